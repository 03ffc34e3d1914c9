"""The MILP in full, with the durations as decisions. cpmodels only reads the file and makes the answer exact."""

from itertools import combinations
from pathlib import Path

import pyomo.environ as pyo

import cpmodels
import graph_eval

shop = cpmodels.read(Path(__file__).with_name("paper.json"))
operations = shop.operations
price = 2.5  # of one time unit of the cycle
big_m = float(sum(op.suggested for op in operations))  # no useful cycle is longer

model = pyo.ConcreteModel()
model.operations = pyo.RangeSet(0, len(operations) - 1)
model.pairs = pyo.Set(initialize=[pair for ops in shop.machine_operations for pair in combinations(ops, 2)])
model.cycle_time = pyo.Var(within=pyo.NonNegativeReals)
model.window = pyo.Var(range(len(shop.machines)), within=pyo.NonNegativeReals)
model.start = pyo.Var(model.operations, within=pyo.NonNegativeReals)
model.before = pyo.Var(model.pairs, within=pyo.Binary)
# (9) Running slower than suggested never helps, so that is the upper bound.
model.p = pyo.Var(model.operations, bounds=lambda _, i: (float(operations[i].min), float(operations[i].suggested)))


@model.Constraint([i for i, op in enumerate(operations) if op.step > 0])
def route(m, i):
    """(2) Each job follows its route."""
    return m.start[i - 1] + m.p[i - 1] <= m.start[i]


@model.Constraint(model.pairs, [0, 1])
def one_at_a_time(m, i, k, way):
    """(3) Of two operations on a machine, one comes first."""
    early, late = (i, k) if way else (k, i)
    relaxed = 1 - m.before[i, k] if way else m.before[i, k]
    return m.start[early] + m.p[early] <= m.start[late] + big_m * relaxed


@model.Constraint(model.operations)
def starts_in_window(m, i):
    """(8) All of a machine's operations lie in one window..."""
    return m.window[operations[i].machine] <= m.start[i]


@model.Constraint(model.operations)
def ends_in_window(m, i):
    """...whose length is T."""
    return m.start[i] + m.p[i] <= m.window[operations[i].machine] + m.cycle_time


cost = sum(float(op.cost) * (float(op.suggested) - model.p[i]) for i, op in enumerate(operations))
model.objective = pyo.Objective(expr=price * model.cycle_time + cost)
pyo.SolverFactory("highs").solve(model, options={"mip_rel_gap": 0})

# Floats are only nearly right: take the order from the solver, and compute the times again.
order = graph_eval.order_from_start_times(shop, [model.start[i].value for i in model.operations])
schedule = graph_eval.cheapest_schedule(shop, order, cycle_cost=price)
print(f"T = {schedule.cycle_time}, cost {schedule.cost}, objective {price * schedule.cycle_time + schedule.cost:g}")
