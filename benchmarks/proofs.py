"""Proving the least cycle time: ours against the two textbook models, and on instances that are hard or huge."""

import json
import os
import subprocess
import sys
import time

from common import TEN_BY_TEN, Instances, Table, down
from textbook import textbook_cpsat, textbook_milp

import cpmodels
from graph_eval import Evaluator

PAGE = "benchmarks.md"


def race(instances: Instances) -> None:
    header = (
        "instance",
        "load",
        "optimum",
        "`auto`, s",
        "textbook CP-SAT in 10 times that",
        "textbook MILP in 10 times that",
    )
    table, total = Table(PAGE, "race", *header), 0.0
    for shop in [
        *(instances[name] for name in TEN_BY_TEN),
        *(cpmodels.generate(10, 10, seed=seed) for seed in range(4)),
    ]:
        result = cpmodels.solve(shop)
        total += result.runtime * (shop.name in TEN_BY_TEN)
        rivals = (model(shop, max(1, 10 * result.runtime)) for model in (textbook_cpsat, textbook_milp))
        seconds = f"{result.runtime:.2f}" if result.status == "optimal" else "no proof"
        table.add(shop.name, Evaluator(shop).lower_bound, result.cycle_time, seconds, *rivals)
    table.publish(f"The 18 classic instances take {total:.1f} s together.")


def milp(instances: Instances) -> None:
    table = Table(PAGE, "milp", "instance", "cycle time", "`milp`", "textbook MILP in 60 s")
    for name in ("ft06", "la01", "la02", "la03", "la04", "la05", "la20"):
        result = cpmodels.solve(instances[name], "milp")
        table.add(name, result.cycle_time, _ending(result), textbook_milp(instances[name], 60))
    table.publish()


def hard(instances: Instances) -> None:
    table = Table(PAGE, "hard", "instance", "size", "limit, s", "load", "cycle time", "`auto`")
    for name, limit in (("ta01", 60), ("la21", 600), ("la22", 600), ("la24", 600), ("la25", 600)):
        shop = instances[name]
        result, size = cpmodels.solve(shop, time_limit=limit), f"{len(shop.jobs)}×{len(shop.machines)}"
        table.add(name, size, limit, Evaluator(shop).lower_bound, result.cycle_time, _ending(result))
    table.publish()


def large(instances: Instances) -> None:
    table = Table(PAGE, "large", "instance", "operations", "cycle time", "bound", "whole command, s", "peak MiB")
    for name in ("ta71", "bel01.txt", "dct-short-100-10000-1.txt", "dct-long-1000-10000-1.txt"):
        command = [sys.executable, "-m", "cpmodels", "solve", str(instances.path(name)), "--time-limit", "10", "--json"]
        began, process = time.monotonic(), subprocess.Popen(command, stdout=subprocess.PIPE)
        result = json.loads(process.stdout.read() if process.stdout else "")
        peak = os.wait4(process.pid, 0)[2].ru_maxrss // 1024
        figures = result["exact"]["cycle_time"], down(result["lower_bound"]), f"{time.monotonic() - began:.1f}", peak
        table.add(result["instance"], len(result["operations"]), *figures)
    table.publish()


def _ending(result: cpmodels.Result) -> str:
    return f"proved in {result.runtime:.2f} s" if result.status == "optimal" else f"bound {down(result.lower_bound)}"


if __name__ == "__main__":
    parts = {part.__name__: part for part in (large, race, milp, hard)}
    for chosen in (given := Instances(__doc__, list(parts))).parts:
        parts[chosen](given)
