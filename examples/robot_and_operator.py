"""A cell with one robot and one operator: how busy each is, and what a second operator would gain."""

import cpmodels
from cpmodels import Instance, Job, Operation, Vehicle

TRAVEL = [("lathe", "mill", 1), ("lathe", "bench", 2), ("mill", "bench", 1)]


def cell(at_the_machines, at_the_bench):
    """The arguments name who works where. One name for both is one person."""
    valve = [
        Operation("lathe", 8, name="turn", needs=[at_the_machines], blocking=True),
        Operation("mill", 9, name="slot", vehicle="robot"),
        Operation("bench", 6, name="lap", vehicle="robot", needs=[at_the_bench]),
    ]
    cover = [
        Operation("mill", 5, name="drill", needs=[at_the_machines]),
        Operation("lathe", 7, name="face", vehicle="robot"),
        Operation("bench", 7, name="deburr", vehicle="robot", needs=[at_the_bench]),
    ]
    robot = Vehicle("robot", travel=TRAVEL)
    return Instance([Job(valve, "valve"), Job(cover, "cover")], vehicles=[robot], time_unit="min")


CREWS = {"one operator": cell("operator", "operator"), "two operators": cell("machinist", "fitter")}

if __name__ == "__main__":
    for label, shop in CREWS.items():
        result = cpmodels.solve(shop)
        shares = ", ".join(f"{name} {float(share):.0%}" for name, share in result.analysis.utilisation.items())
        print(f"{label}: T = {result.cycle_time} min ({result.status}); at work: {shares}")
