"""The text files of job-shop benchmarks: OR-Library's pairs of machine and time, and Taillard's two matrices."""

import re
import unicodedata
from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

from cpmodels._files.files import warn
from cpmodels._files.notation import Notation
from graph_eval import InputError, Instance, Job, Operation
from graph_eval.seam.data import MAX_OPERATIONS, shorten

_NUMBER = re.compile(r"[+-]?[.,]?\d[\d.,/]*(?:[eE][+-]?\d+)?", re.ASCII)
_HEADER = re.compile(r"^[^\S\n]*\d+[^\S\n]+\d+(?:[^\S\n]+[\d.]+)*[^\S\n]*(?:#.*)?$", re.MULTILINE)
_IF_MEANT = 'if that is meant, end each job with "-1 -1"'


class _Token(NamedTuple):
    line: int
    text: str


_Line = list[_Token]


def looks_like_benchmark(text: str) -> bool:
    return bool(_HEADER.search(text[:100_000]))


def instance_from_benchmark(text: str, name: str, file: str, decimal: str | None) -> Instance:
    """The first line of numbers gives the jobs and the machines. Machine k is named Mk, from 0 or from 1."""
    (header, *lines), labels = _numeric_lines(text)
    where = f"line {header[0].line}"
    if len(header) not in (2, 3, 4, 6) or not all(token.text.isdigit() and len(token.text) < 9 for token in header[:2]):
        raise InputError(f'{where}: expected a header with the numbers of jobs and machines, as in "10 5"')
    jobs, machines = int(header[0].text), int(header[1].text)
    if not (0 < jobs <= MAX_OPERATIONS and 0 < machines <= MAX_OPERATIONS):
        raise InputError(f"{where}: the numbers of jobs and machines must be from 1 to {MAX_OPERATIONS:,}")
    if any(token.text == "-1" for line in lines for token in line[-1:]):
        routes = _terminated_routes(lines)
    elif "machines" in labels or (len(lines) == 2 * jobs and _are_matrices(lines, machines)):
        routes = _matrix_routes(lines, labels, jobs, machines, header[0].line)
    else:
        routes = _rewrapped(lines, jobs, machines)
        _require_count(routes, jobs, header[0].line)
        _require_whole_routes(routes, machines, header[0].line, file, text.endswith("\n"))
    _require_count(routes, jobs, header[0].line)
    notation = Notation((token.text for route in routes for token in route[1::2]), decimal, ",", file)
    first = _first_machine(routes, machines)
    return Instance([_job(route, notation) for route in routes], name=name, machines=range(first, first + machines))


def _numeric_lines(text: str) -> tuple[list[_Line], dict[str, int]]:
    """The lines of numbers, and how many of them come between the header and the labels Times and Machines."""
    lines: list[_Line] = []
    labels, size = dict[str, int](), 0
    for number, line in enumerate(unicodedata.normalize("NFKC", text).split("\n"), 1):
        words = line.partition("#")[0].split()
        others = [word for word in words if not (word.isascii() and word.isdigit()) and not _NUMBER.fullmatch(word)]
        if words and not others:
            lines.append([_Token(number, word) for word in words])
            if (size := size + len(words)) > 4 * MAX_OPERATIONS + 6:
                raise InputError(f"there are more operations than the limit of {MAX_OPERATIONS:,}")
        elif lines and len(words) == 1 and (label := words[0].lower().strip(":")) in ("times", "machines"):
            labels.setdefault(label, len(lines) - 1)
        elif lines and words and (words[0].isdigit() or 2 * len(others) <= len(words)):
            raise InputError(f"line {number}: expected a number, not {shorten(others[0])}")
    if not lines:
        raise InputError("there is no line with the numbers of jobs and machines")
    return lines, labels


def _terminated_routes(lines: list[_Line]) -> list[_Line]:
    routes: list[_Line] = [[]]
    for line in lines:
        _require_pairs(line)
        for machine, time in zip(line[::2], line[1::2], strict=True):
            if (machine.text, time.text) != ("-1", "-1"):
                routes[-1] += machine, time
            elif routes[-1]:
                routes.append([])
    if routes[-1]:
        raise InputError(f'line {routes[-1][-1].line}: the job does not end in "-1 -1"; is the file cut short?')
    return routes[:-1]


def _are_matrices(lines: list[_Line], machines: int) -> bool:
    visits = ({token.text for token in line} for line in lines[len(lines) // 2 :])
    return all(len(line) == machines for line in lines) and all(
        len(row) == machines and all(text.isdigit() and len(text) < 9 and int(text) <= machines for text in row)
        for row in visits
    )


def _matrix_routes(lines: list[_Line], labels: dict[str, int], jobs: int, machines: int, header: int) -> list[_Line]:
    split = max(labels.values(), default=0) or jobs
    times, visits = lines[:split], lines[split:]
    if labels.get("machines") == 0:
        times, visits = visits, times
    for matrix, what in ((times, "times"), (visits, "machines")):
        _require_count(matrix, jobs, lines[-1][0].line if lines else header, f"rows of {what}", header)
        for line in matrix:
            if len(line) != machines:
                raise InputError(f"line {line[0].line}: {len(line)} {what}, but the header says {machines} machines")
    return [list(chain(*zip(*rows, strict=True))) for rows in zip(visits, times, strict=True)]


def _rewrapped(lines: list[_Line], jobs: int, machines: int) -> list[_Line]:
    """One line for each job, where jobs that visit every machine were wrapped or run together."""
    tokens = list(chain(*lines))
    if len(lines) == jobs or len(tokens) != 2 * jobs * machines:
        return lines
    routes = [tokens[start : start + 2 * machines] for start in range(0, len(tokens), 2 * machines)]
    return routes if all(len({token.text for token in route[::2]}) == machines for route in routes) else lines


def _require_count(rows: list[_Line], jobs: int, line: int, what: str = "jobs", header: int | None = None) -> None:
    says = f"the header on line {header or line} says {jobs} jobs"
    if len(rows) < jobs:
        last = rows[-1][-1].line if rows else line
        raise InputError(f"line {last}: only {len(rows)} {what}, but {says}; is the file cut short?")
    if len(rows) > jobs:
        raise InputError(f"line {rows[jobs][0].line}: more {what} follow, but {says}; a file holds one instance")


def _require_pairs(line: _Line) -> None:
    if len(line) % 2:
        raise InputError(
            f"line {line[-1].line}: {len(line)} numbers are no pairs of machine and time; is it cut short?"
        )


def _require_whole_routes(routes: list[_Line], machines: int, header: int, file: str, ends_in_newline: bool) -> None:
    """Jobs may have any length. But where all others visit every machine once, an odd one out is damage."""
    for route in routes:
        _require_pairs(route)
    visits = [{token.text for token in route[::2]} for route in routes]
    if len(routes) > 1 and all(
        v == visits[0] and len(r) == 2 * len(v) < 2 * machines for v, r in zip(visits, routes, strict=True)
    ):
        raise InputError(
            f"line {header}: the header says {machines} machines, but each job has {len(visits[0])}; {_IF_MEANT}"
        )
    odd = [route for route, seen in zip(routes, visits, strict=True) if not len(route) == 2 * len(seen) == 2 * machines]
    if len(odd) == 1 < len(routes) and len(odd[0]) < 2 * machines:
        message = f"line {odd[0][0].line}: the job has {len(odd[0]) // 2} operations where all others have {machines}"
        if len(routes) > 3 or (odd[0] is routes[-1] and (len(routes) > 2 or not ends_in_newline)):
            raise InputError(f"{message}, so it looks cut short; {_IF_MEANT}")
        warn(f"{file}, {message}; {_IF_MEANT}")


def _first_machine(routes: list[_Line], machines: int) -> int:
    tokens = [token for route in routes for token in route[::2]]
    first = 0 if any(not token.text.strip("0") for token in tokens) else 1
    for line, text in tokens:
        if not (text.isdigit() and len(text) < 9 and int(text) < first + machines):
            known = f"the header's {machines} machines, {first} to {first + machines - 1}"
            raise InputError(f"line {line}: machine {text[:20]} is not one of {known}")
    return first


def _job(route: _Line, notation: Notation) -> Job:
    def operations() -> Iterator[Operation]:
        for machine, time in zip(route[::2], route[1::2], strict=True):
            try:
                yield Operation(int(machine.text), notation.time(time.text, "the time", None).value)
            except InputError as error:
                raise InputError(f"line {time.line}: {error}") from None

    return Job(operations())
