"""Each layout, in the forms that people publish and keep."""

import gzip
import io
import json
import tarfile
import zipfile

import pytest

import cpmodels
from cpmodels import InputError
from tests.files import CASES, read, routes, saved

FROM_0 = "M0 13, M1 12, M2 15; M1 14, M0 11, M2 16"
FROM_1 = "M1 13, M2 12, M3 15; M2 14, M1 11, M3 16"
NAMED = "saw 13, mill 12, oven 15; mill 14, saw 11, oven 16"
BARE = "1 13, 2 12, 3 15; 2 14, 1 11, 3 16"
FLOW = "M1 13, M2 12, M3 15; M1 14, M2 11, M3 16"
NAMED_FLOW = "saw 13, mill 12, oven 15; saw 14, mill 11, oven 16"
CHOICE = "M1 13 | M2 14, M3 15; M2 11"

TIMES, MACHINES, PAIRS = "13 12 15\n14 11 16\n", "1 2 3\n2 1 3\n", "0 13 1 12 2 15\n1 14 0 11 2 16\n"
TIME_ROWS, MACHINE_ROWS = [[13, 12, 15], [14, 11, 16]], [[1, 2, 3], [2, 1, 3]]
TIME_SHEET, ROUTE_SHEET = ",O1,O2,O3\nhub,13,12,15\nrod,14,11,16", ",O1,O2,O3\nhub,saw,mill,oven\nrod,mill,saw,oven"
TAILLARD = (
    "Nb of jobs, Nb of Machines, Time seed, Machine seed, Upper bound, Lower bound\n2 3 840612802 398197754 50 40\n"
)
TAILLARD_FLOW = "number of jobs, number of machines, initial seed, upper bound and lower bound :\n"

READ = [
    # Pairs
    (PAIRS, FROM_0),
    (PAIRS.replace(" ", ","), FROM_0),
    ("2;3;;;;\n" + PAIRS.replace(" ", ";"), FROM_0),
    ("2\n3\n" + PAIRS, FROM_0),
    ("# jobs machines\n2 3\n# machine time\n" + PAIRS, FROM_0),
    ("job machine time\n2 3\n" + PAIRS, FROM_0),
    ("% machine, duration\n" + PAIRS, FROM_0),
    ("Two jobs on three machines\n" + PAIRS, FROM_0),
    ({"Sheet1": "2,3\n" + PAIRS.replace(" ", ",")}, FROM_0),
    ("1 13 2 12 3 15\n2 14 1 11 3 16\n", FROM_1),
    (json.dumps({"jobs_data": [[[0, 13], [1, 12], [2, 15]], [[1, 14], [0, 11], [2, 16]]]}), FROM_0),
    (json.dumps([[[0, 13], [1, 12], [2, 15]], [[1, 14], [0, 11], [2, 16]]]), FROM_0),
    # Two matrices
    (f"2 3\n{TIMES}{MACHINES}", FROM_1),
    (f"2 3\n{MACHINES}\n{TIMES}", FROM_1),
    (f"{MACHINES}\n{TIMES}", FROM_1),
    (f"Processing times:\n{TIMES}\nMachine order:\n{MACHINES}", FROM_1),
    (f"2 3\nMachines\n{MACHINES}Durations\n{TIMES}", FROM_1),
    (f"2 3\n# processing time of each operation\n{TIMES}# machine of each operation\n{MACHINES}", FROM_1),
    (f"{TAILLARD}Times\n{TIMES}Machines\n{MACHINES}", FROM_1),
    (f"2 3\nTimes\n{MACHINES}Machines\n3 2 1\n1 2 3\n", "M3 1, M2 2, M1 3; M1 2, M2 1, M3 3"),
    (json.dumps({"n_jobs": 2, "n_machines": 3, "machines": MACHINE_ROWS, "processing_times": TIME_ROWS}), FROM_1),
    (
        json.dumps({"jobs": 2, "durations": TIME_ROWS, "routes": [["saw", "mill", "oven"], ["mill", "saw", "oven"]]}),
        NAMED,
    ),
    ("% a shop\nn = 2; m = 3;\nd = [| 13, 12, 15\n | 14, 11, 16 |];\nmc = [| 1, 2, 3 | 2, 1, 3, |];\n", FROM_1),
    ("machine = array2d(1..2, 0..2, [1,2,3, 2,1,3]);\nduration = array2d(1..2, 0..2, [13,12,15,\n14,11,16])", FROM_1),
    ("nbJobs = 2;\nmachines = [[1, 2, 3], [2, 1, 3]];\ntimes = [[13, 12, 15], [14, 11, 16]];", FROM_1),
    ({"Times": TIME_SHEET, "Routing": ROUTE_SHEET}, NAMED),
    ({"Sheet1": ROUTE_SHEET, "Sheet2": TIME_SHEET}, NAMED),
    ({"Sheet1": TIME_ROWS, "Sheet2": MACHINE_ROWS}, BARE),
    ({"Machines": MACHINE_ROWS, "Times": TIME_ROWS}, BARE),
    ({"Machines": "job,1,2,3\n1,1,2,3\n2,2,1,3", "Times": "job,1,2,3\n1,13,12,15\n2,14,11,16"}, BARE),
    ({"Machines": ",0,1,2\n0,1,2,3\n1,2,1,3", "Times": ",0,1,2\n0,13,12,15\n1,14,11,16"}, BARE),
    ({"Machines": "O1,O2,O3\n1,2,3\n2,1,3", "Times": "O1,O2,O3\n13,12,15\n14,11,16"}, BARE),
    ({"Machines": "1,1,2,3\n2,2,1,3", "Times": "1,13,12,15\n2,14,11,16"}, BARE),
    ({"Routes": ROUTE_SHEET, "Times": "job,O1,O2,O3\nrod,14,11,16\nhub,13,12,15", "About": "made in May"}, NAMED),
    ({"Routes": ROUTE_SHEET, "Times": "job,oven,mill,saw\nhub,15,12,13\nrod,16,14,11"}, NAMED),
    ({"Data": f"Machines\n{ROUTE_SHEET}\n\nProcessing times\n{TIME_SHEET}"}, NAMED),
    (f"{TIME_SHEET}\n\n{ROUTE_SHEET}\n", NAMED),
    (f"Times\n{TIME_SHEET}\nMachines\n,O1,O2,O3\nhub,1,2,3\nrod,2,1,3\n", BARE),
    # A flow shop
    (f"2 3\n{TIMES}", FLOW),
    ("2 3\n13 14\n12 11\n15 16\n", FLOW),
    (f"{TAILLARD_FLOW} 2 2 873654221 40 30\nprocessing times :\n13 14\n12 11\n", "M1 13, M2 12; M1 14, M2 11"),
    (json.dumps({"processing_times": TIME_ROWS}), FLOW),
    (json.dumps({"jobs": 2, "machines": 3, "times": [[13, 14], [12, 11], [15, 16]]}), FLOW),
    ("Job,saw,mill,oven\nhub,13,12,15\nrod,14,11,16\n", NAMED_FLOW),
    ("Product;Saw time;Mill time;Oven time\nhub;13;12;15,0\nrod;14;11;16\n", NAMED_FLOW.title()),
    ("Job,saw,mill,oven,Total,Due date\nhub,13,12,15,40,99\nrod,14,11,16,41,99\nTotal,27,23,31,81,\n", NAMED_FLOW),
    ("Jobs/Machines,M1,M2,M3\n1,13,12,15\n2,14,11,16\n", FLOW),
    ("M1,M2,M3\n13,12,15\n14,11,16\n", FLOW),
    ("   M1 M2 M3\nJ1 13 12 15\nJ2 14 11 16\n", FLOW),
    ("\tM1\tM2\tM3\n1\t13\t12\t15\n2\t14\t11\t16\n", FLOW),
    (",1,2,3\nhub,13,12,15\nrod,14,11,16\n", FLOW.replace("M", "")),
    (",J1,J2\nM1,13,14\nM2,12,11\nM3,15,16\n", FLOW),
    ("Machine,hub,rod\nsaw,13,14\nmill,12,11\noven,15,16\n", NAMED_FLOW),
    ({"Line 4": "Week 12\n\n,job,saw,mill,oven\n,hub,13,12,15\n,rod,14,11,16"}, NAMED_FLOW),
    ("job,saw,mill,oven\nhub,13,,15\nrod,-,11,0\n", "saw 13, oven 15; mill 11, oven 0"),
    # A row for each job
    (
        "job,machine 1,time 1,machine 2,time 2,machine 3,time 3\n"
        "hub,saw,13,mill,12,oven,15\nrod,mill,14,saw,11,oven,16",
        NAMED,
    ),
    ("Job,M1,M2,M3,T1,T2,T3\n1,1,2,3,13,12,15\n2,2,1,3,14,11,16\n", BARE),
    ("job,op1_machine,op1_time,op2_machine,op2_time\nhub,saw,13,mill,12\nrod,mill,14,,\n", "saw 13, mill 12; mill 14"),
    ("job,machine,time,machine,time\nhub,saw,13,mill,12\nrod,mill,14,saw,11\n", "saw 13, mill 12; mill 14, saw 11"),
    ("job,machine,time,machine.1,time.1\nhub,saw,13,mill,12\n", "saw 13, mill 12"),
    ("job,Op 1,Time 1 (h),Op 2,Time 2 (min)\nhub,saw,1,mill,12\n", "saw 60, mill 12"),
    ("job,Step 1,,Step 2,\n,machine,time,machine,time\nhub,saw,13,mill,12\n", "saw 13, mill 12"),
    ("machine1,duration1,machine2,duration2\n1,13,2,12\n2,14,1,11\n", "1 13, 2 12; 2 14, 1 11"),
    ('job,machines,times\nhub,"[1, 2, 3]","[13, 12, 15]"\nrod,"[2, 1, 3]","[14, 11, 16]"\n', BARE),
    ("job;machines;times\nhub;1,2,3;13,12,15\nrod;2,1,3;14,11,16\n", BARE),
    ("job;machine;time\nhub;1,2;13,12\nrod;2,1;14,11\n", "1 13, 2 12; 2 14, 1 11"),
    ("job,machines,times\nhub,1 2 3,13 12 15\nrod,2 1 3,14 11 16\n", BARE),
    ("job,machines,times\nhub,saw;mill;oven,13;12;15\nrod,mill;saw;oven,14;11;16\n", NAMED),
    ("job,route,times\nhub,saw -> mill -> oven,13|12|15\nrod,mill → saw → oven,14 11 16\n", NAMED),
    ("job,machine sequence,processing times\nhub,M1-M2-M3,13-12-15\nrod,M2-M1-M3,14-11-16\n", FROM_1),
    ("job,routing\nhub,saw (13) > mill (12) > oven (15)\nrod,mill:14; saw:11; oven:16\n", NAMED),
    ('job,operations\nhub,"[(1, 13), (2, 12), (3, 15)]"\nrod,"(2,14) (1,11) (3,16)"\n', BARE),
    ("job;machines;times\nhub;\"['saw', 'mill']\";12,5 7,5\nrod;mill;4\n", "saw 12.5, mill 7.5; mill 4"),
    ('job,machines,times\nhub,"M1/M2, M3","13/14, 15"\nrod,M2,11\n', CHOICE),
    # A choice of machines
    ("2 3 1.33\n2 2 1 13 2 14 1 3 15\n1 1 2 11\n", CHOICE),
    ("2 3 1,33\n2 2 1 13 2 14\n  1 3 15\n1 1 2 11\n", CHOICE),
    ("2\t4\n2 2 0 13 2 14 1 3 15\n1 1 2 11\n\n", CHOICE.replace("M1", "M0")),
    ("job,step,machine,time\nhub,1,M1,13\nrod,1,M2,11\nhub,2,M3,15\nhub,1,M2,14\n", CHOICE),
    ("job,operation,machine,time\nhub,O1,M1,13\nhub,O2,M3,15\nhub,O1,M2,14\nrod,O1,M2,11\n", CHOICE),
    ("job,operation,machine,time\nhub,turn,M1,13\n,turn,M2,14\n,wash,M3,15\nrod,turn,M2,11\n", CHOICE),
    ("job,machine,time\nhub,M1;M2,13;14\nhub,M3,15\nrod,M2,11\n", CHOICE),
    ("job,machine,time\nhub,M1 / M2,13 / 14\nhub,M3,15\nrod,M2,11\n", CHOICE),
    ('job,machine,time\nhub,"M1,M2","13,14"\nhub,M3,15\nrod,M2,11\n', CHOICE),
    ("job,eligible machines\nhub,M1:13; M2:14\nhub,M3:15\nrod,M2:11\n", CHOICE),
    ("job,machine,time,alt. machine,alt. time\nhub,M1,13,M2,14\nhub,M3,15,,\nrod,M2,11,,\n", CHOICE),
    ("job,op,machine 1,time 1,machine 2,time 2\nhub,1,M1,13,M2,14\nhub,2,M3,15,,\nrod,1,M2,11,,\n", CHOICE),
    ("job,operation,M1,M2,M3\nhub,O1,13,14,-\n,O2,,,15\nrod,O1,x,11,inf\n", CHOICE),
    *(
        (f'job,machine,time\nhub,"{cell}",3\nhub,mill,2\n', "L1 3 | L2 3, mill 2")
        for cell in ("L1;L2", "L1/L2", "L1 or L2", "L1, L2", "L1|L2", "[L1, L2]", "L1\nL2")
    ),
    ("job;machine;time\nhub;L1 / L2;2,5\nhub;mill;2\n", "L1 2.5 | L2 2.5, mill 2"),
    # What only looks like a choice or a list
    ("job,operation,machine,time\nhub,wash,A,1\nhub,turn,B,2\nhub,wash,C,3\nhub,wash,C,4\n", "A 1, B 2, C 3, C 4"),
    ("job,step,operation,machine,time\nhub,1,turn,A,1\nhub,2,turn,B,2\n", "A 1, B 2"),
    ("job;machine;time\nhub;Saw, large;12,5\nrod;Wash/Dry;3\n", "Saw, large 12.5; Wash/Dry 3"),
    ("job;machine;time\nhub;Saw, large;12,5\nhub;Lathe 1;1 200\n", "Saw, large 12.5, Lathe 1 1200"),
    ('job,machine,time\nhub,"""A;B""",1\n', "A;B 1"),
    ("job machine time\n1 1 13\n1 2 12\n2 2 14\n", "1 13, 2 12; 2 14"),
    ("job,machine,time\n1,1,2\n1,2,3\n\n2,3,1\n3,1,2\n1,2,2\n", "1 2, 2 3, 2 2; 3 1; 1 2"),
    (
        json.dumps(
            [{"Job": "hub", "Machine": ["M1", "M2"], "Time": [13, 14]}, {"Job": "hub", "Machine": "M3", "Time": 15}]
        ),
        "M1 13 | M2 14, M3 15",
    ),
]

REFUSED = [
    ("2 2\n5 6\n7 8\n", "ambiguous.*--layout flow-by-job.*--layout flow-by-machine"),
    (f"2 3\n{MACHINES}3 2 1\n1 3 2\n", "ambiguous.*times-machines.*machines-times"),
    ("2 2\n1 1 0 5\n1 1 0 7\n", "ambiguous.*flexible.*pairs"),
    (TIMES, "ambiguous"),
    ("job,machine,time\nhub,L1 / L2,3 / 4\n", "ambiguous.*route-lists.*operations"),
    ({"A": MACHINE_ROWS, "B": [[3, 2, 1], [1, 3, 2]]}, "ambiguous"),
    ("2 3 1.33\n2 2 1 13 2 14 1 3 15\n1 1 2\n", "line 3: the job ends before"),
    ("2 3 1.33\n2 2 1 13 2 14 1 3 15\n", "line 2: only 1 jobs"),
    ("2 3 1.33\n2 2 1 13 7 14 1 3 15\n1 1 2 11\n", "line 2: machine 7"),
    ("2 3 1.33\n2 2 1 13 1 14 1 3 15\n1 1 2 11\n", "line 2.*twice"),
    (f"2 3\n# routes\n{MACHINES}", "cut short"),
    (f"{TAILLARD}Times\n{TIMES}", "cut short"),
    (f"2 3\n{TIMES}1 2 3\n2 1\n", "line 5: 2 machines"),
    ("3 3\n13 12 15\n14 11\n11 12 13\n", "line 3: 2 times"),
    (json.dumps({"machines": [[1, 2], [2]], "times": [[3, 4], [5, 6]]}), "row 2 has 1 machines and 2 times"),
    (json.dumps({"where": MACHINE_ROWS, "times": TIME_ROWS}), "--column machine=where"),
    (json.dumps({"machines": MACHINE_ROWS, "times": TIME_ROWS, "setup_times": TIME_ROWS}), "would change the shop"),
    (json.dumps({"num_jobs": 3, "machines": MACHINE_ROWS, "times": TIME_ROWS}), '"num_jobs" is 3'),
    ("n_jobs = 2;\nduration = array2d(J, T, [1, 2, 3]);", "3 values.*2 equal rows"),
    ("n_jobs = 2;\nmachine = [| 1, 2 | 2, 1 |];\nduration = [| 1, 2 | 3", "line 3.*cut short"),
    ({"Routes": ROUTE_SHEET, "Times": TIME_SHEET.replace("rod", "rad")}, 'row 3: job "rod" has no row'),
    ({"Routes": ROUTE_SHEET, "Times": TIME_SHEET[:-3]}, "row 3.*3 machines and 2 times"),
    ("job,saw,mill,oven\nhub,13,12,15\nrod,14,11", "line 3.*cut short"),
    ("job,saw,saw setup,mill\nhub,13,2,15\nrod,14,1,16\n", '"saw setup" is no machine'),
    ("job,Anlage,Minuten pro Teil\nhub,1,5\nhub,2,3\n", 'no "machine" column.*--column machine='),
    ("Opdracht,Werkplek,Tijd\n1,1,5\n1,2,3\n", 'no "job" column.*--column job='),
    ('job,machines,times\nhub,"1,2,3","12,7"\n', "line 2: the route has 3 machines"),
    ('job,machines,times\nhub,"1,2","12,7"\nrod,1,"3,4"\n', "line 3: the route has 1 machine"),
    ({"Jobs": [["job", "machines", "times"], ["hub", 1.2, 12.7]]}, "took a list for a decimal"),
    ('job,machine,time\nhub,L1;L2,"12,7"\nhub,mill,2\n', "line 2.*one time or two.*--decimal"),
    ("job,machine,time\nhub,L1;L2,1;2;3\nhub,mill,2\n", "line 2.*2 machines"),
    ("job,machine,time\nhub,M1+M2,3\nhub,mill,2\n", "line 2.*several machines at once"),
    ("job,machine,time\nhub,#REF!,3\n", "line 2: machine is the error #REF!"),
    ("job,machine 1,time 1,machine 2,time 2\nhub,saw,13,mill,\n", "line 2: there is no duration"),
]


def short(value):
    return " ".join(str(value).split())[:40]


@pytest.mark.parametrize(("content", "shop"), READ, ids=short)
def test_a_layout_gives_its_shop(tmp_path, content, shop):
    assert routes(read(tmp_path, content)) == shop


@pytest.mark.parametrize(("content", "message"), REFUSED, ids=short)
def test_a_doubt_or_a_fault_is_named(tmp_path, content, message):
    with pytest.raises(InputError, match="(?s)shop.dat.*" + message):
        read(tmp_path, content)


@pytest.mark.parametrize(
    ("content", "options", "shop"),
    [
        ("2 2\n5 6\n7 8\n", {"layout": "flow-by-job"}, "M1 5, M2 6; M1 7, M2 8"),
        ("2 2\n5 6\n7 8\n", {"layout": "flow-by-machine"}, "M1 5, M2 7; M1 6, M2 8"),
        ("2 2\n1 1 0 5\n1 1 0 7\n", {"name": "shop.fjs"}, "M0 5; M0 7"),
        ("2 2\n1 1 0 5\n1 1 0 7\n", {"layout": "pairs"}, "M1 1, M0 5; M1 1, M0 7"),
        (TIMES, {"layout": "flow-by-job"}, FLOW),
        ("job,machine,time\nhub,L1 / L2,3 / 4\n", {"layout": "operations"}, "L1 3 | L2 4"),
        (json.dumps({"where": MACHINE_ROWS, "times": TIME_ROWS}), {"columns": {"machine": "where"}}, FROM_1),
        (
            "Opdracht,Werkplek,Tijd\n1,1,5\n1,2,3\n",
            {"columns": ["job=opdracht", "machine=Werkplek", "duration=Tijd"]},
            "1 5, 2 3",
        ),
        ("job,machine,time,runtime\na,m,1,2\n", {"columns": {"duration": "runtime"}}, "m 2"),
        ("job,saw,mill,score\nhub,1,2,3\n", {"columns": {"ignore": ["score"]}}, "saw 1, mill 2"),
    ],
    ids=short,
)
def test_an_option_settles_the_doubt(tmp_path, content, options, shop):
    assert routes(read(tmp_path, content, **options)) == shop


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"columns": {"duration": "tme"}}, 'does not have; did you mean "time"'),
        ({"columns": {"durations": "time"}}, 'did you mean "duration"'),
        ({"columns": ["duration"]}, "FIELD=HEADER"),
        ({"layout": "pair"}, 'did you mean "pairs"'),
        ({"layout": "pairs"}, "as --layout says"),
        ({"pick": 2}, "holds 1 instance"),
    ],
)
def test_a_slip_in_an_option_is_refused(tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, "job,machine,time\na,m,1\n", **options)


def zipped(**members):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return data.getvalue()


def tarred(**members):
    data = io.BytesIO()
    with tarfile.open(fileobj=data, mode="w:gz") as archive:
        for name, text in members.items():
            entry = tarfile.TarInfo(name)
            entry.size = len(text)
            archive.addfile(entry, io.BytesIO(text.encode()))
    return data.getvalue()


ONE, OTHER = f"2 3\n{PAIRS}", "2 2\n0 5 1 6\n1 7 0 8\n"
OTHER_SHOP = "M0 5, M1 6; M1 7, M0 8"
OR_LIBRARY = "This file has 2 instances.\n\n1 is from a paper of\n1988\n" + "".join(
    f" ++++++\n\n instance {name}\n\n ++++++\n A 2x3 instance (Table 1, instance 5); also called (a1)\n{text}"
    for name, text in (("one", ONE), ("other", OTHER))
)


@pytest.mark.parametrize(
    ("content", "names", "shops"),
    [
        (OR_LIBRARY + " +++ EOF +++\n", ["one", "other"], [FROM_0, OTHER_SHOP]),
        (f"# instance one\n{ONE}# instance other\n{OTHER}", ["one", "other"], [FROM_0, OTHER_SHOP]),
        (ONE + OTHER, ["shop-1", "shop-2"], [FROM_0, OTHER_SHOP]),
        (f"{TAILLARD}Times\n{TIMES}Machines\n{MACHINES}" * 2, ["shop-1", "shop-2"], [FROM_1] * 2),
        (
            f"{TAILLARD_FLOW}2 3 873654221 50 40\nprocessing times :\n13 14\n12 11\n15 16\n" * 2,
            ["shop-1", "shop-2"],
            [FLOW] * 2,
        ),
        (json.dumps([{"name": name, "times": TIME_ROWS} for name in "ab"]), ["a", "b"], [FLOW] * 2),
        (
            zipped(**{"set/one.txt": ONE, "set/other": OTHER, "README.md": "x", "__MACOSX/._one.txt": "x"}),
            ["one", "other"],
            [FROM_0, OTHER_SHOP],
        ),
        (tarred(one=ONE, other=OTHER), ["one", "other"], [FROM_0, OTHER_SHOP]),
        (gzip.compress(OR_LIBRARY.encode()), ["one", "other"], [FROM_0, OTHER_SHOP]),
    ],
    ids=range(9),
)
def test_several_instances_in_one_file(tmp_path, content, names, shops):
    path = saved(tmp_path, content)
    assert [(shop.name, routes(shop)) for shop in cpmodels.read_all(path)] == list(zip(names, shops, strict=True))
    for pick in (2, "2", names[1], names[1].upper()):
        assert routes(cpmodels.read(path, pick=pick)) == shops[1]
    for pick in (None, 0, 3, "third"):
        with pytest.raises(InputError, match=f"2 instances: 1 {names[0]}, 2 {names[1]}"):
            cpmodels.read(path, pick=pick)


def test_a_fault_in_one_instance_names_its_line_and_spares_the_others(tmp_path):
    content = OR_LIBRARY.replace("1 7 0 8", "1 7 0")
    assert routes(read(tmp_path, content, pick="one")) == FROM_0
    with pytest.raises(InputError, match=f'instance "other", line {content.count(chr(10))}: 3 numbers'):
        read(tmp_path, content, pick="other")


def test_packed_files(tmp_path):
    workbook = (CASES / "two_sheets.xlsx").read_bytes()
    assert routes(read(tmp_path, gzip.compress(ONE.encode()))) == FROM_0
    assert read(tmp_path, zipped(**{"cell.xlsx": workbook})).jobs == read(tmp_path, workbook).jobs
    for whole in (gzip.compress(ONE.encode()), zipped(one=ONE)):
        with pytest.raises(InputError, match="damaged or cut short"):
            read(tmp_path, whole[:-9])
    with pytest.raises(InputError, match="holds no file"):
        read(tmp_path, zipped())


@pytest.mark.parametrize("pack", [gzip.compress, lambda data: zipped(one=data)])
def test_an_archive_beyond_the_limit_is_refused(tmp_path, monkeypatch, pack):
    monkeypatch.setattr("cpmodels._files.archives.MAX_FILE_BYTES", 2**20)
    with pytest.raises(InputError, match="unpacks to more than the limit of 1 MiB"):
        read(tmp_path, pack(b" " * (2**20 + 1)))
