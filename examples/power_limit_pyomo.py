"""Add your own constraints to the Pyomo model: a limit on power, and then a takt time in steps of 25."""

from pathlib import Path

import pyomo.environ as pyo

import cpmodels

instance = cpmodels.read(Path(__file__).with_name("paper.json"))
shop = cpmodels.MilpModel(instance, durations="suggested")

# The supply can run only two of these heavy cuts at once, whichever cycles they belong to.
shop.share(["O1", "O2", "O3", "O4", "O10", "O12"], capacity=2, name="power")
result = shop.solve()
print(f"With two heavy cuts at a time: T = {result.cycle_time} ({result.status})")

# Anything that Pyomo can state may go into the model too.
shop.model.steps = pyo.Var(within=pyo.NonNegativeIntegers)
shop.model.whole_steps = pyo.Constraint(expr=shop.cycle_time == 25 * shop.model.steps)
result = shop.solve()
print(f"In steps of 25: T = {result.cycle_time} ({result.status})", *result.notes, sep="\n")
