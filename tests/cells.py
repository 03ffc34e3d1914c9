"""Cells for the tests: those with known answers, and seeded random ones with their plans."""

import json
import math
import random
from dataclasses import replace
from fractions import Fraction
from functools import cache
from itertools import combinations, starmap
from pathlib import Path

from graph_eval import Hold, Instance, Job, Link, Machine, Operation, Point, Resource, Schedule, Setup, Turn, Vehicle
from tests import cell_oracle

ANSWERS = json.loads((Path(__file__).parent / "data" / "cell-answers.json").read_text())
LANGUAGE_ANSWERS = json.loads((Path(__file__).parent / "data" / "language-answers.json").read_text())

WAITS_AND_CHOICES = ("max_wait", "blocking", "setup", "alternatives", "count", "cycles_in_shop")
SHARING = ("needs", "vehicle", "interleave")
FLOOR = ("ranges", "transport", "setups", "quantity", "pallets", "zeros")
LANGUAGE = ("links", "holds", "pool", "walks", "capacity", "take_turns", "fifo", "buffer", "stay", "no_max")
_MACHINES = ("lathe", "mill", "oven", "press", "saw", "washer")


def answer_name(case):
    return case["instance"]["name"]


def answer_shop(case):
    given = dict(case["instance"])
    jobs = [Job(**job | {"operations": [Operation(**step) for step in job["operations"]]}) for job in given.pop("jobs")]
    return Instance(jobs, **given)


def answer_limit(case):
    return Fraction(case["args"][1]) if case["args"] else None


def random_cell(seed, line=False, always=(), never=()):
    """Each field is in about half of the cells. Neither setups nor travel times keep the triangle inequality.

    A ``line`` has long routes without waits, and something that serves several cycles: a longer T often does not fit.
    """
    rng = random.Random(seed)
    fields = {name for name in (*WAITS_AND_CHOICES, *SHARING, *FLOOR) if rng.random() < (0.25 if line else 0.45)}
    fields |= {"ranges"} if rng.random() < 0.6 else set()
    if line:
        fields |= {"max_wait", rng.choice(["needs", "vehicle"])}
    return _Draw(rng, (fields | set(always)) - set(never), line).shop(f"cell{seed}")


def tiny_cell(seed, most_plans=3000, **features):
    """One whose plans can be counted, and are more than a few."""
    features.setdefault("line", random.Random(seed).random() < 0.3)
    for attempt in range(1000):
        shop = random_cell(f"{seed}/{attempt}", **features)
        takes_time = any(all(option.min for option in step.options) for step in shop.steps)
        if takes_time and 24 <= _rough_number_of_plans(shop) <= most_plans:
            return shop
    raise AssertionError("no tiny cell was drawn")


def language_cell(seed, most_plans=2000, unit=None, always=(), never=()):
    """A cell that the oracle can solve, in which a few fields of `LANGUAGE` meet a few of the others.

    With a whole ``unit``, each time is a multiple of it plus a little. With a float, the times are floats.
    """
    rng = random.Random(f"language {seed}")
    for attempt in range(10_000):
        if attempt % 50 == 0:
            fields = {name for name in (*WAITS_AND_CHOICES, *SHARING, *FLOOR, *LANGUAGE) if rng.random() < 0.25}
            fields |= {rng.choice(LANGUAGE), *always} | {name for name in ("ranges", "max_wait") if rng.random() < 0.5}
            fields |= {needed for name, needed in _NEEDED.items() if name in fields}
        shop = _LanguageDraw(rng, fields - set(never), unit).shop(f"language{seed}")
        takes_time = any(all(option.min for option in step.options) for step in shop.steps)
        is_tiny = takes_time and 3 <= len(shop.steps) <= 9 and 8 <= _rough_number_of_rings(shop) <= most_plans
        # About one in three has no schedule, and few of those are kept.
        if is_tiny and (rng.random() < 0.15 or cell_oracle.least_cycle_time(shop) is not None):
            return shop
    raise AssertionError("no tiny cell was drawn")


_NEEDED = {"fifo": "capacity", "take_turns": "count", "pool": "needs", "walks": "needs", "holds": "ranges"}


def at_most_1e12(time, unit):
    """No time may be larger. So the largest units become decimals, which need as many ticks."""
    return Fraction(time, unit // 10**9) if unit > 10**9 else time


def _rough_number_of_rings(shop):
    if math.prod(len(shop.eligible_machines(op)) for op in range(len(shop.steps))) > 32:
        return math.inf
    chosen = list(cell_oracle.choices(shop))
    cell = cell_oracle.Cell(shop, *chosen[len(chosen) // 3])
    ways = (math.factorial(len(holds)) * cell.pools.get(name, 1) for name, holds in cell.holds.items())
    return len(chosen) * math.prod(ways)


def _rough_number_of_plans(shop):
    units = [len(shop.eligible_machines(op)) for op in range(len(shop.operations))]
    fleets = [shop.vehicle(step.vehicle).count for step in shop.steps if step.vehicle]
    served = [sum(name in step.needs for step in shop.steps) for name in shop.operators]
    moved = [sum(step.vehicle == vehicle.name for step in shop.steps) for vehicle in shop.vehicles]
    sequences = [*map(len, shop.machine_operations), *served, *moved]
    return math.prod([*units, *fleets, *map(math.factorial, sequences)])


class _Draw:
    def __init__(self, rng, fields, line):
        self.rng, self.fields, self.line = rng, fields, line
        self.unit = rng.choice([1, 1, Fraction(1, 4), Fraction(1, 10)])
        self.machines = _MACHINES if line else _MACHINES[: rng.randint(2, 5)]
        # Some cells have a field on a few steps, and others on all, as a plating line has.
        self.share = {name: rng.choice([0.3, 0.6, 1]) for name in ("max_wait", "blocking", "vehicle")}
        self.share |= {"max_wait": 1, "needs": 0.6} if line else {}
        self.vehicles = ["robot", "cart"][: rng.choice([1, 1, 1, 2])] if "vehicle" in fields else []

    def has(self, field, share=0.3):
        return field in self.fields and self.rng.random() < self.share.get(field, share)

    def time(self, *values):
        return self.rng.choice(values) * self.unit

    def shop(self, name):
        routes = [self.job(f"J{number + 1}") for number in range(self.rng.randint(1, 2 if self.line else 3))]
        setups = [
            Setup(machine, one.name, other.name, self.time(1, 3, 25))
            for machine in self.machines
            for one in routes
            for other in routes
            if self.has("setups")
        ]
        return Instance(
            routes,
            setups,
            name,
            [Machine(machine, 1 + self.has("count", 0.4)) for machine in self.machines],
            cycles_in_shop=self.rng.choice([1, 2, 2, 3]) if self.has("cycles_in_shop", 1) else None,
            vehicles=map(self.vehicle, self.vehicles),
            interleave=self.has("interleave", 1),
        )

    def job(self, name):
        if self.line:
            machines = self.rng.sample(self.machines, self.rng.randint(3, 6))
        else:
            machines = self.rng.choices(self.machines, k=self.rng.randint(1, 4))
        pallets = self.rng.randint(1, 3) if self.has("pallets", 0.6) else None
        return Job(starmap(self.operation, enumerate(machines)), name, 1 + self.has("quantity", 0.5), pallets)

    def operation(self, step, machine):
        machines = dict.fromkeys([machine, *self.rng.sample(self.machines, self.has("alternatives", 0.4))])
        return Operation(
            alternatives=[(machine, *self.times()) for machine in machines],
            cost=self.rng.choice([0, 1, 1, 2, 3, Fraction(1, 2)]),
            transport=self.time(0, 2, 9) if step and self.has("transport", 0.5) else None,
            max_wait=self.time(0, 0, 0, 2, 7) if self.has("max_wait") else None,
            blocking=self.has("blocking"),
            setup=self.time(1, 4, 12) if self.has("setup") else 0,
            needs=["operator"] * self.has("needs", 0.5) + ["gauge"] * (self.has("needs") and self.rng.random() < 0.4),
            vehicle=self.rng.choice(self.vehicles) if step and self.has("vehicle") else None,
        )

    def times(self):
        least = 0 if self.has("zeros", 0.2) else self.time(*range(1, 31))
        usual = least + self.time(*range(13)) * self.has("ranges", 0.8)
        return least, usual, usual + self.time(0, 2, 15) * self.has("ranges", 0.8)

    def vehicle(self, name):
        pairs = list(combinations(self.machines, 2)) if self.rng.random() < 0.9 else []
        pairs += [(other, one) for one, other in pairs if self.rng.random() < 0.3]
        travel = [(one, other, self.time(0, 1, 1, 2, 2, 3, 5, 14)) for one, other in pairs]
        return Vehicle(name, self.rng.choice([1, 1, 2]), travel)


class _LanguageDraw(_Draw):
    def __init__(self, rng, fields, unit):
        super().__init__(rng, fields, line=False)
        self.unit = unit or self.unit

    def time(self, *values):
        time = self.rng.choice(values)
        if isinstance(self.unit, float):
            return (time + self.rng.random()) * self.unit if time else 0
        return at_most_1e12(time * self.unit + (self.rng.randrange(100) if time and self.unit > 100 else 0), self.unit)

    def shop(self, name):
        shop = super().shop(name)
        jobs = [replace(job, operations=list(self.with_stays(job.operations))) for job in shop.jobs]
        names = ["operator", "gauge"] if {"needs", "holds"} & self.fields else []
        return shop.replace(
            jobs=jobs,
            machines=list(map(self.with_places, shop.machine_types)),
            resources=list(map(self.resource, names)),
            links=[self.link(jobs) for _ in range(self.rng.randint(1, 3) * ("links" in self.fields))],
            holds=[self.hold(jobs) for _ in range(self.rng.randint(1, 3) * ("holds" in self.fields))],
            take_turns="take_turns" in self.fields,
        )

    def times(self):
        least, usual, most = super().times()
        return least, usual, None if self.has("no_max", 0.5) else most

    def operation(self, step, machine):
        operation = super().operation(step, machine)
        return replace(operation, setup=operation.setup if self.rng.random() < 0.9 else 8 * operation.setup)

    def with_stays(self, steps):
        for step in steps:
            yield step
            if self.has("stay", 0.4):
                other = self.operation(0, step.machine)
                waits = {"max_wait": other.max_wait, "blocking": other.blocking, "needs": other.needs}
                options = [(option.machine, *self.times()) for option in reversed(step.options)]
                yield Operation(alternatives=options, stay=True, **waits)

    def with_places(self, machine):
        capacity = self.rng.choice([2, 2, 3]) if machine.count == 1 and self.has("capacity", 0.5) else 1
        has_places = capacity > 1 or (machine.count > 1 and "take_turns" in self.fields)
        buffer = self.rng.choice([0, 1, 1, 2]) if self.has("buffer", 0.6) else None
        return Machine(machine.name, machine.count, capacity, has_places and self.has("fifo", 0.8), buffer)

    def resource(self, name):
        travel = self.vehicle(name).travel if self.has("walks", 0.8) else ()
        return Resource(name, self.rng.choice([2, 2, 3]) if self.has("pool", 0.8) else 1, travel)

    def point(self, job):
        plus = self.rng.choice([1, -1]) * self.time(0, 0, 0, 0, 1, 3, 8)
        return Point(job.name, self.rng.randint(1, len(job.operations)), self.rng.choice(["start", "end"]), plus)

    def points(self, one, other):
        """Within a job, they mostly follow the route."""
        points = self.point(one), self.point(other)
        follows_route = one is other and (self.rng.random() < 0.9 or points[0].step == points[1].step)
        return sorted(points, key=lambda p: (p.step, p.at == "end", p.plus)) if follows_route else points

    def link(self, jobs):
        least = self.rng.choice([1, 1, 1, -1]) * self.time(0, 0, 2, 5, 20)
        most = least + self.time(0, 5, 20, 40, 60) if self.rng.random() < 0.5 else None
        points = self.points(*self.rng.choices(jobs, k=2))
        return Link(*points, least, most, self.rng.choice([0, 0, 0, 0, 0, 1, 1, 2, -1]))

    def hold(self, jobs):
        one = self.rng.choice(jobs)
        other = self.rng.choice([one, one, *(job for job in jobs if job.quantity == one.quantity)])
        amount = 1 + self.has("pool", 0.3)
        return Hold(self.rng.choice(["operator", "operator", "gauge"]), *self.points(one, other), amount)


def random_plan(shop, seed, feasible=True):
    """Choices and turns at random. A ``feasible`` plan is one that some T allows; None if none was hit upon."""
    rng, choices = random.Random(seed), list(cell_oracle.choices(shop))
    attempts = (_grow_plan(cell_oracle.Cell(shop, *rng.choice(choices)), rng, feasible) for _ in range(10))
    return next(filter(None, attempts), None)


def _grow_plan(cell, rng, feasible):
    plan, greedily = {}, rng.random() < 0.6
    for name, op in [(name, op) for name, holds in cell.holds.items() for op in holds]:
        longer = [plan | {name: turns} for turns in _insertions(plan.get(name, []), op, cell.mixes_cycles(name))]
        rng.shuffle(longer)
        periods = ((cell_oracle.least_period(cell.arcs(p)) if feasible else 0, p) for p in longer)
        allowed = (pair for pair in periods if pair[0] is not None)
        chosen = min(allowed, key=lambda pair: pair[0], default=None) if greedily else next(allowed, None)
        if chosen is None:
            return None
        plan = chosen[1]
    return plan


@cache
def cell_with_plan(seed, **features):
    """A tiny cell, and a plan that some T allows. For every fourth seed, a long T does not allow it."""
    is_bounded = seed % 4 == 0 and not features
    for attempt in range(1000):
        shop = tiny_cell(f"{seed}/{attempt}", **({"line": True} if is_bounded else features))
        plan = random_plan(shop, seed)
        if plan and not (is_bounded and cell_oracle.plan_allows(shop, plan, 10_000)):
            return shop, plan
    raise AssertionError("no feasible plan was drawn")


def _insertions(turns, op, mixes_cycles):
    cycles = (-2, -1, 0, 1) if mixes_cycles and turns else (0,)
    return [[*turns[:place], Turn(op, cycle), *turns[place:]] for place in range(len(turns) + 1) for cycle in cycles]


def order_of(shop, plan):
    """The plan as the product takes an order."""
    plain = () if shop.interleave else shop.machines
    return {name: [op for op, _ in turns] if name in plain else turns for name, turns in plan.items()}


def plan_of(shop, order):
    """The product's order as a plan."""
    sequences = {name: [(op, 0) for op in sequence] for name, sequence in zip(shop.machines, order, strict=True)}
    return {name: list(turns) for name, turns in (sequences | getattr(order, "rings", {})).items() if turns}


def oracle_accepts(schedule):
    pick_ups = {move.operation: move.start for move in schedule.moves}
    shop, plan = schedule.instance, plan_of(schedule.instance, schedule.order)
    for unit in {move.vehicle for move in schedule.moves} - set(plan):
        plan[unit] = [(move.operation, 0) for move in schedule.moves if move.vehicle == unit]
    times = schedule.cycle_time, schedule.starts, schedule.durations
    return cell_oracle.allows_times(shop, plan, *times, pick_ups, schedule.leaves)


def times_alone(schedule):
    """The schedule as a table holds it: with the machines' sequences, but not the turns of whatever mixes cycles."""
    times = schedule.cycle_time, schedule.starts, schedule.durations
    return Schedule(schedule.instance, *times, tuple(schedule.order), schedule.moves, schedule.leaves)
