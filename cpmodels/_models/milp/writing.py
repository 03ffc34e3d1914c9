"""The MILP as an LP or MPS file, with the shop's own names."""

import re
import tempfile
import unicodedata
from pathlib import Path
from typing import Any

from cpmodels._files.content import suffix_among
from cpmodels._files.files import PathLike, write_atomically
from cpmodels._models.milp.plugins import quiet
from cpmodels._models.milp.program import objective_of, require_plain_domains
from cpmodels._models.problem import Problem
from graph_eval import InputError

# What the indexes of a component stand for.
_BY_OPERATION = {"start", "duration", "hurry", "hurried_by", "follows_route"}
_BY_SLOT = {"before", "after", "one_at_a_time", "starts_within_window", "ends_within_window"}
_BY_HOLD = {"next", "wrap", "next_is_later", "set_up_for_next", "set_up_across_wrap"}
_BY_RESOURCE = {"window", "load_fits"}
# CBC drops all names of an LP file if one has over 100 characters. Pyomo adds five, and twins get a number.
_LONGEST_NAME = 86


def write_model(model: Any, problem: Problem, path: PathLike) -> None:
    suffix, taken = suffix_among(path, (".lp", ".mps")), dict[str, dict[int, int]]()
    require_plain_domains(model, str(path))

    def label(part: Any) -> str:
        family, index = part.parent_component().local_name, part.index()
        keys = [] if index is None else list(index) if isinstance(index, tuple) else [index]
        keys = _in_the_shops_names(problem, family, keys)
        name = _short_name(_plain(family), list(map(_plain, keys)))
        twins = taken.setdefault(name, {})
        place = twins.setdefault(id(part), len(twins))
        return f"{name}_{place + 1}" if place else name

    options: dict[str, object] = {"labeler": label}
    if suffix == ".mps":
        # GLPK refuses that section, and minimising is what all readers assume.
        options["skip_objective_sense"] = objective_of(model).is_minimizing()
    with tempfile.TemporaryDirectory() as folder, quiet():
        draft = Path(folder, "model" + suffix)
        try:
            model.write(str(draft), io_options=options)
        except (ValueError, RuntimeError) as error:
            raise InputError(f"{path}: Pyomo cannot write this model: {error}") from None
        write_atomically(path, draft.read_bytes())


def _in_the_shops_names(problem: Problem, family: str, keys: list[Any]) -> list[Any]:
    rules = problem.rules
    if family.endswith("_within_window") and family in _BY_SLOT:
        slot, resource = keys
        return [problem.name(slot)] + [rules.resources[resource].name] * (not problem.slots[slot].is_certain)
    if family in _BY_OPERATION:
        return [rules.instance.operations[op].name for op in keys]
    if family in _BY_SLOT:
        return [problem.name(slot) for slot in keys]
    if family in _BY_HOLD:
        return [rules.instance.operations[rules.holds[hold].operation].name for hold in keys]
    return [rules.resources[resource].name for resource in keys] if family in _BY_RESOURCE else keys


def _short_name(family: str, keys: list[str]) -> str:
    if not keys:
        return family[:_LONGEST_NAME]
    family = family[: _LONGEST_NAME // 2]
    room = max(1, (_LONGEST_NAME - len(family) - 1) // len(keys) - 1)
    return f"{family}({','.join(key[:room] for key in keys)})"[:_LONGEST_NAME]


def _plain(name: object) -> str:
    """Both formats take only some of ASCII."""
    letters = "".join(c for c in unicodedata.normalize("NFKD", str(name)) if not unicodedata.combining(c))
    return re.sub(r"[^A-Za-z0-9_.#]", "_", letters)
