"""Dated plans, held against the shop's fields through their rows alone, and the plan's own checker."""

import csv
import random
from collections import defaultdict
from dataclasses import replace
from datetime import datetime, time, timedelta
from itertools import accumulate, pairwise
from pathlib import Path

import openpyxl
import pytest

import cpmodels
from cpmodels import InputError, Instance, Job, Operation, Setup, Vehicle
from cpmodels._planning.checker import check_plan
from cpmodels._planning.shifts import Shifts
from tests.cells import language_cell, random_cell
from tests.shops import PAPER
from tests.shown_cells import BAKERY, CELL, CELL_ORDER, LINE, LINE_ORDER, bakery_result
from tests.test_pictures import new_axes

MONDAY = datetime(2027, 1, 4, 6)
ROUNDING = timedelta(milliseconds=1)


def minutes(count):
    return timedelta(minutes=float(count))


def assert_keeps_the_rules(plan, opens=None, length=None):
    """For a shop in minutes, with one shift a day."""
    shop, rows = plan.result.instance, plan.rows
    timed = {(shop.operation_index(row["operation"]), row["cycle"]): row for row in rows}
    assert len(timed) == len(rows) == plan.cycles * len(shop.operations)
    changes = defaultdict(list)
    for (op, cycle), row in timed.items():
        step, duration = shop.steps[op], minutes(plan.result.schedule.durations[op])
        assert row["start"] >= plan.start
        assert row["end"] - row["start"] >= duration - ROUNDING
        if opens is not None:
            into_shift = (row["start"] - datetime.combine(MONDAY, opens)) % timedelta(days=1)
            assert into_shift + (row["end"] - row["start"]) <= length
        if shop.operations[op].step:
            wait = row["start"] - timed[op - 1, cycle]["end"] - minutes(plan.result.schedule.usage.transport(op))
            assert wait >= -ROUNDING
            assert step.max_wait is None or wait <= minutes(step.max_wait) + ROUNDING
        for name in [(row["machine"], row.get("place")), *step.needs]:
            until = row["end"] if name in step.needs else row.get("leaves") or row["end"]
            changes[name] += [(row["start"], 1), (until, -1)]
    places = {resource.name: resource.capacity for resource in shop.resources}
    for name, events in changes.items():
        assert max(accumulate(change for _, change in sorted(events))) <= places.get(name, 1), name


@pytest.fixture(scope="module")
def cell():
    return cpmodels.evaluate(CELL, CELL_ORDER)


def test_without_shifts_each_cycle_is_the_schedule_again(cell):
    plan = cpmodels.plan(cell, 4, MONDAY)
    offsets = set()
    for row in plan.rows:
        op = CELL.operation_index(row["operation"])
        offsets.add(row["start"] - minutes(cell.schedule.starts[op] + (row["cycle"] - 1) * 25))
    assert len(offsets) == 1
    assert MONDAY <= plan.rows[0]["start"] <= MONDAY + minutes(2), "only a setup comes first"
    assert {row["piece"] for row in plan.rows if row["job"] == "Spur gear"} == set(range(1, 9))
    assert plan.end == max(row["end"] for row in plan.rows)


@pytest.mark.parametrize("seed", range(24))
def test_random_cells_in_random_shifts(seed):
    shop = (language_cell(seed) if seed % 3 else random_cell(seed, line=seed % 2 == 0)).replace(time_unit="min")
    result, rng = cpmodels.solve(shop, "tabu", iterations=20, time_limit=0.5, workers=1), random.Random(seed)
    if not result.cycle_time:
        return
    assert_keeps_the_rules(cpmodels.plan(result, 5, MONDAY))
    # Links across cycles can tie all cycles together.
    if not any(link.cycles for link in shop.links):
        opens, length = time(rng.randrange(24)), minutes(int(2 * max(result.schedule.ends)) + 60)
        shift = f"{opens:%H:%M}-{datetime.combine(MONDAY, opens) + length:%H:%M}"
        assert_keeps_the_rules(cpmodels.plan(result, 12, MONDAY, shifts=shift), opens, length)


def test_a_line_without_waits_runs_out_before_each_break():
    line = cpmodels.evaluate(LINE.replace(time_unit="min"), LINE_ORDER)
    plan = cpmodels.plan(line, 9, MONDAY, shifts=["22:00-06:00"])
    assert_keeps_the_rules(plan, time(22), minutes(480))
    nights = defaultdict(set)
    for row in plan.rows:
        if row["machine"] != "load":
            nights[row["piece"]].add((row["start"] - minutes(7 * 60)).date())
    assert all(len(dates) == 1 for dates in nights.values())
    assert len(set.union(*nights.values())) == 3, "three racks overlap in each night"


def two_steps(**second):
    route = [Operation("oven", 5, name="bake"), Operation("press", 5, name="press", **second)]
    return cpmodels.evaluate(Instance([Job(route, "part")], time_unit="h"), [[0], [1]])


@pytest.mark.parametrize("max_wait", [None, 20])
def test_a_piece_that_may_wait_is_left_overnight(max_wait):
    plan = cpmodels.plan(two_steps(max_wait=max_wait), 1, MONDAY, shifts="06:00-14:00")
    assert [row["start"] for row in plan.rows] == [MONDAY, MONDAY + timedelta(days=1)]


@pytest.mark.parametrize(
    ("max_wait", "shift", "message"),
    [
        (18, "06:00-14:00", 'the longest has 8 hours, but "bake" and "press" must run for 10 hours without a break'),
        (None, "06:00-10:00", "the longest has 4 hours, but .* must run for 5 hours"),
        (20, "Mon 06:00-14:00", "too short"),
    ],
)
def test_a_shift_that_is_too_short_says_so(max_wait, shift, message):
    with pytest.raises(InputError, match=message):
        cpmodels.plan(two_steps(max_wait=max_wait), 2, MONDAY, shifts=shift)


def test_a_link_keeps_its_pieces_in_one_shift():
    plan = cpmodels.plan(bakery_result(), 30, MONDAY, shifts="06:00-08:00")
    assert_keeps_the_rules(plan, time(6), minutes(120))
    baked = {row["piece"]: row["end"] for row in plan.rows if row["operation"].startswith("bake")}
    packed = {row["piece"]: row["start"] for row in plan.rows if row["operation"] == "pack"}
    assert all(timedelta(0) <= packed[(piece + 1) // 2] - end <= minutes(30) for piece, end in baked.items())


def test_a_missing_neighbour_can_need_a_longer_empty_run():
    """In the steady state the robot gets from b to a by way of c, which is shorter than the direct way."""
    route = [Operation("a", 1), Operation("b", 20, vehicle="robot"), Operation("c", 1, vehicle="robot")]
    robot = Vehicle("robot", travel=[("a", "b", 1), ("b", "a", 9), ("b", "c", 1), ("c", "a", 1)])
    shop = Instance([Job(route)], machines=["a", cpmodels.Machine("b", capacity=7), "c"], vehicles=[robot])
    order = {"a": [0], "b": [1], "c": [2], "robot": [(1, 0), (2, -7)]}
    result = cpmodels.evaluate(shop.replace(time_unit="min"), order)
    pick_ups = [row["pick_up"] for row in cpmodels.plan(result, 12, MONDAY).rows if row["machine"] == "b"]
    gaps = [later - earlier for earlier, later in pairwise(pick_ups)]
    assert (result.cycle_time, gaps[0], gaps[-1]) == (3, minutes(10), minutes(3))


@pytest.mark.parametrize(
    ("shifts", "start", "hours"),
    [
        (["06:00-14:00", "14:00-22:00"], "2027-01-04 06:00", [(0, 16), (24, 40)]),
        (["22:00-06:00"], "2027-01-04 02:00", [(0, 4), (20, 28)]),
        (["Mon-Fri 6-14"], "2027-01-08 13:00", [(0, 1), (65, 73)]),
        (["Sun 22:00-24:00", "mon,wed 00:00-02:00"], "2027-01-04 00:00", [(0, 2), (48, 50), (166, 170)]),
    ],
)
def test_shifts(shifts, start, hours):
    periods = Shifts(shifts).periods(datetime.fromisoformat(start))
    assert [tuple(second / 3600 for second in next(periods)) for _ in hours] == hours


def test_shifts_around_the_clock_have_no_break(cell):
    assert (
        cpmodels.plan(cell, 90, MONDAY, shifts=["06:00-18:00", "18:00-06:00"]).rows
        == cpmodels.plan(cell, 90, MONDAY).rows
    )


@pytest.mark.parametrize(
    ("operation", "series", "ticks", "constraint"),
    [
        ("bake#1", "ends", -1, "duration"),
        ("bake#1", "starts", -600, "route"),
        ("pack", "starts", -600, "link"),
        ("pack", "both", 1800, "link"),
        ("shape#2", "both", -300, "machine"),
        ("shape#2", "both", -300, "operator"),
        ("shape#1", "both", -7200, "shift"),
        ("label", "both", 120, "max_wait"),
    ],
)
def test_the_checker_catches_a_plan_that_is_wrong(operation, series, ticks, constraint):
    plan, op = cpmodels.plan(bakery_result(), 6, MONDAY, shifts="06:00-14:00"), BAKERY.operation_index(operation)
    assert (plan.check(), plan._work.scale) == ([], 60)
    changed = {name: [list(times) for times in getattr(plan._work, name)] for name in ("starts", "ends")}
    for name in changed if series == "both" else [series]:
        changed[name][op][2] += ticks
    assert constraint in {found.constraint for found in check_plan(replace(plan._work, **changed), plan._periods)}


def test_the_command_writes_every_format(cli, cell):
    cpmodels.write(CELL, "cell.json")
    cell.save("result.json")
    files = [word for suffix in ("csv", "xlsx", "html", "svg") for word in ("-o", f"plan.{suffix}")]
    outcome = cli(
        "plan", "cell.json", "result.json", "--cycles", 20, "--start", MONDAY, "--shift", "6:00-10:00", *files
    )
    assert (outcome.status, outcome.err) == (0, "")
    assert "40 × Spur gear and 20 × Flange" in outcome.out
    rows = list(csv.DictReader(Path("plan.csv").read_text().splitlines()))
    assert list(rows[0])[:6] == ["job", "piece", "operation", "machine", "start", "end"]
    assert (len(rows), rows[0]["start"][:14]) == (160, "2027-01-04T06:")
    book = openpyxl.load_workbook("plan.xlsx")
    assert book.sheetnames == ["plan", "summary", "lathe#1", "lathe#2", "mill", "bench", "fitter", "robot"]
    assert (book["fitter"].max_row, book["plan"]["E2"].value) == (61, datetime.fromisoformat(rows[0]["start"]))
    assert "between shifts" in Path("plan.svg").read_text()
    assert 'id="plan-chart"' in Path("plan.html").read_text()


def test_a_long_plan_is_drawn_from_its_beginning(cell):
    plan = cpmodels.plan(cell, 500, MONDAY)
    assert "its beginning" in plan.plot(new_axes()).get_title("left")
    assert plan.to_frame()["end"].max() == plan.end


def test_the_workbook_has_every_row(cell, tmp_path):
    plan = cpmodels.plan(cell, 20, "2027-01-04 06:00+01:00")
    plan.save(tmp_path / "plan.xlsx")
    header, *rows = openpyxl.load_workbook(tmp_path / "plan.xlsx")["plan"].values
    local = [[v.replace(tzinfo=None) if isinstance(v, datetime) else v for v in row.values()] for row in plan.rows]
    assert (list(header), list(map(list, rows))) == (list(plan.rows[0]), local)


def test_times_that_are_no_whole_seconds_have_one_format():
    shop = Instance([Job([Operation("a", "1/7")], "A"), Job([Operation("a", 1)], "B")], [Setup("a", "A", "B", 1)])
    plan = cpmodels.plan(cpmodels.evaluate(shop.replace(time_unit="min"), [[0, 1]]), 1, "2027-01-04T06:00+01:00")
    assert plan.to_dict()["operations"][0]["start"] == "2027-01-04T06:00:00.000+01:00"
    assert plan.to_dict()["operations"][0]["end"] == "2027-01-04T06:00:08.571+01:00"


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"--time-unit": None}, "no unit; name it with --time-unit"),
        ({"--start": "Monday"}, 'as in "2027-01-04 06:00"'),
        ({"--start": "9999-12-31"}, "after the year 9999"),
        ({"--cycles": 0}, "at least 1"),
        ({"--cycles": 10**6}, "plan fewer"),
        ({"--shift": "early"}, 'written as "06:00-14:00"'),
        ({"--shift": "06:00-25:00"}, "no clock shows"),
        ({"--shift": "Montag 06:00-14:00"}, '"montag" is no day'),
        ({"-o": "plan.doc"}, "must end in"),
    ],
)
def test_bad_input(cli, paper, changes, message):
    cpmodels.solve(paper, "tabu", iterations=1).save("result.csv")
    flags = {"--cycles": 9, "--start": "2027-01-04", "--time-unit": "min"} | changes
    outcome = cli(
        "plan", PAPER, "result.csv", *(word for pair in flags.items() if pair[1] is not None for word in pair)
    )
    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err
