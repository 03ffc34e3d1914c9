"""OR-Library's layout: for each job a line of pairs, a machine and its time. The line of sizes may be missing."""

from cpmodels._files.account import note, question
from cpmodels._files.files import warn
from cpmodels._files.layouts.flexible import are_flexible_jobs
from cpmodels._files.layouts.matrices import numbered_shop, visit_each_machine_once
from cpmodels._files.number_lines import NumberLine, Numbers, Sizes, is_index, require_count, require_sizes
from cpmodels._files.source import Layout, Source
from graph_eval import InputError, Instance

_IF_MEANT = 'if that is meant, end each job with "-1 -1"'


def _with_sizes(source: Source) -> Instance | None:
    numbers = source.numbers
    if not numbers or (numbers.is_bare and not _has_sizes_of_the_rest(numbers)):
        return None
    if len(numbers.labels) == 2 and len(set(numbers.labels.values())) == 2 and not source.reading.layout:
        return None
    if numbers.damage:
        raise InputError(numbers.damage)
    sizes, lines = require_sizes(numbers.sizes, numbers.lines[0]), numbers.lines[1:]
    if len(sizes.extras) == 1 and (not sizes.extras[0].isdigit() or are_flexible_jobs(lines, sizes.jobs)):
        return None  # That is a flexible shop's mean number of machines.
    lines = _machines_first(lines, source, sizes.machines)
    if _are_terminated(lines):
        routes = _terminated_routes(lines)
        require_count(routes, sizes)
    else:
        routes = _rewrapped(lines, sizes)
        require_count(routes, sizes)
        _require_whole_routes(routes, sizes, numbers.ends_in_newline)
    return _shop(source, numbers, routes, sizes.machines)


def _without_sizes(source: Source) -> Instance | None:
    numbers = source.numbers
    if not numbers or (len(numbers.lines[0].words) < 4 and not source.reading.layout) or len(numbers.labels) == 2:
        return None
    lines = _machines_first(numbers.lines, source, None)
    routes = _terminated_routes(lines) if _are_terminated(lines) else lines
    for route in routes:
        _require_pairs(route)
    visits = {word for route in routes for word in route.words[::2]}
    # With no sizes to check against, only machines that are numbered without a gap tell pairs from other numbers.
    if not source.reading.layout and not visit_each_machine_once([visits]):
        raise InputError(
            f'line {routes[0].number}: expected a header with the numbers of jobs and machines, as in "10 5"; '
            "if the lines are pairs of machine and time, give --layout bare-pairs"
        )
    count = max((int(word) for word in visits if is_index(word)), default=1) + ("0" in visits)
    sizes = require_sizes(Sizes(routes[0].number, len(routes), count, []), routes[0])
    if routes is lines:
        _require_whole_routes(routes, sizes, numbers.ends_in_newline)
    note(f"there is no line of sizes, so the lines were read as {len(routes)} jobs, in pairs of machine and time")
    return _shop(source, numbers, routes, count)


def _machines_first(lines: list[NumberLine], source: Source, count: int | None) -> list[NumberLine]:
    """Some files have each time before its machine."""
    if any(len(line.words) % 2 for line in lines):
        return lines
    if source.reading.is_time_first:
        return [NumberLine(number, [words[place ^ 1] for place in range(len(words))]) for number, words in lines]
    machines, times = ({word for line in lines for word in line.words[first::2]} - {"-1"} for first in (0, 1))
    are_known = (
        all(is_index(word) and int(word) <= count for word in machines)
        if count
        else visit_each_machine_once([machines])
    )
    if (
        not are_known
        and visit_each_machine_once([times])
        and len(times) == (count or len(times))
        and not source.reading.layout
    ):
        doubt = f"line {lines[0].number}: only the second number of each pair can be one of {len(times)} machines"
        readings = {"--layout time-first": "each time stands before its machine"}
        raise InputError(
            question(doubt, readings | ({} if count else {"--layout bare-pairs": "the machine comes first"}))
        )
    return lines


def _has_sizes_of_the_rest(numbers: Numbers) -> bool:
    """A line of sizes with its seeds and bounds may be just as long as a job."""
    sizes, width = numbers.sizes, len(numbers.lines[-1].words)
    return sizes is not None and (sizes.jobs, 2 * sizes.machines) == (len(numbers.lines) - 1, width)


def _shop(source: Source, numbers: Numbers, routes: list[NumberLine], machines: int) -> Instance:
    visits, times = ([NumberLine(route.number, route.words[first::2]) for route in routes] for first in (0, 1))
    return numbered_shop(source, numbers, visits, times, machines)


def _are_terminated(lines: list[NumberLine]) -> bool:
    return any(line.words[-1] == "-1" for line in lines)


def _terminated_routes(lines: list[NumberLine]) -> list[NumberLine]:
    routes, words = [], list[str]()
    for line in lines:
        _require_pairs(line)
        for pair in zip(line.words[::2], line.words[1::2], strict=True):
            if pair != ("-1", "-1"):
                words += pair
            elif words:
                routes.append(NumberLine(line.number, words))
                words = []
    if words or not routes:
        raise InputError(f'line {lines[-1].number}: the job does not end in "-1 -1"; is the file cut short?')
    return routes


def _rewrapped(lines: list[NumberLine], sizes: Sizes) -> list[NumberLine]:
    """One line for each job, where jobs that visit every machine were wrapped or run together."""
    length = 2 * sizes.machines
    if len(lines) == sizes.jobs or sum(len(line.words) for line in lines) != sizes.jobs * length:
        return lines
    words = [word for line in lines for word in line.words]
    places = [line.number for line in lines for _ in line.words]
    routes = [NumberLine(places[start], words[start : start + length]) for start in range(0, len(words), length)]
    return routes if all(len(set(route.words[::2])) == sizes.machines for route in routes) else lines


def _require_pairs(line: NumberLine) -> None:
    if len(line.words) % 2:
        raise InputError(
            f"line {line.number}: {len(line.words)} numbers are no pairs of machine and time; is it cut short?"
        )


def _require_whole_routes(routes: list[NumberLine], sizes: Sizes, ends_in_newline: bool) -> None:
    """Jobs may have any length. But where all others visit every machine once, an odd one out is damage."""
    for route in routes:
        _require_pairs(route)
    machines = sizes.machines
    jobs = [(route, len(route.words) // 2, set(route.words[::2])) for route in routes]
    first = jobs[0][2]
    # Lines as long as the header says may also be a flow shop's times. Then neither reading may be ruled out.
    is_short = len(first) < machines != 2 * len(first)
    if len(jobs) > 1 and is_short and all(seen == first and length == len(seen) for _, length, seen in jobs):
        raise InputError(
            f"line {sizes.line}: the header says {machines} machines, but each job has {len(first)}; {_IF_MEANT}"
        )
    odd = [(route, length) for route, length, seen in jobs if not length == len(seen) == machines]
    if len(odd) == 1 < len(jobs) and odd[0][1] < machines:
        route, length = odd[0]
        message = f"line {route.number}: the job has {length} operations where all others have {machines}"
        if len(jobs) > 3 or (route is routes[-1] and (len(jobs) > 2 or not ends_in_newline)):
            raise InputError(f"{message}, so it looks cut short; {_IF_MEANT}")
        warn(f"{message}; {_IF_MEANT}")


WITH_SIZES = Layout("pairs", "a line of sizes, and pairs of machine and time for each job", _with_sizes)
WITHOUT_SIZES = Layout("bare-pairs", "pairs of machine and time for each job, with no line of sizes", _without_sizes)
