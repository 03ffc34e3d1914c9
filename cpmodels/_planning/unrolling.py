"""From a cyclic schedule to dated work.

The schedule's events repeat every T without end. A shift takes a stretch of that time, and runs the events in it, all
moved by one offset. What does not fit is put off, with all that must follow it and all that a maximum wait ties to it.
The next shift goes back to the first event that was put off. So the state between two shifts is a count for each
event: the number of cycles that have passed it.
"""

import heapq
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from fractions import Fraction
from functools import cache
from itertools import islice, pairwise, product, takewhile
from typing import Literal, NamedTuple, get_args

from cpmodels._planning.checker import check_plan
from cpmodels._planning.dated import DatedWork, Series
from cpmodels._planning.shifts import Shifts
from cpmodels._show.wording import listing, step_name, time_in_words
from graph_eval import InputError, Schedule
from graph_eval.graph.event_arcs import Ring, decisions_of, event_times, rotations_in
from graph_eval.rules.rules import Rules
from graph_eval.rules.structure import GATE, EventHold, ResourceRules, end_of, is_met, start_of
from graph_eval.shop.exact import common_denominator, scaled
from graph_eval.shop.instance import TIME_UNITS

#: What a shift leaves behind. With ``freeze`` every resource keeps its sequence. With ``skip``, one that is never held
#: through a break may pass over what is put off. With ``clear`` no resource is held through a break, and with ``empty``
#: no cycle is left half done.
Ending = Literal["freeze", "skip", "clear", "empty"]
#: Which upper limits may reach across a break: any that is longer than it, any with room for a shift more, or none.
Patience = Literal["break", "shift", "none"]

_MOST_BEGINNINGS, _MOST_HOLDS_IN_PAIRS, _ATTEMPTS = 40, 60, 3

#: A tail, a head and a height: the head of cycle n + height is put off whenever the tail of cycle n is.
Tie = tuple[int, int, int]


class _Arc(NamedTuple):
    tail: int
    head: int
    lag: int
    height: int


class _Batch(NamedTuple):
    """What one shift runs: up to these counts, at the schedule's times plus the offset."""

    offset: int
    counts: list[int]


class Unrolled(NamedTuple):
    work: DatedWork
    #: The shifts up to the last that has work, in ticks. Empty if the work never stops.
    periods: list[tuple[int, int]]


def unroll(schedule: Schedule, cycles: int, start: datetime, shifts: Shifts) -> Unrolled:
    """Of the ways to end a shift, take the one that finishes first and passes the checker."""
    events = _Events(schedule)
    cutter = _Cutter(events, cycles, start, shifts)
    patiences: tuple[Patience, ...] = get_args(Patience) if cutter.has_long_limits else ("none",)
    endings: tuple[Ending, ...] = get_args(Ending) if shifts.week else ("freeze",)
    ways = {way: cutter.batches(*way) for way in product(endings, patiences)}
    fault = None
    for ending, patience in sorted((way for way in ways if ways[way]), key=lambda way: events.finish(ways[way])):
        batches, reserve = ways[ending, patience], 0
        for _ in range(_ATTEMPTS):
            work, delay = events.dated(batches)
            periods = cutter.periods_until(events.finish(batches) + delay)
            if (fault := next(check_plan(work, periods), None)) is None:
                return Unrolled(work, periods)
            # A longer setup or empty run may have pushed work beyond the end of its shift.
            if delay <= reserve or not (batches := cutter.batches(ending, patience, reserve := delay)):
                break
    raise InputError(
        cutter.too_short() or f"this schedule cannot be started or stopped at will: {fault and fault.message}"
    )


class _Events:
    """The events of one cycle at their times in the schedule, with the arcs and holds between them, in ticks."""

    def __init__(self, schedule: Schedule) -> None:
        self.schedule, self.rules = schedule, Rules.of(schedule.instance)
        rules, unit = self.rules, TIME_UNITS[schedule.instance.time_unit or "s"]
        times, period = event_times(rules, schedule), schedule.cycle_time * rules.scale
        self._factor = factor = math.lcm(common_denominator([period, *times]), unit.numerator)
        self.scale, self.period, self.times = rules.scale * factor, int(period * factor), scaled(times, factor)
        self.size, self.second = len(times), int(self.scale / unit)
        options, self._rings = decisions_of(rules, schedule.order)
        self._holds = [hold for hold in rules.holds if is_met(hold.when, options)]
        # A pool's wraps only repeat what its places imply while the shop runs without a break.
        met = (arc for arc in rules.arcs if arc.kind != "wrap" and is_met(arc.when, options))
        self.arcs = [_Arc(arc.tail, arc.head, arc.lag * factor, arc.height) for arc in met]
        self._first_lead, self._lead, self.trail = self._extents()

    def _extents(self) -> tuple[list[int], list[int], list[int]]:
        """What goes with each event in its shift: the work before it at start-up and later, and the work after it."""
        rules, instance = self.rules, self.schedule.instance
        first_lead, lead, trail = ([0] * self.size for _ in range(3))
        for op, task in enumerate(instance.operations):
            if task.step and op not in rules.pickups:
                first_lead[start_of(op)] = int(task.transport * self.scale)
        for hold in self._holds:
            resource = rules.resources[hold.resource]
            setup = int(instance.steps[hold.operation].setup * self.scale) if resource.kind == "machine" else 0
            gap = 0 if resource.gaps is None else int(resource.gaps[:, hold.gap_class].max()) * self._factor
            first_lead[hold.take], lead[hold.take] = max(first_lead[hold.take], setup), max(lead[hold.take], gap)
            first_lead[hold.release] = max(first_lead[hold.release], -hold.delay * self._factor)
            trail[hold.release] = max(trail[hold.release], hold.delay * self._factor)
        return first_lead, list(map(max, first_lead, lead)), trail

    def beginnings(self, done: Sequence[int], cycles: int) -> list[int | float]:
        """When the work for each event's next cycle begins."""
        leads = self._lead if any(done[: self.size]) else self._first_lead
        rows = zip(self.times, done, leads, strict=False)
        return [time + count * self.period - lead if count < cycles else math.inf for time, count, lead in rows]

    def finish(self, batches: list[_Batch]) -> int:
        before = batches[-2].counts if len(batches) > 1 else [0] * self.size
        rows = zip(self.times, before, batches[-1].counts, strict=False)
        return batches[-1].offset + max(time + (new - 1) * self.period for time, old, new in rows if new > old)

    def unbroken_steps(self) -> Iterator[Tie]:
        for op in range(self.rules.size):
            yield from ((start_of(op), end_of(op), 0), (end_of(op), start_of(op), 0))

    def groups(self) -> list[int]:
        """Events of one cycle that arcs tie to each other in both directions have the same number."""
        from scipy.sparse import coo_array
        from scipy.sparse.csgraph import connected_components

        pairs = [tie[:2] for tie in self.unbroken_steps()] + [arc[:2] for arc in self.arcs if not arc.height]
        graph = coo_array(([1] * len(pairs), tuple(zip(*pairs, strict=True))), (self.size, self.size))
        return list(connected_components(graph, connection="strong")[1])

    def ties_of_resources(self, ending: Ending) -> Iterator[Tie]:
        """The count of a machine that does not mix cycles comes after those of the events."""
        groups = self.groups()
        for index, (resource, ring) in enumerate(zip(self.rules.resources, self._rings, strict=True)):
            holds = [self.rules.holds[hold] for hold in ring.holds]
            is_never_left = all(groups[hold.take] == groups[hold.release] for hold in holds)
            if ending == "freeze" or (ending == "skip" and not is_never_left):
                yield from self._sequence(resource, ring)
                continue
            yield from ((hold.release, hold.take, 0) for hold in holds)
            if resource.kind == "machine" and not resource.is_pool and not self.schedule.instance.interleave:
                for hold in holds:
                    yield from ((hold.release, self.size + index, 0), (self.size + index, hold.take, 1))
        if ending == "empty":
            yield from ((event, (event + 1) % self.size, 0) for event in range(self.size))

    def _sequence(self, resource: ResourceRules, ring: Ring) -> Iterator[Tie]:
        for group in rotations_in(resource, ring):
            yield from ((one.release, other.take, height) for one, other, height in self._pairs(resource, group))
        for one, other, height in self._pairs(resource, ring) if resource.fifo else ():
            yield from ((one.take, other.take, height), (one.release, other.release, height))

    def _pairs(self, resource: ResourceRules, ring: Ring) -> Iterator[tuple[EventHold, EventHold, int]]:
        """Each hold with those after it. Neighbours alone will not do where start-up and run-out leave some out."""
        holds, size = [self.rules.holds[hold] for hold in ring.holds], len(ring.holds)
        reach = size if resource.mixes and size <= _MOST_HOLDS_IN_PAIRS else 1
        for first, steps in product(range(size), range(1, reach + 1) if ring.places else [size]):
            laps, second = divmod(first + steps, size)
            yield holds[first], holds[second], int(ring.cycles[second] + laps * ring.places - ring.cycles[first])

    def dated(self, batches: list[_Batch]) -> tuple[DatedWork, int]:
        """The work of these batches, and the most that any of it had to be delayed."""
        times: list[Series] = [[] for _ in self.times]
        for offset, counts in batches:
            for time, series, count in zip(self.times, times, counts, strict=False):
                first = time + offset
                series += range(first + len(series) * self.period, first + count * self.period, self.period)
        work = self._as_work(times)
        delay = self._make_room(work, times)
        return self._as_work(times) if delay else work, delay

    def _as_work(self, times: list[Series]) -> DatedWork:
        rules = self.rules
        on_machines = (hold for hold in self._holds if rules.resources[hold.resource].kind == "machine")
        leaves = {h.spans[-1]: times[h.release] for h in on_machines if self.schedule.usage.room_after(h.spans[-1])}
        pick_ups = {op: times[event] for op, event in rules.pickups.items()}
        starts, ends = times[: 2 * rules.size : 2], times[1 : 2 * rules.size : 2]
        return DatedWork(self.schedule, self.scale, starts, ends, pick_ups, leaves)

    def _make_room(self, work: DatedWork, times: list[Series]) -> int:
        """Where a piece is missing, its neighbours meet, and may need a longer gap. Delay what follows."""
        sequences = [
            (index, sequence)
            for index, resource in enumerate(self.rules.resources)
            for sequence in work.bookings[resource.name]
            if sequence[0].place or not resource.is_pool
        ]
        lacks = [a.release + b.gap - b.take for _, each in sequences for a, b in pairwise(each) if b.gap]
        # Only the cycles of one start-up and one run-out lack pieces, and a delay passes each lack at most once.
        ragged = 2 * ((max(self.times) - min(self.times)) // self.period + 2)
        if not (limit := min(sum(lack for lack in lacks if lack > 0), ragged * sum(self._lead))):
            return 0
        holds = {(hold.resource, hold.operation, hold.number): hold for hold in self._holds}
        successors = defaultdict[tuple[int, int], list[tuple[int, int, int]]](list)
        for index, sequence in sequences:
            for one, other in pairwise(sequence):
                before, after = holds[index, *one.hold], holds[index, *other.hold]
                lag = before.delay * self._factor + other.gap
                successors[before.release, one.cycle].append((after.take, other.cycle, lag))
        return _delay(times, successors, [*self.arcs, *self._durations()], limit)

    def _durations(self) -> Iterator[_Arc]:
        for op, (option, duration) in enumerate(zip(self.schedule.options, self.schedule.durations, strict=True)):
            yield _Arc(start_of(op), end_of(op), int(duration * self.scale), 0)
            if option.max is not None:
                yield _Arc(end_of(op), start_of(op), -int(option.max * self.scale), 0)


def _delay(
    times: list[Series], successors: dict[tuple[int, int], list[tuple[int, int, int]]], arcs: list[_Arc], limit: int
) -> int:
    """Raise times until all arcs hold, and return the longest delay. Above the limit it would never end: give up."""
    leaving, delays = defaultdict[int, list[_Arc]](list), defaultdict[tuple[int, int], int](int)
    for arc in arcs:
        leaving[arc.tail].append(arc)
    waiting = sorted((times[event][cycle], event, cycle) for event, cycle in successors)
    while waiting:
        _, event, cycle = heapq.heappop(waiting)
        along_arcs = ((arc.head, cycle + arc.height, arc.lag) for arc in leaving[event])
        for head, later, lag in (*successors.get((event, cycle), ()), *along_arcs):
            if 0 <= later < len(times[head]) and (lack := times[event][cycle] + lag - times[head][later]) > 0:
                if delays[head, later] + lack > limit:
                    for (delayed, number), delay in delays.items():
                        times[delayed][number] -= delay
                    return 0
                times[head][later] += lack
                delays[head, later] += lack
                heapq.heappush(waiting, (times[head][later], head, later))
    return max(delays.values(), default=0)


class _Cutter:
    """Cuts the schedule's time into shifts."""

    def __init__(self, events: _Events, cycles: int, start: datetime, shifts: Shifts) -> None:
        self._events, self._cycles, self._start, self._shifts = events, cycles, start, shifts

    def _periods(self) -> Iterator[tuple[int, int]]:
        second = self._events.second
        return ((start * second, end * second) for start, end in self._shifts.periods(self._start))

    def periods_until(self, time: int) -> list[tuple[int, int]]:
        return list(takewhile(lambda period: period[0] <= time, self._periods())) if self._shifts.week else []

    @property
    def has_long_limits(self) -> bool:
        week = islice(pairwise(self._periods()), len(self._shifts.week))
        shortest = min((following[0] - period[1] for period, following in week), default=math.inf)
        return any(-arc.lag >= shortest for arc in self._events.arcs)

    def batches(self, ending: Ending, patience: Patience, reserve: int = 0) -> list[_Batch]:
        """Empty if the work comes to a halt. Each shift keeps the ``reserve`` free at its end."""
        events = self._events
        if not self._shifts.week:
            return [_Batch(-int(min(events.beginnings([0] * events.size, 1))), [self._cycles] * events.size)]
        fixed = [*events.unbroken_steps(), *events.ties_of_resources(ending)]

        @cache
        def followers(pause: int) -> dict[int, list[tuple[int, int]]]:
            binding = (arc for arc in events.arcs if not self._may_span(arc, pause, patience))
            return _by_tail([*fixed, *((arc.tail, arc.head, arc.height) for arc in binding)])

        batches, done, idle = list[_Batch](), [0] * (events.size + len(events.rules.resources)), 0
        for (opening, closing), (reopening, _) in pairwise(self._periods()):
            beginnings = events.beginnings(done, self._cycles)
            if (earliest := min(beginnings)) == math.inf:
                break
            # No event comes sooner after an earlier one than in the schedule.
            least = batches[-1].offset + reserve if batches else opening - int(earliest)
            for first in sorted({int(time) for time in beginnings if time != math.inf})[:_MOST_BEGINNINGS]:
                offset = max(least, opening - first) if batches else opening - first
                last = closing - offset - reserve
                counts = self._counts(
                    done, [time >= first for time in beginnings], last, followers(reopening - closing)
                )
                if counts[: events.size] != done[: events.size]:
                    batches.append(_Batch(offset, done := counts))
                    idle = 0
                    break
            else:
                idle += least <= opening - earliest
                if idle > len(self._shifts.week):
                    return []
        return batches

    def _may_span(self, arc: _Arc, pause: int, patience: Patience) -> bool:
        events = self._events
        if patience == "none" or -arc.lag < pause:
            return False
        room = events.times[arc.head] + arc.height * events.period - events.times[arc.tail] - arc.lag
        return patience == "break" or room >= pause + self._shifts.longest * events.second

    def _counts(
        self, done: list[int], is_open: list[bool], last: int, followers: dict[int, list[tuple[int, int]]]
    ) -> list[int]:
        """The greatest counts that end by ``last`` and keep all ties."""
        events, cycles = self._events, self._cycles
        counts = [
            max(count, min(cycles, (last - trail - time) // events.period + 1)) if may_run else count
            for time, trail, count, may_run in zip(events.times, events.trail, done, is_open, strict=False)
        ]
        counts += [cycles] * (len(done) - len(counts))
        changed = list(range(events.size))
        while changed:
            if counts[tail := changed.pop()] < cycles:
                for head, height in followers[tail]:
                    if counts[head] > (most := max(done[head], counts[tail] + height)):
                        counts[head] = most
                        changed.append(head)
        return counts

    def too_short(self) -> str | None:
        """The longest stretch of work that cannot be interrupted, if no shift can take it."""
        events, instance = self._events, self._events.schedule.instance
        if not self._shifts.week:
            return None
        begins, groups = events.beginnings([1] * events.size, 2), defaultdict[int, list[int]](list)
        for event, group in enumerate(events.groups()):
            groups[group].append(event)

        def length(members: list[int]) -> int:
            end = max(events.times[event] + events.trail[event] for event in members)
            return end + events.period - int(min(begins[event] for event in members))

        longest, shift = max(groups.values(), key=length), self._shifts.longest * events.second
        has = f"the longest has {time_in_words(Fraction(shift, events.scale), instance)}"
        if length(longest) <= shift:
            tied = "maximum waits, links and holds tie too much of its work together"
            if across := [str(number) for number, link in enumerate(instance.links, 1) if link.cycles]:
                tied += f"; link {listing(across)} may tie every cycle to the next"
            return f"the shifts are too short for this schedule: {has}, and {tied}"
        owners = (events.rules.owners[event] for event in sorted(longest, key=events.times.__getitem__))
        steps = list(dict.fromkeys(step_name(instance, op) for op in owners if op != GATE))
        why = ", since a maximum wait or a link forbids leaving the piece between them" if len(steps) > 1 else ""
        needed = time_in_words(Fraction(length(longest), events.scale), instance)
        return f"the shifts are too short: {has}, but {listing(steps)} must run for {needed} without a break{why}"


def _by_tail(ties: Iterable[Tie]) -> dict[int, list[tuple[int, int]]]:
    followers = defaultdict[int, list[tuple[int, int]]](list)
    for tail, head, height in set(ties):
        followers[tail].append((head, height))
    return followers
