"""Links, waits and steps that cannot all be kept, whatever the order."""

from fractions import Fraction

import numpy as np

from graph_eval.graph.event_arcs import Arcs, ArcTables
from graph_eval.graph.positive_cycles import Loop, least_period
from graph_eval.rules.rules import Rules
from graph_eval.rules.structure import GATE, EventArc, end_of, start_of
from graph_eval.shop.exact import show
from graph_eval.shop.inventory import inventory_of

_MOST_PARTS_SHOWN = 12


def contradiction_in(tables: ArcTables, load: Fraction) -> str | None:
    """A sentence that names the parts of a cycle of arcs which no T fits. ``load`` is a bound on T, in ticks."""
    rules = tables.rules
    if not rules.instance.links and not rules.instance.holds:
        return None
    if overfull := _overfull(rules):
        return overfull
    sources = [arc for arc in tables.sources if not arc.when] + _duration_arcs(rules)
    arcs = Arcs(*np.array([arc[:4] for arc in sources], np.int64).T.copy())
    limit = least_period(arcs, len(rules.owners), load)
    if limit.conflict is None:
        return None
    clash = limit.conflict
    if not clash.height:
        return f"These clash by {show(rules.time(clash.length))}: {_parts(rules, sources, clash)}."
    most = rules.time(clash.length, clash.height)
    allowed = f"allow a cycle time of at most {show(most)}" if most > 0 else "allow no cycle time"
    cause = "the load needs" if limit.loop is None else f"these need: {_parts(rules, sources, limit.loop)}; that is"
    needed = f" But {cause} at least {show(limit.period / rules.scale)}." if most > 0 else ""
    return f"These {allowed}: {_parts(rules, sources, clash)}.{needed}"


def _overfull(rules: Rules) -> str | None:
    """A hold that takes time, and more places at once than there are."""
    names = {resource.name: resource for resource in rules.resources}
    for number, hold in enumerate(rules.instance.holds, 1):
        resource = names[hold.resource]
        if hold.amount > resource.capacity:
            spans = inventory_of(rules.instance).spans[hold.resource]
            own = (
                h for h in map(rules.holds.__getitem__, resource.holds) if spans[h.operation, h.number].source == number
            )
            if any(map(rules.least_length, own)):
                return f'Hold {number} takes {hold.amount} places of "{resource.name}", which has {resource.capacity}.'
    return None


def _duration_arcs(rules: Rules) -> list[EventArc]:
    names, arcs = [task.name for task in rules.instance.operations], []
    for op, least in enumerate(rules.least):
        label = f"{names[op]} takes at least {show(rules.time(least))}"
        arcs.append(EventArc(start_of(op), end_of(op), least, 0, "machine", (), label))
    for op in rules.pulled:
        if rules.most[op] != rules.no_limit:
            label = f"{names[op]} takes at most {show(rules.time(rules.most[op]))}"
            arcs.append(EventArc(end_of(op), start_of(op), -rules.most[op], 0, "machine", (), label))
    return arcs


def _parts(rules: Rules, sources: list[EventArc], loop: Loop) -> str:
    parts = list(dict.fromkeys(filter(None, (_in_words(rules, sources[row]) for row in loop.rows))))
    # The user's own links are the likeliest slip, so they come first.
    parts.sort(key=lambda part: "link " not in part and "hold " not in part)
    rest = [f"and {len(parts) - _MOST_PARTS_SHOWN} more"] if len(parts) > _MOST_PARTS_SHOWN else []
    return "; ".join(parts[:_MOST_PARTS_SHOWN] + rest)


def _in_words(rules: Rules, arc: EventArc) -> str:
    if arc.kind == "machine":
        return arc.label
    if GATE in (rules.owners[arc.tail], rules.owners[arc.head]):
        return "cycles_in_shop"
    first, second = (rules.instance.operations[rules.owners[event]].name for event in (arc.tail, arc.head))
    if arc.kind == "wrap":
        return f"{first} has a place of {arc.label} for at most {arc.height} cycles"
    if arc.label:
        return f"{arc.label} ({first} and {second})" if first != second else f"{arc.label} ({first})"
    if first == second:
        return ""
    words = {"wait": f"the max_wait of {first}", "pallet": f"{second} needs the pallet of {first}"}
    return words.get(arc.kind, f"{second} follows {first}")
