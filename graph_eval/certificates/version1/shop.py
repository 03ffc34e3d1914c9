"""A shop in the terms of a certificate's rules, read off the definitions of its fields. See docs/certificates.md."""

import hashlib
import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

from graph_eval.shop.instance import DurationMode, Instance


class StatedWindow(NamedTuple):
    """From the start of an opener to the end of a closer there are at most ``height`` cycle times."""

    height: int
    openers: Sequence[int]
    closers: Sequence[int]


def is_covered(instance: Instance) -> bool:
    """Whether the shop has no field beyond those that this version knows."""
    moves = [pair for job in instance.jobs for pair in pairwise(job.operations)]
    return not (
        instance.has_choices
        or instance.interleave
        or instance.operators
        or instance.links
        or any(op.blocking or after.vehicle or after.stay or after.max_wait is not None for op, after in moves)
        or any(
            m.capacity > 1 or m.buffer is not None or (instance.take_turns and m.count > 1)
            for m in instance.machine_types
        )
    )


def fingerprint(instance: Instance) -> str:
    """Tells shops apart, whatever their names and their files' formats. No step of a proof relies on it."""
    first = [ops[0] if ops else None for ops in instance.machine_operations]
    lines = [
        f"{op.job} {first[op.machine]} {op.min} {op.suggested} {op.max} {op.transport} {step.setup}"
        for op, step in zip(instance.operations, instance.steps, strict=True)
    ]
    lines += [f"job {job.quantity} {job.pallets or 0}" for job in instance.jobs]
    setups = (
        (first[instance.machine_index(machine)], *jobs, time)
        for (machine, *jobs), time in instance.setup_times.items()
        if len(instance.units_of(machine)) == 1
    )
    lines += ["setup {} {} {} {}".format(*setup) for setup in sorted(s for s in setups if s[0] is not None and s[3])]
    lines.append(f"cycles {instance.cycles_in_shop or 0}")
    return hashlib.sha256("\n".join(lines).encode()).hexdigest()


class PairedShop:
    """All times are whole multiples of ``unit``."""

    def __init__(self, instance: Instance, mode: DurationMode) -> None:
        self.instance, tasks, durations = instance, instance.operations, instance.durations(mode)
        setups = [*instance.setup_times.values(), *(step.setup for step in instance.steps)]
        times = {*durations, *setups, *(op.transport for op in tasks)}
        self.unit = Fraction(math.gcd(*(t.numerator for t in times)) or 1, math.lcm(*(t.denominator for t in times)))
        self.has_setups = any(setups)
        self.durations = list(map(self._whole, durations))
        self.machines = [ops for ops in instance.machine_operations if ops]
        #: For an operation that another must follow in the same cycle: that one, and the least time between them.
        self.successors = {op - 1: (op, self._whole(task.transport)) for op, task in enumerate(tasks) if task.step}
        self.windows = [StatedWindow(1, ops, ops) for ops in self.machines]
        #: For each job, the first and the last operation of each copy.
        self.pieces: list[list[tuple[int, int]]] = [[] for _ in instance.jobs]
        for op, task in enumerate(tasks):
            if task.step == 0:
                self.pieces[task.job].append((op, op + len(instance.jobs[task.job].operations) - 1))
        for job, pieces in zip(instance.jobs, self.pieces, strict=True):
            for copy, (_, last) in enumerate(pieces if job.pallets else ()):
                cycles, heir = divmod(copy + (job.pallets or 0), job.quantity)
                if cycles:
                    self.windows.append(StatedWindow(cycles, [pieces[heir][0]], [last]))
                else:
                    self.successors[last] = pieces[heir][0], 0
        if instance.cycles_in_shop:
            firsts, lasts = zip(*(piece for pieces in self.pieces for piece in pieces), strict=True)
            self.windows.append(StatedWindow(instance.cycles_in_shop, firsts, lasts))

    def setup(self, before: int, after: int) -> int:
        return self._whole(self.instance.setup_time(before, after)) if self.has_setups else 0

    def least_setup(self, op: int, machine: Sequence[int]) -> int:
        others = [other for other in machine if other != op] if self.has_setups else []
        return min(self.setup(other, op) for other in others or [op])

    def copies_in_turn(self) -> Iterator[tuple[int, int]]:
        """Each operation of a copy, and the same step of the next copy."""
        for pieces in self.pieces:
            for first, last in pieces[:-1]:
                yield from ((op, op + last - first + 1) for op in range(first, last + 1))

    def load(self) -> Fraction:
        """The bound that needs no steps: the work of a machine, of a job's pallets, or of one cycle in the shop."""
        durations = self.durations
        bounds = [Fraction(sum(durations[op] for op in ops) + self._ring_setups(ops)) for ops in self.machines]
        for job, ((first, last), *_) in zip(self.instance.jobs, self.pieces, strict=True):
            route = sum(durations[first : last + 1]) + sum(self.successors[op][1] for op in range(first, last))
            bounds.append(Fraction(route * job.quantity, job.pallets) if job.pallets else Fraction(0))
        if cycles := self.instance.cycles_in_shop:
            before, after = [0] * len(durations), [0] * len(durations)
            for op, (successor, transport) in sorted(self.successors.items()):
                before[successor] = before[op] + durations[op] + transport
            for op, (successor, transport) in sorted(self.successors.items(), reverse=True):
                after[op] = transport + durations[successor] + after[successor]
            for ops in [*self.machines, *([op] for op in range(len(durations)))]:
                way = min(before[op] for op in ops) + min(after[op] for op in ops)
                bounds.append(Fraction(way + sum(durations[op] for op in ops), cycles))
        return max(bounds) * self.unit

    def _ring_setups(self, ops: Sequence[int]) -> int:
        """A machine comes to each operation once, and it leaves and enters each group of alike ones at least once."""
        if not self.has_setups:
            return 0
        tasks, steps, name = (
            self.instance.operations,
            self.instance.steps,
            self.instance.machine_type(self.instance.operations[ops[0]].machine),
        )
        named = {
            job
            for (machine, *jobs), time in self.instance.setup_times.items()
            if machine == name and time
            for job in jobs
        }
        groups: dict[object, list[int]] = {}
        for op in ops:
            task = tasks[op]
            groups.setdefault(
                (task.job, task.step) if steps[op].setup else task.job in named and (task.job,), []
            ).append(op)
        # Two of each group are enough to show every setup that can come before an operation.
        sample, firsts = [op for group in groups.values() for op in group[:2]], [group[0] for group in groups.values()]
        to_each = sum(len(group) * self.least_setup(group[0], sample) for group in groups.values())
        if len(groups) == 1:
            return to_each
        leaving = {one: min(self.setup(one, other) for other in firsts if other != one) for one in firsts}
        entering = (min(self.setup(one, other) - leaving[one] for one in firsts if one != other) for other in firsts)
        return max(to_each, sum(leaving.values()) + sum(entering))

    def _whole(self, time: Fraction) -> int:
        return time.numerator * self.unit.denominator // (time.denominator * self.unit.numerator)
