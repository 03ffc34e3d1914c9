"""Who does what in the race for the least cost."""

from cpmodels._models.problem import pair_count
from cpmodels._solve.activity import on_each_worker, take_turns
from cpmodels._solve.costs.proving import Branch, MinimiseWithCpSat, MinimiseWithMilp, RaiseCostBound
from cpmodels._solve.costs.race import CostRace
from cpmodels._solve.costs.searching import SearchCosts, SearchWithoutHurry
from graph_eval.runtime.stopping import Stop

# Beyond this size CP-SAT gets nowhere with costs, and `auto` only searches.
_MOST_PAIRS_FOR_CPSAT = 5000
# The share of the time that a search may take before a proof begins.
_OPENING = 1 / 5
# The leader's own search is only for a first cutoff.
_LEADERS_SECONDS_PER_OPERATION, _MOST_LEADERS_SECONDS = 0.001, 0.2
# A single worker gives up the whole proof after this share of the time, so that the rest can still buy a bound.
_LONE_PROOF = 0.7
# The parts of a thread for the bound and for the search, once the search has settled.
_BOUND_SHARE, _SEARCH_SHARE = 3, 1


def run_cost_race(race: CostRace) -> None:
    settings, stop = race.settings, race.board.stop
    # With a limit on the iterations the outcome must not depend on the threads' timing.
    workers = 1 if settings.iterations else settings.workers
    if settings.improve or not settings.is_exact:
        SearchWithoutHurry(race).turn(stop if settings.iterations else _opening(stop))
    if stop:
        return
    if settings.method in ("cpsat", "milp"):
        _run_solver(race, workers)
    elif settings.method == "tabu" or not (race.tree().applies or pair_count(race.rules) <= _MOST_PAIRS_FOR_CPSAT):
        on_each_worker(workers, lambda worker: SearchCosts(race, worker).to_the_end(stop), stop)
    else:
        on_each_worker(workers, lambda worker: _search_and_prove(race, worker), stop)


def _run_solver(race: CostRace, workers: int) -> None:
    stop = race.board.stop
    if race.settings.improve:
        opening = _opening(stop)
        on_each_worker(workers, lambda worker: SearchCosts(race, worker).until_settled(opening), stop)
    if race.settings.method == "milp" and not stop:
        milp = MinimiseWithMilp(race)
        milp.turn(stop)
        if not milp.ended or stop:
            return
        race.notes.append("The MILP's tolerance could not exclude the next smaller value, so CP-SAT took over.")
    if not stop:
        on_each_worker(workers, lambda worker: MinimiseWithCpSat(race, variant=worker).turn(stop), stop)


def _search_and_prove(race: CostRace, worker: int) -> None:
    """The leader proves. Its supporter searches, helps with the bound, and searches again. Any others only search."""
    stop, search = race.board.stop, SearchCosts(race, worker)
    leads, is_alone, only_searches = worker == 0, race.settings.workers == 1, worker > 1
    if race.settings.improve:
        head_start = min(_MOST_LEADERS_SECONDS, _LEADERS_SECONDS_PER_OPERATION * race.rules.size)
        search.until_settled(stop.within(head_start) if leads and not is_alone else _opening(stop))
    if only_searches:
        search.to_the_end(stop)
    elif race.tree().applies:
        if leads:
            Branch(race).turn(stop.within(_LONE_PROOF * stop.remaining) if is_alone else stop)
        take_turns({RaiseCostBound(race): _BOUND_SHARE, search: _SEARCH_SHARE}, stop)
    else:
        is_second_try = not leads and race.settings.improve
        MinimiseWithCpSat(race, variant=worker).turn(_opening(stop) if is_second_try else stop)
        search.to_the_end(stop)


def _opening(stop: Stop) -> Stop:
    return stop.within(stop.remaining * _OPENING)
