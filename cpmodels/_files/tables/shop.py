"""A whole shop from its operations and the tables beside them: machines, vehicles, quantities, settings and setups."""

import re
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

from cpmodels._files.account import note, used
from cpmodels._files.blocks import side_header
from cpmodels._files.files import located, warn
from cpmodels._files.headers import Header, header_of, require_complete
from cpmodels._files.labels import meaning, quoted
from cpmodels._files.notation import Notation, named_unit, unit_name
from cpmodels._files.sheets import NOTHING, Row, Sheet
from cpmodels._files.source import Reading, Source
from cpmodels._files.tables import between
from cpmodels._files.tables.cells import UNLIMITED, yes_or_no
from cpmodels._files.tables.draft import Draft, Names, set_once
from cpmodels._files.tables.grids import grid_of
from cpmodels._files.tables.records import TOTAL, Listing, data_rows
from cpmodels._files.tables.routes import draft_of
from cpmodels._files.vocabulary import BETWEEN, MACHINES, PRODUCTS, SETTINGS, SHOP_SETTINGS, VEHICLES, Kind
from graph_eval import InputError, Instance, Job, Machine
from graph_eval.shop.errors import shorten
from graph_eval.shop.exact import to_count

_ALL_TIMES = re.compile(r"\b(?:times?|durations?)(?: are)?(?: given)? in (\w+)", re.IGNORECASE)


def shop_of(listing: Listing, source: Source) -> Instance:
    others = [table for table in source.tables if not any(table is own for own in listing.tables)]
    settings: dict[str, Any] = {}
    _take_settings(listing.tables[0], listing.titles, settings)
    others = [table for table in others if not _is_only_settings(table, settings, source.reading)]
    unit = settings.pop("time_unit", None) or _unit_in_titles(listing)
    draft = draft_of(listing, source.reading._replace(unit=source.reading.unit or unit))
    for name, value in settings.items():
        set_once(draft.settings, name, value, name)
    add_tables(others, draft, source.reading)
    _warn_of_stray_vehicles(listing, draft)
    return draft.instance(source.name)


def add_tables(tables: list[Sheet], draft: Draft, reading: Reading, are_setups: bool = False) -> None:
    """Machines and vehicles come first, as the other tables refer to them."""
    remaining = []
    for table in tables:
        side = None if header_of(table, reading.kind) else side_header(table)
        if side and side[0] in (MACHINES, VEHICLES):
            _add_equipment(table, *side, draft, reading)
        elif side and side[0] is PRODUCTS:
            _add_quantities(table, side[1], draft, reading)
        else:
            remaining.append((table, side))
    for table, side in remaining:
        grid = grid_of(table)
        if side and side[0] is BETWEEN:
            between.add_list(table, side[1], draft, reading)
        elif header_of(table, reading.kind) and not are_setups:
            note(f"ignoring {table.name}, which lists other operations")
        elif not (grid and between.add_matrix(grid, draft, reading, are_setups)):
            said = " ".join(grid.captions if grid else [table.title or ""]).lower()
            if are_setups or (between.OF_SETUPS.search(said) and "cost" not in said and (grid or not table.is_part)):
                raise InputError(
                    f"{table.name} needs the columns machine, from, to and time, or a from/to matrix of jobs"
                )
            warn(f"ignoring {table.name}")


def _warn_of_stray_vehicles(listing: Listing, draft: Draft) -> None:
    """A misspelt vehicle would be a further one, which gets everywhere in no time."""
    timed = dict.fromkeys(vehicle for vehicle, _, _ in draft.travel)
    strays = [name for name in draft.used_vehicles if name not in timed and name not in draft.fleets]
    for name in strays if timed else ():
        place = next((f"{record.place}: " for record in listing.records if record.cells.get("vehicle") == name), "")
        warn(f"{place}{shorten(name)} was read as a further vehicle, without the travel times of {quoted(timed)}")


def _unit_in_titles(listing: Listing) -> Fraction | None:
    """From a line such as "All times in minutes", unless the header has units of its own."""
    for row in [] if listing.units else listing.titles:
        if (found := _ALL_TIMES.search(" ".join(row.cells)[:500])) and (unit := named_unit(found[1])):
            note(f"{listing.tables[0].place(row)}: plain times were read in {unit_name(unit)}, as the title says")
            return unit
    return None


def _is_only_settings(table: Sheet, settings: dict[str, Any], reading: Reading) -> bool:
    header = header_of(table, SETTINGS)
    if not header and (side_header(table) or header_of(table, reading.kind)):
        return False
    rows = table.rows[header.first :] if header else table.rows
    unknown = _take_settings(table, rows, settings)
    if not header and len(unknown) == len(rows):
        return False
    if unknown:
        warn(f"ignoring {quoted(next(filter(None, row.cells)) for row in unknown)} in {table.name}")
    used(table.name, "settings")
    return True


def _take_settings(table: Sheet, rows: list[Row], settings: dict[str, Any]) -> list[Row]:
    """Rows such as "cycles in shop, 2". Returns the others."""
    others = []
    for row in rows:
        cells = list(filter(None, row.cells))
        name = meaning(cells[0], SHOP_SETTINGS).field if len(cells) > 1 else None
        if not name or (name == "time_unit" and not named_unit(cells[1])):
            others.append(row)
        elif cells[1] not in NOTHING and cells[1].lower() not in UNLIMITED:
            with located(table.place(row)):
                read = {"time_unit": lambda cell, _: named_unit(cell), "interleave": yes_or_no}.get(name, to_count)
                set_once(settings, name, read(cells[1], name), name)
    return others


def _add_equipment(table: Sheet, kind: Kind, header: Header, draft: Draft, reading: Reading) -> None:
    field = kind.needs[0][0]
    if header.label("count").lower().startswith("capacity"):
        warn(f"{shorten(header.label('count'))} in {table.name} was read as the number of identical machines")
    machines, vehicles = draft.machines(), Names("vehicle", draft.used_vehicles)
    operators = Names("operator", (name for job in draft.jobs for op in job.operations for name in op.needs))
    names, idle = set(), []
    for row, name, counts in _counts(table, kind, header, draft.job_names, reading):
        count = counts.get("count", 1)
        with located(table.place(row)):
            Machine(name, count)
            if field == "machine" and not machines.find(name) and operators.find(name):
                if count > 1:
                    raise InputError(
                        f"there is one operator or tool of each name, so {shorten(name)} cannot be {count}"
                    )
                continue
            is_vehicle = field == "vehicle" or (not machines.find(name) and vehicles.find(name))
            known = (vehicles if is_vehicle else machines).find(name)
            set_once(
                draft.fleets if is_vehicle else draft.counts, known or name, count, f"the count of {shorten(name)}"
            )
        names.add(known)
        idle += [] if known else [name]
        draft.listed += [] if is_vehicle else [known or name]
    unlisted = [
        name for name in (draft.used_machines if field == "machine" else draft.used_vehicles) if name not in names
    ]
    if idle and unlisted:
        warn(f"{table.name} lists {quoted(idle)}, which no operation uses, and lacks {quoted(unlisted)}")
    used(table.name, f"the {kind.name} and their counts")


def _add_quantities(table: Sheet, header: Header, draft: Draft, reading: Reading) -> None:
    given: dict[str, dict[str, int]] = {}
    for row, name, counts in _counts(table, PRODUCTS, header, draft.job_names, reading):
        with located(table.place(row)):
            own = given.setdefault(draft.job_names.get(name), {})
            for field, count in counts.items():
                set_once(own, field, count, field)
    for index, job in enumerate(draft.jobs):
        own = given.get(job.name, {})
        stated = {"quantity": job.quantity if job.quantity > 1 else None, "pallets": job.pallets}
        for field, count in own.items():
            if stated[field] not in (None, count):
                raise InputError(
                    f"{table.name} gives job {shorten(job.name)} {field} {count}, but its rows {stated[field]}"
                )
        draft.jobs[index] = Job(
            job.operations, job.name, own.get("quantity", job.quantity), own.get("pallets", job.pallets)
        )
    lacking = [job.name for job in draft.jobs if "quantity" not in given.get(job.name, {})]
    if lacking and "quantity" in header.columns:
        warn(f"{table.name} has no quantity for {quoted(lacking)}, so their own was kept, or else 1")
    used(table.name, " and ".join(field for field in ("quantity", "pallets") if field in header.columns))


def _counts(
    table: Sheet, kind: Kind, header: Header, jobs: Names, reading: Reading
) -> Iterator[tuple[Row, str, dict[str, int]]]:
    """The name and the whole numbers on each row."""
    rows, key = data_rows(table, header), kind.needs[0][0]
    require_complete(table, header, kind, reading.file, rows)
    notation = Notation((), reading.decimal, table.delimiter, reading.file)
    for row in rows:
        name = header.cell(row, key)
        if kind is PRODUCTS and TOTAL.fullmatch(name[:100]) and not jobs.find(name):
            note(f"{table.place(row)}: ignoring a row of totals")
            continue
        with located(table.place(row)):
            if not name:
                raise InputError(f"the {key}'s name is missing")
            cells = {field: header.cell(row, field) for field in header.columns if field != key}
            counts = {
                field: to_count(notation.number(cell, field), field)
                for field, cell in cells.items()
                if cell not in NOTHING
            }
        yield row, name, counts
