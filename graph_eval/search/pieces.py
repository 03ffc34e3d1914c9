"""Pieces that run through the shop without a wait. One start for each then gives all times, and so an order."""

from collections.abc import Iterator, Sequence
from itertools import accumulate

import numpy as np

from graph_eval.graph.event_arcs import Ring, order_of
from graph_eval.graph.kernel_layout import Floats, Ints
from graph_eval.rules.rules import Rules
from graph_eval.rules.structure import Condition, EventArc, Pick, end_of, is_met, start_of
from graph_eval.search.balancing import chosen_machines
from graph_eval.shop.order import Order


def piece_numbers(rules: Rules) -> list[int]:
    """Each operation's piece. A piece's operations have consecutive numbers."""
    return [count - 1 for count in accumulate(int(task.step == 0) for task in rules.instance.operations)]


def durations_of(rules: Rules) -> Iterator[tuple[int, int, int, Condition]]:
    """Each operation with its least and its most duration, and again for each machine that narrows them."""
    for op in range(rules.size):
        yield op, rules.least[op], rules.most[op], ()
    for op, by_unit in rules.timings.items():
        choice = rules.machine_choices[op]
        for option, unit in enumerate(rules.choices[choice].resources):
            yield op, by_unit[unit].least, by_unit[unit].most, (Pick(choice, option, option + 1),)


def ring_of_rotations(rotations: Sequence[Ring]) -> Ring:
    """A resource's ring, given those of its groups of places."""
    holds = [hold for ring in rotations for hold in ring.holds]
    return Ring(holds, [cycle for ring in rotations for cycle in ring.cycles], rotations=rotations)


def gap_tables(rules: Rules) -> tuple[Floats, list[int]]:
    """All tables of gaps in one array, and the row of each hold. Where a resource has none, that is a first 0."""
    # The units of a fleet share one table.
    tables = {id(resource.gaps): resource.gaps for resource in rules.resources if resource.gaps is not None}
    corners = dict(zip(tables, accumulate((table.size for table in tables.values()), initial=1), strict=False))
    rows = []
    for hold in rules.holds:
        gaps = rules.resources[hold.resource].gaps
        rows.append(0 if gaps is None else corners[id(gaps)] + hold.gap_class * len(gaps))
    return np.concatenate([np.zeros(1), *(table.ravel() for table in tables.values())]), rows


class Pieces:
    """The holds that apply under some options, piece by piece. Times count from the start of their piece."""

    def __init__(self, rules: Rules, options: list[int]) -> None:
        self.rules, self.of_operation = rules, piece_numbers(rules)
        self.times = _times_without_waits(rules, options)
        applying = (number for number, hold in enumerate(rules.holds) if is_met(hold.when, options))
        self._numbers = np.array(sorted(applying, key=lambda number: rules.holds[number].operation))
        holds = [rules.holds[number] for number in self._numbers.tolist()]
        #: For each hold.
        self.piece = np.array([self.of_operation[hold.operation] for hold in holds])
        self._take = np.array([self.times[hold.take] for hold in holds], float)
        self._release = np.array([self.times[hold.release] + hold.delay for hold in holds], float)
        self._resource = np.array([hold.resource for hold in holds])
        self.gaps, rows = gap_tables(rules)
        self._gap_row, self._gap_column = np.array(rows)[self._numbers], np.array([hold.gap_class for hold in holds])
        #: The first hold of each piece, and then the number of holds.
        self.firsts: list[int] = np.searchsorted(self.piece, np.arange(self.piece[-1] + 2)).tolist()
        self.lengths = np.maximum.reduceat(self._release, self.firsts[:-1])

    def __len__(self) -> int:
        return len(self.lengths)

    def piece_of(self, event: int) -> int:
        return self.of_operation[self.rules.owners[event]]

    def distance(self, arc: EventArc) -> int:
        """How far an arc keeps the start of its head's piece behind that of its tail's."""
        return self.times[arc.tail] + arc.lag - self.times[arc.head]

    def clashes(self, piece: int, others: slice) -> tuple[Ints, Floats, Floats]:
        """For each pair of holds on one resource: the other piece, and between which times after its start this piece
        cannot start. Gaps are kept between all holds, though only neighbours need them.
        """
        first, stop = self.firsts[piece : piece + 2]
        own, other = np.nonzero(self._resource[first:stop, None] == self._resource[others])
        own, other = own + first, other + others.start
        low = self._take[other] - self._release[own] - self.gaps[self._gap_row[own] + self._gap_column[other]]
        high = self._release[other] + self.gaps[self._gap_row[other] + self._gap_column[own]] - self._take[own]
        return self.piece[other], low, high

    def order_at(self, starts: Floats) -> Order:
        # Rounding cannot swap the middles of two holds, as it could one's release and the other's take.
        by_time = np.lexsort((starts[self.piece] + (self._take + self._release) / 2, self._resource))
        stops = np.searchsorted(self._resource[by_time], np.arange(1, len(self.rules.resources)))
        sequences = np.split(self._numbers[by_time], stops)
        return order_of(self.rules, [Ring(holds.tolist(), [0] * len(holds)) for holds in sequences])


def openings(low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """The closed intervals that these open ones leave, from minus infinity to infinity."""
    by_low = np.argsort(low, kind="stable")
    opens = np.concatenate([[-np.inf], np.maximum.accumulate(high[by_low])])
    closes = np.concatenate([low[by_low], [np.inf]])
    return opens[opens <= closes], closes[opens <= closes]


def _times_without_waits(rules: Rules, options: list[int]) -> Sequence[int]:
    """Of each event, at the least durations."""
    ways_in: list[list[EventArc]] = [[] for _ in range(rules.size)]
    for arc in rules.arcs:
        if arc.kind in ("route", "move") and is_met(arc.when, options):
            ways_in[rules.owners[arc.head]].append(arc)
    times = [0] * len(rules.owners)
    for op, machine in enumerate(chosen_machines(rules, options)):
        for arc in ways_in[op]:
            times[arc.head] = max(times[arc.head], times[arc.tail] + arc.lag)
        times[end_of(op)] = times[start_of(op)] + rules.timing(op, machine).least
    return times
