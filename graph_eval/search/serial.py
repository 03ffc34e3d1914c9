"""Orders that make one piece after the other. They are slow, but nearly always feasible."""

import math
import random
import threading
from collections.abc import Sequence
from fractions import Fraction

from graph_eval.graph.event_arcs import Ring, order_of
from graph_eval.graph.shop_graph import ShopGraph
from graph_eval.rules.rules import Rules
from graph_eval.rules.structure import is_met
from graph_eval.runtime.stopping import Stop
from graph_eval.search.protocol import Found, Report
from graph_eval.shop.order import Order


def serial_order(rules: Rules, options: Sequence[int]) -> Order:
    """Each resource serves its operations by their numbers."""
    rings = []
    for resource in rules.resources:
        holds = [hold for hold in resource.holds if is_met(rules.holds[hold].when, options)]
        rings.append(Ring(holds, [0] * len(holds)))
    return order_of(rules, rings)


def one_piece_at_a_time(graph: ShopGraph) -> Order | None:
    order = serial_order(graph.rules, [0] * len(graph.rules.choices))
    return None if graph.cycle_time_if_feasible(order) is None else order


class SerialSearch:
    """Serial orders with random choices of machine and vehicle."""

    def __init__(
        self, graph: ShopGraph, start: Order | None, *, seed: int, iterations: int | None, report: Report | None
    ) -> None:
        self._graph, self._random, self._report = graph, random.Random(seed), report
        self._limit, self._lock = iterations or math.inf, threading.Lock()
        self.best = None if start is None else Found(graph.cycle_time(start), start)
        self.target, self.iterations = graph.lower_bound, 0

    @property
    def done(self) -> bool:
        return self.iterations >= self._limit or (self.best is not None and self.best.value <= self.target)

    @property
    def settled(self) -> bool:
        return self.iterations > 1000

    def step(self, stop: Stop) -> None:
        rules = self._graph.rules
        order = serial_order(rules, [self._random.randrange(len(choice.resources)) for choice in rules.choices])
        self.iterations += 1000
        if (value := self._graph.cycle_time_if_feasible(order)) is not None:
            self.offer(value, order)

    def run(self, stop: Stop) -> None:
        while not (stop or self.done):
            self.step(stop)

    def offer(self, value: Fraction, order: Order) -> None:
        with self._lock:
            if self.best is None or value < self.best.value:
                self.best = Found(value, order)
                if self._report:
                    self._report(value, order)

    def polish(self, order: Order, stop: Stop) -> None:
        self.offer(self._graph.cycle_time(order), order)
