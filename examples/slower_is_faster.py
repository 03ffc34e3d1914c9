"""A step that must run slower for the cycle to be shorter.

A billet is pressed, annealed and pressed again, and must not wait in between. The press is free while the billet is in
the furnace, but at the shortest anneal not for long enough to stamp a plate. A longer anneal makes room for it.
"""

import cpmodels
from cpmodels import Instance, Job, Operation

billet = [
    Operation("press", 4, name="upset"),
    Operation("furnace", min=6, suggested=6, max=10, max_wait=0, name="anneal"),
    Operation("press", 5, max_wait=0, name="forge"),
]
plate = [Operation("press", 8, name="stamp")]
shop = Instance([Job(billet, "billet"), Job(plate, "plate")], time_unit="min")

if __name__ == "__main__":
    for label, durations in (("every step at its minimum", "min"), ("durations left to the solver", "free")):
        result = cpmodels.solve(shop, durations=durations)
        anneal = result.schedule.durations[shop.operation_index("anneal")]
        print(f"{label}: T = {result.cycle_time} min ({result.status}), with an anneal of {anneal} min")
