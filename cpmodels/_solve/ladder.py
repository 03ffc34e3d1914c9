"""Raising a lower bound by refuting one value after another."""

import math
import time
from abc import abstractmethod
from fractions import Fraction
from typing import Any

from cpmodels._solve.activity import Activity
from cpmodels._solve.board import Board
from graph_eval.runtime.stopping import Stop

# Each rung aims to take this many times as long as the last, so that all those below it are cheap together.
_GROWTH = 3.0
# Timings are noisy, so the growth that is aimed for or assumed is at least this, and a step changes only so much.
_LEAST_WANTED_GROWTH, _LEAST_ASSUMED_GROWTH = 1.3, 1.5
_LEAST_FACTOR, _MOST_FACTOR = 0.25, 1.5
# The first rung is this far up the gap, and gets this share of the time.
_FIRST_STEP, _FIRST_SHARE, _LEAST_FIRST_SECONDS = Fraction(1, 4), 0.25, 2.0
# A later rung is given up after this many times as long as the last one, and the next step is shorter.
_PATIENCE, _LEAST_SECONDS, _RETREAT = 10, 0.5, 3
# The last rung aims at this share of the time that is left, as it is worth nothing unless it ends.
_LAST_SHARE = 0.6


class Ladder(Activity):
    """Refutations get exponentially dearer towards the optimum. Each turn tries one rung, sized by the last."""

    def __init__(self, board: Board[Any]) -> None:
        self._board = board
        self._step: Fraction | None = None
        self._seconds = 0.0

    @abstractmethod
    def attempt(self, value: Fraction, stop: Stop) -> bool:
        """Try to refute a value or to find a solution below it, and say whether that was done."""

    def turn(self, stop: Stop) -> None:
        board = self._board
        step = self._step or (board.best.value - board.bound) * _FIRST_STEP
        allowed = max(_LEAST_FIRST_SECONDS, stop.remaining * _FIRST_SHARE)
        if self._step:
            allowed = max(_LEAST_SECONDS, _PATIENCE * self._seconds)
        began = time.monotonic()
        if not self.attempt(board.bound + step, stop.within(allowed)):
            # The next try may take twice as long as this one.
            self._step, self._seconds = step / _RETREAT, max(self._seconds, 2 * allowed / _PATIENCE)
            return
        seconds = max(time.monotonic() - began, 1e-3)
        self._step, self._seconds = step * self._factor(seconds, stop.remaining), seconds

    def _factor(self, seconds: float, remaining: float) -> Fraction:
        """How much longer the next step may be, if the time grows exponentially with the value."""
        wanted = max(_LEAST_WANTED_GROWTH, min(_GROWTH, _LAST_SHARE * remaining / seconds))
        grew = max(seconds / self._seconds, _LEAST_ASSUMED_GROWTH) if self._seconds else _GROWTH
        factor = min(_MOST_FACTOR, max(_LEAST_FACTOR, math.log(wanted) / math.log(grew)))
        return Fraction(round(16 * factor), 16)
