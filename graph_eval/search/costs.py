"""A heuristic for the questions of cost and of flow time: meeting a takt time, and pricing the cycle time."""

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from graph_eval.graph.plain_graph import PlainGraph, graph_of
from graph_eval.graph.pricing import Interruption, PricedOrder, Pricer
from graph_eval.graph.shop_graph import ShopGraph
from graph_eval.runtime.stopping import Stop
from graph_eval.search.choice import search_for
from graph_eval.search.orders import random_order, relinked
from graph_eval.search.population import walk
from graph_eval.shop.order import Order

# After this many steps without a gain, the search jumps: back to the best plan, or far away.
_STALE_AFTER, _CHANCE_TO_GO_BACK = 30, 0.3
# Larger shops get no longer kicks and runs than shops of these sizes, or one step would take all the time.
_MOST_SWAPS, _MOST_OPERATIONS_FOR_PATIENCE = 400, 1000


@dataclass(frozen=True)
class CostGoal:
    """The least ``price * T + cost``, with T from ``shortest`` up to ``limit`` if there is one.

    If it ``is_open``, an order must also fit a T below the limit.
    """

    pricer: Pricer
    limit: Fraction | None
    price: Fraction
    shortest: Fraction = Fraction(0)
    is_open: bool = False

    def plan(self, order: Order, interrupted: Interruption = bool) -> PricedOrder | None:
        """The order's best durations, or None if it fits no such T."""
        least, limit = self.pricer.fastest.cycle_time_if_feasible(order), self.limit
        if least is None or (limit is not None and (least > limit or (least == limit and self.is_open))):
            return None
        if limit is None:
            return self.pricer.at_price(order, least, self.price, interrupted)
        if self.price or self.shortest:
            return self.pricer.between(order, max(least, self.shortest), limit, self.price, interrupted)
        return self.pricer.within(order, least, limit, interrupted)

    def value(self, plan: PricedOrder) -> Fraction:
        return plan.value(self.price)

    def cycle_times(self, least: Fraction, best: PricedOrder) -> tuple[Fraction, Fraction]:
        """The range of T in which to look for something better than ``best``, if no order beats ``least``."""
        pricer = self.pricer
        if self.limit is not None:
            longest = min(self.limit, pricer.longest_useful)
            is_longest_best = pricer.is_monotone and not (self.price or self.is_open)
            return longest if is_longest_best else min(max(least, self.shortest), longest), longest
        costless = pricer.relaxed.cycle_time_if_feasible(best.order)
        longest = pricer.longest_useful if costless is None else costless
        return least, max(least, min(longest, self.value(best) / self.price) if self.price else longest)


class CostSearch:
    """Iterated local search. A step fixes the durations near the current ones, and runs the search on T there.

    That finds room for longer durations.
    """

    def __init__(self, goal: CostGoal, start: PricedOrder, seed: int, report: Callable[[PricedOrder], None]) -> None:
        self._goal, self._report, self._generator = goal, report, np.random.default_rng(seed)
        self._rules = goal.pricer.rules
        self.best = self._current = start
        self.steps = self.last_gain = self._last_move = self._moves = 0

    @property
    def iterations(self) -> int:
        return self._moves + self.steps

    @property
    def settled(self) -> bool:
        return self.steps > 2 * self.last_gain + self._rules.size // 3

    def offer(self, plan: PricedOrder) -> None:
        if self._goal.value(plan) < self._goal.value(self.best):
            self.best = self._current = plan
            self.last_gain = self._last_move = self.steps
            self._report(plan)

    def step(self, stop: Stop) -> None:
        self.steps += 1
        stale = self.steps - self._last_move > _STALE_AFTER
        if stale and self._generator.random() < _CHANCE_TO_GO_BACK:
            self._current, self._last_move = self.best, self.steps
        elif order := self._search_on_cycle_time(stop, kick=stale):
            self._consider(order, stop, anyway=stale)

    def _consider(self, order: Order, stop: Stop, anyway: bool = False) -> None:
        plan = self._goal.plan(order, stop.__bool__)
        if plan is None:
            return
        gain = self._goal.value(self._current) - self._goal.value(plan)
        if gain > 0 or anyway:
            self._last_move = self.steps
        if gain >= 0 or anyway:
            self._current = plan
        self.offer(plan)

    def _search_on_cycle_time(self, stop: Stop, kick: bool) -> Order | None:
        trial, start = self._trial_graph(kick), self._current.order
        runs = [10, 30] if kick else [1, 3, 10]
        patience = min(self._rules.size, _MOST_OPERATIONS_FOR_PATIENCE) * int(self._generator.choice(runs))
        if isinstance(trial, PlainGraph):
            return self._walk(trial, patience, stop, kick)
        fits = trial.cycle_time_if_feasible(start) is not None
        seed = int(self._generator.integers(2**31))
        search = search_for(trial, start if fits else None, seed=seed, workers=1, iterations=patience)
        search.run(stop)
        self._moves += search.iterations
        return search.best.order if search.best else None

    def _trial_graph(self, kick: bool) -> ShopGraph:
        """The shop at durations between the current ones and an even slowing of all operations, with some noise."""
        rules, generator, plan = self._rules, self._generator, self._current
        least = np.array(rules.least)
        span = np.maximum(np.array(rules.wished) - least, 0)
        gained = np.minimum(plan.durations / (plan.scale // rules.scale) - least, span)
        even = min(1.0, gained.sum() / max(1, span.sum()) + generator.uniform(-0.3, 0.2))
        weight = generator.random() * (0.2 if kick else 1)
        shares = weight * gained / np.maximum(span, 1) + (1 - weight) * even + generator.normal(0, 0.1, len(span))
        return graph_of(rules.slowed((shares.clip(0, 1) * (self._goal.pricer.prices > 0)).tolist()))

    def _walk(self, graph: PlainGraph, patience: int, stop: Stop, kick: bool) -> Order:
        generator, start = self._generator, graph.flatten(self._current.order)
        if kick or generator.random() < 0.5:
            swaps = min(len(start), _MOST_SWAPS) if kick else int(generator.integers(1, 6))
            start = relinked(graph.shop, start, random_order(graph.shop, generator), swaps, generator)
        _, flat, moves = walk(
            graph, start, generator, stop, patience=patience, budget=10 * patience, target=graph.lower_bound
        )
        self._moves += moves
        return graph.unflatten(flat)
