"""The evaluator against HiGHS on the same order's LP, its growth, the other calls, and a campaign's runs."""

import resource
import time
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import partial
from statistics import median
from typing import Any

import numpy as np
from common import Instances, Table

import cpmodels
import graph_eval
from cpmodels._bench.variants import in_variants
from cpmodels._models.milp.highs import load_into_highs
from cpmodels._models.milp.program import Program
from graph_eval import Evaluator, Instance, Job, Operation, Order, order_from_job_permutation
from graph_eval.runtime.stopping import Stop

PAGE = "benchmarks.md"


def random_orders(shop: Instance, count: int) -> list[Order]:
    generator, jobs = np.random.default_rng(0), [op.job for op in shop.operations]
    return [order_from_job_permutation(shop, generator.permutation(jobs).tolist()) for _ in range(count)]


def seconds(work: Callable[[], object], repeats: int = 9, clock: Callable[[], float] = time.process_time) -> float:
    """The median of several runs, by default in processor time."""
    times = []
    for _ in range(repeats):
        began = clock()
        work()
        times.append(clock() - began)
    return median(times)


def highs_seconds(shop: Instance, orders: list[Order]) -> float:
    """Only the solver's own run counts, and not building the model or passing it over."""
    times = []
    for order in orders:
        highs = load_into_highs(Program(cpmodels.lp_model(shop, order), Stop()))
        times.append(seconds(highs.run, 1, time.perf_counter))
        assert abs(highs.getObjectiveValue() / Evaluator(shop).cycle_time(order) - 1) < 1e-9
    return median(times)


def one_call_seconds(evaluator: Evaluator, orders: list[Order]) -> float:
    lists = [list(map(list, order)) for order in orders]
    return seconds(lambda: [evaluator.cycle_time(order) for order in lists]) / len(lists)


def each_seconds(call: Callable[[Any], object], arguments: Sequence[Any]) -> float:
    return seconds(lambda: deque(map(call, arguments), maxlen=0), 1) / len(arguments)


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
        batch = seconds(lambda evaluator=evaluator, rows=rows: evaluator.cycle_times(rows, workers=1)) / count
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


def calls(instances: Instances) -> None:
    """Each call on ta01, in units of one `cycle_time` of the plain shop."""
    shop, generator = instances["ta01"], np.random.default_rng(0)
    ((_, blocking_shop),) = in_variants([shop], "blocking")
    plain, blocking, orders = Evaluator(shop), Evaluator(blocking_shop), random_orders(shop, 100)
    permutations = generator.permuted(np.tile([op.job for op in shop.operations], (100, 1)), axis=1)
    keys = generator.random(permutations.shape).tolist()
    job_sequences = [[[shop.operations[op].job for op in sequence] for sequence in order] for order in orders]
    lists = [list(map(list, order)) for order in orders]
    repaired = list(map(blocking.repair, orders))
    steps = [(order, move) for order in repaired[:10] for move in blocking.moves(order, repair=True)]
    ranged = shop.replace(
        jobs=[Job([replace(op, min=op.min * Fraction(4, 5)) for op in job.operations]) for job in shop.jobs]
    )
    rows: list[tuple[str, Callable[[Any], object], Sequence[Any], object]] = [
        ("`order_from_job_permutation`", partial(order_from_job_permutation, shop), permutations.tolist(), 3),
        ("`order_from_job_sequences`", partial(graph_eval.order_from_job_sequences, shop), job_sequences, 3),
        ("`order_from_priorities`", partial(graph_eval.order_from_priorities, shop), keys, 3),
        ("`order_from_start_times`", partial(graph_eval.order_from_start_times, shop), keys, 3),
        ("`moves`", plain.moves, orders, 6),
        ("`cycle_time` with blocking", blocking.cycle_time, repaired, 10),
        ("`moves` with blocking", blocking.moves, repaired, 50),
        ("`cheapest_schedule`", partial(graph_eval.cheapest_schedule, shop), orders, 60),
        ("`cheapest_schedule`, each `min` a fifth lower", partial(graph_eval.cheapest_schedule, ranged), orders, 60),
        ("`apply` with blocking and `repair`", lambda step: blocking.apply(*step, repair=True), steps, ""),
        ("`repair` of a random order, with blocking", blocking.repair, orders[:20], ""),
    ]
    table = Table(PAGE, "The calls of a heuristic", "call on ta01", "µs", "units", "target")
    for name, call, arguments, target in rows:
        # In turns, so that a change in the computer's speed meets both alike.
        pairs = [(each_seconds(plain.cycle_time, lists), each_seconds(call, arguments)) for _ in range(15)]
        unit, taken = map(median, zip(*pairs, strict=True))
        table.add(name, f"{1e6 * taken:,.0f}", f"{median(own / unit for unit, own in pairs):.1f}", target)
    population = np.tile(blocking.decode(permutations), (20, 1))
    one, every = (
        seconds(partial(blocking.cycle_times, population, workers), 9, time.perf_counter) for workers in (1, None)
    )
    table.publish(
        f"The unit is one `cycle_time` of the plain shop, {1e6 * unit:.0f} µs. `cycle_times` of {len(population):,} "
        f"orders with blocking is {one / every:.1f} times as fast on all cores as on one."
    )


def overhead(instances: Instances) -> None:
    """Heuristics that return at once, so that all the time is the campaign's."""
    shop = instances["ta01"]

    def campaign_seconds(runs: int) -> float:
        heuristics = [lambda instance, *_: instance.machine_operations]
        return seconds(
            lambda: cpmodels.bench(shop, heuristics=heuristics, seeds=range(runs), parallel=1), 3, time.perf_counter
        )

    one, many = campaign_seconds(1), campaign_seconds(101)
    table = Table(PAGE, "The overhead of a campaign", "instance", "start, s", "each run, s", "target, s")
    table.add(shop.name, f"{one:.1f}", f"{(many - one) / 100:.3f}", 0.1)
    table.publish()


if __name__ == "__main__":
    parts = {part.__name__: part for part in (speed, growth, calls, overhead)}
    for chosen in (given := Instances(__doc__, list(parts))).parts:
        parts[chosen](given)
