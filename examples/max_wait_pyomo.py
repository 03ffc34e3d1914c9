"""Add your own constraint to the Pyomo model: no piece may wait more than 5 time units between two steps."""

from pathlib import Path

import cpmodels

instance = cpmodels.read(Path(__file__).with_name("paper.json"))
print("With any waiting: T =", cpmodels.solve(instance, durations="suggested").cycle_time)

shop = cpmodels.MilpModel(instance, durations="suggested")


@shop.model.Constraint([index for index, op in enumerate(instance.operations) if op.step > 0])
def short_wait(_, op):
    return shop.start(op) - shop.end(op - 1) <= 5


result = shop.solve()
print(f"With waits of at most 5: T = {result.cycle_time} ({result.status})")
print(*result.notes)
