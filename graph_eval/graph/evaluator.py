"""Everything about one order at a time, fast enough for a heuristic's inner loop."""

import struct
import threading
from collections.abc import Iterable, Iterator
from fractions import Fraction
from functools import cached_property
from itertools import chain
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from graph_eval.graph.arcs import Cycle, Move, closed_cycle, deadlock_error
from graph_eval.graph.howard_kernel import Policy, howard, howard_orders
from graph_eval.graph.kernel_layout import DEADLOCK, MALFORMED, Ints, Links, Shop
from graph_eval.graph.links_kernel import link
from graph_eval.graph.load_bound import load_bound
from graph_eval.graph.scaled_shop import ScaledShop
from graph_eval.graph.sweep_kernel import MAX_WIDTH, allocate_table, select_sources, sweep_orders
from graph_eval.shop.errors import InputError
from graph_eval.shop.instance import Arc, Durations, Instance, resolve_durations
from graph_eval.shop.order import Order, OrderLike, as_order

Algorithm = Literal["auto", "sweep", "howard"]


class _Workspace(threading.local):
    """Each thread has its own arrays, so that one evaluator serves many."""

    def __init__(self, shop: Shop, sweeps: bool) -> None:
        self.links = Links.allocate(shop)
        self.policy = Policy.allocate(shop)
        self.table = allocate_table(shop, shop.machines if sweeps else 0)
        if sweeps:
            select_sources(shop, self.table, 0)
        buffer = bytearray(8 * shop.operations)
        order, ratio = np.frombuffer(buffer, np.int64).reshape(1, -1), np.zeros((1, 2), np.int64)
        self.scratch = self.table if sweeps else self.policy
        self.single_call = buffer, (shop, order, self.links, self.scratch, ratio), memoryview(ratio[0])


class Evaluator:
    """An instance prepared, at fixed durations, for the evaluation of many orders.

    ``algorithm`` is the vectorised ``sweep`` with Karp's algorithm, or ``howard``, which needs only O(o) memory.
    ``auto`` takes the sweep for up to 32 machines without pallet limits. Kernels release the GIL, and threads may
    share an evaluator.

    >>> evaluator = Evaluator(Instance.from_routes([[(0, 3), (1, 2)], [(1, 4), (0, 1)]]))
    >>> evaluator.cycle_time([[0, 3], [2, 1]])
    Fraction(6, 1)
    >>> evaluator.critical_cycle([[0, 3], [2, 1]]).blocks
    ((2, 1),)
    """

    def __init__(self, instance: Instance, durations: Durations = "free", algorithm: Algorithm = "auto") -> None:
        if not isinstance(instance, Instance):
            raise InputError(f"an Evaluator needs an Instance, not {type(instance).__name__}")
        self.instance = instance
        self.durations = resolve_durations(instance, durations)
        self._shop = ScaledShop(instance, self.durations)
        arrays = self._shop.arrays
        can_sweep = arrays.wraps == arrays.machines <= MAX_WIDTH and self._shop.total * MAX_WIDTH**2 < 2**60
        if algorithm not in ("auto", "sweep", "howard"):
            raise InputError(f"algorithm must be auto, sweep or howard, not {algorithm!r}")
        if algorithm == "sweep" and not can_sweep:
            raise InputError(f"the sweep takes at most {MAX_WIDTH} machines, no pallet limits and no huge times")
        self.algorithm: Algorithm = "sweep" if can_sweep and algorithm != "howard" else "howard"
        self._evaluate: Any = sweep_orders if self.algorithm == "sweep" else howard_orders
        self._workspace = _Workspace(arrays, self.algorithm == "sweep")
        self._sizes = [len(ops) for ops in instance.machine_operations]
        self._pack = struct.Struct(f"{arrays.operations}q").pack_into

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), (self.instance, self.durations, self.algorithm)

    def cycle_time(self, order: OrderLike) -> Fraction:
        """T(π), exactly. Raises `InfeasibleOrder` if the order deadlocks, and `InputError` if it is malformed."""
        buffer, arguments, ratio = self._workspace.single_call
        if self._packs(order, buffer):
            self._evaluate(*arguments)
            if ratio[1] > 0:
                return Fraction(ratio[0], ratio[1] * self._shop.scale)
        # Names, machines in another order, or a fault: the slow way sorts these out.
        flat = self._link(order)
        arguments[1][0] = flat
        self._evaluate(*arguments)
        return self._shop.time(*ratio)

    def cycle_times(self, orders: ArrayLike | Iterable[OrderLike]) -> NDArray[np.float64]:
        """T(π) of many orders, as floats, with infinity for a deadlock.

        The fast form is an integer array with one `flatten`-ed order per row.
        """
        numerators, denominators = self._ratios(orders).T
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(denominators > 0, numerators / (denominators * float(self._shop.scale)), np.inf)

    def exact_cycle_times(self, orders: ArrayLike | Iterable[OrderLike]) -> list[Fraction | None]:
        """As `cycle_times`, but in fractions, with None for a deadlock."""
        return [self._shop.time(a, b) if b > 0 else None for a, b in self._ratios(orders).tolist()]

    def flatten(self, order: OrderLike) -> NDArray[np.int64]:
        """The machines' sequences one after the other: a row for `cycle_times`."""
        buffer, (shop, rows, links, *_), _ = self._workspace.single_call
        if self._packs(order, buffer) and link(shop, rows[0], links) != MALFORMED:
            return np.array(rows[0])
        return self._shop.flatten(as_order(self.instance, order))

    def is_feasible(self, order: OrderLike) -> bool:
        """Whether G(π) has no cycle."""
        return link(self._shop.arrays, self.flatten(order), self._workspace.links) == 0

    def earliest_starts(self, order: OrderLike) -> tuple[Fraction, ...]:
        """The starts in G(π), where the shop makes the mix only once."""
        ends = zip(self._earliest_ends(order), self._shop.arrays.duration.tolist(), strict=False)
        return tuple(self._shop.time(end - duration) for end, duration in ends)

    def makespan(self, order: OrderLike) -> Fraction:
        """Cmax(π), equation (14)."""
        return self._shop.time(max(self._earliest_ends(order)))

    def critical_cycle(self, order: OrderLike) -> Cycle:
        """A cycle of H(π) that allows no T below T(π)."""
        self._link(order)
        return self._critical_cycle()

    def _critical_cycle(self) -> Cycle:
        """Of the order that was linked last."""
        shop, policy = self._shop.arrays, self._workspace.policy
        length, _ = howard(shop, self._workspace.links, policy)
        nodes = policy.cycle[: int(np.argmax(policy.cycle < 0))][::-1].tolist()
        return closed_cycle(list(self._arcs_through(nodes)), self._shop.time(length))

    def moves(self, order: OrderLike, neighbourhood: Literal["n5", "n7"] = "n7") -> list[Move]:
        """The moves in the blocks of the critical cycle that do not deadlock.

        ``n5`` swaps the first two and the last two operations of a block. ``n7`` moves any operation to an end of
        its block, or an end to any place inside. Without setups, no other change within a block shortens the cycle.
        """
        if neighbourhood not in ("n5", "n7"):
            raise InputError(f"neighbourhood must be n5 or n7, not {neighbourhood!r}")
        flat, candidates = self._link(order), dict[Move, None]()
        for block in self._critical_cycle().blocks:
            for far in range(1, len(block) if neighbourhood == "n7" else min(2, len(block))):
                for one, other in ((block[0], block[far]), (block[-1 - far], block[-1])):
                    candidates[Move(one, other)] = None
                    if far > 1:
                        candidates[Move(other, one)] = None
        shop, links, place = self._shop.arrays, self._workspace.links, flat.argsort().tolist()
        return [
            move
            for move in candidates
            if link(shop, _moved(flat, place[move.operation], place[move.past]), links) != DEADLOCK
        ]

    def apply(self, order: OrderLike, move: Move) -> Order:
        """The order after a move."""
        flat = self.flatten(order)
        source, target = (flat.tolist().index(self.instance.operation_index(op)) for op in move)
        one, other = self.instance.operations[flat[source]], self.instance.operations[flat[target]]
        if one.machine != other.machine:
            raise InputError(f"{one.name} cannot move past {other.name}, which is on another machine")
        return self._shop.unflatten(_moved(flat, source, target))

    @cached_property
    def lower_bound(self) -> Fraction:
        """A cycle time that no order beats: machine loads with their least setups, and pallet round trips."""
        return load_bound(self._shop)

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

    def _link(self, order: OrderLike) -> Ints:
        flat = self.flatten(order)
        if link(self._shop.arrays, flat, self._workspace.links):
            raise deadlock_error(self.instance, self._shop.arrays, self._workspace.links)
        return flat

    def _flat_cycle_time(self, feasible_order: Ints) -> Fraction:
        length, height = self._ratios(feasible_order[None])[0]
        assert height > 0, "the order deadlocks"
        return self._shop.time(length, height)

    def _ratios(self, orders: Any) -> Ints:
        size = self._shop.arrays.operations
        if not isinstance(orders, np.ndarray):
            rows = [np.asarray(order) if _is_flat(order, size) else self.flatten(order) for order in orders]
            orders = np.array(rows) if rows else np.zeros((0, size), np.int64)
        if orders.dtype.kind not in "iu" or orders.ndim < 2 or np.prod(orders.shape[1:]) != size:
            raise InputError(f"orders must be an integer array with {size} operations per row")
        flat = np.require(orders.reshape(len(orders), size), np.int64, ["C", "W", "A", "E"])
        ratios = np.empty((len(flat), 2), np.int64)
        self._evaluate(self._shop.arrays, flat, self._workspace.links, self._workspace.scratch, ratios)
        for row in np.flatnonzero((ratios[:, 1] < 1) & (ratios[:, 1] != DEADLOCK)):
            try:
                ratios[row] = self._ratios([as_order(self.instance, self._shop.unflatten(flat[row]))])[0]
            except InputError as error:
                raise InputError(f"row {row}: {error}") from None
        return ratios

    def _earliest_ends(self, order: OrderLike) -> list[int]:
        self._link(order)
        shop, links = self._shop.arrays, self._workspace.links
        ends = [0] * shop.operations
        columns = (shop.job_prev, shop.lag, links.machine_prev, links.setup_in, shop.duration)
        sequence = links.topological[: shop.operations]
        for op, by_job, lag, by_machine, setup, duration in zip(
            *(values.tolist() for values in chain([sequence], (column[sequence] for column in columns))), strict=True
        ):
            after_job = ends[by_job] + lag if by_job < len(ends) else 0
            ends[op] = duration + max(after_job, ends[by_machine] + setup if by_machine < len(ends) else 0)
        return ends

    def _arcs_through(self, nodes: list[int]) -> Iterator[Arc]:
        shop, links, operations = self._shop.arrays, self._workspace.links, self.instance.operations
        for place, head in enumerate(nodes):
            if head >= shop.operations:
                continue
            tail = nodes[place - 1]
            if tail >= shop.operations:
                height, wraps_machine = int(shop.height[tail]), tail < shop.operations + shop.machines
                tail = nodes[place - 2]
                lag = self.instance.setup_time(tail, head) if wraps_machine else Fraction(0)
                yield Arc(tail, head, lag, height, "wrap" if wraps_machine else "pallet")
            elif tail == shop.job_prev[head] and (
                tail != links.machine_prev[head] or shop.lag[head] >= links.setup_in[head]
            ):
                yield Arc(tail, head, operations[head].transport, 0, "route" if operations[head].step else "pallet")
            else:
                yield Arc(tail, head, self.instance.setup_time(tail, head), 0, "machine")


def _is_flat(order: Any, size: int) -> bool:
    return (
        isinstance(order, list | tuple | np.ndarray) and len(order) == size and isinstance(order[0], int | np.integer)
    )


def _moved(flat: Ints, source: int, target: int) -> Ints:
    moved = flat.copy()
    if source < target:
        moved[source:target] = flat[source + 1 : target + 1]
    else:
        moved[target + 1 : source + 1] = flat[target:source]
    moved[target] = flat[source]
    return moved
