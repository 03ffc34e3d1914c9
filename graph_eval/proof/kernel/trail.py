"""Settling pairs, and taking them back."""

from graph_eval.proof.kernel.block import Block
from graph_eval.proof.kernel.helpers import helper
from graph_eval.proof.kernel.layout import TRANSITIVE
from graph_eval.proof.kernel.vectors import including, lowest, without


@helper
def assign(s: Block, literal: int, why: int, cause: int) -> None:
    first, second, pair = s.earlier[literal], s.earlier[literal ^ 1], literal >> 1
    s.holds[literal] = 1
    s.why[pair], s.cause[pair], s.explained[pair] = why, cause, 0
    s.position[pair], s.level_of[pair] = s.trail_size, s.level
    s.trail[s.trail_size] = literal
    s.trail_size += 1
    first_slot, second_slot = s.slot[first], s.slot[second]
    s.open[first] = without(s.open[first], second_slot)
    s.open[second] = without(s.open[second], first_slot)
    s.settled[2 * second] = including(s.settled[2 * second], first_slot)
    s.settled[2 * first + 1] = including(s.settled[2 * first + 1], second_slot)
    s.work[2 * second] += s.load[first]
    s.work[2 * first + 1] += s.load[second]
    if why != TRANSITIVE:
        s.direct[2 * second] = including(s.direct[2 * second], first_slot)
        s.direct[2 * first + 1] = including(s.direct[2 * first + 1], second_slot)


@helper
def _retract(s: Block, literal: int) -> None:
    first, second = s.earlier[literal], s.earlier[literal ^ 1]
    first_slot, second_slot = s.slot[first], s.slot[second]
    s.holds[literal] = 0
    s.open[first] = including(s.open[first], second_slot)
    s.open[second] = including(s.open[second], first_slot)
    s.settled[2 * second] = without(s.settled[2 * second], first_slot)
    s.settled[2 * first + 1] = without(s.settled[2 * first + 1], second_slot)
    s.direct[2 * second] = without(s.direct[2 * second], first_slot)
    s.direct[2 * first + 1] = without(s.direct[2 * first + 1], second_slot)
    s.work[2 * second] -= s.load[first]
    s.work[2 * first + 1] -= s.load[second]


@helper
def backtrack(s: Block, level: int) -> None:
    if level >= s.level:
        return
    for word in range(s.words):
        due = s.due[word]
        while due:
            node = s.ranked[64 * word + lowest(due)]
            s.offered[node] = s.path[node]
            due &= due - 1
        s.due[word] = 0
    for change in range(s.changes - 1, s.level_changes[level] - 1, -1):
        node, previous = s.changed_node[change], s.previous[change]
        s.latest[node] = previous
        s.offered[node] = s.path[node] = s.history[previous]
    for place in range(s.level_trail[level], s.trail_size):
        _retract(s, s.trail[place])
    s.changes = s.level_changes[level]
    s.trail_size = s.propagated = s.level_trail[level]
    s.level = level
