"""Traces, variants, questions of cost, statistics and figures of campaigns; and generated cells."""

import hashlib
import json
import runpy
import shutil
import sys
import time
from contextlib import closing
from fractions import Fraction
from functools import partial
from pathlib import Path

import pytest

import cpmodels
from cpmodels import InputError, plots
from cpmodels._bench.back_ends import run_locally
from cpmodels._bench.heuristics import heuristic_contestant
from cpmodels._bench.isolation import Assignment, Launcher
from cpmodels._bench.judging import judge
from cpmodels._bench.reference import TableEntry, improve_table, keep_if_better, load_table, table_key
from cpmodels._bench.variants import in_variants
from cpmodels._result.campaign import Improvement, Run
from cpmodels._result.question import Question
from graph_eval import Evaluator, cheapest_schedule, named_order, named_rings, named_rotations
from tests.shops import EXAMPLES, PAPER, ROOT

RELEASE = ROOT / "tests/data/release-0.2.0"
LEAST_TIME = Question.of("free", None, None)
DEADLOCK = [[9, 1, 7, 5], [3, 2, 10, 8], [6, 11, 0, 4]]
HEURISTICS = """
from graph_eval import Evaluator

def descend(instance, time_limit, seed, steps=0, on_improvement=None):
    evaluator = Evaluator(instance)
    order = evaluator.flatten(instance.machine_operations)
    for _ in range(steps):
        on_improvement(order)
        neighbours = [evaluator.apply(order, move, repair=True) for move in evaluator.moves(order, repair=True)]
        order = min([order, *neighbours], key=evaluator.cycle_time)
    return order
"""


@pytest.fixture(scope="module")
def launcher():
    with closing(Launcher(1)) as started:
        yield started


def record_of(launcher, heuristic, shop, question=LEAST_TIME):
    assignment = Assignment(heuristic_contestant(heuristic), shop, question, 5, 0, 1)
    ((_, answer),) = run_locally([assignment], launcher, 1)
    return judge(assignment, answer)


def test_a_trace_is_checked_and_outlives_a_crash(launcher, paper, paper_order):
    def reporting(shop, _limit, _seed, ending, on_improvement):
        for order in (shop.machine_operations, DEADLOCK, paper_order, shop.machine_operations):
            on_improvement(order)
        return {"nothing": None, "worse": shop.machine_operations}[ending]

    values = [str(Evaluator(paper).cycle_time(order)) for order in (paper.machine_operations, paper_order)]
    for ending, status in (("nothing", "ok"), ("worse", "ok"), ("crash", "crash")):
        record = record_of(launcher, partial(reporting, ending=ending), paper)
        assert (record["status"], [value for _, value in record["trace"]]) == (status, values)
        assert record.get("cycle_time") == (values[1] if status == "ok" else None)
        assert "1 of 4 reported orders do not count (the order deadlocks" in record["message"]


def test_a_program_reports_a_line_for_each_improvement(launcher, paper, paper_order):
    lines = "\n".join(json.dumps({"order": order}) for order in (paper.machine_operations, paper_order))
    record = record_of(launcher, cpmodels.Program([sys.executable, "-c", f"print({lines!r})"]), paper)
    assert (record["status"], len(record["trace"])) == ("ok", 2)


def test_an_order_is_worth_its_cheapest_durations(launcher, paper, paper_order):
    def given_the_takt(_shop, _limit, _seed, cycle_time):
        return paper_order if cycle_time == 250 else paper.machine_operations

    record = record_of(launcher, given_the_takt, paper, Question.of("free", 250, None))
    assert Fraction(record["objective"]) == cheapest_schedule(paper, paper_order, cycle_time=250).cost > 0
    assert record_of(launcher, given_the_takt, paper, Question.of("free", 251, None))["status"] == "too_slow"
    priced = cheapest_schedule(paper, paper_order, cycle_cost=2)
    record = record_of(launcher, lambda *_: paper_order, paper, Question.of("free", None, 2))
    assert Fraction(record["objective"]) == 2 * priced.cycle_time + priced.cost


def test_without_fork_each_run_has_a_process_of_its_own(paper, paper_order):
    with closing(Launcher(1, forks=False)) as spawning:
        assert record_of(spawning, lambda *_: paper_order, paper)["status"] == "ok"
        assert "status 3" in record_of(spawning, lambda *_: sys.exit(3), paper)["message"]


def test_ctrl_c_returns_the_runs_so_far(paper):
    def interrupt(_message):
        raise KeyboardInterrupt

    def stalling(shop, _limit, seed):
        time.sleep(1000 * seed)
        return shop.machine_operations

    campaign = cpmodels.bench(
        paper, heuristics=stalling, seeds=range(3), time_limit=999, parallel=2, progress=interrupt
    )
    assert (campaign.interrupted, [run.seed for run in campaign.runs]) == (True, [0])


@pytest.mark.usefixtures("without_pictures")
def test_a_campaign_keeps_rings_and_rotations(tmp_path):
    cell = cpmodels.generate(2, 3, cell="fifo=0.5 capacity buffer holds vehicle links", operators=2)
    order = Evaluator(cell).decode([0, 1] * 3)
    names = {"order": named_order, "rings": named_rings, "rotations": named_rotations}
    printed = json.dumps({key: named(cell, order) for key, named in names.items()})
    heuristics = {"whole": lambda *_: order, "named": cpmodels.Program([sys.executable, "-c", f"print({printed!r})"])}
    campaign = cpmodels.bench(cell, heuristics=heuristics, output=tmp_path, proof_time_limit=0.5)
    assert order.rotations
    assert [(run.status, run.order) for run in campaign.runs] == [("ok", order)] * 2
    assert len(load_table(tmp_path / "best-orders.json")) == 1


def test_variants_of_heuristics_and_of_shops(cli, paper, monkeypatch):
    # The example study draws the same figures.
    monkeypatch.setattr("cpmodels._bench.reports._save_picture", lambda _campaign, _name, path: path.touch())
    Path("mine.py").write_text(HEURISTICS)
    heuristics = ["--heuristic", "lazy=mine:descend", "keen=mine:descend(steps=9)"]
    outcome = cli("bench", PAPER, *heuristics, "--variant", "plain", "blocking", "--seeds", *range(7), "-o", "out")
    assert "Wilcoxon" in outcome.out
    campaign = cpmodels.Campaign.load("out")
    ((_, blocking),) = in_variants([paper], "blocking")
    references = {(run.variant, run.reference, run.reference_is_optimum) for run in campaign.runs}
    assert references == {("plain", 211, True), ("blocking", cpmodels.solve(blocking).cycle_time, True)}
    assert [(test.paired_by, test.losses, test.better) for test in campaign.paired_tests] == [("seed", 7, "keen")] * 2
    frame, traces = campaign.to_frame(), campaign.to_frame(traces=True)
    assert len(traces) > len(frame) == 28
    assert traces.groupby(["variant", "method"]).gap.min().equals(frame.groupby(["variant", "method"]).gap.min())
    assert {"gap-over-time", "time-to-target", "performance-profile"} < {
        path.stem for path in Path("out").glob("*.png")
    }
    assert (
        "unexpected keyword argument 'step'"
        in cli("bench", PAPER, "--heuristic", "mine:descend(step=1)", "-o", "x").err
    )

    shops = [PAPER, "--variant", "plain", "blocking"]
    assert "Better orders: 2" in cli("table", "merge", *shops, "--table", "out/best-orders.json", "-o", "t.json").out
    assert "Better orders: 0" in cli("table", "merge", *shops, "--table", "out/best-orders.json", "-o", "t.json").out
    assert cli("table", "check", *shops, "--table", "t.json").status == 0


def test_the_table_holds_variants_and_keeps_better_orders(cli, paper):
    ((_, no_wait),) = in_variants([paper], "no-wait")
    arguments = ["table", "rebuild", PAPER, "--variant", "blocking", "no-wait", "-o", "t.json"]
    improve_table("t.json", {table_key(no_wait): TableEntry.of(no_wait, no_wait.machine_operations, "no-wait")})
    best = cpmodels.solve(no_wait)
    assert keep_if_better(no_wait, best.order, "t.json")
    assert not keep_if_better(no_wait, no_wait.machine_operations, "t.json")
    (entry,) = cli("table", "show", "--table", "t.json", "--variant", "no-wait", "--json").json["entries"]
    assert Fraction(entry["exact"]["cycle_time"]) == best.cycle_time
    assert cli(*arguments, "--resume").status == 0
    assert [entry.proved for entry in load_table("t.json").values()] == [True, True]


@pytest.mark.parametrize(
    ("variant", "message"), [("blokking", 'did you mean "blocking"'), ("max_wait", "needs a value")]
)
def test_a_wrong_variant_is_refused(paper, variant, message):
    with pytest.raises(InputError, match=message):
        cpmodels.bench(paper, "tabu", variants=variant)


def test_the_example_study_in_small(tmp_path, monkeypatch, capsys):
    monkeypatch.syspath_prepend(EXAMPLES)
    runpy.run_path(str(EXAMPLES / "study.py"))["study"](tmp_path, shops=2, size=4, seeds=2, time_limit=0.05)
    printed = capsys.readouterr().out
    assert all(words in printed for words in ("proved optimum on 4 of 4", "Holm p", r"\begin{tabular}"))
    assert {run.status for run in cpmodels.Campaign.load(tmp_path).runs} == {"ok"}
    assert len(list(tmp_path.glob("*.png"))) == 4
    assert (tmp_path / "performance-profile.png").exists()


@pytest.mark.usefixtures("without_pictures")
def test_a_campaign_of_release_0_2_0_opens_and_resumes(cli):
    shutil.copytree(RELEASE / "campaign", "out")
    shutil.copytree(RELEASE / "campaign-inputs", ".", dirs_exist_ok=True)
    before = cpmodels.Campaign.load("out").runs
    for run, stored in zip(before, json.loads(Path("out/runs.json").read_text())["runs"], strict=True):
        now = run.to_dict()
        assert stored.pop("exact").items() <= now["exact"].items()
        assert stored.items() <= now.items()
    contestants = ["--method", "tabu", "--heuristic", "as_listed:as_listed"]
    outcome = cli("bench", PAPER, "cell.json", *contestants, "--seeds", 0, 1, 2, "--time-limit", 0.3, "-o", "out")
    assert "resuming: 8 runs have ended, and 4 are left" in outcome.err
    assert "Earlier runs were made with" in " ".join(outcome.out.split())
    assert tuple(run for run in cpmodels.Campaign.load("out").runs if run.seed < 2) == before


def campaign_of(values):
    """From each method's values by instance and seed. Each optimum is 100, and each run began at 200."""
    runs = [
        Run(f"shop {shop}", method, seed, "ok", "", 2, value, None, None, 100, 100, "", "", value, trace)
        for method, rows in values.items()
        for shop, row in enumerate(rows)
        for seed, value in enumerate(row)
        for trace in [(Improvement(0.1, 200), Improvement(1 + seed, value)) if value else ()]
    ]
    return cpmodels.Campaign(tuple(runs), {"settings": {"time_limit": 4}})


def test_the_interval_is_students():
    # The seeds' mean gaps are 1, 2 and 6 %: s = √7, and the tables give t = 4.303 for two degrees of freedom.
    (summary,) = campaign_of({"a": [[100, 101, 104], [102, 103, 108]]}).summaries
    margin = 4.303 * (7 / 3) ** 0.5 / 100
    assert summary.gap_interval == pytest.approx((0.03 - margin, 0.03 + margin), abs=1e-4)
    assert campaign_of({"a": [[100, 101], [102, None]]}).summaries[0].gap_interval is None


def test_the_paired_tests_are_wilcoxons_with_holms_correction():
    # Of the 256 ways to sign eight ranks, one on each side is as extreme as eight wins, and three as losing rank 2.
    middle = [[110 + 3 * shop] for shop in range(8)]
    mixed = [[value + gain] for (value,), gain in zip(middle, [1, -3, 5, 7, 9, 11, 13, 15], strict=True)]
    tests = campaign_of({"best": [[100]] * 8, "middle": middle, "mixed": mixed}).paired_tests
    assert [(test.wins, test.losses, test.better) for test in tests] == [(8, 0, "best")] * 2 + [(7, 1, "middle")]
    assert [256 * test.p_value for test in tests] == pytest.approx([2, 2, 6])
    assert [256 * test.adjusted_p_value for test in tests] == pytest.approx([6, 6, 6])


def test_the_curves_show_the_runs():
    campaign = campaign_of({"a": [[100, 100], [100, 120]], "b": [[110, 100], [None, 100]]})
    assert [run.time_to_target(10) for run in campaign.runs] == [1, 2, 1, None, 1, 2, None, 2]

    def corners(ax):
        return [dict(zip(*line.get_data(), strict=True)) for line in ax.lines]

    a, b = corners(plots.performance_profile(campaign))
    assert (a[1], a[1.2], b[1], b[1.1], max(b.values())) == (75, 100, 50, 75, 75)
    a, b = corners(plots.time_to_target(campaign, percent=0))
    assert (a[1], a[2], b[2]) == (50, 75, 50)
    a, b = corners(plots.gap_over_time(campaign))
    assert [value for at, value in a.items() if 0.1 < at < 2] == [100] * sum(0.1 < at < 2 for at in a)
    assert (list(a.values())[-1], list(b.values())[-1]) == pytest.approx((0, 10))


def test_seeds_give_the_shops_of_release_0_2_0():
    shops = [cpmodels.generate(6, 5, seed=seed, spread=spread) for seed in (0, 7) for spread in (0, 0.2)]
    text = str([(shop.name, shop.machines, [tuple(map(str, op)) for op in shop.operations]) for shop in shops])
    assert hashlib.sha256(text.encode()).hexdigest()[:16] == "aa3799dcd7711c5a"


def test_each_field_is_drawn_on_its_own(cli):
    flags = ["--jobs", 20, "--machines", 10, "--spread", 0.5, "--independent", "-o", "cell.json"]
    assert cli("generate", *flags, "--cell", "blocking=0.3", "vehicle", "--vehicles", 2).status == 0
    cell, plain = cpmodels.read("cell.json"), cpmodels.generate(20, 10)
    assert [(op.machine, op.suggested) for op in cell.steps] == [(op.machine, op.suggested) for op in plain.steps]
    assert len({op.min / op.suggested for op in cell.steps}) == len({op.max / op.suggested for op in cell.steps}) == 11
    assert {op.cost for op in cell.steps} == set(range(1, 10))
    assert (sum(op.vehicle == "robot" for op in cell.steps), cell.vehicles[0].count) == (180, 2)
    blocked = [op.blocking for op in cell.steps]
    assert 35 < sum(blocked) < 75
    assert blocked == [op.blocking for op in cpmodels.generate(20, 10, cell={"setup": 1, "blocking": 0.3}).steps]
    assert 'did you mean "vehicle"' in cli("generate", *flags, "--cell", "vehicles").err
    assert "from 0 to 1" in cli("generate", *flags, "--cell", "blocking=30").err
