"""The gaps between neighbours on a resource's ring: a machine's setups, a vehicle's empty runs, an operator's walks."""

from collections.abc import Sequence
from math import isqrt
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from graph_eval.rules.structure import require_gap_fits
from graph_eval.shop.equipment import Resource, Vehicle
from graph_eval.shop.errors import InputError
from graph_eval.shop.instance import Instance

_MOST_CELLS, _MOST_TRAVEL_CELLS = 50_000_000, 100_000_000
_NONE = -1


class GapTable(NamedTuple):
    """Holds that have the same gaps to and from all others share a class, and the table is over classes."""

    classes: list[int]
    table: NDArray[np.int64]


def machine_gaps(instance: Instance, operations: Sequence[Sequence[int]], scale: int) -> dict[int, GapTable]:
    """The table of each unit that has setups, given the operations that each may hold."""
    by_jobs: dict[str, dict[tuple[int, int], int]] = {}
    for (machine, before, after), time in instance.setup_times.items():
        if time:
            by_jobs.setdefault(machine, {})[before, after] = int(time * scale)
    if not by_jobs and not any(step.setup for job in instance.jobs for step in job.operations):
        return {}
    tables, cells = {}, 0
    for unit in range(len(instance.machines)):
        pairs = by_jobs.get(instance.machine_type(unit), {})
        named = {job for pair in pairs for job in pair}
        keys = [_setup_key(instance, op, named, scale) for op in operations[unit]]
        classes = {key: number for number, key in enumerate(dict.fromkeys(keys))}
        cells += len(classes) ** 2
        if cells > _MOST_CELLS:
            raise InputError(f"the setups span {cells:,} pairs of jobs or more; the limit is {_MOST_CELLS:,}")
        table = _setup_table(list(classes), pairs)
        if table.any():
            tables[unit] = GapTable([classes[key] for key in keys], table)
    return tables


def travel_gaps(who: Vehicle | Resource, runs: Sequence[tuple[str, str]], scale: int) -> GapTable | None:
    """The way from the machine at which one hold ends to that at which the next begins."""
    if not who.travel or not runs:
        return None
    classes = {run: number for number, run in enumerate(dict.fromkeys(runs))}
    if len(classes) ** 2 > _MOST_TRAVEL_CELLS:
        raise InputError(
            f"something that travels makes {len(classes):,} different runs; the limit is {isqrt(_MOST_TRAVEL_CELLS):,}"
        )
    (starts, columns), (ends, rows) = (np.unique(names, return_inverse=True) for names in zip(*classes, strict=True))
    ways = [[int(who.travel_time(end, start) * scale) for start in starts.tolist()] for end in ends.tolist()]
    require_gap_fits(max(map(max, ways)))
    table = np.array(ways, np.int64)[:, columns][rows]
    return GapTable([classes[run] for run in runs], table) if table.any() else None


class _SetupKey(NamedTuple):
    """All that an operation's setups depend on: its job if ``setups`` name it, and its step if it has a ``setup``."""

    job: int
    step: int
    own_setup: int


def _setup_key(instance: Instance, op: int, named_jobs: set[int], scale: int) -> _SetupKey:
    task, setup = instance.operations[op], instance.steps[op].setup
    if setup:
        return _SetupKey(task.job, task.step, int(setup * scale))
    return _SetupKey(task.job if task.job in named_jobs else _NONE, _NONE, 0)


def _setup_table(keys: list[_SetupKey], by_jobs: dict[tuple[int, int], int]) -> NDArray[np.int64]:
    own_setups = [key.own_setup for key in keys]
    require_gap_fits(max(own_setups, default=0) + max(by_jobs.values(), default=0))
    table = np.tile(np.array(own_setups, np.int64), (len(keys), 1))
    # An operation's own setup is spared after a copy of the same step.
    np.fill_diagonal(table, 0)
    classes_of: dict[int, list[int]] = {}
    for number, key in enumerate(keys):
        classes_of.setdefault(key.job, []).append(number)
    for (before, after), time in by_jobs.items():
        for row in classes_of.get(before, ()):
            for column in classes_of.get(after, ()):
                table[row, column] += time
    return table
