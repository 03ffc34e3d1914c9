"""The heuristics on cells, under iteration limits so that no test depends on the clock."""

from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

import cpmodels
from graph_eval import (
    Evaluator,
    InputError,
    Instance,
    Job,
    Machine,
    Operation,
    Resource,
    check,
    cycle_tabu,
    hybrid,
    itsab,
    tsab,
)
from graph_eval.graph.plain_graph import graph_of
from graph_eval.rules.rules import Rules
from graph_eval.runtime.stopping import Stop
from graph_eval.search.timetabling.searcher import Timetabler
from tests import cell_oracle as oracle
from tests.cells import (
    ANSWERS,
    SHARING,
    answer_limit,
    answer_name,
    answer_shop,
    language_cell,
    oracle_accepts,
    plan_of,
    tiny_cell,
)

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
    "blocking": lambda seed: with_each_step(cell_without("max_wait", "count", *SHARING, seed=seed), blocking=True),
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


@pytest.mark.parametrize("unit", [None, 10**9])
def test_cells_with_links_holds_and_places_get_valid_orders_that_are_nearly_always_optimal(unit):
    misses = 0
    for seed in range(15):
        shop = language_cell(seed, most_plans=200, unit=unit)
        if (least := oracle.least_cycle_time(shop)) is not None:
            found = cycle_tabu(shop, iterations=20_000, workers=1)
            schedule = cpmodels.evaluate(shop, found.order).schedule
            assert check(schedule) == []
            assert schedule.cycle_time == found.cycle_time >= least
            misses += found.cycle_time != least
    assert misses <= 2


EVERY_FIELD = dict.fromkeys(
    [
        *("blocking", "max_wait", "transport", "setup", "alternatives", "needs", "vehicle", "stay", "holds"),
        *("quantity", "pallets", "links", "count", "capacity", "fifo", "buffer"),
    ],
    0.3,
)


@pytest.mark.parametrize("seed", range(12))
def test_a_timetable_keeps_every_field(seed):
    """Among them are queues whose pieces could also have gone to a machine with a buffer."""
    shop = cpmodels.generate(12, 8, seed=seed, cell=EVERY_FIELD, operators=1 + seed % 3, vehicles=1 + seed % 2)
    graph = graph_of(Rules.of(shop.replace(interleave=seed % 2 == 0, take_turns=seed % 3 == 0)))
    found = Timetabler(graph, np.random.default_rng(seed)).first()
    assert check(graph.of(found.order).label(found.value)) == []
    assert found.value < sum(shop.durations("min"))


def test_a_cyclic_timetable_has_pieces_of_several_cycles_in_the_shop():
    cell = {"blocking": 0.3, "max_wait": 0.3, "vehicle": 0.1, "capacity": 0.2, "fifo": 0.2}
    graph = graph_of(Rules.of(cpmodels.generate(5, 40, cell=cell, vehicles=2).replace(interleave=True)))
    search = Timetabler(graph, np.random.default_rng(0), is_cyclic=True)
    best = None
    for _ in range(20):
        best = search.advance(best, 10_000, Stop()).found or best
    assert check(graph.of(best.order).label(best.value)) == []
    assert best.value < min(sum(step.min for step in job.operations) for job in graph.instance.jobs) / 2


def test_a_large_cell_ends_near_its_load():
    shop = cpmodels.generate(100, 20, cell={"blocking": 0.3, "max_wait": 0.3})
    assert cycle_tabu(shop, iterations=50_000, workers=1).cycle_time < 1.5 * Evaluator(shop).lower_bound


def test_more_units_than_the_time_limit_can_cover_are_refused_at_once():
    shop = Instance([Job([Operation("A", 1, setup=1)], quantity=1999)], machines=[Machine("A", 1000)])
    with pytest.raises(InputError, match=r"1,997,001 further units .* allows 200,000; give it 40 seconds"):
        cpmodels.solve(shop, time_limit=2)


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
    # The beam search has little chance in it, so two seeds may lead to one order.
    assert first.order != other.order or "blocking" in fields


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


@pytest.mark.parametrize(("name", "published"), [("la06", 1060), ("la09", 1141)])
def test_published_blocking_makespans_are_reached(benchmarks, name, published):
    shop = with_each_step(cpmodels.read(benchmarks / "classic" / name), blocking=True).replace(cycles_in_shop=1)
    assert cycle_tabu(shop, iterations=300_000, workers=1).cycle_time == published


def test_a_pool_of_operators_is_packed_tightly(benchmarks):
    shop = with_each_step(cpmodels.read(benchmarks / "classic/la01"), needs=["operator"])
    shop = shop.replace(resources=[Resource("operator", 4)], cycles_in_shop=1)
    assert 713 <= cycle_tabu(shop, iterations=300_000, workers=1).cycle_time <= 716


def test_an_assembly_network_reaches_its_published_makespan(benchmarks):
    shop = cpmodels.read(benchmarks / "assembly/DAFJS01.txt").replace(cycles_in_shop=1)
    assert cycle_tabu(shop, iterations=100_000, workers=1).cycle_time == 257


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
