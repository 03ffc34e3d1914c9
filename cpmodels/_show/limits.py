"""What limits the cycle, as one sentence and as marks on a chart."""

from cpmodels._show.timelines import Kind
from cpmodels._show.wording import counted, listing, time_in_words
from graph_eval import Analysis, Cycle, Instance


def limit_in_words(analysis: Analysis) -> str:
    """Why the cycle cannot be shorter in this order and at these durations."""
    schedule, cycle = analysis.schedule, analysis.critical_cycle
    cause = _shared_bottleneck(analysis) or _machine_bottleneck(analysis) or _chain(analysis)
    if cycle.cycle_time < schedule.cycle_time:
        cause += f", so the same order could repeat every {time_in_words(cycle.cycle_time, schedule.instance)}"
    return cause + "."


def critical_work(instance: Instance, cycle: Cycle) -> set[tuple[Kind, int]]:
    """The operations and the moves that the cycle passes."""
    vehicles, marks = _vehicle_units(instance), set[tuple[Kind, int]]()
    for arc, resource in zip(cycle.arcs, _shared_resources(cycle), strict=True):
        if resource in vehicles:
            marks |= {("loaded", arc.tail), ("loaded", arc.head)}
        else:
            marks.add(("work", arc.tail))
    return marks


def _shared_bottleneck(analysis: Analysis) -> str | None:
    """An operator or a vehicle that is never idle, even if the critical cycle found is another of the same length."""
    instance, needed = analysis.schedule.instance, analysis.critical_cycle.cycle_time
    for name in [*instance.operators, *_vehicle_units(instance)]:
        work, empty = analysis.utilisation[name], analysis.setup_share[name]
        if needed and (work + empty) * analysis.schedule.cycle_time == needed:
            if name in instance.operators:
                return _bottleneck(analysis, _called("operator", name), "the operations that need it")
            return _bottleneck(
                analysis, _called("vehicle", name), "its loaded and empty runs" if empty else "its moves"
            )
    return None


def _machine_bottleneck(analysis: Analysis) -> str | None:
    """A machine around whose sequence the critical cycle runs."""
    schedule, cycle = analysis.schedule, analysis.critical_cycle
    instance, kinds = schedule.instance, {arc.kind for arc in cycle.arcs}
    if kinds <= {"machine", "wrap"}:
        name = instance.machines[schedule.machines[cycle.operations[0]]]
        has_setups = any(arc.lag for arc in cycle.arcs)
    elif "blocking" in kinds and len(names := set(filter(None, cycle.resources))) == 1:
        (name,) = names
        has_setups = bool(analysis.setup_share[name])
        held = analysis.utilisation[name] + analysis.setup_share[name] + analysis.blocked_share[name]
        if held < 1 or not kinds <= {"machine", "wrap", "blocking", "route"}:
            return None
    else:
        return None
    parts = ["its operations", "its setups"] if has_setups else ["its operations"]
    if (instance.vehicles or "blocking" in kinds) and analysis.blocked_share[name]:
        parts.append("its blocked time")
    return _bottleneck(analysis, _called("machine", name), listing(parts))


def _bottleneck(analysis: Analysis, resource: str, work: str) -> str:
    time = time_in_words(analysis.critical_cycle.cycle_time, analysis.schedule.instance)
    return f"{resource[0].upper()}{resource[1:]} is the bottleneck: {work} take {time} in each cycle"


def _called(kind: str, name: str) -> str:
    return f"the {name}" if name.lower() == kind else f"{kind} {name}"


def _chain(analysis: Analysis) -> str:
    schedule, cycle = analysis.schedule, analysis.critical_cycle
    instance, count = schedule.instance, len(set(cycle.operations))
    machines = listing(list(dict.fromkeys(instance.machines[schedule.machines[op]] for op in cycle.operations)))
    ties = _ties(instance, cycle)
    tied = f", tied together by {listing(ties)}," if ties else ""
    cycles = "one cycle" if cycle.height == 1 else f"{cycle.height} cycles"
    return (
        f"A chain of {counted(count, 'operation')} on {machines}{tied} "
        f"takes {time_in_words(cycle.length, instance)} and has to fit into {cycles}"
    )


def _ties(instance: Instance, cycle: Cycle) -> list[str]:
    """What the chain waits for, beyond routes and machines."""
    kinds, vehicles = {arc.kind for arc in cycle.arcs}, _vehicle_units(instance)
    shared = dict.fromkeys(filter(None, _shared_resources(cycle)))
    ties = [_called("vehicle" if name in vehicles else "operator", name) for name in shared]
    pallets = (instance.jobs[instance.operations[arc.tail].job].name for arc in cycle.arcs if arc.kind == "pallet")
    if jobs := list(dict.fromkeys(pallets)):
        ties.append(f"the pallets of {listing(jobs)}")
    if "blocking" in kinds:
        ties.append("the lack of buffers")
    if "wait" in kinds:
        ties.append("the maximum waits")
    if "cycles_in_shop" in kinds:
        ties.append(f"the limit of {instance.cycles_in_shop} on the cycles in the shop")
    return ties


def _shared_resources(cycle: Cycle) -> list[str]:
    """For each arc, the operator or vehicle whose turn it waits for, if any."""
    return [cycle.resources[place] if arc.kind == "shared" else "" for place, arc in enumerate(cycle.arcs)]


def _vehicle_units(instance: Instance) -> list[str]:
    return [unit for vehicle in instance.vehicles for unit in vehicle.units]
