"""The commands bench, generate and table."""

from argparse import Namespace
from pathlib import Path
from tempfile import TemporaryDirectory

import cpmodels
from cpmodels._bench import table as store
from cpmodels._files.instances import read_all
from cpmodels._files.json_text import approximately
from cpmodels._result.content_key import content_key
from cpmodels._show.text import aligned
from cpmodels._show.wording import figure, printable
from cpmodels.cli._console import live_progress, print_json, require_outputs, tell
from cpmodels.cli._reading import reading_keywords
from cpmodels.cli._status import INTERRUPTED, NEGATIVE, OK
from graph_eval import Instance

_YES_OR_NO = {True: "yes", False: "no"}


def bench(options: Namespace) -> int:
    instances = _instances(options)
    names = ("output", "time_limit", "durations", "workers", "parallel", "proof_time_limit", "scheduler")
    campaign = cpmodels.bench(
        instances,
        options.method,
        [*options.heuristic, *map(cpmodels.Program, options.program)],
        seeds=options.seeds or [0],
        progress=tell,
        **{name: getattr(options, name) for name in names},
    )
    if options.json:
        print_json({**campaign.manifest, "runs": [run.to_dict() for run in campaign.runs]})
    else:
        print(campaign)
    tell("Interrupted; the same command resumes." if campaign.interrupted else f"All runs are in {options.output}.")
    return INTERRUPTED if campaign.interrupted else OK


def generate(options: Namespace) -> int:
    require_outputs(options)
    if options.taillard:
        instance = cpmodels.taillard(options.jobs, options.machines, *options.taillard, spread=options.spread)
    else:
        instance = cpmodels.generate(options.jobs, options.machines, seed=options.seed or 0, spread=options.spread)
    cpmodels.write(instance, options.output)
    return OK


def show_table(options: Namespace) -> int:
    entries = store.load(options.table or store.SHIPPED).values()
    if options.json:
        rows = [
            {
                "instance": entry.name,
                "cycle_time": approximately(entry.cycle_time),
                "lower_bound": approximately(entry.lower_bound),
                "proved": entry.proved,
                "verified": entry.verified,
                "exact": {"cycle_time": str(entry.cycle_time), "lower_bound": str(entry.lower_bound)},
                "order": entry.order,
            }
            for entry in entries
        ]
        print_json({"format": 1, "entries": rows})
    else:
        lines = [
            [e.name, e.size, figure(e.cycle_time), figure(e.lower_bound), _YES_OR_NO[e.proved], _YES_OR_NO[e.verified]]
            for e in entries
        ]
        print(aligned([["instance", "size", "cycle time", "lower bound", "proved", "verified"], *lines]))
    return OK


def check_table(options: Namespace) -> int:
    entries, instances, faults = store.load(options.table or store.SHIPPED), _instances(options), 0
    for instance in instances:
        entry = entries.get(content_key(instance, "free"))
        if fault := store.fault(entry, instance) if entry else "the table has no instance with this content":
            print(printable(f"{instance.name}: {fault}"))
            faults += 1
    print(f"{len(instances) - faults} of {len(instances)} stored orders achieve exactly their cycle time.")
    return NEGATIVE if faults else OK


def rebuild_table(options: Namespace) -> int:
    require_outputs(options)
    entries, instances = store.load(options.output) if Path(options.output).exists() else {}, _instances(options)
    for instance in instances:
        store.require_storable(instance)
    for count, instance in enumerate(instances, 1):
        known = entries.get(content_key(instance, "free"))
        if options.resume and known and known.has_had(options.time_limit, options.verify):
            continue
        result, verified = _solve_for_table(instance, options)
        entry = store.merge(entries, result, options.time_limit, verified)
        store.save(entries, options.output)
        found = f"{figure(result.cycle_time)}, bound {figure(result.lower_bound)} in {result.runtime:.1f} s"
        found += ", verified" * verified
        tell(f"[{count}/{len(instances)}] {instance.name}: {found}; the table has {figure(entry.cycle_time)}")
        if result.interrupted:
            return INTERRUPTED
    return OK


def _solve_for_table(instance: Instance, options: Namespace) -> tuple[cpmodels.Result, bool]:
    """The result, and whether it is an optimum whose certificate has passed."""
    settings = {name: getattr(options, name) for name in ("time_limit", "workers", "seed")}
    with TemporaryDirectory(prefix="cpmodels-") as folder:
        certificate = Path(folder, "proof") if options.verify else None
        with live_progress() as progress:
            result = cpmodels.solve(instance, options.method, progress=progress, certificate=certificate, **settings)
        if result.status != "optimal" or certificate is None or not certificate.exists():
            return result, False
        return result, cpmodels.verify(instance, certificate, workers=options.workers).optimal


def _instances(options: Namespace) -> list[Instance]:
    return [instance for path in options.instances for instance in read_all(path, **reading_keywords(options))]
