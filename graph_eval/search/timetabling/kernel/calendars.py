"""The first time at which a hold fits into a calendar that repeats every T; and entering it there."""

import numpy as np

from graph_eval.graph.kernel_layout import Floats
from graph_eval.runtime.jit import helper, inlined
from graph_eval.search.common_kernel import NONE, Record, Records
from graph_eval.search.timetabling.kernel.layout import PROFILE, QUEUE, RING

# Unless the timetable is cyclic, a hold passes at most this many entries. That keeps the time of a pass linear.
_MOST_TO_PASS = 256


@inlined
def _first_after(entries: Records, calendar: Record, time: float) -> int:
    """The position of the first entry that is taken after this time."""
    low, high = 0, calendar.size
    while low < high:
        middle = (low + high) >> 1
        if entries[np.uint32(calendar.first + middle)].take > time:
            high = middle
        else:
            low = middle + 1
    return low


@inlined
def _shift_of(calendar: Record, time: float, period: float) -> float:
    """When the cycle begins in which this time lies."""
    return np.floor(time / period) * period if calendar.mixes else 0.0


@inlined
def _fit_ring(state: Record, entries: Records, gaps: Floats, calendar: Record, hold: Record, fit: Record) -> None:
    period, first, size = state.period, calendar.first, calendar.size
    take, shift = fit.take, _shift_of(calendar, fit.take, period)
    if size == 0:
        fit.gap, fit.position, fit.shift = gaps[hold.gap_row + hold.gap_column], 0, shift
        fit.take = max(take, fit.release + fit.gap - period) if hold.length + fit.gap <= period else np.inf
        return
    position = _first_after(entries, calendar, take - shift)
    if position and entries[first + position - 1].release > take - shift == entries[first + position - 1].take:
        position -= 1
    position = position if state.is_cyclic else max(position, size - _MOST_TO_PASS)
    for _ in range(size + 1):
        state.work += 1
        before = entries[np.uint32(first + (position if position else size) - 1)]
        after = entries[np.uint32(first + (position if position < size else 0))]
        gap = gaps[np.uint32(before.gap_row + hold.gap_column)]
        take = max(take, before.release + gap + (shift if position else shift - period))
        free_at = max(fit.release, take + hold.length) + gaps[np.uint32(hold.gap_row + after.gap_column)]
        later = shift if position < size else shift + period
        # Of two holds that take no time, the new one goes last. So they cannot wait for each other in a circle.
        if free_at <= after.take + later and (take < after.release + later or position == size):
            fit.take, fit.gap, fit.position, fit.shift = take, gap, position, shift
            return
        if position == size and not calendar.mixes:
            break
        position, shift = (position + 1, shift) if position < size else (1, later)
    fit.take = np.inf


@inlined
def _fit_profile(state: Record, entries: Records, calendar: Record, hold: Record, fit: Record) -> None:
    """A hold that lasts longer than T meets itself, and so needs several places."""
    period, first, size = state.period, calendar.first, calendar.size
    if not state.is_cyclic and size > _MOST_TO_PASS:
        oldest = entries[first + size - _MOST_TO_PASS].take
        fit.take = max(fit.take, oldest if hold.length else min(oldest, fit.release))
    take, shift = fit.take, _shift_of(calendar, fit.take, period)
    position, release = _first_after(entries, calendar, take - shift) - 1, max(fit.release, take + hold.length)
    while take < release and entries[np.uint32(first + position)].take + shift < release:
        state.work += 1
        room = (calendar.places - entries[np.uint32(first + position)].used) * period
        position, shift = (position + 1, shift) if position + 1 < size else (0, shift + period)
        ends = entries[np.uint32(first + position)].take + shift
        if min(ends, release) - take > room:
            take = (ends if hold.length > room else min(ends, release)) - room
            release = max(release, take + hold.length)
            if take > fit.take + period and hold.length > room:
                take = np.inf
    fit.take = take


@helper
def _fit_queue(state: Record, entries: Records, calendar: Record, fit: Record) -> None:
    """One step towards a place in which the piece neither overtakes nor is overtaken."""
    period, first, size = state.period, calendar.first, calendar.size
    fit.shift = shift = _shift_of(calendar, fit.take, period)
    position = _first_after(entries, calendar, fit.take - shift)
    while position and entries[first + position - 1].take == fit.take - shift:
        if entries[first + position - 1].release <= fit.release - shift:
            break
        position -= 1
    fit.position = position
    if size:
        before = entries[first + (position if position else size) - 1]
        after, later = entries[first + position % size], shift if position < size else shift + period
        if fit.release > after.release + later:
            fit.take = after.take + later
        fit.release = max(fit.release, before.release + (shift if position else shift - period))


@inlined
def find_fit(state: Record, entries: Records, gaps: Floats, calendar: Record, hold: Record, fit: Record) -> None:
    """Raise the fit's take or release as far as the calendar demands. The take is infinite if the hold never fits."""
    if calendar.kind == RING:
        _fit_ring(state, entries, gaps, calendar, hold, fit)
    elif calendar.kind == QUEUE:
        _fit_queue(state, entries, calendar, fit)
    else:
        _fit_profile(state, entries, calendar, hold, fit)


@inlined
def _open_entry(state: Record, entries: Records, calendar: Record, position: int) -> Record:
    for row in range(calendar.first + calendar.size, calendar.first + position, -1):
        entries[np.uint32(row)] = entries[np.uint32(row - 1)]
    state.work += (calendar.size - position) >> 3
    calendar.size += 1
    return entries[calendar.first + position]


@inlined
def _close_entry(entries: Records, calendar: Record, position: int) -> None:
    calendar.size -= 1
    for row in range(calendar.first + position, calendar.first + calendar.size):
        entries[np.uint32(row)] = entries[np.uint32(row + 1)]


@helper
def _split(state: Record, entries: Records, calendar: Record, time: float) -> int:
    """The position of the profile's entry that begins at this time, which is made if there is none."""
    position = _first_after(entries, calendar, time)
    before = entries[calendar.first + position - 1]
    if before.take == time:
        return position - 1
    entry = _open_entry(state, entries, calendar, position)
    entry.take, entry.used = time, before.used
    return position


@helper
def _use_places(state: Record, entries: Records, calendar: Record, booking: Record, amount: float) -> None:
    period, first = state.period, calendar.first
    shift = _shift_of(calendar, booking.take, period)
    begin, end = booking.take - shift, booking.release - shift
    while begin < end:
        low = _split(state, entries, calendar, begin)
        high = _split(state, entries, calendar, end) if end < period else calendar.size
        for row in range(first + low, first + high):
            entries[row].used += amount
        for position in (high, low):
            if 0 < position < calendar.size and entries[first + position].used == entries[first + position - 1].used:
                _close_entry(entries, calendar, position)
        begin, end = 0.0, end - period


@inlined
def book(state: Record, entries: Records, calendar: Record, hold: Record, booking: Record) -> None:
    if calendar.kind == PROFILE:
        _use_places(state, entries, calendar, booking, 1.0)
    elif booking.position != NONE:
        entry = _open_entry(state, entries, calendar, booking.position)
        entry.take, entry.release = booking.take - booking.shift, booking.release - booking.shift
        entry.gap_row, entry.gap_column = hold.gap_row, hold.gap_column


@helper
def cancel(state: Record, entries: Records, calendar: Record, booking: Record) -> None:
    """Undo the calendar's last booking."""
    if calendar.kind == PROFILE:
        _use_places(state, entries, calendar, booking, -1.0)
    elif booking.position != NONE:
        _close_entry(entries, calendar, booking.position)
