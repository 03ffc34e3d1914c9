"""What the threads share that try to refute one value: the value, each other's clauses, and the record of the proof."""

import errno
import tempfile
import threading
import weakref
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction
from functools import partial
from typing import IO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from graph_eval.proof.learner.state import FIRST_AXIOM, LOGGED_HINTS, LOGGED_LITERALS, LOGGED_SIZE
from graph_eval.runtime.jit import helper, kernel

#: The format allows no more. Beyond it a proof goes on without a record, and its steps need no numbers.
MOST_STEPS = 999_999_999
#: A thread that has been away gets only the latest batches.
_MOST_WAITING = 32
# A sign, ten digits and a space.
_BYTES_PER_WORD = 12
_BYTES_AT_ONCE = 2**20
_MINUS, _ZERO, _SPACE, _NEWLINE = b"-0 \n"


class Batch(NamedTuple):
    """The log of one slice of one thread."""

    first_step: int
    log: NDArray[np.int32]


class Refutation:
    """The attempt to prove that no schedule has a value from ``floor`` up to, but not including, ``value``.

    The value may fall, and all clauses stay. ``steps`` receives the proof, if it is to be kept.
    """

    def __init__(self, floor: Fraction, value: Fraction, steps: "Steps | None" = None) -> None:
        self.floor, self.value, self.steps = floor, value, steps
        self.is_over = self.is_proved = False
        #: Why it is over without a proof, as a sentence.
        self.obstacle: str | None = None
        #: The clauses that all threads have learned, which measures their work.
        self.size = 0
        #: How many assignments only seemed to be solutions, as the range is so wide.
        self.false_candidates = 0
        self._inboxes: list[deque[Batch]] = []
        self._lock = threading.Lock()
        self.lower(value)

    def lower(self, value: Fraction) -> None:
        with self._lock:
            if not self.is_over:
                self.value = min(self.value, value)
        if value <= self.floor:
            self.end()

    def end(self, obstacle: str | None = None) -> None:
        with self._lock:
            self.is_proved |= obstacle is None
            self.is_over, self.obstacle = True, None if self.is_proved else obstacle

    def join(self) -> tuple[int, deque[Batch]]:
        """A new thread's number, and where it finds the others' logs."""
        with self._lock:
            self._inboxes.append(deque(maxlen=_MOST_WAITING))
            return len(self._inboxes) - 1, self._inboxes[-1]

    def hand_in(self, thread: int, log: NDArray[np.int32], count: int) -> int:
        """Returns the number of the first of the ``count`` steps in the log."""
        with self._lock:
            batch = Batch(min(self.size, MOST_STEPS), log)
            if count and not self.is_proved:
                self.size += count
                if self.steps is not None:
                    self.steps.append(log, count)
                for number, inbox in enumerate(self._inboxes):
                    if number != thread:
                        inbox.append(batch)
            return batch.first_step


class Steps:
    """The record of a proof, as the lines of a certificate. It waits on disk, so that memory does not grow with it.

    ``numbers`` has the certificate's number for each Boolean, unless they just count from 1.
    """

    def __init__(self, numbers: NDArray[np.int64] | None = None) -> None:
        self.count = 0
        self._numbers = np.zeros(0, np.int64) if numbers is None else numbers
        self._failure: OSError | None = None
        try:
            self._file = tempfile.TemporaryFile(prefix="cpmodels-proof-")  # noqa: SIM115
            weakref.finalize(self, _discard, self._file)
        except OSError as error:
            self._failure = error

    def append(self, log: NDArray[np.int32], count: int) -> None:
        if self.count + count > MOST_STEPS:
            self._failure = OSError(errno.EFBIG, f"the proof has more than {MOST_STEPS:,} steps")
        if self._failure:
            return
        text = np.empty(_BYTES_PER_WORD * len(log), np.uint8)
        try:
            self._file.write(text[: write_lines(log, self.count, self._numbers, text)].data)
        except OSError as error:
            # A full disk costs the certificate, but not the run.
            self._failure = error
        self.count += count

    def text(self) -> Iterator[bytes]:
        """All lines, in pieces. Nothing can be appended afterwards."""
        if self._failure:
            raise self._failure
        self._file.seek(0)
        yield from iter(partial(self._file.read, _BYTES_AT_ONCE), b"")


def _discard(file: IO[bytes]) -> None:
    """Closing flushes what a full disk has refused before."""
    with suppress(OSError):
        file.close()


@helper
def _put(text: NDArray[np.uint8], size: int, number: int) -> int:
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
def write_lines(log: NDArray[np.int32], first_step: int, numbers: NDArray[np.int64], text: NDArray[np.uint8]) -> int:
    """A line for each record. Returns the size of the text. A certificate counts steps from 1, and axioms from -1."""
    at = size = 0
    while at < len(log):
        hints = at + LOGGED_LITERALS + log[at + LOGGED_SIZE]
        end = hints + log[at + LOGGED_HINTS]
        for place in range(at + LOGGED_LITERALS, hints):
            number = numbers[log[place] >> 1] if len(numbers) else (log[place] >> 1) + 1
            size = _put(text, size, -number if log[place] & 1 else number)
        size = _put(text, size, 0)
        for place in range(hints, end):
            step = log[place] if log[place] >= 0 else first_step + ~log[place]
            size = _put(text, size, step + 1 if step < FIRST_AXIOM else FIRST_AXIOM - step - 1)
        text[size], text[size + 1] = _ZERO, _NEWLINE
        at, size = end, size + 2
    return size
