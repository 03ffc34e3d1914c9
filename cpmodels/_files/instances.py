"""Reading and writing instances, in every format."""

import os
import re
import unicodedata
from collections.abc import Sequence
from fractions import Fraction
from pathlib import Path

from cpmodels._files.benchmark_text import instance_from_benchmark, looks_like_benchmark
from cpmodels._files.content import TABLE_SUFFIXES, load, save_tables, suffix_among
from cpmodels._files.files import PathLike, located, warn, write_atomically
from cpmodels._files.flexible import flexible_shop
from cpmodels._files.headers import OPERATIONS, SETUPS, Header, Kind, best_header
from cpmodels._files.json_instances import instance_document, instance_from_json
from cpmodels._files.json_text import dump
from cpmodels._files.notation import UNITS
from cpmodels._files.sheets import Sheet
from cpmodels._files.tables import Reading, header_of, instance_tables, read_jobs, read_setups, split_off_setups
from graph_eval import InputError, Instance
from graph_eval.seam.data import Number, shorten, suggestion

INSTANCE_SUFFIXES = (".json", *TABLE_SUFFIXES, ".txt")

_MARKS = {None: None, "point": ".", ".": ".", "comma": ",", ",": ","}


def read(
    path: PathLike,
    *,
    setups: PathLike | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    time_unit: str | None = None,
    cycles_in_shop: Number | None = None,
    interleave: bool | None = None,
) -> Instance:
    """An instance from JSON, CSV, TSV, xlsx or benchmark text. The content tells which.

    ``setups`` is a second file with a table of setups. The other options settle what a file leaves in doubt: the
    workbook's ``sheet``, the ``encoding``, the ``decimal`` mark (point or comma), and the ``time_unit`` (s, min, h) of
    plain numbers and of the result. A fault raises `InputError`, and a doubt gives an `InputWarning`.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"read needs the path of a file, not {shorten(path)}")
    reading, name = reading_options(path, decimal, time_unit), Path(path).stem
    with located(path):
        content = load(path, encoding, OPERATIONS, with_hidden=sheet is not None)
        if content.document is not None:
            instance, unit = instance_from_json(content.document, name), reading.unit
        elif content.text is not None and (flexible := flexible_shop(content.text, name)):
            instance, unit = flexible, reading.unit
        elif content.text is not None and looks_like_benchmark(content.text):
            instance, unit = instance_from_benchmark(content.text, name, str(path), reading.decimal), reading.unit
        else:
            instance, unit = _from_sheets(content.sheets, sheet, reading, name)
    if setups is not None:
        with located(setups):
            table = _the_table(load(setups, encoding, SETUPS).sheets, SETUPS, "setups")
            instance = _with_setups(instance, *table, reading._replace(file=str(setups), unit=unit))
    _warn_of_similar_names(instance, str(path))
    changes = {"cycles_in_shop": cycles_in_shop, "interleave": interleave}
    changes = {key: value for key, value in changes.items() if value is not None}
    return instance.replace(**changes) if changes else instance


def write(instance: Instance, path: PathLike) -> None:
    """Write an instance, atomically, in the format that the name ends in: json, csv, tsv, xlsx or txt (OR-Library)."""
    suffix = suffix_among(path, INSTANCE_SUFFIXES)
    if suffix == ".json":
        write_atomically(path, dump(instance_document(instance)) + "\n")
    elif suffix == ".txt":
        with located(path):
            text = _benchmark_text(instance)
        write_atomically(path, text)
    else:
        save_tables(path, instance_tables(instance))


def reading_options(path: PathLike, decimal: str | None, time_unit: str | None = None) -> Reading:
    if decimal not in _MARKS:
        raise InputError(f"the decimal mark must be point or comma, not {shorten(decimal)}")
    if time_unit is not None and time_unit not in UNITS:
        raise InputError(f"the time unit must be ms, s, min, h or d, not {shorten(time_unit)}")
    return Reading(str(path), _MARKS[decimal], UNITS.get(time_unit or ""))


def _from_sheets(
    sheets: Sequence[Sheet], chosen: str | None, reading: Reading, name: str
) -> tuple[Instance, Fraction | None]:
    titles = [sheet.title for sheet in sheets if sheet.title]
    if chosen is not None and titles and chosen not in titles:
        raise InputError(f'there is no sheet "{chosen}"{suggestion(chosen, titles)}')
    parts = [part for sheet in sheets for part in split_off_setups(sheet)]
    setups = [(part, header) for part in parts if (header := header_of(part, SETUPS))]
    others = [part for part in parts if not any(part is used for used, _ in setups)]
    main, header = _the_table(
        [p for p in others if chosen is None or p.title in (chosen, None)], OPERATIONS, "operations"
    )
    jobs, unit = read_jobs(main, header, reading)
    instance = Instance(jobs, name=name)
    for part, setup_header in setups:
        instance = _with_setups(instance, part, setup_header, reading._replace(unit=unit))
    for part in others:
        if part is not main and part.rows and not header_of(part, OPERATIONS):
            if re.search("set.?up|change.?over", part.title or "", re.IGNORECASE):
                raise InputError(f'sheet "{part.title}" needs the columns machine, from, to and time')
            warn(f'{reading.file}: ignoring the sheet "{part.title}"')
    return instance, unit


def _the_table(sheets: Sequence[Sheet], kind: Kind, what: str) -> tuple[Sheet, Header]:
    """The one sheet with a table of this kind, or the one that comes closest."""
    found = [(sheet, header) for sheet in sheets if (header := best_header(sheet, kind))]
    complete = [sheet.title for sheet, header in found if not header.lacks(kind)]
    if len(complete) > 1:
        advice = "choose one with --sheet" if kind is OPERATIONS else "keep one"
        raise InputError(f'the sheets "{complete[0]}" and "{complete[1]}" both list {what}; {advice}')
    if not found:
        wanted = f"a header row with {', '.join(group[0] for group in kind.needs)}"
        others = ', JSON, or a line with the numbers of jobs and machines, as in "10 5"' * (kind is OPERATIONS)
        raise InputError(f"found no {what}: expected {wanted}{others}")
    sheet, nearest = min(found, key=lambda pair: len(pair[1].lacks(kind)))
    if lacking := nearest.lacks(kind):
        labels = ", ".join([shorten(label) for label in nearest.row.cells if label][:12])
        raise InputError(f'{sheet.place(nearest.row)}: there is no "{lacking[0]}" column among {labels}')
    return sheet, nearest


def _with_setups(instance: Instance, sheet: Sheet, header: Header, reading: Reading) -> Instance:
    setups = read_setups(sheet, header, reading, instance)
    return instance.replace(setups=(*instance.setups, *setups))


def _warn_of_similar_names(instance: Instance, file: str) -> None:
    for kind, names in (("machines", instance.machines), ("jobs", [job.name for job in instance.jobs])):
        seen: dict[str, str] = {}
        for name in names:
            folded = "".join(unicodedata.normalize("NFKC", name).casefold().split()).rstrip(".")
            if (twin := seen.setdefault(folded, name)) != name:
                warn(f'{file}: "{twin}" and "{name}" differ only in case or spacing, and are taken as two {kind}')


def _benchmark_text(instance: Instance) -> str:
    ranges = any(op.min != op.max or op.transport for op in instance.operations)
    if ranges or instance.setups or any(job.pallets or job.quantity > 1 for job in instance.jobs):
        raise InputError("OR-Library text has no ranges, transport, setups, quantities or pallets; write JSON or CSV")
    count = len(instance.machines)
    regular = all(len(job.operations) == len({op.machine for op in job.operations}) == count for job in instance.jobs)
    routes = (
        " ".join(f"{instance.machine_index(op.machine)} {op.min}" for op in job.operations) + " -1 -1" * (not regular)
        for job in instance.jobs
    )
    return "\n".join([f"{len(instance.jobs)} {count}", *routes]) + "\n"
