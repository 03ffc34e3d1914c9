"""The prover for the least T of a shop whose order is a set of pairs."""

import math
from fractions import Fraction

import numpy as np

from graph_eval.proof.learner.prover import Prover
from graph_eval.proof.learner.refutation import Batch, Refutation
from graph_eval.proof.learner.state import NONE
from graph_eval.proof.windows.network import Network
from graph_eval.proof.windows.state import Widths, new_state
from graph_eval.runtime.stopping import WORK_PER_SLICE
from graph_eval.shop.exact import previous_fraction
from graph_eval.shop.order import Order


class WindowProver(Prover):
    def __init__(
        self, refutation: Refutation, network: Network, widths: Widths, before: Prover | None = None, seed: int = 0
    ) -> None:
        super().__init__(refutation, new_state(network, widths), before, seed)
        self._network, self._decisions = network, 1 + WORK_PER_SLICE // (network.size + network.pairs // 8)
        self._value: Fraction | None = None
        # Each pair that is settled in advance comes in like another thread's clause of one literal.
        for first, second in network.copies_in_turn():
            size, glue, hints, literal = (
                1,
                1,
                0,
                self.state.arc[2 * second * self.state.stride + self.state.slot[first]],
            )
            self._receive(Batch(NONE, np.array([size, glue, hints, literal], np.int32)))

    def _prepare(self) -> None:
        """No cycle has a ratio between the threshold and the value. All paths get another look."""
        if self._value == (value := self.refutation.value):
            return
        self._value, state = value, self.state
        threshold = previous_fraction(value / self._network.unit, self._network.height)
        state.numerator, state.denominator = threshold.numerator, threshold.denominator
        state.limit[0, : state.windows] = [math.floor(height * threshold) for height in state.height.tolist()]
        ranks = np.zeros(64 * state.words, bool)
        ranks[state.rank] = True
        state.due[:] = np.packbits(ranks, bitorder="little").view("<i8")

    def _order(self) -> Order:
        return self._network.order(self.state.topological[: self._network.size].tolist())
