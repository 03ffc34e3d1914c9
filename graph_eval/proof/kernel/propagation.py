"""All that follows from the settled pairs: by clauses, by transitivity, and by paths that would overrun a window."""

from typing import Any

from graph_eval.proof.kernel.block import Block
from graph_eval.proof.kernel.clauses import propagate_clauses
from graph_eval.proof.kernel.cycles import deadlocks, overruns_windows
from graph_eval.proof.kernel.explanation import blame, trace_cycle
from graph_eval.proof.kernel.helpers import helper, inlined
from graph_eval.proof.kernel.layout import (
    CONFLICT,
    FULL,
    LAST_USED,
    LITERALS,
    NONE,
    QUIET,
    SIZE,
    STEP,
    TOO_LONG,
    TRANSITIVE,
)
from graph_eval.proof.kernel.log import hint
from graph_eval.proof.kernel.trail import assign
from graph_eval.proof.kernel.vectors import exceeds, extended, lower, lowest, minus, plus, upper, without_if

#: Paths that grow this often for each node, with no end in sight, may be going round a deadlock of short operations.
_SUSPICIOUS_GROWTH = 4


@helper
def _offer(s: Block, node: int, paths: Any) -> None:
    """Whether the offer is better is hard to predict, so this has no branch."""
    rank, so_far = s.rank[node], s.offered[node]
    s.offered[node] = upper(so_far, paths)
    s.due[rank >> 6] |= exceeds(paths, so_far) << (rank & 63)


@helper
def _follow_literal(s: Block, literal: int) -> bool:
    """Returns False at a conflict."""
    clause = propagate_clauses(s, literal ^ 1)
    if clause != NONE:
        s.arena[clause + LAST_USED] = s.conflicts
        hint(s, s.arena[clause + STEP])
        for place in range(s.arena[clause + SIZE]):
            blame(s, s.arena[clause + LITERALS + place] ^ 1)
        return False
    first, second = s.earlier[literal], s.earlier[literal ^ 1]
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
    half of all growth. A conflict is written as the reason that is open.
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
