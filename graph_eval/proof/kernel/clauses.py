"""The learned clauses, with two watched literals each."""

from graph_eval.proof.kernel.block import Block
from graph_eval.proof.kernel.helpers import helper
from graph_eval.proof.kernel.layout import (
    BY_CLAUSE,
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
from graph_eval.proof.kernel.log import hint, record, record_fact
from graph_eval.proof.kernel.trail import assign
from graph_eval.runtime.jit import kernel

FIRST_WATCH_ROOM = 8
_LOW_HALF = 2**32 - 1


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
def propagate_clauses(s: Block, false: int) -> int:
    """Visit the clauses that watch a literal that has turned false. Returns one that is all false, if any."""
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
                        record_fact(s, other, s.arena[clause + STEP])
        s.watches[kept] = watch
        kept += 1
    s.watch_count[false] = kept - start
    return failed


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
    if left < size:
        hint(s, step)
        record(s, left, 1)
    if left:
        assign(s, s.learned[0], GIVEN, NONE)
    else:
        s.is_refuted = 1
    return NONE


@kernel
def tidy(s: Block, kept: int, received: int, step: int, most_glue: int) -> None:
    """Before any decision: keep only the first ``kept`` of ``clause_at``, unless that is `NONE`.

    Then take in the ``received`` words of another thread's log, whose first record is ``step``.
    """
    if kept != NONE:
        s.clauses = s.arena_size = s.watches_size = 0
        for literal in range(2 * s.pairs):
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
