"""The paper's instance, proved optimal by both solvers at each choice of durations."""

from pathlib import Path

import cpmodels

shop = cpmodels.read(Path(__file__).with_name("paper.csv"))

for durations in ("free", "suggested", "pert", "max"):
    for method in ("cpsat", "milp"):
        result = cpmodels.solve(shop, method, durations=durations)
        print(f"{durations:>9} durations, {method:<5}: T = {result.cycle_time}, {result.status}")
