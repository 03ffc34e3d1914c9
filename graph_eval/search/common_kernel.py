"""What the kernels of the searches share: tables of records, random numbers and a heap."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from graph_eval.runtime.jit import helper

#: An array of one word.
RandomState = NDArray[np.uint64]
Records = NDArray[Any]
Record = Any

NONE = -1


def record(*, unsigned: str = "", signed: str = "", floats: str = "") -> np.dtype[Any]:
    kinds = ((floats, np.float64), (signed, np.int64), (unsigned, np.uint32))
    return np.dtype([(name, kind) for names, kind in kinds for name in names.split()], align=True)


def records(kind: np.dtype[Any], rows: int, /, **columns: ArrayLike) -> Records:
    """A column that is not given is 0."""
    table = np.zeros(rows, kind)
    for name, column in columns.items():
        table[name] = column
    return table


#: The node with the greatest ``lead`` is on top.
HEAP = record(floats="lead", unsigned="node")


@helper
def _random_bits(state: RandomState) -> int:
    """The 31 high bits of Knuth's MMIX linear congruential generator."""
    state[0] = state[0] * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return np.int64(state[0] >> np.uint64(33))


@helper
def random_below(state: RandomState, limit: int) -> int:
    return _random_bits(state) * limit >> 31


@helper
def random_share(state: RandomState) -> float:
    """A number above 0 and below 1."""
    return (_random_bits(state) + 0.5) / 2**31


@helper
def push(heap: Records, size: int, node: int, lead: float) -> None:
    """Add to a heap of this size, whose top is cell 1."""
    free = np.uint32(size + 1)
    while free > 1 and heap[np.uint32(free >> 1)].lead < lead:
        heap[free] = heap[np.uint32(free >> 1)]
        free = np.uint32(free >> 1)
    heap[free].node, heap[free].lead = node, lead


@helper
def drop_top(heap: Records, size: int) -> None:
    last, free, child = heap[np.uint32(size)], np.uint32(1), np.uint32(2)
    while child < size:
        child = np.uint32(child + (heap[np.uint32(child + 1)].lead > heap[child].lead))
        if heap[child].lead <= last.lead:
            break
        heap[free] = heap[child]
        free, child = child, np.uint32(2 * child)
    heap[free] = last
