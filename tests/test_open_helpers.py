"""The helpers that both open models have, their warnings, and verdicts that a solver's habits could spoil."""

import warnings
from fractions import Fraction

import pyomo.environ as pyo
import pytest

import cpmodels
from cpmodels import CpSatModel, InputError, InputWarning, Instance, Job, Machine, MilpModel, Operation, Vehicle
from tests import brute_force
from tests import cell_oracle as oracle
from tests.shops import random_order

BOTH = pytest.mark.parametrize("kind", [CpSatModel, MilpModel])
SMALL = Instance.from_routes([[(0, 3), (1, 2)], [(1, 4), (0, 1)]])
LINE = Instance.from_routes([[(0, 3), (1, 4), (2, 5)]])


def test_both_models_have_the_same_helpers():
    names = [{name for name in dir(kind(SMALL)) if name[0] != "_"} for kind in (CpSatModel, MilpModel)]
    assert names[0] ^ names[1] == {"horizon", "parameters"}


@BOTH
def test_values_come_in_the_shops_units(kind):
    shop = Instance([Job([Operation("A", min=1, suggested=2.5, max=3, cost=0.25), Operation("B", 1.5)], "gear")])
    model = kind(shop, grid="1/6")
    model.add(model.start(1) == model.end(0) + model.ticks("1/3"))
    result = model.solve()
    assert model.in_shop_units(model.flow_time("gear")) == Fraction(10, 3)
    assert model.in_shop_units(model.cycle_time / 2 if kind is MilpModel else 0.5 * model.cycle_time) == 0.75
    assert model.in_shop_units(model.cost) == result.cost == 0.25
    assert model.value(model.cycle_time) == model.ticks(1.5)


@BOTH
def test_an_objective_of_ones_own_is_in_the_shops_units(kind):
    model = kind(SMALL, grid="1/4")
    longest = model.new_time("longest")
    for job in range(2):
        model.add(longest >= model.flow_time(job))
    model.minimize(longest + model.cycle_time)
    assert (model.solve().objective, model.in_shop_units(longest)) == (11, 5)
    model.add(model.cycle_time <= model.ticks(8))
    model.maximize(model.cycle_time)
    assert model.solve().objective == -8


@BOTH
def test_the_machine_chosen(kind):
    step = Operation(alternatives=[{"machine": "lathe", "duration": 5}, {"machine": "mill", "duration": 2}])
    model = kind(Instance([Job([step])], machines=[Machine("lathe", 2), "mill", "saw"]))
    model.add(model.on(0, "lathe") == 1)
    model.add(model.on(0, "lathe#1") == 0)
    assert model.solve().cycle_time == 5
    assert [model.in_shop_units(model.on(0, unit)) for unit in ("lathe#1", "lathe#2", "mill")] == [0, 1, 0]
    with pytest.raises(InputError, match='cannot run on "saw", only on lathe#1, lathe#2, mill'):
        model.on(0, "saw")


@BOTH
def test_a_pick_up(kind):
    route = [Operation("A", 3), Operation("B", 2, transport=1, vehicle="robot")]
    model = kind(Instance([Job(route)], vehicles=[Vehicle("robot")]))
    model.add(model.pickup(1) == model.end(0) + 4)
    assert model.solve().schedule.moves[0].start == model.value(model.end(0)) + 4


@BOTH
@pytest.mark.parametrize(
    ("misuse", "message"),
    [
        (lambda m: m.flow_time("gear"), "has 2 copies; say which one"),
        (lambda m: m.flow_time("gear", 3), "has no copy 3"),
        (lambda m: m.share("O1"), "takes a list of operations"),
        (lambda m: m.share([0, 0]), "listed twice"),
        (lambda m: m.share([0, 1], capacity=0), "capacity"),
        (lambda m: m.pickup(0), "no vehicle brings"),
        (lambda m: m.add(m.cycle_time), "add takes a comparison"),
        (lambda m: m.value(m.cycle_time), "solve the model first"),
        (lambda m: m.solve() and m.value(m.new_time("late")), "newer than the last solution"),
    ],
)
def test_misuse_is_explained(kind, misuse, message):
    with pytest.raises(InputError, match=message):
        misuse(kind(Instance([Job([Operation("A", 2)], "gear", quantity=2)])))


@BOTH
def test_a_shared_tool_holds_across_cycles(kind):
    model = kind(LINE)
    model.share(["O1", "O3"])
    assert model.solve().cycle_time == 8


@pytest.mark.parametrize("constraint", ["no_overlap", "cumulative"])
def test_a_native_resource_gets_a_warning(constraint):
    shop = CpSatModel(LINE)
    uses = [shop.model.new_interval_var(shop.start(op), shop.duration(op), shop.end(op), "") for op in ("O1", "O3")]
    shop.model.add_no_overlap(uses) if constraint == "no_overlap" else shop.model.add_cumulative(uses, [1, 1], 1)
    with pytest.warns(InputWarning, match=rf"{constraint}.*within one cycle only.*share\(operations"):
        result = shop.solve()
    assert result.cycle_time == 5
    assert any("within one cycle only" in note for note in result.notes)


def test_intervals_that_are_not_ours_get_none():
    shop = CpSatModel(LINE)
    starts = [shop.model.new_int_var(0, 9, "") for _ in range(2)]
    shop.model.add_no_overlap([shop.model.new_fixed_size_interval_var(start, 2, "") for start in starts])
    with warnings.catch_warnings(action="error"):
        assert shop.solve().status == "optimal"


@BOTH
def test_the_cost_is_minimised_second(kind, paper):
    model = kind(paper)
    result = model.solve()
    assert (result.cycle_time, result.cost) == (cpmodels.solve(paper).cycle_time, 59)
    model.add(model.cycle_time >= 230)
    result = model.solve()
    assert (result.status, result.objective, result.cost) == ("optimal", 230, 31)


@BOTH
def test_a_conflict_is_named(kind):
    model = kind(SMALL)
    model.add(model.flow_time(0) <= 50, "slow gears")
    model.add(model.cycle_time <= 8, "takt")
    model.add(model.start("O3") >= 2)
    model.add(model.start("O4") - model.start("O1") >= 20)
    result = model.solve()
    assert (result.status, model.conflict) == ("infeasible", ("takt: T <= 8", "start(O4) - start(O1) >= 20"))
    assert any("These conflict: takt: T <= 8; start(O4) - start(O1) >= 20." in note for note in result.notes)


@BOTH
def test_a_shared_resource_is_one_part_of_a_conflict(kind):
    model = kind(LINE)
    model.share(["O1", "O3"], name="the gauge")
    model.add(model.cycle_time <= 7)
    assert model.solve().status == "infeasible"
    assert model.conflict == ("T <= 7", "the gauge")


@BOTH
@pytest.mark.parametrize("warm_start", [True, False])
def test_a_shop_that_misses_its_takt_time_is_not_the_users_fault(kind, warm_start):
    model = kind(SMALL, cycle_time=5)
    model.add(model.flow_time(0) <= 50)
    result = model.solve(warm_start=warm_start)
    assert (result.status, model.conflict) == ("infeasible", ())
    assert any("even without" in note for note in result.notes)


def test_a_narrowed_variable_counts_as_a_constraint():
    model = MilpModel(SMALL)
    model.start("O1").fix(17)
    model.cycle_time.setlb(9)
    result = model.solve()
    assert (result.cycle_time, result.schedule.starts[0]) == (9, 17)


@BOTH
def test_a_solve_leaves_the_model_as_it_was(kind, tmp_path, paper):
    model, files = kind(paper), [tmp_path / f"{n}.{'lp' if kind is MilpModel else 'pbtxt'}" for n in range(2)]
    model.share(["O1", "O2"])
    model.export(files[0])
    assert model.solve().status == "optimal"
    model.export(files[1])
    assert files[0].read_text() == files[1].read_text()


@pytest.mark.parametrize("parameter", [{"relative_gap_limit": 0.25}, {"absolute_gap_limit": 200}])
def test_a_gap_limit_proves_nothing(parameter):
    model = CpSatModel(shop := cpmodels.generate(6, 6))
    model.parameters |= parameter
    result = model.solve(warm_start=False, workers=1)
    assert result.status == "feasible"
    assert result.lower_bound <= cpmodels.solve(shop).cycle_time < result.objective


def test_a_model_fixed_to_its_hint_proves_nothing(paper, paper_order):
    model = CpSatModel(paper, durations="pert")
    model.parameters["fix_variables_to_their_hinted_value"] = True
    result = model.solve(initial=paper_order)
    assert (result.status, result.cycle_time) == ("feasible", 272)
    assert result.lower_bound <= 266


def test_parameters_that_are_lists():
    model, lines = CpSatModel(cpmodels.generate(5, 5)), []
    model.parameters["subsolvers"] = ["pseudo_costs", "no_lp"]
    assert model.solve(workers=2, aids=False, log=lines.append).status == "optimal"
    assert 'subsolvers: "pseudo_costs" subsolvers: "no_lp"' in "\n".join(lines)
    model.parameters["subsolvers"] = "no_lp"
    with pytest.raises(InputError, match="no parameter 'subsolvers' that takes 'no_lp'"):
        model.solve()


@pytest.mark.parametrize("aids", [True, False])
def test_tiny_times(aids):
    shop = Instance.from_routes([[(0, "3e-8"), (1, "2e-8")], [(1, "4e-8"), (0, "1e-8")]])
    options = {"aids": aids, "warm_start": False}
    result = MilpModel(shop).solve(**options)
    assert (result.status, result.cycle_time) == ("optimal", Fraction("6e-8"))
    assert MilpModel(shop, cycle_time="5e-8").solve(**options).status == "infeasible"
    model = MilpModel(shop)
    model.model.wait = pyo.Var(bounds=(2e-8, None))
    model.add(model.start("O4") >= model.end("O1") + 3e-8 + model.model.wait)
    assert model.solve(**options).cycle_time == Fraction("9e-8")


@pytest.mark.parametrize("aids", [True, False])
@pytest.mark.parametrize("seed", range(3))
def test_huge_times_from_a_poor_start(seed, aids):
    small = cpmodels.generate(3, 3, seed=seed)
    routes = [[(op.machine, op.min * 10**7 + op.step) for op in small.operations if op.job == j] for j in range(3)]
    shop = Instance.from_routes(routes)
    result = MilpModel(shop).solve(initial=random_order(shop, seed), aids=aids)
    assert (result.status, result.cycle_time) == ("optimal", brute_force.least_cycle_time(shop))


def test_five_million_pallets():
    first = Operation("A", min=0.5, suggested=1, max=1)
    shop = Instance([Job([Operation("A", 1), Operation("B", 1, transport=10**7)], pallets=5_000_000)])
    least = Fraction("2.0000004")
    assert CpSatModel(shop, cycle_time=5).solve(warm_start=False).status == "optimal"
    assert MilpModel(shop).solve(warm_start=False).cycle_time == least
    hurried = Instance([Job([first, Operation("B", 1, transport=10**7 - 1.5)], pallets=5_000_000)])
    for method in ("cpsat", "milp"):
        assert cpmodels.solve(shop, method, improve=False).cycle_time == least
        result = cpmodels.solve(hurried, method, cycle_time=2, improve=False)
        assert (result.status, result.cost) == ("optimal", 0.5)


def test_a_refused_constraint_leaves_the_others_in_place():
    model = MilpModel(SMALL)
    model.add(model.cycle_time >= 7)
    with pytest.raises(InputError, match="Pyomo cannot take this constraint"):
        model.add((5, model.cycle_time, 9, 3))
    assert model.solve().cycle_time == 7


@BOTH
def test_a_comparison_that_is_false_from_the_start(kind):
    model = kind(SMALL)
    model.add(model.on("O1", 0) == 0, "never")
    assert model.solve().status == "infeasible"
    assert model.conflict[0].startswith("never")


@BOTH
@pytest.mark.parametrize(
    ("amounts", "capacity", "least"),
    [
        ({"O1": 2, "O2": 2}, 2, 7),
        ({"O1": 30, "O2": 45, "O3": 80}, 100, 9),
        ({"O1": 0, "O3": 1}, 1, 5),
        ({"O1": 3}, 2, None),
    ],
)
def test_the_amounts_of_a_shared_resource_count(kind, amounts, capacity, least):
    model = kind(LINE)
    model.share(amounts, capacity)
    assert model.solve().cycle_time == least


@BOTH
def test_a_step_that_outlasts_a_cycle_is_shared_with_itself(kind):
    shop = cpmodels.Shop()
    dry = shop.job("leg", quantity=2).step(shop.machine("rack", capacity=9), 12)
    model = kind(shop)
    model.share([dry], capacity=3)
    assert model.solve().cycle_time == 8
    with pytest.raises(InputError, match="has several places, and so no window"):
        model.window("rack")


@BOTH
def test_a_shop_and_its_handles(kind):
    shop = cpmodels.Shop()
    saw, leg = shop.machine("saw"), shop.job("leg", quantity=2)
    cut, dry = leg.step(saw, 4), leg.step(shop.machine("rack", capacity=3), min=10)
    model = kind(shop)
    model.add(model.start(cut, copy=2) >= model.end(cut, copy=1) + 3)
    model.add(model.duration(dry, copy=1) >= 2000 * model.on(cut, saw, copy=1))
    model.add(model.flow_time(leg, 2) == 14)
    result = model.solve()
    assert result.cycle_time == 670 <= model.value(model.duration(dry, copy=1))
    assert len(result.constraints) == 3
    with pytest.raises(InputError, match="has 2 copies; say which one"):
        model.start(cut)


@BOTH
@pytest.mark.parametrize("use", ["add", "minimize", "maximize", "value"])
def test_a_variable_of_another_model_is_refused(kind, use):
    model, other = kind(SMALL), kind(SMALL)
    model.solve()
    expression = model.end("O1") - other.start("O4")
    with pytest.raises(InputError, match="is a variable of another model"):
        getattr(model, use)(expression <= 5 if use == "add" else expression)
    assert model.solve().cycle_time == 6


@BOTH
def test_the_result_lists_the_constraints(kind):
    model = kind(LINE)
    model.add(model.cycle_time >= 9, "takt")
    model.share({"O1": 2, "O3": 1}, capacity=2)
    result = model.solve()
    assert result.constraints == ("takt: T >= 9", "share(2 × O1, O3, capacity=2)")
    assert "under your 2 constraints" in " ".join(str(result).split())


def test_a_floating_point_solver_does_not_prove_what_it_cannot_see():
    shop = Instance.from_routes([[(0, 3 * 10**9 + 1), (1, 2 * 10**9)], [(1, 4 * 10**9 + 2), (0, 10**9)]])
    model = MilpModel(shop)
    result = model.solve(aids=False, warm_start=False)
    assert (result.status, result.cycle_time) == ("optimal", oracle.least_cycle_time(shop))
    model.add(model.start("O4") >= model.end("O1") + 5 * 10**9)
    result = model.solve()
    assert result.status == "feasible"
    assert result.lower_bound <= 9 * 10**9 + 1 <= result.cycle_time
    assert any("too large or too fine" in note for note in result.notes)
