"""Add your own constraint to the CP-SAT model: some steps must follow the one before without a wait."""

from pathlib import Path

import cpmodels

instance = cpmodels.read(Path(__file__).with_name("paper.json"))
print("With waiting allowed: T =", cpmodels.solve(instance, durations="suggested").cycle_time)

# Ticks of 1/6 hold the halves and thirds that a cycle time on three machines can have.
shop = cpmodels.CpSatModel(instance, durations="suggested", grid="1/6")
for first, second in [("O1", "O2"), ("O2", "O3"), ("O4", "O5"), ("O10", "O11"), ("O11", "O12")]:
    shop.model.add(shop.start(second) == shop.end(first))

result = shop.solve()
print(f"With no-wait steps: T = {result.cycle_time} ({result.status})")
print(*result.notes)
