"""Proving the least cycle time: ours against the two textbook models, and on instances that are hard or huge."""

import json
import os
import subprocess
import sys
import time
from itertools import product

from common import TEN_BY_TEN, Selection, Table, down
from textbook import textbook_cpsat, textbook_milp

import cpmodels
from graph_eval import Evaluator, Instance

PAGE = "benchmarks.md"
FIFTEEN_BY_FIFTEEN = [*(f"la{n}" for n in range(36, 41)), *(f"ta{n:02}" for n in range(1, 11))]


def textbook_models(instances: Selection) -> None:
    header = (
        "instance",
        "load",
        "optimum",
        "`auto`, s",
        "textbook CP-SAT in 10 times that",
        "textbook MILP in 10 times that",
    )
    table, total = Table(PAGE, "textbook", *header), 0.0
    for shop in [
        *(instances[name] for name in TEN_BY_TEN),
        *(cpmodels.generate(10, 10, seed=seed) for seed in range(4)),
    ]:
        result = cpmodels.solve(shop)
        total += result.runtime * (shop.name in TEN_BY_TEN)
        rivals = (model(shop, max(1, 10 * result.runtime)) for model in (textbook_cpsat, textbook_milp))
        seconds = f"{result.runtime:.2f}" if result.status == "optimal" else "no proof"
        table.add(shop.name, Evaluator(shop).lower_bound, result.cycle_time, seconds, *rivals)
    instances.publish(table, f"The 18 classic instances take {total:.1f} s together.")


def milp(instances: Selection) -> None:
    table = Table(PAGE, "milp", "instance", "cycle time", "`milp`", "textbook MILP in 60 s")
    for name in ("ft06", "la01", "la02", "la03", "la04", "la05", "la20"):
        result = cpmodels.solve(instances[name], "milp")
        table.add(name, result.cycle_time, _ending(result), textbook_milp(instances[name], 60))
    instances.publish(table)


def hard(instances: Selection) -> None:
    table = Table(PAGE, "hard", "instance", "size", "limit, s", "load", "cycle time", "`auto`")
    limits = dict.fromkeys(("la21", "la22", "la25"), 20) | dict.fromkeys(FIFTEEN_BY_FIFTEEN, 120)
    for name in filter(instances.wants, limits):
        _add_solve(table, instances[name], instances.seconds(limits[name]))
    instances.publish(table)


def unseen(instances: Selection) -> None:
    table = Table(PAGE, "unseen", "instance", "size", "limit, s", "load", "cycle time", "`auto`")
    for size, seed in product((13, 14, 15), range(3)):
        if instances.wants((shop := cpmodels.generate(size, size, seed=seed)).name):
            _add_solve(table, shop, instances.seconds(30))
    instances.publish(table, "These are random shops from `cpmodels.generate`, with the seeds 0 to 2.")


def _add_solve(table: Table, shop: Instance, limit: float) -> None:
    result, size = cpmodels.solve(shop, time_limit=limit), f"{len(shop.jobs)}×{len(shop.machines)}"
    table.add(shop.name, size, f"{limit:g}", Evaluator(shop).lower_bound, result.cycle_time, _ending(result))


def large(instances: Selection) -> None:
    table = Table(PAGE, "large", "instance", "operations", "cycle time", "bound", "whole command, s", "peak MiB")
    for name in ("ta71", "bel01.txt", "dct-short-100-10000-1.txt", "dct-long-1000-10000-1.txt"):
        command = [sys.executable, "-m", "cpmodels", "solve", str(instances.path(name)), "--time-limit", "10", "--json"]
        began, process = time.monotonic(), subprocess.Popen(command, stdout=subprocess.PIPE)
        result = json.loads(process.stdout.read() if process.stdout else "")
        peak = os.wait4(process.pid, 0)[2].ru_maxrss // 1024
        figures = result["exact"]["cycle_time"], down(result["lower_bound"]), f"{time.monotonic() - began:.1f}", peak
        table.add(result["instance"], len(result["operations"]), *figures)
    instances.publish(table)


def _ending(result: cpmodels.Result) -> str:
    return f"proved in {result.runtime:.2f} s" if result.status == "optimal" else f"bound {down(result.lower_bound)}"


if __name__ == "__main__":
    parts = {part.__name__: part for part in (large, textbook_models, milp, hard, unseen)}
    for chosen in (given := Selection(__doc__, list(parts))).parts:
        parts[chosen](given)
