"""The rules as both models see them: slots that need a unit, the pairs of slots that may meet on one, and pools."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import combinations
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from cpmodels._models.offsets import WindowOffsets
from graph_eval.rules.load import Demand, demands
from graph_eval.rules.rules import Rules
from graph_eval.rules.structure import Condition, EventArc, EventHold, Pick

# A pair with gaps or on a pool brings further variables with it, which makes it about this much dearer.
_WEIGHT_OF_GAPS = 5


class Slot(NamedTuple):
    """An operation's need of a machine, an operator or a vehicle that serves one thing at a time.

    At most one of its ``holds`` applies. ``where`` has each resource that it may be on, with the condition that it is.
    """

    operation: int
    take: int
    release: int
    holds: tuple[EventHold, ...]
    where: dict[int, Condition]

    @property
    def is_certain(self) -> bool:
        return not any(self.where.values())


class Seat(NamedTuple):
    """A slot on one resource, by one of its holds."""

    slot: int
    hold: EventHold


@dataclass(frozen=True)
class Problem:
    """Times are in the ticks of ``rules``.

    The models treat every resource with one place alike: its holds lie in a window of length T, one after the other.
    On a resource that mixes cycles, each hold is first moved into that window by a whole number of cycles. The
    ``pools``, which have several places, are stated apart from these.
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
    def offsets(self) -> WindowOffsets:
        return WindowOffsets(self.rules)

    @cached_property
    def arcs(self) -> list[EventArc]:
        return list(self.rules.needed_arcs if self.closed else self.rules.arcs)

    @cached_property
    def cycles_back(self) -> int:
        """How many cycles the links to earlier cycles can add to a path."""
        return sum(max(0, -arc.height) for arc in self.arcs)

    @cached_property
    def demands(self) -> list[Demand]:
        return demands(self.rules)

    @cached_property
    def pools(self) -> list[int]:
        return [index for index in self.rules.busy_resources if self.rules.resources[index].is_pool]

    @cached_property
    def slots(self) -> list[Slot]:
        """Those for a machine come first. In the paper's shop, slot i is operation i's."""
        slots = []
        for all_holds, resources in self.demands:
            if holds := tuple(hold for hold in all_holds if not self.rules.resources[hold.resource].is_pool):
                # Where the resource is a choice, that is the first part of a hold's condition.
                where = {hold.resource: hold.when[:1] if len(resources) > 1 else () for hold in holds}
                slots.append(Slot(holds[0].operation, holds[0].take, holds[0].release, holds, where))
        return slots

    @cached_property
    def machine_slots(self) -> dict[int, int]:
        """The slot of each operation that may run on a machine with one place. Steps that stay share one."""
        on_machines = ((index, slot) for index, slot in enumerate(self.slots) if self.kind(index) == "machine")
        return {op: index for index, slot in on_machines for op in slot.holds[0].spans}

    def kind(self, slot: int) -> str:
        return self.rules.resources[self.slots[slot].holds[0].resource].kind

    def most_cycles(self, op: int) -> int:
        """No piece is on a machine for more cycles than that has places."""
        return max(self.rules.resources[unit].capacity for unit in self.rules.instance.eligible_machines(op))

    def runs_on(self, op: int, unit: int) -> Condition:
        """For an operation that has a choice of machine: the condition that it takes this one."""
        choice = self.rules.machine_choices[op]
        place = self.rules.choices[choice].resources.index(unit)
        return (Pick(choice, place, place + 1),)

    @cached_property
    def seats(self) -> dict[int, list[Seat]]:
        """The seats of each resource that has any, in the sequence of its holds."""
        slot_of = {hold: index for index, slot in enumerate(self.slots) for hold in slot.holds}
        return {
            index: [Seat(slot_of[hold], hold) for hold in map(self.rules.holds.__getitem__, resource.holds)]
            for index, resource in enumerate(self.rules.resources)
            if resource.holds and not resource.is_pool
        }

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

    def is_settled(self, one: int, other: int) -> bool:
        """Whether the route puts the lower of two slots first, if they meet."""
        first, second = (self.rules.instance.operations[self.slots[slot].operation] for slot in (one, other))
        follows_route = self.kind(one) != "operator" and self.mixing.isdisjoint(self.slots[one].where)
        return follows_route and (first.job, first.copy) == (second.job, second.copy)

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
        return {index for index, slot in enumerate(self.slots) if not min(map(self.rules.least_length, slot.holds))}

    @cached_property
    def instant_waits(self) -> list[tuple[int, int]]:
        """The instant slots of which routes and pallets put one after the other, directly or by way of pools.

        Together with the machines' sequences they must form no circle.
        """
        rules, slots = self.rules, self.machine_slots
        if not self.instant_slots or rules.resources[self.slots[0].holds[0].resource].has_ring:
            return []
        following: dict[int, list[int]] = {}
        for before, after in rules.precedences:
            following.setdefault(before, []).extend([after] * (not rules.least[before]))
        waits = []
        for op, slot in slots.items():
            ahead = list(following.get(op, ())) if slot in self.instant_slots else []
            for later in ahead:
                if slots.get(later) not in self.instant_slots:
                    ahead += following.get(later, ())
                elif slots[later] != slot:
                    waits.append((slot, slots[later]))
        return waits

    def name(self, slot: int) -> str:
        """The operation's name, and for a slot that is not its machine's, what else it needs."""
        hold = self.slots[slot].holds[0]
        name = self.rules.instance.operations[hold.operation].name
        return name if self.kind(slot) == "machine" else f"{name}@{self.rules.resources[hold.resource].name}"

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
    """The size of a model: the pairs of holds on one resource, counted several times where gaps or places apply."""
    return sum(
        math.comb(len(resource.holds), 2)
        * (_WEIGHT_OF_GAPS if resource.gaps is not None or (resource.is_pool and resource.mixes) else 1)
        for resource in rules.resources
    )
