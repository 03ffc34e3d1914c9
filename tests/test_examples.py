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
    "machining_cell": r"1 pallets for gears: T = 150(?s:.*)4 pallets for gears: T = 60",
    "second_lathe": r"it is: T = 64 min .optimal(?s:.*)buffer: T = 60 (?s:.*)lathe: T = 42 (?s:.*)both: T = 40 ",
    "slower_is_faster": r"T = 23 min .optimal., with an anneal of 6 min\n.*T = 17 min .optimal., with an anneal of 8",
    "plating_line": r"status +optimal\ncycle time +232 s(?s:.*)hoist .* loaded",
    "robot_and_operator": r"one operator: T = 26 min .optimal.*operator 100%.*\ntwo operators: T = 21 min .optimal",
    "agv_fleet": r"1: T = 42 min .optimal.\n.*2: T = 24 min .optimal.\n.*3: T = 18 min .optimal.\n.*4: T = 18 ",
    "takt_time": r"230 costs 31 \(optimal\)",
    "flow_time_cpsat": r"60 to spare: T = 266 .optimal.\n.*T = 344 .optimal.\n.*infeasible, because of flow time of",
    "power_limit_pyomo": r"at a time: T = 274 .optimal.\nIn steps of 25: T = 275 .optimal",
    "simulated_annealing": r"optimal: T = 568; gap \d.*\n.*optimal: T = 412; gap \d",
    "evolutionary_search": r"optimal: T = 568; gap \d.*\n.*optimal: T = 493; gap \d",
}


# The study takes a minute, so it has its own test, in small.
@pytest.mark.parametrize("script", sorted({*EXAMPLES.glob("*.py")} - {EXAMPLES / "study.py"}), ids=lambda path: path.stem)
def test_example(script, capsys):
    runpy.run_path(str(script), run_name="__main__")
    assert re.search(EXPECTED[script.stem], capsys.readouterr().out)
    assert script.name in "".join(page.read_text("utf-8") for page in (ROOT / "docs").glob("*.md"))
