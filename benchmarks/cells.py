"""Shops with blocking, without waits, or with a choice of machines: ours against the short CP-SAT model."""

import csv
from itertools import product
from statistics import median

from cell_baselines import short_cpsat
from cell_shops import variant
from common import Selection, Table, outcome

import cpmodels

PAGE = "cell-benchmarks.md"

PROVED = {"blocking": ("la01", "la02", "la05"), "no-wait": ("la01", "ft10"), "flexible": ("mk01", "mfjs07", "k3")}
# There are over fifty of them, and those that are not proved take all of this.
SECONDS_FOR_A_VARIANT = 6


def proofs(given: Selection) -> None:
    columns = "shop", "cycles in the shop", "`auto`", "short CP-SAT", "share of its time"
    table, ours, theirs = Table(PAGE, "Blocking, no waits and alternatives", *columns), [], []
    shops = [(name, kind) for kind, names in PROVED.items() for name in names if given.wants(f"{kind} {name}")]
    for (name, kind), cycles in product(shops, (1, None)):
        shop = variant(given, name, kind).replace(cycles_in_shop=cycles)
        result, rival = cpmodels.solve(shop, time_limit=given.seconds(60)), short_cpsat(shop, given.seconds(60))
        ours.append(result.runtime)
        theirs.append(rival.seconds)
        share = (
            "< " * (not rival.proved) + f"{result.runtime / rival.seconds:.2f}" if result.status == "optimal" else ""
        )
        table.add(f"{kind} {name}", cycles or "any", outcome(result), rival.with_value(), share)
    if ours:
        # One slow row of the baseline can decide the sum.
        typical = median(one / other for one, other in zip(ours, theirs, strict=True))
        totals = f"`auto` takes {sum(ours):.1f} s in all, and the baseline {sum(theirs):.1f} s"
        given.publish(table, f"{totals}: a share of {sum(ours) / sum(theirs):.2f}. The median row has {typical:.2f}.")


def search(given: Selection) -> None:
    table = Table(PAGE, "Larger shops", "ta11, 20×15", "`auto` in 10 s", "short CP-SAT in 100 s")
    for kind in filter(given.wants, ("blocking", "no-wait", "three alternatives")):
        shop = variant(given, "ta11", kind)
        result = cpmodels.solve(shop, time_limit=given.seconds(10))
        table.add(kind, outcome(result), short_cpsat(shop, given.seconds(100)).with_value())
    given.publish(table)


def makespans(given: Selection) -> None:
    table = Table(PAGE, "Published makespans", "shop", "published makespan", "`auto`, with one cycle in the shop")
    with (given.folder / "variants.csv").open(encoding="utf-8") as file:
        rows = [(row["instance"], row["variant"], int(row["makespan"])) for row in csv.DictReader(file)]
    rows = [row for row in [("ft10", "plain", 930), *rows] if given.wants(f"{row[1]} {row[0]}")]
    reached = proved = 0
    for name, kind, published in rows:
        shop = variant(given, name, kind).replace(cycles_in_shop=1)
        result = cpmodels.solve(shop, time_limit=given.seconds(60 if kind == "plain" else SECONDS_FOR_A_VARIANT))
        table.add(f"{kind} {name}", published, outcome(result))
        assert result.lower_bound <= published <= (result.cycle_time or published), "this contradicts the literature"
        reached, proved = reached + (result.cycle_time == published), proved + (result.status == "optimal")
    given.publish(table, f"Of {len(rows)} makespans, {reached} are reached and {proved} proved. None is undercut.")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (proofs, search, makespans)}
    for chosen in (options := Selection(__doc__, list(parts))).parts:
        parts[chosen](options)
