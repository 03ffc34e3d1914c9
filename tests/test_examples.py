"""Each example runs, and prints what the docs say."""

import re
import runpy

import pytest

from tests.shops import EXAMPLES, ROOT

EXPECTED = {
    "paper_instance": r"pert durations, cpsat: T = 266, optimal\n.*milp : T = 266, optimal",
    "paper_section_7": r"Cmax = 279(?s:.*)by lp: 272\n.*by decomposition: 272\n.*by graph: 272",
    "cpsat_from_scratch": "OPTIMAL: T = 266, with 0 violations",
    "milp_from_scratch": "objective 585$",
    "slower_is_faster": r"T = 23 min .optimal., with an anneal of 6 min\n.*T = 17 min .optimal., with an anneal of 8",
    "robot_cell": r"2, T = 37/2 min .optimal.*\n.*1, T = 24 min .optimal",
    "laboratory": r"4 slots: T = 20 min .optimal(?s:.*)8 slots: T = 10 min .optimal",
    "plating_line": r"T = 392 s .optimal., with 2.7 racks.*\n.*T = 206 s .optimal., with 5.7 racks",
    "assembly_line": r"1, T = 47 min .optimal.*\n.*2, T = 47/2 min .optimal.*\n.*3, T = 17 min .optimal",
    "two_grippers": r"1, T = 78 s .optimal.\n.*2, T = 58 s .optimal",
    "batch_oven": r"of 6: T = 42 min .optimal.*\n.*of 7: infeasible",
    "agv_fleet": r"1: T = 42 min .optimal.\n.*2: T = 24 min .optimal.\n.*3: T = 18 min .optimal.\n.*4: T = 18 ",
    "takt_time": r"230 costs 31 \(optimal\)",
    "flow_time_cpsat": r"60 to spare: T = 266 .optimal.\n.*T = 344 .optimal.\n.*infeasible, because of flow time of",
    "power_limit_pyomo": r"at a time: T = 274 .optimal.\nIn steps of 25: T = 275 .optimal",
    "simulated_annealing": r"optimal: T = 568; gap \d.*\n.*optimal: T = 412; gap \d",
    "evolutionary_search": r"optimal: T = 568; gap \d.*\n.*optimal: T = 493; gap \d",
}


# The study takes a minute, so it has its own test, in small.
@pytest.mark.parametrize(
    "script", sorted({*EXAMPLES.glob("*.py")} - {EXAMPLES / "study.py"}), ids=lambda path: path.stem
)
def test_example(script, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(script), run_name="__main__")
    assert re.search(EXPECTED[script.stem], capsys.readouterr().out)
    assert (tmp_path / f"{script.stem}.png").exists() == ("plots.save" in script.read_text("utf-8"))
    assert script.name in "".join(page.read_text("utf-8") for page in (ROOT / "docs").glob("*.md"))
