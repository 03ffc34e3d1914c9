"""What limits a cycle time, in the user's names."""

from fractions import Fraction

from cpmodels._result.result import Result
from cpmodels._result.timelines import shared_resources
from cpmodels._show.wording import called, capitalised, listing, step_name, time_in_words
from graph_eval import Analysis, Cycle, Instance, Order, Schedule, label
from graph_eval.graph.plain_graph import graph_at_hand
from graph_eval.rules.load import certain_load, demands
from graph_eval.rules.rules import Rules
from graph_eval.shop.errors import counted
from graph_eval.shop.inventory import Entry, inventory_of
from graph_eval.shop.order import machines_of

_MOST_STEPS, _MOST_OVERLOADS = 60, 5
_GAPS = {"machine": "its setups", "vehicle": "its empty runs", "operator": "its walks"}


def limiting_cycle(result: Result) -> Cycle | None:
    """The critical cycle, unless the user's own constraints, which H(π) lacks, may be what limits the cycle time."""
    cycle = result.critical_cycle
    return None if cycle and result.constraints and cycle.cycle_time != result.cycle_time else cycle


def critical_path(analysis: Analysis) -> list[str]:
    """The operations of the critical cycle, back to the first."""
    instance, cycle = analysis.schedule.instance, analysis.critical_cycle
    names = [instance.operations[op].name for op in cycle.operations[:_MOST_STEPS]]
    return [*names, names[0] if len(cycle.arcs) <= _MOST_STEPS else "..."]


def limit_in_words(analysis: Analysis) -> str:
    """Why the cycle cannot be shorter in this order: at these durations, and at the shortest if that differs."""
    schedule, cycle = analysis.schedule, analysis.critical_cycle
    cause = _cause(analysis)
    words = capitalised(cause)
    if cycle.cycle_time < schedule.cycle_time:
        words += f", so the same order could repeat every {time_in_words(cycle.cycle_time, schedule.instance)}"
    fastest = _at_shortest_durations(schedule)
    if fastest and (other := _cause(Analysis(fastest))) != cause:
        words += f". That is at these durations; at the shortest ones, {other}"
    return words + "."


def _cause(analysis: Analysis) -> str:
    schedule = analysis.schedule
    return _bottleneck(analysis) or _chain(schedule.instance, schedule.order, analysis.critical_cycle)


def _at_shortest_durations(schedule: Schedule) -> Schedule | None:
    """The fastest schedule of the same order, if any operation could be shorter than it is."""
    if all(duration <= option.min for duration, option in zip(schedule.durations, schedule.options, strict=True)):
        return None
    least = graph_at_hand(Rules.of(schedule.instance)).cycle_time_if_feasible(schedule.order)
    fastest = None if least is None else label(schedule.instance, schedule.order, least)
    return fastest if isinstance(fastest, Schedule) else None


def why_missed(instance: Instance, takt: Fraction, fastest: Order | None) -> str | None:
    """What forbids a takt time: a load that exceeds it, or else the chain that limits the fastest order."""
    if overloaded := overloads(instance, takt):
        return " ".join(overloaded)
    if fastest is None:
        return None
    hint = "cpmodels whynot finds the fewest parts of the shop that forbid the takt"
    return f"In the fastest order found, {chain_of_steps(instance, fastest)}; {hint}."


def chain_of_steps(instance: Instance, order: Order) -> str:
    """The critical cycle of an order at its shortest durations, step by step."""
    cycle = graph_at_hand(Rules.of(instance)).critical_cycle(order)
    steps = listing(list(dict.fromkeys(step_name(instance, op) for op in cycle.operations)))
    return _chain(instance, order, cycle, f" ({steps})")


def overloads(instance: Instance, takt: Fraction) -> list[str]:
    """A sentence for each resource, or group that shares work, whose least load exceeds the takt. The worst first."""
    rules, entries = Rules.of(instance), list(inventory_of(instance).entries.values())
    work: dict[frozenset[int], int] = {}
    for demand in demands(rules):
        work[demand.resources] = work.get(demand.resources, 0) + min(map(rules.least_length, demand.holds))
    loads = {frozenset([index]): certain_load(rules, resource) for index, resource in enumerate(rules.resources)}
    for group in (group for group in work if len(group) > 1):
        loads[group] = sum(load for part, load in work.items() if part <= group)
    found = []
    for group, load in loads.items():
        members = [entries[index] for index in sorted(group)]
        places = sum(member.capacity for member in members)
        if (each := rules.time(load, places)) > takt:
            who = listing(list(dict.fromkeys(_owner(member) for member in members)))
            time = f"{time_in_words(rules.time(load), instance)} in each cycle"
            unit = "places" if members[0].is_pool else "units"
            spread = f", which is {time_in_words(each, instance)} for each of {places} {unit}" if places > 1 else ""
            found.append((each, f"Overloaded: {who}, with work for at least {time}{spread}."))
    return [sentence for _, sentence in sorted(found, key=lambda pair: -pair[0])[:_MOST_OVERLOADS]]


def _owner(entry: Entry) -> str:
    return called(entry.kind, entry.name if entry.kind == "buffer" else entry.owner)


def _bottleneck(analysis: Analysis) -> str | None:
    """A resource that is never idle, even if the critical cycle found is another of the same length."""
    schedule, cycle = analysis.schedule, analysis.critical_cycle
    entries = inventory_of(schedule.instance).entries
    on_cycle = _only_machine(schedule, cycle)
    # Operators and vehicles first: a machine may be blocked only because it waits for them.
    for entry in sorted(entries.values(), key=lambda entry: (entry.kind == "machine", entry.name != on_cycle)):
        work, gaps = analysis.utilisation[entry.name], analysis.setup_share[entry.name]
        blocked = analysis.blocked_share[entry.name] if entry.name == on_cycle else 0
        is_full = (work + gaps + blocked) * schedule.cycle_time == cycle.cycle_time
        if is_full and cycle.cycle_time and entry.kind != "buffer":
            time = time_in_words(cycle.cycle_time, schedule.instance)
            each = f" on each of its {entry.capacity} places" if entry.is_pool else ""
            parts = _parts_of_load(schedule.instance, entry, bool(gaps), bool(blocked))
            return f"{called(entry.kind, entry.name)} is the bottleneck: {parts} take {time} in each cycle{each}"
    return None


def _only_machine(schedule: Schedule, cycle: Cycle) -> str | None:
    """The machine around whose sequence the cycle runs, if it has no other ties."""
    kinds = {arc.kind for arc in cycle.arcs}
    if kinds <= {"machine", "wrap"}:
        return schedule.instance.machines[schedule.machines[cycle.operations[0]]]
    names = set(filter(None, cycle.resources))
    return names.pop() if len(names) == 1 and kinds <= {"machine", "wrap", "blocking", "route"} else None


def _parts_of_load(instance: Instance, entry: Entry, has_gaps: bool, is_blocked: bool) -> str:
    if entry.kind == "vehicle":
        return "its loaded and empty runs" if has_gaps else "its moves"
    work = "its operations"
    if entry.kind == "operator":
        has_holds = any(hold.resource == entry.name for hold in instance.holds)
        work = "its holds" if has_holds else "the operations that need it"
    return listing([work, *[_GAPS[entry.kind]] * has_gaps, *["its blocked time"] * is_blocked])


def _chain(instance: Instance, order: Order, cycle: Cycle, steps: str = "") -> str:
    units, count = machines_of(order), len(set(cycle.operations))
    machines = listing(list(dict.fromkeys(instance.machines[units[op]] for op in cycle.operations)))
    ties = _ties(instance, cycle)
    tied = f", tied together by {listing(ties)}," if ties else ""
    cycles = "one cycle" if cycle.height == 1 else f"{cycle.height} cycles"
    return (
        f"a chain of {counted(count, 'operation')}{steps} on {machines}{tied} "
        f"takes {time_in_words(cycle.length, instance)} and has to fit into {cycles}"
    )


def _ties(instance: Instance, cycle: Cycle) -> list[str]:
    """What the chain waits for, beyond routes and machines."""
    kinds, entries = {arc.kind for arc in cycle.arcs}, inventory_of(instance).entries
    ties = [called(entries[name].kind, name) for name in dict.fromkeys(filter(None, shared_resources(cycle)))]
    pallets = (instance.jobs[instance.operations[arc.tail].job].name for arc in cycle.arcs if arc.kind == "pallet")
    if jobs := list(dict.fromkeys(pallets)):
        ties.append(f"the pallets of {listing(jobs)}")
    if "blocking" in kinds:
        ties.append("the lack of buffers")
    if "wait" in kinds:
        ties.append("the maximum waits")
    for arc, name in zip(cycle.arcs, cycle.resources, strict=False):
        if arc.kind in ("link", "fifo"):
            ties.append(name if arc.kind == "link" else f"first in, first out on {name}")
    if "cycles_in_shop" in kinds:
        ties.append(f"the limit of {instance.cycles_in_shop} on the cycles in the shop")
    return list(dict.fromkeys(ties))
