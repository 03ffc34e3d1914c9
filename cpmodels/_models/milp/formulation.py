"""The rules as a mixed-integer linear program in Pyomo."""

from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from itertools import permutations
from typing import Any

import pyomo.environ as pyo

from cpmodels._models.formulation import Formulation, Shift, Solution
from cpmodels._models.frame import CycleDistances, Frame, Range, longest_span
from cpmodels._models.milp.choices import Choices
from cpmodels._models.problem import Problem
from cpmodels._models.values import Values
from graph_eval import Schedule
from graph_eval.rules.structure import EventArc, end_of, start_of
from graph_eval.runtime.stopping import Stop

Relation = Any


def rounded(expression: Any) -> int:
    """The whole number that an expression is in the variables' values."""
    whole: int = round(pyo.value(expression))
    return whole


class MilpFormulation(Formulation):
    """One unit of a variable stands for ``unit`` ticks of the problem's grid.

    Two slots of a resource lie in one window, so a bound on T is a valid ``big_m``. Slots that may be on different
    resources can be farther apart, by up to ``reach``.
    """

    def __init__(self, problem: Problem, frame: Frame, unit: int, big_m: int, stop: Stop | None = None) -> None:
        super().__init__(problem, frame, stop)
        rules, self.unit = problem.rules, unit
        self.model = model = pyo.ConcreteModel("cyclic job shop")
        model.operations = pyo.RangeSet(0, rules.size - 1)
        model.machines = pyo.Set(initialize=list(problem.seats))
        model.pairs = pyo.Set(dimen=2, initialize=list(problem.pairs))
        model.big_m = pyo.Param(initialize=big_m / unit, mutable=True)
        #: How much farther apart than the shop needs a user's constraints may put two times.
        model.leeway = pyo.Param(initialize=0, mutable=True)
        model.cycle_time = pyo.Var(within=pyo.NonNegativeReals)
        model.window = pyo.Var(model.machines, bounds=lambda _, k: (self.ticks(frame.windows[k][0]), None))
        model.start = pyo.Var(model.operations, bounds=(0, None))
        model.duration = pyo.Var(model.operations, bounds=lambda _, op: self._duration_bounds(op))
        #: The times of the pick-ups, of the ways through buffers, and of the gate.
        others = range(2 * rules.size, len(rules.owners))
        model.event = pyo.Var([event for event in others if event not in rules.offsets], bounds=(0, None))
        model.before = pyo.Var(model.pairs, within=pyo.Binary)
        #: Two slots that may be on different resources need not be either way round.
        model.after = pyo.Var([pair for pair in problem.pairs if not problem.always_meet(*pair)], within=pyo.Binary)
        model.switch, model.number = pyo.VarList(within=pyo.Binary), pyo.VarList()
        model.shift_count, model.shift_time = pyo.Expression(pyo.Any), pyo.Expression(pyo.Any)
        model.further_rules = pyo.ConstraintList()
        #: Where `require` puts a constraint.
        self.rows = model.further_rules
        self.choices = Choices(model, problem)
        self.period, self.longest, self.reach = model.cycle_time, model.big_m, self._reach()
        self.window, self.duration = dict(model.window.items()), list(model.duration.values())

        for (one, other), first in model.before.items():
            self.before[one, other] = first
            self.before[other, one] = model.after[one, other] if (one, other) in model.after else 1 - first

        self._add_events()
        self._add_routes_and_arcs()
        self._add_slots()
        self._add_cyclic_windows()
        self._open_mixing_windows()
        self._add_disjunctions()
        self._add_rings()
        self._rank_instant_slots()
        for resource in sorted(set(problem.with_gaps) - set(problem.with_rings)):
            self._add_gaps_across_the_wrap(resource)
        for resource in problem.pools:
            self._add_pool(resource)
        self.state_shifts(frame.distances)

    def ticks(self, ticks: int | Fraction) -> float:
        return float(ticks / self.unit)

    def new_switch(self) -> Any:
        return self.model.switch.add()

    def opposite(self, switch: Any) -> Any:
        return 1 - switch

    def new_number(self, most: int) -> Any:
        number = self.model.number.add()
        number.bounds = 0, most
        return number

    def new_shift(self, name: str, limits: Callable[[CycleDistances], Range]) -> Shift:
        """Two named expressions, to which `state_shifts` gives their content."""
        model, index = self.model, len(self.shifts)
        model.shift_count[index], model.shift_time[index] = 0, 0
        self.shifts.append(Shift(limits, (0, 0), model.shift_count[index], model.shift_time[index]))
        return self.shifts[-1]

    def state_shifts(self, distances: CycleDistances | None) -> None:
        """A count times T is not linear. So it is written in binary digits, and each digit times T is a variable."""
        model, period, shortest = self.model, self.period, self.ticks(self.frame.period[0])
        model.del_component("shifts")
        model.shifts = block = pyo.Block()
        block.cycle_digit, block.digit_time = pyo.VarList(within=pyo.Binary), pyo.VarList(bounds=(0, None))
        block.shifted = pyo.ConstraintList()
        self._digits: list[list[tuple[Any, Any]]] = []
        for shift in self.shifts:
            assert distances is not None
            self.check_clock()
            shift.range = fewest, most = shift.limits(distances)
            digits = [(block.cycle_digit.add(), block.digit_time.add()) for _ in range((most - fewest).bit_length())]
            for digit, product in digits:
                for part, is_on in ((product, digit), (period - product, 1 - digit)):
                    block.shifted.add(part <= self.longest * is_on)
                    block.shifted.add(part >= shortest * is_on)
            shift.count.set_value(fewest + sum(2**place * digit for place, (digit, _) in enumerate(digits)))
            shift.time.set_value(fewest * period + sum(2**place * time for place, (_, time) in enumerate(digits)))
            self._digits.append(digits)

    def bounded(self, time: Any, fewest: int | None = None, most: int | None = None) -> Any:
        self.require(fewest is None or time >= fewest * self.period)
        self.require(most is None or time <= most * self.period)
        return time

    def require(self, constraint: Any) -> None:
        if constraint is not True:
            # Pyomo takes no constraint without a variable.
            self.rows.add(0 * self.period >= 1 if constraint is False else constraint)

    def require_if(self, switches: Sequence[Any], early: Any, late: Any, room: Any) -> None:
        self.check_clock()
        self.require(early <= late + room * sum(1 - switch for switch in switches))

    def _duration_bounds(self, op: int) -> tuple[float, float | None]:
        least, most = self.rules.least[op], self.rules.most[op]
        return self.ticks(least), None if most == self.rules.no_limit else self.ticks(most)

    def _reach(self) -> Any:
        if not self.rules.choices:
            return self.model.big_m
        (cycles, ticks), parts = longest_span(self.problem), 2 if self.rules.shape.mixes and not self.rules.gate else 1
        return parts * ((cycles + 2) * self.model.big_m + self.ticks(ticks)) + self.model.leeway

    def _add_events(self) -> None:
        """Also constraint (9), where the bounds of a duration depend on the machine."""
        rules, model = self.rules, self.model
        for start, duration in zip(model.start.values(), self.duration, strict=True):
            self.time += [start, start + duration]
        for event in range(2 * rules.size, len(rules.owners)):
            offset = rules.offsets.get(event)
            self.time.append(self.time[offset.base] + self.ticks(offset.plus) if offset else model.event[event])
        for op, by_unit in rules.timings.items():
            least = most = 0
            for unit, timing in by_unit.items():
                least += self.ticks(timing.least) * self.runs_on(op, unit)
                is_limited = timing.most != rules.no_limit
                most += (self.ticks(timing.most) if is_limited else self.reach) * self.runs_on(op, unit)
            self.require(least <= self.duration[op])
            self.require(self.duration[op] <= most)

    def _add_routes_and_arcs(self) -> None:
        """Constraint (2) and the pallets get a name of their own, for those who read the model."""
        owners, routes, others = self.rules.owners, dict[tuple[int, int], EventArc](), []
        for arc in self.problem.arcs:
            tail, head = pair = owners[arc.tail], owners[arc.head]
            if (arc.tail, arc.head) == (end_of(tail), start_of(head)) and not arc.when and pair not in routes:
                routes[pair] = arc
            else:
                others.append(arc)

        @self.model.Constraint(list(routes))
        def follows_route(m: pyo.ConcreteModel, tail: int, head: int) -> Relation:
            self.check_clock()
            arc = routes[tail, head]
            return self.end(tail) + self.ticks(arc.lag) <= self.start(head) + arc.height * m.cycle_time

        self._add_arcs(others)

    def _add_cyclic_windows(self) -> None:
        """Constraint (8), tightened: the window also holds all that comes before a slot, and all after it."""
        problem, model = self.problem, self.model
        lengths = [self.ticks(min(map(self.rules.least_length, slot.holds))) for slot in problem.slots]
        uses = [(slot, resource) for resource, users in problem.users.items() for slot in users]

        def others(slot: int, resource: int) -> list[int]:
            self.check_clock()
            return [other for other in problem.users[resource] if other != slot and lengths[other]]

        def if_elsewhere(slot: int, resource: int) -> Any:
            return 0 if problem.slots[slot].is_certain else self.reach * (1 - self.on(slot, resource))

        @model.Constraint(uses)
        def starts_within_window(m: pyo.ConcreteModel, slot: int, resource: int) -> Relation:
            earlier = sum(lengths[other] * self.before[other, slot] for other in others(slot, resource))
            return m.window[resource] + earlier <= self.taken[slot] + if_elsewhere(slot, resource)

        @model.Constraint(uses)
        def ends_within_window(m: pyo.ConcreteModel, slot: int, resource: int) -> Relation:
            later = sum(lengths[other] * self.before[slot, other] for other in others(slot, resource))
            return self.released[slot] + later <= m.window[resource] + m.cycle_time + if_elsewhere(slot, resource)

        @model.Constraint(model.machines)
        def load_fits(m: pyo.ConcreteModel, resource: int) -> Relation:
            return self.load(resource) <= m.cycle_time

    def _add_disjunctions(self) -> None:
        """Constraint (3): of two slots on a resource, one comes first."""
        problem, model = self.problem, self.model
        for pair in problem.pairs:
            if pair in model.after:
                self._tie_to_choices(*pair)
            elif problem.is_settled(*pair):
                model.before[pair].setlb(1)

        @model.Constraint([way for pair in problem.pairs for way in permutations(pair)])
        def one_at_a_time(m: pyo.ConcreteModel, early: int, late: int) -> Relation:
            self.check_clock()
            first, (least_gap, _), *cases = self.before[early, late], *problem.separations(early, late)
            room = self.taken[late] + (m.big_m if problem.always_meet(early, late) else self.reach) * (1 - first)
            for gap, holds in cases:
                applies = first - sum(1 - self.choices.count(hold.when) for hold in holds)
                self.require(self.released[early] + self.ticks(gap) * applies <= room)
            return self.released[early] + (self.ticks(least_gap) * first if least_gap else 0) <= room

    def _tie_to_choices(self, one: int, other: int) -> None:
        """One of the two binaries is 1 if the slots are on the same resource, and neither is if they are not."""
        slots, meet = self.problem.slots, self.before[one, other] + self.before[other, one]
        self.require(meet <= 1)
        if self.problem.is_settled(one, other):
            self.model.after[one, other].setub(0)
        for resource in slots[one].where.keys() | slots[other].where.keys():
            here, there = self.on(one, resource), self.on(other, resource)
            self.require(meet >= here + there - 1)
            self.require(meet <= 1 - here + there)

    def _add_rings(self) -> None:
        """Gaps depend on who is adjacent. Each seat is followed by one, in this round or across the wrap."""
        model, problem, rules = self.model, self.problem, self.rules
        #: The seats by the numbers of their holds, which for the paper's shop are those of the operations.
        self._seats = seats = {
            hold: seat
            for resource in problem.with_rings
            for hold, seat in zip(rules.resources[resource].holds, problem.seats[resource], strict=True)
        }
        links = {resource: list(self._links(resource)) for resource in problem.with_rings}
        model.links = pyo.Set(dimen=2, initialize=[link for ring in links.values() for link in ring])
        model.next = pyo.Var(model.links, within=pyo.Binary, bounds=lambda _, i, j: (0, int(i != j)))
        model.wrap = pyo.Var(model.links, within=pyo.Binary)
        gap = {(i, j): rules.gap(seats[i].hold, seats[j].hold) for i, j in model.links}
        model.ring = pyo.ConstraintList()
        for resource, ring in links.items():
            self.check_clock()
            holds, used = rules.resources[resource].holds, {link: model.next[link] + model.wrap[link] for link in ring}
            for hold in holds:
                is_here = self.choices.count(seats[hold].hold.when)
                model.ring.add(sum(used[hold, other] for other in holds if (hold, other) in used) == is_here)
                model.ring.add(sum(used[other, hold] for other in holds if (other, hold) in used) == is_here)
            wraps = sum(model.wrap[link] for link in ring)
            model.ring.add(wraps == 1 if problem.certain_users[resource] else wraps <= 1)
            changeovers = sum(self.ticks(gap[link]) * used[link] for link in ring)
            model.ring.add(self.load(resource) + changeovers <= model.cycle_time)

        @model.Constraint(model.links)
        def next_is_later(m: pyo.ConcreteModel, i: int, j: int) -> Relation:
            return m.next[i, j] <= self.before[seats[i].slot, seats[j].slot] if i != j else pyo.Constraint.Skip

        @model.Constraint(model.links)
        def set_up_for_next(m: pyo.ConcreteModel, i: int, j: int) -> Relation:
            self.check_clock()
            (one, first), (other, second) = seats[i], seats[j]
            if i == j or gap[i, j] <= problem.least_gap(first, second):
                return pyo.Constraint.Skip
            apart = (m.big_m if problem.always_meet(one, other) else self.reach) * (1 - self.before[one, other])
            return self.released[one] + self.ticks(gap[i, j]) * m.next[i, j] <= self.taken[other] + apart

        @model.Constraint(model.links)
        def set_up_across_wrap(m: pyo.ConcreteModel, i: int, j: int) -> Relation:
            if not gap[i, j]:
                return pyo.Constraint.Skip
            ready = self.released[seats[i].slot] + self.ticks(gap[i, j]) * m.wrap[i, j]
            apart = self._room_between(seats[i], seats[j]) * (1 - m.wrap[i, j])
            return ready <= self.taken[seats[j].slot] + m.cycle_time + apart

    def _links(self, resource: int) -> Iterator[tuple[int, int]]:
        holds = self.rules.resources[resource].holds
        yield from ((i, j) for i, j in permutations(holds, 2) if self._seats[i].slot != self._seats[j].slot)
        yield from zip(holds, holds, strict=True) if self.problem.may_be_alone(resource) else ()

    def confine(self) -> None:
        """Keep to the ranges of a closed frame."""
        model, frame = self.model, self.frame
        variables = [(window, frame.windows[resource]) for resource, window in model.window.items()]
        variables += [(start, frame.events[start_of(op)]) for op, start in model.start.items()]
        variables += [(time, frame.events[event]) for event, time in model.event.items()]
        for variable, (earliest, latest) in variables:
            variable.bounds = self.ticks(earliest), self.ticks(latest)

    def add_cost(self) -> Any:
        """The cost of hurrying, per unit of the model's time."""
        rules, model = self.rules, self.model
        model.hurry = pyo.Var([op for op in model.operations if rules.least[op] < rules.wished[op]], bounds=(0, None))

        @model.Constraint(list(model.hurry))
        def hurried_by(m: pyo.ConcreteModel, op: int) -> Relation:
            wished = self.ticks(rules.wished[op])
            if op in rules.timings:
                wished = sum(self.ticks(t.wished) * self.runs_on(op, unit) for unit, t in rules.timings[op].items())
            return m.hurry[op] >= wished - m.duration[op]

        return sum(float(rules.instance.operations[op].cost) * model.hurry[op] for op in model.hurry)

    def decisions(self, values: Values) -> Iterator[tuple[Any, int]]:
        model = self.model
        yield from super().decisions(values)
        for i, j in model.links:
            is_next, opens = values.is_next(self._seats[i], self._seats[j]), values.places.get(self._seats[j]) == 0
            yield from ((model.next[i, j], is_next and not opens), (model.wrap[i, j], is_next and opens))

    def set_values(self, schedule: Schedule) -> None:
        """Give the variables their values in a schedule, as a warm start. The solver completes those of the pools."""
        values = Values(self.problem, self.frame, schedule)
        decisions = list(self.decisions(values))
        for variable in (*self.model.switch.values(), *self.model.shifts.cycle_digit.values()):
            variable.set_value(None)
        counts = {id(term): value for term, value in decisions}
        for shift, digits in zip(self.shifts, self._digits, strict=True):
            for place, (digit, time) in enumerate(digits if id(shift.count) in counts else ()):
                is_on = (counts[id(shift.count)] - shift.range[0]) >> place & 1
                decisions += [(digit, is_on), (time, is_on * self.ticks(values.period))]  # type: ignore[list-item]
        times = ((variable, self.ticks(ticks)) for variable, ticks in self._times(values, schedule))
        ranks = ((self.rank[slot], rank) for slot, rank in values.ranks().items())
        for variable, value in (*times, *decisions, *ranks):
            if variable.is_variable_type() and not variable.fixed:
                variable.set_value(float(value), skip_validation=True)

    def _times(self, values: Values, schedule: Schedule) -> Iterator[tuple[Any, Fraction]]:
        model, scale, saved = self.model, self.rules.scale, dict(schedule.hurried)
        yield model.cycle_time, values.period
        yield from ((start, values.times[start_of(op)]) for op, start in model.start.items())
        yield from ((duration, schedule.durations[op] * scale) for op, duration in model.duration.items())
        yield from ((time, values.times[event]) for event, time in model.event.items())
        yield from ((window, values.window(resource)) for resource, window in model.window.items())
        yield from ((model.hurry[op], saved.get(op, Fraction(0)) * scale) for op in getattr(model, "hurry", ()))

    def _place_in_window(self, value: Solution) -> Callable[[int], Any]:
        """The binaries say it, as the times are only nearly right."""
        ahead = [0] * len(self.problem.slots)
        for (_, other), first in self.before.items():
            ahead[other] += value(first)
        return ahead.__getitem__
