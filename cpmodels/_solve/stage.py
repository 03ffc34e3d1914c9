"""One objective that the workers minimise together: its incumbent, its lower bound, and what works on them."""

import threading
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable
from fractions import Fraction
from functools import cached_property
from typing import Generic, NamedTuple, TypeVar

from cpmodels._models.goal import Goal
from cpmodels._models.problem import Problem
from cpmodels._solve.settings import Settings
from graph_eval import Order, Schedule
from graph_eval.proof.encodings import Encoding, MatrixEncoding
from graph_eval.proof.proof import Proof
from graph_eval.rules.rules import Rules
from graph_eval.runtime.stopping import Stop
from graph_eval.shop.exact import show

Solution = TypeVar("Solution")


class FalseBoundWarning(RuntimeWarning):
    """A solver's lower bound was above a schedule in hand. The tests make this an error."""


class Incumbent(NamedTuple, Generic[Solution]):
    value: Fraction
    solution: Solution


class Context(NamedTuple):
    """What the stages of one run share."""

    settings: Settings
    notes: list[str]
    #: Hears of each change of an incumbent or of a lower bound.
    changed: Callable[[], object]


class Subsolver(ABC):
    """One worker's way to improve the incumbent or to raise the lower bound."""

    #: Whether it can do no more.
    is_over = False
    #: Whether each time slice begins from nothing, so that the slices have to grow.
    restarts = False

    @abstractmethod
    def run(self, stop: Stop) -> None:
        """Work for one time slice, which ends with ``stop`` at the latest."""


class Search(Subsolver):
    @property
    @abstractmethod
    def iterations(self) -> int: ...

    @property
    @abstractmethod
    def has_stalled(self) -> bool:
        """Whether the last gain is long past."""


class Stage(ABC, Generic[Solution]):
    """``stop`` passes once the lower bound meets the incumbent.

    With a ``threshold``, the question is only on which side of it the optimum lies.
    """

    #: Bounds that are multiples of this are the easiest to prove.
    unit: Fraction

    def __init__(
        self,
        context: Context,
        rules: Rules,
        first: Incumbent[Solution],
        bound: Fraction,
        stop: Stop,
        threshold: Fraction | None = None,
    ) -> None:
        self.settings, self._notes, self._changed = context
        self.rules, self.best, self.threshold, self.stop = rules, first, threshold, stop.within()
        #: The sources whose bounds no longer count.
        self.distrusted: set[str] = set()
        self._given_bound = bound
        self.lower_bound = self.first_bound = self.at_least(bound)
        self._bounds: dict[str, Fraction] = {}
        self._scheduled: tuple[Solution, Schedule | None] | None = None
        self._lock = threading.Lock()
        if self.is_decided:
            self.stop.now()

    @property
    def goal(self) -> Fraction:
        """The stage ends once no solution can be below this value."""
        return self.best.value if self.threshold is None else min(self.best.value, self.above(self.threshold))

    @property
    def is_decided(self) -> bool:
        (value, solution), threshold = self.best, self.threshold
        if threshold is not None and (self.lower_bound > threshold or (solution is not None and value <= threshold)):
            return True
        return self.lower_bound >= self.best.value

    def offer(self, value: Fraction, solution: Solution) -> None:
        with self._lock:
            if value < self.first_bound:
                raise RuntimeError(f"a solution of {value} is below the load's {self.first_bound}; please report this")
            if value < self.best.value:
                self.best = Incumbent(value, solution)
                self._update()

    def raise_bound(self, bound: Fraction, source: str) -> None:
        """``source`` has proved that no solution is below this."""
        with self._lock:
            if source not in self.distrusted and bound > self._bounds.get(source, self.first_bound):
                self._bounds[source] = self.at_least(bound)
                self._update()

    def note(self, sentence: str) -> None:
        self._notes += [sentence] * (sentence not in self._notes)

    def _update(self) -> None:
        best, solution = self.best
        for source in [source for source, bound in self._bounds.items() if bound > best and solution is not None]:
            self.distrusted.add(source)
            self.note(
                f"The lower bound of {show(self._bounds.pop(source))} from {source} contradicts a schedule of "
                f"{show(best)}, so no bound of that source is used; please report this."
            )
            warnings.warn(self._notes[-1], FalseBoundWarning, stacklevel=1)
        self.lower_bound = min(best, max(self._bounds.values(), default=self.first_bound))
        if self.is_decided:
            self.stop.now()
        self._changed()

    @cached_property
    def problem(self) -> Problem:
        return Problem(self.rules)

    @cached_property
    def proof(self) -> Proof:
        """The prover's work, which all its threads share."""
        return Proof(self.encoding(), self._given_bound, keeps_steps=self.settings.certifies)

    def best_schedule(self) -> Schedule | None:
        """The incumbent, as a start for a solver."""
        scheduled, solution = self._scheduled, self.best.solution
        if scheduled is None or scheduled[0] is not solution:
            scheduled = self._scheduled = solution, self._schedule(solution)
        return scheduled[1]

    def at_least(self, value: Fraction) -> Fraction:
        """The first value from this one on that an optimum could have, as far as that is known."""
        return value

    def above(self, value: Fraction) -> Fraction:
        """The same, but beyond this value."""
        return value + self.unit

    @abstractmethod
    def take(self, order: Order) -> Fraction:
        """Only orders come from a solver, and their values are computed exactly. Returns the incumbent's value."""

    @abstractmethod
    def _schedule(self, solution: Solution) -> Schedule | None: ...

    @abstractmethod
    def encoding(self) -> Encoding: ...

    @abstractmethod
    def encoding_for_search(self) -> MatrixEncoding:
        """It keeps the symmetries, as the incumbent may not break them in the same way."""

    @abstractmethod
    def solver_goal(self, below: Fraction) -> Goal: ...

    @abstractmethod
    def new_search(self, worker: int) -> Search: ...


class Until(Stop):
    """A deadline that also passes when a condition comes true."""

    def __init__(self, parent: Stop, condition: Callable[[], bool]) -> None:
        super().__init__(parent=parent)
        self._condition = condition

    @property
    def remaining(self) -> float:
        return 0.0 if self._condition() else super().remaining
