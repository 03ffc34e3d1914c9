"""H(π) for the paper's shop, on its fast kernels."""

import threading
from collections.abc import Iterator
from fractions import Fraction
from functools import partial
from typing import Any, Literal

import numpy as np

from graph_eval.graph.blocks_kernel import block_moves
from graph_eval.graph.cycles import Cycle, Move, closed_cycle, deadlock_error
from graph_eval.graph.flat_graph import FlatCellGraph, FlatGraph, OneOrder
from graph_eval.graph.howard_kernel import Policy, howard, howard_orders
from graph_eval.graph.kernel_layout import MALFORMED, Ints, Links, PlainShop
from graph_eval.graph.links_kernel import link
from graph_eval.graph.plain_arrays import plain_arrays
from graph_eval.graph.shop_graph import ShopGraph
from graph_eval.graph.sweep_kernel import MAX_WIDTH, allocate_table, select_sources, sweep_orders
from graph_eval.rules.rules import Rules
from graph_eval.runtime.interpreting import MOST_OPERATIONS_UNCOMPILED, is_at_hand
from graph_eval.shop.errors import InfeasibleOrder, InputError
from graph_eval.shop.instance import Arc
from graph_eval.shop.order import Order, OrderLike

Algorithm = Literal["auto", "sweep", "howard"]

# Several times faster than calling the class.
_to_move = partial(tuple.__new__, Move)


def graph_of(rules: Rules, algorithm: Algorithm = "auto") -> ShopGraph:
    """The fastest graph that the shape of the rules allows."""
    if algorithm not in ("auto", "sweep", "howard"):
        raise InputError(f"algorithm must be auto, sweep or howard, not {algorithm!r}")
    if rules.shape.is_plain:
        return PlainGraph(rules, algorithm)
    if algorithm != "auto":
        raise InputError(f'the algorithm "{algorithm}" is for the paper\'s shop; for this one, use "auto"')
    return FlatCellGraph(rules) if FlatCellGraph.suits(rules) else ShopGraph(rules)


def graph_at_hand(rules: Rules) -> ShopGraph:
    """As `graph_of`, for a few orders only: a small shop does not wait for the plain kernels to be compiled."""
    if rules.size > MOST_OPERATIONS_UNCOMPILED or all(map(is_at_hand, (link, howard, howard_orders, sweep_orders))):
        return graph_of(rules)
    return ShopGraph(rules)


class Workspace(threading.local):
    """Each thread has its own arrays, so that one graph serves many."""

    def __init__(self, shop: PlainShop, sweeps: bool, one: OneOrder) -> None:
        self.links = Links.allocate(shop)
        self.policy = Policy.allocate(shop)
        self.table = allocate_table(shop, shop.machines if sweeps else 0)
        if sweeps:
            select_sources(shop, self.table, 0)
        self.scratch = self.table if sweeps else self.policy
        self.moves = np.zeros((2, 4 * shop.operations + 2), np.int64)
        ratio = np.zeros((1, 2), np.int64)
        self.single_call = one.buffer, (shop, one.rows, self.links, self.scratch, ratio), memoryview(ratio[0])


class PlainGraph(FlatGraph):
    def __init__(self, rules: Rules, algorithm: Algorithm = "auto") -> None:
        super().__init__(rules)
        self.shop = shop = plain_arrays(rules)
        can_sweep = shop.wraps == shop.machines <= MAX_WIDTH and rules.total * MAX_WIDTH**2 < 2**60
        if algorithm == "sweep" and not can_sweep:
            raise InputError(f"the sweep takes at most {MAX_WIDTH} machines, no pallet limits and no huge times")
        self.algorithm: Algorithm = "sweep" if can_sweep and algorithm != "howard" else "howard"
        self.workspace = Workspace(shop, self.algorithm == "sweep", self.one)
        self._evaluate: Any = sweep_orders if self.algorithm == "sweep" else howard_orders
        self._scale = rules.scale

    def cycle_time(self, order: OrderLike) -> Fraction:
        buffer, arguments, ratio = self.workspace.single_call
        if self.packs(order, buffer):
            self._evaluate(*arguments)
            if ratio[1] > 0:
                return Fraction(ratio[0], ratio[1] * self._scale)
        # Names, machines in another order, or a fault: the slow way sorts these out.
        return self.flat_cycle_time(self.link(order))

    def flat_cycle_time(self, feasible_order: Ints) -> Fraction:
        length, height = self.ratios(feasible_order[None])[0]
        assert height > 0, "the order deadlocks"
        return self.rules.time(length, height)

    def moves(self, order: OrderLike, reach: int, tests: bool) -> list[Move]:
        """See `block_moves`."""
        one, workspace = self.one, self.workspace
        arguments = workspace.links, workspace.policy, reach, tests, workspace.moves
        count = block_moves(self.shop, one.row, *arguments) if self.packs(order, one.buffer) else MALFORMED
        if count < 0:
            count = block_moves(self.shop, self.link(order), *arguments)
        return list(map(_to_move, zip(*workspace.moves[:, :count].tolist(), strict=True)))

    def is_acyclic(self, flat: Ints) -> bool:
        return link(self.shop, flat, self.workspace.links) == 0

    def link(self, order: OrderLike) -> Ints:
        """The flat order, which this thread's links then describe. Raises `InfeasibleOrder` for a deadlock."""
        flat = self.flatten(order)
        if not self.is_acyclic(flat):
            raise self._deadlock()
        return flat

    def rank(self, order: Order) -> Ints:
        self.link(order)
        rank = np.empty(self.shop.operations, np.int64)
        rank[self.workspace.links.topological[: len(rank)]] = np.arange(len(rank))
        return rank

    def critical_cycle(self, order: OrderLike) -> Cycle:
        self.link(order)
        policy = self.workspace.policy
        length, _ = howard(self.shop, self.workspace.links, policy)
        backwards = policy.cycle[: int(np.argmax(policy.cycle < 0))]
        return closed_cycle(list(self._arcs_through(backwards[::-1].tolist())), self.rules.time(length))

    def earliest_ends(self, order: OrderLike) -> list[int]:
        """In ticks, in G(π)."""
        self.link(order)
        shop, links = self.shop, self.workspace.links
        sequence = links.topological[: shop.operations]
        columns = (shop.job_prev, shop.lag, links.machine_prev, links.setup_in, shop.duration)
        rows = zip(sequence.tolist(), *(column[sequence].tolist() for column in columns), strict=True)
        ends = [0] * shop.operations
        for op, by_job, lag, by_machine, gap, duration in rows:
            after_job = ends[by_job] + lag if by_job < len(ends) else 0
            after_machine = ends[by_machine] + gap if by_machine < len(ends) else 0
            ends[op] = max(after_job, after_machine) + duration
        return ends

    def _evaluate_rows(self, orders: Ints) -> Ints:
        ratios = np.empty((len(orders), 2), np.int64)
        self._evaluate(self.shop, orders, self.workspace.links, self.workspace.scratch, ratios)
        return ratios

    def _is_well_formed(self, flat: Ints) -> bool:
        return link(self.shop, flat, self.workspace.links) != MALFORMED

    def _arcs_through(self, nodes: list[int]) -> Iterator[Arc]:
        shop, links, time = self.shop, self.workspace.links, self.rules.time
        for place, head in enumerate(nodes):
            if head >= shop.operations:
                continue
            tail, gap = nodes[place - 1], links.setup_in[head]
            if tail >= shop.operations + shop.machines:
                yield Arc(nodes[place - 2], head, time(0), int(shop.height[tail]), "pallet")
            elif tail >= shop.operations:
                yield Arc(nodes[place - 2], head, time(gap), 1, "wrap")
            elif tail == shop.job_prev[head] and (tail != links.machine_prev[head] or shop.lag[head] >= gap):
                yield Arc(tail, head, time(shop.lag[head]), 0, "route" if self._is_later_step(head) else "pallet")
            else:
                yield Arc(tail, head, time(gap), 0, "machine")

    def _is_later_step(self, op: int) -> bool:
        return self.instance.operations[op].step > 0

    def _deadlock(self) -> InfeasibleOrder:
        """Name a cycle of G(π), among the operations that the topological sort left waiting."""
        shop, links = self.shop, self.workspace.links
        stuck = set(np.flatnonzero(links.waiting[: shop.operations] > 1).tolist())
        op, waits = min(stuck), {}
        while op not in waits:
            if (before := int(shop.job_prev[op])) in stuck:
                waits[op] = op, before, "route" if self._is_later_step(op) else "pallet"
            else:
                waits[op] = op, int(links.machine_prev[op]), self.rules.resources[self.rules.holds[op].resource].name
            op = waits[op][1]
        return deadlock_error(self.instance, list(waits.values())[list(waits).index(op) :])
