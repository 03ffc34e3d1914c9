"""The exact methods against brute force and published values."""

import json
from fractions import Fraction

import pytest

import cpmodels
from tests import brute_force
from tests.shops import ROOT, ring_shop, tiny_shop

EXACT = pytest.mark.parametrize("method", ["auto", "cpsat", "milp"])
KNOWN = json.loads((ROOT / "tests/data/known-answers.json").read_text())


def solved(shop, method, seed=0, **question):
    """Half of the runs leave all the work to the model, and some have one thread."""
    result = cpmodels.solve(shop, method, improve=seed % 2 == 0, workers=1 + (seed % 3 > 0), **question)
    assert result.status in ("optimal", "infeasible")
    assert result.schedule is None or not cpmodels.check(result.schedule)
    assert result.lower_bound == result.objective
    return result


@EXACT
@pytest.mark.parametrize(("durations", "optimum"), [("free", 211), ("suggested", 261), ("pert", 266), ("max", 341)])
def test_paper_cycle_times(paper, method, durations, optimum):
    assert solved(paper, method, durations=durations).cycle_time == optimum


@EXACT
@pytest.mark.parametrize(("takt", "cost"), [(210, None), (211, 59), (230, 31), ("491/2", 15.5), (261, 0), (10**9, 0)])
def test_paper_takt_times(paper, method, takt, cost):
    result = solved(paper, method, cycle_time=takt)
    assert result.cost == cost
    if cost is None:
        assert (result.status, result.best_cycle_time) == ("infeasible", 211)


@EXACT
@pytest.mark.parametrize(("price", "objective"), [(2.5, 585), (0, 0), (1000, 211_059)])
def test_paper_priced(paper, method, price, objective):
    assert solved(paper, method, cycle_cost=price).objective == objective


@EXACT
@pytest.mark.parametrize("case", KNOWN, ids=lambda case: case["instance"]["name"])
def test_known_answers(cli, tmp_path, method, case):
    (tmp_path / "shop.json").write_text(json.dumps(case["instance"]))
    outcome = cli("solve", "shop.json", "--json", "--method", method, *case["args"])
    expected = (1, "infeasible") if case["value"] is None else (0, "optimal")
    assert (outcome.status, outcome.json["status"]) == expected
    assert outcome.json["exact"][case["field"]] == case["value"]


@pytest.mark.parametrize("floor", [False, True])
@pytest.mark.parametrize("seed", range(24))
def test_least_cycle_time(seed, floor):
    shop = tiny_shop(seed, 600, floor=floor, steps=(1, 4))
    optimum = brute_force.least_cycle_time(shop)
    for method in ("auto", "cpsat", "milp"):
        assert solved(shop, method, seed).cycle_time == optimum


def test_fractional_optima():
    shops = [(shop, brute_force.least_cycle_time(shop)) for shop in map(ring_shop, range(60))]
    fractional = [(shop, optimum) for shop, optimum in shops if optimum.denominator > 1]
    assert len(fractional) >= 5
    for seed, (shop, optimum) in enumerate(fractional):
        for method in ("auto", "cpsat", "milp"):
            assert solved(shop, method, seed).cycle_time == optimum


@pytest.mark.parametrize("floor", [False, True])
@pytest.mark.parametrize("seed", range(16))
def test_least_cost(seed, floor):
    shop = tiny_shop(seed, 100, ranges=True, floor=floor, steps=(1, 4))
    fastest, relaxed = (brute_force.least_cycle_time(shop, mode) for mode in ("min", "suggested"))
    takt, price = fastest + (relaxed - fastest) * Fraction(seed % 4, 5), Fraction(1 + seed % 7, 2)
    cost, objective = brute_force.least_cost(shop, limit=takt), brute_force.least_cost(shop, price=price)
    for method in ("auto", "cpsat", "milp"):
        assert solved(shop, method, seed, cycle_time=takt).cost == pytest.approx(cost, abs=1e-6)
        assert solved(shop, method, seed, cycle_cost=price).objective == pytest.approx(objective, abs=1e-6)
        assert solved(shop, method, seed, cycle_time=fastest - Fraction(1, 1000)).status == "infeasible"


@pytest.mark.parametrize("seed", range(4))
def test_methods_agree_beyond_brute_force(seed):
    shop = cpmodels.generate(5, 4, seed=seed, spread=0.25)
    fastest = {solved(shop, method, seed).cycle_time for method in ("auto", "cpsat", "milp")}
    assert len(fastest) == 1
    for question in ({"cycle_time": fastest.pop() * Fraction(11, 10)}, {"cycle_cost": 2}):
        assert len({solved(shop, method, seed, **question).objective for method in ("auto", "cpsat", "milp")}) == 1


@pytest.mark.parametrize("method", ["tabu", "hybrid"])
@pytest.mark.parametrize("question", [{"cycle_time": 245}, {"cycle_cost": 2.5}])
def test_heuristics_take_the_questions_of_cost(paper, method, question):
    result = cpmodels.solve(paper, method, iterations=2000, **question)
    assert result.status == "feasible"
    assert result.lower_bound <= cpmodels.solve(paper, **question).objective <= result.objective


def test_tradeoff_runs_from_the_fastest_cycle_to_the_free_one(paper):
    curve = cpmodels.tradeoff(paper, 3)
    assert [(point.cycle_time_limit, point.cost, point.status) for point in curve.points] == [
        (211, 59, "optimal"),
        (236, 25, "optimal"),
        (261, 0, "optimal"),
    ]
    assert curve.ends_proved


@pytest.mark.parametrize(
    ("name", "optimum"), [("ft06", 46), ("la04", 553), ("ft10", 631), ("la16", 777), ("orb07", Fraction(675, 2))]
)
def test_classic_optima(benchmarks, name, optimum):
    assert solved(cpmodels.read(benchmarks / "classic" / name), "auto", seed=2).cycle_time == optimum


@EXACT
@pytest.mark.parametrize("routes", [[[(0, 0)]], [[(0, 0), (1, 0)], [(1, 0), (0, 0)]], [[(0, 5)], [(3, 7)]]])
def test_degenerate_shops(method, routes):
    shop = cpmodels.Instance.from_routes(routes)
    assert solved(shop, method).cycle_time == max(time for route in routes for _, time in route)
    assert solved(shop, method, cycle_time=9).cost == 0
    assert "optimal" in str(solved(shop, method, cycle_cost=1))


@EXACT
@pytest.mark.parametrize("factor", [10**9, Fraction(1, 10**6), Fraction(1, 3)])
def test_scaling_all_times_scales_the_optimum(method, factor):
    shop = next(s for s in map(ring_shop, range(60)) if brute_force.least_cycle_time(s).denominator > 1)
    routes = [[(op.machine, op.min * factor) for op in job.operations] for job in shop.jobs]
    assert solved(cpmodels.Instance.from_routes(routes), method).cycle_time == factor * brute_force.least_cycle_time(
        shop
    )
