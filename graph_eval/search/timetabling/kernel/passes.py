"""A pass places all blocks by their keys, and the search changes the keys from pass to pass.

For a short makespan, passes go forwards and backwards, each in about the sequence that the one before has left (V.
Valls, F. Ballestín and S. Quintanilla call this justification). A cyclic pass has a T below the best one, and the
blocks that do not fit go earlier in the next (squeaky wheel optimization, after D. Joslin and D. Clements).
"""

import numpy as np

from graph_eval.runtime.jit import helper, kernel
from graph_eval.search.common_kernel import NONE, drop_top, push, random_below, random_share
from graph_eval.search.timetabling.kernel.blocks import choose_options, place_block
from graph_eval.search.timetabling.kernel.layout import PROFILE, Network, Timetable, Walk

# A pass tries this many options of a block at most, and a cyclic one ends once this many blocks have failed.
_MOST_OPTIONS, _MOST_FAILURES = 12, 20
# How often a pass goes the other way than the current timetable's.
_TURNING_SHARE = 0.8
# A cyclic pass aims a step below the best T. The step grows with a success, and shrinks with a failure.
_LONGEST_STEP, _SHORTEST_STEP, _SHRINKING = 0.3, 0.005, 0.8


@helper
def _begin_pass(network: Network, table: Timetable, walk: Walk) -> None:
    state = table.state[0]
    state.begin, state.end, state.turns, state.failures = np.inf, 0.0, 0, 0
    for calendar in table.calendars:
        calendar.size = calendar.kind == PROFILE
        table.entries[calendar.first].take = table.entries[calendar.first].used = 0.0
    for block in range(len(walk.keys)):
        table.predecessors[block] = 0
        for arc in network.entering[network.blocks[block].entering : network.blocks[block + 1].entering]:
            table.predecessors[block] += arc.is_precedence
        if not table.predecessors[block]:
            push(walk.ready, state.ready, block, -walk.keys[block])
            state.ready += 1


@helper
def _place_next(network: Network, table: Timetable, walk: Walk) -> None:
    state, block = table.state[0], np.int64(walk.ready[1].node)
    this, following = network.blocks[block], network.blocks[block + 1]
    drop_top(walk.ready, state.ready)
    state.ready -= 1
    if walk.is_moved[block] and this.option < following.option:
        first = this.option + random_below(walk.random, max(1, following.option - this.option - _MOST_OPTIONS + 1))
        if walk.is_moved[block] == 2:
            drawn = network.options[this.option + random_below(walk.random, following.option - this.option)]
            table.options[drawn.choice] = drawn.option
        else:
            choose_options(network, table, block, first, min(first + _MOST_OPTIONS, following.option))
    if not place_block(network, table, block):
        state.failures += 1
        walk.kept_keys[0, block] -= state.is_cyclic * random_share(walk.random) * (state.end - state.begin + 1) * 0.3
    table.predecessors[block] = NONE
    for event in range(this.event, following.event):
        if network.floors[event]:
            state.begin, state.end = min(state.begin, table.times[event]), max(state.end, table.times[event])
    for arc in network.leaving[this.leaving : following.leaving]:
        table.predecessors[arc.other] -= arc.is_precedence
        if arc.is_precedence and not table.predecessors[arc.other]:
            push(walk.ready, state.ready, arc.other, -walk.keys[arc.other])
            state.ready += 1
    if state.failures > state.is_cyclic * _MOST_FAILURES:
        state.ready = 0


@helper
def _keep_as_best(network: Network, table: Timetable, walk: Walk) -> None:
    state, last = table.state[0], len(walk.best) - 1
    for index in range(len(walk.best)):
        booking, kept = table.bookings[index], walk.best[last - index if state.direction else index]
        kept.candidate = booking.candidate
        if state.direction:
            kept.take, kept.release, kept.turn = -booking.release, -booking.take, -booking.turn
        else:
            kept.take, kept.release, kept.turn = booking.take, booking.release, booking.turn


@helper
def _keep_as_current(network: Network, table: Timetable, walk: Walk) -> None:
    state, last = table.state[0], len(walk.keys) - 1
    for choice in range(len(table.options)):
        walk.kept_options[choice] = table.options[choice]
    for block in range(0 if state.is_cyclic else len(walk.keys)):
        begin, end = np.inf, 0.0
        for event in range(network.blocks[block].event, network.blocks[block + 1].event):
            begin, end = min(begin, table.times[event]), max(end, table.times[event])
        walk.kept_keys[state.direction, block] = walk.keys[block]
        walk.kept_keys[1 - state.direction, last - block] = state.end - end


@helper
def _end_pass(network: Network, table: Timetable, walk: Walk) -> None:
    state = table.state[0]
    value = np.inf if state.failures else state.period if state.is_cyclic else state.end - state.begin
    state.passes += 1
    if value < state.best:
        state.best = value
        _keep_as_best(network, table, walk)
    if state.is_cyclic:
        _keep_as_current(network, table, walk)
        state.step = (
            max(state.step * _SHRINKING, _SHORTEST_STEP) if state.failures else min(2 * state.step, _LONGEST_STEP)
        )
    elif not state.failures and value <= state.value - state.temperature * np.log(random_share(walk.random)):
        _keep_as_current(network, table, walk)
        state.value = value
        state.direction ^= random_share(walk.random) < _TURNING_SHARE
    elif state.value < np.inf:
        state.direction ^= random_share(walk.random) < 0.1


@helper
def _draw_keys(table: Timetable, walk: Walk) -> None:
    """Those of the current timetable, with a few blocks moved. The first pass moves none, and tries all options."""
    state, blocks = table.state[0], len(walk.keys)
    for choice in range(len(table.options)):
        table.options[choice] = walk.kept_options[choice]
    for block in range(blocks):
        walk.keys[block], walk.is_moved[block] = walk.kept_keys[state.direction, block], not state.passes
    for _ in range(int((1 + blocks / 8) ** random_share(walk.random)) if state.passes else 0):
        block = random_below(walk.random, blocks)
        walk.keys[block] += state.spread * (2 * random_share(walk.random) - 1)
        walk.is_moved[block] = 1 + (random_share(walk.random) < 0.3)


@helper
def _lower_keys_of_predecessors(network: Network, walk: Walk) -> None:
    keys = walk.kept_keys[0]
    for block in range(len(keys) - 1, -1, -1):
        for arc in network.entering[network.blocks[block].entering : network.blocks[block + 1].entering]:
            if arc.is_precedence:
                keys[arc.other] = min(keys[arc.other], keys[block])


@kernel
def make_passes(forwards: Network, backwards: Network, table: Timetable, walk: Walk, work: int, passes: int) -> None:
    """Go on until that much work is done, or the passes number that many. A cyclic success ends it too."""
    state = table.state[0]
    last_work = state.work + work
    while state.work < last_work and state.passes < passes and state.best > state.lower_bound:
        network = backwards if state.direction else forwards
        if not state.ready:
            if state.is_cyclic:
                state.period = max(state.lower_bound, np.ceil(state.best * (1 - state.step)) - 1)
                _lower_keys_of_predecessors(network, walk)
            _draw_keys(table, walk)
            _begin_pass(network, table, walk)
        while state.ready and state.work < last_work:
            _place_next(network, table, walk)
        if not state.ready:
            _end_pass(network, table, walk)
            if state.is_cyclic and not state.failures:
                return
