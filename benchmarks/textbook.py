"""The two baselines: the models that one would write from the paper, with their solvers' default parameters."""

import time
from fractions import Fraction
from itertools import combinations
from typing import NamedTuple

import pyomo.environ as pyo
from ortools.sat.python import cp_model
from pyomo.contrib.solver.solvers.highs import Highs

from graph_eval import Instance


class Outcome(NamedTuple):
    value: float | None
    bound: float
    proved: bool
    seconds: float

    def __str__(self) -> str:
        if self.proved:
            return f"proved in {self.seconds:.2f} s"
        return f"{'none' if self.value is None else f'{self.value:.6g}'}, bound {round(self.bound, 1):g}"

    def with_value(self) -> str:
        return f"{self.value:.6g}, {self}" if self.proved else str(self)


def largest_load(instance: Instance) -> float:
    """At fixed durations, anyone would start T from here."""
    return float(max(sum(instance.operations[op].min for op in ops) for ops in instance.machine_operations))


def textbook_cpsat(instance: Instance, seconds: float) -> Outcome:
    """NoOverlap, a window per machine, and a whole T to minimise, on two workers. Times must be whole."""
    began, model = time.monotonic(), cp_model.CpModel()
    p = [int(op.min) for op in instance.operations]
    period = model.new_int_var(int(largest_load(instance)), sum(p), "T")
    start = [model.new_int_var(0, sum(p), "") for _ in p]
    for i, op in enumerate(instance.operations):
        if op.step:
            model.add(start[i - 1] + p[i - 1] <= start[i])
    for ops in instance.machine_operations:
        model.add_no_overlap(model.new_fixed_size_interval_var(start[i], p[i], "") for i in ops)
        window = model.new_int_var(0, sum(p), "")
        for i in ops:
            model.add(window <= start[i])
            model.add(start[i] + p[i] <= window + period)
    model.minimize(period)
    solver = cp_model.CpSolver()
    solver.parameters.num_workers, solver.parameters.max_time_in_seconds = 2, seconds
    status = solver.solve(model)
    value = solver.objective_value if status in (cp_model.OPTIMAL, cp_model.FEASIBLE) else None
    return Outcome(value, solver.best_objective_bound, status == cp_model.OPTIMAL, time.monotonic() - began)


def textbook_milp(
    instance: Instance, seconds: float, cycle_time: Fraction | None = None, cycle_cost: Fraction | None = None
) -> Outcome:
    """Big-M is the sum of the durations, and there is no warm start."""
    began, m, ops = time.monotonic(), pyo.ConcreteModel(), instance.operations
    of_cost = cycle_time is not None or cycle_cost is not None
    ranges = [(float(op.min), float(op.suggested if of_cost else op.min)) for op in ops]
    big_m = sum(most for _, most in ranges)
    pairs = [pair for group in instance.machine_operations for pair in combinations(group, 2)]
    m.period = pyo.Var(
        bounds=(0 if of_cost else largest_load(instance), None if cycle_time is None else float(cycle_time))
    )
    m.start, m.p = pyo.Var(range(len(ops)), bounds=(0, None)), pyo.Var(range(len(ops)), bounds=lambda _, i: ranges[i])
    m.window = pyo.Var(range(len(instance.machines)), bounds=(0, None))
    m.before, m.rows = pyo.Var(pairs, within=pyo.Binary), pyo.ConstraintList()
    for i, op in enumerate(ops):
        if op.step:
            m.rows.add(m.start[i - 1] + m.p[i - 1] <= m.start[i])
        m.rows.add(m.window[op.machine] <= m.start[i])
        m.rows.add(m.start[i] + m.p[i] <= m.window[op.machine] + m.period)
    for i, k in pairs:
        m.rows.add(m.start[i] + m.p[i] <= m.start[k] + big_m * (1 - m.before[i, k]))
        m.rows.add(m.start[k] + m.p[k] <= m.start[i] + big_m * m.before[i, k])
    cost = sum(float(op.cost) * (float(op.suggested) - m.p[i]) for i, op in enumerate(ops))
    m.objective = pyo.Objective(expr=float(cycle_cost or 0) * m.period + cost if of_cost else m.period)
    results = Highs().solve(m, time_limit=seconds, load_solutions=False, raise_exception_on_nonoptimal_result=False)
    proved = results.termination_condition.name == "convergenceCriteriaSatisfied"
    return Outcome(
        results.incumbent_objective, max(0.0, results.objective_bound or 0), proved, time.monotonic() - began
    )
