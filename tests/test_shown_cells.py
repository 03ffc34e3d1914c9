"""Real cells in words, tables and pictures, and their tables read back."""

import csv
import json
from fractions import Fraction
from pathlib import Path

import openpyxl
import pytest

import cpmodels
from cpmodels import InputError, Instance, Job, Operation, Vehicle, plots
from cpmodels._show.chart import MachineChart
from graph_eval import Evaluator
from tests.shops import PAPER
from tests.shown_cells import CELL, CELL_ORDER, LINE, LINE_ORDER, on_a_track
from tests.test_outputs import words
from tests.test_pictures import new_axes


@pytest.fixture(scope="module")
def cell():
    return cpmodels.evaluate(CELL, CELL_ORDER)


@pytest.fixture(scope="module")
def line():
    return cpmodels.evaluate(LINE, LINE_ORDER)


def rows_of(ax):
    return [label.get_text() for label in ax.get_yticklabels()]


def times_of(result):
    return [getattr(result.schedule, name) for name in ("cycle_time", "starts", "ends", "leaves", "machines", "moves")]


def legend_of(ax):
    return {text.get_text() for text in ax.get_legend().get_texts()}


def test_the_summary_gives_each_resources_utilisation(cell):
    summary = words(cell)
    assert "fitter operator 60.0 % 40.0 %" in summary
    assert "robot vehicle 40.0 % 12.0 % 48.0 %" in summary
    assert "lathe#1 machine 92.0 % 8.0 % 0.0 %" in summary
    assert "7.2 pieces per hour" in summary


def carried(machine):
    return Operation(machine, 1, vehicle="agv", transport=3)


@pytest.mark.parametrize(
    ("shop", "sentence"),
    [
        (
            Instance([Job([Operation("a", 3, needs=["Ann"]), Operation("b", 4, needs=["Ann"])])]),
            "Resource Ann is the bottleneck: the operations that need it take 7 time units in each cycle.",
        ),
        (
            Instance([Job([Operation("a", 1), carried("b")])], vehicles=[on_a_track("agv", "ab", 2)]),
            "Vehicle agv is the bottleneck: its loaded and empty runs take 5 time units in each cycle.",
        ),
        (
            CELL,
            "Machine mill is the bottleneck: its operations, its setups and its blocked time take 25 minutes in each",
        ),
        (
            Instance([Job([Operation("a", 3), Operation("b", 4)])], cycles_in_shop=1),
            "A chain of 2 operations on a and b, tied together by the limit of 1 on the cycles in the shop, takes 7",
        ),
    ],
)
def test_what_limits_the_cycle(shop, sentence, cell):
    assert sentence in words(cell if shop is CELL else cpmodels.solve(shop, workers=1))


def test_the_chart_has_every_resource_and_labels_every_bar(cell):
    ax = plots.gantt(cell, new_axes())
    assert rows_of(ax) == ["lathe#1", "lathe#2", "mill", "bench", "fitter", "robot"]
    assert ax.get_xlim() == pytest.approx((0, 25), abs=0.1)
    assert ax.get_xlabel() == "time (min)"
    assert {"blocked: the piece cannot leave", "empty run", "setup"} <= legend_of(ax)
    bars = [bar for bar in MachineChart(cell.schedule).bars if bar.activity.kind in ("work", "loaded")]
    assert len(ax.texts) == len(bars)
    robot = {text.get_text() for text in ax.texts if text.get_position()[1] == 5}
    assert robot == {"→ mill", "→ bench", "→ lathe#1"}
    assert {"#1", "#2"} <= {text.get_text().rstrip("⁻¹²")[-2:] for text in ax.texts}


@pytest.mark.parametrize("name", ["cell", "line"])
def test_the_bars_of_a_row_never_overlap_and_add_up_to_its_utilisation(name, request):
    analysis = request.getfixturevalue(name).analysis
    chart = MachineChart(analysis.schedule)
    for row, resource in enumerate(chart.rows):
        bars, free = sorted((bar for bar in chart.bars if bar.row == row), key=lambda bar: bar.start), 0
        for bar in bars:
            assert bar.start >= free
            free = bar.start + bar.length
        assert free <= chart.end
        shares = {("work", "loaded"): analysis.utilisation, ("setup", "empty"): analysis.setup_share}
        for kinds, share in {**shares, ("blocked", "reserved"): analysis.blocked_share}.items():
            drawn = sum(bar.length for bar in bars if bar.activity.kind in kinds)
            assert drawn == share[resource] * analysis.schedule.cycle_time


@pytest.mark.parametrize(
    ("routes", "rows"),
    [
        (["saw lathe drill"], "saw lathe drill"),
        (["load etch rinse plate rinse load"], "load etch rinse plate"),
        (["saw mill wash", "press mill", "lathe wash"], "saw press mill lathe wash"),
        (["M3 M1 M2", "M3 M2"], "M3 M1 M2"),
        (["M3 M1 M2", "M2 M1 M3"], "M1 M2 M3"),
    ],
)
def test_rows_follow_the_flow_of_the_pieces(routes, rows):
    shop = Instance([Job([Operation(machine, 1) for machine in route.split()]) for route in routes])
    assert MachineChart(cpmodels.solve(shop, "tabu", iterations=1).schedule).rows == rows.split()


def test_the_view_by_job(cell):
    ax = plots.gantt(cell, new_axes(), by="job")
    assert rows_of(ax) == ["Spur gear #1", "Spur gear #2", "Flange"]
    assert "lathe#2\nturn" in {text.get_text() for text in ax.texts}


def test_the_time_way_diagram_follows_the_track(line):
    ax = plots.time_way(line, new_axes())
    assert rows_of(ax)[::-1] == ["load", "dry", "degrease", "rinse", "pickle", "plate"]
    assert {"loaded run", "empty run", "waiting"} <= legend_of(ax)


def test_a_time_way_diagram_is_of_one_vehicle():
    route = [Operation("a", 1), carried("b"), Operation("c", 2, vehicle="crane", transport=1)]
    result = cpmodels.solve(Instance([Job(route, quantity=2)], vehicles=[Vehicle("agv", 2), "crane"]), workers=1)
    with pytest.raises(InputError, match='choose among "agv", "crane"'):
        plots.time_way(result)
    ax = plots.time_way(result, new_axes(), vehicle="agv")
    assert rows_of(ax) == ["b", "a"]
    assert {"agv#1", "agv#2"} <= legend_of(ax)


def test_a_programme_is_one_closed_way(line):
    runs = cpmodels.programme(line)
    assert [(run["start"], run["end"], run["run"], run["to"], run["cycle"]) for run in runs[:4]] == [
        (4, 8, "empty", "rinse", None),
        (8, 18, "loaded", "dry", -2),
        (18, 20, "empty", "load", None),
        (20, 30, "loaded", "degrease", 0),
    ]
    assert [run["from"] for run in runs] == [run["to"] for run in [runs[-1], *runs[:-1]]]
    assert [run["piece"] for run in runs if run["run"] == "loaded"] == ["rack"] * 5


def test_a_move_that_takes_no_time_comes_before_the_empty_run_after_it():
    route = [Operation("a", 1), Operation("b", 5, vehicle="agv", transport=0)]
    runs = cpmodels.programme(cpmodels.solve(Instance([Job(route)], vehicles=[on_a_track("agv", "ab", 2)]), workers=1))
    assert [(run["run"], run["end"] - runs[0]["start"]) for run in runs] == [("loaded", 0), ("empty", 2)]


def test_one_command_gives_all_that_a_line_needs(cli):
    cpmodels.write(LINE, "line.json")
    assert (
        cli("solve", "line.json", "--programme", "hoist.csv", "--plot", "way.svg", "--picture", "time-way").status == 0
    )
    header, *rows = csv.reader(Path("hoist.csv").read_text().splitlines())
    assert header == ["vehicle", "start (s)", "end (s)", "run", "from", "to", "piece", "operation", "cycle"]
    assert sum(float(row[2]) - float(row[1]) for row in rows if row[3] == "loaded") == 48
    assert "loaded run" in Path("way.svg").read_text()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([PAPER, "--programme", "runs.csv"], "no vehicle serves this shop"),
        ([PAPER, "--plot", "way.png", "--picture", "time-way"], "no vehicle serves this shop"),
        ([PAPER, "--plot", "job.png", "--picture", "job", "--cycles", 2], "--cycles is for"),
        ([PAPER, "--plot", "gantt.png", "--cycles", 0], "at least 1"),
        (["line.json", "--programme", "runs.txt"], "must end in"),
        (["line.json", "--plot", "way.png", "--picture", "time-way", "--vehicle", "hoists"], '"hoist"'),
    ],
)
def test_what_cannot_be_shown_is_refused_before_the_run(cli, arguments, message):
    cpmodels.write(LINE, "line.json")
    outcome = cli("solve", *arguments)
    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err


def test_an_order_that_no_cycle_time_fits_is_a_failed_check_and_its_conflict_is_drawn(cli):
    cpmodels.write(LINE, "line.json")
    Path("order.json").write_text(json.dumps({"order": LINE_ORDER | {"hoist": ["O6", "O5", "O4", "O3", "O2"]}}))
    outcome = cli("evaluate", "line.json", "order.json", "--plot", "chart.png")
    assert (outcome.status, Path("chart.png").exists()) == (1, True)


def test_the_graphs_of_a_cell_without_vehicles():
    first = [Operation("a", min=2, max=5, blocking=True), Operation(alternatives=[("b", 9), ("c", 4)], max_wait=0)]
    second = [Operation("c", 2, needs=["Ann"]), Operation("a", 3, needs=["Ann"], max_wait=1)]
    shop = Instance([Job(first), Job(second)], cycles_in_shop=2)
    order = {"a": [0, 3], "b": [], "c": [2, 1], "Ann": [2, 3]}
    ax = plots.h_graph(shop, order, new_axes())
    assert {"maximum wait", "machine order, no buffer", "shared resource's turn", "cycles in the shop"} <= legend_of(ax)
    assert "O2\n4" in {text.get_text() for text in ax.texts}
    marked = sum(patch.get_linewidth() == 2 for patch in ax.patches)
    assert marked == len(Evaluator(shop).critical_cycle(order).arcs)
    assert "makespan 6" in plots.g_graph(shop, order, new_axes()).get_title("left")
    ax = plots.g_graph(shop, order | {"c": [1, 2]}, new_axes())
    assert "makespan 11" in ax.get_title("left")
    assert sum(patch.get_linewidth() == 2 for patch in ax.patches) == 3
    assert "deadlocks" in plots.g_graph(shop, order | {"a": [3, 0], "c": [1, 2]}, new_axes()).get_title("left")


@pytest.mark.parametrize("suffix", ["xlsx", "csv", "tsv"])
@pytest.mark.parametrize("name", ["cell", "line"])
def test_a_table_reads_back_with_its_units_and_moves(name, suffix, request, tmp_path):
    result = request.getfixturevalue(name)
    result.save(tmp_path / f"plan.{suffix}")
    assert times_of(cpmodels.read_result(tmp_path / f"plan.{suffix}", result.instance)) == times_of(result)


@pytest.mark.parametrize(
    ("operation", "column", "value", "status", "message"),
    [
        ("face", "pick_up", 0, 1, "robot picks up the piece for face before drill has ended"),
        ("turn#1", "machine", "lathe#1", 1, "lathe#1"),
        ("turn#1", "machine", "bench", 2, 'row 2: turn#1 runs on "lathe#1" or "lathe#2", not on "bench"'),
        ("turn#1", "machine", None, 2, "row 2: the machine is missing"),
        ("face", "pick_up", None, 2, "the pick_up is missing"),
        ("face", "vehicle", "crane", 2, 'must be by "robot"'),
        ("face", "vehicle", None, 0, "valid"),
        ("turn#1", "duration", "840 s", 0, "valid"),
        ("turn#1", "unit", "weeks", 2, "row 2: the unit"),
    ],
)
def test_an_edited_workbook_is_checked(cli, cell, operation, column, value, status, message):
    cpmodels.write(CELL, "cell.json")
    cell.save("plan.xlsx")
    book = openpyxl.load_workbook("plan.xlsx")
    header, *rows = book["schedule"].rows
    next(row for row in rows if row[0].value == operation)[[c.value for c in header].index(column)].value = value
    book.save("plan.xlsx")
    outcome = cli("check", "cell.json", "plan.xlsx")
    assert outcome.status == status
    assert message in outcome.out + outcome.err


def test_a_schedule_in_another_unit_is_converted(tmp_path):
    in_minutes, in_hours = (
        Instance([Job([Operation("a", time), Operation("b", time)])], time_unit=unit)
        for time, unit in ((20, "min"), ("1/3", "h"))
    )
    cpmodels.solve(in_minutes).save(tmp_path / "plan.csv")
    assert cpmodels.read_result(tmp_path / "plan.csv", in_hours).cycle_time == Fraction(1, 3)
