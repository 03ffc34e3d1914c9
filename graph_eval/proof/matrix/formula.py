"""The axioms that a proof needs: most from the start, and the others when an assignment turns out to break them."""

import math
import threading
from collections import Counter
from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import chain, combinations, islice, pairwise
from typing import Any, NamedTuple

import numpy as np

from graph_eval.certificates.plain import TRUE, Arc, Range, Theory
from graph_eval.certificates.statement import Statement, node_count
from graph_eval.graph.event_arcs import Arcs
from graph_eval.graph.positive_cycles import Limit
from graph_eval.rules.rules import Rules

#: Beyond these sizes the matrix is too slow to be of use, or its versions outgrow the memory that a prover may take.
MOST_NODES, MOST_PAIRS, MOST_GAP_CLASSES = 600, 40_000, 150
_AXIOMS_PER_SLICE = 3000
# A pair of holds that can lie further apart gets its other axioms only when it needs them.
_MOST_CYCLES_APART = 8
# A pool with no more crowds than this has them all from the start.
_MOST_CROWDS = 2000

Axiom = tuple[Any, ...]


class Branch(NamedTuple):
    """If ``scope`` holds, one of two literals must. ``size`` is the length of the holds that this decides about."""

    one: int
    other: int
    scope: int
    size: float


def obstacle_to_matrix(rules: Rules) -> str | None:
    """Why the shop is too large, as the end of a sentence."""
    pairs = sum(math.comb(len(resource.holds), 2) for resource in rules.resources)
    if pairs > MOST_PAIRS:
        return f"it has {pairs:,} pairs of holds that may share a resource, and the limit is {MOST_PAIRS:,}"
    classes = round(sum(len(r.gaps) ** 3 for r in rules.resources if r.gaps is not None) ** (1 / 3))
    if classes > MOST_GAP_CLASSES:
        return f"its setups and travel times are like a table of {classes} rows, and the limit is {MOST_GAP_CLASSES}"
    nodes = node_count(rules)
    return f"it has {nodes:,} events, and the limit is {MOST_NODES:,}" if nodes > MOST_NODES else None


class Formula(Theory):
    """It only grows, so all threads and all ranges of T share it. They hold ``lock`` while they read or extend it.

    ``shortest`` and ``longest`` are the cycle times, in ticks, that the first axioms are chosen for.
    """

    def __init__(self, statement: Statement, shortest: Fraction, longest: Fraction) -> None:
        self.statement, self.lock = statement, threading.RLock()
        self.axioms: dict[Axiom, None] = {}
        self.branches: dict[tuple[int, int], Branch] = {}
        #: The rows of the arcs that only follow from a literal, and that no schedule has to keep.
        self.implied_rows: set[int] = set()
        super().__init__(statement.document)
        self.mean_length = self._size = max(1.0, sum(hold.length for hold in self.holds) / len(self.holds))
        counts = statement.document["choices"]
        self.picks = [[self.picked(choice, n, n + 1) for n in range(count)] for choice, count in enumerate(counts)]
        for pick in chain.from_iterable(self.picks):
            self.branches[pick, TRUE] = Branch(pick, -pick, TRUE, 2 * self.mean_length)
        #: The picks are the first Booleans.
        self.last_pick = TRUE + sum(counts)
        self.prices = [(self.met(arc.when), arc[:4], price) for arc, price in statement.prices]
        self._waiting = self._first_axioms(shortest, longest)

    def is_ready(self) -> bool:
        """Add more of the first axioms, as all at once could outlast a time limit. Returns whether none is left."""
        with self.lock:
            axioms = list(islice(self._waiting, _AXIOMS_PER_SLICE))
            self.extend(axioms)
            return len(axioms) < _AXIOMS_PER_SLICE

    def range(self, low: Fraction, high: Fraction) -> Range:
        """Where arcs lead to earlier cycles, stretching the times loses less than the two ends of the range would."""
        rules = self.statement.rules
        goes_back = rules.shape.mixes or any(arc.height < 0 for arc in rules.arcs)
        return Range(low, high, goes_back and 0 < low < high)

    def extend(self, axioms: Sequence[Axiom]) -> None:
        with self.lock:
            for axiom in axioms:
                if axiom not in self.axioms:
                    self.axioms[axiom] = None
                    self.apply(*axiom)

    def ring(self, a: int, b: int, k: int) -> int:
        self._size = self.holds[a].length + self.holds[b].length + self.mean_length / 50
        return super().ring(a, b, k)

    def either(self, scope: int, one: tuple[Arc, ...], other: tuple[Arc, ...]) -> tuple[int, int]:
        first, second = super().either(scope, one, other)
        self.branches.setdefault((abs(first), scope), Branch(first, second, scope, self._size))
        return first, second

    def kept_or_reversed(self, arc: Arc) -> int:
        known, literal = len(self.arcs), super().kept_or_reversed(arc)
        if len(self.arcs) > known:
            self.implied_rows.add(known + 1)
            self.branches[literal, TRUE] = Branch(literal, -literal, TRUE, self.mean_length)
        return literal

    def _first_axioms(self, shortest: Fraction, longest: Fraction) -> Iterator[Axiom]:
        apart = _CyclesApart(self, shortest, longest)
        for resource, members in zip(self.resources, self.members, strict=True):
            pairs = [(a, b) for a, b in combinations(members, 2) if self.holds[a].demand != self.holds[b].demand]
            if not resource.is_pool:
                yield from (("ring", a, b, k) for a, b in pairs for k in apart.cycles(a, b, resource.mixes))
            if resource.fifo:
                yield from (("queue", a, b, k) for a, b in pairs for k in apart.cycles(a, b, resource.mixes, True))
            if resource.is_pool and not resource.mixes and math.comb(len(members), resource.places + 1) <= _MOST_CROWDS:
                yield from (("crowd", crowd) for crowd in combinations([(a, 0) for a in members], resource.places + 1))
            if not resource.is_pool and any(map(any, resource.gaps)):
                yield from (("window", a, a) for a in members)
                for a, b in () if resource.mixes else pairs:
                    yield from (("window", a, b), ("window", b, a))


class _CyclesApart:
    """Roughly how many cycles the fixed arcs put between any two nodes. A miss only costs an axiom later."""

    def __init__(self, formula: Formula, shortest: Fraction, longest: Fraction) -> None:
        self._holds, self._shortest = formula.holds, max(float(shortest), 1e-9)
        if not any(resource.mixes for resource in formula.resources):
            return
        nodes, usual = formula.statement.nodes, max(min(float(longest), 2 * self._shortest), 1e-9)
        least = np.full((nodes, nodes), -np.inf)
        np.fill_diagonal(least, 0)
        for tail, head, lag, height in (arc for guard, arc in formula.arcs if guard == TRUE):
            least[tail, head] = max(least[tail, head], lag / (usual if lag > 0 else self._shortest) - height)
        for middle in range(nodes):
            np.maximum(least, np.minimum(least[:, [middle]] + least[[middle]], 1000), out=least)
        self._least = least.clip(-1000, 1000).tolist()

    def cycles(self, a: int, b: int, mixes: bool, is_queue: bool = False) -> range:
        """The k at which a may be before b + k or after it, and the next on either side, where that is forced."""
        if not mixes:
            return range(1)
        one, other = self._holds[a], self._holds[b]

        def latest(earlier: Sequence[int], later: Sequence[int]) -> float:
            return float(-self._least[later[0]][earlier[0]] + (later[1] - earlier[1]) / self._shortest)

        first = math.ceil(-latest(one.take if is_queue else one.release, other.take) - 1e-6) - 1
        last = math.floor(latest(other.take if is_queue else other.release, one.take) + 1e-6) + 1
        if last - first >= _MOST_CYCLES_APART:
            first = min(max(first, -_MOST_CYCLES_APART // 2), last - _MOST_CYCLES_APART + 1)
        return range(first, min(last + 1, first + _MOST_CYCLES_APART))


def circulation(limit: Limit, rows: Sequence[int], end: Fraction) -> Axiom:
    """Against arcs that allow no T below ``end``: a cycle that is too long, or two that ask for opposite things."""
    factors = Counter[int]()
    if limit.loop and limit.period >= end:
        factors.update(limit.loop.rows)
    elif limit.conflict and limit.loop and limit.conflict.height:
        for loop, other in pairwise([limit.loop, limit.conflict, limit.loop]):
            factors.update(dict.fromkeys(loop.rows, abs(other.height)))
    elif limit.conflict:
        factors.update(limit.conflict.rows)
    return "circulation", tuple(sorted((rows[row], factor) for row, factor in factors.items()))


def columns(arcs: Sequence[Arc]) -> Arcs:
    """The lags are Python's integers if any is too large for NumPy's."""
    tails, heads, lags, heights = zip(*arcs, strict=True) if arcs else ((), (), (), ())
    kind = np.int64 if max(map(abs, lags), default=0) < 2**60 else object
    return Arcs(np.array(tails, np.int64), np.array(heads, np.int64), np.array(lags, kind), np.array(heights, np.int64))
