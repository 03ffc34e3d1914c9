"""Add your own constraints to the CP-SAT model: what does it cost in cycle time if pieces must pass quickly?"""

from pathlib import Path

import cpmodels

instance = cpmodels.read(Path(__file__).with_name("paper.json"))
print("With any flow times: T =", cpmodels.solve(instance, durations="suggested").cycle_time)

for spare in (60, 10, -1):
    # Ticks of 1/6 hold the halves and thirds that a cycle time on three machines can have.
    shop = cpmodels.CpSatModel(instance, durations="suggested", grid="1/6")
    for job in instance.jobs:
        work = sum(step.suggested for step in job.operations)
        shop.add(shop.flow_time(job.name) <= shop.ticks(work + spare), name=f"flow time of {job.name}")
    result = shop.solve()
    if result.status == "infeasible":
        print(f"With {spare} to spare: infeasible, because of", *shop.conflict)
    else:
        print(f"With {spare} to spare: T = {result.cycle_time} ({result.status})")
