"""Seeded random instances and orders."""

import math
import random
from fractions import Fraction
from pathlib import Path

from graph_eval import Instance, Job, Operation, Setup, order_from_priorities

ROOT = Path(__file__).parents[1]
EXAMPLES = ROOT / "examples"
PAPER, PAPER_ORDER = EXAMPLES / "paper.json", EXAMPLES / "paper-order.json"


def random_shop(seed, jobs=3, machines=4, steps=(2, 4), ranges=False, floor=False):
    """Unequal jobs that revisit machines, with zero and decimal times."""
    rng = random.Random(seed)
    unit = rng.choice([1, 1, Fraction(1, 4)])

    def operation(step):
        least = rng.randint(1, 30) * unit * (rng.random() > 0.1)
        usual = least + rng.randint(0, 12) * unit * ranges
        return Operation(
            rng.randrange(machines),
            min=least,
            suggested=usual,
            max=usual + rng.randint(0, 3) * ranges,
            cost=rng.choice([0, 1, 1, 2, 3, Fraction(1, 2)]) if ranges else 1,
            transport=rng.choice([0, 2, 9]) if floor and step else 0,
        )

    routes = [
        Job(
            [operation(step) for step in range(rng.randint(*steps))],
            f"J{number}",
            rng.choice([1, 1, 2]) if floor else 1,
            rng.choice([None, 1, 2, 3]) if floor else None,
        )
        for number in range(jobs)
    ]
    # Mostly small and sometimes huge, so that the triangle inequality fails.
    setups = [
        Setup(machine, one.name, other.name, rng.choice([1, 3, 25]))
        for machine in range(machines * (floor and rng.random() < 0.75))
        for one in routes
        for other in routes
        if rng.random() < 0.4
    ]
    return Instance(routes, setups, f"random{seed}", range(machines))


def tiny_shop(seed, most_orders=150, **features):
    """One whose orders can be counted, and are more than a few."""
    for attempt in range(1000):
        shop = random_shop(f"{seed}/{attempt}", **features)
        if 8 <= math.prod(math.factorial(len(ops)) for ops in shop.machine_operations) <= most_orders:
            return shop
    raise AssertionError("no tiny shop was drawn")


def random_order(shop, seed):
    rng = random.Random(seed)
    return order_from_priorities(shop, [rng.random() for _ in shop.operations])


def ring_shop(seed):
    """Long routes over many machines with few operations each, where the optimum is often a fraction."""
    rng = random.Random(seed)
    return Instance.from_routes([[(k, rng.randint(8, 30)) for k in rng.sample(range(6), 5)] for _ in range(2)])
