"""The activities that bring the best cost down."""

import math

import numpy as np

from cpmodels._solve.activity import Activity
from cpmodels._solve.costs.race import CostRace
from graph_eval.costs.search import CostSearch
from graph_eval.runtime.stopping import Stop
from graph_eval.search.choice import first_order, search_for

# Enough for the search on T to find a good order, and too few to be felt.
_MOVES_PER_OPERATION = 300


class SearchWithoutHurry(Activity):
    """An order that is good at the suggested durations is a good start, and may cost nothing at all."""

    def __init__(self, race: CostRace) -> None:
        self._race = race

    def turn(self, stop: Stop) -> None:
        race, relaxed, best = self._race, self._race.goal.pricer.relaxed, self._race.board.best.solution.order
        moves = int(min(race.settings.iterations or math.inf, _MOVES_PER_OPERATION * race.rules.size))
        start = first_order(relaxed) if relaxed.cycle_time_if_feasible(best) is None else best
        search = search_for(relaxed, start, seed=race.settings.seed, workers=1, iterations=moves)
        search.target = max(search.target, race.goal.limit or search.target)
        search.run(stop)
        if search.best:
            race.take(search.best.order)


class SearchCosts(Activity):
    """One step of a worker's own search, which goes on from the board's best plan."""

    def __init__(self, race: CostRace, worker: int) -> None:
        seed = int(np.random.default_rng([race.settings.seed, worker]).integers(2**63))
        self._race, self._search = race, CostSearch(race.goal, race.board.best.solution, seed, race.post)

    def turn(self, stop: Stop) -> None:
        self._search.offer(self._race.board.best.solution)
        self._search.step(stop)

    def until_settled(self, stop: Stop) -> None:
        while not (stop or self._search.settled):
            self.turn(stop)

    def to_the_end(self, stop: Stop) -> None:
        while not stop and self._search.iterations < (self._race.settings.iterations or math.inf):
            self.turn(stop)
