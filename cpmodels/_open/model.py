"""What the two open models have in common: the helpers, and the course of `solve`."""

import contextlib
import time
from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import replace
from fractions import Fraction
from typing import Any

from cpmodels._files.files import PathLike, warn
from cpmodels._models.problem import Problem, pair_count
from cpmodels._models.symmetry import canonical
from cpmodels._open.aids import Aids, aids_for
from cpmodels._open.attempts import Attempts, Found, Task
from cpmodels._open.changes import Changes
from cpmodels._open.stages import Stages
from cpmodels._result.question import Question
from cpmodels._result.result import Result
from cpmodels._solve.solve import solve
from graph_eval import InputError, Instance, Schedule, as_order, check
from graph_eval.compilation import kernels_for
from graph_eval.graph.plain_graph import graph_at_hand
from graph_eval.rules.rules import Rules
from graph_eval.runtime.loading import load
from graph_eval.runtime.stopping import Stop, run_together, to_seconds, to_workers
from graph_eval.shop.exact import Number, to_count, to_seed
from graph_eval.shop.instance import DurationMode
from graph_eval.shop.order import OrderLike

_MOST_PAIRS = 200_000
# The unchanged shop is solved first, for this share of the time and at most these seconds.
_OPENING_SHARE, _MOST_OPENING_SECONDS = 1 / 5, 12.0
# If nothing was changed, that is nearly all there is to do.
_OPENING_SHARE_IF_UNCHANGED = 4 / 5
# The safe model gets a hint from a short search.
_MOVES_PER_OPERATION = 200

_TRAP = (
    "{} keeps operations apart within one cycle only. The schedule repeats every T, so they can still overlap with "
    "those of other cycles. Use share(operations, capacity), which holds across cycles."
)


class OpenModel(ABC):
    """A model that the user may add to. Whatever makes it fast is added to a copy, or taken out again."""

    _method: str
    model: Any
    grid: Fraction | None
    #: T.
    cycle_time: Any

    def __init__(
        self, instance: Instance, durations: DurationMode, cycle_time: Number | None, cycle_cost: Number | None
    ) -> None:
        if not isinstance(instance, Instance):
            raise InputError(f"a model needs an Instance, not {type(instance).__name__}; cpmodels.read(path) gives one")
        self.instance = instance
        #: After an infeasible solve: some of the added constraints that cannot hold together.
        self.conflict: tuple[str, ...] = ()
        self._question = Question.of(durations, cycle_time, cycle_cost, instance.time_unit)
        self._graph = graph_at_hand(Rules.of(instance, durations))
        if (pairs := pair_count(self._graph.rules)) > _MOST_PAIRS:
            raise InputError(f"the model would have {pairs:,} pairs of operations; the limit is {_MOST_PAIRS:,}")
        self._problem = Problem(Rules.of(instance, durations, "anything"), closed=False)
        self._solution: Found | None = None

    @abstractmethod
    def ticks(self, time: Number) -> Any:
        """A time as a number in the model's units."""

    @abstractmethod
    def start(self, operation: str | int) -> Any: ...

    @abstractmethod
    def duration(self, operation: str | int) -> Any: ...

    @abstractmethod
    def end(self, operation: str | int) -> Any: ...

    def flow_time(self, job: str | int, copy: int | None = None) -> Any:
        """From the start of a piece's first operation to the end of its last. Copies count from 1."""
        index = self.instance.job_index(job)
        name, quantity = self.instance.jobs[index].name, self.instance.jobs[index].quantity
        if copy is None and quantity > 1:
            raise InputError(f'job "{name}" has {quantity} copies; say which one, as in flow_time("{name}", copy=1)')
        number = 1 if copy is None else to_count(copy, "the copy")
        if number > quantity:
            raise InputError(f'job "{name}" has no copy {number}; its quantity is {quantity}')
        piece = [op for op, task in enumerate(self.instance.operations) if (task.job, task.copy) == (index, number - 1)]
        return self.end(piece[-1]) - self.start(piece[0])

    def on(self, operation: str | int, machine: str | int) -> Any:
        """1 if the operation runs on this unit, or on any unit of this machine, else 0."""
        instance, op = self.instance, self.instance.operation_index(operation)
        is_type = any(machine == kind.name for kind in instance.machine_types)
        units = instance.units_of(str(machine)) if is_type else [instance.machine_index(machine)]
        eligible = instance.eligible_machines(op)
        if not (named := [unit for unit in units if unit in eligible]):
            names = ", ".join(instance.machines[unit] for unit in eligible)
            raise InputError(f'{instance.operations[op].name} cannot run on "{machine}", only on {names}')
        if len(named) == len(eligible):
            return 1
        return self._on(op, named[0]) if len(named) == 1 else sum(self._on(op, unit) for unit in named)

    @abstractmethod
    def new_time(self, name: str) -> Any:
        """A variable of your own for a time of 0 or more."""

    @abstractmethod
    def add(self, constraint: Any, name: str | None = None) -> Any:
        """Add a constraint, and return it. A conflict calls it by its name."""

    def share(self, operations: Iterable[str | int], capacity: int = 1, name: str | None = None) -> None:
        """At no time do more than ``capacity`` of these operations run, whichever cycles they belong to."""
        if isinstance(operations, str) or not isinstance(operations, Iterable):
            raise InputError(f'share takes a list of operations, such as ["O1", "O4"], not {operations!r}')
        ops, units = [self.instance.operation_index(op) for op in operations], to_count(capacity, "the capacity")
        names = [self.instance.operations[op].name for op in ops]
        if twice := [name for name in names if names.count(name) > 1]:
            raise InputError(f"{twice[0]} is listed twice among the operations that share a resource")
        # No operation outlasts a cycle, so each needs at most one unit at a time.
        if len(ops) > units:
            self._share(ops, units, name or f"share({', '.join(names)})")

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
        The notes name the aids that the changes left valid, and ``aids=False`` uses none. ``log`` is a function that
        receives the lines of the solver's log.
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
        is_aided, spent, opening = aids and changes.is_intact, time.monotonic() - began, None
        if initial is None and warm_start:
            opening = self._solve_unchanged(task, seconds, is_aided)
            near, spent = opening.schedule, spent + opening.runtime
        # Compiling the kernels does not count against the limit.
        began, stop = time.monotonic() - spent, Stop(seconds - spent)
        if opening and is_aided and opening.status == "infeasible":
            notes = ("The shop has no such schedule even without your changes.", *opening.notes)
            return replace(opening, method=self._method, runtime=spent, history=(), notes=notes)

        chosen = self._aids(task, opening) if is_aided else None
        if near and chosen and (chosen.copies or chosen.twins):
            near = canonical(Problem(self._problem.rules), near)
        stages, interrupted = Stages(attempts, chosen, self.grid, stop), True
        if opening and opening.interrupted:
            # A moment for the times of the best order so far.
            stages = Stages(attempts, chosen, self.grid, stop := stop.within(1))
        with contextlib.suppress(KeyboardInterrupt):
            run_together([lambda: stages.run(near)], stop)
            interrupted = bool(opening and opening.interrupted)
        notes = (stages.best.scope, *stages.notes, *traps, *self._notes_on_aids(stages, chosen, changes))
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

    def _solve_unchanged(self, task: Task, seconds: float, is_aided: bool) -> Result:
        durations, limit, price, _ = self._question
        options: dict[str, Any] = {"durations": durations, "workers": task.workers, "seed": task.seed}
        options["time_limit"] = min(seconds * _OPENING_SHARE, _MOST_OPENING_SECONDS)
        if not is_aided:
            return solve(self.instance, "tabu", iterations=_MOVES_PER_OPERATION * task.problem.rules.size, **options)
        if not task.changes.with_objective:
            options["time_limit"] = seconds * _OPENING_SHARE_IF_UNCHANGED
        if not task.changes.objective:
            options |= {"cycle_time": limit, "cycle_cost": price}
        return solve(self.instance, **options)

    def _aids(self, task: Task, opening: Result | None) -> Aids:
        """Constraints only take schedules away, so what is proved of the unchanged shop holds for the changed one."""
        least, bound = task.load_bound, opening.lower_bound if opening else None
        if opening and bound is not None and opening.minimised == "cycle_time":
            least, bound = max(least, bound), None
        aids = aids_for(
            self._problem,
            task.changes,
            least,
            only_cycle_time_counts=task.minimises_cycle_time,
            obstacle_to_anchor=self._obstacle_to_anchor(task),
        )
        return replace(aids, least_objective=bound)

    def _notes_on_aids(self, stages: Stages, aids: Aids | None, changes: Changes) -> list[str]:
        if aids is None:
            return ["No aid was used" + ("." if changes.is_intact else ", as a constraint or a range of ours is gone.")]
        notes = [f"Aids used: {'; '.join(stages.aids_used) or 'none'}."]
        return notes + [f"Aids left out: {'; '.join(aids.refusals)}."] * bool(aids.refusals)

    def _result(self, best: Found, changes: Changes, notes: Iterable[str], runtime: float, interrupted: bool) -> Result:
        if best.schedule and (violations := check(best.schedule)):
            raise InputError(f"the changed model gave a schedule that the shop cannot run ({violations[0]})")
        self._solution = best if best.schedule else None
        bound = best.objective if best.status == "optimal" else None if best.status == "infeasible" else best.bound
        notes = [*notes, self._note_on_objective()] if changes.objective and best.schedule else notes
        return Result(
            self.instance,
            self._method,
            best.status,
            best.schedule,
            best.objective,
            bound if bound is None or best.objective is None else min(bound, best.objective),
            runtime,
            durations=self._question.durations,
            minimised="custom" if changes.objective else self._question.minimised,
            cycle_time_limit=self._question.limit,
            cycle_cost=self._question.price,
            notes=tuple(filter(None, notes)),
            interrupted=interrupted,
        )

    def _last_values(self) -> Any:
        if self._solution is None:
            raise InputError("there is no solution to read: solve the model first")
        return self._solution.values

    def _pair(self, first: str | int, second: str | int) -> tuple[int, int]:
        one, other = self.instance.operation_index(first), self.instance.operation_index(second)
        if (min(one, other), max(one, other)) not in self._problem.pairs:
            names = " and ".join(self.instance.operations[op].name for op in (one, other))
            raise InputError(f"{names} are not two operations of one machine; compare their end and start instead")
        return one, other

    def _busy_machine(self, machine: str | int) -> int:
        index = self.instance.machine_index(machine)
        if index not in self._problem.seats:
            raise InputError(f'machine "{self.instance.machines[index]}" has no operations, and so no window')
        return index

    def _pickup_event(self, operation: str | int) -> int:
        op = self.instance.operation_index(operation)
        if op not in self._problem.rules.pickups:
            raise InputError(f"no vehicle brings {self.instance.operations[op].name}, so it has no pick-up")
        return self._problem.rules.pickups[op]

    def _obstacle_to_anchor(self, task: Task) -> str | None:
        """What rules out an anchor, besides the user's constraints."""
        return None

    @abstractmethod
    def _on(self, op: int, unit: int) -> Any: ...

    @abstractmethod
    def _share(self, operations: list[int], capacity: int, name: str) -> None: ...

    @abstractmethod
    def _changes(self) -> Changes: ...

    @abstractmethod
    def _attempts(self, task: Task) -> Attempts: ...

    @abstractmethod
    def _note_on_objective(self) -> str: ...
