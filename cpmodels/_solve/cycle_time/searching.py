"""The activities that bring the best T down."""

from cpmodels._solve.activity import Activity
from cpmodels._solve.cycle_time.race import Race
from graph_eval.runtime.stopping import Stop

# A shop whose optimum is its load mostly ends within these, before any solver is even imported.
_BRIEF_SECONDS, _BRIEF_MOVES_PER_OPERATION = 0.3, 300


class Search(Activity):
    """One short run of the race's search."""

    def __init__(self, race: Race) -> None:
        self._race = race

    def turn(self, stop: Stop) -> None:
        self._race.search.step(stop)


class SearchBriefly(Search):
    def turn(self, stop: Stop) -> None:
        search, stop = self._race.search, stop.within(_BRIEF_SECONDS)
        moves = _BRIEF_MOVES_PER_OPERATION * self._race.rules.size
        while not (stop or search.done or search.settled) and search.iterations < moves:
            search.step(stop)


class SearchUntilSettled(Search):
    def turn(self, stop: Stop) -> None:
        search = self._race.search
        while not (stop or search.done or search.settled):
            search.step(stop)
