"""The heuristics, under iteration limits so that no test depends on the clock."""

import pytest

import cpmodels
from graph_eval import Evaluator, cycle_tabu, hybrid, itsab, tsab
from tests import brute_force
from tests.shops import tiny_shop


@pytest.mark.parametrize("search", [tsab, itsab, cycle_tabu])
def test_a_seed_and_an_iteration_limit_reproduce_a_search(search):
    shop = cpmodels.generate(12, 12)
    first, again, other = (search(shop, iterations=20_000, seed=seed) for seed in (1, 1, 2))
    assert first == again
    assert search is tsab or first.order != other.order


@pytest.mark.parametrize("method", ["tabu", "hybrid"])
def test_solve_is_reproducible_too(method):
    shop = cpmodels.generate(12, 12, spread=0.2)
    assert len({cpmodels.solve(shop, method, iterations=20_000, seed=3).schedule for _ in range(2)}) == 1


@pytest.mark.parametrize("floor", [False, True])
@pytest.mark.parametrize("seed", range(10))
def test_tabu_finds_the_optimum_of_a_tiny_shop(seed, floor):
    shop = tiny_shop(seed, floor=floor)
    assert cycle_tabu(shop, iterations=5000).cycle_time == brute_force.least_cycle_time(shop)


@pytest.mark.parametrize("seed", range(10))
def test_itsab_finds_the_least_makespan_of_a_tiny_shop(seed):
    shop = tiny_shop(seed)
    evaluator = Evaluator(shop)
    least = min(evaluator.makespan(order) for order in brute_force.orders(shop) if evaluator.is_feasible(order))
    assert itsab(shop, iterations=5000).makespan == least


def test_tabu_stops_at_the_lower_bound():
    result = cpmodels.solve(cpmodels.generate(30, 4), "tabu", time_limit=None)
    assert (result.status, result.gap) == ("optimal", 0)


@pytest.mark.parametrize("first_phase", ["tsab", "itsab"])
@pytest.mark.parametrize("second_phase", ["graph", "lp"])
def test_the_hybrid_is_the_papers_method_and_no_more(paper, first_phase, second_phase):
    result = cpmodels.solve(paper, "hybrid", first_phase=first_phase, second_phase=second_phase)
    pert = Evaluator(paper, "pert")
    least = min(pert.makespan(order) for order in brute_force.orders(paper) if pert.is_feasible(order))
    assert pert.makespan(result.order) == pert.makespan(hybrid(paper, first_phase=first_phase).order) == least
    assert result.cycle_time == Evaluator(paper).cycle_time(result.order)


def test_published_makespans(benchmarks):
    assert tsab(cpmodels.read(benchmarks / "classic/ft06")).makespan == 55
    assert itsab(cpmodels.read(benchmarks / "classic/ft10"), iterations=500_000, workers=2).makespan <= 945


def test_a_seed_may_have_64_bits():
    shop = cpmodels.generate(5, 5, seed=2**64 - 1)
    assert cpmodels.solve(shop, "milp", seed=2**64 - 1).cycle_time == cpmodels.solve(shop, seed=2**64 - 1).cycle_time
