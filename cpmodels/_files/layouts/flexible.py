"""The flexible job shop's text: for each operation, the number of machines that can do it, and their times."""

from collections.abc import Iterator

from cpmodels._files.files import located
from cpmodels._files.layouts.layout import Layout
from cpmodels._files.number_lines import Line, is_index, machine_numbers, require_count, require_sizes, times_of
from cpmodels._files.source import Source
from graph_eval import InputError, Instance, Job, Operation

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
    is_wrapped = len(lines) > numbers.sizes.jobs and _is_whole(lines, numbers.sizes.jobs)
    if not (is_declared or is_wrapped or 2 * sum(_is_whole([line], 1) for line in lines) > len(lines)):
        return None
    if numbers.damage:
        raise InputError(numbers.damage)
    sizes = require_sizes(numbers.sizes, numbers.lines[0])
    routes = list(_routes(lines)) if is_wrapped else [next(_routes([line])) for line in lines]
    require_count([route[0] for route in routes], sizes)
    steps = [step for route in routes for step in route]
    machines = machine_numbers([Line(step.number, step.words[::2]) for step in steps], sizes.machines)
    notation = numbers.notation((word for step in steps for word in step.words[1::2]), reading.decimal, reading.file)

    def operation(step: Line) -> Operation:
        times = times_of(Line(step.number, step.words[1::2]), notation)
        with located(f"line {step.number}"):
            return Operation(alternatives=zip(map(int, step.words[::2]), times, strict=True))

    return Instance([Job(map(operation, route)) for route in routes], name=source.name, machines=machines)


def _is_whole(lines: list[Line], jobs: int) -> bool:
    try:
        return sum(1 for _ in _routes(lines)) == jobs
    except InputError:
        return False


def _routes(lines: list[Line]) -> Iterator[_Route]:
    """A job may go on over several lines, but the next one begins on a new line."""
    words = ((line, place) for line in lines for place in range(len(line.words)))

    def take(what: str) -> tuple[Line, int]:
        if found := next(words, None):
            return found
        raise InputError(f"line {lines[-1].number}: the job ends before {what}; is it cut short?")

    def count(line: Line, place: int, what: str) -> int:
        if not is_index(word := line.words[place]) or not int(word):
            raise InputError(f"line {line.number}: expected the number of {what}, not {word[:20]}")
        return int(word)

    for line, place in words:
        route = []
        for step in range(1, count(line, place, "operations") + 1):
            line, place = take(f"its operation {step}")
            pairs = []
            for _ in range(2 * count(line, place, f"machines for operation {step}")):
                line, place = take(f"the last machine and time of its operation {step}")
                pairs.append(line.words[place])
            route.append(Line(line.number, pairs))
        if place + 1 < len(line.words):
            raise InputError(f"line {line.number}: more numbers follow the last of the job's {len(route)} operations")
        yield route


LAYOUT = Layout("flexible", "a flexible job shop, with a list of machines and times for each operation", _read, ".fjs")
