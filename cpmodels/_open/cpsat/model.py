"""The CP-SAT model, open for the user's own constraints."""

import contextlib
import copy
import math
from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import Any

from ortools.sat.python import cp_model

from cpmodels._files.content import suffix_among
from cpmodels._files.files import PathLike, warn, write_atomically
from cpmodels._models.cpsat.formulation import CpSatFormulation, fits_in_64_bits
from cpmodels._models.cpsat.implied import spell_out_shifts
from cpmodels._models.cpsat.solver import set_parameters
from cpmodels._models.frame import longest_span, open_frame
from cpmodels._models.goal import cost_weights
from cpmodels._models.problem import Problem
from cpmodels._open.attempts import Task
from cpmodels._open.changes import TIMES, Changes, Variable
from cpmodels._open.cpsat.attempts import CpSatAttempts, FixedEnd, Parts, is_maximised
from cpmodels._open.cpsat.reading import Reader
from cpmodels._open.model import FOREIGN, OpenModel, OperationLike
from cpmodels._result.question import Question
from graph_eval import Evaluator, InputError, Instance
from graph_eval.rules.rules import Rules
from graph_eval.rules.structure import end_of
from graph_eval.shop.builder import Shop
from graph_eval.shop.errors import shorten
from graph_eval.shop.exact import Number, to_amount, to_fraction
from graph_eval.shop.instance import DurationMode

_MOST_WRAPS_ON_ONE_GRID = 12
_LARGEST_COST = 2**60
# An anchor leaves half of the horizon on either side, and that must be well above what the constraints ask for.
_ROOM_FOR_AN_ANCHOR = 16


class CpSatModel(OpenModel):
    """The shop as a native ``CpModel``, in ``model``. Add constraints to it or change its objective, then `solve`.

    Its variables count ticks of ``grid`` time units; `ticks` converts. The default grid is the coarsest that holds
    the instance's times, so with whole times T is whole. ``optimal`` means: of all schedules on this grid whose cycle
    time and window starts are at most ``horizon``. ``parameters`` holds CP-SAT parameters to set, by name.

    >>> shop = CpSatModel(Instance.from_routes([[(0, 3), (1, 2)], [(1, 4), (0, 1)]]))
    >>> _ = shop.add(shop.start("O4") >= shop.end("O1") + shop.ticks(5))
    >>> shop.solve().cycle_time
    Fraction(9, 1)
    """

    _method, _limits = "cpsat", "the model's grid and horizon"
    _shop: CpSatFormulation
    grid: Fraction

    def __init__(
        self,
        instance: Instance | Shop,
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
        period_weight, weights, _, self.cost_unit = cost_weights(problem, self._question.price or Fraction(0))
        if horizon is None:
            # Far beyond the shop's own needs, since the user's constraints may ask for long waits.
            far = 1000 * problem.rules.total + 10**7 * problem.rules.scale
            while far > 2 * problem.rules.total and not fits_in_64_bits(problem, 4 * far, period_weight):
                far //= 2
        else:
            far = math.ceil(to_amount(horizon, "the horizon") * problem.rules.scale)
        if not fits_in_64_bits(problem, 4 * far, period_weight):
            raise InputError("the horizon is too long, or the grid too fine, for CP-SAT's 64-bit integers")
        self.horizon = Fraction(far, problem.rules.scale)
        self._has_own_horizon = horizon is not None

        self._shop = CpSatFormulation(problem, open_frame(problem, self._graph.lower_bound, far))
        self.model: cp_model.CpModel = self._shop.model
        self.parameters: dict[str, Any] = {}
        self.cycle_time = self._shop.period
        self._fixed_ends: list[FixedEnd] = []
        self._durations, self._ends = zip(*map(self._duration_and_end, range(problem.rules.size)), strict=True)
        rules = problem.rules
        dearest = sum(w * (wished - least) for w, wished, least in zip(weights, rules.wished, rules.least, strict=True))
        if dearest >= _LARGEST_COST:
            raise InputError("the costs are too large or too fine for CP-SAT's 64-bit integers")
        #: The cost of hurrying, in units of `cost_unit`.
        self.cost = self.model.new_int_var(0, dearest, "cost")
        self.model.add(self.cost == self._shop.cost(weights))
        if limit is not None:
            self.model.add(self.cycle_time <= min(far, math.floor(limit * rules.scale)))
        self._objective, worth = period_weight * self.cycle_time + self.cost, self.cost_unit
        if self._question.minimised == "cycle_time":
            self._objective, worth = self.cycle_time, self.grid
        self.model.minimize(self._objective)
        self._reader = Reader(self._shop, self.cost, self._durations, self._ends)
        #: The variables that `share` has added.
        self._shared: set[int] = set()
        #: For each objective that came from us or through a helper, by its text: what one unit of it is worth.
        self._worths = {self._reader.objective_text(): worth}

    def ticks(self, time: Number) -> int:
        exact = to_fraction(time, "the time") / self.grid
        if exact.denominator != 1:
            finer = self.grid / exact.denominator
            raise InputError(f'{time} is not on the grid of {self.grid}; build the model with grid="{finer}"')
        return int(exact)

    def duration(self, operation: OperationLike, copy: int | None = None) -> Any:
        return self._durations[self._index(operation, copy)]

    def end(self, operation: OperationLike, copy: int | None = None) -> Any:
        return self._ends[self._index(operation, copy)]

    def new_time(self, name: str) -> Any:
        variable = self.model.new_int_var(0, 2 * self._shop.frame.period[1], name)
        self._reader.known[variable.index] = Variable("own time", identity=(name, variable.index))
        return variable

    def add(self, constraint: Any, name: str | None = None) -> Any:
        self._require_ours(getattr(constraint, "vars", ()))
        try:
            added = self.model.add(constraint)
        except (TypeError, NotImplementedError):
            raise InputError(f"add takes a comparison with whole numbers, not {shorten(str(constraint))}") from None
        return added.with_name(name) if name else added

    def minimize(self, expression: Any) -> None:
        worth = self._worth_of(expression)
        self.model.minimize(expression)
        self._worths[self._reader.objective_text()] = worth

    def maximize(self, expression: Any) -> None:
        worth = self._worth_of(expression)
        self.model.maximize(expression)
        self._worths[self._reader.objective_text()] = worth

    def value(self, expression: Any) -> int:
        exact = self._exact_value(expression)
        if exact.denominator != 1:
            raise InputError(f"{shorten(str(expression))} has no whole value; read it with in_shop_units")
        return int(exact)

    def in_shop_units(self, expression: Any) -> Fraction:
        return self._exact_value(expression) * self._worth_of(expression)

    def export(self, path: PathLike) -> None:
        """Write the model as it now stands, as a text protobuf. Our own objective is scaled to the shop's units."""
        suffix_among(path, (".pbtxt",))
        task = self._task()
        shop = copy.copy(self._shop)
        shop.model = model = self._attempts(task).safe_model
        spell_out_shifts(shop)
        if not task.changes.objective:
            model.proto.objective.scaling_factor = float(self._worths[self._reader.objective_text()])
        comment = f"# A CpModelProto. Its variables count ticks of {self.grid} time units.\n"
        write_atomically(path, comment + str(model.proto))

    def _duration_and_end(self, op: int) -> tuple[Any, Any]:
        """Users get variables. Where the duration is fixed, our own constraints are twice as fast without them."""
        duration, end, name = self._shop.duration[op], self._shop.end(op), self.instance.operations[op].name
        if not isinstance(duration, int):
            return duration, end
        variable = self.model.new_int_var(*self._shop.frame.events[end_of(op)], f"end[{name}]")
        self._fixed_ends.append(FixedEnd(op, variable.index, self.model.add(variable == end).index))
        return self.model.new_int_var(duration, duration, f"duration[{name}]"), variable

    def _exact_value(self, expression: Any) -> Fraction:
        values, (terms, constant) = self._last_values(), self._linear(expression)
        if any(index >= len(values) for index in terms):
            raise InputError("a variable of this expression is newer than the last solution: solve the model again")
        return constant + sum(factor * values[index] for index, factor in terms.items())

    def _worth_of(self, expression: Any) -> Fraction:
        """What one unit of an expression stands for: a time if it has one in it, or a cost, or else a plain number."""
        roles = {self._reader.variable(index).role for index in self._linear(expression)[0]}
        has_times = not roles.isdisjoint(TIMES)
        if has_times and "cost" in roles and self.cost_unit != self.grid:
            raise InputError(
                f"times count ticks of {self.grid} and the cost units of {self.cost_unit}, so their sum has no unit; "
                "give the model a cycle_cost, or weigh them yourself and use model.minimize and value"
            )
        return self.grid if has_times else self.cost_unit if "cost" in roles else Fraction(1)

    def _linear(self, expression: Any) -> tuple[dict[int, Fraction], Fraction]:
        """The factor of each variable, by its index, and the constant."""
        if not isinstance(expression, cp_model.LinearExpr):
            return {}, to_fraction(expression, "an expression without variables", limited=False)
        flat: Any = (cp_model.FlatIntExpr if expression.is_integer() else cp_model.FlatFloatExpr)(expression)
        self._require_ours(flat.vars)
        factors = (to_fraction(factor, limited=False) for factor in flat.coeffs)
        terms = {variable.index: factor for variable, factor in zip(flat.vars, factors, strict=True)}
        return terms, to_fraction(flat.offset, limited=False)

    def _require_ours(self, variables: Iterable[Any]) -> None:
        """CP-SAT would take a variable of another model for the one with the same index."""
        for variable in variables:
            if variable.model_proto is not self.model.proto:
                raise InputError(FOREIGN.format(variable.name or "an unnamed one"))

    @contextlib.contextmanager
    def _as_one_constraint(self) -> Iterator[list[int]]:
        proto, key = self.model.proto, list[int]()
        first_constraint, first_variable = len(proto.constraints), len(proto.variables)
        yield key
        key += range(first_constraint, len(proto.constraints))
        self._shared.update(range(first_variable, len(proto.variables)))

    def _changes(self) -> Changes:
        return self._reader.changes(self._sharings)

    def _attempts(self, task: Task) -> CpSatAttempts:
        set_parameters(cp_model.SatParameters(), self.parameters)
        worth = self._worths.get(self._reader.objective_text(), Fraction(1))
        parts = Parts(
            self._shop,
            self._reader,
            self._shared,
            self._fixed_ends,
            self.cost,
            self.cost_unit,
            self._objective,
            worth,
            self.parameters,
        )
        return CpSatAttempts(task, parts)

    def _obstacle_to_anchor(self, task: Task) -> str | None:
        if self._has_own_horizon:
            return "your horizon limits the times themselves"
        if _ROOM_FOR_AN_ANCHOR * task.ample_cycle_time > self.horizon:
            return "your constraints may need most of the horizon"
        return None

    def _note_on_objective(self) -> str:
        units = "shop's" if self._reader.objective_text() in self._worths else "model's"
        return f"The objective is your own, in the {units} units" + (
            ", and negated." if is_maximised(self.model) else "."
        )


def self_contained(instance: Instance, question: Question, grid: Number | None) -> CpSatModel:
    """The model for a file. Its grid holds every fraction that the optimum could be, and its horizon is the shop's."""
    rules = Rules.of(instance, question.durations, "anything")
    if grid is None and question.limit is None:
        wraps = rules.max_denominator(Evaluator(instance, question.durations).lower_bound) or rules.total
        grid = Fraction(1, rules.scale * math.lcm(*range(1, min(wraps, _MOST_WRAPS_ON_ONE_GRID) + 1)))
        if wraps > _MOST_WRAPS_ON_ONE_GRID:
            warn(f"the model's cycle time is a multiple of {grid}, so it may be above the optimum by less than that")
    goes_back = rules.shape.mixes or any(arc.height < 0 for arc in rules.arcs)
    cycles = 2 * longest_span(Problem(rules))[0] + 3 if goes_back else 1
    horizon = rules.time(rules.total * cycles)
    durations, limit, price, _ = question
    return CpSatModel(instance, durations=durations, cycle_time=limit, cycle_cost=price, grid=grid, horizon=horizon)
