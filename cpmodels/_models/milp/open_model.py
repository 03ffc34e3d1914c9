"""The Pyomo model, open for the user's own constraints."""

import contextlib
import math
from fractions import Fraction
from typing import Any

import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn

from cpmodels._files.files import PathLike
from cpmodels._models.frame import open_frame
from cpmodels._models.milp.formulation import Formulation
from cpmodels._models.milp.proof import TOLERANCE
from cpmodels._models.milp.solvers import Listener, Outcome, require_solver, run_solver
from cpmodels._models.milp.writing import write_model
from cpmodels._models.open_model import Answer, OpenModel
from cpmodels._models.values import moves_in
from cpmodels._result.result import Status
from graph_eval import Cycle, Evaluator, InputError, Instance, Schedule, check, h_arcs
from graph_eval.seam.data import DurationMode, Number, Stop, run_together, to_amount

_WIDENINGS, _WIDER = 2, 16


class MilpModel(OpenModel):
    """The shop as a native ``ConcreteModel``, in ``model``. Add constraints or change the objective, then `solve`.

    Times are continuous and in the instance's unit, unless ``grid`` makes them multiples of it. ``big_m`` limits how
    far apart two operations of a machine can be. By default it follows the constants in the user's constraints, and
    is widened for as long as that could change the answer. ``optimal`` holds to the solver's tolerance.

    >>> shop = MilpModel(Instance.from_routes([[(0, 3), (1, 2)], [(1, 4), (0, 1)]]))
    >>> _ = shop.add(shop.start("O4") >= shop.end("O1") + 5)
    >>> shop.solve().cycle_time
    Fraction(9, 1)
    """

    _method = "milp"

    def __init__(
        self,
        instance: Instance,
        *,
        durations: DurationMode = "free",
        cycle_time: Number | None = None,
        cycle_cost: Number | None = None,
        grid: Number | None = None,
        big_m: Number | None = None,
        solver: str = "highs",
    ) -> None:
        super().__init__(instance, durations, cycle_time, cycle_cost)
        require_solver(solver)
        problem, limit = self._problem, self._question.limit
        self._solver, self._big_m = solver, limit if big_m is None else to_amount(big_m, "big_m")
        frame = open_frame(problem, self._graph.lower_bound, problem.rules.total)
        self._shop = Formulation(problem, frame, problem.rules.scale, problem.rules.total)
        self.model: Any = self._shop.model
        #: T, and the cost of hurrying.
        self.cycle_time, self.cost = self.model.cycle_time, self._shop.add_cost()
        if limit is not None:
            self.cycle_time.setub(float(limit))
        if self._big_m is not None:
            self.model.big_m = float(self._big_m)
        priced = float(self._question.price or 0) * self.cycle_time + self.cost
        self.model.objective = pyo.Objective(
            expr=self.cycle_time if self._question.minimised == "cycle_time" else priced
        )
        self._own_objective = self.model.objective.expr
        self.grid = None if grid is None else to_amount(grid, "the grid")
        if self.grid is not None:
            self._keep_to_grid(self.grid)
        self._own_constraints = {id(row) for row in self.model.component_data_objects(pyo.Constraint)}
        self.model.added = pyo.ConstraintList()

    def start(self, operation: str | int) -> Any:
        return self.model.start[self.instance.operation_index(operation)]

    def duration(self, operation: str | int) -> Any:
        return self.model.duration[self.instance.operation_index(operation)]

    def end(self, operation: str | int) -> Any:
        return self._shop.end(self.instance.operation_index(operation))

    def before(self, first: str | int, second: str | int) -> Any:
        """An expression that is 1 if ``first`` comes before ``second`` on their machine, else 0."""
        return self._shop.before(*self._pair(first, second))

    def window(self, machine: str | int) -> Any:
        """The start of the span of length T that holds all of the machine's operations."""
        return self.model.window[self._busy_machine(machine)]

    def add(self, constraint: Any) -> Any:
        """Add a constraint without naming it."""
        return self.model.added.add(constraint)

    def minimize(self, expression: Any) -> None:
        """Replace the objective."""
        self.model.objective.set_value(expression)
        self.model.objective.sense = pyo.minimize

    def export(self, path: PathLike) -> None:
        """Write the model as it now stands, as an LP or MPS file."""
        if self._big_m is None:
            self.model.big_m = self._problem.rules.total / self._problem.rules.scale + self._users_constants()
        write_model(self.model, self._problem, path)

    def _keep_to_grid(self, grid: Fraction) -> None:
        if not grid:
            raise InputError("the grid must be positive")
        model = self.model
        times = [model.cycle_time, *model.start.values(), *model.duration.values()]
        model.ticks = pyo.Var(range(len(times)), within=pyo.NonNegativeIntegers)
        model.on_grid = pyo.Constraint(range(len(times)), rule=lambda m, i: times[i] == float(grid) * m.ticks[i])

    def _run(self, start: Schedule | None, stop: Stop, workers: int, seed: int, log: Any) -> Answer:
        if start:
            self._shop.set_values(start)
        objectives = list(self.model.component_data_objects(pyo.Objective, active=True))
        custom = not any(o.expr is self._own_objective and o.sense == pyo.minimize for o in objectives)
        outcomes, interrupted = [], True
        with contextlib.suppress(KeyboardInterrupt):
            run_together([lambda: outcomes.append(self._solve_widening(start, custom, stop, seed, log))], stop)
            interrupted = False
        outcome = outcomes[0] if outcomes else Outcome("stopped", False, -math.inf)
        if outcome.status == "unbounded":
            raise InputError("the objective has no least value: bound the variables that it rewards")
        times = "continuous times" if self.grid is None else f"times that are multiples of {self.grid}"
        notes: tuple[str, ...] = (
            f"The status and the bound hold, to a relative tolerance of {TOLERANCE:g}, for this model's schedules with "
            f"{times}, in which a machine's operations span at most {pyo.value(self.model.big_m):g}.",
        )
        if not outcome.solved:
            status: Status = "infeasible" if outcome.status == "infeasible" else "unknown"
            return Answer(status, None, None, None, notes, interrupted)
        self._polish(seed)
        value = pyo.value(objectives[0]) * int(objectives[0].sense)
        margin = TOLERANCE * max(1, abs(value), self.cycle_time.value)
        status = "optimal" if outcome.status == "optimal" and value - outcome.bound <= margin else "feasible"
        bound = Fraction(math.floor((outcome.bound - margin) * 1000), 1000) if math.isfinite(outcome.bound) else None
        if custom:
            notes += ("The objective is your own" + (", negated." if int(objectives[0].sense) < 0 else "."),)
        return Answer(status, self._schedule(), _simplest(value) if custom else None, bound, notes, interrupted)

    def _solve_widening(self, start: Schedule | None, custom: bool, stop: Stop, seed: int, log: Any) -> Outcome:
        """A machine's operations span at most T. So big-M cuts off nothing once it is above every T that could win."""
        model, listener = self.model, Listener(log=log)
        if self._big_m is not None:
            return run_solver(self._solver, model, stop, seed, listener)
        by_cycle_time = not custom and self._question.minimised == "cycle_time"
        wide = self._problem.rules.total / self._problem.rules.scale + self._users_constants()
        # The narrowest big-M is by far the fastest, so the warm start's T gets the first try.
        widths = [1.25 * float(start.cycle_time)] if start and by_cycle_time else []
        previous, widths = math.inf, [*widths, *(wide * _WIDER**power for power in range(_WIDENINGS + 1))]
        while True:
            model.big_m = width = widths.pop(0)
            outcome = run_solver(self._solver, model, stop, seed, listener)
            if outcome.status == "stopped":
                if by_cycle_time:
                    outcome = outcome._replace(bound=min(outcome.bound, width))
                return outcome._replace(solved=outcome.solved or previous < math.inf)
            if outcome.solved and by_cycle_time:
                if self.cycle_time.value <= width:
                    return outcome
                widths = [self.cycle_time.value * (1 + TOLERANCE)]
            elif outcome.solved and outcome.bound >= previous - TOLERANCE * max(1, abs(outcome.bound)):
                return outcome
            if not widths or outcome.status == "unbounded":
                return outcome._replace(status="stopped", bound=-math.inf) if outcome.solved else outcome
            previous = outcome.bound if outcome.solved else previous

    def _users_constants(self) -> float:
        """How much time the user's constraints and bounds could add to a path."""
        total = 0.0
        for row in self.model.component_data_objects(pyo.Constraint, active=True):
            if id(row) not in self._own_constraints:
                terms = generate_standard_repn(row.body, quadratic=False)
                factors = [abs(factor) for factor in terms.linear_coefs if factor] or [1]
                switched = zip(terms.linear_vars, terms.linear_coefs, strict=True)
                constant = max(abs((side or 0) - terms.constant) for side in (row.lb, row.ub))
                total += (constant + sum(abs(c) for v, c in switched if v.is_integer())) / min(1, *factors)
        floors = (v.value if v.fixed else v.lb for v in self.model.component_data_objects(pyo.Var))
        return total + max(abs(floor or 0) for floor in floors)

    def _polish(self, seed: int) -> None:
        """Round the integers, and let the LP find the times again, so that no big-M leaks into them."""
        integers = [v for v in self.model.component_data_objects(pyo.Var) if v.is_integer() and not v.fixed]
        for variable in integers:
            variable.fix(round(variable.value or 0))
        try:
            polish = Stop(5)
            run_together([lambda: run_solver(self._solver, self.model, polish, seed, Listener())], polish)
        finally:
            for variable in integers:
                variable.unfix()

    def _schedule(self) -> Schedule:
        """The solver's times as the fractions that they stand for, moved only by what floating point left over."""
        instance, scale, order = self.instance, self._problem.rules.scale, self._shop.order()
        starts = [max(Fraction(0), _simplest(start.value)) for start in self.model.start.values()]
        durations = [
            min(max(_simplest(duration.value), Fraction(least, scale)), Fraction(most, scale))
            for duration, least, most in zip(
                self.model.duration.values(), self._problem.rules.least, self._problem.rules.most, strict=True
            )
        ]
        moves = moves_in(self._problem, self._shop.choices.chosen(), lambda at: _simplest(self.model.event[at].value))
        schedule = Schedule(instance, _simplest(self.cycle_time.value), starts, durations, order, moves)
        if not check(schedule) or check(
            schedule, tolerance=Fraction(10 * TOLERANCE * max(1.0, float(schedule.cycle_time))).limit_denominator(10**9)
        ):
            return schedule
        cycle: Cycle = Evaluator(instance, [round(duration, 9) for duration in durations]).critical_cycle(order)
        period = max(schedule.cycle_time, cycle.cycle_time + Fraction(len(durations), 10**9))
        arcs, moved = h_arcs(instance, order), True
        while moved:
            moved = False
            for tail, head, lag, height, _ in arcs:
                if (ready := starts[tail] + durations[tail] + lag - height * period) > starts[head]:
                    starts[head], moved = ready, True
        return Schedule(instance, period, starts, durations, order)


def _simplest(value: float) -> Fraction:
    exact = Fraction(value)
    simple = (exact.limit_denominator(10**digits) for digits in range(7))
    return next((x for x in simple if abs(x - exact) <= 1e-9 + 1e-12 * abs(value)), round(exact, 9))
