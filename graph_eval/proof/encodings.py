"""A question in the terms of one of the two propagators: its provers, its kernels and its certificate."""

import json
import math
import threading
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import cache, cached_property
from typing import Any

import numpy as np

from graph_eval.certificates.statement import Statement
from graph_eval.certificates.verification import FORMAT, schedule_document
from graph_eval.certificates.version1.shop import PairedShop, fingerprint, is_covered
from graph_eval.proof.learner.prover import Prover
from graph_eval.proof.learner.refutation import Refutation, Steps, write_lines
from graph_eval.proof.matrix.formula import Formula, obstacle_to_matrix
from graph_eval.proof.matrix.prover import CostRange, MatrixProver
from graph_eval.proof.windows.network import Network, has_network
from graph_eval.proof.windows.prover import WindowProver
from graph_eval.proof.windows.state import Widths
from graph_eval.rules.rules import Rules
from graph_eval.rules.structure import PricedArc
from graph_eval.runtime.loading import WarmUp
from graph_eval.shop.instance import DurationMode, Instance
from graph_eval.shop.schedule import Schedule


class Encoding(ABC):
    rules: Rules
    #: Whether a refutation gets harder the lower its floor is, so that it should cover a narrow range of values.
    needs_narrow_ranges = False

    def is_ready(self) -> bool:
        """Go on preparing for some hundredths of a second, and say whether provers can begin."""
        return True

    @abstractmethod
    def prover(self, refutation: Refutation, before: Prover | None = None, seed: int = 0) -> Prover: ...

    @abstractmethod
    def kernels(self) -> list[WarmUp]: ...

    @abstractmethod
    def new_steps(self) -> Steps: ...

    @abstractmethod
    def load(self, durations: DurationMode) -> Fraction:
        """The highest bound that a certificate may claim without steps."""

    @abstractmethod
    def _body(self, refutations: Sequence[Refutation]) -> tuple[dict[str, Any], list[bytes]]:
        """The members that its version adds to the first line, and the lines before the steps."""

    def certificate(
        self, refutations: Sequence[Refutation], durations: DurationMode, schedule: Schedule | None
    ) -> Iterator[bytes]:
        """The text, in pieces. Each refutation begins where the bound of those before it ends."""
        load = self.load(durations)
        refutations = [refutation for refutation in refutations if refutation.value > load]
        members, lines = self._body(refutations)
        claim = {
            "format": FORMAT,
            "instance": self.rules.instance.name,
            "durations": durations,
            "lower_bound": str(max([load, *(refutation.value for refutation in refutations)])),
            "schedule": schedule and schedule_document(schedule),
        }
        yield json.dumps(claim | members).encode() + b"\n"
        yield from lines
        for refutation in refutations:
            yield from refutation.steps.text() if refutation.steps else ()


class WindowEncoding(Encoding):
    """The least T of a shop whose order is a set of pairs. No refutation is of more than ``highest``."""

    def __init__(self, rules: Rules, highest: Fraction) -> None:
        self.rules, self._highest = rules, highest

    @cached_property
    def network(self) -> Network:
        return Network(self.rules)

    @cached_property
    def widths(self) -> Widths:
        return Widths.of(self.network, self._highest / self.network.unit)

    def prover(self, refutation: Refutation, before: Prover | None = None, seed: int = 0) -> Prover:
        return WindowProver(refutation, self.network, self.widths, before, seed)

    def kernels(self) -> list[WarmUp]:
        return [_warm_up_windows(self.widths)]

    def new_steps(self) -> Steps:
        return Steps(self.network.pair_numbers())

    def load(self, durations: DurationMode) -> Fraction:
        return PairedShop(self.rules.instance, durations).load()

    def _body(self, refutations: Sequence[Refutation]) -> tuple[dict[str, Any], list[bytes]]:
        steps = sum(refutation.steps.count for refutation in refutations if refutation.steps)
        return {"version": 1, "shop": fingerprint(self.rules.instance), "steps": steps}, []


class MatrixEncoding(Encoding):
    """Any shop, with T likely between two values. With ``cost``, the objective is that, and else it is T."""

    def __init__(
        self,
        rules: Rules,
        cycle_times: tuple[Fraction, Fraction],
        prices: Sequence[PricedArc] = (),
        cost: CostRange | None = None,
        breaks_symmetries: bool = True,
    ) -> None:
        self._breaks_symmetries, self._lock = breaks_symmetries, threading.Lock()
        self._formula: Formula | None = None
        self.rules, self._cycle_times, self._prices, self._cost = rules, cycle_times, prices, cost
        self.needs_narrow_ranges = cost is None and (rules.shape.mixes or any(arc.height < 0 for arc in rules.arcs))

    @property
    def formula(self) -> Formula:
        with self._lock:
            if self._formula is None:
                shortest, longest = (time * self.rules.scale for time in self._cycle_times)
                self._formula = Formula(Statement(self.rules, self._prices, self._breaks_symmetries), shortest, longest)
            return self._formula

    def is_ready(self) -> bool:
        return self.formula.is_ready()

    def prover(self, refutation: Refutation, before: Prover | None = None, seed: int = 0) -> MatrixProver:
        return MatrixProver(refutation, self.formula, self._cost, before, seed)

    def kernels(self) -> list[WarmUp]:
        return [warm_up_matrix]

    def new_steps(self) -> Steps:
        return Steps()

    def load(self, durations: DurationMode) -> Fraction:
        return self.formula.load() / self.rules.scale

    def _body(self, refutations: Sequence[Refutation]) -> tuple[dict[str, Any], list[bytes]]:
        formula, scale = self.formula, self.rules.scale
        axioms = [json.dumps(axiom).encode() + b"\n" for axiom in formula.axioms] if refutations else []
        ranges = [
            {
                "low": str(within.low),
                "high": str(within.high),
                "stretched": within.is_stretched,
                "steps": refutation.steps.count if refutation.steps else 0,
            }
            for refutation in refutations
            for within in [formula.range(refutation.floor * scale, refutation.value * scale)]
        ]
        return {"version": 2, "axioms": len(axioms), "ranges": ranges, "statement": formula.statement.document}, axioms


def obstacle_to_prover(rules: Rules) -> str | None:
    """Why the prover cannot seek the least T of this shop, as the end of a sentence."""
    return None if has_windows(rules) else obstacle_to_matrix(rules)


def has_windows(rules: Rules) -> bool:
    return is_covered(rules.instance) and has_network(rules)


def encoding_for(rules: Rules, lowest: Fraction, highest: Fraction) -> Encoding:
    """For the least T, which lies between the two values. Heads and tails are the faster where they apply."""
    # A shop that is too large for both still has a certificate of its load.
    if has_windows(rules) or (is_covered(rules.instance) and obstacle_to_matrix(rules)):
        return WindowEncoding(rules, highest)
    return MatrixEncoding(rules, (lowest, highest))


def usual_kernels() -> list[WarmUp]:
    """All that a cell needs, and those for the paper's shop of up to 32 machines with times of two or three digits."""
    return [_warm_up_windows(Widths(16, 16, 1)), _warm_up_windows(Widths(32, 16, 1)), warm_up_matrix, warm_up_lines]


def _tiny_rules(time: int) -> Rules:
    return Rules.of(Instance.from_routes([[(0, 1)], [(0, time)]]))


@cache
def _warm_up_windows(widths: Widths) -> WarmUp:
    def warm_up() -> None:
        WindowProver(Refutation(Fraction(0), Fraction(1)), Network(_tiny_rules(1)), widths).step()

    return warm_up


def warm_up_matrix() -> None:
    """With lanes of 16 bits and of 32, as a proof may change from one to the other."""
    for time in (1, math.factorial(9)):
        encoding = MatrixEncoding(_tiny_rules(time), (Fraction(0), Fraction(time)))
        while not encoding.is_ready():
            pass
        encoding.prover(Refutation(Fraction(0), Fraction(time))).step()


def warm_up_lines() -> None:
    write_lines(np.zeros(0, np.int32), 0, np.zeros(0, np.int64), np.zeros(0, np.uint8))
