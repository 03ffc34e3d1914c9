"""One level of a beam search over the states of a shop without buffers.

A state says which operation is on each machine, when each machine is next free, and which pieces have entered. Its
successors start one more operation: a piece enters, or goes on to an empty machine, or several pieces that wait for
each other swap machines. Time only moves forwards, so a machine that stands idle or blocked shows as lost time at once.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from graph_eval.graph.kernel_layout import Floats, Ints
from graph_eval.runtime.jit import helper, inlined, kernel
from graph_eval.search.common_kernel import NONE

# Of two states with the same total of work and lost time, this share of the spread between machines counts as well.
_SPREAD_WEIGHT = 0.3


class Routes(NamedTuple):
    """The shop. Each machine's time counts from the opening of its window."""

    machine: Ints
    duration: Floats
    following: Ints
    firsts: Ints
    opens: Floats


class States(NamedTuple):
    """A row for each state."""

    occupant: NDArray[np.int32]
    free_at: Floats  # or, for an occupied machine, the end of its operation
    work_left: Floats
    entered: NDArray[np.bool_]
    started: Ints  # the number of operations, which is above the level after a swap
    longest: Floats  # the longest window of a machine that has finished
    pieces_hash: NDArray[np.uint64]

    @classmethod
    def allocate(cls, routes: Routes, rows: int) -> "States":
        """Each row is the empty shop."""
        machines = len(routes.opens)
        return cls(
            np.full((rows, machines), NONE, np.int32),
            np.tile(routes.opens, (rows, 1)),
            np.tile(np.bincount(routes.machine, routes.duration, machines), (rows, 1)),
            np.zeros((rows, len(routes.firsts)), np.bool_),
            np.zeros(rows, np.int64),
            np.zeros(rows),
            np.zeros(rows, np.uint64),
        )


class Successors(NamedTuple):
    """Each is a state and the operation that starts next, with an estimate of the T that it leads to."""

    parent: NDArray[np.int32]
    move: NDArray[np.int32]
    estimate: Floats


@inlined
def _start(routes: Routes, states: States, row: int, op: int, now: float) -> None:
    machine = routes.machine[op]
    states.free_at[row, machine] = end = now + routes.duration[op]
    states.work_left[row, machine] -= routes.duration[op]
    states.occupant[row, machine] = NONE if routes.following[op] == NONE else op
    states.longest[row] = max(states.longest[row], end - routes.opens[machine])
    states.started[row] += 1


@inlined
def _apply(routes: Routes, old: States, parent: int, op: int, new: States, row: int) -> None:
    """Write the state after a move, all but which pieces have entered."""
    machines = len(routes.opens)
    for machine in range(machines):
        new.occupant[row, machine] = old.occupant[parent, machine]
        new.free_at[row, machine] = old.free_at[parent, machine]
        new.work_left[row, machine] = old.work_left[parent, machine]
    new.started[row], new.longest[row] = old.started[parent], old.longest[parent]
    if op == NONE:
        return
    now, origin = old.free_at[parent, routes.machine[op]], NONE
    if routes.following[op - 1] == op:
        origin = routes.machine[op - 1]
        displaced = old.occupant[parent, routes.machine[op]]
        while displaced != NONE and displaced != op - 1:
            now = max(now, old.free_at[parent, routes.machine[displaced + 1]])
            displaced = old.occupant[parent, routes.machine[displaced + 1]]
        now = max(now, old.free_at[parent, origin])
        new.occupant[row, origin] = NONE
        new.longest[row] = max(new.longest[row], now - routes.opens[origin])
    for machine in range(machines):
        new.free_at[row, machine] = max(new.free_at[row, machine], now)
    while True:
        displaced = old.occupant[parent, routes.machine[op]]
        _start(routes, new, row, op, now)
        if displaced == NONE or routes.machine[op] == origin:
            return
        op = displaced + 1
        new.longest[row] = max(new.longest[row], now - routes.opens[routes.machine[displaced]])


@inlined
def _estimate(routes: Routes, states: States, row: int, stretch: float) -> float:
    """The mean window if the work that is left takes ``stretch`` times as long."""
    total = squares = 0.0
    for machine in range(len(routes.opens)):
        window = states.free_at[row, machine] - routes.opens[machine] + stretch * states.work_left[row, machine]
        total, squares = total + window, squares + window * window
    mean = total / len(routes.opens)
    spread = np.sqrt(max(0.0, squares / len(routes.opens) - mean * mean))
    return mean + _SPREAD_WEIGHT * spread


@inlined
def _may_go_on(routes: Routes, states: States, row: int, origin: int) -> bool:
    """Whether a piece's next machine is empty, or it is on the lowest machine of a circle that can swap."""
    machine = routes.machine[states.occupant[row, origin] + 1]
    if states.occupant[row, machine] == NONE:
        return True
    for _ in range(len(routes.opens)):
        if machine <= origin or states.occupant[row, machine] == NONE:
            break
        machine = routes.machine[states.occupant[row, machine] + 1]
    return machine == origin


@kernel
def expand(routes: Routes, states: States, rows: int, level: int, successors: Successors, stretch: float) -> int:
    """List the successors of that many states, and return their number. The last row of the states is scratch."""
    count, scratch, pieces = 0, len(states.started) - 1, len(routes.firsts)
    for row in range(rows):
        is_ahead = states.started[row] > level
        for candidate in range(1 if is_ahead else pieces + len(routes.opens)):
            if is_ahead:
                op = NONE
            elif candidate < pieces:
                op = routes.firsts[candidate]
                if states.entered[row, candidate] or states.occupant[row, routes.machine[op]] != NONE:
                    continue
            else:
                op = states.occupant[row, candidate - pieces] + 1
                if op == NONE + 1 or not _may_go_on(routes, states, row, candidate - pieces):
                    continue
            _apply(routes, states, row, op, states, scratch)
            successors.parent[count], successors.move[count] = row, op
            successors.estimate[count] = _estimate(routes, states, scratch, stretch)
            count += 1
    return count


@inlined
def _mixed(bits: int, number: int) -> int:
    product = (bits ^ np.uint64(number + 2)) * np.uint64(0x9E3779B97F4A7C15)
    return product ^ (product >> np.uint64(29))


@helper
def _is_dominated(states: States, row: int, table: NDArray[np.int32]) -> bool:
    """Whether a state in the hash table has the same pieces in the same places no later. If not, it joins the table."""
    machines, key = states.occupant.shape[1], states.pieces_hash[row]
    for machine in range(machines):
        key = _mixed(key, states.occupant[row, machine])
    cell = np.int64(key % np.uint64(len(table)))
    while table[cell] != NONE:
        other = table[cell]
        dominates = states.pieces_hash[other] == states.pieces_hash[row]
        for machine in range(machines if dominates else 0):
            dominates &= states.occupant[other, machine] == states.occupant[row, machine]
            dominates &= states.free_at[other, machine] <= states.free_at[row, machine]
        if dominates:
            return True
        cell = cell + 1 if cell + 1 < len(table) else 0
    table[cell] = row
    return False


@kernel
def select(
    routes: Routes, old: States, successors: Successors, ranking: Ints, new: States, table: NDArray[np.int32]
) -> int:
    """Fill the new states with the best successors that no better one dominates, and return their number.

    Those successors come to the front of the ranking.
    """
    rows = 0
    for successor in ranking:
        parent, op = successors.parent[successor], successors.move[successor]
        _apply(routes, old, parent, op, new, rows)
        new.pieces_hash[rows] = old.pieces_hash[parent]
        if op != NONE and routes.following[op - 1] == NONE:
            new.pieces_hash[rows] += _mixed(_mixed(np.uint64(0), op), op)
        if _is_dominated(new, rows, table):
            continue
        for piece in range(len(routes.firsts)):
            new.entered[rows, piece] = old.entered[parent, piece] or routes.firsts[piece] == op
        ranking[rows] = successor
        rows += 1
        if rows == len(new.started) - 1:
            break
    return rows
