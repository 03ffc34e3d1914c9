"""Campaigns with heuristics that misbehave, campaigns that are killed, and the table."""

import csv
import json
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction
from pathlib import Path

import psutil
import pytest

import cpmodels
from cpmodels import InputError
from cpmodels._bench import back_ends
from tests.shops import PAPER, ROOT

POSIX = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
HEURISTICS = """
import os, time
from pathlib import Path

def sound(instance, time_limit, seed):
    print("chatter")
    return [list(ops) for ops in instance.machine_operations]

def crashing(instance, time_limit, seed):
    return 1 / 0

def aborting(instance, time_limit, seed):
    os.abort()

def hanging(instance, time_limit, seed):
    time.sleep(1000)

def lying(instance, time_limit, seed):
    return sound(instance, time_limit, seed), 200

def deadlocking(instance, time_limit, seed):
    return [[9, 1, 7, 5], [3, 2, 10, 8], [6, 11, 0, 4]]

def forgetful(instance, time_limit, seed):
    return None

def gated(instance, time_limit, seed, on_improvement):
    on_improvement(instance.machine_operations)
    with open(os.environ["CALLS"], "a") as calls:
        print(seed, os.getpid(), file=calls)
    while seed >= 2 and not Path(os.environ["CALLS"] + ".go").exists():
        time.sleep(0.05)
    return sound(instance, time_limit, seed)
"""
PROGRAM = """
import json, sys
rows = {}
for index, op in enumerate(op for job in json.load(open(sys.argv[1]))["jobs"] for op in job["operations"]):
    rows.setdefault(op["machine"], []).append(index)
for row in rows.values():
    print(*row)
"""


@pytest.fixture
def calls(cli, tmp_path, monkeypatch):
    """The heuristics are in the current folder. This lists the seed and process of each call of `gated`."""
    Path("mine.py").write_text(HEURISTICS)
    Path("calls").touch()
    monkeypatch.setenv("CALLS", str(tmp_path / "calls"))
    return lambda: [tuple(map(int, line.split())) for line in Path("calls").read_text().splitlines()]


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline, "the awaited state never came"
        time.sleep(0.05)


def has_ended(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_each_heuristic_is_reported_for_what_it_is(cli, calls):
    Path("program.py").write_text(PROGRAM)
    names = ["hanging", "sound", "crashing", "aborting", "lying", "deadlocking", "forgetful"]
    arguments = ["--method", "tabu", "--program", f"{sys.executable} program.py", "--time-limit", 0.3, "-o", "out"]
    outcome = cli("bench", PAPER, "--heuristic", *(f"mine:{name}" for name in names), *arguments)
    assert outcome.status == 0
    runs = json.loads(Path("out/runs.json").read_text())["runs"]
    assert [run["status"] for run in runs] == [
        "ok",
        "timeout",
        "ok",
        "crash",
        "crash",
        "wrong_claim",
        "deadlock",
        "invalid",
        "ok",
    ]
    assert {(run["reference"], run["reference_kind"]) for run in runs} == {(211, "optimum")}
    assert runs[0]["gap"] == 0 < runs[2]["gap"] == runs[5]["gap"] == runs[8]["gap"]
    assert "ZeroDivisionError" in runs[3]["message"]
    assert "claimed 200" in outcome.out
    assert len(list(csv.DictReader(Path("out/runs.csv").read_text().splitlines()))) == 9
    assert "| tabu | 1 | 0 | 0 | 1 | 0.00 | 0.00 |" in Path("out/summary.md").read_text()
    assert r"mean gap \%" in Path("out/summary.tex").read_text()
    assert Path("out/gaps.png").read_bytes().startswith(b"\x89PNG")


def test_from_python_with_a_function_and_an_open_optimum():
    shop = cpmodels.generate(20, 20)
    (run,) = cpmodels.bench([shop], heuristics=[lambda shop, *_: shop.machine_operations], proof_time_limit=0.5).runs
    assert (run.status, run.reference_is_optimum, run.source) == ("ok", False, "a solve")
    assert run.lower_bound < run.reference < run.cycle_time


@pytest.mark.parametrize(
    ("name", "message"), [("mine:sond", 'no function "sond"'), ("yours:sound", 'no module "yours"')]
)
def test_a_misspelt_heuristic_is_a_usage_error(cli, calls, name, message):
    outcome = cli("bench", PAPER, "--heuristic", name, "-o", "out")
    assert (outcome.status, Path("out").exists()) == (2, False)
    assert message in outcome.err


@POSIX
@pytest.mark.usefixtures("without_pictures")
def test_a_killed_campaign_resumes_and_refuses_other_settings(cli, calls):
    arguments = ["bench", str(PAPER), "--heuristic", "mine:gated", "--seeds", "0", "1", "2"]
    arguments += ["--parallel", "1", "-o", "out"]
    with subprocess.Popen([sys.executable, "-m", "cpmodels", *arguments]) as process:
        wait_until(lambda: len(calls()) == 3 and len(list(Path("out/runs").glob("*.json"))) == 2)
        assert "another campaign is running" in cli(*arguments).err
        process.kill()
    wait_until(lambda: has_ended(calls()[2][1]))
    Path("calls.go").touch()
    assert [run["seed"] for run in cli(*arguments, "--json").json["runs"]] == [0, 1, 2]
    assert [seed for seed, _ in calls()] == [0, 1, 2, 2]

    assert "time_limit was 60.0, and is now 5.0" in cli(*arguments, "--time-limit", 5).err
    Path("mine.py").write_text(HEURISTICS + "# improved")
    assert "other methods: mine:gated" in cli(*arguments).err
    assert len(cpmodels.Campaign.load("out").runs) == 3


@pytest.fixture
def cluster(calls):
    """The address of a scheduler on this computer, and its two workers."""
    pytest.importorskip("distributed")
    dask = [sys.executable, "-m", "dask"]
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    quiet = {"stderr": subprocess.DEVNULL, "env": os.environ | {"PYTHONPATH": str(ROOT)}}
    processes = [subprocess.Popen([*dask, "scheduler", *local, "--port", "0", "--scheduler-file", "at.json"], **quiet)]
    try:
        wait_until(lambda: Path("at.json").exists() and Path("at.json").read_text().endswith("}"))
        address = json.loads(Path("at.json").read_text())["address"]
        worker = [*dask, "worker", address, *local, "--nthreads", "1", "--no-nanny"]
        processes += [subprocess.Popen(worker, **quiet) for _ in range(2)]
        yield address, processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


@POSIX
@pytest.mark.usefixtures("without_pictures")
def test_a_cluster_that_is_interrupted_and_loses_its_workers(cluster, calls, monkeypatch):
    """One after the other, as a cluster takes long to start."""
    address, workers = cluster
    assert_ctrl_c_ends_the_remote_run(address, calls)
    assert [worker.poll() for worker in workers] == [None, None]
    Path("calls").write_text("")
    assert_a_lost_workers_run_is_repeated(address, workers, calls)
    Path("calls.go").unlink()
    monkeypatch.setattr(back_ends, "_SECONDS_WITHOUT_WORKERS", 0.5)
    assert_the_loss_of_the_last_worker_is_reported(address, workers)


def assert_ctrl_c_ends_the_remote_run(address, calls):
    arguments = ["bench", PAPER, "--heuristic", "mine:gated", "--seeds", "2", "--time-limit", "900", "-o", "stopped"]
    with subprocess.Popen([sys.executable, "-m", "cpmodels", *arguments, "--scheduler", address]) as campaign:
        try:
            wait_until(calls)
        finally:
            campaign.send_signal(signal.SIGINT)
    assert campaign.returncode == 130
    wait_until(lambda: has_ended(calls()[0][1]))


def assert_a_lost_workers_run_is_repeated(address, workers, calls):
    def lose_a_worker():
        try:
            wait_until(lambda: any(seed >= 2 for seed, _ in calls()))
            seed, victim = next(call for call in calls() if call[0] >= 2)
            next(worker for worker in workers if worker.pid == psutil.Process(victim).parent().ppid()).kill()
            wait_until(lambda: has_ended(victim))
            return seed
        finally:
            Path("calls.go").touch()

    with ThreadPoolExecutor() as pool:
        lost = pool.submit(lose_a_worker)
        cpmodels.bench(PAPER, [], "mine:gated", seeds=range(4), variants="blocking", output="out", scheduler=address)
    runs = cpmodels.Campaign.load("out").runs
    assert [(run.seed, run.status) for run in runs] == [(seed, "ok") for seed in range(4)]
    assert {(run.variant, len(run.trace)) for run in runs} == {("blocking", 1)}
    assert [seed for seed, _ in calls()].count(lost.result()) == 2


def assert_the_loss_of_the_last_worker_is_reported(address, workers):
    def lose_all(message):
        told.append(message)
        for worker in workers:
            worker.kill()

    told = []
    with pytest.raises(InputError, match=r"no worker .* run the same command to resume"):
        cpmodels.bench(PAPER, [], "mine:gated", seeds=[0, 2], output="other", scheduler=address, progress=lose_all)
    assert "the cluster has no worker" in told[-1]
    assert len(cpmodels.Campaign.load("other").runs) == 1


def test_a_campaign_of_format_1_opens_whole():
    campaign = cpmodels.Campaign.load(ROOT / "tests/data/campaign-format-1")
    assert [(run.method, run.cycle_time, run.reference) for run in campaign.runs] == [("tabu", 211, 211)]


def test_the_helper_for_a_users_tests(paper, paper_order):
    cpmodels.assert_near_optimal(paper, paper_order, percent=2.3, durations="pert")
    with pytest.raises(AssertionError, match=r"T = 272 is 2\.26 % above the optimum of 266"):
        cpmodels.assert_near_optimal(paper, paper_order, percent=2, durations="pert")
    with pytest.raises(InputError):
        cpmodels.assert_near_optimal(paper, [[0]])


def test_the_table_knows_an_instance_by_its_content():
    shop = cpmodels.taillard(15, 15, 840612802, 398197754)
    renamed = [[(f"press {op.machine}", op.min) for op in job.operations] for job in shop.jobs]
    known = cpmodels.best_known(cpmodels.Instance.from_routes(renamed))
    assert known.cycle_time == cpmodels.evaluate(shop, known.order).cycle_time <= 1099
    renamed[0][0] = renamed[0][0][0], 1
    assert cpmodels.best_known(cpmodels.Instance.from_routes(renamed, shop.name)) is None


def test_a_table_is_rebuilt_and_checked(cli):
    assert cli("table", "rebuild", PAPER, "-o", "table.json").status == 0
    assert cli("table", "check", PAPER, "--table", "table.json").status == 0
    Path("table.json").write_text(Path("table.json").read_text().replace('"211"', '"210"'))
    assert "211, not 210" in cli("table", "check", PAPER, "--table", "table.json").out


def test_a_rebuild_resumes_verifies_and_keeps_what_is_better(cli):
    def rebuild(*flags):
        outcome = cli("table", "rebuild", "shop.json", "-o", "table.json", *flags)
        assert outcome.status == 0
        (entry,) = cli("table", "show", "--table", "table.json", "--json").json["entries"]
        return "[1/1]" in outcome.err, entry["proved"], entry["verified"]

    cpmodels.write(cpmodels.generate(8, 8, seed=1), "shop.json")
    assert rebuild("--method", "hybrid", "--time-limit", 0.2) == (True, False, False)
    assert rebuild("--time-limit", 0.2, "--resume") == (False, False, False)
    assert rebuild("--resume") == (True, True, False)
    assert rebuild("--resume") == (False, True, False)
    assert rebuild("--resume", "--verify") == (True, True, True)
    assert rebuild("--resume", "--verify") == (False, True, True)
    assert rebuild("--method", "hybrid", "--time-limit", 0.2) == (True, True, True)


def test_the_shipped_table_holds_and_beats_the_reference_values(cli, benchmarks):
    assert "162 of 162" in cli("table", "check", benchmarks / "classic").out
    for row in csv.DictReader((benchmarks / "cycle-times.csv").read_text().splitlines()):
        known = cpmodels.best_known(cpmodels.read(benchmarks / "classic" / row["instance"]))
        assert known.cycle_time <= Fraction(row["cycle_time"])
        assert row["proved"] == "no" or known.lower_bound == Fraction(row["cycle_time"])
