"""The tutorial works from top to bottom in a folder with only its workbook, and prints what it shows."""

import re
import shlex
import shutil
from pathlib import Path

import openpyxl

import cpmodels
from tests.shops import EXAMPLES, ROOT

BLOCKS = re.findall(r"```(\w+)\n(.*?)```", (ROOT / "docs/tutorial.md").read_text("utf-8"), re.DOTALL)


def as_pattern(shown):
    """A line of three dots stands for any lines. Columns are as wide as the lines that are left out make them."""
    lines = (" +".join(map(re.escape, re.split(" +", line))) for line in shown.splitlines())
    return "".join(r"(?:.*\n)*" if line == re.escape("...") else line + "\n" for line in lines)


def test_the_tutorial(cli, capfd):
    shutil.copy(EXAMPLES / "pump-cell.xlsx", ".")
    printed, variables = "", {}
    for language, text in BLOCKS:
        if language == "sh":
            program, *arguments = shlex.split(text)
            outcome = cli(*arguments)
            assert (program, outcome.status) == ("cpmodels", int("whynot" in arguments)), outcome.err
            assert "warning" not in outcome.err
            printed = outcome.out
        elif language == "python":
            exec(text, variables)
            printed = capfd.readouterr().out
        elif language == "text":
            assert re.fullmatch(as_pattern(text), printed), f"the tutorial shows\n{text}\nbut the output is\n{printed}"
    assert variables["shop"].build().replace(links=[]).jobs == cpmodels.read("pump-cell.xlsx").jobs
    assert "29 minutes" in Path("report.html").read_text("utf-8")
    assert {"schedule", "why not", "lateness", "robot"} < set(openpyxl.load_workbook("report.xlsx").sheetnames)
    assert {"plan", "lathe#2", "robot"} < set(openpyxl.load_workbook("plan.xlsx").sheetnames)


def test_the_workbook_in_the_examples_is_the_table_shown(tmp_path):
    (tmp_path / "pump-cell.csv").write_text(next(text for language, text in BLOCKS if language == "csv"))
    shown, shipped = cpmodels.read(tmp_path / "pump-cell.csv"), cpmodels.read(EXAMPLES / "pump-cell.xlsx")
    assert (shipped, shipped.time_unit, shipped.notes) == (shown, "min", ())
