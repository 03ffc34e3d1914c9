"""What each vehicle does in one cycle, as records and as a file."""

from fractions import Fraction
from typing import Any

from cpmodels._files.content import TABLE_SUFFIXES, save_tables, suffix_among
from cpmodels._files.files import PathLike, write_atomically
from cpmodels._files.json_text import approximately
from cpmodels._result.result import Result
from cpmodels._show.tables import Values, programme_rows
from graph_eval import InputError, Schedule


def programme(schedule: Result | Schedule) -> list[dict[str, Any]]:
    """Each run of each vehicle in one cycle, in turn. Empty if the shop has no vehicle.

    A record has ``vehicle``, ``start``, ``end``, ``run`` (loaded or empty), ``from`` and ``to``. For a loaded run it
    also has the ``piece``, the ``operation`` that it is brought to, and the piece's ``cycle``: 0, or -1 for the one
    before, and so on. Times are fractions, counted from the start of the cycle.
    """
    rows = _rows(schedule)
    keys = [str(label).partition(" (")[0] for label in rows[0]] if rows else []
    return [dict(zip(keys, row, strict=True)) for row in rows[1:]]


def save_programme(schedule: Result | Schedule, path: PathLike) -> None:
    """Write the vehicles' programme, atomically, as CSV, TSV or xlsx."""
    suffix, rows = suffix_among(path, TABLE_SUFFIXES), _rows(schedule)
    if not rows:
        raise InputError("there is no programme to write, as no vehicle serves this shop")
    if suffix == ".xlsx":
        from cpmodels._show.workbook import single_table

        write_atomically(path, single_table("programme", rows))
    else:
        plain: Any = [[approximately(cell) if isinstance(cell, Fraction) else cell for cell in row] for row in rows]
        save_tables(path, {"programme": plain})


def _rows(source: Result | Schedule) -> Values:
    schedule = source.schedule if isinstance(source, Result) else source
    if schedule is None:
        raise InputError("there is no schedule, so there is no programme")
    return programme_rows(schedule)
