"""What the layouts of bare numbers share: a shop from rows of machines and rows of times."""

from collections.abc import Iterable
from functools import cache

from cpmodels._files.files import located
from cpmodels._files.number_lines import Line, Numbers, is_index, machine_numbers
from cpmodels._files.source import Source
from graph_eval import Instance, Job, Operation


def numbered_shop(source: Source, numbers: Numbers, visits: list[Line], times: list[Line], count: int) -> Instance:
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
