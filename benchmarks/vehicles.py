"""Hoists, robots and machines that mix cycles: ours against the plain MILP, and what mixing cycles gains."""

from pathlib import Path
from statistics import mean

from cell_baselines import plain_milp
from cell_shops import robot_cell
from common import Selection, Table, outcome

import cpmodels

PAGE = "cell-benchmarks.md"
PLANNER = Path(__file__).parents[1] / "tests" / "data" / "files" / "planner.xlsx"


def proofs(given: Selection) -> None:
    table = Table(PAGE, "A hoist line, and mixed cycles", "shop", "`auto`", "plain MILP", "ratio")
    shops = {
        "Phillips and Unger's line": cpmodels.read(given.folder / "phillips-unger.json"),
        "ft06, interleaved, two cycles in the shop": given["ft06"].replace(interleave=True, cycles_in_shop=2),
    }
    for name in filter(given.wants, shops):
        result = cpmodels.solve(shops[name], time_limit=given.seconds(60))
        rival = plain_milp(shops[name], given.seconds(120))
        ratio = "> " * (not rival.proved) + f"{rival.seconds / result.runtime:.1f}"
        table.add(name, outcome(result), rival.with_value(), ratio if result.status == "optimal" else "")
    given.publish(table)


def robots(given: Selection) -> None:
    table = Table(
        PAGE, "Robot cells", "cell", "operations", "moves", "limit, s", "`auto`", "plain MILP in 3 times that"
    )
    cells = {
        "planner.xlsx, one robot": (cpmodels.read(PLANNER), 2),
        "small, one robot": (robot_cell(jobs=9, steps=4, stations=6, robots=1), 2),
        "small, one overworked robot": (robot_cell(jobs=9, steps=4, stations=12, robots=1), 2),
        "large, two robots": (robot_cell(jobs=40, steps=5, stations=12, robots=2), 10),
    }
    for name in filter(given.wants, cells):
        shop, limit = cells[name][0], given.seconds(cells[name][1])
        size = len(shop.steps), sum(step.vehicle is not None for step in shop.steps)
        result = cpmodels.solve(shop, time_limit=limit)
        table.add(name, *size, f"{limit:g}", outcome(result), plain_milp(shop, 3 * limit).with_value())
    given.publish(table)


def interleave(given: Selection) -> None:
    limits = {"one cycle": 1, "two cycles": 2, "any number": None}
    columns = [f"{name}{how}" for name in limits for how in ("", ", interleaved")]
    table = Table(PAGE, "What interleaving gains", "instance", *columns)
    gains: dict[str, list[float]] = {name: [] for name in limits}
    limit = given.seconds(5)
    for instance in filter(given.wants, (f"la{number:02}" for number in range(1, 21))):
        results = []
        for name, cycles in limits.items():
            shop = given[instance].replace(cycles_in_shop=cycles)
            apart = cpmodels.solve(shop, time_limit=limit)
            mixed = cpmodels.solve(shop.replace(interleave=True), time_limit=limit, initial=apart)
            if apart.status == mixed.status == "optimal":
                gains[name].append(100 * float(1 - mixed.cycle_time / apart.cycle_time))
            results += [apart, mixed]
        table.add(instance, *(f"{float(r.cycle_time):.6g}" + "†" * (r.status != "optimal") for r in results))
    lines = [
        f"- {name}: {mean(gain):.1f} % on average and {max(gain):.1f} % at most, over {len(gain)} instances"
        for name, gain in gains.items()
        if gain
    ]
    given.publish(table, "\n".join(["Where both values are proved, interleaving shortens the cycle by:", "", *lines]))


if __name__ == "__main__":
    parts = {part.__name__: part for part in (proofs, robots, interleave)}
    for chosen in (options := Selection(__doc__, list(parts))).parts:
        parts[chosen](options)
