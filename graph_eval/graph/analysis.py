"""What a planner asks of a schedule: where there is room, and how busy the shop is."""

from fractions import Fraction
from functools import cached_property

import numpy as np

from graph_eval.graph.arcs import Cycle
from graph_eval.graph.evaluator import Evaluator
from graph_eval.graph.flow_kernel import Frontier, measure_slack
from graph_eval.graph.network import EventGraph
from graph_eval.shop.instance import DurationMode
from graph_eval.shop.order import machine_pairs
from graph_eval.shop.schedule import Schedule

_OPERATIONS_PER_SLICE = 64


class Analysis:
    """The figures of a feasible schedule. Each is computed, exactly, when it is first read.

    >>> from graph_eval import Instance, label
    >>> shop = Instance.from_routes([[(0, 3), (1, 2)], [(1, 4), (0, 1)]])
    >>> analysis = Analysis(label(shop, [[0, 3], [2, 1]], 6))
    >>> [int(slack) for slack in analysis.slack], analysis.utilisation["M0"]
    ([2, 0, 0, 2], Fraction(2, 3))
    """

    def __init__(self, schedule: Schedule) -> None:
        self.schedule = schedule

    @cached_property
    def critical_cycle(self) -> Cycle:
        """The cycle of H(π) that limits T at the schedule's durations."""
        return self._evaluator.critical_cycle(self.schedule.order)

    @cached_property
    def slack(self) -> tuple[Fraction, ...]:
        """How much longer each operation, alone and in the same order, may take before T must rise. O(o² log o)."""
        schedule, size = self.schedule, len(self.schedule.durations)
        # A schedule that was rounded by hand may claim a T that is a hair too short.
        cycle_time = max(schedule.cycle_time, self.critical_cycle.cycle_time)
        graph, slack = EventGraph(self._evaluator, schedule.durations), np.zeros(size, np.int64)
        within = min(cycle_time, Fraction(graph.total, graph.scale))
        network, _, scale = graph.network(self._evaluator.flatten(schedule.order), within, np.zeros_like(slack))
        frontier, earliest = Frontier.allocate(network), network.time.copy()
        for first in range(0, size, _OPERATIONS_PER_SLICE):
            operations = np.arange(first, min(size, first + _OPERATIONS_PER_SLICE))
            measure_slack(network, frontier, operations, slack, earliest, int(within * scale))
        # At a T above all paths together, every operation's tightest cycle wraps once, and gains the excess.
        return tuple(Fraction(room, scale) + (cycle_time - within) for room in slack.tolist())

    @cached_property
    def cycle_times(self) -> dict[str, Fraction]:
        """T(π) of the schedule's order at the min, suggested, PERT and max durations."""
        modes: tuple[DurationMode, ...] = ("min", "suggested", "pert", "max")
        return {mode: Evaluator(self.schedule.instance, mode).cycle_time(self.schedule.order) for mode in modes}

    @cached_property
    def utilisation(self) -> dict[str, Fraction]:
        """The share of each cycle in which a machine processes. Setups are not part of it."""
        instance, durations = self.schedule.instance, self.schedule.durations
        return {
            name: self._per_cycle(sum((durations[op] for op in ops), Fraction(0)))
            for name, ops in zip(instance.machines, instance.machine_operations, strict=True)
        }

    @cached_property
    def setup_share(self) -> dict[str, Fraction]:
        """The share of each cycle in which a machine is being set up."""
        instance = self.schedule.instance
        return {
            name: self._per_cycle(sum((instance.setup_time(a, b) for a, b, _ in machine_pairs((ops,))), Fraction(0)))
            for name, ops in zip(instance.machines, self.schedule.order, strict=True)
        }

    @cached_property
    def flow_times(self) -> dict[str, Fraction]:
        """For each job, the time from a piece's first start to its last end, as the mean over its copies."""
        times, first = {}, 0
        for job in self.schedule.instance.jobs:
            steps = len(job.operations)
            stop = first + steps * job.quantity
            ends, starts = self.schedule.ends[first + steps - 1 : stop : steps], self.schedule.starts[first:stop:steps]
            times[job.name] = (sum(ends, Fraction(0)) - sum(starts)) / job.quantity
            first = stop
        return times

    @cached_property
    def work_in_process(self) -> Fraction:
        """The mean number of pieces in the shop, by Little's law."""
        jobs = self.schedule.instance.jobs
        return self._per_cycle(sum((self.flow_times[job.name] * job.quantity for job in jobs), Fraction(0)))

    @cached_property
    def _evaluator(self) -> Evaluator:
        return Evaluator(self.schedule.instance, self.schedule.durations)

    def _per_cycle(self, time: Fraction) -> Fraction:
        return time / self.schedule.cycle_time if self.schedule.cycle_time else Fraction(0)
