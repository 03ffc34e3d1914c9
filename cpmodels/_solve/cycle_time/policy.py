"""Who does what in the race for the least T."""

from cpmodels._models.problem import pair_count
from cpmodels._solve.activity import Activity, on_each_worker, take_turns
from cpmodels._solve.cycle_time.prover_policy import run_race_with_prover
from cpmodels._solve.cycle_time.proving import Balance, Prove, RaiseBound, SolveMilp, obstacle_to_cpsat
from cpmodels._solve.cycle_time.race import Race
from cpmodels._solve.cycle_time.searching import Search, SearchBriefly, SearchUntilSettled
from cpmodels._solve.settings import MOST_OPERATIONS_FOR_MODELS, MOST_PAIRS_FOR_AUTO
from graph_eval.runtime.stopping import Stop

# The shares of the time for the search before any proof: in `auto`, where it goes on later, and in the other methods.
_OPENING_IN_AUTO, _OPENING_FOR_A_SOLVER = 1 / 20, 1 / 5
# A single worker searches for at most this share of the time before it turns to the proof.
_LONE_SEARCH = 1 / 4
# The bound from balancing mostly comes at once, or not at all.
_BALANCING, _MOST_BALANCING_SECONDS = 1 / 10, 2.0
# Up to this size the last step of the proof is worth trying at once.
_MOST_PAIRS_TO_PROVE = 1200
# The first try of a proof that shares its thread. It is longer where no other thread proves.
_FIRST_TRY_SECONDS, _FIRST_LONE_TRY_SECONDS = 2, 15
# Between those two, a try that may well finish one case of the proof gets this share of the time.
_FIRST_TRY = 1 / 8
# The parts of a thread that activities get: as a sideline, as one among equals, or as its main work.
_GLANCE, _MINOR, _EVEN, _MAJOR = 0.3, 0.5, 1, 2


def run_race(race: Race) -> None:
    """Search alone while that still pays, take the cheap bounds, and then prove."""
    settings, stop = race.settings, race.board.stop
    if settings.uses_prover(race.rules):
        run_race_with_prover(race)
        return
    if settings.method == "tabu" or settings.certifies or (settings.method == "auto" and not _fits_a_model(race)):
        _search_to_the_end(race)
        return
    if settings.improve:
        _open_with_search(race)
    if not stop:
        race.raise_bound(race.offsets.lower_bound())
    if settings.method == "milp" and not stop and not _run_milp(race):
        return
    if stop:
        return
    if obstacle := obstacle_to_cpsat(race):
        race.notes.append(obstacle)
        _search_to_the_end(race)
        return
    on_each_worker(settings.workers, lambda worker: take_turns(_line_up(race, worker), stop), stop)


def _fits_a_model(race: Race) -> bool:
    return pair_count(race.rules) <= MOST_PAIRS_FOR_AUTO and race.rules.size <= MOST_OPERATIONS_FOR_MODELS


def _search_to_the_end(race: Race) -> None:
    search, stop = race.search, race.board.stop
    on_each_worker(race.settings.workers, lambda _: search.run(stop), stop)


def _open_with_search(race: Race) -> None:
    is_auto, _ = race.settings.method == "auto", race.search
    opening = SearchBriefly(race) if is_auto else SearchUntilSettled(race)
    stop = _part_of(race.board.stop, _OPENING_IN_AUTO if is_auto else _OPENING_FOR_A_SOLVER)
    on_each_worker(race.settings.workers, lambda _: opening.turn(stop), race.board.stop)


def _run_milp(race: Race) -> bool:
    """Returns whether the solver ran to its end."""
    milp = SolveMilp(race)
    milp.turn(race.board.stop)
    if milp.ended and not race.board.stop:
        race.notes.append("The MILP's tolerance could not exclude the next smaller fraction, so CP-SAT took over.")
    return milp.ended


def _line_up(race: Race, worker: int) -> dict[Activity, float]:
    """The first worker leads the proof, and the second supports it. Any others try other variants of the proof."""
    if race.settings.workers == 1:
        return _alone(race)
    if worker == 0:
        return _leading(race)
    return _supporting(race) if worker == 1 else _searching_first(race) | {Prove(race, variant=worker): _EVEN}


def _leading(race: Race) -> dict[Activity, float]:
    """Prove if that is within reach, and else raise the bound."""
    stop = race.board.stop
    _balance(race)
    if _proof_is_near(race):
        return {Prove(race, variant=0): _EVEN}
    ladder, bound = RaiseBound(race), race.board.bound
    ladder.turn(stop)
    # Where even the first rung is out of reach, search is the better use of half of this thread.
    is_stuck = race.board.bound == bound and _keeps_searching(race)
    return {Search(race): _EVEN, ladder: _EVEN} if is_stuck else {ladder: _EVEN}


def _supporting(race: Race) -> dict[Activity, float]:
    """Search, and once that has settled also do what the leader does not."""
    shares = _searching_first(race)
    if _proof_is_near(race) and race.board.threshold is None:
        shares[RaiseBound(race)] = _MINOR
    first_seconds = min(_FIRST_LONE_TRY_SECONDS, max(_FIRST_TRY_SECONDS, race.board.stop.remaining * _FIRST_TRY))
    return shares | {Prove(race, 1, first_seconds if _proof_is_near(race) else _FIRST_TRY_SECONDS): _EVEN}


def _alone(race: Race) -> dict[Activity, float]:
    _balance(race)
    shares = _searching_first(race, _LONE_SEARCH)
    if race.board.threshold is None:
        shares[RaiseBound(race)] = _MINOR if _proof_is_near(race) else _MAJOR
    if _proof_is_near(race):
        shares[Prove(race, variant=0, first_seconds=_FIRST_LONE_TRY_SECONDS)] = _MAJOR
    return shares


def _searching_first(race: Race, most_of_the_time: float = 1) -> dict[Activity, float]:
    """Search until that has settled. Returns the share that the search keeps afterwards."""
    if not _keeps_searching(race):
        return {}
    SearchUntilSettled(race).turn(_part_of(race.board.stop, most_of_the_time))
    return {Search(race): _GLANCE if _proof_is_near(race) else _EVEN}


def _balance(race: Race) -> None:
    Balance(race).turn(_part_of(race.board.stop, _BALANCING).within(_MOST_BALANCING_SECONDS))


def _keeps_searching(race: Race) -> bool:
    return race.settings.method == "auto" and race.settings.improve


def _proof_is_near(race: Race) -> bool:
    """A threshold leaves only one value to decide."""
    return pair_count(race.rules) <= _MOST_PAIRS_TO_PROVE or race.board.threshold is not None


def _part_of(stop: Stop, share: float) -> Stop:
    return stop.within(stop.remaining * share)
