"""The CP-SAT model, open for the user's own constraints."""

import contextlib
import math
from fractions import Fraction
from typing import Any

from ortools.sat.python import cp_model

from cpmodels._files.content import suffix_among
from cpmodels._files.files import PathLike, warn, write_atomically
from cpmodels._models.cpsat.formulation import Formulation, fits_in_64_bits
from cpmodels._models.cpsat.hints import hint_schedule
from cpmodels._models.cpsat.running import new_solver, run
from cpmodels._models.frame import open_frame, span_in_cycles
from cpmodels._models.open_model import Answer, OpenModel
from cpmodels._models.problem import Problem
from cpmodels._result.question import Question
from graph_eval import Evaluator, InputError, Instance, Schedule
from graph_eval.seam.data import DurationMode, Number, Stop, run_together, show, to_amount, to_fraction
from graph_eval.seam.engine import Rules

_MOST_WRAPS_ON_ONE_GRID = 12


class CpSatModel(OpenModel):
    """The shop as a native ``CpModel``, in ``model``. Add constraints to it or change its objective, then `solve`.

    Its variables count ticks of ``grid`` time units; `ticks` converts. The default grid is the coarsest that holds
    the instance's times, so with whole times T is whole. ``optimal`` means: of all schedules on this grid whose cycle
    time and window starts are at most ``horizon``. ``parameters`` holds CP-SAT parameters to set, by name.

    >>> shop = CpSatModel(Instance.from_routes([[(0, 3), (1, 2)], [(1, 4), (0, 1)]]))
    >>> _ = shop.model.add(shop.start("O4") >= shop.end("O1") + shop.ticks(5))
    >>> shop.solve().cycle_time
    Fraction(9, 1)
    """

    _method = "cpsat"

    def __init__(
        self,
        instance: Instance,
        *,
        durations: DurationMode = "free",
        cycle_time: Number | None = None,
        cycle_cost: Number | None = None,
        grid: Number | None = None,
        horizon: Number | None = None,
    ) -> None:
        super().__init__(instance, durations, cycle_time, cycle_cost)
        limit, problem = self._question.limit, self._problem
        if grid is None:
            problem = problem.holding(limit or Fraction(0))
        elif (
            (step := to_amount(grid, "the grid"))
            and step.numerator == 1
            and step.denominator % problem.rules.scale == 0
        ):
            problem = problem.refined(step.denominator // problem.rules.scale)
        else:
            raise InputError(
                f"the grid must be 1/n with n a multiple of {problem.rules.scale}, to hold all of the times"
            )
        self._problem, self.grid = problem, Fraction(1, problem.rules.scale)
        period_weight, weights, self._worth = problem.cost_weights(self._question.price or Fraction(0))
        if horizon is None:
            # Far beyond the shop's own needs, since the user's constraints may ask for long waits.
            far = 1000 * problem.rules.total + 10**7 * problem.rules.scale
            while far > 2 * problem.rules.total and not fits_in_64_bits(problem, 2 * far, period_weight):
                far //= 2
        else:
            far = math.ceil(to_amount(horizon, "the horizon") * problem.rules.scale)
        if not fits_in_64_bits(problem, 2 * far, period_weight):
            raise InputError("the horizon is too long, or the grid too fine, for CP-SAT's 64-bit integers")
        self.horizon = Fraction(far, problem.rules.scale)

        self._shop = Formulation(problem, open_frame(problem, self._graph.lower_bound, far))
        self.model: cp_model.CpModel = self._shop.model
        self.parameters: dict[str, Any] = {}
        #: T, in ticks.
        self.cycle_time = self._shop.period
        #: The cost of hurrying, in units of `cost_unit`.
        self.cost, self.cost_unit = self._shop.cost(weights), self._worth
        if limit is not None:
            self.model.add(self.cycle_time <= math.floor(limit * problem.rules.scale))
        if self._question.minimised == "cycle_time":
            self._objective, self._worth = self.cycle_time, self.grid
        else:
            self._objective = period_weight * self.cycle_time + self.cost
        self.model.minimize(self._objective)
        self._own_objective = str(self.model.proto.objective)
        self._solver: cp_model.CpSolver | None = None

    def ticks(self, time: Number) -> int:
        """A time as a number of ticks."""
        exact = to_fraction(time, "the time") / self.grid
        if exact.denominator != 1:
            finer = self.grid / exact.denominator
            raise InputError(f'{time} is not on the grid of {self.grid}; build the model with grid="{finer}"')
        return int(exact)

    def start(self, operation: str | int) -> Any:
        return self._shop.start(self.instance.operation_index(operation))

    def duration(self, operation: str | int) -> Any:
        return self._shop.duration[self.instance.operation_index(operation)]

    def end(self, operation: str | int) -> Any:
        return self._shop.end(self.instance.operation_index(operation))

    def before(self, first: str | int, second: str | int) -> Any:
        """The literal that says that ``first`` comes before ``second`` on their machine."""
        return self._shop.before[self._pair(first, second)]

    def window(self, machine: str | int) -> Any:
        """The start of the span of length T that holds all of the machine's operations."""
        return self._shop.window[self._busy_machine(machine)]

    def value(self, expression: Any) -> int:
        """The value of any variable or expression in the last solution."""
        if self._solver is None:
            raise InputError("there is no solution to read: solve the model first")
        return self._solver.value(expression)

    def export(self, path: PathLike) -> None:
        """Write the model as it now stands, as a text protobuf. Our own objective is scaled to the shop's units."""
        suffix_among(path, (".pbtxt",))
        model = self.model.clone()
        if not self._has_custom_objective():
            model.proto.objective.scaling_factor = float(self._worth)
        comment = f"# A CpModelProto. Its variables count ticks of {self.grid} time units.\n"
        write_atomically(path, comment + str(model.proto))

    def _has_custom_objective(self) -> bool:
        proto = self.model.proto
        return (
            proto.has_floating_point_objective()
            or not proto.has_objective()
            or str(proto.objective) != self._own_objective
        )

    def _run(self, start: Schedule | None, stop: Stop, workers: int, seed: int, log: Any) -> Answer:
        hinting = start is not None and not self.model.proto.has_solution_hint()
        if start and hinting:
            hint_schedule(self._shop, start)
        custom = self._has_custom_objective()
        solver = self._tuned_solver(custom, workers, seed, log)
        statuses, interrupted = [], True
        with contextlib.suppress(KeyboardInterrupt):
            run_together([lambda: statuses.append(run(solver, self.model, stop))], stop)
            interrupted = False
        if hinting:
            self.model.clear_hints()  # type: ignore[no-untyped-call]

        scope = f"schedules whose times are multiples of {show(self.grid)}, within a horizon of {show(self.horizon)}"
        notes: tuple[str, ...] = (f"The status and the bound hold for this model's {scope}.",)
        status = statuses[0] if statuses else cp_model.UNKNOWN
        if status not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
            self._solver = None
            return Answer(
                "infeasible" if status == cp_model.INFEASIBLE else "unknown", None, None, None, notes, interrupted
            )
        self._solver = solver
        schedule = self._shop.schedule(solver.value)
        objective, bound = None, math.floor(solver.best_objective_bound + 1e-6) * self._worth
        if custom:
            proto = self.model.proto
            floating = proto.has_floating_point_objective() and proto.floating_point_objective.maximize
            sign = -1 if floating or (proto.has_objective() and proto.objective.scaling_factor < 0) else 1
            objective, bound = (sign * Fraction(repr(x)) for x in (solver.objective_value, solver.best_objective_bound))
            notes += (
                "The objective is your own, in the model's units" + ", and negated." * (sign < 0) + "." * (sign > 0),
            )
        return Answer(
            "optimal" if status == cp_model.OPTIMAL else "feasible", schedule, objective, bound, notes, interrupted
        )

    def _tuned_solver(self, custom: bool, workers: int, seed: int, log: Any) -> cp_model.CpSolver:
        solver = new_solver(seed, log, workers)
        solver.parameters.use_sat_inprocessing = False
        if self._question.minimised == "cycle_time" and not custom:
            solver.parameters.linearization_level = 0
            searches = ["no_lp", "quick_restart_no_lp"]
        else:
            solver.parameters.linearization_level, solver.parameters.cut_level = 2, 0
            searches = ["max_lp", "no_lp"]
        # CP-SAT's own portfolio gives few workers to searches that prove little here.
        if 1 < workers <= 4:
            solver.parameters.subsolvers.extend(searches)
            solver.parameters.num_full_subsolvers = 2
        for name, value in self.parameters.items():
            try:
                setattr(solver.parameters, name, value)
            except (AttributeError, TypeError):
                raise InputError(f"CP-SAT has no parameter {name!r} that takes {value!r}") from None
        return solver


def self_contained(instance: Instance, question: Question, grid: Number | None) -> CpSatModel:
    """The model for a file. Its grid holds every fraction that the optimum could be, and its horizon is the shop's."""
    rules = Rules.of(instance, question.durations, "anything")
    if grid is None and question.limit is None:
        wraps = rules.max_denominator(Evaluator(instance, question.durations).lower_bound) or rules.total
        grid = Fraction(1, rules.scale * math.lcm(*range(1, min(wraps, _MOST_WRAPS_ON_ONE_GRID) + 1)))
        if wraps > _MOST_WRAPS_ON_ONE_GRID:
            warn(f"the model's cycle time is a multiple of {grid}, so it may be above the optimum by less than that")
    cycles = 2 * span_in_cycles(Problem(rules)) + 1 if rules.shape.mixes else 1
    horizon = rules.time(rules.total * cycles)
    durations, limit, price = question
    return CpSatModel(instance, durations=durations, cycle_time=limit, cycle_cost=price, grid=grid, horizon=horizon)
