"""One thread's search for an order below a value, which ends in such an order or in the proof that there is none."""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from graph_eval.proof.kernel.clauses import tidy
from graph_eval.proof.kernel.layout import FOUND, FULL, GLUE, LAST_USED, NONE, PAUSED, REFUTED, SIZE, STEP
from graph_eval.proof.kernel.search import search
from graph_eval.proof.refutation import Batch, Refutation
from graph_eval.proof.state import Widths, new_state
from graph_eval.runtime.stopping import WORK_PER_SLICE, Stop
from graph_eval.shop.exact import previous_fraction
from graph_eval.shop.order import Order


class Style(NamedTuple):
    """The settings of the search, tuned on classic and random shops of 13 to 15 jobs."""

    #: What a conflict leaves of all earlier activity.
    decay: float = 0.98
    #: What an operation gets of the activity of its pairs.
    share: float = 0.2
    #: What is added to a pair's room, in mean durations, so that a pair with none does not outweigh all others.
    least_room: float = 0.6
    #: The conflicts between restarts, at which threads also exchange their clauses.
    restart: int = 500
    #: Half of the clauses go when there are this many, and the number then grows by ``growth``.
    clauses: int = 4000
    growth: int = 100
    #: Clauses of this glue stay, and each further level counts as this many conflicts without use.
    lasting_glue: int = 3
    age_per_glue: int = 300
    #: Clauses up to this glue are taken from other threads.
    shared_glue: int = 8


class Prover:
    """It takes part in one refutation. ``before`` is a prover of the same shop, whose activities it starts from."""

    def __init__(self, refutation: Refutation, before: "Prover | None" = None, seed: int = 0) -> None:
        self.refutation, self._style = refutation, (style := Style())
        self._network = network = refutation.network
        self._number, self._inbox = refutation.join()
        self._state = state = new_state(network, Widths.of(network, refutation.value / network.unit))
        self._value: Fraction | None = None
        self._most_clauses, self._restart_at, self._is_paused = style.clauses, style.restart, False
        mean = max(self._network.durations.mean(), 1)
        state.decay, state.share, state.least_room = style.decay, style.share, style.least_room * mean
        state.weight[:] = state.load + mean / 100
        if before is not None:
            state.activity[:] = before._state.activity / before._state.bump
            state.busy[:] = before._state.busy / before._state.bump
        # Threads that begin with other pairs go their own ways from there on.
        if self._number or seed:
            state.activity[:] += 1e-9 * np.random.default_rng([seed, self._number]).random(state.pairs)

    @property
    def conflicts(self) -> int:
        return int(self._state.conflicts)

    def run(self, stop: Stop) -> Order | None:
        """Go on until the refutation is over, the time is up, or there is an order below its value."""
        while not (stop or self.refutation.is_over):
            if order := self.step():
                return order
        return None

    def step(self) -> Order | None:
        """Search for some hundredths of a second. Whoever gets an order must lower the refutation's value to its T."""
        state, refutation = self._state, self.refutation
        if not self._is_paused:
            self._prepare()
        outcome = search(state, self._restart_at, 1 + WORK_PER_SLICE // (state.operations + state.pairs // 8))
        self._is_paused = outcome == PAUSED
        if not self._is_paused:
            self._hand_in()
            self._restart_at = state.conflicts + self._style.restart
        if outcome in (REFUTED, FULL):
            refutation.end(is_proved=outcome == REFUTED)
        return self._network.order(state.topological[: state.operations].tolist()) if outcome == FOUND else None

    def _prepare(self) -> None:
        """All that must be done with no decision standing."""
        state = self._state
        if self._value is None:
            self._settle_copies()
        if self._value != (value := self.refutation.value):
            self._value = value
            self._set_threshold(value / self._network.unit)
        if state.clauses > self._most_clauses or state.arena_size > state.arena_room:
            self._forget()
        while self._inbox and state.log_size < state.log_room:
            self._receive(self._inbox.popleft())

    def _settle_copies(self) -> None:
        state = self._state
        for first, second in self._network.copies_in_turn():
            literal = state.arc[2 * second * state.stride + state.slot[first]]
            self._receive(Batch(NONE, np.array([1, 1, 0, literal], np.int32)))

    def _set_threshold(self, length: Fraction) -> None:
        """No cycle has a ratio between the threshold and the length. All paths get another look."""
        state, threshold = self._state, previous_fraction(length, self._network.height)
        state.numerator, state.denominator = threshold.numerator, threshold.denominator
        state.limit[0, : state.windows] = [math.floor(height * threshold) for height in state.height.tolist()]
        ranks = np.zeros(64 * state.words, bool)
        ranks[state.rank] = True
        state.due[:] = np.packbits(ranks, bitorder="little").view("<i8")

    def _forget(self) -> None:
        state, style = self._state, self._style
        clauses = state.clause_at[: state.clauses]
        glue = state.arena[clauses + GLUE].astype(np.int64)
        worth = np.where(glue <= style.lasting_glue, 2**40, 0) + state.arena[clauses + LAST_USED] - style.age_per_glue * glue
        best = clauses[np.argsort(-worth)[: max(self._most_clauses // 2, np.sum(glue <= style.lasting_glue))]]
        kept = np.sort(best[np.cumsum(state.arena[best + SIZE] + STEP + 1) < state.arena_room // 2])
        state.clause_at[: len(kept)] = kept
        tidy(state, len(kept), 0, 0, 0)
        self._most_clauses = max(self._most_clauses + style.growth, len(kept) + style.clauses // 2)

    def _receive(self, batch: Batch) -> None:
        self._state.inbox[: len(batch.log)] = batch.log
        tidy(self._state, NONE, len(batch.log), batch.first_step, self._style.shared_glue)

    def _hand_in(self) -> None:
        """The steps of this slice get their numbers."""
        state = self._state
        first = self.refutation.hand_in(self._number, state.log[: state.log_size].copy(), state.logged)
        state.log_size = state.logged = 0
        cells = state.clause_at[: state.clauses] + STEP
        cells = cells[state.arena[cells] < 0]
        state.arena[cells] = first + ~state.arena[cells]
