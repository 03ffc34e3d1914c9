"""The exact search for the cheapest order, driven in slices."""

import math
from collections.abc import Callable, Iterable
from fractions import Fraction
from itertools import combinations

import numpy as np

from graph_eval.costs import tree_kernel as kernel
from graph_eval.graph.flow_kernel import UNLIMITED, Frontier, Network
from graph_eval.graph.kernel_layout import Ints
from graph_eval.graph.network import Arcs
from graph_eval.graph.pricing import Pricer
from graph_eval.runtime.stopping import Stop
from graph_eval.shop.encodings import order_from_start_times

_MOST_PAIRS = 2000
_WORK_PER_SLICE = 300_000


class CostTree:
    """Branch and bound for the least ``price * T + cost`` with T from ``low`` to ``high``.

    T moves on a grid that holds every length over a height of at most ``max_height``, and so an optimum.
    """

    def __init__(self, pricer: Pricer, price: Fraction, low: Fraction, high: Fraction, max_height: int) -> None:
        self._pricer, graph = pricer, pricer.graph
        if low == high:
            low = high = min(low, Fraction(graph.total, graph.scale))
            self._refinement = (low * graph.scale).denominator
        else:
            self._refinement = math.lcm(*range(1, min(max_height, 50) + 1))
        scale = graph.scale * self._refinement
        self._low, self._high = math.ceil(low * scale), math.floor(high * scale)
        price_scale = math.lcm(pricer.price_scale, price.denominator)
        self._price, self._price_factor = int(price * price_scale), price_scale // pricer.price_scale
        #: Objective values are multiples of this.
        self.step = Fraction(1, scale * price_scale)
        savings = sum(pricer.prices.astype(object) * (graph.wished - graph.least)) * self._refinement
        most_value = self._price * self._high + savings * self._price_factor + graph.total * self._refinement
        swing = (self._high - self._low + 1) * pricer.evaluator._shop.height
        pairs = sum(math.comb(len(ops), 2) for ops in pricer.evaluator.instance.machine_operations)
        fits = pairs <= _MOST_PAIRS and most_value * (swing * kernel.OVERKILL + pairs) * 16 < UNLIMITED
        #: Setups depend on who is adjacent, which an arc between a pair cannot say.
        self.applies = fits and not graph.shop.has_setups
        self.nodes = 0

    def search(
        self,
        cutoff: Callable[[], Fraction],
        found: Callable[[Ints], object],
        stop: Stop,
        kept: Iterable[tuple[int, int]] = (),
        slices: float = math.inf,
    ) -> bool:
        """Pass ``found`` each order below the cutoff, which it must then lower. True once no such order is left.

        ``kept`` lists pairs of operations whose sequence is given.
        """
        network, tree = self._plant(list(kept))
        frontier, evaluator = Frontier.allocate(network), self._pricer.evaluator
        state = kernel.RUNNING if self._low <= self._high else kernel.EXHAUSTED
        while state != kernel.EXHAUSTED and slices > 0 and not stop:
            tree.counts[kernel.CUTOFF] = math.ceil(cutoff() / self.step)
            state = kernel.explore(network, frontier, tree, _WORK_PER_SLICE)
            slices -= 1
            if state == kernel.FOUND:
                size = self._pricer.graph.shop.operations
                starts, ends = network.time[: 2 * size : 2], network.time[1 : 2 * size : 2]
                durations = np.minimum(ends - starts, network.length[: 4 * size : 4])
                found(
                    evaluator.flatten(order_from_start_times(evaluator.instance, starts.tolist(), durations.tolist()))
                )
        self.nodes += int(tree.counts[kernel.VISITED])
        return state == kernel.EXHAUSTED

    def _plant(self, kept: list[tuple[int, int]]) -> tuple[Network, kernel.Tree]:
        graph, instance = self._pricer.graph, self._pricer.evaluator.instance
        size, machines = graph.shop.operations, graph.shop.machines
        pairs = []
        for ops in instance.machine_operations:
            for one, other in combinations(ops, 2):
                first, second = instance.operations[one], instance.operations[other]
                if first.job == second.job and first.step <= second.step:
                    # A route orders these, or the first-in-first-out rule for copies does.
                    kept.append((one, other))
                else:
                    pairs += [(one, other), (other, one)]
        period = (self._low + self._high) // 2
        every, opens = np.arange(size), 2 * size + 2 * np.arange(machines)
        window = opens[graph.shop.machine[:size]]
        tails, heads = np.array(kept, np.int64).reshape(-1, 2).T
        job = graph.job_arcs
        arcs = Arcs.join(
            Arcs(2 * job.tail + 1, 2 * job.head, job.lag * self._refinement, job.height),
            Arcs(2 * tails + 1, 2 * heads, 0 * tails, 0 * tails),
            Arcs(window, 2 * every, 0 * every, 0 * every),
            Arcs(2 * every + 1, window + 1, 0 * every, 0 * every),
            Arcs(opens + 1, opens, 0 * opens, 0 * opens + 1),
        )
        wraps = np.flatnonzero(arcs.height)
        depth, events = len(pairs) // 2 + 1, 2 * (size + machines)
        arcs = arcs._replace(lag=arcs.lag - arcs.height * period)
        prices = self._pricer.prices * self._price_factor
        network = graph.assemble(arcs, np.zeros(events, np.int64), self._refinement, prices, depth)
        nodes = np.zeros((depth + 1, 6), np.int64)
        nodes[0, : kernel.PAIR] = self._price * period, period, self._low, self._high
        tree = kernel.Tree(
            np.array([0, len(network.target) - 2 * depth, self._price, 0, 0, 0]),
            nodes,
            np.array(pairs, np.int64).reshape(-1, 2),
            np.column_stack([2 * (2 * size + wraps), arcs.height[wraps]]),
            np.zeros((depth, events), np.int64),
            np.zeros((depth, len(network.target)), np.int64),
            np.zeros((depth + 1, depth), np.bool_),
            np.zeros((depth + 1, depth), np.bool_),
            np.full(len(pairs), float(prices.mean()) / 2 + 0.02),
            np.zeros(depth, np.int64),
            np.zeros(depth),
        )
        return network, tree
