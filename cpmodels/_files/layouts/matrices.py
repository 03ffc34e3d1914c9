"""What the layouts of bare numbers share: a shop from rows of machines and rows of times."""

from collections.abc import Iterable

from cpmodels._files.number_lines import Line, Numbers, is_index, machine_numbers, times_of
from cpmodels._files.source import Source
from graph_eval import Instance, Job, Operation


def numbered_shop(source: Source, numbers: Numbers, visits: list[Line], times: list[Line], count: int) -> Instance:
    """Each job has a line of machine numbers, and a line with the time on each. Machine k is named Mk."""
    reading = source.reading
    notation = numbers.notation((word for line in times for word in line.words), reading.decimal, reading.file)
    machines = machine_numbers(visits, count)
    names = {word: f"M{int(word)}" for word in {word for line in visits for word in line.words}}
    jobs = [
        Job(map(Operation, map(names.__getitem__, route.words), times_of(line, notation)))
        for route, line in zip(visits, times, strict=True)
    ]
    return Instance(jobs, name=source.name, machines=machines)


def visit_each_machine_once(rows: Iterable[Iterable[str]]) -> bool:
    """Whether all rows have the numbers 0 to m - 1, or all have 1 to m, in some sequence."""
    distinct = {tuple(sorted(int(cell) if is_index(cell) else -1 for cell in row)) for row in rows}
    if len(distinct) != 1:
        return False
    row = distinct.pop()
    return row in (tuple(range(len(row))), tuple(range(1, len(row) + 1)))
