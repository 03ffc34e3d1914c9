"""A file gives the shop that it means, or a refusal whose advice works. It never gives another shop."""

import csv
import io
import json
import random
import re
import shlex
from fractions import Fraction

import pytest

import cpmodels
from cpmodels import InputError
from cpmodels._files.layouts.shop_json import instance_document
from tests.files import read, routes, saved
from tests.shops import ROOT
from tests.test_any_layout import WRITERS, random_routes, renumbered

pytestmark = pytest.mark.filterwarnings("ignore::cpmodels.InputWarning")

CASES = ROOT / "tests/data/guesses"
ANSWERS = json.loads((CASES / "answers.json").read_text())
#: The flag that gives the meant shop, and its optimum, where the reader asks.
SETTLED = {"jobs_across.csv": ("--layout machine-rows", 72), "time_first.json": ("--layout time-first", 80)}


def options_of(flags):
    words = shlex.split(flags)
    pairs = list(zip(words[::2], words[1::2], strict=True))
    options = {flag[2:].replace("-", "_"): value for flag, value in pairs if flag != "--column"}
    return options | {"columns": [value for flag, value in pairs if flag == "--column"]}


def flags_in(error):
    return re.findall(r'--(?:layout|time-unit|column) (?:"[^"]+"|[\w=-]+)', str(error))


def every_outcome(folder, content, given=(), **options):
    """The shops that come of following each piece of advice. Each must lead to one."""
    try:
        return [read(folder, content, **options_of(" ".join(given)) | options)]
    except InputError as error:
        flags = [flag for flag in flags_in(error) if flag not in given]
        assert flags, f"{content}\n{given}\n{error}"
        return [shop for flag in flags for shop in every_outcome(folder, content, [*given, flag], **options)]


def resaved(text):
    rows = list(csv.reader(io.StringIO(text)))
    for delimiter in ";\t":
        csv.writer(output := io.StringIO(), delimiter=delimiter).writerows(rows)
        yield output.getvalue()
    yield from (text.encode("utf-16"), text.upper(), text.lower(), f"Routing of week 12\n\n{text}")
    yield f"Plant:,North\nDate:,2027-01-04\n\n{text}"
    yield {"Sheet1": [["Routing"], [], *(["", *row] for row in rows)]}


def as_lower(shop):
    return json.dumps(instance_document(shop)).lower()


@pytest.mark.parametrize("command", ANSWERS)
def test_each_case_gives_its_answer(tmp_path, command):
    name, _, flags = command.partition(" ")
    text, accepted = (CASES / name).read_text(), ANSWERS[command]
    copies = list(resaved(text)) if name.endswith(".csv") else [text.encode("utf-16"), text.upper()]
    if accepted == ["refuse"] or name in SETTLED:
        for content in (text, *copies):
            with pytest.raises(InputError, match=r"say which is meant:\n  --.*\n  --"):
                read(tmp_path, content)
        assert len({shop.jobs for shop in every_outcome(tmp_path, text)}) == 2
        if name not in SETTLED:
            return
        flags, accepted = SETTLED[name][0], [str(SETTLED[name][1])]
    shop = read(tmp_path, text, **options_of(flags))
    result = cpmodels.solve(shop, workers=1)
    assert (result.status, result.cycle_time) == ("optimal", Fraction(accepted[0]))
    for content in copies:
        assert as_lower(read(tmp_path, content, **options_of(flags))) == as_lower(shop), content


READ = [
    ("job,machine,Hours per piece,Setup minutes\na,m,2,30", "m 2"),
    ("Recipe,Stage,Tank,Dwell (s)\nA,2,T2,5\nA,1,T1,10", "T1 10, T2 5"),
    ("Assay,Step,Instrument,Duration\nA,load,arm,10\nA,read,reader,5", "arm 10, reader 5"),
    ("Item,Operation Seq,Resource,Usage hours\nA,20,T1,1\nA,10,T2,5", "T2 5, T1 1"),
    ("Job,Stage,Time\nA,cut,1\nA,weld,5", "cut 1, weld 5"),
    ("job,step,machine,time\na,second,n,2\na,first,m,1", "m 1, n 2"),
    ("job,stage,op,machine,time\na,prep,cut,m,2\na,prep,file,n,1", "m 2, n 1"),
    ("Part,Tank,Position,Time\na,x,6.5,1\na,y,4,2", "x 1, y 2"),
    ("Step,Tank,Time\n2,rinse,10\n1,degrease,30\nTotal,,40", "degrease 30, rinse 10"),
    (
        "job,machine,time\na,Wash & Dry,1\na,Cut and bend,2\nb,Wash & Dry,3",
        "Wash & Dry 1, Cut and bend 2; Wash & Dry 3",
    ),
    ("job,machine 1,time 1,machine 2,time 2\na,m,1,none,0\nb,n,2,,", "m 1; n 2"),
    ('{"machines": [[0, 1], [1, -1]], "times": [[3, 4], [5, -1]]}', "M0 3, M1 4; M1 5"),
    ("n = 2; m = 2;\njob = array3d(1..n, 1..m, 1..2, [0,5, 1,6, 1,7, 0,8]);", "M0 5, M1 6; M1 7, M0 8"),
    ("job,route\na,saw{3} - mill [4]", "saw 3, mill 4"),
    (
        "Order,Saw,Mill,Drill\na,2,,1\nb,1,2,3\n\nTime,Drill,Mill,Saw\na,4,,5\nb,6,7,8",
        "Drill 4, Saw 5; Saw 8, Mill 7, Drill 6",
    ),
    ("job  machine dur  machine dur\n1    0 13  1 12\n2    1 14  0 11", "0 13, 1 12; 1 14, 0 11"),
    ("2 2\nmachine dur machine dur\n1 0 13 1 12\n2 1 14 0 11", "0 13, 1 12; 1 14, 0 11"),
    ("       machine dur  machine dur\nJob 1  0       13   1       12\nJob 2  1       14", "0 13, 1 12; 1 14"),
    ("Job   Work center  Run time\ngear  big saw      13\n      mill         12", "big saw 13, mill 12"),
    ("job  machine  setup  time\na    saw             3\na    mill     1      4", "saw 3, mill 4"),
]


@pytest.mark.parametrize(("text", "shop"), READ)
def test_a_form_gives_its_shop(tmp_path, text, shop):
    assert routes(read(tmp_path, text + "\n")) == shop


@pytest.mark.parametrize(
    ("cell", "times"),
    [("10-20", (10, 15, 20)), ("10 – 20", (10, 15, 20)), ("1 to 2 min", (60, 90, 120)), ("10+", (10, 10, None))],
)
def test_a_range_in_one_cell(tmp_path, cell, times):
    op = read(tmp_path, f"job,machine,time (s)\na,m,{cell}\na,n,1e-3\n").steps[0]
    assert (op.min, op.suggested, op.max) == times


def test_a_blank_max_is_no_limit(tmp_path):
    assert [op.max for op in read(tmp_path, "Tank,Min,Max\na,1,2\nb,1,\nc,1,inf\n").steps] == [2, None, None]


@pytest.mark.parametrize(
    "cell", ["lathe + Ann", "Ann+lathe", "lathe and setter", "lathe (operator 2)", "setter & lathe"]
)
def test_a_machine_and_a_worker_in_one_cell(tmp_path, cell):
    shop = read(tmp_path, f"job,machine,time\na,{cell},1\nb,lathe,2\n")
    assert (shop.machines, len(shop.steps[0].needs)) == (("lathe",), 1)


@pytest.mark.parametrize(
    ("rows", "flags", "optimum"),
    [
        ("a,m,2,\na,-,30,\na,n,3,\n", {}, 3),
        ("a,m,2,\na,-,30,\na,n,3,\n", {"cycles_in_shop": 1}, 35),
        ("a,m,2,\na,none,30,\nb,none,40,\nb,m,3,\n", {}, 5),
        ("a,m,2,\na,none,30,\nb,none,40,\nb,m,3,\n", {"cycles_in_shop": 1}, 43),
        ("a,m,2,\na,none,30,Ann\na,m,3,Ann\n", {}, 35),
    ],
)
def test_a_step_without_a_machine_only_takes_time(tmp_path, rows, flags, optimum):
    result = cpmodels.solve(read(tmp_path, "job,machine,time,needs\n" + rows, **flags), workers=1)
    assert (result.status, result.cycle_time) == ("optimal", optimum)


@pytest.mark.parametrize(
    ("padded", "old", "new"),
    [
        ("job,machine 1,time 1,machine 2,time 2,machine 3,time 3\na,m,3,n,0,o,4\n", "n,0", ","),
        ("job,machine,time\na,m,3\na,n,0\na,o,4\n", "a,n,0\n", ""),
        ("job,m,n,o\na,3,0,4\n", ",0", ","),
        ("job,op 1,op 2,op 3\na,m (3),n (0),o (4)\n", r"n \(0\)", ""),
        ("machines,O1,O2,O3\na,m,n0,o\n\ntimes,O1,O2,O3\na,3,0,4\n", ",n?0", ","),
    ],
)
def test_a_step_of_time_0_can_be_left_out_as_the_note_says(tmp_path, padded, old, new):
    assert "leave it out" in " ".join(cpmodels.solve(read(tmp_path, padded), workers=1).notes)
    assert routes(read(tmp_path, re.sub(old, new, padded))) == "m 3, o 4"


def precedences(shop):
    """All pairs of operations, by their times, of which the first must end before the second starts."""
    steps = {job.name: [int(op.min) for op in job.operations] for job in shop.jobs}
    pairs = {(route[k], route[k + 1]) for route in steps.values() for k in range(len(route) - 1)}
    ends = ((link.from_point, link.to_point) for link in shop.links)
    return closure(pairs | {tuple(steps[point.job][point.step - 1] for point in both) for both in ends})


def closure(pairs):
    more = pairs | {(a, d) for a, b in pairs for c, d in pairs if b == c}
    return pairs if more == pairs else closure(more)


@pytest.mark.parametrize(
    ("header", "row", "reference", "mark"),
    [
        ("Task,Machine,Time,After", 't{op},m,{op},"{before}"', "t{}", ", "),
        ("ID,Task,Machine,Time,Predecessors", "{op},t{op},m,{op},{before}", "{}", ";"),
        ("Job,Machine,Time,Goes into", "p{op},m,{op},{after}", "p{}", " + "),
        ("Job,Seq,Machine,Time,Depends on", "x,{op},m,{op},{before}", "{}", " "),
        ("Job,Task,Machine,Time,Predecessor", "p{op},work,m,{op},{before}", "p{}.work", ";"),
        ("Job,Machine,Time", "p{op},m,{op}", "", ""),
    ],
)
def test_predecessors_give_their_network(tmp_path, header, row, reference, mark):
    for rng in map(random.Random, range(40)):
        ops = list(range(11, 11 + rng.randint(2, 7)))
        arcs = {(rng.choice(ops[:k]), op) for k, op in enumerate(ops) for _ in range(2) if k}
        rows = [header]
        for op in rng.sample(ops, len(ops)):
            before = mark.join(reference.format(a) for a, b in arcs if b == op)
            rows.append(row.format(op=op, before=before, after=mark.join(f"p{b}" for a, b in arcs if a == op)))
        rows += ["", "Predecessor,Successor", *(f"p{a},p{b}" for a, b in arcs)] * (not reference)
        assert precedences(read(tmp_path, "\n".join(rows) + "\n")) == closure(arcs), rows


def test_each_alternative_keeps_its_setup_where_a_job_returns(tmp_path):
    text = "job,step,machine,time,setup\na,1,m,5,4\na,1,n,50,7\na,2,m,6,1\na,2,n,60,2\nb,1,m,3,2\n"
    assert cpmodels.solve(read(tmp_path, text), workers=1).cycle_time == 5 + 4 + 6 + 1 + 3 + 2


SHOP = "job,machine,time\na,saw,3\na,mill,4\nb,mill,5\n"
NAMED = "job,task,machine,time,{}\na,cut,saw,3,{}\na,face,mill,4,{}\n"
QUESTIONS = [
    "2 2\n5 6\n7 8\n",
    "13 0 12 1 15 2\n14 1 11 0 16 2\n",
    "2 3\n13 0 12 1 15 2\n14 1 11 0 16 2\n",
    'job,op 1,op 2,op 3\na,"(13, 1)","(12, 2)","(17, 3)"\nb,"(14, 2)","(11, 3)","(19, 1)"\n',
    "job,machine,time\na,23,0\na,14,1\na,31,2\nb,17,1\nb,26,0\nb,12,2\n",
    "Order,M1,M2,M3\na,2,3,1\nb,3,1,2\n\nTimes,M1,M2,M3\na,6,12,14\nb,5,12,13\n",
    "Job,1,2,3,4,5\nA,3,4,5,6,7\nB,3,4,5,6,7\n",
    "job,step,machine,kind,time\na,1,lathe,M,9\na,1,Ann,L,9\n",
    'job,Required resources,time\na,"lathe, Ann",3\n',
    "job,machine,time,capacity\na,saw,3,8\na,mill,3,16\n",
    '{"n_machines": 2, "jobs": [[[23, 0], [14, 1]], [[17, 1], [26, 0]]]}',
    "Order,Saw,Mill\na,20,10\nb,10,20\n\nTimes,Saw,Mill\na,6,12\nb,5,13\n",
    "Product,shirt,apron\nCutting,1,2\nSewing,3,4\n",
    "Job,Cut,Sew\nJ1,1,2\nJ2,3,4\nNorm,2,2\n",
    "Job,Cut,Sew\nshirt,1,2\napron,3,4\nVerfügbar,480,960\n",
    "Job,Cut,Sew\nshirt,1,2\nSetup time,3,4\n",
    "Part,Tank,Position,Time\na,x,6,1\na,y,4,2\n",
    'job,machine,time\na,"lathe, Ann",1\na,"mill, Ann",2\n',
    "job,machine,time\na,lathe / setter,1\na,mill,2\n",
    "job,machine,time\na,lathe & Ann,1\na,mill & Ann,2\n",
    "job,step,resource,time\na,1,lathe,9\na,1,Ann,9\n",
    "job,step,machine,time\na,1,lathe,9\na,1,Operator 1,9\n",
    "job,step,operation,machine,time\na,1,cut,m,1\na,1,weld,n,2\n",
    "job,operation,machine,time\na,O2,m,1\na,O1,n,2\n",
    "Name,Machine,Time\ngear,m,1\ngear,n,2\npin,n,3\n",
    "Artikelgruppe,Machine,Time\ngear,m,1\ngear,n,2\npin,n,3\n",
    "job,machine,time,Move\nhub,saw,3,2\nhub,mill,4,0\n",
    "job,machine,qty,time (per batch)\nhub,saw,3,6\n",
    "job,machine,time,runtime\na,m,1,2\n",
    NAMED.format("Requires", "face", ""),
    NAMED.format("Vorher", "face", ""),
    NAMED.format("Lot size", 5, 5),
    NAMED.format("Queue time", "", 5),
    NAMED.format("Operators", 1, 1),
    NAMED.format("Resource", "Ann", "Ann"),
    NAMED.format("Eenheid", "min", "h"),
    NAMED.format("transprot", "", 1),
    SHOP + "\nmachine,capacity\nsaw,8\nmill,16\n",
    SHOP + "\nmachine,machines,efficiency\nsaw,2,0.8\n",
    SHOP + "\nmachine,operator\nsaw,Ann\nmill,Ann\n",
    SHOP + "\nmachine,from,to,time (min)\nmill,a,b,2\n",
    SHOP + "\nsetting,value\nmax wait,3\n",
    {"Routing": SHOP, "Precedences": "first,second\na,b"},
    '{"machines": [[0, 1]], "times": [[3, 4]], "precedences": [[0, 1]]}',
]


@pytest.mark.parametrize("content", QUESTIONS, ids=lambda content: str(content)[-40:])
def test_a_doubt_stops_the_run_and_all_of_its_advice_works(tmp_path, content):
    with pytest.raises(InputError):
        read(tmp_path, content)
    assert every_outcome(tmp_path, content)


@pytest.mark.parametrize(
    ("text", "message", "old", "new"),
    [
        ("job,machine,time\na,m,1\na,,2\n", 'line 3.*write "none"', ",,", ",none,"),
        ("job,machine 1,time 1,machine 2,time 2\na,m,1,n,\n", "line 2.*empty its machine too", ",n,", ",,"),
        (NAMED.format("After", "", "cot"), 'line 3: job "a" has no other step "cot"; did you mean "cut"', "cot", "cut"),
        (NAMED.format("After", "face", "cut"), "line 2.*circle", "3,face", "3,"),
        (NAMED.format("After", "", "cut") + "a,oil,m,1,\n", "line 4.*does not place", "1,\n", "1,cut\n"),
        ("job,step,machine,type,time\na,1,m,machine,9\na,1,Bo,labor,3\n", "line 3.*another time", ",3", ",9"),
        (SHOP + "Wait 30 min after sawing\n", 'line 5: the remark.*"#"', "Wait", "# Wait"),
        ("Step,Machine,Time\n1,m,1\n2,n,1\n1,n,2\n", "begin again", "1,n,2", "3,n,2"),
        (SHOP + "\nmachine,count\nmil,2\n", 'line 7: no operation has "mil"; did you mean "mill"', "mil,", "mill,"),
        ("2 2 1.5\n1 2 1 13 2 14\n1 1 2 11\n0 1\n3 0\n", "line 4.*setup times.*Delete", "0 1\n3 0\n", ""),
        ("3 1 2\n0 3\n1 0 5\n1 1 6\n1 1 7\n", "line 2: an arc joins", "0 3", "0 2"),
    ],
)
def test_a_fault_goes_when_the_file_is_changed_as_advised(tmp_path, text, message, old, new):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)
    assert read(tmp_path, text.replace(old, new)).jobs


def test_all_errors_come_at_once_up_to_a_screenful(cli, tmp_path):
    saved(tmp_path, "job,machine,time\na,saw,x\na,mill,-3\nb,,3\n" + "c,saw,?\n" * 2, "shop.csv")
    lines = cli("solve", "shop.csv").err.splitlines()
    assert [line.split(":")[:2] for line in lines] == [["error", f" shop.csv, line {k}"] for k in range(2, 7)]
    saved(tmp_path, "job,machine,time\n" + "c,saw,?\n" * 500, "shop.csv")
    assert len(cli("solve", "shop.csv").err.splitlines()) == 16
    assert cli("solve", CASES / "resources_list.csv").err.count("\n  --column") == 2


def test_what_was_inferred_is_said_before_solving(cli):
    said = cli("solve", CASES / "run_hours.csv").err
    assert (len(said.splitlines()), "times in hours" in said, '"Run hours" as duration' in said) == (2, True, True)
    assert cli("solve", ROOT / "examples/paper.csv").err == ""


def test_a_name_used_once_that_nearly_equals_another(tmp_path):
    text = "job,machine,time,operator\na,lathe 1,1,Maria\na,lathe 1,3,Maria\nb,lathe 2,4,Mraia\n"
    (note,) = read(tmp_path, text).notes
    assert '"Mraia" is used once and is nearly "Maria"' in note


HARMLESS = [("Due date", 40), ("Customer", "Acme"), ("Notes", "rush"), ("Weight (kg)", 3), ("Queue time", 0)]
HARMFUL = [("Queue time", 7), ("Crew size", 2), ("Lot size", 50), ("Cooling delay", 3), ("Efficiency", 0.8)]
TITLES = ["Plan of May\n", "Plant 4\nas of May\n\n", "# exported\n"]
TABLES = {"\nCustomer,Price\nAcme,3\n": False, "\nMachine,Shifts\nM1,2\n": False, "\nMachine,Setup time\nM1,4\n": True}


def with_extras(text, layout, rng):
    """The text, and whether it now says more than the routes."""
    if text.startswith("{"):
        (label, value), is_harmful = rng.choice([(("release_dates", 3), False), (("time_lags", 3), True)])
        return json.dumps(json.loads(text) | {label: [value]}), is_harmful
    if "=" in text:
        return text + (more := rng.choice(["horizon = 99;", "setup = [3, 4];"])), "setup" in more
    if "," not in text:
        return rng.choice(TITLES) + text + (more := rng.choice(["", "0 4 5\n6 0 7\n8 9 0\n" * 4])), bool(more)
    rows, is_harmful = list(csv.reader(io.StringIO(text))), False
    if layout != "two tables":
        label, value = rng.choice(HARMFUL if (is_harmful := rng.random() < 0.3) else HARMLESS)
        width = max(map(len, rows))
        rows = [[*row, *[""] * (width - len(row)), value if k else label] for k, row in enumerate(rows)]
    csv.writer(output := io.StringIO(), delimiter=(delimiter := rng.choice(",;\t")), lineterminator="\n").writerows(
        rows
    )
    table = rng.choice([*TABLES, "", ""])
    text = rng.choice(TITLES) + output.getvalue() + table.replace(",", delimiter)
    return rng.choice([str, str.upper, str.lower])(text), is_harmful or TABLES.get(table, False)


@pytest.mark.parametrize("layout", [name for name in WRITERS if name != "two sheets"])
def test_a_random_shop_with_extras_is_itself_or_refused(tmp_path, layout):
    shape, write = WRITERS[layout]
    was_read = 0
    for rng in map(random.Random, range(50)):
        meant, machines = random_routes(rng, shape)
        text, is_harmful = with_extras(write(meant, machines), layout, rng)
        try:
            jobs = read(tmp_path, text).jobs
        except InputError as error:
            assert is_harmful or "say which" in str(error), f"{text}\n{error}"
            continue
        found = [[[(o.machine, o.min) for o in op.options] for op in job.operations] for job in jobs]
        assert (renumbered(found), is_harmful) == (renumbered(meant), False), text
        was_read += 1
    assert was_read >= 5
