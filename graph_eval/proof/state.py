"""Every array and number of one prover. `graph_eval.proof.kernel.layout` explains the numbering."""

import math
import mmap
from fractions import Fraction
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import DTypeLike

from graph_eval.proof.kernel.block import Block, matrix
from graph_eval.proof.kernel.clauses import FIRST_WATCH_ROOM
from graph_eval.proof.kernel.layout import LITERALS, NONE
from graph_eval.proof.kernel.learning import DEEPEST_REDUNDANCY
from graph_eval.proof.kernel.vectors import ceiling
from graph_eval.proof.network import Network

Fields = dict[str, Any]

#: Windows beyond this many get no lane, and are checked only in complete orders.
MOST_LANES = 64
#: A good order's T is rarely above this many times the load, so the widths are known before any order is.
_LIKELY_LOADS = 3
#: The room, in words, for clauses, for reasons and for the log of one slice. Memory is taken only as it is used.
_CLAUSE_WORDS, _REASON_WORDS, _LOG_WORDS = 2**21, 2**18, 2**18
_HISTORY_BYTES = 2**26
_MAPPED_BYTES = 2**18


def _zeros(size: int, dtype: DTypeLike) -> Any:
    """Large arrays come straight from the system, as NumPy may clear memory that a small shop never touches."""
    length = size * np.dtype(dtype).itemsize
    if length < _MAPPED_BYTES:
        return np.zeros(size, dtype)
    return np.frombuffer(mmap.mmap(-1, length, access=mmap.ACCESS_COPY), dtype)


def _ints(size: int) -> Any:
    return _zeros(size, np.int32)


def _longs(size: int) -> Any:
    return _zeros(size, np.int64)


def _power_of_two(least: int) -> int:
    return 1 << (least - 1).bit_length()


class Widths(NamedTuple):
    """The sizes of lanes and sets. Each combination is compiled once, when a shop first needs it."""

    lanes: int
    bits: int
    set_words: int

    @classmethod
    def of(cls, network: Network, highest: Fraction = Fraction(0)) -> Self:
        """For thresholds up to ``highest``, and at least for all that are at all likely."""
        heights = [window.height for window in network.windows[:MOST_LANES]]
        # A path from one window to another may be longer than either, and one that is cut at the ceiling says less.
        limit = max(highest, _LIKELY_LOADS * network.load) * max(2, *heights)
        steps = [link.lag for link in network.links] + [int(machine.gaps.max()) for machine in network.machines]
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
    """The caller sets the threshold and the style of the search."""
    fields = _pairs(network, widths) | _links(network) | _windows(network, widths)
    size, pairs = network.size, fields["pairs"]
    fields |= _paths(network, widths, fields) | _trail(size, pairs) | _clauses(pairs) | _analysis(size, pairs)
    return Block(**fields)


def _pairs(network: Network, widths: Widths) -> Fields:
    """Tables over a node and a mate have ``stride`` cells in a row."""
    size, stride = network.size, network.most_mates
    arc, gap = np.full((size, 2, stride), NONE, np.int32), np.zeros((size, 2, stride), np.int64)
    gain_in, gain_out = np.zeros((2, size, 2, stride), f"i{widths.bits // 8}")
    slot, unsettled, earlier, lag, pairs = _ints(size), widths.sets(size), [], [], 0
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
        "pairs": pairs,
        "stride": stride,
        "slot": slot,
        "first_mate": (2 * (np.arange(size) - slot)[:, None] + [0, 1]).astype(np.int32).ravel(),
        "duration": np.append(network.durations, 0),
        "load": np.concatenate([machine.loads for machine in network.machines]),
        "earlier": np.concatenate(earlier).astype(np.int32),  # of each literal's two operations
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


def _links(network: Network) -> Fields:
    """Paths follow the links of G(π), of which a node has one at most. Complete orders are checked against all."""
    size = network.size
    source, gain = np.full(2 * size, NONE, np.int32), _longs(2 * size)
    for tail, head, lag, height in network.links:
        if not height and tail != network.gate:
            source[2 * head], gain[2 * head] = 2 * tail, lag + network.durations[head]
            source[2 * tail + 1], gain[2 * tail + 1] = 2 * head + 1, lag + network.durations[tail]
    highest = max(window.height for window in network.windows)
    links = sorted((link for link in network.links if link.height <= highest), key=lambda link: link.head)
    tails, heads, lags, heights = np.array(links, np.int64).reshape(-1, 4).T.copy()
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
        "distance": _longs(size + 1 + len(windows)),
        "parent": _ints(size + 1 + len(windows)),
        "by_machine": _ints(size + 1),
        "colour": _ints(size),
        "topological": _ints(size + 1),
        "last_on": _ints(size),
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
    ranked, rank = _ints(64 * words), _ints(nodes)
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
        "due": _longs(words),
        "rank": rank,
        "ranked": ranked,
        "rank_at": 0,
        "depth": np.zeros(nodes),
        # Each change of a path. The first of each node has what holds before any decision.
        "changes": nodes,
        "most_changes": most_changes,
        "history": history,
        "changed_node": _ints(most_changes),
        "changed_at": _ints(most_changes),
        "previous": _ints(most_changes),
        "latest": np.arange(nodes, dtype=np.int32),
    }


def _trail(size: int, pairs: int) -> Fields:
    return {
        "holds": np.zeros(2 * pairs, np.int8),
        "trail": _ints(pairs),
        "trail_size": 0,
        "propagated": 0,
        "level": 0,
        "level_trail": _ints(pairs + 1),
        "level_changes": _ints(pairs + 1),
        "why": np.zeros(pairs, np.int8),
        "cause": _ints(pairs),  # a clause, a count of changes, or the slot of the operation in between
        "position": _ints(pairs),
        "level_of": _ints(pairs),
        "is_refuted": 0,
        # Branching.
        "activity": np.zeros(pairs),
        "busy": np.zeros(size),
        "weight": np.zeros(size),
        "bump": 1.0,
        "decay": 1.0,
        "share": 0.0,
        "least_room": 1.0,
    }


def _clauses(pairs: int) -> Fields:
    # Each room is looked at only between conflicts, so each has a margin for what one conflict can add.
    margin = 16 * pairs + 64
    reasons_start = _CLAUSE_WORDS + margin
    return {
        "arena": _ints(reasons_start + _REASON_WORDS + margin),
        "arena_size": 0,
        "arena_room": _CLAUSE_WORDS,
        "clause_at": _ints(reasons_start // LITERALS),
        "clauses": 0,
        # A list has at most each clause with its literal, and leaves behind less room than it has.
        "watches": _longs(4 * reasons_start + 4 * FIRST_WATCH_ROOM * pairs),
        "watches_size": 0,
        "watch_start": _ints(2 * pairs),
        "watch_count": _ints(2 * pairs),
        "watch_room": _ints(2 * pairs),
        "reasons_start": reasons_start,
        "reasons_end": reasons_start,
        "reasons_full": reasons_start + _REASON_WORDS,
        "log": _ints(_LOG_WORDS + margin),
        "log_size": 0,
        "log_room": _LOG_WORDS,
        "logged": 0,
        "hints": _ints(margin),
        "hint_count": 0,
        "inbox": _ints(_LOG_WORDS + margin),
    }


def _analysis(size: int, pairs: int) -> Fields:
    """A mark is the number of the conflict, of the reason or of the epoch in which it was made."""
    return {
        "conflicts": 0,
        "learned": _ints(pairs + 1),
        "seen": _longs(pairs),
        "needed": _longs(pairs),
        "level_seen": _longs(pairs + 1),
        "reason_number": 0,
        "blamed": _longs(pairs),
        "epoch": 1,
        "explained": _longs(pairs),
        "reason_start": _ints(pairs),
        "reason_stop": _ints(pairs),
        "sorted": _ints(size),
        "stack": _ints(size + 3 * DEEPEST_REDUNDANCY + 3),
    }
