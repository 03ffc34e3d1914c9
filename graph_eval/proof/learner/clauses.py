"""The trail, the clauses with two watched literals each, and the log of what was learned.

Other threads and certificates read the log. Its records get their numbers as steps of the proof when it is handed in.
Until then the k-th record is known as step ``~k``.
"""

from graph_eval.proof.block import Block
from graph_eval.proof.learner.state import (
    BY_CLAUSE,
    FIRST_WATCH_ROOM,
    GIVEN,
    GLUE,
    LAST_USED,
    LITERALS,
    LOGGED_GLUE,
    LOGGED_HINTS,
    LOGGED_LITERALS,
    LOGGED_SIZE,
    NONE,
    SIZE,
    STEP,
)
from graph_eval.runtime.jit import helper, kernel

_LOW_HALF = 2**32 - 1


@helper
def assign(s: Block, literal: int, why: int, cause: int) -> None:
    boolean = literal >> 1
    s.holds[literal] = 1
    s.why[boolean], s.cause[boolean], s.explained[boolean] = why, cause, 0
    s.position[boolean], s.level_of[boolean] = s.trail_size, s.level
    s.trail[s.trail_size] = literal
    s.trail_size += 1
    s.assigned(s, literal)


@helper
def backtrack(s: Block, level: int) -> None:
    if level >= s.level:
        return
    s.undo(s, level)
    for place in range(s.level_trail[level], s.trail_size):
        s.holds[s.trail[place]] = 0
    s.trail_size = s.propagated = s.level_trail[level]
    s.level = level


@helper
def blame(s: Block, literal: int) -> None:
    """Add a literal that holds to the reason that is being written, behind the clauses in the arena."""
    if s.blamed[literal >> 1] != s.reason_number:
        s.blamed[literal >> 1] = s.reason_number
        s.arena[s.reasons_end] = literal ^ 1
        s.reasons_end += 1


@helper
def hint(s: Block, step: int) -> None:
    s.hints[s.hint_count] = step
    s.hint_count += 1


@helper
def record(s: Block, size: int, glue: int) -> int:
    """Log the first literals of ``learned`` with the hints so far, and return the step."""
    at = s.log_size
    s.log[at + LOGGED_SIZE], s.log[at + LOGGED_GLUE], s.log[at + LOGGED_HINTS] = size, glue, s.hint_count
    at += LOGGED_LITERALS
    for place in range(size):
        s.log[at + place] = s.learned[place]
    for place in range(s.hint_count):
        s.log[at + size + place] = s.hints[place]
    s.log_size = at + size + s.hint_count
    s.hint_count = 0
    s.logged += 1
    return -s.logged


@helper
def _watch(s: Block, literal: int, clause: int, blocker: int) -> None:
    """Visit the clause when the literal turns false, unless the blocker holds. A full list moves and doubles."""
    start, count = s.watch_start[literal], s.watch_count[literal]
    if count == s.watch_room[literal]:
        for place in range(count):
            s.watches[s.watches_size + place] = s.watches[start + place]
        start = s.watch_start[literal] = s.watches_size
        s.watch_room[literal] = max(2 * count, FIRST_WATCH_ROOM)
        s.watches_size += s.watch_room[literal]
    s.watches[start + count] = clause << 32 | blocker
    s.watch_count[literal] = count + 1


@helper
def store(s: Block, size: int, glue: int, step: int) -> int:
    """Keep the first literals of ``learned`` as a clause."""
    clause = s.clause_at[s.clauses] = s.arena_size
    s.arena[clause + SIZE], s.arena[clause + LAST_USED] = size, s.conflicts
    s.arena[clause + GLUE], s.arena[clause + STEP] = glue, step
    for place in range(size):
        s.arena[clause + LITERALS + place] = s.learned[place]
    s.clauses += 1
    s.arena_size += LITERALS + size
    for place in range(2):
        _watch(s, s.learned[place], clause, s.learned[1 - place])
    return clause


@helper
def propagate_clauses(s: Block, false: int) -> bool:
    """Visit the clauses that watch a literal that has turned false. Returns False at a conflict, which it blames."""
    start = s.watch_start[false]
    kept, failed = start, NONE
    for place in range(start, start + s.watch_count[false]):
        watch = s.watches[place]
        if not s.holds[watch & _LOW_HALF] and failed == NONE:
            clause = watch >> 32
            literals = clause + LITERALS
            other = s.arena[literals] ^ s.arena[literals + 1] ^ false
            watch = clause << 32 | other
            if not s.holds[other]:
                spare, end = literals + 2, literals + s.arena[clause + SIZE]
                while spare < end and s.holds[s.arena[spare] ^ 1]:
                    spare += 1
                if spare < end:
                    heir = s.arena[spare]
                    s.arena[literals], s.arena[literals + 1], s.arena[spare] = other, heir, false
                    _watch(s, heir, clause, other)
                    continue
                if s.holds[other ^ 1]:
                    failed = clause
                else:
                    assign(s, other, BY_CLAUSE, clause)
                    if not s.level:
                        # Later steps take it for granted, so it is a step itself.
                        s.learned[0] = other
                        hint(s, s.arena[clause + STEP])
                        record(s, 1, 1)
        s.watches[kept] = watch
        kept += 1
    s.watch_count[false] = kept - start
    if failed != NONE:
        s.arena[failed + LAST_USED] = s.conflicts
        hint(s, s.arena[failed + STEP])
        for place in range(s.arena[failed + SIZE]):
            blame(s, s.arena[failed + LITERALS + place] ^ 1)
    return failed == NONE


@helper
def _admit(s: Block, size: int, glue: int, step: int) -> int:
    """Take in the clause in ``learned``, before any decision. Returns its place, if it is still needed."""
    left = 0
    for place in range(size):
        literal = s.learned[place]
        if s.holds[literal]:
            return NONE
        if not s.holds[literal ^ 1]:
            s.learned[left] = literal
            left += 1
    if left > 1:
        return store(s, left, min(glue, left), step)
    if left < size or not glue:
        hint(s, step)
        record(s, left, 1)
    if left:
        assign(s, s.learned[0], GIVEN, NONE)
    else:
        s.is_refuted = 1
    return NONE


@kernel
def tidy(s: Block, kept: int, received: int, step: int, most_glue: int) -> None:
    """Take back all decisions, and keep only the first ``kept`` of ``clause_at``, unless that is `NONE`.

    Then take in the ``received`` words of the inbox, a log whose first record is ``step``.
    """
    backtrack(s, 0)
    if kept != NONE:
        s.clauses = s.arena_size = s.watches_size = 0
        for literal in range(2 * s.booleans):
            s.watch_room[literal] = s.watch_count[literal] = 0
        for number in range(kept):
            old = s.clause_at[number]
            size, last_used = s.arena[old + SIZE], s.arena[old + LAST_USED]
            for place in range(size):
                s.learned[place] = s.arena[old + LITERALS + place]
            clause = NONE if s.is_refuted else _admit(s, size, s.arena[old + GLUE], s.arena[old + STEP])
            if clause != NONE:
                s.arena[clause + LAST_USED] = last_used
    at = 0
    while at < received and not s.is_refuted:
        size, glue = s.inbox[at + LOGGED_SIZE], s.inbox[at + LOGGED_GLUE]
        if glue <= most_glue and (size < 2 or s.arena_size < s.arena_room):
            for place in range(size):
                s.learned[place] = s.inbox[at + LOGGED_LITERALS + place]
            _admit(s, size, glue, step)
        at += LOGGED_LITERALS + size + s.inbox[at + LOGGED_HINTS]
        step += 1
