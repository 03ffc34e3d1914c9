"""The evaluator against HiGHS on the same order's LP, and its growth with the number of operations."""

import resource
import time
from collections.abc import Callable
from statistics import median

import numpy as np
from common import Instances, Table

import cpmodels
from cpmodels._models.milp.highs import load_into_highs
from cpmodels._models.milp.program import Program
from graph_eval import Evaluator, Instance, Job, Operation, Order, order_from_job_permutation
from graph_eval.runtime.stopping import Stop

PAGE = "benchmarks.md"


def random_orders(shop: Instance, count: int) -> list[Order]:
    generator, jobs = np.random.default_rng(0), [op.job for op in shop.operations]
    return [order_from_job_permutation(shop, generator.permutation(jobs).tolist()) for _ in range(count)]


def seconds(work: Callable[[], object], repeats: int = 9) -> float:
    """The median of several runs."""
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return median(times)


def highs_seconds(shop: Instance, orders: list[Order]) -> float:
    """Only the solver's own run counts, and not building the model or passing it over."""
    times = []
    for order in orders:
        highs = load_into_highs(Program(cpmodels.lp_model(shop, order), Stop()))
        times.append(seconds(highs.run, 1))
        assert abs(highs.getObjectiveValue() / Evaluator(shop).cycle_time(order) - 1) < 1e-9
    return median(times)


def one_call_seconds(evaluator: Evaluator, orders: list[Order]) -> float:
    lists = [list(map(list, order)) for order in orders]
    return seconds(lambda: [evaluator.cycle_time(order) for order in lists]) / len(lists)


def speed(instances: Instances) -> None:
    header = ("instance", "algorithm", "HiGHS, µs", "`cycle_time`, µs", "ratio", "batch, µs", "ratio")
    table = Table(PAGE, "evaluator", *header)
    for name, count, solved in (
        ("ft10", 1000, 50),
        ("ta01", 1000, 50),
        ("ta71", 100, 5),
        ("dct-long-1000-10000-1.txt", 20, 3),
    ):
        shop = instances[name]
        evaluator, orders = Evaluator(shop), random_orders(shop, count)
        rows = np.array([evaluator.flatten(order) for order in orders])
        lp, single = highs_seconds(shop, orders[:solved]), one_call_seconds(evaluator, orders)
        batch = seconds(lambda evaluator=evaluator, rows=rows: evaluator.cycle_times(rows)) / count
        figures = (
            f"{1e6 * lp:,.0f}",
            f"{1e6 * single:,.1f}",
            f"{lp / single:.0f}",
            f"{1e6 * batch:,.1f}",
            f"{lp / batch:.0f}",
        )
        table.add(shop.name, evaluator.algorithm, *figures)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024
    table.publish(f"The whole process, with HiGHS and Pyomo in it, peaks at {peak} MiB.")


def growth(_: Instances) -> None:
    header = (
        "operations",
        "20 machines (sweep), ms",
        "per operation, ns",
        "o/10 machines (Howard), ms",
        "per operation, ns",
    )
    table, generator = Table(PAGE, "growth", *header), np.random.default_rng(0)
    for size in (1000, 3000, 10_000, 30_000, 100_000):
        figures = []
        for machines in (20, size // 10):
            routes = generator.integers((0, 1), (machines, 100), (size // 20, 20, 2)).tolist()
            shop = Instance(Job(Operation(*step) for step in route) for route in routes)
            taken = one_call_seconds(Evaluator(shop), random_orders(shop, 5))
            figures += [f"{1e3 * taken:.2f}", f"{1e9 * taken / size:.0f}"]
        table.add(f"{size:,}", *figures)
    table.publish()


if __name__ == "__main__":
    parts = {part.__name__: part for part in (speed, growth)}
    for chosen in (given := Instances(__doc__, list(parts))).parts:
        parts[chosen](given)
