"""One call of `solve`: its stages, and its state as a result at any moment."""

import time
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from typing import Any

from cpmodels._result.assumptions import assumptions
from cpmodels._result.result import Bounds, Result, SecondStage, Status, total_flow_time
from cpmodels._show.causes import why_missed
from cpmodels._solve.cost import CostStage
from cpmodels._solve.cycle_time import CycleTimeStage
from cpmodels._solve.hybrid import Hybrid
from cpmodels._solve.methods import (
    Solvers,
    require_suits,
    require_time_for_units,
    solvers_for_cost,
    solvers_for_cycle_time,
)
from cpmodels._solve.portfolio import Portfolio, search_briefly
from cpmodels._solve.settings import TUNING, Settings
from cpmodels._solve.stage import Context, Incumbent, Stage
from graph_eval import InfeasibleOrder, Instance, Order, Schedule, as_order, check
from graph_eval.compilation import kernels_for
from graph_eval.graph.network import require_room
from graph_eval.graph.plain_graph import PlainGraph, graph_at_hand
from graph_eval.graph.pricing import FlowTimePricer, Pricer, has_durations_to_choose
from graph_eval.proof.encodings import encoding_for, warm_up_lines, warm_up_matrix
from graph_eval.rules.rules import Rules
from graph_eval.runtime.loading import WarmUp, load
from graph_eval.runtime.stopping import Stop, collector_paused
from graph_eval.search.choice import first_order
from graph_eval.search.costs import CostGoal
from graph_eval.search.orders import serial_order
from graph_eval.shop.order import OrderLike

# Finishing a result takes about this many times as long as preparing the graph, on any computer, and longer if
# durations are chosen. The time per operation caps it, in case the preparing was held up.
_FINISHING_COST, _COST_OF_DURATIONS, _MOST_SECONDS_PER_OPERATION = 10, 1.6, 4e-5
# Choosing the durations comes last. It takes about this long per pair of operations.
_PRICING_SECONDS_PER_PAIR = 5e-8
# Past the deadline, the durations of the final result get this much longer, and those of an interim one this long.
_FINAL_GRACE_SECONDS, _INTERIM_SECONDS = 0.3, 0.1

_NOT_THE_CHEAPEST = "Time ran out before the cheapest durations for this order were found; these are feasible."


class Run:
    """First the cycle time: the least, or one that meets the limit. Then, if asked, the cost or the flow time."""

    def __init__(self, instance: Instance, settings: Settings, initial: OrderLike | None, began: float) -> None:
        self._instance, self._settings, self._question, self._began = instance, settings, settings.question, began
        self._context = Context(settings, [], self._record)
        self.history: list[Bounds] = []
        self.interrupted = False
        question, size, preparing = settings.question, len(instance.operations), self.elapsed
        require_time_for_units(settings, instance)
        with collector_paused():
            rules = Rules.of(instance, question.durations)
        require_suits(settings, rules)
        self._load(*kernels_for(rules))
        self._graph = graph = graph_at_hand(rules)
        preparing = min(self.elapsed - preparing, size * _MOST_SECONDS_PER_OPERATION)
        has_ranges = question.durations == "free" and has_durations_to_choose(rules)
        #: About how long it takes to turn an order into a checked result.
        self.finishing_seconds = _FINISHING_COST * preparing * (_COST_OF_DURATIONS if has_ranges else 1)
        self._pricer = self._pricer_for(has_ranges)

        self._is_given = initial is not None
        with collector_paused():
            start = first_order(graph) if initial is None else as_order(instance, initial)
        first = Incumbent(rules.time(rules.total + 1) if start is None else graph.cycle_time(start), start)
        self._solvers = solvers_for_cycle_time(settings, rules)
        self._cost_solvers = (
            solvers_for_cost(settings, self._pricer.rules) if self._pricer and question.has_cost_stage else Solvers()
        )
        self._encoding = (
            encoding_for(rules, graph.lower_bound, first.value) if settings.certifies or self._solvers.prover else None
        )
        self._load(*self._prover_kernels())

        self._deadline = Stop(settings.seconds - self.elapsed - self.finishing_seconds)
        pricing_seconds = min(self._deadline.remaining * TUNING.preliminary_share, _PRICING_SECONDS_PER_PAIR * size**2)
        self.stop = self._deadline.within(self._deadline.remaining - pricing_seconds * has_ranges)
        self._cost: CostStage | None = None
        self._cycle = self._cycle_time_stage(first)
        is_plain = isinstance(graph, PlainGraph) and settings.may_compile
        self._hybrid = Hybrid(graph, settings, self._context.notes) if is_plain else None  # type: ignore[arg-type]
        self._record()

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self._began

    @property
    def best_cycle_time(self) -> Fraction | None:
        """None while no feasible order is known."""
        value, order = self._cycle.best
        return self._cost.best.solution.cycle_time if self._cost else None if order is None else value

    def interrupt(self) -> None:
        self.interrupted = True
        self._deadline.now()

    def work(self) -> None:
        if self._settings.method == "hybrid":
            self._run_hybrid()
        else:
            self._start_with_hybrid()
            self._minimise_cycle_time()
        value, order = self._cycle.best
        if self._question.has_cost_stage and order is not None and self._question.allows(value):
            self._minimise_cost(value, order)

    @collector_paused()
    def result(self, final: bool = True) -> Result:
        """The best so far, as a schedule from H(π) that has passed the checker."""
        question, cycle, notes = self._question, self._cycle, list(self._context.notes)
        stage = self._first_objective()
        bound, objective, then = stage.lower_bound if stage else Fraction(0), None, None
        schedule = self._schedule(self._deadline.remaining + _FINAL_GRACE_SECONDS if final else _INTERIM_SECONDS, notes)
        status: Status = "unknown"
        if schedule:
            if violations := check(schedule):
                raise RuntimeError(f"our own schedule fails the checker ({violations[0]}); please report this")
            objective, then = question.value(schedule), self._second_stage(schedule)
            is_provable = self._settings.is_exact or not question.has_cost_stage
            is_proved = bound >= objective and (then is None or then.lower_bound >= then.objective)
            status = "optimal" if is_provable and is_proved else "feasible"
        elif cycle.has_no_schedule or not question.allows(cycle.lower_bound):
            status = "infeasible"
            notes += filter(None, [self._why_infeasible()])
        result = Result(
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
            best_cycle_time=None if schedule else self.best_cycle_time,
            history=tuple(self.history),
            interrupted=self.interrupted,
            then=then,
        )
        is_at_load = stage is not None and objective is not None and objective <= stage.first_bound and then is None
        return replace(result, notes=(*notes, *assumptions(result, self._graph, is_at_load)))

    def certificate(self, schedule: Schedule | None) -> Iterator[bytes]:
        assert self._encoding is not None
        refutations = self._cycle.proof.refutations if self._solvers.prover else []
        return self._encoding.certificate(refutations, self._question.durations, schedule)

    def _load(self, *kernels: WarmUp) -> None:
        """No time limit counts this."""
        began = time.monotonic()
        load(*kernels if self._settings.may_compile else ())
        self._began += time.monotonic() - began

    def _prover_kernels(self) -> Iterator[WarmUp]:
        if self._encoding and self._solvers.prover:
            yield from [*self._encoding.kernels(), *[warm_up_lines] * self._settings.certifies]
        if self._solvers.neighbourhoods or self._cost_solvers.prover or self._cost_solvers.neighbourhoods:
            yield warm_up_matrix

    def _pricer_for(self, has_ranges: bool) -> Pricer | None:
        question = self._question
        if not (has_ranges or question.has_cost_stage):
            return None
        pricer = (FlowTimePricer if question.then == "wip" else Pricer)(self._graph, question.durations)
        require_room(pricer.rules, ((question.limit or 1) * pricer.rules.scale).denominator)
        return pricer

    def _cycle_time_stage(self, first: Incumbent[Order | None]) -> CycleTimeStage:
        question, graph, encoding = self._question, self._graph, self._encoding
        bound = graph.lower_bound
        if encoding and self._settings.certifies:
            bound = encoding.load(question.durations)
        elif first.solution is None and graph.contradiction:
            bound = first.value
        threshold = None
        if question.limit is not None or question.price is not None:
            # No feasible order needs more than the total. With a price, any such order will do as a start.
            total = graph.rules.time(graph.rules.total)
            threshold = min(question.limit or total, total)
        # A second stage must not go without time.
        seconds = self.stop.remaining * (1 - TUNING.preliminary_share) if question.then and threshold is None else None
        return CycleTimeStage(
            self._context, graph, encoding, first, min(bound, first.value), self.stop.within(seconds), threshold
        )

    def _run_hybrid(self) -> None:
        cycle = self._cycle
        assert self._hybrid is not None and cycle.best.solution is not None
        value, order = self._hybrid.run(cycle.best.solution, self.stop)
        # The dispatched order was only the first phase's start, even where its T happens to be lower.
        if not self._is_given or value < cycle.best.value:
            cycle.best = Incumbent(value, order)
            self.history.clear()
            self._record()

    def _start_with_hybrid(self) -> None:
        start, has_time = self._cycle.best.solution, self.stop.remaining >= 2 * self.finishing_seconds
        if self._hybrid and start and has_time and not (self._is_given or self._cycle.is_decided):
            order = self._hybrid.warm_start(start, self.stop)
            self._cycle.offer(self._graph.cycle_time(order), order)

    def _minimise_cycle_time(self) -> None:
        """Beside a takt time that is missed stands the least that can be met. A price needs a good start."""
        cycle, question = self._cycle, self._question
        Portfolio(cycle, self._solvers).run()
        is_missed = not question.allows(cycle.lower_bound) and not cycle.has_no_schedule
        if is_missed or (question.limit is None and question.price is not None and cycle.best.solution is not None):
            seconds = min(TUNING.short_seconds, self.stop.remaining * TUNING.preliminary_share)
            stop = self.stop.within(None if self._settings.iterations else seconds)
            bound = min(cycle.lower_bound, cycle.best.value)
            cycle = self._cycle = CycleTimeStage(self._context, self._graph, self._encoding, cycle.best, bound, stop)
            if is_missed:
                Portfolio(cycle, self._solvers).run()
            elif self._settings.searches:
                search_briefly(cycle)

    def _minimise_cost(self, cycle_time: Fraction, order: Order) -> None:
        assert self._pricer is not None
        question, least = self._question, self._cycle.lower_bound
        goal = CostGoal(self._pricer, question.limit, question.price or Fraction(0))
        if question.minimised == "cycle_time":
            goal, least = CostGoal(self._pricer, cycle_time, Fraction(0), shortest=cycle_time), cycle_time
        plan = goal.plan(order, self._deadline.__bool__)
        assert plan is not None
        self._cost = CostStage(self._context, goal, plan, least, self._deadline)
        self._record()
        if self._settings.method == "hybrid" or self._cost.stop:
            return
        if self._settings.searches and not self._cost.is_flow_time and question.minimised != "cycle_time":
            seconds = None if self._settings.iterations else self._deadline.remaining * TUNING.preliminary_share
            self._cost.search_without_hurry(self._cost.stop.within(seconds))
        Portfolio(self._cost, self._cost_solvers).run()

    def _first_objective(self) -> Stage[Any] | None:
        return self._cycle if self._question.minimised == "cycle_time" else self._cost

    def _second_stage(self, schedule: Schedule) -> SecondStage | None:
        question = self._question
        if question.minimised != "cycle_time" or question.then is None:
            return None
        objective = total_flow_time(schedule) if question.then == "wip" else schedule.cost
        return SecondStage(
            question.besides_cycle_time, objective, self._cost.lower_bound if self._cost else Fraction(0)
        )

    def _record(self) -> None:
        stage = self._first_objective()
        value = stage.best.value if stage and stage.best.solution else None
        bound = stage.lower_bound if stage else Fraction(0)
        if not self.history or self.history[-1][1:] != (value, bound):
            self.history.append(Bounds(self.elapsed, value, bound))

    def _schedule(self, seconds: float, notes: list[str]) -> Schedule | None:
        out_of_time = Stop(seconds).__bool__
        if self._cost and self._pricer:
            return self._pricer.schedule(
                self._cost.best.solution, out_of_time, self._question.minimised != "cycle_time"
            )
        value, order = self._cycle.best
        if self._hybrid and (latest := self._hybrid.latest) and (newer := self._graph.cycle_time(latest)) < value:
            value, order = newer, latest
        if order is None or not self._question.allows(value):
            return None
        if self._pricer:
            plan = self._pricer.at(order, value, out_of_time)
            notes += [] if plan.finished else [_NOT_THE_CHEAPEST]
            return self._pricer.schedule(plan, out_of_time, tighten=False)
        schedule = self._graph.of(order).label(value)
        assert isinstance(schedule, Schedule)
        return schedule

    def _why_infeasible(self) -> str | None:
        if not self._cycle.has_no_schedule:
            return why_missed(self._instance, self._question.limit or Fraction(0), self._cycle.best.solution)
        if contradiction := self._graph.contradiction:
            return f"No schedule exists at any cycle time. {contradiction}"
        # No order is feasible, so the simplest of all has a witness, and that shows what is at odds.
        rules = self._graph.rules
        try:
            self._graph.cycle_time(serial_order(rules, [0] * len(rules.choices)))
        except InfeasibleOrder as error:
            how = "one piece at a time" + ", each step on its first machine" * bool(rules.choices)
            return f"No schedule exists at any cycle time. Even with {how}, {error}."
        raise RuntimeError("a feasible order contradicts the proof that there is none; please report this")
