"""The commands, as a user types them."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

import cpmodels
from tests.shops import EXAMPLES, PAPER, PAPER_ORDER

DEADLOCK = {"M1": ["O10", "O2", "O8", "O6"], "M2": ["O4", "O3", "O11", "O9"], "M3": ["O7", "O12", "O1", "O5"]}


def edit(path, change):
    document = json.loads(Path(path).read_text())
    change(document)
    Path(path).write_text(json.dumps(document))


def test_help_loads_no_solver():
    run = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "cpmodels", "--help"], capture_output=True, text=True
    )
    assert "solve" in run.stdout
    assert not [name for name in ("numba", "numpy", "ortools", "pyomo", "highspy", "matplotlib") if name in run.stderr]


def test_solve_says_what_was_found_and_why(cli):
    outcome = cli("solve", EXAMPLES / "paper.csv")
    assert (outcome.status, outcome.err) == (0, "")
    for words in ("optimal", "cycle time   211", "lower bound  211", "hurried by", "Machine M2 is the bottleneck"):
        assert words in outcome.out


def test_the_result_keeps_the_contract(cli):
    result = cli("solve", PAPER, "--cycle-time", "491/2", "--json", "-o", "result.json").json
    assert result == json.loads(Path("result.json").read_text())
    expected = {"format": 1, "instance": "paper", "method": "auto", "status": "optimal", "cycle_time": 245.5, "gap": 0}
    assert result.items() >= expected.items()
    assert [result["exact"][key] for key in ("cycle_time", "cost", "objective", "lower_bound")] == [
        "491/2",
        *["31/2"] * 3,
    ]
    assert [op["name"] for op in result["operations"]] == [f"O{number}" for number in range(1, 13)]
    assert cli("evaluate", PAPER, "result.json", "--json").json["order"] == result["order"]


def test_without_a_schedule_its_fields_are_null(cli):
    outcome = cli("solve", PAPER, "--cycle-time", 210, "--json")
    assert (outcome.status, outcome.json["status"], outcome.json["best_cycle_time"]) == (1, "infeasible", 211)
    assert {outcome.json[key] for key in ("cycle_time", "cost", "order", "operations", "critical_cycle")} == {None}


def test_no_answer_exits_3_and_keeps_the_file_that_it_started_from(cli):
    cli("generate", "--jobs", 15, "--machines", 15, "-o", "shop.txt")
    cli("solve", "shop.txt", "--method", "tabu", "--iterations", 10, "-o", "best.json")
    saved = Path("best.json").read_text()
    limit = json.loads(saved)["lower_bound"]
    arguments = [
        "--method",
        "tabu",
        "--iterations",
        10,
        "--cycle-time",
        limit,
        "--initial",
        "best.json",
        "-o",
        "best.json",
    ]
    assert cli("solve", "shop.txt", *arguments).status == 3
    assert Path("best.json").read_text() == saved


def test_evaluate(cli):
    result = cli("evaluate", PAPER, PAPER_ORDER, "--durations", "pert", "--json").json
    assert (result["status"], result["cycle_time"], result["makespan"]) == ("feasible", 272, 279)
    assert result["bounds"] == {"1": 266, "2": 272, "all": 272}


@pytest.mark.parametrize(
    ("command", "status"), [(["evaluate"], 1), (["check"], 1), (["analyze"], 1), (["solve", "--initial"], 2)]
)
def test_a_deadlock_is_explained(cli, command, status):
    Path("order.json").write_text(json.dumps({"order": DEADLOCK, "cycle_time": 500}))
    outcome = cli(command[0], PAPER, *command[1:], "order.json")
    assert outcome.status == status
    assert "O12 for O11 (route)" in outcome.out + outcome.err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["solve", "missing.csv"], "missing.csv: there is no such file"),
        (["solve", PAPER, "--cycle-time", "0"], "must be positive"),
        (["solve", PAPER, "--cycle-time", "soon"], "must be a finite number"),
        (["solve", PAPER, "--cycle-cost", "-1"], "negative"),
        (["solve", PAPER, "--cycle-time", "230", "--cycle-cost", "1"], "contradict"),
        (["solve", PAPER, "--cycle-time", "230", "--durations", "pert"], "cannot be fixed"),
        (["solve", PAPER, "--time-limit", "nan"], "time limit"),
        (["solve", PAPER, "--workers", "0"], "workers"),
        (["solve", PAPER, "-o", "nowhere/result.json"], "does not exist"),
        (["solve", "shop.json", "-o", "shop.json"], "also an input"),
        (["solve", PAPER, "--plot", "chart.bmp"], ".png"),
        (["evaluate", PAPER, "short.json"], 'short.json: the order misses O6 (index 5) on machine "M1"'),
        (["check", PAPER, PAPER_ORDER], 'no "cycle_time"'),
        (["tradeoff", PAPER, "--points", "1"], "at least 2"),
        (["generate", "--jobs", "2", "--machines", "2", "--spread", "20", "-o", "x.json"], "0.2 for 20 %"),
        (["export", PAPER, "-o", "shop.txt"], "has no ranges"),
        (["export", PAPER, "-o", "shop.doc"], "must end in"),
        (["bench", PAPER, "-o", "runs"], "at least one"),
    ],
)
def test_bad_input_exits_2_with_the_reason(cli, arguments, message):
    Path("shop.json").write_text(PAPER.read_text())
    Path("short.json").write_text(json.dumps({"order": DEADLOCK | {"M1": ["O10", "O2", "O8"]}}))
    outcome = cli(*arguments)
    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err


@pytest.mark.parametrize(("claim", "status"), [(272, 0), (300, 0), (271.999, 1), ("543/2", 1)])
def test_check_takes_an_order_and_a_claim(cli, claim, status):
    Path("claim.json").write_text(json.dumps(json.loads(PAPER_ORDER.read_text()) | {"cycle_time": claim}))
    outcome = cli("check", PAPER, "claim.json", "--durations", "pert", "--json")
    assert (outcome.status, outcome.json["least_cycle_time"]) == (status, 272)


@pytest.mark.parametrize(
    "change",
    [
        lambda result: result["operations"][1].update(start=0),
        lambda result: result["operations"][1].update(duration=1),
        lambda result: result.update(cycle_time=210.99),
        lambda result: result["exact"].update(cycle_time="210"),
        lambda result: result["exact"]["starts"].__setitem__(1, "0"),
        lambda result: result["order"]["M2"].reverse(),
    ],
)
def test_an_edit_in_any_part_of_a_result_is_checked(cli, change):
    cli("solve", PAPER, "-o", "result.json")
    assert cli("check", PAPER, "result.json").status == 0
    edit("result.json", change)
    assert cli("check", PAPER, "result.json").status == 1
    assert cli("report", PAPER, "result.json", "-o", "report.html").status == 1


def test_a_claim_of_optimality_does_not_survive_a_change(cli, paper):
    cli("solve", PAPER, "--durations", "max", "-o", "result.json")
    assert cpmodels.read_result("result.json", paper).status == "optimal"
    Path("shop.json").write_text(PAPER.read_text().replace('"min": 35', '"min": 34'))
    assert cpmodels.read_result("result.json", cpmodels.read("shop.json")).status == "feasible"
    edit("result.json", lambda result: result.update(cycle_time=400))
    with pytest.warns(cpmodels.InputWarning):
        assert cpmodels.read_result("result.json", paper).status == "feasible"


def test_a_schedule_that_was_rounded_by_hand(cli):
    Path("shop.csv").write_text("job,machine,duration\na,m,2/3\nb,m,2/3\nc,m,2/3\n")
    Path("plan.csv").write_text("Operation;Start;Duration;Cycle time\nO3;0;0,67;2\nO1;0,67;0,67;\nO2;1,33;0,67;\n")
    assert "tolerance of 0.02" in cli("check", "shop.csv", "plan.csv").out
    assert cli("check", "shop.csv", "plan.csv").status == 0
    assert cli("check", "shop.csv", "plan.csv", "--tolerance", 0).status == 1
    Path("plan.csv").write_text(Path("plan.csv").read_text().replace("1,33", "1,25"))
    assert cli("check", "shop.csv", "plan.csv", "--json").json["violations"][0]["operations"] == ["O1", "O2"]


def test_analyze_and_tradeoff(cli):
    analysis = cli("analyze", PAPER, PAPER_ORDER, "--durations", "pert", "--json").json
    assert (analysis["slack"]["O4"], analysis["exact"]["cycle_times"]["suggested"]) == (0, "545/2")
    assert "work in process" in cli("analyze", PAPER, PAPER_ORDER).out
    assert [point["cost"] for point in cli("tradeoff", PAPER, "--points", 3, "--json").json["points"]] == [59, 25, 0]


def test_generate_is_seeded(cli):
    for name, seed in (("a", 1), ("b", 1), ("c", 2)):
        cli("generate", "--jobs", 4, "--machines", 3, "--seed", seed, "--spread", 0.2, "-o", f"{name}.csv")
    assert Path("a.csv").read_text() == Path("b.csv").read_text() != Path("c.csv").read_text()
    assert all(
        5 * op.min == 4 * op.suggested and 5 * op.max == 6 * op.suggested for op in cpmodels.read("a.csv").operations
    )


def test_names_cannot_steer_the_terminal(cli):
    operations = [{"machine": "\x1b[31mred", "duration": 1, "name": "[bold]\n"}]
    Path("shop.json").write_text(json.dumps({"name": "\x1b]0;title\x07", "jobs": [{"operations": operations}]}))
    printed = cli("solve", "shop.json").out
    assert "\x1b" not in printed
    assert r"\x1b[31mred  [bold]\n" in printed


@pytest.mark.skipif(not hasattr(os, "openpty"), reason="needs a pseudo-terminal")
def test_a_terminal_gets_live_progress():
    reader, terminal = os.openpty()
    run = subprocess.run(
        [sys.executable, "-m", "cpmodels", "solve", PAPER, "--json"], stdout=subprocess.PIPE, stderr=terminal
    )
    shown = os.read(reader, 10_000).decode()
    os.close(reader)
    os.close(terminal)
    assert "best T 211   bound 211   gap 0.00 %" in shown
    assert json.loads(run.stdout)["cycle_time"] == 211
