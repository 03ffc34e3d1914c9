"""From a conflict to a clause: resolve up to the first unique implication point, and drop what the rest implies."""

from graph_eval.proof.kernel.block import Block
from graph_eval.proof.kernel.clauses import store
from graph_eval.proof.kernel.explanation import explain, make_room_for_reasons
from graph_eval.proof.kernel.helpers import helper
from graph_eval.proof.kernel.layout import BY_CLAUSE, GIVEN, LAST_USED, NONE, STEP
from graph_eval.proof.kernel.log import hint, record
from graph_eval.proof.kernel.trail import assign, backtrack

#: How far back to look for a proof that a literal is redundant. Deeper ones rarely succeed.
DEEPEST_REDUNDANCY = 12
_LARGEST_BUMP = 1e20


@helper
def _bump(s: Block, literal: int) -> None:
    s.activity[literal >> 1] += s.bump
    s.busy[s.earlier[literal]] += s.share * s.bump
    s.busy[s.earlier[literal ^ 1]] += s.share * s.bump


@helper
def _decay(s: Block) -> None:
    s.bump /= s.decay
    if s.bump > _LARGEST_BUMP:
        for pair in range(s.pairs):
            s.activity[pair] /= _LARGEST_BUMP
        for op in range(s.operations):
            s.busy[op] /= _LARGEST_BUMP
        s.bump /= _LARGEST_BUMP


@helper
def _resolve(s: Block, start: int, stop: int) -> int:
    """Write the clause into ``learned``, with its only literal of the deepest level first, and return its size."""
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
        make_room_for_reasons(s)
        start, stop = explain(s, literal)


@helper
def _is_redundant(s: Block, literal: int) -> bool:
    """Whether the reasons of a false literal lead back to other literals of the clause alone."""
    if s.why[literal >> 1] == GIVEN:
        return False
    make_room_for_reasons(s)
    depth, pair = 0, literal >> 1
    at, stop = explain(s, literal ^ 1)
    while True:
        if at == stop:
            s.seen[pair] = s.conflicts
            if s.why[pair] == BY_CLAUSE:
                hint(s, s.arena[s.cause[pair] + STEP])
            if not depth:
                return True
            depth -= 1
            pair, at, stop = s.stack[3 * depth], s.stack[3 * depth + 1], s.stack[3 * depth + 2]
            continue
        literal = s.arena[at]
        other, at = literal >> 1, at + 1
        if other == pair or not s.level_of[other] or s.seen[other] == s.conflicts:
            continue
        is_hopeless = s.needed[other] == s.conflicts or s.level_seen[s.level_of[other]] != s.conflicts
        if is_hopeless or s.why[other] == GIVEN or depth == DEEPEST_REDUNDANCY or s.reasons_end > s.reasons_full:
            s.needed[other] = s.needed[pair] = s.conflicts
            for outer in range(depth):
                s.needed[s.stack[3 * outer]] = s.conflicts
            return False
        s.stack[3 * depth], s.stack[3 * depth + 1], s.stack[3 * depth + 2] = pair, at, stop
        depth, pair = depth + 1, other
        at, stop = explain(s, literal ^ 1)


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
def learn(s: Block, start: int) -> None:
    """Learn from the conflict that starts here in the arena, jump back, and assert the clause."""
    s.conflicts += 1
    size = _minimise(s, _resolve(s, start, s.reasons_end))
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
