"""The prover against brute force and CP-SAT on seeded small shops, from poor starts, with every certificate verified.

python -m tests.cross_check [FIRST_SEED] [STOP_SEED]
"""

import math
import random
import sys
import tempfile
from collections import Counter
from fractions import Fraction
from itertools import permutations, product
from pathlib import Path

import cpmodels
from graph_eval import Evaluator, Instance, Job, Operation, Setup
from tests.shops import random_order

MOST_ORDERS_FOR_BRUTE_FORCE = 300
SHOPS = 20_000


def mixed_shop(seed, units=(1, 1, 1, Fraction(1, 4), 10**5, 10**10)):
    """Each feature is in some shops and not in others, so that they also meet in every mixture."""
    rng = random.Random(seed)
    machines, unit = rng.randint(2, 6), rng.choice(units)
    revisits, zeros, transport, copies, pallets, setups, own_setups, gate = (rng.random() < 0.35 for _ in range(8))

    def time(most):
        return rng.randint(1, most) * unit + (rng.randrange(100) if unit > 1 else 0)

    def route():
        steps = rng.randint(max(2, machines - 2), machines)
        visited = rng.choices(range(machines), k=steps) if revisits else rng.sample(range(machines), steps)
        return [
            Operation(
                machine,
                0 if zeros and rng.random() < 0.3 else time(30),
                transport=time(15) if transport and step and rng.random() < 0.5 else 0,
                setup=time(8) if own_setups and rng.random() < 0.4 else 0,
            )
            for step, machine in enumerate(visited)
        ]

    jobs = [
        Job(
            route(),
            f"J{job}",
            rng.choice([1, 2, 3]) if copies and job < 2 else 1,
            rng.choice([None, 1, 2, 3]) if pallets else None,
        )
        for job in range(rng.randint(2, 3) if copies else rng.randint(2, 5))
    ]
    # Mostly small and sometimes large, so that the triangle inequality fails.
    changes = [
        Setup(machine, one.name, other.name, time(rng.choice([3, 3, 40])))
        for machine, one, other in product(range(machines * setups), jobs, jobs)
        if rng.random() < 0.5
    ]
    return Instance(
        jobs, changes, f"mixed{seed}", range(machines), cycles_in_shop=rng.choice([1, 2, 3]) if gate else None
    )


def independent_optimum(shop, start):
    """Two values around the least cycle time, and their source. CP-SAT must beat ``start``, or prove it best."""
    if math.prod(math.factorial(len(ops)) for ops in shop.machine_operations) > MOST_ORDERS_FOR_BRUTE_FORCE:
        result = cpmodels.solve(shop, "cpsat", workers=1, initial=start, improve=False)
        return result.lower_bound, result.cycle_time, "CP-SAT"
    values = Evaluator(shop).exact_cycle_times(product(*map(permutations, shop.machine_operations)))
    optimum = min(value for value in values if value is not None)
    return optimum, optimum, "brute force"


def cross_check(shop, seed, certificate):
    """Returns what the prover was compared with, and whether its proof had steps; or else who ran out of time."""
    start = max((random_order(shop, f"{seed}/{n}") for n in range(3)), key=Evaluator(shop).cycle_time)
    result = cpmodels.solve(shop, "graph", initial=start, improve=False, workers=1 + seed % 2, certificate=certificate)
    low, high, rival = independent_optimum(shop, result.order)
    verified = cpmodels.verify(shop, certificate, workers=1)
    assert (verified.lower_bound, verified.cycle_time) == (result.lower_bound, result.cycle_time), shop
    assert max(low, result.lower_bound) <= min(high, result.cycle_time), shop
    if low < high or not verified.optimal:
        return (f"out of time: {rival if verified.optimal else 'the prover'} on {shop.name}",)
    return rival, "with steps" if verified.steps else "at the load"


def main(first=0, stop=SHOPS):
    counts = Counter()
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(first, stop):
            counts.update(cross_check(mixed_shop(seed), seed, Path(folder, "proof")))
            if (seed + 1) % 500 == 0 or seed + 1 == stop:
                print(f"seeds {first} to {seed} agree: {dict(counts)}", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
