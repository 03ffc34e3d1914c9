"""What the threads share that try to refute one value: the value, each other's clauses, and the record of the proof."""

import threading
from collections import deque
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from graph_eval.proof.network import Network
from graph_eval.proof.steps import MOST_STEPS, Steps

#: A thread that has been away gets only the latest batches.
_MOST_WAITING = 32


class Batch(NamedTuple):
    """The log of one slice of one thread."""

    first_step: int
    log: NDArray[np.int32]


class Refutation:
    """The attempt to prove that no order has a cycle time below ``value``. The value may fall, and all clauses stay.

    ``steps`` receives the proof, if it is to be kept.
    """

    def __init__(self, network: Network, value: Fraction, steps: Steps | None = None) -> None:
        self.network, self.steps = network, steps
        self.value = value
        self.is_over = self.is_proved = False
        #: The clauses that all threads have learned, which measures their work.
        self.size = 0
        self._inboxes: list[deque[Batch]] = []
        self._lock = threading.Lock()
        self.lower(value)

    def lower(self, value: Fraction) -> None:
        with self._lock:
            self.value = min(self.value, value)
        if value <= self.network.load * self.network.unit:
            self.end(is_proved=True)

    def end(self, *, is_proved: bool) -> None:
        with self._lock:
            self.is_proved |= is_proved
            self.is_over = True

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
