"""Running CP-SAT on copies of a changed model."""

import copy
import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from fractions import Fraction
from functools import partial
from typing import Any, NamedTuple

from ortools.sat.python import cp_model

from cpmodels._models.cpsat.driver import crowded_resources
from cpmodels._models.cpsat.formulation import CpSatFormulation
from cpmodels._models.cpsat.implied import add_revisits, spell_out_shifts
from cpmodels._models.cpsat.solver import MOST_TICKS_TO_CREEP_THROUGH, Tuning, run_cpsat, set_hints, whole_bound
from cpmodels._open.attempts import Attempt, Attempts, Found, Task
from cpmodels._open.changes import POINTS
from cpmodels._open.cpsat.reading import Reader
from cpmodels._open.reductions import OpenReductions
from graph_eval import Schedule
from graph_eval.runtime.stopping import Stop
from graph_eval.shop.exact import show, to_fraction

# Bringing the times forward may run past the limit by this much. Dropping whole cycles of waiting is a search.
_SECONDS_FOR_EARLIEST_TIMES, _SECONDS_FOR_FEWEST_CYCLES = 1.0, 0.5
# A product of a number of cycles and T must stay below this.
_LARGEST_PRODUCT = 2**61


class FixedEnd(NamedTuple):
    """The end of an operation of fixed duration: its variable, and the constraint that ties that to the start."""

    operation: int
    variable: int
    constraint: int


class Parts(NamedTuple):
    """What a `CpSatModel` is made of."""

    shop: CpSatFormulation
    reader: Reader
    #: The variables that `share` has added.
    shared: Collection[int]
    fixed_ends: Sequence[FixedEnd]
    cost: Any
    cost_unit: Fraction
    #: Our objective.
    objective: Any
    #: What one unit of the objective that is now in the model is worth.
    worth: Fraction
    parameters: Mapping[str, Any]


class CpSatAttempts(Attempts):
    tightened = "horizon"
    # A refutation is cheap, and a descent is not.
    first_margin = Fraction(1, 32)

    def __init__(self, task: Task, parts: Parts) -> None:
        super().__init__(task)
        self._parts, self._shop, self._scale = parts, parts.shop, parts.shop.rules.scale
        self._horizon = parts.shop.frame.period[1]
        known = parts.reader.known.items()
        self._points = {variable: index for index, variable in known if variable.role in POINTS}
        named = {term.variable for row in task.changes.with_objective for term in row.terms}
        #: These are left untied during the search, which they would only slow down.
        self._idle_ends = [end for end in parts.fixed_ends if parts.reader.variable(end.variable) not in named]
        self._cycles = [shift.count for shift in parts.shop.shifts]
        self._span = 0
        #: The user's model, with room for as many cycles between operations as its constraints could ask for.
        self.safe_model = parts.shop.model.clone()
        if self._cycles:
            self._make_room_for_cycles()

    def run(self, attempt: Attempt, stop: Stop) -> Found:
        task, scope = self.task, self._scope(attempt.reductions)
        if stop:
            return Found("unknown", scope=scope)
        status, solver = run_cpsat(self._model_for(attempt), self._tuning(attempt), stop)
        if status not in ("optimal", "feasible"):
            return Found(status, scope=scope)
        values = list(solver.response_proto.solution)[: len(self.safe_model.proto.variables)]
        for end in self._idle_ends:
            values[end.variable] = solver.value(self._shop.end(end.operation))
        schedule = self._schedule(solver)
        objective = self._users_objective(values) if task.changes.objective else task.value(attempt, schedule)
        if attempt.goal == "any solution" or solver.parameters.fix_variables_to_their_hinted_value:
            return Found("feasible", schedule, objective, None, values, scope)
        bound = objective if status == "optimal" else self._bound(attempt, solver)
        return Found("optimal" if bound == objective else "feasible", schedule, objective, bound, values, scope)

    def finish(self, found: Found, reductions: OpenReductions) -> Found:
        """CP-SAT leaves a time anywhere in its range. Keep every decision, and start each operation at its earliest."""
        found = self._earliest(found, self._cycles, _SECONDS_FOR_EARLIEST_TIMES)
        return self._earliest(found, (), _SECONDS_FOR_FEWEST_CYCLES) if self._cycles else found

    def _tuning(self, attempt: Attempt) -> Tuning:
        """With tight ranges and nothing but arcs, the search is that of `solve`."""
        task, is_narrow = self.task, self._reach(attempt) is not None
        needs_lp = attempt.goal == "cost" or (attempt.goal == "objective" and not task.minimises_cycle_time)
        needs_lp |= bool(self._cycles) or task.load_bound * self._scale > MOST_TICKS_TO_CREEP_THROUGH
        search: Any = "lp" if needs_lp else "clauses" if is_narrow else "default"
        largest, presolves = self._shop.width, search != "clauses"
        return Tuning(search, largest, task.seed, task.log, task.workers, presolves, self._parts.parameters)

    def _schedule(self, solver: cp_model.CpSolver) -> Schedule:
        shop, time = self._shop, self._shop.rules.time
        return shop.schedule(solver.value, time(solver.value(shop.period)), [time(solver.value(t)) for t in shop.time])

    def _make_room_for_cycles(self) -> None:
        shop, distances, most = self._shop, self.task.cycle_distances(), _LARGEST_PRODUCT // max(1, self._horizon)
        for shift in shop.shifts:
            low, high = shift.limits(distances)
            shift.range = max(low, -most), min(high, most)
            _set_range(self.safe_model, shift.count.index, *shift.range)
            _set_range(self.safe_model, shift.time.index, -shop.width, shop.width)
        # Otherwise CP-SAT tries one time after another, each refuted only once the cycles are chosen.
        decisions = [*self._cycles, shop.period]
        self.safe_model.add_decision_strategy(decisions, cp_model.CHOOSE_FIRST, cp_model.SELECT_LOWER_HALF)
        self._span = min(most, math.floor(distances.farthest))

    def _model_for(self, attempt: Attempt) -> cp_model.CpModel:
        model: cp_model.CpModel = self.safe_model.clone()
        shop = self._shop
        left_out = [index for row in attempt.without for index in row.key]
        for index in left_out + [end.constraint for end in self._idle_ends]:
            model.proto.constraints[index].copy_from(type(model.proto.constraints[index])())
        if attempt.goal == "cost":
            assert attempt.longest is not None
            # At a fixed T the model is linear.
            _set_range(model, shop.period.index, *[int(attempt.longest * self._scale)] * 2)
            model.minimize(self._parts.cost)
        elif attempt.goal == "any solution":
            model.clear_objective()  # type: ignore[no-untyped-call]
        if attempt.longest is not None:
            model.add(shop.period <= min(self._horizon, math.floor(attempt.longest * self._scale)))
        self._reduce(model, attempt)
        decisions = self._shop.hints(attempt.near).items() if attempt.near else {}.items()
        if attempt.keeps_order:
            for index, value in decisions:
                kept = attempt.start.values[index] if attempt.start else value
                model.add(model.get_int_var_from_proto_index(index) == kept)
        elif attempt.start:
            set_hints(model, enumerate(attempt.start.values))
        elif not model.proto.has_solution_hint():
            set_hints(model, decisions)
        return model

    def _reduce(self, model: cp_model.CpModel, attempt: Attempt) -> None:
        shop, reductions = copy.copy(self._shop), attempt.reductions
        shop.model, least = model, math.ceil(reductions.least_cycle_time * self._scale)
        model.add(shop.period >= least)
        if reductions.least_objective is not None:
            model.add(self._parts.objective >= math.ceil(reductions.least_objective / self._parts.worth))
        for constraint in reductions.constraints(shop, keeps_fastest=attempt.goal != "cost"):
            model.add(constraint)
        spell_out_shifts(shop)
        if least and attempt.longest and not attempt.keeps_order:
            # What follows from the rules for this range of T.
            shop.frame = shop.frame._replace(period=(least, max(least, math.floor(attempt.longest * self._scale))))
            add_revisits(shop)
            for resource in crowded_resources(shop.problem, shop.frame.period[1]):
                shop.add_no_overlap(resource)
        # No time may be below 0, so the anchor lies in the middle of the horizon.
        centre = self._horizon // 2 if reductions.anchor else 0
        if reductions.anchor:
            model.add(model.get_int_var_from_proto_index(self._points[reductions.anchor]) == centre)
        if (reach := self._reach(attempt)) is not None:
            for index in self._points.values():
                model.add_linear_constraint(model.get_int_var_from_proto_index(index), centre - reach, centre + reach)

    def _reach(self, attempt: Attempt) -> int | None:
        """How far from the anchor, or from 0, a time need ever be, if that is known."""
        changes, longest = self.task.changes, attempt.longest
        rewards_times = attempt.goal == "objective" and changes.objective and changes.objective.has(*POINTS, "inner")
        if longest is None or rewards_times or not attempt.reductions.has_only_arcs:
            return None
        if attempt.keeps_order and attempt.start and self._cycles:
            # The start's own numbers of cycles are kept, and need not be the fewest.
            return None
        # The earliest time of an event is the length of a path, which passes each arc at most once. Where cycles
        # mix, it also waits for whole cycles.
        cycles = self._span + 2 if self._cycles else changes.added_cycles + self.task.problem.cycles_back
        return min(math.ceil((self.task.ample_cycle_time + cycles * longest) * self._scale), 2 * self._horizon)

    def _earliest(self, found: Found, kept_cycles: Iterable[Any], seconds: float) -> Found:
        model, shop, reader, values = self.safe_model.clone(), self._shop, self._parts.reader, found.values
        variable, kept = model.get_int_var_from_proto_index, {cycles.index for cycles in kept_cycles}
        for index, value in enumerate(values):
            role = reader.variable(index).role
            follows = role in POINTS or (
                (role == "inner" or index in self._parts.shared) and not variable(index).is_boolean
            )
            if index in kept or not follows:
                model.add(variable(index) == value)
        objective = self.task.changes.objective
        rewarded = [
            self._points[t.variable] for t in (objective.terms if objective else ()) if t.variable in self._points
        ]
        for index in rewarded:
            model.add(variable(index) - variable(rewarded[0]) == values[index] - values[rewarded[0]])
        if objective and not objective.is_relative:
            if objective.has("inner"):
                return found
            model.add(variable(rewarded[0]) == values[rewarded[0]])
        model.minimize(sum(shop.time))
        set_hints(model, () if kept or not self._cycles else enumerate(values))
        tuning = Tuning("lp" if self._cycles else "clauses", shop.width, self.task.seed)
        status, solver = run_cpsat(model, tuning, Stop(seconds))
        if status not in ("optimal", "feasible"):
            return found
        return found._replace(schedule=self._schedule(solver), values=list(solver.response_proto.solution))

    def _users_objective(self, values: list[int]) -> Fraction:
        """As minimised. The model holds a maximised whole objective negated already."""
        proto, exact = self.safe_model.proto, partial(to_fraction, limited=False)
        if not (proto.has_floating_point_objective() or proto.has_objective()):
            return Fraction(0)
        objective = proto.floating_point_objective if proto.has_floating_point_objective() else proto.objective
        terms = (exact(factor) * values[index] for index, factor in zip(objective.vars, objective.coeffs, strict=True))
        if proto.has_floating_point_objective():
            factor = Fraction(-1 if proto.floating_point_objective.maximize else 1)
        else:
            factor = abs(exact(proto.objective.scaling_factor or 1))
        return factor * sum(terms, exact(objective.offset)) * self._parts.worth

    def _bound(self, attempt: Attempt, solver: cp_model.CpSolver) -> Fraction:
        if attempt.goal == "cost":
            return whole_bound(solver.best_objective_bound) * self._parts.cost_unit
        if not self.task.changes.objective:
            return whole_bound(solver.best_objective_bound) * self._parts.worth
        sign = -1 if is_maximised(self.safe_model) else 1
        bound = sign * Fraction(repr(solver.best_objective_bound))
        # A float may have been rounded up, unless it is a small whole number.
        is_exact = bound.denominator == 1 and abs(bound) < 2**53
        return (bound if is_exact else bound - abs(bound) / 10**12) * self._parts.worth

    def _scope(self, reductions: OpenReductions) -> str:
        grid, horizon = (
            Fraction(1, self._scale),
            Fraction(self._horizon // (2 if reductions.anchor else 1), self._scale),
        )
        span = f", and with at most {self._span} cycles between two operations" if self._cycles else ""
        return f"on a grid of {show(grid)} within a horizon of {show(horizon)}{span}"


def is_maximised(model: cp_model.CpModel) -> bool:
    proto = model.proto
    if proto.has_floating_point_objective():
        return bool(proto.floating_point_objective.maximize)
    return bool(proto.has_objective() and proto.objective.scaling_factor < 0)


def _set_range(model: cp_model.CpModel, index: int, low: int, high: int) -> None:
    domain = model.proto.variables[index].domain
    domain.clear()
    domain.extend([low, high])
