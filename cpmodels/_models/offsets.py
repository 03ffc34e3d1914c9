"""How far apart the machines' windows can be, whatever the order.

Take the operations of machine c whose jobs come from machine k and go on to machine l. They run one at a time, so
the end of l's window is at least their one-machine bound after the start of k's. That gives
``w[k] + distance[k][l] <= w[l] + T`` for every order, and the cycles of these arcs bound T itself.
"""

from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from cpmodels._models.problem import Problem

_NONE = -(2**60)
_MOST_MACHINES = 64
_MOST_WORK = 30_000_000


class WindowOffsets:
    """The distances of a problem. A shop too large for them gets none, which is valid but says nothing."""

    def __init__(self, problem: Problem) -> None:
        self._scale, self._machines = problem.scale, list(problem.machines)
        count = len(self._machines)
        work = count**2 * sum(len(ops) ** 2 for ops in problem.machines.values())
        affordable = count <= _MOST_MACHINES and work <= _MOST_WORK and problem.total * count < 2**56
        self._table = _distances(problem) if affordable else None

    def lower_bound(self) -> Fraction:
        """The maximum cycle mean of the distances, by Karp's algorithm."""
        if self._table is None:
            return Fraction(0)
        count = len(self._table)
        walks = [np.zeros(count, np.int64)]
        for _ in range(count):
            walks.append((walks[-1][:, None] + self._table).max(axis=0))
        gains = (walks[-1] - np.array(walks[:-1])).T.tolist()
        return max(min(Fraction(gain, count - k) for k, gain in enumerate(row)) for row in gains) / self._scale

    def distances(self, problem: Problem) -> list[tuple[int, int, int]]:
        """Rows of (k, l, distance), on the grid of a refinement of the problem."""
        rows = [] if self._table is None else self._table.tolist()
        return [
            (self._machines[i], self._machines[j], distance * (problem.scale // self._scale))
            for i, row in enumerate(rows)
            for j, distance in enumerate(row)
            if i != j and distance > 0
        ]

    def ranges(self, problem: Problem, period: int, choice: int = 0) -> dict[int, tuple[int, int]]:
        """Where each window can start if T is at most ``period``, once one of them is anchored at 0.

        The anchor is the machine that leaves the others least room, or with ``choice`` the next best.
        """
        far = problem.total
        if self._table is None:
            busiest = max(self._machines, key=lambda k: sum(problem.least[op] for op in problem.machines[k]))
            return {k: (0, 0) if k == busiest else (-far, far) for k in self._machines}
        factor = problem.scale // self._scale
        lead = np.maximum(self._table.astype(object) * factor - period, -far)
        np.fill_diagonal(lead, 0)
        for via in range(len(lead)):
            # Below the lower bound these arcs have a positive cycle. The model then finds that out for itself.
            lead = np.minimum(np.maximum(lead, lead[:, [via]] + lead[[via]]), far)
        anchor = np.argsort(-(lead + lead.T).sum(axis=1), kind="stable")[choice % len(lead)]
        return {k: (lead[anchor, i], max(lead[anchor, i], -lead[i, anchor])) for i, k in enumerate(self._machines)}


def _distances(problem: Problem) -> NDArray[np.int64]:
    operations, count = problem.instance.operations, len(problem.machines)
    column = {machine: index for index, machine in enumerate(problem.machines)}
    duration = np.array(problem.least, np.int64)
    heads, tails = np.full((2, len(operations), count), _NONE)
    routes = {arc.head: arc.lag for arc in problem.job_arcs if operations[arc.head].step}
    for op, task in enumerate(operations):
        if op in routes:
            heads[op] = heads[op - 1] + duration[op - 1] + routes[op]
        heads[op, column[task.machine]] = max(0, heads[op, column[task.machine]])
    for op, task in reversed(list(enumerate(operations))):
        if op + 1 in routes:
            tails[op] = tails[op + 1] + duration[op + 1] + routes[op + 1]
        tails[op, column[task.machine]] = max(0, tails[op, column[task.machine]])

    table = np.full((count, count), _NONE)
    for ops in map(list, problem.machines.values()):
        head, tail, time = heads[ops].T, tails[ops].T, duration[ops]
        for target in range(count):
            by_tail = np.argsort(-tail[target])
            # For each source and each least head: the operations that start no earlier, by falling tail.
            chosen = head[:, None, by_tail] >= head[:, :, None]
            spans = head[:, :, None] + (chosen * time[by_tail]).cumsum(axis=2) + tail[target, by_tail]
            table[:, target] = np.maximum(table[:, target], np.where(chosen, spans, _NONE).max(axis=(1, 2)))
    return np.where(table < 0, _NONE, table)
