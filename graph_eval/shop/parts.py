"""What an instance is made of: operations, jobs and setups."""

import numbers
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction

from graph_eval.shop.errors import InputError, shorten
from graph_eval.shop.exact import Number, show, to_amount, to_count

MAX_NAME_LENGTH = 200

_ZERO, _ONE = Fraction(0), Fraction(1)
_set = object.__setattr__


@dataclass(frozen=True, init=False, slots=True)
class Operation:
    """One step of a route: a machine, and a ``duration`` or a range from ``min`` to ``max``.

    ``suggested`` defaults to the midpoint. ``cost`` is the price of each time unit by which the operation runs
    faster than suggested. ``transport`` is the least time from the end of the previous step to the start of this one.
    """

    machine: str
    min: Fraction
    suggested: Fraction
    max: Fraction
    cost: Fraction
    transport: Fraction
    name: str

    def __init__(
        self,
        machine: str | int,
        duration: Number | None = None,
        *,
        min: Number | None = None,
        suggested: Number | None = None,
        max: Number | None = None,
        cost: Number = _ONE,
        transport: Number = _ZERO,
        name: str = "",
    ) -> None:
        if duration is None:
            low, usual, high = _time_range(min, suggested, max)
        elif min is None and suggested is None and max is None:
            low = usual = high = to_amount(duration, "duration")
        else:
            raise InputError("give either duration, or min, suggested and max, but not both")
        _set(self, "machine", machine_name(machine))
        _set(self, "min", low)
        _set(self, "suggested", usual)
        _set(self, "max", high)
        _set(self, "cost", cost if cost is _ONE else to_amount(cost, "cost"))
        _set(self, "transport", transport if transport is _ZERO else to_amount(transport, "transport"))
        _set(self, "name", name if name == "" else _name(name, "an operation's name"))


@dataclass(frozen=True, init=False, slots=True)
class Job:
    """A product: its route, the copies made per cycle, and the most pieces that may be in the shop at once."""

    operations: tuple[Operation, ...]
    name: str
    quantity: int
    pallets: int | None

    def __init__(
        self, operations: Iterable[Operation], name: str = "", quantity: Number = 1, pallets: Number | None = None
    ) -> None:
        _set(self, "operations", tuple(operations))
        _set(self, "name", name if name == "" else _name(name, "a job's name"))
        _set(self, "quantity", to_count(quantity, "quantity"))
        _set(self, "pallets", None if pallets is None else to_count(pallets, "pallets"))
        if not self.operations:
            raise InputError("a job needs at least one operation")
        if not all(isinstance(op, Operation) for op in self.operations):
            raise InputError("a job's operations must be Operation objects")


@dataclass(frozen=True, init=False, slots=True)
class Setup:
    """The time that a machine needs when an operation of ``to_job`` directly follows one of ``from_job``."""

    machine: str
    from_job: str
    to_job: str
    time: Fraction

    def __init__(self, machine: str | int, from_job: str, to_job: str, time: Number) -> None:
        _set(self, "machine", machine_name(machine))
        _set(self, "from_job", _name(from_job, "a setup's job"))
        _set(self, "to_job", _name(to_job, "a setup's job"))
        _set(self, "time", to_amount(time, "the setup time"))


def machine_name(machine: object) -> str:
    """The name of a machine; number k is Mk."""
    if not isinstance(machine, str) and isinstance(machine, numbers.Integral) and not isinstance(machine, bool):
        if int(machine) < 0:
            raise InputError(f"machine number {machine} is negative")
        return f"M{machine}"
    return _name(machine, "a machine's name")


def _name(name: object, what: str) -> str:
    if not isinstance(name, str) or not name.strip():
        raise InputError(f"{what} must be text that is not empty, not {shorten(name)}")
    if len(name) > MAX_NAME_LENGTH:
        raise InputError(f"{what} is longer than the limit of {MAX_NAME_LENGTH} characters: {shorten(name)}")
    if not name.isascii() and any("\ud800" <= letter <= "\udfff" for letter in name):
        raise InputError(f"{what} is not valid Unicode: {name!a}")
    return name


def _time_range(
    least: Number | None, suggested: Number | None, most: Number | None
) -> tuple[Fraction, Fraction, Fraction]:
    if least is None or most is None:
        if least is None and most is None and suggested is None:
            raise InputError("there is no duration, nor min and max")
        raise InputError(f"{'min' if least is None else 'max'} is missing: give min and max, or duration")
    low, high = to_amount(least, "min"), to_amount(most, "max")
    if suggested is not None and low < (usual := to_amount(suggested, "suggested")) < high:
        return low, usual, high
    if low > high:
        raise InputError(f"min ({show(low)}) is above max ({show(high)})")
    if low == high and (suggested is None or to_amount(suggested, "suggested") == low):
        return low, low, low
    usual = (low + high) / 2 if suggested is None else to_amount(suggested, "suggested")
    if low > usual:
        raise InputError(f"min ({show(low)}) is above suggested ({show(usual)})")
    if usual > high:
        raise InputError(f"suggested ({show(usual)}) is above max ({show(high)})")
    return low, usual, high
