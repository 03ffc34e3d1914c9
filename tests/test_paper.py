"""Section 7 of the paper, and one test for each of its errors."""

import pytest

import cpmodels
from graph_eval import Evaluator, Instance, KappaBounds, label
from tests import brute_force
from tests.shops import random_order, random_shop


def test_section_7(paper, paper_order):
    result = cpmodels.evaluate(paper, paper_order, durations="pert")
    assert result.bounds == {"1": 266, "2": 272, "all": 272}
    assert result.schedule.starts == (49, 108, 173, 3, 212, 272, 0, 173, 267, 10, 89, 114)
    assert label(paper, paper_order, 271, "pert").cycle_time == 272
    assert result.analysis.cycle_times == {"min": 211, "suggested": 272.5, "pert": 272, "max": 341}


def test_the_makespan_is_279_and_above_the_cycle_time(paper, paper_order):
    evaluator = Evaluator(paper, "pert")
    assert evaluator.earliest_starts(paper_order) == (49, 108, 173, 0, 209, 269, 0, 173, 267, 0, 86, 111)
    assert evaluator.cycle_time(paper_order) < evaluator.makespan(paper_order) == 279


def test_equation_9_needs_its_lower_bound(paper, paper_order):
    import pyomo.environ as pyo

    model = cpmodels.lp_model(paper, paper_order)
    model.duration.setlb(0)
    pyo.SolverFactory("highs").solve(model)
    assert model.cycle_time.value == pytest.approx(0)


def test_equation_14_ranges_over_all_paths():
    assert Evaluator(Instance.from_routes([[(0, 1), (1, 2), (2, 4)]])).makespan([[0], [1], [2]]) == 7


def test_the_lower_bound_is_the_optimistic_time(paper, paper_order):
    assert Evaluator(paper, "min").cycle_time(paper_order) < Evaluator(paper, "max").cycle_time(paper_order)


def test_an_order_that_is_optimal_for_t_need_not_be_for_the_makespan():
    shop = Instance.from_routes([[(0, 1), (1, 5)], [(0, 5), (1, 1)]])
    evaluator, order = Evaluator(shop), [[2, 0], [3, 1]]
    least_makespan = min(map(evaluator.makespan, brute_force.orders(shop)))
    assert (
        evaluator.cycle_time(order) == brute_force.least_cycle_time(shop) <= least_makespan < evaluator.makespan(order)
    )


def test_the_bound_for_exactly_two_machines_can_be_the_weaker():
    bounds = KappaBounds(Instance.from_routes([[(0, 3), (1, 2)], [(1, 4), (0, 1)]]), [[0, 3], [2, 1]])
    assert bounds.of(["M0", "M1"]) < bounds.up_to(1) <= bounds.up_to(2)


def test_the_bound_of_property_1_is_the_value_itself():
    shop = random_shop(5, machines=2)
    order = random_order(shop, 0)
    assert KappaBounds(shop, order).up_to(2) == brute_force.cycle_time(shop, order, shop.durations())
