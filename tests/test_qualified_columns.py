"""Headers whose further words change their meaning, planning systems' exports, and the tables of textbooks."""

import json
import re

import pytest

import cpmodels
from cpmodels import InputError
from tests.files import read, routes, saved


@pytest.mark.parametrize(
    ("header", "cell", "minutes"),
    [
        ("Pcs/hr", "30", 2),
        ("Run (pcs/hr)", "30", 2),
        ("parts_per_minute", "4", 0.25),
        ("Time (min/100 pcs)", "250", 2.5),
        ("Hours per 1000", "50", 3),
        ("Machine time (min),Base quantity", "250,100", 2.5),
        ("Time (h)\n,,h", "0.5", 30),
        ("Time (min),Pcs/hr", "3,20", 3),
        ("Time (min),Demand (pcs/h)", "3,2", 3),
    ],
)
def test_a_time_is_that_of_one_piece(tmp_path, header, cell, minutes):
    shop = read(tmp_path, f"job,machine,{header}\nhub,saw,{cell}\n", time_unit="min")
    assert shop.steps[0].min == minutes


def test_a_rate_under_any_header(tmp_path):
    shop = read(tmp_path, "job,machine,Ausstoss (Stk/h)\nhub,saw,8\n", columns={"duration": "Ausstoss (Stk/h)"})
    assert (routes(shop), shop.time_unit) == ("saw 0.125", "h")
    assert "converted to the time of one piece" in shop.notes[0]


@pytest.mark.parametrize(
    ("header", "cells", "field", "values"),
    [
        ("Transport (to next)", "2 3 -", "transport", [0, 2, 3]),
        ("Move time to next op (s)", "60 120 -", "transport", [0, 1, 2]),
        ("transport_after", "2 3 0", "transport", [0, 2, 3]),
        ("Transport from previous", "- 2 3", "transport", [0, 2, 3]),
        ("Max wait (after)", "4 - -", "max_wait", [None, 4, None]),
        ("Max wait before next step", "0 unlimited -", "max_wait", [None, 0, None]),
        ("Max waiting time before (min)", "- 4 -", "max_wait", [None, 4, None]),
        ("Buffer (before)", "yes no yes", "blocking", [True, False, False]),
        ("Input buffer", "- - 0", "blocking", [False, True, False]),
    ],
)
def test_before_and_after(tmp_path, header, cells, field, values):
    rows = [f"hub,{machine},3,{cell}" for machine, cell in zip("abc", cells.split(), strict=True)]
    shop = read(tmp_path, "\n".join([f"job,machine,time (min),{header}", *rows]))
    assert ([getattr(op, field) for op in shop.steps], shop.notes) == (values, ())


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("job,machine,time,Move\nhub,saw,3,2\nhub,mill,4,0\n", "--column transport_after=Move"),
        ("job,machine,qty,time (per batch)\nhub,saw,3,6\n", "--column ignore=qty"),
        ("job,machine,time,Lot size\nhub,oven,3,6\n", '--column "quantity=Lot size"'),
        ("job,machine,time,Setup (after)\nhub,saw,3,6\n", '--column "ignore=Setup (after)"'),
    ],
)
def test_a_doubt_stops_the_run(tmp_path, text, advice):
    with pytest.raises(InputError, match=re.escape(advice)):
        read(tmp_path, text)


def test_a_lot_of_pieces_that_each_take_the_time(tmp_path):
    assert read(tmp_path, "part,machine,Run time (sec/pc),Lot size\nhub,saw,30,3\n").jobs[0].quantity == 3


@pytest.mark.parametrize(
    "text",
    [
        "Material;Operation;Work Center;Base Quantity;Setup;Unit;Machine;Unit;Labor;Unit\n"
        "hub;0010;saw;10;5;MIN;25;MIN;1;H\nhub;0020;mill;1;0,5;H;0,1;H;6;MIN\n",
        "Item No.,Operation No.,Work Center No.,Setup Time,Setup Time Unit of Meas. Code,"
        "Run Time,Run Time Unit of Meas. Code\nhub,10,saw,5,MINUTES,2.5,MINUTES\nhub,20,mill,0.5,HOURS,0.1,HOURS\n",
        "Bill of Material,Work Center,Setup (minutes),Duration (minutes)\nhub,saw,5,2.5\n,mill,30,6\n",
    ],
)
def test_routings_of_planning_systems(tmp_path, text):
    shop = read(tmp_path, text)
    assert (routes(shop), [op.setup for op in shop.steps], shop.time_unit) == ("saw 2.5, mill 6", [5, 30], "min")


@pytest.mark.parametrize(
    "text",
    [
        "Job,Machine,Time,Alt machine 1,Alt time 1,Alt machine 2,Alt time 2\n"
        "J1,M1,3,M2,4,,\nJ1,M3,5,,,,\nJ2,M1,1,M2,6,M3,2\n",
        ",,M1,M2,M3\nJ1,O11,3,4,X\n,O12,X,X,5\nJ2,O21,1,6,2\n",
        "Job,Op1,Op2\nJ1,M1(3) / M2(4),M3(5)\nJ2,M1(1) / M2(6) / M3(2),\n",
        ',1st operation,2nd operation\nJ1,M1: 3 | M2: 4,"M3, 5"\nJ2,M1: 1 | M2: 6 | M3: 2,-\n',
    ],
)
def test_flexible_shops_as_papers_print_them(tmp_path, text):
    shop = read(tmp_path, text)
    assert (routes(shop), shop.notes) == ("M1 3 | M2 4, M3 5; M1 1 | M2 6 | M3 2", ())


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("job,route,M1,M2,M3\nA,M2-M1,3,4,5\nB,M3-M1,1,,2\n", 'line 2: "M3" has a time'),
        ("job,route,M1,M2\nA,M2-M1,3,4\nB,M1-M2-M1,1,2\n", "line 3: the route"),
        ("job,machine,time,max wait\nhub,saw,3,none\n", "no wait or no limit"),
        ("job,machine,time (h)\n,,min\nhub,saw,3\n", "another unit below it"),
        ("job,machine,pcs/h\nhub,saw,0\n", "line 2: the rate"),
        ("job,Saw (pcs/h),Mill (pcs/h)\nhub,3,4\nrod,5,6\n", "time of one piece"),
        ("job,machine,time,Alt machine 1,Alt machine 2,Alt time\nhub,a,1,b,c,2\n", "its own column of times"),
        ("job,Op1,Op2\nhub,saw (3),mill\n", "line 2: expected a machine with its time"),
        ("job,Op1,Op2,setup\nhub,saw (3),mill (2),1\n", "which step"),
        (json.dumps({"durations": [[3, 4]], "machines": [[[0, 1], [1]]]}), "one machine for each step"),
        (json.dumps({"durations": [[3, 4]], "routes": {"hub": [1, 0]}}), "one machine for each step"),
    ],
)
def test_what_cannot_be_honoured_is_refused(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, text)


def test_a_zero_among_choices_is_no_choice(tmp_path):
    shop = read(tmp_path, "job,op,M1,M2,M3\nJ1,1,3,0,4\nJ1,2,0,2,0.0\n")
    assert (routes(shop), "cannot do" in shop.notes[0]) == ("M1 3 | M3 4, M2 2", True)


@pytest.mark.parametrize(
    ("header", "first", "second"),
    [("Machine sequence", "M2-M1", "M3-M1"), ("Sequence", "2-1", "3-1"), ("Route", "M2 > M1", "M3 > M1")],
)
def test_a_route_beside_a_column_for_each_machine(tmp_path, header, first, second):
    shop = read(tmp_path, f"job,{header},M1,M2,M3\nA,{first},3,4,\nB,{second},1,0,2\n")
    assert (routes(shop), shop.notes) == ("M2 4, M1 3; M3 2, M1 1", ())


def test_a_table_of_several_instances(tmp_path):
    text = "instance,job,machine,time\none,1,saw,3\none,1,mill,4\ntwo,1,mill,5\n,1,saw,6\n"
    shops = cpmodels.read_all(saved(tmp_path, text))
    assert [(shop.name, routes(shop), shop.notes) for shop in shops] == [
        ("one", "saw 3, mill 4", ()),
        ("two", "mill 5, saw 6", ()),
    ]
    with pytest.raises(InputError, match="1 one, 2 two"):
        read(tmp_path, text)
    assert len(read(tmp_path, text, columns={"ignore": "instance"}).steps) == 4


def test_a_folder_of_instances_may_have_a_licence(tmp_path):
    for name in ("LICENSE", "README.md", "~$plan.xlsx"):
        (tmp_path / name).touch()
    saved(tmp_path, "job,machine,time\nhub,saw,3\n", "cell.csv")
    with pytest.warns(cpmodels.InputWarning, match='ignoring "LICENSE", "README.md"'):
        assert [shop.name for shop in cpmodels.read_all(tmp_path)] == ["cell"]
