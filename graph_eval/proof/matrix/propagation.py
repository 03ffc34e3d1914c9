"""What the learner asks of the matrix: to follow the trail, to explain a literal, and to choose the next decision."""

import numpy as np

from graph_eval.proof.block import Block
from graph_eval.proof.learner.clauses import assign, blame, propagate_clauses
from graph_eval.proof.learner.state import CONFLICT, FULL, NONE, QUIET
from graph_eval.proof.matrix.flow import excess, may_improve, undo_flow
from graph_eval.proof.matrix.paths import TOO_LONG, add_arc, blame_way_back, longest, ring_alarms, room, undo_paths
from graph_eval.runtime.jit import helper, inlined

#: Why a literal is false: it would overload the resource that is its cause.
_OVERLOAD = TOO_LONG + 1


@inlined
def assigned(s: Block, literal: int) -> None:
    """All work waits for `propagate`."""


@inlined
def is_solution(s: Block) -> bool:
    """Lengths may be rounded and axioms missing, so the caller has the last word."""
    return True


@helper
def open_level(s: Block) -> None:
    s.level_changes[s.level], s.level_fired[s.level], s.level_true[s.level] = s.changes, s.fired, s.true_count
    s.level_wish[s.level] = s.next_wish
    if not s.level:
        s.nodes = s.active_nodes


@helper
def undo(s: Block, level: int) -> None:
    undo_paths(s, level)
    undo_flow(s, level)
    for place in range(s.level_trail[level], s.propagated if s.items else 0):
        literal = s.trail[place]
        for use in range(s.first_use[literal], s.first_use[literal + 1]):
            s.spare[s.load_of[s.uses[use]]] += s.work[s.uses[use]]
    s.true_count, s.pending_count, s.next_wish = s.level_true[level], 0, s.level_wish[level]


@helper
def _blame_load(s: Block, load: int, work: int, before: int) -> None:
    """Blame enough literals from before this place on the trail to overload the resource, with ``work`` added."""
    for item in range(s.first_item[load], s.first_item[load + 1]):
        literal = s.item_literal[item]
        if work <= s.most_work[load] and s.holds[literal] and s.position[literal >> 1] < before:
            work += s.work[item]
            blame(s, literal)


@helper
def _follow_loads(s: Block, literal: int) -> bool:
    """Returns False at a conflict. The items of a load come with the heaviest first."""
    for use in range(s.first_use[literal], s.first_use[literal + 1]):
        s.spare[s.load_of[s.uses[use]]] -= s.work[s.uses[use]]
    for use in range(s.first_use[literal], s.first_use[literal + 1]):
        load = s.load_of[s.uses[use]]
        if s.spare[load] < 0:
            _blame_load(s, load, 0, s.trail_size)
            return False
        for item in range(s.first_item[load], s.first_item[load + 1]):
            other = s.item_literal[item]
            if s.work[item] <= s.spare[load]:
                break
            if not (s.holds[other] | s.holds[other ^ 1]):
                assign(s, other ^ 1, _OVERLOAD, item)
    return True


@helper
def _follow_trail(s: Block) -> bool:
    """Returns False at a conflict."""
    while s.propagated < s.trail_size:
        literal = s.trail[s.propagated]
        s.propagated += 1
        if (s.items and not _follow_loads(s, literal)) or not propagate_clauses(s, literal ^ 1):
            return False
        for arc in range(s.first_arc[literal], s.first_arc[literal + 1]):
            s.pending[s.pending_count] = s.true_arcs[s.true_count] = arc
            s.pending_count += 1
            s.true_count += 1
    return True


@helper
def _tightest_pending_arc(s: Block) -> int:
    """The one with the least room makes many of the others redundant, and those leave the list."""
    best, least, kept = NONE, 2**62, 0
    for place in range(s.pending_count):
        arc = s.pending[kept] = s.pending[place]
        if longest(s, s.tail[arc], s.head[arc]) < s.weight[arc]:
            kept += 1
            if room(s, arc) < least:
                best, least = arc, room(s, arc)
    s.pending_count = kept
    return best


@helper
def propagate(s: Block) -> int:
    """Clauses come first, as they are cheap, and the flow last."""
    if s.is_new:
        s.is_new = 0
        for row in range(s.nodes):
            ring_alarms(s, row)
    while not s.trouble:
        if not _follow_trail(s):
            return CONFLICT
        arc = _tightest_pending_arc(s)
        if arc == NONE:
            if s.has_cost and not may_improve(s):
                return CONFLICT
            return FULL if s.trouble else QUIET
        if room(s, arc) < 0:
            blame(s, s.guard[arc])
            blame_way_back(s, arc)
            return CONFLICT
        add_arc(s, arc)
    return FULL


@helper
def explain(s: Block, literal: int) -> None:
    cause = s.cause[literal >> 1]
    if s.why[literal >> 1] == TOO_LONG:
        blame_way_back(s, cause)
    else:
        _blame_load(s, s.load_of[cause], s.work[cause], s.position[literal >> 1])


@inlined
def _is_open(s: Block, branch: int) -> bool:
    return s.holds[s.scope[branch]] > (s.holds[s.side[2 * branch]] | s.holds[s.side[2 * branch + 1]])


@inlined
def _interest(s: Block, branch: int) -> float:
    one, other = s.side[2 * branch], s.side[2 * branch + 1]
    shared = s.subject_activity[s.subject[one]] + s.subject_activity[s.subject[other]]
    return (s.activity[one >> 1] + shared + 1e-9) * s.size[branch]


@inlined
def _room_of(s: Block, side: int) -> int:
    return min(room(s, s.side_arc[side]), s.most_room)


@helper
def _choose_by_room(s: Block) -> int:
    """The most active branch between long holds with little room either way, and of that the side with less room."""
    best, most, floor = NONE, -1.0, s.least_room
    for branch in range(s.branches):
        score = _interest(s, branch) if _is_open(s, branch) else -np.inf
        if score > most * floor:
            one, other = _room_of(s, 2 * branch), _room_of(s, 2 * branch + 1)
            if score > most * (floor + one + other):
                most, best = score / (floor + one + other), 2 * branch + (other < one)
    return best


@helper
def _choose_by_overlap(s: Block) -> int:
    """An active branch with little room, of which the flow's times break both sides: the side that they break less."""
    best, most = NONE, -1.0
    for branch in range(s.branches):
        if _is_open(s, branch):
            one, other = excess(s, s.side_arc[2 * branch]), excess(s, s.side_arc[2 * branch + 1])
            score = 0.0
            if min(one, other) > 0:
                both_rooms = s.least_room + _room_of(s, 2 * branch) + _room_of(s, 2 * branch + 1)
                score = _interest(s, branch) * np.sqrt(min(one, other)) / both_rooms**3
            if score > most:
                most, best = score, 2 * branch + (other < one)
    return best


@helper
def choose(s: Block) -> int:
    """A *branch* is two literals, its sides, of which one must hold if its scope does. Wished sides come first."""
    while s.next_wish < s.wish_count:
        if _is_open(s, s.wishes[s.next_wish] >> 1):
            return s.side[s.wishes[s.next_wish]]
        s.next_wish += 1
    side = _choose_by_overlap(s) if s.has_cost else _choose_by_room(s)
    if side == NONE:
        return NONE
    # A pick of a machine has no arcs to go by.
    return s.side[side & ~1] if s.side_arc[side] == s.no_arc else s.side[side]
