"""Models that the user has changed, and models as files."""

from fractions import Fraction

import highspy
import pyomo.environ as pyo
import pytest
from ortools.sat.python import cp_model

import cpmodels
from cpmodels import CpSatModel, InputError, Instance, Job, MilpModel, Operation
from tests import brute_force
from tests.shops import ring_shop, tiny_shop

BOTH = pytest.mark.parametrize("kind", [CpSatModel, MilpModel])
SMALL = Instance.from_routes([[(0, 3), (1, 2)], [(1, 4), (0, 1)]])


def fractional_shop():
    return next(shop for shop in map(ring_shop, range(60)) if brute_force.least_cycle_time(shop).denominator > 1)


@BOTH
@pytest.mark.parametrize("wait", [5, 100_000])
def test_a_constraint_may_raise_the_optimum_far_above_the_warm_start(kind, wait):
    shop = kind(SMALL)
    shop.add(shop.start("O4") >= shop.end("O1") + wait)
    result = shop.solve()
    assert (result.status, result.cycle_time) == ("optimal", wait + 4)
    assert result.schedule.starts[3] >= result.schedule.ends[0] + wait


@BOTH
def test_a_forced_sequence_gives_the_optimum_over_such_orders(kind, paper):
    shop, durations = kind(paper, durations="suggested", grid="1/6"), paper.durations("suggested")
    shop.add(shop.before("O6", "O10") == 1)
    shop.add(shop.before("O12", "O7") == 1)
    allowed = (o for o in brute_force.orders(paper) if o[0].index(5) < o[0].index(9) and o[2].index(11) < o[2].index(6))
    values = (brute_force.cycle_time(paper, order, durations) for order in allowed)
    assert shop.solve().cycle_time == min(filter(None, values)) > 261


@BOTH
def test_the_answer_keeps_the_solvers_own_times(kind):
    shop = kind(SMALL)
    shop.add(shop.start("O1") == 17)
    shop.add(shop.start("O2") == shop.end("O1"))
    assert shop.solve().schedule.starts[:2] == (17, 20)


@BOTH
def test_copies_keep_their_freedom(kind):
    shop = kind(Instance([Job([Operation("A", 2, name="cut")], quantity=2)]))
    shop.add(shop.before("cut#2", "cut#1") == 1)
    assert shop.solve().order == ((1, 0),)


@BOTH
def test_contradictions_are_infeasible(kind):
    shop = kind(SMALL)
    shop.add(shop.cycle_time <= 5)
    assert shop.solve().status == "infeasible"


@BOTH
def test_another_objective(kind):
    shop = kind(SMALL)
    objective = shop.end("O2") + shop.end("O4")
    shop.minimize(objective)
    result = shop.solve()
    assert (result.status, result.objective, result.minimised) == ("optimal", 11, "custom")


@BOTH
def test_the_questions_of_cost(kind, paper):
    assert kind(paper, cycle_time=245.5).solve().cost == 15.5
    assert kind(paper, cycle_cost=2.5).solve().objective == 585


@pytest.mark.parametrize("seed", range(8))
def test_unchanged_models_equal_brute_force(seed):
    shop = tiny_shop(seed, floor=True, steps=(1, 3))
    optimum = brute_force.least_cycle_time(shop)
    assert MilpModel(shop).solve().cycle_time == CpSatModel(shop, grid="1/240").solve().cycle_time == optimum


def test_the_result_says_what_optimal_means_on_a_grid():
    shop = fractional_shop()
    optimum, whole = brute_force.least_cycle_time(shop), CpSatModel(shop).solve()
    assert whole.cycle_time == -(-optimum // 1)
    assert whole.scope.startswith("on a grid of 1 within a horizon of")
    assert whole.scope in whole.notes[0]
    assert f"no schedule {whole.scope}" in " ".join(str(whole).split())
    assert CpSatModel(shop, grid=Fraction(1, 60)).solve().cycle_time == optimum


@BOTH
def test_wrong_names_are_explained(kind):
    with pytest.raises(InputError, match='no operation "O9"'):
        kind(SMALL).start("O9")
    with pytest.raises(InputError, match="not two operations of one machine"):
        kind(SMALL).before("O1", "O2")


def test_a_nonlinear_constraint_is_explained():
    shop = MilpModel(SMALL)
    shop.model.square = pyo.Constraint(expr=shop.start("O1") ** 2 <= 4)
    with pytest.raises(InputError, match="square is not linear"):
        shop.solve()


@pytest.mark.parametrize("suffix", ["mps", "lp"])
def test_highs_alone_solves_an_exported_model(tmp_path, paper, suffix):
    cases = [(paper, {"durations": "pert"}, 266), (paper, {"cycle_cost": 2.5}, 585), (paper, {"cycle_time": 230}, 31)]
    cases += [(shop, {}, brute_force.least_cycle_time(shop)) for shop in (tiny_shop(1, floor=True), fractional_shop())]
    for shop, question, optimum in cases:
        cpmodels.export(shop, path := tmp_path / f"model.{suffix}", **question)
        highs = highspy.Highs()
        highs.silent()
        highs.readModel(str(path))
        highs.run()
        assert highs.getObjectiveValue() == pytest.approx(float(optimum))
        assert "start(O1)" in path.read_text()


def test_names_that_collide_in_a_file_stay_apart(tmp_path):
    shop = Instance(
        [Job([Operation("Fräse 1", time, name=name)]) for time, name in enumerate(["a b", "a-b", "切", "削"], 1)]
    )
    cpmodels.export(shop, tmp_path / "model.lp")
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(tmp_path / "model.lp"))
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(10)


def test_cpsat_alone_solves_an_exported_model(tmp_path):
    cpmodels.export(shop := fractional_shop(), tmp_path / "model.pbtxt")
    model, solver = cp_model.CpModel(), cp_model.CpSolver()
    assert model.proto.parse_text_format((tmp_path / "model.pbtxt").read_text())
    assert solver.solve(model) == cp_model.OPTIMAL
    assert solver.objective_value == pytest.approx(float(brute_force.least_cycle_time(shop)))


@BOTH
def test_both_models_agree_on_limited_waiting(kind, paper):
    shop = kind(paper, durations="suggested")
    for index, op in enumerate(paper.operations):
        if op.step:
            shop.add(shop.start(index) - shop.end(index - 1) <= 5)
    assert shop.solve().cycle_time == 344
