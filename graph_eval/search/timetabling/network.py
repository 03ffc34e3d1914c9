"""The rules of any shop, laid out as blocks and calendars; and the way from a timetable to an order."""

from collections.abc import Iterator, Sequence
from itertools import accumulate
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from graph_eval.graph.event_arcs import Ring, order_of
from graph_eval.graph.kernel_layout import Floats, Ints
from graph_eval.rules.rules import Rules
from graph_eval.rules.structure import Condition, ResourceRules
from graph_eval.search.common_kernel import NONE, Records, records
from graph_eval.search.preparation import durations_of, gap_tables, ring_of_rotations
from graph_eval.search.timetabling.kernel import layout
from graph_eval.search.timetabling.kernel.layout import ENDLESS, PROFILE, QUEUE, RING, Network, Timetable
from graph_eval.shop.order import Order
from graph_eval.shop.places import cheapest_rotations

# Up to this many places of something that travels get a ring each. In a profile, a hold includes its longest gap.
_MOST_RINGS = 16


class Layout(NamedTuple):
    forwards: Network
    backwards: Network
    calendars: Records
    #: For each calendar.
    resources: list[int]
    #: For each choice and option, the first option that is a unit of the same kind.
    first_twins: list[list[int]]
    #: For each block, the least work from its start to the end of the last block that waits for it.
    work_left: Floats

    def timetable(self) -> Timetable:
        events, state = len(self.forwards.floors), np.zeros(1, layout.STATE)
        state["period"], state["value"], state["best"], state["lower_bound"] = ENDLESS, np.inf, np.inf, -1
        return Timetable(
            state,
            np.zeros(events),
            np.zeros(len(self.first_twins), np.int64),
            np.zeros(len(self.forwards.demands) + 1, layout.BOOKING),
            self.calendars.copy(),
            np.zeros(int(self.calendars["size"].sum()), layout.ENTRY),
            np.zeros(2 ** events.bit_length(), np.int64),
            np.zeros(events, np.int64),
            np.zeros(len(self.work_left), np.int64),
        )

    def order_of(self, rules: Rules, bookings: Records, period: float) -> Order:
        """The order of a timetable that repeats with this period, which may be ENDLESS."""
        bookings = bookings[bookings["position"] != NONE]
        takes, releases = bookings["take"], bookings["release"]
        if period == ENDLESS:
            takes, releases, period = takes - takes.min(), releases - takes.min(), releases.max() - takes.min() + 1
        candidates = self.forwards.candidates[bookings["candidate"]]
        calendars = candidates["calendar"]
        cycles = np.where(self.calendars["mixes"][calendars], takes // period, 0).astype(np.int64)
        by_time = np.lexsort((bookings["turn"], releases - cycles * period, takes - cycles * period, calendars))
        rotations: list[list[Ring]] = [[] for _ in rules.resources]
        queues = {}
        parts = np.split(by_time, np.searchsorted(calendars[by_time], np.arange(1, len(self.calendars))))
        for resource, kind, rows in zip(self.resources, self.calendars["kind"].tolist(), parts, strict=True):
            holds = candidates["hold"][rows].tolist()
            if kind == PROFILE:
                for places, turns in cheapest_rotations(_whole(takes[rows]), _whole(releases[rows]), int(period)):
                    ring = Ring([holds[row] for row, _ in turns], [cycle for _, cycle in turns], places)
                    rotations[resource].append(ring)
            elif kind == QUEUE:
                queues[resource] = Ring(holds, (-cycles[rows]).tolist())
            elif holds:
                rotations[resource].append(Ring(holds, (-cycles[rows]).tolist()))
        rings = list(map(ring_of_rotations, rotations))
        for resource, queue in queues.items():
            rings[resource] = queue._replace(rotations=rotations[resource])
        return order_of(rules, rings)


_layouts: WeakKeyDictionary[Rules, Layout] = WeakKeyDictionary()


def layout_of(rules: Rules) -> Layout:
    if rules not in _layouts:
        _layouts[rules] = _Builder(rules).layout()
    return _layouts[rules]


class _Builder:
    def __init__(self, rules: Rules) -> None:
        self._rules, self._picks = rules, list[tuple[int, int, int]]()
        self._spans: dict[Condition, tuple[int, int]] = {(): (0, 0)}
        twins_before = list(accumulate((r.is_twin for r in rules.resources), lambda count, twin: (count + 1) * twin))
        self._first_twins = [[k - twins_before[unit] for k, unit in enumerate(c.resources)] for c in rules.choices]
        # The gate counts as one more operation.
        self._owners = np.array(rules.owners) % (rules.size + 1)
        self._resources: list[int] = []
        self._calendars: list[tuple[int, int, int]] = []
        self._gaps, self._gap_rows = gap_tables(rules)

    def layout(self) -> Layout:
        arcs, (candidates, demands) = self._arcs(), self._demands()
        blocks = self._blocks(arcs, demands)[self._owners]
        kinds, mixes, places = zip(*self._calendars, strict=True)
        sizes = 2 * np.bincount(candidates["calendar"], minlength=len(kinds)) + 3
        columns = {"kind": kinds, "mixes": mixes, "places": places, "size": sizes, "first": sizes.cumsum() - sizes}
        forwards, backwards = (self._network(blocks, arcs, demands, candidates, way) for way in (False, True))
        work = np.bincount(blocks[: 2 * self._rules.size : 2], np.array(self._rules.least, float), blocks.max() + 1)
        calendars = records(layout.CALENDAR, len(kinds), **columns)
        return Layout(forwards, backwards, calendars, self._resources, self._first_twins, _work_left(forwards, work))

    def _span(self, when: Condition) -> tuple[int, int]:
        """The rows of a condition's picks. A pick of one unit is met by any unit of its kind."""
        if when not in self._spans:
            self._spans[when] = len(self._picks), len(self._picks) + len(when)
            self._picks += [(choice, self._first_twins[choice][first], stop) for choice, first, stop in when]
        return self._spans[when]

    def _arcs(self) -> Records:
        """Those of the rules and of the durations."""
        rules = self._rules
        rows = [(*arc[:4], *self._span(arc.when)) for arc in rules.arcs]
        for op, least, most, when in durations_of(rules):
            span = self._span(when)
            rows += [(2 * op, 2 * op + 1, least, 0, *span), (2 * op + 1, 2 * op, -most, 0, *span)]
        names = "tail", "head", "lag", "height", "first_pick", "stop_pick"
        return records(layout.ARC, len(rows), **dict(zip(names, np.array(rows, float).T, strict=True)))

    def _add_calendars(self, index: int, resource: ResourceRules) -> Iterator[tuple[int, int]]:
        """Each calendar of a resource, with its kind."""
        travels = resource.gaps is not None and resource.kind != "machine" and resource.capacity <= _MOST_RINGS
        kinds = [RING] * resource.capacity if travels or not resource.is_pool else [PROFILE]
        for kind in kinds + [QUEUE] * resource.fifo:
            self._resources.append(index)
            self._calendars.append((kind, resource.mixes or resource.is_pool, resource.capacity))
            yield len(self._calendars) - 1, kind

    def _demands(self) -> tuple[Records, Records]:
        """The candidates, and the demands that they meet in the sequence of their operations."""
        rules, holds = self._rules, self._rules.holds
        rows = [(*h[1:5], h.number, h.gap_class, rules.least_length(h), *self._span(h.when)) for h in holds]
        op, take, release, delay, number, column, length, first_pick, stop_pick = np.array(rows, float).T
        parts = []
        for index, resource in enumerate(rules.resources):
            members = np.array(resource.holds, np.int64)
            for calendar, kind in self._add_calendars(index, resource):
                gap = np.zeros(len(members))
                if kind == PROFILE and resource.gaps is not None:
                    gap += resource.gaps.max(axis=1)[column[members].astype(np.int64)]
                wanted = -3 if kind == QUEUE else {"machine": -2, "vehicle": -1}.get(resource.kind, index)
                parts.append((members, np.full(len(members), calendar), np.full(len(members), wanted), gap))
        hold, calendars, need, gap = map(np.concatenate, zip(*parts, strict=True))
        keys = np.array([number[hold], need, op[hold]])
        by_demand = np.lexsort(keys)
        hold, gap = hold[by_demand], gap[by_demand]
        firsts = np.flatnonzero(np.diff(keys[:, by_demand], prepend=np.inf).any(axis=0))
        candidates = records(
            layout.CANDIDATE,
            len(hold),
            delay=delay[hold] + gap,
            length=length[hold] + gap,
            calendar=calendars[by_demand],
            hold=hold,
            gap_row=np.array(self._gap_rows)[hold],
            gap_column=column[hold],
            first_pick=first_pick[hold],
            stop_pick=stop_pick[hold],
        )
        ends = {"take": take[hold[firsts]], "release": release[hold[firsts]]}
        return candidates, records(layout.DEMAND, len(firsts), first=firsts, stop=[*firsts[1:], len(hold)], **ends)

    def _blocks(self, arcs: Records, demands: Records) -> Ints:
        """Each operation's block. Operations share one if each must be placed before the other."""
        within_cycle, back = arcs[arcs["height"] <= 0], arcs[arcs["height"] < 0]
        tails = self._owners[np.r_[within_cycle["tail"], demands["take"], demands["release"]]]
        heads = self._owners[np.r_[within_cycle["head"], demands["release"], demands["take"]]]
        tails, heads = np.r_[tails, self._owners[back["head"]]], np.r_[heads, self._owners[back["tail"]]]
        predecessors: list[list[int]] = [[] for _ in range(self._owners.max() + 1)]
        for tail, head in zip(tails[tails != heads].tolist(), heads[tails != heads].tolist(), strict=True):
            predecessors[head].append(tail)
        return np.array(_strong_components(predecessors))

    def _network(self, blocks: Ints, arcs: Records, demands: Records, candidates: Records, backwards: bool) -> Network:
        """``blocks`` has that of each event. Backwards, all is numbered from the other end, and times are negated."""
        rules, count, way = self._rules, int(blocks.max()) + 1, -1 if backwards else 1
        demands = demands[np.argsort(blocks[demands["take"]], kind="stable")[::way]]
        events = np.lexsort((self._owners, blocks))[::way]
        blocks, number, arcs = count - 1 - blocks if backwards else blocks, np.argsort(events), arcs.copy()
        if backwards:
            candidates = candidates.copy()
            _exchange(arcs, "tail", "head")
            _exchange(demands, "take", "release")
            _exchange(candidates, "gap_row", "gap_column")
            candidates["lead"], candidates["delay"] = -candidates["delay"], 0
        tails, heads, of_demands = blocks[arcs["tail"]], blocks[arcs["head"]], blocks[demands["take"]]
        arcs["tail"], arcs["head"] = number[arcs["tail"]], number[arcs["head"]]
        arcs["is_precedence"] = arcs["height"] <= 0
        demands["take"], demands["release"] = number[demands["take"]], number[demands["release"]]
        inner, first_arc = _grouped(arcs[tails == heads], arcs["tail"][tails == heads], len(events))
        arcs["other"] = tails
        entering, first_entering = _grouped(arcs[tails != heads], heads[tails != heads], count)
        arcs["other"] = heads
        leaving, first_leaving = _grouped(arcs[tails != heads], tails[tails != heads], count)
        # A vehicle's run depends on the machine that it comes from, which backwards would be chosen too late.
        options = np.array([] if backwards and rules.pickups else list(self._options()), np.int64).reshape(-1, 3).T
        options, first_option = _grouped(
            records(layout.OPTION, options.shape[1], choice=options[1], option=options[2]), blocks[options[0]], count
        )
        table = records(
            layout.BLOCK,
            count + 1,
            event=np.searchsorted(blocks[events], np.arange(count + 1)),
            demand=np.searchsorted(of_demands, np.arange(count + 1)),
            entering=first_entering,
            leaving=first_leaving,
            option=first_option,
        )
        # No hold may begin before 0.
        earliest = max((abs(offset.plus) for offset in rules.offsets.values()), default=0)
        floors = np.full(len(events), 1 + earliest + np.abs(np.r_[candidates["lead"], candidates["delay"]]).max())
        floors[number[list(rules.offsets)]] = 0
        picks = np.array(self._picks, layout.PICK)
        return Network(
            table, floors, first_arc, inner, entering, leaving, demands, candidates, options, picks, self._gaps
        )

    def _options(self) -> Iterator[tuple[int, int, int]]:
        """Those of the choices between different machines, each with an event of its operation and its choice."""
        for number, (choice, first_twins) in enumerate(zip(self._rules.choices, self._first_twins, strict=True)):
            if first_twins[-1]:
                yield from ((2 * choice.operation, number, option) for option in dict.fromkeys(first_twins))


def _whole(times: Floats) -> list[int]:
    return list(map(int, times.tolist()))


def _exchange(table: Records, one: str, other: str) -> None:
    table[one], table[other] = table[other].copy(), table[one].copy()


def _grouped(rows: Records, groups: Ints, count: int) -> tuple[Records, Ints]:
    """The rows by their groups, and where each group begins."""
    by_group = np.argsort(groups, kind="stable")
    return rows[by_group], np.searchsorted(groups[by_group], np.arange(count + 1))


def _work_left(network: Network, work: np.ndarray) -> Floats:
    own, left = work.tolist(), work.tolist()
    tails = np.repeat(np.arange(len(work)), np.diff(network.blocks["leaving"]))
    counts = network.leaving["is_precedence"] > 0
    for tail, head in zip(tails[counts][::-1].tolist(), network.leaving["other"][counts][::-1].tolist(), strict=True):
        left[tail] = max(left[tail], own[tail] + left[head])
    return np.array(left)


def _strong_components(predecessors: Sequence[list[int]]) -> list[int]:
    """Each node's component, numbered so that predecessors come first. Tarjan's algorithm, without recursion."""
    size, count = len(predecessors), 0
    component, depth, lowest = [-1] * size, [-1] * size, [0] * size
    open_nodes: list[int] = []
    for root in range(size):
        path = [root] if depth[root] < 0 else []
        while path:
            node = path[-1]
            if depth[node] < 0:
                depth[node] = lowest[node] = len(open_nodes)
                open_nodes.append(node)
            if not predecessors[node]:
                path.pop()
                if lowest[node] == depth[node]:
                    while len(open_nodes) > depth[node]:
                        component[open_nodes.pop()] = count
                    count += 1
            elif depth[predecessors[node][-1]] < 0:
                path.append(predecessors[node][-1])
            elif component[other := predecessors[node].pop()] < 0:
                lowest[node] = min(lowest[node], lowest[other])
    return component
