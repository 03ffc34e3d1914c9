"""The records that the kernels of this search share.

A *demand* is an operation's need for one machine, operator or vehicle, which any one of its *holds* can meet. A demand
that is placed has a hold, and two neighbours on the ring of that hold's resource.

Each event has two *nodes*. The even one has the arcs that leave the event, and its label is the event's earliest time.
The odd one after it has the arcs that enter, and its label is minus the latest time. So one loop spreads both bounds.

Times are floats, in ticks. They only guide the search, and cannot overflow; whatever is reported is valued exactly.
"""

from typing import NamedTuple

import numpy as np

from graph_eval.graph.kernel_layout import Floats, Ints, Nodes
from graph_eval.search.common_kernel import HEAP, RandomState, Records, record

#: The most demands that one depth-first search places, and the most slots that it tries for each.
MOST_AT_ONCE, MOST_SLOTS = 48, 24


#: It leads to the node ``to``. An arc of a ring belongs to a ``demand``, and has a lag of -inf until that is placed.
ARC = record(floats="lag height", signed="demand", unsigned="owner to")

#: ``take`` and ``release`` are even nodes. ``height`` is that of the ring's arc to ``next``.
DEMAND = record(
    floats="shortest height",
    signed="hold option previous next first_hold stop_hold first_case stop_case first_of_piece stop_of_piece batch",
    unsigned="take release arc_out arc_in",
)

#: It needs its picks to be met. The gap from a to b is ``gaps[a.gap_row + b.gap_column]``.
HOLD = record(floats="delay length", signed="resource option first_pick stop_pick", unsigned="gap_row gap_column")

#: ``member`` is any demand on its ring, whose heights add up to its ``places``, and its lengths and gaps to ``load``.
RESOURCE = record(floats="load places", signed="member mixes")

#: Once its picks are met, an arc has this ``lag`` in place of the ``weakest``.
CASE = record(floats="lag weakest", signed="first_pick stop_pick", unsigned="arc_out arc_in")

#: The option of a demand is at least ``first``, and below ``stop``.
PICK = record(signed="demand first stop")

#: A place for a demand: behind ``previous``, by an arc of this ``height``. ``waste`` is its needless load.
SLOT = record(floats="height slack waste merit", signed="demand hold previous")

#: One depth of the search. ``slack`` is the least, and ``waste`` the sum, over the slots taken on the way to it.
LEVEL = record(floats="slack waste", signed="demand slots tried")

#: ``period`` is the T that the labels are for, and ``value`` is T(π) of the current order, whose critical cycle has
#: ``critical`` demands. ``work`` counts visits to nodes and slots, and ``trials`` counts placements.
STATE = record(floats="period value best lower_bound temperature", signed="passes work trials critical gate")

#: A kind of ruin frees ``stretches`` of routes, each of ``length`` demands. It has had this much ``work`` so far.
RUIN = record(signed="stretches length is_joint effort work")

#: Place this many free ``demands`` at this ``period``, with ``effort`` trials for each. Times count from the ``root``.
TASK = record(floats="period", signed="demands root effort")

#: The settings of the search, which annealer.py explains.
STYLE = record(
    floats="critical_share barred_share far_share strict_share leap_share length_weight detour_weight noise "
    "rises_per_work"
)


class Network(NamedTuple):
    """The rules, with the rings as they are at the moment."""

    first_arc: Nodes
    arcs: Records
    demands: Records
    holds: Records
    resources: Records
    cases: Records
    picks: Records
    gaps: Floats


class Labels(NamedTuple):
    """Longest paths, with a row of ``values`` for each depth of the search."""

    values: Floats
    guide: Floats  # between rounds, the earliest schedule of the current order
    heap: Records
    stack: Nodes
    waiting: Nodes
    turns: Ints  # the pass in which each node last had its turn
    parent_arc: Ints  # the arc that last raised each node
    state: Records

    @classmethod
    def allocate(cls, network: Network) -> "Labels":
        nodes, arcs = len(network.first_arc) - 1, len(network.arcs)
        return cls(
            np.zeros((MOST_AT_ONCE + 2, nodes)),
            np.zeros(nodes),
            np.zeros(nodes + arcs, HEAP),
            np.zeros(arcs, np.uint32),
            np.zeros(nodes // 2, np.uint32),
            np.zeros(nodes, np.int64),
            np.zeros(nodes, np.int64),
            np.zeros(1, STATE),
        )


class Tree(NamedTuple):
    """The depth-first search."""

    levels: Records
    slots: Records  # for each depth, the best first
    chosen: Records  # the slots on the way to the best leaf
    barred: Records  # one slot that must not be taken
    random: RandomState
    style: Records

    @classmethod
    def allocate(cls, seed: int) -> "Tree":
        return cls(
            np.zeros(MOST_AT_ONCE + 1, LEVEL),
            np.zeros((MOST_AT_ONCE, MOST_SLOTS + 1), SLOT),
            np.zeros(MOST_AT_ONCE, SLOT),
            np.zeros(1, SLOT),
            np.array([seed], np.uint64),
            np.zeros(1, STYLE),
        )


class Journal(NamedTuple):
    """What a walk remembers from round to round."""

    kinds: Records
    task: Records
    freed: Nodes  # the demands of this round, batch by batch
    vacated: Records  # their slots, in the sequence in which they left
    critical: Nodes  # the demands on the critical cycle
    cycle: Nodes  # the demands on the cycle that was found last
    current: Records  # the demands as they were before this round
    best: Records  # the demands as they were in the best order

    @classmethod
    def allocate(cls, network: Network, kinds: Records) -> "Journal":
        size = len(network.demands)
        freed, critical, cycle = np.zeros((3, size), np.uint32)
        current, best = np.zeros((2, size), DEMAND)
        return cls(kinds, np.zeros(1, TASK), freed, np.zeros(size + 1, SLOT), critical, cycle, current, best)
