"""A campaign's runs, each compared with its instance's optimum or best value, and the statistics over them."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from itertools import combinations
from math import sqrt
from statistics import fmean, stdev
from typing import TYPE_CHECKING, Any, NamedTuple, Self

from graph_eval import Order
from graph_eval.shop.exact import Number, to_amount

if TYPE_CHECKING:
    import pandas

CONFIDENCE = 0.95
#: The variant of a shop that changes nothing.
PLAIN = "plain"


class Improvement(NamedTuple):
    """After ``elapsed`` seconds, a run had an order with this objective."""

    elapsed: float
    objective: Fraction


@dataclass(frozen=True)
class Run:
    """One method on one instance, with one seed.

    ``status`` is ok or wrong_claim, with an ``objective``. Without one it is crash, timeout, invalid, deadlock or
    too_slow, or for our own methods also refused, unsolved or infeasible.

    ``objective`` is the cycle time, unless the campaign asks about cost. ``reference`` is the best objective known,
    these runs included, and ``source`` says where it comes from. ``trace`` has each improvement, also of a run that
    then failed.
    """

    instance: str
    method: str
    seed: int
    status: str
    message: str
    runtime: float
    cycle_time: Fraction | None
    claimed: str | None
    order: Order | None
    reference: Fraction | None
    lower_bound: Fraction
    source: str
    host: str
    objective: Fraction | None = None
    trace: tuple[Improvement, ...] = ()
    variant: str = PLAIN

    @property
    def reference_is_optimum(self) -> bool:
        return self.reference == self.lower_bound

    @property
    def gap(self) -> float | None:
        """The share by which the objective is above the reference."""
        return share_above(self.objective, self.reference)

    @property
    def gap_to_bound(self) -> float | None:
        return share_above(self.objective, self.lower_bound)

    def time_to_target(self, percent: Number = 0) -> float | None:
        """The seconds until the run was within ``percent`` % of the reference, or None if it never was."""
        target = (self.reference or 0) * (1 + to_amount(percent, "percent") / 100)
        return next((elapsed for elapsed, objective in self.trace if objective <= target), None)

    def to_dict(self) -> dict[str, Any]:
        """The run as runs.json has it."""
        from cpmodels._bench.records import run_document

        return run_document(self)


@dataclass(frozen=True)
class Summary:
    """One method over all of its runs. Gaps and times are over those that gave a feasible order.

    ``gap_interval`` is the 95 % confidence interval of the mean gap over the seeds. It needs two seeds or more, and a
    gap for each of them on every instance.
    """

    method: str
    runs: int
    failures: int
    wrong_claims: int
    optima: int
    mean_gap: float | None
    worst_gap: float | None
    mean_runtime: float | None
    gap_interval: tuple[float, float] | None


@dataclass(frozen=True)
class PairedTest:
    """Wilcoxon's two-sided signed-rank test of two methods, on one variant of the shops.

    ``paired_by`` is instance, or seed where there is only one instance. ``wins`` counts the pairs in which ``first``
    is better. ``adjusted_p_value`` has Holm's correction over all tests of the campaign. ``better`` is the method
    that the test favours, if that value is at most 0.05.
    """

    variant: str
    first: str
    second: str
    paired_by: str
    wins: int
    ties: int
    losses: int
    p_value: float
    adjusted_p_value: float
    better: str | None


@dataclass(frozen=True)
class Campaign:
    """All runs in a folder. ``manifest`` has the settings, seeds and versions."""

    runs: tuple[Run, ...]
    manifest: dict[str, Any]
    interrupted: bool = False

    @classmethod
    def load(cls, folder: str | os.PathLike[str]) -> Self:
        """The runs that have ended so far."""
        from cpmodels._bench.records import read_campaign

        return cls(*read_campaign(folder))

    @cached_property
    def summaries(self) -> tuple[Summary, ...]:
        return tuple(_summary(method, runs) for method, runs in grouped(self.runs, "method").items())

    @cached_property
    def variants(self) -> dict[str, Self]:
        """For each variant of the shops, the campaign of its runs alone."""
        return {name: replace(self, runs=tuple(runs)) for name, runs in grouped(self.runs, "variant").items()}

    @cached_property
    def paired_tests(self) -> tuple[PairedTest, ...]:
        """A test for each two methods on each variant. A method that fails on an instance loses there."""
        tests = [
            _paired_test(first, second)
            for runs in grouped(self.runs, "variant").values()
            for first, second in combinations(grouped(runs, "method").values(), 2)
        ]
        return tuple(
            replace(test, adjusted_p_value=p_value, better=test.better if p_value <= 1 - CONFIDENCE else None)
            for test, p_value in zip(tests, holm([test.p_value for test in tests]), strict=True)
        )

    def to_frame(self, *, traces: bool = False) -> "pandas.DataFrame":
        """A row for each run, as in runs.csv; or with ``traces``, for each improvement, as in traces.csv."""
        import pandas

        from cpmodels._bench.records import run_rows, trace_rows

        header, *rows = trace_rows(self.runs) if traces else run_rows(self.runs)
        return pandas.DataFrame(rows, columns=header)

    def __str__(self) -> str:
        from cpmodels._bench.reports import describe

        return describe(self)


def grouped(runs: Sequence[Run], field: str) -> dict[Any, list[Run]]:
    groups: dict[Any, list[Run]] = {}
    for run in runs:
        groups.setdefault(getattr(run, field), []).append(run)
    return groups


def share_above(value: Fraction | None, reference: Fraction | None) -> float | None:
    """Nothing is a share of 0, which a cost may be."""
    if value is None or reference is None or (value and not reference):
        return None
    return float(value / reference - 1) if reference else 0.0


def mean_objective(runs: Sequence[Run]) -> Fraction | None:
    """Over the runs that have one."""
    values = [run.objective for run in runs if run.objective is not None]
    return sum(values, Fraction(0)) / len(values) if values else None


def gap_interval(runs: Sequence[Run]) -> tuple[float, float] | None:
    """Student's t interval. The instances are fixed, so each seed gives one observation: its mean gap."""
    by_seed = [[run.gap for run in group if run.gap is not None] for group in grouped(runs, "seed").values()]
    instances = len(grouped(runs, "instance"))
    if len(by_seed) < 2 or any(len(gaps) < instances for gaps in by_seed):
        return None
    from scipy.special import stdtrit

    means = list(map(fmean, by_seed))
    margin = float(stdtrit(len(means) - 1, (1 + CONFIDENCE) / 2)) * stdev(means) / sqrt(len(means))
    return fmean(means) - margin, fmean(means) + margin


def holm(p_values: Sequence[float]) -> list[float]:
    """Holm's step-down correction: the least of n p-values is multiplied by n, the next by n - 1, and so on.

    >>> holm([0.04, 0.01, 0.03])
    [0.06, 0.03, 0.06]
    """
    adjusted, highest = list(p_values), 0.0
    for rank, index in enumerate(sorted(range(len(p_values)), key=p_values.__getitem__)):
        highest = max(highest, (len(p_values) - rank) * p_values[index])
        adjusted[index] = min(1.0, highest)
    return adjusted


def _summary(method: str, runs: list[Run]) -> Summary:
    sound = [run for run in runs if run.objective is not None]
    gaps = [run.gap for run in sound if run.gap is not None]
    return Summary(
        method,
        len(runs),
        len(runs) - len(sound),
        sum(run.status == "wrong_claim" for run in runs),
        sum(run.objective == run.lower_bound for run in sound),
        fmean(gaps) if gaps else None,
        max(gaps, default=None),
        fmean(run.runtime for run in sound) if sound else None,
        gap_interval(runs),
    )


def _paired_test(first: list[Run], second: list[Run]) -> PairedTest:
    """Before the correction, so ``better`` is only the method that the ranks lean to."""
    # The seeds of one instance are not independent evidence about other instances.
    paired_by = "instance" if len(grouped([*first, *second], "instance")) > 1 else "seed"
    ours, theirs = grouped(first, paired_by), grouped(second, paired_by)
    leads = [_lead(ours[key], theirs[key]) for key in ours if key in theirs]
    wins, losses = sum(lead > 0 for lead in leads), sum(lead < 0 for lead in leads)
    p_value, favoured = 1.0, None
    if untied := [lead for lead in leads if lead]:
        from scipy import stats

        p_value = float(stats.wilcoxon(untied).pvalue)
        ranks = stats.rankdata(list(map(abs, untied)))
        balance = sum(rank if lead > 0 else -rank for rank, lead in zip(ranks, untied, strict=True))
        favoured = (first if balance > 0 else second)[0].method
    names = first[0].variant, first[0].method, second[0].method
    return PairedTest(*names, paired_by, wins, len(leads) - wins - losses, losses, p_value, p_value, favoured)


def _lead(ours: list[Run], theirs: list[Run]) -> float:
    """By what share of the larger mean objective ours is lower, from -1 to 1. Fewer failures lead by more than that."""
    our_failures, their_failures = (fmean(run.objective is None for run in runs) for runs in (ours, theirs))
    if our_failures != their_failures:
        return 2.0 if our_failures < their_failures else -2.0
    one, other = mean_objective(ours), mean_objective(theirs)
    return 0.0 if one is None or other is None or one == other else float((other - one) / max(one, other))
