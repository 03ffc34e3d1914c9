"""This version beside an earlier release, on the paper's shop: the same work, and the wait for a first answer."""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from common import TEN_BY_TEN, Instances, Table

PAGE = "benchmarks.md"
WARM_RUNS = 11
HERE = Path(__file__).resolve().parent


class Options(Instances):
    def add_options(self, parser: argparse.ArgumentParser) -> None:
        parser.add_argument("release", type=Path, help="a checkout of release 0.1.0")

    @property
    def checkouts(self) -> dict[str, Path]:
        return {"0.1.0": self.options.release.resolve(), "this version": HERE.parent}


def _python(checkout: Path, *arguments: object, **variables: str) -> str:
    command = [sys.executable, *map(str, arguments)]
    environment = os.environ | {"PYTHONPATH": str(checkout)} | variables
    return subprocess.run(command, cwd=checkout, env=environment, text=True, capture_output=True, check=True).stdout


def work(given: Options) -> None:
    arguments = HERE / "release_work.py", (given.folder / "classic").resolve(), *TEN_BY_TEN
    before, now = (json.loads(_python(checkout, *arguments)) for checkout in given.checkouts.values())
    table = Table(PAGE, "release", "work", "0.1.0, s", "this version, s", "ratio")
    for name, seconds in now.items():
        table.add(name, f"{before[name]:.3g}", f"{seconds:.3g}", f"{seconds / before[name]:.2f}")
    table.publish()


def first_answer(given: Options) -> None:
    def solve_the_example(checkout: Path, **variables: str) -> float:
        began = time.monotonic()
        _python(checkout, "-m", "cpmodels", "solve", "examples/paper.csv", **variables)
        return time.monotonic() - began

    for checkout in given.checkouts.values():
        _python(checkout, "-c", "import graph_eval; graph_eval.compile_kernels()")
    table = Table(PAGE, "first answer", "version", "empty cache, s", "full cache, s", "ratio")
    with tempfile.TemporaryDirectory() as bytecode:
        # An installation has Python's bytecode, whatever the environment says about writing it.
        installed = {"PYTHONPYCACHEPREFIX": bytecode, "PYTHONDONTWRITEBYTECODE": ""}
        warm_runs: dict[str, list[float]] = {version: [] for version in given.checkouts}
        for _ in range(WARM_RUNS):
            for version, checkout in given.checkouts.items():
                warm_runs[version].append(solve_the_example(checkout, **installed))
        for version, checkout in given.checkouts.items():
            with tempfile.TemporaryDirectory() as empty:
                cold = solve_the_example(checkout, NUMBA_CACHE_DIR=empty, **installed)
            warm = statistics.median(warm_runs[version])
            table.add(version, f"{cold:.1f}", f"{warm:.2f}", f"{cold / warm:.1f}")
    table.publish()


if __name__ == "__main__":
    parts = {part.__name__: part for part in (work, first_answer)}
    for chosen in (options := Options(__doc__, list(parts))).parts:
        parts[chosen](options)
