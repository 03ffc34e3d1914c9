"""Where MILP solvers and their file formats differ from what one would assume."""

import re
import shutil
import subprocess
import sys
import threading
from fractions import Fraction

import highspy
import psutil
import pyomo.environ as pyo
import pytest
from pyomo.common import Executable

import cpmodels
from cpmodels import InputError, Instance, Job, MilpModel, Operation

SMALL = Instance.from_routes([[(0, 3), (1, 2)], [(1, 4), (0, 1)]])


def needs(program):
    return pytest.mark.skipif(not shutil.which(program), reason=f"{program} is not installed")


OTHERS = [pytest.param("cbc", marks=needs("cbc")), pytest.param("glpk", marks=needs("glpsol"))]
EACH_SOLVER = pytest.mark.parametrize("solver", ["highs", *OTHERS])


@pytest.fixture
def cbc_that(tmp_path, monkeypatch):
    """Puts a CBC on the path that tells its version as the real one does, and runs this line instead of solving."""

    def install(line):
        script = tmp_path / "cbc"
        script.write_text(
            f"#!{sys.executable}\nimport os, signal, sys, time\n"
            f"if not any(word.endswith('.lp') for word in sys.argv):\n"
            f"    os.execv({shutil.which('cbc')!r}, sys.argv)\n{line}\n"
        )
        script.chmod(0o755)
        monkeypatch.setenv("PATH", str(tmp_path), prepend=":")
        Executable("cbc").rehash()

    yield install
    monkeypatch.undo()
    Executable("cbc").rehash()


@pytest.mark.parametrize("solver", OTHERS)
def test_another_solver_from_the_command_line(cli, paper, solver):
    cpmodels.write(paper, "paper.json")
    answer = cli("solve", "paper.json", "--method", "milp", "--solver", solver, "--cycle-cost", 2.5, "--json").json
    assert (answer["status"], answer["objective"]) == ("optimal", 585)


@EACH_SOLVER
def test_a_variable_keeps_to_its_steps(solver):
    shop = MilpModel(SMALL, solver=solver)
    shop.model.takt = pyo.Var(within=pyo.RangeSet(0, 60, 5))
    shop.add(shop.cycle_time == shop.model.takt)
    result = shop.solve()
    assert (result.status, result.cycle_time) == ("optimal", 10)


def test_values_that_a_solver_or_a_file_cannot_hold_are_refused(tmp_path):
    shop = MilpModel(SMALL)
    shop.model.takt = pyo.Var(within=pyo.RangeSet(0, 60, 5))
    shop.add(shop.cycle_time == shop.model.takt)
    with pytest.raises(InputError, match="cannot hold the domain of takt"):
        shop.export(tmp_path / "model.lp")
    shop.model.odd = pyo.Var(within=pyo.Set(initialize=[1, 2, 7]))
    with pytest.raises(InputError, match="odd may take are not evenly spaced"):
        shop.solve()


@EACH_SOLVER
def test_an_unbounded_model_is_no_time_out(solver):
    shop = MilpModel(SMALL, solver=solver)
    shop.minimize(-shop.start("O1"))
    with pytest.raises(InputError, match="no least value"):
        shop.solve()


@EACH_SOLVER
def test_an_infeasible_model_is_no_time_out(solver):
    shop = MilpModel(SMALL, solver=solver)
    shop.add(shop.start("O2") <= shop.start("O1"))
    assert shop.solve().status == "infeasible"


@needs("cbc")
def test_a_crash_is_no_time_out(cbc_that):
    cbc_that("os.kill(os.getpid(), signal.SIGKILL)")
    with pytest.raises(InputError, match='the solver "cbc" failed'):
        MilpModel(SMALL, solver="cbc").solve(warm_start=False)


@needs("cbc")
def test_a_solver_that_overruns_is_ended(cbc_that):
    cbc_that("signal.signal(signal.SIGINT, signal.SIG_IGN); time.sleep(600)")
    before = set(psutil.Process().children())
    assert MilpModel(SMALL, solver="cbc").solve(time_limit=1, warm_start=False).status == "unknown"
    assert set(psutil.Process().children()) <= before


def test_highs_runs_in_a_thread_that_has_used_another_number_of_workers(paper, paper_order):
    answers = []

    def work():
        highs = highspy.Highs()
        highs.silent()
        highs.setOptionValue("threads", 3)
        highs.minimize(highs.addVariable(lb=1))
        answers.append(MilpModel(SMALL).solve().cycle_time)
        answers.append(cpmodels.evaluate(paper, paper_order, durations="pert", route="lp").cycle_time)

    thread = threading.Thread(target=work)
    thread.start()
    thread.join()
    assert answers == [6, 272]


@needs("glpsol")
@pytest.mark.parametrize(("suffix", "flag"), [("mps", "--freemps"), ("lp", "--lp")])
def test_glpk_reads_an_exported_model(tmp_path, paper, suffix, flag):
    cpmodels.export(paper, path := tmp_path / f"model.{suffix}", durations="pert")
    subprocess.run(["glpsol", flag, path, "-o", tmp_path / "answer"], check=True, capture_output=True)
    assert Fraction(re.search(r"Objective: +\S+ = (\S+)", (tmp_path / "answer").read_text())[1]) == 266


@needs("cbc")
def test_cbc_keeps_the_names_of_an_exported_model(tmp_path):
    shop = Instance([Job([Operation("lathe" * 30, time, name="turn" * 40 + str(time))]) for time in (1, 2)])
    cpmodels.export(shop, path := tmp_path / "model.lp")
    subprocess.run(["cbc", path, "solve", "solu", tmp_path / "answer"], check=True, capture_output=True)
    assert re.search(r"cycle_time +3\b", (tmp_path / "answer").read_text())
