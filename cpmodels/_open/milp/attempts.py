"""Running a MILP solver on a changed model. What an attempt adds to the model, it takes out again."""

import contextlib
import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.common.modeling import unique_component_name

from cpmodels._models.milp.driver import TOLERANCE, run_solver
from cpmodels._models.milp.formulation import MilpFormulation, rounded
from cpmodels._models.milp.program import Listener, Outcome, objective_of
from cpmodels._models.values import Values
from cpmodels._open.attempts import Attempt, Attempts, Found, Task
from cpmodels._open.changes import TIMES
from cpmodels._open.milp.exact import exact_schedule, simplest
from cpmodels._open.milp.reading import Reader
from cpmodels._open.reductions import OpenReductions
from graph_eval import InputError
from graph_eval.runtime.stopping import Stop
from graph_eval.shop.exact import show

# Where nothing bounds T, big-M is widened this often by this factor, for as long as that changes the answer.
_WIDENINGS, _WIDER = 2, 16
# Tolerances are absolute. So the solver's unit of time puts T into the hundreds, unless some time is so much
# longer than T that floating point could no longer hold it.
_DIGITS_OF_T, _MOST_TIMES_T = 2, 10**5
# Finding the times for given integers may run past the limit by this much.
_POLISH_SECONDS = 5.0


class Parts(NamedTuple):
    """What a `MilpModel` is made of."""

    shop: MilpFormulation
    reader: Reader
    cost: Any
    solver: str
    grid: Fraction | None
    big_m: Fraction | None


class MilpAttempts(Attempts):
    """``values`` of a solution are pairs of a variable and its value."""

    # A refutation takes nearly as long as the whole proof, so the first range should hold the optimum.
    first_margin = Fraction(1, 4)

    def __init__(self, task: Task, parts: Parts) -> None:
        super().__init__(task)
        self._parts, self._shop, self._model = parts, parts.shop, parts.shop.model
        self.tightened = "big-M" if parts.big_m is None else "range"
        model, self._span = self._model, 0
        self._points = [*model.start.values(), *model.event.values(), *model.window.values()]
        if task.mixes_cycles:
            distances = task.cycle_distances()
            self._shop.state_shifts(distances)
            self._span = math.floor(distances.farthest)
        self._units, self._users_objective = self._solver_units(), objective_of(model)
        self.set_big_m(parts.big_m or task.question.limit or task.ample_cycle_time)

    def set_big_m(self, width: Fraction) -> None:
        changes = self.task.changes
        self._model.big_m = float(width)
        self._model.leeway = float(2 * changes.added_time + changes.added_cycles * width)

    def run(self, attempt: Attempt, stop: Stop) -> Found:
        """A machine's operations span at most T. So big-M cuts off nothing once it is above every T that could win."""
        with self._prepared(attempt):
            width = attempt.longest
            if width is not None and attempt.keeps_order:
                # The order's own numbers of cycles need not be the fewest, and with no search big-M costs nothing.
                width = max(width, self.task.ample_cycle_time)
            width = width if self._parts.big_m is None else self._parts.big_m
            return self._solve_widening(attempt, stop) if width is None else self._solve(attempt, width, stop)

    def finish(self, found: Found, reductions: OpenReductions) -> Found:
        """Leave the solution in the model's variables. From here on its values are exact, and by their ``id``."""
        model, schedule, rules = self._model, found.schedule, self._shop.rules
        assert schedule is not None
        _restore(found.values)
        origin = self._origin(reductions)
        for point in self._points:
            point.set_value((point.value or 0) - origin, skip_validation=True)
        hurried, largest = dict(schedule.hurried), float(max(schedule.ends))
        exact = [(model.cycle_time, schedule.cycle_time)]
        exact += zip(
            [*model.start.values(), *model.duration.values()], schedule.starts + schedule.durations, strict=True
        )
        exact += [(model.event[rules.pickups[op]], start) for op, _, start in schedule.moves]
        exact += [(hurry, hurried.get(op, Fraction(0))) for op, hurry in model.hurry.items()]
        _restore([(variable, float(value)) for variable, value in exact])
        values = {id(v): simplest(v.value, rules.scale, largest * (id(v) in self._units)) for v, _ in found.values}
        return found._replace(values=values | {id(variable): value for variable, value in exact})

    def _solve_widening(self, attempt: Attempt, stop: Stop) -> Found:
        by_cycle_time = attempt.goal == "objective" and self.task.minimises_cycle_time
        found = best = Found("unknown")
        for width in (self.task.ample_cycle_time * _WIDER**power for power in range(_WIDENINGS + 1)):
            found = self._solve(attempt, width, stop)
            if found.status == "infeasible":
                continue
            if attempt.goal == "any solution":
                return found
            if found.schedule is None or not (found.status == "optimal" or found.is_imprecise):
                # The bound says nothing of what big-M has cut off, except that its T is longer.
                bound = min(found.bound, width) if by_cycle_time and found.bound is not None else None
                found = found if _is_better(found, best) or not best.schedule else best._replace(status="feasible")
                return found._replace(bound=bound)
            if by_cycle_time and found.schedule.cycle_time > width:
                wider = self._solve(attempt._replace(start=found), found.schedule.cycle_time, stop)
                return wider if wider.schedule else found._replace(status="feasible", bound=width)
            if by_cycle_time or (best.schedule and not _is_better(found, best)):
                return found
            best = found
        # An objective that gained from each widening might gain from the next.
        return best._replace(status="feasible", bound=None) if best.schedule else found

    @contextlib.contextmanager
    def _prepared(self, attempt: Attempt) -> Iterator[None]:
        model, objective = self._model, self._users_objective
        with contextlib.ExitStack() as undo:
            model.add_component(unique_component_name(model, "attempt"), block := pyo.Block())
            undo.callback(model.del_component, block)
            block.rules = pyo.ConstraintList()
            for constraint in self._further_constraints(attempt, objective.expr):
                if constraint is not True:
                    block.rules.add(constraint)
            for point in self._points if attempt.reductions.anchor else ():
                undo.callback(point.setlb, point.lower)
                point.setlb(None)
            for part in [row.key for row in attempt.without] + [objective] * (attempt.goal != "objective"):
                undo.callback(part.activate)
                part.deactivate()
            if attempt.goal != "objective":
                block.objective = pyo.Objective(expr=self._parts.cost if attempt.goal == "cost" else 0)
            yield

    def _further_constraints(self, attempt: Attempt, objective: Any) -> Iterator[Any]:
        shop, model, reductions = self._shop, self._model, attempt.reductions
        yield model.cycle_time >= float(reductions.least_cycle_time)
        if attempt.longest is not None:
            yield model.cycle_time <= float(attempt.longest)
        if reductions.least_objective:
            yield objective >= float(reductions.least_objective)
        if reductions.anchor:
            # A start, as a window need not lie on the grid.
            yield model.start[0] == 0
        yield from reductions.constraints(shop, keeps_fastest=attempt.goal != "cost")
        if attempt.keeps_order and attempt.near:
            self._set_start(attempt)
            decisions = shop.decisions(Values(shop.problem, shop.frame, attempt.near))
            yield from (term == rounded(term) for term, _ in decisions if term.is_variable_type())
            yield from (shift.count == rounded(shift.count) for shift in shop.moved.values())

    def _solve(self, attempt: Attempt, width: Fraction, stop: Stop) -> Found:
        task, model, scope = self.task, self._model, self._scope(width)
        self._set_start(attempt)
        self.set_big_m(width)
        outcome = self._run_solver(stop, Listener(log=task.log))
        if outcome.status == "unbounded":
            raise InputError("the objective has no least value: bound the variables that it rewards")
        if not outcome.solved:
            return Found("infeasible" if outcome.status == "infeasible" else "unknown", scope=scope)
        schedule = None
        if self._polish():
            schedule = exact_schedule(self._shop, attempt.longest, self._origin(attempt.reductions))
        if schedule is None:
            return Found("unknown", scope=scope, is_imprecise=True)
        objective = task.value(attempt, schedule)
        if task.changes.objective:
            value = pyo.value(self._users_objective, exception=False) or 0
            objective = simplest(value * int(self._users_objective.sense), self._shop.unit)
        values = [(v, v.value) for v in model.component_data_objects(pyo.Var) if v.value is not None]
        if attempt.goal == "any solution" or not math.isfinite(outcome.bound):
            return Found("feasible", schedule, objective, None, values, scope)
        margin = TOLERANCE * float(max(abs(objective), schedule.cycle_time, self._shop.rules.time(1)))
        step = Fraction(10) ** math.floor(math.log10(margin))
        bound = math.floor((outcome.bound - margin) / step) * step
        has_ended = outcome.status == "optimal" and objective - outcome.bound <= margin
        is_imprecise = has_ended and TOLERANCE * schedule.cycle_time * self._shop.rules.scale >= 1
        status: Any = "optimal" if has_ended and not is_imprecise else "feasible"
        return Found(status, schedule, objective, bound, values, scope, is_imprecise)

    def _set_start(self, attempt: Attempt) -> None:
        if attempt.start:
            _restore(attempt.start.values)
        elif attempt.near:
            self._shop.set_values(attempt.near)

    def _run_solver(self, stop: Stop, listener: Listener) -> Outcome:
        return run_solver(self._parts.solver, self._model, stop, self.task.seed, listener, units=self._units)

    def _polish(self) -> bool:
        """Keep the integers, and let the LP find the times again, so that no big-M leaks into them."""
        variables = self._model.component_data_objects(pyo.Var)
        integers = [v for v in variables if not (v.is_continuous() or v.fixed or v.value is None)]
        for variable in integers:
            variable.fix(round(variable.value) if variable.is_integer() else variable.value, skip_validation=True)
        try:
            return self._run_solver(Stop(_POLISH_SECONDS), Listener()).solved
        finally:
            for variable in integers:
                variable.unfix()

    def _origin(self, reductions: OpenReductions) -> float:
        return min(start.value for start in self._model.start.values()) if reductions.anchor else 0

    def _solver_units(self) -> dict[int, float]:
        """For each variable that is a time, what the solver should count it in."""
        task, model = self.task, self._model
        typical = float(max(task.load_bound, self._shop.rules.time(1), task.ample_cycle_time / _MOST_TIMES_T))
        unit = 10.0 ** (math.floor(math.log10(typical)) - _DIGITS_OF_T)
        known = self._parts.reader.known.items()
        units = {identity: unit for identity, variable in known if variable.role in TIMES}
        units |= dict.fromkeys(map(id, (*self._points, *model.shifts.digit_time.values())), unit)
        # A variable of the user's takes its unit from the times that it is added to.
        for row in task.changes.rows:
            factors = [abs(term.factor) for term in row.terms if term.variable.role in TIMES]
            for variable, factor, _ in row.terms if factors and row.ranges else ():
                if variable.role == "own" and variable.identity and factor:
                    units.setdefault(variable.identity[1], unit * max(factors) / abs(factor))
        continuous = {id(v) for v in model.component_data_objects(pyo.Var) if v.is_continuous()}
        return {identity: size for identity, size in units.items() if identity in continuous}

    def _scope(self, width: Fraction) -> str:
        grid = self._parts.grid
        limits = [f"on a grid of {show(grid)}"] if grid else []
        limits.append(f"in which a machine's operations span at most {float(width):g}")
        span = f" and at most {self._span} cycles lie between two operations" if self._span else ""
        return f"{' '.join(limits)}{span}, to a relative tolerance of {TOLERANCE:g}"


def _is_better(found: Found, best: Found) -> bool:
    if found.objective is None or best.objective is None:
        return False
    return found.objective < best.objective - TOLERANCE * abs(best.objective)


def _restore(values: Sequence[tuple[Any, float]]) -> None:
    for variable, value in values:
        if not variable.fixed:
            variable.set_value(value, skip_validation=True)
