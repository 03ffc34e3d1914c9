"""Bare numbers as matrices with a row for each job: times and machines, or a flow shop's times alone."""

from collections.abc import Iterable
from functools import cache, partial

from cpmodels._files.account import note
from cpmodels._files.files import located
from cpmodels._files.number_lines import (
    NumberLine,
    Numbers,
    Sizes,
    is_index,
    machine_numbers,
    require_count,
    require_sizes,
)
from cpmodels._files.source import Layout, Source
from graph_eval import InputError, Instance, Job, Operation
from graph_eval.shop.exact import to_amount

# After the sizes, Taillard's flow shops have a seed and two bounds, and his job shops have two seeds and two bounds.
_FLOW_SHOP_EXTRAS, _JOB_SHOP_EXTRAS = 3, 4


def numbered_shop(
    source: Source, numbers: Numbers, visits: list[NumberLine], times: list[NumberLine], count: int
) -> Instance:
    """Each job has a line of machine numbers, and a line with the time on each. Machine k is named Mk."""
    reading = source.reading
    notation = numbers.notation((word for line in times for word in line.words), reading.decimal, reading.file)
    machines = machine_numbers(visits, count)

    @cache  # Operations are immutable, and a large shop has the same ones many times.
    def operation(machine: str, time: str) -> Operation:
        return Operation(int(machine), notation.time(time, "the time", None).value)

    jobs = []
    for route, line in zip(visits, times, strict=True):
        with located(f"line {line.number}"):
            jobs.append(Job(map(operation, route.words, line.words)))
    return Instance(jobs, name=source.name, machines=machines)


def visit_each_machine_once(rows: Iterable[Iterable[str]]) -> bool:
    """Whether all rows have the numbers 0 to m - 1, or all have 1 to m, in some sequence."""
    distinct = {tuple(sorted(row)) for row in rows}
    numbers = {tuple(sorted(int(cell) if is_index(cell) else -1 for cell in row)) for row in distinct}
    if len(numbers) != 1:
        return False
    row = numbers.pop()
    return row in (tuple(range(len(row))), tuple(range(1, len(row) + 1)))


def _read_two(first: str, second: str, source: Source) -> Instance | None:
    numbers = source.numbers
    if not numbers:
        return None
    skipped = 0 if numbers.is_bare else 1
    lines = numbers.lines[skipped:]
    labels = {label: index - skipped for label, index in numbers.labels.items() if index >= skipped}
    if numbers.is_bare:
        sizes = Sizes(lines[0].number, labels.get(second) or (len(lines) + 1) // 2, len(lines[0].words), [])
    else:
        sizes = require_sizes(numbers.sizes, numbers.lines[0])
    # One label alone may be a remark in a file of another layout.
    labels = labels if len(labels) == 2 else {key: row for key, row in labels.items() if row in (0, sizes.jobs)}
    is_told = source.reading.layout is not None
    is_labelled = labels.get(first) == 0 or labels.get(second, 0) > 0
    has_shape = len(lines) == 2 * sizes.jobs and 2 * sum(len(line.words) == sizes.machines for line in lines) > len(
        lines
    )
    if not is_told and not (is_labelled and (len(labels) == 2 or has_shape)) and (labels or not has_shape):
        return None

    split = labels.get(second) or sizes.jobs
    matrices = {first: lines[:split], second: lines[split:]}
    if not (is_told or is_labelled):
        # Small times may all be machine numbers too. They seldom have each one once, as routes do.
        if not _are_routes(matrices["machines"]) and (numbers.is_bare or _are_routes(matrices["times"])):
            return None
        note(f"the two matrices have no labels; the first was read as the {first}, and the second as the {second}")
    if numbers.damage:
        raise InputError(numbers.damage)
    for what, matrix in matrices.items():
        require_count(matrix, sizes, f"rows of {what}")
        for line in matrix:
            if len(line.words) != sizes.machines:
                raise InputError(
                    f"line {line.number}: {len(line.words)} {what}, but there are {sizes.machines} machines"
                )
    return numbered_shop(source, numbers, matrices["machines"], matrices["times"], sizes.machines)


def _are_routes(lines: list[NumberLine]) -> bool:
    return visit_each_machine_once(line.words for line in lines)


def _read_flow(rows_are: str, source: Source) -> Instance | None:
    numbers = source.numbers
    if not numbers or not (source.reading.layout or _may_be_flow_shop(numbers, rows_are)):
        return None
    lines = numbers.lines
    count, width = len(lines), len(lines[0].words)
    if not numbers.is_bare:
        sizes, lines = require_sizes(numbers.sizes, lines[0]), lines[1:]
        count, width = (sizes.jobs, sizes.machines) if rows_are == "job" else (sizes.machines, sizes.jobs)
    strays = [line for line in lines if len(line.words) != width]
    if len(lines) != count or 2 * len(strays) >= count or (strays and numbers.is_bare):
        return None
    for line in strays:
        raise InputError(f"line {line.number}: {len(line.words)} times, where the other rows have {width}")
    if rows_are == "machine":
        lines = _transposed(lines, source, numbers)
    route = [str(machine) for machine in range(1, len(lines[0].words) + 1)]
    note(f"read as a flow shop with a row for each {rows_are}: every job visits the machines in the same sequence")
    return numbered_shop(source, numbers, [NumberLine(line.number, route) for line in lines], lines, len(route))


def _may_be_flow_shop(numbers: Numbers, rows_are: str) -> bool:
    rows = [line.words for line in numbers.lines]
    if "machines" in numbers.labels or any(row[-1] == "-1" for row in rows):
        return False
    if numbers.is_bare:
        half = len(rows) // 2
        pairs = [row for row in rows if not len(row) % 2]
        routes = (
            [row[::2] for row in pairs],
            [row[1::2] for row in pairs],
            rows[:half],
            rows[half:] if not len(rows) % 2 else [],
        )
        return len(rows) > 1 and not any(map(visit_each_machine_once, routes))
    extras = len(numbers.sizes.extras) if numbers.sizes else 0
    is_taillards = extras == _FLOW_SHOP_EXTRAS and rows[0][0] == rows[0][1]
    return extras != _JOB_SHOP_EXTRAS and not (is_taillards and rows_are == "job")


def _transposed(lines: list[NumberLine], source: Source, numbers: Numbers) -> list[NumberLine]:
    # While each time still has its own line for an error to name.
    notation = numbers.notation((w for line in lines for w in line.words), source.reading.decimal, source.reading.file)
    for line in lines:
        with located(f"line {line.number}"):
            for word in set(line.words):
                to_amount(notation.time(word, "the time", None).value, "the time")
    return [NumberLine(lines[0].number, list(column)) for column in zip(*(line.words for line in lines), strict=True)]


BY_JOB = Layout("flow-by-job", "a flow shop's times, with a row for each job", partial(_read_flow, "job"))
BY_MACHINE = Layout(
    "flow-by-machine", "a flow shop's times, with a row for each machine", partial(_read_flow, "machine")
)
TIMES_FIRST = Layout(
    "times-machines", "a matrix of times and then one of machines", partial(_read_two, "times", "machines")
)
MACHINES_FIRST = Layout(
    "machines-times", "a matrix of machines and then one of times", partial(_read_two, "machines", "times")
)
