"""A shop's structure together with its durations: the one place where exact times become ticks."""

import math
import weakref
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from fractions import Fraction
from functools import cached_property
from itertools import chain, permutations
from typing import Any, Literal, NamedTuple, Self

from graph_eval.rules.fields import structure_of
from graph_eval.rules.structure import GATE, EventArc, EventHold, Structure, end_of
from graph_eval.shop.exact import common_denominator, scaled
from graph_eval.shop.instance import Durations, Instance, Task, durations_in_mode, resolve_durations
from graph_eval.shop.parts import Option

#: How far free durations range: as far as the least T needs, or as far as the least cost needs, or from min to max.
Purpose = Literal["cycle_time", "cost", "anything"]

_structures: dict[int, Structure] = {}


class Timing(NamedTuple):
    """A duration lies between ``least`` and ``most``, and costs something below ``wished``."""

    least: int
    wished: int
    most: int


@dataclass(frozen=True, eq=False)
class Rules(Structure):
    """Everything that a method needs to know of a shop.

    >>> rules = Rules.of(Instance.from_routes([[(0, 3), (1, 2.5)], [(1, 4), (0, 1)]]))
    >>> rules.scale, rules.least, rules.arcs[0][:4], rules.shape.is_plain
    (2, [6, 5, 8, 2], (1, 2, 0, 0), True)
    """

    instance: Instance
    #: For each operation, the loosest timing of all its machines.
    least: list[int]
    wished: list[int]
    most: list[int]
    #: For each operation whose timing depends on its machine, the timing on each unit.
    timings: dict[int, dict[int, Timing]]
    #: Stands in ``most`` for no upper limit. No operation lasts this long at any T up to ``total``. -1 if unused.
    no_limit: int = -1

    @classmethod
    def of(cls, instance: Instance, durations: Durations = "free", purpose: Purpose = "cycle_time") -> Self:
        structure = _cached_structure(instance)
        if not isinstance(durations, str):
            given = resolve_durations(instance, durations)
            return cls._assemble(instance, structure, [], (given, given, given))
        flexible = [op for op, step in enumerate(instance.steps) if step.alternatives] if structure.choices else []
        places = [(op, unit) for op in flexible for unit in instance.eligible_machines(op)]
        options: list[Task | Option] = [*instance.operations]
        options += filter(None, (instance.option(op, unit) for op, unit in places))
        least = durations_in_mode(options, durations)  # type: ignore[arg-type]
        wished = least
        if durations == "free" and purpose != "cycle_time":
            wished = durations_in_mode(options, "suggested")
        most: Sequence[Fraction | None] = wished
        if durations == "free" and purpose == "anything":
            most = [option.max for option in options]
        elif durations == "free" and not structure.shape.is_pairs:
            # Running slower helps only an operation whose end something pulls at.
            pulled = set(structure.pulled)
            owners = chain(range(len(instance.operations)), (op for op, _ in places))
            triples = zip(owners, options, wished, strict=True)
            most = [option.max if op in pulled else time for op, option, time in triples]
        return cls._assemble(instance, structure, places, (least, wished, most))

    @classmethod
    def _assemble(
        cls,
        instance: Instance,
        structure: Structure,
        places: list[tuple[int, int]],
        times: tuple[Sequence[Fraction], Sequence[Fraction], Sequence[Fraction | None]],
    ) -> Self:
        """``times`` has the three columns of a timing: for each operation, and then for each of the places."""
        unlimited = [row for row, time in enumerate(times[2]) if time is None] if times[2] is not times[1] else []
        limits: Any = [time or Fraction(0) for time in times[2]] if unlimited else times[2]
        distinct = {id(column): column for column in (*times[:2], limits)}
        scale = math.lcm(structure.scale, *map(common_denominator, distinct.values()))
        in_ticks = {key: scaled(column, scale) for key, column in distinct.items()}
        columns, size = [in_ticks[id(column)] for column in (*times[:2], limits)], len(instance.operations)
        structure, no_limit = structure.refined(scale // structure.scale), -1
        if unlimited:
            # A hold of a machine lasts at most as many cycles as that has places.
            places_at_most = max(resource.capacity for resource in structure.resources if resource.kind == "machine")
            no_limit = max(max(columns[2]) + 1, places_at_most * (sum(columns[1]) + structure.lag_total + 1))
            for row in unlimited:
                columns[2][row] = no_limit
        timings: dict[int, dict[int, Timing]] = {}
        for row, (op, unit) in enumerate(places, size):
            timings.setdefault(op, {})[unit] = Timing(*(column[row] for column in columns))
        least, wished, most = (column[:size] for column in columns)
        for op, by_unit in timings.items():
            lows, wishes, highs = zip(*by_unit.values(), strict=True)
            least[op], wished[op], most[op] = min(lows), max(wishes), max(highs)
        timings = {op: by_unit for op, by_unit in timings.items() if len(set(by_unit.values())) > 1}
        parts = {part.name: getattr(structure, part.name) for part in fields(Structure)}
        rules = cls(
            **parts, instance=instance, least=least, wished=wished, most=most, timings=timings, no_limit=no_limit
        )
        # What follows from the structure alone is worked out once for all durations.
        vars(rules).update(shape=structure.shape, pulled=structure.pulled, lag_total=structure.lag_total)
        return rules

    def refined(self, factor: int) -> Self:
        if factor == 1:
            return self
        return replace(
            super().refined(factor),
            least=[time * factor for time in self.least],
            wished=[time * factor for time in self.wished],
            most=[time * factor for time in self.most],
            no_limit=max(-1, self.no_limit * factor),
            timings={
                op: {unit: Timing(*(time * factor for time in timing)) for unit, timing in by_unit.items()}
                for op, by_unit in self.timings.items()
            },
        )

    def slowed(self, shares: Sequence[float]) -> Self:
        """The same rules, with each least duration raised by its share of the way to the wished one."""

        def slower(timing: Timing, share: float) -> Timing:
            return timing._replace(least=_part_of_the_way(timing.least, timing.wished, share))

        least = list(map(_part_of_the_way, self.least, self.wished, shares))
        timings = {}
        for op, by_unit in self.timings.items():
            timings[op] = {unit: slower(timing, shares[op]) for unit, timing in by_unit.items()}
            least[op] = min(timing.least for timing in timings[op].values())
        return replace(self, least=least, timings=timings)

    def without_costly_hurry(self) -> Self:
        """The same rules, in which only the operations that hurry for free may do so."""
        return self.slowed([1 if task.cost else 0 for task in self.instance.operations])

    def holding(self, time: Fraction) -> Self:
        """The same rules on the coarsest grid that also holds this time."""
        return self.refined((time * self.scale).denominator)

    def time(self, ticks: int, cycles: int = 1) -> Fraction:
        """The way back: a length in ticks, spread over a number of cycles, as an exact time."""
        return Fraction(int(ticks), int(cycles) * self.scale)

    @property
    def size(self) -> int:
        """The number of operations."""
        return len(self.least)

    @cached_property
    def total(self) -> int:
        """No path that passes each event once is longer. So no order that is feasible at all needs a longer T."""
        return sum(self.wished) + self.lag_total

    def timing(self, op: int, resource: int) -> Timing:
        """An operation's timing while it holds this resource."""
        loosest = Timing(self.least[op], self.wished[op], self.most[op])
        return self.timings[op].get(resource, loosest) if op in self.timings else loosest

    def least_length(self, hold: EventHold) -> int:
        length = hold.overhead
        for op in hold.spans:
            length += self.timing(op, hold.resource).least if op in self.timings else self.least[op]
        return max(0, length)

    @cached_property
    def busy_resources(self) -> list[int]:
        return [index for index, resource in enumerate(self.resources) if resource.holds]

    @cached_property
    def precedences(self) -> dict[tuple[int, int], str]:
        """The pairs of operations of which one ends before the other starts in any order, each with the arc's kind."""
        own = (arc for arc in self.arcs if arc.kind in ("route", "pallet") and not arc.height)
        forward = (arc for arc in own if arc.tail == end_of(self.owners[arc.tail]))
        return {(self.owners[arc.tail], self.owners[arc.head]): arc.kind for arc in forward}

    @cached_property
    def interchangeable_pieces(self) -> list[list[int]]:
        """For each job whose pieces could swap their names in any schedule, the first operation of each piece.

        Pallets, and links or holds to a job of several copies, tie a piece to its own number.
        """
        tasks, jobs = self.instance.operations, self.instance.jobs
        joined = [(arc.tail, arc.head) for arc in self.arcs] + [(hold.take, hold.release) for hold in self.holds]
        tied = set()
        for ends in ((self.owners[one], self.owners[other]) for one, other in joined):
            for one, other in permutations(map(tasks.__getitem__, ends)) if GATE not in ends else ():
                if one.copy != other.copy if one.job == other.job else jobs[other.job].quantity > 1:
                    tied.add(one.job)
        firsts: dict[int, list[int]] = {}
        for op, task in enumerate(tasks):
            if task.step == 0 and task.job not in tied:
                firsts.setdefault(task.job, []).append(op)
        return list(firsts.values())

    @cached_property
    def needed_arcs(self) -> Sequence[EventArc]:
        """The arcs without those so high that no earliest schedule feels them, at these durations or longer ones.

        In a plain shop no path is longer than one T per machine and all lags, and T is at least the largest load.
        """
        if not self.shape.is_plain or not any(arc.height for arc in self.arcs):
            return self.arcs
        load = max(sum(self.least[hold] for hold in resource.holds) for resource in self.resources)
        lags = sum(arc.lag for arc in self.arcs)
        if lags and not load:
            return self.arcs
        ample = len(self.busy_resources) + 1 + lags // max(load, 1)
        return [arc for arc in self.arcs if arc.height < ample]

    @cached_property
    def gate(self) -> tuple[int, int] | None:
        """The event that all pieces pass before they start, and how many cycles later all have ended."""
        if self.owners[-1] != GATE:
            return None
        event = len(self.owners) - 1
        return event, next(arc.height for arc in self.arcs if arc.head == event)

    @cached_property
    def is_makespan(self) -> bool:
        """Whether T is just the length of one cycle's work, as no other arc between cycles can ever be tight."""
        one_at_a_time = self.gate is not None and self.gate[1] == 1
        is_linked_across = any(arc.height and arc.kind == "link" for arc in self.arcs)
        has_gaps = any(resource.gaps is not None for resource in self.resources)
        return one_at_a_time and not (self.shape.mixes or is_linked_across or has_gaps)

    @cached_property
    def height(self) -> int:
        """Unless a resource mixes cycles, no cycle of H(π) is higher."""
        wraps = (min(r.capacity, len(r.holds)) + 2 * r.fifo for r in self.resources if r.holds)
        return sum(wraps) + sum(arc.height for arc in self.needed_arcs if arc.height > 0)

    def max_denominator(self, least_cycle_time: Fraction) -> int | None:
        """An optimal T of at least this is a length in ticks over a height up to the returned one, if there is a limit.

        The length is at most the total, which limits the height in any shop, as long as T is not next to 0.
        """
        if self.is_makespan:
            return 1
        limits = [] if self.shape.mixes else [self.height]
        if least_cycle_time > 0:
            limits.append(self.total // (least_cycle_time * self.scale))
        return max(1, min(limits)) if limits else None


def _part_of_the_way(start: int, end: int, share: float) -> int:
    return end if share == 1 else min(end, start + int((end - start) * share))


def _cached_structure(instance: Instance) -> Structure:
    """Searches build rules for many trial durations. The key is the identity, as hashing a large shop is slow."""
    key = id(instance)
    if key not in _structures:
        _structures[key] = structure_of(instance)
        weakref.finalize(instance, _structures.pop, key, None)
    return _structures[key]
