"""A robot with one gripper against a robot with two.

With two, it can take a finished piece out of a machine and put the next one in without leaving. The arm is a resource
that travels, and is needed to load and to unload. A piece is in a gripper from each unloading to the next loading.
"""

from itertools import combinations

import cpmodels

STATIONS = ["input", "lathe", "mill", "washer", "output"]
SECONDS = {"lathe": 50, "mill": 46, "washer": 38}
HANDLING, SECONDS_PER_STATION = 4, 3


def shop(grippers=2):
    cell = cpmodels.Shop("gripper cell", time_unit="s")
    for station in STATIONS:
        cell.machine(station)
    pairs = combinations(enumerate(STATIONS), 2)
    arm = cell.resource("arm", travel=[(one, other, (k - i) * SECONDS_PER_STATION) for (i, one), (k, other) in pairs])
    gripper, part = cell.resource("gripper", capacity=grippers), cell.job("part")

    taken = part.step("input", HANDLING, name="pick", needs=arm)
    for machine, seconds in SECONDS.items():
        load = part.step(machine, HANDLING, name=f"load {machine}", needs=arm)
        cell.hold(gripper, taken.start, load.end)
        part.step(machine, seconds, name=machine, stay=True)
        taken = part.step(machine, HANDLING, name=f"unload {machine}", needs=arm, stay=True)
    cell.hold(gripper, taken.start, part.step("output", HANDLING, name="drop", needs=arm).end)
    return cell


if __name__ == "__main__":
    for grippers in (1, 2):
        result = cpmodels.solve(shop(grippers))
        print(f"grippers: {grippers}, T = {result.cycle_time} s ({result.status})")
    cpmodels.plots.save(cpmodels.plots.gantt(result), "two_grippers.png")
