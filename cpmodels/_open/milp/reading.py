"""Reading a user's changes off a Pyomo model."""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr import identify_variables
from pyomo.repn import generate_standard_repn

from cpmodels._models.milp.formulation import Formulation
from cpmodels._models.milp.program import LINEAR_COMPONENTS, objective_of
from cpmodels._open.changes import Changes, Row, Term, Variable, linear_row
from cpmodels._open.milp.sharing import MilpSharing
from graph_eval.rules.fields import GATE


class Reader:
    """Remembers the model as we built it. It keeps each component, so that no other can get its ``id``."""

    def __init__(self, shop: Formulation) -> None:
        self._shop, self._model = shop, shop.model
        #: Our variables that a helper hands out.
        self.known = {id(variable): label for variable, label in _labels(shop)}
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

    def changes(self, sharings: Sequence[MilpSharing]) -> Changes:
        constraints = list(self._parts(pyo.Constraint, sharings))
        ours = {id(row) for row in constraints if self._constraints.get(id(row), (None, None))[1] is row.expr}
        rows = [self._row(row) for row in constraints if id(row) not in ours]
        rows += [sharing.row() for sharing in sharings if sharing.key.active]
        is_intact = len(ours) == len(self._constraints) and self._shop.shifts.block.shifted.active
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

    def _parts(self, kind: Any, sharings: Sequence[MilpSharing]) -> Iterator[Any]:
        """The active components, but for those that are stated anew for each solve."""
        skipped = [self._shop.shifts.block, *(block for s in sharings for block in (s.key, s.shifts.block))]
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


def _labels(shop: Formulation) -> Iterator[tuple[Any, Variable]]:
    model, rules = shop.model, shop.rules
    yield model.cycle_time, Variable("T")
    for op in model.operations:
        yield from ((model.start[op], Variable("start", (op,))), (model.duration[op], Variable("duration", (op,))))
    yield from ((hurry, Variable("hurry", (op,))) for op, hurry in model.hurry.items())
    for event, time in model.event.items():
        yield time, Variable("gate") if rules.owners[event] == GATE else Variable("pickup", (rules.owners[event],))
    yield from ((window, Variable("window", resource=resource)) for resource, window in model.window.items())
    yield from ((first, Variable("before", pair)) for pair, first in model.before.items() if pair[1] < rules.size)
    yield from ((last, Variable("before", pair[::-1])) for pair, last in model.after.items() if pair[1] < rules.size)
    for (choice, place), option in model.option.items():
        op, resources = rules.choices[choice]
        yield option, Variable("on", (op,), resources[place])
