"""The rules of any shop, laid out as the records that the kernels work on; and the way between those and orders."""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from itertools import accumulate, zip_longest
from typing import Any, NamedTuple

import numpy as np

from graph_eval.graph.event_arcs import Ring, decisions_of, order_of, rotations_in
from graph_eval.graph.kernel_layout import Floats
from graph_eval.rules.load import demands
from graph_eval.rules.rules import Rules
from graph_eval.rules.structure import Condition, EventHold, Pick, end_of, start_of
from graph_eval.search.common_kernel import NONE, Records
from graph_eval.search.preparation import durations_of, gap_tables, piece_numbers, ring_of_rotations
from graph_eval.search.reinsertion.kernel.layout import ARC, CASE, DEMAND, HOLD, PICK, RESOURCE, SLOT, Network
from graph_eval.shop.order import Order

# As a share of the longest duration: far above the kernels' tolerance, and far below anything that matters.
_AN_INSTANT = 2**-20


class _Link(NamedTuple):
    """Two even nodes and a height. Of all the arcs that share these, only the longest that applies matters."""

    tail: int
    head: int
    height: int


class Layout:
    """Built once for a shop. Each walk takes its own copy of the empty network."""

    def __init__(self, rules: Rules) -> None:
        self.rules = rules
        # The sort is stable, so a machine comes before the vehicle whose run depends on it.
        groups = sorted((demand.holds for demand in demands(rules)), key=lambda holds: holds[0].operation)
        numbers = {id(hold): number for number, hold in enumerate(rules.holds)}
        #: For each hold, the one of the rules that it stands for.
        self._in_rules: list[int] = []
        self._groups, self._places = [], [resource.capacity for resource in rules.resources]
        for holds in groups:
            # A hold of no length takes no place of a pool. For that it gets a resource of its own, without places.
            instants = [hold for hold in holds if _may_take_no_place(rules, hold)]
            self._in_rules += [numbers[id(hold)] for hold in (*holds, *instants)]
            passing = [hold._replace(resource=len(self._places)) for hold in instants]
            self._groups.append([*holds, *passing])
            self._places += [0] * bool(instants)
        self._holds = [hold for holds in self._groups for hold in holds]
        self._demand_of = [demand for demand, holds in enumerate(self._groups) for _ in holds]
        keys = (
            (number, hold.resource >= len(rules.resources))
            for number, hold in zip(self._in_rules, self._holds, strict=True)
        )
        self._in_network = {key: place for place, key in enumerate(keys)}
        serving = {(hold.operation, hold.resource): d for hold, d in zip(self._holds, self._demand_of, strict=True)}
        self._deciders = [serving[choice.operation, choice.resources[0]] for choice in rules.choices]
        self._pulled, self._takes = set(rules.pulled), {hold.take for hold in rules.holds}
        self._least = _least_durations(rules)
        self._node, self._offset = self._merge_events()
        self._picks: list[tuple[int, int, int]] = []
        self._network = self._build()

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

    def slots_of(self, order: Order, event_times: Floats, period: float) -> Records:
        """The slots that, taken one after the other, make this order. A pool's rotations are joined into one."""
        rules, rows = self.rules, []
        for resource, ring in zip(rules.resources, decisions_of(rules, order).rings, strict=True):
            turns = list(zip(ring.holds, ring.cycles, strict=True))
            if resource.is_pool:
                rotations = rotations_in(resource, ring)
                passing = [(h, True) for group in rotations if not group.places for h in group.holds]
                holds = [self._in_network[key] for key in passing if key in self._in_network]
                rows += [{"demand": self._demand_of[hold], "hold": hold, "previous": NONE} for hold in holds]
                turns = _joined(rules, rotations, event_times / max(period, 1))
            previous, last_cycle = NONE, 0
            for number, cycle in turns:
                hold = self._in_network[number, False]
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
        rotations: list[list[Ring]] = [[] for _ in self.rules.resources]
        for resource, last in lasts.items():
            members = [following[last]]
            while members[-1] != last:
                members.append(following[members[-1]])
            cycles = accumulate((heights[demand] for demand in members[:-1]), initial=0)
            ring = Ring([self._in_rules[holds[demand]] for demand in members], list(cycles), self._places[resource])
            rotations[self.rules.holds[ring.holds[0]].resource].append(ring)
        return order_of(self.rules, list(map(ring_of_rotations, rotations)))

    def _is_rigid(self, op: int) -> bool:
        """Whether the operation's end is always the same time after its start."""
        rules = self.rules
        has_one_duration = op not in rules.timings and (op not in self._pulled or rules.least[op] == rules.most[op])
        return has_one_duration and end_of(op) not in self._takes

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
        for op, least, most, when in durations_of(rules):
            if not self._is_rigid(op):
                yield start_of(op), end_of(op), max(least, self._least[op]), 0, when
                if op in self._pulled:
                    yield end_of(op), start_of(op), -max(most, self._least[op]), 0, when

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

    def _build(self) -> Network:
        links = self._links()
        # Rows 2i and 2i + 1 are the two directions of link i. Those of the demands' rings follow.
        owners, rows = [], []
        for (tail, head, height), lag, _ in links:
            owners += [tail, head + 1]
            rows += [{"to": to, "lag": lag, "height": height, "demand": NONE} for to in (head, tail + 1)]
        for demand, holds in enumerate(self._groups):
            ends = [self._node[holds[0].release], self._node[holds[0].take] + 1]
            owners += ends
            rows += [{"to": node, "lag": -math.inf, "demand": demand} for node in ends]
        arcs = _records(ARC, rows)
        arcs["owner"] = owners
        by_owner = np.argsort(owners, kind="stable")
        places = np.argsort(by_owner).reshape(-1, 2).tolist()
        first_arc = np.searchsorted(np.sort(owners), np.arange(max(self._node) + 3)).astype(np.uint32)

        cases: list[list[dict[str, float]]] = [[] for _ in self._groups]
        for (_, weakest, stronger), (arc_out, arc_in) in zip(links, places, strict=False):
            for lag, when in stronger:
                case = {"lag": lag, "weakest": weakest, "arc_out": arc_out, "arc_in": arc_in}
                case |= self._add_picks(when)
                for pick in when:
                    cases[self._deciders[pick.choice]].append(case)
        gaps, gap_rows = gap_tables(self.rules)
        holds_table = list(map(self._hold, self._holds, self._demand_of, (gap_rows[h] for h in self._in_rules)))
        return Network(
            first_arc,
            arcs[by_owner],
            _records(DEMAND, list(self._demands(places[len(links) :], list(map(len, cases))))),
            _records(HOLD, holds_table),
            _records(RESOURCE, list(self._resources())),
            _records(CASE, [case for of_demand in cases for case in of_demand]),
            np.array(self._picks, PICK),
            gaps,
        )

    def _resources(self) -> Iterator[dict[str, float]]:
        for places, resource in zip_longest(self._places, self.rules.resources):
            yield {"member": NONE, "places": places, "mixes": places > 1 or bool(resource and resource.mixes)}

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


def _may_take_no_place(rules: Rules, hold: EventHold) -> bool:
    return rules.resources[hold.resource].is_pool and not (rules.least_length(hold) or rules.gap(hold, hold))


def _joined(rules: Rules, rotations: Sequence[Ring], times_in_cycles: Floats) -> list[tuple[int, int]]:
    """The turns of one rotation of all places. Each given one is cut where a cycle begins, and follows the last."""
    turns, places_before = [], 0
    for group in rotations:
        takes = times_in_cycles[[rules.holds[hold].take for hold in group.holds]]
        first = int((takes % 1).argmin())
        shift = places_before - group.cycles[first] - math.floor(takes[first])
        shifted = [(hold, cycle + shift) for hold, cycle in zip(group.holds, group.cycles, strict=True)]
        if group.places:
            turns += shifted[first:] + [(hold, cycle + group.places) for hold, cycle in shifted[:first]]
        else:
            turns += [turn for turn in shifted if not _may_take_no_place(rules, rules.holds[turn[0]])]
        places_before += group.places
    return turns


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
