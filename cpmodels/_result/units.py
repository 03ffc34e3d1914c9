"""Units of time: how people spell them, and times that come with one."""

import re
from datetime import timedelta
from fractions import Fraction

from graph_eval import InputError
from graph_eval.shop.errors import shorten
from graph_eval.shop.exact import Number, to_fraction
from graph_eval.shop.instance import TIME_UNITS

_WORDS = {
    "ms": "ms millisecond milliseconds",
    "s": "s sec secs sek sekunden second seconds",
    "min": "m min mins minuten minute minutes",
    "h": "h hr hrs hur stunden hour hours",
    "d": "d day days",
}
#: Each word for a unit, with its length in seconds.
SECONDS_BY_WORD = {word: TIME_UNITS[unit] for unit, words in _WORDS.items() for word in words.split()}

_PART = r"\s*(\d[\d./]*|\.\d+)\s*([a-z]+)\s*"
_LONGEST_TEXT = 200


def unit_in_words(unit: str | None) -> str:
    return _WORDS[unit].split()[-1] if unit else "time units"


def to_time(value: Number | timedelta, what: str, unit: str | None) -> Fraction:
    """A time in the shop's ``unit``. A plain number is in that unit already.

    >>> [str(to_time(text, "the cycle time", "min")) for text in ("45", "0.5h", "90s", "1 h 15 min")]
    ['45', '30', '3/2', '75']
    """
    seconds = _seconds(value, what)
    if seconds is None:
        return to_fraction(value, what)
    if unit is None:
        raise InputError(
            f"{what} {shorten(str(value))} has a unit, but the shop's times have none; give a plain number, or name "
            "the shop's unit with --time-unit (time_unit in Python)"
        )
    return to_fraction(seconds / TIME_UNITS[unit], what)


def _seconds(value: object, what: str) -> Fraction | None:
    """None for anything that names no unit."""
    if isinstance(value, timedelta):
        return Fraction(value // timedelta(microseconds=1), 10**6)
    if not isinstance(value, str) or len(value) > _LONGEST_TEXT or not re.fullmatch(f"(?>{_PART})+", value.lower()):
        return None
    seconds = Fraction(0)
    for number, word in re.findall(_PART, value.lower()):
        if word not in SECONDS_BY_WORD:
            raise InputError(f"{what} {shorten(value)} has an unknown unit; the units are {', '.join(TIME_UNITS)}")
        seconds += to_fraction(number, what) * SECONDS_BY_WORD[word]
    return seconds
