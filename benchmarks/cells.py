"""Proving cells: blocking, waits, a choice of machines, operators, assembly, and the cases of the language."""

import json
import tempfile
from fractions import Fraction
from itertools import product
from pathlib import Path
from statistics import median

from cell_baselines import short_cpsat
from cell_shops import variant, with_operators
from common import Selection, Table, outcome

import cpmodels

PAGE = "cell-benchmarks.md"

PROVED = {"blocking": ("la01", "la02", "la05"), "no-wait": ("la01", "ft10"), "flexible": ("mk01", "mfjs07", "k3")}
#: The pools whose makespans must be proved. The others get a few seconds each.
POOLS = {("ft06", 4), ("la01", 4), ("la03", 4), ("la17", 6), ("la16", 7), ("ft10", 8)}
LANGUAGE_CASES = Path(__file__).parents[1] / "tests" / "data" / "language-answers.json"


def proofs(given: Selection) -> None:
    columns = "shop", "cycles in the shop", "`auto`", "short CP-SAT", "share of its time"
    table, ours, theirs = Table(PAGE, "Blocking, no waits and alternatives", *columns), [], []
    shops = [(name, kind) for kind, names in PROVED.items() for name in names if given.wants(f"{kind} {name}")]
    for (name, kind), cycles in product(shops, (1, None)):
        shop = variant(given, name, kind).replace(cycles_in_shop=cycles)
        result, rival = cpmodels.solve(shop, time_limit=given.seconds(60)), short_cpsat(shop, given.seconds(15))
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


def _against_published(given: Selection, name: str, shops: list[tuple[str, cpmodels.Instance, int, float]]) -> None:
    """Each shop comes with its name, its published makespan and its time limit."""
    table, results = Table(PAGE, name, "shop", "published makespan", "`auto`, with one cycle in the shop"), []
    for label, shop, published, limit in (row for row in shops if given.wants(row[0])):
        result = cpmodels.solve(shop.replace(cycles_in_shop=1), time_limit=given.seconds(limit))
        table.add(label, published, outcome(result))
        assert result.lower_bound <= published <= (result.cycle_time or published), "this contradicts the literature"
        results.append((result.cycle_time == published, result.status == "optimal"))
    reached, proved = map(sum, zip(*results, strict=True))
    given.publish(table, f"Of {len(results)} makespans, {reached} are reached and {proved} proved. None is undercut.")


def flexible(given: Selection) -> None:
    rows = [row for row in given.rows("variants.csv") if row["variant"] == "flexible"]
    shops = [(row["instance"], variant(given, row["instance"], "flexible"), int(row["makespan"]), 6) for row in rows]
    _against_published(given, "Flexible shops", shops)


def operators(given: Selection) -> None:
    shops = []
    for row in given.rows("operators.csv"):
        name, count = row["instance"], int(row["operators"])
        limit = 30 if (name, count) in POOLS else 1.5
        shops.append((f"{name}, {count} operators", with_operators(given[name], count), int(row["makespan"]), limit))
    _against_published(given, "A pool of operators", shops)


def assembly(given: Selection) -> None:
    rows = [(row["instance"], int(row["makespan"])) for row in given.rows("assembly/makespans.csv")]
    shops = [(name, cpmodels.read(given.folder / "assembly" / f"{name}.txt"), value, 30) for name, value in rows]
    _against_published(given, "Assembly networks", shops)


def language(given: Selection) -> None:
    table = Table(PAGE, "Small cells with every field", "method", "proved", "median, s", "longest, s")
    with tempfile.TemporaryDirectory() as folder:
        shops, path, cases = [], Path(folder) / "cell.json", json.loads(LANGUAGE_CASES.read_text("utf-8"))
        for case in cases:
            path.write_text(json.dumps(case["instance"]))
            shops.append(cpmodels.read(path))
    for method in ("auto", "cpsat", "milp"):
        results = [cpmodels.solve(shop, method, time_limit=20) for shop in shops]
        for result, case in zip(results, cases, strict=True):
            assert result.status != "optimal" or result.cycle_time == Fraction(case["cycle_time"]), result.instance.name
        times, proved = [r.runtime for r in results], sum(r.status in ("optimal", "infeasible") for r in results)
        table.add(f"`{method}`", f"{proved} of {len(shops)}", f"{median(times):.2f}", f"{max(times):.2f}")
    given.publish(table)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (proofs, flexible, operators, assembly, language)}
    for chosen in (options := Selection(__doc__, list(parts))).parts:
        parts[chosen](options)
