"""The arcs between events that an order makes of the rules: H(π) for any shop, but for the durations."""

from collections.abc import Sequence
from fractions import Fraction
from itertools import chain
from typing import NamedTuple, Self

import numpy as np

from graph_eval.graph.kernel_layout import Ints
from graph_eval.rules.rules import Rules
from graph_eval.rules.structure import EventArc, EventHold, ResourceRules, is_met
from graph_eval.shop.inventory import inventory_of
from graph_eval.shop.order import Arrangement, HoldTurn, Order, Rotation, Turn, rings_of, rotations_of, with_stays
from graph_eval.shop.places import Time, cheapest_rotations, ring_of, round_robin
from graph_eval.shop.schedule import Schedule


class Arcs(NamedTuple):
    """Columns of ``tail + lag <= head + height * T``."""

    tail: Ints
    head: Ints
    lag: Ints
    height: Ints

    @classmethod
    def of(cls, tail: Ints, head: Ints, lag: Ints | int = 0, height: Ints | int = 0) -> Self:
        zero = np.zeros(len(tail), np.int64)
        return cls(tail + zero, head + zero, lag + zero, height + zero)

    @classmethod
    def join(cls, *parts: "Arcs") -> Self:
        return cls(*(np.concatenate(columns) for columns in zip(*parts, strict=True)))

    def select(self, rows: np.ndarray) -> Self:
        return type(self)(*(column[rows] for column in self))


class Ring(NamedTuple):
    """The holds that a resource serves in turn, and the cycle of each one's piece.

    The first hold comes again ``places`` cycles later. Of a pool, ``rotations`` has such a ring for each group of its
    places; without them, the places serve the holds one after the other. The ring itself then only lists the pool's
    holds, unless it is the queue of a machine that is first in, first out.
    """

    holds: Sequence[int]
    cycles: Sequence[int]
    places: int = 1
    rotations: Sequence["Ring"] = ()


class Decisions(NamedTuple):
    """An order in the terms of the rules: the option of each choice, and the ring of each resource."""

    options: Sequence[int]
    rings: Sequence[Ring]


def decisions_of(rules: Rules, order: Order) -> Decisions:
    """``order`` has been validated."""
    if rules.shape.is_pairs:
        # Hold i is operation i, and a ring has no more than the sequence to say.
        sequences = [*order, *[()] * (len(rules.resources) - len(order))]
        if not any(cycle for ring in rings_of(order).values() for _, cycle in ring):
            return Decisions((), [Ring(sequence, [0] * len(sequence)) for sequence in sequences])
    options = _options_of(rules, order)
    active = {(h.resource, h.operation, h.number): i for i, h in enumerate(rules.holds) if is_met(h.when, options)}

    def ring(resource: int, turns: Sequence[tuple[int, int, int]], places: int = 1) -> Ring:
        # An operation that stays has no hold of its own.
        held = [(active[key], cycle) for op, cycle, hold in turns if (key := (resource, op, hold)) in active]
        return Ring([hold for hold, _ in held], [cycle for _, cycle in held], places)

    rings, named_rings, named_rotations = [], rings_of(order), rotations_of(order)
    for index, resource in enumerate(rules.resources):
        groups = [ring(index, turns, places) for places, turns in named_rotations.get(resource.name, ())]
        if resource.kind == "buffer":
            # The pieces that ran on another machine pass this buffer in no time.
            listed = {hold for group in groups for hold in group.holds}
            groups += [Ring([hold], [0], 0) for hold in resource.holds if hold not in listed]
        if resource.has_ring:
            whole = ring(index, [(op, cycle, 0) for op, cycle in named_rings[resource.name]])
        elif resource.has_rotations:
            whole = _joined(groups)
        else:
            whole = ring(index, [(op, 0, 0) for op in order[index]])
        rings.append(whole._replace(rotations=groups) if resource.is_pool else whole)
    return Decisions(options, rings)


def order_of(rules: Rules, rings: Sequence[Ring]) -> Order:
    """The way back from the rings of the rules' resources."""
    instance, holds = rules.instance, rules.holds
    sequences: list[tuple[int, ...]] = []
    named_rings, named_rotations = {}, {}
    for resource, ring in zip(rules.resources, rings, strict=True):
        is_machine = resource.kind == "machine"
        if is_machine:
            spanned = (holds[hold].spans for hold in ring.holds)
            sequences.append(tuple(chain.from_iterable(spanned)))
        if resource.has_ring:
            turns = [Turn(holds[h].operation, c - ring.cycles[0]) for h, c in zip(ring.holds, ring.cycles, strict=True)]
            named_rings[resource.name] = with_stays(instance, turns) if is_machine else tuple(turns)
        if resource.has_rotations:
            named_rotations[resource.name] = _named_rotations(rules, resource, ring, sequences)
    if named_rings or named_rotations:
        return Arrangement(sequences, named_rings, named_rotations)
    return tuple(sequences)


def rotations_in(resource: ResourceRules, ring: Ring) -> Sequence[Ring]:
    """The rings that the places of a resource go round."""
    if not resource.is_pool:
        return [ring] if len(ring.holds) else []
    return ring.rotations or _rings(round_robin(list(zip(ring.holds, ring.cycles, strict=True)), resource.capacity))


def event_times(rules: Rules, schedule: Schedule) -> list[Fraction]:
    """The time of each event in a schedule, in ticks."""
    # The gate is the one event that is neither of an operation nor of a hold.
    times = [min(schedule.starts) * rules.scale] * len(rules.owners)
    times[: 2 * rules.size : 2] = [time * rules.scale for time in schedule.starts]
    times[1 : 2 * rules.size : 2] = [time * rules.scale for time in schedule.ends]
    if len(rules.owners) - (rules.gate is not None) == 2 * rules.size:
        return times
    options, uses = _options_of(rules, schedule.order), schedule.usage.resources()
    for hold in (hold for hold in rules.holds if is_met(hold.when, options)):
        take, release = uses[hold.resource].holds.get((hold.operation, hold.number)) or (
            [schedule.usage.departure(hold.operation)] * 2
        )
        times[hold.take], times[hold.release] = take * rules.scale, release * rules.scale - hold.delay
    return times


def _options_of(rules: Rules, order: Order) -> list[int]:
    if not rules.choices:
        return []
    served = {(unit, op) for unit, sequence in enumerate(order) for op in sequence}
    for index, resource in enumerate(rules.resources):
        if resource.kind == "vehicle":
            served.update((index, op) for op, _ in rings_of(order).get(resource.name, ()))
    return [
        next(place for place, resource in enumerate(choice.resources) if (resource, choice.operation) in served)
        for choice in rules.choices
    ]


def _joined(groups: Sequence[Ring]) -> Ring:
    return Ring([hold for ring in groups for hold in ring.holds], [cycle for ring in groups for cycle in ring.cycles])


def _rings(groups: Sequence[tuple[int, Sequence[tuple[int, int]]]]) -> list[Ring]:
    return [Ring([hold for hold, _ in turns], [cycle for _, cycle in turns], places) for places, turns in groups]


def _named_rotations(
    rules: Rules, resource: ResourceRules, ring: Ring, sequences: Sequence[tuple[int, ...]]
) -> tuple[Rotation, ...]:
    users = None
    if resource.kind == "buffer":
        machine = inventory_of(rules.instance).entries[resource.name].owner
        users = {op for unit in rules.instance.units_of(machine) for op in sequences[unit]}
    rotations = []
    for group in rotations_in(resource, ring):
        held = ((rules.holds[hold], int(cycle)) for hold, cycle in zip(group.holds, group.cycles, strict=True))
        if kept := [(hold, cycle) for hold, cycle in held if users is None or hold.operation in users]:
            turns = tuple(HoldTurn(hold.operation, cycle - kept[0][1], hold.number) for hold, cycle in kept)
            rotations.append(Rotation(int(group.places), turns))
    return tuple(rotations)


def ring_from_times(
    rules: Rules, resource: ResourceRules, options: Sequence[int], times: Sequence[Time], period: Time
) -> Ring:
    members = [hold for hold in resource.holds if is_met(rules.holds[hold].when, options)]
    holds = [rules.holds[hold] for hold in members]
    takes, releases = [times[hold.take] for hold in holds], [times[hold.release] + hold.delay for hold in holds]
    gap = None if resource.gaps is None else lambda before, after: rules.gap(holds[before], holds[after])
    turns = ring_of(takes, releases, period, None if resource.is_pool else gap, mixes=resource.mixes)
    groups = [(1, turns), *(cheapest_rotations(takes, releases, period, gap) if resource.is_pool else ())]
    whole, *rotations = _rings([(places, [(members[k], cycle) for k, cycle in turns]) for places, turns in groups])
    return whole._replace(rotations=rotations)


class ArcTables:
    """The rules as arrays, from which the arcs of any order are quickly put together."""

    def __init__(self, rules: Rules, arcs: Sequence[EventArc] | None = None) -> None:
        self.rules = rules
        self.sources = rules.needed_arcs if arcs is None else arcs
        self.fixed = Arcs(*_columns(self.sources, len(Arcs._fields)))
        self._conditional = [index for index, arc in enumerate(self.sources) if arc.when] if rules.choices else []
        fields = (EventHold._fields.index(name) for name in ("take", "release", "delay", "gap_class"))
        self._take, self._release, self._delay, self._class = (
            np.array([hold[field] for hold in rules.holds], np.int64) for field in fields
        )
        self.pulled, self.owners = np.array(rules.pulled, np.int64), np.array(rules.owners, np.int64)
        self.timings = np.array([rules.least, rules.wished, rules.most], np.int64)
        self.starts = 2 * np.arange(rules.size)

    def applying(self, options: Sequence[int] | None) -> Ints:
        """The rows of ``fixed`` that apply under these options, or under any."""
        applies = np.ones(len(self.sources), bool)
        for index in self._conditional:
            applies[index] = options is not None and is_met(self.sources[index].when, options)
        return np.flatnonzero(applies)

    def around(self, rings: Sequence[Ring]) -> tuple[Arcs, Ints]:
        """An arc from each hold to the next on its place, then those of the queues; and the hold that each leaves."""
        resources = list(zip(self.rules.resources, rings, strict=True))
        groups = [(resource, group) for resource, ring in resources for group in rotations_in(resource, ring)]
        before, after, height = _neighbours([group for _, group in groups])
        lag, stop = self._delay[before], 0
        for resource, group in groups:
            part = slice(stop, stop := stop + len(group.holds))
            if resource.gaps is not None:
                lag[part] += resource.gaps[self._class[before[part]], self._class[after[part]]]
        arcs = Arcs(self._release[before], self._take[after], lag, height)
        queues = [ring for resource, ring in resources if resource.fifo and len(ring.holds) > 1]
        if not queues:
            return arcs, before
        ahead, behind, height = _neighbours(queues)
        arrivals = Arcs.of(self._take[ahead], self._take[behind], 0, height)
        departures = Arcs(self._release[ahead], self._release[behind], self._delay[ahead] - self._delay[behind], height)
        return Arcs.join(arcs, arrivals, departures), np.r_[before, ahead, ahead]


def _neighbours(rings: Sequence[Ring]) -> tuple[Ints, Ints, Ints]:
    """Each hold of these rings, none of them empty, with the next one, and the cycles in between."""
    before = np.fromiter(chain.from_iterable(ring.holds for ring in rings), np.int64)
    cycle = np.fromiter(chain.from_iterable(ring.cycles for ring in rings), np.int64)
    sizes = np.array([len(ring.holds) for ring in rings], np.int64)
    stops = sizes.cumsum()
    following = np.arange(1, len(before) + 1)
    following[stops - 1] = stops - sizes
    height = cycle[following] - cycle
    height[stops - 1] += np.array([ring.places for ring in rings], np.int64)
    return before, before[following], height


def _columns(rows: Sequence[Sequence[object]], count: int) -> list[Ints]:
    return [np.array([row[column] for row in rows], np.int64) for column in range(count)]
