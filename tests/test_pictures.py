"""Plots, the notebook's table, and the report in a real browser."""

import shutil
from pathlib import Path

import pytest
from matplotlib.figure import Figure

import cpmodels
from cpmodels import Instance, Job, Operation, Setup, plots
from tests.shops import PAPER, PAPER_ORDER
from tests.shown_cells import CELL, CELL_ORDER

MARKUP = '<img src=x onerror="document.title=1">'
AWKWARD = Instance(
    [Job([Operation(r"$\frac$", 3, name="</script>"), Operation("b", 0)], MARKUP), Job([Operation("b", 2)], "_$x^$")],
    [Setup("b", MARKUP, "_$x^$", 1)],
    name=MARKUP,
)


def new_axes():
    return Figure(figsize=(12, 5)).add_subplot()


@pytest.mark.parametrize(("suffix", "mark"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")])
def test_each_file_type(cli, suffix, mark):
    assert cli("solve", PAPER, "--plot", f"chart.{suffix}").status == 0
    assert Path(f"chart.{suffix}").read_bytes().startswith(mark)


@pytest.mark.parametrize(
    ("arguments", "title"),
    [
        (["solve", PAPER, "--picture", "bounds"], "proved bound"),
        (["evaluate", PAPER, PAPER_ORDER, "--durations", "pert", "--picture", "g"], "makespan 279"),
        (["evaluate", PAPER, PAPER_ORDER, "--durations", "pert", "--picture", "h"], "T(π) = 272"),
        (["tradeoff", PAPER], "cost against cycle time"),
    ],
)
def test_each_picture(cli, arguments, title):
    assert cli(*arguments, "--plot", "chart.svg").status == 0
    assert title in Path("chart.svg").read_text()


def test_the_gantt_chart_draws_on_the_given_axes(paper):
    ax = new_axes()
    assert plots.gantt(cpmodels.solve(paper), ax, cycles=3) is ax
    assert list(ax.get_xticks()) == [0, 211, 422, 633]
    assert {"J1", "critical cycle", "hurried"} <= {text.get_text() for text in ax.get_legend().get_texts()}


def test_h_marks_the_cycle_that_refutes_a_claim(paper, paper_order):
    ax = plots.h_graph(paper, paper_order, new_axes(), durations="pert", cycle_time=271)
    assert sum(patch.get_linewidth() == 2 for patch in ax.patches) == 9
    assert "+2" in ax.get_title("left")


@pytest.mark.parametrize("shop", [AWKWARD, Instance.from_routes([[(0, 0)]]), cpmodels.generate(12, 12)])
def test_any_shop_can_be_drawn(tmp_path, shop):
    result = cpmodels.solve(shop, "tabu", iterations=100)
    for ax in (
        plots.gantt(result, new_axes()),
        plots.h_graph(shop, result.order, new_axes()),
        plots.bounds(result, new_axes()),
    ):
        plots.save(ax, tmp_path / "chart.png")
        assert (tmp_path / "chart.png").stat().st_size > 2000


def test_a_notebook_gets_a_table_without_markup(paper):
    html = cpmodels.solve(AWKWARD)._repr_html_()
    assert "<table" in html
    assert html.count('<g class="bar') == 3
    assert "<img" not in html
    assert "<td>59</td>" in cpmodels.tradeoff(paper, 2)._repr_html_()


@pytest.fixture(scope="module")
def page():
    executable = shutil.which("chromium") or shutil.which("chromium-browser")
    if not executable:
        pytest.skip("chromium is not installed")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=executable)
        yield browser.new_context(offline=True).new_page()
        browser.close()


def test_the_report_in_a_browser(cli, page):
    cli("solve", PAPER, "-o", "result.json")
    assert cli("report", PAPER, "result.json", "-o", "report.html").status == 0
    requests, errors = [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("pageerror", lambda error: errors.append(error))
    page.goto(address := Path("report.html").resolve().as_uri())
    assert "every 211 time units" in page.inner_text("#verdict")
    assert "proved optimal" in page.inner_text("#verdict")
    assert "M2" in page.inner_text("#limit")
    assert (page.locator("#slack tr").count(), page.locator("#utilisation tr").count()) == (13, 4)

    page.locator(".bar.critical", has_text="O4").hover()
    assert "O4: job J2 on M2" in page.inner_text("#tooltip")
    page.get_by_role("button", name="J2").click()
    assert page.locator(".bar.lit:not(.other)").count() == 3
    assert page.locator(".bar.dim").first.evaluate("bar => +getComputedStyle(bar).opacity") < 0.2
    page.get_by_role("button", name="J2").click()
    assert page.locator(".bar.dim").count() == 0
    assert (requests, errors) == ([address], [])


def test_names_stay_text_in_the_report(page, tmp_path):
    cpmodels.report(cpmodels.solve(AWKWARD), tmp_path / "report.html")
    page.goto((tmp_path / "report.html").as_uri())
    page.locator(".bar.critical").first.hover()
    assert page.locator("img").count() == 0
    assert page.title().startswith(MARKUP)
    assert MARKUP in page.inner_text("#legend")


def test_the_report_of_a_real_cell_in_a_browser(cli, page):
    cpmodels.write(CELL, "cell.json")
    assert cli("solve", "cell.json", "--workers", 1, "-o", "report.html").status == 0
    errors = []
    page.on("pageerror", lambda error: errors.append(error))
    page.goto(Path("report.html").resolve().as_uri())
    assert "every 25 minutes" in page.inner_text("#verdict")
    assert "7.2 pieces per hour" in page.inner_text("dl")
    rows = ["lathe#1", "lathe#2", "mill", "bench", "fitter", "robot"]
    assert page.locator("#gantt .row").all_text_contents() == rows
    assert page.locator("#utilisation td:first-child").all_text_contents() == rows
    assert page.locator("#by-job .row").count() == 3
    assert page.locator("#programme tr", has_text="loaded").count() == 5
    assert page.locator("#time-way-1 line.loaded").count() >= 5

    # As the browser has laid them out: nothing scrolls, and each bar has a label that stays within it.
    assert page.evaluate("[...document.querySelectorAll('html, .scroll')].every(e => e.scrollWidth <= e.clientWidth)")
    for bar in page.locator("#gantt :is(.bar, .loaded):not(.other)").all():
        assert bar.locator("text").bounding_box()["width"] <= bar.locator("rect").bounding_box()["width"]

    page.locator("#gantt .loaded:not(.other)", has_text="lathe").hover()
    assert "loaded run from mill to lathe#" in page.inner_text("#tooltip")
    page.locator("#gantt .empty:not(.other)").first.hover()
    assert "empty run" in page.inner_text("#tooltip")
    page.get_by_role("button", name="Flange").click()
    assert page.locator("#by-job .step.lit").count() == 2
    assert errors == []


def test_the_report_has_the_notes_and_the_blocked_time(page, tmp_path):
    cpmodels.report(cpmodels.evaluate(CELL, CELL_ORDER), tmp_path / "report.html")
    page.goto((tmp_path / "report.html").as_uri())
    assert page.locator("#notes li").all_text_contents() == list(CELL.notes)
    page.locator("#gantt .blocked").hover()
    assert "blocked: the piece cannot leave (turn#2: job Spur gear #2 on lathe#1)" in page.inner_text("#tooltip")
    assert "takes 2 min" in page.inner_text("#tooltip")
