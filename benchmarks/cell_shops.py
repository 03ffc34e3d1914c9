"""The shops of the benchmarks on cells: variants of the public instances, and seeded cells with robots."""

import random
from dataclasses import replace
from itertools import combinations

from common import Instances

import cpmodels
from graph_eval import Instance, Job, Machine, Operation, Vehicle


def variant(instances: Instances, name: str, kind: str) -> Instance:
    """``name`` is a public instance, or random-SIZE-SEED. ``kind`` is flexible (a file of that folder), or a change."""
    if kind == "flexible":
        return cpmodels.read(instances.folder / "flexible" / f"{name}.txt")
    size, seed = map(int, name.split("-")[1:]) if name.startswith("random-") else (0, 0)
    shop, rng = cpmodels.generate(size, size, seed=seed) if size else instances[name], random.Random(0)
    change = {
        "plain": lambda step: step,
        "blocking": lambda step: replace(step, blocking=True),
        "no-wait": lambda step: replace(step, max_wait=0),
        "max_wait 20": lambda step: replace(step, max_wait=20),
        "three alternatives": lambda step: _with_two_more_machines(step, shop.machines, rng),
    }[kind]
    return shop.replace(jobs=[replace(job, operations=map(change, job.operations)) for job in shop.jobs])


def with_operators(shop: Instance, count: int) -> Instance:
    """Each step needs one of a pool."""
    jobs = [
        replace(job, operations=[replace(step, needs=["operator"]) for step in job.operations]) for job in shop.jobs
    ]
    return shop.replace(jobs=jobs, resources=[{"name": "operator", "capacity": count}])


def _with_two_more_machines(step: Operation, machines: tuple[str, ...], rng: random.Random) -> Operation:
    """They take from 0.8 to 1.5 times as long."""
    others = rng.sample([machine for machine in machines if machine != step.machine], 2)
    times = [(machine, max(1, round(step.min * rng.uniform(0.8, 1.5)))) for machine in others]
    return Operation(alternatives=[(step.machine, step.min), *times])


def robot_cell(jobs: int, steps: int, stations: int, robots: int, seed: int = 0) -> Instance:
    """Stations along a track, one time unit apart, and robots that make every move.

    The first station has two units, the second has no buffer after it, and no piece waits long for the third.
    """
    rng, names = random.Random(seed), [f"S{number + 1}" for number in range(stations)]

    def operation(origin: int | None, station: int) -> Operation:
        usual = rng.randint(20, 90)
        return Operation(
            names[station],
            min=round(0.8 * usual),
            suggested=usual,
            max=round(1.3 * usual),
            blocking=station == 1,
            max_wait=30 if station == 2 else None,
            vehicle=None if origin is None else "robot",
            transport=None if origin is None else 4 + abs(station - origin),
        )

    visits = (rng.sample(range(stations), steps) for _ in range(jobs))
    routes = [Job(map(operation, [None, *route], route)) for route in visits]
    travel = [(names[one], names[other], other - one) for one, other in combinations(range(stations), 2)]
    machines = [Machine(names[0], 2), *names[1:]]
    return Instance(routes, (), f"robots-{jobs}x{steps}", machines, vehicles=[Vehicle("robot", robots, travel)])
