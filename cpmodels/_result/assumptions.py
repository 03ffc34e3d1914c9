"""What a verdict took for granted, where that can matter. Each note names the field that lifts it."""

from collections.abc import Iterator, Sequence
from fractions import Fraction

from cpmodels._result.result import Result
from graph_eval import Instance, Machine, Schedule, Vehicle
from graph_eval.graph.shop_graph import ShopGraph
from graph_eval.rules.rules import Rules
from graph_eval.shop.exact import show

_MOST_NAMES = 3
# A larger shop gets the note on its units without a test of whether it matters.
_MOST_OPERATIONS_TO_COMPARE = 2000


def assumptions(result: Result, graph: ShopGraph, is_at_load: bool = False) -> list[str]:
    """``is_at_load`` says that the loads alone prove the objective, in whatever sequence the machines work."""
    instance, schedule = result.instance, result.schedule
    if result.status == "unknown" or (schedule is None and graph.contradiction):
        return []
    limit = result.cycle_time_limit
    is_at_load |= schedule is None and limit is not None and limit < graph.lower_bound
    notes = [*_tied_units(result), *([] if is_at_load else _unmixed_cycles(graph.rules))]
    if schedule:
        notes += [*_passing_vehicles(instance), *_overstays(schedule)]
    return [*notes, *_empty_steps(instance)]


def _unmixed_cycles(rules: Rules) -> Iterator[str]:
    instance = rules.instance
    is_shared = any(len(r.holds) > 1 and r.kind == "machine" and not r.is_pool for r in rules.resources)
    if is_shared and not instance.interleave and instance.cycles_in_shop != 1:
        yield (
            "Each machine ends one cycle's operations before it starts the next cycle's; "
            "interleave (--interleave) lets it mix them, which may do better."
        )


def _tied_units(result: Result) -> Iterator[str]:
    instance = result.instance
    used = {name for step in instance.steps for name in (step.vehicle, *(option.machine for option in step.options))}
    parts: list[Machine | Vehicle] = [*instance.machine_types, *instance.vehicles]
    counted = [part.name for part in parts if part.count > 1 and part.name in used]
    if not counted or instance.take_turns:
        return
    value = result.cycle_time if result.minimised == "cycle_time" and result.then is None else None
    if value is not None and len(instance.steps) <= _MOST_OPERATIONS_TO_COMPARE and value <= _bound_with_turns(result):
        return
    yield (
        f"Each step keeps the same unit of {_listing(counted)} in every cycle; "
        "take_turns (--take-turns) lets the units take turns, which may do better."
    )


def _bound_with_turns(result: Result) -> Fraction:
    return ShopGraph(Rules.of(result.instance.replace(take_turns=True), result.durations)).lower_bound


def _passing_vehicles(instance: Instance) -> Iterator[str]:
    used = {step.vehicle for step in instance.steps}
    moving = [vehicle for vehicle in instance.vehicles if vehicle.name in used]
    if sum(vehicle.count for vehicle in moving) > 1:
        yield (
            f"The vehicles of {_listing([vehicle.name for vehicle in moving])} can pass each other; "
            "where they share a track, give it a resource, and holds that take it."
        )


def _overstays(schedule: Schedule) -> Iterator[str]:
    """A fixed duration has no max of its own, and a piece that blocks its machine is expected to outstay it."""
    instance = schedule.instance
    if not any(step.blocking for step in instance.steps) and all(m.buffer is None for m in instance.machine_types):
        return
    stays = zip(instance.operations, schedule.options, schedule.starts, schedule.leaves, strict=True)
    late = [
        f"{task.name} ({show(leaves - start)}, with a max of {show(times.max)})"
        for task, times, start, leaves in stays
        if times.max is not None and times.min < times.max < leaves - start
    ]
    if late:
        yield (
            f"A piece stays on its machine beyond the max in {_listing(late, '')}, as that limits only the work; "
            "a max_wait of 0 on the next step makes it leave in time."
        )


def _empty_steps(instance: Instance) -> Iterator[str]:
    empty = [task.name for task in instance.operations if task.max == 0 and not task.copy]
    if empty:
        yield (
            f"A step of time 0 still waits for its machine, as in {_listing(empty, '')}; "
            "to skip such a step, leave it out of the route: in a table, delete its row or empty all of its cells."
        )


def _listing(names: Sequence[str], quote: str = '"') -> str:
    shown = [f"{quote}{name}{quote}" for name in names[:_MOST_NAMES]]
    shown += [f"{len(names) - _MOST_NAMES} more"] * (len(names) > _MOST_NAMES)
    return " and ".join(filter(None, [", ".join(shown[:-1]), shown[-1]]))
