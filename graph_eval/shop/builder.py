"""Building a shop step by step. Each call gives a handle, which later calls take in place of a name."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from graph_eval.shop.consistency import require_valid
from graph_eval.shop.equipment import Machine, Resource, Vehicle, require_known
from graph_eval.shop.errors import InputError, shorten
from graph_eval.shop.exact import Number, to_count
from graph_eval.shop.instance import Instance
from graph_eval.shop.links import Hold, Link, Point, Points
from graph_eval.shop.names import listed, to_name, unused_name
from graph_eval.shop.notebook import instance_html
from graph_eval.shop.parts import Alternative, Job, Operation, Setup, require_can_stay

Part = TypeVar("Part", Machine, Resource, Vehicle)
TravelRow = tuple[Machine | str, Machine | str, Number]


@dataclass(frozen=True)
class Step:
    """A step of a route: the name of its ``job``, and its number there from 1."""

    job: str
    step: int

    @property
    def start(self) -> Point:
        """Add a time to it for a later point, as in ``cut.start + 1``."""
        return Point(self.job, self.step, "start")

    @property
    def end(self) -> Point:
        return Point(self.job, self.step, "end")


class Shop:
    """A shop under construction. The keywords of its methods are the fields of a file.

    Whatever takes an `Instance` takes a `Shop` too. Each call tests its arguments, so an error points at that call.

    >>> shop = Shop("stools")
    >>> saw, bench, crew = shop.machine("saw"), shop.machine("bench"), shop.resource("crew")
    >>> cut, glue = shop.job("leg", quantity=3).step(saw, 4), shop.job("stool").step(bench, 9)
    >>> _ = shop.hold(crew, cut.start, cut.start + 1), shop.link(cut.end, glue.start, max=30)
    >>> shop.build()
    <Instance 'stools': 2 jobs, 2 machines, 4 operations>
    """

    def __init__(
        self,
        name: str = "instance",
        *,
        time_unit: str | None = None,
        cycles_in_shop: Number | None = None,
        interleave: bool = False,
        take_turns: bool = False,
    ) -> None:
        self._settings: dict[str, Any] = {
            "name": name,
            "time_unit": time_unit,
            "cycles_in_shop": cycles_in_shop,
            "interleave": interleave,
            "take_turns": take_turns,
        }
        # The smallest shop with these settings shows now whether they are valid.
        Instance([Job([Operation("machine", 0)])], **self._settings)
        self._equipment = _Equipment()
        self._routes: dict[str, Route] = {}
        self._setups: list[Setup] = []
        self._links: list[Link] = []
        self._holds: list[Hold] = []

    def machine(
        self, name: str, *, count: Number = 1, capacity: Number = 1, fifo: bool = False, buffer: Number | None = None
    ) -> Machine:
        """A machine of ``count`` units, or of ``capacity`` places, with ``buffer`` places after it."""
        return self._equipment.add(self._equipment.machines, Machine(name, count, capacity, fifo, buffer))

    def resource(self, name: str, *, capacity: Number = 1, travel: Iterable[TravelRow] = ()) -> Resource:
        """An operator, a tool, or a pool of them. ``travel`` has rows of two machines and the time between them."""
        return self._equipment.add(self._equipment.resources, Resource(name, capacity, self._equipment.runs(travel)))

    def vehicle(self, name: str, *, count: Number = 1, travel: Iterable[TravelRow] = ()) -> Vehicle:
        """A robot, a hoist or a fleet. ``travel`` has rows of two machines and the time between them."""
        return self._equipment.add(self._equipment.vehicles, Vehicle(name, count, self._equipment.runs(travel)))

    def job(self, name: str = "", *, quantity: Number = 1, pallets: Number | None = None) -> "Route":
        """A product, of which each cycle makes ``quantity`` pieces. Give it its steps with `Route.step`."""
        if name in self._routes:
            raise InputError(f'there is already a job "{name}"; rename this one, or give that one a quantity')
        name = name or unused_name(f"J{len(self._routes) + 1}", set(self._routes))
        self._routes[name] = Route(self._equipment, name, quantity, pallets)
        return self._routes[name]

    def setup(self, machine: Machine | str, from_job: "Route | str", to_job: "Route | str", time: Number) -> Setup:
        """The time that a machine needs when an operation of one job directly follows one of the other."""
        jobs = [_known("job", job, self._routes) for job in (from_job, to_job)]
        self._setups.append(Setup(_known("machine", machine, self._equipment.machines), jobs[0], jobs[1], time))
        return self._setups[-1]

    def link(
        self, from_point: Point, to_point: Point, *, min: Number = 0, max: Number | None = None, cycles: Number = 0
    ) -> Link:
        """``from_point + min <= to_point + cycles * T <= from_point + max``, such as ``link(cut.end, glue.start)``."""
        link = Link(_point(from_point), _point(to_point), min, max, cycles)
        self._require_valid(link)
        self._links.append(link)
        return link

    def hold(self, resource: Resource | str, from_point: Point, to_point: Point, *, amount: Number = 1) -> Hold:
        """Each piece takes ``amount`` places of the resource at one point, and releases them at the other."""
        name = _known("resource", resource, self._equipment.resources)
        hold = Hold(name, _point(from_point), _point(to_point), amount)
        self._require_valid(hold)
        self._holds.append(hold)
        return hold

    def build(self) -> Instance:
        """The shop as it stands, frozen."""
        return Instance(
            [route.build() for route in self._routes.values()],
            self._setups,
            machines=self._equipment.machines.values(),
            vehicles=self._equipment.vehicles.values(),
            resources=self._equipment.resources.values(),
            links=self._links,
            holds=self._holds,
            **self._settings,
        )

    def __repr__(self) -> str:
        return f"<Shop {self._settings['name']!r}: {len(self._routes)} jobs, {len(self._equipment.machines)} machines>"

    def _repr_html_(self) -> str | None:
        try:
            return instance_html(self.build())
        except InputError:
            # A notebook then shows the plain text of a shop that is not yet complete.
            return None

    def _require_valid(self, constraint: Link | Hold) -> None:
        names = {_known("job", point.job, self._routes) for point in (constraint.from_point, constraint.to_point)}
        points = Points([self._routes[name].build() for name in names])
        require_valid(constraint, points, list(self._equipment.resources))


class Route:
    """A job of a `Shop`, to which steps are added in their sequence."""

    def __init__(self, equipment: "_Equipment", name: str, quantity: Number, pallets: Number | None) -> None:
        self.name = to_name(name, "a job's name")
        self._equipment, self._quantity = equipment, to_count(quantity, "quantity")
        self._pallets = None if pallets is None else to_count(pallets, "pallets")
        self._operations: list[Operation] = []

    def step(
        self,
        machine: Machine | str | None = None,
        duration: Number | None = None,
        *,
        min: Number | None = None,
        suggested: Number | None = None,
        max: Number | None = None,
        cost: Number = 1,
        transport: Number | None = None,
        name: str = "",
        max_wait: Number | None = None,
        blocking: bool = False,
        setup: Number = 0,
        alternatives: Iterable[Alternative | Mapping[str, Any] | Sequence[Machine | Number]] | None = None,
        needs: Resource | str | Iterable[Resource | str] = (),
        vehicle: Vehicle | str | None = None,
        stay: bool = False,
    ) -> Step:
        """The next step, with the fields of an `Operation`. Alternatives are pairs of a machine and a duration."""
        equipment = self._equipment
        needed = [needs] if isinstance(needs, Resource | str) else listed(needs, "needs")
        try:
            op = Operation(
                None if machine is None else _known("machine", machine, equipment.machines),
                duration,
                min=min,
                suggested=suggested,
                max=max,
                cost=cost,
                transport=transport,
                name=name,
                max_wait=max_wait,
                blocking=blocking,
                setup=setup,
                alternatives=None if alternatives is None else map(_with_names, listed(alternatives, "alternatives")),
                needs=[_known("resource", resource, equipment.resources) for resource in needed],
                vehicle=None if vehicle is None else _known("vehicle", vehicle, equipment.vehicles),
                stay=stay,
            )
            for option in op.alternatives:
                require_known("machine", option.machine, equipment.machines)
            if not self._operations:
                Job([op])
            elif op.stay:
                require_can_stay(op, self._operations)
        except InputError as error:
            raise InputError(f'job "{self.name}", step {len(self._operations) + 1}: {error}') from None
        self._operations.append(op)
        return Step(self.name, len(self._operations))

    def build(self) -> Job:
        if not self._operations:
            raise InputError(f'job "{self.name}" has no steps; add one with its method step')
        return Job(self._operations, self.name, self._quantity, self._pallets)

    def __repr__(self) -> str:
        return f"<Route {self.name!r}: {len(self._operations)} steps>"


class _Equipment:
    def __init__(self) -> None:
        self.machines: dict[str, Machine] = {}
        self.resources: dict[str, Resource] = {}
        self.vehicles: dict[str, Vehicle] = {}

    def add(self, parts: dict[str, Part], part: Part) -> Part:
        if part.name in self.machines or part.name in self.resources or part.name in self.vehicles:
            raise InputError(f'"{part.name}" already names a machine, a vehicle or a resource of this shop')
        parts[part.name] = part
        return part

    def runs(self, travel: Iterable[TravelRow]) -> list[Any]:
        rows = [_with_names(row) for row in listed(travel, "travel")]
        for run in Vehicle("travel", travel=rows).travel:
            require_known("machine", run.from_machine, self.machines)
            require_known("machine", run.to_machine, self.machines)
        return rows


def _known(kind: str, given: Any, parts: Mapping[str, Any]) -> str:
    """The name of a part, which is given by its handle or by that name."""
    name = given if isinstance(given, str) else getattr(given, "name", None)
    if not isinstance(name, str):
        raise InputError(f"a {kind} is given by its name, or by what shop.{kind}(...) returned, not {shorten(given)}")
    require_known(kind, name, parts)
    if not isinstance(given, str) and given != parts[name]:
        raise InputError(f'{kind} "{name}" is of another shop')
    return name


def _with_names(row: Any) -> Any:
    if isinstance(row, Mapping):
        return {key: value.name if isinstance(value, Machine) else value for key, value in row.items()}
    if isinstance(row, tuple | list):
        return [value.name if isinstance(value, Machine) else value for value in row]
    return row


def _point(given: Point | Step) -> Point:
    if isinstance(given, Step):
        raise InputError("say which end of the step is meant: step.start or step.end")
    return given
