"""Everything about one order at a time, fast enough for a heuristic's inner loop."""

from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction
from functools import cache, cached_property
from typing import Any, Literal, TypeVar

import numpy as np
from numba.core import config
from numpy.typing import ArrayLike, NDArray

from graph_eval.graph.cycles import Cycle, Move
from graph_eval.graph.flat_graph import FlatGraph
from graph_eval.graph.kernel_layout import Ints
from graph_eval.graph.moves import AnyMove, Reassign, Swap, applied, further_moves, machine_moves, on_another_machine
from graph_eval.graph.plain_graph import Algorithm, PlainGraph, graph_of
from graph_eval.graph.repair import Overtaking, Repairer, completed
from graph_eval.graph.warm_up import warm_up_graphs, warm_up_moves
from graph_eval.rules.rules import Rules
from graph_eval.runtime.loading import load
from graph_eval.runtime.stopping import to_workers
from graph_eval.shop.encodings import order_from_job_permutation
from graph_eval.shop.errors import InfeasibleOrder, InputError
from graph_eval.shop.instance import Builder, Durations, Instance, as_instance, resolve_durations
from graph_eval.shop.order import Order, OrderLike, ring_names, rotation_names

Part = TypeVar("Part")

# A small cell is evaluated in plain Python until this many calls show that compiling will pay.
_CALLS_BEFORE_COMPILING = 50
# Starting a thread costs as much as this many operations of a plain shop. A cell's take longer, and a repair's more so.
_OPERATIONS_PER_THREAD, _SLOWER_IN_A_CELL, _SLOWER_TO_REPAIR = 30_000, 20, 200
# The most work, in such shares, that Ctrl-C has to wait for.
_SHARES_PER_TASK = 100


class Evaluator:
    """An instance prepared for the evaluation of many orders.

    ``algorithm`` is the vectorised ``sweep`` with Karp's algorithm, or ``howard``, which needs only O(o) memory.
    ``auto`` takes the sweep for up to 32 machines without pallet limits. A shop beyond the paper's has the slower
    ``labeling``. Kernels release the GIL, and threads may share an evaluator.

    ``free`` durations are those that give the least T: the minima, unless a wait makes a slower step pay.

    >>> evaluator = Evaluator(Instance.from_routes([[(0, 3), (1, 2)], [(1, 4), (0, 1)]]))
    >>> evaluator.cycle_time([[0, 3], [2, 1]])
    Fraction(6, 1)
    >>> evaluator.critical_cycle([[0, 3], [2, 1]]).blocks
    ((2, 1),)
    """

    def __init__(
        self, instance: Instance | Builder, durations: Durations = "free", algorithm: Algorithm = "auto"
    ) -> None:
        self.instance = instance = as_instance(instance, "an Evaluator")
        self.durations = resolve_durations(instance, durations)
        self._arguments = instance, durations if isinstance(durations, str) else self.durations, algorithm
        self._rules = Rules.of(*self._arguments[:2])
        self._graph = graph_of(self._rules, algorithm)
        self._flat = self._graph if isinstance(self._graph, FlatGraph) else None
        self._plain = self._graph if isinstance(self._graph, PlainGraph) else None
        self.algorithm: str = self._plain.algorithm if self._plain else "labeling"
        self._calls = 0

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), self._arguments

    def cycle_time(self, order: OrderLike) -> Fraction:
        """T(π), exactly. Raises `InfeasibleOrder` if no T fits the order, and `InputError` if it is malformed."""
        if not self._plain:
            self._count(1)
        return self._graph.cycle_time(order)

    def cycle_times(self, orders: ArrayLike | Iterable[OrderLike], workers: int | None = None) -> NDArray[np.float64]:
        """T(π) of many orders, as floats, with infinity where no T fits.

        The fast form is an integer array with one `flatten`-ed order per row. It uses ``workers`` cores, or all.
        """
        if not self._flat:
            return np.array([np.inf if time is None else float(time) for time in self.exact_cycle_times(orders)])
        lengths, heights = self._ratios(self._flat, orders, workers).astype(float).T
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(heights > 0, lengths / (heights * float(self._rules.scale)), np.inf)

    def exact_cycle_times(
        self, orders: ArrayLike | Iterable[OrderLike], workers: int | None = None
    ) -> list[Fraction | None]:
        """As `cycle_times`, but in fractions, with None where no T fits."""
        if self._flat:
            ratios = self._ratios(self._flat, orders, workers).tolist()
            return [self._rules.time(length, height) if height > 0 else None for length, height in ratios]
        given: Any = orders
        return list(map(self._cycle_time_if_feasible, given))

    def flatten(self, order: OrderLike) -> NDArray[np.int64]:
        """The machines' sequences one after the other: a row for `cycle_times`, and an order for any other method."""
        if self._flat:
            return self._flat.flatten(order)
        self._require_flat_orders()
        return np.array([op for sequence in self._graph.validated(order) for op in sequence], np.int64)

    def is_feasible(self, order: OrderLike) -> bool:
        """Whether any T fits the order. In the paper's shop that is whether G(π) has no cycle."""
        if self._plain:
            return self._plain.is_acyclic(self._plain.flatten(order))
        return self._cycle_time_if_feasible(order) is not None

    def earliest_starts(self, order: OrderLike) -> tuple[Fraction, ...]:
        """The starts in G(π), where the shop makes the mix only once."""
        if self._plain:
            rules, ends = self._rules, self._plain.earliest_ends(order)
            return tuple(rules.time(end - duration) for end, duration in zip(ends, rules.least, strict=True))
        return tuple(start for start, _ in self._single_run(order))

    def makespan(self, order: OrderLike) -> Fraction:
        """Cmax(π), equation (14)."""
        if self._plain:
            return self._rules.time(max(self._plain.earliest_ends(order)))
        return max(end for _, end in self._single_run(order))

    def critical_cycle(self, order: OrderLike) -> Cycle:
        """A cycle of H(π) that allows no T below T(π)."""
        return self._graph.critical_cycle(order)

    def moves(
        self, order: OrderLike, neighbourhood: Literal["n5", "n7", "all"] = "n7", *, repair: bool = False
    ) -> list[Any]:
        """The moves in the blocks of the critical cycle that leave the order feasible; with ``repair``, the others too.

        ``n5`` swaps the first two and the last two operations of a block. ``n7`` moves any operation to an end of
        its block, or an end to any place inside. Without setups, no other change within a block shortens the cycle.

        Beyond the paper's shop, both swap any two neighbours on a machine that the cycle passes. Each is a `Move`.
        ``all`` adds a `Swap` on other resources and between cycles, and a `Reassign` to another unit.
        """
        if neighbourhood not in ("n5", "n7", "all"):
            raise InputError(f"neighbourhood must be n5, n7 or all, not {neighbourhood!r}")
        if self._plain:
            return self._plain.moves(order, 1 if neighbourhood == "n5" else self._rules.size, not repair)
        self._count(_CALLS_BEFORE_COMPILING // 10)
        graph = self._graph.rings(order)
        if (period := graph.period()) is None:
            raise self._infeasibility(order)
        critical = graph.critical_slots()
        further = further_moves(graph, critical, float(period)) if neighbourhood == "all" and not self._flat else []
        moves = machine_moves(graph, critical, not repair)
        return [*moves, *(move for move in further if repair or self.is_feasible(self.apply(order, move)))]

    def apply(self, order: OrderLike, move: AnyMove, *, repair: bool = False) -> Any:
        """The order after a move. A flat order gives a flat one.

        With ``repair`` it is feasible: the piece that was moved also passes others, as far as that takes. If the move
        cannot be kept, a feasible order may come back as it was.
        """
        if self._flat and not isinstance(move, Swap | Reassign):
            before = self._flat.flatten(order)
            after, overtaking = self._moved(self._flat, before, move)
            if repair and not self._is_acyclic(after):
                repaired = self._repaired(after, overtaking)
                after = self.flatten(self.repair(before) if repaired is None else repaired)
            return after if _is_row(order) else self._flat.unflatten(after)
        valid = self._graph.validated(order)
        moved = applied(self._rules, valid, move)
        if repair:
            moved = self._repaired(moved, self._overtaking(valid, move)) or self.repair(valid)
        return self.flatten(moved) if _is_row(order) else moved

    def repair(self, order: OrderLike) -> Any:
        """A feasible order that is close to this one, or the same if that is feasible. A flat order gives a flat one.

        It needs only the machines' sequences, and makes up the turns of operators and vehicles that are missing.
        Raises `InfeasibleOrder` if it finds none, which can happen only where one piece cannot be made after the other.
        """
        valid = self._flat.flatten(order) if self._flat else completed(self._rules, order)
        repaired = valid if self._is_acyclic(valid) else self._repaired(valid)
        if repaired is None:
            error = self._infeasibility(valid)
            raise InfeasibleOrder(f"no repair was found, though `solve` may find an order; {error}", error.cycle)
        return self.flatten(repaired) if _is_row(order) else self._graph.validated(repaired)

    def decode(self, jobs: ArrayLike, machines: ArrayLike | None = None, workers: int | None = None) -> Any:
        """`order_from_job_permutation`, and then `repair`.

        A matrix of permutations gives a population for `cycle_times`, and uses ``workers`` cores, or all.
        """
        orders = order_from_job_permutation(self.instance, jobs, machines)  # type: ignore[arg-type]
        if isinstance(orders, tuple):
            return self.repair(orders)
        if not self._flat:
            return list(map(self.repair, orders))
        if self._plain:
            return orders
        self._count(len(orders))
        rows = np.array(orders, np.int64).reshape(-1, self._rules.size)
        parts = self._in_parallel(lambda part, _: list(map(self.repair, part)), rows, _SLOWER_TO_REPAIR, workers)
        return np.array([row for part in parts for row in part], np.int64).reshape(rows.shape)

    @property
    def lower_bound(self) -> Fraction:
        """A cycle time that no order beats: the loads with their least setups, and the pieces' round trips."""
        return self._graph.lower_bound

    @cached_property
    def _repairer(self) -> Repairer:
        return Repairer(self._graph)

    def _count(self, calls: int) -> None:
        if self._calls < _CALLS_BEFORE_COMPILING:
            self._calls += calls
            if self._calls >= _CALLS_BEFORE_COMPILING and not getattr(config, "DISABLE_JIT", False):
                load(warm_up_graphs, warm_up_moves)

    def _cycle_time_if_feasible(self, order: OrderLike) -> Fraction | None:
        self._count(1)
        return self._graph.cycle_time_if_feasible(order)

    def _is_acyclic(self, order: Any) -> bool:
        """The quick test that spares a plain shop the repair."""
        return self._plain is not None and self._plain.is_acyclic(order)

    def _infeasibility(self, order: OrderLike) -> InfeasibleOrder:
        try:
            self._graph.cycle_time(order)
        except InfeasibleOrder as error:
            return error
        raise AssertionError("two evaluations of one order differ")

    def _repaired(self, order: Any, move: Overtaking | None = None) -> Any:
        self._count(_CALLS_BEFORE_COMPILING // 10)
        return self._repairer.repaired(order, move)

    def _moved(self, graph: FlatGraph, flat: Ints, move: Move) -> tuple[Ints, Overtaking]:
        op, past = map(self.instance.operation_index, move)
        if graph.machine_of[op] != graph.machine_of[past]:
            raise on_another_machine(self._rules, op, past)
        source, target, moved = (flat == op).argmax(), (flat == past).argmax(), flat.copy()
        if source < target:
            moved[source:target] = flat[source + 1 : target + 1]
        else:
            moved[target + 1 : source + 1] = flat[target:source]
        moved[target] = op
        return moved, Overtaking(past, op, True) if source < target else Overtaking(op, past, False)

    def _overtaking(self, order: Order, move: AnyMove) -> Overtaking:
        index = self.instance.operation_index
        if isinstance(move, Swap):
            return Overtaking(index(move.second[0]), index(move.first[0]), True)
        if isinstance(move, Reassign):
            return Overtaking(index(move.operation), index(move.operation), True)
        op, past = map(index, move)
        sequence = next(sequence for sequence in order if op in sequence)
        return Overtaking(past, op, True) if sequence.index(op) < sequence.index(past) else Overtaking(op, past, False)

    def _single_run(self, order: OrderLike) -> list[tuple[Fraction, Fraction]]:
        graph = self._graph.of(self._graph.validated(order))
        graph.cycle_time()
        return graph.single_run()

    def _ratios(self, graph: FlatGraph, orders: Any, workers: int | None) -> Ints:
        rows = self._as_rows(orders)
        if not self._plain:
            self._count(len(rows))
        parts = self._in_parallel(graph.ratios, rows, 1 if self._plain else _SLOWER_IN_A_CELL, workers)
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    def _in_parallel(
        self, work: Callable[[Ints, int], Part], rows: Ints, slowness: int, workers: int | None
    ) -> Sequence[Part]:
        """``work`` takes some of the rows, and the number of the first."""
        shares = rows.size * slowness // _OPERATIONS_PER_THREAD
        threads = max(1, min(shares, len(rows), _default_workers() if workers is None else to_workers(workers)))
        step = -(-len(rows) // max(threads, shares // _SHARES_PER_TASK)) or 1
        firsts = range(0, max(1, len(rows)), step)
        if threads == 1:
            return [work(rows[first : first + step], first) for first in firsts]
        with ThreadPoolExecutor(threads, thread_name_prefix="cpmodels") as pool:
            return list(pool.map(lambda first: work(rows[first : first + step], first), firsts))

    def _as_rows(self, orders: Any) -> Ints:
        size = len(self.instance.operations)
        if not isinstance(orders, np.ndarray):
            rows = [np.asarray(order) if _is_flat(order, size) else self.flatten(order) for order in orders]
            orders = np.array(rows) if rows else np.zeros((0, size), np.int64)
        if orders.dtype.kind not in "iu" or orders.ndim < 2 or np.prod(orders.shape[1:]) != size:
            raise InputError(f"orders must be an integer array with {size} operations per row")
        flat: Ints = orders.reshape(len(orders), size)
        return flat

    def _require_flat_orders(self) -> None:
        if self.instance.has_choices or ring_names(self.instance) or rotation_names(self.instance):
            raise InputError("a flat row cannot say which machine or cycle an operation takes; pass the orders whole")


@cache
def _default_workers() -> int:
    """A campaign limits the cores of each run by NUMBA_NUM_THREADS."""
    return min(to_workers(None), int(config.NUMBA_NUM_THREADS))


def _is_row(order: object) -> bool:
    return isinstance(order, np.ndarray) and order.ndim == 1 and order.dtype.kind in "iu"


def _is_flat(order: Any, size: int) -> bool:
    is_sequence = isinstance(order, list | tuple | np.ndarray)
    return is_sequence and len(order) == size and isinstance(order[0], int | np.integer)
