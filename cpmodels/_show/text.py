"""Results as plain text."""

import textwrap
from itertools import pairwise

from cpmodels._result.result import Result, Tradeoff
from cpmodels._show import tables
from cpmodels._show.wording import facts, figure, limit_in_words, printable, verdict
from graph_eval import Analysis

_MOST_ROWS = 2000
_MOST_STEPS = 60


def describe(result: Result) -> str:
    instance, analysis = result.instance, result.analysis
    size = f"{len(instance.jobs)} jobs, {len(instance.machines)} machines, {len(instance.operations)} operations"
    parts = [
        printable(f"{instance.name}: {size}"),
        "\n".join(f"{label:<12} {printable(value)}" for label, value in facts(result)),
        paragraph(" ".join([verdict(result), *result.notes])),
    ]
    if analysis and len(instance.operations) <= _MOST_ROWS:
        rows = tables.operation_rows(analysis)
        parts.append(aligned([rows[0], *([row[0] * (row[0] != above[0]), *row[1:]] for above, row in pairwise(rows))]))
    elif analysis:
        parts.append("The order and the times are too long to print here; --json and -o give them.")
    if analysis:
        parts.append(_limit(analysis))
    return "\n\n".join(parts)


def describe_analysis(analysis: Analysis) -> str:
    schedule = analysis.schedule
    return "\n\n".join(
        [
            printable(
                f"{schedule.instance.name}: cycle time {figure(schedule.cycle_time)}, cost {figure(schedule.cost)}"
            ),
            _limit(analysis),
            aligned(tables.operation_rows(analysis, with_slack=True)),
            aligned(tables.machine_rows(analysis)),
            aligned(tables.job_rows(analysis)),
            f"Mean work in process: {float(analysis.work_in_process):.2f} pieces.",
            "The same order at other durations:\n" + aligned(tables.duration_rows(analysis)),
        ]
    )


def describe_tradeoff(curve: Tradeoff) -> str:
    parts = [
        printable(f"{curve.points[0].instance.name}: cost against cycle time"),
        aligned(tables.tradeoff_rows(curve)),
    ]
    if not curve.ends_proved:
        parts.append("The ends are the best found: a faster cycle, or a faster one that costs nothing, may exist.")
    elif len(curve.points) == 1:
        parts.append("The fastest cycle costs nothing, so there is nothing to trade.")
    return "\n\n".join(parts)


def aligned(rows: tables.Rows) -> str:
    rows = [list(map(printable, row)) for row in rows]
    widths, words = [max(map(len, column)) for column in zip(*rows, strict=True)], tables.text_columns(rows[0])
    pads = [str.ljust if column < words else str.rjust for column in range(len(widths))]
    return "\n".join(
        "  ".join(pad(cell, width) for pad, cell, width in zip(pads, row, widths, strict=True)).rstrip() for row in rows
    )


def paragraph(text: str) -> str:
    return textwrap.fill(printable(text), 100, break_on_hyphens=False)


def _limit(analysis: Analysis) -> str:
    instance, cycle = analysis.schedule.instance, analysis.critical_cycle
    names = [instance.operations[op].name for op in cycle.operations[:_MOST_STEPS]]
    path = " -> ".join([*names, names[0] if len(cycle.arcs) <= _MOST_STEPS else "..."])
    cause = limit_in_words(instance, cycle, analysis.schedule.cycle_time)
    return f"{paragraph('What limits the cycle: ' + cause)}\n{paragraph('Critical cycle: ' + path)}"
