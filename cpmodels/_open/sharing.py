"""A resource that operations share across cycles, stated once for both solvers.

An operation's phase is its start, counted from the first operation's and reduced modulo T. The phases lie on a circle
of length T, and on that circle the operations of all cycles meet.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from itertools import combinations, product
from typing import Any

from cpmodels._models.frame import CycleDistances, Range
from cpmodels._open.changes import Row, Term, Variable
from graph_eval.rules.structure import start_of

# A phase is at most T, and so is a duration. So the next use of a unit starts at most two turns of the circle later.
_TURNS = range(3)


class Sharing(ABC):
    """``phases`` and ``key`` come from a subclass, which puts the constraints into its solver's model."""

    phases: list[Any]
    #: What leaves all its constraints out of the model.
    key: Any

    def __init__(self, operations: Sequence[int], name: str) -> None:
        self.operations, self.name = operations, name

    def state(self, durations: Sequence[Any], period: Any, capacity: int) -> None:
        self._require(sum(durations) <= capacity * period)
        ends = [phase + duration for phase, duration in zip(self.phases, durations, strict=True)]
        if capacity == 1:
            self._take_turns(ends, period)
        else:
            self._hand_units_on(ends, period, capacity)

    def row(self) -> Row:
        """All that it says, as one row over differences of starts."""
        first, *others = (Variable("start", (op,)) for op in self.operations)
        return Row(self.key, self.name, [[Term(other, 1), Term(first, -1)] for other in others], None, is_sharing=True)

    def cycles(self, distances: CycleDistances) -> dict[int, Range]:
        """For each operation but the first, how many cycles may lie between its start and its phase."""
        lows, highs = distances.from_event(start_of(self.operations[0]))
        starts = {op: start_of(op) for op in self.operations[1:]}
        return {op: (math.ceil(lows[start] - 1), math.floor(highs[start])) for op, start in starts.items()}

    def _take_turns(self, ends: list[Any], period: Any) -> None:
        others = range(1, len(ends))
        for one in others:
            self._require(ends[0] <= self.phases[one])
            self._require(ends[one] <= period)
        for one, other in combinations(others, 2):
            first, second = self._new_switch(), self._new_switch()
            self._require(first + second == 1)
            self._require_if(first, ends[one], self.phases[other])
            self._require_if(second, ends[other], self.phases[one])

    def _hand_units_on(self, ends: list[Any], period: Any, capacity: int) -> None:
        """Each operation hands its unit to one other. It takes as many units as all these chains make turns."""
        places = range(len(ends))
        hands = {way: self._new_switch() for way in product(places, places, _TURNS)}
        for (one, other, turns), switch in hands.items():
            self._require_if(switch, ends[one], self.phases[other] + turns * period)
        for one in places:
            self._require(sum(hands[one, other, turns] for other in places for turns in _TURNS) == 1)
            self._require(sum(hands[other, one, turns] for other in places for turns in _TURNS) == 1)
        self._require(sum(turns * switch for (_, _, turns), switch in hands.items()) <= capacity)

    @abstractmethod
    def _new_switch(self) -> Any: ...

    @abstractmethod
    def _require(self, constraint: Any) -> None: ...

    @abstractmethod
    def _require_if(self, switch: Any, early: Any, late: Any) -> None:
        """``early <= late`` if the switch is on. In any case ``early`` is at most 2 T later."""
