"""Why a path is as long as it is: the pairs along it, traced through the history of its lengths."""

from graph_eval.proof.block import Block
from graph_eval.proof.learner.clauses import blame
from graph_eval.proof.learner.state import NONE, PROPAGATED
from graph_eval.proof.vectors import minus, plus, top, upper
from graph_eval.runtime.jit import helper

#: Why a pair is settled. Its cause is then a count of changes, or the slot of the operation in between.
TOO_LONG, TRANSITIVE = PROPAGATED, PROPAGATED + 1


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
        missing -= s.load[s.subject[s.trail[s.sorted[used]] ^ (node & 1)]]
        used += 1
    for place in range(used - 1, -1, -1):
        literal = s.trail[s.sorted[place]]
        if s.level_of[literal >> 1]:
            load = s.load[s.subject[literal ^ (node & 1)]]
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
def explain(s: Block, literal: int) -> None:
    head, tail, cause = 2 * s.subject[literal ^ 1], 2 * s.subject[literal] + 1, s.cause[literal >> 1]
    if s.why[literal >> 1] == TRANSITIVE:
        blame(s, s.arc[head * s.stride + cause])
        blame(s, s.arc[tail * s.stride + cause])
    else:
        trace_cycle(s, head, tail, cause, s.lag[literal ^ 1])
