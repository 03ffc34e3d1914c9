"""The open CP-SAT model: with a limit on every job's flow time against release 0.1.0, and unchanged against `solve`.

    python benchmarks/open_models.py INSTANCES

It takes about three minutes, and needs the repository's history, from which it unpacks the release.
"""

import json
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from io import BytesIO
from pathlib import Path

from common import TEN_BY_TEN, Selection, Table, outcome

import cpmodels

ROOT = Path(__file__).parents[1]
RELEASE = "dba7266"
LIMITED = ["la16", "la18", "orb02", "abz6"]
WORKERS = 2
# A run that is not proved by then counts with this time, which can only flatter the release.
FLOW_TIME_SECONDS, UNCHANGED_SECONDS = 40, 20

# Both versions run this text, so it uses only what the release had. A job may take half as long again as its work.
FLOW_TIME_PROGRAM = """
import json, sys, time
import cpmodels

seconds, workers = float(sys.argv[1]), int(sys.argv[2])
cpmodels.CpSatModel(cpmodels.generate(3, 3)).solve()
for path in sys.argv[3:]:
    instance = cpmodels.read(path)
    began, shop = time.monotonic(), cpmodels.CpSatModel(instance)
    for job in range(len(instance.jobs)):
        ops = [index for index, op in enumerate(instance.operations) if op.job == job]
        work = sum(instance.operations[op].min for op in ops)
        shop.model.add(shop.end(ops[-1]) - shop.start(ops[0]) <= int(work * 3 / 2))
    result = shop.solve(time_limit=seconds, workers=workers)
    print(json.dumps([result.status, str(result.cycle_time), time.monotonic() - began]))
"""


def run_flow_times(source: Path, paths: list[Path], seconds: float) -> list[tuple[str, str, float]]:
    command = [sys.executable, "-c", FLOW_TIME_PROGRAM, str(seconds), str(WORKERS), *(path.resolve() for path in paths)]
    environment = os.environ | {"PYTHONPATH": str(source)}
    printed = subprocess.run(command, cwd=source, env=environment, stdout=subprocess.PIPE, text=True, check=True).stdout
    return [tuple(json.loads(line)) for line in printed.splitlines()]


def flow_times(instances: Selection) -> None:
    names, seconds = list(filter(instances.wants, LIMITED)), instances.seconds(FLOW_TIME_SECONDS)
    paths = list(map(instances.path, names))
    archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, stdout=subprocess.PIPE, check=True).stdout
    with tempfile.TemporaryDirectory() as folder, tarfile.open(fileobj=BytesIO(archive)) as release:
        release.extractall(folder, filter="data")
        old = run_flow_times(Path(folder), paths, seconds)
    new = run_flow_times(ROOT, paths, seconds)
    table = Table("benchmarks.md", "flow-times", "Instance", "T without the limits", "With them", "Release 0.1.0")
    for name, *runs in zip(names, new, old, strict=True):
        cells = (
            f"{value}, {'proved in' if status == 'optimal' else 'no proof in'} {took:.1f} s"
            for status, value, took in runs
        )
        table.add(name, cpmodels.solve(instances[name]).cycle_time, *cells)
    now, before = (sum(took for _, _, took in runs) for runs in (new, old))
    instances.publish(table, f"In sum {now:.1f} s against {before:.1f} s, which is {before / now:.1f} times sooner.")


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
