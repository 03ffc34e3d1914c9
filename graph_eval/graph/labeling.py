"""H(π) at a claimed T: the earliest schedule, or the positive cycle that refutes the claim.

Both of the paper's procedures are Bellman-Ford relaxations from S = 0. AC takes the arcs as they come, and needs up
to o passes: O(o²). AC* takes them in a topological order of G(π), so that a pass carries a label along a whole path
and only a wrap costs another: O(mo).
"""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any, Literal

import numpy as np

from graph_eval.graph.arcs import Cycle, closed_cycle, h_arcs
from graph_eval.graph.evaluator import Evaluator
from graph_eval.graph.kernel_layout import Ints
from graph_eval.graph.labeling_kernel import relax_arcs
from graph_eval.shop.errors import InputError
from graph_eval.shop.exact import Number, common_denominator, scaled, to_fraction
from graph_eval.shop.instance import Arc, Durations, Instance
from graph_eval.shop.order import OrderLike, as_order
from graph_eval.shop.schedule import Schedule

Labeling = Literal["ac", "ac*"]

_MOST_PASSES_AT_ONCE = 128


def label(
    instance: Instance, order: OrderLike, cycle_time: Number, durations: Durations = "free", procedure: Labeling = "ac*"
) -> Schedule | Cycle:
    """The earliest schedule of the order at this cycle time, or a cycle of H(π) that is too long for it.

    >>> shop = Instance.from_routes([[(0, 3), (1, 2)], [(1, 4), (0, 1)]])
    >>> [int(start) for start in label(shop, [[0, 3], [2, 1]], 6).starts]
    [0, 4, 0, 4]
    >>> label(shop, [[0, 3], [2, 1]], 5).cycle_time
    Fraction(6, 1)
    """
    period = to_fraction(cycle_time, "the cycle time", limited=False)
    evaluator = Evaluator(instance, durations)
    return LabelingGraph(evaluator, order, procedure).label(period, evaluator.durations)


class LabelingGraph:
    """H(π) as arrays of arcs, built once and labelled for any T and any durations."""

    def __init__(self, evaluator: Evaluator, order: OrderLike, procedure: Labeling = "ac*") -> None:
        if procedure not in ("ac", "ac*"):
            raise InputError(f"the labelling procedure must be ac or ac*, not {procedure!r}")
        self.instance, self.order = evaluator.instance, as_order(evaluator.instance, order)
        evaluator._link(self.order)
        size = len(self.instance.operations)
        self.arcs = h_arcs(self.instance, self.order)
        self.tail = np.array([arc.tail for arc in self.arcs], np.int64)
        self.head = np.array([arc.head for arc in self.arcs], np.int64)
        self.height = np.array([arc.height for arc in self.arcs], np.int64)
        self.rank = np.argsort(evaluator._workspace.links.topological[:size])
        self.sequence = np.argsort(self.tail if procedure == "ac" else self.rank[self.tail], kind="stable")

    def label(self, cycle_time: Fraction, durations: Sequence[Fraction]) -> Schedule | Cycle:
        lags = [arc.lag for arc in self.arcs]
        scale = common_denominator([cycle_time, *durations, *lags])
        period = int(cycle_time * scale)
        duration, lag = (np.array(scaled(times, scale), object) for times in (durations, lags))
        weight = (duration[self.tail] + lag - self.height.astype(object) * period)[self.sequence]
        tail, head = self.tail[self.sequence], self.head[self.sequence]
        most_per_pass, lowest = int(weight[weight > 0].sum()), int(weight.min())
        labels, via = np.zeros(len(durations), np.int64), np.full(len(durations), -1)
        # A positive cycle shows among the arcs that set the labels long before the last pass, so look in between.
        passes = 2
        while True:
            # Past 64 bits the same loop runs on Python's integers.
            fits = max(int(labels.max()) + most_per_pass * passes, -lowest) < 2**62
            relax: Any = relax_arcs if fits else relax_arcs.py_func  # type: ignore[attr-defined]
            labels = labels.astype(np.int64 if fits else object)
            raised = relax(tail, head, weight.astype(labels.dtype), labels, via, passes)
            if raised < 0:
                starts = [Fraction(start, scale) for start in labels.tolist()]
                return Schedule(self.instance, cycle_time, starts, durations, self.order)
            if cycle := self._cycle_behind(raised, via):
                return closed_cycle(cycle, sum((durations[arc.tail] + arc.lag for arc in cycle), Fraction(0)))
            passes = min(2 * passes, _MOST_PASSES_AT_ONCE)

    def _cycle_behind(self, op: int, via: Ints) -> list[Arc]:
        walked: dict[int, Arc] = {}
        while op not in walked:
            if via[op] < 0:
                return []
            walked[op] = self.arcs[self.sequence[via[op]]]
            op = walked[op].tail
        return list(walked.values())[list(walked).index(op) :][::-1]
