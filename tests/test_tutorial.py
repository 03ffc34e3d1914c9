"""The tutorial works from top to bottom in an empty folder, and prints what it shows."""

import re
import shlex
from pathlib import Path

import openpyxl

import cpmodels
from tests.shops import EXAMPLES, ROOT

BLOCKS = re.findall(r"```(\w+)\n(.*?)```", (ROOT / "docs/tutorial.md").read_text("utf-8"), re.DOTALL)


def as_pattern(shown):
    """A line of three dots stands for any lines."""
    return "".join(r"(?:.*\n)*" if line == "..." else re.escape(line) + "\n" for line in shown.splitlines())


def test_the_tutorial(cli, capfd):
    printed = ""
    for language, text in BLOCKS:
        if language == "csv":
            Path("pump-cell.csv").write_text(text)
        elif language == "sh":
            program, *arguments = shlex.split(text)
            outcome = cli(*arguments)
            assert (program, outcome.status) == ("cpmodels", 0), outcome.err
            assert "warning" not in outcome.err
            printed = outcome.out
        elif language == "python":
            exec(text, {})
            printed = capfd.readouterr().out
        else:
            assert re.fullmatch(as_pattern(text), printed), f"the tutorial shows\n{text}\nbut the output is\n{printed}"
    assert "29 minutes" in Path("plan.html").read_text("utf-8")
    assert "other durations" not in Path("plan.html").read_text("utf-8"), "no operation has any"
    assert "31 minutes" in Path("quick-shafts.html").read_text("utf-8")
    assert {"summary", "schedule", "utilisation", "lathe#2", "robot"} < set(
        openpyxl.load_workbook("plan.xlsx").sheetnames
    )


def test_the_workbook_in_the_examples_is_the_table_shown(tmp_path):
    (tmp_path / "pump-cell.csv").write_text(next(text for language, text in BLOCKS if language == "csv"))
    shown, shipped = cpmodels.read(tmp_path / "pump-cell.csv"), cpmodels.read(EXAMPLES / "pump-cell.xlsx")
    assert (shipped, shipped.time_unit, shipped.notes) == (shown, "min", ())
