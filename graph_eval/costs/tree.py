"""The exact search for the cheapest order, driven in slices."""

import math
from collections.abc import Callable, Iterable
from fractions import Fraction
from itertools import combinations

import numpy as np

from graph_eval.costs import tree_kernel as kernel
from graph_eval.graph.event_arcs import Arcs, ArcTables
from graph_eval.graph.flow_kernel import UNLIMITED, Frontier, Network
from graph_eval.graph.network import EDGES_PER_OPERATION, assemble
from graph_eval.graph.pricing import Pricer
from graph_eval.runtime.stopping import Stop
from graph_eval.shop.encodings import order_from_start_times
from graph_eval.shop.order import Order, as_order

# Beyond this the least common multiple of all heights has left 64 bits anyway.
_MOST_HEIGHT = 50
_MOST_PAIRS = 2000
_WORK_PER_SLICE = 300_000


class CostTree:
    """Branch and bound for the least ``price * T + cost`` with T from ``low`` to ``high``.

    T moves on a grid that holds every length over a height of at most ``max_height``, and so an optimum.
    """

    def __init__(self, pricer: Pricer, price: Fraction, low: Fraction, high: Fraction, max_height: int) -> None:
        self._pricer, self._rules = pricer, pricer.rules
        rules = pricer.rules
        if low == high:
            low = high = min(low, rules.time(rules.total))
            self._refinement = (low * rules.scale).denominator
        else:
            self._refinement = math.lcm(*range(1, min(max_height, _MOST_HEIGHT) + 1))
        scale = rules.scale * self._refinement
        self._low, self._high = math.ceil(low * scale), math.floor(high * scale)
        price_scale = math.lcm(pricer.price_scale, price.denominator)
        self._price, self._price_factor = int(price * price_scale), price_scale // pricer.price_scale
        #: Objective values are multiples of this.
        self.step = Fraction(1, scale * price_scale)
        # A gap depends on who is adjacent, which an arc between a pair cannot say.
        has_gaps = any(resource.gaps is not None for resource in rules.resources)
        self.applies = rules.shape.is_pairs and not has_gaps and self._fits()
        self.nodes = 0

    def _fits(self) -> bool:
        """Whether the tree is worth trying, and its numbers stay within 64 bits."""
        rules = self._rules
        pairs = sum(math.comb(len(resource.holds), 2) for resource in rules.resources)
        if pairs > _MOST_PAIRS:
            return False
        timings = zip(self._pricer.prices.tolist(), rules.wished, rules.least, strict=True)
        savings = sum(price * (wished - least) for price, wished, least in timings) * self._price_factor
        most_value = self._price * self._high + (savings + rules.total) * self._refinement
        swing = (self._high - self._low + 1) * rules.height
        return bool(most_value * (swing * kernel.OVERKILL + pairs) * 16 < UNLIMITED)

    def search(
        self,
        cutoff: Callable[[], Fraction],
        found: Callable[[Order], object],
        stop: Stop,
        kept: Iterable[tuple[int, int]] = (),
        slices: float = math.inf,
    ) -> bool:
        """Pass ``found`` each order below the cutoff, which it must then lower. True once no such order is left.

        ``kept`` lists pairs of operations whose sequence is given.
        """
        network, tree = self._plant(list(kept))
        frontier = Frontier.allocate(network)
        state = kernel.RUNNING if self._low <= self._high else kernel.EXHAUSTED
        while state != kernel.EXHAUSTED and slices > 0 and not stop:
            tree.counts[kernel.CUTOFF] = math.ceil(cutoff() / self.step)
            state = kernel.explore(network, frontier, tree, _WORK_PER_SLICE)
            slices -= 1
            if state == kernel.FOUND:
                found(self._order_in(network))
        self.nodes += int(tree.counts[kernel.VISITED])
        return state == kernel.EXHAUSTED

    def _order_in(self, network: Network) -> Order:
        instance, size = self._rules.instance, self._rules.size
        starts, ends = network.time[: 2 * size : 2], network.time[1 : 2 * size : 2]
        wished = network.length[: EDGES_PER_OPERATION * size : EDGES_PER_OPERATION]
        durations = np.minimum(ends - starts, wished)
        return as_order(instance, order_from_start_times(instance, starts.tolist(), durations.tolist()))

    def _split_pairs(self) -> tuple[list[tuple[int, int]], list[tuple[int, int]]]:
        """The pairs of a machine that a route or the first-in-first-out rule for copies orders, and the open ones."""
        tasks, settled, undecided = self._rules.instance.operations, [], []
        for resource in self._rules.resources:
            for one, other in combinations(resource.holds, 2):
                if tasks[one].job == tasks[other].job and tasks[one].step <= tasks[other].step:
                    settled.append((one, other))
                else:
                    undecided += [(one, other), (other, one)]
        return settled, undecided

    def _arcs(self, kept: list[tuple[int, int]]) -> Arcs:
        """The rules' arcs, the kept pairs, and two further events for each machine that open and close its window."""
        rules = self._rules
        fixed, every = ArcTables(rules).fixed, np.arange(rules.size)
        opens = len(rules.owners) + 2 * np.arange(len(rules.busy_resources))
        window = opens[np.searchsorted(rules.busy_resources, [hold.resource for hold in rules.holds])]
        tails, heads = np.array(kept, np.int64).reshape(-1, 2).T
        return Arcs.join(
            fixed._replace(lag=fixed.lag * self._refinement),
            Arcs.of(2 * tails + 1, 2 * heads),
            Arcs.of(window, 2 * every),
            Arcs.of(2 * every + 1, window + 1),
            Arcs.of(opens + 1, opens, height=1),
        )

    def _plant(self, kept: list[tuple[int, int]]) -> tuple[Network, kernel.Tree]:
        rules, size = self._rules, self._rules.size
        settled, pairs = self._split_pairs()
        arcs, period = self._arcs([*kept, *settled]), (self._low + self._high) // 2
        wraps = np.flatnonzero(arcs.height)
        depth, events = len(pairs) // 2 + 1, len(rules.owners) + 2 * len(rules.busy_resources)
        arcs = arcs._replace(lag=arcs.lag - arcs.height * period)
        prices = self._pricer.prices * self._price_factor
        wished, least = (np.array(times, np.int64) * self._refinement for times in (rules.wished, rules.least))
        network = assemble(wished, least, prices, arcs, np.zeros(events, np.int64), depth)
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
