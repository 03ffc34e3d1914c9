"""Results as plain text."""

import textwrap
from collections.abc import Sequence
from itertools import pairwise

from cpmodels._result.result import Result, Tradeoff
from cpmodels._show import tables
from cpmodels._show.causes import critical_path, limit_in_words, limiting_cycle
from cpmodels._show.verdicts import advice, facts, size_in_words, verdict
from cpmodels._show.wording import cost_of_hurrying, figure, printable, shortened, time_figure
from graph_eval import Analysis, Cycle

_MOST_ROWS = 2000
_LINE_WIDTH = 100


def describe(result: Result) -> str:
    instance, analysis, cycle = result.instance, result.analysis, limiting_cycle(result)
    parts = [
        printable(f"{instance.name}: {size_in_words(instance)}"),
        "\n".join(f"{label:<12} {printable(value)}" for label, value in facts(result)),
        paragraph(verdict(result)),
        bullets("Your constraints", shortened(result.constraints)),
        bullets("Notes", result.notes),
    ]
    if analysis:
        parts += [*_schedule(analysis, cycle), _limit(analysis) if cycle else ""]
    return "\n\n".join(filter(None, [*parts, paragraph(advice(result))]))


def describe_analysis(analysis: Analysis) -> str:
    schedule, instance = analysis.schedule, analysis.schedule.instance
    figures = f"cycle time {time_figure(schedule.cycle_time, instance)}"
    if cost_of_hurrying(schedule):
        figures += f", cost {figure(schedule.cost)}"
    parts = [
        printable(f"{instance.name}: {figures}"),
        _limit(analysis),
        aligned(tables.operation_rows(schedule, analysis.critical_cycle, analysis.slack_within_max)),
        aligned(tables.utilisation_rows(analysis)),
        aligned(tables.job_rows(analysis)),
        f"Mean work in process: {float(analysis.work_in_process):.2f} pieces.",
    ]
    if analysis.cycle_times:
        parts.append("The same order at other durations:\n" + aligned(tables.duration_rows(analysis)))
    return "\n\n".join(filter(None, [*parts, bullets("Notes", [*instance.notes, *instance.assumptions])]))


def describe_tradeoff(curve: Tradeoff) -> str:
    instance = curve.points[0].instance
    parts = [printable(f"{instance.name}: cost against cycle time"), aligned(tables.tradeoff_rows(curve))]
    if curve.segments:
        parts.append("Along each row the cost falls in a straight line. At a jump, the lower cost holds.")
    if not curve.ends_proved:
        parts.append("The ends are the best found: a faster cycle, or a faster one that costs nothing, may exist.")
    elif len(curve.points) == 1:
        parts.append("The fastest cycle costs nothing, so there is nothing to trade.")
    return "\n\n".join(filter(None, [*parts, bullets("Notes", [*instance.notes, *instance.assumptions])]))


def aligned(table: Sequence[Sequence[tables.Value]]) -> str:
    rows = tables.as_rows(table)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    pads = [str.rjust if is_number else str.ljust for is_number in tables.number_columns(rows)]
    lines = ("  ".join(pad(cell, width) for pad, cell, width in zip(pads, row, widths, strict=True)) for row in rows)
    return "\n".join(line.rstrip() for line in lines)


def paragraph(text: str) -> str:
    return textwrap.fill(printable(text), _LINE_WIDTH, break_on_hyphens=False)


def _schedule(analysis: Analysis, cycle: Cycle | None) -> list[str]:
    schedule, instance = analysis.schedule, analysis.schedule.instance
    if len(instance.operations) > _MOST_ROWS:
        parts = ["The order and the times are too long to print here; --json and -o give them."]
    else:
        listed = (tables.operation_rows(schedule, cycle), tables.programme_rows(schedule, ("operator", "vehicle")))
        parts = [aligned(_naming_each_group_once(rows)) for rows in listed if rows]
        parts += [aligned(tables.link_rows(schedule))] if instance.links else []
    has_places = any(m.capacity > 1 or m.buffer is not None for m in instance.machine_types) or instance.take_turns
    if instance.operators or instance.vehicles or has_places or any(step.blocking for step in instance.steps):
        parts.append(aligned(tables.utilisation_rows(analysis)))
    return parts


def _naming_each_group_once(rows: tables.Values) -> tables.Values:
    shown = rows[:2]
    for above, row in pairwise(rows[1:]):
        shown.append([None, *row[1:]] if row[0] == above[0] else row)
    return shown


def _limit(analysis: Analysis) -> str:
    cause, path = limit_in_words(analysis), " -> ".join(critical_path(analysis))
    return f"{paragraph('What limits the cycle: ' + cause)}\n{paragraph('Critical cycle: ' + path)}"


def bullets(title: str, lines: Sequence[str]) -> str:
    # A line is not wrapped, so that a search for its words finds it.
    return "\n".join([f"{title}:", *(f"- {printable(line)}" for line in lines)]) if lines else ""
