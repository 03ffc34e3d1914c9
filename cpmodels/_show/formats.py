"""What can be checked of a page or a picture before any work, and without loading what draws it."""

from pathlib import Path

from cpmodels._files.files import PathLike
from graph_eval import InputError, Instance

PICTURE_SUFFIXES = (".png", ".svg", ".pdf")

_MOST_OPERATIONS_IN_A_REPORT = 20_000


def is_page(path: PathLike) -> bool:
    return Path(path).suffix.lower() in (".html", ".htm")


def require_reportable(instance: Instance) -> None:
    if (size := len(instance.operations)) > _MOST_OPERATIONS_IN_A_REPORT:
        raise InputError(f"a report takes at most {_MOST_OPERATIONS_IN_A_REPORT:,} operations, not {size:,}")
