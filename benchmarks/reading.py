"""How long large files take to read, beside an earlier release, and how that grows with their size.

python benchmarks/reading.py FOLDER_OF_RELEASE_0.2.0
"""

import argparse
import json
import random
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterable
from pathlib import Path

from common import Table

OPERATIONS = 200_000
MACHINES = 20
REPEATS = 2

Routes = list[list[tuple[int, int]]]

_TIMER = """
import sys, time
from cpmodels import InputError, read
began = time.process_time()
try:
    assert sum(len(job.operations) for job in read(sys.argv[1]).jobs) == int(sys.argv[2])
except InputError:
    sys.exit(2)
print(time.process_time() - began)
"""


def lines(rows: Iterable[Iterable[object]], delimiter: str = " ") -> str:
    return "".join(delimiter.join(map(str, row)) + "\n" for row in rows)


def as_rows(routes: Routes) -> str:
    rows = ((f"J{job}", f"M{machine}", time) for job, route in enumerate(routes) for machine, time in route)
    return lines([("job", "machine", "duration"), *rows], ",")


def as_json(routes: Routes) -> str:
    jobs = [{"operations": [{"machine": f"M{k}", "duration": time} for k, time in route]} for route in routes]
    return json.dumps({"jobs": jobs})


def as_pairs(routes: Routes) -> str:
    return lines([(len(routes), MACHINES), *(sum(route, ()) for route in routes)])


def as_matrices(routes: Routes) -> str:
    matrices = ([step[part] for step in route] for part in (1, 0) for route in routes)
    return lines([(len(routes), MACHINES), *matrices])


def as_flexible(routes: Routes) -> str:
    jobs = ([len(route), *(n for k, time in route for n in (2, k, time, k + MACHINES, time))] for route in routes)
    return lines([(len(routes), 2 * MACHINES, 2), *jobs])


def as_flow_table(routes: Routes) -> str:
    rows = ([f"J{job}", *(time for _, time in route)] for job, route in enumerate(routes))
    return lines([["job", *(f"M{k}" for k in range(MACHINES))], *rows], ",")


def as_predecessors(routes: Routes) -> str:
    rows = (
        (f"J{job}", f"t{step}", f"M{machine}", time, f"t{step // 2}" if step else "")
        for job, route in enumerate(routes)
        for step, (machine, time) in enumerate(route)
    )
    return lines([("job", "task", "machine", "duration", "predecessor"), *rows], ",")


LAYOUTS: dict[str, Callable[[Routes], str]] = {
    "CSV, a row for each operation": as_rows,
    "JSON": as_json,
    "Pairs": as_pairs,
    "Two matrices": as_matrices,
    "Flexible, two machines each": as_flexible,
    "CSV, a flow shop": as_flow_table,
    "CSV, with predecessors that branch": as_predecessors,
}


def seconds(package: Path, path: Path, operations: int) -> float | None:
    """The least CPU time in a fresh process, or None if that release refuses the file."""
    command = [sys.executable, "-W", "ignore", "-c", _TIMER, str(path), str(operations)]
    runs = [subprocess.run(command, cwd=package, capture_output=True, text=True) for _ in range(REPEATS)]
    return None if runs[0].returncode else min(float(run.stdout) for run in runs)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("earlier", type=Path, help="a checkout of the release to compare with")
    earlier, current, rng = parser.parse_args().earlier, Path(__file__).parents[1], random.Random(0)
    routes = [
        [(machine, rng.randint(1, 999)) for machine in rng.sample(range(MACHINES), MACHINES)]
        for _ in range(OPERATIONS // MACHINES)
    ]
    table = Table("benchmarks.md", "reading", "Layout", "Seconds", "Against 0.2.0", "Against a quarter of the size")
    with tempfile.TemporaryDirectory() as folder:
        whole, quarter = Path(folder, "whole"), Path(folder, "quarter")
        for name, write in LAYOUTS.items():
            whole.write_text(write(routes))
            quarter.write_text(write(routes[: len(routes) // 4]))
            now, before = (seconds(package, whole, OPERATIONS) for package in (current, earlier))
            small = seconds(current, quarter, OPERATIONS // 4)
            assert now and small, f"{name} was not read"
            table.add(name, f"{now:.2f}", f"{now / before:.2f}" if before else "not read", f"{now / small:.1f}")
    table.publish()


if __name__ == "__main__":
    main()
