"""Cells at the command line: results that are given back, shops without a schedule, and refusals."""

import json
from dataclasses import replace
from fractions import Fraction
from itertools import cycle
from pathlib import Path

import highspy
import pytest

import cpmodels
from graph_eval import Instance, Job, Operation, Vehicle
from tests import cell_oracle
from tests.cells import (
    ANSWERS,
    FLOOR,
    SHARING,
    WAITS_AND_CHOICES,
    answer_name,
    answer_shop,
    cell_with_plan,
    order_of,
    random_cell,
    tiny_cell,
)

EXACT = ("auto", "cpsat", "milp")
GAP = answer_shop(ANSWERS[-1])


@pytest.mark.parametrize("suffix", ["json", "csv", "xlsx"])
@pytest.mark.parametrize("seed", range(4))
def test_a_result_can_be_given_back(cli, seed, suffix):
    shop, plan = cell_with_plan(seed, always=("vehicle", "ranges"))
    cpmodels.write(shop, "shop.json")
    result, saved = cpmodels.evaluate(shop, order_of(shop, plan)), f"plan.{suffix}"
    result.save(saved)
    assert cli("check", "shop.json", saved).status == 0
    evaluated = cli("evaluate", "shop.json", saved, "--json").json
    assert Fraction(evaluated["exact"]["cycle_time"]) == result.cycle_time
    resumed = cli("solve", "shop.json", "--initial", saved, "--method", "tabu", "--iterations", 1, "--json").json
    assert Fraction(resumed["exact"]["cycle_time"]) <= result.cycle_time


def test_a_result_lists_its_moves_and_a_wrong_one_is_caught(cli):
    cpmodels.write(answer_shop(next(case for case in ANSWERS if "vehicles" in case["instance"])), "shop.json")
    document = cli("solve", "shop.json", "--json").json
    assert [(move["operation"], move["vehicle"]) for move in document["moves"]] == [
        (f"O{k}", "robot") for k in (2, 3, 6)
    ]
    assert [float(Fraction(at)) for at in document["exact"]["moves"]] == [move["start"] for move in document["moves"]]
    del document["exact"]
    document["moves"][0]["start"] = document["operations"][0]["start"]
    Path("edited.json").write_text(json.dumps(document))
    outcome = cli("check", "shop.json", "edited.json")
    assert outcome.status == 1
    assert "robot picks up the piece for O2 before O1 has ended" in outcome.out


@pytest.mark.parametrize("method", EXACT)
@pytest.mark.parametrize(("limit", "cycle_time"), [(19, None), (20, 20), (39, 20)])
def test_a_takt_time_in_a_gap_is_met_by_a_shorter_cycle(method, limit, cycle_time):
    slow = {"A": [0], "B": [1], "C": [2], "operator": [0, 2]}
    result = cpmodels.solve(GAP, method, cycle_time=limit, initial=slow, improve=False)
    assert (result.status, result.cycle_time) == ("optimal" if cycle_time else "infeasible", cycle_time)


@pytest.mark.parametrize(
    ("claimed", "words"), [(19, "needs 20, which is more"), (20, ""), (30, "allows at most 20, which is less")]
)
def test_an_order_is_checked_at_just_the_claimed_cycle_time(cli, claimed, words):
    cpmodels.write(GAP, "shop.json")
    document = cpmodels.solve(GAP).to_dict()
    claim = {"order": document["order"], "rings": document["rings"], "cycle_time": claimed}
    Path("claim.json").write_text(json.dumps(claim))
    outcome = cli("check", "shop.json", "claim.json")
    assert outcome.status == bool(words)
    assert words in outcome.out
    assert cli("check", "shop.json", "claim.json", "--tolerance", 10).status == 0


@pytest.mark.parametrize("seed", range(0, 16, 4))
def test_a_claimed_cycle_time_is_judged_as_the_oracle_does(cli, seed):
    shop, plan = cell_with_plan(seed)
    cpmodels.write(shop, "shop.json")
    least = cell_oracle.plan_cycle_time(shop, plan)
    for claimed in (least * Fraction(99, 100), least, least * Fraction(21, 20), least * 2, 10_000):
        Path("claim.json").write_text(json.dumps({"order": order_of(shop, plan), "cycle_time": str(claimed)}))
        assert cli("check", "shop.json", "claim.json").status == (not cell_oracle.plan_allows(shop, plan, claimed))


ROUND_TRIP = [
    Operation("A", 2),
    Operation("B", 1, vehicle="robot", blocking=True),
    Operation("C", 1, max_wait=0),
    Operation("A", 1, vehicle="robot", max_wait=0),
]
SLOW_ROBOT = Vehicle("robot", travel=[("A", "B", 1), ("A", "C", 1), ("B", "C", 9)])
IMPOSSIBLE = {
    "a setup within a wait": Instance([Job([Operation("A", 2), Operation("A", 3, max_wait=1, setup=4)])]),
    "an empty run within a wait": Instance(
        [Job([replace(step, max_wait=0) for step in ROUND_TRIP], pallets=1)], vehicles=[SLOW_ROBOT]
    ),
}


@pytest.mark.parametrize("method", EXACT)
@pytest.mark.parametrize("case", IMPOSSIBLE)
def test_a_shop_without_a_schedule_names_the_operations_that_conflict(cli, case, method):
    assert cell_oracle.least_cycle_time(IMPOSSIBLE[case]) is None
    cpmodels.write(IMPOSSIBLE[case], "shop.json")
    outcome = cli("solve", "shop.json", "--method", method, "--json")
    assert (outcome.status, outcome.json["status"], outcome.json["operations"]) == (1, "infeasible", None)
    assert "O2" in " ".join(outcome.json["notes"])


def test_a_shop_without_a_schedule_has_no_curve(cli):
    cpmodels.write(IMPOSSIBLE["a setup within a wait"], "shop.json")
    outcome = cli("tradeoff", "shop.json")
    assert outcome.status == 2
    assert "no curve without a schedule" in outcome.err


def test_the_three_questions_and_the_curve(cli):
    shop = tiny_cell("questions", most_plans=300, always=("ranges", "vehicle", "max_wait"))
    cpmodels.write(shop, "shop.csv")
    least = cell_oracle.least_cycle_time(shop)
    answers = {
        (): least,
        ("--cycle-time", least * 2): cell_oracle.least_cost(shop, least * 2),
        ("--cycle-cost", 2): cell_oracle.least_cost(shop, price=2),
    }
    for question, expected in answers.items():
        document = cli("solve", "shop.csv", *question, "--json").json
        assert (document["status"], document["objective"]) == ("optimal", pytest.approx(expected, abs=1e-6))
    points = cli("tradeoff", "shop.csv", "--points", 2, "--json").json["points"]
    expected = [cell_oracle.least_cost(shop, least), cell_oracle.least_cost(shop)]
    assert [point["cost"] for point in points] == pytest.approx(expected, abs=1e-6)
    assert expected[0] > expected[1]


@pytest.mark.parametrize("suffix", ["csv", "tsv", "xlsx"])
def test_export_keeps_every_field_there_and_back(cli, suffix):
    shop = random_cell(3, always=(*WAITS_AND_CHOICES, *SHARING, *FLOOR))
    cpmodels.write(shop, "shop.json")
    assert cli("export", "shop.json", "-o", f"table.{suffix}").status == 0
    assert cli("export", f"table.{suffix}", "-o", "back.json").status == 0
    assert cpmodels.read("back.json").replace(name=shop.name) == shop


@pytest.mark.parametrize(("case", "suffix"), list(zip(ANSWERS[::6], cycle(["lp", "mps"]))))
def test_an_exported_model_has_the_known_optimum(cli, case, suffix):
    cpmodels.write(answer_shop(case), "shop.json")
    assert cli("export", "shop.json", "-o", f"model.{suffix}", *case["args"]).status == 0
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(f"model.{suffix}")
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(Fraction(case["value"]), rel=1e-4)


@pytest.mark.parametrize("case", ANSWERS[::3], ids=answer_name)
def test_what_cannot_honour_a_field_refuses(cli, case):
    cpmodels.write(answer_shop(case), "shop.json")
    hybrid = cli("solve", "shop.json", "--method", "hybrid")
    assert (hybrid.status, hybrid.out) == (2, "")
    assert "auto" in hybrid.err
    assert cli("export", "shop.json", "-o", "shop.txt").status == 2
    assert not Path("shop.txt").exists()


def test_the_flags_apply_to_a_benchmark_file(cli):
    Path("shop.txt").write_text("2 2\n0 3 1 2 0 1\n1 4 0 1 1 2\n")
    shop = cpmodels.read("shop.txt")
    for flags, fields in {
        "--cycles-in-shop 1": {"cycles_in_shop": 1},
        "--interleave --cycles-in-shop 2": {"cycles_in_shop": 2, "interleave": True},
    }.items():
        document = cli("solve", "shop.txt", *flags.split(), "--json").json
        assert Fraction(document["exact"]["cycle_time"]) == cell_oracle.least_cycle_time(shop.replace(**fields))
