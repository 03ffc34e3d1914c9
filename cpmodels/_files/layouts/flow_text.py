"""A flow shop as text: one matrix of times. Its rows are the jobs, or the machines as Taillard has them."""

from functools import partial

from cpmodels._files.account import note
from cpmodels._files.files import located
from cpmodels._files.layouts.layout import Layout
from cpmodels._files.layouts.matrices import numbered_shop, visit_each_machine_once
from cpmodels._files.number_lines import Line, Numbers, require_sizes
from cpmodels._files.source import Source
from graph_eval import InputError, Instance
from graph_eval.shop.exact import to_amount

# After the sizes, Taillard's flow shops have a seed and two bounds, and his job shops have two seeds and two bounds.
_FLOW_SHOP_EXTRAS, _JOB_SHOP_EXTRAS = 3, 4


def _read(rows_are: str, source: Source) -> Instance | None:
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
    return numbered_shop(source, numbers, [Line(line.number, route) for line in lines], lines, len(route))


def _may_be_flow_shop(numbers: Numbers, rows_are: str) -> bool:
    rows = [line.words for line in numbers.lines]
    if "machines" in numbers.labels or any(row[-1] == "-1" for row in rows):
        return False
    if numbers.is_bare:
        half = len(rows) // 2
        routes = ([row[::2] for row in rows if not len(row) % 2], rows[:half], rows[half:] if not len(rows) % 2 else [])
        return len(rows) > 1 and not any(map(visit_each_machine_once, routes))
    extras = len(numbers.sizes.extras) if numbers.sizes else 0
    is_taillards = extras == _FLOW_SHOP_EXTRAS and rows[0][0] == rows[0][1]
    return extras != _JOB_SHOP_EXTRAS and not (is_taillards and rows_are == "job")


def _transposed(lines: list[Line], source: Source, numbers: Numbers) -> list[Line]:
    # While each time still has its own line for an error to name.
    notation = numbers.notation((w for line in lines for w in line.words), source.reading.decimal, source.reading.file)
    for line in lines:
        with located(f"line {line.number}"):
            for word in set(line.words):
                to_amount(notation.time(word, "the time", None).value, "the time")
    return [Line(lines[0].number, list(column)) for column in zip(*(line.words for line in lines), strict=True)]


BY_JOB = Layout("flow-by-job", "a flow shop's times, with a row for each job", partial(_read, "job"))
BY_MACHINE = Layout("flow-by-machine", "a flow shop's times, with a row for each machine", partial(_read, "machine"))
