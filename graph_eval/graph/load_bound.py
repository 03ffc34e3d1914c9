"""The plain lower bound on T: what each machine and each job's pallets must do in one cycle."""

from fractions import Fraction

import numpy as np

from graph_eval.graph.kernel_layout import Ints, Shop
from graph_eval.graph.scaled_shop import ScaledShop


def machine_loads(scaled: ScaledShop) -> list[int]:
    """For each busy machine, its durations and a bound on the setups of any ring through its operations."""
    shop = scaled.arrays
    groups = (np.array(ops) for ops in scaled.instance.machine_operations if ops)
    return [int(shop.duration[ops].sum()) + (_least_setups(shop, ops) if shop.has_setups else 0) for ops in groups]


def load_bound(scaled: ScaledShop) -> Fraction:
    bound = scaled.time(max(machine_loads(scaled)))
    first, work = 0, scaled.arrays.duration + scaled.arrays.lag
    for job in scaled.instance.jobs:
        last = first + len(job.operations) * job.quantity
        if job.pallets:
            bound = max(bound, scaled.time(work[first:last].sum(), job.pallets))
        first = last
    return bound


def _least_setups(shop: Shop, ops: Ints) -> int:
    """A ring enters and leaves each job at least once: the reduction bound of the travelling salesman problem."""
    _, members = np.unique(shop.setup_column[ops], return_index=True)
    jobs = ops[members]
    table = shop.setup[shop.setup_row[jobs][:, None] + shop.setup_column[jobs]]
    if len(jobs) == 1:
        return int(table[0, 0]) * len(ops)
    np.fill_diagonal(table, 2**62)
    leaving = table.min(axis=1)
    return int(leaving.sum() + (table - leaving[:, None]).min(axis=0).sum())
