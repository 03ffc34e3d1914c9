"""The table for papers, and campaigns where the computer or the file system is not the usual one."""

import errno
import json
import os
import platform
import subprocess
import sys
from fractions import Fraction

import pytest

import cpmodels
from cpmodels import InputError
from cpmodels._bench import folder as locking
from cpmodels._bench.heuristics import method_contestant, split_command
from cpmodels._bench.isolation import Assignment
from cpmodels._bench.judging import judge
from cpmodels._bench.reports import write_reports
from cpmodels._result.campaign import Run
from cpmodels._result.question import Question
from graph_eval import as_order
from graph_eval.runtime.cores import usable_cores
from tests.shown_cells import CELL, CELL_ORDER


@pytest.mark.usefixtures("without_pictures")
def test_the_table_for_papers(tmp_path):
    values = {
        ("la_1", 100, 100): {"mine": [100, 101], "tabu": [100, 100]},
        ("b", 90, Fraction(284, 3)): {"mine": [Fraction(284, 3), None], "tabu": [Fraction(9467, 100)] * 2},
        ("c", 5, 5): {"mine": [5, 5], "tabu": [5, 5]},
        ("d", 5, 7): {"mine": [None, None], "tabu": [7, 7]},
    }
    runs = [
        Run(name, method, seed, "ok" if time else "crash", "", 1, time, None, None, best, bound, "a solve", "", time)
        for (name, bound, best), methods in values.items()
        for method, times in methods.items()
        for seed, time in enumerate(times)
    ]
    manifest = {"settings": {"time_limit": 2.0}, "versions": {}, "seeds": [0, 1], "platform": ""}
    write_reports(cpmodels.Campaign(tuple(runs), manifest), tmp_path)
    markdown = (tmp_path / "comparison.md").read_text("utf-8")
    assert markdown.splitlines()[:7] == [
        "| instance | lower bound | best known | mine | tabu |",
        "| --- | ---: | ---: | ---: | ---: |",
        r"| la_1 | 100 | 100\* | 100.5 | **100** |",
        "| b | 90 | 94.667 | 94.667† | **94.67** |",
        r"| c | 5 | 5\* | **5** | **5** |",
        "| d | 5 | 7 | - | **7** |",
        "| times best |  |  | 1 | 4 |",
    ]
    assert "Mean cycle times over 2 seeds" in markdown
    assert markdown.strip() in (tmp_path / "summary.md").read_text("utf-8")
    latex = (tmp_path / "comparison.tex").read_text("utf-8")
    assert r"\begin{tabular}{lrrrr}" in latex
    assert r"la\_1 & 100 & 100{*} & 100.5 & \textbf{100} \\" in latex
    assert r"94.667$^\dagger$" in latex

    # A campaign that was cut short has not earned the mark yet.
    write_reports(cpmodels.Campaign(tuple(runs[:3]), manifest), tmp_path)
    assert "| **100.5** | 100† |" in (tmp_path / "comparison.md").read_text("utf-8")


@pytest.mark.parametrize(
    ("command", "is_windows", "words"),
    [
        (r"python C:\work\h.py", True, ["python", r"C:\work\h.py"]),
        (r"python C:\work\h.py", False, ["python", r"C:\work\h.py"]),
        (r'"C:\My Files\h.exe" \\server\a\ {seed}', True, [r"C:\My Files\h.exe", "\\\\server\\a\\", "{seed}"]),
        (r"""my\ program 'a\b' "c\d \"e\"" f\\g #1""", False, ["my program", r"a\b", r'c\d "e"', r"f\g", "#1"]),
    ],
)
def test_a_program_keeps_its_backslashes(command, is_windows, words):
    assert split_command(command, is_windows) == words


@pytest.mark.parametrize(
    ("membership", "files", "cores"),
    [
        ("0::/", {"cpu.max": "250000 100000"}, 2),
        ("0::/", {"cpu.max": "50000 100000"}, 1),
        ("0::/", {"cpu.max": "max 100000"}, 64),
        ("0::/a/b", {"a/b/cpu.max": "800000 100000", "a/cpu.max": "300000 100000"}, 3),
        ("2:cpu,cpuacct:/docker/x", {"cpu,cpuacct/cpu.cfs_quota_us": "400", "cpu,cpuacct/cpu.cfs_period_us": "100"}, 4),
        ("2:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100"}, 64),
        ("nonsense", {"cpu.max": ""}, 64),
    ],
)
def test_a_cpu_quota_limits_the_cores(tmp_path, monkeypatch, membership, files, cores):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    assert usable_cores(tmp_path) == 64
    for name, text in {"proc/self/cgroup": membership, **{f"sys/fs/cgroup/{n}": t for n, t in files.items()}}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert usable_cores(tmp_path) == cores


def assert_locks(folder):
    with locking.locked(folder), pytest.raises(InputError, match="another campaign"), locking.locked(folder):
        pass
    with locking.locked(folder):
        pass


def test_a_file_system_without_locks(tmp_path, monkeypatch):
    def unsupported(_):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(locking, "_lock", unsupported)
    assert_locks(tmp_path)
    with subprocess.Popen([sys.executable, "-c", ""]) as killed:
        pass
    (tmp_path / ".owner").write_text(json.dumps([platform.node(), killed.pid, 0]))
    assert_locks(tmp_path)
    (tmp_path / ".owner").write_text(json.dumps(["another computer", killed.pid, 0]))
    with pytest.raises(InputError, match=r"if none is, delete .*\.owner"), locking.locked(tmp_path):
        pass


@pytest.mark.usefixtures("without_pictures")
def test_a_campaign_on_a_real_cell(tmp_path):
    arranged = as_order(CELL, CELL_ORDER)
    printed = json.dumps({"order": CELL_ORDER, "cycle_time": 25})
    without_robot = {name: row for name, row in CELL_ORDER.items() if name != "robot"}
    heuristics = [lambda *_: arranged, lambda *_: (CELL_ORDER, 24), lambda *_: without_robot]
    program = cpmodels.Program([sys.executable, "-c", f"print({printed!r})"], "program")
    runs = cpmodels.bench([CELL], ["hybrid"], [*heuristics, program], output=tmp_path).runs
    assert [(run.status, run.cycle_time) for run in runs] == [
        ("refused", None),
        ("ok", 25),
        ("wrong_claim", 25),
        ("invalid", None),
        ("ok", 25),
    ]
    assert 'no sequence for "robot"' in runs[3].message
    assert {(run.reference, run.reference_is_optimum) for run in runs} == {(25, True)}
    assert (runs[4].order, runs[4].order.rings) == (arranged, arranged.rings)
    assert json.loads((tmp_path / "runs.json").read_text())["runs"][1]["rings"]["robot"][0] == [2, -1]


@pytest.mark.parametrize(("found", "status"), [("unknown", "unsolved"), ("infeasible", "infeasible")])
def test_a_method_without_an_order_keeps_its_bound(found, status):
    assignment = Assignment(method_contestant("auto"), CELL, Question.of("free", None, None), 1, 0, 1)
    record = judge(assignment, {"runtime": 1, "host": "", "status": found, "bound": "21", "order": None})
    assert (record["status"], record["lower_bound"]) == (status, "21")
