"""What JSON and MiniZinc data share: a shop from named values, among them a matrix of times and one of machines."""

import re
from collections.abc import Collection, Mapping
from typing import Any

from cpmodels._files.account import note, used
from cpmodels._files.files import located, warn
from cpmodels._files.headers import flag
from cpmodels._files.labels import chosen_field, folded, matrix_subject, may_change_the_shop, meaning, quoted
from cpmodels._files.layouts.matrices import visit_each_machine_once
from cpmodels._files.number_lines import is_index
from cpmodels._files.source import Source
from cpmodels._files.vocabulary import DURATIONS, IGNORE, Kind
from graph_eval import InputError, Instance, Job, Operation
from graph_eval.shop.errors import shorten
from graph_eval.shop.instance import MAX_OPERATIONS

_COUNT = r"(n|nb|no|nr|num|number)?(of)?({0})s?(count)?"
_SIZES = {
    "jobs": re.compile(_COUNT.format("job") + "|n"),
    "machines": re.compile(_COUNT.format("machine|mach|res|resource") + "|m"),
}
_HARMLESS = re.compile(_COUNT.format("task|op|operation") + "|size|name|instance")
_NAMING = (None, IGNORE, "job", "machine", "operation", "step", "id", "cost", "unit", "resource_type", *DURATIONS)


def is_matrix(value: Any) -> bool:
    rows = value if isinstance(value, list) else []
    return bool(rows) and all(isinstance(row, list) and {list, dict}.isdisjoint(map(type, row)) for row in rows)


def subject_of(key: str, kind: Kind) -> str | None:
    chosen = kind.chosen.get(folded(key))
    return {"duration": "times", "machine": "machines"}.get(chosen) if chosen else matrix_subject(key)


def declared_size(values: Mapping[str, Any], what: str) -> tuple[str, int] | None:
    """The key that gives the number of "jobs" or "machines", with its value."""
    sizes = ((key, value) for key, value in values.items() if type(value) is int)
    return next(((key, value) for key, value in sizes if _SIZES[what].fullmatch(folded(key))), None)


def shop_of_matrices(values: Mapping[str, Any], source: Source) -> Instance | None:
    """Row j of each matrix is job j, and column k its step k. Times alone are a flow shop."""
    kind = source.reading.kind
    keys = {"times": list[str](), "machines": list[str]()}
    matrices = [key for key, value in values.items() if is_matrix(value) and chosen_field(key, kind) != IGNORE]
    for key in sorted(matrices, key=lambda key: folded(key) not in kind.chosen):
        if (subject := subject_of(key, kind)) and not any(folded(other) in kind.chosen for other in keys[subject]):
            keys[subject].append(key)
    if len(matrices) == 1 and _are_pairs(values[matrices[0]], values, is_named=bool(keys["times"])):
        used(f"key {shorten(matrices[0])}", "pairs of machine and time")
        routes = [list(zip(row[::2], row[1::2], strict=True)) for row in values[matrices[0]]]
        return shop_of_routes(routes, values, matrices, source)
    if not keys["times"] and not (keys["machines"] and len(matrices) > 1):
        return None
    unknown = [key for key in matrices if key not in keys["times"] + keys["machines"]]
    for subject, field in (("times", "duration"), ("machines", "machine")):
        if len(keys[subject]) > 1:
            raise InputError(f"{quoted(keys[subject])} could each be the {subject}; choose with {flag(field, 'KEY')}")
        if not keys[subject] and unknown:
            advice = f"give {flag(field, unknown[0])} or {flag(IGNORE, unknown[0])}"
            raise InputError(f"there is no matrix of {subject}, unless it is {shorten(unknown[0])}; {advice}")
        for key in keys[subject]:
            used(f"key {shorten(key)}", f"the matrix of {subject}")
    times = values[keys["times"][0]]
    if keys["machines"]:
        visits = values[keys["machines"][0]]
        if list(map(len, visits)) != list(map(len, times)):
            raise InputError(
                f"{quoted([*keys['machines'], *keys['times']])} differ in shape: {_difference(visits, times)}"
            )
    else:
        _require_no_routes(values, kind)
        times = _rows_of_jobs(times, values)
        visits = [range(1, len(times[0]) + 1)] * len(times)
    routes = [list(zip(machines, row, strict=True)) for machines, row in zip(visits, times, strict=True)]
    return shop_of_routes(routes, values, [*keys["times"], *keys["machines"]], source)


def _are_pairs(rows: list[list[Any]], values: Mapping[str, Any], is_named: bool) -> bool:
    """Whether one matrix has a machine and a time for each step. One that is named as the times must prove it."""
    if any(len(row) % 2 for row in rows):
        return False
    size, width = declared_size(values, "machines"), max(map(len, rows))
    are_routes = any(visit_each_machine_once(map(str, row[first::2]) for row in rows) for first in (0, 1))
    return (width == 2 * size[1] and (are_routes or not is_named)) if size else are_routes and not is_named


def shop_of_routes(routes: list[Any], values: Mapping[str, Any], taken: Collection[str], source: Source) -> Instance:
    """Each route is a list of (machine, time). The other ``values`` may give the sizes and the name."""
    routes = [[pair[::-1] for pair in route] for route in routes] if source.reading.is_time_first else routes
    # Short routes are filled up with steps that have neither a machine nor a time.
    routes = [
        [(_machine(m), time) for m, time in route if m not in (-1, None) or time not in (-1, 0, None)]
        for route in routes
    ]
    visited = {machine for route in routes for machine, _ in route}
    names = [machine for machine in visited if isinstance(machine, str)]
    if names and any(type(machine) is int for machine in visited):
        raise InputError(f"the machines are numbers, but one is {shorten(min(names))}")
    jobs = []
    for number, route in enumerate(routes, 1):
        with located(f"job {number}"):
            operations = []
            for step, (machine, time) in enumerate(route, 1):
                try:
                    operations.append(Operation(machine, time))
                except InputError as error:
                    raise InputError(f"operation {step}: {error}") from None
            jobs.append(Job(operations))
    if (size := declared_size(values, "jobs")) and size[1] != len(jobs):
        raise InputError(f"{shorten(size[0])} is {size[1]}, but there are rows for {len(jobs)} jobs")
    _account_for_others({key: value for key, value in values.items() if key not in taken}, source.reading.kind)
    name = next((values[key] for key in ("name", "instance") if isinstance(values.get(key), str)), source.name)
    unit = values.get("time_unit")
    return Instance(
        jobs, name=name, machines=_machines(visited, values), time_unit=unit if isinstance(unit, str) else None
    )


def _machine(given: Any) -> Any:
    """Programs also write machine 3 as 3.0 and as "3"."""
    text = str(given).removesuffix(".0")
    return int(text) if is_index(text) else given


def _machines(visited: set[Any], values: Mapping[str, Any]) -> range | None:
    size = declared_size(values, "machines")
    if not size or not all(type(machine) is int for machine in visited):
        return None
    first = 0 if 0 in visited else 1
    if size[1] > MAX_OPERATIONS or max(visited) >= first + size[1]:
        raise InputError(
            f"{shorten(size[0])} is {size[1]}, but the machines go from {min(visited)} to {max(visited)}; "
            "if times and machines have changed places, give --layout time-first"
        )
    return range(first, first + size[1])


def _require_no_routes(values: Mapping[str, Any], kind: Kind) -> None:
    """Routes in a form that we cannot read must not leave a flow shop behind."""
    for key, value in values.items():
        entries = list(value.values()) if isinstance(value, dict) else value if isinstance(value, list) else []
        if subject_of(key, kind) == "machines" and any(isinstance(entry, list) for entry in entries):
            raise InputError(
                f"{shorten(key)} must have a row for each job, with one machine for each step; "
                f"if it holds no routes, give {flag(IGNORE, key)}"
            )


def _rows_of_jobs(times: list[list[Any]], values: Mapping[str, Any]) -> list[list[Any]]:
    if len(set(map(len, times))) > 1:
        raise InputError(
            "there is no matrix of machines, and the rows of times differ in length, so it is no flow shop"
        )
    jobs, machines = declared_size(values, "jobs"), declared_size(values, "machines")
    is_by_machine = len(times) != len(times[0]) and (
        (jobs and jobs[1] == len(times[0])) or (machines and machines[1] == len(times))
    )
    rows_are = "machine" if is_by_machine else "job"
    note(f"there is no matrix of machines, so this was read as a flow shop with a row for each {rows_are}")
    return [list(column) for column in zip(*times, strict=True)] if is_by_machine else times


def _account_for_others(others: Mapping[str, Any], kind: Kind) -> None:
    sizes = [size[0] for what in _SIZES if (size := declared_size(others, what))]
    ignored = [key for key in others if key not in (*sizes, "time_unit") and not _HARMLESS.fullmatch(folded(key))]
    for key in ignored:
        field, has_data = meaning(key, kind).field, isinstance(others[key], list | dict)
        is_binding = field not in _NAMING or (field != IGNORE and has_data and may_change_the_shop(key) and not field)
        if is_binding and re.search(r"[1-9a-z]", str(others[key])[:100_000].replace("None", "").replace("False", "")):
            raise InputError(
                f"{shorten(key)} would change the shop, but this layout has only machines and times; "
                f"put it in a table or in our own JSON, or give {flag(IGNORE, key)}"
            )
    if ignored:
        has_data = any(isinstance(others[key], list) and not chosen_field(key, kind) for key in ignored)
        (warn if has_data else note)(f"ignoring {quoted(ignored, len(ignored))}")


def _difference(visits: list[list[Any]], times: list[list[Any]]) -> str:
    for number, (machines, row) in enumerate(zip(visits, times, strict=False), 1):
        if len(machines) != len(row):
            return f"row {number} has {len(machines)} machines and {len(row)} times"
    return f"they have {len(visits)} and {len(times)} rows"
