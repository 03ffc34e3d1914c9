"""Three small cells to show, each with an order or a schedule."""

from itertools import combinations

from cpmodels import Instance, Job, Machine, Operation, Result, Schedule, Shop, Vehicle, check


def on_a_track(name, stations, seconds_apart, count=1):
    places = combinations(enumerate(stations), 2)
    return Vehicle(name, count, [(one, other, (k - i) * seconds_apart) for (i, one), (k, other) in places])


def bath(tank, least, most, transport=8):
    rules = {"blocking": True, "max_wait": 0, "vehicle": "hoist", "transport": transport}
    return Operation(tank, min=least, suggested=least, max=most, **rules)


TRACK = ["load", "dry", "degrease", "rinse", "pickle", "plate"]
BATHS = [bath("degrease", 40, 60, 10), bath("pickle", 20, 30, 10), bath("plate", 70, 90), bath("rinse", 10, 25, 10)]
LINE = Instance(
    [Job([Operation("load", 20, blocking=True), *BATHS, bath("dry", 30, 30, 10)], "rack")],
    name="plating line",
    machines=["load", "degrease", "pickle", "plate", "rinse", "dry"],
    vehicles=[on_a_track("hoist", TRACK, 2)],
    time_unit="s",
)
LINE_ORDER = {
    **{tank: [op] for op, tank in enumerate(LINE.machines)},
    "hoist": [("O3", -1), ("O5", -2), ("O4", -1), ("O6", -2), ("O2", 0)],
}

GEAR = [
    Operation("lathe", 14, name="turn", blocking=True),
    Operation("mill", min=5, suggested=6, max=7, name="cut teeth", vehicle="robot", transport=2, setup=2),
    Operation("bench", 4, name="deburr", vehicle="robot", transport=2, needs=["fitter"]),
]
FLANGE = [
    Operation("mill", 7, name="drill", setup=2, needs=["fitter"]),
    Operation("lathe", 9, name="face", vehicle="robot", transport=2, max_wait=2),
]
CELL = Instance(
    [Job(GEAR, "Spur gear", quantity=2), Job(FLANGE, "Flange")],
    name="gear cell",
    machines=[Machine("lathe", 2), "mill", "bench"],
    vehicles=[on_a_track("robot", ["lathe", "mill", "bench"], 1)],
    time_unit="min",
    notes=['The column "Remark" was left out.'],
)
CELL_ORDER = {
    "lathe#1": ["turn#2", "face"],
    "lathe#2": ["turn#1"],
    "mill": ["cut teeth#1", "drill", "cut teeth#2"],
    "bench": ["deburr#1", "deburr#2"],
    "robot": [("deburr#1", -1), ("face", -1), ("cut teeth#2", -1), ("cut teeth#1", 0), ("deburr#2", -1)],
    "fitter": [("deburr#1", -1), ("drill", 0), ("deburr#2", -1)],
}


def _bakery():
    """Two loaves make a box. It has places, a buffer, a stay, a hold with walks, and a link."""
    shop = Shop("bakery", time_unit="min")
    table, oven, packer = shop.machine("table", buffer=1), shop.machine("oven", capacity=3), shop.machine("packer")
    baker = shop.resource("baker", travel=[(table, packer, 1)])
    loaf, box = shop.job("loaf", quantity=2), shop.job("box")
    shape = loaf.step(table, 6, name="shape")
    bake = loaf.step(oven, min=20, max=24, name="bake")
    pack = box.step(packer, 4, name="pack")
    box.step(packer, 2, name="label", stay=True, max_wait=1)
    shop.hold(baker, shape.start, shape.start + 4)
    shop.hold(baker, pack.start, pack.start + 2)
    shop.link(bake.end, pack.start, max=30)
    return shop.build()


BAKERY = _bakery()


def bakery_result():
    """At T = 14 the three places of the oven take turns, and the second loaf waits in the buffer."""
    starts, durations, leaves = [0, 6, 6, 14, 39, 43], [6, 20, 6, 20, 4, 2], [6, 26, 12, 34, 43, 45]
    schedule = Schedule(BAKERY, 14, starts, durations, leaves=leaves)
    assert not check(schedule)
    return Result(BAKERY, "given", "feasible", schedule, schedule.cycle_time, None, 0)
