"""Result files that past releases wrote open whole, and today's have all that a program found in those."""

import json
from fractions import Fraction

import openpyxl
import pytest

import cpmodels
from tests.shops import PAPER, ROOT

FIRST, SECOND = ROOT / "tests/data/release-0.1.0", ROOT / "tests/data/release-0.2.0/results"
CELL = SECOND / "cell.json"
EACH_RESULT = pytest.mark.parametrize(
    ("shop", "stored"),
    [(PAPER, FIRST / "result.json"), (PAPER, SECOND / "paper-result.json"), (CELL, SECOND / "cell-result.json")],
    ids=["0.1.0", "0.2.0", "0.2.0 cell"],
)


def opened(shop, stored):
    return cpmodels.read_result(stored, cpmodels.read(shop))


def assert_has_all_of(new, old):
    """Today's document may have further keys, at any depth, and further notes."""
    if isinstance(old, dict):
        assert set(old.get("notes", ())) <= set(new.get("notes", ()))
        for key in old.keys() - {"notes"}:
            assert_has_all_of(new[key], old[key])
    elif isinstance(old, list):
        for now, then in zip(new, old, strict=True):
            assert_has_all_of(now, then)
    else:
        assert new == old


@pytest.mark.parametrize(
    ("shop", "stored", "status", "cycle_time"),
    [
        (PAPER, FIRST / "result.json", "optimal", Fraction(691, 3)),
        (PAPER, SECOND / "paper-result.json", "optimal", Fraction(691, 3)),
        (PAPER, SECOND / "paper-evaluated.json", "feasible", 272),
        (CELL, SECOND / "cell-result.json", "optimal", 25),
    ],
)
def test_the_json_opens_whole(shop, stored, status, cycle_time):
    result = opened(shop, stored)
    assert (result.status, result.cycle_time) == (status, cycle_time)
    assert_has_all_of(result.to_dict(), json.loads(stored.read_text()))


def test_a_result_without_a_schedule_says_so():
    with pytest.raises(cpmodels.InputError, match=r"no schedule: its status is .infeasible"):
        opened(PAPER, SECOND / "paper-infeasible.json")


def test_each_point_of_a_trade_off_opens_whole(tmp_path):
    stored, points = json.loads((SECOND / "tradeoff.json").read_text()), []
    for point in stored["points"]:
        (tmp_path / "point.json").write_text(json.dumps(point))
        points.append(opened(PAPER, tmp_path / "point.json"))
    assert [(point.cycle_time, point.cost) for point in points] == [(211, 59), (236, 25), (261, 0)]
    assert_has_all_of(cpmodels.Tradeoff(tuple(points), ends_proved=True).to_dict(), stored)


@EACH_RESULT
def test_a_table_opens_with_the_same_schedule(shop, stored):
    tables = [path for path in stored.parent.glob(f"{stored.stem}.*") if path != stored]
    assert len(tables) >= 2
    for table in tables:
        assert opened(shop, table).schedule == opened(shop, stored).schedule


@EACH_RESULT
def test_the_csv_is_the_same(shop, stored, tmp_path):
    opened(shop, stored).save(tmp_path / "result.csv")
    assert (tmp_path / "result.csv").read_text("utf-8") == stored.with_suffix(".csv").read_text("utf-8")


@EACH_RESULT
def test_the_workbook_has_the_same_values(shop, stored, tmp_path):
    opened(shop, stored).save(tmp_path / "result.xlsx")
    old, new = map(openpyxl.load_workbook, (stored.with_suffix(".xlsx"), tmp_path / "result.xlsx"))
    assert (new.sheetnames[:2], new.active.title) == (old.sheetnames[:2], old.active.title)
    for sheet in old:
        # In the summary, the sentences follow the figures, and may be worded anew.
        rows = [row for row in sheet.values if row[0] not in ("verdict", "what limits the cycle", "note")]
        if sheet.title == "summary":
            assert list(new["summary"].values)[:6] == rows[:6]
            assert dict(new["summary"].values).items() >= dict(rows).items()
        else:
            assert list(new[sheet.title].values) == rows


@pytest.mark.parametrize("name", ["programme.csv", "programme.tsv", "programme.xlsx"])
def test_the_programme_is_the_same(name, tmp_path):
    def content(path):
        return (
            list(openpyxl.load_workbook(path)["programme"].values)
            if path.suffix == ".xlsx"
            else path.read_text("utf-8")
        )

    cpmodels.save_programme(opened(CELL, SECOND / "cell-result.json"), tmp_path / name)
    assert content(tmp_path / name) == content(SECOND / name)
