"""The texts of flexible shops: for each operation, the number of machines that can do it, and their times."""

from bisect import bisect_right
from collections.abc import Callable, Iterator
from functools import cache
from itertools import accumulate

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
from cpmodels._files.tables.branches import chains_of
from graph_eval import Alternative, InputError, Instance, Job, Operation
from graph_eval.shop.links import Link, Point

#: For each operation, its pairs of machine and time.
_Route = list[NumberLine]


def _read(source: Source) -> Instance | None:
    numbers, reading = source.numbers, source.reading
    if not numbers or not numbers.sizes or len(numbers.sizes.extras) > 1:
        return None
    lines, jobs = numbers.lines[1:], numbers.sizes.jobs
    is_declared = (
        source.suffix == FLEXIBLE.suffix or reading.layout or not "".join(["0", *numbers.sizes.extras]).isdigit()
    )
    is_wrapped = len(lines) > jobs and are_flexible_jobs(lines, jobs)
    if not (is_declared or is_wrapped or 2 * sum(are_flexible_jobs([line], 1) for line in lines[:jobs]) > jobs):
        return None
    if numbers.damage:
        raise InputError(numbers.damage)
    sizes = require_sizes(numbers.sizes, numbers.lines[0])
    routes = list(_routes(lines)) if is_wrapped else [next(_routes([line])) for line in lines[:jobs]]
    require_count([route[0] for route in routes] + ([] if is_wrapped else lines[jobs:]), sizes)
    machines, operation = _operations(source, numbers, [step for route in routes for step in route], sizes.machines)
    return Instance([Job(map(operation, route)) for route in routes], name=source.name, machines=machines)


def _read_network(source: Source) -> Instance | None:
    """The numbers of operations, arcs and machines; a line for each arc; and a line for each operation."""
    numbers = source.numbers
    if not numbers or not (sizes := numbers.sizes) or len(sizes.extras) != 1 or not is_index(sizes.extras[0]):
        return None
    count, arc_count, lines = sizes.jobs, sizes.machines, numbers.lines[1:]
    arc_lines = [line for line in lines if len(line.words) == 2]
    if not source.reading.layout and not (arc_lines[:1] == lines[:1] and 0 < len(arc_lines) < len(lines)):
        return None
    steps = [next(_routes([NumberLine(line.number, ["1", *line.words])]))[0] for line in lines if len(line.words) != 2]
    if (len(steps), len(arc_lines)) != (count, arc_count):
        raise InputError(
            f"line {sizes.line}: the header says {count} operations and {arc_count} arcs, "
            f"but there are {len(steps)} and {len(arc_lines)}; is the file cut short?"
        )
    for line in arc_lines:
        if not all(is_index(word) and int(word) < count for word in line.words):
            raise InputError(f"line {line.number}: an arc joins two operations, numbered from 0 to {count - 1}")
    sizes = require_sizes(Sizes(sizes.line, count, int(sizes.extras[0]), []), numbers.lines[0])
    machines, operation = _operations(source, numbers, steps, sizes.machines)
    names, arcs = [f"O{op}" for op in range(count)], [(int(line.words[0]), int(line.words[1])) for line in arc_lines]
    chains = {f"J{number}": chain for number, chain in enumerate(chains_of(names, arcs), 1)}
    jobs = [Job([operation(steps[op], names[op]) for op in chain], job) for job, chain in chains.items()]
    job_of = {op: job for job, chain in chains.items() for op in chain}
    links = [
        Link(Point(job_of[first], names[first], "end"), Point(job_of[second], names[second], "start"))
        for first, second in arcs
        if job_of[first] != job_of[second]
    ]
    return Instance(jobs, name=source.name, machines=machines, links=links)


def _operations(
    source: Source, numbers: Numbers, steps: list[NumberLine], count: int
) -> tuple[range, Callable[..., Operation]]:
    """The machines, and a function from a step's pairs to its operation."""
    machines = machine_numbers([NumberLine(step.number, step.words[::2]) for step in steps], count)
    times = (word for step in steps for word in step.words[1::2])
    notation = numbers.notation(times, source.reading.decimal, source.reading.file)

    @cache
    def alternative(machine: str, time: str) -> Alternative:
        return Alternative(int(machine), notation.time(time, "the time", None).value)

    def operation(step: NumberLine, name: str = "") -> Operation:
        try:
            return Operation(alternatives=list(map(alternative, step.words[::2], step.words[1::2])), name=name)
        except InputError as error:
            raise InputError(f"line {step.number}: {error}") from None

    return machines, operation


def are_flexible_jobs(lines: list[NumberLine], jobs: int) -> bool:
    try:
        return sum(1 for _ in _routes(lines)) == jobs
    except InputError:
        return False


def _routes(lines: list[NumberLine]) -> Iterator[_Route]:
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
            route.append(NumberLine(line_of(start), words[start:at]))
        if ends[bisect_right(ends, at - 1)] != at:
            raise InputError(f"line {line_of(at)}: more numbers follow the last of the job's {steps} operations")
        yield route


FLEXIBLE = Layout("flexible", "a flexible job shop, with machines and times for each operation", _read, ".fjs")
NETWORK = Layout("network", "a network of operations, with its arcs and then their machines and times", _read_network)
