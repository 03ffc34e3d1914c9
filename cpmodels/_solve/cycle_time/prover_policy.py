"""Who does what in a race for the least T that has the prover, where an order is a set of pairs."""

from cpmodels._solve.activity import Activity, Until, on_each_worker, take_turns
from cpmodels._solve.cycle_time.proving import Balance, Prove, obstacle_to_cpsat
from cpmodels._solve.cycle_time.race import Race
from cpmodels._solve.cycle_time.refuting import Ascent, Refute
from cpmodels._solve.cycle_time.searching import Search, SearchBriefly
from cpmodels._solve.settings import MOST_PAIRS_FOR_A_PROOF
from graph_eval.proof.network import Network

# Each prover takes about 30 MiB, and up to 150 in a shop that is larger than this. Further workers search.
_MOST_PROVERS, _MOST_PROVERS_IF_LARGE, _MOST_PAIRS_IF_SMALL = 16, 4, 10_000
# The share of the time for the search before any proof.
_OPENING = 1 / 20
# Of the workers after the first, one in this many goes on searching once the search has settled.
_SEARCHERS = 4
# The time that the search gets on a thread, for each second of the prover's.
_GLANCE, _EVEN, _MAJOR = 0.2, 1, 4
# The prover ends most small shops in less time than it takes to import CP-SAT, which then begins with tries this long.
_SECONDS_BEFORE_CPSAT, _FIRST_TRY_SECONDS = 0.5, 2


def run_race_with_prover(race: Race) -> None:
    """All search briefly. Then the first worker proves, and the others join it once the search has settled."""
    settings, stop = race.settings, race.board.stop
    if settings.improve:
        _, opening = race.search, stop.within(stop.remaining * _OPENING)
        on_each_worker(settings.workers, lambda _: SearchBriefly(race).turn(opening), stop)
    if not stop:
        network = Network(race.rules)
        ascent = Ascent(race, network)
        on_each_worker(settings.workers, lambda worker: _work(race, network, Refute(ascent), worker), stop)


def _work(race: Race, network: Network, refute: Refute, worker: int) -> None:
    settings, stop = race.settings, race.board.stop
    most_provers = _MOST_PROVERS if network.pairs <= _MOST_PAIRS_IF_SMALL else _MOST_PROVERS_IF_LARGE
    if worker >= most_provers:
        if settings.improve:
            race.search.run(stop)
    elif worker == min(1, settings.workers - 1) and _needs_cpsat_too(race):
        _prove_beside_cpsat(race, refute, network.pairs <= MOST_PAIRS_FOR_A_PROOF)
    elif not settings.improve:
        take_turns({refute: 1}, stop)
    elif network.pairs <= MOST_PAIRS_FOR_A_PROOF:
        _prove(race, refute, worker)
    else:
        _raise_bound(race, refute, worker)


def _needs_cpsat_too(race: Race) -> bool:
    """Pairs say little where one machine decides T, by its setups or as the bottleneck of a makespan."""
    settings = race.settings
    has_setups = any(resource.gaps is not None for resource in race.rules.resources)
    return (has_setups or race.rules.is_makespan) and settings.method == "auto" and not settings.certifies


def _prove_beside_cpsat(race: Race, refute: Refute, is_within_reach: bool) -> None:
    stop, searching = race.board.stop, _EVEN * race.settings.improve
    take_turns(_beside(refute, race, searching), stop.within(_SECONDS_BEFORE_CPSAT))
    if stop:
        return
    Balance(race).turn(stop.within(min(_FIRST_TRY_SECONDS, stop.remaining / 2)))
    shares = _beside(refute, race, searching)
    if is_within_reach and not obstacle_to_cpsat(race):
        shares = {Prove(race, 0, _FIRST_TRY_SECONDS): _MAJOR if race.settings.workers > 1 else _EVEN} | shares
    take_turns(shares, stop)


def _prove(race: Race, refute: Refute, worker: int) -> None:
    """A better order shortens the proof, so the search never quite ends."""
    stop, is_alone = race.board.stop, race.settings.workers == 1
    if worker > 0 or is_alone:
        take_turns(_beside(refute, race, _EVEN), Until(stop, lambda: race.search.settled))
    take_turns(_beside(refute, race, _GLANCE if worker % _SEARCHERS == 1 or is_alone else 0), stop)


def _raise_bound(race: Race, refute: Refute, worker: int) -> None:
    """The gap narrows from both ends. For as long as the bound stays at the load, search is the better use of time."""
    stop, load = race.board.stop, race.board.bound
    leads = worker % 2 == 0 and race.settings.workers > 1
    if leads:
        take_turns(_beside(refute, race, _EVEN), Until(stop, lambda: race.board.bound > load))
    else:
        searching: dict[Activity, float] = _beside(refute, race, _MAJOR) if worker == 0 else {Search(race): 1.0}
        take_turns(searching, Until(stop, lambda: race.board.bound > load))
    if worker > 0 and not leads:
        take_turns(_beside(refute, race, _MAJOR), Until(stop, lambda: race.search.settled))
    take_turns(_beside(refute, race, 0 if leads else _EVEN), stop)


def _beside(refute: Refute, race: Race, searching: float) -> dict[Activity, float]:
    refute.spent = 0
    return {refute: 1, Search(race): searching} if searching else {refute: 1}
