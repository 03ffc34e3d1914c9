"""Everything in a shop that can be held, with its places, and who holds it."""

from fractions import Fraction
from typing import Literal, NamedTuple

from graph_eval.shop.equipment import Machine, Resource, buffer_name
from graph_eval.shop.instance import Instance
from graph_eval.shop.links import Points

ResourceKind = Literal["machine", "operator", "vehicle", "buffer"]

#: A hold on one resource: the operation that takes it, and its number among that operation's holds there.
HoldKey = tuple[int, int]


class Moment(NamedTuple):
    """A point in one piece."""

    operation: int
    at: Literal["start", "end"]
    plus: Fraction = Fraction(0)


class Span(NamedTuple):
    """From when to when an operator or a tool is held. ``source`` is the number of the hold from 1, or 0 for a need."""

    take: Moment
    release: Moment
    source: int = 0


class Entry(NamedTuple):
    """A machine's unit, an operator, a vehicle's unit or a buffer."""

    name: str
    kind: ResourceKind
    #: The machine or vehicle that it is a unit of, or the machine that a buffer follows.
    owner: str
    capacity: int
    #: Whether any free place serves any hold, and a hold of no length takes none.
    is_pool: bool
    fifo: bool
    #: Where an order says whom it serves, if a machine's sequence does not say enough.
    has_ring: bool
    has_rotations: bool


class Inventory:
    """``entries`` has the machines' units first, then operators, the vehicles' units and buffers."""

    def __init__(self, instance: Instance) -> None:
        self._instance = instance
        self.points = Points(instance.jobs)
        self.machines = {machine.name: machine for machine in instance.machine_types}
        self.operators = {name: Resource(name) for name in instance.operators}
        self.operators |= {given.name: given for given in instance.resources if given.name in self.operators}
        #: The units of each vehicle. A fleet that takes turns is one unit with several places.
        self.fleets = {v.name: (v.name,) if instance.take_turns else v.units for v in instance.vehicles}
        #: The holds of each operator or tool.
        self.spans = self._spans()
        self.entries = {entry.name: entry for entry in self._entries()}
        self.ring_names = [entry.name for entry in self.entries.values() if entry.has_ring]
        self.rotation_names = [entry.name for entry in self.entries.values() if entry.has_rotations]
        self.has_stays = any(step.stay for job in instance.jobs for step in job.operations)

    def stays_after(self, op: int) -> bool:
        steps = self._instance.steps
        return op + 1 < len(steps) and steps[op + 1].stay

    def visit(self, op: int) -> range:
        """The operations that share one hold of the machine with this one, as the piece stays there."""
        first = last = op
        while self._instance.steps[first].stay:
            first -= 1
        while self.stays_after(last):
            last += 1
        return range(first, last + 1)

    def room_after(self, op: int, machine: str) -> int | None:
        """The places in which the piece can wait after this operation on this machine. None is any number."""
        instance = self._instance
        if op + 1 == len(instance.steps) or not instance.operations[op + 1].step or instance.steps[op + 1].stay:
            return None
        return 0 if instance.steps[op].blocking else self.machines[machine].buffer

    def _spans(self) -> dict[str, dict[HoldKey, Span]]:
        spans: dict[str, dict[HoldKey, Span]] = {name: {} for name in self.operators}
        for op, step in enumerate(self._instance.steps if spans else ()):
            for name in step.needs:
                spans[name][op, 0] = Span(Moment(op, "start"), Moment(op, "end"))
        counts = {(name, op): 1 for name, needs in spans.items() for op, _ in needs}
        for source, hold in enumerate(self._instance.holds, 1):
            for first, last in self.points.pairs(hold):
                take = Moment(first, hold.from_point.at, hold.from_point.plus)
                span = Span(take, Moment(last, hold.to_point.at, hold.to_point.plus), source)
                taken = counts.get((hold.resource, first), 0)
                spans[hold.resource] |= {(first, number): span for number in range(taken, taken + hold.amount)}
                counts[hold.resource, first] = taken + hold.amount
        return {name: dict(sorted(holds.items())) for name, holds in spans.items()}

    def _entries(self) -> list[Entry]:
        instance, entries = self._instance, []
        for unit, name in enumerate(instance.machines):
            entries.append(self._machine_entry(name, self.machines[instance.machine_type(unit)]))
        named_by_holds = {hold.resource for hold in instance.holds}
        for name, resource in self.operators.items():
            is_pool = resource.capacity > 1
            rotates = is_pool or name in named_by_holds
            entries.append(Entry(name, "operator", name, resource.capacity, is_pool, False, not rotates, rotates))
        for vehicle in instance.vehicles:
            places = vehicle.count if instance.take_turns else 1
            for name in self.fleets[vehicle.name]:
                entries.append(Entry(name, "vehicle", vehicle.name, places, places > 1, False, places == 1, places > 1))
        for machine in instance.machine_types:
            if places := machine.buffer or 0:
                entries.append(Entry(buffer_name(machine), "buffer", machine.name, places, True, False, False, True))
        return entries

    def _machine_entry(self, name: str, machine: Machine) -> Entry:
        places = machine.capacity * (machine.count if self._instance.take_turns else 1)
        if places == 1:
            return Entry(name, "machine", machine.name, 1, False, False, self._instance.interleave, False)
        # The ring of a machine that is first in, first out is its queue.
        return Entry(name, "machine", machine.name, places, True, machine.fifo, machine.fifo, True)


def inventory_of(instance: Instance) -> Inventory:
    """It is kept with the instance, like its cached properties."""
    kept = vars(instance)
    if "_inventory" not in kept:
        kept["_inventory"] = Inventory(instance)
    inventory: Inventory = kept["_inventory"]
    return inventory
