"""Which value to refute next, so that the time buys the proof or else the best lower bound.

A refutation shows that no solution is below its target. Its work grows about exponentially with the target, so a
series of rising targets costs little more than its last. Work is in seconds, summed over the workers.
"""

import math
import threading
import time
from fractions import Fraction
from typing import Any, NamedTuple

from cpmodels._solve.settings import TUNING
from cpmodels._solve.stage import Stage

# Less work than this says nothing about the growth.
_NOISE = 0.002
# At first the work is taken to double this many times across the gap.
_DOUBLINGS = 20
# The share of the work that the goal gets while little is known of the growth.
_SHARE_FOR_A_TRY = 1 / 8


class Target(NamedTuple):
    value: float
    #: After this much work it is lowered.
    allowance: float


class Forecast:
    """The work of a refutation, from that of the last two."""

    def __init__(self, bound: float, goal: float) -> None:
        self._value, self._work = bound, _NOISE
        #: The rise of the target that doubles the work.
        self._doubling = (goal - bound) / _DOUBLINGS

    def refuted(self, value: float, work: float) -> None:
        if self._work > _NOISE and value > self._value:
            seen = (value - self._value) / math.log2(max(work / self._work, 1.1))
            self._doubling = (self._doubling + min(seen, 2 * self._doubling)) / 2
        self._value, self._work = value, max(work, _NOISE)

    def next(self, bound: float, goal: float, affordable: float) -> Target:
        """The goal if it seems within two steps. A target counts only once it is reached, so the last are low."""
        work, growth = self._work, TUNING.growth
        worth_trying = max(TUNING.brief_seconds, growth**2 * work)
        if goal - bound <= self._doubling * math.log2(max(min(worth_trying, affordable) / work, 1)):
            is_informed = work > TUNING.brief_seconds / growth
            # A target that is lowered keeps its clauses, so a try at the goal wastes little.
            return Target(goal, max(TUNING.brief_seconds, affordable * (0.9 if is_informed else _SHARE_FOR_A_TRY)))
        wanted = max(growth * work, TUNING.brief_seconds / growth)
        if growth * wanted > affordable:
            wanted = max(min(affordable / 2, 3 * work), 1.2 * work)
        allowance = min(max(TUNING.brief_seconds, growth * wanted), 0.75 * affordable)
        return Target(bound + self._doubling * math.log2(wanted / work), allowance)

    def lowered(self, target: Target, bound: float, affordable: float) -> Target:
        """Halfway back to the bound, with as much work again."""
        self._doubling = min(self._doubling, target.value - bound)
        return Target((bound + target.value) / 2, target.allowance + min(target.allowance, affordable / 2))


class Targets:
    """The one target that all workers of a stage try to refute. It rises when they have, and falls if they are late."""

    def __init__(self, stage: Stage[Any]) -> None:
        self._stage, self._lock = stage, threading.Lock()
        self._forecast: Forecast | None = None
        self._work = self._all_work = 0.0

    def current(self) -> tuple[Fraction, float]:
        """The target, and the seconds of work after which to ask again."""
        stage = self._stage
        if stage.threshold is not None:
            return stage.goal, math.inf
        with self._lock:
            bound, goal = float(stage.lower_bound), float(stage.goal)
            if self._forecast is None:
                self._forecast, self._began = Forecast(bound, goal), time.monotonic()
                self._aim_at(self._forecast.next(bound, goal, self._affordable()))
            elif stage.lower_bound >= self._value:
                self._forecast.refuted(bound, self._work)
                self._work = 0
                self._aim_at(self._forecast.next(bound, goal, self._affordable()))
            elif self._work >= self._target.allowance:
                late = self._target._replace(value=min(self._target.value, goal))
                self._aim_at(self._forecast.lowered(late, bound, self._affordable()))
            return min(self._value, stage.goal), max(_NOISE, self._target.allowance - self._work)

    def spend(self, seconds: float) -> None:
        with self._lock:
            self._work += seconds
            self._all_work += seconds

    def _aim_at(self, target: Target) -> None:
        stage, self._target = self._stage, target
        steps = max(round(target.value / stage.unit), stage.lower_bound // stage.unit + 1)
        self._value = stage.goal if target.value >= float(stage.goal) else steps * stage.unit

    def _affordable(self) -> float:
        """The work that the rest of the time allows, at the rate so far."""
        elapsed = time.monotonic() - self._began
        rate = self._all_work / elapsed if self._all_work and elapsed else 1
        return rate * self._stage.stop.remaining
