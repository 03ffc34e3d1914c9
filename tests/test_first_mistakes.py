"""A planner's first sheet, and what its usual slips are answered with."""

import pytest

from cpmodels import InputError
from tests.files import read, routes

CELL = """Part no.,Op no.,Operation,Work centre,Min time (min),Std time (min),Max time (min),Robot
Bushing,10,Cut,Saw,4,4,4,
,20,Turn,Lathe,18,24,26,R1
,30,Wash,Washer,3,5,8,R1
Flange,10,Face,Lathe,9,12,14,
,20,Rinse,Washer,,4,,R1

Machine,How many
Lathe,2

Travel R1 (min),Saw,Lathe,Washer
Saw,,1,1.5
Lathe,,,1
Washer,,,
"""


def test_the_sheet_is_read_as_it_was_meant(tmp_path):
    shop = read(tmp_path, CELL)
    times = [(op.name, op.min, op.suggested, op.max) for op in shop.operations]
    assert times[1:] == [("Turn", 18, 24, 26), ("Wash", 3, 5, 8), ("Face", 9, 12, 14), ("Rinse", 4, 4, 4)]
    assert {machine.name: machine.count for machine in shop.machine_types}["Lathe"] == 2
    assert len(shop.notes) == 1
    assert '"Std time (min)" was read as suggested' in shop.notes[0]


@pytest.mark.parametrize(
    ("header", "job", "operation"),
    [
        ("Part,Description,Op no.", "A", "10"),
        ("Part,Operation description,Step", "A", "O1"),
        ("Part,Task,Operation no", "A", "10"),
        ("Part,Operation,Op ID", "A", "gear"),
        ("Material,Product name,Step", "gear", "O1"),
    ],
)
def test_names_come_from_the_same_column_as_in_the_first_release(tmp_path, header, job, operation):
    shop = read(tmp_path, f"{header},Machine,Time\nA,gear,10,saw,3\nB,shaft,20,mill,4\n")
    assert (shop.jobs[0].name, shop.operations[0].name) == (job, operation)


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        ("Face,Lathe", "Face,Lahte", 'none of its travel times names "Lahte"; did you mean "Lathe"'),
        ("Lathe,,,1", "Lahte,,,1", 'line 13: there is no machine "Lahte"; did you mean "Lathe"'),
        ("Lathe,,,1", "Lathe,,,", 'between "Lathe" and "Washer", which it needs [^;]*$'),
        ("How many", "Installed", 'line 8: "Installed" could change .* table of machines also needs "count"'),
        ("18,24,26", "18,27,26", "line 3: .*27"),
    ],
)
def test_a_slip_is_named(tmp_path, right, wrong, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, CELL.replace(right, wrong))


def test_a_misspelt_vehicle_is_warned_of(tmp_path):
    shop = read(tmp_path, CELL.replace("8,R1", "8,R2"))
    assert any('line 4: "R2" was read as a further vehicle' in note for note in shop.notes)


@pytest.mark.parametrize("start", ["", "// A job shop\n", "/* A job shop */\n"])
@pytest.mark.parametrize("tuples", ["[\n [<0,3>, <1,2>],\n [<1,4>, <0,1>]\n]", "{<1 0 3> <2 1 4>}"])
def test_opl_tuples_are_refused_as_such(tmp_path, start, tuples):
    with pytest.raises(InputError, match="OPL data with tuples"):
        read(tmp_path, f"{start}nbJobs = 2;\nnbMchs = 2;\nOps = {tuples};\n")


def test_opl_matrices_are_read(tmp_path):
    text = "// Two jobs; two machines\nmachine = [[1 2] [2 1]];\nduration = [[13, 12], [14, 11]];\n"
    assert routes(read(tmp_path, text)) == "M1 13, M2 12; M2 14, M1 11"
