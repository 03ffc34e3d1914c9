"""Results as HTML: the report, and the tables of a notebook."""

from functools import cache
from typing import Any

import jinja2

from cpmodels._files.files import PathLike, write_atomically
from cpmodels._result.result import Result, Tradeoff
from cpmodels._show import tables, wording
from cpmodels._show.bars import Bar, Chart
from graph_eval import InputError
from graph_eval.seam.data import show

_MOST_OPERATIONS = 20_000
_MOST_NOTEBOOK_ROWS = 200


def report(result: Result, path: PathLike) -> None:
    """Write one HTML file that needs no network: the verdict, a Gantt chart, what limits the cycle, and the tables."""
    write_atomically(path, report_page(result))


def report_page(result: Result) -> str:
    analysis, instance = result.analysis, result.instance
    if not analysis:
        raise InputError(f"there is no schedule to report: the status is {result.status}")
    if len(instance.operations) > _MOST_OPERATIONS:
        raise InputError(f"a report takes at most {_MOST_OPERATIONS:,} operations, not {len(instance.operations):,}")
    schedule, chart = analysis.schedule, Chart(analysis.schedule)

    def details(bar: Bar) -> str:
        op, shift = bar.operation, bar.cycle * schedule.cycle_time
        task = instance.operations[op]
        lines = [
            f"{task.name}: job {instance.jobs[task.job].name} on {instance.machines[task.machine]}",
            f"from {show(schedule.starts[op] + shift)} to {show(schedule.ends[op] + shift)}",
            f"takes {show(schedule.durations[op])}, slack {show(analysis.slack[op])}",
            f"hurried by {show(chart.hurried[op])}" if op in chart.hurried else "",
            "on the critical cycle" * (op in chart.critical),
        ]
        return "\n".join(map(wording.printable, filter(None, lines)))

    return _template("report.html").render(
        **_summary(result),
        instance=instance,
        chart=chart,
        details=details,
        period=schedule.cycle_time,
        limit=wording.limit_in_words(instance, analysis.critical_cycle, schedule.cycle_time),
        critical=[instance.operations[op].name for op in analysis.critical_cycle.operations],
        work_in_process=float(analysis.work_in_process),
        hurried=tables.hurry_rows(schedule),
        machines=tables.machine_rows(analysis),
        jobs=tables.job_rows(analysis),
        durations=tables.duration_rows(analysis),
        operations=tables.operation_rows(analysis, with_slack=True),
    )


def notebook_table(result: Result) -> str:
    rows = tables.operation_rows(result.analysis) if result.analysis else []
    more = max(0, len(rows) - 1 - _MOST_NOTEBOOK_ROWS)
    return _template("notebook.html").render(**_summary(result), rows=rows[: _MOST_NOTEBOOK_ROWS + 1], more=more)


def notebook_tradeoff(curve: Tradeoff) -> str:
    name, rows = curve.points[0].instance.name, tables.tradeoff_rows(curve)
    return _template("notebook.html").render(name=name, verdict="Cost against cycle time.", facts=[], rows=rows, more=0)


def _summary(result: Result) -> dict[str, Any]:
    verdict = " ".join([wording.verdict(result), *result.notes])
    return {"name": result.instance.name, "status": result.status, "verdict": verdict, "facts": wording.facts(result)}


@cache
def _template(name: str) -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("cpmodels._show"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(printable=wording.printable, show=show, text_columns=tables.text_columns)
    return environment.get_template(name)
