"""The activity that proves with `graph_eval`'s prover. All of its threads work on one refutation at a time."""

import math
import threading
import time
from fractions import Fraction

from cpmodels._solve.activity import Activity
from cpmodels._solve.cycle_time.race import Race
from cpmodels._solve.cycle_time.rungs import Rung, Rungs
from graph_eval.proof.network import Network
from graph_eval.proof.prover import Prover
from graph_eval.proof.refutation import Refutation
from graph_eval.proof.steps import Steps
from graph_eval.runtime.stopping import Stop
from graph_eval.shop.exact import show

_OUT_OF_ROOM = "The shop is too large for the memory that the prover may take, so the rest of the time went to search."


class Ascent:
    """A series of refutations, each of a higher value than the last, up to the best order's."""

    def __init__(self, race: Race, network: Network) -> None:
        self.race, self._network = race, network
        self._rungs, self._lock = Rungs(), threading.Lock()
        self._start()

    def current(self) -> Refutation | None:
        """Post what has been proved, and return what is to be refuted now. None if the prover is out of memory."""
        with self._lock:
            refutation = self._refutation
            refutation.lower(self._goal())
            if refutation.is_proved:
                self._post(refutation)
                if not self.race.board.stop:
                    self._start()
            elif refutation.is_over:
                self.race.notes += [_OUT_OF_ROOM] * (_OUT_OF_ROOM not in self.race.notes)
                return None
            else:
                self._retreat_if_late()
            return self._refutation

    def _goal(self) -> Fraction:
        """The race ends once no order is below this value."""
        best, threshold = self.race.board.best.value, self.race.board.threshold
        return best if threshold is None else min(best, self.race.above(threshold))

    def _start(self) -> None:
        board, goal = self.race.board, self._goal()
        self._rung, self._began = Rung(math.inf, math.inf, 0), time.monotonic()
        if board.threshold is None:
            self._rung = self._rungs.next(float(board.bound), float(goal), board.stop.remaining)
        steps = Steps(self._network) if self.race.settings.certifies else None
        self._refutation = Refutation(self._network, self._rung_value(goal), steps)

    def _rung_value(self, goal: Fraction) -> Fraction:
        """A whole number of the shop's units above the bound, unless the goal comes first."""
        unit = self._network.unit
        if self._rung.value >= float(goal):
            return goal
        return min(goal, unit * max(round(self._rung.value / unit), self.race.board.bound // unit + 1))

    def _retreat_if_late(self) -> None:
        board, refutation = self.race.board, self._refutation
        if refutation.size > self._rung.most_work or board.stop.remaining < self._rung.last_seconds:
            rung = self._rung._replace(value=float(refutation.value))
            self._rung = self._rungs.lowered(rung, float(board.bound), refutation.size, board.stop.remaining)
            refutation.lower(self._rung_value(refutation.value))

    def _post(self, refutation: Refutation) -> None:
        race, seconds = self.race, time.monotonic() - self._began
        if refutation is race.proof:
            return
        race.proof = refutation
        race.raise_bound(refutation.value)
        self._rungs.note(float(refutation.value), refutation.size, max(seconds, 1e-3))
        if race.settings.log:
            race.settings.log(f"no order below {show(refutation.value)}: {refutation.size:,} clauses, {seconds:.2f} s")


class Refute(Activity):
    """One thread's part in the ascent. A turn is short, and the next goes on where it ended."""

    def __init__(self, ascent: Ascent) -> None:
        self._ascent = ascent
        self._prover: Prover | None = None

    def turn(self, stop: Stop) -> None:
        race, refutation = self._ascent.race, self._ascent.current()
        if refutation is None:
            race.search.step(stop)
            return
        if stop or refutation.is_over:
            return
        if self._prover is None or self._prover.refutation is not refutation:
            self._prover = Prover(refutation, self._prover, race.settings.seed)
        if order := self._prover.step():
            race.take(order, polish_until=stop)
        self._ascent.current()
