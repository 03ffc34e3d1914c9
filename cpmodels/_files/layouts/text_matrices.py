"""A matrix of times and a matrix of machines as text, each with a row for each job. Taillard puts the times first."""

from functools import partial

from cpmodels._files.account import note
from cpmodels._files.layouts.layout import Layout
from cpmodels._files.layouts.matrices import numbered_shop, visit_each_machine_once
from cpmodels._files.number_lines import Line, Sizes, require_count, require_sizes
from cpmodels._files.source import Source
from graph_eval import InputError, Instance


def _read(first: str, second: str, source: Source) -> Instance | None:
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


def _are_routes(lines: list[Line]) -> bool:
    return visit_each_machine_once(line.words for line in lines)


TIMES_FIRST = Layout(
    "times-machines", "a matrix of times and then one of machines", partial(_read, "times", "machines")
)
MACHINES_FIRST = Layout(
    "machines-times", "a matrix of machines and then one of times", partial(_read, "machines", "times")
)
