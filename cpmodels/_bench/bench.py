"""`bench`: what is still to run, running it, and saving each run as it ends."""

import os
import tempfile
from collections import Counter
from collections.abc import Callable, Iterable
from contextlib import closing
from dataclasses import replace
from math import inf
from typing import Any

from cpmodels._bench.back_ends import run_locally, run_on_cluster
from cpmodels._bench.folder import Folder
from cpmodels._bench.heuristics import Contestant, Heuristic, heuristic_contestant, method_contestant
from cpmodels._bench.isolation import Assignment
from cpmodels._bench.judging import judge
from cpmodels._bench.reference import best_known
from cpmodels._files.files import PathLike
from cpmodels._files.instances import read_all
from cpmodels._result.campaign import Campaign
from cpmodels._result.content_key import content_key
from cpmodels._result.question import Question
from graph_eval import Evaluator, InputError, Instance, compile_kernels
from graph_eval.runtime.stopping import to_seconds, to_workers
from graph_eval.shop.exact import to_seed
from graph_eval.shop.instance import DurationMode

# A piece of work: the subfolder for its record, its instance's name, and the assignment.
_Work = tuple[str, str, Assignment]


def bench(
    instances: Iterable[Instance | PathLike],
    methods: Iterable[str] = (),
    heuristics: Iterable[Heuristic] = (),
    *,
    output: PathLike | None = None,
    time_limit: float = 60,
    seeds: Iterable[int] = (0,),
    durations: DurationMode = "free",
    workers: int = 1,
    parallel: int | None = None,
    proof_time_limit: float = 60,
    scheduler: str | None = None,
    progress: Callable[[str], object] | None = None,
) -> Campaign:
    """Run our ``methods`` and your ``heuristics`` on each instance and seed, and compare each with the optimum.

    A heuristic is a function of (instance, time_limit, seed), its "MODULE:FUNCTION", or a `Program`. Each run has
    its own process and ``workers`` cores; ``parallel`` runs go at once, by default as many as the cores allow, or
    they go to a Dask ``scheduler``. An optimum that the table lacks gets ``proof_time_limit`` seconds.

    Runs are saved in the folder ``output`` as they end, and the same call resumes. Ctrl-C returns those so far.
    """
    seconds, proof_seconds, threads = to_seconds(time_limit), to_seconds(proof_time_limit), to_workers(workers)
    if inf in (seconds, proof_seconds):
        raise InputError("a campaign needs finite time limits, to tell a hang from a run")
    durations, at_once = Question.of(durations, None, None).durations, to_workers(None) // threads or 1
    at_once = at_once if parallel is None else to_workers(parallel)
    seed_list = list(dict.fromkeys(to_seed(seed) for seed in _several(seeds)))
    contestants = [*map(method_contestant, _several(methods)), *map(heuristic_contestant, _several(heuristics))]
    contestants, shops = _distinct(contestants), _named_instances(_several(instances))
    if not (contestants and shops and seed_list):
        raise InputError("a campaign needs at least one instance, one seed, and one method or heuristic")
    _require_functions(contestants, at_once)
    compile_kernels()
    tell = progress or (lambda _: None)

    with tempfile.TemporaryDirectory() as scratch, (folder := Folder(scratch if output is None else output)).claimed():
        settings = {"time_limit": seconds, "durations": durations, "workers": threads}
        keys = {name: content_key(shop) for name, shop in shops.items()}
        folder.agree(settings, {contestant.name: contestant.identity for contestant in contestants}, keys, seed_list)
        ended = {(run["instance"], run["method"], run["seed"]) for run in folder.runs()}
        prover = Assignment(method_contestant("auto"), None, durations, proof_seconds, 0, threads)
        runs: list[_Work] = [
            ("runs", name, Assignment(contestant, shop, durations, seconds, seed, threads))
            for name, shop in shops.items()
            for contestant in contestants
            for seed in seed_list
            if (name, contestant.name, seed) not in ended
        ]
        if ended:
            tell(f"resuming: {len(ended)} runs have ended, and {len(runs)} are left")
        interrupted = False
        try:
            _carry_out([*runs, *_references_to_prove(folder, shops, prover)], folder, at_once, scheduler, tell)
        except KeyboardInterrupt:
            interrupted = True
        campaign = replace(Campaign.load(folder.path), interrupted=interrupted)
        if output is not None:
            from cpmodels._bench.reports import write_reports

            write_reports(campaign, folder.path)
    return campaign


def _carry_out(
    work: list[_Work], folder: Folder, at_once: int, scheduler: str | None, tell: Callable[[str], object]
) -> None:
    assignments = [assignment for _, _, assignment in work]
    answers = run_on_cluster(assignments, scheduler, tell) if scheduler and work else run_locally(assignments, at_once)
    with closing(answers):
        for count, (index, answer) in enumerate(answers, 1):
            kind, name, assignment = work[index]
            record = {"instance": name, "method": assignment.contestant.name, **judge(assignment, answer)}
            if kind == "references":
                assert assignment.instance is not None
                load = Evaluator(assignment.instance, assignment.durations).lower_bound
                record = {"source": "a solve", "lower_bound": str(load), **record}
            folder.add(kind, record)
            who = f"{record['method']}, seed {record['seed']}" if kind == "runs" else "reference"
            value = f"T = {record['cycle_time']}" if record["status"] == "ok" else record["status"]
            tell(f"[{count}/{len(work)}] {name}, {who}: {value} in {record['runtime']:.1f} s")


def _references_to_prove(folder: Folder, shops: dict[str, Instance], prover: Assignment) -> list[_Work]:
    """Take from the table what it has."""
    stored, work = folder.references(), []
    for name, shop in shops.items():
        if name in stored:
            continue
        if known := best_known(shop, prover.durations):
            values = {"cycle_time": str(known.cycle_time), "lower_bound": str(known.lower_bound)}
            folder.add("references", {"instance": name, "source": "the table", **values})
        else:
            work.append(("references", name, prover._replace(instance=shop)))
    return work


def _several(given: Any) -> list[Any]:
    return [given] if isinstance(given, str) or not isinstance(given, Iterable) else list(given)


def _distinct(contestants: list[Contestant]) -> list[Contestant]:
    """Drop a contestant that is named twice, and number different ones that share a name."""
    seen, distinct = Counter[str](), []
    for index, contestant in enumerate(contestants):
        if contestant not in contestants[:index]:
            seen[contestant.name] += 1
            number = seen[contestant.name]
            distinct.append(replace(contestant, name=f"{contestant.name} ({number})") if number > 1 else contestant)
    return distinct


def _named_instances(given: list[Any]) -> dict[str, Instance]:
    shops: dict[str, Instance] = {}
    for item in given:
        for shop in [item] if isinstance(item, Instance) else read_all(item):
            names = [shop.name, *([os.fspath(item)] if item is not shop else [])]
            names += [f"{shop.name} ({content_key(shop)[:6]})"]
            shops[next(name for name in names if shops.get(name, shop) == shop)] = shop
    return shops


def _require_functions(contestants: list[Contestant], at_once: int) -> None:
    """A misspelt name is the user's slip, and not a failure of the heuristic."""
    named = [contestant for contestant in contestants if contestant.kind == "function"]
    with closing(
        run_locally([Assignment(contestant, None, "free", 1, 0, 1) for contestant in named], at_once)
    ) as answers:
        for index, answer in answers:
            if answer.get("missing"):
                raise InputError(f"the heuristic {named[index].name}: {answer['error']}")
