"""Random instances, from Taillard's generator, and random cells on their routes.

E. Taillard, Benchmarks for basic scheduling problems, European Journal of Operational Research 64, 1993.
"""

import hashlib
from collections.abc import Iterable, Mapping
from dataclasses import replace
from fractions import Fraction
from itertools import combinations
from typing import Any

from graph_eval import Alternative, Hold, InputError, Instance, Job, Link, Machine, Operation, Point, Resource, Vehicle
from graph_eval.shop.errors import shorten, suggestion
from graph_eval.shop.exact import Number, show, to_amount, to_count, to_seed
from graph_eval.shop.instance import MAX_OPERATIONS

#: Fields with the share of the steps, jobs or machines that get them; or in words, as in "blocking=0.3" or "vehicle".
Cell = str | Iterable[str] | Mapping[str, Number]

_MODULUS, _MULTIPLIER = 2**31 - 1, 16807
_FIELDS = (
    *("blocking", "max_wait", "transport", "setup", "alternatives", "needs", "vehicle", "stay", "holds"),
    *("quantity", "pallets", "links", "count", "capacity", "fifo", "buffer"),
)
_MOST_STATIONS = 1000


def generate(
    jobs: int,
    machines: int,
    *,
    seed: int = 0,
    spread: Number = 0,
    independent: bool = False,
    cell: Cell = (),
    operators: int = 1,
    vehicles: int = 1,
) -> Instance:
    """Each job visits every machine once, in a random sequence, for a suggested time from 1 to 99.

    ``spread`` is the share of that time by which the min lies below it, and the max above. With ``independent``, each
    operation draws its own two shares up to the spread, and a cost from 1 to 9.

    ``cell`` names fields to draw, each with the share of the steps, jobs or machines that get it. ``operators`` serve
    the needs and holds, and ``vehicles`` the moves. Every such cell has a schedule.

    A seed gives the same instance on every computer, and the same routes and times whatever else is drawn.

    >>> generate(3, 2, seed=1, spread=0.2)
    <Instance 'random-3x2-1': 3 jobs, 2 machines, 6 operations>
    >>> [op.blocking for op in generate(3, 2, cell={"blocking": 1}).jobs[0].operations]
    [True, False]
    """
    seed = to_seed(seed)
    keywords: dict[str, Any] = {"independent": independent, "cell": cell, "operators": operators, "vehicles": vehicles}
    shop = taillard(jobs, machines, *_two_seeds(str(seed)), spread=spread, **keywords)
    return shop.replace(name=f"random-{jobs}x{machines}-{seed}")


def taillard(
    jobs: int,
    machines: int,
    time_seed: int,
    machine_seed: int,
    *,
    spread: Number = 0,
    independent: bool = False,
    cell: Cell = (),
    operators: int = 1,
    vehicles: int = 1,
) -> Instance:
    """Taillard's instance for his two published seeds, with machines numbered from 0. See `generate` for the rest."""
    jobs, machines, spread = to_count(jobs, "jobs"), to_count(machines, "machines"), _to_share(spread, "the spread")
    if jobs * machines > MAX_OPERATIONS:
        raise InputError(f"that makes {jobs * machines:,} operations; the limit is {MAX_OPERATIONS:,}")
    if independent and not spread:
        raise InputError("independent ranges are drawn up to the spread, so give one, such as 0.2")
    drawer = _Drawer(f"{time_seed} {machine_seed}", machines, spread, independent, _shares(cell))
    times, places, routes = _Stream(time_seed), _Stream(machine_seed), []
    for _ in range(jobs):
        route = list(range(machines))
        for step in range(machines):
            other = places.draw(step, machines - 1)
            route[step], route[other] = route[other], route[step]
        routes.append([(machine, times.draw(1, 99)) for machine in route])
    name = f"taillard-{jobs}x{machines}-{time_seed}-{machine_seed}"
    return drawer.shop(routes, name, to_count(operators, "operators"), to_count(vehicles, "vehicles"))


class _Stream:
    def __init__(self, seed: int) -> None:
        self._state = to_count(seed, "a Taillard seed")
        if self._state >= _MODULUS:
            raise InputError(f"a Taillard seed must be below {_MODULUS}, not {self._state}")

    def draw(self, low: int, high: int) -> int:
        self._state = self._state * _MULTIPLIER % _MODULUS
        return low + self._state * (high - low + 1) // _MODULUS


class _Drawer:
    """Each field has a stream of its own, so that asking for one more leaves the others as they were."""

    def __init__(self, seed: str, machines: int, spread: Fraction, independent: bool, shares: dict[str, Fraction]):
        self._machines, self._spread, self._independent, self._shares = machines, spread, independent, shares
        self._streams = {field: _Stream(_two_seeds(f"{seed} {field}")[0]) for field in (*shares, "ranges", "travel")}

    def shop(self, routes: list[list[tuple[int, int]]], name: str, operators: int, vehicles: int) -> Instance:
        jobs = [self._job(f"J{number}", route) for number, route in enumerate(routes, 1)]
        steps, holds = [step for job in jobs for step in job.operations], self._holds(jobs)
        crews = {name for step in steps for name in step.needs} | {hold.resource for hold in holds}
        return Instance(
            jobs,
            name=name,
            machines=map(self._machine, range(self._machines)),
            vehicles=[self._fleet(vehicles)] if any(step.vehicle for step in steps) else [],
            resources=[Resource(crew, operators) for crew in sorted(crews)],
            links=self._links(jobs),
            holds=holds,
        )

    def _draw(self, field: str, low: int = 1, high: int = 1) -> int | None:
        """A value of the field, or None if this one does not get it. A larger share only adds to those that do."""
        if (stream := self._streams.get(field)) is None:
            return None
        is_drawn, value = stream.draw(0, 9999) < 10_000 * self._shares[field], stream.draw(low, high)
        return value if is_drawn else None

    def _times(self, suggested: int, stream: str = "ranges") -> dict[str, Any]:
        below = above = self._spread
        if self._independent:
            below, above = (self._spread * self._streams[stream].draw(0, 10) / 10 for _ in range(2))
        return {"min": suggested * (1 - below), "suggested": suggested, "max": suggested * (1 + above)}

    def _job(self, name: str, route: list[tuple[int, int]]) -> Job:
        steps = []
        for place, (machine, time) in enumerate(route):
            steps.append(self._step(machine, time, is_first=place == 0))
            if unloading := self._draw("stay", 1, 9):
                options = [(option.machine, unloading) for option in steps[-1].options]
                steps.append(Operation(alternatives=options, stay=True))
            if place + 1 < len(route) and self._draw("blocking"):
                steps[-1] = replace(steps[-1], blocking=True)
        return Job(steps, name, self._draw("quantity", 2, 3) or 1, self._draw("pallets", 1, 3))

    def _step(self, machine: int, time: int, is_first: bool) -> Operation:
        fields: dict[str, Any] = {"machine": machine, **self._times(time)}
        if self._machines > 1 and (further := self._draw("alternatives", 1, self._machines - 1)):
            times = self._times(self._streams["alternatives"].draw(1, 99), "alternatives")
            fields = {
                "alternatives": [Alternative(**fields), Alternative((machine + further) % self._machines, **times)]
            }
        if self._independent:
            fields["cost"] = self._streams["ranges"].draw(1, 9)
        if setup := self._draw("setup", 1, 20):
            fields["setup"] = setup
        if self._draw("needs"):
            fields["needs"] = ["operator"]
        if not is_first:
            fields |= {"max_wait": self._draw("max_wait", 0, 20), "transport": self._draw("transport", 1, 9)}
            fields["vehicle"] = "robot" if self._draw("vehicle") else None
        return Operation(**fields)

    def _machine(self, number: int) -> Machine:
        count, capacity, tunnel = self._draw("count", 2, 3), self._draw("capacity", 2, 4), self._draw("fifo", 2, 4)
        places = tunnel or capacity or 1
        return Machine(number, (places == 1 and count) or 1, places, bool(tunnel), self._draw("buffer", 1, 2))

    def _fleet(self, count: int) -> Vehicle:
        """The machines stand in a row, 1 to 3 time units apart."""
        if self._machines > _MOST_STATIONS:
            raise InputError(f"travel times are drawn for at most {_MOST_STATIONS:,} machines")
        positions = [0]
        for _ in range(self._machines - 1):
            positions.append(positions[-1] + self._streams["travel"].draw(1, 3))
        pairs = combinations(range(self._machines), 2)
        return Vehicle("robot", count, [(one, other, positions[other] - positions[one]) for one, other in pairs])

    def _holds(self, jobs: list[Job]) -> list[Hold]:
        """A loader attends the beginning of a step."""
        holds = []
        for job in jobs:
            for number, step in enumerate(job.operations, 1):
                if length := self._draw("holds", 1, 9):
                    start, shortest = Point(job.name, number, "start"), min(option.min for option in step.options)
                    holds.append(Hold("loader", start, start + min(Fraction(length), shortest)))
        return holds

    def _links(self, jobs: list[Job]) -> list[Link]:
        """A job is a part of a later one, and must have ended before the step that assembles it."""
        links = []
        for number, job in enumerate(jobs[:-1]):
            if further := self._draw("links", 1, len(jobs) - 1 - number):
                whole = jobs[number + further]
                assembly = Point(whole.name, self._streams["links"].draw(1, len(whole.operations)), "start")
                links.append(Link(Point(job.name, len(job.operations), "end"), assembly))
        return links


def _two_seeds(text: str) -> tuple[int, int]:
    digest = hashlib.sha256(text.encode()).digest()
    first, second = (1 + int.from_bytes(part) % (_MODULUS - 1) for part in (digest[:8], digest[8:16]))
    return first, second


def _shares(cell: Cell) -> dict[str, Fraction]:
    if not isinstance(cell, Mapping):
        words = ",".join(map(str, [cell] if isinstance(cell, str) else cell)).replace(",", " ").split()
        cell = {field: share or 1 for field, _, share in (word.partition("=") for word in words)}
    for field in cell:
        if field not in _FIELDS:
            raise InputError(f"{shorten(field)} is none of {', '.join(_FIELDS)}{suggestion(str(field), _FIELDS)}")
    return {
        field: _to_share(int(s) if isinstance(s, bool) else s, f"the share of {field}") for field, s in cell.items()
    }


def _to_share(given: Number, what: str) -> Fraction:
    share = to_amount(given, what)
    if share > 1:
        raise InputError(f"{what} is a fraction from 0 to 1, such as 0.2 for 20 %, not {show(share)}")
    return share
