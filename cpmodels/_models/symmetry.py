"""Copies of a job are alike, and so are the units of a machine or fleet. A closed model keeps one way to name them."""

from collections.abc import Iterator
from itertools import pairwise

from cpmodels._models.problem import Problem
from graph_eval import Arrangement, Schedule, Turn, VehicleMove
from graph_eval.rules.fields import GATE
from graph_eval.rules.rules import Rules
from graph_eval.shop.order import rings_of


def is_settled(problem: Problem, one: int, other: int) -> bool:
    """Whether the lower of two slots may be taken to come first, if they meet.

    Within a piece the route says so. Where an order is a set of pairs, copies are also first in, first out: we may
    always call the first to reach a step copy 1.
    """
    first, second = (problem.rules.instance.operations[problem.slots[slot].operation] for slot in (one, other))
    if first.job != second.job or problem.slots[one].holds[0].resource in problem.mixing:
        return False
    return first.copy == second.copy or (problem.closed and problem.rules.shape.is_pairs and first.step <= second.step)


def copies_in_sequence(problem: Problem) -> Iterator[tuple[int, int]]:
    """Pairs of first operations of which the first may be taken to start no later. Other shops' copies can overtake."""
    if problem.closed and not problem.rules.shape.is_pairs:
        for firsts in interchangeable_pieces(problem.rules):
            yield from pairwise(firsts)


def twins_in_sequence(problem: Problem) -> Iterator[tuple[int, list[int], int]]:
    """Rows of (slot, earlier slots, unit): the slot may take this unit only if an earlier one has the unit before."""
    for unit, users in problem.users.items() if problem.closed else ():
        if problem.rules.resources[unit].is_twin:
            yield from ((slot, users[:place], unit) for place, slot in enumerate(users))


def canonical(problem: Problem, schedule: Schedule) -> Schedule:
    """The same schedule, with its copies and units named as a closed model wants them."""
    rules, instance = problem.rules, schedule.instance
    new_number = _first_in_first_out(schedule) if rules.shape.is_pairs else _by_first_start(rules, schedule)
    rings = rings_of(schedule.order)
    turns = [
        [Turn(new_number[op], cycle) for op, cycle in rings[resource.name]]
        if resource.has_ring
        else [Turn(new_number[op], 0) for op in schedule.order[index]]
        for index, resource in enumerate(rules.resources)
    ]
    for units in _twin_groups(rules):
        turns[units] = sorted(turns[units], key=lambda ring: min(ring, default=Turn(rules.size, 0)))
    named = {resource.name: tuple(ring) for resource, ring in zip(rules.resources, turns, strict=True)}
    sequences = [tuple(op for op, _ in named[name]) for name in instance.machines]
    order = Arrangement(sequences, {name: named[name] for name in rings})
    vehicle_of = {op: r.name for r in rules.resources if r.kind == "vehicle" for op, _ in named[r.name]}
    moves = [VehicleMove(new_number[op], vehicle_of[new_number[op]], start) for op, _, start in schedule.moves]
    old_numbers = sorted(range(rules.size), key=new_number.__getitem__)
    starts, durations = ([times[op] for op in old_numbers] for times in (schedule.starts, schedule.durations))
    return Schedule(instance, schedule.cycle_time, starts, durations, order, moves)


def interchangeable_pieces(rules: Rules) -> list[list[int]]:
    """For each job whose pieces no arc ties to each other, the first operation of each piece."""
    tasks, owners = rules.instance.operations, rules.owners
    ends = ((owners[arc.tail], owners[arc.head]) for arc in rules.arcs)
    tied = {tasks[tail].job for tail, head in ends if GATE not in (tail, head) and tasks[tail].copy != tasks[head].copy}
    firsts: dict[int, list[int]] = {}
    for op, task in enumerate(tasks):
        if task.step == 0 and task.job not in tied:
            firsts.setdefault(task.job, []).append(op)
    return list(firsts.values())


def _by_first_start(rules: Rules, schedule: Schedule) -> list[int]:
    new_number = list(range(rules.size))
    for firsts in interchangeable_pieces(rules):
        steps = len(rules.instance.jobs[rules.instance.operations[firsts[0]].job].operations)
        for new, old in zip(firsts, sorted(firsts, key=schedule.starts.__getitem__), strict=True):
            new_number[old : old + steps] = range(new, new + steps)
    return new_number


def _first_in_first_out(schedule: Schedule) -> list[int]:
    tasks, jobs = schedule.instance.operations, schedule.instance.jobs
    new_number, arrived = list(range(len(tasks))), dict[int, int]()
    for sequence in schedule.order:
        for op in sequence:
            steps = len(jobs[tasks[op].job].operations)
            in_first_copy = op - tasks[op].copy * steps
            earlier = arrived.get(in_first_copy, 0)
            new_number[op], arrived[in_first_copy] = in_first_copy + earlier * steps, earlier + 1
    return new_number


def _twin_groups(rules: Rules) -> list[slice]:
    firsts = [index for index, resource in enumerate(rules.resources) if not resource.is_twin]
    return [slice(first, stop) for first, stop in pairwise([*firsts, len(rules.resources)]) if stop - first > 1]
