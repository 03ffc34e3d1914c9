"""How far apart the machines' windows can be, whatever the order.

Take the operations of machine c whose jobs come from machine k and go on to machine l. They run one at a time, so
the end of l's window is at least their one-machine bound after the start of k's. That gives
``w[k] + distance[k][l] <= w[l] + T`` for every order, and the cycles of these arcs bound T itself.
"""

from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from graph_eval.rules.rules import Rules
from graph_eval.rules.structure import end_of, start_of

_NONE = -(2**60)
_MOST_MACHINES = 64
_MOST_WORK = 30_000_000


class WindowOffsets:
    """The distances of a shop. A shop too large for them gets none, which is valid but says nothing."""

    def __init__(self, rules: Rules) -> None:
        self._scale = rules.scale
        holds, machines = rules.holds, rules.resources[: len(rules.instance.machines)]
        if any(machine.mixes and not machine.is_pool for machine in machines):
            machines = []
        #: The machines that have a window, with the operations that are certain to be in it.
        self.operations = {
            index: ops
            for index, machine in enumerate(machines)
            if (ops := [op for hold in machine.holds if not holds[hold].when for op in holds[hold].spans])
            and not machine.is_pool
        }
        self._machines, count = list(self.operations), len(self.operations)
        work = count**2 * sum(len(ops) ** 2 for ops in self.operations.values())
        affordable = 0 < count <= _MOST_MACHINES and work <= _MOST_WORK and rules.total * count < 2**56
        self._table = _distances(rules, list(self.operations.values())) if affordable else None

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

    def distances(self, rules: Rules) -> list[tuple[int, int, int]]:
        """Rows of (k, l, distance), on the grid of a refinement of the rules."""
        rows = [] if self._table is None else self._table.tolist()
        return [
            (self._machines[i], self._machines[j], distance * (rules.scale // self._scale))
            for i, row in enumerate(rows)
            for j, distance in enumerate(row)
            if i != j and distance > 0
        ]

    def ranges(
        self, rules: Rules, period: int, far: int, choice: int = 0
    ) -> tuple[int | None, dict[int, tuple[int, int]]]:
        """A machine whose window is anchored at 0, and where the others can then start if T is at most ``period``.

        The anchor is the machine that leaves the others least room, or with ``choice`` the next best.
        """
        if not self._machines:
            return None, {}
        if self._table is None:
            busiest = max(self._machines, key=lambda k: sum(rules.least[op] for op in self.operations[k]))
            return busiest, {k: (0, 0) if k == busiest else (-far, far) for k in self._machines}
        lead = np.maximum(self._table.astype(object) * (rules.scale // self._scale) - period, -far)
        np.fill_diagonal(lead, 0)
        for via in range(len(lead)):
            # Below the lower bound these arcs have a positive cycle. The model then finds that out for itself.
            lead = np.minimum(np.maximum(lead, lead[:, [via]] + lead[[via]]), far)
        anchor = np.argsort(-(lead + lead.T).sum(axis=1), kind="stable")[choice % len(lead)]
        earliest, latest = lead[anchor], np.maximum(lead[anchor], -lead[:, anchor])
        return self._machines[anchor], {k: (earliest[i], latest[i]) for i, k in enumerate(self._machines)}


def _transits(rules: Rules) -> dict[int, int]:
    """For each operation but a piece's first, the least time from the end of the step before to its start."""
    lags = {(arc.tail, arc.head): arc.lag for arc in rules.arcs if arc.kind in ("route", "move") and not arc.when}
    later_steps = (op for op, task in enumerate(rules.instance.operations) if task.step)
    return {op: lags[rules.pickups.get(op, end_of(op - 1)), start_of(op)] for op in later_steps}


def _distances(rules: Rules, machines: list[list[int]]) -> NDArray[np.int64]:
    count, transits = len(machines), _transits(rules)
    column = {op: index for index, ops in enumerate(machines) for op in ops}
    duration = np.array(rules.least, np.int64)
    heads, tails = np.full((2, rules.size, count), _NONE)
    for op in range(rules.size):
        if op in transits:
            heads[op] = heads[op - 1] + duration[op - 1] + transits[op]
        if op in column:
            heads[op, column[op]] = max(0, heads[op, column[op]])
    for op in reversed(range(rules.size)):
        if op + 1 in transits:
            tails[op] = tails[op + 1] + duration[op + 1] + transits[op + 1]
        if op in column:
            tails[op, column[op]] = max(0, tails[op, column[op]])

    table = np.full((count, count), _NONE)
    for ops in machines:
        head, tail, time = heads[ops].T, tails[ops].T, duration[ops]
        for target in range(count):
            by_tail = np.argsort(-tail[target])
            # For each source and each least head: the operations that start no earlier, by falling tail.
            chosen = head[:, None, by_tail] >= head[:, :, None]
            spans = head[:, :, None] + (chosen * time[by_tail]).cumsum(axis=2) + tail[target, by_tail]
            table[:, target] = np.maximum(table[:, target], np.where(chosen, spans, _NONE).max(axis=(1, 2)))
    return np.where(table < 0, _NONE, table)
