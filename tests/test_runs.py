"""A run that can be trusted: warm starts, progress, interruption, and the libraries' traps."""

import json
import re
import signal
import subprocess
import sys
import threading
import time

import pytest

import cpmodels
from cpmodels import InputError
from graph_eval import Evaluator
from tests.shops import random_order

HARD = cpmodels.generate(20, 20)


def test_cpsat_gets_the_order_of_the_warm_start_as_a_hint():
    shop, lines = cpmodels.generate(6, 6, spread=0.2), []
    cpmodels.solve(shop, "cpsat", cycle_cost=2, improve=False, workers=1, time_limit=2, log=lines.append)
    # The hint has the order alone: a Boolean for each of the 15 pairs on each machine.
    assert "The solution hint is incomplete: 90 out of" in "\n".join(lines)


def test_the_open_cpsat_model_starts_from_the_given_order(paper, paper_order):
    lines = []
    cpmodels.CpSatModel(paper, durations="pert").solve(initial=paper_order, workers=1, log=lines.append)
    assert re.search(r"hint is complete and is feasible.*objective value is 272\b", "\n".join(lines))


def test_the_decision_model_is_hinted_with_the_best_order():
    lines = []
    cpmodels.solve(cpmodels.generate(6, 6), "cpsat", improve=False, workers=1, log=lines.append)
    assert "hint" in "\n".join(lines)


@pytest.mark.parametrize("question", [{}, {"cycle_cost": 2}])
def test_highs_accepts_the_warm_start(question):
    shop, lines = cpmodels.generate(6, 6, seed=1, spread=0.2), []
    best = cpmodels.solve(shop, **question)
    cpmodels.solve(shop, "milp", initial=best, improve=False, log=lines.append, **question)
    assert any(re.match("Assessing feasibility of MIP solution.*: feasible", line) for line in lines)
    # The search's first row has an incumbent that no heuristic of HiGHS claims, and that is never beaten.
    rows = re.findall(r"^ (.) +\d+ +\d+ +\d+ +[\d.]+% +\S+ +(\S+)", "\n".join(lines), re.MULTILINE)
    assert rows[0][0] == " "
    assert float(rows[0][1]) == pytest.approx(float(rows[-1][1]))


@pytest.mark.parametrize("libraries", ["highspy, ortools.sat.python.cp_model", "ortools.sat.python.cp_model, highspy"])
def test_both_solvers_live_in_one_process(libraries):
    code = f"import {libraries}, cpmodels as c\ns = c.generate(5, 5)\n"
    code += "print(len({c.solve(s, m, improve=False).cycle_time for m in ('cpsat', 'milp')}))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "1\n"


def test_another_solver_by_name():
    shop = cpmodels.generate(5, 5)
    result = cpmodels.solve(shop, "milp", solver="appsi_highs", improve=False)
    assert (result.status, result.cycle_time) == ("optimal", cpmodels.solve(shop).cycle_time)


@pytest.mark.parametrize(("name", "message"), [("xpress", "is not installed"), ("gurobby", 'did you mean "gurobi"')])
def test_a_missing_solver_is_named(paper, name, message):
    with pytest.raises(InputError, match=message):
        cpmodels.solve(paper, "milp", solver=name)


@pytest.mark.parametrize("method", ["auto", "cpsat", "milp", "hybrid", "tabu"])
def test_a_run_that_times_out_is_silent_checked_and_leaves_no_thread(method, capfd):
    before, reports = set(threading.enumerate()), []
    result = cpmodels.solve(HARD, method, time_limit=1, progress=reports.append)
    assert result.status == "feasible"
    assert not cpmodels.check(result.schedule)
    assert Evaluator(HARD).lower_bound <= result.lower_bound < result.cycle_time == reports[-1].cycle_time
    values, bounds = ([entry[field] for entry in result.history] for field in (1, 2))
    assert (values, bounds) == (sorted(values, reverse=True), sorted(bounds))
    assert set(threading.enumerate()) == before
    assert capfd.readouterr() == ("", "")


def test_the_bound_rises_above_the_load():
    shop = cpmodels.generate(15, 15)
    assert cpmodels.solve(shop, time_limit=4).lower_bound > Evaluator(shop).lower_bound


def test_an_open_takt_time_is_unknown_and_not_infeasible():
    result = cpmodels.solve(HARD, "tabu", cycle_time=Evaluator(HARD).lower_bound, iterations=100)
    assert (result.status, result.schedule, result.objective) == ("unknown", None, None)


def test_a_large_shop_gets_what_fits():
    shop = cpmodels.generate(400, 25)
    assert not cpmodels.check(cpmodels.solve(shop, time_limit=2).schedule)
    with pytest.raises(InputError, match="too large"):
        cpmodels.solve(shop, "milp")


def test_the_start_is_never_lost():
    start = cpmodels.solve(HARD, "tabu", iterations=30_000)
    for method in ("hybrid", "tabu"):
        assert cpmodels.solve(HARD, method, initial=start, iterations=10).cycle_time <= start.cycle_time
    assert cpmodels.solve(HARD, "tabu", initial=random_order(HARD, 0), iterations=10).cycle_time > start.cycle_time


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize(
    ("method", "how"), [("auto", "SIGINT"), ("milp", "SIGINT"), ("tabu", "SIGINT"), ("auto", "SIGKILL")]
)
def test_an_interrupt_or_a_kill_loses_nothing(cli, tmp_path, method, how):
    cpmodels.write(HARD, "shop.json")
    command = [sys.executable, "-m", "cpmodels", "solve", "shop.json", "--json", "-o", "best.json", "--method", method]
    with subprocess.Popen([*command, "--time-limit", "600"], stdout=subprocess.PIPE) as process:
        while not (tmp_path / "best.json").exists() and process.poll() is None:
            time.sleep(0.05)
        time.sleep(1)
        process.send_signal(getattr(signal, how))
        printed = process.communicate(timeout=60)[0]
    saved = json.loads((tmp_path / "best.json").read_text())
    if how == "SIGINT":
        assert (process.returncode, json.loads(printed)["cycle_time"]) == (130, saved["cycle_time"])
    assert cli("check", "shop.json", "best.json").status == 0
    resumed = cli("solve", "shop.json", "--json", "--initial", "best.json", "-o", "best.json", "--time-limit", 0.2)
    assert resumed.json["cycle_time"] <= saved["cycle_time"]


def test_pyomo_stays_silent_when_time_runs_out_while_it_builds():
    code = "import cpmodels as c\nc.solve(c.generate(60, 60), 'hybrid', second_phase='lp', time_limit=0.01)\n"
    code += "c.solve(c.generate(30, 20), 'milp', improve=False, time_limit=0.4)"
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert (run.returncode, run.stdout, run.stderr) == (0, "", "")
