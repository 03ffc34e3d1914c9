"""JSON and benchmark text; and for every format, round trips and damage."""

import contextlib
import json
import random
import warnings

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import cpmodels
from cpmodels import InputError, Instance, Job, Operation
from tests.shops import PAPER, ROOT, random_order, random_shop

SMALL = [[3, 2, 5], [4, 1, 6]]
PAIRS = "2 3\n0 3 1 2 2 5\n1 4 0 1 2 6\n"
SUFFIXES = ["json", "csv", "tsv", "xlsx"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("formats")


def read_text(folder, text):
    (folder / "shop").write_text(text)
    return cpmodels.read(folder / "shop")


@pytest.mark.parametrize(
    "text",
    [
        PAIRS,
        "# a comment\n +++++\n instance abc\n Fisher 2x3 instance, alternate name (mt06)\n" + PAIRS + " +++ EOF +++\n",
        "2 3\n1 3 2 2 3 5\n2 4 1 1 3 6",
        "2\t3\n0 3 1 2\n2 5\n1 4 0 1\n2 6\n",
        "2 3\n0 3 1 2 2 5 -1 -1\n1 4 0 1 2 6 -1 -1\n",
        "Nb of jobs, Nb of Machines, Time seed, Machine seed, Upper bound, Lower bound\n"
        "2 3 840612802 398197754 13 11\nTimes\n3 2 5\n4 1 6\nMachines\n1 2 3\n2 1 3\n",
        "2 3\n3 2 5\n4 1 6\n1 2 3\n2 1 3\n",
        json.dumps(
            {
                "instance": "x",
                "jobs": 2,
                "machines": 3,
                "data": [
                    {"job": j, "operation": s, "machine": k, "duration": SMALL[j][s]}
                    for j, route in enumerate([[0, 1, 2], [1, 0, 2]])
                    for s, k in enumerate(route)
                ],
            }
        ),
    ],
)
def test_benchmark_layouts(folder, text):
    shop = read_text(folder, text)
    assert [(op.machine, op.min) for op in shop.operations] == [(0, 3), (1, 2), (2, 5), (1, 4), (0, 1), (2, 6)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PAIRS.replace("2 3", "3 3", 1), "line 3: only 2 jobs"),
        (PAIRS + "0 1 1 1 2 1\n", "line 4: more jobs"),
        (PAIRS[:-2], "line 3: 5 numbers"),
        (PAIRS[:-5], "line 3.*cut short"),
        (PAIRS.replace("2 3", "2 4", 1), "line 1: the header says 4 machines"),
        (PAIRS.replace("2 6", "7 6"), "line 3: machine 7"),
        (PAIRS.replace("1 4", "1 x"), 'line 3: expected a number, not "x"'),
        (PAIRS.replace("1 4", "1 -4"), "line 3.*negative"),
        ("2 3\n0 3 -1 -1\n1 4 0 1\n", "line 3.*cut short"),
        ("2 3\nTimes\n3 2 5\n4 1 6\nMachines\n1 2 3\n", "line 6: only 1 rows of machines"),
        ('{"jobs": [{"operations": [{"machine": "a", "duraton": 1}]}]}', 'job 1, operation 1.*did you mean "duration"'),
        ('{"jobs": [{"name": "gear", "palets": 1, "operations": []}]}', 'job "gear".*did you mean "pallets"'),
        ('{"jobs": [{"operations": [{"machine": "a", "duration": 1, "duration": 2}]}]}', "appears twice"),
        ('{"jobs": [{"operations": [{"machine": "a", "duration": NaN}]}]}', "finite number"),
        ('{"jobs": [{"operations": [{"machine": "a", "duration": 1e400}]}]}', "limit"),
        ('{"jobs": [\n{"operations": [', "line 2.*cut short"),
        ('{"format": 2, "jobs": []}', "format 2"),
        ('{"jobs": ' + "[" * 100_000, "nested"),
        ('{"order": {}}', "not an instance"),
    ],
    ids=lambda value: value[:30],
)
def test_faults_name_their_place(folder, text, message):
    with pytest.raises(InputError, match=message):
        read_text(folder, text)


def test_json_forgives_comments_commas_and_nulls(folder):
    text = '// cell\n{"jobs": [{"name": "a//b", "pallets": null, "operations": [{"machine": 1, "duration": 0.1},]},]}'
    shop = read_text(folder, text)
    assert (shop.jobs[0].name, str(shop.operations[0].min)) == ("a//b", "1/10")


def test_every_public_instance_reads(benchmarks):
    shops = [cpmodels.read(path) for folder in ("classic", "other-formats") for path in (benchmarks / folder).iterdir()]
    assert len(shops) == 166
    assert len({shop.jobs for shop in shops if shop.name == "la01"}) == 1
    assert {len(shop.operations) for shop in shops if shop.name.startswith("dct")} == {10_000}


def test_taillards_generator_gives_ta01(benchmarks):
    assert cpmodels.taillard(15, 15, 840612802, 398197754).jobs == cpmodels.read(benchmarks / "classic/ta01").jobs


@given(st.integers(0, 10**6), st.sampled_from(SUFFIXES))
def test_instances_and_results_round_trip(folder, seed, suffix):
    shop = random_shop(seed, ranges=seed % 2, floor=seed % 3)
    used = {op.machine for job in shop.jobs for op in job.operations}
    shop = Instance(shop.jobs, [setup for setup in shop.setups if setup.machine in used], "shop")
    cpmodels.write(shop, folder / f"shop.{suffix}")
    assert cpmodels.read(folder / f"shop.{suffix}") == shop
    result = cpmodels.evaluate(shop, random_order(shop, seed), durations="pert")
    result.save(folder / f"result.{suffix}")
    assert cpmodels.read_result(folder / f"result.{suffix}", shop).schedule == result.schedule


@given(st.integers(0, 10**6))
def test_benchmark_text_round_trips(folder, seed):
    cpmodels.write(shop := random_shop(seed), folder / "shop.txt")
    assert [job.operations for job in cpmodels.read(folder / "shop.txt").jobs] == [job.operations for job in shop.jobs]


NAMES = st.text(st.sampled_from("ab1 =+-@'\",;#$<é切"), min_size=1, max_size=6).filter(
    lambda name: name == name.strip()
)


@given(NAMES, NAMES, NAMES, st.sampled_from(SUFFIXES))
def test_any_name_round_trips(folder, job, machine, operation, suffix):
    shop = Instance([Job([Operation(machine, "1/3", name=operation)], job)], name="shop")
    cpmodels.write(shop, folder / f"shop.{suffix}")
    assert cpmodels.read(folder / f"shop.{suffix}") == shop


def test_no_name_becomes_a_formula(folder):
    result = cpmodels.solve(Instance([Job([Operation("@SUM(A1)", 1, name="=1+1")], "-2")]))
    result.save(folder / "result.csv")
    assert "'=1+1,'-2,'@SUM(A1)" in (folder / "result.csv").read_text()
    result.save(folder / "result.xlsx")
    cell = openpyxl.load_workbook(folder / "result.xlsx")["schedule"]["A2"]
    assert (cell.value, cell.data_type) == ("=1+1", "s")


def damaged(data, rng):
    for _ in range(rng.randint(1, 3)):
        at, junk = (
            rng.randrange(len(data) + 1),
            rng.choice(
                [
                    b"",
                    b"-",
                    b"0",
                    b"9" * 30,
                    b'"',
                    b"\n",
                    b",",
                    b"[",
                    b"{}",
                    b"/0",
                    b"null",
                    b".",
                    b":",
                    b"\xff",
                    b"\0",
                    b"e999",
                    "²".encode(),
                    "٣".encode(),
                    b" ",
                ]
            ),
        )
        data = data[:at] if rng.random() < 0.1 else data[:at] + junk + data[at + rng.choice([0, 1, 3, 12]) :]
    return data


def with_another_type(document, rng):
    if isinstance(document, dict | list) and document and rng.random() < 0.85:
        key = rng.choice(list(document) if isinstance(document, dict) else range(len(document)))
        document[key] = with_another_type(document[key], rng)
        return document
    return rng.choice([None, True, -1, 0.5, "", "x", [], {}, [[]], {"x": 1}, [None], 10**40, "1/0"])


@pytest.mark.parametrize("suffix", [*SUFFIXES, "txt", "typed.json"])
def test_damaged_files_raise_only_our_own_error(folder, suffix):
    shop = random_shop(3, ranges=suffix != "txt", floor=suffix != "txt")
    cpmodels.write(shop, shop_file := folder / f"shop.{suffix}")
    cpmodels.solve(shop).save(result_file := folder / f"result.{suffix}")
    refused = 0
    for path, read in ((shop_file, cpmodels.read), (result_file, lambda path: cpmodels.read_result(path, shop))):
        whole = path.read_bytes()
        for rng in map(random.Random, range(100)):
            typed = suffix == "typed.json"
            path.write_bytes(
                json.dumps(with_another_type(json.loads(whole), rng)).encode() if typed else damaged(whole, rng)
            )
            refused += 1
            with warnings.catch_warnings(action="ignore"), contextlib.suppress(InputError, cpmodels.InfeasibleOrder):
                read(path)
                refused -= 1
    assert refused > 33


def test_a_result_of_format_1_opens_whole():
    stored = ROOT / "tests/data/result-format-1.json"
    result = cpmodels.read_result(stored, cpmodels.read(PAPER))
    assert (result.status, result.cycle_time, result.cost) == ("optimal", 245.5, 15.5)
    old, new = json.loads(stored.read_text()), result.to_dict()
    parts = [(old.pop("exact"), new["exact"]), *zip(old.pop("operations"), new["operations"], strict=True), (old, new)]
    assert all(now.items() >= then.items() for then, now in parts)
