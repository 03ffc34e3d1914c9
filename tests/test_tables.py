"""Tables as people save them."""

import datetime
import warnings
from fractions import Fraction

import openpyxl
import pytest

import cpmodels
from cpmodels import InputError, InputWarning

PLAIN = "job,machine,duration\ngear,Fräse,90\ngear,lathe,4.5\npin,lathe,75\n"
ROUTES = {"gear": [("Fräse", 90), ("lathe", 4.5)], "pin": [("lathe", 75)]}


def routes(shop):
    return {job.name: [(op.machine, op.min) for op in job.operations] for job in shop.jobs}


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (tmp_path / "shop.dat").write_bytes(content if isinstance(content, bytes) else content.encode())
        return cpmodels.read(tmp_path / "shop.dat", **options)

    return read


@pytest.fixture
def workbook(tmp_path):
    def save(edit=None, **sheets):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row)
        if edit:
            edit(book)
        book.save(tmp_path / "shop.xlsx")
        return tmp_path / "shop.xlsx"

    return save


@pytest.mark.parametrize(
    "content",
    [
        *(PLAIN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-32")),
        *(PLAIN.replace(",", delimiter) for delimiter in (";", "\t", " | ", ", ", "   ")),
        PLAIN.replace("\n", "\r"),
        PLAIN.replace("ä", "a\u0308"),
        "sep=;\n" + PLAIN.replace(",", ";").replace(".", ","),
        PLAIN.replace("4.5", '"4,5"'),
        PLAIN.replace("4.5", "9/2").replace("90", "9E1"),
        "Cell 4, week 12\n\n" + PLAIN.replace("\n", ",\n,,\n"),
        "TIME [min],Workstation,Product\n90,Fräse,gear\n4.5,lathe,\n75,lathe,pin\n",
        "Part No.,machine_id,ProcessingTime\n,,(s)\ngear,Fräse,1:30\ngear,lathe,0:04.5\npin,lathe,1.25 min\n",
        "job,machine,time\ngear,Fräse,1:30\ngear,lathe,0:04.5\npin,lathe,0:01:15\n",
        "job,step,machine,duration\ngear,20,lathe,4.5\npin,10,lathe,75\ngear,10,Fräse,90\n",
        "job,machine,duration\ngear\n,Fräse,90\n,lathe,4.5\njob,machine,duration\npin\n,lathe,75\n",
        "job,machine,Optimistic,Most likely,Pessimistic\ngear,Fräse,90,95,99\ngear,lathe,4.5,,5\npin,lathe,75,75,75\n",
        "job,machine,time,,\n,,min,suggested,max\ngear,Fräse,90,95,99\ngear,lathe,4.5,5,5\npin,lathe,75,75,75\n",
    ],
)
def test_ordinary_files_read_without_a_word(read, content):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert routes(read(content)) == ROUTES


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        (PLAIN.encode("cp1252"), "read as cp1252"),
        (PLAIN.replace("\n", ",note\n"), 'ignoring the column "note"'),
        (PLAIN + "Total,,169.5\n", "line 5: ignoring a row of totals"),
        ("job,machine,duration\ngear,Fräse,90\npin,lathe,75\ngear,lathe,4.5\n", 'add a "step" column'),
        (PLAIN.replace("90", "1.5 min").replace("4.5", "4.5 s").replace("75", "75s"), "all times are in s"),
    ],
)
def test_doubts_are_told(read, content, warning):
    with pytest.warns(InputWarning, match=warning):
        assert routes(read(content)) == ROUTES


def test_names_that_nearly_match_are_told(read):
    with pytest.warns(InputWarning, match="differ only in case"):
        assert len(read(PLAIN.replace("pin,lathe", "pin,Lathe")).machines) == 3


@pytest.mark.parametrize(
    ("content", "message", "option", "first_time"),
    [
        ("job;machine;time\na;m;1.234\n", "line 2.*--decimal", {"decimal": "comma"}, 1234),
        ('job,machine,time\na,m,"1,234"\n', "line 2.*--decimal", {"decimal": "comma"}, Fraction("1.234")),
        ("job,machine,time\na,m,1:30\na,n,2\n", "line 3.*--time-unit", {"time_unit": "min"}, 1.5),
    ],
)
def test_an_ambiguity_names_the_option_that_settles_it(read, content, message, option, first_time):
    with pytest.raises(InputError, match=message):
        read(content)
    assert read(content, **option).operations[0].min == first_time


def test_other_cells_settle_the_decimal_mark(read):
    assert read("job;machine;time\na;m;1.234\na;n;2,5\n").operations[0].min == 1234
    assert read('job,machine,time\na,m,"1,234"\na,n,2.5\n').operations[0].min == 1234


@pytest.mark.parametrize(
    ("header", "transport"),
    [
        ("time (min),transport (s)", 0.5),
        ("duration_s,transport_min", 1800),
        ("Time [h],Transport time in minutes", 0.5),
    ],
)
def test_columns_in_different_units(read, header, transport):
    op = read(f"job,machine,{header}\na,m,2,\na,n,3,30\n").operations[1]
    assert (op.min, op.transport) == (3, transport)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (
            "job,machine,min,suggested,max\ngear,mill,48,46,50\n",
            r'line 2: min \(48\) is above suggested \(46\) for job "gear"',
        ),
        (PLAIN.replace("75", "-75"), r"line 4: duration \(-75\) is negative"),
        (PLAIN.replace("75", "#REF!"), "line 4: duration must be a number"),
        (PLAIN.replace("75", ""), "line 4: there is no duration"),
        (PLAIN.replace("4.5", "4,5"), "line 3: more cells than the header"),
        (PLAIN.replace("gear,lathe", '"gear,lathe'), "line 3: a quotation mark opens here"),
        (PLAIN.replace("pin,lathe", "pin,"), "line 4: the machine is missing"),
        ("job,machine,duration,transprot\na,m,1,2\n", 'did you mean "transport"'),
        ("job,machine,time,runtime\na,m,1,2\n", 'both mean "duration"'),
        ("job,duration\na,1\n", 'no "machine" column'),
        ("job,step,machine,time\na,1,m,1\na,1,m,2\n", "line 3.*step 1 twice"),
        ("job,operation,machine,time\na,20,m,1\na,10,n,2\n", 'line 3.*"step"'),
        ("job,machine,time,pallets\na,m,1,2\na,n,2,3\n", "line 3: pallets is 3 here, but 2"),
        ("job,machine,time\n", "no operations"),
        ("", "empty"),
        (b"\xd0\xcf\x11\xe0 binary", "old Excel file"),
    ],
)
def test_faults_name_the_file_the_place_and_the_cause(read, content, message):
    with pytest.raises(InputError, match="(?s)shop.dat.*" + message):
        read(content)


def test_setups_from_a_second_file(read, tmp_path):
    (tmp_path / "setups.csv").write_text("Machine;From;To;Setup time\nlathe;gear;pin;2,5\n")
    assert read(PLAIN, setups=tmp_path / "setups.csv").setup_time(1, 2) == 2.5
    (tmp_path / "setups.csv").write_text("machine,from,to,time\nlathe,gear,pim,2\n")
    with pytest.raises(InputError, match=r'setups.csv, line 2: there is no job "pim"'):
        read(PLAIN, setups=tmp_path / "setups.csv")


def test_a_workbook_with_times_merged_cells_and_setups(workbook):
    def edit(book):
        book["Routes"].merge_cells("E3:E4")

    rows = [
        ["Cell 4"],
        [None, "Job", "Machine", "Time", "Cost"],
        [None, "gear", "Fräse", datetime.time(0, 1, 30), 3],
        [None, None, "lathe", datetime.timedelta(seconds=4.5)],
        [None, "pin", "lathe", datetime.time(0, 1, 15)],
    ]
    shop = cpmodels.read(
        workbook(edit, Setups=[["machine", "from", "to", "time"], ["lathe", "pin", "gear", 0.1 + 0.2]], Routes=rows)
    )
    assert routes(shop) == ROUTES
    assert [op.cost for op in shop.operations] == [3, 3, 1]
    assert shop.setup_time(2, 1) == Fraction(3, 10)


def test_doubts_in_a_workbook(workbook):
    header = ["job", "machine", "time", "transport"]
    path = workbook(May=[header, ["a", "m", 1.234]], June=[header, ["a", "m", 2]])
    with pytest.raises(InputError, match="--sheet"):
        cpmodels.read(path)
    assert cpmodels.read(path, sheet="May").operations[0].min == Fraction("1.234")
    for cell, cause in (("=1+1", "never calculated"), (datetime.date(2020, 5, 1), "the date")):
        with pytest.raises(InputError, match=f'sheet "May", row 3: transport.*{cause}'):
            cpmodels.read(workbook(May=[header, ["a", "m", 1], ["a", "n", 1, cell]]))
    with pytest.raises(InputError, match="needs the columns machine, from, to and time"):
        cpmodels.read(workbook(May=[header, ["a", "m", 1]], Setups=[[None, "a"], ["a", 5]]))
