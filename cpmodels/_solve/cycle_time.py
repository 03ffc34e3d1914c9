"""The race for the least cycle time: tabu search from above, refutations from below."""

import math
from collections.abc import Callable
from fractions import Fraction
from functools import cached_property, partial

from cpmodels._models.offsets import WindowOffsets
from cpmodels._models.problem import Problem, pair_count
from cpmodels._solve.board import Board
from cpmodels._solve.ladder import Ladder, TimeShare
from cpmodels._solve.settings import MOST_OPERATIONS_FOR_MODELS, MOST_PAIRS_FOR_AUTO, Settings
from graph_eval import Evaluator, Order, Schedule, label
from graph_eval.seam.data import Stop, next_fraction, previous_fraction, run_together
from graph_eval.seam.engine import Ints, Population

# Up to this size the last step of the proof is worth trying at once.
_MOST_PAIRS_TO_PROVE = 1200


class _Until(Stop):
    """A deadline that also passes when a question has been overtaken by other threads' results."""

    def __init__(self, parent: Stop, overtaken: Callable[[], bool]) -> None:
        super().__init__(parent=parent)
        self._overtaken = overtaken

    @property
    def remaining(self) -> float:
        return 0.0 if self._overtaken() else super().remaining


class CycleTimeRace:
    """Every method's work on T, which it posts to the board."""

    def __init__(self, evaluator: Evaluator, settings: Settings, board: Board[Ints], notes: list[str]) -> None:
        self._evaluator, self._settings, self._board, self._notes = evaluator, settings, board, notes
        self._shop = shop = evaluator._shop
        # A cycle's length is at most the total, and its ratio at least the bound. That limits its height.
        self._height = (
            max(1, min(shop.height, shop.total // (board.bound * shop.scale))) if board.bound else shop.height
        )
        self._population = Population(
            evaluator,
            board.best.solution,
            seed=settings.seed,
            workers=settings.workers,
            iterations=settings.iterations,
            report=board.offer,
        )
        self._population.target = max(board.bound, board.threshold or board.bound)

    def run(self) -> None:
        method, instance = self._settings.method, self._evaluator.instance
        too_large = pair_count(instance) > MOST_PAIRS_FOR_AUTO or len(instance.operations) > MOST_OPERATIONS_FOR_MODELS
        if method == "tabu" or (method == "auto" and too_large):
            self._together([partial(self._population.run, self._board.stop)] * self._settings.workers)
            return
        if self._settings.improve:
            # An instance whose optimum is its load mostly ends here, before any solver is even imported.
            stop = self._board.stop.within(self._board.stop.remaining / (20 if method == "auto" else 5))
            self._together(
                [partial(self._search_briefly if method == "auto" else self._search_a_while, stop)]
                * self._settings.workers
            )
        if not self._board.stop:
            self._board.raise_bound(self._offsets.lower_bound())
        if method == "milp" and not self._board.stop and not self._run_milp():
            return
        if not self._board.stop:
            self._together([partial(self._work, worker) for worker in range(self._settings.workers)])

    def search(self, moves: int, stop: Stop) -> None:
        """Only the tabu search, for a number of moves."""
        board, settings = self._board, self._settings
        population = Population(
            self._evaluator,
            board.best.solution,
            seed=settings.seed,
            workers=settings.workers,
            iterations=moves,
            report=board.offer,
        )
        population.target = board.bound
        run_together([partial(population.run, stop)] * settings.workers, stop)

    def _together(self, jobs: list[Callable[[], object]]) -> None:
        run_together(jobs, self._board.stop)

    def _search_briefly(self, stop: Stop) -> None:
        stop = stop.within(0.3)
        while not stop and self._population.iterations < 300 * self._shop.arrays.operations:
            self._population.step(stop)

    def _search_a_while(self, stop: Stop) -> None:
        while not (stop or self._population.settled):
            self._population.step(stop)

    def _work(self, worker: int) -> None:
        """Worker 0 proves. Worker 1 searches until that has settled, and then shares out its time."""
        from cpmodels._models.cpsat.decision import can_decide

        board, settings, share = self._board, self._settings, TimeShare()
        searching, alone = settings.method == "auto" and settings.improve, settings.workers == 1
        small = pair_count(self._evaluator.instance) <= _MOST_PAIRS_TO_PROVE or board.threshold is not None
        ladder = Ladder(board, self._try_rung)
        if not can_decide(self._problem, self._height):
            if worker == 0:
                self._notes.append(
                    "The times are too large or too fine for CP-SAT's 64-bit integers, so no proof was tried."
                )
            self._population.run(board.stop)
            return
        if searching and (worker > 0 or alone):
            self._search_a_while(board.stop.within(board.stop.remaining / 4 if alone else None))
            share.add(lambda _: self._population.step(board.stop), 0.3 if small else 1)
        elif searching and not small:
            load = board.bound
            ladder.climb()
            if board.bound == load:
                # Where even the first rung is out of reach, search is the better use of half of this thread.
                share.add(lambda _: self._population.step(board.stop), 2)
        if (worker == (1 if small else 0) or alone) and board.threshold is None:
            share.add(ladder.climb, 0.5 if small else 2)
        if worker > 0 or small:
            # A proof cannot be resumed, so where it must share a thread, each try is longer than all before it.
            shared = worker == 1 or alone
            first = 15 if alone else 2
            share.add(
                lambda spent: self._try_to_close(worker, max(first, 2 * spent) if shared else None), 2 if alone else 1
            )
        share.run(board.stop)

    def _try_to_close(self, variant: int, seconds: float | None) -> None:
        self._decide(self._last_value(), variant, self._board.stop.within(seconds))

    def _try_rung(self, value: Fraction, stop: Stop) -> bool:
        whole = Fraction(math.floor(value * self._shop.scale), self._shop.scale)
        if max(whole, self._board.bound) >= (last := self._last_value()):
            return self._decide(last, 0, stop)
        return self._decide(max(whole, self._board.bound), 0, stop)

    def _last_value(self) -> Fraction:
        """The value whose refutation ends the race. No cycle time lies between it and the best one."""
        above = self._board.best.value if self._board.threshold is None else self._above(self._board.threshold)
        return previous_fraction(above * self._shop.scale, self._height) / self._shop.scale

    def _above(self, value: Fraction) -> Fraction:
        return next_fraction(value * self._shop.scale, self._height) / self._shop.scale

    def _decide(self, value: Fraction, variant: int, stop: Stop) -> bool:
        from cpmodels._models.cpsat.decision import decide

        board, settings = self._board, self._settings
        stop = _Until(stop, lambda: not board.bound <= value < board.best.value)
        near = self._shop.unflatten(board.best.solution)
        verdict = decide(self._problem, self._offsets, value, near, variant, settings.seed, stop, settings.log)
        if verdict is False:
            board.raise_bound(self._above(value))
        elif verdict is not True:
            self._take(verdict)
        return not board.bound <= value < board.best.value

    def _take(self, order: Order) -> None:
        """Only the order comes from a solver. Its value is computed exactly."""
        if self._evaluator.is_feasible(order):
            flat = self._shop.flatten(order)
            value = self._evaluator._flat_cycle_time(flat)
            self._population.offer(value, flat)
            if self._settings.improve and self._settings.method != "milp":
                self._population.polish(flat, self._board.stop)

    def _run_milp(self) -> bool:
        """Returns whether the solver ended, and left a gap only because of its tolerance."""
        from cpmodels._models.milp.proof import minimise

        board, settings, scale = self._board, self._settings, self._shop.scale
        order = self._problem.first_in_first_out(self._shop.unflatten(board.best.solution))
        self._take(order)
        start = label(self._evaluator.instance, order, board.best.value, self._evaluator.durations)
        assert isinstance(start, Schedule)
        ended = minimise(
            self._problem,
            self._offsets,
            None,
            (board.bound, board.best.value),
            start,
            spacing=Fraction(1, scale * self._height**2),
            found=self._take,
            bounded=lambda bound: board.raise_bound(self._above(bound)),
            solver=settings.solver,
            seed=settings.seed,
            stop=board.stop,
            log=settings.log,
        )
        if ended and not board.stop:
            self._notes.append("The MILP's tolerance could not exclude the next smaller fraction, so CP-SAT took over.")
        return ended

    @cached_property
    def _problem(self) -> Problem:
        return Problem.of(self._evaluator)

    @cached_property
    def _offsets(self) -> WindowOffsets:
        return WindowOffsets(self._problem)
