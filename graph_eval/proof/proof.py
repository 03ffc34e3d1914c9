"""A lower bound that rises: one refutation after the other, in which any number of threads take part."""

import threading
from fractions import Fraction

from graph_eval.proof.encodings import Encoding
from graph_eval.proof.learner.prover import Prover
from graph_eval.proof.learner.refutation import Refutation
from graph_eval.shop.order import Order

#: A narrow range is this share of its floor at first. It doubles after a success. It halves after so many false
#: candidates: assignments that the relaxed lengths allow and the exact ones do not.
_FIRST_WIDTH, _MOST_FALSE_CANDIDATES = Fraction(1, 32), 3
#: Below this share, false candidates come from ties, and a narrower range would not help.
_LEAST_WIDTH = Fraction(1, 2000)


class Proof:
    """No schedule has a value below ``bound``. With ``keeps_steps``, ``refutations`` has all that shows it."""

    def __init__(self, encoding: Encoding, bound: Fraction, keeps_steps: bool = False) -> None:
        self.encoding, self.bound, self._keeps_steps = encoding, bound, keeps_steps
        self.refutations: list[Refutation] = []
        #: Why the bound can rise no further, as a sentence.
        self.obstacle: str | None = None
        self._first_bound, self._width = bound, _FIRST_WIDTH
        self._current: Refutation | None = None
        self._lock = threading.Lock()

    def refutation(self, target: Fraction, known: Fraction = Fraction(0)) -> Refutation | None:
        """What to refute now on the way to the target, if anything. ``known`` is a bound from elsewhere."""
        with self._lock:
            self._take_stock()
            if not self._keeps_steps:
                self.bound = max(self.bound, known)
            if self.obstacle or target <= self.bound:
                return None
            current = self._current
            if current is None or current.value <= self.bound:
                floor = self.bound if self.encoding.needs_narrow_ranges else self._first_bound
                steps = self.encoding.new_steps() if self._keeps_steps else None
                current = self._current = Refutation(floor, self._end_of_range(floor, target), steps)
            elif current.false_candidates > _MOST_FALSE_CANDIDATES and self._width > _LEAST_WIDTH:
                current.false_candidates = 0
                self._width = min(self._width, current.value / (current.floor or 1) - 1) / 2
            current.lower(self._end_of_range(current.floor, target))
            return current

    def _take_stock(self) -> None:
        current = self._current
        if current is None or not current.is_over:
            return
        self._current, self.obstacle = None, current.obstacle
        if current.is_proved and current.value > self.bound:
            self.bound = current.value
            self.refutations = [*self.refutations, current] if self.encoding.needs_narrow_ranges else [current]
            self._width = min(Fraction(1), self._width * (2 if not current.false_candidates else 1))

    def _end_of_range(self, floor: Fraction, target: Fraction) -> Fraction:
        """A simple number, so that the lengths stay small."""
        if not self.encoding.needs_narrow_ranges or not floor:
            return target
        step = self.encoding.rules.time(1)
        while step > floor * self._width:
            step /= 2
        return min(target, floor * (1 + self._width) // step * step)


class ProofThread:
    """One thread's part in a proof."""

    def __init__(self, proof: Proof, seed: int = 0) -> None:
        self._proof, self._seed = proof, seed
        self._prover: Prover | None = None

    def step(self, target: Fraction, known: Fraction = Fraction(0)) -> Order | None:
        """Work for some hundredths of a second. An order that comes of it is below the target."""
        refutation = self._proof.refutation(target, known) if self._prover or self._proof.encoding.is_ready() else None
        if refutation is None:
            return None
        if self._prover is None or self._prover.refutation is not refutation:
            self._prover = self._proof.encoding.prover(refutation, self._prover, self._seed)
        order = self._prover.step()
        if refutation.is_over:
            self._proof.refutation(self._proof.bound)
        return order
