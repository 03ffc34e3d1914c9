"""Why a path is as long as it is: the pairs along it, traced through the history of its lengths.

Reasons are written behind the clauses in the arena, and only when the analysis of a conflict asks for them.
"""

from graph_eval.proof.kernel.block import Block
from graph_eval.proof.kernel.helpers import helper
from graph_eval.proof.kernel.layout import BY_CLAUSE, LITERALS, NONE, SIZE, TRANSITIVE
from graph_eval.proof.kernel.vectors import minus, plus, top, upper


@helper
def begin_reason(s: Block) -> int:
    s.reason_number += 1
    return s.reasons_end


@helper
def blame(s: Block, literal: int) -> None:
    """Add a literal that holds to the reason that is being written."""
    if s.blamed[literal >> 1] != s.reason_number:
        s.blamed[literal >> 1] = s.reason_number
        s.arena[s.reasons_end] = literal ^ 1
        s.reasons_end += 1


@helper
def _since(s: Block, node: int, lane: int, length: int) -> int:
    """The first change at which a path had this length."""
    change = s.latest[node]
    while change >= s.nodes and s.history[s.previous[change], lane] >= length:
        change = s.previous[change]
    return change


@helper
def _trace_load(s: Block, node: int, length: int, time: int) -> None:
    """The load rule: blame the earliest pairs that put enough work on this side of the node, less any to spare."""
    count, row = 0, node * s.stride
    for mate in s.settled[node]:
        position = s.position[s.arc[row + mate] >> 1]
        if position < time:
            place = count
            while place and s.sorted[place - 1] > position:
                s.sorted[place] = s.sorted[place - 1]
                place -= 1
            s.sorted[place] = position
            count += 1
    missing, used = length - s.own_work[node], 0
    while missing > 0 and used < count:
        missing -= s.load[s.earlier[s.trail[s.sorted[used]] ^ (node & 1)]]
        used += 1
    for place in range(used - 1, -1, -1):
        literal = s.trail[s.sorted[place]]
        if s.level_of[literal >> 1]:
            load = s.load[s.earlier[literal ^ (node & 1)]]
            if missing + load <= 0:
                missing += load
            else:
                blame(s, literal)


@helper
def trace(s: Block, node: int, lane: int, length: int) -> None:
    """Blame the pairs on the earliest path that has this length. What held before any decision needs no reason."""
    change = _since(s, node, lane, length)
    while change >= s.nodes and s.level:
        time = s.changed_at[change]
        best, best_change, best_length, best_time, via = NONE, NONE, 0, time + 1, NONE
        source, rest = s.source[node], length - s.source_gain[node]
        if source != NONE and s.path[source, lane] >= max(rest, 0):
            since = _since(s, source, lane, max(rest, 0))
            if since < change:
                best, best_change, best_length, best_time = source, since, rest, s.changed_at[since]
        row, first = node * s.stride, s.first_mate[node]
        for mate in s.settled[node]:
            source, rest = first + 2 * mate, max(length - s.gain_in[row + mate], 0)
            if s.path[source, lane] < rest:
                continue
            literal = s.arc[row + mate]
            settled_at = s.position[literal >> 1] + 1
            if settled_at < best_time:
                since = _since(s, source, lane, rest)
                when = max(s.changed_at[since], settled_at)
                if since < change and when < best_time:
                    best, best_change, best_length, best_time, via = source, since, rest, when, literal
        if best == NONE:
            _trace_load(s, node, length, time)
            return
        if via != NONE and s.level_of[via >> 1]:
            blame(s, via)
        node, change, length = best, best_change, max(best_length, 0)


@helper
def _as_of(s: Block, node: int, changes: int) -> int:
    change = s.latest[node]
    while change >= changes:
        change = s.previous[change]
    return change


@helper
def trace_cycle(s: Block, one: int, other: int, changes: int, between: int) -> None:
    """Blame a head and a tail that, with ``between`` added, overran a window after this many changes."""
    one_then, other_then = _as_of(s, one, changes), _as_of(s, other, changes)
    most = top(minus(upper(plus(s.history[one_then], s.history[other_then]), -1), s.limit[0]))
    lane = 0
    while s.history[one_then, lane] + s.history[other_then, lane] - s.limit[0, lane] != most:
        lane += 1
    one_length, other_length = s.history[one_then, lane], s.history[other_then, lane]
    # The path that grew last gets the slack, so that the reason reaches as far back as it can.
    if _since(s, one, lane, one_length) < _since(s, other, lane, other_length):
        one, other, other_length = other, one, one_length
    trace(s, other, lane, other_length)
    trace(s, one, lane, max(s.limit[0, lane] + 1 - between - other_length, 0))


@helper
def explain(s: Block, literal: int) -> tuple[int, int]:
    """Where in the arena the reason of an implied literal starts and stops. It may include the literal itself."""
    pair = literal >> 1
    why, cause = s.why[pair], s.cause[pair]
    if why == BY_CLAUSE:
        return cause + LITERALS, cause + LITERALS + s.arena[cause + SIZE]
    if s.explained[pair] != s.epoch:
        s.explained[pair], s.reason_start[pair] = s.epoch, begin_reason(s)
        head, tail = 2 * s.earlier[literal ^ 1], 2 * s.earlier[literal] + 1
        if why == TRANSITIVE:
            blame(s, s.arc[head * s.stride + cause])
            blame(s, s.arc[tail * s.stride + cause])
        else:
            trace_cycle(s, head, tail, cause, s.lag[literal ^ 1])
        s.reason_stop[pair] = s.reasons_end
    return s.reason_start[pair], s.reason_stop[pair]


@helper
def make_room_for_reasons(s: Block) -> None:
    if s.reasons_end > s.reasons_full:
        s.reasons_end = s.reasons_start
        s.epoch += 1
