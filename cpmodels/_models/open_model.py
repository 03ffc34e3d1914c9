"""What the two open models have in common."""

import math
import time
from abc import ABC, abstractmethod
from fractions import Fraction
from functools import partial
from typing import Any, NamedTuple

from cpmodels._models.problem import Problem, pair_count
from cpmodels._result.question import Question
from cpmodels._result.result import Result, Status
from graph_eval import (
    InputError,
    Instance,
    Schedule,
    cheapest_schedule,
    check,
    compile_kernels,
    label,
)
from graph_eval.seam.data import DurationMode, Number, OrderLike, Stop, run_together, to_seconds, to_seed, to_workers
from graph_eval.seam.engine import Rules, first_order, graph_of, search_for

_MOST_PAIRS = 200_000


class Answer(NamedTuple):
    """What a solver made of an open model. ``objective`` is None unless the user has set their own."""

    status: Status
    schedule: Schedule | None
    objective: Fraction | None
    lower_bound: Fraction | None
    notes: tuple[str, ...]
    interrupted: bool


class OpenModel(ABC):
    """A model that the user may add to. It has no anchor, no symmetry breaking and no bound from a heuristic."""

    _method: str

    def __init__(
        self, instance: Instance, durations: DurationMode, cycle_time: Number | None, cycle_cost: Number | None
    ) -> None:
        self.instance = instance
        self._question = Question.of(durations, cycle_time, cycle_cost, instance.time_unit)
        self._graph = graph_of(Rules.of(instance, durations))
        if (pairs := pair_count(self._graph.rules)) > _MOST_PAIRS:
            raise InputError(f"the model would have {pairs:,} pairs of operations; the limit is {_MOST_PAIRS:,}")
        self._problem = Problem(Rules.of(instance, durations, "anything"), closed=False)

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

    def solve(
        self,
        *,
        time_limit: float | None = 60,
        workers: int | None = None,
        seed: int = 0,
        initial: OrderLike | None = None,
        warm_start: bool = True,
        log: Any = None,
    ) -> Result:
        """Solve the model as it now stands. The result has the solver's own times, checked exactly.

        The warm start is ``initial``, or a short tabu search. It is only a hint, which the solver drops if the added
        constraints rule it out. ``log`` is a function that receives the lines of the solver's log.
        """
        seconds, threads, seed = to_seconds(time_limit), to_workers(workers), to_seed(seed)
        compile_kernels()
        began, stop = time.monotonic(), Stop(seconds)
        if initial is None and warm_start:
            moves = 200 * len(self.instance.operations)
            search = search_for(self._graph, first_order(self._graph), seed=seed, workers=threads, iterations=moves)
            searching = stop.within(seconds / 5)
            run_together([partial(search.run, searching)] * threads, searching)
            initial = search.best.order if search.best else None
        answer = self._run(None if initial is None else self._start_from(initial), stop, threads, seed, log)
        schedule, objective = answer.schedule, answer.objective
        if schedule and (violations := check(schedule)):
            raise InputError(f"the changed model gave a schedule that the shop cannot run ({violations[0]})")
        if schedule and objective is None:
            objective = self._question.value(schedule)
        bound = objective if answer.status == "optimal" else answer.lower_bound
        return Result(
            self.instance,
            self._method,
            answer.status,
            schedule,
            objective,
            bound if bound is None or objective is None else min(bound, objective),
            time.monotonic() - began,
            durations=self._question.durations,
            minimised=self._question.minimised if answer.objective is None else "custom",
            cycle_time_limit=self._question.limit,
            cycle_cost=self._question.price,
            notes=answer.notes,
            interrupted=answer.interrupted,
        )

    def _start_from(self, order: OrderLike) -> Schedule | None:
        """The order's best schedule, with T rounded up to the grid, if the order allows that T."""
        instance, scale, (durations, limit, price) = self.instance, self._problem.rules.scale, self._question
        wanted = max(self._graph.cycle_time(order), limit or Fraction(0))
        if price is not None:
            wanted = cheapest_schedule(instance, order, cycle_cost=price).cycle_time
        cycle_time, times = Fraction(math.ceil(wanted * scale), scale), None
        if self._question.minimised != "cycle_time":
            times = cheapest_schedule(instance, order, cycle_time=cycle_time).durations
        schedule = label(instance, order, cycle_time, times or durations)
        return schedule if isinstance(schedule, Schedule) else None

    @abstractmethod
    def _run(self, start: Schedule | None, stop: Stop, workers: int, seed: int, log: Any) -> Answer: ...
