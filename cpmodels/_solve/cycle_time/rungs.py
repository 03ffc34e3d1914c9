"""Which value the prover should try to refute next, so that the time buys the proof or else the best bound.

The work of a refutation, counted in learned clauses, grows about exponentially with its value.
"""

import math
from typing import NamedTuple

#: The work doubles when the value rises by this share. That is so on most shops; the last two rungs correct it.
_DOUBLING, _LEAST_DOUBLING, _MOST_DOUBLING = 0.0055, 0.003, 0.012
#: Less work than the first says nothing about the growth, and less than the second is not worth planning.
_NOISE, _CHEAP = 50, 15_000
#: A rung aims at this many times the work of the last, and the proof is tried once it seems within the second factor.
_GROWTH, _LEAP = 8, 40
#: The last rung aims at this share of what the time allows, as it is worth nothing unless it ends.
_LAST_SHARE = 0.6
#: Growth steepens towards the optimum, and there is no time to make up for a leap too far. So the last rungs are short.
_LAST_GROWTH = 3
#: A rung is lowered after this many times the work that was expected, or with this share of its time left.
_PATIENCE, _TIME_TO_RETREAT = 6, 0.25
#: Lowering gives up the proof, so that waits longer.
_TIME_TO_GIVE_UP = 0.08


class Rung(NamedTuple):
    """A value to refute. It should be lowered once it has taken ``most_work``, or only ``last_seconds`` are left."""

    value: float
    most_work: float
    last_seconds: float


class Rungs:
    def __init__(self) -> None:
        self._value = self._work = 0.0
        self._doubling = _DOUBLING
        self._work_per_second = math.inf

    def note(self, value: float, work: int, seconds: float) -> None:
        """This value has been refuted."""
        if work > self._work > _NOISE and value > self._value:
            doubling = (1 - self._value / value) / math.log2(work / self._work)
            self._doubling = min(_MOST_DOUBLING, max(_LEAST_DOUBLING, (self._doubling + doubling) / 2))
        if work > _NOISE:
            self._work_per_second = work / seconds
        self._value, self._work = value, work

    def next(self, bound: float, best: float, seconds: float) -> Rung:
        work, step = max(self._work, _NOISE), self._doubling * best
        affordable = self._work_per_second * seconds if seconds else 0
        to_prove = math.log2(work) + (best - bound) / step
        if to_prove <= math.log2(max(_CHEAP, min(_LEAP * work, affordable))):
            is_informed = _LEAP * work > _CHEAP
            return Rung(best, math.inf if is_informed else _CHEAP, _last(seconds, _TIME_TO_GIVE_UP))
        wanted = max(_GROWTH * work, _CHEAP / _GROWTH)
        if _GROWTH * wanted > affordable:
            wanted = max(min(_LAST_SHARE * affordable, _LAST_GROWTH * work), 1.2 * work)
        value = bound + step * math.log2(wanted / work)
        return Rung(value, max(_CHEAP, _PATIENCE * wanted), _last(seconds, _TIME_TO_RETREAT))

    def lowered(self, rung: Rung, bound: float, work: int, seconds: float) -> Rung:
        """Halfway back to the bound. While there is time, a rung that is close to the bound already stays."""
        if seconds > rung.last_seconds and rung.value - bound < 2 * self._doubling * rung.value:
            return rung._replace(most_work=math.inf)
        return Rung((bound + rung.value) / 2, 2 * work, min(rung.last_seconds, seconds / 2))


def _last(seconds: float, share: float) -> float:
    return share * seconds if seconds < math.inf else 0
