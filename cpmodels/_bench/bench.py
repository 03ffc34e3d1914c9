"""`bench`: what is still to run, running it, and saving each run as it ends."""

import os
import tempfile
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack, closing
from dataclasses import replace
from fractions import Fraction
from math import inf
from typing import Any, NamedTuple

from cpmodels._bench.back_ends import Answers, run_locally, run_on_cluster
from cpmodels._bench.folder import BEST_ORDERS, Folder, Record
from cpmodels._bench.heuristics import (
    Contestant,
    Heuristic,
    heuristic_contestant,
    method_contestant,
    named_contestants,
)
from cpmodels._bench.isolation import Assignment, Launcher
from cpmodels._bench.judging import judge
from cpmodels._bench.records import order_from_fields
from cpmodels._bench.reference import TableEntry, best_known, improve_table, table_key
from cpmodels._bench.variants import Variants, in_variants, variant_name
from cpmodels._files.files import PathLike
from cpmodels._files.instances import read_all
from cpmodels._result.campaign import Campaign, grouped
from cpmodels._result.content_key import content_key
from cpmodels._result.question import Question
from graph_eval import Evaluator, InputError, Instance, compile_kernels
from graph_eval.runtime.stopping import to_seconds, to_workers
from graph_eval.shop.exact import Number, show, to_seed
from graph_eval.shop.instance import Builder, DurationMode, as_instance

#: The same for every instance, or a function that gives each its own.
PerInstance = Number | Callable[[Instance], Number] | None
Tell = Callable[[str], object]


class _Case(NamedTuple):
    """An instance in one of its variants, and what is asked of it."""

    instance: Instance
    variant: str
    question: Question


class _Work(NamedTuple):
    subfolder: str
    name: str
    assignment: Assignment


def bench(
    instances: Iterable[Instance | Builder | PathLike],
    methods: Iterable[str] = (),
    heuristics: Iterable[Heuristic] | Mapping[str, Heuristic] = (),
    *,
    output: PathLike | None = None,
    time_limit: float = 60,
    seeds: Iterable[int] = (0,),
    variants: Variants = (),
    durations: DurationMode = "free",
    cycle_time: PerInstance = None,
    cycle_cost: PerInstance = None,
    workers: int = 1,
    parallel: int | None = None,
    proof_time_limit: float = 60,
    scheduler: str | None = None,
    progress: Tell | None = None,
) -> Campaign:
    """Run our ``methods`` and your ``heuristics`` on each instance and seed, and compare each with the optimum.

    A heuristic is a function of (instance, time_limit, seed), its "MODULE:FUNCTION", or a `Program`; a mapping gives
    each a name. If the function has a parameter ``on_improvement``, it may call that with each better order.

    ``variants`` such as "plain" and "blocking" are run of every instance. ``cycle_time`` or ``cycle_cost`` asks about
    cost as in `solve`, and may be a function of the instance. A heuristic gets it if it has a parameter of that name.

    Each run has its own process and ``workers`` cores; ``parallel`` runs go at once, by default as many as the cores
    allow, or they go to a Dask ``scheduler``. An optimum that the table lacks gets ``proof_time_limit`` seconds.

    Runs are saved in the folder ``output`` as they end, and the same call resumes. Ctrl-C returns those so far.
    """
    seconds, proof_seconds, threads = to_seconds(time_limit), to_seconds(proof_time_limit), to_workers(workers)
    if inf in (seconds, proof_seconds):
        raise InputError("a campaign needs finite time limits, to tell a hang from a run")
    at_once = (to_workers(None) // threads or 1) if parallel is None else to_workers(parallel)
    seed_list = list(dict.fromkeys(to_seed(seed) for seed in _several(seeds)))
    contestants = _contestants(methods, heuristics)
    cases = {
        variant_name(name, variant): _Case(shop, variant, _question(shop, durations, cycle_time, cycle_cost))
        for name, given in _named_instances(_several(instances)).items()
        for variant, shop in in_variants([given], variants)
    }
    if not (contestants and cases and seed_list):
        raise InputError("a campaign needs at least one instance, one seed, and one method or heuristic")
    tell = progress or (lambda _: None)

    with ExitStack() as stack:
        launcher = stack.enter_context(closing(Launcher(threads)))
        compile_kernels()
        contestants = _tried(contestants, launcher, at_once)
        folder = Folder(stack.enter_context(tempfile.TemporaryDirectory()) if output is None else output)
        stack.enter_context(folder.claimed())
        folder.agree(_asked(cases, seconds, threads), contestants, seed_list)
        ended = {(run["instance"], run["method"], run["seed"]) for run in folder.runs()}
        work = [
            _Work("runs", name, Assignment(contestant, case.instance, case.question, seconds, seed, threads))
            for name, case in cases.items()
            for contestant in contestants
            for seed in seed_list
            if (name, contestant.name, seed) not in ended
        ]
        if ended:
            tell(f"resuming: {len(ended)} runs have ended, and {len(work)} are left")
        work += _references_to_prove(folder, cases, proof_seconds, threads)
        assignments, interrupted = [item.assignment for item in work], False
        try:
            if scheduler and work:
                _carry_out(work, run_on_cluster(assignments, scheduler, tell), folder, tell)
            else:
                _carry_out(work, run_locally(assignments, launcher, at_once), folder, tell)
        except KeyboardInterrupt:
            interrupted = True
        campaign = replace(Campaign.load(folder.path), interrupted=interrupted)
        if output is not None:
            from cpmodels._bench.reports import write_reports

            write_reports(campaign, folder.path)
            _keep_best_orders(campaign, cases, folder, tell)
    return campaign


def _several(given: Any) -> list[Any]:
    return [given] if isinstance(given, str) or not isinstance(given, Iterable) else list(given)


def _contestants(methods: Iterable[str], heuristics: Iterable[Heuristic] | Mapping[str, Heuristic]) -> list[Contestant]:
    """One that is named twice is dropped, and different ones that share a name are numbered."""
    given = list(map(method_contestant, _several(methods)))
    if isinstance(heuristics, Mapping):
        given += named_contestants(heuristics)
    else:
        given += map(heuristic_contestant, _several(heuristics))
    seen, distinct = Counter[str](), []
    for index, contestant in enumerate(given):
        if contestant not in given[:index]:
            seen[contestant.name] += 1
            number = seen[contestant.name]
            distinct.append(replace(contestant, name=f"{contestant.name} ({number})") if number > 1 else contestant)
    return distinct


def _named_instances(given: list[Any]) -> dict[str, Instance]:
    shops: dict[str, Instance] = {}
    for item in given:
        is_path = isinstance(item, str | os.PathLike)
        for shop in read_all(item) if is_path else [as_instance(item, "bench")]:
            names = [shop.name, *([os.fspath(item)] if is_path else [])]
            names += [f"{shop.name} ({content_key(shop)[:6]})"]
            shops[next(name for name in names if shops.get(name, shop) == shop)] = shop
    return shops


def _question(shop: Instance, durations: DurationMode, cycle_time: PerInstance, cycle_cost: PerInstance) -> Question:
    limit, price = (figure(shop) if callable(figure) else figure for figure in (cycle_time, cycle_cost))
    question = Question.of(durations, limit, price, shop.time_unit)
    # What no order of this shop could be valued under is refused now, and not after the first run.
    Evaluator(shop, question.durations)
    return question


def _tried(contestants: list[Contestant], launcher: Launcher, at_once: int) -> list[Contestant]:
    """Load each function once, to learn its libraries. A misspelt name is a slip, and no failure of the heuristic."""
    tried, question = list(contestants), Question.of("free", None, None)
    places = [place for place, contestant in enumerate(tried) if contestant.kind in ("function", "pickle")]
    trials = [Assignment(tried[place], None, question, 1, 0, 1) for place in places]
    with closing(run_locally(trials, launcher, at_once)) as answers:
        for index, answer in answers:
            contestant = trials[index].contestant
            if answer.get("misnamed"):
                raise InputError(f"the heuristic {contestant.name}: {answer['error']}")
            tried[places[index]] = replace(contestant, libraries=tuple(answer.get("libraries", ())))
    return tried


def _asked(cases: dict[str, _Case], time_limit: float, workers: int) -> dict[str, Record]:
    """All that must stay the same for a folder's runs to be comparable."""
    question = next(iter(cases.values())).question
    settings = {"time_limit": time_limit, "durations": question.durations, "workers": workers}
    figures = {"cycle_times": "limit", "cycle_costs": "price"}
    return {
        "settings": settings | {"minimised": question.minimised},
        "instances": {name: content_key(case.instance) for name, case in cases.items()},
        "variants": {name: case.variant for name, case in cases.items()},
        **{
            group: {name: str(getattr(case.question, field)) for name, case in cases.items()}
            for group, field in figures.items()
            if getattr(question, field) is not None
        },
    }


def _references_to_prove(folder: Folder, cases: dict[str, _Case], seconds: float, threads: int) -> list[_Work]:
    """Take from the table what it has. A solve that has crashed gets another try."""
    stored, prover, work = folder.references(), method_contestant("auto"), []
    for name, (shop, _, question) in cases.items():
        if name in stored and stored[name].get("status") != "crash":
            continue
        if question.minimised == "cycle_time" and (known := best_known(shop, question.durations)):
            values = {"cycle_time": str(known.cycle_time), "lower_bound": str(known.lower_bound)}
            folder.add("references", {"instance": name, "source": "the table", **values})
        else:
            work.append(_Work("references", name, Assignment(prover, shop, question, seconds, 0, threads)))
    return work


def _carry_out(work: list[_Work], answers: Answers, folder: Folder, tell: Tell) -> None:
    with closing(answers):
        for count, (index, answer) in enumerate(answers, 1):
            subfolder, name, assignment = work[index]
            record = {"instance": name, "method": assignment.contestant.name, **judge(assignment, answer)}
            if subfolder == "references":
                record = {"source": "a solve", "lower_bound": str(_load_bound(assignment)), **record}
            folder.add(subfolder, record)
            who = f"{record['method']}, seed {record['seed']}" if subfolder == "runs" else "reference"
            symbol = "T" if assignment.question.minimised == "cycle_time" else "objective"
            value = f"{symbol} = {record['objective']}" if record["status"] == "ok" else record["status"]
            if subfolder == "references" and record["status"] != "ok":
                value += f" ({record['message']})"
            tell(f"[{count}/{len(work)}] {name}, {who}: {value} in {record['runtime']:.1f} s")


def _load_bound(assignment: Assignment) -> Fraction:
    """What is known of the objective even if the solve for the reference has failed."""
    instance, question = assignment.instance, assignment.question
    assert instance is not None
    load = Evaluator(instance, question.durations).lower_bound
    return load if question.minimised == "cycle_time" else load * (question.price or 0)


def _keep_best_orders(campaign: Campaign, cases: dict[str, _Case], folder: Folder, tell: Tell) -> None:
    """Each instance's best order goes into a table of the campaign's own, which `table merge` takes."""
    references, runs, entries = folder.references(), grouped(campaign.runs, "instance"), {}
    for name, (shop, variant, question) in cases.items():
        orders = [order_from_fields(references.get(name, {})), *(run.order for run in runs.get(name, []))]
        if question.minimised != "cycle_time" or question.durations != "free" or not any(orders):
            continue
        best = TableEntry.of(shop, min(filter(None, orders), key=Evaluator(shop).cycle_time), variant)
        entries[table_key(shop)] = best
        if (known := best_known(shop)) and best.cycle_time < known.cycle_time:
            beaten = f"T = {show(best.cycle_time)} beats the best known value, {show(known.cycle_time)}"
            tell(f"{name}: {beaten}; the order is in {folder.path / BEST_ORDERS}")
    if entries:
        improve_table(folder.path / BEST_ORDERS, entries)
