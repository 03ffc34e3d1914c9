"""The Pyomo model, open for the user's own constraints."""

import contextlib
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import pyomo.environ as pyo
from pyomo.common.modeling import unique_component_name
from pyomo.core.expr import identify_variables
from pyomo.core.expr.relational_expr import RelationalExpression
from pyomo.repn import generate_standard_repn

from cpmodels._files.files import PathLike
from cpmodels._models.frame import open_frame
from cpmodels._models.milp.driver import require_solver
from cpmodels._models.milp.formulation import MilpFormulation
from cpmodels._models.milp.plugins import quiet
from cpmodels._models.milp.program import objective_of
from cpmodels._models.milp.writing import write_model
from cpmodels._open.attempts import Task
from cpmodels._open.changes import Changes, Variable
from cpmodels._open.milp.attempts import MilpAttempts, Parts
from cpmodels._open.milp.exact import simplest
from cpmodels._open.milp.reading import Reader
from cpmodels._open.model import FOREIGN, OpenModel
from graph_eval import InputError, Instance
from graph_eval.shop.builder import Shop
from graph_eval.shop.errors import shorten
from graph_eval.shop.exact import Number, to_amount, to_fraction
from graph_eval.shop.instance import DurationMode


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

    _method, _limits = "milp", "the model's grid and big_m"
    _shop: MilpFormulation

    def __init__(
        self,
        instance: Instance | Shop,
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
        self._solver, self._big_m = solver, None if big_m is None else to_amount(big_m, "big_m")
        frame = open_frame(problem, self._graph.lower_bound, problem.rules.total)
        self._shop = MilpFormulation(problem, frame, problem.rules.scale, problem.rules.total)
        self.model: Any = self._shop.model
        self.cycle_time = self.model.cycle_time
        #: The cost of hurrying, in units of `cost_unit`.
        self.cost, self.cost_unit = self._shop.add_cost(), Fraction(1)
        if limit is not None:
            self.cycle_time.setub(float(limit))
        priced = float(self._question.price or 0) * self.cycle_time + self.cost
        self.model.objective = pyo.Objective(
            expr=self.cycle_time if self._question.minimised == "cycle_time" else priced
        )
        self.grid = None if grid is None else to_amount(grid, "the grid")
        if self.grid is not None:
            self._keep_to_grid(self.grid)
        self.model.added = pyo.ConstraintList()
        self._reader = Reader(self._shop)

    def ticks(self, time: Number) -> float:
        return float(to_fraction(time, "the time"))

    def new_time(self, name: str) -> Any:
        self.model.add_component(unique_component_name(self.model, name), variable := pyo.Var(bounds=(0, None)))
        self._reader.known[id(variable)] = Variable("own time", identity=(name, id(variable)))
        return variable

    def add(self, constraint: Any, name: str | None = None) -> Any:
        if isinstance(constraint, bool):
            # Pyomo takes no constraint without a variable.
            constraint = 0 * self.cycle_time >= (0 if constraint else 1)
        if not isinstance(constraint, RelationalExpression | tuple):
            raise InputError(f"add takes a comparison, not {shorten(str(constraint))}")
        self._require_ours(*(constraint if isinstance(constraint, tuple) else [constraint]))
        try:
            with quiet():
                added = self.model.added.add(constraint)
        except ValueError as error:
            raise InputError(f"Pyomo cannot take this constraint: {error}") from None
        if name:
            self._reader.names[id(added)] = name
        return added

    def minimize(self, expression: Any) -> None:
        self._set_objective(expression, pyo.minimize)

    def maximize(self, expression: Any) -> None:
        self._set_objective(expression, pyo.maximize)

    def value(self, expression: Any) -> Fraction:
        values = self._last_values()
        self._require_ours(expression)
        if any(id(variable) not in values for variable in identify_variables(expression, include_fixed=False)):
            raise InputError("a variable of this expression is newer than the last solution: solve the model again")
        parts = generate_standard_repn(expression, quadratic=False)
        if not parts.is_linear():
            return simplest(pyo.value(expression))
        factors = (simplest(factor) for factor in parts.linear_coefs)
        terms = (factor * values[id(variable)] for variable, factor in zip(parts.linear_vars, factors, strict=True))
        return sum(terms, simplest(parts.constant, self._shop.unit))

    def in_shop_units(self, expression: Any) -> Fraction:
        return self.value(expression)

    def export(self, path: PathLike) -> None:
        """Write the model as it now stands, as an LP or MPS file."""
        self._attempts(self._task())
        write_model(self.model, self._problem, path)

    def _keep_to_grid(self, grid: Fraction) -> None:
        if not grid:
            raise InputError("the grid must be positive")
        model = self.model
        times = [model.cycle_time, *model.start.values(), *model.duration.values(), *model.event.values()]
        model.ticks = pyo.Var(range(len(times)), within=pyo.Integers)
        model.on_grid = pyo.Constraint(range(len(times)), rule=lambda m, i: times[i] == float(grid) * m.ticks[i])

    def _set_objective(self, expression: Any, sense: Any) -> None:
        self._require_ours(expression)
        for objective in self.model.component_data_objects(pyo.Objective):
            objective.deactivate()
        self.model.objective.activate()
        self.model.objective.set_value(expression)
        self.model.objective.sense = sense

    def _require_ours(self, *expressions: Any) -> None:
        for variable in (variable for expression in expressions for variable in identify_variables(expression)):
            if variable.model() is not self.model and variable.model() is not None:
                raise InputError(FOREIGN.format(variable.name))

    @contextlib.contextmanager
    def _as_one_constraint(self) -> Iterator[Any]:
        self.model.add_component(
            unique_component_name(self.model, f"shared_{len(self._sharings)}"), block := pyo.Block()
        )
        block.sharing = self._shop.rows = pyo.ConstraintList()
        yield block
        self._shop.rows = self.model.further_rules

    def _changes(self) -> Changes:
        return self._reader.changes(self._sharings)

    def _attempts(self, task: Task) -> MilpAttempts:
        parts = Parts(self._shop, self._reader, self.cost, self._solver, self.grid, self._big_m)
        return MilpAttempts(task, parts)

    def _note_on_objective(self) -> str:
        return "The objective is your own" + ("." if objective_of(self.model).is_minimizing() else ", negated.")
