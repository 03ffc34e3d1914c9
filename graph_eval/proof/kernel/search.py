"""The search: decide a pair, propagate, and learn from each conflict."""

from typing import Any

from graph_eval.proof.kernel.block import Block
from graph_eval.proof.kernel.cycles import deadlocks, overruns_exactly
from graph_eval.proof.kernel.explanation import begin_reason, make_room_for_reasons
from graph_eval.proof.kernel.helpers import helper
from graph_eval.proof.kernel.layout import CONFLICT, FOUND, FULL, GIVEN, NONE, PAUSED, REFUTED, RESTARTED
from graph_eval.proof.kernel.learning import learn
from graph_eval.proof.kernel.propagation import propagate
from graph_eval.proof.kernel.trail import assign, backtrack
from graph_eval.proof.kernel.vectors import below, minus, plus, top, upper
from graph_eval.runtime.jit import kernel

#: Sorting more often than this costs more than it saves.
_CONFLICTS_PER_RANKING = 16


@helper
def _past_limit(s: Block, node: int) -> Any:
    """How far its paths are beyond the limits, but never so low that a sum could overflow."""
    return upper(minus(s.path[node], s.limit[0]), s.no_path)


@helper
def _choose(s: Block) -> int:
    """The most active pair of long operations with little room either way, in the direction with less room."""
    best, most, floor = NONE, -1.0, s.least_room
    for op in range(s.operations):
        first, row, busy, weight = op - s.slot[op], 2 * op * s.stride, s.busy[op] + 1e-9, s.weight[op]
        head, tail = _past_limit(s, 2 * op), _past_limit(s, 2 * op + 1)
        for mate in below(s.open[op], s.slot[op]):
            other, literal = first + mate, s.arc[row + mate]
            score = (s.activity[literal >> 1] + busy + s.busy[other]) * (weight + s.weight[other])
            if score > most * floor:
                room_before, room_after = -top(plus(s.path[2 * other], tail)), -top(plus(head, s.path[2 * other + 1]))
                room = floor + room_before + room_after
                if score > most * room:
                    most, best = score / room, literal ^ (room_after < room_before)
    return best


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
def _decide(s: Block, literal: int) -> None:
    if not s.level:
        # What holds before any decision is never explained, so it needs no history.
        for change in range(s.nodes, s.changes):
            node = s.changed_node[change]
            s.history[node], s.latest[node] = s.path[node], node
        s.changes = s.nodes
    s.level_trail[s.level], s.level_changes[s.level] = s.trail_size, s.changes
    s.level += 1
    assign(s, literal, GIVEN, NONE)


@kernel
def search(s: Block, restart_at: int, decisions: int) -> int:
    """Go on until the count of conflicts reaches ``restart_at``, or for this many decisions.

    All outcomes but `PAUSED` and `FULL` leave no decision standing. After `FOUND`, ``topological`` has the order.
    """
    while not s.is_refuted:
        make_room_for_reasons(s)
        conflict = begin_reason(s)
        outcome = propagate(s)
        if outcome == FULL:
            return FULL
        if outcome != CONFLICT:
            if s.conflicts >= s.rank_at:
                s.rank_at = s.conflicts + _CONFLICTS_PER_RANKING
                _rank_nodes(s)
            if s.conflicts >= restart_at:
                backtrack(s, 0)
                return RESTARTED
            if not decisions:
                return PAUSED
            literal = _choose(s)
            if literal != NONE:
                decisions -= 1
                _decide(s, literal)
                continue
            if not deadlocks(s) and not overruns_exactly(s):
                backtrack(s, 0)
                return FOUND
        learn(s, conflict)
        if s.log_size > s.log_room or s.arena_size > s.arena_room:
            backtrack(s, 0)
            return REFUTED if s.is_refuted else RESTARTED
    return REFUTED
