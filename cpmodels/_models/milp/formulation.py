"""The rules as a mixed-integer linear program in Pyomo."""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import permutations
from typing import Any

import pyomo.environ as pyo

from cpmodels._models.frame import Frame, span_in_cycles
from cpmodels._models.milp.choices import Choices
from cpmodels._models.milp.shifts import Shifts
from cpmodels._models.problem import Problem, Seat
from cpmodels._models.symmetry import copies_in_sequence, is_settled
from cpmodels._models.values import Values, order_in
from graph_eval import Order, Schedule
from graph_eval.rules.structure import EventArc, end_of, start_of
from graph_eval.runtime.stopping import Stop

Relation = Any


class Formulation:
    """Variables and constraints, with one unit of a variable standing for ``unit`` ticks of the problem's grid.

    Two slots of a resource lie in one window, so a bound on T is a valid ``big_m``. Slots that may be on different
    resources can be farther apart, by up to ``reach``. Building raises `TimeoutError` once ``stop`` has passed.
    """

    def __init__(self, problem: Problem, frame: Frame, unit: int, big_m: int, stop: Stop | None = None) -> None:
        self.problem, self.rules, self.frame, self.unit, self._stop = problem, problem.rules, frame, unit, stop
        rules = problem.rules
        self.model = model = pyo.ConcreteModel("cyclic job shop")
        model.operations = pyo.RangeSet(0, rules.size - 1)
        model.machines = pyo.Set(initialize=list(problem.seats))
        model.pairs = pyo.Set(dimen=2, initialize=list(problem.pairs))
        model.big_m = pyo.Param(initialize=big_m / unit, mutable=True)
        #: How much farther apart than the shop needs a user's constraints may put two times.
        model.leeway = pyo.Param(initialize=0, mutable=True)
        model.cycle_time = pyo.Var(within=pyo.NonNegativeReals)
        model.window = pyo.Var(model.machines, bounds=(0, None))
        model.start = pyo.Var(model.operations, bounds=(0, None))
        model.duration = pyo.Var(model.operations, bounds=lambda _, op: (rules.least[op] / unit, rules.most[op] / unit))
        #: The times of the pick-ups and of the gate.
        model.event = pyo.Var(range(2 * rules.size, len(rules.owners)), bounds=(0, None))
        model.before = pyo.Var(model.pairs, within=pyo.Binary)
        #: Two slots that may be on different resources need not be either way round.
        model.after = pyo.Var([pair for pair in problem.pairs if not problem.always_meet(*pair)], within=pyo.Binary)
        model.further_rules = pyo.ConstraintList()
        self.choices = Choices(model, problem)
        self.shifts = Shifts(model, frame.cycles, frame.period[0] / unit)
        self.reach = self._reach()

        self._add_timings()
        self._add_arcs()
        self._add_cyclic_windows()
        self._add_disjunctions()
        self._add_rings()
        self._rank_instant_slots()
        for resource in set(problem.with_gaps) - set(problem.with_rings):
            self._add_gaps_across_the_wrap(resource)

    def end(self, op: int) -> Any:
        return self.model.start[op] + self.model.duration[op]

    def time(self, event: int) -> Any:
        op, is_end = divmod(event, 2)
        if op >= self.rules.size:
            return self.model.event[event]
        return self.end(op) if is_end else self.model.start[op]

    def taken(self, slot: int) -> Any:
        """When the slot takes its resource, after it has been moved into the window."""
        return self.time(self.problem.slots[slot].take) - self.shifts.time(slot)

    def released(self, slot: int) -> Any:
        _, _, release, holds, _ = self.problem.slots[slot]
        delay = holds[0].delay / self.unit
        if any(hold.delay != holds[0].delay for hold in holds):
            delay = sum(hold.delay / self.unit * self.choices.count(hold.when) for hold in holds)
        return self.time(release) + delay - self.shifts.time(slot)

    def before(self, one: int, other: int) -> Any:
        """1 if the slot ``one`` comes before ``other`` on their resource, else 0."""
        if self._stop:
            raise TimeoutError
        if one < other:
            return self.model.before[one, other]
        return self.model.after[other, one] if (other, one) in self.model.after else 1 - self.model.before[other, one]

    def _reach(self) -> Any:
        """How far apart any two times need ever be."""
        problem, lags = self.problem, self.rules.lag_total / self.unit
        if not self.rules.choices:
            return self.model.big_m
        if self.rules.gate:
            return (self.rules.gate[1] + 1) * self.model.big_m + lags
        cycles = (span_in_cycles(problem) + 2) * (2 if problem.mixing else 1)
        return cycles * self.model.big_m + 2 * lags + self.model.leeway

    def _add_timings(self) -> None:
        """Constraint (9), where the bounds of a duration depend on the machine."""
        for op, by_unit in self.rules.timings.items():
            least = sum(timing.least / self.unit * self.choices.on(op, unit) for unit, timing in by_unit.items())
            most = sum(timing.most / self.unit * self.choices.on(op, unit) for unit, timing in by_unit.items())
            self.model.further_rules.add(least <= self.model.duration[op])
            self.model.further_rules.add(self.model.duration[op] <= most)

    def _add_arcs(self) -> None:
        """Constraint (2) and the pallets, then every other arc of the rules, then what a closed model may assume."""
        model, owners = self.model, self.rules.owners
        weakest = {(arc.tail, arc.head): arc.lag for arc in self.problem.arcs if not arc.when}

        def holds(arc: EventArc) -> Relation:
            if self._stop:
                raise TimeoutError
            base = weakest[arc.tail, arc.head] if arc.when else arc.lag
            lag = (base + (arc.lag - base) * self.choices.count(arc.when)) / self.unit
            return self.time(arc.tail) + lag <= self.time(arc.head) + arc.height * model.cycle_time

        routes = {}
        for arc in self.problem.arcs:
            tail, head = owners[arc.tail], owners[arc.head]
            if (arc.tail, arc.head) == (end_of(tail), start_of(head)):
                routes[tail, head] = arc
            else:
                model.further_rules.add(holds(arc))
        model.follows_route = pyo.Constraint(list(routes), rule=lambda _, tail, head: holds(routes[tail, head]))
        for one, other in copies_in_sequence(self.problem):
            model.further_rules.add(model.start[one] <= model.start[other])

    def _add_cyclic_windows(self) -> None:
        """Constraint (8), tightened: the window also holds all that comes before a slot, and all after it."""
        problem, model = self.problem, self.model
        lengths = [min(map(self.rules.least_length, slot.holds)) / self.unit for slot in problem.slots]
        uses = [(slot, resource) for resource, users in problem.users.items() for slot in users]

        def others(slot: int, resource: int) -> list[int]:
            return [other for other in problem.users[resource] if other != slot and lengths[other]]

        def if_elsewhere(slot: int, resource: int) -> Any:
            return 0 if problem.slots[slot].is_certain else self.reach * (1 - self.choices.on(slot, resource))

        @model.Constraint(uses)
        def starts_within_window(m: pyo.ConcreteModel, slot: int, resource: int) -> Relation:
            earlier = sum(lengths[other] * self.before(other, slot) for other in others(slot, resource))
            return m.window[resource] + earlier <= self.taken(slot) + if_elsewhere(slot, resource)

        @model.Constraint(uses)
        def ends_within_window(m: pyo.ConcreteModel, slot: int, resource: int) -> Relation:
            later = sum(lengths[other] * self.before(slot, other) for other in others(slot, resource))
            return self.released(slot) + later <= m.window[resource] + m.cycle_time + if_elsewhere(slot, resource)

        @model.Constraint(model.machines)
        def load_fits(m: pyo.ConcreteModel, resource: int) -> Relation:
            return self._load(resource) <= m.cycle_time

        for resource in problem.mixing:
            # Any hold could open the window. This says which one does.
            origin, is_certain = self.time(problem.origin(resource)), bool(problem.certain_users[resource])
            model.further_rules.add(
                model.window[resource] == origin if is_certain else model.window[resource] >= origin
            )
            for slot in () if is_certain else problem.users[resource]:
                model.further_rules.add(self.taken(slot) <= origin + model.cycle_time + if_elsewhere(slot, resource))

    def _load(self, resource: int) -> Any:
        lengths = []
        for _, hold in self.problem.seats[resource]:
            if hold.spans and not hold.when:
                lengths.append(self.model.duration[hold.operation] + hold.overhead / self.unit)
            else:
                lengths.append(self.rules.least_length(hold) / self.unit * self.choices.count(hold.when))
        return sum(lengths)

    def _add_disjunctions(self) -> None:
        """Constraint (3): of two slots on a resource, one comes first."""
        problem, model = self.problem, self.model
        for pair in problem.pairs:
            if pair in model.after:
                self._tie_to_choices(*pair)
            elif is_settled(problem, *pair):
                model.before[pair].setlb(1)

        @model.Constraint([way for pair in problem.pairs for way in permutations(pair)])
        def one_at_a_time(m: pyo.ConcreteModel, early: int, late: int) -> Relation:
            first, (least_gap, _), *cases = self.before(early, late), *problem.separations(early, late)
            room = self.taken(late) + (m.big_m if problem.always_meet(early, late) else self.reach) * (1 - first)
            for gap, holds in cases:
                applies = first - self.choices.misses(*(hold.when for hold in holds))
                m.further_rules.add(self.released(early) + gap / self.unit * applies <= room)
            return self.released(early) + (least_gap / self.unit * first if least_gap else 0) <= room

    def _tie_to_choices(self, one: int, other: int) -> None:
        """One of the two binaries is 1 if the slots are on the same resource, and neither is if they are not."""
        slots, meet = self.problem.slots, self.before(one, other) + self.before(other, one)
        self.model.further_rules.add(meet <= 1)
        if is_settled(self.problem, one, other):
            self.model.after[one, other].setub(0)
        for resource in slots[one].where.keys() | slots[other].where.keys():
            here, there = self.choices.on(one, resource), self.choices.on(other, resource)
            self.model.further_rules.add(meet >= here + there - 1)
            self.model.further_rules.add(meet <= 1 - here + there)

    def _add_gaps_across_the_wrap(self, resource: int) -> None:
        """Where no detour is shorter than a gap, the gap holds between any two seats, and so from last to first."""
        seats = self.problem.seats[resource]
        for one, other in [*permutations(seats, 2), *zip(seats, seats, strict=True)]:
            if (one.slot != other.slot or one is other) and (gap := self.problem.least_gap(one.hold, other.hold)):
                misses = self.choices.misses(one.hold.when, other.hold.when)
                ready = self.released(one.slot) + gap / self.unit * (1 - misses)
                self.model.further_rules.add(ready <= self._next_round(one, other, misses))

    def _next_round(self, one: Seat, other: Seat, misses: Any) -> Any:
        """When the second seat is taken again. If the two can be on different resources, ``misses`` lifts that."""
        apart = 0 if self.problem.always_meet(one.slot, other.slot) else self.reach * misses
        return self.taken(other.slot) + self.model.cycle_time + apart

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
            holds, used = rules.resources[resource].holds, {link: model.next[link] + model.wrap[link] for link in ring}
            for hold in holds:
                is_here = self.choices.count(seats[hold].hold.when)
                model.ring.add(sum(used[hold, other] for other in holds if (hold, other) in used) == is_here)
                model.ring.add(sum(used[other, hold] for other in holds if (other, hold) in used) == is_here)
            wraps = sum(model.wrap[link] for link in ring)
            model.ring.add(wraps == 1 if problem.certain_users[resource] else wraps <= 1)
            changeovers = sum(gap[link] / self.unit * used[link] for link in ring)
            model.ring.add(self._load(resource) + changeovers <= model.cycle_time)

        @model.Constraint(model.links)
        def next_is_later(m: pyo.ConcreteModel, i: int, j: int) -> Relation:
            return m.next[i, j] <= self.before(seats[i].slot, seats[j].slot) if i != j else pyo.Constraint.Skip

        @model.Constraint(model.links)
        def set_up_for_next(m: pyo.ConcreteModel, i: int, j: int) -> Relation:
            (one, first), (other, second) = seats[i], seats[j]
            if i == j or gap[i, j] <= problem.least_gap(first, second):
                return pyo.Constraint.Skip
            apart = (m.big_m if problem.always_meet(one, other) else self.reach) * (1 - self.before(one, other))
            return self.released(one) + gap[i, j] / self.unit * m.next[i, j] <= self.taken(other) + apart

        @model.Constraint(model.links)
        def set_up_across_wrap(m: pyo.ConcreteModel, i: int, j: int) -> Relation:
            if not gap[i, j]:
                return pyo.Constraint.Skip
            ready = self.released(seats[i].slot) + gap[i, j] / self.unit * m.wrap[i, j]
            return ready <= self._next_round(seats[i], seats[j], 1 - m.wrap[i, j])

    def _links(self, resource: int) -> Iterator[tuple[int, int]]:
        holds = self.rules.resources[resource].holds
        yield from ((i, j) for i, j in permutations(holds, 2) if self._seats[i].slot != self._seats[j].slot)
        yield from zip(holds, holds, strict=True) if self.problem.may_be_alone(resource) else ()

    def _rank_instant_slots(self) -> None:
        """Slots that take no time could wait for each other in a circle. Ranks rule that out."""
        model, instant = self.model, self.problem.instant_slots
        model.rank = pyo.Var(sorted(instant), bounds=(0, len(instant)))
        model.ranked = pyo.ConstraintList()
        for before, after in self.problem.instant_waits:
            model.ranked.add(model.rank[before] + 1 <= model.rank[after])
        for pair in self.problem.pairs:
            for i, j in permutations(pair) if set(pair) <= instant else ():
                model.ranked.add(model.rank[i] + 1 <= model.rank[j] + (len(instant) + 1) * (1 - self.before(i, j)))

    def confine(self, distances: Sequence[tuple[int, int, int]]) -> None:
        """Keep to the ranges of a closed frame, and add what the routes imply for the windows."""
        model, frame = self.model, self.frame
        variables = [(window, frame.windows[resource]) for resource, window in model.window.items()]
        variables += [(start, frame.events[start_of(op)]) for op, start in model.start.items()]
        variables += [(time, frame.events[event]) for event, time in model.event.items()]
        for variable, (earliest, latest) in variables:
            variable.bounds = earliest / self.unit, latest / self.unit
        for root in frame.roots:
            model.further_rules.add(self.time(root) >= 0)
            model.further_rules.add(self.time(root) <= model.cycle_time)
        distance = {(source, target): length / self.unit for source, target, length in distances}

        @model.Constraint(list(distance))
        def window_distance(m: pyo.ConcreteModel, source: int, target: int) -> Relation:
            return m.window[source] + distance[source, target] <= m.window[target] + m.cycle_time

    def add_cost(self) -> Any:
        """The cost of hurrying, per unit of the model's time."""
        rules, model = self.rules, self.model
        model.hurry = pyo.Var([op for op in model.operations if rules.least[op] < rules.wished[op]], bounds=(0, None))

        @model.Constraint(list(model.hurry))
        def hurried_by(m: pyo.ConcreteModel, op: int) -> Relation:
            wished = rules.wished[op] / self.unit
            if op in rules.timings:
                wished = sum(t.wished / self.unit * self.choices.on(op, unit) for unit, t in rules.timings[op].items())
            return m.hurry[op] >= wished - m.duration[op]

        return sum(float(rules.instance.operations[op].cost) * model.hurry[op] for op in model.hurry)

    def set_values(self, schedule: Schedule) -> None:
        """Give every variable its value in a schedule, as a warm start."""
        values = Values(self.problem, self.frame, schedule)
        times = ((variable, ticks / self.unit) for variable, ticks in self._times(values, schedule))
        shifts = self.shifts.values(values.cycles, values.period / self.unit)
        for variable, value in (*times, *shifts, *self._decisions(values)):
            if not variable.fixed:
                variable.set_value(float(value), skip_validation=True)

    def _times(self, values: Values, schedule: Schedule) -> Iterator[tuple[Any, Fraction]]:
        model, scale, saved = self.model, self.rules.scale, dict(schedule.hurried)
        yield model.cycle_time, values.period
        yield from ((start, values.times[start_of(op)]) for op, start in model.start.items())
        yield from ((duration, schedule.durations[op] * scale) for op, duration in model.duration.items())
        yield from ((time, values.times[event]) for event, time in model.event.items())
        yield from ((window, values.window(resource)) for resource, window in model.window.items())
        yield from ((model.hurry[op], saved.get(op, Fraction(0)) * scale) for op in getattr(model, "hurry", ()))

    def _decisions(self, values: Values) -> Iterator[tuple[Any, int]]:
        model = self.model
        yield from self.choices.values(list(values.options))
        yield from ((first, values.is_before(i, j)) for (i, j), first in model.before.items())
        yield from ((second, values.is_before(j, i)) for (i, j), second in model.after.items())
        for i, j in model.links:
            is_next, opens = values.is_next(self._seats[i], self._seats[j]), values.places.get(self._seats[j]) == 0
            yield from ((model.next[i, j], is_next and not opens), (model.wrap[i, j], is_next and opens))
        yield from ((model.rank[slot], rank) for slot, rank in values.ranks().items())

    def order(self) -> Order:
        """The order in the variables' values. The binaries say it, as the times are only nearly right."""
        ahead = [0] * len(self.problem.slots)
        for (one, other), first in self.model.before.items():
            if first.value > 0.5:
                ahead[other] += 1
            elif (one, other) not in self.model.after or self.model.after[one, other].value > 0.5:
                ahead[one] += 1
        return order_in(self.problem, self.choices.chosen(), ahead.__getitem__, self.shifts.cycles())
