"""The two questions of cost on generated instances with ranges of ±20 %: ours against the textbook MILP."""

from fractions import Fraction

from common import Table, down
from textbook import textbook_milp

import cpmodels
from graph_eval import compile_kernels


def main() -> None:
    compile_kernels()
    table = Table(
        "benchmarks.md",
        "costs",
        "instance",
        "question",
        "objective",
        "`auto`",
        "textbook MILP in 10 times that",
        "ratio",
    )
    for size, seeds in ((8, 3), (10, 2)):
        for seed in range(seeds):
            shop = cpmodels.generate(size, size, seed=seed, spread=0.2)
            # The fastest cycle is 0.8 times that at the suggested durations, so this is halfway.
            takt = Fraction(round((cpmodels.solve(shop, durations="suggested").cycle_time or 0) * Fraction(9, 10)))
            for label, question in ((f"T ≤ {takt}", {"cycle_time": takt}), ("C = 2", {"cycle_cost": Fraction(2)})):
                ours = cpmodels.solve(shop, **question)
                rival = textbook_milp(shop, min(10, max(1, 10 * ours.runtime)), **question)
                ending, ratio = f"bound {down(ours.lower_bound)}, gap {100 * (ours.gap or 0):.1f} %", ""
                if ours.status == "optimal":
                    ending = f"proved in {ours.runtime:.2f} s"
                    ratio = "> " * (not rival.proved) + f"{rival.seconds / ours.runtime:.0f}"
                table.add(shop.name, label, ours.objective, ending, rival, ratio)
    table.publish()


if __name__ == "__main__":
    main()
