"""The rules in CP-SAT."""

from collections.abc import Callable, Collection, Sequence
from fractions import Fraction
from typing import Any

from ortools.sat.python import cp_model

from cpmodels._models.cpsat.choices import Choices, Literal
from cpmodels._models.frame import Frame
from cpmodels._models.problem import Problem, Seat
from cpmodels._models.symmetry import copies_in_sequence, is_settled
from cpmodels._models.values import moves_in, order_in
from graph_eval import Order, Schedule, as_order, order_from_start_times
from graph_eval.rules.fields import GATE
from graph_eval.rules.structure import end_of, start_of
from graph_eval.runtime.stopping import Stop

Expression = Any
Solution = Callable[[Any], int]


class Formulation:
    """Variables and constraints, in ticks of the problem's grid, within the ranges of a frame.

    Sequencing (3) is a Boolean per pair if ``pairs``, which is what lets CP-SAT learn short clauses, and `NoOverlap`
    on the resources in ``intervals``. Only where an order is a set of pairs may `NoOverlap` stand alone. Building
    raises `TimeoutError` once ``stop`` has passed.
    """

    def __init__(
        self,
        problem: Problem,
        frame: Frame,
        *,
        pairs: bool = True,
        intervals: Collection[int] = (),
        stop: Stop | None = None,
    ) -> None:
        self.problem, self.rules, self.frame, self._stop = problem, problem.rules, frame, stop
        self.model = model = cp_model.CpModel()
        self.period: Expression = frame.period[0]
        if frame.period[0] < frame.period[1] or not problem.closed:
            self.period = model.new_int_var(*frame.period, "T")
        names = {k: self.rules.resources[k].name for k in problem.seats}
        self.window = {k: model.new_int_var(*frame.windows[k], f"window[{name}]") for k, name in names.items()}
        self.choices = Choices(model, problem)
        #: The time of each event.
        self.time: list[Expression] = []
        self.duration: list[Expression] = []
        #: For each slot: when its resource is taken and released, after the slot has been moved into the window.
        self.taken: list[Expression] = []
        self.released: list[Expression] = []
        #: For each slot of a mixing resource: by how many cycles it is moved, and how long those last.
        self.cycles: dict[int, Expression] = {}
        self.shift: dict[int, Expression] = {}
        self.before: dict[tuple[int, int], Literal] = {}
        self.follows: dict[tuple[Seat, Seat], Literal] = {}
        self.opens: dict[Seat, Literal] = {}
        self.rank: dict[int, Expression] = {}
        self.hurry: dict[int, Expression] = {}
        self._has_all_pairs = pairs or bool(problem.with_gaps) or not self.rules.shape.is_pairs

        self._add_events()
        self._add_arcs()
        self._add_slots()
        for resource in problem.seats:
            self._add_cyclic_window(resource)
            if resource in intervals:
                self._add_no_overlap(resource)
        if self._has_all_pairs:
            self._add_disjunctions()
            self._rank_instant_slots()
        for resource in problem.with_gaps:
            if resource in problem.with_rings:
                self._add_ring(resource)
            else:
                self._add_gaps_across_the_wrap(resource)

    def start(self, op: int) -> Expression:
        return self.time[start_of(op)]

    def end(self, op: int) -> Expression:
        return self.time[end_of(op)]

    def _add_events(self) -> None:
        """Constraint (9): a start, and a duration within its bounds. Then the pick-ups and the gate."""
        rules, model, ranges = self.rules, self.model, self.frame.events
        tasks = rules.instance.operations
        for op, (task, least, most) in enumerate(zip(tasks, rules.least, rules.most, strict=True)):
            self._check_clock()
            earliest, latest = ranges[start_of(op)]
            latest_end = max(ranges[end_of(op)][1], earliest + least)
            start = model.new_int_var(earliest, min(latest, latest_end - least), f"start[{task.name}]")
            duration: Expression = least
            end: Expression = start + least
            if least < most:
                duration = model.new_int_var(least, most, f"duration[{task.name}]")
                end = model.new_int_var(earliest + least, latest_end, f"end[{task.name}]")
                model.add(end == start + duration)
            for unit, timing in rules.timings.get(op, {}).items():
                model.add_linear_constraint(duration, timing.least, timing.most).only_enforce_if(
                    self.choices.on(op, unit)
                )
            self.time += [start, end]
            self.duration.append(duration)
        for event, owner in list(enumerate(rules.owners))[2 * rules.size :]:
            name = "gate" if owner == GATE else f"pickup[{tasks[owner].name}]"
            self.time.append(model.new_int_var(*ranges[event], name))

    def _add_arcs(self) -> None:
        """Constraint (2), and every other arc of the rules. Then what a closed model may take for granted."""
        model, time = self.model, self.time
        for tail, head, lag, height, _, when, _ in self.problem.arcs:
            self._check_clock()
            arc = model.add(time[tail] + lag <= time[head] + height * self.period)
            if when:
                arc.only_enforce_if(self.choices.given(when))
        for one, other in copies_in_sequence(self.problem):
            model.add(self.start(one) <= self.start(other))
        for root in self.frame.roots:
            model.add(time[root] >= 0)
            model.add(time[root] <= self.period)

    def _add_slots(self) -> None:
        for index, slot in enumerate(self.problem.slots):
            taken, released = self.time[slot.take], self.time[slot.release]
            delays = {hold.delay for hold in slot.holds}
            if self.frame.cycles.get(index, (0, 0)) != (0, 0):
                shift = self._add_shift(index)
                taken = self._time_in_window(index, taken - shift)
                is_rigid = slot.take == slot.release or self._has_fixed_length(index)
                length = 0 if slot.take == slot.release else self.duration[slot.operation]
                released = taken + length if is_rigid else self._time_in_window(index, released - shift)
            if len(delays) > 1:
                delay = sum(hold.delay * self.choices.count(hold) for hold in slot.holds)
                released = self._time_in_window(index, released + delay)
            elif delays != {0}:
                released = released + delays.pop()
            self.taken.append(taken)
            self.released.append(released)

    def _add_shift(self, slot: int) -> Expression:
        """How far a slot of a mixing resource is moved back, to fall into the window."""
        (fewest, most), name = self.frame.cycles[slot], self.problem.name(slot)
        self.cycles[slot] = cycles = self.model.new_int_var(fewest, most, f"cycles[{name}]")
        if isinstance(self.period, int):
            return cycles * self.period
        width, longest = self.frame.width, self.frame.period[1]
        low, high = max(-width, min(0, fewest * longest)), min(width, max(0, most * longest))
        self.shift[slot] = self.model.new_int_var(low, high, f"shift[{name}]")
        self.model.add_multiplication_equality(self.shift[slot], [cycles, self.period])
        return self.shift[slot]

    def _time_in_window(self, slot: int, expression: Expression) -> Expression:
        """A variable for a time of a slot. It may be a release that a delay below 0 is still to be taken from."""
        ranges = [self.frame.windows[resource] for resource in self.problem.slots[slot].where]
        overhang = max(0, -min(hold.delay for hold in self.problem.slots[slot].holds))
        low, high = min(low for low, _ in ranges), max(high for _, high in ranges) + self.frame.period[1] + overhang
        variable = self.model.new_int_var(low, high, "")
        self.model.add(variable == expression)
        return variable

    def _has_fixed_length(self, slot: int) -> bool:
        return self._spans_exactly(slot) and isinstance(self.duration[self.problem.slots[slot].operation], int)

    def _spans_exactly(self, slot: int) -> bool:
        operation, take, release, _, _ = self.problem.slots[slot]
        return (take, release) == (start_of(operation), end_of(operation))

    def _add_cyclic_window(self, resource: int) -> None:
        """Constraint (8): a resource ends one round of its holds before it starts the next."""
        model, problem, window = self.model, self.problem, self.window[resource]
        model.add(self._load(resource) <= self.period)
        if problem.closed and self.rules.is_makespan:
            # The gate is every resource's window.
            return
        for slot in problem.users[resource]:
            self._check_clock()
            chosen = self.choices.given(problem.slots[slot].where[resource])
            model.add(window <= self.taken[slot]).only_enforce_if(chosen)
            model.add(self.released[slot] <= window + self.period).only_enforce_if(chosen)
        if resource in problem.mixing:
            # Any hold could open the window. This says which one does.
            origin = self.time[problem.origin(resource)]
            model.add(window == origin if problem.certain_users[resource] else window >= origin)
            for slot in () if problem.certain_users[resource] else problem.users[resource]:
                model.add(self.taken[slot] <= origin + self.period).only_enforce_if(self.choices.on(slot, resource))

    def _load(self, resource: int) -> Expression:
        lengths = []
        for _, hold in self.problem.seats[resource]:
            if hold.spans and not hold.when:
                lengths.append(self.duration[hold.operation] + hold.overhead)
            else:
                lengths.append(self.rules.least_length(hold) * self.choices.count(hold))
        return sum(lengths)

    def _add_disjunctions(self) -> None:
        """Constraint (3): of two slots on a resource, one comes first."""
        model, problem = self.model, self.problem
        for (one, other), resources in problem.pairs.items():
            self._check_clock()
            first = model.new_bool_var(f"before[{problem.name(one)},{problem.name(other)}]")
            if problem.always_meet(one, other):
                second = ~first
            else:
                second = model.new_bool_var(f"before[{problem.name(other)},{problem.name(one)}]")
                self._tie_to_choices(one, other, resources, first, second)
            self.before[one, other], self.before[other, one] = first, second
            if is_settled(problem, one, other):
                model.add_bool_or([~second])
            for early, late in ((one, other), (other, one)):
                for gap, holds in problem.separations(early, late):
                    in_sequence = model.add(self.released[early] + gap <= self.taken[late])
                    in_sequence.only_enforce_if(self.before[early, late], *self.choices.applying(*holds))

    def _tie_to_choices(self, one: int, other: int, resources: Sequence[int], first: Literal, second: Literal) -> None:
        """One of the two literals is true if the slots are on the same resource, and neither is if they are not."""
        model, slots = self.model, self.problem.slots
        model.add_bool_or([~first, ~second])
        for resource in resources:
            both = self.choices.given(slots[one].where[resource], slots[other].where[resource])
            model.add_bool_or([first, second, *(~literal for literal in both)])
        for slot, partner in ((one, other), (other, one)):
            for resource, condition in slots[slot].where.items():
                if slots[partner].where.get(resource) == ():
                    continue
                away = [~literal for literal in self.choices.given(condition)]
                joined = [self.choices.on(partner, resource)] if resource in resources else []
                for literal in (first, second):
                    model.add_bool_or([~literal, *away, *joined])

    def _add_no_overlap(self, resource: int) -> None:
        """Intervals let CP-SAT reason about many holds at once. They need not be as long as the holds themselves."""
        model, intervals = self.model, []
        for slot, hold in self.problem.seats[resource]:
            taken, length = self.taken[slot], self.rules.least_length(hold)
            if hold.when:
                intervals.append(
                    model.new_optional_fixed_size_interval_var(taken, length, self.choices.count(hold), "")
                )
            elif self._spans_exactly(slot):
                intervals.append(model.new_interval_var(taken, self.duration[hold.operation], self.released[slot], ""))
            else:
                intervals.append(model.new_fixed_size_interval_var(taken, length, ""))
        model.add_no_overlap(intervals)

    def _add_gaps_across_the_wrap(self, resource: int) -> None:
        """Where no detour is shorter than a gap, the gap holds between any two seats, and so from last to first."""
        seats = self.problem.seats[resource]
        for one in seats:
            self._check_clock()
            for other in seats:
                if (one.slot != other.slot or one is other) and (gap := self.problem.least_gap(one.hold, other.hold)):
                    wrap = self.model.add(self.released[one.slot] + gap <= self.taken[other.slot] + self.period)
                    wrap.only_enforce_if(self.choices.applying(one.hold, other.hold))

    def _add_ring(self, resource: int) -> None:
        """Gaps depend on who is adjacent: a ring through the resource's seats, one of which opens the window."""
        model, problem, ring = self.model, self.problem, self.choices.add_ring(resource)
        opens = {seat: model.new_bool_var(f"opens[{problem.name(seat.slot)}]") for seat in problem.seats[resource]}
        if problem.certain_users[resource]:
            model.add_exactly_one(opens.values())
        else:
            model.add_at_most_one(opens.values())
        for seat, literal in opens.items():
            if seat.hold.when:
                model.add_implication(literal, self.choices.count(seat.hold))
        gaps = {(one, other): self.rules.gap(one.hold, other.hold) for one, other in ring}
        for (one, other), follows in ring.items():
            self._check_clock()
            ready = self.released[one.slot] + gaps[one, other]
            model.add(ready <= self.taken[other.slot] + self.period).only_enforce_if(follows)
            if one != other:
                model.add(ready <= self.taken[other.slot]).only_enforce_if(follows, ~opens[other])
                model.add_bool_or([~follows, opens[other], self.before[one.slot, other.slot]])
                model.add_implication(opens[other], ~self.before[one.slot, other.slot])
        model.add(self._load(resource) + sum(gaps[pair] * follows for pair, follows in ring.items()) <= self.period)
        self.follows |= ring
        self.opens |= opens

    def _rank_instant_slots(self) -> None:
        """Slots that take no time could wait for each other in a circle. Ranks rule that out."""
        instant = self.problem.instant_slots
        self.rank = {slot: self.model.new_int_var(0, len(instant), f"rank[{slot}]") for slot in sorted(instant)}
        for before, after in self.problem.instant_waits:
            self.model.add(self.rank[before] < self.rank[after])
        for (one, other), first in self.before.items() if instant else ():
            if one in instant and other in instant:
                self.model.add(self.rank[one] < self.rank[other]).only_enforce_if(first)

    def add_window_distances(self, distances: Sequence[tuple[int, int, int]]) -> None:
        """Implied constraints, which tie the windows together before any pair is decided."""
        for source, target, distance in () if self.rules.is_makespan else distances:
            self.model.add(self.window[source] + distance <= self.window[target] + self.period)

    def cost(self, weights: Sequence[int]) -> Expression:
        """The weighted sum of the time by which operations are faster than suggested."""
        rules, terms = self.rules, []
        for op, weight in enumerate(weights):
            timings = {unit: rules.timing(op, unit) for unit in self.problem.slots[op].where}
            most_hurry = max(timing.wished - timing.least for timing in timings.values())
            if not most_hurry:
                continue
            wished: Expression = rules.wished[op]
            if op in rules.timings:
                wished = sum(timing.wished * self.choices.on(op, unit) for unit, timing in timings.items())
            if op not in self.hurry and any(timing.wished < timing.most for timing in timings.values()):
                self.hurry[op] = self.model.new_int_var(0, most_hurry, f"hurry[{self.problem.name(op)}]")
                self.model.add_max_equality(self.hurry[op], [0, wished - self.duration[op]])
            terms.append(weight * self.hurry.get(op, wished - self.duration[op]))
        return sum(terms)

    def order(self, value: Solution) -> Order:
        """The order of a solution. Times say it, and ranks say who is first among equal times."""
        instance = self.rules.instance
        if not self._has_all_pairs:
            starts = [value(self.start(op)) for op in range(self.rules.size)]
            return as_order(instance, order_from_start_times(instance, starts, list(map(value, self.duration))))

        def key(slot: int) -> tuple[int, int, int]:
            return value(self.taken[slot]), value(self.released[slot]), value(self.rank.get(slot, 0))

        cycles = {slot: value(variable) for slot, variable in self.cycles.items()}
        return order_in(self.problem, self.choices.chosen(value), key, cycles)

    def schedule(self, value: Solution) -> Schedule:
        """A solution with the solver's own times, which must not be below 0."""
        rules = self.rules

        def time(event: int) -> Fraction:
            return rules.time(value(self.time[event]))

        starts = [time(start_of(op)) for op in range(rules.size)]
        durations = [rules.time(value(duration)) for duration in self.duration]
        moves = moves_in(self.problem, self.choices.chosen(value), time)
        return Schedule(rules.instance, rules.time(value(self.period)), starts, durations, self.order(value), moves)

    def _check_clock(self) -> None:
        if self._stop:
            raise TimeoutError


def fits_in_64_bits(problem: Problem, horizon: int, weights: int = 1) -> bool:
    """CP-SAT wants the sum of all domains, and every linear sum, to fit."""
    highest = max((arc.height for arc in problem.arcs), default=0)
    variables = problem.rules.size + len(problem.moved_slots) * 4 + len(problem.rules.pickups)
    return horizon * (8 * variables + highest + weights + 8) < 2**61
