"""Release 0.2.0 wrote the files beside this one: `python write.py`. Today's must read them as these shops."""

from fractions import Fraction

from cpmodels import Instance, Job, Machine, Operation, Setup, Vehicle, write

GEAR = [
    Operation("lathe", min=8, suggested=9, max=12, cost=2, setup=3, blocking=True, name="turn", needs=["Ann", "jig"]),
    Operation(alternatives=[("mill", Fraction(10, 3)), ("lathe", 9, 10, 11)], vehicle="robot", name="mill"),
    Operation("Wash & Dry", "1.234", transport=1, max_wait=3),
]
SHAFT = [Operation("mill", 0), Operation("none", "4.5", vehicle="robot", transport=0, max_wait=0), Operation("a; b", 7)]
TRAVEL = [("lathe", "mill", 4), ("mill", "lathe", 5), ("mill", "none", 1), ("lathe", "none", 2)]
CELL = Instance(
    [Job(GEAR, "Zahnrad ø", quantity=2, pallets=3), Job(SHAFT, "=shaft")],
    [Setup("lathe", "Zahnrad ø", "=shaft", 6)],
    "cell",
    [Machine("lathe", 2), "mill", "Wash & Dry", "none", "a; b", "idle"],
    vehicles=[Vehicle("robot", 2, TRAVEL)],
    cycles_in_shop=2,
    interleave=True,
    time_unit="min",
)
PLAIN = Instance.from_routes([[(0, 13), (1, 12), (2, 15)], [(1, 14), (0, 11)]], "plain")
FLEXIBLE = Instance(
    [Job([Operation(alternatives=[(1, 13), (2, 14)]), Operation(3, 15)]), Job([Operation(2, 11)])], name="flexible"
)
SHOPS = {f"cell.{suffix}": CELL for suffix in ("json", "csv", "tsv", "xlsx")}
SHOPS |= {"plain.txt": PLAIN, "flexible.fjs": FLEXIBLE}

if __name__ == "__main__":
    for name, shop in SHOPS.items():
        write(shop, name)
