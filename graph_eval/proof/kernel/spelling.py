"""From the log of a slice to the lines of a certificate."""

import numpy as np
from numpy.typing import NDArray

from graph_eval.proof.kernel.helpers import helper
from graph_eval.proof.kernel.layout import LOGGED_HINTS, LOGGED_LITERALS, LOGGED_SIZE
from graph_eval.runtime.jit import kernel

Text = NDArray[np.uint8]

_MINUS, _ZERO, _SPACE, _NEWLINE = b"-0 \n"


@helper
def _put(text: Text, size: int, number: int) -> int:
    if number < 0:
        text[size] = _MINUS
        size, number = size + 1, -number
    digits, power = 1, 10
    while power <= number:
        digits, power = digits + 1, 10 * power
    for place in range(size + digits - 1, size - 1, -1):
        text[place] = _ZERO + number % 10
        number //= 10
    text[size + digits] = _SPACE
    return size + digits + 1


@kernel
def spell(log: NDArray[np.int32], first_step: int, pair_numbers: NDArray[np.int64], text: Text) -> int:
    """Write a line for each record, and return the size of the text. A certificate counts its steps from 1."""
    at = size = 0
    while at < len(log):
        hints = at + LOGGED_LITERALS + log[at + LOGGED_SIZE]
        end = hints + log[at + LOGGED_HINTS]
        for place in range(at + LOGGED_LITERALS, hints):
            number = pair_numbers[log[place] >> 1]
            size = _put(text, size, -number if log[place] & 1 else number)
        text[size], text[size + 1] = _ZERO, _SPACE
        size += 2
        for place in range(hints, end):
            size = _put(text, size, 1 + (log[place] if log[place] >= 0 else first_step + ~log[place]))
        text[size], text[size + 1] = _ZERO, _NEWLINE
        at, size = end, size + 2
    return size
