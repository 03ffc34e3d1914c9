"""The exact checker. It works from the problem's definition in Python integers, and uses no kernel and no graph."""

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from graphlib import CycleError, TopologicalSorter
from itertools import chain

from graph_eval.shop.exact import Number, common_denominator, scaled, show, to_amount
from graph_eval.shop.schedule import Schedule


@dataclass(frozen=True)
class Violation:
    """A broken constraint.

    ``constraint`` is cycle_time, start, duration, route, pallets, machine, window or deadlock. ``amount`` is the time
    by which it is broken, and ``operations`` are the names involved.
    """

    constraint: str
    amount: Fraction
    operations: tuple[str, ...]
    message: str

    def __str__(self) -> str:
        return f"{self.constraint}: {self.message}" + (f", by {show(self.amount)}" if self.amount else "")


def check(schedule: Schedule, tolerance: Number = 0) -> list[Violation]:
    """Every constraint that the schedule breaks by more than ``tolerance``. An empty list means feasible."""
    return _Checker(schedule, to_amount(tolerance, "the tolerance")).violations()


class _Checker:
    def __init__(self, schedule: Schedule, tolerance: Fraction) -> None:
        self.schedule, self.instance = schedule, schedule.instance
        transports = [op.transport for op in self.instance.operations]
        setups = [setup.time for setup in self.instance.setups]
        given = [schedule.cycle_time, tolerance]
        self.scale = common_denominator(chain(given, schedule.starts, schedule.durations, transports, setups))
        self.period, self.tolerance = scaled(given, self.scale)
        self.start = scaled(schedule.starts, self.scale)
        self.end = [s + p for s, p in zip(self.start, scaled(schedule.durations, self.scale), strict=True)]
        self.transport = scaled(transports, self.scale)
        # Times cannot reveal a deadlock among operations that take no time, so those waits are kept to look at.
        self.instant_waits: TopologicalSorter[int] = TopologicalSorter()

    def violations(self) -> list[Violation]:
        found = [*self._ranges(), *self._routes(), *self._pallets(), *self._machines()]
        return found or list(self._deadlock())

    def _violation(self, constraint: str, excess: int | Fraction, message: str, *operations: int) -> Violation:
        names = tuple(self.instance.operations[op].name for op in operations)
        return Violation(constraint, Fraction(excess, self.scale), names, message.format(*names))

    def _excess(self, before: int, lag: int, after: int, cycles: int) -> int:
        if cycles == 0 and self.end[before] - self.start[before] <= self.tolerance:
            self.instant_waits.add(after, before)
        return self.end[before] + lag - self.start[after] - cycles * self.period

    def _ranges(self) -> Iterator[Violation]:
        if self.period < 0:
            yield self._violation("cycle_time", -self.period, "the cycle time is negative")
        for index, (op, duration) in enumerate(zip(self.instance.operations, self.schedule.durations, strict=True)):
            if -self.start[index] > self.tolerance:
                yield self._violation("start", -self.start[index], "{} starts before time 0", index)
            if duration is op.min or duration is op.suggested:
                continue
            if (excess := (op.min - duration) * self.scale) > self.tolerance:
                yield self._violation("duration", excess, f"{{}} is shorter than its min of {show(op.min)}", index)
            if (excess := (duration - op.max) * self.scale) > self.tolerance:
                yield self._violation("duration", excess, f"{{}} is longer than its max of {show(op.max)}", index)

    def _routes(self) -> Iterator[Violation]:
        for index, op in enumerate(self.instance.operations):
            if op.step and (excess := self._excess(index - 1, self.transport[index], index, 0)) > self.tolerance:
                arrival = " and the piece has arrived" if op.transport else ""
                message = "{1} starts before {0}, its job's previous step, has ended" + arrival
                yield self._violation("route", excess, message, index - 1, index)

    def _pallets(self) -> Iterator[Violation]:
        base = 0
        for job in self.instance.jobs:
            steps = len(job.operations)
            if job.pallets is not None:
                for copy in range(job.quantity):
                    last = base + copy * steps + steps - 1
                    first = base + (copy + job.pallets) % job.quantity * steps
                    excess = self._excess(last, 0, first, (copy + job.pallets) // job.quantity)
                    if excess > self.tolerance:
                        yield self._violation("pallets", excess, "{1} starts before {0} frees its pallet", last, first)
            base += steps * job.quantity

    def _machines(self) -> Iterator[Violation]:
        for name, sequence in zip(self.instance.machines, self.schedule.order, strict=True):
            machine = name.replace("{", "{{").replace("}", "}}")
            for place, after in enumerate(sequence):
                before = sequence[place - 1]
                setup = int(self.instance.setup_time(before, after) * self.scale) if self.instance.setups else 0
                excess = self._excess(before, setup, after, 0 if place else 1)
                if excess > self.tolerance:
                    message = f"{{1}} starts on {machine} before {{0}} has ended" + " and the setup is done" * (
                        setup > 0
                    )
                    if place:
                        yield self._violation("machine", excess, message, before, after)
                    else:
                        yield self._violation("window", excess, "the next cycle's " + message, before, after)

    def _deadlock(self) -> Iterator[Violation]:
        try:
            self.instant_waits.prepare()
        except CycleError as error:
            cycle = error.args[1][:-1]
            yield self._violation("deadlock", 0, ", ".join(["{}"] * len(cycle)) + " wait for each other", *cycle)
