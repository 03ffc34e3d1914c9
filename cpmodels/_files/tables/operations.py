"""The fields of one record, as the arguments of an `Operation`."""

import re
from fractions import Fraction
from typing import Any

from cpmodels._files.account import note
from cpmodels._files.files import warn
from cpmodels._files.headers import flag
from cpmodels._files.labels import spelling, words
from cpmodels._files.notation import Notation, Time, common_unit, in_unit, named_unit, unit_name
from cpmodels._files.source import Reading
from cpmodels._files.tables.cells import (
    NO,
    UNLIMITED,
    are_flags,
    has_buffer,
    is_blocking,
    resources,
    shown,
    yes_or_no,
)
from cpmodels._files.tables.per_piece import bring_to_one_piece
from cpmodels._files.tables.records import Listing, Record
from cpmodels._files.vocabulary import DURATIONS, IGNORE, TIMES
from graph_eval import InputError
from graph_eval.shop.errors import shorten

_SPREADSHEET_ERROR = re.compile(r"#(REF!|N/A|VALUE!|NAME\?|DIV/0!|NUM!|NULL!|BEZUG!|NV|WERT!)")
_NO_WAIT = ("no wait", "no-wait", "nowait")
# Under these, a number is how many people or hours are needed, and not who.
_HEADCOUNTS = frozenset(
    ["operators", "workers", "staff", "labor", "labour", "personnel", "tools", "robots", "agvs", "vehicles"]
)
_RULES = frozenset(["blocking", "buffer", "buffer_before", "no_wait"])
_ZERO = Fraction(0)


def _is_between_bounds(times: dict[str, Any]) -> bool:
    return "duration" in times and "min" in times and "max" in times and "suggested" not in times


class Fields:
    """Reads the cells of one listing, whose numbers share a notation and whose times are brought to one ``unit``."""

    def __init__(self, listing: Listing, records: list[Record], reading: Reading) -> None:
        self._listing, self._labels = listing, listing.labels
        self._columns: dict[str, set[str]] = {}
        for field in sorted(set().union(*(record.cells for record in records))):
            self._columns[field] = {record.cells[field] for record in records if field in record.cells}
        self._timed = [name for name in TIMES if name in self._columns]
        numbers = (cell for name in (*self._timed, "cost") for cell in self._columns.get(name, ()))
        self.notation = Notation(numbers, reading.decimal, listing.tables[0].delimiter, reading.file)
        self._require_names(records)
        self._unit_columns = self._usable_unit_columns()
        self._are_flags = {name: self._is_flag(name) for name in self._columns if name.startswith(("needs", "vehicle"))}
        self._has_rules = bool(self._are_flags or self._columns.keys() & _RULES)
        self._spellings: dict[str, str] = {}
        self._is_fixed = not self._labels.keys() & {"min", "max"}
        self.times = [self._times(record) for record in records]
        bring_to_one_piece(listing, records, self.times, self.notation)
        self.unit = self._common_unit(records, reading)
        if not self._is_fixed and "duration" in self._labels and any(map(_is_between_bounds, self.times)):
            note(f"between a min and a max, {shorten(self._labels['duration'])} was read as suggested")
        for field in ("buffer", "buffer_before"):
            if "1" in self._columns.get(field, ()):
                warn(f"1 under {shorten(self._labels[field])} was read as yes: a buffer that never fills")

    def arguments(self, cells: dict[str, str], times: dict[str, Time]) -> dict[str, Any]:
        unit = self.unit
        given: dict[str, Any] = {name: in_unit(time, unit) if unit else time.value for name, time in times.items()}
        if self._is_fixed and "suggested" in given and "duration" not in given:
            given["duration"] = given.pop("suggested")
        elif _is_between_bounds(given):
            given["suggested"] = given.pop("duration")
        if "cost" in cells:
            given["cost"] = self.notation.number(cells["cost"], "cost")
        if self._has_rules:
            self._add_rules(cells, given)
        return given

    def _add_rules(self, cells: dict[str, str], given: dict[str, Any]) -> None:
        blocks = {is_blocking(cells["blocking"])} if "blocking" in cells else set()
        blocks |= {not has_buffer(cells["buffer"])} if "buffer" in cells else set()
        if len(blocks) > 1:
            raise InputError("blocking and buffer contradict each other")
        if blocks:
            given["blocking"] = blocks.pop()
        if "buffer_before" in cells:
            given["blocking_before"] = not has_buffer(cells["buffer_before"])
        if "no_wait" in cells and yes_or_no(cells["no_wait"], "no_wait") and given.setdefault("max_wait", _ZERO):
            raise InputError("no_wait and max_wait contradict each other")
        for field in sorted(self._are_flags.keys() & cells.keys()):
            names = resources(cells[field], self._labels[field], self._are_flags[field])
            names = names if cells[field].startswith('"') else list(map(self._first_spelling, names))
            if field != "vehicle":
                given["needs"] = (*given.get("needs", ()), *names)
            elif len(names) > 1:
                raise InputError(f"one vehicle brings a piece, not {shorten(cells[field])}; a fleet has a count")
            elif names:
                given["vehicle"] = names[0]

    def _first_spelling(self, name: str) -> str:
        """A slip of the shift key must not give the shop a second robot."""
        first = self._spellings.setdefault(spelling(name), name)
        if first != name:
            warn(f"{shorten(name)} was taken for {shorten(first)}; if they are two, put them in quotation marks")
        return first

    def _is_flag(self, field: str) -> bool:
        """Whether a column of operators or vehicles says yes and no. Plain numbers may count them, or name them."""
        cells, label = self._columns[field], self._labels[field]
        is_flag = are_flags(cells)
        is_numeric = all(cell.replace(".", "", 1).replace(",", "", 1).isdigit() for cell in cells)
        names_one = all(map(str.isdigit, cells)) and _HEADCOUNTS.isdisjoint(words(label))
        if is_numeric and not is_flag and not names_one:
            raise InputError(
                f"the column {shorten(label)} has amounts, but it must name who or what is needed; "
                f"write names, or give {flag(IGNORE, label)}"
            )
        if is_flag and not cells <= NO:
            note(f"the column {shorten(label)} says yes or no, and every yes was read as the same single resource")
        return is_flag

    def _require_names(self, records: list[Record]) -> None:
        """A spreadsheet saves its errors in CSV as text."""
        for field in self._columns.keys() - self._timed:
            errors = set(filter(_SPREADSHEET_ERROR.fullmatch, self._columns[field]))
            for record in records if errors else ():
                if record.cells.get(field) in errors:
                    raise InputError(f"{record.place}: {field} is the error {record.cells[field]}")

    def _usable_unit_columns(self) -> dict[str, str]:
        """For each time, the field that gives its unit row by row."""
        columns = {name: f"unit of {name}" for name in self._timed if f"unit of {name}" in self._columns}
        if "unit" not in self._columns:
            return columns
        is_about_time = {"time", "duration", "zeiteinheit"}.intersection(words(self._labels["unit"]))
        if not is_about_time and not any(map(named_unit, self._columns["unit"])):
            warn(f"ignoring the column {shorten(self._labels['unit'])}, which has no units of time")
            return columns
        return {name: "unit" for name in self._timed if name in DURATIONS or name not in self._listing.units} | columns

    def _times(self, record: Record) -> dict[str, Time]:
        cells, times = record.cells, {}
        try:
            for name in self._timed:
                if (cell := cells.get(name)) is None:
                    continue
                if name not in DURATIONS and not cell[0].isdigit():
                    is_wait = name.startswith("max_wait")
                    if is_wait and cell.lower() == "none":
                        raise InputError(f'{name} "{cell}" could be no wait or no limit; write 0, or leave it empty')
                    if is_wait and cell.lower() in _NO_WAIT:
                        cell = "0"
                    elif cell.lower() in (UNLIMITED if is_wait else ("none", "n/a", "null", "nan")):
                        continue
                unit = self._listing.units.get(name)
                if name in self._unit_columns and (own := cells.get(self._unit_columns[name])):
                    unit = self._row_unit(own, name, unit)
                times[name] = self.notation.time(cell, name, unit)
        except InputError as error:
            raise InputError(f"{record.place}: {error}") from None
        return times

    def _row_unit(self, cell: str, name: str, in_header: Fraction | None) -> Fraction:
        unit = named_unit(cell)
        if not unit:
            raise InputError(f"the unit must be ms, s, min, h or d, not {shown(cell)}")
        if in_header not in (None, unit) and self._unit_columns[name] == "unit":
            raise InputError(f"the unit is {shorten(cell)}, but the header of {name} says {unit_name(in_header)}")
        return unit

    def _common_unit(self, records: list[Record], reading: Reading) -> Fraction | None:
        units = self._listing.units
        declared = reading.unit or next((units[name] for name in DURATIONS if name in units), None)
        if declared or not any(time.unit for times in self.times for time in times.values()):
            return declared
        placed = (
            (record.place, time) for record, own in zip(records, self.times, strict=True) for time in own.values()
        )
        return common_unit(placed, None, reading.file)
