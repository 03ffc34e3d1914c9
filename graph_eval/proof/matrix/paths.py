"""The longest path between every two nodes, kept up to date as arcs are added, and traced back when asked.

A length is twice its value, plus 1 if it is strict. Each row of the matrix is a stack of its versions, so undoing is a
pop, and a version knows the arc that made it. Each cell has a list of the arcs that a long path there would forbid,
and an *alarm* at the length of the next of them. So one vector comparison tells whether a new row implies anything.
"""

from graph_eval.proof.block import Block
from graph_eval.proof.learner.clauses import assign, blame
from graph_eval.proof.learner.state import PROPAGATED
from graph_eval.proof.vectors import exceeds, greater_lanes, joined, lowest, upper
from graph_eval.runtime.jit import helper, inlined

#: Why a literal is false: the arc that is its cause would close a positive cycle.
TOO_LONG = PROPAGATED
#: A row is made of *words* of 32 lanes.
LANE_BITS = 5
#: Why the propagator can go no further.
OUT_OF_ROOM, OUT_OF_BITS, OUT_OF_GRID = 1, 2, 3


@inlined
def plus(one: int, other: int) -> int:
    return one + other - (one & other & 1)


@inlined
def longest(s: Block, first: int, last: int) -> int:
    return s.cells[s.top[first] + last]


@inlined
def room(s: Block, arc: int) -> int:
    """How much longer the way back may grow before the arc is too long."""
    return s.most_back[arc] - longest(s, s.head[arc], s.tail[arc])


@helper
def ring_alarms(s: Block, row: int) -> None:
    """Forbid the arcs that this row has made too long, and set its alarms to the next ones."""
    first_cell = row * s.stride
    for word in range(s.words):
        ringing = greater_lanes(
            s.rows[(s.top[row] >> LANE_BITS) + word], s.alarm_rows[(first_cell >> LANE_BITS) + word]
        )
        while ringing:
            column = (word << LANE_BITS) + lowest(ringing)
            ringing &= ringing - 1
            cell, length = first_cell + column, longest(s, row, column)
            if length > s.ceiling:
                s.trouble = OUT_OF_BITS
                return
            arc = s.next_forbidden[cell]
            s.fired_cell[s.fired], s.fired_arc[s.fired] = cell, arc
            s.fired += 1
            while length > s.most_back[arc]:
                guard = s.guard[arc]
                if not (s.holds[guard] | s.holds[guard ^ 1]):
                    assign(s, guard ^ 1, TOO_LONG, arc)
                arc = s.next_in_cell[arc]
            s.next_forbidden[cell], s.alarms[cell] = arc, s.most_back[arc]


@helper
def add_arc(s: Block, arc: int) -> None:
    """It must not be too long. Before any decision a row needs no history, and changes in place."""
    tail, head, weight, words, no_path = s.tail[arc], s.head[arc], s.weight[arc], s.words, ~s.ceiling
    count = 0
    for row in range(s.nodes):
        to_tail = longest(s, row, tail)
        s.improved[count] = row
        count += (plus(to_tail, weight) > longest(s, row, head)) & (to_tail > no_path)
    onward, step, changes = s.top[head] >> LANE_BITS, s.stride if s.level else 0, s.changes
    for place in range(count):
        row = s.improved[place]
        old, version = s.top[row], s.versions[row] + 1
        reach = plus(s.cells[old + tail], weight)
        if reach > s.ceiling or version == s.depth:
            s.trouble = OUT_OF_BITS if reach > s.ceiling else OUT_OF_ROOM
            break
        if step:
            s.top[row], s.versions[row], s.made_by[row * s.depth + version] = old + step, version, arc
            s.changed_row[changes] = row
            changes += 1
        source, target, alarms = old >> LANE_BITS, (old + step) >> LANE_BITS, (row * s.stride) >> LANE_BITS
        rings = False
        for word in range(words):
            paths = s.rows[target + word] = upper(s.rows[source + word], joined(s.rows[onward + word], reach))
            rings |= exceeds(paths, s.alarm_rows[alarms + word])
        if rings:
            ring_alarms(s, row)
    s.changes = changes


@helper
def undo_paths(s: Block, level: int) -> None:
    stride = s.stride
    for change in range(s.level_changes[level], s.changes):
        row = s.changed_row[change]
        s.top[row] -= stride
        s.versions[row] -= 1
    for place in range(s.fired - 1, s.level_fired[level] - 1, -1):
        cell, arc = s.fired_cell[place], s.fired_arc[place]
        s.next_forbidden[cell], s.alarms[cell] = arc, s.most_back[arc]
    s.changes, s.fired = s.level_changes[level], s.level_fired[level]


@helper
def blame_way_back(s: Block, arc: int) -> None:
    """Blame the earliest path that makes this arc too long. What held before any decision needs no reason.

    The earliest version of a path that is long enough is an older path, an arc, and another older path. The second of
    those is traced at once, and the first waits on a stack, with the length of all that waits so far.
    """
    first, last, traced, depth = s.head[arc], s.tail[arc], s.weight[arc], 0
    s.waiting_length[0] = 0
    while True:
        needed = max(1 - plus(traced, s.waiting_length[depth]), -s.ceiling)
        oldest = s.top[first] - s.versions[first] * s.stride
        if s.cells[oldest + last] >= needed:
            if not depth:
                return
            traced = plus(traced, s.cells[oldest + last])
            first, last, depth = s.waiting_first[depth], s.waiting_last[depth], depth - 1
            continue
        low, high = 0, s.versions[first]
        while high - low > 1:
            middle = (low + high) >> 1
            is_enough = s.cells[oldest + middle * s.stride + last] >= needed
            low, high = (low, middle) if is_enough else (middle, high)
        via = s.made_by[first * s.depth + high]
        blame(s, s.guard[via])
        depth += 1
        s.waiting_first[depth], s.waiting_last[depth] = first, s.tail[via]
        s.waiting_length[depth] = plus(s.waiting_length[depth - 1], s.cells[oldest + low * s.stride + s.tail[via]])
        first, traced = s.head[via], plus(traced, s.weight[via])
