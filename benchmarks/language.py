"""Links, holds and places: the known answers under each exact method, assembly networks, and pools of operators.

    python benchmarks/language.py INSTANCES [--only answers assembly operators] [--rows WORD...] [--method cpsat]

With all rows it takes up to half an hour, most of it for the operators.
"""

import argparse
import csv
import json
import tempfile
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

from common import Selection, Table, outcome

import cpmodels

ANSWERS = Path(__file__).parents[1] / "tests" / "data" / "language-answers.json"
PAGE = "cell-benchmarks.md"
ANSWER_SECONDS, MAKESPAN_SECONDS = 20, 30


class Rows(Selection):
    def add_options(self, parser: argparse.ArgumentParser) -> None:
        super().add_options(parser)
        parser.add_argument("--method", default="auto", help="for the makespans")

    def makespan(self, shop: cpmodels.Instance, published: str) -> cpmodels.Result:
        shop, seconds = shop.replace(cycles_in_shop=1), self.seconds(MAKESPAN_SECONDS)
        result = cpmodels.solve(shop, self.options.method, time_limit=seconds)
        assert result.lower_bound is not None
        assert result.lower_bound <= int(published) <= (result.cycle_time or int(published)), shop.name
        return result

    def of(self, table: str) -> list[dict[str, str]]:
        rows = csv.DictReader((self.folder / table).read_text().splitlines())
        return [row for row in rows if self.wants(f"{row['instance']}/{row.get('operators', '')}")]


def answers(rows: Rows) -> None:
    table = Table(PAGE, "language-answers", "Method", "Cases proved", "In all", "The slowest")
    cases = [case for case in json.loads(ANSWERS.read_text()) if rows.wants(case["instance"]["name"])]
    for method in ("auto", "cpsat", "milp"):
        results = []
        for case in cases:
            with tempfile.TemporaryDirectory() as folder:
                Path(folder, "shop.json").write_text(json.dumps(case["instance"]))
                shop = cpmodels.read(Path(folder, "shop.json"))
            results.append(result := cpmodels.solve(shop, method, time_limit=rows.seconds(ANSWER_SECONDS)))
            assert result.status != "optimal" or result.cycle_time == Fraction(case["cycle_time"]), shop.name
        proved = sum(result.status in ("optimal", "infeasible") for result in results)
        slowest, total = max(results, key=lambda result: result.runtime), sum(result.runtime for result in results)
        worst = f"{slowest.instance.name}, {slowest.runtime:.2f} s"
        table.add(f"`{method}`", f"{proved} of {len(cases)}", f"{total:.1f} s", worst)
    rows.publish(table)


def assembly(rows: Rows) -> None:
    table = Table(PAGE, "assembly", "Network", "Published makespan", f"`{rows.options.method}`")
    for row in rows.of("assembly/makespans.csv"):
        shop = cpmodels.read(rows.folder / "assembly" / f"{row['instance']}.txt")
        table.add(row["instance"], row["makespan"], outcome(rows.makespan(shop, row["makespan"])))
    rows.publish(table)


def operators(rows: Rows) -> None:
    table = Table(PAGE, "operators", "Instance", "Operators", "Published makespan", f"`{rows.options.method}`")
    for row in rows.of("operators.csv"):
        shop = rows[row["instance"]]
        jobs = [replace(job, operations=[replace(op, needs=["crew"]) for op in job.operations]) for job in shop.jobs]
        shop = shop.replace(jobs=jobs, resources=[cpmodels.Resource("crew", int(row["operators"]))])
        table.add(row["instance"], row["operators"], row["makespan"], outcome(rows.makespan(shop, row["makespan"])))
    rows.publish(table)


if __name__ == "__main__":
    PARTS = {"answers": answers, "assembly": assembly, "operators": operators}
    selection = Rows(__doc__, list(PARTS))
    for part in selection.parts:
        PARTS[part](selection)
