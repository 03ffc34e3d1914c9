"""Simulated annealing on the evaluator, for any shop or cell, measured against the optimum.

From this folder, `cpmodels bench paper.json --heuristic simulated_annealing:anneal -o runs` runs it too.
"""

import math
import random
import time

import cpmodels
from graph_eval import Evaluator


def anneal(instance, time_limit, seed, heat=0.1, on_improvement=None):
    """``heat`` is the first temperature, as a share of the cycle time. A campaign passes ``on_improvement``."""
    rng, evaluator, deadline = random.Random(seed), Evaluator(instance), time.monotonic() + time_limit
    jobs = [op.job for op in instance.operations]
    order = evaluator.decode(rng.sample(jobs, len(jobs)))
    value, moves = evaluator.cycle_time(order), evaluator.moves(order, "all", repair=True)
    best, best_value = order, value
    # Only a move on the critical cycle can shorten it.
    while moves and best_value > evaluator.lower_bound and (left := deadline - time.monotonic()) > 0:
        temperature = heat * best_value * left / time_limit
        # With blocking or waits most moves deadlock, and need a repair.
        neighbour = evaluator.apply(order, rng.choice(moves), repair=True)
        new_value = evaluator.cycle_time(neighbour)
        if new_value <= value or rng.random() < math.exp((value - new_value) / temperature):
            order, value, moves = neighbour, new_value, evaluator.moves(neighbour, "all", repair=True)
            if value < best_value:
                best, best_value = order, value
                if on_improvement:
                    on_improvement(best)
    return best


if __name__ == "__main__":
    for shop in (cpmodels.generate(8, 8, seed=1), cpmodels.generate(4, 4, seed=1, cell=["blocking", "vehicle"])):
        optimum = cpmodels.solve(shop)
        found = Evaluator(shop).cycle_time(anneal(shop, time_limit=1, seed=0))
        gap = float(found / optimum.cycle_time - 1)
        print(f"annealing: T = {found}; {optimum.status}: T = {optimum.cycle_time}; gap {gap:.1%}")
