"""The experiments that the paper leaves open, on the 162 classic instances."""

from collections import defaultdict
from functools import partial
from statistics import fmean

from common import Instances, Table
from evaluation import highs_seconds, one_call_seconds, random_orders, seconds

import cpmodels
from cpmodels._models.milp.lp import lp_cycle_time
from graph_eval import Evaluator, Instance, KappaBounds, decomposed_cycle_time, hybrid

PAGE = "experiments.md"


def _families(instances: Instances) -> dict[str, list[Instance]]:
    families = defaultdict(list)
    for path in sorted((instances.folder / "classic").iterdir()):
        families[path.name.rstrip("0123456789")].append(instances[path.name])
    return {**families, "all": [shop for shops in families.values() for shop in shops]}


def quality(instances: Instances) -> None:
    header = (
        "family",
        "instances",
        "proved",
        "TSAB: mean gap, %",
        "worst",
        "optima",
        "i-TSAB: mean gap, %",
        "worst",
        "optima",
    )
    gaps = Table(PAGE, "hybrid", *header)
    tightness = Table(
        PAGE, "bounds", "family", *(f"{order}, size {size}" for order in ("hybrid's", "best") for size in ("1", "≤ 2"))
    )
    families = _families(instances)
    known = {shop.name: reference for shop in families["all"] if (reference := cpmodels.best_known(shop))}
    found = {
        phase: {shop.name: hybrid(shop, first_phase=phase, time_limit=2) for shop in families["all"]}
        for phase in ("tsab", "itsab")
    }
    for family, shops in families.items():
        cells = []
        for results in found.values():
            above = [100 * float(results[shop.name].cycle_time / known[shop.name].cycle_time - 1) for shop in shops]
            optima = sum(results[shop.name].cycle_time == known[shop.name].lower_bound for shop in shops)
            cells += [f"{fmean(above):.1f}", f"{max(above):.1f}", str(optima)]
        gaps.add(family, len(shops), sum(known[shop.name].proved for shop in shops), *cells)
        cells = []
        for source in (found["tsab"], known):
            bounds = [KappaBounds(shop, source[shop.name].order) for shop in shops]
            for size in (1, 2):
                below = [100 * float(1 - kappa.up_to(size) / kappa.all()) for kappa in bounds]
                cells.append(f"{below.count(0)}/{len(shops)}, {max(below):.2f} %")
        tightness.add(family, *cells)
    gaps.publish()
    tightness.publish()


def routes(instances: Instances) -> None:
    table = Table(
        PAGE, "routes", "instance", "LP in Pyomo", "HiGHS alone", "decomposition, AC", "decomposition, AC*", "graph"
    )
    for name in ("ft06", "ft10", "ta01", "ta21", "ta71"):
        shop = instances[name]
        orders = random_orders(shop, 5)
        lp = fmean(seconds(partial(lp_cycle_time, shop, order), 3) for order in orders)
        searches = [
            fmean(seconds(partial(decomposed_cycle_time, shop, order, "free", labeling), 3) for order in orders)
            for labeling in ("ac", "ac*")
        ]
        times = lp, highs_seconds(shop, orders), *searches, one_call_seconds(Evaluator(shop), orders)
        table.add(name, *(f"{1e3 * time:.3g}" for time in times))
    table.publish()


if __name__ == "__main__":
    parts = {part.__name__: part for part in (quality, routes)}
    for chosen in (given := Instances(__doc__, list(parts))).parts:
        parts[chosen](given)
