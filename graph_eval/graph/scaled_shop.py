"""The one place where an instance's exact times become scaled integers."""

from collections.abc import Sequence
from fractions import Fraction
from itertools import chain, islice, pairwise

import numpy as np

from graph_eval.graph.kernel_layout import Ints, Nodes, Shop
from graph_eval.shop.errors import InputError
from graph_eval.shop.exact import common_denominator, scaled
from graph_eval.shop.instance import Instance
from graph_eval.shop.order import Order

# Labels are sums of length * height and height * T, which must stay clear of 2^63.
_MAX_PRODUCT = 2**60
_MAX_SETUP_CELLS = 50_000_000


class ScaledShop:
    """An instance at fixed durations, with every time multiplied by ``scale``."""

    def __init__(self, instance: Instance, durations: Sequence[Fraction]) -> None:
        self.instance, self.durations = instance, durations
        self.busy_machines = [k for k, ops in enumerate(instance.machine_operations) if ops]
        transports = [op.transport for op in instance.operations]
        self.scale = common_denominator(chain(durations, transports, (setup.time for setup in instance.setups)))
        duration, lag = scaled(durations, self.scale), scaled(transports, self.scale)
        longest_setup = int(max((setup.time for setup in instance.setups), default=0) * self.scale)
        #: No path that visits each operation once is longer.
        self.total = sum(duration) + sum(lag) + longest_setup * len(duration)
        pallets = []
        if any(job.pallets for job in instance.jobs):
            ample = self._ample_height(duration, sum(lag))
            pallets = [arc for arc in instance.job_arcs if arc.kind == "pallet" and arc.height < ample]
        wraps = [arc for arc in pallets if arc.height]
        #: No cycle of H(π) is higher.
        self.height = len(self.busy_machines) + sum(arc.height for arc in wraps)
        if max(self.total, 1) * self.height >= _MAX_PRODUCT:
            raise InputError(
                f"the times are too large or too fine to compute with exactly: their sum, in units of 1/{self.scale}, "
                f"times {self.height} wraps, is above the limit of 2^60; round them, or use another unit"
            )

        size, machines = len(duration), len(self.busy_machines)
        nodes = size + machines + len(wraps) + 1
        job_prev, job_next = np.full((2, nodes), nodes - 1, np.uint32)
        routed = np.flatnonzero([op.step for op in instance.operations])
        job_prev[routed], job_next[routed - 1] = routed - 1, routed
        height = np.zeros(nodes, np.int64)
        height[size : size + machines] = 1
        free_nodes = iter(range(size + machines, nodes))
        for arc in pallets:
            path = [arc.tail, next(free_nodes), arc.head] if arc.height else [arc.tail, arc.head]
            height[path[1]] = arc.height
            for before, after in pairwise(path):
                job_next[before], job_prev[after] = after, before

        machine = np.searchsorted(self.busy_machines, [op.machine for op in instance.operations])
        padding = [0] * (nodes - size)
        self.arrays = Shop(
            size,
            machines,
            nodes - size - 1,
            longest_setup > 0,
            np.concatenate([machine, np.full(nodes - size, machines)]).astype(np.uint32),
            np.concatenate([[0], np.bincount(machine).cumsum()]).astype(np.uint32),
            job_prev,
            job_next,
            np.array(duration + padding, np.int64),
            np.array(lag + padding, np.int64),
            height,
            *self._setup_tables(nodes),
        )

    def _ample_height(self, duration: list[int], transport: int) -> float:
        """The height from which a pallet is never waited for, at these durations or longer ones.

        No path is longer than one cycle time per machine and all transports, and T is at least the largest load.
        """
        load = max(sum(duration[op] for op in ops) for ops in self.instance.machine_operations)
        if transport and not load:
            return float("inf")
        return len(self.busy_machines) + 1 + transport // max(load, 1)

    def _setup_tables(self, nodes: int) -> tuple[Nodes, Nodes, Ints]:
        """One square table per machine, over the jobs that its setups name; all other jobs share row and column 0."""
        times = {(self.instance.machine_index(m), a, b): t for (m, a, b), t in self.instance.setup_times.items()}
        classes: dict[int, dict[int, int]] = {}
        for machine, *jobs in times:
            for job in jobs:
                known = classes.setdefault(machine, {})
                known.setdefault(job, len(known) + 1)
        corner, cells = {}, 1
        for machine, known in classes.items():
            corner[machine] = cells
            cells += (len(known) + 1) ** 2
        if cells > _MAX_SETUP_CELLS:
            raise InputError(f"the setups span {cells:,} pairs of jobs; the limit is {_MAX_SETUP_CELLS:,}")
        row, column = np.zeros((2, nodes), np.uint32)
        table = np.zeros(cells, np.int64)
        for machine, known in classes.items():
            for op in self.instance.machine_operations[machine]:
                column[op] = known.get(self.instance.operations[op].job, 0)
                row[op] = corner[machine] + int(column[op]) * (len(known) + 1)
        for (machine, before, after), time in zip(times, scaled(times.values(), self.scale), strict=True):
            known = classes[machine]
            table[corner[machine] + known[before] * (len(known) + 1) + known[after]] = time
        return row, column, table

    def time(self, length: int, height: int = 1) -> Fraction:
        """The way back: a scaled length, spread over ``height`` cycles, as an exact time."""
        return Fraction(int(length), int(height) * self.scale)

    def flatten(self, order: Order) -> Ints:
        return np.fromiter(chain.from_iterable(order), np.int64, self.arrays.operations)

    def unflatten(self, flat: Ints) -> Order:
        operations = iter(flat.tolist())
        return tuple([tuple(islice(operations, len(ops))) for ops in self.instance.machine_operations])
