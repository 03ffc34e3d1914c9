"""An evolutionary search that decodes and evaluates each generation in one call, measured against the optimum."""

import time

import numpy as np

import cpmodels
from graph_eval import Evaluator


def evolve(instance, time_limit, seed, size=60, on_improvement=None):
    """Differential evolution on a key for each operation: sorting the operations by them gives a list of jobs."""
    rng, evaluator, deadline = np.random.default_rng(seed), Evaluator(instance), time.monotonic() + time_limit
    job, step = np.array([(op.job, op.step) for op in instance.operations]).T
    population, values = step + rng.random((size, len(step))), np.full(size, np.inf)
    children, best = population, None
    while best is None or time.monotonic() < deadline:
        # Each row becomes a feasible order, also in a cell.
        orders = evaluator.decode(job[children.argsort()])
        child_values = evaluator.cycle_times(orders)
        if child_values.min() < values.min():
            best = orders[child_values.argmin()]
            if on_improvement:
                on_improvement(best)
        better = child_values <= values
        population[better], values[better] = children[better], child_values[better]

        elite = population[rng.choice(values.argsort()[: size // 5], size)]
        one, other = population[rng.integers(size, size=(2, size))]
        mutant = population + 0.5 * (elite - population) + 0.8 * (one - other) + rng.normal(0, 0.2, population.shape)
        children = np.where(rng.random(population.shape) < 0.2, mutant, population)
    return best


if __name__ == "__main__":
    for shop in (cpmodels.generate(8, 8, seed=1), cpmodels.generate(6, 6, seed=1, cell=["blocking"])):
        optimum = cpmodels.solve(shop)
        found = Evaluator(shop).cycle_time(evolve(shop, time_limit=1, seed=0))
        gap = float(found / optimum.cycle_time - 1)
        print(f"evolution: T = {found}; {optimum.status}: T = {optimum.cycle_time}; gap {gap:.1%}")
