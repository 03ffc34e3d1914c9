"""The CP-SAT formulation in full, at fixed durations. cpmodels only reads the file and checks the answer."""

from fractions import Fraction
from itertools import combinations
from math import lcm
from pathlib import Path

from ortools.sat.python import cp_model

import cpmodels

shop = cpmodels.read(Path(__file__).with_name("paper.json"))
operations, durations = shop.operations, shop.durations("pert")

# The optimum is a fraction whose denominator is at most the number of machines. This grid holds all of those.
scale = lcm(*range(1, len(shop.machines) + 1)) * lcm(*(time.denominator for time in durations))
p = [int(time * scale) for time in durations]
horizon = sum(p)

model = cp_model.CpModel()
cycle_time = model.new_int_var(0, horizon, "T")
start = [model.new_int_var(0, horizon, op.name) for op in operations]

# (2) Each job follows its route.
for i, op in enumerate(operations):
    if op.step > 0:
        model.add(start[i - 1] + p[i - 1] <= start[i])

for machine, its_operations in zip(shop.machines, shop.machine_operations, strict=True):
    # (3) Of two operations, one comes first. A Boolean for each pair proves far sooner than NoOverlap does.
    for i, k in combinations(its_operations, 2):
        first = model.new_bool_var(f"{i} before {k}")
        model.add(start[i] + p[i] <= start[k]).only_enforce_if(first)
        model.add(start[k] + p[k] <= start[i]).only_enforce_if(~first)

    # (8) All of the machine's operations lie in one window of length T.
    window = model.new_int_var(0, horizon, machine)
    for i in its_operations:
        model.add(window <= start[i])
        model.add(start[i] + p[i] <= window + cycle_time)

model.minimize(cycle_time)
solver = cp_model.CpSolver()
solver.parameters.linearization_level = 0
status = solver.solve(model)

period, *starts = (Fraction(solver.value(time), scale) for time in (cycle_time, *start))
violations = cpmodels.check(cpmodels.Schedule(shop, period, starts, durations))
print(f"{solver.status_name(status)}: T = {period}, with {len(violations)} violations")
