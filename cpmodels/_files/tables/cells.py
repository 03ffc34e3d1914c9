"""Cells that are no number: yes and no, and the names of machines, operators and vehicles."""

import re
from collections.abc import Iterable

from cpmodels._files.labels import words
from cpmodels._files.sheets import NO, YES, Broken
from graph_eval import InputError
from graph_eval.shop.errors import shorten

#: No limit, in a column of maxima, waits or buffers.
UNLIMITED = frozenset(["inf", "infinite", "infinity", "unlimited", "∞", "any", "no limit", "n/a", "null", "nan"])
#: In the column of machines, for a step that only takes time.
WITHOUT_MACHINE = re.compile(r"[(<\[]?(none|no[ _-](machine|resource|station)|n/a|null|nan|keine|[-–—]+)[)>\]]?", re.I)

_QUOTED = re.compile(r'"((?:[^"]|"")*+)"')
_QUOTED_LIST = re.compile(rf"{_QUOTED.pattern}(?: *+[;,|/] *+{_QUOTED.pattern})*+")
_BETWEEN_NEEDS = re.compile(r"[;,+&\n]| and ")
_CHOICE = re.compile(r"\|| / | or ")
_NOT_A_NAME = ("needs", "need", "needed", "requires", "required", "by", "uses")
_NO_NAME = NO - {"n", "f"}
# Whatever makes a reader see more in a cell than one name.
_SPECIAL = re.compile(r'[;,|/+&\n>→(]| (or|and|with) |^["\[{#]|^[\d.]+$', re.IGNORECASE)


def yes_or_no(cell: str, what: str) -> bool:
    said = cell.lower()
    if said not in YES and said not in NO:
        raise InputError(f"{what} must be yes or no, not {shown(cell)}")
    return said in YES


def has_buffer(cell: str) -> bool:
    return cell.lower() != "no buffer" and (cell.lower() in UNLIMITED or yes_or_no(cell, "buffer"))


def is_blocking(cell: str) -> bool:
    return cell.lower() in ("blocking", "blocked", "no buffer") or yes_or_no(cell, "blocking")


def resources(cell: str, label: str, is_flag: bool) -> list[str]:
    """The operators, tools or vehicles that a cell names. A plain yes stands for the one in the header."""
    if (names := quoted_names(cell)) is not None:
        return names
    if cell.lower() in _NO_NAME or (is_flag and cell.lower() in NO):
        return []
    if cell.lower() == "yes" or is_flag:
        said = [word for word in words(label) if word not in _NOT_A_NAME]
        return [" ".join(said) or "operator"]
    if _CHOICE.search(cell):
        raise InputError(
            f"{shorten(label)} offers a choice, {shorten(cell)}, but only machines can be chosen; name one, or a pool "
            "that has a capacity in a table of resources"
        )
    return [name for part in _BETWEEN_NEEDS.split(cell) if (name := part.strip())]


def quoted_names(cell: str) -> list[str] | None:
    """Names in quotation marks are taken as they stand."""
    if not cell.startswith('"') or not _QUOTED_LIST.fullmatch(cell):
        return None
    return [name.replace('""', '"') for name in _QUOTED.findall(cell)]


def as_cell(names: Iterable[str], may_be_number: bool = False, always_quoted: bool = False) -> str:
    """The cell that reads back as these names."""

    def is_plain(name: str) -> bool:
        is_special = _SPECIAL.search(name) or WITHOUT_MACHINE.fullmatch(name) or name.lower() in YES | NO
        return (may_be_number and name.isdigit()) or not is_special

    names = list(names)
    if always_quoted or not all(map(is_plain, names)):
        names = ['"' + name.replace('"', '""') + '"' for name in names]
    return "; ".join(names)


def shown(cell: str) -> str:
    return cell if type(cell) is Broken else shorten(cell)
