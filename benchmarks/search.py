"""The heuristics on two cores: on the paper's shop, with blocking, with operators and assembly, and on large cells."""

import argparse
import os
import subprocess
import sys
import tempfile
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from statistics import fmean

from cell_shops import variant, with_operators
from common import TEN_BY_TEN, Instances, Selection, Table, down
from textbook import textbook_cpsat

import cpmodels
from cpmodels._bench.reference import keep_if_better
from graph_eval import Instance, Job, cycle_tabu, itsab

PAGE, CELLS = "benchmarks.md", "cell-benchmarks.md"
SOLVE = """import sys, cpmodels
print(cpmodels.solve(cpmodels.read(sys.argv[1]), time_limit=float(sys.argv[2]), workers=2).cycle_time)"""


class Options(Selection):
    def add_options(self, parser: argparse.ArgumentParser) -> None:
        super().add_options(parser)
        parser.add_argument("--release", type=Path, help="a checkout of release 0.2.0, the baseline of the large cells")


def tabu(instances: Instances) -> None:
    table = Table(PAGE, "tabu", "instance", "load", "reference", "`tabu` in 10 s", "textbook CP-SAT in 100 s")
    ratios = []
    for row in (row for row in instances.rows("cycle-times.csv") if row["proved"] == "no"):
        shop, reference = instances[row["instance"]], Fraction(row["cycle_time"])
        result = cpmodels.solve(shop, "tabu", time_limit=10, workers=2)
        found = result.cycle_time
        keep_if_better(shop, result.order)
        ratios.append(found / reference)
        rival = textbook_cpsat(shop, 100).value
        table.add(shop.name, row["largest_load"], reference, found, "none" if rival is None else round(rival))
    missed = []
    for shop in map(instances.__getitem__, TEN_BY_TEN):
        known, found = cpmodels.best_known(shop), cpmodels.solve(shop, "tabu", time_limit=10, workers=2).cycle_time
        missed += [] if known and known.proved and found == known.cycle_time else [shop.name]
    table.publish(
        f"On average `tabu` is {100 * (1 - fmean(ratios)):.2f} % below the reference. It reaches the optimum on "
        f"{18 - len(missed)} of the 18 classic 10×10 instances" + (f", all but {', '.join(missed)}." if missed else ".")
    )


def makespan(instances: Instances) -> None:
    table, gaps = Table(PAGE, "itsab", "instance", "best known makespan", "i-TSAB in 10 s", "gap, %"), []
    best = {row["instance"]: int(row["upper_bound"]) for row in instances.rows("makespans.csv")}
    for name in ("ft10", *(f"ta{n:02}" for n in range(1, 11))):
        found = itsab(instances[name], time_limit=10, workers=2).makespan
        gaps.append(100 * float(found / best[name] - 1))
        table.add(name, best[name], found, f"{gaps[-1]:.2f}")
    table.publish(f"The mean gap on ta01 to ta10 is {fmean(gaps[1:]):.2f} %.")


def blocking(given: Options) -> None:
    table = Table(CELLS, "blocking", "instance", "published makespan", "`auto` in 60 s", "reached after, s", "bound")
    published = {row["instance"]: row["makespan"] for row in given.rows("variants.csv") if row["variant"] == "blocking"}
    for name in filter(given.wants, (f"la{n:02}" for n in range(6, 11))):
        shop = variant(given, name, "blocking").replace(cycles_in_shop=1)
        result = cpmodels.solve(shop, time_limit=given.seconds(60), workers=2)
        reached = next(seconds for seconds, value, _ in result.history if value == result.cycle_time)
        table.add(name, published[name], result.cycle_time, f"{reached:.1f}", down(result.lower_bound))
    given.publish(table)


def language(given: Options) -> None:
    """The search alone. A million iterations take about two seconds of one core."""
    table = Table(CELLS, "language", "shops", "how many", "at the published makespan", "mean gap, %", "largest gap, %")
    operators = [
        (with_operators(given[row["instance"]], int(row["operators"])), int(row["makespan"]))
        for row in given.rows("operators.csv")
        if row["instance"] in ("ft06", "ft10", "la01", "la03", "la16", "la17")
    ]
    networks = [
        (cpmodels.read(given.folder / "assembly" / f"{row['instance']}.txt"), int(row["makespan"]))
        for row in given.rows("assembly/makespans.csv")
    ]
    for name, shops in (("a pool of operators", operators), ("assembly networks", networks)):
        gaps = []
        for shop, published in shops:
            search = cycle_tabu(shop.replace(cycles_in_shop=1), iterations=round(given.seconds(10**6)), workers=2)
            gaps.append(100 * float(search.cycle_time / published - 1))
        table.add(name, len(gaps), gaps.count(0), f"{fmean(gaps):.2f}", f"{max(gaps):.2f}")
    given.publish(table)


def large_cells(given: Options) -> None:
    table, seconds = Table(CELLS, "large cells", "cell", "bound", "`auto` in 10 s", "0.2.0", "ratio"), given.seconds(10)
    for jobs, machines, has_robots in ((2000 // m, m, robots) for robots in (False, True) for m in (20, 50, 100)):
        name = f"{jobs}×{machines}" + ", with robots" * has_robots
        if given.wants(name):
            shop = _large_cell(jobs, machines, has_robots)
            result = cpmodels.solve(shop, time_limit=seconds, workers=2)
            now = float(result.cycle_time or 0)
            before = _in_release(given.options.release, shop, seconds) if given.options.release else None
            baseline = (f"{before:.0f}", f"{now / before:.2f}") if before else ("", "")
            table.add(name, down(result.lower_bound), f"{now:.0f}", *baseline)
    given.publish(table)


def _large_cell(jobs: int, machines: int, has_robots: bool) -> Instance:
    """Three steps in ten block, and as many have a maximum wait. Robots bring two vehicles and three operators."""
    cell = {"blocking": 0.3, "max_wait": 0.3} | ({"vehicle": 0.3, "needs": 0.1} if has_robots else {})
    shop = cpmodels.generate(jobs, machines, cell=cell, vehicles=2)
    # Release 0.2.0 has no pools, so each job has an operator by name.
    routes = [
        [replace(step, needs=[f"operator {number % 3}"] * len(step.needs)) for step in job.operations]
        for number, job in enumerate(shop.jobs)
    ]
    return Instance(map(Job, routes), machines=shop.machine_types, vehicles=shop.vehicles, interleave=has_robots)


def _in_release(checkout: Path, shop: Instance, seconds: float) -> float:
    with tempfile.TemporaryDirectory() as folder:
        cpmodels.write(shop, file := Path(folder) / "cell.json")
        command, environment = [sys.executable, "-c", SOLVE, str(file), str(seconds)], os.environ | {"PYTHONPATH": "."}
        return float(Fraction(subprocess.check_output(command, cwd=checkout, env=environment, text=True).strip()))


if __name__ == "__main__":
    parts = {part.__name__: part for part in (tabu, makespan, blocking, language, large_cells)}
    for chosen in (given := Options(__doc__, list(parts))).parts:
        parts[chosen](given)
