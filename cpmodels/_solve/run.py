"""One call of `solve`: its stages, and its state as a result at any moment."""

import math
import time
from fractions import Fraction

from cpmodels._result.result import Bounds, Result, Status
from cpmodels._solve.activity import on_each_worker
from cpmodels._solve.board import Board, Entry
from cpmodels._solve.costs.load_bound import load_cost_bound
from cpmodels._solve.costs.policy import run_cost_race
from cpmodels._solve.costs.race import CostRace
from cpmodels._solve.cycle_time.policy import run_race
from cpmodels._solve.cycle_time.race import Race
from cpmodels._solve.hybrid import Hybrid
from cpmodels._solve.settings import Settings
from graph_eval import InfeasibleOrder, Instance, Order, Schedule, as_order, check
from graph_eval.checkers.certificate_shop import certified_load
from graph_eval.costs.search import CostGoal
from graph_eval.graph.network import require_room
from graph_eval.graph.plain_graph import PlainGraph, graph_at_hand
from graph_eval.graph.pricing import Plan, Pricer, has_durations_to_choose
from graph_eval.proof.refutation import Refutation
from graph_eval.rules.rules import Rules
from graph_eval.runtime.loading import load
from graph_eval.runtime.stopping import Stop
from graph_eval.search.choice import first_order
from graph_eval.search.serial import serial_order
from graph_eval.shop.order import OrderLike

# Finishing a result takes about this many times as long as preparing the graph, on any computer, and longer if
# durations are chosen. The time per operation caps it, in case the preparing was held up.
_FINISHING_COST, _COST_OF_DURATIONS, _MOST_SECONDS_PER_OPERATION = 10, 1.6, 2e-5
# Choosing the durations comes last. It takes about this long per pair of operations, and gets at most this share.
_PRICING_SECONDS_PER_PAIR, _PRICING_SHARE = 5e-8, 1 / 4
# Past the deadline, the durations of the final result get this much longer, and those of an interim one this long.
_FINAL_GRACE_SECONDS, _INTERIM_SECONDS = 0.3, 0.1
# A short search: for the T to report beside a refusal, or for a start of the priced question.
_MOVES_BESIDE_A_REFUSAL, _MOVES_FOR_A_START, _SHORT_SEARCH_SECONDS, _SHORT_SEARCH_SHARE = 2000, 300, 3, 1 / 4

_NOT_THE_CHEAPEST = "Time ran out before the cheapest durations for this order were found; these are feasible."


class Run:
    """First the cycle time: the least, or one that meets the limit. Then, if that is the question, the cost."""

    def __init__(self, instance: Instance, settings: Settings, initial: OrderLike | None, began: float) -> None:
        self._instance, self._settings, self._question, self._began = instance, settings, settings.question, began
        size, preparing = len(instance.operations), time.monotonic()
        rules = Rules.of(instance, self._question.durations)
        settings.require_suits(rules)
        waited = _load_kernels(settings, rules)
        self._began += waited
        self._graph = graph = graph_at_hand(rules)
        preparing = min(time.monotonic() - preparing - waited, size * _MOST_SECONDS_PER_OPERATION)
        has_ranges = self._question.durations == "free" and has_durations_to_choose(rules)
        #: About how long it takes to turn an order into a checked result.
        self.finishing_seconds = _FINISHING_COST * preparing * (_COST_OF_DURATIONS if has_ranges else 1)
        self._pricer = Pricer(graph) if has_ranges or self._question.minimised != "cycle_time" else None
        if self._pricer and self._question.limit:
            require_room(self._pricer.rules, (self._question.limit * self._pricer.rules.scale).denominator)
        self._deadline = Stop(settings.seconds - self.elapsed - self.finishing_seconds)
        pricing_seconds = min(self._deadline.remaining * _PRICING_SHARE, _PRICING_SECONDS_PER_PAIR * size**2)
        self.stop = self._deadline.within(self._deadline.remaining - pricing_seconds * has_ranges)

        self._given = initial is not None
        start = first_order(graph) if initial is None else as_order(instance, initial)
        first = Entry(rules.time(rules.total + 1) if start is None else graph.cycle_time(start), start)
        bound = certified_load(instance, self._question.durations) if settings.certifies else graph.lower_bound
        self._cycle = Board(first, bound, self.stop, self._record, self._question.limit)
        self._cost: Board[Plan] | None = None
        self._notes: list[str] = []
        self._hybrid: Hybrid | None = None
        if isinstance(graph, PlainGraph) and settings.may_compile:
            self._hybrid = Hybrid(graph, settings, self._notes)
        self.history: list[Bounds] = []
        self.interrupted = False
        #: What the bound on T rests on, if on the prover.
        self.proof: Refutation | None = None
        self._record()

    def interrupt(self) -> None:
        self.interrupted = True
        self._deadline.now()

    def work(self) -> None:
        if self._settings.method == "hybrid":
            self._run_hybrid()
        else:
            self._start_with_hybrid()
            self._race_for_cycle_time()
        value, order = self._cycle.best
        if self._question.minimised != "cycle_time" and order is not None and self._question.allows(value):
            self._race_for_cost(order)

    def _run_hybrid(self) -> None:
        cycle = self._cycle
        assert self._hybrid is not None and cycle.best.solution is not None
        value, order = self._hybrid.run(cycle.best.solution, self.stop)
        # The dispatched order was only the first phase's start, even where its T happens to be lower.
        if not self._given or value < cycle.best.value:
            cycle.best = Entry(value, order)
            self.history.clear()
            self._record()

    def _start_with_hybrid(self) -> None:
        start, has_time = self._cycle.best.solution, self.stop.remaining >= 2 * self.finishing_seconds
        if self._hybrid and start and has_time and not (self._given or self._cycle.done):
            order = self._hybrid.warm_start(start, self.stop)
            self._cycle.offer(self._graph.cycle_time(order), order)

    def _race_for_cycle_time(self) -> None:
        settings, cycle, rules = self._settings, self._cycle, self._graph.rules
        is_priced = self._question.minimised == "priced"
        if is_priced and cycle.best.solution is None:
            # Any feasible order will do as a start.
            cycle.threshold = rules.time(rules.total)
        if not cycle.stop and (not is_priced or cycle.best.solution is None):
            race = Race(self._graph, settings, cycle, self._notes)
            run_race(race)
            self.proof = race.proof
        is_refuted = not self._question.allows(cycle.bound)
        if (is_refuted or is_priced) and cycle.best.solution and (settings.improve or not settings.is_exact):
            cycle.threshold = None
            self._search_shortly((_MOVES_BESIDE_A_REFUSAL if is_refuted else _MOVES_FOR_A_START) * rules.size)

    def _search_shortly(self, moves: int) -> None:
        settings = self._settings
        race = Race(self._graph, settings, self._cycle, self._notes)
        search = race.new_search(int(min(settings.iterations or math.inf, moves)))
        seconds = min(_SHORT_SEARCH_SECONDS, self.stop.remaining * _SHORT_SEARCH_SHARE)
        stop = self.stop.within(None if settings.iterations else seconds)
        on_each_worker(settings.workers, lambda _: search.run(stop), stop)

    def _race_for_cost(self, order: Order) -> None:
        assert self._pricer is not None
        goal = CostGoal(self._pricer, self._question.limit, self._question.price or Fraction(0))
        plan = goal.plan(order, self._deadline.__bool__)
        assert plan is not None
        bound = load_cost_bound(goal, self._cycle.bound)
        self._cost = Board(Entry(goal.value(plan), plan), bound, self._deadline, self._record)
        self._record()
        if self._settings.method != "hybrid" and not self._cost.stop:
            run_cost_race(CostRace(goal, self._cycle.bound, self._settings, self._cost, self._notes))

    def _record(self) -> None:
        board = self._cycle if self._question.minimised == "cycle_time" else self._cost
        value = board.best.value if board and board.best.solution else None
        bound = board.bound if board else Fraction(0)
        if not self.history or self.history[-1][1:] != (value, bound):
            self.history.append(Bounds(self.elapsed, value, bound))

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self._began

    @property
    def best_cycle_time(self) -> Fraction | None:
        """None while no feasible order is known."""
        value, order = self._cycle.best
        return self._cost.best.solution.cycle_time if self._cost else None if order is None else value

    def result(self, final: bool = True) -> Result:
        """The best so far, as a schedule from H(π) that has passed the checker."""
        question, cycle, cost, notes = self._question, self._cycle, self._cost, list(self._notes)
        board = cycle if question.minimised == "cycle_time" else cost
        bound = board.bound if board else Fraction(0)
        schedule = self._schedule(self._deadline.remaining + _FINAL_GRACE_SECONDS if final else _INTERIM_SECONDS, notes)
        status: Status = "unknown" if question.allows(cycle.bound) else "infeasible"
        if cycle.best.solution is None and cycle.bound > self._graph.rules.time(self._graph.rules.total):
            status, notes = "infeasible", [*notes, self._conflict()]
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
            best_cycle_time=None if schedule else self.best_cycle_time,
            history=tuple(self.history),
            notes=tuple(notes),
            interrupted=self.interrupted,
        )

    def _schedule(self, seconds: float, notes: list[str]) -> Schedule | None:
        out_of_time = Stop(seconds).__bool__
        if self._cost and self._pricer:
            return self._pricer.schedule(self._cost.best.solution, out_of_time)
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

    def _conflict(self) -> str:
        """No order is feasible, so the simplest of all has a witness, and that shows what is at odds."""
        rules = self._graph.rules
        try:
            self._graph.cycle_time(serial_order(rules, [0] * len(rules.choices)))
        except InfeasibleOrder as error:
            how = "one piece at a time" + ", each step on its first machine" * bool(rules.choices)
            return f"No schedule exists at any cycle time. Even with {how}, {error}."
        raise RuntimeError("a feasible order contradicts the proof that there is none; please report this")


def _load_kernels(settings: Settings, rules: Rules) -> float:
    """Returns the seconds that it took, which no time limit counts."""
    began = time.monotonic()
    load(*settings.kernels(rules))
    return time.monotonic() - began
