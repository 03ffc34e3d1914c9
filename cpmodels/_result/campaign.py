"""A campaign's runs, each compared with its instance's optimum or best value."""

import os
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from statistics import fmean
from typing import Any, Self

from cpmodels._result.outlets import outlets
from graph_eval import Order


@dataclass(frozen=True)
class Run:
    """One method on one instance, with one seed.

    ``status`` is ok or wrong_claim, with a cycle time. Without one it is crash, timeout, invalid or deadlock, or for
    our own methods also refused, unsolved or infeasible.

    ``reference`` is the best cycle time known, these runs included. ``source`` says where it and the bound come from.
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

    @property
    def reference_is_optimum(self) -> bool:
        return self.reference == self.lower_bound

    @property
    def gap(self) -> float | None:
        """The share by which the cycle time is above the reference."""
        return _above(self.cycle_time, self.reference)

    @property
    def gap_to_bound(self) -> float | None:
        return _above(self.cycle_time, self.lower_bound)

    def to_dict(self) -> dict[str, Any]:
        """The run as runs.json has it."""
        return outlets.run_document(self)


@dataclass(frozen=True)
class Summary:
    """One method over all of its runs. Gaps and times are over those that gave a feasible order."""

    method: str
    runs: int
    failures: int
    wrong_claims: int
    optima: int
    mean_gap: float | None
    worst_gap: float | None
    mean_runtime: float | None


@dataclass(frozen=True)
class Campaign:
    """All runs in a folder. ``manifest`` has the settings, seeds and versions."""

    runs: tuple[Run, ...]
    manifest: dict[str, Any]
    interrupted: bool = False

    @classmethod
    def load(cls, folder: str | os.PathLike[str]) -> Self:
        """The runs that have ended so far."""
        return cls(*outlets.read_campaign(folder))

    @cached_property
    def summaries(self) -> tuple[Summary, ...]:
        methods = dict.fromkeys(run.method for run in self.runs)
        return tuple(_summary(method, [run for run in self.runs if run.method == method]) for method in methods)

    def __str__(self) -> str:
        return outlets.describe_campaign(self)


def _summary(method: str, runs: list[Run]) -> Summary:
    sound = [run for run in runs if run.cycle_time is not None]
    gaps = [run.gap for run in sound if run.gap is not None]
    return Summary(
        method,
        len(runs),
        len(runs) - len(sound),
        sum(run.status == "wrong_claim" for run in runs),
        sum(run.cycle_time == run.lower_bound for run in sound),
        fmean(gaps) if gaps else None,
        max(gaps, default=None),
        fmean(run.runtime for run in sound) if sound else None,
    )


def _above(value: Fraction | None, reference: Fraction | None) -> float | None:
    if value is None or reference is None or (value and not reference):
        return None
    return float(value / reference - 1) if reference else 0.0
