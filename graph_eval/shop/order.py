"""Orders: the sequence π_k of operations on each machine k, and the ways that heuristics write one."""

import heapq
from collections import Counter, deque
from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from typing import Any

from graph_eval.shop.errors import InputError, shorten
from graph_eval.shop.instance import Instance

Order = tuple[tuple[int, ...], ...]
OrderLike = Iterable[Iterable[int | str]] | Mapping[str, Iterable[int | str]]


def as_order(instance: Instance, order: OrderLike) -> Order:
    """Validate an order, and return one tuple of operation indexes per machine of the instance.

    It takes a mapping from machine names to sequences, or the sequences alone, in any order. Operations are
    indexes or names. Whether the order deadlocks is another question: `Evaluator` answers it.
    """
    operations = instance.operations
    sequences: list[tuple[int, ...]] = [()] * len(instance.machines)
    labelled = order.items() if isinstance(order, Mapping) else ((None, row) for row in _listed(order, "an order"))
    for label, row in labelled:
        sequence = tuple(
            op if type(op) is int and 0 <= op < len(operations) else instance.operation_index(op)
            for op in _listed(row, "a machine's sequence")
        )
        if label is None and not sequence:
            continue
        machine = operations[sequence[0]].machine if label is None else instance.machine_index(label)
        for op in sequence:
            if operations[op].machine != machine:
                home = instance.machines[operations[op].machine]
                raise InputError(
                    f'the order puts {operations[op].name} (index {op}) on machine "{instance.machines[machine]}", '
                    f'but it runs on "{home}"'
                )
        if sequences[machine]:
            raise InputError(f'the order has two sequences for machine "{instance.machines[machine]}"')
        sequences[machine] = sequence
    for name, sequence, expected in zip(instance.machines, sequences, instance.machine_operations, strict=True):
        if len(set(sequence)) < len(sequence):
            twice = Counter(sequence).most_common(1)[0][0]
            raise InputError(f'the order repeats {operations[twice].name} (index {twice}) on machine "{name}"')
        if len(sequence) < len(expected):
            missing = min(set(expected).difference(sequence))
            raise InputError(f'the order misses {operations[missing].name} (index {missing}) on machine "{name}"')
    return tuple(sequences)


def named_order(instance: Instance, order: Order) -> dict[str, list[str]]:
    """The order as files hold it: operation names by machine name."""
    operations = instance.operations
    return {name: [operations[op].name for op in row] for name, row in zip(instance.machines, order, strict=True)}


def order_from_job_sequences(
    instance: Instance, sequences: Iterable[Iterable[int | str]] | Mapping[str, Iterable[int | str]]
) -> Order:
    """The order in which each machine serves the jobs. A job appears once for each visit, copy by copy.

    >>> shop = Instance.from_routes([[(0, 3), (1, 2)], [(1, 4), (0, 1)]])
    >>> order_from_job_sequences(shop, [[0, 1], [1, 0]])
    ((0, 3), (2, 1))
    """
    rows = sequences.items() if isinstance(sequences, Mapping) else enumerate(_listed(sequences, "job sequences"))
    order = {}
    for label, jobs in rows:
        machine = instance.machine_index(label)
        name = instance.machines[machine]
        order[name] = _take_in_turn(instance, instance.machine_operations[machine], jobs, f' on machine "{name}"')
    return as_order(instance, order)


def order_from_job_permutation(instance: Instance, jobs: Iterable[int | str]) -> Order:
    """The order of a permutation with repetition: a job's k-th mention is its k-th operation. It never deadlocks.

    >>> shop = Instance.from_routes([[(0, 3), (1, 2)], [(1, 4), (0, 1)]])
    >>> order_from_job_permutation(shop, [1, 0, 0, 1])
    ((0, 3), (2, 1))
    """
    return as_order(instance, _by_machine(instance, _take_in_turn(instance, range(len(instance.operations)), jobs, "")))


def order_from_priorities(instance: Instance, priorities: Sequence[Any]) -> Order:
    """Dispatch, again and again, the ready operation with the least priority value. It never deadlocks."""
    _require_one_each(instance, priorities, "priorities")
    return _dispatch(instance, priorities)


def order_from_start_times(instance: Instance, starts: Sequence[Any], durations: Sequence[Any] | None = None) -> Order:
    """The order of a schedule. Among equal starts, an operation that takes no time goes first."""
    lengths = instance.durations("min") if durations is None else durations
    _require_one_each(instance, starts, "start times")
    _require_one_each(instance, lengths, "durations")
    return _dispatch(instance, list(zip(starts, lengths, strict=True)))


def machine_pairs(order: Order) -> Iterable[tuple[int, int, int]]:
    """Each operation, the one that follows it on its machine, and 1 if that is in the next cycle or else 0."""
    for sequence in filter(None, order):
        for before, after in pairwise(sequence):
            yield before, after, 0
        yield sequence[-1], sequence[0], 1


def _dispatch(instance: Instance, keys: Sequence[Any]) -> Order:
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
    return _by_machine(instance, sequence)


def _by_machine(instance: Instance, sequence: Iterable[int]) -> Order:
    rows: list[list[int]] = [[] for _ in instance.machines]
    for op in sequence:
        rows[instance.operations[op].machine].append(op)
    return tuple(map(tuple, rows))


def _take_in_turn(instance: Instance, operations: Iterable[int], jobs: Iterable[int | str], where: str) -> list[int]:
    queues: dict[int, deque[int]] = {}
    for op in operations:
        queues.setdefault(instance.operations[op].job, deque()).append(op)
    taken = []
    for mention in _listed(jobs, "a sequence of jobs"):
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


def _listed(values: Any, what: str) -> list[Any]:
    if isinstance(values, str | bytes | set | frozenset | Mapping) or not isinstance(values, Iterable):
        raise InputError(f"{what} must be a list, not {shorten(values)}")
    return list(values)
