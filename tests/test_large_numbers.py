"""CP-SAT and HiGHS where numbers are large, and where a model is too large or has no time."""

import random
from fractions import Fraction
from pathlib import Path

import pytest

import cpmodels
from cpmodels import CpSatModel, InputError, Instance, MilpModel
from cpmodels._models.cpsat import driver as cpsat
from cpmodels._models.goal import Ending, Goal, SolverRun
from cpmodels._models.milp import driver as milp
from cpmodels._models.problem import Problem
from graph_eval.rules.rules import Rules
from graph_eval.runtime.stopping import Stop
from tests import cell_oracle as oracle
from tests.cells import LANGUAGE_ANSWERS, answer_name, answer_shop
from tests.cross_check import Case, scaled_shop

CLAIMS = Path(__file__).parent / "data" / "claims"
DRIVERS = pytest.mark.parametrize("driver", [cpsat, milp], ids=["cpsat", "milp"])


@pytest.mark.parametrize(
    ("name", "least"),
    [
        ("wrong-optimum", "34583.868212"),
        ("contradicted-bound", "21660.886726"),
        ("wrong-open-model", "23134.745979"),
        ("six-decimals", "13.0000005"),
    ],
)
def test_shops_on_which_the_presolve_is_wrong_or_a_search_creeps(name, least):
    shop = cpmodels.read(CLAIMS / f"{name}.json")
    results = [cpmodels.solve(shop, method, workers=1, improve=False) for method in ("cpsat", "milp")]
    for model in (CpSatModel(shop, grid="1/2000000"), MilpModel(shop)):
        results.append(model.solve(aids=False, warm_start=False, workers=1))
    assert oracle.least_cycle_time(shop) == Fraction(least)
    assert {(result.status, result.cycle_time) for result in results} == {("optimal", Fraction(least))}


@pytest.mark.parametrize("seed", range(4))
def test_times_from_floats(seed):
    rng = random.Random(seed)
    routes = [[(machine, rng.uniform(1, 10)) for machine in rng.sample(range(3), 3)] for _ in range(3)]
    with pytest.warns(cpmodels.InputWarning, match="rounded"):
        shop = Instance.from_routes(routes)
    results = [cpmodels.solve(shop, method, workers=1, improve=False) for method in ("cpsat", "milp")]
    assert {(result.status, result.cycle_time) for result in results} == {("optimal", oracle.least_cycle_time(shop))}


def test_cpsat_can_be_stopped_while_it_raises_times_step_by_step():
    case = Case(scaled_shop(46), 46)
    result = cpmodels.solve(case.shop, "cpsat", improve=False, workers=1, time_limit=0.5, **case.question)
    assert result.lower_bound <= case.expected * (1 + 1e-7)


def test_a_ring_with_large_gaps_is_not_called_infeasible():
    model = CpSatModel(scaled_shop(86), cycle_time=Fraction(1480000000564, 35), grid="1/70")
    assert model.solve(warm_start=False, workers=1).cost == Fraction(1110000004497, 70)


def test_the_search_survives_a_gain_within_its_rounding():
    shop = scaled_shop(58)
    assert cpmodels.solve(shop, "tabu", iterations=2000, workers=1).cycle_time >= oracle.least_cycle_time(shop)


def test_completing_a_start_gives_no_bound():
    """HiGHS reports the bounds of its search for the places of the oven, in which the start's order is fixed."""
    case = next(case for case in LANGUAGE_ANSWERS if answer_name(case) == "fifo-1")
    shop, bounds, cycle_time = answer_shop(case), [], Fraction(case["cycle_time"])
    for seed in range(3):
        start = cpmodels.solve(shop, "cpsat", seed=seed, improve=False, workers=1).schedule
        goal = Goal("flow_time", (cycle_time, cycle_time), Fraction(1000))
        milp.minimise(Problem(Rules.of(shop)), goal, SolverRun(Stop(), lambda _: None, bounds.append, start))
    assert max(bounds) == Fraction(case["flow_time"])


@DRIVERS
def test_building_a_model_ends_with_the_time(driver):
    problem, heard = Problem(Rules.of(cpmodels.generate(30, 10))), []
    goal = Goal("cycle_time", (Fraction(1), Fraction(10**5)), Fraction(10**5))
    assert driver.minimise(problem, goal, SolverRun(Stop(0), heard.append, heard.append)) == Ending()
    assert heard == []


@pytest.mark.parametrize("kind", [CpSatModel, MilpModel])
def test_too_large_an_open_model_is_refused(kind):
    with pytest.raises(InputError, match="the limit is 200,000"):
        kind(cpmodels.generate(700, 1))
