"""The heuristics in ten seconds on two cores: tabu search on the cycle time, and i-TSAB on the makespan."""

import csv
from fractions import Fraction
from statistics import fmean

from common import TEN_BY_TEN, Instances, Table
from textbook import textbook_cpsat

import cpmodels
from graph_eval import itsab

PAGE = "benchmarks.md"


def _rows(instances: Instances, file: str) -> list[dict[str, str]]:
    return list(csv.DictReader((instances.folder / file).read_text().splitlines()))


def tabu(instances: Instances) -> None:
    table = Table(PAGE, "tabu", "instance", "load", "reference", "`tabu` in 10 s", "textbook CP-SAT in 100 s")
    ratios = []
    for row in (row for row in _rows(instances, "cycle-times.csv") if row["proved"] == "no"):
        shop, reference = instances[row["instance"]], Fraction(row["cycle_time"])
        found = cpmodels.solve(shop, "tabu", time_limit=10, workers=2).cycle_time or Fraction(0)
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
    best = {row["instance"]: int(row["upper_bound"]) for row in _rows(instances, "makespans.csv")}
    for name in ("ft10", *(f"ta{n:02}" for n in range(1, 11))):
        found = itsab(instances[name], time_limit=10, workers=2).makespan
        gaps.append(100 * float(found / best[name] - 1))
        table.add(name, best[name], found, f"{gaps[-1]:.2f}")
    table.publish(f"The mean gap on ta01 to ta10 is {fmean(gaps[1:]):.2f} %.")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (tabu, makespan)}
    for chosen in (given := Instances(__doc__, list(parts))).parts:
        parts[chosen](given)
