"""H(π) as the network of events that the flow kernels work on."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from graph_eval.graph.evaluator import Evaluator
from graph_eval.graph.flow_kernel import UNLIMITED, Network
from graph_eval.graph.kernel_layout import Ints
from graph_eval.graph.labeling_kernel import relax_arcs
from graph_eval.graph.links_kernel import link
from graph_eval.shop.errors import InputError
from graph_eval.shop.exact import common_denominator, scaled


class Arcs(NamedTuple):
    tail: Ints
    head: Ints
    lag: Ints
    height: Ints

    @classmethod
    def join(cls, *parts: "Arcs") -> "Arcs":
        return cls(*(np.concatenate(columns).astype(np.int64) for columns in zip(*parts, strict=True)))


class EventGraph:
    """Operations that must take the evaluator's durations, and wish to take longer. Times are in 1/``scale``."""

    def __init__(self, evaluator: Evaluator, wishes: Sequence[Fraction]) -> None:
        self.evaluator, self.shop = evaluator, evaluator._shop.arrays
        self.scale = math.lcm(evaluator._shop.scale, common_denominator(wishes))
        self._finer = self.scale // evaluator._shop.scale
        wished = scaled(wishes, self.scale)
        #: No path is longer, so no cycle time above this constrains anything.
        self.total = (evaluator._shop.total - int(self.shop.duration.sum())) * self._finer + sum(wished) + 1
        self.require_room(1)
        self.wished = np.array(wished, np.int64)
        self.least = self.shop.duration[: self.shop.operations] * self._finer
        self.job_arcs = self._arcs_into(self.shop.job_prev, self.shop.lag)

    def require_room(self, refinement: int) -> None:
        if self.total * refinement * (self.evaluator._shop.height + 2) * 4 >= UNLIMITED:
            raise InputError(
                "the durations and the cycle time together are too large or too fine to compute with exactly; "
                "round them, or use another unit"
            )

    def network(self, order: Ints, cycle_time: Fraction, prices: Ints) -> tuple[Network, Ints, int]:
        """The network of an order at its earliest schedule for a T of at least T(π), its heights, and its scale."""
        links = self.evaluator._workspace.links
        link(self.shop, order, links)
        arcs = Arcs.join(self.job_arcs, self._arcs_into(links.machine_prev, links.setup_in))
        rank = np.argsort(links.topological[: self.shop.operations])
        arcs = Arcs(*(column[np.argsort(rank[arcs.tail], kind="stable")] for column in arcs))
        period = min(cycle_time * self.scale, Fraction(self.total))
        self.require_room(period.denominator)
        least, gap = self.least * period.denominator, arcs.lag * period.denominator - arcs.height * period.numerator
        starts = np.zeros_like(least)
        if relax_arcs(arcs.tail, arcs.head, least[arcs.tail] + gap, starts, starts.copy(), self.shop.wraps + 2) >= 0:
            raise InputError(f"the order does not fit a cycle time of {cycle_time}")
        events = Arcs(2 * arcs.tail + 1, 2 * arcs.head, gap, arcs.height)
        network = self.assemble(events, interleave(starts, starts + least), period.denominator, prices)
        return network, arcs.height, self.scale * period.denominator

    def assemble(self, arcs: Arcs, time: Ints, refinement: int, prices: Ints, spare_arcs: int = 0) -> Network:
        """The operations' own arcs, then these arcs between events, then room for more."""
        own = np.arange(2 * self.shop.operations) & -2
        source = interleave(np.concatenate([own, arcs.tail]), np.concatenate([own + 1, arcs.head]))
        length = np.concatenate([interleave(self.wished, self.least) * refinement, arcs.lag])
        room = interleave(np.full(len(length), UNLIMITED), np.zeros_like(length))
        room[: 2 * len(own) : 4] = prices
        by_source = np.argsort(source, kind="stable")
        next_edge, first_edge = np.full(len(source), -1), np.full(len(time), -1)
        same = source[by_source[1:]] == source[by_source[:-1]]
        next_edge[by_source[1:][same]] = by_source[:-1][same]
        lasts = by_source[np.append(~same, True)]
        first_edge[source[lasts]] = lasts
        columns = source[np.arange(len(source)) ^ 1], interleave(length, -length), room, next_edge
        target, length, room, next_edge = (np.append(c, np.zeros(2 * spare_arcs, np.int64)) for c in columns)
        return Network(target, length, room, next_edge, first_edge, time)

    def _arcs_into(self, previous: np.ndarray, lag: Ints) -> Arcs:
        """One arc per operation that has such a predecessor, with wrap nodes turned back into heights."""
        size = self.shop.operations
        head = np.flatnonzero(previous[:size] < size + self.shop.wraps)
        tail = previous[head]
        return Arcs(
            np.where(tail < size, tail, previous[tail]).astype(np.int64),
            head,
            lag[head] * self._finer,
            self.shop.height[tail],
        )


def interleave(even: Ints, odd: Ints) -> Ints:
    return np.array([even, odd], np.int64).T.flatten()
