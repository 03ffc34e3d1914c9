"""The open CP-SAT model: with a limit on every job's flow time, and unchanged against `solve`."""

import time

from common import TEN_BY_TEN, Selection, Table, outcome

import cpmodels

LIMITED = ["la16", "la18", "orb02", "abz6"]
WORKERS = 2
FLOW_TIME_SECONDS, UNCHANGED_SECONDS = 40, 20


def flow_times(instances: Selection) -> None:
    """A job may take half as long again as its work."""
    table = Table("benchmarks.md", "flow-times", "Instance", "T without the limits", "With them")
    cpmodels.CpSatModel(cpmodels.generate(3, 3)).solve()
    for name in filter(instances.wants, LIMITED):
        instance = instances[name]
        began, shop = time.monotonic(), cpmodels.CpSatModel(instance)
        for job in range(len(instance.jobs)):
            ops = [index for index, op in enumerate(instance.operations) if op.job == job]
            work = sum(instance.operations[op].min for op in ops)
            shop.model.add(shop.end(ops[-1]) - shop.start(ops[0]) <= int(work * 3 / 2))
        result = shop.solve(time_limit=instances.seconds(FLOW_TIME_SECONDS), workers=WORKERS)
        limited = f"{result.cycle_time}, {result.status} in {time.monotonic() - began:.1f} s"
        table.add(name, cpmodels.solve(instance).cycle_time, limited)
    instances.publish(table)


def unchanged(instances: Selection) -> None:
    table = Table("benchmarks.md", "unchanged", "Instance", "`solve`, method `cpsat`", "`CpSatModel`", "Ratio")
    options, ratios = {"time_limit": instances.seconds(UNCHANGED_SECONDS), "workers": WORKERS}, []
    cpmodels.CpSatModel(cpmodels.generate(3, 3)).solve()
    for name in filter(instances.wants, TEN_BY_TEN[:8]):
        shop = instances[name]
        closed, began = cpmodels.solve(shop, "cpsat", **options), time.monotonic()
        result = cpmodels.CpSatModel(shop).solve(**options)
        took = time.monotonic() - began
        ratios.append(took / closed.runtime)
        table.add(name, outcome(closed), f"{result.cycle_time}, {result.status} in {took:.2f} s", f"{ratios[-1]:.2f}")
    instances.publish(table, f"Building and solving the open model takes at most {max(ratios):.2f} times as long.")


if __name__ == "__main__":
    PARTS = {"flow-times": flow_times, "unchanged": unchanged}
    selection = Selection(__doc__, list(PARTS))
    for part in selection.parts:
        PARTS[part](selection)
