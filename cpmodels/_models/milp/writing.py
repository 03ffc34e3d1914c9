"""The MILP as an LP or MPS file, with the shop's own names."""

import re
import tempfile
import unicodedata
from pathlib import Path
from typing import Any

from cpmodels._files.content import suffix_among
from cpmodels._files.files import PathLike, write_atomically
from cpmodels._models.milp.solvers import quiet
from graph_eval import InputError, Instance

_BY_MACHINE = {"window", "load_fits"}
_BY_OPERATION = {
    *("start", "duration", "hurry", "before", "next", "wrap", "rank", "hurried_by", "follows_route", "one_at_a_time"),
    *("starts_within_window", "ends_within_window", "next_is_later", "set_up_for_next", "set_up_across_wrap"),
}


def write_model(model: Any, instance: Instance, path: PathLike) -> None:
    suffix, taken = suffix_among(path, (".lp", ".mps")), dict[str, dict[int, int]]()

    def label(part: Any) -> str:
        family, index = part.parent_component().local_name, part.index()
        keys = [] if index is None else list(index) if isinstance(index, tuple) else [index]
        if family in _BY_MACHINE | _BY_OPERATION:
            keys = [instance.machines[key] if family in _BY_MACHINE else instance.operations[key].name for key in keys]
        name = _plain(family) + (f"({','.join(map(_plain, keys))})" if keys else "")
        twins = taken.setdefault(name, {})
        place = twins.setdefault(id(part), len(twins))
        return f"{name}_{place + 1}" if place else name

    with tempfile.TemporaryDirectory() as folder, quiet():
        draft = Path(folder, "model" + suffix)
        try:
            model.write(str(draft), io_options={"labeler": label})
        except (ValueError, RuntimeError) as error:
            raise InputError(f"{path}: Pyomo cannot write this model: {error}") from None
        write_atomically(path, draft.read_bytes())


def _plain(name: object) -> str:
    """Both formats take only some of ASCII, and names of limited length."""
    letters = "".join(c for c in unicodedata.normalize("NFKD", str(name)) if not unicodedata.combining(c))
    return re.sub(r"[^A-Za-z0-9_.#]", "_", letters)[:60]
