"""A zinc plating line with one hoist: the shortest cycle, the time in each bath, and the hoist's programme.

A rack has no place to wait between the tanks, and each bath has a least and a greatest time.
"""

from itertools import combinations

import cpmodels
from cpmodels import Instance, Job, Operation, Vehicle

#: Along the track. Racks are loaded and unloaded at the same end.
TRACK = ["load", "unload", "dryer", "degrease", "rinse 1", "passivate", "pickle", "rinse 3", "rinse 2", "zinc"]
SECONDS_PER_TANK, SECONDS_TO_LIFT_AND_LOWER = 2, 12
#: The route after loading, with the least and the greatest seconds.
BATHS = {
    "degrease": (150, 240),
    "rinse 1": (30, 90),
    "pickle": (60, 90),
    "rinse 2": (30, 90),
    "zinc": (200, 240),
    "rinse 3": (30, 90),
    "passivate": (30, 45),
    "dryer": (120, 240),
    "unload": (40, 40),
}


def travel(one, other):
    return SECONDS_PER_TANK * abs(TRACK.index(one) - TRACK.index(other))


def line():
    route = [Operation("load", 40, name="load", blocking=True)]
    for tank, (least, most) in BATHS.items():
        carry = SECONDS_TO_LIFT_AND_LOWER + travel(route[-1].machine, tank)
        by_hoist = {"vehicle": "hoist", "transport": carry, "max_wait": 0, "blocking": True}
        route.append(Operation(tank, min=least, suggested=least, max=most, name=tank, **by_hoist))
    hoist = Vehicle("hoist", travel=[(one, other, travel(one, other)) for one, other in combinations(TRACK, 2)])
    return Instance([Job(route, "rack")], name="zinc line", machines=TRACK, vehicles=[hoist], time_unit="s")


if __name__ == "__main__":
    print(cpmodels.solve(line()))
