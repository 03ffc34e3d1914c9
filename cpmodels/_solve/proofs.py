"""The subsolvers that use the prover, CP-SAT or the MILP. CP-SAT and HiGHS are imported only once they are needed."""

import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from fractions import Fraction
from functools import partial
from typing import Any

from cpmodels._models.goal import SolverRun
from cpmodels._solve.methods import has_gaps
from cpmodels._solve.settings import TUNING
from cpmodels._solve.stage import Stage, Subsolver, Until
from cpmodels._solve.targets import Targets
from graph_eval import Order
from graph_eval.proof.neighbourhoods import NeighbourhoodSearch
from graph_eval.proof.proof import ProofThread
from graph_eval.runtime.stopping import Stop
from graph_eval.shop.exact import show

_PROVER, _CPSAT, _MILP = "the prover", "CP-SAT", "the MILP"


class Prove(Subsolver):
    """One thread of the prover. A time slice is short, and the next goes on where it ended.

    If the prover meets an obstacle, ``fallback`` gets its time.
    """

    def __init__(self, stage: Stage[Any], targets: Targets, fallback: Subsolver | None = None) -> None:
        self._stage, self._targets, self._fallback = stage, targets, fallback
        self._thread, self._is_stuck = ProofThread(stage.proof, stage.settings.seed), False

    def run(self, stop: Stop) -> None:
        stage, proof = self._stage, self._stage.proof
        if self._is_stuck and self._fallback:
            self._fallback.run(stop)
            self.is_over = self._fallback.is_over
            return
        with _charged_to(self._targets):
            order = self._thread.step(self._targets.current()[0], stage.lower_bound)
        if order:
            stage.take(order)
        if proof.bound > stage.lower_bound and stage.settings.log:
            stage.settings.log(f"no order below {show(proof.bound)}: {proof.refutations[-1].size:,} clauses")
        if proof.refutations:
            stage.raise_bound(proof.refutations[-1].value, _PROVER)
        if proof.obstacle:
            stage.note(proof.obstacle)
            self._is_stuck, self.restarts = True, bool(self._fallback and self._fallback.restarts)
        self.is_over = (self._is_stuck and not self._fallback) or _PROVER in stage.distrusted


class SearchNeighbourhoods(Subsolver):
    """The prover on parts of the incumbent."""

    def __init__(self, stage: Stage[Any], worker: int) -> None:
        self._stage, self._seed = stage, stage.settings.seed + worker + 1
        self._search: NeighbourhoodSearch | None = None

    def run(self, stop: Stop) -> None:
        stage, schedule = self._stage, self._stage.best_schedule()
        if schedule is None:
            time.sleep(0.001)
            return
        search = self._search = self._search or NeighbourhoodSearch(stage.encoding_for_search(), self._seed)
        if order := search.step(stage.best.value, schedule, stage.lower_bound):
            stage.take(order)
        self.is_over = search.is_over
        if stage.settings.is_exact and not stage.settings.certifies:
            stage.raise_bound(search.bound, _PROVER)


class Cases:
    """CP-SAT's proof in parts, so that threads can share it. Two take about a fifth longer together than the whole."""

    def __init__(self, stage: Stage[Any], workers: int) -> None:
        self._stage, self._lock = stage, threading.Lock()
        self.count = 1 << workers.bit_length() - 1
        self.bounds, self._threads = [stage.lower_bound] * self.count, Counter[int]()

    @contextmanager
    def work_on_one(self) -> Iterator[tuple[int, int]]:
        """A case that is still open, and how many other threads are already at it."""
        with self._lock:
            goal = self._stage.goal
            case = min(range(self.count), key=lambda case: (self.bounds[case] >= goal, self._threads[case]))
            others = self._threads[case]
            self._threads[case] += 1
        try:
            yield case, others
        finally:
            with self._lock:
                self._threads[case] -= 1

    def raise_bound(self, case: int, bound: Fraction) -> None:
        with self._lock:
            self.bounds[case] = max(self.bounds[case], bound)
        self._stage.raise_bound(min(self.bounds), _CPSAT)


class SolveWithCpSat(Subsolver):
    """Refutes the targets if there are any, and else goes for the whole proof."""

    restarts = True

    def __init__(self, stage: Stage[Any], cases: Cases, targets: Targets | None = None) -> None:
        self._stage, self._cases, self._targets = stage, cases, targets

    def run(self, stop: Stop) -> None:
        from cpmodels._models.cpsat.driver import minimise

        stage, cases = self._stage, self._cases
        target, seconds = self._targets.current() if self._targets else (stage.goal, None)
        below = min(stage.above(target) if self._targets else target, stage.goal)

        def found(order: Order) -> Fraction:
            nonlocal below
            below = min(below, stage.take(order))
            return below

        with cases.work_on_one() as (case, others), _charged_to(self._targets):

            def is_overtaken() -> bool:
                is_behind = stage.goal < below * (1 - TUNING.lead_for_a_restart)
                return is_behind or max(cases.bounds[case], stage.lower_bound) >= min(below, stage.goal)

            run = _solver_run(stage, Until(stop.within(seconds), is_overtaken), partial(cases.raise_bound, case))
            run = run._replace(found=found, variant=others, case=(case, cases.count))
            ending = minimise(stage.problem, stage.solver_goal(below), run)
        if ending.obstacle:
            stage.note(ending.obstacle)
        self.is_over = ending.obstacle is not None or _CPSAT in stage.distrusted


class SolveMilp(Subsolver):
    """Where the solver's tolerance leaves a gap, it is over, and CP-SAT takes its place."""

    def __init__(self, stage: Stage[Any]) -> None:
        self._stage = stage

    def run(self, stop: Stop) -> None:
        from cpmodels._models.milp.driver import minimise

        stage, self.is_over = self._stage, True
        run = _solver_run(stage, stop, partial(stage.raise_bound, source=_MILP))
        obstacle = minimise(stage.problem, stage.solver_goal(stage.goal), run).obstacle
        if obstacle and not stage.stop:
            stage.note(f"{obstacle} CP-SAT took over.")


class Relax(Subsolver):
    """Bounds T by the distances between the machines' windows, and by the best sharing of the work."""

    def __init__(self, stage: Stage[Any]) -> None:
        self._stage = stage

    def run(self, stop: Stop) -> None:
        stage, rules, self.is_over = self._stage, self._stage.rules, True
        stage.raise_bound(stage.problem.offsets.lower_bound(), "the windows")
        if (rules.choices or has_gaps(rules)) and stage.settings.method != "milp" and not stop:
            from cpmodels._models.cpsat.driver import balance

            run = _solver_run(stage, stop, partial(stage.raise_bound, source="the sharing of the work"))
            balance(stage.problem, stage.lower_bound, run)


def _solver_run(stage: Stage[Any], stop: Stop, bounded: Callable[[Fraction], object]) -> SolverRun:
    settings = stage.settings
    return SolverRun(
        stop, stage.take, bounded, stage.best_schedule(), settings.seed, settings.log, solver=settings.solver
    )


@contextmanager
def _charged_to(targets: Targets | None) -> Iterator[None]:
    began = time.thread_time()
    yield
    if targets:
        targets.spend(time.thread_time() - began)
