"""The learner's arrays and numbers, and what it asks of a propagator.

``literal >> 1`` is a literal's Boolean, and ``literal ^ 1`` its opposite. A reason or a conflict is a clause, of which
all literals are false but the implied one.

A propagator adds its own fields to the same `Block`, and these functions:

- ``propagate(s)`` follows the trail until nothing more is implied. It returns `QUIET`, `FULL`, or `CONFLICT` after it
  has blamed the literals of that conflict.
- ``explain(s, literal)`` blames the literals that implied one of its own.
- ``assigned(s, literal)``, ``open_level(s)`` and ``undo(s, level)`` keep it in step with the trail.
- ``choose(s)`` returns the next decision, or `NONE`. Then ``is_solution(s)`` accepts, or blames a conflict.
"""

from typing import Any

import numpy as np

from graph_eval.proof.block import zeros

Fields = dict[str, Any]

NONE = -1

#: Why a literal holds. The values from `PROPAGATED` on are the propagator's.
GIVEN, BY_CLAUSE, PROPAGATED = range(3)

#: The words of a clause in the arena. Its first two literals are watched. Its *glue* is the number of their levels.
SIZE, LAST_USED, GLUE, STEP, LITERALS = range(5)

#: A record in the log is these words, its literals, and the earlier steps that it follows from: its *hints*.
LOGGED_SIZE, LOGGED_GLUE, LOGGED_HINTS, LOGGED_LITERALS = range(4)

#: How a propagation or a time slice ends.
QUIET, CONFLICT, PAUSED, RESTARTED, FOUND, REFUTED, FULL = range(7)

#: As a step, axiom i has this number plus i. Axioms have a glue of 0, and are never forgotten.
FIRST_AXIOM = 2**30
FIRST_WATCH_ROOM = 8
#: How far back to look for a proof that a literal is redundant. Deeper ones rarely succeed.
DEEPEST_REDUNDANCY = 12

#: The room, in words, for clauses, for reasons and for the log of one slice. Memory is taken only as it is used.
_CLAUSE_WORDS, _REASON_WORDS, LOG_WORDS = 2**21, 2**18, 2**18


def ints(size: int) -> Any:
    return zeros(size, np.int32)


def longs(size: int) -> Any:
    return zeros(size, np.int64)


def learner_fields(booleans: int, subjects: int, axiom_words: int = 0) -> Fields:
    """With room for that many Booleans. Each literal has a ``subject``, such as an event, which shares its activity."""
    return _trail(booleans) | _clauses(booleans, _CLAUSE_WORDS + 4 * axiom_words) | _analysis(booleans, subjects)


def _trail(booleans: int) -> Fields:
    return {
        "booleans": booleans,
        "holds": zeros(2 * booleans, np.int8),
        "trail": ints(booleans),
        "trail_size": 0,
        "propagated": 0,
        "level": 0,
        "level_trail": ints(booleans + 1),
        "why": zeros(booleans, np.int8),
        "cause": ints(booleans),  # a clause, or whatever the propagator needs to explain it
        "position": ints(booleans),
        "level_of": ints(booleans),
        "is_refuted": 0,
    }


def _clauses(booleans: int, room: int) -> Fields:
    # Each room is looked at only between conflicts, so each has a margin for what one conflict can add.
    margin = 16 * booleans + 64
    reasons_start = room + margin
    return {
        "arena": ints(reasons_start + _REASON_WORDS + margin),
        "arena_size": 0,
        "arena_room": room,
        "clause_at": ints(reasons_start // LITERALS),
        "clauses": 0,
        # A list has at most each clause with its literal, and leaves behind less room than it has.
        "watches": longs(4 * reasons_start + 4 * FIRST_WATCH_ROOM * booleans),
        "watches_size": 0,
        "watch_start": ints(2 * booleans),
        "watch_count": ints(2 * booleans),
        "watch_room": ints(2 * booleans),
        "reasons_start": reasons_start,
        "reasons_end": reasons_start,
        "reasons_full": reasons_start + _REASON_WORDS,
        "log": ints(2 * LOG_WORDS + margin),
        "log_size": 0,
        "log_room": LOG_WORDS,
        "logged": 0,
        "logs_explanations": 0,
        "hints": ints(margin),
        "hint_count": 0,
        "inbox": ints(2 * LOG_WORDS + margin),
    }


def _analysis(booleans: int, subjects: int) -> Fields:
    """A mark is the number of the conflict, of the reason or of the epoch in which it was made."""
    return {
        "conflicts": 0,
        "learned": ints(booleans + 1),
        "seen": longs(booleans),
        "needed": longs(booleans),
        "level_seen": longs(booleans + 1),
        "reason_number": 0,
        "blamed": longs(booleans),
        "epoch": 1,
        "explained": longs(booleans),
        "reason_start": ints(booleans),
        "reason_stop": ints(booleans),
        "redundancy_stack": ints(3 * DEEPEST_REDUNDANCY + 3),
        # Activities, as in Chaff's VSIDS: what a conflict adds grows, so that older conflicts count for less.
        "activity": zeros(booleans, np.float64),
        "subjects": subjects,
        "subject": ints(2 * booleans),
        "subject_activity": np.zeros(subjects),
        "bump": 1.0,
        "decay": 1.0,
        "share": 0.0,
    }
