"""Reading a user's changes off a Pyomo model."""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr import identify_variables
from pyomo.repn import generate_standard_repn

from cpmodels._models.milp.formulation import MilpFormulation
from cpmodels._models.milp.program import LINEAR_COMPONENTS, objective_of
from cpmodels._open.changes import Changes, Row, Term, Variable, linear_row, meanings


class Reader:
    """Remembers the model as we built it. It keeps each component, so that no other can get its ``id``."""

    def __init__(self, shop: MilpFormulation) -> None:
        self._model = shop.model
        #: Our variables that a helper hands out.
        labels = [*meanings(shop), *((hurry, Variable("hurry", (op,))) for op, hurry in shop.model.hurry.items())]
        self.known = {id(term): label for term, label in labels if term.is_variable_type()}
        #: The names that `add` was given.
        self.names: dict[int, str] = {}
        self._ranges = {id(v): (v, *_range(v), v.domain) for v in self._parts(pyo.Var, ())}
        self._constraints = {id(row): (row, row.expr) for row in self._parts(pyo.Constraint, ())}
        self._objective = objective_of(self._model).expr

    def variable(self, variable: Any) -> Variable:
        if id(variable) in self.known:
            return self.known[id(variable)]
        is_ours = id(variable) in self._ranges or variable.parent_block().local_name == "shifts"
        return Variable("inner" if is_ours else "own", identity=(variable.name, id(variable)))

    def changes(self, sharings: Sequence[Row]) -> Changes:
        constraints = list(self._parts(pyo.Constraint, sharings))
        ours = {id(row) for row in constraints if self._constraints.get(id(row), (None, None))[1] is row.expr}
        rows = [self._row(row) for row in constraints if id(row) not in ours]
        rows += [sharing for sharing in sharings if sharing.key.active]
        is_intact = len(ours) == len(self._constraints) and self._model.shifts.shifted.active
        for variable, least, most, domain in self._ranges.values():
            low, high = _range(variable)
            is_intact &= least <= low and high <= most and (domain is not pyo.Binary or variable.is_integer())
            if (low, high) != (least, most):
                ranges = -math.inf if low == least else low, math.inf if high == most else high
                rows.append(linear_row(None, "", [self._term(variable, 1)], ranges))
            if variable.domain is not domain:
                rows.append(Row(None, f"the domain of {variable.name}", [[self._term(variable, 1)]], None))
        for kind in self._model.collect_ctypes(active=True) - LINEAR_COMPONENTS:
            rows.append(Row(None, kind.__name__, [[Term(Variable("inner"), 1)]], None))
        return Changes(rows, self._objective_row(), is_intact, Fraction(1))

    def _parts(self, kind: Any, sharings: Sequence[Row]) -> Iterator[Any]:
        """The active components, but for those that are stated anew for each solve."""
        skipped = [self._model.shifts, *(sharing.key for sharing in sharings)]
        for block in self._model.block_data_objects(active=True):
            if not any(block is other for other in skipped):
                yield from block.component_data_objects(kind, active=True, descend_into=False)

    def _row(self, constraint: Any) -> Row:
        low, body, high = constraint.to_bounded_expression(evaluate_bounds=True)
        is_unnamed = constraint.parent_component() is self._model.component("added")
        name = self.names.get(id(constraint), "" if is_unnamed else constraint.name)
        return self._sum_within(constraint, name, body, low, high)

    def _objective_row(self) -> Row | None:
        objective = objective_of(self._model)
        if objective.expr is self._objective and objective.is_minimizing():
            return None
        return self._sum_within(None, "the objective", objective.expr, None, None)

    def _sum_within(self, key: Any, name: str, body: Any, low: float | None, high: float | None) -> Row:
        parts = generate_standard_repn(body, quadratic=False)
        ranges = -math.inf if low is None else low - parts.constant, math.inf if high is None else high - parts.constant
        row = linear_row(key, name, list(map(self._term, parts.linear_vars, parts.linear_coefs)), ranges)
        if parts.is_linear():
            return row
        sums = [[self._term(variable, 1)] for variable in identify_variables(body, include_fixed=False)]
        return Row(key, name or key.name, sums, None, constant=row.constant)

    def _term(self, variable: Any, factor: float) -> Term:
        label, (low, high) = self.variable(variable), _range(variable)
        if label.role in ("duration", "before", "on"):
            return Term(label, factor, high if math.isfinite(high) else 0)
        is_own = label.role in ("own", "own time")
        return Term(label, factor, max(not variable.is_continuous(), low, -high) if is_own else 0)


def _range(variable: Any) -> tuple[float, float]:
    if variable.fixed:
        return variable.value, variable.value
    low, high = variable.bounds
    return -math.inf if low is None else low, math.inf if high is None else high
