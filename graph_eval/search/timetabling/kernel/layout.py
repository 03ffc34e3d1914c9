"""The records that the kernels of the timetable share.

A *block* is a set of operations that must be placed together, as one may not wait for another, or holds a resource
until another begins. A *demand* is an operation's need for one resource, which any one of its *candidates* can meet.
A *calendar* lists the times at which a resource is taken.

Times are floats, in ticks. They only guide the search; whatever is reported is valued exactly.
"""

from typing import NamedTuple

import numpy as np

from graph_eval.graph.kernel_layout import Floats, Ints
from graph_eval.search.common_kernel import HEAP, RandomState, Records, record

#: The T of a timetable that makes the mix only once.
ENDLESS = 2.0**100

#: The kinds of calendar: the holds of one place; how many places of a pool are in use; the pieces of a `fifo` machine.
RING, PROFILE, QUEUE = range(3)

#: ``other`` is the block at the far end of an arc between two blocks. The arc may also put one of them ``first``.
ARC = record(floats="lag height", signed="tail head other is_precedence first_pick stop_pick")

#: It lasts from its demand's ``take + lead`` to its ``release + delay``, and at least for its ``length``.
CANDIDATE = record(floats="lead delay length", signed="calendar hold gap_row gap_column first_pick stop_pick")

DEMAND = record(signed="take release first stop")

#: The option of a choice is at least ``first``, and below ``stop``.
PICK = record(signed="choice first stop")

#: Each field is the block's first row in that table. The next block's is its stop.
BLOCK = record(signed="event demand entering leaving option")

#: One way to decide a choice. Identical units count as one, and are told apart by their candidates.
OPTION = record(signed="choice option")

#: Its ``size`` entries begin at row ``first``. A ring that does not mix cycles has them in a window of length T.
CALENDAR = record(floats="places", signed="kind mixes first size")

#: In a profile, ``used`` places are taken from ``take`` until the next entry.
ENTRY = record(floats="take release used", unsigned="gap_row gap_column")

#: Where a demand is, or would fit: at this ``position`` of its candidate's calendar, ``shift`` later than the entry.
#: A demand that the options leave without a candidate has the position NONE.
BOOKING = record(floats="take release shift gap", signed="candidate position turn")

#: ``value`` is the makespan of the current timetable, and ``last_value`` that of the pass which this one justifies.
#: ``begin`` and ``end`` span the blocks placed so far. ``work`` counts visits to events and entries.
STATE = record(
    floats="period value last_value best lower_bound temperature spread step begin end",
    signed="is_cyclic direction kept_direction ready turns failures passes work last_work",
)


class Network(NamedTuple):
    """The rules, forwards in time or backwards. Blocks are numbered so that each comes after its predecessors."""

    blocks: Records
    floors: Floats  # by event: its earliest time, which is 0 only for one that is neither of a step nor a gate
    first_arc: Ints
    arcs: Records  # within blocks, by their tails
    entering: Records
    leaving: Records
    demands: Records
    candidates: Records
    options: Records
    picks: Records
    gaps: Floats


class Timetable(NamedTuple):
    """One pass over the blocks, as far as it has come."""

    state: Records
    times: Floats
    options: Ints
    bookings: Records
    calendars: Records
    entries: Records
    waiting: Ints  # a circular queue of events whose arcs may be violated
    is_waiting: Ints
    predecessors: Ints  # by block: how many are not yet placed, or -1 once it is placed itself


class Walk(NamedTuple):
    """What the search remembers from pass to pass."""

    random: RandomState
    ready: Records  # a heap of the blocks whose predecessors are placed
    keys: Floats  # of this pass; the block with the least goes first
    choosing: Ints  # how this pass decides each block's choices
    kept_keys: Floats  # of the current timetable
    kept_options: Ints
    best: Records  # the bookings of the best timetable, forwards in time

    @classmethod
    def allocate(cls, network: Network, options: Ints, seed: int) -> "Walk":
        blocks = len(network.blocks) - 1
        return cls(
            np.array([seed], np.uint64),
            np.zeros(blocks + 2, HEAP),
            np.zeros(blocks),
            np.zeros(blocks, np.int64),
            np.zeros(blocks),
            options.copy(),
            np.zeros(len(network.demands), BOOKING),
        )
