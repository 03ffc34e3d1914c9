"""The cyclic job shop as a mixed-integer linear program in Pyomo."""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from itertools import permutations
from typing import Any

import pyomo.environ as pyo

from cpmodels._models.problem import Problem
from graph_eval import Order, Schedule, order_from_start_times
from graph_eval.seam.data import Stop, machine_pairs

Relation = Any


class Formulation:
    """Variables and constraints, with one unit of a variable standing for ``unit`` ticks of the problem's grid.

    Two operations of a machine lie in one window, so a bound on T is a valid ``big_m``. Building raises
    `TimeoutError` once ``stop`` has passed.
    """

    def __init__(self, problem: Problem, unit: int, big_m: int, stop: Stop | None = None) -> None:
        self.problem, self.unit, self._stop = problem, unit, stop
        self.model = model = pyo.ConcreteModel("cyclic job shop")
        model.operations = pyo.RangeSet(0, len(problem.least) - 1)
        model.machines = pyo.Set(initialize=list(problem.machines))
        model.pairs = pyo.Set(dimen=2, initialize=[pair for k in problem.machines for pair in problem.pairs(k)])
        model.big_m = pyo.Param(initialize=big_m / unit, mutable=True)
        model.cycle_time = pyo.Var(within=pyo.NonNegativeReals)
        model.window = pyo.Var(model.machines, bounds=(0, None))
        model.start = pyo.Var(model.operations, bounds=(0, None))
        model.duration = pyo.Var(
            model.operations, bounds=lambda _, op: (problem.least[op] / unit, problem.most[op] / unit)
        )
        model.before = pyo.Var(model.pairs, within=pyo.Binary)

        self._add_job_arcs()
        self._add_cyclic_windows()
        self._add_disjunctions()
        self._add_setups()
        self._forbid_instant_deadlocks()

    def end(self, op: int) -> Any:
        return self.model.start[op] + self.model.duration[op]

    def before(self, one: int, other: int) -> Any:
        """1 if ``one`` comes before ``other`` on their machine, else 0."""
        if self._stop:
            raise TimeoutError
        return self.model.before[one, other] if one < other else 1 - self.model.before[other, one]

    def _add_job_arcs(self) -> None:
        """Constraint (2), with transport times, and the pallets."""
        arcs = {(arc.tail, arc.head): arc for arc in self.problem.job_arcs}

        @self.model.Constraint(list(arcs))
        def follows_route(m: pyo.ConcreteModel, tail: int, head: int) -> Relation:
            if self._stop:
                raise TimeoutError
            arc = arcs[tail, head]
            return self.end(tail) + arc.lag / self.unit <= m.start[head] + arc.height * m.cycle_time

    def _add_cyclic_windows(self) -> None:
        """Constraint (8), tightened: the window also holds all that comes before an operation, and all after it."""
        problem = self.problem

        def others(op: int) -> list[int]:
            return [other for other in problem.machines[problem.machine_of(op)] if other != op and problem.least[other]]

        @self.model.Constraint(self.model.operations)
        def starts_within_window(m: pyo.ConcreteModel, op: int) -> Relation:
            earlier = sum(problem.least[other] / self.unit * self.before(other, op) for other in others(op))
            return m.window[problem.machine_of(op)] + earlier <= m.start[op]

        @self.model.Constraint(self.model.operations)
        def ends_within_window(m: pyo.ConcreteModel, op: int) -> Relation:
            later = sum(problem.least[other] / self.unit * self.before(op, other) for other in others(op))
            return self.end(op) + later <= m.window[problem.machine_of(op)] + m.cycle_time

        @self.model.Constraint(self.model.machines)
        def load_fits(m: pyo.ConcreteModel, machine: int) -> Relation:
            return sum(m.duration[op] for op in problem.machines[machine]) <= m.cycle_time

    def _add_disjunctions(self) -> None:
        """Constraint (3): of two operations on a machine, one comes first."""
        problem = self.problem
        for pair in self.model.pairs:
            if problem.is_settled(*pair):
                self.model.before[pair].setlb(1)

        @self.model.Constraint([way for one, other in self.model.pairs for way in ((one, other), (other, one))])
        def one_at_a_time(m: pyo.ConcreteModel, early: int, late: int) -> Relation:
            first, gap = self.before(early, late), problem.gaps.get((early, late), 0) / self.unit
            return self.end(early) + (gap * first if gap else 0) <= m.start[late] + m.big_m * (1 - first)

    def _add_setups(self) -> None:
        """Setups depend on who is adjacent. Each operation is followed by one, in this cycle or across the wrap."""
        model, problem = self.model, self.problem
        groups = {k: problem.machines[k] for k in problem.machines_with_setups}
        links = {k: list(permutations(ops, 2)) or [(ops[0], ops[0])] for k, ops in groups.items()}
        model.links = pyo.Set(dimen=2, initialize=[link for machine in links.values() for link in machine])
        model.next = pyo.Var(model.links, within=pyo.Binary)
        model.wrap = pyo.Var(model.links, within=pyo.Binary)
        setup = {link: problem.setups.get(link, 0) / self.unit for link in model.links}
        model.ring = pyo.ConstraintList()
        for machine, ops in groups.items():
            used = {link: model.next[link] + model.wrap[link] for link in links[machine]}
            for op in ops:
                model.ring.add(sum(used[op, other] for other in ops if (op, other) in used) == 1)
                model.ring.add(sum(used[other, op] for other in ops if (other, op) in used) == 1)
            model.ring.add(sum(model.wrap[link] for link in used) == 1)
            changeovers = sum(setup[link] * used[link] for link in used)
            model.ring.add(sum(model.duration[op] for op in ops) + changeovers <= model.cycle_time)

        @model.Constraint(model.links)
        def next_is_later(m: pyo.ConcreteModel, i: int, j: int) -> Relation:
            return m.next[i, j] <= self.before(i, j) if i != j else pyo.Constraint.Skip

        @model.Constraint(model.links)
        def set_up_for_next(m: pyo.ConcreteModel, i: int, j: int) -> Relation:
            if i == j or setup[i, j] * self.unit <= problem.gaps.get((i, j), 0) - 0.5:
                return pyo.Constraint.Skip
            return self.end(i) + setup[i, j] * m.next[i, j] <= m.start[j] + m.big_m * (1 - self.before(i, j))

        @model.Constraint(model.links)
        def set_up_across_wrap(m: pyo.ConcreteModel, i: int, j: int) -> Relation:
            if i == j or not setup[i, j]:
                return pyo.Constraint.Skip
            return self.end(i) + setup[i, j] * m.wrap[i, j] <= m.start[j] + m.cycle_time

    def _forbid_instant_deadlocks(self) -> None:
        """Operations that take no time could wait for each other in a circle. Ranks rule that out."""
        model, instant = self.model, self.problem.instant_operations
        model.rank = pyo.Var(sorted(instant), bounds=(0, len(instant)))
        model.ranked = pyo.ConstraintList()
        for tail, head, _, height in self.problem.job_arcs:
            if not height and {tail, head} <= instant:
                model.ranked.add(model.rank[tail] + 1 <= model.rank[head])
        for pair in model.pairs:
            for i, j in permutations(pair) if set(pair) <= instant else ():
                model.ranked.add(model.rank[i] + 1 <= model.rank[j] + (len(instant) + 1) * (1 - self.before(i, j)))

    def confine_windows(
        self, ranges: Mapping[int, tuple[int, int]], distances: Sequence[tuple[int, int, int]], longest_period: int
    ) -> None:
        """Anchor one window, and add what the routes imply for the others."""
        for machine, (earliest, latest) in ranges.items():
            self.model.window[machine].bounds = earliest / self.unit, latest / self.unit
            for op in self.problem.machines[machine]:
                self.model.start[op].bounds = earliest / self.unit, (latest + longest_period) / self.unit
        distance = {(source, target): length / self.unit for source, target, length in distances}

        @self.model.Constraint(list(distance))
        def window_distance(m: pyo.ConcreteModel, source: int, target: int) -> Relation:
            return m.window[source] + distance[source, target] <= m.window[target] + m.cycle_time

    def add_cost(self) -> Any:
        """The cost of hurrying, per unit of the model's time."""
        problem, model = self.problem, self.model
        model.hurry = pyo.Var(
            [op for op in model.operations if problem.least[op] < problem.wished[op]], bounds=(0, None)
        )

        @model.Constraint(list(model.hurry))
        def hurried_by(m: pyo.ConcreteModel, op: int) -> Relation:
            return m.hurry[op] >= problem.wished[op] / self.unit - m.duration[op]

        return sum(float(problem.instance.operations[op].cost) * model.hurry[op] for op in model.hurry)

    def set_values(self, schedule: Schedule, anchor: int | None = None) -> None:
        """Give every variable its value in a schedule, as a warm start. The anchor's window is moved to 0."""
        model, order, per_time = self.model, schedule.order, Fraction(self.problem.scale, self.unit)
        origin = 0 if anchor is None else schedule.starts[order[anchor][0]]
        place = {op: index for sequence in order for index, op in enumerate(sequence)}
        heights = {(before, after): height for before, after, height in machine_pairs(order)}
        values: list[tuple[Any, Fraction | int]] = [(model.cycle_time, schedule.cycle_time * per_time)]
        values += [(model.start[op], (start - origin) * per_time) for op, start in enumerate(schedule.starts)]
        values += [(model.duration[op], duration * per_time) for op, duration in enumerate(schedule.durations)]
        values += [(model.window[k], (schedule.starts[order[k][0]] - origin) * per_time) for k in model.machines]
        saved = dict(schedule.hurried)
        values += [(model.hurry[op], saved.get(op, 0) * per_time) for op in getattr(model, "hurry", ())]
        values += [(model.before[i, j], int(place[i] < place[j])) for i, j in model.pairs]
        values += [(model.next[link], int(heights.get(link) == 0)) for link in model.links]
        values += [(model.wrap[link], int(heights.get(link) == 1)) for link in model.links]
        values += [(model.rank[op], rank) for op, rank in self.problem.ranks(order).items()]
        for variable, value in values:
            if not variable.fixed:
                variable.set_value(float(value), skip_validation=True)

    def order(self) -> Order:
        """The order in the variables' values. The binaries say it, as the times are only nearly right."""
        instance, model = self.problem.instance, self.model
        ahead = [0] * len(instance.operations)
        for (one, other), first in model.before.items():
            ahead[other if first.value > 0.5 else one] += 1
        by_binaries = tuple(tuple(sorted(ops, key=ahead.__getitem__)) for ops in instance.machine_operations)
        if self.problem.setups or all(self.problem.least):
            return by_binaries
        # Among operations that take no time the binaries may go round in a circle. Midpoints order them soundly.
        middles = [model.start[op].value + model.duration[op].value / 2 for op in model.operations]
        return order_from_start_times(instance, middles)
