"""Reading and writing instances, in every format."""

import os
import warnings
from collections import Counter
from collections.abc import Mapping
from contextlib import nullcontext
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from cpmodels._files.account import MOST_FAULTS, Account, at, kept, note
from cpmodels._files.archives import is_documentation
from cpmodels._files.benchmark_text import benchmark_text
from cpmodels._files.content import TABLE_SUFFIXES, content_of_frames, load, save_tables, suffix_among
from cpmodels._files.files import PathLike, located, warn, write_atomically
from cpmodels._files.json_text import dump
from cpmodels._files.labels import loose, near_misses, quoted
from cpmodels._files.layouts.choice import TIME_FIRST, the_fit
from cpmodels._files.layouts.shop_json import instance_document
from cpmodels._files.notation import unit_name
from cpmodels._files.several import FileEntry, entries_of, picked
from cpmodels._files.source import Columns, Layout, Reading, Source, reading_options
from cpmodels._files.tables.draft import Draft
from cpmodels._files.tables.shop import add_tables
from cpmodels._files.tables.writing import instance_tables
from cpmodels._files.vocabulary import BETWEEN
from graph_eval import InputError, InputWarning, Instance
from graph_eval.runtime.stopping import collector_paused
from graph_eval.shop.errors import shorten
from graph_eval.shop.exact import Number
from graph_eval.shop.instance import Builder, as_instance

if TYPE_CHECKING:
    from pandas import DataFrame

INSTANCE_SUFFIXES = (".json", *TABLE_SUFFIXES, ".txt", ".fjs")


class Understood(NamedTuple):
    """An instance, its file's layout, and what each column and table was taken for."""

    instance: Instance
    layout: Layout
    uses: list[tuple[str, str]]
    #: What was inferred, and is too likely to be a warning.
    inferences: list[str]


def read(
    path: "PathLike | DataFrame | Mapping[str, DataFrame]",
    *,
    setups: PathLike | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    time_unit: str | None = None,
    pick: str | int | None = None,
    columns: Columns | None = None,
    layout: str | None = None,
    cycles_in_shop: Number | None = None,
    interleave: bool | None = None,
    take_turns: bool | None = None,
) -> Instance:
    """An instance from a table, JSON, MiniZinc data or benchmark text, which may be packed. The content tells which.

    In place of a path it takes a pandas DataFrame, or a dict of them for the sheets of a workbook.
    ``setups`` is a second file with setups or travel times. ``pick`` is the name, or the number from 1, of one among
    several instances. ``columns`` gives headers their fields, as in ``{"job": "Routing ID", "ignore": ["Tool"]}``.
    ``cycles_in_shop``, ``interleave`` and ``take_turns`` replace what the file says.

    The other options settle what a file leaves in doubt: its ``layout``, the workbook's ``sheet``, the ``encoding``,
    the ``decimal`` mark (point or comma), and the ``time_unit`` (s, min, h) of plain numbers and of the result.
    A fault raises `InputError`. A doubt gives an `InputWarning`, and stays in the instance's ``notes``.
    """
    (understood,) = understand(
        path,
        setups=setups,
        sheet=sheet,
        encoding=encoding,
        decimal=decimal,
        time_unit=time_unit,
        pick=pick,
        columns=columns,
        layout=layout,
        cycles_in_shop=cycles_in_shop,
        interleave=interleave,
        take_turns=take_turns,
    )
    return understood.instance


def read_all(path: PathLike, **options: Any) -> list[Instance]:
    """Every instance of a file or a folder, unless ``pick`` names one. The options are those of `read`."""
    is_folder = isinstance(path, str | os.PathLike) and os.path.isdir(path)  # noqa: PTH112 - never raises
    files: list[PathLike] = [*_instance_files(Path(path))] if is_folder else [path]
    return [understood.instance for file in files for understood in understand(file, every=True, **options)]


def _instance_files(folder: Path) -> list[Path]:
    """The files of a folder, without hidden ones, a spreadsheet's locks and documentation."""
    files = sorted(path for path in folder.iterdir() if path.is_file() and not path.name.startswith((".", "~$")))
    if about := [path.name for path in files if is_documentation(path.name)]:
        warn(f"{folder}: ignoring {quoted(about)}")
    if len(about) == len(files):
        raise InputError(f"{folder}: the folder has no files with instances")
    return [path for path in files if path.name not in about]


def understand(
    path: Any,
    *,
    every: bool = False,
    setups: PathLike | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    time_unit: str | None = None,
    pick: str | int | None = None,
    columns: Columns | None = None,
    layout: str | None = None,
    **changes: Any,
) -> list[Understood]:
    frames = content_of_frames(path)
    if not frames and not isinstance(path, str | os.PathLike):
        raise InputError(f"read needs the path of a file, or a DataFrame, not {shorten(path)}")
    reading = reading_options("DataFrame" if frames else path, decimal, time_unit, columns)
    reading = reading._replace(
        sheet=sheet, layout=None if layout == TIME_FIRST else layout, is_time_first=layout == TIME_FIRST
    )
    changes = {key: value for key, value in changes.items() if value is not None}
    with collector_paused():
        with located(reading.file):
            entries = entries_of(reading, encoding, frames)
            wanted = entries if every and pick is None else [picked(entries, pick)]
        return [_understood(entry, reading, setups, encoding, changes) for entry in wanted]


def _understood(
    entry: FileEntry, reading: Reading, setups: PathLike | None, encoding: str | None, changes: dict[str, Any]
) -> Understood:
    with located(reading.file), located(entry.place) if entry.place else nullcontext(), kept() as account:
        if isinstance(entry.source, InputError):
            raise entry.source
        entry.source.require_chosen_headers()
        layout, instance, own = the_fit(entry.source)
        account.extend(entry.account)
        account.extend(own)
        _remark_on(instance)
        if reading.unit and instance.time_unit not in (None, unit_name(reading.unit)):
            raise InputError(
                f"the file says that its times are in {instance.time_unit}, and --time-unit cannot change that"
            )
    if reading.unit and not instance.time_unit:
        instance = instance.replace(time_unit=unit_name(reading.unit))
    notes = _tell(account, reading.file)
    if setups is not None:
        with located(setups), kept() as further:
            instance = _with_setups(instance, reading._replace(file=str(setups), sheet=None), encoding)
        notes += _tell(further, str(setups))
        account.extend(further)
    if notes or changes:
        instance = instance.replace(notes=notes, **changes)
    inferences = [text for text, is_doubt in dict.fromkeys(account.remarks) if not is_doubt]
    return Understood(instance, layout, account.uses, inferences)


def _with_setups(instance: Instance, reading: Reading, encoding: str | None) -> Instance:
    content = load(reading.file, encoding, BETWEEN)
    source, draft = Source(content, instance.name, "", reading), Draft.of(instance)
    tables = source.all_tables
    if not tables:
        raise InputError("found no setups: expected a header row with machine, from, to, time, or a from/to matrix")
    add_tables(tables, draft, reading, are_setups=len(tables) == 1)
    return draft.instance(instance.name)


def _tell(account: Account, file: str) -> list[str]:
    """Warn of each doubt, and return all remarks as sentences. A result may be sent on, so they have no folder."""
    notes = []
    for text, is_doubt in dict.fromkeys(account.remarks):
        message = text if text.startswith((f"{file},", f"{file}:", f"{file} ")) else at(file, text)
        notes.append(f"{Path(file).name}{message.removeprefix(file)}.")
        if is_doubt:
            warnings.warn(message, InputWarning, stacklevel=5)
    return notes


def _remark_on(instance: Instance) -> None:
    steps = [op for job in instance.jobs for op in job.operations]
    uses = {
        "machines": Counter(option.machine for op in steps for option in op.options),
        "jobs": {job.name: len(job.operations) for job in instance.jobs},
        "resources": Counter(name for op in steps for name in (*op.needs, op.vehicle) if name),
    }
    for kind, counts in uses.items():
        seen: dict[str, str] = {}
        for name in counts:
            if (twin := seen.setdefault(loose(name), name)) != name and kind != "resources":
                warn(f'"{twin}" and "{name}" differ only in case or spacing, and are taken as two {kind}')
        for name, other in islice(near_misses(counts), MOST_FAULTS):
            warn(f'"{name}" is used once and is nearly "{other}"; they are taken as two {kind}')
    if early := [job.name for job in instance.jobs if job.operations[0].transport]:
        note(f"the transport before the first operation of {quoted(early)} has no effect")


def write(instance: Instance | Builder, path: PathLike) -> None:
    """Write an instance, atomically, in the format that the name ends in.

    That is json, csv, tsv or xlsx, which hold every field; txt, for OR-Library; or fjs, for a flexible job shop.
    """
    instance, suffix = as_instance(instance, "write"), suffix_among(path, INSTANCE_SUFFIXES)
    if suffix == ".json":
        write_atomically(path, dump(instance_document(instance)) + "\n")
    elif suffix in TABLE_SUFFIXES:
        save_tables(path, instance_tables(instance))
    else:
        with located(path):
            text = benchmark_text(instance, is_flexible=suffix == ".fjs")
        write_atomically(path, text)
