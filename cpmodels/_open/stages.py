"""Solving a changed model: a first solution, the best one, and then the least cost or the conflict."""

import math
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import TypeVar

from cpmodels._open.attempts import Attempt, Attempts, Found
from cpmodels._open.changes import Row
from cpmodels._open.reductions import OpenReductions
from cpmodels._result.result import Result, Status
from cpmodels._solve.stage import FalseBoundWarning
from graph_eval import Schedule
from graph_eval.runtime.stopping import Stop
from graph_eval.shop.exact import show

# Choosing the times for a given order gets at most this share of the time that is left.
_ONE_ORDER_SHARE = 1 / 2
# A narrow range of T may hold no solution that is easy to find, so such ranges get only this share.
_TARGETS_SHARE = 1 / 2
# What the search for T leaves to the cost, as a share of the time and at most in seconds.
_COST_SHARE, _MOST_COST_SECONDS = 1 / 10, 2.0
# The least cost and the conflict are extras. Each gets these seconds, and this multiple of what the answer took.
_EXTRA_SECONDS, _EXTRA_FACTOR = 5.0, 2
# One hard subset of the constraints must not take the time of all the easy ones.
_ONE_SUBSET_SHARE = 1 / 3

_IMPRECISE = (
    "The times are too large or too fine for the solver's tolerance to exclude a better schedule; CpSatModel and solve "
    "compute exactly."
)

Constraint = TypeVar("Constraint")


class Stages:
    """``best`` has the answer so far. Without ``reductions``, the model is solved in one go, as it stands."""

    def __init__(
        self, attempts: Attempts, reductions: OpenReductions | None, grid: Fraction | None, stop: Stop
    ) -> None:
        self._attempts, self._task, self._stop = attempts, attempts.task, stop
        self._is_reduced, self._reductions, self._began = (
            reductions is not None,
            reductions or OpenReductions(),
            time.monotonic(),
        )
        self._grid, self._bound, self._is_narrowed = grid, self._reductions.least_objective, False
        if self._task.minimises_cycle_time and reductions:
            self._bound = self._on_grid(reductions.least_cycle_time)
        rules = self._task.problem.rules
        self._has_cost_second = self._task.minimises_cycle_time and any(
            task.cost and least < wished
            for task, least, wished in zip(rules.instance.operations, rules.least, rules.wished, strict=True)
        )
        self.best = Found("unknown")
        self.reductions_used = self._reductions.described()
        self.notes: list[str] = []
        self.conflict: tuple[str, ...] = ()

    def run(self, near: Schedule | None, solve_unchanged: Callable[[Stop], Result] | None) -> None:
        """``solve_unchanged`` gives an exact bound, if that of the unchanged shop holds for this model."""
        reserve = min(self._stop.remaining * _COST_SHARE, _MOST_COST_SECONDS) if self._has_cost_second else 0
        stop = self._stop.within(self._stop.remaining - reserve)
        if self._is_reduced:
            self._find_a_first_solution(near, stop)
            if self._task.minimises_cycle_time:
                self._raise_the_bound(near, stop.within(stop.remaining * _TARGETS_SHARE))
        if self.best.status != "infeasible":
            self._find_the_best(near, stop)
        if self.best.status == "infeasible":
            self._name_a_conflict(near)
        if self.best.is_imprecise and self.best.status != "optimal":
            self._confirm(solve_unchanged, stop)
        if self.best.schedule:
            if self._has_cost_second:
                self._lower_the_cost()
            self.best = self._attempts.finish(self.best, self._reductions)

    def _find_a_first_solution(self, near: Schedule | None, stop: Stop) -> None:
        if near and self._time_the_order(near, None, stop):
            return
        for attempt in self._ways_to_a_solution(near):
            found = self._attempts.run(attempt, stop)
            if found.status != "infeasible":
                break
        self.best = found
        if found.schedule:
            self._time_the_order(found.schedule, found, stop)

    def _ways_to_a_solution(self, near: Schedule | None) -> Iterator[Attempt]:
        """Narrow ranges are searched far sooner, but only the widest can say that there is no solution."""
        ample = self._task.question.limit or self._task.ample_cycle_time
        attempt = Attempt("any solution", self._reductions, ample, near=near)
        if self._task.mixes_cycles:
            # At a fixed T the model is linear.
            yield attempt._replace(
                reductions=replace(self._reductions, least_cycle_time=self._on_grid(ample, math.floor))
            )
        yield attempt
        if self._widest() is None:
            yield attempt._replace(longest=None)

    def _time_the_order(self, schedule: Schedule, start: Found | None, stop: Stop) -> bool:
        # An order that does not fit is refuted by raising times step by step, which takes long in wide ranges.
        longest = self._longest() or self._task.ample_cycle_time
        attempt = Attempt("objective", self._reductions, longest, start, schedule, keeps_order=True)
        found = self._attempts.run(attempt, stop.within(stop.remaining * _ONE_ORDER_SHARE))
        if self._is_as_good(found):
            self.best = found._replace(status="feasible", bound=None, is_imprecise=False)
        return found.schedule is not None

    def _raise_the_bound(self, near: Schedule | None, stop: Stop) -> None:
        """Ask for a T a little above the unchanged shop's, and double that margin after each refutation.

        A narrow range is refuted, or searched, far sooner than the solver descends from a poor first solution.
        """
        base, margin = (
            max(self._bound or Fraction(0), near.cycle_time if near else Fraction(0)),
            self._attempts.first_margin,
        )
        while base and self.best.status == "feasible" and (target := base * (1 + margin)) < (self._longest() or 0):
            found = self._attempts.run(Attempt("objective", self._reductions, target, near=near), stop)
            if found.status != "infeasible":
                self._take(found, target)
                return
            self._bound, margin = self._on_grid(target), 2 * margin
            self._reductions = replace(self._reductions, least_cycle_time=self._bound)

    def _find_the_best(self, near: Schedule | None, stop: Stop) -> None:
        if self.best.status != "optimal" and not self._meets(self._bound):
            first, longest = self.best if self.best.schedule else None, self._longest()
            self._take(self._attempts.run(Attempt("objective", self._reductions, longest, first, near), stop), longest)
        if self._bound is not None and self.best.objective is not None and self._bound > self.best.objective:
            self.notes.append(f"A lower bound of {show(self._bound)} contradicts this schedule, and is not used.")
            warnings.warn(self.notes[-1], FalseBoundWarning, stacklevel=1)
            self._bound, self.best = None, self.best._replace(status="feasible")
        self.best = self.best._replace(bound=self._bound)
        if self._meets(self._bound):
            self.best = self.best._replace(status="optimal")

    def _take(self, found: Found, longest: Fraction | None) -> None:
        """The outcome of a search among all schedules with a T up to ``longest``."""
        if longest not in (None, self._task.question.limit) and not self._is_narrowed:
            self.reductions_used.append(f"a limit on T from a first solution, for a tight {self._attempts.tightened}")
            self._is_narrowed = True
        if self.best.schedule is None or self._is_as_good(found):
            self.best = found
        elif found.status == "optimal" or found.is_imprecise:
            # The two differ by the solver's tolerance.
            self.best = self.best._replace(status=found.status, scope=found.scope, is_imprecise=found.is_imprecise)
        if found.bound is not None:
            self._bound = found.bound if self._bound is None else max(self._bound, found.bound)

    def _confirm(self, solve_unchanged: Callable[[Stop], Result] | None, stop: Stop) -> None:
        """A floating-point solver has ended, but cannot tell its solution from a slightly better one."""
        exact = solve_unchanged(stop) if solve_unchanged and not stop else None
        if exact and exact.schedule and not self._meets(exact.lower_bound):
            self._time_the_order(exact.schedule, None, stop)
        if exact and self._meets(exact.lower_bound):
            self.best = self.best._replace(status="optimal")
        else:
            self.best = self.best._replace(bound=self._bound)
            self.notes.append(_IMPRECISE)

    def _lower_the_cost(self) -> None:
        """First within the order, which is quick and gains most. Then among all orders that have this T."""
        is_least = False
        for keeps_order in (True, False):
            schedule = self.best.schedule
            assert schedule is not None
            if not schedule.cost:
                return
            attempt = Attempt("cost", self._reductions, schedule.cycle_time, self.best, schedule, keeps_order)
            found = self._attempts.run(attempt, self._time_for_an_extra())
            if found.schedule and found.schedule.cost <= schedule.cost:
                cycle_time = found.schedule.cycle_time
                self.best = self.best._replace(schedule=found.schedule, objective=cycle_time, values=found.values)
            is_least = found.status == "optimal"
        ending = "is the least at this T" if is_least else "is not proved the least at this T"
        self.notes.append(f"The cost was minimised second, and {ending}.")

    def _name_a_conflict(self, near: Schedule | None) -> None:
        problem, changes = self._task.problem, self._task.changes
        reductions, stop = self._reductions.for_any_part(), self._time_for_an_extra()
        rows, widest = [row for row in changes.rows if row.key is not None], self._widest()

        def status_without(left_out: list[Row]) -> Status:
            if stop:
                return "unknown"
            attempt = Attempt("any solution", reductions, widest, near=near, without=left_out)
            return self._attempts.run(attempt, stop.within(stop.remaining * _ONE_SUBSET_SHARE)).status

        conflict, is_minimal = small_conflict(rows, status_without)
        self.conflict = tuple(row.text(problem, changes.unit) for row in conflict)
        narrowed = [row.text(problem, changes.unit) for row in changes.rows if row.key is None]
        if conflict:
            size = "Each is needed for that" if is_minimal else "Time ran out before this set was made smallest"
            listed = "; ".join(self.conflict)
            self.notes.append(f"Your constraints make the model infeasible. These conflict: {listed}. {size}.")
        else:
            self.notes.append("The model is infeasible even without the constraints that you added.")
        if narrowed:
            self.notes.append(f"These ranges and assumptions were kept throughout: {'; '.join(narrowed)}.")

    def _longest(self) -> Fraction | None:
        """No solution with a longer T is as good as the best so far."""
        objective, price = self.best.objective, self._task.question.price
        if objective is None or self._task.changes.objective or self._task.question.limit:
            return self._task.question.limit
        return objective if self._task.minimises_cycle_time else objective / price if price else None

    def _widest(self) -> Fraction | None:
        """If there is a solution, there is one with at most this T."""
        return self._task.question.limit or (self._task.ample_cycle_time if self._reductions.has_only_arcs else None)

    def _on_grid(self, time: Fraction, rounded: Callable[[Fraction], int] = math.ceil) -> Fraction:
        return rounded(time / self._grid) * self._grid if self._grid else time

    def _is_as_good(self, found: Found) -> bool:
        return found.objective is not None and (self.best.objective is None or found.objective <= self.best.objective)

    def _meets(self, bound: Fraction | None) -> bool:
        return bound is not None and self.best.objective is not None and self.best.objective <= bound

    def _time_for_an_extra(self) -> Stop:
        return self._stop.within(_EXTRA_SECONDS + _EXTRA_FACTOR * (time.monotonic() - self._began))


def small_conflict(
    constraints: Sequence[Constraint], status_without: Callable[[list[Constraint]], Status]
) -> tuple[list[Constraint], bool]:
    """Some of the constraints that are infeasible too, and whether each of them is proved necessary for that.

    A group is dropped if the rest stays infeasible, and is halved if not. So k of n take about 2k log n solves.

    >>> small_conflict(range(9), lambda without: "feasible" if {2, 7} & set(without) else "infeasible")
    ([2, 7], True)
    """
    dropped: list[Constraint] = []
    needed: list[Constraint] = []
    groups, is_minimal = [list(constraints)] if constraints else [], True
    while groups:
        group = groups.pop()
        status = status_without([*dropped, *group])
        if status == "infeasible":
            dropped += group
        elif len(group) == 1:
            needed += group
            is_minimal &= status != "unknown"
        else:
            groups += [group[len(group) // 2 :], group[: len(group) // 2]]
    return needed, is_minimal
