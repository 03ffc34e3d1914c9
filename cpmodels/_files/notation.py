"""Numbers as people write them: decimal commas, thousands separators, units and clock times."""

import re
import unicodedata
from collections.abc import Iterable
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

from cpmodels._files.account import note
from cpmodels._files.files import warn
from cpmodels._files.sheets import Broken, Typed
from cpmodels._result.units import SECONDS_BY_WORD
from graph_eval import InputError
from graph_eval.shop.errors import shorten
from graph_eval.shop.exact import to_fraction
from graph_eval.shop.instance import TIME_UNITS

SECOND, MINUTE, HOUR = Fraction(1), Fraction(60), Fraction(3600)
UNITS = SECONDS_BY_WORD

#: Such as "10-20" and "1.5 to 2 h".
RANGE = re.compile(r"(\d[\d.,:]*?(?: ?(?!e-)[a-z]{1,7})??) ?(?:[-–—~…]|\.\.+|to|bis) ?(\d[\d.,:]* ?[a-z]{0,7})", re.I)

_CLOCK_UNITS = {"m:ss": SECOND, "mm:ss": SECOND, "h:mm:ss": SECOND, "hh:mm:ss": SECOND, "h:mm": HOUR, "hh:mm": HOUR}
_PER_PIECE = re.compile(r"(/| per ) ?(unit|piece|part|item|pc|pcs|ea|each|stk)$")
_CLOCK = re.compile(r"(\d{1,9}):([0-5]\d)(?::([0-5]\d))?(?:[.,](\d{1,9}))?")
_WITH_UNIT = re.compile(r"(.*[\d.])\s*([a-z]+)\.?")
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}([{other} '’_])\d{{3}}(\1\d{{3}})*([{mark}]\d*)?")
    for mark, other in (".,", ",.")
}
_NOISE = Fraction(1, 10**13)
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


class Time(NamedTuple):
    """A number, and its unit in seconds if the cell or its column has one."""

    value: Fraction
    unit: Fraction | None


def named_unit(text: str) -> Fraction | None:
    """The unit, in seconds, that a header or a column of units names.

    >>> [str(named_unit(text)) for text in ("(in minutes)", "HOURS", "s/piece", "kg")]
    ['60', '3600', '1', 'None']
    """
    text = _PER_PIECE.sub("", _plain(text[:100]).strip("()[] .").removeprefix("in ")).strip()
    return UNITS.get(text) or _CLOCK_UNITS.get(text)


def unit_name(unit: Fraction | None) -> str | None:
    return next((name for name, seconds in TIME_UNITS.items() if seconds == unit), None)


def note_rounding(text: str) -> None:
    """Say so if a long decimal is not read as it stands."""
    if (
        len(text) > 15
        and "/" not in text
        and abs(to_fraction(text) - Fraction(text)) > _NOISE * (abs(Fraction(text)) + 1)
    ):
        note("numbers with 15 digits or more that are no simple fraction were rounded to six decimals")


class Notation:
    """How one table writes its numbers. Only "1,234" and "1.234" are in doubt, and the other cells may settle them."""

    def __init__(self, cells: Iterable[str], decimal: str | None, delimiter: str | None, file: str) -> None:
        marks = {_evident_mark(_plain(cell)) for cell in set(cells) if not cell.isdigit() and type(cell) is not Typed}
        marks.discard(None)
        self._told, self._mark = decimal, decimal or (marks.pop() if len(marks) == 1 else None)
        self._delimiter, self._file = delimiter, file
        # A large table has few different numbers.
        self.number, self.time = (
            lru_cache(1 << 14, typed=True)(self._number),
            lru_cache(1 << 14, typed=True)(self._time),
        )

    def _number(self, cell: str, what: str) -> Fraction:
        """A count or a price, which may have a currency sign."""
        text = "".join(letter for letter in _plain(cell) if unicodedata.category(letter) != "Sc").strip()
        return self._value(text, cell, what)

    def _time(self, cell: str, what: str, column_unit: Fraction | None) -> Time:
        if cell.isascii() and cell.isdigit():
            return Time(to_fraction(cell, what), column_unit)
        text = _plain(cell)
        if clock := _CLOCK.fullmatch(text):
            value = Fraction(f"0.{clock[4] or 0}") + int(clock[1]) * 60 + int(clock[2])
            if clock[3]:
                return Time(value + 59 * int(value) + int(clock[3]), SECOND)
            return Time(value, MINUTE if column_unit == HOUR else SECOND)
        if (suffixed := _WITH_UNIT.fullmatch(text)) and suffixed[2] in UNITS:
            return Time(self._value(suffixed[1], cell, what), UNITS[suffixed[2]])
        return Time(self._value(text, cell, what), column_unit)

    def _value(self, text: str, cell: str, what: str) -> Fraction:
        if type(cell) is Broken:
            raise InputError(f"{what} is {cell}")
        if type(cell) is not Typed and not text.isdigit():
            mark = self._told or _evident_mark(text) or self._mark or self._unsettled_mark(text, what)
            if grouped := _GROUPED[mark].fullmatch(text):
                text = text.replace(grouped[1], "")
            elif mark == "," and "." in text:
                raise InputError(f"{what} is {shorten(cell)}, but the decimal mark is a comma")
            text = text.replace(mark, ".")
        if not re.fullmatch(r"[+-]?[\d.]+(e[+-]?\d+|\s*/\s*\d+)?", text):
            raise InputError(f"{what} must be a number, not {shorten(cell)}")
        value = to_fraction(text, what)
        note_rounding(text)
        return value

    def _unsettled_mark(self, text: str, what: str) -> str:
        if _EITHER_WAY.fullmatch(text):
            choice = "--decimal point or --decimal comma"
            if "," in text or self._delimiter == ";":
                raise InputError(f'{what} "{text}" could have three decimals or a thousands separator; give {choice}')
            if self._delimiter != ",":
                self._mark = "."
                warn(f'{self._file}: "{text}" was read with a decimal point; to be sure, give {choice}')
        return "."


def _plain(cell: str) -> str:
    return (cell if cell.isascii() else unicodedata.normalize("NFKC", cell).replace("−", "-")).lower()


def _evident_mark(text: str) -> str | None:
    """The decimal mark that this number shows beyond doubt, if any."""
    found = re.fullmatch(r"[^\w.,]*([\d.,'’ ]*\d)(e[+-]?\d+)?[^\d:]*", text) if len(text) < 100 else None
    if not found or _EITHER_WAY.fullmatch(digits := found[1]):
        return None
    marks = re.findall(r"[.,]", digits)
    if len(marks) > 1 and len(set(marks)) == 1:
        return "," if marks[0] == "." else "."
    return str(marks[-1]) if marks else None


def common_unit(times: Iterable[tuple[str, Time]], file: str) -> Fraction | None:
    """The unit of a table's results: the smallest that a cell has. Times come with places."""
    places = {time.unit: place for place, time in times if time.value}
    units = [unit for unit in places if unit]
    if not units:
        return None
    if None in places:
        other = "another there" if places[None] == places[units[0]] else f"the one on {places[units[0]]}"
        raise InputError(
            f"{places[None]}: a time has no unit, while {other} has one or is a clock time; "
            'put the unit in the header, as in "duration (s)", or give --time-unit'
        )
    if len(units) > 1:
        name = unit_name(min(units))
        warn(f"{file} mixes units of time, so all times are in {name}; choose another unit with --time-unit")
    return min(units)


def in_unit(time: Time, unit: Fraction | None) -> Fraction:
    return time.value if not unit or time.unit in (None, unit) else time.value * (time.unit or 1) / unit
