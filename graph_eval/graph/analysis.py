"""What a planner asks of a schedule: where there is room, and how busy the shop is."""

from fractions import Fraction
from functools import cached_property

import numpy as np

from graph_eval.graph.cycles import Cycle
from graph_eval.graph.flow_kernel import Frontier, measure_slack
from graph_eval.graph.network import order_network
from graph_eval.graph.plain_graph import graph_at_hand
from graph_eval.graph.shop_graph import ShopGraph
from graph_eval.rules.rules import Rules
from graph_eval.runtime.interpreting import soonest
from graph_eval.shop.instance import DurationMode
from graph_eval.shop.inventory import inventory_of
from graph_eval.shop.occupation import ResourceUse
from graph_eval.shop.order import HoldTurn, Rotation, rings_of, rotations_of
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
        return self._graph.critical_cycle(self.schedule.order)

    @cached_property
    def slack(self) -> tuple[Fraction, ...]:
        """How much longer each operation, alone and in the same order, may take before T must rise. O(o² log o).

        It may lead past the operation's max: `slack_within_max` does not.
        """
        rules, graph = self._graph.rules, self._graph.of(self.schedule.order)
        # A schedule that was rounded by hand may claim a T that is a hair off.
        cycle_time = graph.longest_cycle_time(max(self.schedule.cycle_time, self.critical_cycle.cycle_time))
        # At a T above all paths together, every tightest cycle of a plain shop wraps once, and gains the excess.
        within = min(cycle_time, rules.time(rules.total + 1)) if rules.shape.is_pairs else cycle_time
        period, slack = within * rules.scale, np.zeros(rules.size, np.int64)
        network, _, refinement, longest_edges, *_ = order_network(graph, period, np.zeros_like(slack))
        frontier, earliest = Frontier.allocate(network), network.time.copy()
        measure = soonest(measure_slack, rules.size)
        others = np.setdiff1d(np.arange(rules.size), graph.pulled)
        for first in range(0, len(others), _OPERATIONS_PER_SLICE):
            operations = others[first : first + _OPERATIONS_PER_SLICE]
            measure(network, frontier, operations, slack, earliest, period.numerator)
        for op, edge in zip(graph.pulled, longest_edges, strict=True):
            # This edge keeps the operation at its duration, which is just what is in question.
            room, network.room[edge] = network.room[edge], 0
            measure(network, frontier, np.array([op]), slack, earliest, period.numerator)
            network.room[edge] = room
        return tuple(rules.time(room, refinement) + (cycle_time - within) for room in slack.tolist())

    @cached_property
    def slack_within_max(self) -> tuple[Fraction, ...]:
        """The slack, as far as each operation's max allows it."""
        rows = zip(self.slack, self.schedule.options, self.schedule.durations, strict=True)
        return tuple(slack if op.max is None else max(Fraction(0), min(slack, op.max - p)) for slack, op, p in rows)

    @cached_property
    def cycle_times(self) -> dict[str, Fraction]:
        """T(π) of the schedule's order at the min, suggested, PERT and max durations, where any T fits it."""
        modes: tuple[DurationMode, ...] = ("min", "suggested", "pert", "max")
        if any(option.max is None for step in self.schedule.instance.steps for option in step.options):
            modes = ("min", "suggested")
        graphs = ((mode, graph_at_hand(Rules.of(self.schedule.instance, mode))) for mode in modes)
        times = ((mode, graph.cycle_time_if_feasible(self.schedule.order)) for mode, graph in graphs)
        return {mode: time for mode, time in times if time is not None}

    @cached_property
    def utilisation(self) -> dict[str, Fraction]:
        """The share of each cycle in which a machine processes, an operator works, or a vehicle carries a piece.

        This and the other shares are the mean over a resource's places.
        """
        return {resource.name: self._share(resource, self._work(resource)) for resource in self._resources}

    @cached_property
    def setup_share(self) -> dict[str, Fraction]:
        """The share of each cycle in which a machine is being set up, a vehicle runs empty, or an operator walks."""
        schedule, shares = self.schedule, {}
        sequences = dict(zip(schedule.instance.machines, schedule.order, strict=True))
        sequences |= {name: tuple(op for op, _ in ring) for name, ring in rings_of(schedule.order).items()}
        for resource in self._resources:
            turns = tuple(HoldTurn(op, 0) for op in sequences.get(resource.name, ()) if (op, 0) in resource.holds)
            rotations = rotations_of(schedule.order).get(resource.name, [Rotation(1, turns)])
            gaps = (schedule.usage.gap(resource, one, other) for group in rotations for one, other, _ in group.pairs())
            shares[resource.name] = self._share(resource, sum(gaps, Fraction(0)))
        return shares

    @cached_property
    def blocked_share(self) -> dict[str, Fraction]:
        """The share of each cycle in which a machine holds a piece that cannot leave, or waits for one on its way."""
        return {each.name: self._share(each, _time_held(each) - self._work(each)) for each in self._resources}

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
    def _graph(self) -> ShopGraph:
        return graph_at_hand(Rules.of(self.schedule.instance, self.schedule.durations))

    @cached_property
    def _resources(self) -> list[ResourceUse]:
        return self.schedule.usage.resources()

    def _work(self, resource: ResourceUse) -> Fraction:
        if resource.kind != "machine":
            return _time_held(resource)
        visit = inventory_of(self.schedule.instance).visit
        return sum((self.schedule.durations[op] for first, _ in resource.holds for op in visit(first)), Fraction(0))

    def _share(self, resource: ResourceUse, time: Fraction) -> Fraction:
        return self._per_cycle(time) / resource.capacity

    def _per_cycle(self, time: Fraction) -> Fraction:
        return time / self.schedule.cycle_time if self.schedule.cycle_time else Fraction(0)


def _time_held(resource: ResourceUse) -> Fraction:
    return sum((release - take for take, release in resource.holds.values()), Fraction(0))
