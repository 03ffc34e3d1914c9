"""A heuristic for the two questions of cost: meeting a takt time, and pricing the cycle time."""

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise

import numpy as np

from graph_eval.costs.tree import CostTree
from graph_eval.graph.evaluator import Evaluator
from graph_eval.graph.kernel_layout import Ints
from graph_eval.graph.pricing import Interruption, Plan, Pricer
from graph_eval.runtime.stopping import Stop
from graph_eval.search.orders import random_order, relinked
from graph_eval.search.walk import walk


@dataclass(frozen=True)
class CostGoal:
    """The least ``price * T + cost``, with T at most ``limit`` if there is one."""

    pricer: Pricer
    limit: Fraction | None
    price: Fraction

    def plan(self, order: Ints, interrupted: Interruption = bool) -> Plan | None:
        """The order's best durations, or None if it cannot meet the limit."""
        least = self.pricer.evaluator._flat_cycle_time(order)
        if self.limit is None:
            return self.pricer.at_price(order, least, self.price, interrupted)
        return self.pricer.at(order, self.limit, interrupted) if least <= self.limit else None

    def value(self, plan: Plan) -> Fraction:
        return self.price * plan.cycle_time + plan.cost

    def cycle_times(self, least: Fraction, best: Plan) -> tuple[Fraction, Fraction]:
        """The range of T in which to look for something better than ``best``, if no order beats ``least``."""
        if self.limit is not None:
            return self.limit, self.limit
        costless = self.pricer.relaxed._flat_cycle_time(best.order)
        return least, max(least, min(costless, self.value(best) / self.price) if self.price else costless)

    def tree(self, least: Fraction, best: Plan) -> CostTree:
        return CostTree(self.pricer, self.price, *self.cycle_times(least, best), self.pricer.max_height(least))


class CostSearch:
    """Iterated local search with two kinds of step.

    One fixes the durations somewhere near the current ones and runs the tabu search on T, which finds room for
    longer durations. The other frees a few jobs or a stretch of time, and solves that part by branch and bound.
    """

    def __init__(self, goal: CostGoal, start: Plan, seed: int, report: Callable[[Plan], None]) -> None:
        self._goal, self._report, self._generator = goal, report, np.random.default_rng(seed)
        self._evaluator = goal.pricer.evaluator
        self._tree = goal.tree(self._evaluator.lower_bound, start)
        self.best = self._current = start
        self._freed_share = 0.3
        self.steps = self.last_gain = self._last_move = self._moves = 0

    @property
    def iterations(self) -> int:
        return self._moves + self._tree.nodes + self.steps

    @property
    def settled(self) -> bool:
        return self.steps > 2 * self.last_gain + len(self.best.order)

    def offer(self, plan: Plan) -> None:
        if self._goal.value(plan) < self._goal.value(self.best):
            self.best = self._current = plan
            self.last_gain = self._last_move = self.steps
            self._report(plan)

    def step(self, stop: Stop) -> None:
        self.steps += 1
        stale = self.steps - self._last_move > 30
        if stale and self._generator.random() < 0.3:
            self._current, self._last_move = self.best, self.steps
        elif self._tree.applies and not stale and self.steps % 3:
            self._solve_a_part(stop)
        else:
            self._consider(self._search_on_cycle_time(stop, kick=stale), stop, anyway=stale)

    def _consider(self, order: Ints, stop: Stop, anyway: bool = False) -> None:
        plan = self._goal.plan(order, stop.__bool__)
        if plan is None:
            return
        gain = self._goal.value(self._current) - self._goal.value(plan)
        if gain > 0 or anyway:
            self._last_move = self.steps
        if gain >= 0 or anyway:
            self._current = plan
        self.offer(plan)

    def _search_on_cycle_time(self, stop: Stop, kick: bool) -> Ints:
        graph, generator, plan = self._goal.pricer.graph, self._generator, self._current
        span = graph.wished - graph.least
        now = plan.durations / (plan.scale // graph.scale) - graph.least
        even = span * min(1.0, now.sum() / max(1, span.sum()) + generator.uniform(-0.3, 0.2))
        mix = generator.random() * (0.2 if kick else 1)
        extra = np.clip(mix * now + (1 - mix) * even + span * generator.normal(0, 0.1, len(span)), 0, span)
        durations = graph.least + np.minimum(extra.astype(np.int64), span) * (self._goal.pricer.prices > 0)
        trial = Evaluator(self._evaluator.instance, [Fraction(time, graph.scale) for time in durations.tolist()])
        size, start = len(span), plan.order
        if kick or generator.random() < 0.5:
            swaps = min(size, 400) if kick else int(generator.integers(1, 6))
            start = relinked(graph.shop, start, random_order(graph.shop, generator), swaps, generator)
        patience = min(size, 1000) * int(generator.choice([10, 30] if kick else [1, 3, 10]))
        _, order, moves = walk(
            trial, start, generator, stop, patience=patience, budget=10 * patience, target=trial.lower_bound
        )
        self._moves += moves
        return order

    def _solve_a_part(self, stop: Stop) -> None:
        solved = self._tree.search(
            lambda: self._goal.value(self._current),
            lambda order: self._consider(order, Stop()),
            stop,
            self._kept_pairs(),
            slices=3,
        )
        self._freed_share = min(0.9, max(0.05, self._freed_share * (1.03 if solved else 0.92)))

    def _kept_pairs(self) -> list[tuple[int, int]]:
        """Keep the sequence of all but some jobs, or of all but a stretch of each machine's sequence."""
        instance, generator, share = self._evaluator.instance, self._generator, self._freed_share
        sequences = self._evaluator._shop.unflatten(self._current.order)
        if generator.random() < 0.5:
            freed = set(generator.permutation(len(instance.jobs))[: max(1, round(share * len(instance.jobs) * 0.7))])
            chains = ([op for op in ops if instance.operations[op].job not in freed] for ops in sequences)
            return [pair for chain in chains for pair in pairwise(chain)]
        centre, kept = generator.random(), []
        for ops in sequences:
            width = round(min(1, 1.5 * share) * len(ops))
            first = round(min(1, max(0, centre + generator.normal(0, 0.15))) * (len(ops) - width))
            groups = [*zip(ops[:first]), ops[first : first + width], *zip(ops[first + width :])]
            kept += [(a, b) for early, late in pairwise(filter(None, groups)) for a in early for b in late]
        return kept
