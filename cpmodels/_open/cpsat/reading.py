"""Reading a user's changes off a ``CpModelProto``."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from typing import Any

from ortools.sat.python import cp_model

from cpmodels._models.cpsat.formulation import CpSatFormulation
from cpmodels._open.changes import POINTS, Changes, Row, Term, Variable, linear_row, meanings

# CP-SAT has some twenty kinds of constraint. Their text names variables in only these ways.
_SUM = re.compile(r"\{([^{}]*\bcoeffs:[^{}]*)\}")
_LONE_VARIABLE = "enforcement_literal|literals|active_literals|vars|index|target|f_direct|f_inverse"
_INTERVAL = "intervals|x_intervals|y_intervals"
_WITHIN_ONE_CYCLE = ("no_overlap", "no_overlap_2d", "cumulative")
_INFINITE = 2**62


class Reader:
    """Remembers the model as we built it."""

    def __init__(self, shop: CpSatFormulation, cost: Any, durations: Sequence[Any], ends: Sequence[Any]) -> None:
        self._shop, self._proto = shop, shop.model.proto
        #: Our variables that a helper hands out, by their indexes.
        labels = [*meanings(shop), (cost, Variable("cost"))]
        for op, (duration, end) in enumerate(zip(durations, ends, strict=True)):
            labels += [(duration, Variable("duration", (op,))), (end, Variable("end", (op,)))]
        self.known = {term.index: variable for term, variable in labels if isinstance(term, cp_model.IntVar)}
        self._domains = [list(variable.domain) for variable in self._proto.variables]
        self._constraints = [_fingerprint(constraint) for constraint in self._proto.constraints]
        self._objective = self.objective_text()

    def variable(self, index: int) -> Variable:
        if index in self.known:
            return self.known[index]
        is_ours = index < len(self._domains) and self._domains[index][0] < self._domains[index][-1]
        return Variable("inner" if is_ours else "own", identity=(self._proto.variables[index].name, index))

    def objective_text(self) -> str:
        proto = self._proto
        if proto.has_floating_point_objective():
            return f"floating {proto.floating_point_objective}"
        return str(proto.objective) if proto.has_objective() else ""

    def changes(self, sharings: Sequence[Row]) -> Changes:
        proto = self._proto
        shared = {index for sharing in sharings for index in sharing.key}
        added = [index for index in range(len(self._constraints), len(proto.constraints)) if index not in shared]
        domains = [list(variable.domain) for variable in proto.variables]
        rows = [*map(self._row, added), *sharings, *self._ranges(domains)]
        ours = zip(proto.constraints, self._constraints, strict=False)
        is_intact = (
            len(proto.constraints) >= len(self._constraints)
            and all(_fingerprint(constraint) == before for constraint, before in ours)
            and all(old[0] <= new[0] and new[-1] <= old[-1] for old, new in zip(self._domains, domains, strict=False))
        )
        traps = list(self._blind_to_cycles(added, rows))
        return Changes(rows, self._objective_row(), is_intact, Fraction(1, self._shop.rules.scale), traps)

    def _row(self, index: int) -> Row:
        constraint = self._proto.constraints[index]
        key, switches = range(index, index + 1), list(map(self._switch, constraint.enforcement_literal))
        if constraint.has_linear():
            linear = constraint.linear
            return linear_row(key, constraint.name, self._sum(linear), map(_limit, linear.domain), switches)
        text = str(constraint)
        sums = [self._sum_in(part) for part in _SUM.findall(text)]
        sums += [[self._switch(literal)] for literal in _numbers(_LONE_VARIABLE, _SUM.sub("", text))]
        # Other constraints refer to an interval, so it has to stay.
        key = range(0) if constraint.has_interval() else key
        constant = max(map(abs, _numbers("offset|values", text)), default=0)
        return Row(key, self._name(index), sums, None, constant=constant)

    def _name(self, index: int) -> str:
        constraint = self._proto.constraints[index]
        number = index - len(self._constraints) + 1
        return str(constraint.name) or f"{_kind(constraint)} (added constraint {number})"

    def _ranges(self, domains: list[list[int]]) -> Iterator[Row]:
        for index, (old, new) in enumerate(zip(self._domains, domains, strict=False)):
            if old != new:
                first, last = (-math.inf if new[0] == old[0] else new[0]), (math.inf if new[-1] == old[-1] else new[-1])
                yield linear_row(None, "", [self._term(index, 1)], [first, *new[1:-1], last])
        for literal in self._proto.assumptions:
            yield linear_row(None, "", [self._switch(literal)._replace(factor=1)], [literal >= 0] * 2)

    def _objective_row(self) -> Row | None:
        proto = self._proto
        if self.objective_text() == self._objective:
            return None
        terms = self._sum(proto.floating_point_objective) if proto.has_floating_point_objective() else []
        terms += self._sum(proto.objective) if proto.has_objective() else []
        return Row(None, "the objective", [terms], (-math.inf, math.inf))

    def _blind_to_cycles(self, added: list[int], rows: list[Row]) -> Iterator[str]:
        """The constraints over intervals that are tied to our times, directly or by a variable of the user's."""
        tied = {term.variable for row in rows if row.has(*POINTS) for term in row.terms if term.variable.role == "own"}
        for index in added:
            constraint = self._proto.constraints[index]
            if not constraint.has_linear() and _kind(constraint) in _WITHIN_ONE_CYCLE:
                starts = (self._proto.constraints[i].interval.start for i in _numbers(_INTERVAL, str(constraint)))
                variables = (term.variable for start in starts for term in self._sum(start))
                if any(variable.role in (*POINTS, "own time") or variable in tied for variable in variables):
                    yield f'The constraint "{self._name(index)}"'

    def _sum(self, expression: Any) -> list[Term]:
        return list(map(self._term, expression.vars, expression.coeffs))

    def _sum_in(self, text: str) -> list[Term]:
        return list(map(self._term, _numbers("vars", text), _numbers("coeffs", text)))

    def _switch(self, literal: int) -> Term:
        return self._term(literal, 1) if literal >= 0 else self._term(~literal, -1)

    def _term(self, index: int, factor: float) -> Term:
        variable, domain = self.variable(index), list(self._proto.variables[index].domain)
        if variable.role in ("duration", "before", "on"):
            return Term(variable, factor, domain[-1])
        return Term(variable, factor, max(1, domain[0], -domain[-1]) if variable.role == "own" else 0)


def _fingerprint(constraint: Any) -> int:
    return hash(str(constraint))


def _kind(constraint: Any) -> str:
    found = re.search(r"^(\w+) \{", str(constraint), re.MULTILINE)
    return found[1] if found else "empty"


def _numbers(fields: str, text: str) -> Iterable[int]:
    return map(int, re.findall(rf"\b(?:{fields}): (-?\d+)", text))


def _limit(bound: int) -> float:
    return math.copysign(math.inf, bound) if abs(bound) >= _INFINITE else bound
