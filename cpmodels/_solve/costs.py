"""The race for the least cost, at a takt time or at a price for the cycle time."""

import math
from collections.abc import Callable
from fractions import Fraction
from functools import cached_property, partial

import numpy as np

from cpmodels._models.offsets import WindowOffsets
from cpmodels._models.problem import Problem, pair_count
from cpmodels._solve.board import Board
from cpmodels._solve.ladder import Ladder, TimeShare
from cpmodels._solve.settings import Settings
from graph_eval import Order, Schedule
from graph_eval.seam.data import Stop, next_fraction, run_together
from graph_eval.seam.engine import CostGoal, CostSearch, Ints, Plan, Population, machine_loads

_MOST_PAIRS_FOR_AUTO = 5000


def load_cost_bound(goal: CostGoal, least: Fraction) -> Fraction:
    """Each machine must shed its load above T, and at best sheds its cheapest time first. T is at least ``least``."""
    pricer, graph = goal.pricer, goal.pricer.graph
    finer, spans = graph.scale // pricer.evaluator._shop.scale, (graph.wished - graph.least).tolist()
    prices, groups = pricer.prices.tolist(), filter(None, pricer.evaluator.instance.machine_operations)
    # Cost is the sum, over these bends, of steepening * max(0, bend - T).
    bends: list[tuple[int, int]] = []
    for ops, load in zip(groups, machine_loads(pricer.evaluator._shop), strict=True):
        level, slope = load * finer + sum(spans[op] for op in ops), 0
        for op in sorted(ops, key=prices.__getitem__):
            if prices[op] > slope:
                bends.append((level, prices[op] - slope))
            level, slope = level - spans[op], prices[op]
    period, slope = (goal.limit or least) * graph.scale, 0
    for level, steepening in sorted(bends, reverse=True) if goal.limit is None else ():
        slope += steepening
        if slope > goal.price * pricer.price_scale:
            period = max(period, Fraction(level))
            break
    cost = sum(steepening * (level - period) for level, steepening in bends if level > period)
    return (goal.price * period + Fraction(cost) / pricer.price_scale) / graph.scale


class CostRace:
    """Every method's work on cost, which it posts to the board. No order has a cycle time below ``least``."""

    def __init__(
        self, goal: CostGoal, least: Fraction, settings: Settings, board: Board[Plan], notes: list[str]
    ) -> None:
        self._goal, self._least, self._settings, self._board, self._notes = goal, least, settings, board, notes
        self._evaluator = goal.pricer.evaluator

    def run(self) -> None:
        board, settings = self._board, self._settings
        workers = range(1 if settings.iterations else settings.workers)
        if settings.improve or not settings.is_exact:
            self._search_without_hurry()
        if settings.method in ("auto", "tabu"):
            run_together([partial(self._work, worker) for worker in workers], board.stop)
            return
        if settings.improve:
            stop = board.stop.within(board.stop.remaining / 5)
            run_together(
                [partial(self._search_a_while, self._new_search(worker), stop) for worker in workers], board.stop
            )
        if not board.stop and (settings.method == "cpsat" or self._run_milp()) and not board.stop:
            run_together([partial(self._run_cpsat, worker) for worker in workers], board.stop)

    def _search_without_hurry(self) -> None:
        """An order that is good at the suggested durations is a good start, and may cost nothing at all."""
        relaxed, board, limit = self._goal.pricer.relaxed, self._board, self._settings.iterations
        moves = min(limit or math.inf, 300 * len(relaxed.durations))
        population = Population(
            relaxed, board.best.solution.order, seed=self._settings.seed, workers=1, iterations=int(moves)
        )
        population.target = max(population.target, self._goal.limit or population.target)
        population.run(board.stop.within(None if limit else board.stop.remaining / 5))
        self._offer(population.best.order)

    def _offer(self, order: Ints, stop: Stop | None = None) -> None:
        if plan := self._goal.plan(order, (self._board.stop if stop is None else stop).__bool__):
            self._post(plan)

    def _post(self, plan: Plan) -> None:
        self._board.offer(self._goal.value(plan), plan)

    def _take(self, order: Order) -> None:
        if self._evaluator.is_feasible(order):
            self._offer(self._evaluator._shop.flatten(order))

    def _new_search(self, worker: int) -> CostSearch:
        seed = int(np.random.default_rng([self._settings.seed, worker]).integers(2**63))
        return CostSearch(self._goal, self._board.best.solution, seed, self._post)

    def _search_step(self, search: CostSearch, stop: Stop) -> None:
        search.offer(self._board.best.solution)
        search.step(stop)

    def _search_a_while(self, search: CostSearch, stop: Stop) -> None:
        while not (stop or search.settled):
            self._search_step(search, stop)

    def _work(self, worker: int) -> None:
        """Worker 0 proves. The others search, and worker 1 raises the bound once that has settled."""
        board, settings, search, share = self._board, self._settings, self._new_search(worker), TimeShare()
        branches = self._goal.tree(self._least, board.best.solution).applies
        if settings.method == "tabu" or (not branches and pair_count(self._evaluator.instance) > _MOST_PAIRS_FOR_AUTO):
            while not board.stop and search.iterations < (settings.iterations or math.inf):
                self._search_step(search, board.stop)
            return
        alone = settings.workers == 1
        if settings.improve:
            head_start = board.stop.remaining / 5 if worker or alone else min(0.2, len(search.best.order) / 1000)
            self._search_a_while(search, board.stop.within(head_start))
        if worker == 0 and branches:
            self._branch(None, board.stop.within(0.7 * board.stop.remaining if alone else None))
        elif worker <= 1 and not branches:
            self._run_cpsat(worker)
        if worker <= 1 and branches:
            share.add(Ladder(board, self._branch).climb, 3)
        share.add(lambda _: self._search_step(search, board.stop))
        share.run(board.stop)

    def _branch(self, threshold: Fraction | None, stop: Stop) -> bool:
        """Find every order below the threshold, or without one below the best."""
        board = self._board
        tree = self._goal.tree(self._least, board.best.solution)

        def cutoff() -> Fraction:
            return (
                board.best.value
                if threshold is None
                else min(board.best.value, math.ceil(threshold / tree.step) * tree.step)
            )

        exhausted = tree.search(cutoff, partial(self._offer, stop=Stop()), stop)
        if exhausted:
            board.raise_bound(cutoff())
        return exhausted

    def _warm_start(self) -> Schedule:
        """The best plan, with its copies renamed as the models want them."""
        plan, shop = self._board.best.solution, self._evaluator._shop
        order = shop.flatten(self._problem.first_in_first_out(shop.unflatten(plan.order)))
        renamed = self._goal.plan(order, self._board.stop.__bool__)
        assert renamed is not None
        return self._goal.pricer.schedule(renamed, self._board.stop.__bool__, tighten=False)

    def _run_cpsat(self, variant: int) -> None:
        from cpmodels._models.cpsat.costs import grids, minimise_cost

        board, goal, settings = self._board, self._goal, self._settings
        cycle_times = goal.cycle_times(self._least, board.best.solution)
        refinements = grids(self._problem, *cycle_times, goal.pricer.max_height(self._least))
        for refinement in refinements:
            problem = self._problem.refined(refinement)
            # Rounding T up to this grid costs at most one tick's price, which a bound for all grids must allow for.
            allowance = goal.price / problem.scale if len(refinements) > 1 else 0
            completed = not board.stop and minimise_cost(
                problem,
                self._offsets,
                goal.price,
                cycle_times,
                self._warm_start(),
                found=self._take,
                bounded=partial(_less, board.raise_bound, allowance),
                variant=variant,
                seed=settings.seed,
                stop=board.stop,
                log=settings.log,
            )
            if not completed:
                if variant == 0 and board.stop.remaining > 1:
                    self._notes.append("The times or costs are too large or too fine for CP-SAT's 64-bit integers.")
                return
        if not board.stop:
            board.raise_bound(board.best.value)

    def _run_milp(self) -> bool:
        """Returns whether the solver ended. Any gap that it leaves then is its tolerance."""
        from cpmodels._models.milp.proof import minimise

        board, goal, settings = self._board, self._goal, self._settings
        # An optimum is a whole number of these, divided by the denominator of its T.
        worth = self._problem.holding(goal.limit or Fraction(0)).cost_weights(goal.price)[2]
        height = 1 if goal.limit else goal.pricer.max_height(self._least)
        ended = minimise(
            self._problem,
            self._offsets,
            goal.price,
            goal.cycle_times(self._least, board.best.solution),
            self._warm_start(),
            spacing=worth / height**2,
            found=self._take,
            bounded=lambda bound: board.raise_bound(next_fraction(bound / worth, height) * worth),
            solver=settings.solver,
            seed=settings.seed,
            stop=board.stop,
            log=settings.log,
        )
        if ended and not board.stop:
            self._notes.append("The MILP's tolerance could not exclude the next smaller value, so CP-SAT took over.")
        return ended

    @cached_property
    def _problem(self) -> Problem:
        return Problem.of(self._evaluator, self._evaluator.instance.durations("suggested"))

    @cached_property
    def _offsets(self) -> WindowOffsets:
        return WindowOffsets(self._problem)


def _less(post: Callable[[Fraction], None], allowance: Fraction | int, bound: Fraction) -> None:
    post(bound - allowance)
