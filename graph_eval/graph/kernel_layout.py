"""The arrays that kernels share.

Nodes 0 to o-1 are the operations. Every arc of positive height passes through a *wrap node*: node o+k closes the
ring of machine k, and further ones follow for pallets. The last node stands for "no neighbour". So each operation
has exactly two predecessors and two successors, and the loops over them need no branches.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
# Unsigned, because Numba tests every signed index for being negative.
Nodes = NDArray[np.uint32]

UNREACHED = -(2**61)
MALFORMED = -1
DEADLOCK = -2


class PlainShop(NamedTuple):
    """An instance at fixed durations, in scaled integers. Idle machines are left out."""

    operations: int
    machines: int
    wraps: int
    has_setups: bool
    machine: Nodes
    offset: Nodes  # machine k holds the places offset[k] to offset[k + 1] - 1 of a flat order
    job_prev: Nodes
    job_next: Nodes
    duration: Ints
    lag: Ints  # of the arc from job_prev
    height: Ints  # of a wrap node
    setup_row: Nodes  # the setup from i to j is setup[setup_row[i] + setup_column[j]]
    setup_column: Nodes
    setup: Ints


class Links(NamedTuple):
    """An order, as a ring per machine, with a topological order of G(π)."""

    machine_prev: Nodes
    machine_next: Nodes
    setup_in: Ints  # of the arc from machine_prev; a machine's first operation carries the setup of the wrap
    topological: Nodes
    waiting: Nodes

    @classmethod
    def allocate(cls, shop: PlainShop) -> "Links":
        size = len(shop.duration)
        prev, following, topological, waiting = np.zeros((4, size), np.uint32)
        return cls(prev, following, np.zeros(size, np.int64), topological, waiting)
