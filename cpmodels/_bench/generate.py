"""Random instances, from Taillard's generator.

E. Taillard, Benchmarks for basic scheduling problems, European Journal of Operational Research 64, 1993.
"""

import hashlib
from collections.abc import Callable

from graph_eval import InputError, Instance, Job, Operation
from graph_eval.shop.exact import Number, show, to_amount, to_count, to_seed
from graph_eval.shop.instance import MAX_OPERATIONS

_MODULUS, _MULTIPLIER = 2**31 - 1, 16807


def generate(jobs: int, machines: int, *, seed: int = 0, spread: Number = 0) -> Instance:
    """Each job visits every machine once, in a random sequence, for a suggested time from 1 to 99.

    ``spread`` is the share of that time by which the min lies below it, and the max above. A seed gives the same
    instance on every computer.

    >>> generate(3, 2, seed=1, spread=0.2)
    <Instance 'random-3x2-1': 3 jobs, 2 machines, 6 operations>
    """
    seed = to_seed(seed)
    digest = hashlib.sha256(str(seed).encode()).digest()
    time_seed, machine_seed = (1 + int.from_bytes(part) % (_MODULUS - 1) for part in (digest[:8], digest[8:16]))
    shop = taillard(jobs, machines, time_seed, machine_seed, spread=spread)
    return Instance(shop.jobs, name=f"random-{jobs}x{machines}-{seed}")


def taillard(jobs: int, machines: int, time_seed: int, machine_seed: int, *, spread: Number = 0) -> Instance:
    """Taillard's instance for his two published seeds, with machines numbered from 0."""
    jobs, machines, share = to_count(jobs, "jobs"), to_count(machines, "machines"), to_amount(spread, "the spread")
    if jobs * machines > MAX_OPERATIONS:
        raise InputError(f"that makes {jobs * machines:,} operations; the limit is {MAX_OPERATIONS:,}")
    if share > 1:
        raise InputError(f"the spread is a fraction from 0 to 1, such as 0.2 for 20 %, not {show(share)}")
    draw_time, draw_machine, routes = _stream(time_seed), _stream(machine_seed), []
    for _ in range(jobs):
        route = list(range(machines))
        for step in range(machines):
            other = draw_machine(step, machines - 1)
            route[step], route[other] = route[other], route[step]
        steps = [(machine, draw_time(1, 99)) for machine in route]
        routes.append(Job(Operation(k, min=p * (1 - share), suggested=p, max=p * (1 + share)) for k, p in steps))
    return Instance(routes, name=f"taillard-{jobs}x{machines}-{time_seed}-{machine_seed}")


def _stream(seed: int) -> Callable[[int, int], int]:
    state = to_count(seed, "a Taillard seed")
    if state >= _MODULUS:
        raise InputError(f"a Taillard seed must be below {_MODULUS}, not {state}")

    def draw(low: int, high: int) -> int:
        nonlocal state
        state = state * _MULTIPLIER % _MODULUS
        return low + state * (high - low + 1) // _MODULUS

    return draw
