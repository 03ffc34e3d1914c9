"""One thread's search for an order below a value, which ends in such an order or in the proof that there is none."""

import math
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from graph_eval.proof.kernel.clauses import tidy
from graph_eval.proof.kernel.layout import FOUND, FULL, GLUE, LAST_USED, LITERALS, NONE, PAUSED, REFUTED, SIZE, STEP
from graph_eval.proof.kernel.search import search
from graph_eval.proof.refutation import Batch, Refutation
from graph_eval.proof.state import Widths, new_state
from graph_eval.runtime.stopping import WORK_PER_SLICE
from graph_eval.shop.exact import previous_fraction
from graph_eval.shop.order import Order

# These are tuned on classic and random shops of 14 and 15 jobs.
# What a conflict leaves of all earlier activity, and what an operation gets of the activity of its pairs.
_DECAY, _SHARE = 0.98, 0.2
# What is added to a pair's room, in mean durations, so that a pair with none does not outweigh all others.
_LEAST_ROOM = 0.25
# At a restart, threads also exchange their clauses: those whose literals span at most this many levels, their *glue*.
_CONFLICTS_PER_RESTART, _SHARED_GLUE = 500, 8
# Half of the clauses go when there are this many, and the number then grows.
_FIRST_MOST_CLAUSES, _CLAUSE_GROWTH = 4000, 100
# Clauses of up to this glue stay, and each level of glue counts as this many conflicts without use.
_LASTING_GLUE, _AGE_PER_GLUE = 3, 300


class Prover:
    """It takes part in one refutation. ``before`` is a prover of the same shop, whose activities it starts from."""

    def __init__(self, refutation: Refutation, before: "Prover | None" = None, seed: int = 0) -> None:
        self.refutation = refutation
        self._network = network = refutation.network
        self._number, self._inbox = refutation.join()
        self._state = state = new_state(network, Widths.of(network, refutation.value / network.unit))
        self._value: Fraction | None = None
        self._most_clauses, self._restart_at, self._is_paused = _FIRST_MOST_CLAUSES, _CONFLICTS_PER_RESTART, False
        mean = max(state.load.mean(), 1)
        state.decay, state.share, state.least_room = _DECAY, _SHARE, _LEAST_ROOM * mean
        # Even operations that take no time must get their turn.
        state.weight[:] = state.load + mean / 100
        if before is not None:
            state.activity[:], state.busy[:] = before.activities()
        # Threads that begin with other pairs go their own ways from there on.
        if self._number or seed:
            state.activity[:] += 1e-9 * np.random.default_rng([seed, self._number]).random(state.pairs)
        self._settle_copies()

    def step(self) -> Order | None:
        """Search for some hundredths of a second. Whoever gets an order must lower the refutation's value to its T."""
        state = self._state
        if not self._is_paused:
            self._prepare()
        outcome = search(state, self._restart_at, 1 + WORK_PER_SLICE // (state.operations + state.pairs // 8))
        self._is_paused = outcome == PAUSED
        if not self._is_paused:
            self._hand_in()
            self._restart_at = state.conflicts + _CONFLICTS_PER_RESTART
        if outcome in (REFUTED, FULL):
            self.refutation.end(is_proved=outcome == REFUTED)
        return self._network.order(state.topological[: state.operations].tolist()) if outcome == FOUND else None

    def activities(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """How much each pair and each operation has taken part in recent conflicts."""
        state = self._state
        return state.activity / state.bump, state.busy / state.bump

    def _prepare(self) -> None:
        """All that must be done with no decision standing."""
        state = self._state
        if self._value != (value := self.refutation.value):
            self._value = value
            self._set_threshold(value / self._network.unit)
        if state.clauses > self._most_clauses or state.arena_size > state.arena_room:
            self._forget()
        while self._inbox:
            self._receive(self._inbox.popleft())

    def _settle_copies(self) -> None:
        """Each such pair comes in like another thread's clause of one literal."""
        state = self._state
        for first, second in self._network.copies_in_turn():
            literal = state.arc[2 * second * state.stride + state.slot[first]]
            size, glue, hints = 1, 1, 0
            self._receive(Batch(NONE, np.array([size, glue, hints, literal], np.int32)))

    def _set_threshold(self, length: Fraction) -> None:
        """No cycle has a ratio between the threshold and the length. All paths get another look."""
        state, threshold = self._state, previous_fraction(length, self._network.height)
        state.numerator, state.denominator = threshold.numerator, threshold.denominator
        state.limit[0, : state.windows] = [math.floor(height * threshold) for height in state.height.tolist()]
        ranks = np.zeros(64 * state.words, bool)
        ranks[state.rank] = True
        state.due[:] = np.packbits(ranks, bitorder="little").view("<i8")

    def _forget(self) -> None:
        """Keep the clauses of the least glue and the latest use, as far as they fit in half of the room."""
        state = self._state
        clauses = state.clause_at[: state.clauses]
        glue = state.arena[clauses + GLUE].astype(np.int64)
        # The arena has only the low 32 bits of a count of conflicts.
        age = (state.conflicts - state.arena[clauses + LAST_USED].astype(np.int64)) % 2**32
        is_lasting = glue <= _LASTING_GLUE
        count = max(self._most_clauses // 2, is_lasting.sum())
        best = clauses[np.lexsort([age + _AGE_PER_GLUE * glue, ~is_lasting])[:count]]
        kept = np.sort(best[np.cumsum(state.arena[best + SIZE] + LITERALS) < state.arena_room // 2])
        state.clause_at[: len(kept)] = kept
        tidy(state, len(kept), 0, 0, 0)
        self._most_clauses = max(self._most_clauses + _CLAUSE_GROWTH, len(kept) + _FIRST_MOST_CLAUSES // 2)

    def _receive(self, batch: Batch) -> None:
        self._state.inbox[: len(batch.log)] = batch.log
        tidy(self._state, NONE, len(batch.log), batch.first_step, _SHARED_GLUE)

    def _hand_in(self) -> None:
        """The steps of this slice get their numbers."""
        state = self._state
        first = self.refutation.hand_in(self._number, state.log[: state.log_size].copy(), state.logged)
        state.log_size = state.logged = 0
        cells = state.clause_at[: state.clauses] + STEP
        cells = cells[state.arena[cells] < 0]
        state.arena[cells] = first + ~state.arena[cells]
