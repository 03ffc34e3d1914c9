"""A column of machines may also name a worker beside the machine, in its cell or on a row of its own; or nothing."""

import re
from collections import Counter, defaultdict
from itertools import pairwise

from cpmodels._files.account import fault, note, question
from cpmodels._files.files import warn
from cpmodels._files.headers import flag
from cpmodels._files.labels import are_siblings, chosen_field, is_worker, quoted, words
from cpmodels._files.source import Reading
from cpmodels._files.tables.cells import WITHOUT_MACHINE, quoted_names
from cpmodels._files.tables.draft import NO_MACHINE
from cpmodels._files.tables.lists import parts
from cpmodels._files.tables.records import Listing, Record
from cpmodels._files.vocabulary import DURATIONS
from graph_eval import InputError
from graph_eval.shop.errors import shorten

#: In a record, the workers and tools that came with its machine, a line for each.
WORKERS = "workers"

_AND = re.compile(r"[+&]| and | with ", re.IGNORECASE)
_ANY_LIST = re.compile(rf"{_AND.pattern}|[,;/\n]", re.IGNORECASE)
_IN_BRACKETS = re.compile(r"(.+?) ?\((.+)\)")
_PERHAPS_NONE = re.compile(r"\(?(wait(ing)?|delay|air|floor|external|outside|subcontract\w*)\)?", re.IGNORECASE)
_SEVERAL = re.compile(r"\d+ ?[x×]? [^\W\d]|.* [x×] ?\d+$")
_OF_WAITING = re.compile(
    r"\b(wait|cool|dry|drie|cur[ei]|rest|settl|ag(e|ing|eing)\b|delay|harden|set\b)", re.IGNORECASE
)


def with_workers_apart(listing: Listing, reading: Reading) -> Listing:
    """The records have only machines under "machine", and `WORKERS` beside them."""
    is_told = "together" in listing.labels
    listing = listing.renamed("together", "machine") if is_told else listing
    label = listing.labels.get("machine", "")
    may_ask = not is_told and not chosen_field(label, reading.kind)
    first = {record.cells.get("machine", ""): record for record in reversed(listing.records)}
    crews = _crews(listing, first, is_told, may_ask)
    on_rows = _workers_on_rows(listing, is_told, may_ask)
    workers = on_rows | {name for _, crew in crews.values() for name in crew}
    for cell, (machine, crew) in crews.items():
        if are_siblings([machine, *crew]) or machine in workers or any(n in first and not is_worker(n) for n in crew):
            fault(
                f"{first[cell].place}: {shorten(cell)} asks for several machines at once, but a step has one; name a "
                'worker or a tool under "needs", and write "none" as the machine of a step that it does alone'
            )
    if "resource_type" in listing.labels and not on_rows:
        warn(f"{listing.grids[0].place}: ignoring the column {shorten(listing.labels['resource_type'])}")
    for cell in filter(_PERHAPS_NONE.fullmatch, first):
        warn(f'{first[cell].place}: {shorten(cell)} was read as one machine; if the step only takes time, write "none"')
    if workers:
        note(f"under {shorten(label)}, {quoted(sorted(workers))} were read as workers or tools that a step also needs")
    crews |= {name: (NO_MACHINE, [name]) for name in workers}
    crews |= {cell: (NO_MACHINE, []) for cell in first if WITHOUT_MACHINE.fullmatch(cell)}
    if not crews and "" not in first:
        return listing
    records = []
    for record in listing.records:
        cells = record.cells
        if crewed := crews.get(cells.get("machine", "")):
            cells = cells | {"machine": crewed[0]} | ({WORKERS: "\n".join(crewed[1])} if crewed[1] else {})
        elif cells.keys().isdisjoint(("machine", "alternatives")):
            is_waiting = _OF_WAITING.search(f"{cells.get('operation', '')} {cells.get('step', '')}")
            cells = cells | {"machine": NO_MACHINE} if is_waiting else cells
        # A row such as "none, 0" only fills the table.
        if (
            cells.get("machine") != NO_MACHINE
            or cells.keys() - {"job", "step", "machine", "duration"}
            or cells.get("duration", "0") != "0"
        ):
            records.append(record.changed(cells))
    return listing._replace(records=records)


def _crews(
    listing: Listing, first: dict[str, Record], is_told: bool, may_ask: bool
) -> dict[str, tuple[str, list[str]]]:
    """The cells that name several things at once, each as its machine and the others."""
    split = {}
    for cell in first:
        names, bracketed = parts(cell, _ANY_LIST if is_told else _AND), _IN_BRACKETS.fullmatch(cell[:200])
        names = list(bracketed.groups()) if bracketed and (is_told or is_worker(bracketed[2])) else names
        if len(names) > 1 and all(names) and quoted_names(cell) is None and not WITHOUT_MACHINE.fullmatch(cell):
            split[cell] = names
    needed = {record.cells.get("needs", "") for record in listing.records} if split else set()
    uses = Counter(name.lower() for cell in (*first, *needed) for name in split.get(cell, [cell]))
    crews = {}
    for cell, names in split.items():
        is_shared = any(uses[name.lower()] > 1 for name in names)
        if is_told or any(map(is_worker, names)) or are_siblings(names) or (is_shared and "+" in cell):
            machines = sorted((name for name in names if not is_worker(name)), key=lambda name: name not in first)
            machine = machines[0] if machines else NO_MACHINE
            crews[cell] = machine, [name for name in names if name != machine]
            if any(map(_SEVERAL.match, crews[cell][1])):
                fault(f"{first[cell].place}: {shorten(cell)} has an amount; give that in a table of holds")
        elif is_shared and may_ask:
            label = listing.labels["machine"]
            readings = {flag("machine", label): "the name of one machine", flag("together", label): "both at once"}
            raise InputError(question(f"{first[cell].place}: {shorten(cell)} can be read in two ways", readings))
    return crews


def _workers_on_rows(listing: Listing, is_told: bool, may_ask: bool) -> set[str]:
    """The rows of one step are machines to choose from, unless one of them is a worker's."""
    records = [record for record in listing.records if "machine" in record.cells]
    if not (key := next(filter(listing.labels.__contains__, ("step", "operation")), None)):
        for one, other in pairwise(records if "resource_type" in listing.labels else ()):
            if _is_labour(one) != _is_labour(other) and _same(one, other, "job", *DURATIONS):
                raise InputError(f'{other.place}: this row and the one above may be one step; add a "step" column')
        return set()
    if len({(record.cells["job"], record.cells.get(key)) for record in records}) == len(records):
        return set()
    steps = defaultdict[tuple[str, str], list[Record]](list)
    for record in records:
        steps[record.cells["job"], record.cells.get(key) or record.place].append(record)
    shared = [rows for rows in steps.values() if len(rows) > 1 and len({row.cells["machine"] for row in rows}) > 1]
    if any(map(_is_labour, records)):
        return {
            r.cells["machine"] for rows in shared if not all(map(_is_labour, rows)) for r in filter(_is_labour, rows)
        }
    names = [[row.cells["machine"] for row in rows] for rows in shared]
    if is_told:
        return {name for listed in names for name in sorted(listed, key=is_worker)[1:]}
    label = listing.labels["machine"] if shared else ""
    look_alike = "resource" in words(label) and all(_same(rows[0], rows[1], *DURATIONS) for rows in shared)
    for rows, listed in zip(shared, names, strict=True) if may_ask else ():
        is_mixed = len(set(map(is_worker, listed))) > 1 and (label != "machine" or _same(rows[0], rows[1], *DURATIONS))
        kinds = {row.cells.get("resource_type") for row in rows}
        if (
            is_mixed
            or (_same(rows[0], rows[1], *DURATIONS) and len(kinds) > 1)
            or (look_alike and kinds == {None} and not are_siblings(listed))
        ):
            readings = {flag("machine", label): "any one of them", flag("together", label): "all of them at once"}
            raise InputError(question(f"{rows[1].place}: one step has rows for {quoted(listed)}", readings))
    return set()


def _is_labour(record: Record) -> bool:
    kind = record.cells.get("resource_type", "")
    return bool(kind) and (is_worker(kind) or kind.lower() in ("tool", "tooling", "fixture", "mould", "mold"))


def _same(one: Record, other: Record, *fields: str) -> bool:
    return all(one.cells.get(field) == other.cells.get(field) for field in fields)
