"""One call of `solve`: its stages, and its state as a result at any moment."""

import math
import time
from fractions import Fraction
from functools import cached_property, partial

import numpy as np

from cpmodels._result.result import Bounds, Result, Status
from cpmodels._solve.board import Board, Entry
from cpmodels._solve.costs import CostRace, load_cost_bound
from cpmodels._solve.cycle_time import CycleTimeRace
from cpmodels._solve.settings import Settings
from graph_eval import Evaluator, Instance, Schedule, check
from graph_eval.seam.data import OrderLike, Stop, run_together
from graph_eval.seam.engine import (
    CostGoal,
    Elite,
    Ints,
    LabelingGraph,
    MakespanSearch,
    Plan,
    Pricer,
    most_work_remaining,
)

# Finishing a result takes about this many times as long as preparing the evaluator, on any computer.
_FINISHING_COST = 10
_NOT_THE_CHEAPEST = "Time ran out before the cheapest durations for this order were found; these are feasible."


class Run:
    """First the cycle time: the least, or one that meets the limit. Then, if that is the question, the cost."""

    def __init__(self, instance: Instance, settings: Settings, initial: OrderLike | None, began: float) -> None:
        self._instance, self._settings, self._question, self._began = instance, settings, settings.question, began
        _ = instance.operations
        preparing = time.monotonic()
        self._evaluator = evaluator = Evaluator(instance, self._question.durations)
        #: About how long it takes to turn an order into a checked result.
        self.finishing_seconds = _FINISHING_COST * min(time.monotonic() - preparing, len(instance.operations) * 2e-5)
        flexible = self._question.durations == "free" and any(op.min is not op.suggested for op in instance.operations)
        self.finishing_seconds *= 1.6 if flexible else 1
        self._pricer = Pricer(evaluator) if flexible or self._question.minimised != "cycle_time" else None
        if self._pricer and self._question.limit:
            self._pricer.graph.require_room((self._question.limit * self._pricer.graph.scale).denominator)
        self._deadline = Stop(settings.seconds - (time.monotonic() - began) - self.finishing_seconds)
        # Choosing the durations comes last, and on a large shop needs a share of the time.
        pricing_seconds = min(self._deadline.remaining / 4, 5e-8 * len(instance.operations) ** 2) if flexible else 0
        self.stop = self._deadline.within(self._deadline.remaining - pricing_seconds)

        self._given = initial is not None
        start = most_work_remaining(evaluator._shop.arrays) if initial is None else evaluator._link(initial)
        first = Entry(evaluator._flat_cycle_time(start), start)
        self._cycle = Board(first, evaluator.lower_bound, self.stop, self._record, self._question.limit)
        self._cost: Board[Plan] | None = None
        self._hybrid_order: Ints | None = None
        self._notes: list[str] = []
        self.history: list[Bounds] = []
        self.interrupted = False
        self._record()

    def interrupt(self) -> None:
        self.interrupted = True
        self._deadline.now()

    def work(self) -> None:
        settings, cycle = self._settings, self._cycle
        if settings.method == "hybrid":
            self._run_hybrid()
        else:
            if not (self._given or cycle.done):
                self._start_with_hybrid()
            self._race_for_cycle_time()
        limit = self._question.limit
        if self._question.minimised == "cycle_time" or (limit is not None and cycle.best.value > limit):
            return
        assert self._pricer is not None
        goal = CostGoal(self._pricer, limit, self._question.price or Fraction(0))
        plan = goal.plan(cycle.best.solution, self._deadline.__bool__)
        assert plan is not None
        bound = load_cost_bound(goal, cycle.bound)
        self._cost = Board(Entry(goal.value(plan), plan), bound, self._deadline, self._record)
        self._record()
        if settings.method != "hybrid" and not self._cost.stop:
            CostRace(goal, cycle.bound, settings, self._cost, self._notes).run()

    def _race_for_cycle_time(self) -> None:
        settings, cycle = self._settings, self._cycle
        if self._question.minimised != "priced" and not cycle.stop:
            CycleTimeRace(self._evaluator, settings, cycle, self._notes).run()
        refuted = cycle.threshold is not None and cycle.bound > cycle.threshold
        if (refuted or self._question.minimised == "priced") and (settings.improve or not settings.is_exact):
            # A short search gives the T to report beside a refusal, or a start for the priced question.
            cycle.threshold = None
            moves = min(settings.iterations or math.inf, (2000 if refuted else 300) * len(self._instance.operations))
            seconds = None if settings.iterations else min(3, self.stop.remaining / 4)
            CycleTimeRace(self._evaluator, settings, cycle, self._notes).search(int(moves), self.stop.within(seconds))

    def _makespan_search(self, worker: int, stop: Stop, iterations: float) -> MakespanSearch:
        generator = np.random.default_rng([self._settings.seed, worker])
        return MakespanSearch(self._pert._shop.arrays, generator, stop, iterations, report=self._note_hybrid)

    @cached_property
    def _pert(self) -> Evaluator:
        ranged = self._question.durations == "free" and any(op.min is not op.max for op in self._instance.operations)
        return Evaluator(self._instance, "pert") if ranged else self._evaluator

    def _note_hybrid(self, elite: Elite) -> None:
        self._hybrid_order = elite.order

    def _start_with_hybrid(self) -> None:
        """The paper's hybrid as the warm start. It is kept short where a search on T itself follows."""
        settings, size = self._settings, len(self._instance.operations)
        if self.stop.remaining < 2 * self.finishing_seconds:
            return
        moves = min(10 * size, 10**7 // size) if settings.improve or not settings.is_exact else math.inf
        stop = self.stop.within(None if settings.iterations else self.stop.remaining / 5)
        order = self._makespan_search(0, stop, max(1, moves)).tsab(self._cycle.best.solution).order
        self._hybrid_order = None
        self._cycle.offer(self._evaluator._flat_cycle_time(order), order)

    def _run_hybrid(self) -> None:
        settings, start = self._settings, self._cycle.best.solution
        threads = settings.workers if settings.first_phase == "itsab" else 1
        stop = self.stop.within(self.stop.remaining * (0.8 if settings.second_phase == "lp" else 1))
        moves = -(-settings.iterations // threads) if settings.iterations else math.inf
        _ = self._pert
        searches = [self._makespan_search(worker, stop, moves) for worker in range(threads)]
        if settings.first_phase == "itsab":
            run_together([partial(search.itsab, start, restart=False) for search in searches], stop)
        else:
            searches[0].tsab(start)
        order = min((search.best for search in searches), key=lambda elite: elite.makespan).order
        value = self._second_phase(order)
        self._hybrid_order = None
        # The dispatched order was only the first phase's start, even where its T happens to be lower.
        if not self._given or value < self._cycle.best.value:
            self._cycle.best = Entry(value, order)
            self.history.clear()
            self._record()

    def _second_phase(self, order: Ints) -> Fraction:
        if self._settings.second_phase == "lp":
            from cpmodels._models.milp.lp import lp_cycle_time

            try:
                sequences = self._evaluator._shop.unflatten(order)
                return lp_cycle_time(self._instance, sequences, self._question.durations, self.stop.within())
            except TimeoutError:
                self._notes.append("Time ran out before the LP was solved, so H(π) gave the cycle time.")
        return self._evaluator._flat_cycle_time(order)

    def _record(self) -> None:
        board = self._cycle if self._question.minimised == "cycle_time" else self._cost
        value, bound = (board.best.value, board.bound) if board else (None, Fraction(0))
        if not self.history or self.history[-1][1:] != (value, bound):
            self.history.append(Bounds(self.elapsed, value, bound))

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self._began

    @property
    def best_cycle_time(self) -> Fraction:
        return self._cost.best.solution.cycle_time if self._cost else self._cycle.best.value

    def result(self, final: bool = True) -> Result:
        """The best so far, as a schedule from H(π) that has passed the checker."""
        question, cycle, cost, notes = self._question, self._cycle, self._cost, list(self._notes)
        board = cycle if question.minimised == "cycle_time" else cost
        bound = board.bound if board else Fraction(0)
        schedule = self._schedule(self._deadline.remaining + 0.3 if final else 0.1, notes)
        status: Status = "infeasible" if question.limit is not None and cycle.bound > question.limit else "unknown"
        objective = None
        if schedule:
            if violations := check(schedule):
                raise RuntimeError(f"our own schedule fails the checker ({violations[0]}); please report this")
            objective = question.value(schedule)
            provable = self._settings.is_exact or question.minimised == "cycle_time"
            status = "optimal" if provable and bound >= objective else "feasible"
        return Result(
            self._instance,
            self._settings.method,
            status,
            schedule,
            objective,
            None if status == "infeasible" else bound,
            self.elapsed,
            durations=question.durations,
            minimised=question.minimised,
            cycle_time_limit=question.limit,
            cycle_cost=question.price,
            best_cycle_time=None if schedule else cycle.best.value,
            history=tuple(self.history),
            notes=tuple(notes),
            interrupted=self.interrupted,
        )

    def _schedule(self, seconds: float, notes: list[str]) -> Schedule | None:
        out_of_time, limit = Stop(seconds).__bool__, self._question.limit
        if self._cost and self._pricer:
            return self._pricer.schedule(self._cost.best.solution, out_of_time)
        value, order = self._cycle.best
        if (latest := self._hybrid_order) is not None and (newer := self._evaluator._flat_cycle_time(latest)) < value:
            value, order = newer, latest
        if limit is not None and value > limit:
            return None
        if self._pricer:
            plan = self._pricer.at(order, value, out_of_time)
            notes += [] if plan.finished else [_NOT_THE_CHEAPEST]
            return self._pricer.schedule(plan, out_of_time, tighten=False)
        graph = LabelingGraph(self._evaluator, self._evaluator._shop.unflatten(order))
        schedule = graph.label(value, self._evaluator.durations)
        assert isinstance(schedule, Schedule)
        return schedule
