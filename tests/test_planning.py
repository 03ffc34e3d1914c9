"""What if, why not, and the margin."""

import json
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import openpyxl
import pytest

import cpmodels
from cpmodels import Instance, Job, Machine, Operation, Shop
from graph_eval.graph.shop_graph import ShopGraph
from graph_eval.rules.rules import Rules
from tests import cell_oracle
from tests.cells import language_cell
from tests.shops import PAPER
from tests.shown_cells import BAKERY, CELL, CELL_ORDER, LINE, LINE_ORDER, bakery_result
from tests.test_outputs import words

ONE = {"workers": 1}


def gains(answer):
    return {change.change: change.gain for change in answer.changes}


@pytest.mark.parametrize("seed", [2, 3])
def test_each_instance_of_whatif_has_the_value_that_it_claims(seed, cli):
    shop = language_cell(seed, most_plans=200)
    if not cell_oracle.least_cycle_time(shop):
        return
    cpmodels.write(shop, "shop.json")
    changes = cli("whatif", "shop.json", "--json", "--workers", 1).json["changes"]
    times = [Fraction(change["exact"]["cycle_time"]) for change in changes]
    assert times and times == sorted(times)
    for change, time in zip(changes, times, strict=True):
        Path("changed.json").write_text(json.dumps(change["instance"]))
        changed = cpmodels.read("changed.json")
        assert changed != shop
        assert (change["status"], time) == ("optimal", cpmodels.solve(changed, "cpsat", **ONE).cycle_time), change[
            "change"
        ]


def test_whatif_finds_what_a_planner_would():
    found = gains(cpmodels.whatif(BAKERY, **ONE))
    assert next(iter(found.values())) == found["another baker (2 in all)"] == Fraction(2, 3)
    assert {
        '"bake" 10 % faster',
        "another baker (2 in all)",
        "another buffer place after table (2 in all)",
    } < found.keys()


def test_two_lathes_should_take_turns():
    shop = Instance([Job([Operation("lathe", 20), Operation("mill", 5)])], machines=[Machine("lathe", 2), "mill"])
    assert gains(cpmodels.whatif(shop, **ONE))["units take turns (take_turns)"] == 10


def test_a_pallet_a_wait_and_a_buffer():
    route = [Operation("a", 4), Operation("b", 4, blocking=True), Operation("a", 4, name="last", max_wait=1)]
    found = gains(cpmodels.whatif(Instance([Job(route, "gear", quantity=2, pallets=1)]), **ONE))
    assert found["another pallet for gear (2 in all)"] == 8
    assert {'no limit on the wait before "last" (now 1)', "a buffer of one place after b"} < found.keys()


def test_where_two_bottlenecks_tie_it_tries_pairs():
    answer = cpmodels.whatif(
        Instance([Job([Operation("saw", 10), Operation("mill", 10), Operation("wash", 6)])]), **ONE
    )
    best = answer.changes[0]
    assert (best.gain, best.change.count("another"), best.status) == (4, 2, "optimal")
    assert all(change.gain == 0 for change in answer.changes if " and " not in change.change)


def test_one_time_limit_covers_all_changes():
    told = []
    answer = cpmodels.whatif(
        cpmodels.generate(15, 15), time_limit=1, progress=lambda done, words: told.append(words), **ONE
    )
    assert answer.untried
    assert {change.change for change in answer.changes} <= set(told)
    assert "no time for" in words(answer)


def test_ctrl_c_keeps_the_changes_so_far():
    def interrupt(done, _):
        if done > 0.2:
            raise KeyboardInterrupt

    answer = cpmodels.whatif(BAKERY, progress=interrupt, **ONE)
    assert answer.interrupted and answer.changes and answer.untried


def test_why_not_names_the_overloaded_resource(cli):
    outcome = cli("whynot", PAPER, "--cycle-time", 200)
    assert outcome.status == 1
    assert "The best that can be met is 211 time units" in words(outcome.out)
    assert "Overloaded: machine M3, with work for at least 211" in outcome.out
    assert "machine M3" in cli("solve", PAPER, "--cycle-time", 200).out
    assert cli("whynot", PAPER, "--cycle-time", 211, "--json").json["status"] == "feasible"
    assert "40/3 (13.33) minutes for each of 3 places" in cpmodels.why_not(BAKERY, "13 min").causes[0]


def test_why_not_names_the_few_parts_that_forbid_the_takt():
    shop = Shop(time_unit="min")
    press, furnace, washer = map(shop.machine, ("press", "furnace", "washer"))
    billet = shop.job("billet", pallets=5)
    billet.step(press, 4, name="upset")
    billet.step(furnace, 6, name="anneal", max_wait=0)
    billet.step(press, 5, name="forge", max_wait=0)
    billet.step(washer, 3, name="wash", max_wait=2)
    shop.job("plate").step(press, 8, name="stamp")
    shop.job("pin").step(washer, 7)
    answer = cpmodels.why_not(shop, 20, **ONE)
    assert (answer.status, answer.result.cycle_time, answer.minimal) == ("infeasible", 23, True)
    named = {word for cause in answer.causes for word in cause.split('"')[1::2]}
    assert named == {"upset", "anneal", "forge", "stamp"}
    assert 'the piece may not wait before "forge"' in answer.causes


def test_why_not_on_a_shop_without_any_schedule():
    # Both loaves would have to leave the one oven at the same instant.
    shop = BAKERY.replace(links=[replace(BAKERY.links[0], max=0)], machines=["table", "oven", "packer"])
    answer = cpmodels.why_not(shop, 500, **ONE)
    assert "no schedule at all" in words(answer)
    assert any(cause.startswith("link 1") for cause in answer.causes)


@pytest.mark.parametrize(
    "result", [bakery_result, lambda: cpmodels.evaluate(CELL, CELL_ORDER), lambda: cpmodels.evaluate(LINE, LINE_ORDER)]
)
def test_a_step_may_be_just_as_late_as_is_said(result):
    """The oracle is the evaluator, on a shop in which that step takes longer and the others are not hurried."""
    schedule = result().schedule
    shop = schedule.instance

    def fits(late, extra):
        graph = ShopGraph(Rules.of(shop, "free", "anything").refined(100))
        order = graph.of(schedule.order)
        order.least[:] = [int(duration * graph.rules.scale) for duration in schedule.durations]
        order.least[late] += int(extra * graph.rules.scale)
        if schedule.options[late].min == schedule.options[late].max:
            order.most[late] = order.least[late]
        is_in_window = schedule.options[late].max is None or order.least[late] <= order.most[late]
        return is_in_window and isinstance(order.label(schedule.cycle_time), cpmodels.Schedule)

    for op, row in enumerate(cpmodels.margin(result()).lateness):
        assert row.unnoticed <= row.most
        assert (fits(op, row.most), fits(op, row.most + Fraction(1, 100))) == (True, False), row


def test_lateness_says_what_gives_way():
    route = [Operation("a", min=2, suggested=2, max=3), Operation("b", 2), Operation("c", 9)]
    shop = Shop()
    first = shop.job("x").step(shop.machine("a"), 1)
    shop.job("y").step(shop.machine("b"), 1)
    shop.job("z").step(shop.machine("c"), 9)
    shop.link(first.start, first.end, max=4)
    assert [(row.most, row.breaks) for row in cpmodels.margin(shop).lateness] == [
        (3, "link"),
        (8, "cycle_time"),
        (0, "cycle_time"),
    ]
    assert cpmodels.margin(Instance([Job(route)])).lateness[0][2:] == (1, "max", "O1")


def test_a_margin_lengthens_moves_and_narrows_waits():
    answer = cpmodels.margin(LINE, 2, **ONE)
    changed = answer.with_margin.instance
    assert [step.transport for step in changed.steps[1:]] == [step.transport + 2 for step in LINE.steps[1:]]
    assert changed.vehicles[0].travel_time("load", "dry") == 4
    assert (changed.steps[1].min, changed.steps[1].max) == (40, 58)
    assert answer.cost == cpmodels.solve(changed, "cpsat").cycle_time - answer.result.cycle_time > 0
    assert "less room than the margin, and keep what they have: the wait before step 2 of rack" in words(answer)


def test_a_shop_without_waits_or_moves_says_what_to_ask(cli):
    assert "--steps gives one to each step" in words(cli("margin", PAPER, "--margin", 2).out)
    assert cli("margin", PAPER, "--margin", 2, "--steps", "--save-shop", "slow.json", "--json").json["cost"] == 8
    assert cli("solve", "slow.json", "--json").json["cycle_time"] == 219


def test_one_report_and_one_workbook_take_all_answers(cli):
    cpmodels.write(BAKERY, "bakery.json")
    cli("solve", "bakery.json", "-o", "result.json")
    asked = ["--whatif", "--whynot", 12, "--margin", "30s", "--cycles", 4, "--start", "2027-01-04 06:00"]
    assert cli("report", "bakery.json", "result.json", *asked, "-o", "all.html", "-o", "all.xlsx").status == 0
    page = Path("all.html").read_text()
    assert all(page.count(f'<table id="{name}"') == 1 for name in ("what-if", "why-not", "lateness", "plan"))
    book = openpyxl.load_workbook("all.xlsx")
    assert {"what if", "why not", "lateness", "plan"} < set(book.sheetnames)
    assert "a margin of 0.5 minutes" in dict(book["summary"].values)["What a margin costs"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["whatif", PAPER, "--faster", 100], "above 0 and below 100"),
        (["whatif", PAPER, "-o", "answer.png"], "must end in"),
        (["whynot", PAPER, "--cycle-time", "1h"], "the shop's times have none"),
        (["margin", PAPER, "--margin", "-1"], "the margin"),
        (["margin", PAPER, "--steps"], "give one with --margin"),
    ],
)
def test_bad_input(cli, arguments, message):
    outcome = cli(*arguments)
    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err
