"""The log of a slice: each clause that was learned, with what it follows from. Other threads and certificates read it.

Steps of the proof get their numbers when the log is handed in. Until then the k-th record is known as step ``~k``.
"""

from graph_eval.proof.kernel.block import Block
from graph_eval.proof.kernel.helpers import helper
from graph_eval.proof.kernel.layout import LOGGED_GLUE, LOGGED_HINTS, LOGGED_LITERALS, LOGGED_SIZE


@helper
def hint(s: Block, step: int) -> None:
    s.hints[s.hint_count] = step
    s.hint_count += 1


@helper
def record(s: Block, size: int, glue: int) -> int:
    """Log the first literals of ``learned`` with the hints so far, and return the step."""
    at = s.log_size
    s.log[at + LOGGED_SIZE], s.log[at + LOGGED_GLUE], s.log[at + LOGGED_HINTS] = size, glue, s.hint_count
    at += LOGGED_LITERALS
    for place in range(size):
        s.log[at + place] = s.learned[place]
    for place in range(s.hint_count):
        s.log[at + size + place] = s.hints[place]
    s.log_size = at + size + s.hint_count
    s.hint_count = 0
    s.logged += 1
    return -s.logged


@helper
def record_fact(s: Block, literal: int, step: int) -> None:
    """A literal that a clause implies before any decision. Later steps take it for granted, so it is a step itself."""
    s.learned[0] = literal
    hint(s, step)
    record(s, 1, 1)
