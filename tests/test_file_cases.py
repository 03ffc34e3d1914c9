"""The files of tests/data/files, from reading to the optimum, and the commands and flags that concern files."""

import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import pytest

import cpmodels
from tests.files import CASES
from tests.shops import ROOT

pytestmark = pytest.mark.filterwarnings("ignore::cpmodels.InputWarning")

PLANNER = CASES / "planner.xlsx"
OPTIMA = [
    ("clean.csv", {}, 41),
    ("flexible.fjs", {}, 7),
    ("alternative_rows.csv", {}, 12),
    ("list_cells.csv", {}, 31),
    ("flow_matrix_small_times.txt", {"layout": "flow-by-job"}, 11),
    ("erp_setup_column.csv", {}, 47),
    ("erp_unit_column.csv", {}, 41),
    ("many_orlib.txt", {"pick": 1}, 41),
    ("many_orlib.txt", {"pick": "cellA"}, 41),
    ("many_orlib.txt", {"pick": 2}, Fraction(57, 2)),
    ("zipped.zip", {}, 41),
    ("two_sheets.xlsx", {}, 41),
    ("matrices.json", {}, 41),
    ("shop.dzn", {}, 41),
    ("machines_first.txt", {}, 41),
    ("flow_wide.csv", {}, 39),
    ("headerless_pairs.txt", {}, 41),
    ("routing_id.csv", {}, 41),
    ("erp_per_unit.csv", {}, 41),
]

#: As Windows, old Macs, editors and spreadsheets save a text.
RESAVED = [
    lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    lambda text: text.replace("\n", "\r").rstrip().encode("utf-16"),
    lambda text: ("\n" + text.replace("\n", " \n") + "\n\n").encode(),
    lambda text: f"```\n{text}\n```".encode(),
]


@pytest.mark.parametrize(("name", "options", "optimum"), OPTIMA)
def test_each_file_gives_its_optimum(tmp_path, name, options, optimum):
    shop = cpmodels.read(CASES / name, **options)
    result = cpmodels.solve(shop, workers=1)
    assert (result.status, result.cycle_time) == ("optimal", optimum)
    assert set(shop.notes) <= set(result.notes)
    for save in RESAVED if not name.endswith((".zip", ".xlsx")) else ():
        (tmp_path / "copy").write_bytes(save((CASES / name).read_text()))
        assert cpmodels.read(tmp_path / "copy", **options).jobs == shop.jobs


@pytest.mark.parametrize(
    ("name", "parts"),
    [
        ("flow_matrix_small_times.txt", ["ambiguous", "--layout flow-by-job", "--layout pairs"]),
        ("uncalculated.xlsx", ['sheet "Sheet"', "C3", "never calculated"]),
        ("many_orlib.txt", ["1 cellA, 2 cellB", "--pick"]),
    ],
)
def test_a_doubt_stops_the_command(cli, name, parts):
    outcome = cli("solve", CASES / name)
    assert outcome.status == 2
    assert [part for part in parts if part not in outcome.err] == []


def test_the_planners_workbook_is_read_whole():
    shop = cpmodels.read(PLANNER)
    assert (shop.notes, shop.time_unit) == ((), "min")
    assert [(job.quantity, job.pallets) for job in shop.jobs] == [(2, 2), (3, 3), (2, 2), (1, 1), (1, 1)]
    turn, mill, wash, _, press = shop.jobs[0].operations
    assert [(o.machine, o.min, o.suggested, o.max) for o in turn.options] == [
        (f"Lathe {k}", 10, 12, 15) for k in (1, 2)
    ]
    assert (mill.vehicle, mill.transport, mill.blocking, wash.blocking, press.max_wait) == (
        "Robot",
        0.5,
        False,
        True,
        3,
    )
    assert (len(shop.setups), {setup.machine for setup in shop.setups}) == (25, {"Mill"})
    assert cpmodels.Setup("Mill", "Flange", "Pump cover", 3) in shop.setups


def test_the_planners_workbook_from_show_to_a_report(cli):
    shown = cli("show", PLANNER)
    assert (shown.status, shown.err) == (0, "")
    for part in ("9 pieces", "in minutes", '"Carried by"', 'setups on "Mill"', "Nothing in the file was left out"):
        assert part in shown.out
    solved = cli("solve", PLANNER, "--time-limit", 3, "--json", "-o", "result.json").json
    assert solved["cycle_time"] >= 51
    assert len(solved["moves"]) == 26
    assert cli("check", PLANNER, "result.json").status == 0
    assert cli("report", PLANNER, "result.json", "-o", "report.html").status == 0


def test_show_gives_the_columns_and_the_loads_as_json(cli):
    shown = cli("show", PLANNER, "--json").json
    assert shown["layout"] == "operations"
    assert len(shown["read_as"]) == 14
    loads = {load["resource"]: (load["load"], load["at_most"]) for load in shown["loads"]}
    assert (loads["Mill"], loads["Lathe 1"], loads["Robot"]) == ((41, 41), (0, 68), (13, 13))


def test_show_compiles_nothing():
    program = (
        "import sys; from cpmodels.cli import main; from numba.core import dispatcher\n"
        "dispatcher.Dispatcher.compile = None\n"
        "sys.exit(main(['show', sys.argv[1]]))"
    )
    assert subprocess.run([sys.executable, "-c", program, PLANNER], cwd=ROOT, capture_output=True).returncode == 0


def test_what_was_left_out_reaches_every_output(cli):
    Path("shop.csv").write_text("Artikelgruppe,machine,time,Colour\na,m,2,red\n")
    assert "--column job=" in cli("show", "shop.csv").err
    shop = ["shop.csv", "--column", "job=Artikelgruppe"]
    note = 'shop.csv, line 1: ignoring the column "Colour".'
    assert note in cli("show", *shop).out
    assert note in cli("solve", *shop, "-o", "result.json").out
    assert cli("solve", *shop, "--json").json["notes"] == [note]
    cli("report", *shop, "result.json", "-o", "report.html")
    assert "Colour" in Path("report.html").read_text("utf-8")


@pytest.mark.parametrize(("flags", "names"), [([], {"cellA", "cellB"}), (["--pick", "2"], {"cellB"})])
def test_a_campaign_takes_every_instance_or_the_one_picked(cli, monkeypatch, flags, names):
    def stop_before_any_run(work, *_):
        planned.update(name for _, name, _ in work)
        raise cpmodels.InputError("enough")

    planned = set()
    monkeypatch.setattr("cpmodels._bench.bench._carry_out", stop_before_any_run)
    cli("bench", CASES / "many_orlib.txt", *flags, "--method", "auto", "-o", "runs")
    assert planned == names


def test_flags_limit_the_cycles_in_the_shop_and_let_them_mix(cli):
    # One job returns to its machine, which is idle in between unless it may mix cycles.
    Path("shop.txt").write_text("1 2\n0 1 1 2 0 1 -1 -1\n")
    for flags, optimum in (([], 4), (["--interleave"], 2), (["--interleave", "--cycles-in-shop", "1"], 4)):
        assert cli("solve", "shop.txt", *flags, "--json").json["cycle_time"] == optimum
    assert "at least 1" in cli("show", "shop.txt", "--cycles-in-shop", "0").err


def test_every_public_flexible_shop_reads(benchmarks):
    shops = {path.stem: cpmodels.read(path) for path in (benchmarks / "flexible").glob("*.txt")}
    assert all(shop.has_choices and not shop.notes for shop in shops.values())
    assert (len(shops["mk01"].operations), len(shops["k3"].steps[0].options)) == (55, 10)
