"""The exact methods on cells: the known answers, and the oracle's on random cells, from poor starts."""

import random
from fractions import Fraction
from functools import cache

import pytest

import cpmodels
from graph_eval import Instance, Job, Operation, check
from tests import cell_oracle as oracle
from tests.cells import (
    ANSWERS,
    answer_limit,
    answer_name,
    answer_shop,
    oracle_accepts,
    order_of,
    plan_of,
    random_plan,
    tiny_cell,
)

EXACT = ("auto", "cpsat", "milp")
SEEDS = range(12)
MODES = ("free", "free", "min", "suggested", "free", "pert", "max")


def solve_from_a_poor_start(shop, method, seed, **question):
    """A good start would hide a model that cuts off too much."""
    plan = random_plan(shop, seed) if seed % 2 else None
    if plan and oracle.plan_cycle_time(shop, plan, question.get("durations", "free")) is not None:
        question["initial"] = order_of(shop, plan)
    return cpmodels.solve(shop, method, improve=False, workers=1 + (method == "auto"), time_limit=30, **question)


def assert_proved(result, expected):
    if expected is None:
        assert (result.status, result.schedule) == ("infeasible", None)
        return
    assert result.status == "optimal"
    assert result.objective == (expected if isinstance(expected, Fraction) else pytest.approx(expected, abs=1e-6))
    assert all(bounds.lower_bound <= result.objective for bounds in result.history)
    assert check(result.schedule) == []
    assert oracle_accepts(result.schedule)


@cache
def feasible_cell(seed):
    """A tiny cell with ranges, and its least T."""
    shops = (tiny_cell(f"{seed}/{attempt}", most_plans=1000, always=["ranges"]) for attempt in range(100))
    return next((shop, least) for shop in shops if (least := oracle.least_cycle_time(shop)) is not None)


@pytest.mark.parametrize("method", EXACT)
@pytest.mark.parametrize("case", ANSWERS, ids=answer_name)
def test_known_answers(case, method):
    result = solve_from_a_poor_start(answer_shop(case), method, 0, cycle_time=answer_limit(case))
    assert_proved(result, Fraction(case["value"]))


@pytest.mark.parametrize("seed", SEEDS)
def test_the_least_cycle_time(seed):
    shop, mode = tiny_cell(seed), MODES[seed % len(MODES)]
    least = oracle.least_cycle_time(shop, mode)
    for method in EXACT:
        result = solve_from_a_poor_start(shop, method, seed, durations=mode)
        assert_proved(result, least)
        if least and mode == "free":
            assert result.cost == pytest.approx(oracle.plan_cost(shop, plan_of(shop, result.order), least), abs=1e-6)


@pytest.mark.parametrize("seed", range(20, 40))
def test_cpsat_on_lines_that_a_piece_visits_again_and_again(seed):
    shop = tiny_cell(seed, most_plans=800, line=True)
    assert_proved(solve_from_a_poor_start(shop, "cpsat", seed), oracle.least_cycle_time(shop))


@pytest.mark.parametrize("seed", range(6))
def test_a_proof_split_among_threads_equals_the_milp(seed):
    rng = random.Random(seed)

    def step(machine):
        least = rng.randint(1, 20)
        waits = {"blocking": rng.random() < 0.5, "max_wait": rng.choice([None, None, 0, 3])}
        return Operation(machine, min=least, suggested=least, max=least + rng.choice([0, 4]), **waits)

    shop = Instance(Job(map(step, rng.sample("ABCD", 3)), quantity=1 + (job == seed % 8)) for job in range(5))
    expected = cpmodels.solve(shop, "milp", improve=False, workers=1)
    assert_proved(cpmodels.solve(shop, "cpsat", improve=False, workers=4), expected.lower_bound)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_least_cost_for_a_takt_time(seed):
    shop, least = feasible_cell(seed)
    limit = least * [1, Fraction(8, 7), Fraction(99, 100), Fraction(13, 10), 2][seed % 5]
    expected = oracle.least_cost(shop, limit)
    for method in EXACT:
        result = solve_from_a_poor_start(shop, method, seed, cycle_time=limit)
        assert_proved(result, expected)
        assert expected is None or result.cycle_time <= limit


@pytest.mark.parametrize("seed", SEEDS)
def test_the_best_cycle_time_at_a_price(seed):
    shop, _ = feasible_cell(seed)
    price = [Fraction(1, 2), Fraction(5, 2), 1, 0, 7][seed % 5]
    expected = oracle.least_cost(shop, price=price)
    for method in EXACT:
        assert_proved(solve_from_a_poor_start(shop, method, seed, cycle_cost=price), expected)


@pytest.mark.parametrize("seed", SEEDS[:4])
def test_the_trade_off_curve(seed):
    shop, least = feasible_cell(seed)
    curve = cpmodels.tradeoff(shop, 3, method=EXACT[seed % 3])
    assert curve.ends_proved
    assert curve.points[0].cycle_time == least
    for point in curve.points:
        assert_proved(point, oracle.least_cost(shop, point.cycle_time_limit))
    assert curve.points[-1].cost == pytest.approx(oracle.least_cost(shop), abs=1e-6)
