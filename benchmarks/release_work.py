"""The work that `release.py` times. Another checkout runs it too, so it uses only what release 0.2.0 has."""

import json
import time
from collections.abc import Callable, Iterator
from functools import partial
from itertools import product

import numpy as np
from cell_shops import robot_cell, variant
from common import TEN_BY_TEN, Instances, outcome

import cpmodels
from graph_eval import Evaluator, cycle_tabu, itsab, order_from_job_permutation

ORDERS, MOVES, LIMIT = 1000, 200_000, 30
#: For each size and seed, the takt time halfway from the fastest cycle to the one that costs nothing.
TAKT_TIMES = {(8, 0): 496, (8, 1): 511, (8, 2): 482, (9, 0): 531, (9, 1): 568, (10, 0): 618, (10, 1): 597}

#: What was done, the seconds that it took, and what came of it.
Row = tuple[str, float, str]


def _best_of(repeats: int, name: str, work: Callable[[], object]) -> Row:
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return name, min(times), ""


def _solved(name: str, shop: cpmodels.Instance, **question: object) -> Row:
    result = cpmodels.solve(shop, time_limit=LIMIT, **question)
    if question.keys() & {"cycle_time", "cycle_cost"}:
        return name, result.runtime, f"{float(result.objective):.6g}, bound {float(result.lower_bound):.6g}"
    return name, result.runtime, outcome(result)


def paper(given: Instances) -> Iterator[Row]:
    shop, small = given["ta01"], [given[name] for name in TEN_BY_TEN]
    generator, jobs = np.random.default_rng(0), [op.job for op in shop.operations]
    orders = [order_from_job_permutation(shop, generator.permutation(jobs).tolist()) for _ in range(ORDERS)]
    evaluator, lists = Evaluator(shop), [list(map(list, order)) for order in orders]
    rows = np.array([evaluator.flatten(order) for order in orders])
    yield _best_of(20, f"{ORDERS:,} orders of ta01, one by one", lambda: list(map(evaluator.cycle_time, lists)))
    yield _best_of(20, "The same in a batch", partial(evaluator.cycle_times, rows))
    for search in (cycle_tabu, itsab):
        moves = partial(search, shop, iterations=MOVES, time_limit=None, workers=2)
        yield _best_of(3, f"{MOVES:,} moves of {search.__name__} on ta01", moves)
    yield _best_of(3, "The 18 classic 10×10", lambda: list(map(cpmodels.solve, small)))
    yield _best_of(1, "The same with cpsat", lambda: [cpmodels.solve(each, "cpsat") for each in small])
    for name in ("la22", "la25", "la36", "la38", "ta01", "ta02", "ta04", "ta05", "ta10"):
        yield _solved(name, given[name])


def waits(given: Instances) -> Iterator[Row]:
    for kind, name in product(("blocking", "max_wait 20", "no-wait"), ("random-9-0", "random-9-1", "ft10", "la17")):
        yield _solved(f"{kind} {name}", variant(given, name, kind))


def costs(_: Instances) -> Iterator[Row]:
    for (size, seed), takt in TAKT_TIMES.items():
        shop = cpmodels.generate(size, size, seed=seed, spread=0.2)
        yield _solved(f"{shop.name}, T ≤ {takt}", shop, cycle_time=takt)


def others(given: Instances) -> Iterator[Row]:
    for name, cycles in product(("mk01", "mk02", "mk04", "mfjs05", "mfjs07", "mfjs08", "k3"), (1, None)):
        shop = variant(given, name, "flexible").replace(cycles_in_shop=cycles)
        yield _solved(f"flexible {name}" + ", one cycle" * bool(cycles), shop)
    yield _solved("Phillips and Unger's line", cpmodels.read(given.folder / "phillips-unger.json"))
    yield _solved("ft06, interleaved", given["ft06"].replace(interleave=True, cycles_in_shop=2))
    for jobs, steps, stations, robots in ((9, 4, 6, 1), (9, 4, 12, 1), (40, 5, 12, 2)):
        yield _solved(f"{robots} robots, {jobs}×{steps} on {stations}", robot_cell(jobs, steps, stations, robots))


PARTS = {part.__name__: part for part in (paper, waits, costs, others)}

if __name__ == "__main__":
    instances = Instances(__doc__, list(PARTS))
    # The first use of CP-SAT imports it, which is no part of any row.
    cpmodels.solve(cpmodels.generate(6, 6, seed=1), "cpsat")
    print(json.dumps([row for part in instances.parts for row in PARTS[part](instances)]))
