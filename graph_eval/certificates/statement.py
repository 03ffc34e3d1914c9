"""The shop as a proof speaks of it: the rules with fewer events, and with what may be taken for granted.

Every schedule can be turned into one of the statement at the same T and at no more cost. So what is refuted for the
statement is refuted for the shop. `graph_eval.certificates.plain` says what the statement's parts mean.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

from graph_eval.certificates.plain import Hold, Resource
from graph_eval.rules.load import demands
from graph_eval.rules.rules import Rules
from graph_eval.rules.structure import Condition, EventHold, Pick, PricedArc, end_of, start_of


class StatedArc(NamedTuple):
    tail: int
    head: int
    lag: int
    height: int
    when: Condition = ()


class Statement:
    """Its own events are called *nodes*. ``points`` has the node of each event of the rules, and the time after it.

    ``prices`` are arcs between the rules' events that may be broken at a cost, if more than T is minimised.
    """

    def __init__(self, rules: Rules, prices: Sequence[PricedArc] = (), breaks_symmetries: bool = True) -> None:
        self.rules, self._breaks_symmetries = rules, breaks_symmetries
        arcs = _arcs_between_events(rules, {arc.head for arc in prices})
        self.points = _merged_events(len(rules.owners), arcs)
        self.nodes = 1 + max(node for node, _ in self.points)
        self.arcs = [self._between(self.points[tail], self.points[head], *rest) for tail, head, *rest in arcs]
        self.prices = [
            (self._between(self.points[a], self.points[b], lag, 0, when), p) for a, b, lag, when, p in prices
        ]
        #: For each rank, the node at which its holds are taken.
        self.ranks: dict[int, int] = {}
        self.holds = self._holds()
        self._limit_holds()
        #: The nodes that the axioms and the choices can touch come first.
        self.active_nodes = self._add_windows()
        #: Each node's group, and the arcs between groups, which are left out. Earlier groups have higher numbers.
        self.groups = [0] * self.nodes
        self.loose_arcs: list[StatedArc] = []
        if rules.shape.mixes:
            self._anchor_groups()
        self.arcs += [*self._ranks_along_routes(), *(self._copies_in_turn() if breaks_symmetries else ())]
        self.arcs = [arc for arc in dict.fromkeys(self.arcs) if arc.tail != arc.head or arc.lag > 0 or arc.height < 0]

    @cached_property
    def document(self) -> dict[str, Any]:
        rules = self.rules
        return {
            "scale": rules.scale,
            "ample": rules.total,
            "events": self.nodes,
            "choices": [len(choice.resources) for choice in rules.choices],
            "symmetries": list(self._units_in_turn()) if self._breaks_symmetries else [],
            "arcs": self.arcs,
            "resources": [
                Resource(r.capacity, r.is_pool, r.mixes, r.fifo, [[0]] if r.gaps is None else r.gaps.tolist())
                for r in rules.resources
            ],
            "holds": self.holds,
        }

    def _new_node(self) -> int:
        self.nodes += 1
        return self.nodes - 1

    @staticmethod
    def _between(one: Sequence[int], other: Sequence[int], lag: Any, height: Any, when: Any = ()) -> StatedArc:
        return StatedArc(one[0], other[0], one[1] + lag - other[1], height, when)

    def _holds(self) -> list[Hold]:
        """Where gaps make the sequence of holds at one instant matter, those that may take no time have a rank."""
        rules, ranks = self.rules, {}
        has_gaps = any(resource.gaps is not None for resource in rules.resources)
        demand_of = {id(hold): number for number, demand in enumerate(demands(rules)) for hold in demand.holds}

        def stated(hold: EventHold) -> Hold:
            demand, length, resource = demand_of[id(hold)], rules.least_length(hold), rules.resources[hold.resource]
            take, (node, offset) = self.points[hold.take], self.points[hold.release]
            is_ranked = has_gaps and not resource.is_pool and (resource.gaps is not None or resource.kind == "machine")
            if is_ranked and not length and demand not in ranks:
                ranks[demand] = self._new_node()
                self.ranks[ranks[demand]] = take[0]
            rank = ranks[demand] if is_ranked and not length else None
            return Hold(
                hold.resource, demand, hold.when, take, (node, offset + hold.delay), length, hold.gap_class, rank
            )

        return list(map(stated, rules.holds))

    def _limit_holds(self) -> None:
        """A hold lasts no more cycles than its resource has places, whichever resource that is."""
        by_demand: dict[int, list[StatedArc]] = {}
        for hold in self.holds:
            places = self.rules.resources[hold.resource].capacity
            by_demand.setdefault(hold.demand, []).append(self._between(hold.release, hold.take, 0, places))
        for arcs in by_demand.values():
            self.arcs.append(arcs[0]._replace(lag=min(arc.lag for arc in arcs), height=max(arc.height for arc in arcs)))

    def _add_windows(self) -> int:
        """A node for each resource that does not mix cycles: all its holds lie within T from there."""
        shared = [[self.holds[hold] for hold in r.holds] for r in self.rules.resources if not (r.mixes or r.is_pool)]
        active = self.nodes
        for holds in sorted(shared, key=lambda holds: not any(hold.when for hold in holds)):
            if len({hold.demand for hold in holds}) > 1:
                opening = self._new_node(), 0
                active = self.nodes if any(hold.when for hold in holds) else active
                self.arcs += [self._between(opening, hold.take, 0, 0, hold.when) for hold in holds]
                self.arcs += [self._between(hold.release, opening, 0, 1, hold.when) for hold in holds]
        return active

    def _anchor_groups(self) -> None:
        """A group is a strongly connected set of nodes. Moving one by whole cycles matters to no resource.

        So each group may begin within T from node 0. That breaks arcs between groups, which are therefore left out:
        moving the later groups far enough always mends them.
        """
        ties = [StatedArc(hold.take[0], hold.release[0], 0, 0) for hold in self.holds]
        reach = _reachable(self.nodes, [*self.arcs, *ties, *(arc for arc, _ in self.prices)])
        certain = _reachable(self.nodes, [*(arc for arc in self.arcs if not arc.when), *ties])
        numbers = {nodes: number for number, nodes in enumerate(sorted(set(reach), key=int.bit_count))}
        self.groups = [numbers[reach[self.ranks.get(node, node)]] for node in range(self.nodes)]
        self.loose_arcs = [arc for arc in self.arcs if self.groups[arc.tail] != self.groups[arc.head]]
        self.arcs = [arc for arc in self.arcs if self.groups[arc.tail] == self.groups[arc.head]]
        members: dict[int, list[int]] = {}
        for node in (node for node in range(self.nodes) if node not in self.ranks):
            members.setdefault(self.groups[node], []).append(node)
        lag, height = self._longest_pause()
        for first, *others in members.values():
            self.arcs += [StatedArc(0, first, 0, 0), StatedArc(first, 0, 0, 1)]
            for node in (node for node in others if certain[node] != certain[first]):
                farthest = -lag * len(others), height * len(others)
                self.arcs += [StatedArc(first, node, *farthest), StatedArc(node, first, *farthest)]

    def _longest_pause(self) -> tuple[int, int]:
        """A time and a number of cycles. If a group has no node for longer, all that follows can be a cycle earlier."""
        arcs = [*self.arcs, *(arc for arc, _ in self.prices)]
        lags = [arc.lag for arc in arcs] + [abs(hold.release[1] - hold.take[1]) for hold in self.holds]
        queues = [resource.capacity for resource in self.rules.resources if resource.fifo]
        return max(lags), max(1, *queues, *(1 - arc.height for arc in arcs))

    def _ranks_along_routes(self) -> Iterator[StatedArc]:
        """Operations that take no time must not wait for each other in a circle, on machines that keep one sequence."""
        rules, rank_of = self.rules, {}
        for hold, stated in zip(rules.holds, self.holds, strict=True):
            resource = rules.resources[hold.resource]
            if stated.rank is not None and resource.kind == "machine" and not resource.has_ring:
                rank_of[hold.operation] = stated.rank
        following = dict(rules.precedences.keys()) if rank_of else {}
        for op, rank in rank_of.items():
            later = following.get(op)
            while later is not None and later not in rank_of:
                later = following.get(later)
            if later is not None:
                yield StatedArc(rank, rank_of[later], 1, 0)

    def _copies_in_turn(self) -> Iterator[StatedArc]:
        """Pieces that could swap their names start in the sequence of their numbers."""
        rules, tasks = self.rules, self.rules.instance.operations
        for firsts in rules.interchangeable_pieces:
            steps = len(rules.instance.jobs[tasks[firsts[0]].job].operations)
            if len({(*rules.least[op : op + steps], *rules.most[op : op + steps]) for op in firsts}) == 1:
                for one, other in pairwise(firsts):
                    yield self._between(self.points[start_of(one)], self.points[start_of(other)], 0, 0)

    def _units_in_turn(self) -> Iterator[list[Pick]]:
        """Identical units are first used in the sequence of their numbers: the first pick needs one of the others."""
        earlier: dict[int, list[Pick]] = {}
        for number, choice in enumerate(self.rules.choices):
            picks = {unit: Pick(number, option, option + 1) for option, unit in enumerate(choice.resources)}
            for unit, pick in picks.items():
                if self.rules.resources[unit].is_twin:
                    yield [pick, *earlier.get(unit - 1, ())]
            for unit, pick in picks.items():
                earlier.setdefault(unit, []).append(pick)


def node_count(rules: Rules) -> int:
    """Without those for ranks and windows."""
    return 1 + max(node for node, _ in _merged_events(len(rules.owners), _arcs_between_events(rules, set())))


def _arcs_between_events(rules: Rules, paid_for: set[int]) -> list[StatedArc]:
    return [*(StatedArc(*arc[:4], arc.when) for arc in rules.arcs), *_duration_arcs(rules, paid_for)]


def _duration_arcs(rules: Rules, paid_for: set[int]) -> Iterator[StatedArc]:
    """An operation ends as early as it can, unless something pulls at its end or pays for a later one."""
    pulled = set(rules.pulled)
    for op in range(rules.size):
        start, end, has_reason_to_last = start_of(op), end_of(op), op in pulled or end_of(op) in paid_for
        cases: list[tuple[int, int, Condition]] = [(rules.least[op], rules.most[op], ())]
        if op in rules.timings:
            choice = rules.machine_choices[op]
            for option, unit in enumerate(rules.choices[choice].resources):
                least, _, most = rules.timing(op, unit)
                cases.append((least, most, (Pick(choice, option, option + 1),)))
        elif not has_reason_to_last:
            cases = [(rules.least[op], rules.least[op], ())]
        for least, most, when in cases:
            yield StatedArc(start, end, least, 0, when)
            if most != rules.no_limit and (has_reason_to_last or op not in rules.timings):
                yield StatedArc(end, start, -most, 0, when)


def _merged_events(events: int, arcs: Sequence[StatedArc]) -> list[tuple[int, int]]:
    """Events that two arcs keep at a fixed distance share a node, which is at the time of the first of them."""
    fixed = Counter(arc[:3] for arc in arcs if not arc.height and not arc.when)
    partners: list[list[tuple[int, int]]] = [[] for _ in range(events)]
    for tail, head, lag in fixed:
        if (head, tail, -lag) in fixed:
            partners[tail].append((head, lag))
    points: dict[int, tuple[int, int]] = {}
    nodes = 0
    for first in range(events):
        reached = [] if first in points else [(first, 0)]
        for event, offset in reached:
            if event not in points:
                points[event] = nodes, offset
                reached += [(other, offset + lag) for other, lag in partners[event]]
        nodes += bool(reached)
    return [points[event] for event in range(events)]


def _reachable(nodes: int, arcs: Sequence[StatedArc]) -> list[int]:
    """For each node, those that it leads to, as the bits of a number. This is Warshall's algorithm."""
    reach = [1 << node for node in range(nodes)]
    for arc in arcs:
        reach[arc.tail] |= 1 << arc.head
    for middle in range(nodes):
        reach = [row | reach[middle] if row >> middle & 1 else row for row in reach]
    return reach
