"""A first order for any cell: each piece in turn starts at the first time at which it gets through without a wait."""

import numpy as np

from graph_eval.search.pieces import Pieces, openings
from graph_eval.shop.order import Order

# A piece is fitted in among this many of the latest holds, and comes after all others. That keeps the time linear.
_MOST_HOLDS_TO_PASS = 2000


def timetabled(pieces: Pieces) -> Order:
    """It is feasible unless a piece must wait for itself, such as for a setup between two of its steps."""
    rules, starts = pieces.rules, np.zeros(len(pieces))
    ways_in = {pieces.piece_of(arc.head): arc for arc in rules.arcs if arc.kind == "pallet" and not arc.height}
    longest_gap = pieces.gaps.max()
    oldest, all_clear = 0, 0.0
    for piece in range(len(pieces)):
        while pieces.firsts[piece] - pieces.firsts[oldest] > _MOST_HOLDS_TO_PASS:
            all_clear = max(all_clear, starts[oldest] + pieces.lengths[oldest] + longest_gap)
            oldest += 1
        earliest = all_clear
        if arc := ways_in.get(piece):
            earliest = max(earliest, starts[pieces.piece_of(arc.tail)] + pieces.distance(arc))
        others, low, high = pieces.clashes(piece, slice(pieces.firsts[oldest], pieces.firsts[piece]))
        opens, closes = openings(starts[others] + low, starts[others] + high)
        starts[piece] = max(earliest, opens[np.searchsorted(closes, earliest)])
    return pieces.order_at(starts)
