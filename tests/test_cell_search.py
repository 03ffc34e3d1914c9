"""The heuristics on cells, under iteration limits so that no test depends on the clock."""

from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import pytest

import cpmodels
from graph_eval import Evaluator, InputError, check, cycle_tabu, hybrid, itsab, tsab
from tests import cell_oracle as oracle
from tests.cells import ANSWERS, SHARING, answer_limit, answer_name, answer_shop, oracle_accepts, plan_of, tiny_cell

MODES = ("free", "free", "min", "suggested", "free", "pert", "max")


def with_each_step(shop, **fields):
    jobs = [replace(job, operations=[replace(step, **fields) for step in job.operations]) for job in shop.jobs]
    return shop.replace(jobs=jobs)


def cell_without(*fields, seed):
    return tiny_cell(seed, most_plans=300, line=False, never=fields)


# Each kind brings other searches into play.
KINDS = {
    "any": lambda seed: tiny_cell(seed, most_plans=300),
    "nearly plain": lambda seed: cell_without("max_wait", "blocking", *SHARING, seed=seed),
    "no wait": lambda seed: with_each_step(cell_without("alternatives", "count", "interleave", seed=seed), max_wait=0),
}


@pytest.mark.parametrize("case", [case for case in ANSWERS if answer_limit(case) is None], ids=answer_name)
def test_known_answers(case):
    assert cycle_tabu(answer_shop(case), iterations=20_000, workers=1).cycle_time == Fraction(case["value"])


@pytest.mark.parametrize("kind", KINDS)
def test_orders_are_valid_and_nearly_always_optimal(kind):
    misses = 0
    for seed in range(25):
        shop, mode = KINDS[kind](seed), MODES[seed % len(MODES)]
        least = oracle.least_cycle_time(shop, mode)
        if least is None:
            with pytest.raises(InputError, match="no feasible order"):
                cycle_tabu(shop, durations=mode, iterations=2000, workers=1)
            continue
        found = cycle_tabu(shop, durations=mode, iterations=5000, workers=1)
        assert found.cycle_time == oracle.plan_cycle_time(shop, plan_of(shop, found.order), mode)
        misses += found.cycle_time != least
    assert misses <= 1


@pytest.mark.parametrize("question", ["cycle_time", "cycle_cost"])
def test_costs_are_valid_and_nearly_always_optimal(question):
    misses = 0
    for seed in range(5):
        shop = tiny_cell(seed, most_plans=200, always=["ranges"])
        least = oracle.least_cycle_time(shop)
        limit, price = (least * Fraction(8, 7), None) if question == "cycle_time" else (None, 1)
        result = cpmodels.solve(shop, "tabu", cycle_time=limit, cycle_cost=price, iterations=200, workers=1)
        assert check(result.schedule) == []
        assert oracle_accepts(result.schedule)
        excess = result.objective - oracle.least_cost(shop, limit, price or 0)
        assert excess > -1e-6
        misses += excess > 1e-6
    assert misses <= 1


@pytest.mark.parametrize("fields", [{"blocking": True}, {"max_wait": 0}, {}], ids=str)
def test_a_seed_and_an_iteration_limit_reproduce_a_search(fields):
    shop = with_each_step(cpmodels.generate(12, 12), **fields).replace(cycles_in_shop=1)
    first, again, other = (cycle_tabu(shop, iterations=10_000, seed=seed, workers=2) for seed in (1, 1, 2))
    assert first == again
    assert first.order != other.order


@pytest.mark.parametrize("fields", [{"blocking": True}, {"max_wait": 0, "setup": 3}], ids=str)
def test_the_first_order_of_a_large_cell_runs_pieces_side_by_side(fields):
    shop = with_each_step(cpmodels.generate(150, 15), **fields)
    result = cpmodels.solve(shop, "tabu", iterations=1, workers=1)
    assert check(result.schedule) == []
    assert result.cycle_time < sum(shop.durations("min")) / 3


@pytest.mark.parametrize("search", [tsab, itsab, hybrid])
def test_the_searches_on_the_makespan_refuse_a_cell(search):
    with pytest.raises(InputError, match=r"cannot honour .* use cycle_tabu"):
        search(with_each_step(cpmodels.generate(3, 3), blocking=True))


def test_a_cell_with_a_robot():
    shop = cpmodels.read(Path(__file__).parent / "data" / "files" / "planner.xlsx")
    assert cycle_tabu(shop, iterations=30_000, workers=1).cycle_time <= 51


@pytest.mark.parametrize(
    ("name", "fields", "cycles", "published"),
    [("la05", {"blocking": True}, 1, 664), ("ft10", {"max_wait": 0}, 1, 1607), ("ft10", {}, 1, 930)],
    ids=str,
)
def test_published_makespans_are_approached(benchmarks, name, fields, cycles, published):
    shop = with_each_step(cpmodels.read(benchmarks / "classic" / name), **fields).replace(cycles_in_shop=cycles)
    assert published <= cycle_tabu(shop, iterations=200_000, workers=1).cycle_time <= 1.03 * published


def test_machines_are_chosen_well(benchmarks):
    shop = cpmodels.read(benchmarks / "flexible" / "mk06.txt").replace(cycles_in_shop=1)
    assert 57 <= cycle_tabu(shop, iterations=200_000, workers=1).cycle_time <= 66


def test_a_search_that_is_stopped_keeps_its_start():
    shop = with_each_step(cpmodels.generate(30, 10), blocking=True)
    found = cycle_tabu(shop, time_limit=1e-9)
    assert (found.iterations, found.cycle_time) == (0, Evaluator(shop).cycle_time(found.order))


def test_published_cycle_times(benchmarks):
    mixed = cpmodels.read(benchmarks / "classic/ft06").replace(interleave=True, cycles_in_shop=2)
    assert cycle_tabu(mixed, iterations=50_000, workers=1).cycle_time == 43
    assert cycle_tabu(cpmodels.read(benchmarks / "phillips-unger.json"), iterations=50_000, workers=1).cycle_time == 521
