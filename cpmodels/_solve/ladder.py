"""Raising a lower bound by refuting one value after another."""

import math
import time
from collections.abc import Callable
from fractions import Fraction
from typing import Any

from cpmodels._solve.board import Board
from graph_eval.seam.data import Stop

_GROWTH = 3.0


class Ladder:
    """Refutations get exponentially dearer towards the optimum. So each rung aims to take a few times as long as the
    last, which keeps the rungs below it cheap, and the last rung aims to end with the time.

    ``attempt(value, stop)`` tries to refute a value or to find a solution below it, and says whether it did either.
    """

    def __init__(self, board: Board[Any], attempt: Callable[[Fraction, Stop], bool]) -> None:
        self._board, self._attempt = board, attempt
        self._step: Fraction | None = None
        self._seconds = 0.0

    def climb(self, patience: float = math.inf) -> None:
        """Try one rung, for a few times ``patience`` at most."""
        board = self._board
        step = self._step or (board.best.value - board.bound) / 4
        allowed = max(0.5, 10 * self._seconds) if self._step else max(2.0, min(board.stop.remaining / 4, patience))
        began = time.monotonic()
        if not self._attempt(board.bound + step, board.stop.within(allowed)):
            self._step, self._seconds = step / 3, max(self._seconds, allowed / 5)
            return
        seconds = max(time.monotonic() - began, 1e-3)
        wanted = min(_GROWTH, 0.6 * board.stop.remaining / seconds)
        grew = max(seconds / self._seconds, 1.5) if self._seconds else _GROWTH
        factor = math.log(max(wanted, 1.3)) / math.log(grew)
        self._step, self._seconds = step * Fraction(round(16 * min(1.5, max(0.25, factor))), 16), seconds


class TimeShare:
    """Activities that take turns on one thread. The one that has had least of its share goes next."""

    def __init__(self) -> None:
        self._activities: list[tuple[Callable[[float], object], float]] = []
        self._spent: list[float] = []

    def add(self, activity: Callable[[float], object], share: float = 1) -> None:
        """``activity`` receives the seconds that it has had so far."""
        self._activities.append((activity, share))
        self._spent.append(0.0)

    def run(self, stop: Stop) -> None:
        while self._activities and not stop:
            turn = min(range(len(self._spent)), key=lambda index: self._spent[index] / self._activities[index][1])
            began = time.monotonic()
            self._activities[turn][0](self._spent[turn])
            self._spent[turn] += time.monotonic() - began
