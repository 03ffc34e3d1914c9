"""Result files that release 0.1.0 wrote read back, and today's have all that a program found in those."""

import json
from fractions import Fraction

import openpyxl
import pytest

import cpmodels
from tests.shops import EXAMPLES, ROOT

STORED = ROOT / "tests/data/release-0.1.0"


@pytest.fixture
def result():
    return cpmodels.read_result(STORED / "result.json", cpmodels.read(EXAMPLES / "paper.csv"))


def test_the_json_reads_back_whole(result):
    assert (result.status, result.cycle_time_limit) == ("optimal", Fraction(691, 3))
    assert result.to_dict().items() >= json.loads((STORED / "result.json").read_text()).items()


@pytest.mark.parametrize("name", ["result.csv", "result.xlsx"])
def test_a_table_reads_back_exactly(result, name):
    assert cpmodels.read_result(STORED / name, result.instance).schedule == result.schedule


def test_the_csv_is_the_same(result, tmp_path):
    result.save(tmp_path / "result.csv")
    assert (tmp_path / "result.csv").read_text("utf-8") == (STORED / "result.csv").read_text("utf-8")


def test_the_workbook_has_the_same_values_in_the_same_cells(result, tmp_path):
    result.save(tmp_path / "result.xlsx")
    old, new = (openpyxl.load_workbook(folder / "result.xlsx") for folder in (STORED, tmp_path))
    assert (new.sheetnames[:2], new.active.title) == (old.sheetnames, old.active.title)
    for sheet in old:
        assert list(new[sheet.title].values)[: sheet.max_row] == list(sheet.values)
