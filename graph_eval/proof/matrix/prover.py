"""The prover for any shop and any objective.

The kernel works on a relaxation: its lengths hold for a whole range of T and may be rounded, and it knows only the
axioms so far. So what it refutes is refuted, and what it finds is examined here, in exact numbers.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from graph_eval.certificates.plain import TRUE, Range
from graph_eval.graph.event_arcs import Arcs
from graph_eval.graph.kernel_layout import Floats
from graph_eval.graph.positive_cycles import earliest_times, least_period
from graph_eval.proof.block import Block
from graph_eval.proof.learner.prover import OUT_OF_MEMORY, Prover
from graph_eval.proof.learner.refutation import Batch, Refutation
from graph_eval.proof.learner.state import FIRST_AXIOM, LOG_WORDS, LOGGED_LITERALS, learner_fields
from graph_eval.proof.matrix import flow
from graph_eval.proof.matrix.formula import Formula, circulation
from graph_eval.proof.matrix.paths import OUT_OF_BITS, OUT_OF_GRID
from graph_eval.proof.matrix.state import (
    HELPERS,
    FlowScale,
    Tables,
    Weights,
    flow_fields,
    history,
    index_of,
    load_fields,
    path_fields,
)
from graph_eval.proof.matrix.timetables import Timetable
from graph_eval.runtime.stopping import WORK_PER_SLICE
from graph_eval.shop.order import Order

NO_LOAD = "No resource has any load, so nothing keeps T away from 0, and the prover cannot count the cycles."
TOO_FINE = "The times or costs are too large or too fine for the prover's 64-bit integers."

#: The room for Booleans that later axioms bring.
_SPARE_BOOLEANS = 30_000
#: Paths are expected to span this many cycles. If one spans more, the grid gets room for this many times as much.
_FIRST_HEADROOM, _MORE_HEADROOM = 3, 4
#: Where T is a variable of the flow, its grid has every fraction up to such a denominator, if the numbers allow.
_USUAL_HEIGHTS = (10, 6, 1)


class CostRange(NamedTuple):
    """The objective is ``price * T`` plus the formula's prices, each of which is worth ``unit`` for one tick.

    T is in ticks, from ``shortest`` to ``longest``. An open range leaves out schedules that need the longest T.
    """

    price: Fraction
    unit: Fraction
    shortest: Fraction
    longest: Fraction
    is_open: bool = False


class Guide(NamedTuple):
    """A schedule, as the time of each node and the option of each choice."""

    times: Floats
    period: float
    options: Sequence[int]


class MatrixProver(Prover):
    """Without ``cost``, the refutation's values are cycle times."""

    def __init__(
        self,
        refutation: Refutation,
        formula: Formula,
        cost: CostRange | None = None,
        before: Prover | None = None,
        seed: int = 0,
    ) -> None:
        self._formula, self._cost, self._scale = formula, cost, formula.statement.rules.scale
        with formula.lock:
            booleans, words = len(formula.booleans), sum(len(clause) + LOGGED_LITERALS for clause in formula.clauses)
        fields = learner_fields(booleans + _SPARE_BOOLEANS, formula.statement.nodes + 1, words)
        fields["holds"][index_of(TRUE)], fields["trail"][0] = 1, index_of(TRUE)
        super().__init__(refutation, Block(**fields | {"booleans": booleans, "trail_size": 1}, **HELPERS), before, seed)
        self._headroom, self._grid = _FIRST_HEADROOM, 1
        self._size_of_stacks = (0, 0)
        self._tables: Tables | None = None
        self._value: Fraction | None = None
        self._clauses = 0
        self._wish: tuple[Guide, Any] | None = None
        self._decisions = 1 + 2 * WORK_PER_SLICE // (formula.statement.nodes**2 // 16 + booleans) // (4 if cost else 1)
        if formula.statement.rules.shape.mixes and not self._range(refutation.value).low:
            refutation.end(NO_LOAD)
        else:
            self._prepare()

    def wish_for(self, guide: Guide, is_freed: Any) -> None:
        """From the next restart on, first decide as the guide does, but for all that touches a freed node."""
        self._wish = guide, np.append(is_freed, False)

    def _restart(self) -> None:
        super()._restart()
        if self._wish is None or self._tables is None or self.refutation.is_over:
            return
        ((times, period, options), is_freed), tables, state = self._wish, self._tables, self.state
        slack = times[tables.arcs.head] + tables.arcs.height * period - times[tables.arcs.tail] - tables.arcs.lag
        slack = np.append(slack.astype(float), -np.inf)[tables.side_arcs]
        picked = [picks[option] for picks, option in zip(self._formula.picks, options, strict=True)]
        slack[np.isin(tables.sides, index_of(np.array(picked, np.int64)))] = 0
        sides = 2 * np.arange(len(slack) // 2) + slack.reshape(-1, 2).argmax(axis=1)
        is_kept = (slack[sides] > -1e-6) & ~is_freed[tables.subjects[tables.sides]].reshape(-1, 2).any(axis=1)
        # The picks come first, and then the tight sides, which imply most of the others.
        wishes = sides[is_kept][np.argsort(slack[sides[is_kept]], kind="stable")]
        state.wishes[: len(wishes)], state.wish_count, state.next_wish = wishes, len(wishes), 0

    def _prepare(self) -> None:
        formula, value = self._formula, self.refutation.value
        with formula.lock:
            if self._tables is None or self._tables.axioms < len(formula.axioms):
                self._tables, self._value = Tables(formula), None
            if self._value == value:
                return
            tables, clauses = self._tables, list(islice(formula.clauses, self._clauses, None))
            within, is_closed = self._range(value), self._cost is not None and not self._cost.is_open
            fields = load_fields(formula, within.high, is_closed)
        self._value, self._within, scale = value, within, self._flow_scale(value)
        if tables.booleans > len(self.state.trail) or (self._cost and not scale):
            self.refutation.end(TOO_FINE if tables.booleans <= len(self.state.trail) else OUT_OF_MEMORY)
            return
        weights = Weights.of(tables, within, is_closed, self._headroom)
        if self._size_of_stacks != (size := (tables.path_rows, weights.bits)):
            self._size_of_stacks, self._stacks = size, history(*size, len(tables.guards) + 100)
        fields |= path_fields(formula, tables, weights, self._stacks, tables.booleans + 1)
        fields |= flow_fields(formula, tables, scale)
        self._flow, self.state = scale, self.state.replace(**fields, booleans=tables.booleans, propagated=0)
        self.state.subject[: len(tables.subjects)] = tables.subjects
        self._receive_axioms(clauses)

    def _range(self, value: Fraction) -> Range:
        if self._cost:
            return self._formula.range(self._cost.shortest, self._cost.longest)
        return self._formula.range(self.refutation.floor * self._scale, value * self._scale)

    def _flow_scale(self, value: Fraction) -> FlowScale | None:
        if self._cost is None or self._tables is None:
            return None
        price, unit, shortest, longest, _ = self._cost
        price, cutoff = price / (unit * self._scale), value / unit
        for height in _USUAL_HEIGHTS if shortest < longest else (1,):
            grid = math.lcm(self._grid, shortest.denominator, longest.denominator, *range(1, height + 1))
            if shortest < longest:
                grid = math.lcm(grid, (cutoff * price.denominator).denominator)
            most = math.ceil(cutoff * grid * price.denominator)
            scale = FlowScale(grid, price.denominator, price.numerator, int(shortest * grid), int(longest * grid), most)
            if scale.fits(self._tables):
                return scale
        return None

    def _receive_axioms(self, clauses: Sequence[Sequence[int]]) -> None:
        words: list[int] = []
        first, before = self._clauses, self.state.clauses
        for clause in clauses:
            words += [len(clause), 0, 0, *map(index_of, clause)]
            self._clauses += 1
            if len(words) > LOG_WORDS or clause is clauses[-1]:
                self._receive(Batch(FIRST_AXIOM + first, np.array(words, np.int32)))
                words, first = [], self._clauses
        self._axioms += self.state.clauses - before
        if self.state.arena_size >= self.state.arena_room:
            self.refutation.end(OUT_OF_MEMORY)

    def _make_room(self) -> None:
        self._value, state = None, self.state
        if state.trouble == OUT_OF_BITS:
            self._headroom *= _MORE_HEADROOM
        elif state.trouble == OUT_OF_GRID and self._flow:
            # The only cycle times that are left lie between two points of the grid.
            middle = Fraction(2 * int(state.flow[flow.CUT_BELOW]) + 1, 2 * self._flow.grid)
            simplest = next(
                fraction
                for bits in range(1, 70)
                if abs((fraction := middle.limit_denominator(2**bits)) - middle) < Fraction(1, 2 * self._flow.grid)
            )
            self._grid = math.lcm(self._grid, simplest.denominator)
        else:
            super()._make_room()

    def _order(self) -> Order | None:
        formula, tables, (low, high, _) = self._formula, self._tables, self._within
        assert tables is not None
        is_true = self.state.holds[tables.guards] > 0
        arcs = tables.arcs.select(is_true & tables.is_required)
        known = len(formula.axioms)
        if self._cost and not self._cost.is_open:
            timetable = self._timetable(*self._times_of_flow())
        elif (limit := least_period(arcs, formula.statement.nodes, low)).conflict or limit.period >= high:
            formula.extend([circulation(limit, tables.rows[is_true & tables.is_required].tolist(), high)])
            self.refutation.false_candidates += 1
            timetable = None
        else:
            times = earliest_times(arcs, formula.statement.nodes, limit.period)
            assert isinstance(times, np.ndarray)
            earliest = times.tolist(), limit.period.numerator, limit.period.denominator
            timetable = self._timetable(*(self._just_inside(earliest, is_true) if self._cost else earliest))
        if timetable is not None:
            if not (broken := list(timetable.broken_axioms())):
                return timetable.order()
            formula.extend(broken)
        if len(formula.axioms) == known == tables.axioms:
            raise RuntimeError("the prover's assignment breaks an axiom that it knows; please report this")
        return None

    def _timetable(self, times: list[int], period: int, denominator: int) -> Timetable:
        formula, holds = self._formula, self.state.holds
        options = [next(n for n, pick in enumerate(picks) if holds[index_of(pick)]) for picks in formula.picks]
        return Timetable(formula, options, times, period, denominator)

    def _times_of_flow(self) -> tuple[list[int], int, int]:
        assert self._flow is not None
        return self.state.time.tolist(), int(self.state.flow[flow.PERIOD]), self._flow.grid

    def _just_inside(self, earliest: tuple[list[int], int, int], is_true: Any) -> tuple[list[int], int, int]:
        """The flow's times, moved so little towards others at a shorter T that they still are below the value."""
        assert self._tables is not None and self._cost is not None and self._value is not None
        (cheap, cheap_period, grid), (fast, fast_period, denominator) = self._times_of_flow(), earliest
        is_priced = is_true & (self._tables.prices > 0)
        priced: Arcs = self._tables.arcs.select(is_priced)
        prices, share = self._tables.prices[is_priced].astype(object), 2
        while True:
            times = (share - 1) * denominator * np.array(cheap, object) + grid * np.array(fast, object)
            period, parts = (share - 1) * denominator * cheap_period + grid * fast_period, share * grid * denominator
            broken = np.maximum(times[priced.tail] + priced.lag.astype(object) * parts - times[priced.head], 0)
            value = self._cost.unit * int(broken @ prices) + self._cost.price * Fraction(period, self._scale)
            if value < self._value * parts:
                return times.tolist(), period, parts
            share *= 16
