"""What the readers of orders and schedules share, whether these come as JSON or as a table."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, NamedTuple

from graph_eval import InputError, Instance, Order, Schedule
from graph_eval.shop.errors import shorten
from graph_eval.shop.exact import to_fraction

# A decimal counts as rounded if it is a fraction with a denominator up to this, cut to two places or more.
_SIMPLE_DENOMINATOR = 30


@dataclass
class Solution:
    """What a file claims. ``schedules`` has a second entry where its ``exact`` block disagrees with its plain times."""

    order: Order
    cycle_time: Fraction | None = None
    schedules: list[Schedule] = field(default_factory=list)
    #: How far a constraint may be off because times in the file are rounded.
    tolerance: Fraction = Fraction(0)
    document: dict[str, Any] = field(default_factory=dict)


class Entry(NamedTuple):
    """When and where a file puts an operation."""

    start: Fraction
    duration: Fraction
    unit: int


class Times:
    """Reads times, and notes how coarsely they were rounded."""

    def __init__(self) -> None:
        self.tolerance, self.edited = Fraction(0), False

    def plain(self, shown: object, what: str, value: Fraction | None = None) -> Fraction:
        value = to_fraction(shown, what, limited=False) if value is None else value
        written = re.fullmatch(r"\d*[.,](\d{2,30})", str(shown))
        if written and value.denominator > 1 and 10 ** (places := len(written[1])) % value.denominator == 0:
            simple = value.limit_denominator(_SIMPLE_DENOMINATOR)
            if len(written[0]) > 15 and value != Fraction(written[0].replace(",", ".")):
                self.tolerance = max(self.tolerance, Fraction(2, 10**6))
            elif simple != value == round(simple, places):
                # A constraint adds up at most four times, each off by up to half a unit of the last place.
                self.tolerance = max(self.tolerance, Fraction(2, 10**places))
        return value

    def backed(self, shown: object, exact: Fraction | None, what: str) -> Fraction:
        """The exact value, unless the plain one was changed."""
        if exact is not None and (shown is None or str(shown) in (str(exact), repr(float(exact)))):
            return exact
        value = self.plain(shown, what)
        if exact is not None and abs(value - exact) <= abs(exact) / 10**14:
            return exact
        self.edited |= exact is not None
        return value


def new_operation(instance: Instance, name: Any, found: Mapping[int, Entry]) -> int:
    op = instance.operation_index(name)
    if op in found:
        raise InputError(f"{instance.operations[op].name} is listed twice")
    return op


def unit_of(instance: Instance, op: int, machine: Any, otherwise: int | None = None) -> int:
    """The unit that a file names for an operation. It may name none where there is no choice, or the order makes it."""
    name, units = (
        instance.operations[op].name,
        {instance.machines[unit]: unit for unit in instance.eligible_machines(op)},
    )
    homes = " or ".join(f'"{home}"' for home in units)
    if machine is None and otherwise is None and len(units) > 1:
        raise InputError(f"the machine is missing: {name} runs on {homes}")
    if machine is None:
        return instance.operations[op].machine if otherwise is None else otherwise
    if not isinstance(machine, str) or machine not in units:
        raise InputError(f"{name} runs on {homes}, not on {shorten(machine)}")
    return units[machine]


def fixed_duration(instance: Instance, op: int, unit: int) -> Fraction:
    times = instance.option(op, unit)
    if times is None or times.min != times.max:
        raise InputError("the duration is missing")
    return times.min


def in_sequence(instance: Instance, found: Mapping[int, Entry]) -> list[Entry]:
    """An entry for each operation."""
    for op, task in enumerate(instance.operations):
        if op not in found:
            raise InputError(f'the schedule misses {task.name} on machine "{instance.steps[op].machine}"')
    return [found[op] for op in range(len(found))]


def order_of(instance: Instance, entries: Sequence[Entry], places: Mapping[int, Any]) -> Order:
    """The times say the order. Listed places only break ties, so that nobody has to renumber them after an edit."""
    sequences: list[list[int]] = [[] for _ in instance.machines]
    for op in sorted(range(len(entries)), key=lambda op: (entries[op].start, entries[op].duration, places.get(op, 0))):
        sequences[entries[op].unit].append(op)
    return tuple(map(tuple, sequences))
