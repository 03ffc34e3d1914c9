"""Large neighbourhood search with the prover: keep most of the best schedule, and search the rest.

What is kept is only *wished* for: the prover decides it first, unless it has learned that it cannot hold. So a
neighbourhood that has nothing better widens by itself, and every clause is true of the whole shop.
"""

from fractions import Fraction
from typing import Any

import numpy as np

from graph_eval.graph.event_arcs import decisions_of, event_times
from graph_eval.proof.encodings import MatrixEncoding
from graph_eval.proof.learner.refutation import Refutation
from graph_eval.proof.matrix.prover import Guide, MatrixProver
from graph_eval.rules.structure import GATE
from graph_eval.shop.order import Order
from graph_eval.shop.schedule import Schedule

#: A neighbourhood frees this many operations, or that percentage of a smaller shop, and gets this many conflicts.
_OPERATIONS, _CONFLICTS = (30, 60), 50
#: Where ranges must be narrow, one reaches this far below the best value.
_WIDTH = Fraction(1, 32)


class NeighbourhoodSearch:
    def __init__(self, encoding: MatrixEncoding, seed: int) -> None:
        self._encoding, self._generator, self._seed = encoding, np.random.default_rng(seed), seed
        self._prover: MatrixProver | None = None
        self._schedule: Schedule | None = None
        #: Whether it has shown that it can find nothing, or has met an obstacle.
        self.is_over = False
        #: No schedule is below this, if that is known.
        self.bound = Fraction(0)

    def step(self, value: Fraction, schedule: Schedule, floor: Fraction) -> Order | None:
        """Try one neighbourhood of a schedule of this value. None is below ``floor``."""
        if not (self._prover or self._encoding.is_ready()):
            return None
        prover = self._prover_for(value, floor)
        if schedule is not self._schedule:
            self._schedule, self._guide = schedule, self._guide_of(schedule)
        prover.wish_for(self._guide, self._freed_nodes())
        order, refutation = prover.step(_CONFLICTS), prover.refutation
        self.is_over = refutation.is_over
        if refutation.is_proved and refutation.floor <= floor:
            self.bound = refutation.value
        return order

    def _prover_for(self, value: Fraction, floor: Fraction) -> MatrixProver:
        prover, is_narrow = self._prover, self._encoding.needs_narrow_ranges
        if prover is None or (is_narrow and floor < prover.refutation.floor > value * (1 - _WIDTH / 2)):
            tick = self._encoding.rules.time(1)
            low = max(floor, value * (1 - _WIDTH) // tick * tick) if is_narrow else floor
            prover = self._prover = self._encoding.prover(Refutation(low, value), prover, self._seed)
        prover.refutation.lower(value)
        return prover

    def _guide_of(self, schedule: Schedule) -> Guide:
        statement, rules = self._encoding.formula.statement, self._encoding.rules
        times, period = np.zeros(statement.nodes), float(schedule.cycle_time * rules.scale)
        self._pieces = np.full(statement.nodes, -1)
        piece_of = np.cumsum([not task.step for task in rules.instance.operations])
        for (node, offset), time, owner in zip(
            statement.points, event_times(rules, schedule), rules.owners, strict=True
        ):
            times[node], self._pieces[node] = float(time) - offset, -1 if owner == GATE else piece_of[owner]
        if rules.shape.mixes:
            _, firsts, group = np.unique(statement.groups, return_index=True, return_inverse=True)
            times -= ((times[firsts] - times[0]) // period * period)[group]
        return Guide(times, period, decisions_of(rules, schedule.order).options)

    def _freed_nodes(self) -> Any:
        """Some whole pieces, or all that happens in one stretch of the cycle."""
        generator, (times, period, _) = self._generator, self._guide
        share = generator.uniform(*_OPERATIONS) / max(100, self._encoding.rules.size)
        if generator.random() < 0.5:
            pieces = int(self._pieces.max())
            return np.isin(self._pieces, 1 + generator.permutation(pieces)[: max(1, round(share * pieces))])
        return (times - generator.uniform(0, period)) % max(period, 1) < share * period
