"""A whole study: two heuristics on plain and blocking shops, five seeds, against proved optima.

`python examples/study.py` leaves the tables and figures in the folder `study`. A second call resumes there.
"""

from pathlib import Path

from evolutionary_search import evolve
from simulated_annealing import anneal

import cpmodels


def study(folder="study", shops=8, size=7, seeds=5, time_limit=0.4):
    campaign = cpmodels.bench(
        [cpmodels.generate(size, size, seed=seed) for seed in range(shops)],
        heuristics={"annealing": anneal, "evolution": evolve},
        variants=["plain", "blocking"],
        seeds=range(seeds),
        time_limit=time_limit,
        output=folder,
    )
    print(campaign, end="\n\n")
    print(Path(folder, "comparison.tex").read_text("utf-8"))
    print(f"The performance profile is {Path(folder, 'performance-profile.png')}.")


if __name__ == "__main__":
    study()
