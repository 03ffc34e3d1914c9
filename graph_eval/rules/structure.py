"""The two kinds of constraint that every shop comes down to: arcs between events, and holds of resources.

Event 2i is the start of operation i, and event 2i + 1 its end. Further events follow them. All times are whole
numbers of ticks, ``scale`` to the shop's unit of time.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from graph_eval.shop.errors import InputError
from graph_eval.shop.instance import ArcKind
from graph_eval.shop.inventory import ResourceKind

#: The owner of the event that all pieces pass, in a shop that limits its cycles.
GATE = -1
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
    #: What a message calls it, if its kind does not say enough: "link 2".
    label: str = ""


class PricedArc(NamedTuple):
    """Under the condition ``when``, each tick by which ``tail + lag`` is later than ``head`` costs the ``price``."""

    tail: int
    head: int
    lag: int
    when: Condition
    price: int


class Offset(NamedTuple):
    """An event that lies a fixed time after a start or an end. Two arcs say so too."""

    base: int
    plus: int


class EventHold(NamedTuple):
    """Under the condition ``when``, an operation has a resource from the event ``take`` to ``release + delay``."""

    resource: int
    operation: int
    take: int
    release: int
    delay: int = 0
    #: How long the hold lasts at least, beyond the durations of the operations that it ``spans``. It may be negative.
    overhead: int = 0
    spans: range = range(0)
    #: Its row and column in the resource's gaps.
    gap_class: int = 0
    when: Condition = ()
    #: Which of its operation's holds on this resource it is.
    number: int = 0


class ResourceRules(NamedTuple):
    """Its holds follow each other around a ring that repeats every T. The first resources are the machines' units.

    Between neighbours a and b on the ring lies at least ``gaps[a.gap_class, b.gap_class]``. A resource that ``mixes``
    may serve pieces of different cycles in any sequence. One that does not has all its holds in a window of length T.

    A pool has ``capacity`` places. Each hold has a next one on its place, some cycles later, and those cycles add up to
    at most the capacity. With ``fifo``, one ring also orders both the takes and the releases.
    """

    name: str
    kind: ResourceKind
    holds: tuple[int, ...]
    gaps: NDArray[np.int64] | None
    mixes: bool
    #: Whether an order has its turns under ``rings``.
    has_ring: bool
    #: Whether it is identical to the resource before it, so that the two could swap all their work.
    is_twin: bool
    capacity: int = 1
    is_pool: bool = False
    fifo: bool = False
    #: Whether an order has its turns under ``rotations``.
    has_rotations: bool = False


class Shape(NamedTuple):
    """What methods may rely on. They are chosen by this, and never by a field's name."""

    #: Whether any resource mixes cycles. An order then has arcs of any height, also below 0.
    mixes: bool
    #: An order that meets a cycle time meets every longer one. That fails only for a cycle of H(π) whose height and
    #: length are both below 0. It takes an arc that pulls back, and mixed cycles or a link to an earlier one.
    is_monotone: bool
    #: An order is a set of pairs "a before b": each operation holds one given machine from its start to its end, and
    #: all arcs are routes and pallets, from ends to starts, or pass a gate. The least durations give the least T.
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
    offsets: dict[int, Offset]
    choices: Sequence[Choice]
    #: For each operation that has a choice of machine, that choice. Operations that stay share one.
    machine_choices: dict[int, int]
    arcs: Sequence[EventArc]
    holds: Sequence[EventHold]
    resources: Sequence[ResourceRules]

    @cached_property
    def pulled(self) -> list[int]:
        """The operations whose end an arc can pull at. Only their longest duration constrains anything."""
        heads = {arc.head for arc in self.arcs} | {hold.take for hold in self.holds}
        heads |= {self.holds[hold].release for queue in self.resources if queue.fifo for hold in queue.holds}
        return sorted(self.owners[event] for event in heads if event == end_of(self.owners[event]))

    @cached_property
    def shape(self) -> Shape:
        mixes = any(resource.mixes for resource in self.resources)
        has_gate = self.owners[-1] == GATE
        is_pairs = (
            not mixes
            and len(self.owners) == 2 * len(self.holds) + has_gate
            and all(hold.take == start_of(op) and hold.release == end_of(op) for op, hold in enumerate(self.holds))
            and all(arc.kind in ("route", "pallet", "cycles_in_shop") for arc in self.arcs)
            and not any(resource.is_pool for resource in self.resources)
            and all(self.resources[hold.resource].kind == "machine" for hold in self.holds)
        )
        goes_back = mixes or any(arc.height < 0 for arc in self.arcs)
        pulls_back = goes_back and (
            bool(self.pulled) or any(arc.lag < 0 for arc in self.arcs) or any(hold.delay < 0 for hold in self.holds)
        )
        return Shape(mixes, not pulls_back, is_pairs, is_pairs and not has_gate)

    @cached_property
    def lag_total(self) -> int:
        """The most that lags and gaps add to a path that passes no event twice."""
        longest_way_out = [0] * len(self.owners)
        for arc in self.arcs:
            if arc.lag > longest_way_out[arc.tail]:
                longest_way_out[arc.tail] = arc.lag
        for resource in self.resources:
            if resource.gaps is None and resource.kind == "machine" and not resource.fifo:
                continue
            holds = [self.holds[hold] for hold in resource.holds]
            longest_gaps = [0] if resource.gaps is None else resource.gaps.max(axis=1).tolist()
            earliest_release = min((hold.delay for hold in holds), default=0) if resource.fifo else 0
            for hold in holds:
                way_out = hold.delay + max(longest_gaps[hold.gap_class], -earliest_release)
                longest_way_out[hold.release] = max(longest_way_out[hold.release], way_out)
        return sum(longest_way_out)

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
            offsets={event: Offset(base, plus * factor) for event, (base, plus) in self.offsets.items()},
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
