"""Placing one block: the least times that meet its arcs and fit the calendars.

Times only rise. A hold that does not fit raises its take, the arcs pass that on, and so on until nothing moves.
"""

import numpy as np

from graph_eval.runtime.jit import helper, inlined
from graph_eval.search.common_kernel import NONE, Record
from graph_eval.search.timetabling.kernel.calendars import book, cancel, find_fit
from graph_eval.search.timetabling.kernel.layout import Network, Timetable

_FITS, _MOVED, _FAILED = range(3)
_MOST_RESTARTS = 40


@inlined
def _is_met(network: Network, table: Timetable, conditional: Record) -> bool:
    for index in range(conditional.first_pick, conditional.stop_pick):
        pick = network.picks[np.uint32(index)]
        if not pick.first <= table.options[np.uint32(pick.choice)] < pick.stop:
            return False
    return True


@inlined
def _reach(network: Network, table: Timetable, arc: Record) -> float:
    """The least time that the arc leaves its head."""
    state = table.state[0]
    if (arc.height and not state.is_cyclic) or not _is_met(network, table, arc):
        return -np.inf
    return table.times[np.uint32(arc.tail)] + arc.lag - arc.height * state.period


@inlined
def _propagate(network: Network, table: Timetable, waiting: int) -> bool:
    """Bellman and Ford, from that many waiting events. Returns False if the work for this block runs out."""
    state, front, mask = table.state[0], 0, len(table.waiting) - 1
    while front < waiting:
        event = np.uint32(table.waiting[np.uint32(front & mask)])
        table.is_waiting[event], front = 0, front + 1
        state.work += 1
        for index in range(network.first_arc[event], network.first_arc[event + 1]):
            arc = network.arcs[np.uint32(index)]
            head, reach = np.uint32(arc.head), _reach(network, table, arc)
            if reach > table.times[head] and state.work < state.last_work:
                table.times[head] = reach
                if not table.is_waiting[head]:
                    table.waiting[np.uint32(waiting & mask)], table.is_waiting[head] = head, 1
                    waiting += 1
    return state.work < state.last_work


@helper
def _start(network: Network, table: Timetable, block: int) -> bool:
    """The times that the arcs alone allow."""
    this, following = network.blocks[block], network.blocks[block + 1]
    for event in range(this.event, following.event):
        table.times[event], table.waiting[event - this.event], table.is_waiting[event] = network.floors[event], event, 1
    for arc in network.entering[this.entering : following.entering]:
        if table.predecessors[arc.other] == NONE:
            table.times[arc.head] = max(table.times[arc.head], _reach(network, table, arc))
    return _propagate(network, table, following.event - this.event)


@helper
def _fit(network: Network, table: Timetable, index: int) -> int:
    """Give a demand the candidate that fits first, and raise the times to match."""
    state, demand, booking, fit = table.state[0], network.demands[index], table.bookings[index], table.bookings[-1]
    take, release = table.times[demand.take], table.times[demand.release]
    booking.take, booking.gap, is_needed = np.inf, np.inf, False
    for number in range(demand.first, demand.stop):
        hold = network.candidates[np.uint32(number)]
        if _is_met(network, table, hold):
            fit.take, fit.release, fit.candidate, fit.gap = take + hold.lead, release + hold.delay, number, 0.0
            is_needed = True
            find_fit(state, table.entries, network.gaps, table.calendars[np.uint32(hold.calendar)], hold, fit)
            if fit.take < booking.take or (fit.take == booking.take and fit.gap < booking.gap):
                table.bookings[index] = fit
    state.work += 2 + demand.stop - demand.first
    if not is_needed:
        # It is for the queue of a machine that was not chosen.
        hold, booking.candidate, booking.position = network.candidates[demand.first], demand.first, NONE
        booking.take, booking.release = take + hold.lead, release + hold.delay
    if booking.take == np.inf:
        return _FAILED
    hold = network.candidates[booking.candidate]
    if booking.take > take + hold.lead:
        table.waiting[0], table.times[demand.take] = demand.take, booking.take - hold.lead
    elif booking.release > release + hold.delay:
        table.waiting[0], table.times[demand.release] = demand.release, booking.release - hold.delay
    else:
        return _FITS
    booking.take = np.inf
    return _MOVED if _propagate(network, table, 1) else _FAILED


@inlined
def _has_moved(network: Network, table: Timetable, index: int) -> bool:
    demand, booking = network.demands[np.uint32(index)], table.bookings[np.uint32(index)]
    hold, times = network.candidates[np.uint32(booking.candidate)], table.times
    return booking.take != times[demand.take] + hold.lead or booking.release != times[demand.release] + hold.delay


@helper
def _fit_all(network: Network, table: Timetable, first: int, stop: int, latest: float) -> bool:
    """Until each of these demands fits by itself. The first may be taken no later than ``latest``."""
    for index in range(first, stop):
        table.bookings[index].take = np.inf
    index, unmoved = first, 0
    while unmoved < stop - first:
        outcome = _fit(network, table, index) if _has_moved(network, table, index) else _FITS
        if outcome == _FAILED or table.times[network.demands[first].take] > latest:
            return False
        unmoved = unmoved + 1 if outcome == _FITS else 0
        index = index if outcome == _MOVED else index + 1 if index + 1 < stop else first
    return True


@helper
def _cancel_all(network: Network, table: Timetable, first: int, stop: int) -> None:
    for index in range(stop - 1, first - 1, -1):
        booking = table.bookings[index]
        cancel(table.state[0], table.entries, table.calendars[network.candidates[booking.candidate].calendar], booking)


@helper
def _book_all(network: Network, table: Timetable, first: int, stop: int) -> bool:
    """Where two of these demands clash, the later one gives way. If that moves the earlier one, all begin again."""
    state, booked, restarts, entry = table.state[0], first, 0, network.demands[first].take
    latest = table.times[entry] + state.period
    while booked < stop:
        if booked == first and not _fit_all(network, table, first, stop, latest):
            return False
        outcome = _FITS if booked == first else _fit(network, table, booked)
        if outcome == _FITS:
            booking = table.bookings[booked]
            hold = network.candidates[booking.candidate]
            book(state, table.entries, table.calendars[hold.calendar], hold, booking)
            booking.turn, state.turns, booked = state.turns, state.turns + 1, booked + 1
            continue
        is_void = outcome == _FAILED
        for index in range(first, booked):
            is_void |= _has_moved(network, table, index)
        state.work += booked - first
        if is_void:
            _cancel_all(network, table, first, booked)
            booked, restarts = first, restarts + 1
        if outcome == _FAILED or restarts > 2 * _MOST_RESTARTS:
            return False
        if is_void and restarts == _MOST_RESTARTS and not state.is_cyclic:
            # The two may push each other on for ever. That shows at once behind all other blocks.
            table.waiting[0], table.times[entry] = entry, max(table.times[entry], state.end)
            _propagate(network, table, 1)
    return True


@inlined
def _allow_work(network: Network, table: Timetable, block: int) -> None:
    """Arcs that contradict each other would raise the times for ever, so the work for a block has a limit."""
    state, demands = table.state[0], network.blocks[block + 1].demand - network.blocks[block].demand
    state.last_work = state.work + min(50 * (demands + 20) * (min(state.turns, 1000) + 20), 10_000_000)


@helper
def _trial_end(network: Network, table: Timetable, block: int) -> float:
    """When the block would end under the present options, plus the time for which it would hold its resources."""
    first, stop, end, busy = network.blocks[block].demand, network.blocks[block + 1].demand, 0.0, 0.0
    _allow_work(network, table, block)
    if not _start(network, table, block):
        return np.inf
    if not _fit_all(network, table, first, stop, table.times[network.demands[first].take] + table.state[0].period):
        return np.inf
    for booking in table.bookings[first:stop]:
        end, busy = max(end, booking.release), busy + booking.release - booking.take
    return end + busy


@helper
def choose_options(network: Network, table: Timetable, block: int, first: int, stop: int) -> None:
    """Try each of these options of a block, and keep it if the block then ends sooner."""
    soonest = _trial_end(network, table, block)
    for trial in network.options[first:stop]:
        kept, table.options[trial.choice] = table.options[trial.choice], trial.option
        end = np.inf if kept == trial.option else _trial_end(network, table, block)
        if end < soonest:
            soonest = end
        else:
            table.options[trial.choice] = kept


@helper
def place_block(network: Network, table: Timetable, block: int) -> bool:
    """Returns whether it has found a place that also keeps the arcs to the blocks which are placed."""
    this, following = network.blocks[block], network.blocks[block + 1]
    _allow_work(network, table, block)
    if not _start(network, table, block):
        return False
    if this.demand < following.demand and not _book_all(network, table, this.demand, following.demand):
        return False
    for arc in network.leaving[this.leaving : following.leaving]:
        if table.predecessors[arc.other] == NONE and _reach(network, table, arc) > table.times[arc.head]:
            _cancel_all(network, table, this.demand, following.demand)
            return False
    return True
