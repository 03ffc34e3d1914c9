"""One run of a solver on an open model: what is asked, and what comes back."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, Literal, NamedTuple

from cpmodels._models.frame import CycleDistances, open_distances
from cpmodels._models.problem import Problem
from cpmodels._open.changes import Changes, Row
from cpmodels._open.reductions import OpenReductions
from cpmodels._result.question import Question
from cpmodels._result.result import Status
from graph_eval import Schedule
from graph_eval.runtime.stopping import Stop

# More cycles between two operations than this would take a solver past its range of numbers.
_MOST_SPARE_CYCLES = 2**20


class Found(NamedTuple):
    """``objective`` and ``bound`` are of the attempt's goal, as minimised."""

    status: Status
    schedule: Schedule | None = None
    objective: Fraction | None = None
    bound: Fraction | None = None
    #: The solver's own values of all variables.
    values: Any = None
    #: Which schedules the status speaks of, as a phrase.
    scope: str = ""
    #: Whether only the solver's tolerance is left between the objective and the bound, but hides a tick or more.
    is_imprecise: bool = False


class Attempt(NamedTuple):
    goal: Literal["objective", "cost", "any solution"]
    reductions: OpenReductions
    #: T is at most this.
    longest: Fraction | None = None
    #: A solution of the changed model to start from.
    start: Found | None = None
    #: A schedule of the shop to start near. With ``keeps_order`` only its times, or the start's, may change.
    near: Schedule | None = None
    keeps_order: bool = False
    #: The user's constraints to leave out.
    without: Sequence[Row] = ()


@dataclass(frozen=True)
class Task:
    """What all attempts of one call of `solve` share."""

    problem: Problem
    question: Question
    changes: Changes
    #: A bound on T from the loads, which holds for any schedule that passes the checker.
    load_bound: Fraction
    workers: int = 1
    seed: int = 0
    log: Callable[[str], object] | None = None

    @property
    def minimises_cycle_time(self) -> bool:
        return self.question.minimised == "cycle_time" and not self.changes.objective

    @property
    def mixes_cycles(self) -> bool:
        """Whether the model multiplies T by whole numbers of cycles."""
        return self.problem.rules.shape.mixes or any(row.is_sharing for row in self.changes.rows)

    @property
    def ample_cycle_time(self) -> Fraction:
        """No order needs a longer T, unless a constraint multiplies its numbers."""
        rules = self.problem.rules
        longest = (
            wished if most == rules.no_limit else most for wished, most in zip(rules.wished, rules.most, strict=True)
        )
        return rules.time(sum(longest) + rules.lag_total) + self.changes.added_time

    @property
    def spare_cycles(self) -> int:
        """How many cycles more than the shop needs the changes could put between two operations."""
        shortest = max(self.load_bound, self.problem.rules.time(1))
        return min(_MOST_SPARE_CYCLES, -(-self.changes.added_time // shortest) + self.changes.added_cycles)

    def cycle_distances(self) -> CycleDistances:
        return open_distances(self.problem, self.load_bound, self.spare_cycles)

    def value(self, attempt: Attempt, schedule: Schedule) -> Fraction:
        """The value of the attempt's goal, unless that is an objective of the user's."""
        return schedule.cost if attempt.goal == "cost" else self.question.value(schedule)


class Attempts(ABC):
    """A solver with a changed model. No attempt leaves a trace in the user's model."""

    #: What a limit on T tightens besides.
    tightened: str
    #: The first range of T that is searched ends this share above the unchanged shop's.
    first_margin: Fraction

    def __init__(self, task: Task) -> None:
        self.task = task

    @abstractmethod
    def run(self, attempt: Attempt, stop: Stop) -> Found: ...

    @abstractmethod
    def finish(self, found: Found, reductions: OpenReductions) -> Found:
        """The solution with its times brought back from the anchor, as the user gets it."""
