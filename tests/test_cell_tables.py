"""The fields of real cells in tables: their columns, the tables beside the operations, and export."""

import random
import re
import zipfile
from fractions import Fraction

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import cpmodels
from cpmodels import InputError, Instance, Job, Machine, Operation, Setup, Vehicle
from tests.files import CASES, read, routes, saved

SHOP = "job,machine,time (min)\nhub,saw,3\nhub,mill,4\nrod,mill,5\nrod,saw,6\n"
CARRIED = "job,machine,time (min),vehicle\nhub,saw,3,\nhub,mill,4,robot\nrod,mill,5,\nrod,saw,6,robot\n"


def with_column(header, *cells):
    return f"job,machine,time (min),{header}\nhub,saw,3,{cells[0]}\nhub,mill,4,{cells[1]}\n"


@pytest.mark.parametrize(
    ("header", "cells", "field", "values"),
    [
        *(
            (header, ["2", ""], "setup", [2, 0])
            for header in ("setup", "Set-up time", "SetupTime", "setup_time_min", "Changeover", "Rüstzeit")
        ),
        ("Setup (h)", ["0.5", "-"], "setup", [30, 0]),
        *(
            (header, ["", "0"], "max_wait", [None, 0])
            for header in ("max_wait", "Max. waiting time", "Maximum wait [min]", "maxWait")
        ),
        ("Max wait (s)", ["unlimited", "90"], "max_wait", [None, 1.5]),
        ("No-wait", ["no", "yes"], "max_wait", [None, 0]),
        *(
            ("blocking", cells, "blocking", [True, False])
            for cells in (["yes", "no"], ["TRUE", "FALSE"], ["x", ""], ["1", "0"])
        ),
        ("No buffer", ["Y", "N"], "blocking", [True, False]),
        *(
            ("Buffer after", cells, "blocking", [True, False])
            for cells in (["0", ""], ["no", "yes"], ["none", "unlimited"])
        ),
        ("needs", ["Ann; jig 2", ""], "needs", [("Ann", "jig 2"), ()]),
        ("Operator", ["Ann", "none"], "needs", [("Ann",), ()]),
        ("Needs operator", ["yes", "no"], "needs", [("operator",), ()]),
        ("Operator,Tool no.", ["Ann,7", ",8"], "needs", [("Ann", "7"), ("8",)]),
        *((header, ["-", "AGV"], "vehicle", [None, "AGV"]) for header in ("vehicle", "Carried by", "Moved by")),
        ("Robot", ["", "x"], "vehicle", [None, "robot"]),
    ],
)
def test_a_column_becomes_its_field(tmp_path, header, cells, field, values):
    shop = read(tmp_path, with_column(header, *cells))
    assert [getattr(op, field) for op in shop.steps] == values
    assert not any("ignoring" in note for note in shop.notes)


@pytest.mark.parametrize(
    "header", ["count", "No. of machines", "Number of Machines", "# machines", "machine_count", "Parallel machines"]
)
def test_the_number_of_machines(tmp_path, header):
    assert read(tmp_path, with_column(header, "2", "")).machines == ("mill", "saw#1", "saw#2")


@pytest.mark.parametrize(
    "header", ["Qty", "Demand", "Demand per cycle", "Order quantity", "pieces/cycle", "Daily demand", "Quantity (pcs)"]
)
def test_the_quantity(tmp_path, header):
    assert read(tmp_path, with_column(header, "2", "")).jobs[0].quantity == 2


@pytest.mark.parametrize(
    ("content", "shop", "unit"),
    [
        ("job,machine,time\na,m,2\n", "m 2", None),
        ("job,machine,Run time (h/pc)\na,m,2\n", "m 2", "h"),
        ("Material,Work Ctr,Cycle time per piece (s)\na,m,2\n", "m 2", "s"),
        ("job,machine,time,UoM\na,m,2,H\na,n,30,MIN\n", "m 120, n 30", "min"),
        ("job,machine,time,unit\na,m,2,pcs\n", "m 2", None),
        ("job,machine,setup,unit,run time,unit\na,m,1,h,2,min\n", "m 2", "min"),
        ("job,machine,setup time,setup unit,run time,run time unit\na,m,60,s,2,min\n", "m 120", "s"),
        ("Time unit,hours\n\njob,machine,time\na,m,2\n", "m 2", "h"),
        ("Cell 7 (all times in minutes)\njob,machine,time\na,m,2\n", "m 2", "min"),
        ("job,saw (s),mill (s)\na,1,2\n", "saw 1, mill 2", "s"),
        (
            "part id,part name,op no,op name,machine id,machine name,time\n7,hub,20,b,n,N,2\n7,hub,10,a,m,M,1\n",
            "m 1, n 2",
            None,
        ),
    ],
)
def test_the_unit_is_kept(tmp_path, content, shop, unit):
    instance = read(tmp_path, content)
    assert (routes(instance), instance.time_unit) == (shop, unit)


def test_the_option_gives_any_file_a_unit(tmp_path):
    assert read(tmp_path, "1 1\n0 5\n", time_unit="minutes").time_unit == "min"
    shop = read(tmp_path, SHOP, time_unit="s")
    assert (shop.time_unit, shop.operations[0].min) == ("s", 180)


def setups(shop):
    return {(setup.machine, setup.from_job, setup.to_job): setup.time for setup in shop.setups if setup.time}


ON_MILL = {("mill", "hub", "rod"): 1, ("mill", "rod", "hub"): 2}
ON_BOTH = ON_MILL | {("saw", "hub", "rod"): 1, ("saw", "rod", "hub"): 2}
MATRIX = ",hub,rod\nhub,0,1\nrod,2,0"


@pytest.mark.parametrize(
    ("sheets", "expected"),
    [
        ({"Setups mill": MATRIX}, ON_MILL),
        ({"Mill": MATRIX}, ON_MILL),
        ({"Changeovers": "Mill (s),Rod,Hub\nHub,60,-\nRod,x,120"}, ON_MILL),
        ({"Changeovers": f"Setup times on the mill\n\nfrom \\ to{MATRIX}"}, ON_MILL),
        ({"Setups mill": "to \\ from,hub,rod\nhub,,2\nrod,1,"}, ON_MILL),
        ({"Setups mill": ",hub,rod,cap\nhub,0,1,9\nrod,2,0,9\ncap,9,9,0"}, ON_MILL),
        ({"Setups": MATRIX}, ON_BOTH),
        ({"Setups": f"mill{MATRIX}\n\nsaw{MATRIX}"}, ON_BOTH),
        ({"Setups": f"mill\n{MATRIX}\nsaw\n{MATRIX}"}, ON_BOTH),
        ({"Setups": "machine,from,hub,rod\nmill,hub,0,1\n,rod,2,0\nsaw,hub,0,1\n,rod,2,0"}, ON_BOTH),
        ({"Setups": "from,to,time\nhub,rod,1\nrod,hub,2"}, ON_BOTH),
        ({"Setup costs": MATRIX}, {}),
    ],
    ids=str,
)
def test_setups_on_a_further_sheet(tmp_path, sheets, expected):
    assert setups(read(tmp_path, {"Routing": SHOP, **sheets})) == expected


def test_a_matrix_below_the_operations_or_in_a_second_file(tmp_path):
    assert setups(read(tmp_path, f"{SHOP}\nmill{MATRIX}\n")) == ON_MILL
    assert setups(read(tmp_path, f"mill{MATRIX}\n\n{SHOP}")) == ON_MILL
    assert setups(read(tmp_path, SHOP, setups=saved(tmp_path, f"mill{MATRIX}\n", "setups.csv"))) == ON_MILL
    numbered = saved(tmp_path, "M0,1,2\n1,0,1\n2,2,0\n", "setups.csv")
    assert setups(read(tmp_path, "2 1\n0 3\n0 4\n", setups=numbered)) == {("M0", "J1", "J2"): 1, ("M0", "J2", "J1"): 2}


@pytest.mark.parametrize(
    "sheets",
    [
        {"Travel": ",saw,mill\nsaw,0,2\nmill,2,0"},
        {"Robot": "from/to (s),saw,mill\nsaw,,120\nmill,,"},
        {"Sheet2": "from,to,time\nsaw,mill,2"},
        {"Moves": "vehicle,from,to,travel time\nRobot,mill,saw,2"},
    ],
    ids=str,
)
def test_travel_times_on_a_further_sheet(tmp_path, sheets):
    shop = read(tmp_path, {"Routing": CARRIED, **sheets})
    assert [op.transport for op in shop.operations] == [0, 2, 0, 2]
    assert shop.vehicle("robot").travel_time("mill", "saw") == 2


def test_travel_times_without_a_vehicle_are_transport(tmp_path):
    shop = read(tmp_path, {"Routing": SHOP, "Transport": ",saw,mill\nsaw,0,2\nmill,3,0"})
    assert [op.transport for op in shop.operations] == [0, 2, 0, 3]
    assert "no operation names a vehicle" in shop.notes[0]


def test_counts_quantities_and_settings_on_further_sheets(tmp_path):
    sheets = {
        "Demand": "Product,Demand,Fixtures\nHub,3,2\nRod,1,",
        "Routing": CARRIED,
        "Resources": "Resource,Number\nSaw,2\nMill,1\nRobot,3",
        "Settings": "Cycles in shop,2\nInterleave,yes",
    }
    shop = read(tmp_path, sheets)
    assert [(job.quantity, job.pallets) for job in shop.jobs] == [(3, 2), (1, None)]
    assert (shop.machines, shop.vehicles[0].count) == (("saw#1", "saw#2", "mill"), 3)
    assert (shop.cycles_in_shop, shop.interleave, shop.notes) == (2, True, ())
    changed = read(tmp_path, sheets, cycles_in_shop=1, interleave=False)
    assert (changed.cycles_in_shop, changed.interleave) == (1, False)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (with_column("blocking", "", "maybe"), 'line 3: blocking must be yes or no, not "maybe"'),
        (with_column("input buffer", "", "3"), "line 3: a buffer has places only after"),
        (with_column("max wait", "", "-1"), r"line 3: max_wait \(-1\) is negative"),
        (with_column("count", "0", ""), "line 2: count must be a whole number of at least 1"),
        (with_column("count", "2", "") + "rod,saw,1,3\n", "line 4: the number of machines is 3 here, but 2"),
        (with_column("vehicle", "robot", ""), "line 2.*first step"),
        (with_column("operators", "2", "0.5"), "has amounts.*--column ignore=operators"),
        (with_column("operator", "Ann or Bo", ""), "line 2.*only machines can be chosen"),
        (with_column("needs", "mill", ""), 'job "hub", operation 1: needs has "mill"'),
        (with_column("time unit", "min", "fortnights"), "line 3: the unit must be"),
        (with_column("unit", "min", "h"), 'line 3: the unit is "h", but the header'),
        (with_column("max wiat", "", "1"), 'did you mean "max_wait".*--column "max_wait=max wiat"'),
        ("job,step,machine,time,cost\na,1,m,1,2\na,1,n,1,3\n", "line 3: cost, which all machines.*share"),
        ({"A": SHOP, "Setups": "mil" + MATRIX}, 'no machine "mil".*did you mean "mill"'),
        ({"A": SHOP, "Setups mill": MATRIX.replace("rod", "rad")}, 'sheet "Setups mill".*no job "rad"'),
        (
            {"A": SHOP, "Setups mill": MATRIX.replace("2", "two")},
            'sheet "Setups mill", row 3: the time must be a number',
        ),
        ({"A": CARRIED, "Travel": ",saw,mill\nsaw,1,2\nmill,2,0"}, 'sheet "Travel", row 2.*to itself'),
        (
            {"A": CARRIED + "rod,oven,1,robot", "Travel": "from,to,time\nsaw,mill,2"},
            'no travel time between "saw" and "oven"',
        ),
        ({"A": CARRIED, "Travel": "vehicle,from,to,time\nrobby,saw,mill,2"}, 'row 2: there is no vehicle "robby"'),
        ({"A": SHOP, "Demand": "job,demand\nhob,2"}, 'sheet "Demand", row 2: there is no job "hob"'),
        ({"A": [["job", "machine", "time"], ["a", "=B9", 1]]}, "row 2: machine is the formula in B2"),
    ],
    ids=lambda value: value[-30:] if isinstance(value, str) else "workbook",
)
def test_faults_name_their_place(tmp_path, content, message):
    with pytest.raises(InputError, match="shop.dat.*" + message):
        read(tmp_path, content)


def test_a_calculated_formula_is_its_value(tmp_path):
    with zipfile.ZipFile(CASES / "uncalculated.xlsx") as stale, zipfile.ZipFile(tmp_path / "fresh.xlsx", "w") as fresh:
        for name in stale.namelist():
            fresh.writestr(name, stale.read(name).replace(b' fullCalcOnLoad="1"', b"").replace(b"<v>0<", b"<v>120<"))
    shop = cpmodels.read(tmp_path / "fresh.xlsx")
    assert (shop.operations[1].min, shop.notes) == (120, ())


def test_all_that_is_left_out_is_in_the_notes(tmp_path):
    path = saved(tmp_path, {"Routing": with_column("Family,Tool", "50,a", "50,b"), "Prices": "a,b\n1,2", "Old": SHOP})
    book = openpyxl.load_workbook(path.open("rb"))
    book["Old"].sheet_state = "hidden"
    book.save(path)
    with pytest.warns(cpmodels.InputWarning):
        notes = " ".join(cpmodels.read(path, columns={"ignore": "Tool"}).notes)
    for part in ('column "Family"', '"Tool"', 'sheet "Prices"', 'hidden sheet "Old"'):
        assert part in notes
    assert str(tmp_path) not in notes


def random_cell(rng, names):
    machines, operators, vehicles = names[:3], names[3:5], names[5:7]

    def time():
        return rng.choice([0, 1, 2, 10, Fraction(5, 2), Fraction(10, 3), Fraction(1234, 1000), Fraction(1, 10_007)])

    def sometimes(**fields):
        return {name: value for name, value in fields.items() if rng.random() < 0.3}

    def operation(step):
        least = time()
        options = [
            (machine, least, least + 1, least + 2) if rng.random() < 0.2 else (machine, time()) for machine in machines
        ]
        fields = sometimes(name=rng.choice(names), cost=time(), setup=time(), max_wait=time(), blocking=True)
        fields |= sometimes(needs=rng.sample(operators, rng.randint(1, 2)))
        fields |= sometimes(transport=time(), vehicle=rng.choice(vehicles)) if step else {}
        return Operation(alternatives=rng.sample(options, rng.choice([1, 1, 2, 3])), **fields)

    jobs = [
        Job(map(operation, range(rng.randint(1, 3))), name, **sometimes(quantity=2, pallets=3))
        for name in rng.sample(names, rng.randint(1, 3))
    ]
    travel = [(one, other, time()) for one in machines for other in machines if one != other]
    return Instance(
        jobs,
        [Setup(machine, jobs[0].name, jobs[-1].name, time()) for machine in machines if rng.random() < 0.3],
        "shop",
        [Machine(name, rng.choice([1, 1, 2])) for name in machines],
        vehicles=[Vehicle(name, rng.choice([1, 2]), travel * rng.randint(0, 1)) for name in vehicles],
        **sometimes(cycles_in_shop=2, interleave=True, time_unit=rng.choice(["s", "min", "h"])),
    )


AWKWARD = [
    "1",
    "2",
    "0",
    "yes",
    "no",
    "x",
    "A;B",
    "L1 / L2",
    "a, b",
    "Q+R",
    "[z]",
    'say "when"',
    "#7",
    "=1",
    "job",
    "total",
    "10/3",
    "saw",
]


@given(st.integers(0, 10**6), st.sampled_from(["csv", "tsv", "xlsx", "json"]))
def test_every_field_survives_export(tmp_path_factory, seed, suffix):
    rng, path = random.Random(seed), tmp_path_factory.getbasetemp() / f"shop.{suffix}"
    shop = random_cell(rng, rng.sample(AWKWARD, 7) if seed % 2 else list("abcdefg"))
    cpmodels.export(shop, path)
    again = cpmodels.read(path)
    assert (again, again.time_unit, again.notes) == (shop, shop.time_unit, ())


def test_no_time_looks_like_a_date_to_a_spreadsheet(tmp_path):
    shop = Instance([Job([Operation("m", "10/3"), Operation("n", "1/7")])], name="shop")
    cpmodels.write(shop, path := tmp_path / "shop.csv")
    assert not re.search(r"\d/\d", path.read_text())
    assert cpmodels.read(path) == shop


@pytest.mark.parametrize("name", ["a\ufffeb", "a\uffff", "a\x01b", "_x0041_"])
def test_any_character_survives_a_workbook(tmp_path, name):
    shop = Instance([Job([Operation(name, 1)], name)], name="shop")
    cpmodels.write(shop, path := tmp_path / "shop.xlsx")
    assert openpyxl.load_workbook(path).sheetnames == ["operations"]
    assert cpmodels.read(path) == shop


def test_benchmark_text_refuses_what_it_cannot_hold(tmp_path):
    flexible = cpmodels.read(CASES / "flexible.fjs")
    cpmodels.write(flexible, tmp_path / "flexible.fjs")
    assert cpmodels.read(tmp_path / "flexible.fjs") == flexible
    with pytest.raises(InputError, match=r"no choice of machines; write \.fjs"):
        cpmodels.write(flexible, tmp_path / "shop.txt")
    with pytest.raises(InputError, match="no cycles_in_shop and no blocking"):
        cpmodels.write(Instance([Job([Operation("m", 1, blocking=True)])], cycles_in_shop=1), tmp_path / "shop.txt")
