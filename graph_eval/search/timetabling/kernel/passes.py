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

# How a pass decides the choices of a block.
_AS_BEFORE, GREEDILY, _AT_RANDOM = range(3)
# A pass tries this many options of a block at most, and a cyclic one ends once this many blocks have failed.
_MOST_OPTIONS, _MOST_ATTEMPTS, _MOST_FAILURES = 12, 5, 20
# How often a pass goes the other way than the current timetable's.
_TURNING_SHARE = 0.8
# How often a block that is moved takes a random option.
_RANDOM_SHARE = 0.3
# A cyclic pass aims a step below the best T. The step grows with a success, and shrinks with a failure.
LONGEST_STEP, _SHORTEST_STEP, _SHRINKING = 0.3, 0.005, 0.8
# The key of a block that fails falls by up to this share of the timetable's length.
_PROMOTION = 0.3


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
def _draw_option(network: Network, table: Timetable, walk: Walk, block: int) -> None:
    first, stop = network.blocks[block].option, network.blocks[block + 1].option
    drawn = network.options[first + random_below(walk.random, stop - first)]
    table.options[drawn.choice] = drawn.option


@helper
def _place_with_any_options(network: Network, table: Timetable, walk: Walk, block: int) -> bool:
    """If its options do not fit, the block tries the first of each choice, and then a few others."""
    first, stop = network.blocks[block].option, network.blocks[block + 1].option
    for attempt in range(_MOST_ATTEMPTS if first < stop else 1):
        for option in network.options[first : stop if attempt == 1 else first]:
            table.options[option.choice] = 0
        if attempt > 1:
            _draw_option(network, table, walk, block)
        if place_block(network, table, block):
            return True
    return False


@helper
def _place_next(network: Network, table: Timetable, walk: Walk) -> None:
    state, block = table.state[0], np.int64(walk.ready[1].node)
    this, following = network.blocks[block], network.blocks[block + 1]
    drop_top(walk.ready, state.ready)
    state.ready -= 1
    options = following.option - this.option
    if options and walk.choosing[block] == _AT_RANDOM:
        _draw_option(network, table, walk, block)
    elif options and walk.choosing[block] == GREEDILY:
        first = this.option + random_below(walk.random, max(1, options - _MOST_OPTIONS + 1))
        choose_options(network, table, block, first, min(first + _MOST_OPTIONS, following.option))
    if not _place_with_any_options(network, table, walk, block):
        state.failures += 1
        walk.keys[block] -= _PROMOTION * random_share(walk.random) * max(state.end - state.begin, state.spread)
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
        kept.candidate, kept.position = booking.candidate, booking.position
        if state.direction:
            kept.take, kept.release, kept.turn = -booking.release, -booking.take, -booking.turn
        else:
            kept.take, kept.release, kept.turn = booking.take, booking.release, booking.turn


@helper
def _keep_as_current(table: Timetable, walk: Walk) -> None:
    for choice in range(len(table.options)):
        walk.kept_options[choice] = table.options[choice]
    for block in range(len(walk.keys)):
        walk.kept_keys[block] = walk.keys[block]
    table.state[0].kept_direction = table.state[0].direction


@helper
def _turn_round(network: Network, table: Timetable, walk: Walk) -> None:
    """The keys for the other direction: the block that has ended last goes first."""
    state, last = table.state[0], len(walk.keys) - 1
    for block in range(len(walk.keys)):
        end = 0.0
        for event in range(network.blocks[block].event, network.blocks[block + 1].event):
            end = max(end, table.times[event])
        walk.keys[last - block], walk.choosing[block] = state.end - end, _AS_BEFORE
    state.direction = 1 - state.direction


@helper
def _draw_keys(table: Timetable, walk: Walk) -> None:
    """Those of the current timetable, with a few blocks moved."""
    state, blocks = table.state[0], len(walk.keys)
    state.direction, state.last_value = state.kept_direction, np.inf
    for choice in range(len(table.options)):
        table.options[choice] = walk.kept_options[choice]
    for block in range(blocks):
        walk.keys[block], walk.choosing[block] = walk.kept_keys[block], _AS_BEFORE
    spread = state.spread * 8 ** -random_share(walk.random)
    for _ in range(int((1 + blocks / 4) ** random_share(walk.random))):
        block = random_below(walk.random, blocks)
        walk.keys[block] += spread * (2 * random_share(walk.random) - 1)
        walk.choosing[block] = _AT_RANDOM if random_share(walk.random) < _RANDOM_SHARE else GREEDILY


@helper
def _lower_keys_of_predecessors(network: Network, walk: Walk) -> None:
    keys = walk.keys
    for block in range(len(keys) - 1, -1, -1):
        for arc in network.entering[network.blocks[block].entering : network.blocks[block + 1].entering]:
            if arc.is_precedence:
                keys[arc.other] = min(keys[arc.other], keys[block])


@helper
def _end_pass(network: Network, table: Timetable, walk: Walk) -> None:
    state = table.state[0]
    value = np.inf if state.failures else state.period if state.is_cyclic else state.end - state.begin
    if value < state.best:
        state.best = value
        _keep_as_best(network, table, walk)
    state.passes += 1
    if state.is_cyclic:
        state.step = min(max(state.step * (_SHRINKING if state.failures else 2), _SHORTEST_STEP), LONGEST_STEP)
        _lower_keys_of_predecessors(network, walk)
        _keep_as_current(table, walk)
    elif not state.failures:
        if value <= state.value - state.temperature * np.log(random_share(walk.random)):
            state.value = value
            if random_share(walk.random) < _TURNING_SHARE:
                _turn_round(network, table, walk)
            _keep_as_current(table, walk)
        elif value < state.last_value:
            state.last_value = value
            _turn_round(network, table, walk)
            return
    _draw_keys(table, walk)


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
            _begin_pass(network, table, walk)
        while state.ready and state.work < last_work:
            _place_next(network, table, walk)
        if not state.ready:
            _end_pass(network, table, walk)
            if state.is_cyclic and not state.failures:
                return
