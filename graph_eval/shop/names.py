"""Names of machines, jobs and operations, and the keyword form in which parts may be given."""

import numbers
import re
from collections.abc import Collection, Iterable, Mapping
from typing import Any

from graph_eval.shop.errors import InputError, shorten, suggestion

MAX_NAME_LENGTH = 200


def to_name(name: object, what: str) -> str:
    if not isinstance(name, str) or not name.strip():
        raise InputError(f"{what} must be text that is not empty, not {shorten(name)}")
    if len(name) > MAX_NAME_LENGTH:
        raise InputError(f"{what} is longer than the limit of {MAX_NAME_LENGTH} characters: {shorten(name)}")
    if not name.isascii() and any("\ud800" <= letter <= "\udfff" for letter in name):
        raise InputError(f"{what} is not valid Unicode: {name!a}")
    return name


def machine_name(machine: object) -> str:
    """The name of a machine; number k is Mk."""
    if not isinstance(machine, str) and isinstance(machine, numbers.Integral) and not isinstance(machine, bool):
        if int(machine) < 0:
            raise InputError(f"machine number {machine} is negative")
        return f"M{machine}"
    return to_name(machine, "a machine's name")


def unit_names(name: str, count: int) -> tuple[str, ...]:
    """
    >>> unit_names("lathe", 2), unit_names("mill", 1)
    (('lathe#1', 'lathe#2'), ('mill',))
    """
    return (name,) if count == 1 else tuple(f"{name}#{number}" for number in range(1, count + 1))


def natural_key(name: str) -> tuple[list[str], str]:
    """Sorts M2 before M10."""
    parts = re.split(r"([0-9]+)", name)
    return [part.zfill(20) if place % 2 else part for place, part in enumerate(parts)], name


def unused_name(wish: str, used: set[str]) -> str:
    """The wished name, or one like it that is not in ``used``. It is added to them."""
    name = wish if wish not in used else f"{wish}~{len(used)}"
    while name in used:
        name += "~"
    used.add(name)
    return name


def look_up(kind: str, key: object, indexes: Mapping[str, int]) -> int:
    """The index of something that is given by name or by index."""
    if isinstance(key, str):
        if key not in indexes:
            raise InputError(f'there is no {kind} "{key}"{suggestion(key, indexes)}')
        return indexes[key]
    if isinstance(key, bool) or not hasattr(key, "__index__") or not 0 <= key.__index__() < len(indexes):
        raise InputError(f"there is no {kind} {key!r}: indexes are whole numbers from 0 to {len(indexes) - 1}")
    return int(key.__index__())


def listed(values: Any, what: str) -> list[Any]:
    """A sequence as a list. Text, sets and mappings are refused, as their order would be an accident."""
    if isinstance(values, str | bytes | set | frozenset | Mapping) or not isinstance(values, Iterable):
        raise InputError(f"{what} must be a list, not {shorten(values)}")
    return list(values)


def keywords(given: Any, what: str, known: Collection[str], required: Collection[str]) -> dict[str, Any]:
    """A part that is given as a mapping, with the keys of its JSON form. A key with None counts as left out."""
    if not isinstance(given, Mapping):
        raise InputError(f"{what} must have the keys {', '.join(known)}, but is {shorten(given)}")
    for key in given:
        if key not in known:
            hint = suggestion(str(key), known) or f"; the keys are {', '.join(known)}"
            raise InputError(f"unknown key {shorten(key)} in {what}{hint}")
    for key in required:
        if given.get(key) is None:
            raise InputError(f'{what} has no "{key}"')
    return {key: value for key, value in given.items() if value is not None}


def to_flag(value: object, what: str) -> bool:
    if isinstance(value, str) or value not in (True, False):
        raise InputError(f"{what} must be true or false, not {shorten(value)}")
    return bool(value)
