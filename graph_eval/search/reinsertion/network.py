"""The rules of any shop, laid out as the records that the kernels work on; and the way between those and orders."""

import math
import threading
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from graph_eval.graph.event_arcs import Ring, decisions_of, order_of
from graph_eval.graph.kernel_layout import Floats
from graph_eval.rules.load import demands
from graph_eval.rules.rules import Rules
from graph_eval.rules.structure import Condition, EventHold, Pick, end_of, start_of
from graph_eval.runtime.stopping import Stop
from graph_eval.search.pieces import gap_tables, piece_numbers
from graph_eval.search.reinsertion.kernel.layout import (
    ARC,
    CASE,
    DEMAND,
    HOLD,
    NONE,
    PICK,
    RESOURCE,
    SLOT,
    Network,
    Records,
)
from graph_eval.shop.order import Order

# As a share of the longest duration: far above the kernels' tolerance, and far below anything that matters.
_AN_INSTANT = 2**-20


class _Link(NamedTuple):
    """Two even nodes and a height. Of all the arcs that share these, only the longest that applies matters."""

    tail: int
    head: int
    height: int


class Layout:
    """Built once for a shop. Once it is finished, each walk takes its own copy of the empty network."""

    def __init__(self, rules: Rules) -> None:
        self.rules = rules
        # The sort is stable, so a machine comes before the vehicle whose run depends on it.
        self._groups = sorted((demand.holds for demand in demands(rules)), key=lambda holds: holds[0].operation)
        self._holds = [hold for holds in self._groups for hold in holds]
        self._demand_of = [demand for demand, holds in enumerate(self._groups) for _ in holds]
        numbers = {id(hold): number for number, hold in enumerate(rules.holds)}
        self._in_rules = [numbers[id(hold)] for hold in self._holds]
        self._in_network = {number: place for place, number in enumerate(self._in_rules)}
        serving = {(hold.operation, hold.resource): d for hold, d in zip(self._holds, self._demand_of, strict=True)}
        self._deciders = [serving[choice.operation, choice.resources[0]] for choice in rules.choices]
        self._pulled = {arc.head for arc in rules.arcs}
        self._least = _least_durations(rules)
        self._node, self._offset = self._merge_events()
        self._picks: list[tuple[int, int, int]] = []
        self._stages, self._lock = self._build(), threading.Lock()

    def finish(self, stop: Stop) -> bool:
        """Go on with laying out the network, which takes seconds on a very large shop. Returns whether it is ready."""
        with self._lock:
            return not any(stop for _ in self._stages)

    @property
    def gate(self) -> int:
        return NONE if self.rules.gate is None else self._node[self.rules.gate[0]]

    @cached_property
    def least_period(self) -> float:
        """The kernels divide by T, and count the cycles that a route spans. So T keeps clear of 0."""
        rules = self.rules
        routes = sum(rules.least) + sum(max(arc.lag, 0) for arc in rules.arcs) if rules.shape.mixes else 0
        return _AN_INSTANT * max(1, routes / 16)

    def network(self) -> Network:
        shared = self._network
        return shared._replace(
            arcs=shared.arcs.copy(), demands=shared.demands.copy(), resources=shared.resources.copy()
        )

    def node_times(self, event_times: Floats) -> Floats:
        """For each even node, the time of its first event."""
        return event_times[np.unique(self._node, return_index=True)[1]]

    def slots_of(self, order: Order) -> Records:
        """The slots that, taken one after the other, make this order."""
        rows = []
        for ring in decisions_of(self.rules, order).rings:
            previous, last_cycle = NONE, 0
            for number, cycle in zip(ring.holds, ring.cycles, strict=True):
                hold = self._in_network[number]
                demand = self._demand_of[hold]
                rows.append({"demand": demand, "hold": hold, "previous": previous, "height": cycle - last_cycle})
                previous, last_cycle = demand, cycle
        return _records(SLOT, rows)

    def order_of(self, placed: Records) -> Order:
        """The order that these demands are in."""
        holds, following = placed["hold"].tolist(), placed["next"].tolist()
        heights = placed["height"].astype(np.int64).tolist()
        # A ring is listed from behind its highest arc, which on a machine that does not mix cycles is the wrap.
        lasts = {self._holds[holds[d]].resource: d for d in np.argsort(heights, kind="stable").tolist()}
        rings = [Ring((), ())] * len(self.rules.resources)
        for resource, last in lasts.items():
            members = [following[last]]
            while members[-1] != last:
                members.append(following[members[-1]])
            cycles = accumulate((heights[demand] for demand in members[:-1]), initial=0)
            rings[resource] = Ring([self._in_rules[holds[demand]] for demand in members], list(cycles))
        return order_of(self.rules, rings)

    def _is_rigid(self, op: int) -> bool:
        """Whether the operation's end is always the same time after its start."""
        rules = self.rules
        return op not in rules.timings and (end_of(op) not in self._pulled or rules.least[op] == rules.most[op])

    def _merge_events(self) -> tuple[list[int], list[float]]:
        """Each event's even node, and how long after that it happens. A rigid operation needs only one."""
        nodes, offsets, node = [], [], -2
        for event, op in enumerate(self.rules.owners):
            is_merged = event == end_of(op) and self._is_rigid(op)
            node += 0 if is_merged else 2
            nodes.append(node)
            offsets.append(self._least[op] if is_merged else 0)
        return nodes, offsets

    def _constraints(self) -> Iterator[tuple[int, int, float, int, Condition]]:
        """The arcs of the rules and of the durations, between events."""
        rules = self.rules
        for arc in rules.arcs:
            yield arc.tail, arc.head, arc.lag, arc.height, arc.when
        for op, holds in ((holds[0].operation, holds) for holds in self._groups):
            if self._is_rigid(op) or rules.resources[holds[0].resource].kind != "machine":
                continue
            timings = [(self._least[op], rules.most[op], Condition())]
            for hold in holds if op in rules.timings else ():
                least, _, most = rules.timing(op, hold.resource)
                timings.append((least, most, hold.when))
            for shortest, longest, when in timings:
                yield start_of(op), end_of(op), shortest, 0, when
                if end_of(op) in self._pulled:
                    yield end_of(op), start_of(op), -max(longest, self._least[op]), 0, when

    def _links(self) -> list[tuple[_Link, float, list[tuple[float, Condition]]]]:
        """Each link with its weakest lag, and with stronger ones that all depend on the same choices."""
        weakest: dict[_Link, float] = {}
        stronger: dict[tuple[_Link, tuple[int, ...]], list[tuple[float, Condition]]] = {}
        for tail, head, lag, height, when in self._constraints():
            link = _Link(self._node[tail], self._node[head], height)
            lag += self._offset[tail] - self._offset[head]
            if when:
                stronger.setdefault((link, tuple(pick.choice for pick in when)), []).append((lag, when))
            else:
                weakest[link] = max(lag, weakest.get(link, lag))
        varying = [(link, weakest.pop(link, -math.inf), cases) for (link, _), cases in stronger.items()]
        return varying + [(link, lag, []) for link, lag in weakest.items()]

    def _build(self) -> Iterator[None]:
        """Pauses between its stages."""
        yield
        links = self._links()
        yield
        # Rows 2i and 2i + 1 are the two directions of link i. Those of the demands' rings follow.
        owners, rows = [], []
        for (tail, head, height), lag, _ in links:
            owners += [tail, head + 1]
            rows += [{"to": to, "lag": lag, "height": height, "demand": NONE} for to in (head, tail + 1)]
        for demand, holds in enumerate(self._groups):
            ends = [self._node[holds[0].release], self._node[holds[0].take] + 1]
            owners += ends
            rows += [{"to": node, "lag": -math.inf, "demand": demand} for node in ends]
        yield
        arcs = _records(ARC, rows)
        arcs["owner"] = owners
        by_owner = np.argsort(owners, kind="stable")
        places = np.argsort(by_owner).reshape(-1, 2).tolist()
        first_arc = np.searchsorted(np.sort(owners), np.arange(max(self._node) + 3)).astype(np.uint32)

        yield
        cases: list[list[dict[str, float]]] = [[] for _ in self._groups]
        for (_, weakest, stronger), (arc_out, arc_in) in zip(links, places, strict=False):
            for lag, when in stronger:
                case = {"lag": lag, "weakest": weakest, "arc_out": arc_out, "arc_in": arc_in}
                case |= self._add_picks(when)
                for pick in when:
                    cases[self._deciders[pick.choice]].append(case)
        gaps, gap_rows = gap_tables(self.rules)
        holds_table = list(map(self._hold, self._holds, self._demand_of, (gap_rows[h] for h in self._in_rules)))
        yield
        holds_records = _records(HOLD, holds_table)
        yield
        self._network = Network(
            first_arc,
            arcs[by_owner],
            _records(DEMAND, list(self._demands(places[len(links) :], list(map(len, cases))))),
            holds_records,
            _records(RESOURCE, [{"member": NONE, "mixes": resource.mixes} for resource in self.rules.resources]),
            _records(CASE, [case for of_demand in cases for case in of_demand]),
            np.array(self._picks, PICK),
            gaps,
        )

    def _add_picks(self, picks: Sequence[Pick]) -> dict[str, float]:
        first = len(self._picks)
        self._picks += [(self._deciders[pick.choice], pick.first, pick.stop) for pick in picks]
        return {"first_pick": first, "stop_pick": len(self._picks)}

    def _hold(self, hold: EventHold, demand: int, gap_row: int) -> dict[str, float]:
        return {
            "resource": hold.resource,
            "delay": hold.delay + self._offset[hold.release],
            "length": self.rules.least_length(hold),
            "option": next((pick.first for pick in hold.when if self._deciders[pick.choice] == demand), 0),
            "gap_row": gap_row,
            "gap_column": hold.gap_class,
            **self._add_picks([pick for pick in hold.when if self._deciders[pick.choice] != demand]),
        }

    def _demands(self, ring_arcs: Sequence[Sequence[int]], case_counts: Sequence[int]) -> Iterator[dict[str, float]]:
        rules = self.rules
        piece_of = piece_numbers(rules)
        pieces = [piece_of[holds[0].operation] for holds in self._groups]
        firsts, stops = (np.searchsorted(pieces, pieces, side).tolist() for side in ("left", "right"))
        hold_starts = list(accumulate(map(len, self._groups), initial=0))
        case_starts = list(accumulate(case_counts, initial=0))
        for demand, holds in enumerate(self._groups):
            yield {
                "take": self._node[holds[0].take],
                "release": self._node[holds[0].release],
                "arc_out": ring_arcs[demand][0],
                "arc_in": ring_arcs[demand][1],
                "shortest": min(map(rules.least_length, holds)),
                "first_hold": hold_starts[demand],
                "stop_hold": hold_starts[demand + 1],
                "first_case": case_starts[demand],
                "stop_case": case_starts[demand + 1],
                "first_of_piece": firsts[demand],
                "stop_of_piece": stops[demand],
                "hold": NONE,
                "option": NONE,
            }


def _least_durations(rules: Rules) -> list[float]:
    """Operations that take no time can wait for each other in a circle. That shows if they take an instant."""
    least: list[float] = [*rules.least]
    instant = _AN_INSTANT * max(1, *least)
    for before, after in () if all(least) else rules.precedences:
        if not rules.least[before] and not rules.least[after]:
            least[before] = instant
    return least


def _records(kind: np.dtype[Any], rows: Sequence[Mapping[str, float]]) -> Records:
    """A field that a row does not name is 0."""
    table = np.zeros(len(rows), kind)
    for name in kind.names or ():
        table[name] = [row.get(name, 0) for row in rows]
    return table
