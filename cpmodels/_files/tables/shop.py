"""A whole shop from its operations and the tables beside them. Each table is used, or harmless, or stops the run."""

import re
from difflib import get_close_matches
from fractions import Fraction

from cpmodels._files.account import checked, fault, note, question, stop_at_faults, used
from cpmodels._files.files import warn
from cpmodels._files.finding import Grid, is_title
from cpmodels._files.headers import flag, may_matter, read_header, require_complete
from cpmodels._files.labels import are_siblings, chosen_field, folded, is_harmless, may_change_the_shop, meaning, quoted
from cpmodels._files.notation import Notation, named_unit, unit_name
from cpmodels._files.sheets import NO, NOTHING, Row
from cpmodels._files.source import Reading, Source
from cpmodels._files.tables import between
from cpmodels._files.tables.cells import quoted_names
from cpmodels._files.tables.draft import Draft, Names
from cpmodels._files.tables.links import add_constraints
from cpmodels._files.tables.records import TOTAL, Listing
from cpmodels._files.tables.routes import draft_of
from cpmodels._files.vocabulary import (
    BETWEEN,
    EQUIPMENT,
    HOLDS,
    IGNORE,
    KINDS,
    LINKS,
    ONE_PRODUCT,
    OPERATIONS,
    PRODUCTS,
    SETTINGS,
    SHOP_SETTINGS,
    as_told,
)
from cpmodels._result.fields import keys_of
from graph_eval import InputError, Instance, Job, Machine, Vehicle
from graph_eval.shop.equipment import Resource
from graph_eval.shop.errors import shorten

#: A capacity that no machine stays below may as well be its hours.
FEWEST_HOURS = 7

_ALL_TIMES = re.compile(r"\b(?:times?|durations?)(?: are)?(?: given)? in (\w+)", re.IGNORECASE)
_MOST_COMPARED = 200
_NAMED_BY = {"machine": Machine, "vehicle": Vehicle, "needs": Resource}

#: A row such as "cycles in shop, 2": its place, its field and its value.
_Setting = tuple[str, str, str]


def shop_of(listing: Listing, source: Source) -> Instance:
    reading, main = source.reading, listing.grids[0]
    others = [grid for grid in source.tables if all(grid.place != own.place for own in listing.grids)]
    settings = [setting for row in main.titles if (setting := _setting(main, row))]
    others = [grid for grid in others if not _is_left_out(grid, reading) and not _has_settings(grid, settings, reading)]
    unit = next((named_unit(cell) for _, key, cell in settings if key == "time_unit"), None) or _unit_in_titles(listing)
    _require_places(main, reading)
    if reading.is_time_first:
        listing = listing.renamed("machine", "").renamed("duration", "machine").renamed("", "duration")
    draft = draft_of(listing, reading._replace(unit=reading.unit or unit), unit)
    for place, key, cell in settings:
        with checked(place):
            if key != "time_unit" and cell not in NOTHING:
                draft.state(Instance, "", key, cell, Notation((), reading.decimal, None, reading.file))
    add_tables(others, draft, reading, is_strict=main.kind is ONE_PRODUCT)
    _warn_of_stray_vehicles(listing, draft)
    return draft.instance(source.name)


def add_tables(
    grids: list[Grid], draft: Draft, reading: Reading, are_setups: bool = False, is_strict: bool = False
) -> None:
    """Equipment comes first and travel last, as each refers to what comes before it."""
    stages = {EQUIPMENT: 0, PRODUCTS: 0, HOLDS: 1, LINKS: 1}
    held = [grid.header.cell(row, "resource") for grid in grids if grid.kind is HOLDS for row in grid.rows]
    for grid in sorted(grids, key=lambda grid: stages.get(grid.kind or OPERATIONS, 2)):
        if grid.kind is EQUIPMENT:
            _add_equipment(
                grid, draft, reading, Names("resource", ((quoted_names(cell) or [cell])[0] for cell in held))
            )
        elif grid.kind is PRODUCTS:
            _add_quantities(grid, draft, reading)
        elif grid.kind in (HOLDS, LINKS):
            add_constraints(grid, draft, reading)
        elif grid.kind is BETWEEN:
            between.add_list(grid, draft, reading)
        elif reading.sheet and grid.kind in (OPERATIONS, ONE_PRODUCT) and not are_setups:
            note(f"ignoring {grid.sheet.name}, which lists other operations")
        elif not between.add_matrix(grid, draft, reading, are_setups):
            _account_for_unknown(grid, draft, are_setups, is_strict)
    stop_at_faults()


def _is_left_out(grid: Grid, reading: Reading) -> bool:
    """By ``--column ignore=`` with its title."""
    if is_told := any(chosen_field(caption, reading.kind) == IGNORE for caption in grid.captions[:-1]):
        note(f"ignoring {grid.sheet.name}, as --column says")
    return is_told


def _account_for_unknown(grid: Grid, draft: Draft, are_setups: bool, is_strict: bool) -> None:
    header, name = grid.header, grid.sheet.name
    said = " ".join(grid.captions).lower()
    if are_setups or (between.OF_SETUPS.search(said) and "cost" not in said and not is_title(header.row)):
        raise InputError(f"{name} needs the columns machine, from, to and time, or a from/to matrix of jobs")
    keys = [header.columns.get(field) for field in ("job", "machine", "operation", "step")]
    labels = {column: label for column, label in enumerate(header.row.cells) if label and column not in keys}
    labels = {column: label for column, label in labels.items() if column not in header.ignored}
    # Figures beside the shop's own jobs or machines may be anything, such as their counts.
    first, known = [row.cells[0] for row in grid.rows[:100]], (draft.job_names, draft.names(Machine))
    is_ours = any(names.find(cell) for cell in first if not cell.isdigit() or 0 in keys for names in known)
    figures = {
        k
        for k in labels
        if k and is_ours and any(row.cell(k)[:1].isdigit() and row.cell(k) != "1" for row in grid.rows)
    }
    binding = [
        label
        for column, label in labels.items()
        if may_matter(header, column, grid.rows) or ((is_strict or column in figures) and not is_harmless(label))
    ]
    is_prose = all(map(is_title, grid.sheet.rows))
    titles = [title for title in grid.captions[:-1] if len(title) < 40 and labels]
    titles = [title for title in titles if may_change_the_shop(title) and not any(keys) and not header.columns]
    if is_prose or re.search(r"cost|price|distance", said) or not (binding or titles):
        warn(f"ignoring {name}, with {quoted(labels.values(), 4)}" if labels and not is_prose else f"ignoring {name}")
        return
    nearest = max(KINDS[1:], key=lambda kind: (len(read_header(header.row, 0, kind).columns), kind is EQUIPMENT))
    lacking = read_header(header.row, 0, nearest).lacks(nearest)
    hint = f"a table of {nearest.name} also needs {quoted(lacking)}" if 0 < len(lacking) < len(nearest.needs) else ""
    hint = "" if header.columns.keys() - {"job", "machine", "step", "operation", "vehicle"} else hint
    flags = " ".join(flag(IGNORE, label) for label in titles[:1] or binding)
    fault(
        f"{grid.place}: {quoted(binding or titles)} could change the answer, but this is no table that we know; "
        f"{hint or 'put its values into the columns of the operations'}, or give {flags}"
    )


def _warn_of_stray_vehicles(listing: Listing, draft: Draft) -> None:
    """A misspelt vehicle would be a further one, which gets everywhere in no time."""
    timed = dict.fromkeys(who for who, _, _ in draft.travel if who in draft.used[Vehicle])
    strays = [name for name in draft.used[Vehicle] if name not in timed and name not in draft.values[Vehicle]]
    for name in strays if timed else ():
        place = next((f"{record.place}: " for record in listing.records if record.cells.get("vehicle") == name), "")
        warn(f"{place}{shorten(name)} was read as a further vehicle, without the travel times of {quoted(timed)}")


def _unit_in_titles(listing: Listing) -> Fraction | None:
    """From a line such as "All times in minutes", unless the durations have a unit of their own."""
    grid = listing.grids[0]
    for row in [] if listing.units.keys() & {"duration", "min", "suggested"} else grid.titles:
        if (found := _ALL_TIMES.search(row.text[:500])) and (unit := named_unit(found[1])):
            note(f"{grid.sheet.place(row)}: plain times were read in {unit_name(unit)}, as the title says")
            return unit
    return None


def _setting(grid: Grid, row: Row) -> _Setting | None:
    label, value, *_ = [*filter(None, row.cells), "", ""]
    key = meaning(label, SHOP_SETTINGS).field if value else None
    return (grid.sheet.place(row), key, value) if key and (key != "time_unit" or named_unit(value)) else None


def _has_settings(grid: Grid, settings: list[_Setting], reading: Reading) -> bool:
    """Whether the table has nothing else. Its settings are added."""
    rows = grid.rows if grid.kind is SETTINGS else grid.sheet.rows if grid.kind is None else []
    found = [_setting(grid, row) for row in rows]
    if grid.kind is not SETTINGS and not any(found):
        return False
    settings += filter(None, found)
    for row in (row for row, setting in zip(rows, found, strict=True) if not setting):
        label = next(filter(None, row.cells))
        is_near = get_close_matches(folded(label), SHOP_SETTINGS.fields, cutoff=0.8)
        if (is_near or may_change_the_shop(label)) and not is_title(row) and not chosen_field(label, reading.kind):
            known = f"the settings are {quoted(SHOP_SETTINGS.synonyms)}. Correct it, or give {flag(IGNORE, label)}"
            fault(f"{grid.sheet.place(row)}: {shorten(row.text)} could change the answer, but is no setting; {known}")
        warn(f"ignoring {shorten(label)} in {grid.sheet.name}")
    used(grid.sheet.name, "settings")
    return True


def _add_equipment(grid: Grid, draft: Draft, reading: Reading, held: Names) -> None:
    """The operations and the holds show whether a name under "machine" is one, or a vehicle, or a resource."""
    header, notation = grid.header, _checked_notation(grid, reading)
    known = {kind: draft.names(kind) for kind in _NAMED_BY.values()}
    columns, rows = [field for field in _NAMED_BY if field in header.columns], grid.rows
    listed = {names.find(header.cell(row, field)) for row in rows for field in columns for names in known.values()}
    unlisted = {kind: [name for name in draft.used[kind] if name not in listed][:_MOST_COMPARED] for kind in known}
    are_resources = "resource" in folded(header.label("machine")) and listed.isdisjoint(known[Machine].all)
    _require_places(grid, reading)
    for row in rows:
        with checked(grid.sheet.place(row)):
            if len(filled := [field for field in columns if header.cell(row, field)]) != 1:
                advice = f"name what a machine needs on its steps, or give {flag(IGNORE, header.label(columns[-1]))}"
                raise InputError(f"the row has two names; {advice}" if filled else "the name is missing")
            name, kind = header.cell(row, filled[0]), _NAMED_BY[filled[0]]
            if kind is Machine:
                matches = [k for k in known if name in known[k].all] or [k for k in known if known[k].find(name)]
                kind = matches[0] if matches else Resource if are_resources or held.find(name) else Machine
            if not known[kind].find(name) and not held.find(name):
                _doubt_unused(name, kind, unlisted, grid)
            name = known[kind].find(name) or name
            draft.values[kind].setdefault(name, {})
            if kind is Machine:
                draft.listed.append(name)
            for field in keys_of(Machine, "count", "flag"):
                # A number of workers is the capacity of their pool.
                key, cell = "capacity" if (kind, field) == (Resource, "count") else field, header.cell(row, field)
                if key in keys_of(kind) and cell not in NOTHING:
                    draft.state(kind, name, key, cell, notation)
                elif cell.lower() not in NO and (key, cell) != ("capacity", "1"):
                    raise InputError(f"a {kind.__name__.lower()} such as {shorten(name)} has no {field}")
    used(grid.sheet.name, "equipment, with " + " and ".join(f for f in header.columns if f not in _NAMED_BY))


def _doubt_unused(name: str, kind: type, unlisted: dict[type, list[str]], grid: Grid) -> None:
    """A plant's list may have more than this shop uses. But a near miss of a name that it lacks is a typo."""
    for near in get_close_matches(name, [other for names in unlisted.values() for other in names], n=1, cutoff=0.75):
        if not are_siblings([name, near]):
            raise InputError(f'no operation has {shorten(name)}; did you mean "{near}"? If not, list that too')
    if unlisted[kind] and kind is not Resource:
        warn(f"{grid.sheet.name} lists {shorten(name)}, which no operation uses, and lacks {quoted(unlisted[kind])}")


def _require_places(grid: Grid, reading: Reading) -> None:
    label, cells = grid.header.label("capacity"), [grid.header.cell(row, "capacity") for row in grid.rows]
    are_large = all(cell[:1].isdigit() and (not cell.isdigit() or int(cell[:9]) >= FEWEST_HOURS) for cell in cells)
    is_whole_list = len(cells) > 1 and "machine" in grid.header.columns
    if are_large and is_whole_list and "capacity" in folded(label) and not chosen_field(label, reading.kind):
        readings = {flag("capacity", label): "the pieces that it holds at once", flag(IGNORE, label): "hours or output"}
        raise InputError(question(f"{grid.place}: no machine has a {shorten(label)} below {FEWEST_HOURS}", readings))


def _add_quantities(grid: Grid, draft: Draft, reading: Reading) -> None:
    header, notation, given = grid.header, _checked_notation(grid, reading), set()
    for counts in draft.values[Job].values():
        if counts.get("quantity") == 1:  # The routing is that of one piece.
            del counts["quantity"]
    for row in grid.rows:
        name = header.cell(row, "job")
        if TOTAL.fullmatch(name[:100]) and not draft.job_names.find(name):
            note(f"{grid.sheet.place(row)}: ignoring a row of totals")
            continue
        with checked(grid.sheet.place(row)):
            for key in keys_of(Job, "count"):
                if (cell := header.cell(row, key)) not in NOTHING:
                    draft.state(Job, job := draft.job_names.get(name), key, cell, notation)
                    given.add((job, key))
    if "quantity" in header.columns and (lacking := [job for job in draft.products if (job, "quantity") not in given]):
        warn(f"{grid.sheet.name} has no quantity for {quoted(lacking)}, so their own was kept, or else 1")
    used(grid.sheet.name, " and ".join(field for field in header.columns if field != "job"))


def _checked_notation(grid: Grid, reading: Reading) -> Notation:
    require_complete(grid.sheet, grid.header, as_told(grid.kind, reading.kind), reading.file, grid.rows)
    return Notation((), reading.decimal, grid.sheet.delimiter, reading.file)
