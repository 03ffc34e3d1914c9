"""What the two open models have in common: the helpers, and the course of `solve`."""

import contextlib
import time
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import replace
from fractions import Fraction
from typing import Any

from cpmodels._files.files import PathLike, warn
from cpmodels._models.formulation import Formulation
from cpmodels._models.pools import Pool, Use
from cpmodels._models.problem import Problem, pair_count
from cpmodels._models.symmetry import canonical
from cpmodels._open.attempts import Attempts, Found, Task
from cpmodels._open.changes import Changes, Row, sharing_row
from cpmodels._open.reductions import OpenReductions, valid_reductions
from cpmodels._open.stages import Stages
from cpmodels._result.assumptions import assumptions
from cpmodels._result.question import Question
from cpmodels._result.result import Result, StepHandle
from cpmodels._solve.solve import solve
from graph_eval import InputError, Instance, Schedule, as_order, check
from graph_eval.compilation import kernels_for
from graph_eval.graph.plain_graph import graph_at_hand
from graph_eval.rules.rules import Rules
from graph_eval.rules.structure import end_of, start_of
from graph_eval.runtime.loading import load
from graph_eval.runtime.stopping import Stop, run_together, to_seconds, to_workers
from graph_eval.shop.builder import Shop
from graph_eval.shop.exact import Number, to_count, to_seed
from graph_eval.shop.instance import DurationMode, as_instance
from graph_eval.shop.order import OrderLike

#: An operation's name or index, or a step of a `Shop`.
OperationLike = str | int | StepHandle

_MOST_PAIRS = 200_000
# The unchanged shop is solved first, for this share of the time and at most these seconds.
_OPENING_SHARE, _MOST_OPENING_SECONDS = 1 / 5, 12.0
# If nothing was changed, that is nearly all there is to do.
_OPENING_SHARE_IF_UNCHANGED = 4 / 5
# A model without reductions gets a hint from a short search.
_MOVES_PER_OPERATION = 200

FOREIGN = "{} is a variable of another model; take it from the helpers of the model that it is used in"
_TRAP = (
    "{} keeps operations apart within one cycle only. The schedule repeats every T, so they can still overlap with "
    "those of other cycles. Use share(operations, capacity), which holds across cycles."
)


class OpenModel(ABC):
    """A model that the user may add to. Whatever makes it fast is added to a copy, or taken out again."""

    _method: str
    _shop: Formulation
    #: The keywords that change what a verdict is about.
    _limits: str
    model: Any
    grid: Fraction | None
    #: T.
    cycle_time: Any

    def __init__(
        self, instance: Instance | Shop, durations: DurationMode, cycle_time: Number | None, cycle_cost: Number | None
    ) -> None:
        self.instance = instance = as_instance(instance, "a model")
        #: After an infeasible solve: some of the added constraints that cannot hold together.
        self.conflict: tuple[str, ...] = ()
        self._question = Question.of(durations, cycle_time, cycle_cost, instance.time_unit)
        rules = Rules.of(instance, durations)
        if (pairs := pair_count(rules)) > _MOST_PAIRS:
            raise InputError(f"the model would have {pairs:,} pairs of operations; the limit is {_MOST_PAIRS:,}")
        self._graph = graph_at_hand(rules)
        self._sharings: list[Row] = []
        self._problem = Problem(Rules.of(instance, durations, "anything"), closed=False)
        self._solution: Found | None = None

    @abstractmethod
    def ticks(self, time: Number) -> Any:
        """A time as a number in the model's units."""

    def start(self, operation: OperationLike, copy: int | None = None) -> Any:
        """For a step of a `Shop` whose job has a quantity, ``copy`` says which one, from 1."""
        return self._shop.start(self._index(operation, copy))

    def duration(self, operation: OperationLike, copy: int | None = None) -> Any:
        return self._shop.duration[self._index(operation, copy)]

    def end(self, operation: OperationLike, copy: int | None = None) -> Any:
        return self._shop.end(self._index(operation, copy))

    def pickup(self, operation: OperationLike, copy: int | None = None) -> Any:
        """When a vehicle picks the piece up for this operation."""
        op, pickups = self._index(operation, copy), self._shop.rules.pickups
        if op not in pickups:
            raise InputError(f"no vehicle brings {self.instance.operations[op].name}, so it has no pick-up")
        return self._shop.time[pickups[op]]

    def flow_time(self, job: Any, copy: int | None = None) -> Any:
        """From the start of a piece's first operation to the end of its last. Copies count from 1."""
        piece = self._piece(job, copy)
        return self.end(piece[-1]) - self.start(piece[0])

    def on(self, operation: OperationLike, machine: Any, copy: int | None = None) -> Any:
        """1 if the operation runs on this unit, or on any unit of this machine, else 0."""
        instance, op, machine = self.instance, self._index(operation, copy), getattr(machine, "name", machine)
        is_type = any(machine == kind.name for kind in instance.machine_types)
        units = instance.units_of(str(machine)) if is_type else [instance.machine_index(machine)]
        eligible = instance.eligible_machines(op)
        if not (named := [unit for unit in units if unit in eligible]):
            names = ", ".join(instance.machines[unit] for unit in eligible)
            raise InputError(f'{instance.operations[op].name} cannot run on "{machine}", only on {names}')
        if len(named) == len(eligible):
            return 1
        first, *others = (self._shop.runs_on(op, unit) for unit in named)
        return sum(others, first)

    def before(self, first: OperationLike, second: OperationLike) -> Any:
        """1 if both run on one machine and ``first`` comes first in its window, else 0. In CP-SAT it is a literal."""
        ops, slots = (self._index(first), self._index(second)), self._problem.machine_slots
        pair = slots.get(ops[0], -1), slots.get(ops[1], -1)
        if pair not in self._shop.before:
            names = " and ".join(self.instance.operations[op].name for op in ops)
            why = "not two operations of one machine"
            why = "on a machine with several places" if -1 in pair else "one stay" if pair[0] == pair[1] else why
            raise InputError(f"{names} are {why}; compare their end and start instead")
        return self._shop.before[pair]

    def window(self, machine: Any) -> Any:
        """The start of the span of length T that holds all of the machine's operations."""
        index = self.instance.machine_index(getattr(machine, "name", machine))
        if index not in self._shop.window:
            why = "several places" if index in self._problem.pools else "no operations"
            raise InputError(f'machine "{self.instance.machines[index]}" has {why}, and so no window')
        return self._shop.window[index]

    @abstractmethod
    def new_time(self, name: str) -> Any:
        """A variable of your own for a time of 0 or more."""

    @abstractmethod
    def add(self, constraint: Any, name: str | None = None) -> Any:
        """Add a constraint, and return it. A conflict calls it by its name."""

    def share(
        self,
        operations: Iterable[OperationLike] | Mapping[Any, int],
        capacity: int = 1,
        name: str | None = None,
    ) -> None:
        """At no time do more than ``capacity`` of these operations run, whichever cycles they belong to.

        A mapping gives each operation the amount that it counts for. A step of a `Shop` stands for all its copies.
        """
        if isinstance(operations, str) or not isinstance(operations, Iterable):
            raise InputError(f'share takes a list of operations, such as ["O1", "O4"], not {operations!r}')
        given = operations.items() if isinstance(operations, Mapping) else ((op, 1) for op in operations)
        amounts = [(op, to_count(amount, "an amount", least=0)) for key, amount in given for op in self._copies(key)]
        shop, tasks, places = self._shop, self.instance.operations, to_count(capacity, "the capacity")
        if twice := [op for op, count in Counter(op for op, _ in amounts).items() if count > 1]:
            raise InputError(f"{tasks[twice[0]].name} is listed twice among the operations that share a resource")
        amounts = [(op, amount) for op, amount in amounts if amount]
        uses = [Use(start_of(op), end_of(op), self._problem.most_cycles(op), amount) for op, amount in amounts]
        if sum(use.amount * use.most_cycles for use in uses) <= places:
            return
        listed = ", ".join(f"{amount} × " * (amount > 1) + tasks[op].name for op, amount in amounts)
        name = name or f"share({listed}{f', capacity={places}' * (places > 1)})"
        with self._as_one_constraint() as key:
            shop.require(sum(amount * shop.duration[op] for op, amount in amounts) <= places * shop.period)
            pool = Pool(shop, name, uses)
            if places == 1 and len(uses) > 1 and all(use.amount == 1 for use in uses):
                pool.keep_apart()
            else:
                pool.count_places(places)
        self._sharings.append(sharing_row(key, name, [op for op, _ in amounts]))

    @abstractmethod
    def minimize(self, expression: Any) -> None:
        """Replace the objective. The result has its value in the shop's units."""

    @abstractmethod
    def maximize(self, expression: Any) -> None:
        """Replace the objective. The result has its value in the shop's units, negated."""

    @abstractmethod
    def value(self, expression: Any) -> Any:
        """The value of a variable or an expression in the last solution, in the model's units."""

    @abstractmethod
    def in_shop_units(self, expression: Any) -> Fraction:
        """The value of a variable or an expression in the last solution, as a time or a cost of the shop."""

    @abstractmethod
    def export(self, path: PathLike) -> None: ...

    def solve(
        self,
        *,
        time_limit: float | None = 60,
        workers: int | None = None,
        seed: int = 0,
        initial: OrderLike | Result | Schedule | None = None,
        warm_start: bool = True,
        aids: bool = True,
        log: Any = None,
    ) -> Result:
        """Solve the model as it now stands. The result's schedule is checked exactly.

        The unchanged shop is solved first, for a start and a bound. ``initial``, or ``warm_start=False``, skips that.
        The notes name the reductions that the changes left valid, and ``aids=False`` uses none. ``log`` is a function
        that receives the lines of the solver's log.
        """
        seconds, threads, seed = to_seconds(time_limit), to_workers(workers), to_seed(seed)
        if not (log is None or log is False or callable(log)):
            raise InputError(f"log must be a function that takes a line, such as print, not {log!r}")
        near = None if initial is None else self._earliest_schedule(initial)
        began, self._solution, self.conflict = time.monotonic(), None, ()
        task = self._task(threads, seed, log or None)
        changes, attempts = task.changes, self._attempts(task)
        traps = [_TRAP.format(name) for name in changes.blind_to_cycles]
        for trap in traps:
            warn(trap)
        is_reduced, spent, opening = aids and changes.is_intact, time.monotonic() - began, None
        if initial is None and warm_start:
            opening = self._open(task, seconds - spent, is_reduced)
            near, spent = opening.schedule, spent + opening.runtime
        # Compiling the kernels does not count against the limit.
        began, stop = time.monotonic() - spent, Stop(seconds - spent)
        if opening and is_reduced and opening.status == "infeasible":
            notes = ("The shop has no such schedule even without your changes.", *opening.notes)
            return replace(opening, method=self._method, runtime=spent, history=(), notes=notes)

        chosen = self._reductions(task, opening) if is_reduced else None
        if near and chosen and (chosen.copies or chosen.first_in_first_out or chosen.twins):
            near = canonical(self._problem.rules, near)
        if opening and opening.interrupted:
            # A moment for the times of the best order so far.
            stop = stop.within(1)
        stages, interrupted = Stages(attempts, chosen, self.grid, stop), True

        def solve_unchanged(until: Stop) -> Result:
            return opening if opening and is_reduced else self._solve_unchanged(task, until.remaining)

        with contextlib.suppress(KeyboardInterrupt):
            has_our_bound = changes.is_intact and not changes.objective
            run_together([lambda: stages.run(near, solve_unchanged if has_our_bound else None)], stop)
            interrupted = bool(opening and opening.interrupted)
        notes = (*stages.notes, *traps, *self._notes_on_reductions(stages, chosen, changes))
        self.conflict = stages.conflict
        return self._result(stages.best, changes, notes, time.monotonic() - began, interrupted)

    def _earliest_schedule(self, initial: OrderLike | Result | Schedule) -> Schedule | None:
        order = initial.order if isinstance(initial, Result | Schedule) else initial
        if order is None:
            return None
        load(*kernels_for(self._graph.rules))
        graph = self._graph.of(as_order(self.instance, order))
        schedule = graph.label(graph.cycle_time())
        assert isinstance(schedule, Schedule)
        return schedule

    def _task(self, workers: int = 1, seed: int = 0, log: Any = None) -> Task:
        return Task(self._problem, self._question, self._changes(), self._graph.lower_bound, workers, seed, log)

    def _open(self, task: Task, seconds: float, is_reduced: bool) -> Result:
        """A start for the solver, and with reductions a bound too."""
        share = min(seconds * _OPENING_SHARE, _MOST_OPENING_SECONDS)
        if not is_reduced:
            return self._solve_unchanged(task, share, "tabu", iterations=_MOVES_PER_OPERATION * task.problem.rules.size)
        return self._solve_unchanged(
            task, share if task.changes.with_objective else seconds * _OPENING_SHARE_IF_UNCHANGED
        )

    def _solve_unchanged(self, task: Task, seconds: float, method: Any = "auto", **options: Any) -> Result:
        durations, limit, price, _ = self._question
        if method == "auto" and not task.changes.objective:
            options |= {"cycle_time": limit, "cycle_cost": price}
        options |= {"time_limit": max(seconds, 1e-3), "workers": task.workers, "seed": task.seed}
        return solve(self.instance, method, durations=durations, **options)

    def _reductions(self, task: Task, opening: Result | None) -> OpenReductions:
        """Constraints only take schedules away, so what is proved of the unchanged shop holds for the changed one."""
        least, bound = task.load_bound, opening.lower_bound if opening else None
        if opening and bound is not None and opening.minimised == "cycle_time":
            least, bound = max(least, bound), None
        reductions = valid_reductions(
            self._problem,
            task.changes,
            least,
            only_cycle_time_counts=task.minimises_cycle_time,
            obstacle_to_anchor=self._obstacle_to_anchor(task),
        )
        return replace(reductions, least_objective=bound)

    def _notes_on_reductions(self, stages: Stages, reductions: OpenReductions | None, changes: Changes) -> list[str]:
        if reductions is None:
            return [
                "No reduction was used"
                + ("." if changes.is_intact else ", as a constraint or a range of ours is gone.")
            ]
        notes = [f"Reductions used: {'; '.join(stages.reductions_used) or 'none'}."]
        return notes + [f"Reductions left out: {'; '.join(reductions.refusals)}."] * bool(reductions.refusals)

    def _result(self, best: Found, changes: Changes, notes: Iterable[str], runtime: float, interrupted: bool) -> Result:
        if best.schedule and (violations := check(best.schedule)):
            raise InputError(f"the changed model gave a schedule that the shop cannot run ({violations[0]})")
        self._solution = best if best.schedule else None
        bound = best.objective if best.status == "optimal" else None if best.status == "infeasible" else best.bound
        scope = [f"The status and the bound hold for schedules {best.scope}; see {self._limits}."] * bool(best.scope)
        notes = [*scope, *notes, *([self._note_on_objective()] if changes.objective and best.schedule else [])]
        result = Result(
            self.instance,
            self._method,
            best.status,
            best.schedule,
            best.objective,
            bound,
            runtime,
            durations=self._question.durations,
            minimised="custom" if changes.objective else self._question.minimised,
            cycle_time_limit=self._question.limit,
            cycle_cost=self._question.price,
            notes=tuple(notes),
            interrupted=interrupted,
            scope=best.scope,
            constraints=changes.texts(self._problem),
        )
        return replace(result, notes=(*result.notes, *assumptions(result, self._graph, False)))

    def _last_values(self) -> Any:
        if self._solution is None:
            raise InputError("there is no solution to read: solve the model first")
        return self._solution.values

    def _index(self, operation: Any, copy: int | None = None) -> int:
        if not hasattr(operation, "step"):
            if copy is not None:
                raise InputError(f"copy is for a step of a Shop; {operation!r} already names one operation")
            return self.instance.operation_index(operation)
        piece = self._piece(operation.job, copy)
        if operation.step > len(piece):
            raise InputError(f'job "{operation.job}" had no step {operation.step} when the model was built')
        return piece[int(operation.step) - 1]

    def _copies(self, operation: Any) -> list[int]:
        if not hasattr(operation, "step"):
            return [self._index(operation)]
        quantity = self.instance.jobs[self.instance.job_index(operation.job)].quantity
        return [self._index(operation, copy) for copy in range(1, quantity + 1)]

    def _piece(self, job: Any, copy: int | None) -> list[int]:
        index = self.instance.job_index(getattr(job, "name", job))
        name, quantity = self.instance.jobs[index].name, self.instance.jobs[index].quantity
        if copy is None and quantity > 1:
            raise InputError(
                f'job "{name}" has {quantity} copies; say which one, with copy=1 or by an operation\'s name'
            )
        number = 1 if copy is None else to_count(copy, "the copy")
        if number > quantity:
            raise InputError(f'job "{name}" has no copy {number}; its quantity is {quantity}')
        return [op for op, task in enumerate(self.instance.operations) if (task.job, task.copy) == (index, number - 1)]

    def _obstacle_to_anchor(self, task: Task) -> str | None:
        """What rules out an anchor, besides the user's constraints."""
        return None

    @abstractmethod
    def _as_one_constraint(self) -> contextlib.AbstractContextManager[Any]:
        """Gives the key that leaves out all that is stated within."""

    @abstractmethod
    def _changes(self) -> Changes: ...

    @abstractmethod
    def _attempts(self, task: Task) -> Attempts: ...

    @abstractmethod
    def _note_on_objective(self) -> str: ...
