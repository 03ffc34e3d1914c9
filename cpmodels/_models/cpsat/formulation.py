"""The rules in CP-SAT."""

from collections.abc import Callable, Collection, Iterator, Sequence
from typing import Any

from ortools.sat.python import cp_model

from cpmodels._models.cpsat.choices import Choices, Literal
from cpmodels._models.formulation import Formulation, Shift, Solution
from cpmodels._models.frame import CycleDistances, Frame, Range
from cpmodels._models.pools import Use
from cpmodels._models.problem import Problem, Seat
from cpmodels._models.values import Values
from graph_eval import Order, Schedule, as_order, order_from_start_times
from graph_eval.graph.event_arcs import Ring, ring_from_times
from graph_eval.rules.structure import GATE, end_of, start_of
from graph_eval.runtime.stopping import Stop


class CpSatFormulation(Formulation):
    """Variables count ticks of the problem's grid, within the ranges of a frame.

    Sequencing (3) is a Boolean per pair if ``pairs``, which is what lets CP-SAT learn short clauses, and `NoOverlap`
    on the resources in ``intervals``. Only where an order is a set of pairs may `NoOverlap` stand alone.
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
        super().__init__(problem, frame, stop)
        self.model = model = cp_model.CpModel()
        #: No time, and no distance between two, is larger.
        self.width = frame.width + self.rules.lag_total
        self.period = frame.period[0]
        if frame.period[0] < frame.period[1] or not problem.closed:
            self.period = model.new_int_var(*frame.period, "T")
        for k in problem.seats:
            self.window[k] = model.new_int_var(*frame.windows[k], f"window[{self.rules.resources[k].name}]")
        self.choices = Choices(model, problem)
        self._follows: dict[tuple[Seat, Seat], Literal] = {}
        self._opens: dict[Seat, Literal] = {}
        self._has_all_pairs = pairs or bool(problem.with_gaps) or not self.rules.shape.is_pairs

        self._add_events()
        self._add_arcs(problem.arcs)
        self._add_slots()
        for resource in problem.seats:
            self._add_cyclic_window(resource)
            if resource in intervals:
                self.add_no_overlap(resource)
        self._open_mixing_windows()
        if self._has_all_pairs:
            self._add_disjunctions()
            self._rank_instant_slots()
        for resource in problem.with_gaps:
            if resource in problem.with_rings:
                self._add_ring(resource)
            else:
                self._add_gaps_across_the_wrap(resource)
        for resource in problem.pools:
            self._add_pool(resource)

    def ticks(self, ticks: int) -> int:
        return ticks

    def new_switch(self) -> Literal:
        return self.model.new_bool_var("")

    def opposite(self, switch: Literal) -> Literal:
        return ~switch

    def new_number(self, most: int) -> Any:
        return self.model.new_int_var(0, most, "")

    def new_shift(self, name: str, limits: Callable[[CycleDistances], Range]) -> Shift:
        assert self.frame.distances is not None
        fewest, most = limits(self.frame.distances)
        count = self.model.new_int_var(fewest, most, name)
        if isinstance(self.period, int):
            time = count * self.period
        else:
            low, high = (min(max(cycles * self.frame.period[1], -self.width), self.width) for cycles in (fewest, most))
            time = self.model.new_int_var(min(0, low), max(0, high), "")
            self.model.add_multiplication_equality(time, [count, self.period])
        self.shifts.append(Shift(limits, (fewest, most), count, time))
        return self.shifts[-1]

    def bounded(self, time: Any, fewest: int | None = None, most: int | None = None) -> Any:
        """As a variable, since CP-SAT is fastest with constraints that compare two of those."""
        longest = self.frame.period[1]
        low, high = -self.width if fewest is None else 0, self.width if most is None else most * longest
        variable = self.model.new_int_var(low, high, "")
        self.model.add(variable == time)
        if most is not None:
            self.model.add(variable <= most * self.period)
        return variable

    def require(self, constraint: Any) -> None:
        self.model.add(constraint)

    def require_if(self, switches: Sequence[Literal], early: Any, late: Any, room: Any = 0) -> None:
        self.check_clock()
        self.model.add(early <= late).only_enforce_if(switches)

    def _add_events(self) -> None:
        """Constraint (9): a start, and a duration within its bounds. Then the other events."""
        rules, model, ranges = self.rules, self.model, self.frame.events
        tasks = rules.instance.operations
        for op, (task, least, most) in enumerate(zip(tasks, rules.least, rules.most, strict=True)):
            self.check_clock()
            earliest, latest = ranges[start_of(op)]
            latest_end = max(ranges[end_of(op)][1], earliest + least)
            start = model.new_int_var(earliest, min(latest, latest_end - least), f"start[{task.name}]")
            duration: Any = least
            end: Any = start + least
            if least < most:
                duration = model.new_int_var(least, max(least, self._at_most(most)), f"duration[{task.name}]")
                end = model.new_int_var(earliest + least, latest_end, f"end[{task.name}]")
                model.add(end == start + duration)
            for unit, timing in rules.timings.get(op, {}).items():
                within = model.add_linear_constraint(duration, timing.least, self._at_most(timing.most))
                within.only_enforce_if(self.runs_on(op, unit))
            self.time += [start, end]
            self.duration.append(duration)
        for event, owner in list(enumerate(rules.owners))[2 * rules.size :]:
            if event in rules.offsets:
                self.time.append(self.time[rules.offsets[event].base] + rules.offsets[event].plus)
            else:
                kind = "pickup" if rules.pickups.get(owner) == event else "event"
                name = "gate" if owner == GATE else f"{kind}[{tasks[owner].name}]"
                self.time.append(model.new_int_var(*ranges[event], name))

    def _at_most(self, duration: int) -> int:
        return self.width if duration == self.rules.no_limit else min(duration, self.width)

    def _constant(self, expression: Any) -> int | None:
        flat = cp_model.FlatIntExpr(expression)
        return None if flat.vars else flat.offset

    def _add_cyclic_window(self, resource: int) -> None:
        """Constraint (8): a resource ends one round of its holds before it starts the next."""
        problem, window = self.problem, self.window[resource]
        self.require(self.load(resource) <= self.period)
        # With one cycle in the shop, the gate is every resource's window.
        for slot in () if problem.closed and self.rules.is_makespan else problem.users[resource]:
            chosen = self.choices.given(problem.slots[slot].where[resource])
            self.require_if(chosen, window, self.taken[slot])
            self.require_if(chosen, self.released[slot], window + self.period)

    def _add_disjunctions(self) -> None:
        """Constraint (3): of two slots on a resource, one comes first."""
        model, problem = self.model, self.problem
        for (one, other), resources in problem.pairs.items():
            self.check_clock()
            first = model.new_bool_var(f"before[{problem.name(one)},{problem.name(other)}]")
            if problem.always_meet(one, other):
                second = ~first
            else:
                second = model.new_bool_var(f"before[{problem.name(other)},{problem.name(one)}]")
                self._tie_to_choices(one, other, resources, first, second)
            self.before[one, other], self.before[other, one] = first, second
            if problem.is_settled(one, other):
                model.add_bool_or([~second])
            for early, late in ((one, other), (other, one)):
                for gap, holds in problem.separations(early, late):
                    switches = [self.before[early, late], *self.choices.given(*(hold.when for hold in holds))]
                    self.require_if(switches, self.released[early] + gap, self.taken[late])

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
                joined = [self.on(partner, resource)] if resource in resources else []
                for literal in (first, second):
                    model.add_bool_or([~literal, *away, *joined])

    def add_no_overlap(self, resource: int) -> None:
        """Intervals let CP-SAT reason about many holds at once. They need not be as long as the holds themselves."""
        model, intervals = self.model, []
        for slot, hold in self.problem.seats[resource]:
            taken, length = self.taken[slot], self.rules.least_length(hold)
            if hold.when:
                applies = self.choices.count(hold.when)
                intervals.append(model.new_optional_fixed_size_interval_var(taken, length, applies, ""))
            elif (hold.take, hold.release, hold.delay) == (start_of(hold.operation), end_of(hold.operation), 0):
                intervals.append(model.new_interval_var(taken, self.duration[hold.operation], self.released[slot], ""))
            else:
                intervals.append(model.new_fixed_size_interval_var(taken, length, ""))
        model.add_no_overlap(intervals)

    def _count_places(self, resource: int, uses: Sequence[Use]) -> None:
        """Within a single cycle, CP-SAT's own constraint says this with far fewer variables."""
        if self.rules.resources[resource].mixes:
            return super()._count_places(resource, uses)
        intervals = []
        for use in uses:
            taken, released = self.time[use.take], self.time[use.release] + use.delay
            length = self._constant(released - taken)
            if length is None:
                least = 0 if use.when else self.rules.least_length(self.rules.holds[use.holds[0]])
                length = self.model.new_int_var(least, max(least, self.width), "")
            applies = self.choices.count(use.when)
            intervals.append(self.model.new_optional_interval_var(taken, length, released, applies, ""))
        self.model.add_cumulative(intervals, [use.amount for use in uses], self.rules.resources[resource].capacity)
        return None

    def _ring_of_pool(self, resource: int, value: Solution) -> Ring:
        times = list(map(value, self.time))
        return ring_from_times(
            self.rules, self.rules.resources[resource], self.chosen(value), times, value(self.period)
        )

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
                model.add_implication(literal, self.choices.count(seat.hold.when))
        gaps = {(one, other): self.rules.gap(one.hold, other.hold) for one, other in ring}
        for (one, other), follows in ring.items():
            self.check_clock()
            ready = self.released[one.slot] + gaps[one, other]
            model.add(ready <= self.taken[other.slot] + self.period).only_enforce_if(follows)
            if one != other:
                model.add(ready <= self.taken[other.slot]).only_enforce_if(follows, ~opens[other])
                model.add_bool_or([~follows, opens[other], self.before[one.slot, other.slot]])
                model.add_implication(opens[other], ~self.before[one.slot, other.slot])
        model.add(self.load(resource) + sum(gaps[pair] * follows for pair, follows in ring.items()) <= self.period)
        self._follows |= ring
        self._opens |= opens

    def cost(self, weights: Sequence[int]) -> Any:
        """The weighted sum of the time by which operations are faster than suggested."""
        rules, terms = self.rules, []
        for op, weight in enumerate(weights):
            timings = rules.timings.get(op) or {-1: rules.timing(op, -1)}
            most_hurry = max(timing.wished - timing.least for timing in timings.values())
            if not most_hurry:
                continue
            hurry = rules.wished[op] - self.duration[op]
            if op in rules.timings:
                hurry = sum(t.wished * self.runs_on(op, unit) for unit, t in timings.items()) - self.duration[op]
            if any(timing.wished < timing.most for timing in timings.values()):
                saved, hurry = (
                    hurry,
                    self.model.new_int_var(0, most_hurry, f"hurry[{rules.instance.operations[op].name}]"),
                )
                self.model.add_max_equality(hurry, [0, saved])
            terms.append(weight * hurry)
        return sum(terms)

    def decisions(self, values: Values) -> Iterator[tuple[Any, int]]:
        yield from super().decisions(values)
        yield from ((literal, values.is_next(*pair)) for pair, literal in self._follows.items())
        yield from ((literal, values.places.get(seat) == 0) for seat, literal in self._opens.items())

    def hints(self, schedule: Schedule) -> dict[int, int]:
        """The variables that say a schedule's order, by their indexes, with their values."""
        decisions = self.decisions(Values(self.problem, self.frame, schedule))
        return {term.index: int(value) for term, value in decisions if isinstance(term, cp_model.IntVar)}

    def order(self, value: Solution) -> Order:
        if self._has_all_pairs:
            return super().order(value)
        instance, starts = self.rules.instance, [value(self.start(op)) for op in range(self.rules.size)]
        return as_order(instance, order_from_start_times(instance, starts, list(map(value, self.duration))))

    def _place_in_window(self, value: Solution) -> Callable[[int], Any]:
        """Times say it, and ranks say who is first among equal times."""
        return lambda slot: (value(self.taken[slot]), value(self.released[slot]), value(self.rank.get(slot, 0)))


def fits_in_64_bits(problem: Problem, width: int, weights: int = 1) -> bool:
    """CP-SAT wants the sum of all domains, and every linear sum, to fit."""
    rules = problem.rules
    factors = [abs(arc.height) for arc in problem.arcs] + [resource.capacity for resource in rules.resources]
    variables = (
        len(rules.owners) + 2 * len(problem.demands) + sum(3 * len(rules.resources[k].holds) for k in problem.pools)
    )
    return (width + rules.lag_total) * (4 * variables + max(factors) + weights + 8) < 2**62
