"""An instance as both models see it: whole numbers on one time grid."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from graphlib import TopologicalSorter
from itertools import chain, combinations
from typing import NamedTuple, Self

import numpy as np

from graph_eval import Evaluator, Instance, Order, g_arcs
from graph_eval.seam.data import common_denominator, scaled

_HIGHEST_PALLET = 10**6


class JobArc(NamedTuple):
    tail: int
    head: int
    lag: int
    height: int


@dataclass(frozen=True)
class Problem:
    """Times are in units of 1/``scale``. Durations range from ``least`` to ``most``, and cost below ``wished``."""

    instance: Instance
    scale: int
    least: list[int]
    wished: list[int]
    most: list[int]
    job_arcs: list[JobArc]
    #: The setups that are not zero, by pair of operations.
    setups: dict[tuple[int, int], int]
    #: Whether a model may discard schedules that are as good as one that it keeps. Not once a user adds to it.
    closed: bool

    @classmethod
    def of(cls, evaluator: Evaluator, most: Sequence[Fraction] | None = None, *, closed: bool = True) -> Self:
        """The problem with durations from the evaluator's up to ``most``, or fixed at the evaluator's."""
        instance, least = evaluator.instance, evaluator.durations
        wished = least if most is None else instance.durations("suggested")
        scale = math.lcm(evaluator._shop.scale, common_denominator(chain(wished, most or ())))
        following, nowhere = evaluator._shop.arrays.job_next, len(evaluator._shop.arrays.job_next) - 1
        arcs = [
            JobArc(arc.tail, arc.head, int(arc.lag * scale) if arc.lag else 0, min(arc.height, _HIGHEST_PALLET))
            for arc in instance.job_arcs
            # The evaluator leaves out the pallets that no earliest schedule waits for.
            if not closed or following[arc.tail] != nowhere
        ]
        times = (scaled(values, scale) for values in (least, wished, most or least))
        return cls(instance, scale, next(times), next(times), next(times), arcs, _setups(instance, scale), closed)

    def refined(self, factor: int) -> Self:
        """The same problem on a grid that is ``factor`` times finer."""
        return replace(
            self,
            scale=self.scale * factor,
            least=[time * factor for time in self.least],
            wished=[time * factor for time in self.wished],
            most=[time * factor for time in self.most],
            job_arcs=[arc._replace(lag=arc.lag * factor) for arc in self.job_arcs],
            setups={pair: time * factor for pair, time in self.setups.items()},
        )

    def holding(self, time: Fraction) -> Self:
        """The same problem on the coarsest grid that also holds this time."""
        return self.refined((time * self.scale).denominator)

    @cached_property
    def machines(self) -> dict[int, tuple[int, ...]]:
        """The operations of each machine that has any."""
        return {machine: ops for machine, ops in enumerate(self.instance.machine_operations) if ops}

    @cached_property
    def machines_with_setups(self) -> list[int]:
        return sorted({self.machine_of(op) for op, _ in self.setups})

    @cached_property
    def total(self) -> int:
        """No path is longer. So it bounds the least cycle time of any order, and every earliest start."""
        longest_setup = max(self.setups.values(), default=0)
        return sum(self.most) + sum(arc.lag for arc in self.job_arcs) + longest_setup * len(self.most)

    @cached_property
    def instant_operations(self) -> set[int]:
        """Operations that could deadlock without any time showing it, in an order that setups make us read off."""
        return {op for op, time in enumerate(self.least) if not time} if self.setups else set()

    @cached_property
    def gaps(self) -> dict[tuple[int, int], int]:
        """The least time between two operations of a machine: their setup, or a shorter way round by others."""
        gaps = {}
        for ops in map(self.machines.__getitem__, self.machines_with_setups):
            table = np.array([[self.setups.get((i, j), 0) for j in ops] for i in ops], np.int64)
            for place, op in enumerate(ops):
                table = np.minimum(table, table[:, [place]] + self.least[op] + table[[place]])
            gaps.update({(ops[i], ops[j]): int(table[i, j]) for i, j in zip(*table.nonzero(), strict=True)})
        return gaps

    def machine_of(self, op: int) -> int:
        return self.instance.operations[op].machine

    def pairs(self, machine: int) -> Iterator[tuple[int, int]]:
        return combinations(self.machines[machine], 2)

    def is_settled(self, one: int, other: int) -> bool:
        """Whether the earlier-numbered of two operations of a machine may be taken to come first.

        Within a copy the route says so. Between copies it breaks their symmetry: they are alike, so we may always
        call the first to reach a step copy 1.
        """
        first, second = self.instance.operations[one], self.instance.operations[other]
        same_piece = first.copy == second.copy
        return first.job == second.job and (same_piece or (self.closed and first.step <= second.step))

    def first_in_first_out(self, order: Order) -> Order:
        """The order with its copies renamed to suit `is_settled`. That never lengthens the cycle."""
        operations, seen, sequences = self.instance.operations, dict[int, int](), []
        for sequence in order:
            renamed = []
            for op in sequence:
                steps = len(self.instance.jobs[operations[op].job].operations)
                first_copy = op - operations[op].copy * steps
                seen[first_copy] = seen.get(first_copy, -1) + 1
                renamed.append(first_copy + seen[first_copy] * steps)
            sequences.append(tuple(renamed))
        return tuple(sequences)

    def ranks(self, order: Order) -> dict[int, int]:
        """The instant operations, numbered along a topological order of G(π)."""
        if not self.instant_operations:
            return {}
        graph: TopologicalSorter[int] = TopologicalSorter(dict.fromkeys(self.instant_operations, ()))
        for arc in g_arcs(self.instance, order):
            graph.add(arc.head, arc.tail)
        return {op: rank for rank, op in enumerate(filter(self.instant_operations.__contains__, graph.static_order()))}

    def cost_weights(self, price: Fraction) -> tuple[int, list[int], Fraction]:
        """Whole weights for T and for each hurried time unit, and what one unit of the weighted sum is worth."""
        prices = [price, *(op.cost for op in self.instance.operations)]
        factor = common_denominator(prices)
        weights = scaled(prices, factor)
        return weights[0], weights[1:], Fraction(1, factor * self.scale)


def pair_count(instance: Instance) -> int:
    """The size of a model: pairs of operations on one machine, counting five times where setups apply."""
    with_setups = {instance.machine_index(setup.machine) for setup in instance.setups if setup.time}
    sizes = enumerate(map(len, instance.machine_operations))
    return sum(math.comb(size, 2) * (5 if machine in with_setups else 1) for machine, size in sizes)


def _setups(instance: Instance, scale: int) -> dict[tuple[int, int], int]:
    visits: dict[tuple[int, int], list[int]] = {}
    for index, op in enumerate(instance.operations if instance.setups else ()):
        visits.setdefault((op.machine, op.job), []).append(index)
    return {
        (before, after): int(time * scale)
        for (machine, from_job, to_job), time in (
            ((instance.machine_index(m), a, b), t) for (m, a, b), t in instance.setup_times.items()
        )
        for before in visits.get((machine, from_job), ())
        for after in visits.get((machine, to_job), ())
        if time and (before != after or len(instance.machine_operations[machine]) == 1)
    }
