"""All that follows from the settled pairs: by clauses, by transitivity, and by paths that would overrun a window.

Operations are numbered machine by machine, and an operation's *slot* is its place among those of its machine. Node 2i
looks back from the end of operation i to the opening of each window: its paths are the *heads*. Node 2i + 1 looks ahead
from its start to the close of each window: the *tails*. A node's *mates* are the nodes of the same side on its machine.
A literal says that its subject is before another operation of the same machine.
"""

from typing import Any

from graph_eval.proof.block import Block
from graph_eval.proof.learner.clauses import assign, blame, propagate_clauses
from graph_eval.proof.learner.state import CONFLICT, FULL, NONE, QUIET
from graph_eval.proof.vectors import (
    below,
    exceeds,
    extended,
    including,
    lower,
    lowest,
    minus,
    plus,
    top,
    upper,
    without,
    without_if,
)
from graph_eval.proof.windows.cycles import deadlocks, overruns_exactly, overruns_windows
from graph_eval.proof.windows.explanation import TOO_LONG, TRANSITIVE, trace_cycle
from graph_eval.runtime.jit import helper, inlined

#: Paths that grow this often for each node, with no end in sight, may be going round a deadlock of short operations.
_SUSPICIOUS_GROWTH = 4
#: Sorting more often than this costs more than it saves.
_CONFLICTS_PER_RANKING = 16


@inlined
def assigned(s: Block, literal: int) -> None:
    first, second = s.subject[literal], s.subject[literal ^ 1]
    first_slot, second_slot = s.slot[first], s.slot[second]
    s.open[first] = without(s.open[first], second_slot)
    s.open[second] = without(s.open[second], first_slot)
    s.settled[2 * second] = including(s.settled[2 * second], first_slot)
    s.settled[2 * first + 1] = including(s.settled[2 * first + 1], second_slot)
    s.work[2 * second] += s.load[first]
    s.work[2 * first + 1] += s.load[second]
    if s.why[literal >> 1] != TRANSITIVE:
        s.direct[2 * second] = including(s.direct[2 * second], first_slot)
        s.direct[2 * first + 1] = including(s.direct[2 * first + 1], second_slot)


@helper
def _retract(s: Block, literal: int) -> None:
    first, second = s.subject[literal], s.subject[literal ^ 1]
    first_slot, second_slot = s.slot[first], s.slot[second]
    s.open[first] = including(s.open[first], second_slot)
    s.open[second] = including(s.open[second], first_slot)
    s.settled[2 * second] = without(s.settled[2 * second], first_slot)
    s.settled[2 * first + 1] = without(s.settled[2 * first + 1], second_slot)
    s.direct[2 * second] = without(s.direct[2 * second], first_slot)
    s.direct[2 * first + 1] = without(s.direct[2 * first + 1], second_slot)
    s.work[2 * second] -= s.load[first]
    s.work[2 * first + 1] -= s.load[second]


@helper
def open_level(s: Block) -> None:
    if not s.level:
        # What holds before any decision is never explained, so it needs no history.
        for change in range(s.nodes, s.changes):
            node = s.changed_node[change]
            s.history[node], s.latest[node] = s.path[node], node
        s.changes = s.nodes
    s.level_changes[s.level] = s.changes


@helper
def undo(s: Block, level: int) -> None:
    for word in range(s.words):
        due = s.due[word]
        while due:
            node = s.ranked[64 * word + lowest(due)]
            s.offered[node] = s.path[node]
            due &= due - 1
        s.due[word] = 0
    for change in range(s.changes - 1, s.level_changes[level] - 1, -1):
        node, previous = s.changed_node[change], s.previous[change]
        s.latest[node] = previous
        s.offered[node] = s.path[node] = s.history[previous]
    for place in range(s.level_trail[level], s.trail_size):
        _retract(s, s.trail[place])
    s.changes = s.level_changes[level]


@helper
def _offer(s: Block, node: int, paths: Any) -> None:
    """Whether the offer is better is hard to predict, so this has no branch."""
    rank, so_far = s.rank[node], s.offered[node]
    s.offered[node] = upper(so_far, paths)
    s.due[rank >> 6] |= exceeds(paths, so_far) << (rank & 63)


@helper
def _follow_literal(s: Block, literal: int) -> bool:
    """Returns False at a conflict."""
    if not propagate_clauses(s, literal ^ 1):
        return False
    first, second = s.subject[literal], s.subject[literal ^ 1]
    head, tail = 2 * second, 2 * first + 1
    for mate in s.settled[head ^ 1] & s.settled[tail ^ 1]:
        blame(s, literal)
        blame(s, s.arc[(head ^ 1) * s.stride + mate])
        blame(s, s.arc[(tail ^ 1) * s.stride + mate])
        return False
    for mate in s.settled[head ^ 1] & s.open[first]:
        assign(s, s.arc[tail * s.stride + mate], TRANSITIVE, s.slot[second])
    for mate in s.settled[tail ^ 1] & s.open[second]:
        assign(s, s.arc[head * s.stride + mate], TRANSITIVE, s.slot[first])
    # The load rule: a machine's own window holds all the work that is settled on one side of an operation.
    heads, tails = lower(s.own_lane[first], s.work[head]), lower(s.own_lane[first], s.work[tail])
    if s.why[literal >> 1] != TRANSITIVE:
        heads = upper(heads, extended(s.path[tail ^ 1], s.lag[literal] + s.duration[second]))
        tails = upper(tails, extended(s.path[head ^ 1], s.lag[literal] + s.duration[first]))
    _offer(s, head, heads)
    _offer(s, tail, tails)
    return True


@helper
def _follow_trail(s: Block) -> bool:
    """Returns False at a conflict."""
    while s.propagated < s.trail_size:
        s.propagated += 1
        if not _follow_literal(s, s.trail[s.propagated - 1]):
            return False
    return True


@inlined
def _forbid_long_pairs(s: Block, node: int, paths: Any) -> None:
    """One operation cannot be before another if its head and the other's tail overrun a window."""
    room, row, first = minus(s.limit[0], paths), node * s.stride, s.first_mate[node ^ 1]
    too_long = s.open[node >> 1]
    for mate in too_long:
        beyond = s.path[first + 2 * mate]
        if s.has_lags:
            beyond = extended(beyond, s.lag[s.arc[row + mate] ^ 1])
        too_long = without_if(too_long, mate, not exceeds(beyond, room))
    for mate in too_long:
        assign(s, s.arc[row + mate], TOO_LONG, s.changes)


@inlined
def _pass_on(s: Block, node: int, paths: Any) -> None:
    onward = s.source[node ^ 1]
    if onward != NONE:
        _offer(s, onward ^ 1, extended(paths, s.source_gain[onward ^ 1]))
    row, first = node * s.stride, s.first_mate[node]
    for mate in s.direct[node ^ 1]:
        _offer(s, first + 2 * mate, extended(paths, s.gain_out[row + mate]))


@inlined
def _next_due(s: Block, side: int) -> int:
    """Take the node of the lowest rank from the due ones of a side, if it has any."""
    half = s.words >> 1
    for word in range(side * half, side * half + half):
        due = s.due[word]
        if due:
            s.due[word] = due & (due - 1)
            return s.ranked[64 * word + lowest(due)]
    return NONE


@helper
def propagate(s: Block) -> int:
    """Accept the offers by rank, which is roughly topological, so that most paths grow only once.

    Pairs are settled the moment that a path forbids them, so that their effects join the same wave. That saves almost
    half of all growth.
    """
    if not _follow_trail(s):
        return CONFLICT
    side, suspicious = 0, s.changes + _SUSPICIOUS_GROWTH * s.nodes
    while True:
        node = _next_due(s, side)
        if node == NONE:
            side ^= 1
            node = _next_due(s, side)
            if node == NONE:
                return CONFLICT if overruns_windows(s) else QUIET
        change = s.changes
        if change == s.most_changes:
            return FULL
        paths = s.path[node] = s.history[change] = s.offered[node]
        s.changed_node[change], s.previous[change], s.changed_at[change] = node, s.latest[node], s.trail_size
        s.latest[node], s.changes = change, change + 1
        if exceeds(plus(paths, s.path[node ^ 1]), plus(s.limit[0], s.duration[node >> 1])):
            trace_cycle(s, node, node ^ 1, change + 1, -s.duration[node >> 1])
            return CONFLICT
        _forbid_long_pairs(s, node, paths)
        if s.propagated < s.trail_size and not _follow_trail(s):
            return CONFLICT
        _pass_on(s, node, paths)
        if change >= suspicious:
            if deadlocks(s):
                return CONFLICT
            suspicious += _SUSPICIOUS_GROWTH * s.nodes


@helper
def _past_limit(s: Block, node: int) -> Any:
    """How far its paths are beyond the limits, but never so low that a sum could overflow."""
    return upper(minus(s.path[node], s.limit[0]), s.no_path)


@helper
def _rank_nodes(s: Block) -> None:
    """Sort each side by its present paths. They change little from one time to the next, so insertion is quick."""
    for side in range(2):
        first = side * 32 * s.words
        for place in range(first, first + s.operations):
            node, depth, at = s.ranked[place], 0.0, place
            for lane in range(s.windows):
                depth += s.path[node, lane]
            s.depth[node] = depth
            while at > first and s.depth[s.ranked[at - 1]] > depth:
                s.ranked[at] = s.ranked[at - 1]
                at -= 1
            s.ranked[at] = node
        for place in range(first, first + s.operations):
            s.rank[s.ranked[place]] = place


@helper
def choose(s: Block) -> int:
    """The most active pair of long operations with little room either way, in the direction with less room."""
    if s.conflicts >= s.rank_at:
        s.rank_at = s.conflicts + _CONFLICTS_PER_RANKING
        _rank_nodes(s)
    best, most, floor = NONE, -1.0, s.least_room
    for op in range(s.operations):
        first, row, busy, weight = op - s.slot[op], 2 * op * s.stride, s.subject_activity[op] + 1e-9, s.weight[op]
        head, tail = _past_limit(s, 2 * op), _past_limit(s, 2 * op + 1)
        for mate in below(s.open[op], s.slot[op]):
            other, literal = first + mate, s.arc[row + mate]
            score = (s.activity[literal >> 1] + busy + s.subject_activity[other]) * (weight + s.weight[other])
            if score > most * floor:
                room_before, room_after = -top(plus(s.path[2 * other], tail)), -top(plus(head, s.path[2 * other + 1]))
                room = floor + room_before + room_after
                if score > most * room:
                    most, best = score / room, literal ^ (room_after < room_before)
    return best


@helper
def is_solution(s: Block) -> bool:
    """If so, ``topological`` has the order."""
    return not deadlocks(s) and not overruns_exactly(s)
