"""An evolutionary search that evaluates each generation in one call, measured against the optimum."""

import time

import numpy as np

import cpmodels
from graph_eval import Evaluator, order_from_priorities


def evolve(instance, time_limit, seed, size=400):
    """Differential evolution on start times: sorting each machine's operations by them gives the order."""
    rng, evaluator = np.random.default_rng(seed), Evaluator(instance)
    machine, step = np.array([(op.machine, op.step) for op in instance.operations]).T

    def cycle_times(keys):
        # One row per order, machine by machine. An order that deadlocks gets infinity.
        return evaluator.cycle_times(np.lexsort((keys, np.broadcast_to(machine, keys.shape))))

    population = step + rng.random((size, len(step)))
    values, deadline = cycle_times(population), time.monotonic() + time_limit
    while time.monotonic() < deadline:
        elite = population[rng.choice(values.argsort()[: size // 5], size)]
        one, other = population[rng.integers(size, size=(2, size))]
        mutant = population + 0.5 * (elite - population) + 0.8 * (one - other) + rng.normal(0, 0.2, population.shape)
        children = np.where(rng.random(population.shape) < 0.2, mutant, population)
        child_values = cycle_times(children)
        better = child_values <= values
        population[better], values[better] = children[better], child_values[better]
    keys = population[values.argmin()]
    order = [sorted(ops, key=keys.__getitem__) for ops in instance.machine_operations]
    return order if values.min() < np.inf else order_from_priorities(instance, keys)


if __name__ == "__main__":
    shop = cpmodels.generate(8, 8, seed=1)
    optimum = cpmodels.solve(shop)
    found = Evaluator(shop).cycle_time(evolve(shop, time_limit=2, seed=0))
    gap = float(found / optimum.cycle_time - 1)
    print(f"evolution: T = {found}; {optimum.status}: T = {optimum.cycle_time}; gap {gap:.1%}")
