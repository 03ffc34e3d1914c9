"""Who runs what: each worker's phases, and the time slices in which the subsolvers of a phase share its thread."""

import errno
import sys
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple

from cpmodels._models.problem import pair_count
from cpmodels._solve.cost import CostStage
from cpmodels._solve.methods import Solvers
from cpmodels._solve.proofs import Cases, Prove, Relax, SearchNeighbourhoods, SolveMilp, SolveWithCpSat
from cpmodels._solve.settings import TUNING
from cpmodels._solve.stage import Search, Stage, Subsolver, Until
from cpmodels._solve.targets import Targets
from graph_eval.runtime.stopping import run_together

# Each thread of the prover takes about 30 MiB, and up to 200 where a proof is out of reach.
_MOST_PROVERS, _MOST_PROVERS_IF_LARGE = 16, 4
_OUT_OF_MEMORY = "Memory ran out for a part of the work, so a better schedule or bound may have been missed."

Shares = dict[Subsolver, float]


class Phase(NamedTuple):
    """Subsolvers share a thread in these proportions, until they are over, or ``until`` holds, or the time is up."""

    shares: Mapping[Subsolver, float]
    until: Callable[[], bool] = bool
    seconds: float | None = None


class Portfolio:
    """One of several workers leads: all its time goes to the proof, by CP-SAT if that runs. The others search too."""

    def __init__(self, stage: Stage[Any], solvers: Solvers) -> None:
        self._stage, self._solvers, self._settings = stage, solvers, stage.settings
        reach = TUNING.pairs_for_prover if solvers.prover else TUNING.pairs_for_cpsat
        self._proof_is_near = pair_count(stage.rules) <= reach or stage.threshold is not None
        self._targets = Targets(stage)
        # Refutations of a case add up only where a pair's sequence does not depend on T.
        shape = stage.rules.shape
        splits = not (shape.is_pairs or shape.mixes or solvers.prover or isinstance(stage, CostStage))
        self._cases, self._whole = Cases(stage, self._settings.workers if splits else 1), Cases(stage, 1)

    def run(self) -> None:
        """Search alone while that still pays, and then prove."""
        stage, solvers, workers = self._stage, self._solvers, range(self._settings.workers)
        if stage.stop:
            return
        searches = [stage.new_search(worker) for worker in workers]
        if (solvers.prover or solvers.cpsat) and self._settings.improve:
            run_phases(stage, [[self._opening(search)] for search in searches])
        if solvers.milp:
            run_phases(stage, [[self._relaxation(), Phase({SolveMilp(stage): 1})]])
        if not stage.stop:
            run_phases(stage, [list(self._phases(worker, searches[worker])) for worker in workers])

    def _opening(self, search: Search) -> Phase:
        if self._settings.method in ("cpsat", "milp"):
            return Phase({search: 1}, lambda: search.has_stalled, self._preliminary_seconds())
        return _brief_search(self._stage, search)

    def _phases(self, worker: int, search: Search) -> Iterator[Phase]:
        """A proof out of reach gives way to raising the bound, and to the search for as long as even that fails."""
        settings, stage, is_near = self._settings, self._stage, self._proof_is_near
        prover, cpsat, searches = self._prover(worker), self._cpsat(worker), self._searches(worker, search)
        beside_a_proof = searches if settings.improve and settings.method in ("auto", "graph") else {}
        has_both, is_alone = self._solvers.prover and self._solvers.cpsat, settings.workers == 1

        def is_promising() -> bool:
            return is_near or stage.lower_bound > stage.first_bound

        if prover and cpsat and "ortools.sat.python.cp_model" not in sys.modules:
            # Most small shops are proved in less time than it takes to import CP-SAT.
            yield Phase(prover | beside_a_proof, seconds=TUNING.brief_seconds)
        if cpsat and (prover or worker == 0):
            yield self._relaxation()
        if not is_alone and worker == (1 if has_both else 0):
            proof = cpsat or prover
            yield Phase(proof | beside_a_proof if proof else {}, is_promising)
            yield Phase(proof)
        elif beside_a_proof and (prover or cpsat) and self._search_comes_first():
            if stage.rules.choices:
                # Once the work is shared out well, the load is often the optimum.
                yield Phase({search: 1}, lambda: search.has_stalled, TUNING.brief_seconds)
            meanwhile = _scaled(prover, 1 if is_near else TUNING.sideline) | _scaled(beside_a_proof, 1)
            seconds = self._preliminary_seconds() if is_alone or cpsat else None
            yield Phase(meanwhile, lambda: search.has_stalled and (is_promising() or not prover), seconds)
        yield Phase(prover | cpsat | _scaled(beside_a_proof, TUNING.sideline if is_near else 1))
        yield Phase(searches)

    def _search_comes_first(self) -> bool:
        """In a small cell without choices, and for costs, the prover finds better orders sooner than any search."""
        rules = self._stage.rules
        is_search_strong = (rules.shape.is_pairs or bool(rules.choices)) and not isinstance(self._stage, CostStage)
        return is_search_strong or not (self._proof_is_near and self._solvers.prover)

    def _searches(self, worker: int, search: Search) -> Shares:
        has_neighbourhoods = self._solvers.neighbourhoods and worker < _MOST_PROVERS_IF_LARGE
        return {search: 1, SearchNeighbourhoods(self._stage, worker): 1} if has_neighbourhoods else {search: 1}

    def _prover(self, worker: int) -> Shares:
        has_room = worker < (_MOST_PROVERS if self._proof_is_near else _MOST_PROVERS_IF_LARGE)
        falls_back = self._settings.method == "auto" and not (self._solvers.cpsat or self._settings.certifies)
        fallback = SolveWithCpSat(self._stage, self._whole) if falls_back else None
        return {Prove(self._stage, self._targets, fallback): 1} if self._solvers.prover and has_room else {}

    def _cpsat(self, worker: int) -> Shares:
        """Beside the prover it has one thread. Otherwise the leader does what promises most, and the next the other."""
        stage, last = self._stage, min(1, self._settings.workers - 1)
        whole_proof = SolveWithCpSat(stage, self._cases)
        if not self._solvers.cpsat or (self._solvers.prover and worker != last):
            return {}
        if self._solvers.prover or worker > last or stage.threshold is not None or isinstance(stage, CostStage):
            return {whole_proof: 1}
        raise_bound = SolveWithCpSat(stage, self._whole, self._targets)
        if self._proof_is_near:
            return {whole_proof: 1, raise_bound: TUNING.sideline * (worker == last)}
        return {raise_bound: 1} if worker == 0 else {whole_proof: 1}

    def _relaxation(self) -> Phase:
        applies = self._solvers.cpsat and not isinstance(self._stage, CostStage)
        return Phase({Relax(self._stage): applies}, seconds=min(TUNING.short_seconds, self._preliminary_seconds()))

    def _preliminary_seconds(self) -> float:
        return self._stage.stop.remaining * TUNING.preliminary_share


def search_briefly(stage: Stage[Any]) -> None:
    run_phases(stage, [[_brief_search(stage, stage.new_search(worker))] for worker in range(stage.settings.workers)])


def _brief_search(stage: Stage[Any], search: Search) -> Phase:
    if stage.settings.iterations is not None:
        return Phase({search: 1})
    moves = TUNING.brief_moves_per_operation * stage.rules.size
    size = min(1, pair_count(stage.rules) / TUNING.pairs_for_prover)
    seconds = min(TUNING.brief_seconds * size + 0.005, stage.stop.remaining * TUNING.preliminary_share)
    return Phase({search: 1}, lambda: search.has_stalled or search.iterations >= moves, seconds)


def _scaled(shares: Shares, total: float) -> Shares:
    return {subsolver: share * total / sum(shares.values()) for subsolver, share in shares.items()}


def run_phases(stage: Stage[Any], workers: list[list[Phase]]) -> None:
    """Each list of phases gets a thread."""
    if not stage.stop:
        with _surviving_lack_of_memory(stage):
            run_together([partial(_work, stage, phases) for phases in workers], stage.stop)


def _work(stage: Stage[Any], phases: list[Phase]) -> None:
    for shares, until, seconds in phases:
        stop, spent = Until(stage.stop.within(seconds), until), dict.fromkeys(shares, 0.0)
        while (active := [each for each, share in shares.items() if share and not each.is_over]) and not stop:
            subsolver, began = min(active, key=lambda each: spent[each] / shares[each]), time.monotonic()
            is_cut_short = subsolver.restarts and len(active) > 1
            with _surviving_lack_of_memory(stage, subsolver):
                subsolver.run(stop.within(max(TUNING.short_seconds, 2 * spent[subsolver])) if is_cut_short else stop)
            spent[subsolver] += time.monotonic() - began


@contextmanager
def _surviving_lack_of_memory(stage: Stage[Any], subsolver: Subsolver | None = None) -> Iterator[None]:
    """Without room, a thread cannot start and a library cannot be loaded. That must not cost the best schedule."""
    try:
        yield
    except (MemoryError, OSError, RuntimeError, ImportError) as error:
        signs = ("can't start new thread", "failed to map segment", "bad_alloc", "Resource temporarily unavailable")
        has_errno = getattr(error, "errno", None) == errno.ENOMEM
        if not (isinstance(error, MemoryError) or has_errno or any(sign in str(error) for sign in signs)):
            raise
        stage.note(_OUT_OF_MEMORY)
        if subsolver:
            subsolver.is_over = True
