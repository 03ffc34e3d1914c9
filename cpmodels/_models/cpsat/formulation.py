"""The cyclic job shop in CP-SAT."""

from collections.abc import Callable, Collection, Mapping, Sequence
from fractions import Fraction
from itertools import permutations
from typing import Any

from ortools.sat.python import cp_model

from cpmodels._models.problem import Problem
from graph_eval import Order, Schedule, order_from_start_times
from graph_eval.seam.data import Stop, machine_pairs

Expression = Any
Literal = Any
Values = Callable[[Any], int]


class Formulation:
    """Variables and constraints, in ticks of the problem's grid.

    ``period`` and ``windows`` give the range of T and of each window's start. Sequencing (3) is a Boolean per pair
    if ``pairs``, which is what lets CP-SAT learn short clauses, and `NoOverlap` on the machines in ``intervals``.
    Building raises `TimeoutError` once ``stop`` has passed.
    """

    def __init__(
        self,
        problem: Problem,
        period: tuple[int, int],
        windows: Mapping[int, tuple[int, int]],
        *,
        pairs: bool = True,
        intervals: Collection[int] = (),
        stop: Stop | None = None,
    ) -> None:
        self.problem, self.model, self._stop = problem, cp_model.CpModel(), stop
        self.period: Expression = period[0]
        if period[0] < period[1] or not problem.closed:
            self.period = self.model.new_int_var(*period, "T")
        self.window = {
            k: self.model.new_int_var(*windows[k], f"window[{problem.instance.machines[k]}]") for k in problem.machines
        }
        self.start: list[Expression] = []
        self.duration: list[Expression] = []
        self.end: list[Expression] = []
        self.before: dict[tuple[int, int], Literal] = {}
        self.follows: dict[tuple[int, int], Literal] = {}
        self.opens: dict[int, Literal] = {}
        self.rank: dict[int, Expression] = {}
        self.hurry: dict[int, Expression] = {}

        self._add_operations(windows, period[1])
        self._add_job_arcs()
        for machine in problem.machines:
            self._add_cyclic_window(machine)
            if pairs or machine in problem.machines_with_setups:
                self._add_disjunctions(machine)
            if machine in intervals:
                self._add_no_overlap(machine)
        for machine in problem.machines_with_setups:
            self._add_setups(machine)
        self._forbid_instant_deadlocks()

    def _add_operations(self, windows: Mapping[int, tuple[int, int]], longest_period: int) -> None:
        """Constraint (9): a start, and a duration within its bounds."""
        for op, least, most in zip(
            self.problem.instance.operations, self.problem.least, self.problem.most, strict=True
        ):
            self._check_clock()
            earliest, latest = windows[op.machine][0], windows[op.machine][1] + max(longest_period, least)
            start = self.model.new_int_var(earliest, latest - least, f"start[{op.name}]")
            duration: Expression = least
            end: Expression = start + least
            if least < most or not self.problem.closed:
                duration = self.model.new_int_var(least, most, f"duration[{op.name}]")
                end = self.model.new_int_var(earliest + least, latest, f"end[{op.name}]")
                self.model.add(end == start + duration)
            self.start.append(start)
            self.duration.append(duration)
            self.end.append(end)

    def _add_job_arcs(self) -> None:
        """Constraint (2), with transport times, and the pallets."""
        for tail, head, lag, height in self.problem.job_arcs:
            self._check_clock()
            self.model.add(self.end[tail] + lag <= self.start[head] + height * self.period)

    def _add_cyclic_window(self, machine: int) -> None:
        """Constraint (8): a machine finishes one cycle's operations before it starts the next cycle's."""
        ops = self.problem.machines[machine]
        for op in ops:
            self._check_clock()
            self.model.add(self.window[machine] <= self.start[op])
            self.model.add(self.end[op] <= self.window[machine] + self.period)
        self.model.add(sum(self.duration[op] for op in ops) <= self.period)

    def _add_disjunctions(self, machine: int) -> None:
        """Constraint (3): of two operations on a machine, one comes first."""
        operations = self.problem.instance.operations
        for one, other in self.problem.pairs(machine):
            self._check_clock()
            first = self.model.new_bool_var(f"before[{operations[one].name},{operations[other].name}]")
            self.before[one, other], self.before[other, one] = first, ~first
            if self.problem.is_settled(one, other):
                self.model.add_bool_or([first])
            for early, late in ((one, other), (other, one)):
                gap = self.problem.gaps.get((early, late), 0)
                self.model.add(self.end[early] + gap <= self.start[late]).only_enforce_if(self.before[early, late])

    def _add_no_overlap(self, machine: int) -> None:
        self.model.add_no_overlap(
            self.model.new_interval_var(self.start[op], self.duration[op], self.end[op], "")
            for op in self.problem.machines[machine]
        )

    def _add_setups(self, machine: int) -> None:
        """Setups depend on who is adjacent: a ring through the machine's operations, one of which opens the cycle."""
        model, ops, setups = self.model, self.problem.machines[machine], self.problem.setups
        names = {op: self.problem.instance.operations[op].name for op in ops}
        if len(ops) == 1:
            model.add(self.duration[ops[0]] + setups[ops[0], ops[0]] <= self.period)
            return
        self.opens |= {op: model.new_bool_var(f"opens[{names[op]}]") for op in ops}
        model.add_exactly_one(self.opens[op] for op in ops)
        ring = {(i, j): model.new_bool_var(f"follows[{names[i]},{names[j]}]") for i, j in permutations(ops, 2)}
        model.add_circuit([(ops.index(i), ops.index(j), follows) for (i, j), follows in ring.items()])
        for (i, j), follows in ring.items():
            self._check_clock()
            ready = self.end[i] + setups.get((i, j), 0)
            model.add(ready <= self.start[j]).only_enforce_if(follows, ~self.opens[j])
            model.add(ready <= self.start[j] + self.period).only_enforce_if(follows)
            model.add_bool_or([~follows, self.opens[j], self.before[i, j]])
            model.add_implication(self.opens[j], self.before[j, i])
        changeovers = sum(setups.get(pair, 0) * follows for pair, follows in ring.items())
        model.add(sum(self.duration[op] for op in ops) + changeovers <= self.period)
        self.follows |= ring

    def _forbid_instant_deadlocks(self) -> None:
        """Operations that take no time could wait for each other in a circle. Ranks rule that out."""
        instant = self.problem.instant_operations
        self.rank = {op: self.model.new_int_var(0, len(instant), f"rank[{op}]") for op in sorted(instant)}
        for tail, head, _, height in self.problem.job_arcs:
            if not height and {tail, head} <= instant:
                self.model.add(self.rank[tail] < self.rank[head])
        for (one, other), first in self.before.items():
            if one in instant and other in instant:
                self.model.add(self.rank[one] < self.rank[other]).only_enforce_if(first)

    def add_window_distances(self, distances: Sequence[tuple[int, int, int]]) -> None:
        """Implied constraints, which tie the windows together before any pair is decided."""
        for source, target, distance in distances:
            self.model.add(self.window[source] + distance <= self.window[target] + self.period)

    def cost(self, weights: Sequence[int]) -> Expression:
        """The weighted sum of the time by which operations are faster than suggested."""
        problem, terms = self.problem, []
        for op, (weight, least, wished, most) in enumerate(
            zip(weights, problem.least, problem.wished, problem.most, strict=True)
        ):
            if wished < most and least < wished and op not in self.hurry:
                name = f"hurry[{problem.instance.operations[op].name}]"
                self.hurry[op] = self.model.new_int_var(0, wished - least, name)
                self.model.add_max_equality(self.hurry[op], [0, wished - self.duration[op]])
            if least < wished:
                terms.append(weight * self.hurry.get(op, wished - self.duration[op]))
        return sum(terms)

    def hint_order(self, order: Order) -> None:
        place = {op: index for sequence in order for index, op in enumerate(sequence)}
        adjacent = {(before, after) for before, after, _ in machine_pairs(order)}
        for (one, other), first in self.before.items():
            if one < other:
                self.model.add_hint(first, place[one] < place[other])
        for pair, follows in self.follows.items():
            self.model.add_hint(follows, pair in adjacent)
        for op, opens in self.opens.items():
            self.model.add_hint(opens, place[op] == 0)

    def hint_schedule(self, schedule: Schedule, anchor: int | None = None) -> None:
        """Hint every variable, so that the solver has a solution at once. The anchor's window is moved to 0."""
        scale, order = self.problem.scale, schedule.order
        origin = Fraction(0) if anchor is None else schedule.starts[order[anchor][0]]
        starts = [int((start - origin) * scale) for start in schedule.starts]
        values = [(self.period, int(schedule.cycle_time * scale))]
        values += [(window, starts[order[machine][0]]) for machine, window in self.window.items()]
        for op, (start, duration) in enumerate(zip(starts, schedule.durations, strict=True)):
            ticks = int(duration * scale)
            values += [(self.start[op], start), (self.duration[op], ticks), (self.end[op], start + ticks)]
            values.append((self.hurry.get(op), max(0, self.problem.wished[op] - ticks)))
        values += [(self.rank[op], rank) for op, rank in self.problem.ranks(order).items()]
        # The end of an operation that takes no time is the same variable as its start.
        for variable, value in {id(variable): (variable, value) for variable, value in values}.values():
            if isinstance(variable, cp_model.IntVar):
                self.model.add_hint(variable, value)
        self.hint_order(order)

    def order(self, value: Values) -> Order:
        """The order of a solution. Times say it, unless setups make it matter who is first among equal times."""
        problem = self.problem
        if not problem.setups:
            starts, durations = ([value(time) for time in times] for times in (self.start, self.duration))
            return order_from_start_times(problem.instance, starts, durations)
        ranks = {op: value(rank) for op, rank in self.rank.items()}
        return tuple(
            tuple(sorted(ops, key=lambda op: (value(self.start[op]), value(self.end[op]), ranks.get(op, 0))))
            for ops in problem.instance.machine_operations
        )

    def _check_clock(self) -> None:
        if self._stop:
            raise TimeoutError


def fits_in_64_bits(problem: Problem, horizon: int, weights: int = 1) -> bool:
    """CP-SAT wants the sum of all domains, and every linear sum, to fit."""
    highest = max((arc.height for arc in problem.job_arcs), default=0)
    return horizon * (8 * len(problem.least) + highest + weights + 8) < 2**61
