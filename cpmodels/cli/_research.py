"""The commands bench, generate and table."""

from argparse import Namespace
from pathlib import Path
from tempfile import TemporaryDirectory

import cpmodels
from cpmodels._bench.records import order_fields
from cpmodels._bench.reference import SHIPPED, TableEntry, fault, improve_table, load_table, table_key
from cpmodels._bench.variants import in_variants
from cpmodels._files.instances import read_all
from cpmodels._files.json_text import with_exact
from cpmodels._show.text import aligned
from cpmodels._show.wording import figure, printable
from cpmodels.cli._console import live_progress, print_json, require_outputs, tell
from cpmodels.cli._parser import INTERRUPTED, NEGATIVE, OK
from cpmodels.cli._reading import reading_keywords
from graph_eval import InputError, Instance

_YES_OR_NO = {True: "yes", False: "no"}


def bench(options: Namespace) -> int:
    names = ("output", "time_limit", "durations", "cycle_time", "cycle_cost")
    names_of_effort = ("workers", "parallel", "proof_time_limit", "scheduler")
    campaign = cpmodels.bench(
        _instances(options),
        options.method,
        [*options.heuristic, *map(cpmodels.Program, options.program)],
        seeds=options.seeds or [0],
        variants=options.variant,
        progress=tell,
        **{name: getattr(options, name) for name in (*names, *names_of_effort)},
    )
    if options.json:
        print_json({**campaign.manifest, "runs": [run.to_dict() for run in campaign.runs]})
    else:
        print(campaign)
    tell("Interrupted; the same command resumes." if campaign.interrupted else f"All runs are in {options.output}.")
    return INTERRUPTED if campaign.interrupted else OK


def generate(options: Namespace) -> int:
    require_outputs(options)
    keywords = {name: getattr(options, name) for name in ("spread", "independent", "cell", "operators", "vehicles")}
    if options.taillard:
        instance = cpmodels.taillard(options.jobs, options.machines, *options.taillard, **keywords)
    else:
        instance = cpmodels.generate(options.jobs, options.machines, seed=options.seed or 0, **keywords)
    cpmodels.write(instance, options.output)
    return OK


def show_table(options: Namespace) -> int:
    entries = list(load_table(options.table or SHIPPED).values())
    variants = dict.fromkeys(entry.variant for entry in entries)
    if unknown := [variant for variant in options.variant if variant not in variants]:
        raise InputError(f'the table has no entry in the variant "{unknown[0]}", but in {", ".join(variants)}')
    entries = [entry for entry in entries if entry.variant in (options.variant or variants)]
    if options.json:
        print_json({"format": 1, "entries": list(map(_entry_document, entries))})
    else:
        lines = [
            [e.name, e.size, figure(e.cycle_time), figure(e.lower_bound), _YES_OR_NO[e.proved], _YES_OR_NO[e.verified]]
            for e in entries
        ]
        print(aligned([["instance", "size", "cycle time", "lower bound", "proved", "verified"], *lines]))
    return OK


def check_table(options: Namespace) -> int:
    entries, shops, faults = load_table(options.table or SHIPPED), _shops(options), 0
    for _, shop in shops:
        entry = entries.get(table_key(shop))
        if wrong := fault(entry, shop) if entry else "the table has no instance with this content":
            print(printable(f"{shop.name}: {wrong}"))
            faults += 1
    print(f"{len(shops) - faults} of {len(shops)} stored orders achieve exactly their cycle time.")
    return NEGATIVE if faults else OK


def merge_table(options: Namespace) -> int:
    """Only orders are taken, since an order can be checked here and a bound cannot."""
    require_outputs(options)
    offered, known, better, faults = load_table(options.table), _table_so_far(options), {}, 0
    for variant, shop in _shops(options):
        key = table_key(shop)
        if (entry := offered.pop(key, None)) is None:
            continue
        if wrong := fault(entry, shop):
            print(printable(f"{shop.name}: {wrong}"))
            faults += 1
        elif key not in known or entry.cycle_time < known[key].cycle_time:
            better[key] = TableEntry.of(shop, entry.order, variant)
            before = f", in place of {figure(known[key].cycle_time)}" if key in known else ""
            print(printable(f"{shop.name}: {figure(entry.cycle_time)}{before}"))
    improve_table(options.output, better)
    print(f"Better orders: {len(better)}.")
    if offered:
        name = printable(next(iter(offered.values())).name)
        tell(f"warning: {len(offered)} entries, such as {name}, are for none of these instances and variants")
    return NEGATIVE if faults else OK


def rebuild_table(options: Namespace) -> int:
    require_outputs(options)
    entries, shops = _table_so_far(options), _shops(options)
    for count, (variant, shop) in enumerate(shops, 1):
        key, place = table_key(shop), f"[{count}/{len(shops)}] {printable(shop.name)}"
        if options.resume and key in entries and entries[key].has_had(options.time_limit, options.verify):
            continue
        result, verified = _solve_for_table(shop, options)
        if result.order:
            entry = TableEntry.of_result(result, options.time_limit, variant)._replace(verified=verified)
            entries = improve_table(options.output, {key: entry})
            found = f"{figure(result.cycle_time)}, bound {figure(result.lower_bound)} in {result.runtime:.1f} s"
            tell(f"{place}: {found}{', verified' * verified}; the table has {figure(entries[key].cycle_time)}")
        else:
            tell(f"{place}: there is no order to enter, as the status is {result.status}")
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


def _entry_document(entry: TableEntry) -> dict[str, object]:
    return {
        "instance": entry.name,
        "variant": entry.variant,
        **with_exact(cycle_time=entry.cycle_time, lower_bound=entry.lower_bound),
        "proved": entry.proved,
        "verified": entry.verified,
        **order_fields(entry.order),
    }


def _table_so_far(options: Namespace) -> dict[str, TableEntry]:
    return load_table(options.output) if Path(options.output).exists() else {}


def _shops(options: Namespace) -> list[tuple[str, Instance]]:
    return in_variants(_instances(options), options.variant)


def _instances(options: Namespace) -> list[Instance]:
    return [instance for path in options.instances for instance in read_all(path, **reading_keywords(options))]
