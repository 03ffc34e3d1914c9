"""What a shop has: machines with their units or places, vehicles, and other resources such as operators."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

from graph_eval.shop.errors import InputError, suggestion
from graph_eval.shop.exact import Number, show, to_amount, to_count
from graph_eval.shop.names import keywords, listed, machine_name, natural_key, to_flag, to_name, unit_names

MAX_COUNT = 1000
MAX_PLACES = 100_000

_set = object.__setattr__


@dataclass(frozen=True, init=False)
class Machine:
    """``count`` identical units, named ``lathe#1``, ``lathe#2`` and so on. Each can do all of its operations.

    A ``capacity`` is that many places, of which any free one serves any piece. With ``fifo``, pieces leave them in the
    sequence in which they came. ``buffer`` is the number of places after the machine; by default there is no limit.
    """

    name: str
    count: int
    capacity: int = 1
    fifo: bool = False
    buffer: int | None = None

    def __init__(
        self, name: str | int, count: Number = 1, capacity: Number = 1, fifo: bool = False, buffer: Number | None = None
    ) -> None:
        _set(self, "name", machine_name(name))
        of_it = f'of machine "{self.name}"'
        _set(self, "count", _to_units(count, f"the count {of_it}"))
        _set(self, "capacity", _to_units(capacity, f"the capacity {of_it}", MAX_PLACES))
        _set(self, "fifo", to_flag(fifo, f"fifo {of_it}"))
        _set(self, "buffer", None if buffer is None else _to_units(buffer, f"the buffer {of_it}", MAX_PLACES, least=0))
        if self.count > 1 and self.capacity > 1:
            raise InputError(
                f'machine "{self.name}" has both a count and a capacity; give a count if each step keeps its unit in '
                "every cycle, or a capacity if any free place will do"
            )

    @property
    def units(self) -> tuple[str, ...]:
        return unit_names(self.name, self.count)


@dataclass(frozen=True, init=False)
class Travel:
    """The time that a vehicle needs between two machines. It stands for both directions, unless both are given."""

    from_machine: str
    to_machine: str
    time: Fraction

    def __init__(self, from_machine: str | int, to_machine: str | int, time: Number) -> None:
        _set(self, "from_machine", machine_name(from_machine))
        _set(self, "to_machine", machine_name(to_machine))
        _set(self, "time", to_amount(time, "the travel time"))
        if self.from_machine == self.to_machine and self.time:
            raise InputError(f'the travel time from "{self.to_machine}" to itself is 0, not {show(self.time)}')


class _Traveller:
    """Something that needs time to get from one machine to another."""

    travel: tuple[Travel, ...]

    def knows_the_way(self, origin: str, destination: str) -> bool:
        return origin == destination or not self.travel or (origin, destination) in self._times

    def travel_time(self, origin: str, destination: str) -> Fraction:
        """The instance makes sure that every pair that could be needed is known."""
        return self._times.get((origin, destination), Fraction(0))

    @cached_property
    def _times(self) -> dict[tuple[str, str], Fraction]:
        backwards = {(run.to_machine, run.from_machine): run.time for run in self.travel}
        return backwards | {(run.from_machine, run.to_machine): run.time for run in self.travel}


TravelLike = Travel | Mapping[str, Any] | Sequence[Number]


@dataclass(frozen=True, init=False)
class Vehicle(_Traveller):
    """A robot, a hoist, or a fleet of ``count`` AGVs. Without any ``travel`` times it runs empty in no time.

    >>> Vehicle("robot", travel=[("lathe", "mill", 4)]).travel_time("mill", "lathe")
    Fraction(4, 1)
    """

    name: str
    count: int
    travel: tuple[Travel, ...]

    def __init__(self, name: str, count: Number = 1, travel: Iterable[TravelLike] = ()) -> None:
        _set(self, "name", to_name(name, "a vehicle's name"))
        _set(self, "count", _to_units(count, f'the count of vehicle "{name}"'))
        _set(self, "travel", _to_runs(travel, f'vehicle "{name}"'))

    @property
    def units(self) -> tuple[str, ...]:
        return unit_names(self.name, self.count)


@dataclass(frozen=True, init=False)
class Resource(_Traveller):
    """An operator, a tool or a pool of ``capacity`` of them. With ``travel`` times it walks from hold to hold."""

    name: str
    capacity: int
    travel: tuple[Travel, ...]

    def __init__(self, name: str, capacity: Number = 1, travel: Iterable[TravelLike] = ()) -> None:
        _set(self, "name", to_name(name, "a resource's name"))
        _set(self, "capacity", _to_units(capacity, f'the capacity of resource "{name}"', MAX_PLACES))
        _set(self, "travel", _to_runs(travel, f'resource "{name}"'))


def buffer_name(machine: Machine) -> str:
    """The name of the places after a machine, in orders and charts."""
    return f"{machine.name} buffer"


class UnitNames(tuple[str, ...]):
    """The names of a shop's units. They remember their machines, so that a new shop made with them loses no field."""

    machines: tuple[Machine, ...]


def to_machines(given: Iterable[Any] | None, used: Collection[str]) -> tuple[Machine, ...]:
    """The listed machines, which must include all that are used. Without a list, those in their natural order."""
    if given is None:
        return tuple(Machine(name) for name in sorted(used, key=natural_key))
    if isinstance(given, UnitNames) and {machine.name for machine in given.machines}.issuperset(used):
        return given.machines
    machines = _with_units_regrouped([_to_machine(entry) for entry in given], used)
    names = Counter(machine.name for machine in machines)
    if len(names) < len(machines):
        raise InputError(f'machine "{names.most_common(1)[0][0]}" is listed twice')
    return tuple(machines)


def to_vehicle(given: Any) -> Vehicle:
    if isinstance(given, Vehicle):
        return given
    if isinstance(given, str):
        return Vehicle(given)
    return Vehicle(**keywords(given, "a vehicle", ("name", "count", "travel"), ["name"]))


def to_resource(given: Any) -> Resource:
    if isinstance(given, Resource):
        return given
    if isinstance(given, str):
        return Resource(given)
    return Resource(**keywords(given, "a resource", ("name", "capacity", "travel"), ["name"]))


def require_known(kind: str, name: str, known: Collection[str]) -> None:
    if name not in known:
        raise InputError(f'{kind} "{name}" is not in the list of {kind}s{suggestion(name, known)}')


def _to_machine(given: Any) -> Machine:
    if isinstance(given, Mapping):
        return Machine(**keywords(given, "a machine", ("name", "count", "capacity", "fifo", "buffer"), ["name"]))
    return given if isinstance(given, Machine) else Machine(given)


def _with_units_regrouped(machines: list[Machine], used: Collection[str]) -> list[Machine]:
    """``Instance.machines`` lists units, and may be handed to a new instance: lathe#1, lathe#2 are then two lathes."""
    names = [machine.name for machine in machines]
    unlisted, regrouped, place = set(used).difference(names), [], 0
    while place < len(names):
        base, count = names[place].removesuffix("#1"), 1
        while base in unlisted and names[place + count : place + count + 1] == [f"{base}#{count + 1}"]:
            count += 1
        regrouped.append(Machine(base, count) if count > 1 else machines[place])
        place += count
    return regrouped


def _to_runs(travel: Iterable[TravelLike], whose: str) -> tuple[Travel, ...]:
    runs: dict[tuple[str, str], Travel] = {}
    for number, entry in enumerate(listed(travel, f"the travel of {whose}"), 1):
        try:
            run = _to_travel(entry)
            if runs.setdefault((run.from_machine, run.to_machine), run) != run:
                raise InputError(f'from "{run.from_machine}" to "{run.to_machine}" already has another time')
        except InputError as error:
            raise InputError(f"{whose}, travel {number}: {error}") from None
    return tuple(runs.values())


def _to_travel(given: Any) -> Travel:
    if isinstance(given, Travel):
        return given
    if isinstance(given, tuple | list) and len(given) == 3:
        return Travel(*given)
    run = keywords(given, "a travel time", ("from", "to", "time"), ("from", "to", "time"))
    return Travel(run["from"], run["to"], run["time"])


def _to_units(count: Number, what: str, most: int = MAX_COUNT, least: int = 1) -> int:
    units = 1 if count == 1 and count is not True else to_count(count, what, least)
    if units > most:
        raise InputError(f"{what} is above the limit of {most:,}")
    return units
