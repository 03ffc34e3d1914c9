"""A shop without waits, as the distances at which two pieces may start."""

from functools import cached_property
from itertools import accumulate

import numpy as np

from graph_eval.graph.kernel_layout import Floats
from graph_eval.rules.fields import GATE
from graph_eval.rules.rules import Rules
from graph_eval.search.no_wait.kernel import Pairs
from graph_eval.search.pieces import Pieces, openings, piece_numbers

# A round takes a time that grows with the cube of the number of pieces.
_MOST_PIECES = 100


def has_no_wait_view(rules: Rules) -> bool:
    """Whether each step must follow the one before at once, and nothing but the pieces' starts is left to choose."""
    waits = [arc for arc in rules.arcs if arc.kind == "wait"]
    if not waits or rules.choices or rules.shape.mixes or any(resource.is_pool for resource in rules.resources):
        return False
    if len(rules.owners) > 2 * rules.size + len(rules.pickups) + (rules.gate is not None):
        return False
    if any(arc.kind in ("link", "hold") for arc in rules.arcs):
        return False
    piece = piece_numbers(rules)
    if any(piece[rules.owners[hold.take]] != piece[rules.owners[hold.release]] for hold in rules.holds):
        return False
    pieces = piece[-1] + 1
    if not 2 <= pieces <= _MOST_PIECES or len(waits) < rules.size - pieces:
        return False
    transports = {arc.head: arc.lag for arc in rules.arcs if arc.kind in ("route", "move")}
    has_queue = any(arc.kind == "pallet" and not arc.height for arc in rules.arcs)
    return not has_queue and all(-arc.lag == transports[arc.tail] for arc in waits)


def is_whole_shop(rules: Rules) -> bool:
    """Whether the view of a shop that has one leaves nothing out: no range, no gap, and no arc over two cycles."""
    return (
        rules.least == rules.most
        and all(resource.gaps is None for resource in rules.resources)
        and all(arc.height <= 1 for arc in rules.arcs)
    )


class NoWaitView:
    """Built once for a shop, and only when a search first needs it."""

    def __init__(self, rules: Rules) -> None:
        self._rules = rules

    @cached_property
    def pieces(self) -> Pieces:
        return Pieces(self._rules, [])

    @cached_property
    def pairs(self) -> Pairs:
        pieces, size = self.pieces, len(self.pieces)
        wrap, lows, highs = self._wraps_of_arcs(), [], []
        for b in range(size):
            others, low, high = pieces.clashes(b, slice(0, pieces.firsts[-1]))
            # All of a's holds in one cycle come before b's in the next.
            np.maximum.at(wrap[:, b], others, high)
            for a in range(size):
                opens, closes = openings(low[others == a], high[others == a])
                lows.append(opens)
                highs.append(closes)
        first = np.array(list(accumulate(map(len, lows[:-1]), initial=0))).reshape(size, size).T.copy()
        lead, trail = (wrap.mean(axis, where=np.isfinite(wrap)) for axis in (0, 1))
        return Pairs(first, np.concatenate(lows), np.concatenate(highs), wrap, lead, trail)

    def _wraps_of_arcs(self) -> Floats:
        pieces, rules = self.pieces, self._rules
        wrap = np.full((len(pieces), len(pieces)), -np.inf)
        for arc in (arc for arc in rules.arcs if arc.height == 1):
            heads = slice(None) if rules.owners[arc.head] == GATE else pieces.piece_of(arc.head)
            cells = pieces.piece_of(arc.tail), heads
            wrap[cells] = np.maximum(wrap[cells], pieces.distance(arc))
        return wrap
