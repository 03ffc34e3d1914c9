"""What a model may take for granted, as it keeps one best schedule. Above all, one way to name copies and units."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from cpmodels._models.formulation import Formulation
from cpmodels._models.problem import Problem
from graph_eval import Schedule, VehicleMove
from graph_eval.rules.rules import Rules

#: (slot, earlier slots, unit): the slot may take this unit only if an earlier one has the identical unit before it.
Twin = tuple[int, list[int], int]


@dataclass(frozen=True)
class Reductions:
    """Constraints that the rules do not ask for. An open model keeps those that the user's changes leave valid."""

    #: The jobs of which the first copy to reach any step may be called copy 1.
    first_in_first_out: Collection[int] = ()
    #: Pairs of first operations of which the first may be taken to start no later. The copies can overtake.
    copies: Sequence[tuple[int, int]] = ()
    twins: Sequence[Twin] = ()
    #: Rows of (k, l, distance), for ``window[k] + distance <= window[l] + T``. They follow from the routes.
    window_distances: Sequence[tuple[int, int, int]] = ()
    #: The operations that may be taken to run at their least duration.
    fastest: Sequence[int] = ()

    def constraints(self, shop: Formulation, keeps_fastest: bool = True) -> Iterator[Any]:
        tasks = shop.rules.instance.operations
        for one, other in shop.before if self.first_in_first_out else ():
            first, second = tasks[one], tasks[other]
            is_ahead = one < other and first.job == second.job and first.step <= second.step
            if is_ahead and first.job in self.first_in_first_out:
                yield shop.before[one, other] == 1
        yield from (shop.start(one) <= shop.start(other) for one, other in self.copies)
        for slot, earlier, unit in self.twins:
            shop.check_clock()
            yield shop.on(slot, unit) <= sum(shop.on(other, unit - 1) for other in earlier)
        for source, target, distance in self.window_distances:
            yield shop.window[source] + shop.ticks(distance) <= shop.window[target] + shop.period
        yield from (shop.duration[op] == shop.ticks(shop.rules.least[op]) for op in self.fastest if keeps_fastest)


def reductions_of(problem: Problem, distances: Sequence[tuple[int, int, int]]) -> Reductions:
    """All that hold for the unchanged shop."""
    rules = problem.rules
    jobs = {index for index, job in enumerate(rules.instance.jobs) if job.quantity > 1 and rules.shape.is_pairs}
    copies = [pair for firsts in rules.interchangeable_pieces for pair in pairwise(firsts) if not rules.shape.is_pairs]
    return Reductions(jobs, copies, list(twins_in_sequence(problem)), () if rules.is_makespan else distances)


def twins_in_sequence(problem: Problem) -> Iterator[Twin]:
    for unit, users in problem.users.items():
        if problem.rules.resources[unit].is_twin:
            yield from ((slot, users[:place], unit) for place, slot in enumerate(users))


def canonical(rules: Rules, schedule: Schedule) -> Schedule:
    """The same schedule, with its copies and units named as the reductions want them."""
    new_number = _first_in_first_out(schedule) if rules.shape.is_pairs else _by_first_start(rules, schedule)
    served = [[new_number[op] for op in sequence] for sequence in schedule.order]
    for resource in rules.resources[len(served) :]:
        served.append([new_number[op] for op, vehicle, _ in schedule.moves if vehicle == resource.name])
    unsorted = list(served)
    for units in _twin_groups(rules):
        served[units] = sorted(served[units], key=lambda ops: min(ops, default=rules.size))
    if served == unsorted and new_number == sorted(new_number):
        return schedule
    vehicle_of = {
        op: r.name for r, ops in zip(rules.resources, served, strict=True) if r.kind == "vehicle" for op in ops
    }
    moves = [VehicleMove(new_number[op], vehicle_of[new_number[op]], start) for op, _, start in schedule.moves]
    old_numbers = sorted(range(rules.size), key=new_number.__getitem__)
    columns = schedule.starts, schedule.durations, schedule.leaves
    starts, durations, leaves = ([times[op] for op in old_numbers] for times in columns)
    sequences = served[: len(schedule.order)]
    return Schedule(schedule.instance, schedule.cycle_time, starts, durations, sequences, moves, leaves)


def _by_first_start(rules: Rules, schedule: Schedule) -> list[int]:
    new_number = list(range(rules.size))
    for firsts in rules.interchangeable_pieces:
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
