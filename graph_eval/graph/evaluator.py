"""Everything about one order at a time, fast enough for a heuristic's inner loop."""

from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from graph_eval.graph.cycles import Cycle, Move
from graph_eval.graph.kernel_layout import Ints
from graph_eval.graph.plain_graph import Algorithm, PlainGraph, graph_of
from graph_eval.rules.rules import Rules
from graph_eval.shop.errors import InputError
from graph_eval.shop.instance import Durations, Instance, resolve_durations
from graph_eval.shop.order import Arrangement, Order, OrderLike, as_order, ring_names, rings_of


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

    def __init__(self, instance: Instance, durations: Durations = "free", algorithm: Algorithm = "auto") -> None:
        if not isinstance(instance, Instance):
            raise InputError(f"an Evaluator needs an Instance, not {type(instance).__name__}")
        self.instance = instance
        self.durations = resolve_durations(instance, durations)
        self._arguments = instance, durations if isinstance(durations, str) else self.durations, algorithm
        self._graph = graph_of(Rules.of(*self._arguments[:2]), algorithm)
        self._plain = self._graph if isinstance(self._graph, PlainGraph) else None
        self.algorithm: str = self._plain.algorithm if self._plain else "labeling"

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), self._arguments

    def cycle_time(self, order: OrderLike) -> Fraction:
        """T(π), exactly. Raises `InfeasibleOrder` if no T fits the order, and `InputError` if it is malformed."""
        return self._graph.cycle_time(order)

    def cycle_times(self, orders: ArrayLike | Iterable[OrderLike]) -> NDArray[np.float64]:
        """T(π) of many orders, as floats, with infinity where no T fits.

        The fast form is an integer array with one `flatten`-ed order per row.
        """
        if not self._plain:
            return np.array([np.inf if time is None else float(time) for time in self.exact_cycle_times(orders)])
        lengths, heights = self._plain.ratios(self._as_rows(orders)).T
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(heights > 0, lengths / (heights * float(self._plain.rules.scale)), np.inf)

    def exact_cycle_times(self, orders: ArrayLike | Iterable[OrderLike]) -> list[Fraction | None]:
        """As `cycle_times`, but in fractions, with None where no T fits."""
        if self._plain:
            ratios = self._plain.ratios(self._as_rows(orders)).tolist()
            return [self._plain.rules.time(length, height) if height > 0 else None for length, height in ratios]
        given: Any = orders
        return [self._graph.cycle_time_if_feasible(self._unflattened(order)) for order in given]

    def flatten(self, order: OrderLike) -> NDArray[np.int64]:
        """The machines' sequences one after the other: a row for `cycle_times`."""
        if self._plain:
            return self._plain.flatten(order)
        self._require_flat_orders()
        return np.array([op for sequence in as_order(self.instance, order) for op in sequence], np.int64)

    def is_feasible(self, order: OrderLike) -> bool:
        """Whether any T fits the order. In the paper's shop that is whether G(π) has no cycle."""
        if self._plain:
            return self._plain.is_acyclic(self._plain.flatten(order))
        return self._graph.cycle_time_if_feasible(order) is not None

    def earliest_starts(self, order: OrderLike) -> tuple[Fraction, ...]:
        """The starts in G(π), where the shop makes the mix only once."""
        if self._plain:
            rules, ends = self._plain.rules, self._plain.earliest_ends(order)
            return tuple(rules.time(end - duration) for end, duration in zip(ends, rules.least, strict=True))
        return tuple(start for start, _ in self._single_run(order))

    def makespan(self, order: OrderLike) -> Fraction:
        """Cmax(π), equation (14)."""
        if self._plain:
            return self._plain.rules.time(max(self._plain.earliest_ends(order)))
        return max(end for _, end in self._single_run(order))

    def critical_cycle(self, order: OrderLike) -> Cycle:
        """A cycle of H(π) that allows no T below T(π)."""
        return self._graph.critical_cycle(order)

    def moves(self, order: OrderLike, neighbourhood: Literal["n5", "n7"] = "n7") -> list[Move]:
        """The moves in the blocks of the critical cycle that leave the order feasible.

        ``n5`` swaps the first two and the last two operations of a block. ``n7`` moves any operation to an end of
        its block, or an end to any place inside. Without setups, no other change within a block shortens the cycle.
        Beyond the paper's shop, both swap any two neighbours on a machine that the cycle passes.
        """
        if neighbourhood not in ("n5", "n7"):
            raise InputError(f"neighbourhood must be n5 or n7, not {neighbourhood!r}")
        if not self._plain:
            swaps = map(Move._make, self._graph.of(as_order(self.instance, order)).critical_neighbours())
            return [move for move in swaps if self.is_feasible(self.apply(order, move))]
        graph, flat = self._plain, self._plain.flatten(order)
        candidates = dict.fromkeys(_block_moves(graph.critical_cycle(order).blocks, neighbourhood))
        place = flat.argsort().tolist()
        return [m for m in candidates if graph.is_acyclic(_moved(flat, place[m.operation], place[m.past]))]

    def apply(self, order: OrderLike, move: Move) -> Order:
        """The order after a move."""
        valid = self._plain.unflatten(self._plain.flatten(order)) if self._plain else as_order(self.instance, order)
        op, past = map(self.instance.operation_index, move)
        unit = next(unit for unit, sequence in enumerate(valid) if op in sequence)
        if past not in valid[unit]:
            one, other = self.instance.operations[op], self.instance.operations[past]
            raise InputError(f"{one.name} cannot move past {other.name}, which is on another machine")
        places = list(range(len(valid[unit])))
        places.insert(valid[unit].index(past), places.pop(valid[unit].index(op)))
        sequences = (*valid[:unit], tuple(valid[unit][place] for place in places), *valid[unit + 1 :])
        rings, name = dict(rings_of(valid)), self.instance.machines[unit]
        if name in rings:
            rings[name] = tuple(rings[name][place] for place in places)
        return Arrangement(sequences, rings) if rings else sequences

    @property
    def lower_bound(self) -> Fraction:
        """A cycle time that no order beats: the loads with their least setups, and the pieces' round trips."""
        return self._graph.lower_bound

    def _single_run(self, order: OrderLike) -> list[tuple[Fraction, Fraction]]:
        graph = self._graph.of(as_order(self.instance, order))
        graph.cycle_time()
        return graph.single_run()

    def _as_rows(self, orders: Any) -> Ints:
        size = len(self.instance.operations)
        if not isinstance(orders, np.ndarray):
            rows = [np.asarray(order) if _is_flat(order, size) else self.flatten(order) for order in orders]
            orders = np.array(rows) if rows else np.zeros((0, size), np.int64)
        if orders.dtype.kind not in "iu" or orders.ndim < 2 or np.prod(orders.shape[1:]) != size:
            raise InputError(f"orders must be an integer array with {size} operations per row")
        flat: Ints = orders.reshape(len(orders), size)
        return flat

    def _unflattened(self, order: Any) -> Any:
        if not _is_flat(order, len(self.instance.operations)):
            return order
        self._require_flat_orders()
        return np.split(np.asarray(order), np.cumsum([len(ops) for ops in self.instance.machine_operations])[:-1])

    def _require_flat_orders(self) -> None:
        if self.instance.has_choices or ring_names(self.instance):
            raise InputError("a flat row cannot say which machine or cycle an operation takes; pass the orders whole")


def _block_moves(blocks: Iterable[tuple[int, ...]], neighbourhood: str) -> Iterator[Move]:
    for block in blocks:
        for far in range(1, len(block) if neighbourhood == "n7" else min(2, len(block))):
            for one, other in ((block[0], block[far]), (block[-1 - far], block[-1])):
                yield Move(one, other)
                if far > 1:
                    yield Move(other, one)


def _is_flat(order: Any, size: int) -> bool:
    is_sequence = isinstance(order, list | tuple | np.ndarray)
    return is_sequence and len(order) == size and isinstance(order[0], int | np.integer)


def _moved(flat: Ints, source: int, target: int) -> Ints:
    moved = flat.copy()
    if source < target:
        moved[source:target] = flat[source + 1 : target + 1]
    else:
        moved[target + 1 : source + 1] = flat[target:source]
    moved[target] = flat[source]
    return moved
