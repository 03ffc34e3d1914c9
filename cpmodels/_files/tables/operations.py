"""The fields of one record, as the arguments of an `Operation`."""

import re
from fractions import Fraction
from typing import Any

from cpmodels._files.account import checked, fault, note, question
from cpmodels._files.files import warn
from cpmodels._files.headers import flag
from cpmodels._files.labels import chosen_field, is_for_a_lot, loose, pieces_in, rate_unit, words
from cpmodels._files.notation import HOUR, RANGE, Notation, Time, common_unit, in_unit, named_unit, unit_name
from cpmodels._files.sheets import NO, YES
from cpmodels._files.source import Reading
from cpmodels._files.tables.cells import UNLIMITED, has_buffer, is_blocking, resources, shown, yes_or_no
from cpmodels._files.tables.records import Listing, Record
from cpmodels._files.tables.workers import WORKERS
from cpmodels._files.vocabulary import DURATIONS, IGNORE, TIMES
from graph_eval import InputError
from graph_eval.shop.errors import shorten
from graph_eval.shop.exact import to_count

_NO_WAIT = ("no wait", "no-wait", "nowait")
_AT_LEAST = re.compile(r"(?:>=|≥|at least|min\.?) ?(\d.*)|(\d.*)\+", re.IGNORECASE)
# Under these, a number is how many people or hours are needed, and not who.
_HEADCOUNTS = frozenset(
    ["operators", "workers", "staff", "labor", "labour", "personnel", "tools", "robots", "agvs", "vehicles"]
)
_RULES = frozenset(["blocking", "buffer", "buffer_before", "no_wait", "stay", WORKERS])
_ZERO = Fraction(0)


def _is_between_bounds(times: dict[str, Any]) -> bool:
    return "duration" in times and "min" in times and "max" in times and "suggested" not in times


class Fields:
    """Reads the cells of one listing, whose numbers share a notation and whose times are brought to one ``unit``."""

    def __init__(self, listing: Listing, reading: Reading, plain_unit: Fraction | None) -> None:
        self._listing, self._labels, records = listing, listing.labels, listing.records
        self._columns: dict[str, set[str]] = {}
        for field in sorted(set().union(*(record.cells for record in records))):
            self._columns[field] = {record.cells[field] for record in records if field in record.cells}
        self._timed = [name for name in TIMES if name in self._columns]
        numbers = (cell for name in (*self._timed, "cost") for cell in self._columns.get(name, ()))
        self.notation = Notation(numbers, reading.decimal, listing.grids[0].sheet.delimiter, reading.file)
        self._unit_columns = self._usable_unit_columns()
        own = next((listing.units[name] for name in DURATIONS if name in listing.units), None)
        self._units = dict.fromkeys(TIMES, plain_unit) | listing.units
        for name in self._timed if own and own >= HOUR and not reading.unit else ():
            if name not in listing.units and name not in self._unit_columns and name not in DURATIONS:
                note(f"{shorten(self._labels[name])} has no unit, and was read in {unit_name(own)} like the durations")
        self._are_flags = {name: self._is_flag(name) for name in self._columns if name.startswith(("needs", "vehicle"))}
        self._has_rules = bool(self._are_flags or self._columns.keys() & _RULES)
        self._first_names: dict[str, str] = {}
        self._is_fixed = not self._labels.keys() & {"min", "max"}
        #: None for a record with a fault.
        self.times = list(map(self._times, records))
        self._bring_to_one_piece(reading)
        self.unit = reading.unit or own or self._unit_of_cells(reading)
        is_between = (times and _is_between_bounds(times) for times in self.times)
        if not self._is_fixed and "duration" in self._labels and any(is_between):
            note(f"between a min and a max, {shorten(self._labels['duration'])} was read as suggested")
        self._require_no_steps_as_needs(reading)

    def is_size(self, buffer: str) -> bool:
        """Whether a buffer has a number of places. Its other values say yes or no."""
        return buffer[0].isdigit() and buffer not in NO and "has" not in words(self._labels["buffer"])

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
        if "buffer" in cells and not self.is_size(cells["buffer"]):
            blocks.add(not has_buffer(cells["buffer"]))
        if len(blocks) > 1:
            raise InputError("blocking and buffer contradict each other")
        if blocks:
            given["blocking"] = blocks.pop()
        if "stay" in cells:
            given["stay"] = yes_or_no(cells["stay"], "stay")
        if WORKERS in cells:
            given["needs"] = tuple(map(self._as_first_written, cells[WORKERS].split("\n")))
        if "buffer_before" in cells:
            if cells["buffer_before"][0] in "123456789":
                raise InputError('a buffer has places only after a machine; give them as "buffer", or write yes')
            given["blocking_before"] = not has_buffer(cells["buffer_before"])
        if "no_wait" in cells and yes_or_no(cells["no_wait"], "no_wait") and given.setdefault("max_wait", _ZERO):
            raise InputError("no_wait and max_wait contradict each other")
        for field in sorted(self._are_flags.keys() & cells.keys()):
            names = resources(cells[field], self._labels[field], self._are_flags[field])
            names = names if cells[field].startswith('"') else list(map(self._as_first_written, names))
            if field != "vehicle":
                given["needs"] = (*(name for name in given.get("needs", ()) if name not in names), *names)
            elif len(names) > 1:
                raise InputError(f"one vehicle brings a piece, not {shorten(cells[field])}; a fleet has a count")
            elif names:
                given["vehicle"] = names[0]

    def _as_first_written(self, name: str) -> str:
        """A slip of the shift key must not give the shop a second robot."""
        first = self._first_names.setdefault(loose(name), name)
        if first != name:
            warn(f"{shorten(name)} was taken for {shorten(first)}; if they are two, put them in quotation marks")
        return first

    def _is_flag(self, field: str) -> bool:
        """Whether a column of operators or vehicles says yes and no. Plain numbers may count them, or name them."""
        cells, label = self._columns[field], self._labels[field]
        is_flag = all(cell.lower() in YES or cell.lower() in NO for cell in cells)
        is_numeric = all(cell.replace(".", "", 1).replace(",", "", 1).isdigit() for cell in cells)
        names_one = all(map(str.isdigit, cells)) and _HEADCOUNTS.isdisjoint(words(label))
        if is_numeric and not names_one and not cells <= NO and not (is_flag and _HEADCOUNTS.isdisjoint(words(label))):
            raise InputError(
                f"{self._listing.grids[0].place}: the column {shorten(label)} has amounts, but it must name who or "
                f"what is needed; write names, or give {flag(IGNORE, label)}"
            )
        if is_flag and not cells <= NO:
            note(f"the column {shorten(label)} says yes or no, and every yes was read as the same single resource")
        return is_flag

    def _require_no_steps_as_needs(self, reading: Reading) -> None:
        """What a step "requires" may be other steps."""
        label, steps = self._labels.get("needs", ""), self._columns.get("operation", set())
        needed = {name.strip() for cell in self._columns.get("needs", ()) for name in re.split("[,;]", cell)} - NO
        is_vague = words(label)[:1] in [("requires",), ("needs",)] and not chosen_field(label, reading.kind)
        if is_vague and needed and needed <= steps and "step" not in self._labels:
            readings = {flag("predecessors", label): "steps that come first", flag("needs", label): "workers or tools"}
            raise InputError(question(f"{self._listing.grids[0].place}: {shorten(label)} names operations", readings))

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

    def _times(self, record: Record) -> dict[str, Time] | None:
        cells, times = record.cells, {}
        try:
            for name in self._timed:
                if (cell := cells.get(name)) is None:
                    continue
                unit = self._units[name]
                if name in self._unit_columns and (own := cells.get(self._unit_columns[name])):
                    unit = self._row_unit(own, name, self._listing.units.get(name))
                if cell.isdigit():
                    times[name] = self.notation.time(cell, name, unit)
                else:
                    times |= self._worded_times(name, cell, unit)
        except InputError as error:
            fault(f"{record.place}: {error}")
            return None
        return times

    def _worded_times(self, name: str, cell: str, unit: Fraction | None) -> dict[str, Time]:
        """A time, a range, or a word for none."""
        said, is_wait, time = cell.lower(), name.startswith("max_wait"), self.notation.time
        if is_wait and said == "none":
            raise InputError(f'{name} "{cell}" could be no wait or no limit; write 0, or leave it empty')
        if is_wait and said in _NO_WAIT:
            return {name: time("0", name, unit)}
        if (said in UNLIMITED and name.startswith("max")) or (
            said in ("none", "n/a", "null", "nan") and name not in DURATIONS[:2]
        ):
            return {}
        if name == "duration" and self._is_fixed and (bounds := RANGE.fullmatch(cell)):
            most = time(bounds[2], "max", unit)
            return {"min": time(bounds[1], "min", most.unit), "max": most}
        if name == "duration" and self._is_fixed and (bound := _AT_LEAST.fullmatch(cell)):
            return {"min": time(bound[1] or bound[2], "min", unit)}
        return {name: time(cell, name, unit)}

    def _row_unit(self, cell: str, name: str, in_header: Fraction | None) -> Fraction:
        unit = named_unit(cell)
        if not unit:
            raise InputError(f"the unit must be ms, s, min, h or d, not {shown(cell)}")
        if in_header not in (None, unit) and self._unit_columns[name] == "unit":
            raise InputError(f"the unit is {shorten(cell)}, but the header of {name} says {unit_name(in_header)}")
        return unit

    def _unit_of_cells(self, reading: Reading) -> Fraction | None:
        rows = [(record, own) for record, own in zip(self._listing.records, self.times, strict=True) if own]
        if not any(time.unit for _, own in rows for time in own.values()):
            return None
        return common_unit(((record.place, time) for record, own in rows for time in own.values()), reading.file)

    def _bring_to_one_piece(self, reading: Reading) -> None:
        """Durations may be rates, or times for a hundred, or for a planning system's base quantity."""
        for field in DURATIONS:
            label, count = self._labels.get(field, self._labels.get("duration", "")), self._labels.get("quantity")
            if is_for_a_lot(label) and count and not chosen_field(count, reading.kind):
                readings = {flag("quantity", count): "a number of lots", flag(IGNORE, count): "the pieces in one lot"}
                raise InputError(question(f"{shorten(count)} stands beside {shorten(label)}", readings))
            is_rate, pieces = rate_unit(label) is not None, pieces_in(label)
            rows = zip(self._listing.records, self.times, strict=True)
            for record, own in rows if is_rate or pieces or "base_quantity" in self._labels else ():
                with checked(record.place):
                    if not own or field not in own:
                        continue
                    if is_rate and own[field].value <= 0:
                        raise InputError(f"the rate under {shorten(label)} must be above 0")
                    base = self.notation.number(record.cells.get("base_quantity", "1"), "base quantity")
                    value = (
                        1 / own[field].value
                        if is_rate
                        else own[field].value / (pieces or to_count(base, "base quantity"))
                    )
                    if value != own[field].value:
                        note(f"the column {shorten(label)} was converted to the time of one piece")
                    own[field] = own[field]._replace(value=value)
