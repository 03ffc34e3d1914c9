"""H(π) of one order in any shop: its interval of cycle times, its earliest schedule, and the cycles that limit it."""

import math
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from functools import cached_property
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise

import numpy as np

from graph_eval.graph.cycles import Cycle, closed_cycle, deadlock_error, misfit_error
from graph_eval.graph.event_arcs import Arcs, ArcTables, Ring, decisions_of, rotations_in
from graph_eval.graph.kernel_layout import Ints
from graph_eval.graph.positive_cycles import Loop, earliest_times, greatest_period, least_period, total_of
from graph_eval.rules.structure import GATE, ResourceRules, end_of
from graph_eval.shop.errors import InfeasibleOrder
from graph_eval.shop.exact import common_denominator, scaled
from graph_eval.shop.instance import Arc, ArcKind
from graph_eval.shop.occupation import VehicleMove
from graph_eval.shop.order import Order
from graph_eval.shop.schedule import Schedule


class OrderGraph:
    """``arcs`` has the rules' arcs, then the rings'. ``least``, ``wished`` and ``most`` are for the chosen machines.

    ``rank`` numbers the operations so that most arcs lead upwards, which lets one pass carry a label along a path.
    """

    def __init__(self, tables: ArcTables, order: Order, rank: Ints | None = None) -> None:
        self.rules, self.order, self.pulled = tables.rules, order, tables.pulled
        self._tables, self._rank = tables, rank
        options, self.rings = decisions_of(self.rules, order)
        self._fixed_rows = tables.applying(options)
        around, self._before = tables.around(self.rings)
        self.arcs = Arcs.join(tables.fixed.select(self._fixed_rows), around)
        self.first_ring_row = len(self._fixed_rows)
        self._first_row_of_queues = self.first_ring_row + sum(len(ring.holds) for ring in self.rings)
        rules = self.rules
        self.least, self.wished, self.most = tables.timings.copy()
        for unit, sequence in enumerate(order if rules.timings else ()):
            for op in sequence:
                self.least[op], self.wished[op], self.most[op] = rules.timing(op, unit)
        #: The pulled operations that have a longest duration.
        self.limited = self.pulled[self.most[self.pulled] != rules.no_limit]

    @property
    def events(self) -> int:
        return len(self.rules.owners)

    def cycle_time(self, least: Ints | None = None) -> Fraction:
        """T(π), or with other ``least`` durations. Raises `InfeasibleOrder` if no T fits."""
        return self._tightest(self.least if least is None else least)[0]

    def critical_cycle(self) -> Cycle:
        return self._cycle(self._tightest(self.least)[1])

    def longest_cycle_time(self, ceiling: Fraction) -> Fraction:
        """The largest T up to the ceiling that the order allows, given that it allows one."""
        if self.rules.shape.is_monotone:
            return ceiling
        arcs = self._with_durations(self.arcs, self.least, self.most)
        return greatest_period(arcs, self.events, ceiling * self.rules.scale) / self.rules.scale

    def times(self, period: Fraction) -> np.ndarray | Loop:
        """The earliest times of all events, in ticks over the denominator of ``period``, which is in ticks."""
        return self._label(self._with_durations(self.arcs, self.least, self.most), period)

    def label(
        self,
        cycle_time: Fraction,
        durations: Sequence[Fraction] | None = None,
        in_ticks: tuple[Ints, int] | None = None,
    ) -> Schedule | Cycle:
        """The earliest schedule at this T, or a cycle that refutes it. ``durations`` fixes them.

        A caller who has them ``in_ticks``, with a multiple of the rules' scale, saves their conversion.
        """
        scale, arcs, least, most = self.rules.scale, self.arcs, self.least, self.most
        if in_ticks:
            least, most, scale = in_ticks[0], in_ticks[0], in_ticks[1]
        elif durations is not None:
            scale = math.lcm(scale, common_denominator(durations))
            least = most = np.array(scaled(durations, scale), object)
        if scale != self.rules.scale:
            factor = scale // self.rules.scale
            arcs = arcs._replace(
                lag=(arcs.lag if total_of(arcs.lag) * factor < 2**62 else arcs.lag.astype(object)) * factor
            )
        period = cycle_time * scale
        times = self._label(self._with_durations(arcs, least, most), period)
        if isinstance(times, Loop):
            return self._cycle(times, Fraction(times.length, scale))
        return self.schedule(cycle_time, times, scale * period.denominator, durations)

    def single_run(self) -> list[tuple[Fraction, Fraction]]:
        """Each operation's earliest start and end in G(π), where the shop makes the mix only once."""
        rings = [
            _as_served_once(resource, ring) for resource, ring in zip(self.rules.resources, self.rings, strict=True)
        ]
        arcs = Arcs.join(self._tables.fixed.select(self._fixed_rows), self._tables.around(rings)[0])
        arcs = self._with_durations(arcs.select(arcs.height == 0), self.least, self.most)
        times = self._label(arcs, Fraction(0))
        if isinstance(times, Loop):
            raise InfeasibleOrder("the order cannot be run for one cycle alone, without the cycles around it")
        of_operations = times[: 2 * self.rules.size]
        exact = [self.rules.time(ticks) for ticks in (of_operations - of_operations.min()).tolist()]
        return list(zip(exact[::2], exact[1::2], strict=True))

    def all_arcs(self, least: Ints | None = None) -> tuple[Arcs, np.ndarray]:
        """With those of the durations; and for each, whether it leads forwards in time within a cycle."""
        arcs = self._with_durations(self.arcs, self.least if least is None else least, self.most)
        pulls_at_end = (arcs.head % 2 == 1) & (arcs.head < 2 * self.rules.size)
        leads_on = (arcs.lag >= 0) & ~pulls_at_end
        leads_on[self.first_ring_row : len(self.arcs.tail) + self.rules.size] = True
        return arcs, leads_on & (arcs.height == 0)

    def between_operations(self) -> list[Arc]:
        """The arcs, each restated from an end to a start at the least durations."""
        rows = range(len(self.arcs.tail))
        opened = [row for row in rows if self.rules.owners[self.arcs.tail[row]] == GATE]
        closing = [row for row in rows if self.rules.owners[self.arcs.head[row]] == GATE]
        ties = [row for row in range(len(self._fixed_rows)) if self._ties_an_offset(row)]
        direct = [self._restated(row, row) for row in sorted({*rows} - {*opened, *closing, *ties})]
        return direct + [self._restated(into, out) for into in closing for out in opened]

    def _ties_an_offset(self, row: int) -> bool:
        source = self._tables.sources[self._fixed_rows[row]]
        return source.kind == "hold" and not source.label

    def _with_durations(self, arcs: Arcs, least: np.ndarray, most: np.ndarray) -> Arcs:
        starts, limited = self._tables.starts, self.limited if most is self.most else self.pulled
        return Arcs(
            np.concatenate([arcs.tail, starts, 2 * limited + 1]),
            np.concatenate([arcs.head, starts + 1, 2 * limited]),
            np.concatenate([arcs.lag, least, -most[limited]]),
            np.concatenate([arcs.height, np.zeros(len(starts) + len(limited), np.int64)]),
        )

    def _sequence(self, arcs: Arcs) -> Ints:
        """Operation by operation: its pick-up, its start, its end. A gate comes first."""
        return self._places[arcs.tail].argsort(kind="stable")

    @cached_property
    def _places(self) -> np.ndarray:
        owner, events = self._tables.owners, np.arange(self.events)
        rank = owner if self._rank is None else np.where(owner == GATE, -1, self._rank[owner])
        places = 3 * (rank + 1) + np.where(events < 2 * self.rules.size, 1 + events % 2, 0)
        # NumPy sorts short integers by radix, which is several times faster.
        return places.astype(np.min_scalar_type(3 * self.events + 3))

    def _label(self, arcs: Arcs, period: Fraction) -> np.ndarray | Loop:
        sequence = self._sequence(arcs)
        times = earliest_times(arcs.select(sequence), self.events, period)
        return times._replace(rows=sequence[times.rows].tolist()) if isinstance(times, Loop) else times

    def _tightest(self, least: Ints) -> tuple[Fraction, Loop]:
        self._require_no_instant_deadlock()
        arcs, leads_on = self.all_arcs(least)
        limit = least_period(arcs, self.events, leads_on=leads_on)
        cycle_time = limit.period / self.rules.scale
        if limit.conflict:
            raise misfit_error(self.rules.instance, self._cycle(limit.conflict), cycle_time)
        assert limit.loop is not None, "every ring is a cycle"
        return cycle_time, limit.loop

    def _require_no_instant_deadlock(self) -> None:
        """Operations that take no time can wait for each other in a circle without any cycle being too long."""
        if self.least.all():
            return
        reasons = dict(self.rules.precedences)
        for resource, sequence in zip(self.rules.resources, self.order, strict=False):
            reasons |= {} if resource.has_ring or resource.is_pool else dict.fromkeys(pairwise(sequence), resource.name)
        waits: TopologicalSorter[int] = TopologicalSorter()
        for before, after in reasons:
            if not self.least[before]:
                waits.add(after, before)
        try:
            waits.prepare()
        except CycleError as error:
            circle = [(after, before, reasons[before, after]) for before, after in pairwise(error.args[1])]
            raise deadlock_error(self.rules.instance, circle[::-1]) from None

    def schedule(
        self, cycle_time: Fraction, times: np.ndarray, scale: int, durations: Sequence[Fraction] | None
    ) -> Schedule:
        rules = self.rules
        if rules.offsets:
            # A hold may begin before any operation does.
            times = times - times[: 2 * rules.size].min()
        starts, ends = times[: 2 * rules.size : 2], times[1 : 2 * rules.size : 2]
        if durations is None:
            durations = exact_times(ends - starts, scale)
        moves = [
            VehicleMove(op, resource.name, Fraction(int(times[rules.pickups[op]]), scale))
            for resource, ring in zip(rules.resources, self.rings, strict=True)
            if resource.kind == "vehicle"
            for op in (rules.holds[hold].operation for hold in ring.holds)
        ]
        leaves = None
        if any(resource.kind == "buffer" for resource in rules.resources):
            releases = {hold.spans[-1]: hold.release for hold in rules.holds if hold.resource < len(self.order)}
            leaves = exact_times(times[[releases.get(op, end_of(op)) for op in range(rules.size)]], scale)
        return Schedule(rules.instance, cycle_time, exact_times(starts, scale), durations, self.order, moves, leaves)

    def _cycle(self, loop: Loop, length: Fraction | None = None) -> Cycle:
        arcs, resources = zip(*self._steps([row for row in loop.rows if row < len(self.arcs.tail)]), strict=True)
        return closed_cycle(arcs, self.rules.time(loop.length) if length is None else length, resources)

    def _steps(self, rows: list[int]) -> Iterator[tuple[Arc, str]]:
        """The arcs of a cycle from one operation to another, each with the resource whose ring it is on, if any."""
        owners, arcs = self.rules.owners, self.arcs
        between = [
            row
            for row in rows
            if owners[arcs.tail[row]] != owners[arcs.head[row]] or arcs.height[row] or self._kind(row)[0] == "link"
        ]
        between = between or rows
        for row, following in zip(between, [*between[1:], between[0]], strict=True):
            if owners[arcs.tail[row]] != GATE:
                arc = self._restated(row, following if owners[arcs.head[row]] == GATE else row)
                yield arc, self._kind(row)[1]

    def _restated(self, first_row: int, last_row: int) -> Arc:
        """The arc from the tail of one row to the head of the same row, or of the one that leaves the gate."""
        arcs, owners = self.arcs, self.rules.owners
        tail, head = int(arcs.tail[first_row]), int(arcs.head[last_row])
        lag = int(arcs.lag[first_row]) + self._after_start(tail) - self._after_start(end_of(owners[tail]))
        lag -= self._after_start(head)
        kind = self._kind(first_row)[0]
        return Arc(owners[tail], owners[head], self.rules.time(lag), int(arcs.height[first_row]), kind)

    def _after_start(self, event: int) -> int:
        event, plus = self.rules.offsets.get(event, (event, 0))
        is_end = event < 2 * self.rules.size and event % 2
        return plus + (int(self.least[event // 2]) if is_end else 0)

    def _kind(self, row: int) -> tuple[ArcKind, str]:
        if row < len(self._fixed_rows):
            source = self._tables.sources[self._fixed_rows[row]]
            return source.kind, source.label
        hold = self.rules.holds[self._before[row - len(self._fixed_rows)]]
        resource = self.rules.resources[hold.resource]
        if resource.kind != "machine":
            return "shared", resource.name
        if row >= self._first_row_of_queues:
            return "fifo", resource.name
        if hold.release != end_of(hold.spans[-1]):
            return "blocking", resource.name
        return "wrap" if self.arcs.height[row] else "machine", resource.name


def exact_times(ticks: np.ndarray, scale: int) -> list[Fraction]:
    """Each over the scale. NumPy reduces them, as `Fraction` itself takes five times as long.

    >>> exact_times(np.array([0, -6, 8]), 4)
    [Fraction(0, 1), Fraction(-3, 2), Fraction(2, 1)]
    """
    ticks = ticks if scale < 2**63 else ticks.astype(object)
    common, times = np.gcd(ticks, scale), list(map(object.__new__, [Fraction] * len(ticks)))
    for time, numerator, denominator in zip(times, (ticks // common).tolist(), (scale // common).tolist(), strict=True):
        time._numerator, time._denominator = numerator, denominator  # type: ignore[attr-defined]  # noqa: SLF001
    return times


def _as_served_once(resource: ResourceRules, ring: Ring) -> Ring:
    """Without other cycles around, a piece that was served as one of an earlier cycle comes later on its place."""

    def in_one_cycle(turns: Iterable[tuple[int, int]]) -> Ring:
        holds = [hold for hold, _ in sorted(turns, key=lambda turn: -turn[1])]
        return Ring(holds, [0] * len(holds))

    rotations = []
    for group in rotations_in(resource, ring) if resource.is_pool else ():
        by_place: dict[int, list[tuple[int, int]]] = {}
        for hold, cycle in zip(group.holds, group.cycles, strict=True):
            by_place.setdefault(cycle % max(group.places, 1), []).append((hold, cycle))
        rotations += [in_one_cycle(turns)._replace(places=min(group.places, 1)) for turns in by_place.values()]
    return in_one_cycle(zip(ring.holds, ring.cycles, strict=True))._replace(rotations=rotations)
