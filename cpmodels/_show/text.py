"""Results as plain text."""

import textwrap
from collections.abc import Sequence
from itertools import pairwise

from cpmodels._result.result import Result, Tradeoff
from cpmodels._show import tables
from cpmodels._show.limits import limit_in_words
from cpmodels._show.verdicts import advice, facts, size_in_words, verdict
from cpmodels._show.wording import figure, printable, time_figure
from graph_eval import Analysis

_MOST_ROWS = 2000
_MOST_STEPS = 60
_LINE_WIDTH = 100


def describe(result: Result) -> str:
    """What qualifies the result comes last, where a terminal leaves it in sight."""
    instance, analysis = result.instance, result.analysis
    parts = [
        printable(f"{instance.name}: {size_in_words(instance)}"),
        "\n".join(f"{label:<12} {printable(value)}" for label, value in facts(result)),
        paragraph(verdict(result)),
    ]
    if analysis:
        parts += [*_schedule(analysis), _limit(analysis)]
    parts += [paragraph(advice(result)), _notes(result.notes)]
    return "\n\n".join(filter(None, parts))


def describe_analysis(analysis: Analysis) -> str:
    schedule, instance = analysis.schedule, analysis.schedule.instance
    figures = f"cycle time {time_figure(schedule.cycle_time, instance)}, cost {figure(schedule.cost)}"
    parts = [
        printable(f"{instance.name}: {figures}"),
        _limit(analysis),
        aligned(tables.operation_rows(analysis, with_slack=True)),
        aligned(tables.utilisation_rows(analysis)),
        aligned(tables.job_rows(analysis)),
        f"Mean work in process: {float(analysis.work_in_process):.2f} pieces.",
    ]
    if analysis.cycle_times:
        parts.append("The same order at other durations:\n" + aligned(tables.duration_rows(analysis)))
    return "\n\n".join(filter(None, [*parts, _notes([*instance.notes, *instance.assumptions])]))


def describe_tradeoff(curve: Tradeoff) -> str:
    instance = curve.points[0].instance
    parts = [printable(f"{instance.name}: cost against cycle time"), aligned(tables.tradeoff_rows(curve))]
    if not curve.ends_proved:
        parts.append("The ends are the best found: a faster cycle, or a faster one that costs nothing, may exist.")
    elif len(curve.points) == 1:
        parts.append("The fastest cycle costs nothing, so there is nothing to trade.")
    return "\n\n".join(filter(None, [*parts, _notes([*instance.notes, *instance.assumptions])]))


def aligned(table: Sequence[Sequence[tables.Value]]) -> str:
    rows = tables.as_rows(table)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    pads = [str.rjust if is_number else str.ljust for is_number in tables.number_columns(rows)]
    lines = ("  ".join(pad(cell, width) for pad, cell, width in zip(pads, row, widths, strict=True)) for row in rows)
    return "\n".join(line.rstrip() for line in lines)


def paragraph(text: str) -> str:
    return textwrap.fill(printable(text), _LINE_WIDTH, break_on_hyphens=False)


def _schedule(analysis: Analysis) -> list[str]:
    schedule, instance = analysis.schedule, analysis.schedule.instance
    if len(instance.operations) > _MOST_ROWS:
        parts = ["The order and the times are too long to print here; --json and -o give them."]
    else:
        listed = (tables.operation_rows(analysis), tables.programme_rows(schedule))
        parts = [aligned(_naming_each_group_once(rows)) for rows in listed if rows]
    if instance.operators or instance.vehicles or any(step.blocking for step in instance.steps):
        parts.append(aligned(tables.utilisation_rows(analysis)))
    return parts


def _naming_each_group_once(rows: tables.Values) -> tables.Values:
    shown = rows[:2]
    for above, row in pairwise(rows[1:]):
        shown.append([None, *row[1:]] if row[0] == above[0] else row)
    return shown


def _limit(analysis: Analysis) -> str:
    instance, cycle = analysis.schedule.instance, analysis.critical_cycle
    names = [instance.operations[op].name for op in cycle.operations[:_MOST_STEPS]]
    path = " -> ".join([*names, names[0] if len(cycle.arcs) <= _MOST_STEPS else "..."])
    return f"{paragraph('What limits the cycle: ' + limit_in_words(analysis))}\n{paragraph('Critical cycle: ' + path)}"


def _notes(notes: Sequence[str]) -> str:
    # A note is not wrapped, so that a search for its words finds it.
    return "\n".join(["Notes:", *(f"- {printable(note)}" for note in notes)]) if notes else ""
