"""Every array and number of the propagator. `graph_eval.proof.windows.propagation` explains the numbering."""

import math
from fractions import Fraction
from typing import Any, NamedTuple, Self

import numpy as np

from graph_eval.proof.block import Block, matrix
from graph_eval.proof.learner.state import NONE, Fields, ints, learner_fields, longs
from graph_eval.proof.vectors import ceiling
from graph_eval.proof.windows import propagation
from graph_eval.proof.windows.explanation import explain
from graph_eval.proof.windows.network import Network

#: Windows beyond this many get no lane, and are checked only in complete orders.
MOST_LANES = 64
_HISTORY_BYTES = 2**26
# What is added to a pair's room, in mean durations, so that a pair with none does not outweigh all others.
_LEAST_ROOM = 0.25


def _power_of_two(least: int) -> int:
    return 1 << (least - 1).bit_length()


class Widths(NamedTuple):
    """The sizes of lanes and sets. Each combination is compiled once, when a shop first needs it."""

    lanes: int
    bits: int
    set_words: int

    @classmethod
    def of(cls, network: Network, highest: Fraction) -> Self:
        """For thresholds up to ``highest``."""
        heights = [window.height for window in network.windows[:MOST_LANES]]
        # A path from one window to another may be longer than either, and one that is cut at the ceiling says less.
        limit = highest * max(2, *heights)
        steps = [arc.lag for arc in network.arcs] + [int(machine.gaps.max()) for machine in network.machines]
        longest = max(math.ceil(limit), max(steps) + int(network.durations.max()))
        bits = next((bits for bits in (16, 32) if longest < ceiling(bits)), 64)
        return cls(max(16, _power_of_two(len(heights))), bits, 1 if network.most_mates <= 64 else 4)

    def paths(self, rows: int, length: int = 0) -> Any:
        lanes = matrix(rows, self.lanes, f"i{self.bits // 8}")
        if length:
            lanes.fill(length)
        return lanes

    def sets(self, rows: int) -> Any:
        return matrix(rows, self.set_words, np.uint64)


def new_state(network: Network, widths: Widths) -> Block:
    """The caller sets the threshold."""
    fields = _pairs(network, widths) | _fixed_arcs(network) | _windows(network, widths)
    fields |= _paths(network, widths, fields)
    mean = max(float(fields["load"].mean()), 1.0)
    return Block(
        **learner_fields(network.pairs, network.size) | fields,
        # Even operations that take no time must get their turn.
        weight=fields["load"] + mean / 100,
        least_room=_LEAST_ROOM * mean,
        propagate=propagation.propagate,
        explain=explain,
        assigned=propagation.assigned,
        open_level=propagation.open_level,
        undo=propagation.undo,
        choose=propagation.choose,
        is_solution=propagation.is_solution,
    )


def _pairs(network: Network, widths: Widths) -> Fields:
    """Tables over a node and a mate have ``stride`` cells in a row."""
    size, stride = network.size, network.most_mates
    arc, gap = np.full((size, 2, stride), NONE, np.int32), np.zeros((size, 2, stride), np.int64)
    gain_in, gain_out = np.zeros((2, size, 2, stride), f"i{widths.bits // 8}")
    slot, unsettled, earlier, lag, pairs = ints(size), widths.sets(size), [], [], 0
    for ops, gaps, lags, _ in network.machines:
        rows, count = slice(ops.start, ops.stop), len(ops)
        one, other = np.triu_indices(count, 1)
        before = np.full((count, count), NONE)
        before[one, other] = 2 * np.arange(pairs, pairs + len(one))
        before[other, one] = before[one, other] + 1
        pairs += len(one)
        earlier.append(ops.start + np.column_stack([one, other]).ravel())
        lag.append(np.column_stack([lags[one, other], lags[other, one]]).ravel())
        durations = network.durations[rows]
        for side, (literals, inward) in enumerate([(before.T, lags.T), (before, lags)]):
            arc[rows, side, :count] = literals
            gain_in[rows, side, :count] = inward + durations[:, None]
            gain_out[rows, side, :count] = inward.T + durations
        gap[rows, 0, :count], slot[rows] = gaps.T, range(count)
        mates = np.zeros((count, 64 * widths.set_words), bool)
        mates[:, :count] = before != NONE
        unsettled[rows] = np.packbits(mates, axis=1, bitorder="little").view("<u8")
    return {
        "operations": size,
        "nodes": 2 * size,
        "stride": stride,
        "slot": slot,
        "first_mate": (2 * (np.arange(size) - slot)[:, None] + [0, 1]).astype(np.int32).ravel(),
        "duration": np.append(network.durations, 0),
        "load": np.concatenate([machine.loads for machine in network.machines]),
        "subject": np.concatenate(earlier).astype(np.int32),  # the earlier of each literal's two operations
        "lag": np.concatenate(lag),
        "has_lags": any(machine.lags.any() for machine in network.machines),
        "arc": arc.ravel(),  # the literal that puts the mate on the side that the node looks to
        "gain_in": gain_in.ravel(),  # what that arc adds to a path from the mate
        "gain_out": gain_out.ravel(),  # what the opposite arc adds to a path from the node
        "gap": gap.ravel(),
        "open": unsettled,
        "settled": widths.sets(2 * size),
        "direct": widths.sets(2 * size),  # settled, and not merely by transitivity
    }


def _fixed_arcs(network: Network) -> Fields:
    """Paths follow the arcs of G(π), of which a node has one at most. Complete orders are checked against all."""
    size = network.size
    source, gain = np.full(2 * size, NONE, np.int32), longs(2 * size)
    for tail, head, lag, height in network.arcs:
        if not height and tail != network.gate:
            source[2 * head], gain[2 * head] = 2 * tail, lag + network.durations[head]
            source[2 * tail + 1], gain[2 * tail + 1] = 2 * head + 1, lag + network.durations[tail]
    highest = max(window.height for window in network.windows)
    arcs = sorted((arc for arc in network.arcs if arc.height <= highest), key=lambda arc: arc.head)
    tails, heads, lags, heights = np.array(arcs, np.int64).reshape(-1, 4).T.copy()
    return {
        "source": source,
        "source_gain": gain,
        "fixed_start": np.searchsorted(heads, np.arange(size + 2)).astype(np.int64),
        "fixed_tail": tails,
        "fixed_lag": lags,
        "fixed_height": heights,
    }


def _windows(network: Network, widths: Widths) -> Fields:
    windows, size = network.windows[: widths.lanes], network.size
    return {
        "windows": len(windows),
        "height": np.array([window.height for window in windows], np.int64),
        "closers": np.array([2 * op for window in windows for op in window.closers], np.int32),
        "closers_start": np.cumsum([0, *(len(window.closers) for window in windows)], dtype=np.int64),
        # The threshold, which no cycle's ratio may exceed, and the longest path that it allows within each window.
        "numerator": 0,
        "denominator": 1,
        "limit": widths.paths(1, ceiling(widths.bits)),
        # Room for the searches for cycles.
        "table": widths.paths(len(windows)),
        "distance": longs(size + 1 + len(windows)),
        "parent": ints(size + 1 + len(windows)),
        "by_machine": ints(size + 1),
        "colour": ints(size),
        "topological": ints(size + 1),
        "last_on": ints(size),
        "sorted": ints(size),
        "stack": ints(size + 1),
    }


def _paths(network: Network, widths: Widths, fields: Fields) -> Fields:
    size, nodes, missing = network.size, 2 * network.size, ~ceiling(widths.bits)
    own_work = np.column_stack([fields["load"], network.durations]).ravel()
    own_lane, offered = widths.paths(size, missing), widths.paths(nodes, missing)
    machines = [machine.operations for machine in network.machines]
    for lane, window in enumerate(network.windows[: widths.lanes]):
        heads, tails = 2 * np.array(window.openers), 2 * np.array(window.closers) + 1
        if window.openers in machines:
            own_lane[heads >> 1, lane] = ceiling(widths.bits)
            offered[heads, lane] = own_work[heads]
        else:
            offered[heads, lane] = network.durations[heads >> 1]
        offered[tails, lane] = own_work[tails]
    words = 2 * math.ceil(size / 64)
    ranked, rank = ints(64 * words), ints(nodes)
    in_routes = np.argsort(network.original)
    for side, ops in enumerate([in_routes, in_routes[::-1]]):
        rank[2 * ops + side] = 32 * words * side + np.arange(size)
    ranked[rank] = range(nodes)
    most_changes = nodes + _HISTORY_BYTES // (widths.lanes * widths.bits // 8)
    history = widths.paths(most_changes)
    history[:nodes] = missing
    return {
        "no_path": missing,
        "path": widths.paths(nodes, missing),
        "offered": offered,  # what the path will be once the node has had its turn
        "own_lane": own_lane,
        "own_work": own_work,
        "work": own_work.copy(),  # with the loads of all that is settled on the node's side
        # The set of the ranks whose offer is better than their path.
        "words": words,
        "due": longs(words),
        "rank": rank,
        "ranked": ranked,
        "rank_at": 0,
        "depth": np.zeros(nodes),
        # Each change of a path. The first of each node has what holds before any decision.
        "changes": nodes,
        "level_changes": ints(network.pairs + 1),
        "most_changes": most_changes,
        "history": history,
        "changed_node": ints(most_changes),
        "changed_at": ints(most_changes),
        "previous": ints(most_changes),
        "latest": np.arange(nodes, dtype=np.int32),
    }
