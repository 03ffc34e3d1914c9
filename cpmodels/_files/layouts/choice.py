"""Every layout tries the file, and it is read only if they agree on one shop."""

from typing import NamedTuple, NoReturn

from cpmodels._files.account import Account, kept, note, question
from cpmodels._files.headers import best_header, require_fields
from cpmodels._files.layouts import (
    flexible,
    machine_columns,
    matrices,
    matrix_tables,
    minizinc,
    other_json,
    pairs,
    rows,
    shop_json,
    step_columns,
)
from cpmodels._files.number_lines import is_index
from cpmodels._files.source import Layout, Source
from graph_eval import InputError, Instance
from graph_eval.shop.errors import shorten, suggestion
from graph_eval.shop.exact import show

#: Where none fits, the first one that took the file for its own reports the fault.
LAYOUTS = (
    *(other_json.COLLECTION, other_json.MATRICES, other_json.PAIRS, other_json.ROWS, shop_json.LAYOUT, minizinc.LAYOUT),
    *(rows.ROUTED, rows.LISTS, step_columns.PAIRS, rows.OPERATIONS, step_columns.CELLS),
    *(*matrix_tables.LAYOUTS, machine_columns.COLUMNS, machine_columns.ROWS),
    *(flexible.NETWORK, flexible.FLEXIBLE, matrices.TIMES_FIRST, matrices.MACHINES_FIRST),
    *(matrices.BY_JOB, matrices.BY_MACHINE, pairs.WITH_SIZES, pairs.WITHOUT_SIZES),
)
#: What `--layout` takes for any layout of pairs that have the time before the machine.
TIME_FIRST = "time-first"

# In these nothing but its place says that a number is a machine.
_UNLABELLED = ("json-pairs", "minizinc", "pairs", "bare-pairs", "route-lists", "step-cells")
_NEVER_SWAPPED = (shop_json.LAYOUT, other_json.COLLECTION, flexible.NETWORK, flexible.FLEXIBLE)


class Fit(NamedTuple):
    layout: Layout
    instance: Instance
    account: Account


def the_fit(source: Source) -> Fit:
    fits, faults = list[Fit](), list[InputError]()
    for layout in _allowed(source.reading.layout):
        if source.reading.is_time_first and not _may_be_swapped(layout, source):
            continue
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
        readings = {f"--layout {fit.layout.name}": f"{fit.layout.description}: {_sample(fit.instance)}" for fit in fits}
        raise InputError(question("the file is ambiguous", readings))
    if not fits and faults:
        raise faults[0]
    fit = fits[0] if fits else _refuse(source)
    if source.reading.is_time_first:
        note("each time was read from before its machine, as --layout says")
    elif not source.reading.layout and _may_be_swapped(fit.layout, source) and (count := _swapped_machines(fit)):
        readings = {
            f"--layout {fit.layout.name}": f"{len(fit.instance.machines)} machines: {_sample(fit.instance)}",
            f"--layout {TIME_FIRST}": f"{count} machines, each after its time",
        }
        raise InputError(question("the file is ambiguous, as its times look like numbers of machines", readings))
    return fit


def _sample(instance: Instance) -> str:
    route = instance.jobs[0].operations
    steps = (" or ".join(f"{show(option.min)} on {option.machine}" for option in op.options[:3]) for op in route[:3])
    return f"job 1 of {len(instance.jobs)} takes {', '.join(steps)}{', ...' * (len(route) > 3)}"


def _may_be_swapped(layout: Layout, source: Source) -> bool:
    return layout in (pairs.WITH_SIZES, pairs.WITHOUT_SIZES) if source.numbers else layout not in _NEVER_SWAPPED


def _swapped_machines(fit: Fit) -> int:
    """How many machines there are if the times are their numbers; or 0 where that does not look likelier."""
    instance = fit.instance
    if not all(is_index(name.removeprefix("M")) for name in instance.machines) or instance.has_choices:
        return 0
    machines = [[op.machine.removeprefix("M") for op in job.operations] for job in instance.jobs]
    times = [[str(op.min) for op in job.operations] for job in instance.jobs]
    used, numbers = ({word for route in routes for word in route} for routes in (machines, times))
    if (
        len(numbers) < 2
        or not matrices.visit_each_machine_once([numbers])
        or matrices.visit_each_machine_once(machines)
    ):
        return 0
    are_routes = len(times) > 1 and (len(numbers) > 2 or "0" in numbers) and matrices.visit_each_machine_once(times)
    are_scattered = len(used) > len(numbers) and not matrices.visit_each_machine_once([used])
    is_likelier = (are_routes or are_scattered) if fit.layout.name in _UNLABELLED else (are_routes and are_scattered)
    return len(numbers) * is_likelier


def _allowed(name: str | None) -> list[Layout]:
    names = [layout.name for layout in LAYOUTS]
    if name is not None and name not in names:
        names.append(TIME_FIRST)
        hint = suggestion(str(name), names) or f"; the layouts are {', '.join(names)}"
        raise InputError(f"there is no layout {shorten(name)}{hint}")
    return [layout for layout in LAYOUTS if name in (None, layout.name)]


def _refuse(source: Source) -> NoReturn:
    """Say what the nearest thing to a header lacks."""
    kind = source.reading.kind
    if source.reading.layout not in (None, rows.OPERATIONS.name):
        raise InputError(f"the file is not {_allowed(source.reading.layout)[0].description}, as --layout says")
    found = [(grid.sheet, header) for grid in source.candidates if (header := best_header(grid.sheet, kind))]
    wide = (
        grid for grid in source.candidates if sum(map(bool, grid.header.row.cells)) > 2 and grid.sheet.delimiter != " "
    )
    found = found or [(grid.sheet, grid.header) for grid in wide]
    if found:
        require_fields(*min(found, key=lambda pair: len(pair[1].lacks(kind))), kind)
    raise InputError(
        "found no operations: expected a header row with job, machine, duration, JSON, "
        'or a line with the numbers of jobs and machines, as in "10 5"'
    )
