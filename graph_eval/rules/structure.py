"""The two kinds of constraint that every shop comes down to: arcs between events, and holds of resources.

Event 2i is the start of operation i, and event 2i + 1 its end. Further events follow them. All times are whole
numbers of ticks, ``scale`` to the shop's unit of time.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from graph_eval.shop.errors import InputError
from graph_eval.shop.instance import ArcKind

_LONGEST_GAP = 2**60


def start_of(op: int) -> int:
    return 2 * op


def end_of(op: int) -> int:
    return 2 * op + 1


class Choice(NamedTuple):
    """An operation takes exactly one of these resources: its machine, or the vehicle that brings it."""

    operation: int
    resources: tuple[int, ...]


class Pick(NamedTuple):
    """The statement that a choice falls on one of its options from ``first`` up to, but not including, ``stop``."""

    choice: int
    first: int
    stop: int


#: All of these picks together. An empty condition always holds.
Condition = tuple[Pick, ...]


def is_met(condition: Condition, options: Sequence[int]) -> bool:
    """Whether a condition holds, given the option that each choice has taken."""
    return all(first <= options[choice] < stop for choice, first, stop in condition)


class EventArc(NamedTuple):
    """``tail + lag <= head + height * T``, under the condition ``when``."""

    tail: int
    head: int
    lag: int
    height: int
    kind: ArcKind
    when: Condition = ()


class EventHold(NamedTuple):
    """Under the condition ``when``, an operation has a resource from the event ``take`` to ``release + delay``."""

    resource: int
    operation: int
    take: int
    release: int
    delay: int = 0
    #: How long the hold lasts at least, beyond the operation's duration if it ``spans`` the operation.
    overhead: int = 0
    spans: bool = True
    #: Its row and column in the resource's gaps.
    gap_class: int = 0
    when: Condition = ()


class ResourceRules(NamedTuple):
    """Its holds follow each other around a ring that repeats every T. The first resources are the machines' units.

    Between neighbours a and b on the ring lies at least ``gaps[a.gap_class, b.gap_class]``. A resource that ``mixes``
    may serve pieces of different cycles in any sequence. One that does not has all its holds in a window of length T.
    """

    name: str
    kind: Literal["machine", "operator", "vehicle"]
    holds: tuple[int, ...]
    gaps: NDArray[np.int64] | None
    mixes: bool
    #: Whether an order has its turns under ``rings``.
    has_ring: bool
    #: Whether it is identical to the resource before it, so that the two could swap all their work.
    is_twin: bool


class Shape(NamedTuple):
    """What methods may rely on. They are chosen by this, and never by a field's name."""

    #: Whether any resource mixes cycles. An order then has arcs of any height, also below 0.
    mixes: bool
    #: An order that meets a cycle time meets every longer one. That fails only for a cycle of H(π) whose height and
    #: length are both below 0, which takes a resource that mixes and an arc that pulls backwards.
    is_monotone: bool
    #: An order is a set of pairs "a before b": each operation holds one given machine from its start to its end, and
    #: all arcs lead forwards from ends to starts, at most by way of a gate. The least durations give the least T.
    is_pairs: bool
    #: As ``is_pairs``, with no gate: an operation has at most one arc in and one out. This is the paper's shop.
    is_plain: bool


@dataclass(frozen=True, eq=False)
class Structure:
    """All of a shop's rules but the durations."""

    scale: int
    #: For each event, the operation that it belongs to. A gate, which many pieces pass, has -1.
    owners: Sequence[int]
    #: For each operation that a vehicle brings, the event of its pick-up.
    pickups: dict[int, int]
    choices: Sequence[Choice]
    #: An arc with a condition always comes with one without, which is as weak as the weakest case.
    arcs: Sequence[EventArc]
    holds: Sequence[EventHold]
    resources: Sequence[ResourceRules]
    shape: Shape
    #: The most that lags and gaps add to a path that passes no event twice.
    lag_total: int

    def gap(self, before: EventHold, after: EventHold) -> int:
        gaps = self.resources[before.resource].gaps
        return 0 if gaps is None else int(gaps[before.gap_class, after.gap_class])

    def refined(self, factor: int) -> Self:
        """The same rules on a grid that is ``factor`` times finer."""
        if factor == 1:
            return self
        return replace(
            self,
            scale=self.scale * factor,
            arcs=[arc._replace(lag=arc.lag * factor) if arc.lag else arc for arc in self.arcs],
            holds=[_refined_hold(hold, factor) for hold in self.holds],
            resources=[_refined_resource(resource, factor) for resource in self.resources],
            lag_total=self.lag_total * factor,
        )


def require_gap_fits(ticks: int) -> None:
    if ticks >= _LONGEST_GAP:
        raise InputError(
            "the times are too large or too fine to compute with exactly: over their common denominator, one is above "
            "the limit of 2^60; round them, or use another unit"
        )


def _refined_hold(hold: EventHold, factor: int) -> EventHold:
    if not (hold.delay or hold.overhead):
        return hold
    return hold._replace(delay=hold.delay * factor, overhead=hold.overhead * factor)


def _refined_resource(resource: ResourceRules, factor: int) -> ResourceRules:
    if resource.gaps is None:
        return resource
    require_gap_fits(int(resource.gaps.max()) * factor)
    return resource._replace(gaps=resource.gaps * factor)
