"""Random shops in every layout read back as themselves, or are refused as ambiguous. Damage gives a clear error."""

import contextlib
import gzip
import json
import random

import pytest

import cpmodels
from cpmodels import InputError
from tests.files import CASES, read
from tests.test_formats import damaged


def random_routes(rng, shape):
    """Each step is a list of (machine, time). Times as small as machine numbers, and square sizes, are common."""
    machines = rng.randint(2, 5)
    jobs, longest, first = rng.choice([machines, rng.randint(2, 6)]), rng.choice([2, machines, 99]), rng.randint(0, 1)
    numbers = range(first, first + machines)

    def route():
        if shape == "flexible":
            return [rng.sample(numbers, rng.randint(1, machines)) for _ in range(rng.randint(1, 3))]
        if shape == "any":
            return [[rng.choice(numbers)] for _ in range(rng.randint(2, 4))]
        return [[machine] for machine in (numbers if shape == "flow" else rng.sample(numbers, machines))]

    return [[[(k, rng.randint(1, longest)) for k in step] for step in route()] for _ in range(jobs)], machines


def lines(rows, delimiter=" "):
    return "".join(delimiter.join(map(str, row)) + "\n" for row in rows)


def visits(routes):
    return [[step[0][0] for step in route] for route in routes]


def times(routes):
    return [[step[0][1] for step in route] for route in routes]


def pairs(routes):
    return [[number for step in route for number in step[0]] for route in routes]


def flexible(routes):
    return [[len(route), *(n for step in route for n in (len(step), *sum(step, ())))] for route in routes]


def named(rows, corner, stem):
    return [
        [corner, *(f"{stem}{k}" for k in range(1, len(rows[0]) + 1))],
        *([f"J{j}", *row] for j, row in enumerate(rows)),
    ]


def operations(routes, listed):
    rows = [["job", "operation", "machine", "time"]]
    for job, route in enumerate(routes):
        for number, step in enumerate(route):
            options = [[";".join(map(str, column)) for column in zip(*step, strict=True)]] if listed else step
            rows += [[job, number, *option] for option in options]
    return lines(rows, ",")


def numbered_columns(routes):
    header = ["job", *(f"{what} {step}" for step in range(1, 6) for what in ("machine", "time"))]
    return lines([header, *([job, *row, *[""] * (10 - len(row))] for job, row in enumerate(pairs(routes)))], ",")


def lists(routes):
    cells = [
        [f'"{lines([row], ",").strip()}"' for row in both] for both in zip(visits(routes), times(routes), strict=True)
    ]
    return lines([["job", "machines", "times"], *([job, *row] for job, row in enumerate(cells))], ",")


def step_cells(routes):
    cells = [[" / ".join(f"M{k} ({time})" for k, time in step) for step in route] for route in routes]
    return lines([["job", "Op 1", "Op 2", "Op 3"], *([job, *row] for job, row in enumerate(cells))], ",")


def routed_columns(routes, machines):
    rows = [["job", "route", *(f"M{k}" for k in range(machines + 1))]]
    for job, route in enumerate(routes):
        own = dict(step[0] for step in route)
        rows.append([job, "-".join(f"M{k}" for k in own), *(own.get(k, "") for k in range(machines + 1))])
    return lines(rows, ",")


def minizinc(routes, m):
    arrays = {"machine": visits(routes), "duration": times(routes)}
    return f"n_jobs = {len(routes)};\n" + "".join(
        f"{name} = array2d(jobs, 1..{m}, {[n for row in rows for n in row]});\n" for name, rows in arrays.items()
    )


#: For each layout, the shops that it can hold, and how it is written from the routes and the number of machines.
WRITERS = {
    "pairs": ("job", lambda r, m: lines([[len(r), m], *pairs(r)])),
    "ended pairs": ("any", lambda r, m: lines([[len(r), m], *([*row, -1, -1] for row in pairs(r))])),
    "bare pairs": ("job", lambda r, m: lines(pairs(r))),
    "times first": ("job", lambda r, m: lines([[len(r), m], *times(r), *visits(r)])),
    "machines first": ("job", lambda r, m: lines([[len(r), m], *visits(r), *times(r)])),
    "labelled": ("job", lambda r, m: lines([[len(r), m], ["Machines"], *visits(r), ["Times"], *times(r)])),
    "flow by job": ("flow", lambda r, m: lines([[len(r), m], *times(r)])),
    "flow by machine": ("flow", lambda r, m: lines([[len(r), m], *zip(*times(r), strict=True)])),
    "flexible": ("flexible", lambda r, m: lines([[len(r), m], *flexible(r)])),
    "flexible with its mean": ("flexible", lambda r, m: lines([[len(r), m, 2], *flexible(r)])),
    "json": ("any", lambda r, m: json.dumps({"machines": visits(r), "durations": times(r)})),
    "minizinc": ("job", minizinc),
    "rows": ("flexible", lambda r, m: operations(r, listed=False)),
    "rows with lists": ("flexible", lambda r, m: operations(r, listed=True)),
    "numbered columns": ("any", lambda r, m: numbered_columns(r)),
    "step cells": ("flexible", lambda r, m: step_cells(r)),
    "routed columns": ("job", routed_columns),
    "lists": ("any", lambda r, m: lists(r)),
    "flow table": ("flow", lambda r, m: lines(named(times(r), "", "M"), ",")),
    "two tables": ("job", lambda r, m: lines([*named(times(r), "job", "O"), [], *named(visits(r), "job", "O")], ",")),
    "two sheets": ("job", lambda r, m: {"Routes": named(visits(r), "", "O"), "Times": named(times(r), "", "O")}),
}


def renumbered(routes):
    """Machines in the sequence of their first use, since each layout names them in its own way."""
    numbers = {}
    return [[[(numbers.setdefault(k, len(numbers)), time) for k, time in step] for step in route] for route in routes]


def shop_read(folder, content):
    jobs = read(folder, content).jobs
    return renumbered([[[(o.machine, o.min) for o in op.options] for op in job.operations] for job in jobs])


@pytest.mark.parametrize("layout", WRITERS)
def test_a_random_shop_is_itself_or_ambiguous(tmp_path, layout):
    shape, write = WRITERS[layout]
    seeds, doubts = range(5 if layout == "two sheets" else 40), 0
    for seed in seeds:
        routes, machines = random_routes(random.Random(seed), shape)
        try:
            assert shop_read(tmp_path, write(routes, machines)) == renumbered(routes), write(routes, machines)
        except InputError as error:
            assert "ambiguous" in str(error), write(routes, machines)
            doubts += 1
    # A square matrix does not say whether its rows are jobs or machines.
    assert doubts <= len(seeds) * (0.8 if layout.startswith("flow by") else 0.2)


@pytest.mark.parametrize("layout", [name for name in WRITERS if name != "two sheets"])
def test_a_damaged_copy_raises_only_our_own_error(tmp_path, layout):
    shape, write = WRITERS[layout]
    refused = 0
    for rng in map(random.Random, range(30)):
        try:
            read(tmp_path, damaged(write(*random_routes(rng, shape)).encode(), rng))
        except InputError:
            refused += 1
    assert refused > 6


@pytest.mark.parametrize("name", ["zipped.zip", "many_orlib.txt", "erp_unit_column.csv", "planner.xlsx"])
def test_a_damaged_case_raises_only_our_own_error(tmp_path, name):
    whole = (CASES / name).read_bytes()
    for rng in map(random.Random, range(30)):
        for content in (damaged(whole, rng), damaged(gzip.compress(whole, mtime=0), rng)):
            with contextlib.suppress(InputError):
                assert isinstance(read(tmp_path, content, pick=1), cpmodels.Instance)
