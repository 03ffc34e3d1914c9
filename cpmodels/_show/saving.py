"""A result as a file, in the format that its name asks for, or as records and data frames.

Jinja, openpyxl and pandas are slow to import, so each waits until it is needed.
"""

from collections.abc import Iterable, Sequence
from fractions import Fraction
from pathlib import Path
from typing import Any, Protocol

from cpmodels._files.content import TABLE_SUFFIXES, save_tables, suffix_among
from cpmodels._files.files import PathLike, write_atomically
from cpmodels._files.json_text import approximately, dump
from cpmodels._files.results import result_document, schedule_table
from cpmodels._result.result import Result, Tradeoff
from cpmodels._show.tables import Section, Share, Values, programme_rows
from graph_eval import InputError, Instance, Schedule

PICTURE_SUFFIXES = (".png", ".svg", ".pdf")

_MOST_OPERATIONS_IN_A_REPORT = 20_000


def is_page(path: PathLike) -> bool:
    return Path(path).suffix.lower() in (".html", ".htm")


def require_reportable(instance: Instance) -> None:
    if (size := len(instance.operations)) > _MOST_OPERATIONS_IN_A_REPORT:
        raise InputError(f"a report takes at most {_MOST_OPERATIONS_IN_A_REPORT:,} operations, not {size:,}")


def write_result(result: Result, path: PathLike, sections: Sequence[Section] = ()) -> None:
    """The report and the workbook also take further ``sections``."""
    suffix = Path(path).suffix.lower()
    if is_page(path):
        _write_report(result, path, sections)
    elif suffix == ".xlsx":
        from cpmodels._show.workbook import result_sheets, save_workbook

        save_workbook(path, result_sheets(result, sections))
    elif suffix in TABLE_SUFFIXES:
        save_tables(path, {"schedule": schedule_table(result)})
    else:
        write_atomically(path, dump(result_document(result)) + "\n")


class HasSections(Protocol):
    def sections(self) -> Sequence[Section]: ...


def report(result: Result, path: PathLike, answers: Iterable[HasSections] = ()) -> None:
    """Write one HTML file that needs no network: the verdict, the charts, what limits the cycle, and the tables.

    The ``answers`` of `whatif`, `why_not`, `margin` and `plan` are added to it. A name in .xlsx gives the workbook.
    """
    if not result.schedule:
        raise InputError(f"there is no schedule to report: the status is {result.status}")
    write = write_result if Path(path).suffix.lower() == ".xlsx" else _write_report
    write(result, path, [section for answer in answers for section in answer.sections()])


def _write_report(result: Result, path: PathLike, sections: Sequence[Section] = ()) -> None:
    from cpmodels._show.page import report_page

    require_reportable(result.instance)
    write_atomically(path, report_page(result, sections))


def write_table(path: PathLike, name: str, rows: Values) -> None:
    """As CSV, TSV, or a workbook of one sheet."""
    if suffix_among(path, TABLE_SUFFIXES) == ".xlsx":
        from cpmodels._show.workbook import save_workbook

        save_workbook(path, [(name, rows)])
    else:
        plain: Any = [list(map(_plain, row)) for row in rows]
        save_tables(path, {name: plain})


def programme(schedule: Result | Schedule) -> list[dict[str, Any]]:
    """What the vehicles do in one cycle, and in a shop with holds or places, also the operators and the places.

    A record has ``vehicle``, ``start``, ``end``, ``run`` (loaded or empty), ``from`` and ``to``. For a loaded run it
    also has the ``piece``, the ``operation`` that it is brought to, and the piece's ``cycle``: 0, or -1 for the one
    before, and so on. Times are fractions, counted from the start of the cycle. Where there are more than vehicles,
    ``resource`` and ``activity`` stand for ``vehicle`` and ``run``, and there may be ``places`` and a ``machine``.
    """
    rows = _programme_rows(schedule)
    keys = [str(label).partition(" (")[0] for label in rows[0]] if rows else []
    return [dict(zip(keys, row, strict=True)) for row in rows[1:]]


def save_programme(schedule: Result | Schedule, path: PathLike) -> None:
    """Write the programme, atomically, as CSV, TSV or xlsx."""
    if not (rows := _programme_rows(schedule)):
        raise InputError(
            "there is no programme to write, as no vehicle serves this shop, and it has no holds or places"
        )
    write_table(path, "programme", rows)


def _programme_rows(source: Result | Schedule) -> Values:
    schedule = source.schedule if isinstance(source, Result) else source
    if schedule is None:
        raise InputError("there is no schedule, so there is no programme")
    return programme_rows(schedule)


def result_frame(result: Result) -> Any:
    """The table of a result's CSV file. Without a schedule it has the columns, and no row."""
    table = schedule_table(result)
    return frame(table if result.schedule else table[:1]).astype({"hurried_by": float}).fillna({"hurried_by": 0})


def tradeoff_frame(curve: Tradeoff) -> Any:
    """A row for each point; or of an exact curve, for each end of each segment."""
    if not curve.segments:
        points = [[point.cycle_time_limit, point.cost, point.lower_bound, point.status] for point in curve.points]
        return frame([["cycle_time", "cost", "lower_bound", "status"], *points])
    ends = [
        [*end, "optimal" if segment.proved else "feasible", number]
        for number, segment in enumerate(curve.segments)
        for end in zip(segment.cycle_time, segment.cost, segment.lower_bound, strict=True)
    ]
    return frame([["cycle_time", "cost", "lower_bound", "status", "segment"], *ends])


def frame(table: Sequence[Sequence[Any]]) -> Any:
    """A pandas DataFrame, whose numbers are plain ones, so that they can be plotted and added up."""
    import pandas

    return pandas.DataFrame([list(map(_plain, row)) for row in table[1:]], columns=list(table[0]))


def _plain(cell: Any) -> Any:
    return approximately(cell) if type(cell) is Fraction else float(cell.value) if type(cell) is Share else cell
