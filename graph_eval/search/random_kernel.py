"""Random numbers for kernels, from a state that is an array of one word."""

import numpy as np
from numpy.typing import NDArray

from graph_eval.runtime.jit import helper

RandomState = NDArray[np.uint64]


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
