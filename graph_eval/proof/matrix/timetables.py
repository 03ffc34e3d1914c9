"""From the times that keep an assignment's arcs to an order, or to the axioms that those times break."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from graph_eval.graph.event_arcs import Ring, order_of
from graph_eval.proof.matrix.formula import Axiom, Formula
from graph_eval.rules.structure import is_met
from graph_eval.shop.order import Order
from graph_eval.shop.places import cheapest_rotations

#: A hold, and the cycle of its piece.
_Turn = tuple[int, int]


class Timetable:
    """``times`` has each node, and like ``period`` it is in ticks over ``denominator``."""

    def __init__(
        self, formula: Formula, options: Sequence[int], times: list[int], period: int, denominator: int
    ) -> None:
        self._formula, self._options, self._period, self._denominator = formula, options, period, denominator
        self._times = self._with_loose_arcs_kept(times)
        #: By how many cycles each hold was moved to keep the loose arcs. Axioms count without that.
        self._moved = [(self._times[h.take[0]] - times[h.take[0]]) // (period or 1) for h in formula.holds]
        self._takes = [self._times[node] + offset * denominator for node, offset in (h.take for h in formula.holds)]
        self._releases = [
            self._times[node] + offset * denominator for node, offset in (h.release for h in formula.holds)
        ]
        applying = [[a for a in members if is_met(formula.holds[a].when, options)] for members in formula.members]  # type: ignore[arg-type]
        self._sequences = [
            self._by_arrival(holds, r.mixes) for holds, r in zip(applying, formula.resources, strict=True)
        ]
        self._rotations = {
            r: self._rotations_of(r, holds) for r, holds in enumerate(applying) if formula.resources[r].is_pool
        }

    def order(self) -> Order:
        """It is feasible at the period if no axiom is broken."""
        rings = [_ring(turns, 1) for turns in self._sequences]
        for resource, rotations in self._rotations.items():
            rings[resource] = rings[resource]._replace(rotations=[_ring(turns, places) for places, turns in rotations])
        return order_of(self._formula.statement.rules, rings)

    def broken_axioms(self) -> Iterator[Axiom]:
        for number, (resource, turns) in enumerate(zip(self._formula.resources, self._sequences, strict=True)):
            again = [(a, cycle + 1) for a, cycle in turns[:1]]
            for (a, i), (b, j) in pairwise([*turns, *again]):
                later = (j - i) * self._period
                if resource.fifo and self._releases[a] > self._releases[b] + later:
                    yield "queue", a, b, self._between((a, i), (b, j))
                if not resource.is_pool and self._releases[a] + self._gap(a, b) > self._takes[b] + later:
                    yield from self._against_neighbours(number, (a, i), (b, j))
            if resource.is_pool and sum(places for places, _ in self._rotations[number]) > resource.places:
                yield from self._crowds([a for a, _ in turns], resource.places) or [self._assignment(number)]

    def _with_loose_arcs_kept(self, times: list[int]) -> list[int]:
        statement, period = self._formula.statement, self._period
        cycles = [0] * statement.nodes
        for tail, head, lag, height, when in sorted(statement.loose_arcs, key=lambda arc: -statement.groups[arc.tail]):
            if is_met(when, self._options):
                short = times[tail] + lag * self._denominator - times[head]
                needed = cycles[statement.groups[tail]] - height - (-short // period)
                cycles[statement.groups[head]] = max(cycles[statement.groups[head]], needed)
        rank_cycle = statement.nodes * self._denominator
        return [
            time + cycles[group] * (rank_cycle if node in statement.ranks else period)
            for node, (time, group) in enumerate(zip(times, statement.groups, strict=True))
        ]

    def _by_arrival(self, holds: list[int], mixes: bool) -> list[_Turn]:
        def key(turn: _Turn) -> tuple[int, ...]:
            (a, cycle), rank = turn, self._formula.holds[turn[0]].rank
            ranked = (
                0 if rank is None else self._times[rank] + cycle * self._formula.statement.nodes * self._denominator
            )
            return self._takes[a] + cycle * self._period, self._releases[a] - self._takes[a], ranked, a

        return sorted(((a, -(self._takes[a] // self._period) if mixes else 0) for a in holds), key=key)

    def _gap(self, a: int, b: int) -> int:
        one, other = self._formula.holds[a], self._formula.holds[b]
        return self._formula.resources[one.resource].gaps[one.gap_class][other.gap_class] * self._denominator

    def _between(self, one: _Turn, other: _Turn) -> int:
        """The k of an axiom about these two turns."""
        return other[1] + self._moved[other[0]] - one[1] - self._moved[one[0]]

    def _rotations_of(self, resource: int, holds: list[int]) -> list[tuple[int, list[_Turn]]]:
        takes, releases = [self._takes[a] for a in holds], [self._releases[a] for a in holds]
        has_gaps = any(map(any, self._formula.resources[resource].gaps))
        gap = (lambda one, other: self._gap(holds[one], holds[other])) if has_gaps else None
        rotations = cheapest_rotations(takes, releases, self._period, gap)
        return [(places, [(holds[at], cycle) for at, cycle in turns]) for places, turns in rotations]

    def _against_neighbours(self, resource: int, one: _Turn, other: _Turn) -> Iterator[Axiom]:
        """First that the two do not overlap, and if that is not enough, that the whole gap lies between them."""
        (a, _), (b, _), k = one, other, self._between(one, other)
        if a != b and ("ring", a, b, k) not in self._formula.axioms and self._formula.resources[resource].mixes:
            yield "ring", a, b, k
            return
        turns = self._sequences[resource]
        place = turns.index(one)
        earlier = {c: self._between((c, cycle - (at > place)), one) for at, (c, cycle) in enumerate(turns)}
        yield "neighbours", a, b, k, tuple(map(earlier.get, self._formula.members[resource]))

    def _crowds(self, holds: list[int], places: int) -> list[Axiom]:
        """At each take with too many holds under way, one more than the places of those that last longest."""
        crowds = set()
        for now in {self._takes[a] for a in holds}:
            under_way = [
                (self._releases[a] + cycle * self._period, a, cycle + self._moved[a])
                for a in holds
                for cycle in range(
                    (now - self._releases[a]) // self._period + 1, (now - self._takes[a]) // self._period + 1
                )
            ]
            if len(under_way) > places:
                turns = sorted((a, cycle) for _, a, cycle in sorted(under_way)[-places - 1 :])
                crowds.add(tuple((a, cycle - turns[0][1]) for a, cycle in turns))
        return [("crowd", crowd) for crowd in sorted(crowds)]

    def _assignment(self, resource: int) -> Axiom:
        """The dual prices of the cheapest rotations, by shortest paths over the exchanges of two successors."""
        rotations = [[a for a, _ in turns] for _, turns in self._rotations[resource]]
        holds, following = (
            [a for ring in rotations for a in ring],
            [b for ring in rotations for b in ring[1:] + ring[:1]],
        )
        cycles = np.array(
            [
                [
                    self._moved[b]
                    - self._moved[a]
                    - (self._takes[b] - self._releases[a] - self._gap(a, b)) // self._period
                    for b in following
                ]
                for a in holds
            ]
        )
        entering = np.zeros(len(holds), np.int64)
        for _ in holds:
            entering = np.minimum(entering, (cycles + (entering - cycles.diagonal())[:, None]).min(axis=0))
        leaving, by_hold = (cycles.diagonal() - entering).tolist(), dict(zip(following, entering.tolist(), strict=True))
        return "assignment", tuple(sorted((a, u, by_hold[a]) for a, u in zip(holds, leaving, strict=True)))


def _ring(turns: Sequence[_Turn], places: int) -> Ring:
    return Ring([a for a, _ in turns], [cycle for _, cycle in turns], places)
