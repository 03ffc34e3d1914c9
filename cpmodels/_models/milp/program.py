"""A linear Pyomo model as plain numbers, in units that suit a solver's tolerances, and what a solver tells of it."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, Literal, NamedTuple

import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn

from cpmodels._models.goal import Log
from graph_eval import InputError
from graph_eval.runtime.stopping import Stop

#: For some variables, by their ``id``, the amount that one unit of the solver's should stand for.
Units = Mapping[int, float]

LINEAR_COMPONENTS = {
    *(pyo.Block, pyo.Constraint, pyo.Expression, pyo.Objective, pyo.Param),
    *(pyo.RangeSet, pyo.Set, pyo.SetOf, pyo.Suffix, pyo.Var),
}


class NotLinearError(InputError):
    """Some solvers take such a model, but HiGHS does not."""


class Outcome(NamedTuple):
    """If ``solved``, the model's variables hold the best solution. ``bound`` is on the objective as minimised.

    A solver that cannot tell ``infeasible`` from ``unbounded`` says ``no optimum``.
    """

    status: Literal["optimal", "infeasible", "unbounded", "no optimum", "stopped"]
    solved: bool = False
    bound: float = -math.inf


class Listener(NamedTuple):
    """Who hears from HiGHS during the search. When ``solution`` is called, the variables hold it."""

    solution: Callable[[], object] = bool
    bound: Callable[[float], object] = bool
    log: Log = None


class Column(NamedTuple):
    """The variable is ``origin + unit * column``."""

    variable: Any
    origin: float
    unit: float
    is_whole: bool

    def holding(self, value: float) -> float:
        return (value - self.origin) / self.unit

    @property
    def bounds(self) -> tuple[float, float]:
        low, high = self.variable.bounds
        return -math.inf if low is None else self.holding(low), math.inf if high is None else self.holding(high)


class Line(NamedTuple):
    """``low <= sum(factor * column) <= high``."""

    columns: list[int]
    factors: list[float]
    low: float
    high: float


class Program:
    """Minimise ``offset + costs · columns``, of which one unit is ``worth`` that much of the model's objective.

    Building raises `TimeoutError` once ``stop`` has passed.
    """

    def __init__(self, model: Any, stop: Stop, units: Units | None = None) -> None:
        if unknown := model.collect_ctypes(active=True) - LINEAR_COMPONENTS:
            name = unknown.pop().__name__
            raise NotLinearError(f"HiGHS takes linear constraints only, not {name}; transform the model first")
        self._stop, self._units = stop, units or {}
        variables = [variable for variable in model.component_data_objects(pyo.Var) if not variable.fixed]
        self.columns = [self._column(variable) for variable in variables]
        self._places = {id(variable): place for place, variable in enumerate(variables)}
        self.lines = [self._line(row) for row in model.component_data_objects(pyo.Constraint, active=True)]
        objective = objective_of(model)
        places, factors, constant = self._linear(objective.expr * int(objective.sense), objective)
        self.worth = max(map(abs, factors), default=1.0) if units else 1.0
        self.costs = {place: factor / self.worth for place, factor in zip(places, factors, strict=True)}
        self.offset = constant / self.worth

    def start(self) -> dict[int, float]:
        """The columns whose variables have a value."""
        known = ((place, column) for place, column in enumerate(self.columns) if column.variable.value is not None)
        return {place: column.holding(column.variable.value) for place, column in known}

    def adopt(self, values: Sequence[float]) -> None:
        """Give the model's variables the values of a solution."""
        for column, value in zip(self.columns, values, strict=True):
            amount = round(value) if column.is_whole else float(value)
            column.variable.set_value(column.origin + column.unit * amount, skip_validation=True)

    def as_model(self) -> Any:
        """The program as a Pyomo model of its own, with the variables ``column``."""
        model, start = pyo.ConcreteModel(), self.start()
        model.column = pyo.Var(range(len(self.columns)))
        for place, column in enumerate(self.columns):
            model.column[place].domain = pyo.Integers if column.is_whole else pyo.Reals
            model.column[place].bounds = column.bounds
            model.column[place].set_value(start.get(place), skip_validation=True)
        # A line may have no column left, and Pyomo writes none without a variable.
        model.nothing = pyo.Var(bounds=(0, 0), initialize=0)

        def total(terms: Any) -> Any:
            return sum((factor * model.column[place] for place, factor in terms), model.nothing)

        model.lines = pyo.ConstraintList()
        for places, factors, low, high in self.lines:
            model.lines.add((low, total(zip(places, factors, strict=True)), high))
        model.objective = pyo.Objective(expr=total(self.costs.items()) + self.offset)
        return model

    def _column(self, variable: Any) -> Column:
        first, last, step = variable.domain.get_interval()
        if step is None:
            raise InputError(
                f"the values that {variable.name} may take are not evenly spaced; choose among them with binaries"
            )
        if not step:
            return Column(variable, 0.0, self._units.get(id(variable), 1.0), False)
        member = first if first is not None else last or 0
        return Column(variable, member % abs(step), abs(step), True)

    def _line(self, constraint: Any) -> Line:
        low, body, high = constraint.to_bounded_expression(evaluate_bounds=True)
        places, factors, constant = self._linear(body, constraint)
        unit = max(self._given_units(places), default=1.0) if self._units else 1.0
        return Line(
            places,
            [factor / unit for factor in factors],
            -math.inf if low is None else (low - constant) / unit,
            math.inf if high is None else (high - constant) / unit,
        )

    def _given_units(self, places: list[int]) -> Iterator[float]:
        identities = (id(self.columns[place].variable) for place in places)
        return (self._units[identity] for identity in identities if identity in self._units)

    def _linear(self, expression: Any, owner: Any) -> tuple[list[int], list[float], float]:
        if self._stop:
            raise TimeoutError
        terms = generate_standard_repn(expression, quadratic=False)
        if not terms.is_linear():
            raise NotLinearError(f"{owner.name} is not linear, so HiGHS cannot take it")
        places, factors, constant = [], [], terms.constant
        for variable, factor in zip(terms.linear_vars, terms.linear_coefs, strict=True):
            if id(variable) not in self._places:
                raise InputError(f"{owner.name} uses a variable that is not part of the model")
            places.append(self._places[id(variable)])
            factors.append(factor * self.columns[places[-1]].unit)
            constant += factor * self.columns[places[-1]].origin
        return places, factors, constant


def objective_of(model: Any) -> Any:
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1:
        raise InputError(
            f"the model needs one active objective, but has {len(objectives)}; use minimize() to replace ours"
        )
    return objectives[0]


def require_plain_domains(model: Any, where: str) -> None:
    """Pyomo's writers know ranges of reals and of whole numbers. Any other domain they would relax, or fail on."""
    for variable in model.component_data_objects(pyo.Var):
        first, last, step = variable.domain.get_interval()
        if not variable.fixed and (step not in (0, 1) or (step == 1 and (first or last or 0) % 1)):
            raise InputError(f"{where} cannot hold the domain of {variable.name}; state it with an integer variable")
