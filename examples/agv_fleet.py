"""How the cycle time falls as automated guided vehicles (AGVs) are added, until a machine limits it."""

from itertools import combinations

import cpmodels
from cpmodels import Instance, Job, Operation, Vehicle

#: Where each machine stands, in minutes of driving along and across the aisles.
PLACES = {"saw": (0, 0), "lathe": (4, 0), "mill": (4, 3), "paint": (0, 5)}
ROUTES = {
    "axle": [("saw", 4), ("lathe", 9), ("paint", 5)],
    "bracket": [("saw", 3), ("mill", 8), ("paint", 6)],
    "pulley": [("lathe", 5), ("mill", 5)],
}


def drive(one, other):
    return sum(abs(here - there) for here, there in zip(PLACES[one], PLACES[other], strict=True))


def shop(agvs):
    jobs = [
        Job([Operation(*first), *(Operation(*step, vehicle="AGV") for step in further)], name)
        for name, (first, *further) in ROUTES.items()
    ]
    travel = [(one, other, drive(one, other)) for one, other in combinations(PLACES, 2)]
    return Instance(jobs, vehicles=[Vehicle("AGV", agvs, travel)], time_unit="min")


if __name__ == "__main__":
    for agvs in range(1, 5):
        result = cpmodels.solve(shop(agvs))
        print(f"a fleet of {agvs}: T = {result.cycle_time} min ({result.status})")
