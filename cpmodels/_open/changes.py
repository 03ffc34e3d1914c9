"""What a user has done to a model, in terms that do not depend on the solver."""

import math
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any, Literal, NamedTuple

from cpmodels._models.formulation import Formulation
from cpmodels._models.problem import Problem

#: ``inner`` is a variable of ours that no helper hands out. ``own`` is the user's, and ``own time`` from `new_time`.
Role = (
    Literal["start", "end", "pickup", "window", "gate", "T", "duration", "hurry", "cost", "before", "on"]
    | Literal["inner", "own", "own time"]
)
#: Points in time. They move if the whole schedule does.
POINTS = ("start", "end", "pickup", "window", "gate")
TIMES = (*POINTS, "T", "duration", "hurry", "own time")

_ARC_FACTORS: tuple[list[float], ...] = ([], [1], [-1], [-1, 1])
_LONGEST_TEXT = 160
# Factors in floating point may miss a sum of 0 by this share.
_ROUNDING = 1e-12


class Variable(NamedTuple):
    role: Role
    operations: tuple[int, ...] = ()
    resource: int | None = None
    #: The name and the number of a variable that the other fields do not identify.
    identity: tuple[str, int] | None = None

    def renamed(self, names: Mapping[int, int]) -> "Variable":
        return self._replace(operations=tuple(names.get(op, op) for op in self.operations))

    def name(self, problem: Problem) -> str:
        if self.identity:
            return self.identity[0] or f"variable {self.identity[1]}"
        keys = [problem.rules.instance.operations[op].name for op in self.operations]
        keys += [] if self.resource is None else [problem.rules.resources[self.resource].name]
        return f"{self.role}({', '.join(keys)})" if keys else self.role


class Term(NamedTuple):
    variable: Variable
    factor: float
    #: How large a value the variable may bring to the sum of its own accord. 0 for a time that follows from others.
    size: float = 0


class Row(NamedTuple):
    """A constraint, a narrowed range or an objective. Numbers are in the model's units.

    A linear row keeps its one sum within ``ranges``, if all of ``switches`` are on. A switch with a factor below 0 is
    negated. Of any other row, ``ranges`` is None, and only the sums that it depends on are known.
    """

    #: What leaves the row out of the model, or None if that cannot be done.
    key: Any
    name: str
    sums: Sequence[Sequence[Term]]
    ranges: tuple[float, ...] | None
    switches: Sequence[Term] = ()
    #: The largest number that it compares a sum with.
    constant: float = 0
    #: Whether it comes from `share`, and so is a choice among arcs.
    is_sharing: bool = False

    @property
    def terms(self) -> Iterator[Term]:
        return (term for terms in (*self.sums, self.switches) for term in terms)

    def has(self, *roles: str) -> bool:
        return any(term.variable.role in roles for term in self.terms)

    @property
    def is_relative(self) -> bool:
        """Whether it says the same if all points in time move by one amount."""
        factors = ([term.factor for term in terms if term.variable.role in POINTS] for terms in self.sums)
        balanced = all(abs(sum(points)) <= _ROUNDING * sum(map(abs, points)) for points in factors)
        return balanced and not self.has("inner")

    @property
    def is_arc(self) -> bool:
        """Whether it at most holds one point against another or against 0, at a distance that its numbers bound."""
        points = sorted(term.factor for term in self.terms if term.variable.role in POINTS)
        is_plain = (
            self.ranges is not None
            and not self.has("own", "own time", "cost", "hurry", "inner")
            and points in _ARC_FACTORS
        )
        return is_plain or self.is_sharing or not self.has(*POINTS, "T", "inner")

    def meaning(self, names: Mapping[int, int]) -> Hashable:
        """Equal for rows that say the same, once this one's operations have been given other names."""
        parts = (
            frozenset((term.variable.renamed(names), term.factor) for term in terms)
            for terms in (*self.sums, self.switches)
        )
        return *parts, id(self) if self.ranges is None else self.ranges

    def text(self, problem: Problem, unit: Fraction) -> str:
        """Its name, and what it says if that is linear. A sum of times alone is given in the shop's unit."""
        if self.ranges is None:
            return self.name
        signed = (
            f"{'-' if factor < 0 else '+'} {'' if abs(factor) == 1 else f'{abs(factor):.12g} '}{variable.name(problem)}"
            for variable, factor, _ in sorted(self.sums[0], key=lambda term: term.factor < 0)
        )
        total = " ".join(signed).removeprefix("+ ") or "0"
        total = total if len(total) <= _LONGEST_TEXT else total[:_LONGEST_TEXT] + " ..."
        is_time = all(term.variable.role in TIMES for term in self.sums[0])
        limits = [limit * float(unit) if is_time else limit for limit in self.ranges]
        cases = zip(limits[::2], limits[1::2], strict=True)
        text = " or ".join(_within(total, low, high) for low, high in cases)
        switches = ("not " * (factor < 0) + variable.name(problem) for variable, factor, _ in self.switches)
        text += f" if {' and '.join(switches)}" if self.switches else ""
        return f"{self.name}: {text}" if self.name else text


def sharing_row(key: Any, name: str, operations: Sequence[int]) -> Row:
    """All that `share` says, as one row over the differences of starts, and the durations."""
    first, *others = (Variable("start", (op,)) for op in operations)
    sums = [[Term(other, 1), Term(first, -1)] for other in others]
    return Row(key, name, sums or [[Term(Variable("duration", first.operations), 1)]], None, is_sharing=True)


def meanings(shop: Formulation) -> Iterator[tuple[Any, Variable]]:
    """What the helpers hand out in both models, each with its meaning. Some are expressions."""
    rules, problem = shop.rules, shop.problem
    yield shop.period, Variable("T")
    for op in range(rules.size):
        yield from ((shop.start(op), Variable("start", (op,))), (shop.duration[op], Variable("duration", (op,))))
    yield from ((shop.time[event], Variable("pickup", (op,))) for op, event in rules.pickups.items())
    yield from ((shop.time[event], Variable("gate")) for event in (rules.gate or ())[:1])
    yield from ((window, Variable("window", resource=resource)) for resource, window in shop.window.items())
    for (one, other), first in shop.before.items():
        if problem.kind(one) == "machine":
            yield first, Variable("before", (problem.slots[one].operation, problem.slots[other].operation))
    for op, resources in map(rules.choices.__getitem__, set(rules.machine_choices.values())):
        yield from ((shop.runs_on(op, unit), Variable("on", (op,), unit)) for unit in resources)


def linear_row(key: Any, name: str, terms: list[Term], ranges: Iterable[float], switches: Sequence[Term] = ()) -> Row:
    limits = tuple(ranges)
    return Row(key, name, [terms], limits, switches, max((abs(x) for x in limits if math.isfinite(x)), default=0))


def _within(total: str, low: float, high: float) -> str:
    if low == high:
        return f"{total} == {low:.12g}"
    if math.isinf(high):
        return f"{total} >= {low:.12g}"
    return f"{low:.12g} <= " * math.isfinite(low) + f"{total} <= {high:.12g}"


@dataclass(frozen=True)
class Changes:
    rows: list[Row]
    #: The objective, if it is not ours.
    objective: Row | None
    #: Whether all our constraints and ranges still hold.
    is_intact: bool
    #: The time that one unit of the model stands for.
    unit: Fraction
    #: The names of the constraints that keep operations apart within one cycle only.
    blind_to_cycles: Sequence[str] = ()

    @cached_property
    def with_objective(self) -> list[Row]:
        return [*self.rows, self.objective] if self.objective else self.rows

    def texts(self, problem: Problem) -> tuple[str, ...]:
        lost = () if self.is_intact else ("a constraint of the shop was removed, or a range was widened",)
        return *(row.text(problem, self.unit) for row in self.rows), *lost

    @cached_property
    def added_time(self) -> Fraction:
        """How much time the numbers in the rows could add to a chain of constraints."""
        lengths = (
            (row.constant + sum(abs(factor) * size for _, factor, size in row.terms)) / _least_factor(row)
            for row in self.rows
            if row.has(*TIMES, "own")
        )
        return Fraction(sum(lengths)) * self.unit

    @cached_property
    def added_cycles(self) -> int:
        """How many cycles the rows could add to such a chain: their multiples of T, and a wait for each tied point."""
        ties = [row for row in self.rows if row.has(*POINTS)]
        multiples = (abs(t.factor) / _least_factor(row) for row in ties for t in row.terms if t.variable.role == "T")
        tied = {term.variable for row in ties for term in row.terms if term.variable.role in POINTS}
        return math.ceil(sum(multiples)) + len(tied)


def _least_factor(row: Row) -> float:
    factors = (abs(term.factor) for term in row.terms if term.factor and term.variable.role in (*TIMES, "own"))
    return min(1, min(factors, default=1))
