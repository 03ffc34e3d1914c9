"""Conflict-driven clause learning, as in MiniSat (Eén and Sörensson, 2003): decide, propagate, analyse, jump back.

A propagator explains a literal only when the analysis of a conflict asks for its reason.
"""

from graph_eval.proof.block import Block
from graph_eval.proof.learner.clauses import assign, backtrack, hint, record, store
from graph_eval.proof.learner.state import (
    BY_CLAUSE,
    CONFLICT,
    DEEPEST_REDUNDANCY,
    FOUND,
    FULL,
    GIVEN,
    LAST_USED,
    LITERALS,
    LOGGED_GLUE,
    LOGGED_HINTS,
    LOGGED_LITERALS,
    LOGGED_SIZE,
    NONE,
    PAUSED,
    REFUTED,
    RESTARTED,
    SIZE,
    STEP,
)
from graph_eval.runtime.jit import helper, kernel

_LARGEST_BUMP = 1e20
#: No other thread takes a clause of this glue.
_UNSHARED = 2**20


@helper
def _bump(s: Block, literal: int) -> None:
    s.activity[literal >> 1] += s.bump
    s.subject_activity[s.subject[literal]] += s.share * s.bump
    s.subject_activity[s.subject[literal ^ 1]] += s.share * s.bump


@helper
def _decay(s: Block) -> None:
    s.bump /= s.decay
    if s.bump > _LARGEST_BUMP:
        for boolean in range(s.booleans):
            s.activity[boolean] /= _LARGEST_BUMP
        for subject in range(s.subjects):
            s.subject_activity[subject] /= _LARGEST_BUMP
        s.bump /= _LARGEST_BUMP


@helper
def _make_room_for_reasons(s: Block) -> None:
    if s.reasons_end > s.reasons_full:
        s.reasons_end = s.reasons_start
        s.epoch += 1


@helper
def _log_explanation(s: Block, literal: int, start: int) -> None:
    """As a step without hints, so that a checker replays it on its own."""
    at, size = s.log_size + LOGGED_LITERALS, s.reasons_end - start
    if at + size < 2 * s.log_room:
        s.log[s.log_size + LOGGED_SIZE], s.log[s.log_size + LOGGED_GLUE] = size + 1, _UNSHARED
        s.log[s.log_size + LOGGED_HINTS], s.log[at + size] = 0, literal
        for place in range(size):
            s.log[at + place] = s.arena[start + place]
        s.log_size, s.logged = at + size + 1, s.logged + 1


@helper
def _reason(s: Block, literal: int) -> tuple[int, int]:
    """Where in the arena the reason of an implied literal starts and stops. It may include the literal itself."""
    boolean = literal >> 1
    if s.why[boolean] == BY_CLAUSE:
        clause = s.cause[boolean]
        return clause + LITERALS, clause + LITERALS + s.arena[clause + SIZE]
    if s.explained[boolean] != s.epoch:
        s.reason_number += 1
        s.explained[boolean], s.reason_start[boolean] = s.epoch, s.reasons_end
        s.explain(s, literal)
        s.reason_stop[boolean] = s.reasons_end
        if s.logs_explanations:
            _log_explanation(s, literal, s.reason_start[boolean])
    return s.reason_start[boolean], s.reason_stop[boolean]


@helper
def _analyse(s: Block, start: int, stop: int) -> int:
    """Resolve up to the first unique implication point, which comes first in ``learned``. Returns the size."""
    size, pending, deepest, place = 1, 0, s.level, s.trail_size
    while True:
        for at in range(start, stop):
            literal = s.arena[at]
            level = s.level_of[literal >> 1]
            if level and s.seen[literal >> 1] != s.conflicts:
                s.seen[literal >> 1] = s.conflicts
                _bump(s, literal)
                if level == deepest:
                    pending += 1
                else:
                    s.learned[size] = literal
                    size += 1
        if not pending:
            # Reasons take the earliest path, so they may lie wholly below this level.
            lower, size, deepest = size, 1, 0
            for at in range(1, lower):
                deepest = max(deepest, s.level_of[s.learned[at] >> 1])
            if not deepest:
                return 0
            for at in range(1, lower):
                if s.level_of[s.learned[at] >> 1] == deepest:
                    pending += 1
                else:
                    s.learned[size] = s.learned[at]
                    size += 1
        place -= 1
        while s.seen[s.trail[place] >> 1] != s.conflicts:
            place -= 1
        literal = s.trail[place]
        pending -= 1
        if not pending:
            s.learned[0] = literal ^ 1
            return size
        if s.why[literal >> 1] == BY_CLAUSE:
            s.arena[s.cause[literal >> 1] + LAST_USED] = s.conflicts
            hint(s, s.arena[s.cause[literal >> 1] + STEP])
        _make_room_for_reasons(s)
        start, stop = _reason(s, literal)


@helper
def _is_redundant(s: Block, literal: int) -> bool:
    """Whether the reasons of a false literal lead back to other literals of the clause alone."""
    if s.why[literal >> 1] == GIVEN:
        return False
    _make_room_for_reasons(s)
    stack, depth, boolean = s.redundancy_stack, 0, literal >> 1
    at, stop = _reason(s, literal ^ 1)
    while True:
        if at == stop:
            s.seen[boolean] = s.conflicts
            if s.why[boolean] == BY_CLAUSE:
                hint(s, s.arena[s.cause[boolean] + STEP])
            if not depth:
                return True
            depth -= 1
            boolean, at, stop = stack[3 * depth], stack[3 * depth + 1], stack[3 * depth + 2]
            continue
        literal = s.arena[at]
        other, at = literal >> 1, at + 1
        if other == boolean or not s.level_of[other] or s.seen[other] == s.conflicts:
            continue
        is_hopeless = s.needed[other] == s.conflicts or s.level_seen[s.level_of[other]] != s.conflicts
        if is_hopeless or s.why[other] == GIVEN or depth == DEEPEST_REDUNDANCY or s.reasons_end > s.reasons_full:
            s.needed[other] = s.needed[boolean] = s.conflicts
            for outer in range(depth):
                s.needed[stack[3 * outer]] = s.conflicts
            return False
        stack[3 * depth], stack[3 * depth + 1], stack[3 * depth + 2] = boolean, at, stop
        depth, boolean = depth + 1, other
        at, stop = _reason(s, literal ^ 1)


@helper
def _minimise(s: Block, size: int) -> int:
    for place in range(1, size):
        s.level_seen[s.level_of[s.learned[place] >> 1]] = s.conflicts
    kept = min(size, 1)
    for place in range(1, size):
        if not _is_redundant(s, s.learned[place]):
            s.learned[kept] = s.learned[place]
            kept += 1
    return kept


@helper
def _learn(s: Block, start: int) -> None:
    """Learn from the conflict that starts here in the arena, jump back, and assert the clause."""
    s.conflicts += 1
    size = _minimise(s, _analyse(s, start, s.reasons_end))
    glue, target = 1, 0
    for place in range(1, size):
        level = s.level_of[s.learned[place] >> 1]
        if s.level_seen[level] == s.conflicts:
            s.level_seen[level] = 0
            glue += 1
        if level > target:
            target = level
            s.learned[1], s.learned[place] = s.learned[place], s.learned[1]
    step = record(s, size, glue)
    backtrack(s, target)
    if size > 1:
        assign(s, s.learned[0], BY_CLAUSE, store(s, size, glue, step))
    elif size:
        assign(s, s.learned[0], GIVEN, NONE)
    else:
        s.is_refuted = 1
    _decay(s)


@helper
def _decide(s: Block, literal: int) -> None:
    s.open_level(s)
    s.level_trail[s.level] = s.trail_size
    s.level += 1
    assign(s, literal, GIVEN, NONE)


@kernel
def search(s: Block, restart_at: int, decisions: int) -> int:
    """Go on until the count of conflicts reaches ``restart_at``, or for this many decisions."""
    while not s.is_refuted:
        _make_room_for_reasons(s)
        s.reason_number += 1
        conflict = s.reasons_end
        outcome = s.propagate(s)
        if outcome == FULL:
            return FULL
        if outcome != CONFLICT:
            if s.conflicts >= restart_at:
                return RESTARTED
            if not decisions:
                return PAUSED
            literal = s.choose(s)
            if literal != NONE:
                decisions -= 1
                _decide(s, literal)
                continue
            if s.is_solution(s):
                return FOUND
        _learn(s, conflict)
        if s.log_size > s.log_room or s.arena_size > s.arena_room:
            return REFUTED if s.is_refuted else RESTARTED
    return REFUTED
