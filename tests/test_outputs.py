"""What a user sends on: the summary with its units and advice, several files from one run, and the workbook."""

import gc
import json
import re
import tempfile
from dataclasses import replace
from datetime import timedelta
from fractions import Fraction
from pathlib import Path

import openpyxl
import pytest
from matplotlib.figure import Figure

import cpmodels
import graph_eval
from cpmodels import InputError, InputWarning, Instance, Job, Operation, plots
from cpmodels._result.result import SecondStage
from cpmodels._show.saving import write_result
from cpmodels._show.tables import Section
from tests.shops import PAPER, PAPER_ORDER

NOTE = 'The column "Remark" was left out.'


@pytest.fixture
def timed(paper):
    """The paper's shop in minutes."""
    return paper.replace(time_unit="min", notes=[NOTE])


def words(text):
    return " ".join(str(text).split())


def test_the_summary_has_units_output_and_notes(timed):
    summary = words(cpmodels.solve(timed))
    for expected in ("cycle time 211 min", "1.14 pieces per hour", "every 211 minutes", "start (min)", NOTE):
        assert expected in summary
    assert "Machine M2 is the bottleneck: its operations take 211 minutes in each cycle." in summary
    assert "That is at these durations; at the shortest ones, machine M3 is the bottleneck" in summary
    assert "time units" not in summary
    assert "gap" not in summary


def test_a_shop_without_a_unit_has_no_output_per_hour(paper):
    assert "per hour" not in str(cpmodels.solve(paper))


@pytest.mark.parametrize("text", ["4h", "240", "240 min", "14400s", "3h 60min", "1/6 day", "4H", timedelta(hours=4)])
def test_a_cycle_time_with_a_unit(timed, text):
    assert cpmodels.solve(timed, "hybrid", iterations=1, cycle_time=text).cycle_time_limit == 240


def test_the_open_models_take_a_unit_too(timed):
    assert cpmodels.CpSatModel(timed, cycle_time="3.5h").solve().status == "infeasible"
    assert cpmodels.MilpModel(timed, cycle_time="4h").solve().cycle_time_limit == 240


@pytest.mark.parametrize(
    ("unit", "text", "message"),
    [
        (None, "0.5h", "the shop's times have none"),
        ("s", "3 weeks", "unknown unit"),
        ("s", "0h", "must be positive"),
        ("s", "-1h", "must be a finite number"),
        ("s", "1.2.3h", "must be a finite number"),
    ],
)
def test_a_cycle_time_that_cannot_be_meant(paper, unit, text, message):
    with pytest.raises(InputError, match=message):
        cpmodels.solve(paper.replace(time_unit=unit), cycle_time=text)


def test_a_run_without_a_proof_says_what_to_try():
    shop = cpmodels.generate(15, 15)
    result = cpmodels.solve(shop, "tabu", iterations=10)
    assert f"can beat this one by more than {result.cycle_time - result.lower_bound} time units" in words(result)
    assert "try --method auto" in words(result)
    unknown = cpmodels.solve(shop, "tabu", iterations=10, cycle_time=result.lower_bound)
    assert f"--cycle-time {unknown.best_cycle_time}, which is known to be possible" in words(unknown)
    assert "--time-limit" not in str(cpmodels.evaluate(shop, result.order))


def test_a_chain_is_named_in_one_sentence(paper, paper_order):
    summary = words(cpmodels.evaluate(paper, paper_order, durations="pert"))
    assert "A chain of 9 operations on M2, M3 and M1 takes 544 time units and has to fit into 2 cycles." in summary


@pytest.mark.parametrize("command", [["solve", PAPER], ["evaluate", PAPER, PAPER_ORDER]])
def test_one_run_writes_several_files(cli, command):
    names = ["plan.html", "plan.xlsx", "plan.json", "plan.csv"]
    assert cli(*command, *(word for name in names for word in ("-o", name))).status == 0
    assert 'id="gantt"' in Path("plan.html").read_text()
    assert [cli("check", PAPER, name).status for name in names[1:]] == [0, 0, 0]


def test_every_file_is_tried_before_the_run(cli):
    assert cli("solve", PAPER, "-o", "plan.json", "-o", "nowhere/plan.html").status == 2
    assert "name the same file" in cli("solve", PAPER, "-o", "plan.svg", "--plot", "./plan.svg").err
    assert not list(Path().iterdir())


def test_without_a_schedule_the_files_have_the_verdict(cli):
    assert cli("solve", PAPER, "--cycle-time", 210, "-o", "plan.html", "-o", "plan.xlsx").status == 1
    assert "No schedule meets a cycle time of 210" in Path("plan.html").read_text()
    assert dict(openpyxl.load_workbook("plan.xlsx")["summary"].values)["status"] == "infeasible"


@pytest.fixture
def refusals(monkeypatch):
    """As on Windows while it is open in Excel, plan.json cannot be replaced: this many times."""
    remaining, replace = [0], Path.replace

    def refusing(draft, target):
        if target.name == "plan.json" and remaining[0] > 0:
            remaining[0] -= 1
            raise PermissionError(13, "Permission denied")
        return replace(draft, target)

    monkeypatch.setattr(Path, "replace", refusing)
    return remaining


def test_a_failed_interim_save_does_not_end_the_run(refusals, tmp_path):
    refusals[0] = 1
    result = cpmodels.solve(cpmodels.generate(15, 15), "tabu", time_limit=0.7, output=tmp_path / "plan.json")
    assert (refusals, "plan.json" in str(result.notes)) == ([0], False)
    assert Fraction(json.loads((tmp_path / "plan.json").read_text())["exact"]["cycle_time"]) == result.cycle_time


def test_a_file_that_stays_locked_loses_nothing(cli, refusals, paper):
    refusals[0] = 1000
    Path("plan-2.json").write_text("mine")
    outcome = cli("solve", PAPER, "-o", "plan.json", "-o", "plan.csv")
    assert (outcome.status, Path("plan-2.json").read_text()) == (2, "mine")
    assert "plan.json: cannot write the file: Permission denied; the result is in plan-3.json" in outcome.err
    assert [cpmodels.read_result(name, paper).cycle_time for name in ("plan-3.json", "plan.csv")] == [211, 211]
    with pytest.warns(InputWarning, match="plan-4.json"):
        assert cpmodels.solve(paper, output="plan.json").cycle_time == 211


def test_the_workbook_is_for_a_planner(timed, tmp_path):
    cpmodels.solve(timed).save(tmp_path / "plan.xlsx")
    book = openpyxl.load_workbook(tmp_path / "plan.xlsx")
    assert book.sheetnames == ["schedule", "summary", "utilisation", "M1", "M2", "M3"]
    summary = dict(book["summary"].values)
    assert (summary["cycle_time"], summary["unit of time"], summary["note"]) == (211, "min", NOTE)
    assert book["summary"]["B3"].number_format == 'General" min"'
    assert summary["pieces per hour"] == pytest.approx(4 * 60 / 211)
    assert (book["utilisation"]["B3"].value, book["utilisation"]["B3"].number_format) == (1, "0.0%")
    header, *rows = book["M2"].values
    assert header == ("start (min)", "end (min)", "activity", "piece", "operation", "cycle")
    assert sum(end - start for start, end, *_ in rows) == 211
    assert rows == sorted(rows)
    for sheet in book:
        assert sheet.freeze_panes == "A2"
        assert sheet.oddHeader.left.text == "&A"
        for cell in sheet[1]:
            assert sheet.column_dimensions[cell.column_letter].width > len(cell.value)


def test_any_machine_gets_a_sheet_and_its_name_stays_text(tmp_path):
    names = ["Schedule", "a/b", "a:b", "'=1+1'", "History", "x" * 40, "x" * 41, "007", "\ufffe"]
    shop = Instance([Job([Operation(name, "1/3", name=f"={name}") for name in names], "1-2")], machines=names)
    result = cpmodels.solve(shop)
    result.save(tmp_path / "plan.xlsx")
    book = openpyxl.load_workbook(tmp_path / "plan.xlsx")
    titles = ["Schedule (2)", "a_b", "a_b (2)", "_=1+1_", "History (2)", "x" * 31, "x" * 27 + " (2)", "007", "_"]
    assert book.sheetnames[3:] == titles
    assert {cell.data_type for sheet in book for row in sheet for cell in row} == {"s", "n"}
    assert book["007"]["D2"].value == "1-2"
    assert cpmodels.read_result(tmp_path / "plan.xlsx", shop).schedule == result.schedule


def test_notes_stand_beside_the_verdict(timed, tmp_path):
    result = cpmodels.solve(timed, output=tmp_path / "plan.xlsx")
    assert f"has a shorter cycle time. Notes: - {NOTE}" in words(result)
    labels = [label for label, _ in openpyxl.load_workbook(tmp_path / "plan.xlsx")["summary"].values]
    assert labels[labels.index("verdict") + 1] == "note"


@pytest.fixture
def narrowed(paper):
    """As from an open model whose constraint keeps the cycle time above that of its order."""
    result = cpmodels.solve(paper)
    slower = graph_eval.label(paper, result.order, 230)
    changes = {"scope": "whose times are multiples of 1", "constraints": ("curing: T >= 230",)}
    return replace(result, schedule=slower, objective=230, lower_bound=230, **changes)


def test_a_verdict_names_the_grid_and_the_users_constraints(narrowed):
    claim = "proved optimal under your constraint: no schedule whose times are multiples of 1 has a shorter cycle time."
    assert claim in words(narrowed)
    assert narrowed.to_dict()["constraints"] == ["curing: T >= 230"]
    assert "optimal under your constraint" in plots.gantt(narrowed, Figure().add_subplot()).get_title("left")


def test_no_advice_is_given_that_the_users_constraints_make_false(narrowed, tmp_path):
    def shown(result):
        result.save(tmp_path / "plan.html")
        result.save(tmp_path / "plan.xlsx")
        summary = str(list(openpyxl.load_workbook(tmp_path / "plan.xlsx")["summary"].values))
        return words(result), words((tmp_path / "plan.html").read_text()), summary

    assert all("could repeat every 211" in text for text in shown(replace(narrowed, constraints=())))
    for text in shown(narrowed):
        assert "curing: T" in text
        assert not re.search(r"could repeat|, slack \d|Slack|other durations|critical cycle", text)


@pytest.mark.parametrize(
    ("then", "status", "claim"),
    [
        (("flow_time", 800, 800), "optimal", "shorter cycle time, and none as fast has a shorter flow time."),
        (("cost", 59, 50), "feasible", "A lower cost may be possible, but none below 50."),
    ],
)
def test_the_verdict_says_which_stage_is_proved(paper, then, status, claim):
    result = replace(cpmodels.solve(paper), then=SecondStage(*then), status=status)
    assert claim in words(result)
    assert ("proved optimal" in words(result)) == (status == "optimal")
    assert result.to_dict()["exact"]["then"]["lower_bound"] == str(then[2])


@pytest.mark.parametrize(("given", "is_hurry"), [({}, False), ({"suggested": 13}, True), ({"cost": 3}, True)])
def test_a_window_is_no_cost_of_hurrying(given, is_hurry, tmp_path):
    result = cpmodels.solve(
        Instance([Job([Operation("tank", min=10, max=14, **given)])]), output=tmp_path / "plan.html"
    )
    assert ("hurr" in str(result)) == ("hurr" in (tmp_path / "plan.html").read_text()) == is_hurry
    assert result.to_dict()["cost"] == result.cost >= 2


def test_a_temporary_folder_that_is_gone_loses_nothing(paper, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "gone"))
    with pytest.warns(InputWarning, match="p.xlsx: cannot write the workbook, which is built in the temporary folder"):
        result = cpmodels.solve(paper, output=[tmp_path / "p.xlsx", tmp_path / "p.json"])
    assert result.cycle_time == cpmodels.read_result(tmp_path / "p.json", paper).cycle_time == 211


@pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")
@pytest.mark.parametrize("room", [0, 500, 2000])
def test_a_full_temporary_folder_is_one_error_and_is_left_clean(room, tmp_path, monkeypatch):
    resource = pytest.importorskip("resource")
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    result = cpmodels.solve(cpmodels.generate(10, 10), "tabu", iterations=1)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, limits[1]))
    try:
        with pytest.raises(InputError, match="cannot write the workbook"):
            result.save(tmp_path / "p.xlsx")
        gc.collect()
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert not list(tmp_path.iterdir())


def test_a_further_section_is_in_the_report_and_the_workbook(paper, tmp_path):
    section = Section("what if", "What if", [["change", "gain"], ["a <second> mill", 12]], "The best first.")
    for name in ("plan.html", "plan.xlsx"):
        write_result(cpmodels.solve(paper), tmp_path / name, [section])
    assert "a &lt;second&gt; mill" in (tmp_path / "plan.html").read_text()
    book = openpyxl.load_workbook(tmp_path / "plan.xlsx")
    assert list(book["what if"].values) == [("change", "gain"), ("a <second> mill", 12)]
    assert dict(book["summary"].values)["What if"] == "The best first."


def test_results_and_curves_as_data_frames(paper):
    frame = cpmodels.solve(paper).to_frame()
    assert (len(frame), frame.groupby("machine")["duration"].sum()["M2"], frame["hurried_by"].sum()) == (12, 211, 59)
    assert cpmodels.solve(paper, cycle_time=210).to_frame().empty
    curve = cpmodels.tradeoff(paper, 2).to_frame()
    assert curve[["cycle_time", "cost"]].to_numpy().tolist() == [[211, 59], [261, 0]]
