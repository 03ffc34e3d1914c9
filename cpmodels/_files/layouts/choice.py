"""Every layout tries the file, and it is read only if they agree on one shop."""

from typing import NamedTuple, NoReturn

from cpmodels._files.account import Account, kept
from cpmodels._files.headers import best_header, read_header, require_fields
from cpmodels._files.layouts import (
    collection_json,
    column_pairs,
    flexible,
    flow_text,
    json_matrices,
    json_routes,
    json_rows,
    machine_columns,
    matrix_tables,
    minizinc,
    operation_rows,
    pairs,
    route_lists,
    routed_columns,
    shop_json,
    step_cells,
    text_matrices,
)
from cpmodels._files.layouts.layout import Layout
from cpmodels._files.source import Source
from graph_eval import InputError, Instance
from graph_eval.shop.errors import shorten, suggestion

#: Where none fits, the first one that took the file for its own reports the fault.
LAYOUTS = (
    collection_json.LAYOUT,
    json_matrices.LAYOUT,
    json_routes.LAYOUT,
    json_rows.LAYOUT,
    shop_json.LAYOUT,
    minizinc.LAYOUT,
    routed_columns.LAYOUT,
    route_lists.LAYOUT,
    column_pairs.LAYOUT,
    operation_rows.LAYOUT,
    step_cells.LAYOUT,
    matrix_tables.LAYOUT,
    machine_columns.LAYOUT,
    flexible.NETWORK,
    flexible.FLEXIBLE,
    text_matrices.TIMES_FIRST,
    text_matrices.MACHINES_FIRST,
    flow_text.BY_JOB,
    flow_text.BY_MACHINE,
    pairs.WITH_SIZES,
    pairs.WITHOUT_SIZES,
)


class Fit(NamedTuple):
    layout: Layout
    instance: Instance
    account: Account


def the_fit(source: Source) -> Fit:
    fits, faults = list[Fit](), list[InputError]()
    for layout in _allowed(source.reading.layout):
        try:
            with kept() as account:
                instance = layout.read(source)
        except InputError as fault:
            faults.append(fault)
            continue
        if instance and not any(instance.jobs == fit.instance.jobs for fit in fits):
            fits.append(Fit(layout, instance, account))
    fits = [fit for fit in fits if fit.layout.suffix == source.suffix] or fits
    if len(fits) > 1:
        ways = [f"as {fit.layout.description} (--layout {fit.layout.name})" for fit in fits]
        raise InputError(f"the file is ambiguous: it can be read {', or '.join(ways)}; say which")
    if not fits and faults:
        raise faults[0]
    return fits[0] if fits else _refuse(source)


def _allowed(name: str | None) -> list[Layout]:
    names = [layout.name for layout in LAYOUTS]
    if name is not None and name not in names:
        hint = suggestion(str(name), names) or f"; the layouts are {', '.join(names)}"
        raise InputError(f"there is no layout {shorten(name)}{hint}")
    return [layout for layout in LAYOUTS if name in (None, layout.name)]


def _refuse(source: Source) -> NoReturn:
    """Say what the nearest thing to a header lacks."""
    kind = source.reading.kind
    if source.reading.layout not in (None, operation_rows.LAYOUT.name):
        raise InputError(f"the file is not {_allowed(source.reading.layout)[0].description}, as --layout says")
    found = [(table, header) for table in source.candidates if (header := best_header(table, kind))]
    for table in [] if found else source.candidates:
        widest = max(table.rows[:10], key=lambda row: sum(map(bool, row.cells)))
        if sum(map(bool, widest.cells)) > 2 and table.delimiter != " ":
            found.append((table, read_header(widest, 0, kind)))
    if found:
        require_fields(*min(found, key=lambda pair: len(pair[1].lacks(kind))), kind)
    raise InputError(
        "found no operations: expected a header row with job, machine, duration, JSON, "
        'or a line with the numbers of jobs and machines, as in "10 5"'
    )
