"""Running CP-SAT on copies of a changed model."""

import copy
import math
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from functools import partial
from typing import Any, NamedTuple

from ortools.sat.python import cp_model

from cpmodels._models.cpsat.formulation import Formulation
from cpmodels._models.cpsat.hints import hint_order
from cpmodels._models.cpsat.running import new_solver, run, safe_bound, strip_to_search
from cpmodels._open.aids import Aids
from cpmodels._open.attempts import Attempt, Attempts, Found, Task
from cpmodels._open.changes import POINTS
from cpmodels._open.cpsat.parameters import tuned_solver
from cpmodels._open.cpsat.reading import Reader
from cpmodels._open.cpsat.sharing import CpSatSharing
from graph_eval import Schedule
from graph_eval.runtime.stopping import Stop
from graph_eval.shop.exact import show, to_fraction

# Bringing the times forward may run past the limit by this much. Dropping whole cycles of waiting is a search.
_SECONDS_FOR_EARLIEST_TIMES, _SECONDS_FOR_FEWEST_CYCLES = 2.0, 0.5
# A product of a number of cycles and T must stay below this.
_LARGEST_PRODUCT = 2**61


class FixedEnd(NamedTuple):
    """The end of an operation of fixed duration: its variable, and the constraint that ties that to the start."""

    operation: int
    variable: int
    constraint: int


class Parts(NamedTuple):
    """What a `CpSatModel` is made of."""

    shop: Formulation
    reader: Reader
    sharings: Sequence[CpSatSharing]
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
        self._cycles: list[Any] = []
        self._span = 0
        #: The user's model, with room for as many cycles between operations as its constraints could ask for.
        self.safe_model = parts.shop.model.clone()
        if task.mixes_cycles:
            self._make_room_for_cycles()

    def run(self, attempt: Attempt, stop: Stop) -> Found:
        task, parts, scope = self.task, self._parts, self._scope(attempt.aids)
        if stop:
            return Found("unknown", scope=scope)
        model = self._model_for(attempt)
        needs_lp = attempt.goal == "cost" or (attempt.goal == "objective" and not task.minimises_cycle_time)
        is_narrow = self._reach(attempt) is not None
        # Where cycles mix, only an LP gets through a wide range without trying one value after another.
        needs_lp |= task.mixes_cycles and (attempt.keeps_order or not is_narrow)
        solver = tuned_solver(task, needs_lp, is_narrow, parts.parameters)
        status = run(solver, model, stop.within(solver.parameters.max_time_in_seconds))
        # With this parameter CP-SAT speaks only of the hint, which the user may never have seen.
        is_proof = not solver.parameters.fix_variables_to_their_hinted_value
        if status not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
            return Found("infeasible" if status == cp_model.INFEASIBLE and is_proof else "unknown", scope=scope)
        values = list(solver.response_proto.solution)
        for end in self._idle_ends:
            values[end.variable] = solver.value(self._shop.end(end.operation))
        schedule = self._shop.schedule(solver.value)
        objective = self._users_objective(values) if task.changes.objective else task.value(attempt, schedule)
        if attempt.goal == "any solution" or not is_proof:
            return Found("feasible", schedule, objective, None, values, scope)
        bound = objective if status == cp_model.OPTIMAL and not _has_gap(solver) else self._bound(attempt, solver)
        return Found("optimal" if bound >= objective else "feasible", schedule, objective, bound, values, scope)

    def finish(self, found: Found, aids: Aids) -> Found:
        """CP-SAT leaves a time anywhere in its range. Keep every decision, and start each operation at its earliest."""
        found = self._earliest(found, self._cycles, _SECONDS_FOR_EARLIEST_TIMES)
        return self._earliest(found, (), _SECONDS_FOR_FEWEST_CYCLES) if self._cycles else found

    def _make_room_for_cycles(self) -> None:
        shop, distances = self._shop, self.task.cycle_distances()
        moves = distances.moves() if shop.cycles else {}
        ranges = [(variable, moves[slot]) for slot, variable in shop.cycles.items()]
        for sharing in self._parts.sharings:
            ranges += [(sharing.whole_cycles[op], cycles) for op, cycles in sharing.cycles(distances).items()]
        most = _LARGEST_PRODUCT // max(1, self._horizon)
        for variable, (low, high) in ranges:
            _set_range(self.safe_model, variable.index, max(low, -most), min(high, most))
        for shift in shop.shift.values():
            _set_range(self.safe_model, shift.index, -shop.frame.width, shop.frame.width)
        # Otherwise CP-SAT tries one time after another, each refuted only once the cycles are chosen.
        decisions = [*(variable for variable, _ in ranges), shop.period]
        self.safe_model.add_decision_strategy(decisions, cp_model.CHOOSE_FIRST, cp_model.SELECT_LOWER_HALF)
        self._cycles, self._span = [variable for variable, _ in ranges], min(most, math.floor(distances.farthest))

    def _model_for(self, attempt: Attempt) -> cp_model.CpModel:
        model, shop = self.safe_model.clone(), self._shop
        left_out = [index for row in attempt.without for index in row.key]
        for index in left_out + [end.constraint for end in self._idle_ends]:
            model.proto.constraints[index].copy_from(type(model.proto.constraints[index])())
        if attempt.goal == "cost":
            model.minimize(self._parts.cost)
        elif attempt.goal == "any solution":
            model.clear_objective()  # type: ignore[no-untyped-call]
        if attempt.longest is not None:
            model.add(shop.period <= min(self._horizon, math.floor(attempt.longest * self._scale)))
        self._add_aids(model, attempt)
        if attempt.keeps_order and attempt.near:
            for index, value in self._decisions(attempt.near):
                model.add(
                    model.get_int_var_from_proto_index(index)
                    == (attempt.start.values[index] if attempt.start else value)
                )
        elif attempt.start:
            _hint(model, enumerate(attempt.start.values))
        elif attempt.near and not model.proto.has_solution_hint():
            _hint(model, self._decisions(attempt.near))
        return model

    def _add_aids(self, model: cp_model.CpModel, attempt: Attempt) -> None:
        shop, problem, aids = self._shop, self.task.problem, attempt.aids
        model.add(shop.period >= math.ceil(aids.least_cycle_time * self._scale))
        if aids.least_objective is not None:
            model.add(self._parts.objective >= math.ceil(aids.least_objective / self._parts.worth))
        for source, target, distance in aids.window_distances:
            model.add(shop.window[source] + distance <= shop.window[target] + shop.period)
        for one, other in aids.copies:
            model.add(shop.start(one) <= shop.start(other))
            if problem.rules.shape.is_pairs and problem.rules.least[one]:
                model.add_bool_or([shop.before[one, other]])
        for op in () if attempt.goal == "cost" else aids.fastest:
            model.add(shop.duration[op] == problem.rules.least[op])
        for slot, earlier, unit in aids.twins:
            model.add_bool_or([~shop.choices.on(slot, unit), *(shop.choices.on(other, unit - 1) for other in earlier)])
        # No time may be below 0, so the anchor lies in the middle of the horizon.
        centre = self._horizon // 2 if aids.anchor else 0
        if aids.anchor:
            model.add(model.get_int_var_from_proto_index(self._points[aids.anchor]) == centre)
        if (reach := self._reach(attempt)) is not None:
            for index in self._points.values():
                model.add_linear_constraint(model.get_int_var_from_proto_index(index), centre - reach, centre + reach)

    def _reach(self, attempt: Attempt) -> int | None:
        """How far from the anchor, or from 0, a time need ever be, if that is known."""
        changes, longest = self.task.changes, attempt.longest
        rewards_times = attempt.goal == "objective" and changes.objective and changes.objective.has(*POINTS, "inner")
        if longest is None or rewards_times or not attempt.aids.has_only_arcs:
            return None
        if attempt.keeps_order and attempt.start and self._cycles:
            # The start's own numbers of cycles are kept, and need not be the fewest.
            return None
        # The earliest time of an event is the length of a path, which passes each arc at most once. Where cycles
        # mix, it also waits for whole cycles.
        cycles = self._span + 2 if self._cycles else changes.added_cycles
        return min(math.ceil((self.task.ample_cycle_time + cycles * longest) * self._scale), 2 * self._horizon)

    def _decisions(self, schedule: Schedule) -> list[tuple[int, int]]:
        """The variables that say a schedule's order, each with its value."""
        view = copy.copy(self._shop)
        view.model = cp_model.CpModel()
        if self._shop.cycles:
            view.frame = view.frame._replace(cycles=self.task.cycle_distances().moves())
        hint_order(view, schedule)
        hint = view.model.proto.solution_hint
        return list(zip(hint.vars, hint.values, strict=True))

    def _earliest(self, found: Found, kept_cycles: Iterable[Any], seconds: float) -> Found:
        model, shop, reader, values = self.safe_model.clone(), self._shop, self._parts.reader, found.values
        variable, kept = model.get_int_var_from_proto_index, {cycles.index for cycles in kept_cycles}
        shared = {index for sharing in self._parts.sharings for index in sharing.variables}
        for index, value in enumerate(values):
            role = reader.variable(index).role
            follows = role in POINTS or ((role == "inner" or index in shared) and not variable(index).is_boolean)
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
        _hint(model, () if kept or not self._cycles else enumerate(values))
        solver = new_solver(self.task.seed, None)
        strip_to_search(solver)
        if run(solver, model, Stop(seconds)) not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
            return found
        return found._replace(schedule=shop.schedule(solver.value), values=list(solver.response_proto.solution))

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
            return safe_bound(solver.best_objective_bound) * self._parts.cost_unit
        if not self.task.changes.objective:
            return safe_bound(solver.best_objective_bound) * self._parts.worth
        sign = -1 if is_maximised(self.safe_model) else 1
        return sign * Fraction(repr(solver.best_objective_bound)) * self._parts.worth

    def _scope(self, aids: Aids) -> str:
        grid, horizon = Fraction(1, self._scale), Fraction(self._horizon // (2 if aids.anchor else 1), self._scale)
        span = f", with at most {self._span} cycles between two operations" if self._cycles else ""
        schedules = f"schedules whose times are multiples of {show(grid)}, within a horizon of {show(horizon)}"
        return f"The status and the bound hold for this model's {schedules}{span}."


def is_maximised(model: cp_model.CpModel) -> bool:
    proto = model.proto
    if proto.has_floating_point_objective():
        return bool(proto.floating_point_objective.maximize)
    return bool(proto.has_objective() and proto.objective.scaling_factor < 0)


def _has_gap(solver: cp_model.CpSolver) -> bool:
    """CP-SAT also says OPTIMAL once a limit on the gap is met."""
    has_limit = solver.parameters.relative_gap_limit or solver.parameters.absolute_gap_limit
    return bool(has_limit) and solver.objective_value != solver.best_objective_bound


def _set_range(model: cp_model.CpModel, index: int, low: int, high: int) -> None:
    domain = model.proto.variables[index].domain
    domain.clear()
    domain.extend([low, high])


def _hint(model: cp_model.CpModel, values: Iterable[tuple[int, int]]) -> None:
    model.clear_hints()  # type: ignore[no-untyped-call]
    for index, value in values:
        model.proto.solution_hint.vars.append(index)
        model.proto.solution_hint.values.append(value)
