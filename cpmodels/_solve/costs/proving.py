"""The activities that raise the bound on the cost. A solver is imported only once it is needed."""

import math
from fractions import Fraction
from functools import partial

from cpmodels._solve.activity import Activity
from cpmodels._solve.costs.race import CostRace
from cpmodels._solve.ladder import Ladder
from graph_eval.runtime.stopping import Stop
from graph_eval.shop.exact import next_fraction


def _branch(race: CostRace, threshold: Fraction | None, stop: Stop) -> bool:
    """Find every order below the threshold, or without one below the best. Returns whether that was done."""
    board, tree = race.board, race.tree()
    ceiling = board.best.value if threshold is None else math.ceil(threshold / tree.step) * tree.step

    def cutoff() -> Fraction:
        return min(board.best.value, ceiling)

    exhausted = tree.search(cutoff, partial(race.take, stop=Stop()), stop)
    if exhausted:
        board.raise_bound(cutoff())
    return exhausted


class Branch(Activity):
    """The whole branch and bound, in one go."""

    def __init__(self, race: CostRace) -> None:
        self._race = race

    def turn(self, stop: Stop) -> None:
        _branch(self._race, None, stop)


class RaiseCostBound(Ladder):
    """The branch and bound below ever higher costs."""

    def __init__(self, race: CostRace) -> None:
        super().__init__(race.board)
        self._race = race

    def attempt(self, value: Fraction, stop: Stop) -> bool:
        return _branch(self._race, value, stop)


class MinimiseWithCpSat(Activity):
    """Minimise on each grid that could hold an optimum, one after the other."""

    def __init__(self, race: CostRace, variant: int) -> None:
        self._race, self._variant = race, variant

    def turn(self, stop: Stop) -> None:
        from cpmodels._models.cpsat.costs import cost_grids

        race, cycle_times = self._race, self._race.cycle_times()
        is_limit, height = race.goal.limit is not None, race.goal.pricer.max_height(race.least)
        if race.rules.max_denominator(race.least) is None and cycle_times[0] < cycle_times[1]:
            return
        grids = cost_grids(race.problem, cycle_times, height, is_limit)
        if all(not stop and self._minimise_on(grid, len(grids) == 1, cycle_times, stop) for grid in grids):
            if not stop:
                race.board.raise_bound(race.board.best.value)
        elif self._variant == 0 and stop.remaining > 1:
            race.notes.append("The times or costs are too large or too fine for CP-SAT's 64-bit integers.")

    def _minimise_on(self, grid: int, is_only: bool, cycle_times: tuple[Fraction, Fraction], stop: Stop) -> bool:
        from cpmodels._models.cpsat.costs import minimise_cost
        from cpmodels._models.cpsat.decision import Attempt

        race, goal, problem = self._race, self._race.goal, self._race.problem.refined(grid)
        scale, (low, high) = problem.rules.scale, cycle_times
        period = math.ceil(low * scale), (math.ceil if goal.limit is None else math.floor)(high * scale)

        def bounded(bound: Fraction) -> None:
            if is_only:
                race.board.raise_bound(bound)
            elif race.rules.shape.is_monotone:
                # The optimum's T could be rounded up to this grid, for at most the price of one tick.
                race.board.raise_bound(bound - goal.price / scale)

        attempt = Attempt(race.best_schedule(), self._variant, race.settings.seed, stop, race.settings.log)
        if period[0] > period[1]:
            return True
        return minimise_cost(problem, race.offsets, goal.price, period, attempt, found=race.take, bounded=bounded)


class MinimiseWithMilp(Activity):
    """``ended`` says that the solver did. Any gap that it leaves then is its tolerance."""

    def __init__(self, race: CostRace) -> None:
        self._race, self.ended = race, False

    def turn(self, stop: Stop) -> None:
        from cpmodels._models.milp.proof import minimise

        race, goal, settings = self._race, self._race.goal, self._race.settings
        low, high = race.cycle_times()
        if race.rules.max_denominator(race.least) is None and low < high:
            return
        # An optimum is a whole number of these, divided by the denominator of its T.
        worth = race.problem.holding(goal.limit or Fraction(0)).cost_weights(goal.price)[2]
        height = 1 if goal.limit and low == high else goal.pricer.max_height(race.least)
        self.ended = minimise(
            race.problem,
            race.offsets,
            goal.price,
            (low, high),
            race.best_schedule(),
            spacing=worth / height**2,
            found=race.take,
            bounded=lambda bound: race.board.raise_bound(next_fraction(bound / worth, height) * worth),
            solver=settings.solver,
            seed=settings.seed,
            stop=stop,
            log=settings.log,
        )
