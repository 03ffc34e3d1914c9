"""A zinc plating line with one hoist: what a double zinc tank gains, and how few racks can be in the line.

A rack has no place to wait between the tanks, and each bath has a least and a greatest time.
"""

from itertools import combinations

import cpmodels

#: Along the track. Racks are loaded and unloaded at the same end.
TRACK = ["load", "unload", "dryer", "degrease", "rinse 1", "passivate", "pickle", "rinse 3", "rinse 2", "zinc"]
SECONDS_PER_TANK, SECONDS_TO_LIFT_AND_LOWER = 2, 12
#: The route after loading, with the least and the greatest seconds.
BATHS = {
    "degrease": (150, 240),
    "rinse 1": (30, 90),
    "pickle": (60, 90),
    "rinse 2": (30, 90),
    "zinc": (360, 450),
    "rinse 3": (30, 90),
    "passivate": (30, 45),
    "dryer": (120, 240),
    "unload": (40, 40),
}


def travel(one, other):
    return SECONDS_PER_TANK * abs(TRACK.index(one) - TRACK.index(other))


def shop(zinc_places=2):
    line = cpmodels.Shop("zinc line", time_unit="s")
    for tank in TRACK:
        line.machine(tank, capacity=zinc_places if tank == "zinc" else 1)
    hoist = line.vehicle("hoist", travel=[(one, other, travel(one, other)) for one, other in combinations(TRACK, 2)])
    rack, before = line.job("rack"), "load"
    rack.step("load", min=40, name="load", blocking=True)
    for tank, (least, most) in BATHS.items():
        carry, before = SECONDS_TO_LIFT_AND_LOWER + travel(before, tank), tank
        rack.step(tank, min=least, max=most, name=tank, vehicle=hoist, transport=carry, max_wait=0, blocking=True)
    return line


if __name__ == "__main__":
    for tank, places in (("a single zinc tank", 1), ("a double zinc tank", 2)):
        result = cpmodels.solve(shop(places), then="wip")
        racks = float(result.analysis.work_in_process)
        print(f"{tank}: T = {result.cycle_time} s ({result.status}), with {racks:.1f} racks in the line")
    cpmodels.plots.save(cpmodels.plots.time_way(result, cycles=2), "plating_line.png")
