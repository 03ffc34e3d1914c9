"""The flexible job shop's text: for each operation, the number of machines that can do it, and their times."""

from bisect import bisect_right
from collections.abc import Iterator
from functools import cache
from itertools import accumulate

from cpmodels._files.layouts.layout import Layout
from cpmodels._files.number_lines import Line, is_index, machine_numbers, require_count, require_sizes
from cpmodels._files.source import Source
from graph_eval import Alternative, InputError, Instance, Job, Operation

#: For each operation, its pairs of machine and time.
_Route = list[Line]


def _read(source: Source) -> Instance | None:
    numbers, reading = source.numbers, source.reading
    if not numbers or not numbers.sizes or len(numbers.sizes.extras) > 1:
        return None
    lines = numbers.lines[1:]
    is_declared = (
        source.suffix == LAYOUT.suffix or reading.layout or not "".join(["0", *numbers.sizes.extras]).isdigit()
    )
    is_wrapped = len(lines) > numbers.sizes.jobs and are_flexible_jobs(lines, numbers.sizes.jobs)
    if not (is_declared or is_wrapped or 2 * sum(are_flexible_jobs([line], 1) for line in lines) > len(lines)):
        return None
    if numbers.damage:
        raise InputError(numbers.damage)
    sizes = require_sizes(numbers.sizes, numbers.lines[0])
    routes = list(_routes(lines)) if is_wrapped else [next(_routes([line])) for line in lines]
    require_count([route[0] for route in routes], sizes)
    steps = [step for route in routes for step in route]
    machines = machine_numbers([Line(step.number, step.words[::2]) for step in steps], sizes.machines)
    notation = numbers.notation((word for step in steps for word in step.words[1::2]), reading.decimal, reading.file)

    @cache
    def alternative(machine: str, time: str) -> Alternative:
        return Alternative(int(machine), notation.time(time, "the time", None).value)

    def operation(step: Line) -> Operation:
        try:
            return Operation(alternatives=list(map(alternative, step.words[::2], step.words[1::2])))
        except InputError as error:
            raise InputError(f"line {step.number}: {error}") from None

    return Instance([Job(map(operation, route)) for route in routes], name=source.name, machines=machines)


def are_flexible_jobs(lines: list[Line], jobs: int) -> bool:
    try:
        return sum(1 for _ in _routes(lines)) == jobs
    except InputError:
        return False


def _routes(lines: list[Line]) -> Iterator[_Route]:
    """A job may go on over several lines, but the next one begins on a new line."""
    words = [word for line in lines for word in line.words]
    ends = list(accumulate(len(line.words) for line in lines))

    def line_of(place: int) -> int:
        return lines[min(bisect_right(ends, place), len(lines) - 1)].number

    def count(place: int, what: str) -> int:
        if place >= len(words):
            raise InputError(f"line {line_of(place)}: the job ends before its last operation; is it cut short?")
        if not is_index(words[place]) or not int(words[place]):
            raise InputError(f"line {line_of(place)}: expected the number of {what}, not {words[place][:20]}")
        return int(words[place])

    at = 0
    while at < len(words):
        route, steps, at = [], count(at, "operations"), at + 1
        for _ in range(steps):
            start, at = at + 1, at + 1 + 2 * count(at, "machines")
            if at > len(words):
                raise InputError(f"line {line_of(at)}: the job ends before its last time; is it cut short?")
            route.append(Line(line_of(start), words[start:at]))
        if ends[bisect_right(ends, at - 1)] != at:
            raise InputError(f"line {line_of(at)}: more numbers follow the last of the job's {steps} operations")
        yield route


LAYOUT = Layout("flexible", "a flexible job shop, with a list of machines and times for each operation", _read, ".fjs")
