"""The user's own constraints: points in a route, links between two points, and holds of a resource."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import accumulate
from typing import Any, Literal, Self

from graph_eval.shop.equipment import MAX_COUNT
from graph_eval.shop.errors import InputError, shorten, suggestion
from graph_eval.shop.exact import Number, show, to_count, to_fraction
from graph_eval.shop.names import keywords, look_up, to_name
from graph_eval.shop.parts import Job

MAX_LINK_CYCLES = 1000

_set = object.__setattr__


@dataclass(frozen=True, init=False)
class Point:
    """The start or the end of a step, ``plus`` a time. ``step`` is its name, or its number in the route from 1.

    >>> print(Point("gear", "turn", "start") + 5)
    the start of "turn" of "gear" + 5
    """

    job: str
    step: str | int
    at: Literal["start", "end"]
    plus: Fraction

    def __init__(self, job: str, step: str | int, at: Literal["start", "end"], plus: Number = 0) -> None:
        if at not in ("start", "end"):
            raise InputError(f'"at" must be "start" or "end", not {shorten(at)}')
        _set(self, "job", to_name(job, "a point's job"))
        _set(self, "step", to_name(step, "a step") if isinstance(step, str) else to_count(step, "a step's number"))
        _set(self, "at", at)
        _set(self, "plus", to_fraction(plus, "plus"))

    def __add__(self, time: Number) -> Self:
        return replace(self, plus=self.plus + to_fraction(time, "the time added to a point"))

    __radd__ = __add__

    def __sub__(self, time: Number) -> Self:
        return self + -to_fraction(time, "the time taken off a point")

    def __str__(self) -> str:
        step = f'"{self.step}"' if isinstance(self.step, str) else f"step {self.step}"
        offset = f" {'-' if self.plus < 0 else '+'} {show(abs(self.plus))}" if self.plus else ""
        return f'the {self.at} of {step} of "{self.job}"{offset}'


PointLike = Point | Mapping[str, Any]


@dataclass(frozen=True, init=False)
class Link:
    """``from_point + min <= to_point + cycles * T <= from_point + max``. Without a ``max`` there is no upper limit."""

    from_point: Point
    to_point: Point
    min: Fraction
    max: Fraction | None
    cycles: int

    def __init__(
        self, from_point: PointLike, to_point: PointLike, min: Number = 0, max: Number | None = None, cycles: Number = 0
    ) -> None:
        _set(self, "from_point", to_point_of(from_point, "from"))
        _set(self, "to_point", to_point_of(to_point, "to"))
        _set(self, "min", to_fraction(min, "min"))
        _set(self, "max", None if max is None else to_fraction(max, "max"))
        _set(self, "cycles", to_count(cycles, "cycles", least=-MAX_LINK_CYCLES))
        if self.cycles > MAX_LINK_CYCLES:
            raise InputError(f"cycles is above the limit of {MAX_LINK_CYCLES:,}")
        if self.max is not None and self.min > self.max:
            default = ", its default," if min == 0 else ""
            raise InputError(f"min ({show(self.min)}){default} is above max ({show(self.max)})")


@dataclass(frozen=True, init=False)
class Hold:
    """Each piece takes ``amount`` places of a resource at ``from_point``, and releases them at ``to_point``."""

    resource: str
    from_point: Point
    to_point: Point
    amount: int

    def __init__(self, resource: str, from_point: PointLike, to_point: PointLike, amount: Number = 1) -> None:
        _set(self, "resource", to_name(resource, "a resource's name"))
        _set(self, "from_point", to_point_of(from_point, "from"))
        _set(self, "to_point", to_point_of(to_point, "to"))
        _set(self, "amount", to_count(amount, "amount"))
        if self.amount > MAX_COUNT:
            raise InputError(f"amount is above the limit of {MAX_COUNT:,}")


def to_point_of(given: Any, role: str) -> Point:
    if isinstance(given, Point):
        return given
    try:
        return Point(**keywords(given, "a point", ("job", "step", "at", "plus"), ("job", "step", "at")))
    except InputError as error:
        raise InputError(f'"{role}": {error}') from None


def to_link(given: Any) -> Link:
    if isinstance(given, Link):
        return given
    link = keywords(given, "a link", ("from", "to", "min", "max", "cycles"), ("from", "to"))
    return Link(link.pop("from"), link.pop("to"), **link)


def to_hold(given: Any) -> Hold:
    if isinstance(given, Hold):
        return given
    hold = keywords(given, "a hold", ("resource", "from", "to", "amount"), ("resource", "from", "to"))
    return Hold(hold.pop("resource"), hold.pop("from"), hold.pop("to"), **hold)


class Points:
    """Finds the operations that points stand for."""

    def __init__(self, jobs: Sequence[Job]) -> None:
        self._jobs = jobs
        self._indexes = {job.name: index for index, job in enumerate(jobs)}
        self._firsts = [0, *accumulate(len(job.operations) * job.quantity for job in jobs)]

    def operations(self, point: Point) -> range:
        """The point's operation in each copy of its job."""
        index = look_up("job", point.job, self._indexes)
        job = self._jobs[index]
        return range(self._firsts[index] + _step_index(job, point.step), self._firsts[index + 1], len(job.operations))

    def pairs(self, constraint: Link | Hold) -> Iterator[tuple[int, int]]:
        """The operations that it joins: copy i of p with copy j of q, where their shares of the cycle overlap."""
        sources, targets = self.operations(constraint.from_point), self.operations(constraint.to_point)
        for copy, source in enumerate(sources):
            first = copy * len(targets) // len(sources)
            last = ((copy + 1) * len(targets) - 1) // len(sources)
            yield from ((source, target) for target in targets[first : last + 1])


def _step_index(job: Job, step: str | int) -> int:
    names = [op.name for op in job.operations]
    if names.count(step) > 1:  # type: ignore[arg-type]
        raise InputError(f'job "{job.name}" has {names.count(str(step))} steps named "{step}"; give its number instead')
    if step in names:
        return names.index(str(step))
    if isinstance(step, str) and not (step.isascii() and step.isdecimal()):
        hint = suggestion(step, filter(None, names)) or f"; give a step's name, or its number from 1 to {len(names)}"
        raise InputError(f'job "{job.name}" has no step "{step}"{hint}')
    if not 1 <= int(step) <= len(names):
        raise InputError(f'job "{job.name}" has no step {step}: its steps are numbered from 1 to {len(names)}')
    return int(step) - 1
