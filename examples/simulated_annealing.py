"""Simulated annealing on the evaluator, measured against the optimum.

From this folder, `cpmodels bench paper.json --heuristic simulated_annealing:anneal -o runs` runs it too.
"""

import math
import random
import time

import cpmodels
from graph_eval import Evaluator, order_from_priorities


def anneal(instance, time_limit, seed):
    rng, evaluator = random.Random(seed), Evaluator(instance)
    order = order_from_priorities(instance, [rng.random() for _ in instance.operations])
    best, best_value = order, (value := evaluator.cycle_time(order))
    moves, deadline = evaluator.moves(order), time.monotonic() + time_limit
    # Only a move on the critical cycle can shorten it. Without any, the order is optimal.
    while moves and (left := deadline - time.monotonic()) > 0:
        temperature = 0.03 * best_value * left / time_limit
        neighbour = evaluator.apply(order, rng.choice(moves))
        new_value = evaluator.cycle_time(neighbour)
        if new_value <= value or rng.random() < math.exp((value - new_value) / temperature):
            order, value, moves = neighbour, new_value, evaluator.moves(neighbour)
            if value < best_value:
                best, best_value = order, value
    return best


if __name__ == "__main__":
    shop = cpmodels.generate(8, 8, seed=1)
    optimum = cpmodels.solve(shop)
    found = Evaluator(shop).cycle_time(anneal(shop, time_limit=2, seed=0))
    gap = float(found / optimum.cycle_time - 1)
    print(f"annealing: T = {found}; {optimum.status}: T = {optimum.cycle_time}; gap {gap:.1%}")
