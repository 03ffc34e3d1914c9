"""The work that `release.py` times. Another checkout runs it too, so it uses only what every release has."""

import json
import sys
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

import cpmodels
from graph_eval import Evaluator, compile_kernels, cycle_tabu, itsab, order_from_job_permutation

ORDERS, MOVES = 1000, 200_000


def seconds(work: Callable[[], object], repeats: int) -> float:
    """The best of several runs."""
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return min(times)


def prove(shops: list[cpmodels.Instance], method: str) -> None:
    assert all(cpmodels.solve(shop, method).status == "optimal" for shop in shops)


def measure(folder: Path, names: list[str]) -> dict[str, float]:
    shop, small = cpmodels.read(folder / "ta01"), [cpmodels.read(folder / name) for name in names]
    generator, jobs = np.random.default_rng(0), [op.job for op in shop.operations]
    orders = [order_from_job_permutation(shop, generator.permutation(jobs).tolist()) for _ in range(ORDERS)]
    evaluator, lists = Evaluator(shop), [list(map(list, order)) for order in orders]
    rows = np.array([evaluator.flatten(order) for order in orders])
    once = {"iterations": MOVES, "time_limit": None, "workers": 2}
    return {
        f"Evaluate {ORDERS:,} orders of ta01, one by one": seconds(lambda: list(map(evaluator.cycle_time, lists)), 20),
        "The same in a batch": seconds(lambda: evaluator.cycle_times(rows), 20),
        f"{MOVES:,} moves of `cycle_tabu` on ta01": seconds(lambda: cycle_tabu(shop, **once), 3),
        f"{MOVES:,} moves of `itsab` on ta01": seconds(lambda: itsab(shop, **once), 3),
        "Prove the 18 classic 10×10 with `auto`": seconds(lambda: prove(small, "auto"), 3),
        "The same with `cpsat`": seconds(lambda: prove(small, "cpsat"), 3),
    }


if __name__ == "__main__":
    compile_kernels()
    print(json.dumps(measure(Path(sys.argv[1]), sys.argv[2:])))
