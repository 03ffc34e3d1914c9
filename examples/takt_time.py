"""Meet a takt time at the least cost, and see what other takt times would cost."""

from pathlib import Path

import cpmodels

shop = cpmodels.read(Path(__file__).with_name("paper.json"))

result = cpmodels.solve(shop, cycle_time=230)
print(f"A takt time of 230 costs {result.cost} ({result.status}):")
for op, saved in result.schedule.hurried:
    print(f"  hurry {shop.operations[op].name} by {saved}")

too_fast = cpmodels.solve(shop, cycle_time=210)
print(f"A takt time of 210 is {too_fast.status}; the best cycle time is {too_fast.best_cycle_time}.\n")

print(cpmodels.tradeoff(shop, points=6))
