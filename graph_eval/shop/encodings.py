"""Orders from what a heuristic produces: job sequences, permutations, priorities or start times.

Where an operation has a choice, ``machines`` gives a unit for each operation. Without it each takes its first.
"""

import heapq
from collections import deque
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from graph_eval.shop.errors import InputError
from graph_eval.shop.instance import Instance
from graph_eval.shop.names import listed
from graph_eval.shop.order import Order, machine_sequences


def order_from_job_sequences(
    instance: Instance, sequences: Iterable[Iterable[int | str]] | Mapping[str, Iterable[int | str]]
) -> Order:
    """The order in which each machine serves the jobs. A job appears once for each visit, copy by copy.

    >>> shop = Instance.from_routes([[(0, 3), (1, 2)], [(1, 4), (0, 1)]])
    >>> order_from_job_sequences(shop, [[0, 1], [1, 0]])
    ((0, 3), (2, 1))
    """
    rows = sequences.items() if isinstance(sequences, Mapping) else enumerate(listed(sequences, "job sequences"))
    order = {}
    for label, jobs in rows:
        machine = instance.machine_index(label)
        name = instance.machines[machine]
        order[name] = _take_in_turn(instance, instance.machine_operations[machine], jobs, f' on machine "{name}"')
    return machine_sequences(instance, order)


def order_from_job_permutation(
    instance: Instance, jobs: Iterable[int | str], machines: Sequence[int | str] | None = None
) -> Order:
    """The order of a permutation with repetition: a job's k-th mention is its k-th operation.

    It never deadlocks in a shop that has buffers and no maximum waits.

    >>> shop = Instance.from_routes([[(0, 3), (1, 2)], [(1, 4), (0, 1)]])
    >>> order_from_job_permutation(shop, [1, 0, 0, 1])
    ((0, 3), (2, 1))
    """
    sequence = _take_in_turn(instance, range(len(instance.operations)), jobs, "")
    return machine_sequences(instance, _by_machine(instance, sequence, machines))


def order_from_priorities(
    instance: Instance, priorities: Sequence[Any], machines: Sequence[int | str] | None = None
) -> Order:
    """Dispatch, again and again, the ready operation with the least priority value.

    It never deadlocks in a shop that has buffers and no maximum waits.
    """
    _require_one_each(instance, priorities, "priorities")
    return _by_machine(instance, dispatched(instance, priorities), machines)


def order_from_start_times(
    instance: Instance,
    starts: Sequence[Any],
    durations: Sequence[Any] | None = None,
    machines: Sequence[int | str] | None = None,
) -> Order:
    """The order of a schedule. Among equal starts, an operation that takes no time goes first."""
    lengths = instance.durations("min") if durations is None else durations
    _require_one_each(instance, starts, "start times")
    _require_one_each(instance, lengths, "durations")
    return _by_machine(instance, dispatched(instance, list(zip(starts, lengths, strict=True))), machines)


def dispatched(instance: Instance, keys: Sequence[Any]) -> list[int]:
    """All operations by rising key, but none before one that it waits for within the cycle."""
    successor = {arc.tail: arc.head for arc in instance.job_arcs if arc.height == 0}
    waiting = set(successor.values())
    ready = [(keys[op], op) for op in range(len(keys)) if op not in waiting]
    heapq.heapify(ready)
    sequence = []
    while ready:
        _, op = heapq.heappop(ready)
        sequence.append(op)
        if op in successor:
            heapq.heappush(ready, (keys[successor[op]], successor[op]))
    return sequence


def _by_machine(instance: Instance, sequence: Iterable[int], machines: Sequence[int | str] | None) -> Order:
    if machines is None:
        units = [op.machine for op in instance.operations]
    else:
        _require_one_each(instance, machines, "machines")
        units = [instance.machine_index(machine) for machine in machines]
    rows: list[list[int]] = [[] for _ in instance.machines]
    for op in sequence:
        rows[units[op]].append(op)
    return tuple(map(tuple, rows))


def _take_in_turn(instance: Instance, operations: Iterable[int], jobs: Iterable[int | str], where: str) -> list[int]:
    queues: dict[int, deque[int]] = {}
    for op in operations:
        queues.setdefault(instance.operations[op].job, deque()).append(op)
    taken = []
    for mention in listed(jobs, "a sequence of jobs"):
        job = instance.job_index(mention)
        if not queues.get(job):
            raise InputError(f'job "{instance.jobs[job].name}" appears more often than it has operations{where}')
        taken.append(queues[job].popleft())
    return taken


def _require_one_each(instance: Instance, values: Sequence[Any], what: str) -> None:
    if len(values) != len(instance.operations):
        raise InputError(f"{len(values)} {what} were given for {len(instance.operations)} operations")
    if any(value != value for value in values):
        raise InputError(f"one of the {what} is NaN")
