"""Shifts and dates, as people type them."""

import re
from collections.abc import Iterable, Iterator
from datetime import date, datetime, timedelta, timezone
from itertools import count

from graph_eval import InputError
from graph_eval.shop.errors import shorten

DAY = 86_400
_WEEK = 7 * DAY
_DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_CLOCK = r"(\d\d?)(?:[:.](\d\d))?"
_SHIFT = re.compile(rf"(?:([a-z][a-z ,–-]*?)\s+)?{_CLOCK}\s*[–-]\s*{_CLOCK}")


def to_start(given: datetime | date | str) -> datetime:
    """On a whole second. A time zone becomes its offset at that moment, so that all hours are equally long."""
    try:
        start = given if isinstance(given, datetime) else datetime.fromisoformat(str(given).strip())
    except ValueError:
        raise InputError(
            f'the start must be a date and a time, as in "2027-01-04 06:00", not {shorten(given)}'
        ) from None
    if (offset := start.utcoffset()) is not None:
        start = start.replace(tzinfo=timezone(offset))
    return start.replace(microsecond=0) + timedelta(seconds=bool(start.microsecond))


class Shifts:
    """The working periods of a week. Shifts that touch or overlap make one period.

    >>> week = Shifts(["Mon-Fri 22:00-06:00"])
    >>> next(week.periods(datetime(2027, 1, 2, 22))), week.longest
    ((172800, 201600), 28800)
    """

    def __init__(self, given: Iterable[str] | str) -> None:
        self.texts = [given] if isinstance(given, str) else list(given)
        week: list[tuple[int, int]] = []
        for start, end in sorted(period for text in self.texts for period in _periods_of(text)):
            if week and start <= week[-1][1]:
                start, end = week[-1][0], max(end, week.pop()[1])
            week.append((start, end))
        while len(week) > 1 and week[-1][1] >= week[0][0] + _WEEK:
            week[-1] = week[-1][0], max(week[-1][1], week[0][1] + _WEEK)
            del week[0]
        #: In seconds from Monday's midnight. Empty if the work never stops.
        self.week = week if all(end - start < _WEEK for start, end in week) else []

    @property
    def longest(self) -> int:
        return max(end - start for start, end in self.week)

    def periods(self, start: datetime) -> Iterator[tuple[int, int]]:
        """Each period from now on, in seconds after this start."""
        now = start.weekday() * DAY + start.hour * 3600 + start.minute * 60 + start.second
        for monday in count(-_WEEK - now, _WEEK):
            yield from ((max(0, monday + begin), monday + end) for begin, end in self.week if monday + end > 0)


def _periods_of(text: str) -> Iterator[tuple[int, int]]:
    if not isinstance(text, str) or not (match := _SHIFT.fullmatch(text.strip().lower())):
        raise InputError(f'a shift is written as "06:00-14:00" or "Mon-Fri 22:00-06:00", not {shorten(text)}')
    clocks = [(int(match[group]), int(match[group + 1] or 0)) for group in (2, 4)]
    if any(minute > 59 or (hour, minute) > (24, 0) for hour, minute in clocks):
        raise InputError(f"the shift {shorten(text)} has a time that no clock shows")
    start, end = (hour * 3600 + minute * 60 for hour, minute in clocks)
    for day in _days_in(match[1], text) if match[1] else range(7):
        begin = (day * DAY + start) % _WEEK
        yield begin, begin + ((end - start) % DAY or DAY)


def _days_in(days: str, shift: str) -> Iterator[int]:
    def number(word: str) -> int:
        found = [day for day, name in enumerate(_DAYS) if len(word) > 1 and name.startswith(word)]
        if not found:
            raise InputError(f"in the shift {shorten(shift)}, {shorten(word)} is no day; the days are Mon to Sun")
        return found[0]

    for stretch in days.split(","):
        ends = [number(word.strip()) for word in re.split("[–-]", stretch, maxsplit=1)]
        yield from ((ends[0] + later) % 7 for later in range((ends[-1] - ends[0]) % 7 + 1))
