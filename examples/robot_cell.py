"""A robot cell whose operator only loads: is one operator enough for three machines?

The operator clamps each piece, which takes the first minutes of its step, and then walks on to another machine.
"""

from itertools import combinations

import cpmodels

#: Where each machine stands along the robot's rail. A position takes the robot half a minute, and the operator too.
POSITIONS = {"lathe": 0, "mill": 1, "grinder": 2}
TRAVEL = [(one, other, (POSITIONS[other] - POSITIONS[one]) / 2) for one, other in combinations(POSITIONS, 2)]
#: Each step's name and machine, its minutes, and how many of those are for clamping.
ROUTES = {
    "valve": [("turn", "lathe", 11, 3), ("slot", "mill", 8, 4), ("lap", "grinder", 9, 2)],
    "cover": [("drill", "mill", 9, 3), ("face", "lathe", 7, 3), ("polish", "grinder", 8, 2)],
}


def shop(operators=1):
    cell = cpmodels.Shop("robot cell", time_unit="min")
    for machine in POSITIONS:
        cell.machine(machine, buffer=1)
    robot = cell.vehicle("robot", travel=TRAVEL)
    operator = cell.resource("operator", capacity=operators, travel=TRAVEL)
    for name, route in ROUTES.items():
        job = cell.job(name)
        for number, (title, machine, minutes, clamping) in enumerate(route):
            step = job.step(machine, minutes, name=title, vehicle=robot if number else None)
            cell.hold(operator, step.start, step.start + clamping)
    return cell


if __name__ == "__main__":
    for operators in (2, 1):
        result = cpmodels.solve(shop(operators))
        busy = float(result.analysis.utilisation["operator"])
        print(f"operators: {operators}, T = {result.cycle_time} min ({result.status}), clamping {busy:.0%} of the time")
    cpmodels.plots.save(cpmodels.plots.gantt(result), "robot_cell.png")
