"""Links, holds and places in tables and DataFrames; workbooks as Excel saves them; and the files of past releases."""

import json
import random
import runpy
import subprocess
import sys
import zipfile
from fractions import Fraction

import openpyxl
import pandas as pd
import pytest

import cpmodels
from cpmodels import InputError, Instance, Job, Machine, Operation, Shop
from cpmodels._result.content_key import content_key
from graph_eval.shop.equipment import Resource
from graph_eval.shop.links import Hold, Link, Point
from tests.files import read, routes, saved
from tests.shops import ROOT
from tests.test_cell_tables import AWKWARD, random_cell


def robot_cell(shop):
    lathe, mill = shop.machine("lathe"), shop.machine("mill")
    shop.vehicle("robot")
    operator, gear = shop.resource("operator"), shop.job("gear")
    turn = gear.step(lathe, 30, name="turn", blocking=True)
    gear.step(mill, 4, name="load", vehicle="robot", transport=3, needs=["operator"])
    gear.step(mill, 20, name="face", stay=True)
    shop.hold(operator, turn.start, turn.start + 5)


def laboratory(shop):
    assay = shop.job("assay")
    mix = assay.step(shop.machine("pipettor", buffer=2), 4, name="mix")
    assay.step(shop.machine("incubator", capacity=12), min=60, name="grow")
    scan = assay.step(shop.machine("reader"), 3, name="scan")
    shop.link(mix.end, scan.start, max=90)


def plating_line(shop):
    rack = shop.job("rack")
    rack.step(shop.machine("degrease"), min=30, max=60)
    rack.step(shop.machine("zinc", capacity=2, fifo=True), min=200, max=240, max_wait=0)


def assembly(shop):
    leg, stool = shop.job("leg", quantity=3), shop.job("stool")
    leg.step(shop.machine("saw"), 4, name="cut")
    dry = leg.step(shop.machine("rack"), 5, name="dry")
    shop.link(dry.end, stool.step(shop.machine("bench"), 9, name="glue").start, min=2, max=30)


SHEETS = {
    robot_cell: {
        "Routing": "Part,Step,Machine,Time,Blocking,Carried by,Transport,Stay,Operator\ngear,turn,lathe,30,yes\n"
        "gear,load,mill,4,,robot,3,,operator\ngear,face,mill,20,,,,x",
        "People": "Resource,Capacity\nOperator,1",
        "Attendance": "Resource,Part,Step,From,To\noperator,gear,turn,start,start + 5",
    },
    laboratory: {
        "Assay": "Assay,Operation,Instrument,Min,Max\nassay,mix,pipettor,4,4\n,grow,incubator,60\n,scan,reader,3,3",
        "Instruments": "Instrument,Capacity,Buffer\npipettor,1,2\nincubator,12\nreader",
        "Links": "Job,From,To,Max\nassay,mix,scan,90",
    },
    plating_line: {"Line": "Recipe,Tank,Dwell,Capacity,FIFO,Max wait\nrack,degrease,30-60\nrack,zinc,200-240,2,yes,0"},
    assembly: {
        "Routing": "Part,Qty,Operation,Machine,Time\nleg,3,cut,saw,4\nleg,3,dry,rack,5\nstool,1,glue,bench,9",
        "Links": "From job,From step,To job,To step,Min,Max\nleg,dry,stool,glue,2,30",
    },
}


@pytest.mark.parametrize("build", SHEETS, ids=lambda build: build.__name__)
def test_a_spreadsheet_states_the_cell(tmp_path, build):
    build(shop := Shop("shop"))
    frames = pd.read_excel(saved(tmp_path, SHEETS[build], "shop.xlsx"), sheet_name=None)
    for stated in (
        read(tmp_path, SHEETS[build]),
        read(tmp_path, "\n\n".join(SHEETS[build].values())),
        cpmodels.read(frames),
    ):
        assert content_key(stated) == content_key(shop.build())


def with_the_language(shop, rng, names):
    def point(job):
        step = rng.randint(1, len(job.operations))
        given = [op.name for op in job.operations]
        named = given[step - 1] if given.count(given[step - 1]) == 1 else ""
        return Point(
            job.name, rng.choice([step, named or step]), rng.choice(["start", "end"]), rng.choice([0, "-1.234", 3])
        )

    def staying(job):
        last = job.operations[-1]
        more = [Operation(alternatives=[{"machine": o.machine, "min": 2} for o in last.options], stay=True)]
        return Job([*job.operations, *more[: rng.randint(0, 1)]], job.name, job.quantity, job.pallets)

    jobs, pool = list(map(staying, shop.jobs)), names[7]
    machines = [
        m
        if m.count > 1
        else Machine(m.name, 1, rng.choice([1, 3, 9, 9]), rng.random() < 0.3, rng.choice([None, 0, 1, 4]))
        for m in shop.machine_types
    ]
    walks = [(one.name, other.name, 2) for one in machines for other in machines if one != other]
    links = [
        Link(
            point(rng.choice(jobs)),
            point(rng.choice(jobs)),
            rng.choice([0, -2, "1/3"]),
            rng.choice([None, 9]),
            rng.randint(-1, 1),
        )
        for _ in range(rng.randint(0, 3))
    ]
    holds = [
        Hold(pool, Point(job.name, 1, "start", -5), point(job), rng.randint(1, 2)) for job in jobs if rng.random() < 0.5
    ]
    resources = [Resource(name, rng.choice([1, 2, 8]), walks * rng.randint(0, 1)) for name in (pool, names[3])]
    return shop.replace(
        jobs=jobs, machines=machines, links=links, holds=holds, resources=resources, take_turns=rng.random() < 0.3
    )


@pytest.mark.filterwarnings("ignore::cpmodels.InputWarning")
@pytest.mark.parametrize(("suffix", "count"), [("csv", 80), ("tsv", 30), ("xlsx", 20), ("json", 30)])
def test_every_field_of_the_language_survives_export(tmp_path, suffix, count):
    for seed in range(count):
        rng, path = random.Random(seed), tmp_path / f"shop.{suffix}"
        names = (
            rng.sample([*AWKWARD, "#N/A", "none", "start", "step", "from", "part", "operator"], 8)
            if seed % 2
            else list("abcdefgh")
        )
        shop = with_the_language(random_cell(rng, names), rng, names)
        cpmodels.write(shop, path)
        assert cpmodels.read(path) == shop, seed


ROUTING = "job,operation,machine,time,needs\nleg,paint,booth,3,painter\ntable,screw,bench,4,\n\n"


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (
            "from job,from step,to job,to step\nlge,paint,table,screw",
            'line 6: there is no job "lge"; did you mean "leg"',
        ),
        (
            "from job,from step,to job,to step\nleg,pant,table,screw",
            'line 6: job "leg" has no step "pant"; did you mean "paint"',
        ),
        ("from,to,min\npaint,scrw,1", 'line 6: there is no step or job "scrw"; did you mean "screw"'),
        ("from,to,min,max\npaint,screw,3,1", r"line 6: min \(3\) is above max"),
        ("from,from at,to\npaint,middle,screw", "line 6.*start or end"),
        ("resource,job,step\npaintr,leg,paint", 'line 6: there is no resource "paintr"; did you mean "painter"'),
        ("resource,job,step,from,to\npainter,leg,paint,0,1", 'line 6: beside a step, "from" is "start"'),
        ("resource,capacity\npaintr,2", 'line 6: no operation has "paintr"; did you mean "painter"'),
        ("resource,capacity,fifo\npainter,2,yes", 'line 6: a resource such as "painter" has no fifo'),
        ("machine,count,capacity\nbooth,2,3", "line 6.*both a count and a capacity"),
    ],
)
def test_a_fault_in_a_further_table_names_its_row(tmp_path, table, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, ROUTING + table)


def test_show_lists_links_holds_and_places(cli, tmp_path):
    for build, parts in (
        (robot_cell, ['the start of "turn" of "gear" + 5', "stay"]),
        (laboratory, ["max 90", "capacity 12"]),
    ):
        shown = cli("show", saved(tmp_path, SHEETS[build], "cell.xlsx")).out
        assert [part for part in parts if part not in shown] == []


def test_a_dataframe_is_read_as_a_table():
    columns = {"job": ["a", "a", "b"], "machine": ["m", ["n", "o"], "m"], "transport (s)": [None, 0.1 + 0.2, None]}
    frame = pd.DataFrame(columns | {"time": pd.to_timedelta([90, 4.5, 3], unit="s"), "blocking": [True, False, False]})
    for given in (frame, frame.set_index("job"), frame.convert_dtypes(), frame.set_axis([7, 3, 5])):
        shop = cpmodels.read(given)
        assert (routes(shop), shop.time_unit, shop.notes) == ("m 90, n 4.5 | o 4.5; m 3", "s", ())
        assert (shop.steps[0].blocking, shop.steps[1].transport) == (True, Fraction(3, 10))
    flow = pd.DataFrame([[1, 2], [3, 4]], index=["hub", "rod"], columns=["saw", "mill"])
    assert routes(cpmodels.read(flow)) == "saw 1, mill 2; saw 3, mill 4"
    with pytest.raises(InputError, match=r"DataFrame, row 2: duration \(-1\) is negative"):
        cpmodels.read(frame.assign(time=[1, -1, 2], **{"transport (s)": None}))
    with pytest.raises(InputError, match="DataFrame: found no operations"):
        cpmodels.read(pd.DataFrame())


def test_reading_a_file_does_not_import_pandas():
    program = "import sys, cpmodels; cpmodels.read('examples/paper.csv'); sys.exit('pandas' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", program], cwd=ROOT).returncode == 0


def formatted(folder, *cells, name="m"):
    book = openpyxl.Workbook()
    book.active.append(["job", "machine", "time"])
    for row, (value, form) in enumerate(cells, 2):
        book.active.append(["a", name, value])
        book.active.cell(row, 3).number_format = form
    book.save(folder / "shop.xlsx")
    return folder / "shop.xlsx"


def edited(path, old, new):
    with zipfile.ZipFile(path) as source, zipfile.ZipFile(copy := path.with_stem("edited"), "w") as target:
        assert any(old in source.read(name) for name in source.namelist())
        for name in source.namelist():
            target.writestr(name, source.read(name).replace(old, new))
    return copy


@pytest.mark.parametrize(
    ("cells", "times", "unit"),
    [
        ([(2, "Standard"), (3, "#,##0.00"), (4, "[Red]0")], [2, 3, 4], None),
        ([(2, '0 "h"'), (30, '0" min"'), (1, r"0.0\ \h")], [120, 30, 60], "min"),
        ([(2, "[h]:mm"), (1 / 48, "h:mm")], [2880, 30], "min"),
        ([(1 / 960, "mm:ss")], [90], "s"),
    ],
)
@pytest.mark.filterwarnings("ignore::cpmodels.InputWarning")
def test_a_format_gives_a_unit_only_where_it_shows_one(tmp_path, cells, times, unit):
    shop = cpmodels.read(formatted(tmp_path, *cells))
    assert ([op.min for op in shop.steps], shop.time_unit) == (times, unit)


def test_what_a_workbook_cannot_give_is_named(tmp_path):
    for value in (2, 46_000):
        with pytest.raises(InputError, match=r"row 2: duration.*(C2.*date|date.*C2)"):
            cpmodels.read(formatted(tmp_path, (value, "d-mmm")))
    path = formatted(tmp_path, (2, "0"))
    strict = b"schemas.openxmlformats.org/spreadsheetml/2006/main", b"purl.oclc.org/ooxml/spreadsheetml/main"
    for change, cause in ((strict, "Strict Open XML"), ((b'"gray125"', b'"stripes"'), "a style")):
        with pytest.raises(InputError, match=f"{cause}.*save it as"):
            cpmodels.read(edited(path, *change))


def test_a_name_that_excel_escaped_is_unchanged(tmp_path):
    path = formatted(tmp_path, (2, "0"), name="plate_x005F_x1200_y800")
    assert cpmodels.read(path).machines == ("plate_x1200_y800",)


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
def test_names_that_look_like_errors_survive(tmp_path, suffix):
    shop = Instance([Job([Operation("#REF!", 1, name="#N/A", needs=["#NUM!"])], "#N/A")], name="shop")
    cpmodels.write(shop, path := tmp_path / f"shop.{suffix}")
    assert cpmodels.read(path) == shop


STORED = ROOT / "tests/data/release-0.2.0/instances"
SHOPS = runpy.run_path(str(STORED / "write.py"))["SHOPS"]


@pytest.mark.parametrize("name", SHOPS)
def test_a_file_of_release_0_2_0_opens_whole(name):
    shop = cpmodels.read(STORED / name)
    assert (shop, shop.time_unit, shop.notes) == (SHOPS[name], SHOPS[name].time_unit, ())
    assert content_key(shop, "free") == json.loads((STORED / "keys.json").read_text())[name]


def test_every_public_network_reads(benchmarks):
    for path in (benchmarks / "assembly").glob("*.txt"):
        shop = cpmodels.read(path)
        count, arcs, _ = map(int, next(line for line in path.read_text().split("\n") if line[0] != "#").split())
        assert (len(shop.steps), len(shop.steps) - len(shop.jobs) + len(shop.links)) == (count, arcs)
