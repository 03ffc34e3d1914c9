"""The paper's shop as the propagator sees it: operations machine by machine, fixed arcs, and windows."""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from graph_eval.rules.rules import Rules
from graph_eval.rules.structure import ResourceRules
from graph_eval.shop.order import Order, as_order

Ints = NDArray[np.int64]

#: Beyond these sizes one descent to a complete order outgrows the memory that a prover may take.
MOST_PAIRS, MOST_ON_A_MACHINE, MOST_OPERATIONS = 150_000, 256, 5000


class FixedArc(NamedTuple):
    """``end of tail + lag <= start of head + height * T``. The gate is an operation that takes no time."""

    tail: int
    head: int
    lag: int
    height: int


class Window(NamedTuple):
    """From the start of any opener to the end of any closer there are at most ``height`` cycle times."""

    height: int
    openers: Sequence[int]
    closers: Sequence[int]
    #: A length that fits in it in any order, which tells how tight it is.
    load: int


class MachineTables(NamedTuple):
    """Its tables are over its own operations, in the sequence of their numbers."""

    operations: range
    #: The setup between neighbours.
    gaps: Ints
    #: The least time from the end of one to the start of another, whatever comes between them.
    lags: Ints
    #: The duration of each, with the least setup that can come before it.
    loads: Ints


def has_network(rules: Rules) -> bool:
    """Whether an order is a set of pairs, and the shop is within the limits."""
    counts = [len(resource.holds) for resource in rules.resources]
    pairs = sum(math.comb(count, 2) for count in counts)
    if (
        not rules.shape.is_pairs
        or rules.size > MOST_OPERATIONS
        or max(counts) > MOST_ON_A_MACHINE
        or pairs > MOST_PAIRS
    ):
        return False
    network = Network(rules)
    # In the searches for cycles, lengths are multiplied by a height and added up over the windows.
    return (network.total + 1) * network.height * (len(network.windows) + 2) ** 2 < 2**60


class Network:
    """Lengths are in the largest unit that keeps them whole, so that they fit the narrowest lanes."""

    def __init__(self, rules: Rules) -> None:
        self.rules = rules
        resources = [rules.resources[index] for index in rules.busy_resources]
        #: For each of our operations, its index in the instance.
        self.original = [rules.holds[hold].operation for resource in resources for hold in resource.holds]
        self.size = self.gate = len(self.original)
        setups = (int(np.gcd.reduce(resource.gaps, None)) for resource in resources if resource.gaps is not None)
        self._ticks = math.gcd(*rules.least, *(arc.lag for arc in rules.arcs), *setups) or 1
        self.unit = rules.time(self._ticks)
        #: No path that passes each operation once is longer.
        self.total = (sum(rules.least) + rules.lag_total) // self._ticks
        self.durations = np.array([rules.least[op] // self._ticks for op in self.original], np.int64)
        self.machines = list(self._machines(resources))
        self.most_mates = max(len(machine.operations) for machine in self.machines)
        self.pairs = sum(math.comb(len(machine.operations), 2) for machine in self.machines)
        self.arcs = list(self._fixed_arcs())
        windows = list(self._windows())
        #: No order has a cycle time below this length.
        self.load = max(Fraction(window.load, window.height) for window in windows)
        # A cycle through a window that is too high never has a ratio above the load.
        windows = [window for window in windows if window.height == 1 or window.height * self.load < self.total]
        #: The tightest come first.
        self.windows = sorted(windows, key=lambda window: -Fraction(window.load, window.height))
        #: No cycle that matters is higher.
        self.height = sum(window.height for window in windows)

    def order(self, topological: Sequence[int]) -> Order:
        """The instance's order in which our operations come in this sequence."""
        instance = self.rules.instance
        sequences: list[list[int]] = [[] for _ in instance.machines]
        for op in map(self.original.__getitem__, topological):
            sequences[self.rules.holds[op].resource].append(op)
        return as_order(instance, sequences)

    def pair_numbers(self) -> Ints:
        """For each of our pairs, its number in a certificate, which counts them by their indexes in the instance."""
        pairs = [pair for ops, *_ in self.machines for pair in combinations(self.original[ops.start : ops.stop], 2)]
        return np.argsort(sorted(range(len(pairs)), key=pairs.__getitem__)).astype(np.int64) + 1

    def copies_in_turn(self) -> Iterator[tuple[int, int]]:
        """Pairs that may be settled in advance: where one copy of a job overtakes another, the two can swap names."""
        least, tasks, place = self.rules.least, self.rules.instance.operations, np.argsort(self.original).tolist()
        copies: dict[tuple[int, int], list[int]] = {}
        for op, task in enumerate(tasks):
            copies.setdefault((task.job, task.step), []).append(op)
        unlike = {job for (job, _), ops in copies.items() if len({least[op] for op in ops}) > 1}
        for (job, _), ops in copies.items():
            if job not in unlike:
                yield from pairwise(place[op] for op in ops)

    def _machines(self, resources: Sequence[ResourceRules]) -> Iterator[MachineTables]:
        first = 0
        for resource in resources:
            count = len(resource.holds)
            durations = self.durations[first : first + count]
            gaps = lags = np.zeros((count, count), np.int64)
            if resource.gaps is not None:
                classes = [self.rules.holds[hold].gap_class for hold in resource.holds]
                gaps = lags = resource.gaps[np.ix_(classes, classes)] // self._ticks
                for middle in range(count):
                    lags = np.minimum(lags, lags[:, [middle]] + durations[middle] + lags[[middle]])
            may_precede = ~np.eye(count, dtype=bool) | (count == 1)
            least_setups = gaps.min(axis=0, where=may_precede, initial=gaps.max())
            yield MachineTables(range(first, first + count), gaps, lags, durations + least_setups)
            first += count

    def _fixed_arcs(self) -> Iterator[FixedArc]:
        # The owner of the gate is -1.
        place, owners = [*np.argsort(self.original).tolist(), self.gate], self.rules.owners
        for arc in self.rules.arcs:
            yield FixedArc(place[owners[arc.tail]], place[owners[arc.head]], arc.lag // self._ticks, arc.height)

    def _windows(self) -> Iterator[Window]:
        for machine in self.machines:
            yield Window(1, machine.operations, machine.operations, sum(machine.loads.tolist()))
        onward = {arc.tail: arc for arc in self.arcs if not arc.height and arc.tail != self.gate}

        def chain(op: int) -> tuple[int, int]:
            """The last operation that must follow this one, and the length up to its end."""
            length = int(self.durations[op])
            while op in onward:
                op, length = onward[op].head, length + onward[op].lag + int(self.durations[onward[op].head])
            return op, length

        for arc in self.arcs:
            if arc.height and arc.head != self.gate:
                last, length = chain(arc.head)
                yield Window(arc.height, [arc.head], [arc.tail], length if last == arc.tail else 0)
        if leaving := [arc for arc in self.arcs if arc.head == self.gate]:
            entering = [arc.head for arc in self.arcs if arc.tail == self.gate]
            yield Window(
                leaving[0].height, entering, [arc.tail for arc in leaving], max(chain(op)[1] for op in entering)
            )
