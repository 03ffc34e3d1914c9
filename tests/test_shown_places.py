"""Places, holds, buffers, stays and links: in the result's files, in words and in pictures."""

import json
import re
from collections import defaultdict
from itertools import pairwise
from pathlib import Path

import openpyxl
import pytest

import cpmodels
from cpmodels import Shop, plots
from cpmodels._show.chart import MachineChart
from tests.cells import LANGUAGE_ANSWERS, answer_name, answer_shop
from tests.shown_cells import BAKERY, bakery_result
from tests.test_outputs import words
from tests.test_pictures import new_axes, page  # noqa: F401 - a fixture
from tests.test_shown_cells import legend_of, rows_of, times_of


@pytest.fixture(scope="module", params=LANGUAGE_ANSWERS[::4], ids=answer_name)
def solved(request):
    result = cpmodels.solve(answer_shop(request.param), workers=1)
    if not result.schedule:
        pytest.skip("this case has no schedule")
    return result


def test_every_file_reads_back(solved, tmp_path):
    for suffix in ("json", "csv", "xlsx"):
        solved.save(tmp_path / f"result.{suffix}")
        assert times_of(cpmodels.read_result(tmp_path / f"result.{suffix}", solved.instance)) == times_of(solved)
    assert cpmodels.read_order(tmp_path / "result.json", solved.instance) == solved.order
    order = {key: value for key, value in solved.to_dict().items() if key in ("order", "rings", "rotations")}
    (tmp_path / "order.json").write_text(json.dumps(order))
    assert cpmodels.read_result(tmp_path / "order.json", solved.instance).cycle_time == solved.cycle_time


def test_no_place_of_the_json_serves_two_pieces_at_once(solved):
    document, taken = solved.to_dict(), defaultdict(list)
    for name, holds in document.get("places", {}).items():
        for hold in holds:
            first, size = hold["first_place"], hold["last_place"] - hold["first_place"] + 1
            for cycle in range(12):
                times = [hold[key] + cycle * document["cycle_time"] for key in ("take", "release")]
                taken[name, first + (hold["place"] - first + cycle) % size].append(times)
    assert all(one[1] <= other[0] + 1e-9 for times in taken.values() for one, other in pairwise(sorted(times)))
    assert len(document["exact"]["leaves"]) == len(document["operations"])


def test_the_bars_of_a_place_never_overlap(solved):
    rows = defaultdict(list)
    for bar in MachineChart(solved.schedule, cycles=4).bars:
        rows[bar.row].append((bar.start, bar.start + bar.length))
    assert all(one[1] <= other[0] + 1e-9 for bars in rows.values() for one, other in pairwise(sorted(bars)))


def test_the_graphs_take_the_whole_language(solved):
    assert "critical cycle" in legend_of(plots.h_graph(solved.instance, solved.order, new_axes()))
    assert "G(π)" in plots.g_graph(solved.instance, solved.order, new_axes()).get_title("left")


def test_the_summary():
    summary = words(bakery_result())
    assert "4.29 pieces per hour (box), 1 in each cycle" in summary
    assert "oven 1, 2, 3 bake#1 loaf 6 26 20" in summary
    assert "1 end of bake#1 start of pack 0 13 30" in summary
    assert "baker 0 4 held table loaf #1 shape#1 0" in summary


def test_the_charts():
    ax = plots.gantt(bakery_result(), new_axes())
    assert rows_of(ax) == ["table", "table buffer", "oven [1]", "oven [2]", "oven [3]", "packer", "baker"]
    assert {"walk", "waiting in a buffer"} <= legend_of(ax)
    assert "link" in legend_of(plots.gantt(bakery_result(), new_axes(), by="job"))


def test_many_places_share_their_rows():
    shop = Shop()
    shop.job("plate").step(shop.machine("incubator", capacity=80), 800)
    chart = MachineChart(cpmodels.evaluate(shop, {"incubator": [0]}).schedule)
    assert (chart.rows[:2], len(chart.rows)) == (["incubator [1–10]", "incubator [11–20]"], 8)
    assert len({bar.row for bar in chart.bars}) == 80


def test_the_programme_has_operators_and_places():
    rows = [(row["resource"], row["activity"], row["places"]) for row in cpmodels.programme(bakery_result())]
    assert {("baker", "held", None), ("baker", "walk", None), ("oven", "work", "1, 2, 3")} <= set(rows)


@pytest.mark.parametrize(("leaves", "status", "message"), [(14, 0, "valid"), (11, 1, "before shape#2 has ended")])
def test_an_edited_time_of_leaving_is_checked(cli, leaves, status, message):
    cpmodels.write(BAKERY, "bakery.json")
    bakery_result().save("result.xlsx")
    book = openpyxl.load_workbook("result.xlsx")
    book["schedule"].cell(4, [cell.value for cell in book["schedule"][1]].index("leaves") + 1, leaves)
    book.save("result.xlsx")
    outcome = cli("check", "bakery.json", "result.xlsx")
    assert outcome.status == status
    assert message in outcome.out


def test_a_result_file_starts_a_run(cli):
    cpmodels.write(BAKERY, "bakery.json")
    for name in ("result.json", "result.csv"):
        bakery_result().save(name)
        assert cli("evaluate", "bakery.json", name, "--json").json["cycle_time"] <= 14
        assert cli("solve", "bakery.json", "--initial", name, "--json").json["status"] == "optimal"


def test_the_report_in_a_browser(page, tmp_path):  # noqa: F811
    cpmodels.report(bakery_result(), tmp_path / "report.html")
    page.goto(Path(tmp_path / "report.html").as_uri())
    assert page.locator("#places tr", has_text="1, 2, 3").count() == 1
    assert page.locator("#operators tr", has_text="held").count() == 3
    assert page.locator("#by-job .link").count() == 2
    page.locator("#gantt .held").first.hover()
    assert "needed (" in page.inner_text("#tooltip")


def test_a_step_at_its_max_shows_no_slack(tmp_path):
    shop = cpmodels.Instance.from_routes([[(0, 9)], [(1, 2, 4, 4)], [(2, 2, 3, 5)]])
    cpmodels.solve(shop, output=tmp_path / "report.html")
    assert sorted(re.findall(r", slack (\d+)", (tmp_path / "report.html").read_text())[:3]) == ["0", "0", "2"]


def test_a_notebook_shows_a_shop_as_tables():
    assert all(f"<caption>{name}</caption>" in BAKERY._repr_html_() for name in ("steps", "machines", "links", "holds"))
    assert Shop()._repr_html_() is None
