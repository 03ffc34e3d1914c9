"""Section 7 of the paper: the order (20) at the PERT times (21), by each of the paper's methods."""

from pathlib import Path

import cpmodels
from graph_eval import Evaluator, KappaBounds, label

here = Path(__file__).parent
shop = cpmodels.read(here / "paper.json")
order = cpmodels.read_order(here / "paper-order.json", shop)
evaluator = Evaluator(shop, "pert")

print("p =", *evaluator.durations)
print("G(pi): S =", *evaluator.earliest_starts(order))
print("G(pi): Cmax =", evaluator.makespan(order), "(the paper prints 289)")

cycle = label(shop, order, 271, "pert")
print("H(pi) at T = 271 has a positive cycle:", *(shop.operations[op].name for op in cycle.operations))
print("H(pi) at T = 272: S =", *label(shop, order, 272, "pert").starts)

bounds = KappaBounds(shop, order, "pert")
print(f"Property 1: {bounds.up_to(1)} for one machine, {bounds.up_to(2)} for up to two")

for route in ("lp", "decomposition", "graph"):
    print(f"T(pi) by {route}:", cpmodels.evaluate(shop, order, durations="pert", route=route).cycle_time)
