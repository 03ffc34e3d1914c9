"""Every array and number of the matrix, for the axioms so far and one range of T."""

import math
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from graph_eval.certificates.fast import Lengths
from graph_eval.certificates.plain import TRUE, Range
from graph_eval.certificates.statement import Statement
from graph_eval.graph.event_arcs import Arcs
from graph_eval.graph.flow_kernel import UNLIMITED
from graph_eval.proof.block import matrix
from graph_eval.proof.learner.state import NONE, Fields, ints, longs
from graph_eval.proof.matrix import flow, propagation
from graph_eval.proof.matrix.formula import Formula, columns
from graph_eval.proof.matrix.paths import LANE_BITS
from graph_eval.proof.vectors import ceiling

_LANES = 1 << LANE_BITS
#: The room for the versions of the rows, and in words for the flows to go back to. It is taken only as it is used.
_HISTORY_BYTES, _SAVED_WORDS, _CUT_WORDS = 2**27, 2**22, 2**18
#: Stands for an arc that is too short to matter.
_NO_WEIGHT = -(2**40)
#: What is added to a branch's room, in mean lengths of a hold, so that one with none does not outweigh all others.
_LEAST_ROOM = 1.0
#: Where the flow is exact, 16 bits will do for the paths as long as a cycle has this many steps.
_FEWEST_STEPS = 500

HELPERS = {
    name: getattr(propagation, name)
    for name in ("propagate", "explain", "assigned", "open_level", "undo", "choose", "is_solution")
}


def index_of(literal: Any) -> Any:
    """The learner's number for a literal of the formula, or for each in an array."""
    return 2 * abs(literal) - 2 + (literal < 0)


class Tables:
    """The formula as arrays. Arcs are sorted by their guards; a last one, ``no_arc``, stands for none."""

    def __init__(self, formula: Formula) -> None:
        self.booleans, self.axioms = len(formula.booleans), len(formula.axioms)
        guards = index_of(np.array([guard for guard, *_ in (*formula.arcs, *formula.prices)], np.int64))
        by_guard = np.argsort(guards, kind="stable")
        self.guards = guards[by_guard]
        arcs = [arc for _, arc in formula.arcs] + [arc for _, arc, _ in formula.prices]
        self.arcs = columns(arcs).select(by_guard)
        self.prices = np.array([0] * len(formula.arcs) + [price for _, _, price in formula.prices], np.int64)[by_guard]
        #: For each arc, its row in the formula, and whether a schedule must keep it.
        self.rows, self.is_required = by_guard, (self.prices == 0) & ~np.isin(by_guard, list(formula.implied_rows))
        self.first_arc = np.searchsorted(self.guards, np.arange(2 * self.booleans + 1)).astype(np.int32)
        self.branches = np.array([branch[:3] for branch in formula.branches.values()], np.int64).reshape(-1, 3)
        self.sizes = np.array([branch.size for branch in formula.branches.values()], float)
        self.sides = index_of(self.branches[:, :2]).ravel()
        is_pick = np.repeat(self.branches[:, 0] <= formula.last_pick, 2)
        self.side_arcs = np.where(is_pick, len(guards), self.first_arc[self.sides])
        self.subjects = self._subjects(formula)
        #: The arcs between the rows of the matrix, the number of those, and how many the search needs.
        self.path_arcs, self.path_rows, self.active_rows = self._without_free_ends(formula.statement)

    def _without_free_ends(self, statement: Statement) -> tuple[Arcs, int, int]:
        """An end that only its own start and a price move needs no row: a path leaves it as early as it can."""
        arcs, is_hard, leader = self.arcs, self.prices == 0, np.arange(statement.nodes)
        paid_for, delay = np.isin(leader, arcs.head[~is_hard]), np.zeros(statement.nodes, arcs.lag.dtype)
        is_only_way_in = is_hard & (np.bincount(arcs.head[is_hard], minlength=statement.nodes)[arcs.head] == 1)
        is_certain = (self.guards == index_of(TRUE)) & (arcs.height == 0)
        ways = arcs.select(is_only_way_in & is_certain & paid_for[arcs.head] & ~paid_for[arcs.tail])
        leader[ways.head], delay[ways.head] = ways.tail, ways.lag
        has_row = leader == np.arange(statement.nodes)
        row = (has_row.cumsum() - 1)[leader]
        moved = Arcs(row[arcs.tail], row[arcs.head], arcs.lag + delay[arcs.tail] - delay[arcs.head], arcs.height)
        return moved, int(has_row.sum()), int(has_row[: statement.active_nodes].sum())

    def _subjects(self, formula: Formula) -> Any:
        """The node that each literal's arc leads to. A pick has that of its hold, and the others share a spare one."""
        subjects = np.full(2 * self.booleans, formula.statement.nodes, np.int32)
        subjects[self.guards ^ 1] = self.arcs.tail
        subjects[self.guards] = self.arcs.head
        for hold, applies in zip(formula.holds, formula.applies, strict=True):
            subjects[index_of(applies) : index_of(applies) + 2] = hold.take[0]
        return subjects


class Weights(NamedTuple):
    """The arcs' lengths, rounded down to a grid of ``per_tick`` steps in a tick, for lanes of that many bits."""

    values: Any
    per_tick: Fraction
    bits: int

    @classmethod
    def of(cls, tables: Tables, within: Range, is_closed: bool, headroom: int) -> "Weights":
        """The grid leaves room for paths of ``headroom`` cycles. It is exact if that fits."""
        numerators, denominator, is_strict = Lengths.of(tables.path_arcs.lag, tables.path_arcs.height, within)
        is_hard, is_stretched = tables.prices == 0, within.is_stretched & (tables.path_arcs.lag < 0)
        span = 2 * headroom * max(int(within.high * denominator), *numerators[is_hard], 1)
        step = Fraction(math.gcd(*numerators[is_hard & ~is_stretched]) or 1)
        if tables.prices.any() and span > ceiling(16) * step and 2 * headroom * _FEWEST_STEPS < ceiling(16):
            bits, step = 16, step * math.ceil(span / (ceiling(16) * step))
        elif span <= ceiling(16) * step and not is_stretched.any():
            bits = 16
        else:
            bits, step = 32, step * Fraction(2) ** (math.ceil(span / step).bit_length() - 29)
        scaled = numerators * step.denominator
        whole, has_rest = scaled // step.numerator, scaled % step.numerator > 0
        values = np.maximum(2 * whole + (has_rest | (is_strict & (not is_closed))), _NO_WEIGHT)
        return cls(np.where(is_hard, values, _NO_WEIGHT).astype(np.int64), denominator / step, bits)


def history(nodes: int, bits: int, arcs: int) -> Fields:
    """The stacks of the rows. One more word between them keeps their tops apart in the cache."""
    stride = _LANES * math.ceil(nodes / _LANES)
    depth = max(2, min(4 * arcs, _HISTORY_BYTES * 8 // (nodes * stride * bits)))
    rows = matrix(nodes * (depth * stride // _LANES + 1), _LANES, f"i{bits // 8}")
    return {
        "stride": stride,
        "depth": depth,
        "rows": rows,
        "cells": rows.reshape(-1),
        "made_by": ints(nodes * depth),
        "changed_row": ints(nodes * depth),
    }


def path_fields(formula: Formula, tables: Tables, weights: Weights, stacks: Fields, levels: int) -> Fields:
    nodes, count, stride, most = tables.path_rows, len(tables.guards), stacks["stride"], ceiling(weights.bits)
    top = np.arange(nodes) * (stacks["depth"] * stride + _LANES)
    stacks["cells"][top[:, None] + np.arange(stride)] = ~most
    stacks["cells"][top + np.arange(nodes)] = 0
    tail, head, weight = (np.append(column, 0) for column in (*tables.path_arcs[:2], weights.values))
    most_back = np.clip(-weight, ~most, most)
    most_back[count] = most

    # Each cell's list of the arcs that it can forbid, the shortest way back first.
    listed = np.flatnonzero((tables.guards != index_of(TRUE)) & (most_back[:count] < most))
    listed = listed[np.lexsort([most_back[listed], tail[listed], head[listed]])]
    cells = head[listed] * stride + tail[listed]
    next_in_cell, next_forbidden = np.full(count + 1, count, np.int32), np.full(nodes * stride, count, np.int32)
    is_followed = cells[1:] == cells[:-1]
    next_in_cell[listed[:-1][is_followed]] = listed[1:][is_followed]
    next_forbidden[cells[::-1]] = listed[::-1]
    alarms = matrix(nodes * stride // _LANES, _LANES, stacks["cells"].dtype)
    alarms.reshape(-1)[:] = most_back[next_forbidden]

    steps = 2 * float(weights.per_tick)
    return stacks | {
        "nodes": nodes,
        "active_nodes": tables.active_rows,
        "words": stride // _LANES,
        "ceiling": most,
        "is_new": 1,
        "trouble": 0,
        "top": top.astype(np.int32),
        "versions": ints(nodes),
        "changes": 0,
        "level_changes": ints(levels),
        "improved": ints(nodes + 1),
        **{f"waiting_{name}": longs(count + 2) for name in ("first", "last", "length")},
        # The arcs.
        "no_arc": count,
        "first_arc": tables.first_arc,
        "guard": tables.guards.astype(np.int32),
        "tail": tail.astype(np.int32),
        "head": head.astype(np.int32),
        "weight": weight,
        "most_back": most_back.astype(np.int32),  # the longest way back from its head that it allows
        "pending": ints(count),
        "pending_count": 0,
        "true_arcs": ints(count),
        "true_count": 0,
        "level_true": ints(levels),
        # The alarms, and the trail of those that have fired.
        "alarm_rows": alarms,
        "alarms": alarms.reshape(-1),
        "next_forbidden": next_forbidden,
        "next_in_cell": next_in_cell,
        "fired": 0,
        "fired_cell": ints(count + 1),
        "fired_arc": ints(count + 1),
        "level_fired": ints(levels),
        # Branching.
        "branches": len(tables.branches),
        "side": tables.sides.astype(np.int32),
        "side_arc": tables.side_arcs.astype(np.int32),
        "scope": index_of(tables.branches[:, 2]).astype(np.int32),
        "size": tables.sizes,
        "wishes": ints(len(tables.branches)),
        "wish_count": 0,
        "next_wish": 0,
        "level_wish": ints(levels),
        "least_room": max(1.0, _LEAST_ROOM * formula.mean_length * steps),
        "most_room": min(most, math.ceil(20 * formula.mean_length * steps)),
    }


def load_fields(formula: Formula, high: Fraction, is_closed: bool) -> Fields:
    """An *item* is a literal with the work that it adds to one load."""
    most_work = [
        math.floor(r.places * high) if is_closed else math.ceil(r.places * high) - 1 for r in formula.resources
    ]
    binding = [(load, most) for load, most in zip(formula.loads, most_work, strict=True) if load.total() > most]
    items = [
        (number, index_of(literal), work)
        for number, (load, _) in enumerate(binding)
        for literal, work in load.most_common()
    ]
    load_of, literal, work = np.array(items, np.int64).reshape(-1, 3).T.copy()
    most = np.array([most for _, most in binding], np.int64)
    return {
        "items": len(items),
        "first_item": np.searchsorted(load_of, np.arange(len(binding) + 1)).astype(np.int32),
        "load_of": load_of,
        "item_literal": literal,
        "work": work,
        "uses": np.argsort(literal, kind="stable").astype(np.int32),
        "first_use": np.searchsorted(np.sort(literal), np.arange(2 * len(formula.booleans) + 1)).astype(np.int32),
        "most_work": most,
        "spare": most.copy(),
    }


class FlowScale(NamedTuple):
    """The flow counts time in ticks over ``grid``, and prices in the formula's over ``factor``."""

    grid: int
    factor: int
    price: int
    shortest: int
    longest: int
    cutoff: int

    def fits(self, tables: Tables) -> bool:
        """Whether all its numbers stay within 64 bits."""
        lags, heights = (int(np.abs(column).max(initial=1)) for column in (tables.arcs.lag, tables.arcs.height))
        most_flow = flow.OVERKILL * self.cutoff + int(tables.prices.sum()) * self.factor
        swing = (self.longest - self.shortest) * heights * 16 + 16
        span = (lags * self.grid + heights * self.longest) * len(tables.guards)
        return max(most_flow * swing, span * (int(tables.prices.max(initial=1)) * self.factor)) < UNLIMITED // 4


def flow_fields(formula: Formula, tables: Tables, scale: FlowScale | None) -> Fields:
    """Without a scale they are only there, so that all questions share one compiled kernel."""
    count, nodes = (len(tables.guards), formula.statement.nodes) if scale else (0, 0)
    grid, factor, price, shortest, longest, cutoff = scale or FlowScale(0, 0, 0, 0, 0, 0)
    numbers = np.zeros(flow.FLOW_NUMBERS, np.int64)
    numbers[[flow.PERIOD, flow.VALUE]] = longest, price * longest
    numbers[[flow.CUT_BELOW, flow.CUT_ABOVE]] = shortest - 1, longest + 1
    return {
        "has_cost": int(scale is not None),
        "flow": numbers,
        "price": price,
        "shortest": shortest,
        "longest": longest,
        "cutoff": cutoff,
        "flow_nodes": nodes,
        "flow_tail": np.append(tables.arcs.tail[:count], 0).astype(np.int32),
        "flow_head": np.append(tables.arcs.head[:count], 0).astype(np.int32),
        "lag": np.append(tables.arcs.lag[:count] * grid, 0).astype(np.int64),
        "height": np.append(tables.arcs.height[:count], 0),
        "capacity": np.where(tables.prices > 0, tables.prices * factor, UNLIMITED)[:count],
        "is_in_network": np.zeros(count, np.int8),
        "arc_of_edge": ints(2 * count),
        "saved": longs((_SAVED_WORDS + 2 * (flow.FLOW_NUMBERS + nodes + 2 * count)) * bool(scale)),
        "saved_size": 0,
        "saved_room": _SAVED_WORDS,
        "cut_literals": ints((_CUT_WORDS + 2 * count) * bool(scale)),
        "cut_room": _CUT_WORDS,
        # What `graph_eval.graph.flow_kernel` needs.
        **{name: longs(2 * count) for name in ("target", "length", "room", "next_edge")},
        "first_edge": np.full(nodes, NONE),
        "time": longs(nodes),
        **{
            name: np.full(2 * count + nodes, UNLIMITED)
            for name in ("distance", "via", "settled", "heap_key", "heap_event")
        },
    }
