"""Shops in which the machines' sequences are the whole order. Their kernels take it *flat*: one after the other."""

import struct
import threading
from abc import ABC, abstractmethod
from fractions import Fraction
from functools import cached_property
from itertools import accumulate, chain, pairwise
from typing import Any

import numpy as np

from graph_eval.graph.kernel_layout import DEADLOCK, MALFORMED, Ints
from graph_eval.graph.ring_graph import RingGraph
from graph_eval.graph.shop_graph import ShopGraph
from graph_eval.rules.rules import Rules
from graph_eval.shop.errors import InputError
from graph_eval.shop.order import Order, OrderLike, as_order, ring_names, rotation_names


class OneOrder(threading.local):
    """One order is evaluated without allocating: it is packed into a buffer that a prepared argument looks at."""

    def __init__(self, operations: int) -> None:
        self.buffer = bytearray(8 * operations)
        self.rows = np.frombuffer(self.buffer, np.int64).reshape(1, -1)
        self.row = self.rows[0]


class FlatGraph(ShopGraph, ABC):
    def __init__(self, rules: Rules) -> None:
        super().__init__(rules)
        self._sizes = [len(resource.holds) for resource in rules.resources[: len(self.instance.machines)]]
        self._parts = [slice(*ends) for ends in pairwise([0, *accumulate(self._sizes)])]
        self._pack = struct.Struct(f"{rules.size}q").pack_into
        self._has_turns = bool(ring_names(self.instance) or rotation_names(self.instance))
        #: In such a shop, hold i is operation i.
        self.machine_of = np.array([hold.resource for hold in rules.holds], np.int64)
        self._machine_at = np.sort(self.machine_of)
        self.one = OneOrder(rules.size)

    @abstractmethod
    def _evaluate_rows(self, orders: Ints) -> Ints:
        """The kernel's ratios, which may be MALFORMED."""

    def ratios(self, orders: Ints, first_row: int = 0) -> Ints:
        """For each flat order, T(π) in ticks as a length and a height. A height of DEADLOCK says that there is none."""
        flat = np.require(orders, np.int64, ["C", "W", "A", "E"])
        ratios = self._evaluate_rows(flat)
        for row in np.flatnonzero(ratios[:, 1] == MALFORMED):
            try:
                ratios[row] = self._evaluate_rows(self.flatten(self.unflatten(flat[row]))[None])[0]
            except InputError as error:
                raise InputError(f"row {first_row + row}: {error}") from None
        return ratios

    def flatten(self, order: OrderLike) -> Ints:
        """A validated copy."""
        one = self.one
        if self.packs(order, one.buffer) and self._is_well_formed(one.row):
            return np.array(one.row)
        return np.fromiter(chain.from_iterable(as_order(self.instance, order)), np.int64, self.rules.size)

    def unflatten(self, flat: Ints) -> Order:
        order = tuple(map(tuple(flat.tolist()).__getitem__, self._parts))
        return as_order(self.instance, order) if self._has_turns else order

    def validated(self, order: OrderLike) -> Order:
        return super().validated(order) if self._has_turns else self.unflatten(self.flatten(order))

    def packs(self, rows: Any, buffer: bytearray) -> bool:
        """The fast way in, for indexes that come machine by machine. They have yet to be validated."""
        try:
            if type(rows) is np.ndarray and rows.dtype.kind in "iu":
                is_by_machine = rows.ndim == 1 or (rows.ndim == 2 and [rows.shape[1]] * len(rows) == self._sizes)
                if fits := is_by_machine and rows.size == self.rules.size:
                    self.one.row[:] = rows.reshape(-1)
                return fits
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

    def _is_well_formed(self, flat: Ints) -> bool:
        by_operation = flat.argsort()
        return bool((flat[by_operation] == self._indexes).all() and (self.machine_of[flat] == self._machine_at).all())

    @cached_property
    def _indexes(self) -> Ints:
        return np.arange(self.rules.size)


class FlatCellGraph(FlatGraph):
    """With blocking, waits or links, but with no choice of machine, no stay, and no other resource."""

    def __init__(self, rules: Rules) -> None:
        super().__init__(rules)
        self._threads = threading.local()

    @staticmethod
    def suits(rules: Rules) -> bool:
        is_fixed = not rules.choices and len(rules.holds) == rules.size
        return is_fixed and not (ring_names(rules.instance) or rotation_names(rules.instance))

    def cycle_time(self, order: OrderLike) -> Fraction:
        cycle_time = self.cycle_time_if_feasible(order)
        # The general way names the cycle that forbids the order.
        return super().cycle_time(order) if cycle_time is None else cycle_time

    def cycle_time_if_feasible(self, order: OrderLike) -> Fraction | None:
        one = self.one
        length, height = self._evaluate_rows(one.rows)[0].tolist() if self.packs(order, one.buffer) else (0, MALFORMED)
        if height == MALFORMED:
            length, height = self._evaluate_rows(self.flatten(order)[None])[0].tolist()
        return None if height == DEADLOCK else Fraction(length, height * self.rules.scale)

    def rings(self, order: OrderLike) -> RingGraph:
        """It is this thread's own, and the next call changes it."""
        graph = self._ring_graph()
        graph.slots.hold[:] = self.flatten(order)
        return graph

    def _evaluate_rows(self, orders: Ints) -> Ints:
        return self._ring_graph().ratios(self.machine_of, orders)

    def _ring_graph(self) -> RingGraph:
        if not hasattr(self._threads, "graph"):
            self._threads.graph = RingGraph(self.of(self.instance.machine_operations))
        graph: RingGraph = self._threads.graph
        return graph
