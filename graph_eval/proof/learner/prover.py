"""One thread's search for a schedule below a value, which ends in an order or in the proof that there is none."""

from abc import ABC, abstractmethod

import numpy as np

from graph_eval.proof.block import Block
from graph_eval.proof.learner.clauses import tidy
from graph_eval.proof.learner.learning import search
from graph_eval.proof.learner.refutation import Batch, Refutation
from graph_eval.proof.learner.state import FOUND, FULL, GLUE, LAST_USED, LITERALS, NONE, PAUSED, REFUTED, SIZE, STEP
from graph_eval.shop.order import Order

OUT_OF_MEMORY = "The prover ran out of its memory, so a better bound may have been missed."

# These are tuned on classic and random shops, with and without blocking.
# What a conflict leaves of all earlier activity, and what a subject gets of the activity of its literals.
_DECAY, _SHARE = 0.98, 0.2
# At a restart, threads also exchange their clauses of up to this glue.
_CONFLICTS_PER_RESTART, _SHARED_GLUE = 500, 8
# Half of the learned clauses go when there are this many, and the number then grows.
_FIRST_MOST_CLAUSES, _CLAUSE_GROWTH = 4000, 100
# Clauses of up to this glue stay, and each level of glue counts as this many conflicts without use.
_LASTING_GLUE, _AGE_PER_GLUE = 3, 300

#: The debug mode: each explanation becomes a step of the certificate, so that the checkers replay it.
LOGS_EXPLANATIONS = False


class Prover(ABC):
    """It takes part in one refutation. ``before`` is a prover of the same shop, whose activities it starts from."""

    #: A time slice has about this many decisions.
    _decisions: int

    def __init__(self, refutation: Refutation, state: Block, before: "Prover | None", seed: int) -> None:
        self.refutation, self.state = refutation, state
        self._number, self._inbox = refutation.join()
        self._generator = np.random.default_rng([seed, self._number])
        self._most_clauses, self._axioms = _FIRST_MOST_CLAUSES, 0
        self._restart_at, self._is_paused = 0, False
        state.decay, state.share, state.logs_explanations = _DECAY, _SHARE, LOGS_EXPLANATIONS
        if before is not None:
            shared = min(before.state.booleans, len(state.activity))
            state.activity[:shared] = before.state.activity[:shared] / before.state.bump
            state.subject_activity[:] = before.state.subject_activity / before.state.bump
        # Threads that begin with other literals go their own ways from there on.
        if self._number or seed:
            state.activity[: state.booleans] += 1e-9 * self._generator.random(state.booleans)

    def step(self, conflicts: int | None = None) -> Order | None:
        """Search for some hundredths of a second. Whoever gets an order must lower the refutation's value to its own.

        A search that begins with this step restarts after that many conflicts.
        """
        if not (self._is_paused or self.refutation.is_over):
            self._restart()
            self._restart_at = self.state.conflicts + (conflicts or _CONFLICTS_PER_RESTART)
        if self.refutation.is_over:
            return None
        outcome = search(self.state, self._restart_at, self._decisions)
        self._is_paused = outcome == PAUSED
        if not self._is_paused:
            self._hand_in()
        if outcome == REFUTED:
            self.refutation.end()
        elif outcome == FULL:
            self._make_room()
        return self._order() if outcome == FOUND else None

    @abstractmethod
    def _prepare(self) -> None:
        """Catch up with the refutation, while no decision stands."""

    @abstractmethod
    def _order(self) -> Order | None:
        """The order of the complete assignment, if it really is one below the value."""

    def _make_room(self) -> None:
        self.refutation.end(OUT_OF_MEMORY)

    def _restart(self) -> None:
        tidy(self.state, NONE, 0, 0, 0)
        if self.state.clauses - self._axioms > self._most_clauses or self.state.arena_size > self.state.arena_room:
            self._forget()
        # A clause may name Booleans that came with it, so the batches are taken before the propagator catches up.
        batches = [self._inbox.popleft() for _ in range(len(self._inbox))]
        self._prepare()
        for batch in [] if self.refutation.is_over else batches:
            self._receive(batch)

    def _forget(self) -> None:
        """Keep the clauses of the least glue and the latest use, as far as they fit in half of the room."""
        state = self.state
        clauses = state.clause_at[: state.clauses]
        glue = state.arena[clauses + GLUE].astype(np.int64)
        # The arena has only the low 32 bits of a count of conflicts.
        age = (state.conflicts - state.arena[clauses + LAST_USED].astype(np.int64)) % 2**32
        is_lasting, self._axioms = glue <= _LASTING_GLUE, int(np.count_nonzero(glue == 0))
        count = max(self._axioms + self._most_clauses // 2, is_lasting.sum())
        best = clauses[np.lexsort([age + _AGE_PER_GLUE * glue, ~is_lasting, glue > 0])[:count]]
        kept = np.sort(best[np.cumsum(state.arena[best + SIZE] + LITERALS) < state.arena_room // 2])
        state.clause_at[: len(kept)] = kept
        tidy(state, len(kept), 0, 0, 0)
        self._most_clauses = max(
            self._most_clauses + _CLAUSE_GROWTH, len(kept) - self._axioms + _FIRST_MOST_CLAUSES // 2
        )

    def _receive(self, batch: Batch) -> None:
        self.state.inbox[: len(batch.log)] = batch.log
        tidy(self.state, NONE, len(batch.log), batch.first_step, _SHARED_GLUE)

    def _hand_in(self) -> None:
        """The steps of this slice get their numbers."""
        state = self.state
        first = self.refutation.hand_in(self._number, state.log[: state.log_size].copy(), state.logged)
        state.log_size = state.logged = 0
        cells = state.clause_at[: state.clauses] + STEP
        cells = cells[state.arena[cells] < 0]
        state.arena[cells] = first + ~state.arena[cells]
