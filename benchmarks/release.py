"""This version beside an earlier release, on the same work. It prints the comparison, and leaves the docs alone."""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from common import Instances, Table
from release_work import PARTS

WARM_RUNS = 5
HERE = Path(__file__).resolve().parent


class Options(Instances):
    def add_options(self, parser: argparse.ArgumentParser) -> None:
        parser.add_argument("release", type=Path, help="a checkout of release 0.2.0 or later")

    @property
    def checkouts(self) -> list[Path]:
        return [self.options.release.resolve(), HERE.parent]


def _python(checkout: Path, *arguments: object, **variables: str) -> str:
    command = [sys.executable, *map(str, arguments)]
    environment = os.environ | {"PYTHONPATH": str(checkout)} | variables
    return subprocess.run(command, cwd=checkout, env=environment, text=True, capture_output=True, check=True).stdout


def compare(given: Options, part: str) -> None:
    arguments = HERE / "release_work.py", given.folder.resolve(), "--only", part
    before, now = (json.loads(_python(checkout, *arguments)) for checkout in given.checkouts)
    table = Table("", part, part, "release, s", "this version, s", "ratio", "release", "this version")
    for (name, then, old), (_, seconds, new) in zip(before, now, strict=True):
        table.add(name, f"{then:.3g}", f"{seconds:.3g}", f"{seconds / then:.2f}", old, new)
    then, seconds = (sum(row[1] for row in rows) for rows in (before, now))
    table.add("in all", f"{then:.3g}", f"{seconds:.3g}", f"{seconds / then:.2f}", "", "")


def first_answer(given: Options) -> None:
    def solve_the_example(checkout: Path, **variables: str) -> float:
        began = time.monotonic()
        _python(checkout, "-m", "cpmodels", "solve", "examples/paper.csv", **variables)
        return time.monotonic() - began

    table = Table("", "first answer", "checkout", "empty cache, s", "full cache, s")
    for checkout in given.checkouts:
        with tempfile.TemporaryDirectory() as bytecode, tempfile.TemporaryDirectory() as empty:
            # An installation has Python's bytecode, whatever the environment says about writing it.
            installed = {"PYTHONPYCACHEPREFIX": bytecode, "PYTHONDONTWRITEBYTECODE": ""}
            warm = statistics.median(solve_the_example(checkout, **installed) for _ in range(WARM_RUNS))
            cold = solve_the_example(checkout, NUMBA_CACHE_DIR=empty, **installed)
        table.add(checkout, f"{cold:.1f}", f"{warm:.2f}")


if __name__ == "__main__":
    for chosen in (options := Options(__doc__, [*PARTS, "first_answer"])).parts:
        first_answer(options) if chosen == "first_answer" else compare(options, chosen)
