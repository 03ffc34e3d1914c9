"""The rules as both models see them: slots that need a resource, and the pairs of slots that may meet on one."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import combinations
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from graph_eval.rules.load import demands
from graph_eval.rules.rules import Rules
from graph_eval.rules.structure import Condition, EventArc, EventHold
from graph_eval.shop.exact import common_denominator, scaled

if TYPE_CHECKING:
    from cpmodels._models.offsets import WindowOffsets

# A pair with gaps brings a ring's variables with it, which makes it about this much dearer.
_WEIGHT_OF_GAPS = 5


class Slot(NamedTuple):
    """An operation's need of a machine, an operator or a vehicle. Slot i is operation i's need of a machine.

    Exactly one of its ``holds`` applies. ``where`` has each resource that it may be on, with the condition that it is.
    """

    operation: int
    take: int
    release: int
    holds: tuple[EventHold, ...]
    where: dict[int, Condition]

    @property
    def is_certain(self) -> bool:
        return len(self.where) == 1


class Seat(NamedTuple):
    """A slot on one resource, by one of its holds."""

    slot: int
    hold: EventHold


@dataclass(frozen=True)
class Problem:
    """Times are in the ticks of ``rules``.

    The models treat every resource alike: its holds lie in a window of length T, one after the other. On a resource
    that mixes cycles, each hold is first moved into that window by a whole number of cycles.
    """

    rules: Rules
    #: Whether a model may discard schedules that are as good as one that it keeps. Not once a user adds to it.
    closed: bool = True

    def refined(self, factor: int) -> Self:
        """The same problem on a grid that is ``factor`` times finer."""
        return self if factor == 1 else type(self)(self.rules.refined(factor), self.closed)

    def holding(self, time: Fraction) -> Self:
        """The same problem on the coarsest grid that also holds this time."""
        return self.refined((time * self.rules.scale).denominator)

    @cached_property
    def offsets(self) -> "WindowOffsets":
        from cpmodels._models.offsets import WindowOffsets

        return WindowOffsets(self)

    @cached_property
    def arcs(self) -> list[EventArc]:
        return list(self.rules.needed_arcs if self.closed else self.rules.arcs)

    @cached_property
    def slots(self) -> list[Slot]:
        slots = []
        for holds, resources in demands(self.rules):
            # Where the resource is a choice, that is the first part of a hold's condition.
            where = {hold.resource: hold.when[:1] if len(resources) > 1 else () for hold in holds}
            slots.append(Slot(holds[0].operation, holds[0].take, holds[0].release, holds, where))
        return slots

    @cached_property
    def seats(self) -> dict[int, list[Seat]]:
        """The seats of each resource that has any, in the sequence of its holds."""
        seats: dict[int, list[Seat]] = {resource: [] for resource in self.rules.busy_resources}
        for index, slot in enumerate(self.slots):
            for hold in slot.holds:
                seats[hold.resource].append(Seat(index, hold))
        return seats

    @cached_property
    def users(self) -> dict[int, list[int]]:
        """The slots that each resource may have."""
        return {resource: sorted({seat.slot for seat in seats}) for resource, seats in self.seats.items()}

    @cached_property
    def certain_users(self) -> dict[int, list[int]]:
        """The slots that each resource has whatever is chosen."""
        users = self.users.items()
        return {resource: [slot for slot in slots if self.slots[slot].is_certain] for resource, slots in users}

    @cached_property
    def mixing(self) -> set[int]:
        """The resources whose holds are moved by whole cycles. Machines go together, as a slot may be on several."""
        resources = {index: self.rules.resources[index] for index in self.seats}
        machines_mix = any(resource.mixes and resource.kind == "machine" for resource in resources.values())
        return {
            k for k, resource in resources.items() if resource.mixes or (machines_mix and resource.kind == "machine")
        }

    @cached_property
    def moved_slots(self) -> list[int]:
        return sorted({slot for resource in self.mixing for slot in self.users[resource]})

    def origin(self, resource: int) -> int:
        """The event at which the window of a mixing resource opens, or in whose cycle it does if no slot is certain."""
        certain = self.certain_users[resource]
        return self.slots[certain[0]].take if certain else 0

    @cached_property
    def pairs(self) -> dict[tuple[int, int], list[int]]:
        """Each pair of slots, the lower first, with the resources on which the two may meet."""
        pairs: dict[tuple[int, int], list[int]] = {}
        for resource, users in self.users.items():
            for pair in combinations(users, 2):
                pairs.setdefault(pair, []).append(resource)
        return pairs

    def always_meet(self, one: int, other: int) -> bool:
        return self.slots[one].is_certain and self.slots[other].is_certain

    def separations(self, early: int, late: int) -> Iterator[tuple[int, tuple[EventHold, ...]]]:
        """How long after one slot's release the other can be taken: first in any case, then if certain holds apply."""
        if not self._least_gaps:
            yield 0, ()
            return
        cases = [
            (self.least_gap(one, other), (one, other))
            for one in self.slots[early].holds
            for other in self.slots[late].holds
            if one.resource == other.resource
        ]
        least = min(gap for gap, _ in cases)
        yield least, ()
        yield from (case for case in cases if case[0] > least)

    def least_gap(self, before: EventHold, after: EventHold) -> int:
        """The gap between two holds of a resource, or a shorter way round by others."""
        if before.resource not in self._least_gaps:
            return 0
        return int(self._least_gaps[before.resource][self._places[before], self._places[after]])

    @cached_property
    def with_gaps(self) -> list[int]:
        return [resource for resource in self.seats if self.rules.resources[resource].gaps is not None]

    @cached_property
    def with_rings(self) -> list[int]:
        """The resources for which a model says who is next to whom.

        That is needed where a detour is shorter than a gap. It also pays on a machine whose operations are all
        certain, as the ring's gaps then add to its load.
        """
        return [resource for resource in self.with_gaps if self._has_shortcuts(resource) or self._is_fixed(resource)]

    def may_be_alone(self, resource: int) -> bool:
        """Whether a hold may follow itself on this resource."""
        return len(self.certain_users[resource]) < 2

    @cached_property
    def instant_slots(self) -> set[int]:
        """The slots that may take no time, so that times cannot tell their sequence."""
        rules = self.rules
        overheads = ((index, slot, min(hold.overhead for hold in slot.holds)) for index, slot in enumerate(self.slots))
        return {
            index
            for index, slot, overhead in overheads
            if not (rules.least[slot.operation] if slot.holds[0].spans else overhead)
        }

    @cached_property
    def instant_waits(self) -> list[tuple[int, int]]:
        """The routes and pallets among instant operations. With the machines' sequences they must form no circle."""
        on_rings = self.rules.resources[0].has_ring
        return [] if on_rings else [pair for pair in self.rules.precedences if set(pair) <= self.instant_slots]

    def cost_weights(self, price: Fraction) -> tuple[int, list[int], Fraction]:
        """Whole weights for T and for each hurried time unit, and what one unit of the weighted sum is worth."""
        prices = [price, *(op.cost for op in self.rules.instance.operations)]
        factor = common_denominator(prices)
        weights = scaled(prices, factor)
        return weights[0], weights[1:], Fraction(1, factor * self.rules.scale)

    def name(self, slot: int) -> str:
        """The operation's name, and for a slot that is not its machine's, what else it needs."""
        operation, _, _, holds, _ = self.slots[slot]
        name = self.rules.instance.operations[operation].name
        return name if slot < self.rules.size else f"{name}@{self.rules.resources[holds[0].resource].name}"

    @cached_property
    def _places(self) -> dict[EventHold, int]:
        return {seat.hold: place for resource in self.with_gaps for place, seat in enumerate(self.seats[resource])}

    @cached_property
    def _least_gaps(self) -> dict[int, NDArray[np.int64]]:
        tables = {}
        for resource in self.with_gaps:
            table = self._direct_gaps(resource)
            for place, seat in enumerate(self.seats[resource]):
                table = np.minimum(table, table[:, [place]] + self.rules.least_length(seat.hold) + table[[place]])
            tables[resource] = table
        return tables

    def _direct_gaps(self, resource: int) -> NDArray[np.int64]:
        gaps, classes = self.rules.resources[resource].gaps, [seat.hold.gap_class for seat in self.seats[resource]]
        assert gaps is not None
        return gaps[np.ix_(classes, classes)]

    def _has_shortcuts(self, resource: int) -> bool:
        slots = np.array([seat.slot for seat in self.seats[resource]])
        may_follow = slots[:, None] != slots
        np.fill_diagonal(may_follow, self.may_be_alone(resource))
        return bool((self._least_gaps[resource] < self._direct_gaps(resource))[may_follow].any())

    def _is_fixed(self, resource: int) -> bool:
        return resource not in self.mixing and not any(seat.hold.when for seat in self.seats[resource])


def pair_count(rules: Rules) -> int:
    """The size of a model: the pairs of holds on one resource, counted several times where gaps apply."""
    return sum(
        math.comb(len(resource.holds), 2) * (1 if resource.gaps is None else _WEIGHT_OF_GAPS)
        for resource in rules.resources
    )
