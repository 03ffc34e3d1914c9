"""H(π) for the paper's shop, on its fast kernels. They take an order *flat*: the sequences one after the other."""

import struct
import threading
from collections.abc import Iterator
from fractions import Fraction
from itertools import chain, islice
from typing import Any, Literal

import numpy as np

from graph_eval.graph.cycles import Cycle, closed_cycle, deadlock_error
from graph_eval.graph.howard_kernel import Policy, howard, howard_orders
from graph_eval.graph.kernel_layout import DEADLOCK, MALFORMED, Ints, Links, Shop
from graph_eval.graph.links_kernel import link
from graph_eval.graph.plain_arrays import plain_arrays
from graph_eval.graph.shop_graph import ShopGraph
from graph_eval.graph.sweep_kernel import MAX_WIDTH, allocate_table, select_sources, sweep_orders
from graph_eval.rules.rules import Rules
from graph_eval.runtime.interpreting import MOST_OPERATIONS_UNCOMPILED, is_at_hand
from graph_eval.shop.errors import InfeasibleOrder, InputError
from graph_eval.shop.instance import Arc
from graph_eval.shop.order import Order, OrderLike, as_order, ring_names, rotation_names

Algorithm = Literal["auto", "sweep", "howard"]


def graph_of(rules: Rules, algorithm: Algorithm = "auto") -> ShopGraph:
    """The fastest graph that the shape of the rules allows."""
    if algorithm not in ("auto", "sweep", "howard"):
        raise InputError(f"algorithm must be auto, sweep or howard, not {algorithm!r}")
    if rules.shape.is_plain:
        return PlainGraph(rules, algorithm)
    if algorithm != "auto":
        raise InputError(f'the algorithm "{algorithm}" is for the paper\'s shop; for this one, use "auto"')
    return ShopGraph(rules)


def graph_at_hand(rules: Rules) -> ShopGraph:
    """As `graph_of`, for a few orders only: a small shop does not wait for the plain kernels to be compiled."""
    if rules.size > MOST_OPERATIONS_UNCOMPILED or all(map(is_at_hand, (link, howard, howard_orders, sweep_orders))):
        return graph_of(rules)
    return ShopGraph(rules)


class Workspace(threading.local):
    """Each thread has its own arrays, so that one graph serves many."""

    def __init__(self, shop: Shop, sweeps: bool) -> None:
        self.links = Links.allocate(shop)
        self.policy = Policy.allocate(shop)
        self.table = allocate_table(shop, shop.machines if sweeps else 0)
        if sweeps:
            select_sources(shop, self.table, 0)
        self.scratch = self.table if sweeps else self.policy
        # One order is evaluated without allocating: it is packed into a buffer that a prepared argument looks at.
        buffer = bytearray(8 * shop.operations)
        self.one_order = np.frombuffer(buffer, np.int64).reshape(1, -1)
        ratio = np.zeros((1, 2), np.int64)
        self.single_call = buffer, (shop, self.one_order, self.links, self.scratch, ratio), memoryview(ratio[0])


class PlainGraph(ShopGraph):
    def __init__(self, rules: Rules, algorithm: Algorithm = "auto") -> None:
        super().__init__(rules)
        self.shop = shop = plain_arrays(rules)
        can_sweep = shop.wraps == shop.machines <= MAX_WIDTH and rules.total * MAX_WIDTH**2 < 2**60
        if algorithm == "sweep" and not can_sweep:
            raise InputError(f"the sweep takes at most {MAX_WIDTH} machines, no pallet limits and no huge times")
        self.algorithm: Algorithm = "sweep" if can_sweep and algorithm != "howard" else "howard"
        self.workspace = Workspace(shop, self.algorithm == "sweep")
        self._evaluate: Any = sweep_orders if self.algorithm == "sweep" else howard_orders
        self._sizes = [len(resource.holds) for resource in rules.resources[: len(self.instance.machines)]]
        self._pack = struct.Struct(f"{shop.operations}q").pack_into
        self._scale = rules.scale

    def cycle_time(self, order: OrderLike) -> Fraction:
        buffer, arguments, ratio = self.workspace.single_call
        if self._packs(order, buffer):
            self._evaluate(*arguments)
            if ratio[1] > 0:
                return Fraction(ratio[0], ratio[1] * self._scale)
        # Names, machines in another order, or a fault: the slow way sorts these out.
        return self.flat_cycle_time(self.link(order))

    def flat_cycle_time(self, feasible_order: Ints) -> Fraction:
        length, height = self.ratios(feasible_order[None])[0]
        assert height > 0, "the order deadlocks"
        return self.rules.time(length, height)

    def ratios(self, orders: Ints) -> Ints:
        """For each flat order, T(π) in ticks as a length and a height. A height of DEADLOCK says that there is none."""
        flat = np.require(orders, np.int64, ["C", "W", "A", "E"])
        ratios = np.empty((len(flat), 2), np.int64)
        self._evaluate(self.shop, flat, self.workspace.links, self.workspace.scratch, ratios)
        for row in np.flatnonzero((ratios[:, 1] < 1) & (ratios[:, 1] != DEADLOCK)):
            try:
                ratios[row] = self.ratios(self.flatten(self.unflatten(flat[row]))[None])[0]
            except InputError as error:
                raise InputError(f"row {row}: {error}") from None
        return ratios

    def flatten(self, order: OrderLike) -> Ints:
        workspace = self.workspace
        packed = workspace.one_order[0]
        if self._packs(order, workspace.single_call[0]) and link(self.shop, packed, workspace.links) != MALFORMED:
            return np.array(packed)
        return np.fromiter(chain.from_iterable(as_order(self.instance, order)), np.int64, self.shop.operations)

    def unflatten(self, flat: Ints) -> Order:
        operations = iter(flat.tolist())
        order = tuple([tuple(islice(operations, size)) for size in self._sizes])
        return as_order(self.instance, order) if ring_names(self.instance) or rotation_names(self.instance) else order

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
        return np.argsort(self.workspace.links.topological[: self.shop.operations])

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

    def _packs(self, rows: Any, buffer: bytearray) -> bool:
        """The fast way in, for sequences of indexes that come machine by machine. A kernel then validates them."""
        try:
            if list(map(len, rows)) != self._sizes or isinstance(rows, set | frozenset | dict):
                return False
            operations: list[int] = []
            for row in rows:
                # Slicing refuses a set, whose sequence would be an accident.
                operations += row if type(row) is list else list(row[:])
            self._pack(buffer, 0, *operations)
        except (TypeError, LookupError, struct.error):
            return False
        return True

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
