"""Results as HTML: the report, and the tables of a notebook."""

from functools import cache
from typing import Any

import jinja2

from cpmodels._files.files import PathLike, write_atomically
from cpmodels._result.result import Result, Tradeoff
from cpmodels._show import tables, verdicts, wording
from cpmodels._show.chart import JobChart, MachineChart
from cpmodels._show.drawing import Drawing
from cpmodels._show.formats import require_reportable
from cpmodels._show.limits import limit_in_words
from cpmodels._show.time_way import TimeWayChart, used_vehicles
from graph_eval import Analysis, InputError

_MOST_NOTEBOOK_ROWS = 200
# A further view of more rows than this would be scrolled past, not read.
_MOST_ROWS_IN_A_VIEW = 60


def report(result: Result, path: PathLike) -> None:
    """Write one HTML file that needs no network: the verdict, the charts, what limits the cycle, and the tables."""
    if not result.schedule:
        raise InputError(f"there is no schedule to report: the status is {result.status}")
    write_atomically(path, report_page(result))


def report_page(result: Result) -> str:
    """Without a schedule, the page has the verdict alone."""
    require_reportable(result.instance)
    plan = _plan(result.analysis) if result.analysis else None
    return _template("report.html").render(**_summary(result), plan=plan)


def notebook_table(result: Result) -> str:
    rows = tables.operation_rows(result.analysis) if result.analysis else []
    more = max(0, len(rows) - 1 - _MOST_NOTEBOOK_ROWS)
    return _template("notebook.html").render(**_summary(result), rows=rows[: _MOST_NOTEBOOK_ROWS + 1], more=more)


def notebook_tradeoff(curve: Tradeoff) -> str:
    summary = _summary(curve.points[0]) | {"verdict": "Cost against cycle time.", "facts": [], "advice": ""}
    return _template("notebook.html").render(**summary, rows=tables.tradeoff_rows(curve), more=0)


def _summary(result: Result) -> dict[str, Any]:
    return {
        "name": result.instance.name,
        "size": verdicts.size_in_words(result.instance),
        "status": result.status,
        "verdict": verdicts.verdict(result),
        "facts": verdicts.facts(result),
        "advice": verdicts.advice(result),
        "notes": result.notes,
    }


def _plan(analysis: Analysis) -> dict[str, Any]:
    schedule, instance = analysis.schedule, analysis.schedule.instance
    has_few_pieces = wording.pieces_per_cycle(instance) <= _MOST_ROWS_IN_A_VIEW
    vehicles = used_vehicles(instance) if len(instance.machines) <= _MOST_ROWS_IN_A_VIEW else []
    has_ranges = any(option.min != option.max for step in instance.steps for option in step.options)
    return {
        "by_machine": Drawing(MachineChart(analysis)),
        "by_job": Drawing(JobChart(analysis)) if has_few_pieces else None,
        "ways": [Drawing(TimeWayChart(analysis, vehicle.name)) for vehicle in vehicles],
        "limit": limit_in_words(analysis),
        "critical": [instance.operations[op].name for op in analysis.critical_cycle.operations],
        "work_in_process": float(analysis.work_in_process),
        "hurried": tables.hurry_rows(schedule) if schedule.hurried else None,
        "utilisation": tables.utilisation_rows(analysis),
        "programme": tables.programme_rows(schedule),
        "jobs": tables.job_rows(analysis),
        "durations": tables.duration_rows(analysis) if has_ranges and analysis.cycle_times else None,
        "operations": tables.operation_rows(analysis, with_slack=True),
    }


@cache
def _template(name: str) -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("cpmodels._show"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        printable=wording.printable, as_rows=tables.as_rows, number_columns=tables.number_columns
    )
    return environment.get_template(name)
