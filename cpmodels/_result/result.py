"""The one kind of answer that every method gives."""

import os
from dataclasses import KW_ONLY, dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any, Literal, NamedTuple

from cpmodels._result.outlets import outlets
from graph_eval import Analysis, Cycle, Instance, Order, Schedule
from graph_eval.shop.instance import DurationMode

Status = Literal["optimal", "feasible", "infeasible", "unknown"]


class Bounds(NamedTuple):
    """The best objective and the proved bound on it, after ``elapsed`` seconds."""

    elapsed: float
    objective: Fraction | None
    lower_bound: Fraction


def relative_gap(objective: Fraction | None, lower_bound: Fraction | None) -> float | None:
    if objective is None or lower_bound is None:
        return None
    return float((objective - lower_bound) / (abs(objective) or abs(lower_bound) or 1))


@dataclass(frozen=True, repr=False)
class Result:
    """A verdict, and the checked schedule behind it. Without a schedule, the fields that describe it are None.

    ``optimal`` and ``infeasible`` are proved. ``objective`` is what was minimised, which ``minimised`` names:
    ``cycle_time``, ``cost`` (with ``cycle_time_limit``), ``priced`` (with ``cycle_cost``) or ``custom``.
    """

    instance: Instance
    method: str
    status: Status
    schedule: Schedule | None
    objective: Fraction | None
    lower_bound: Fraction | None
    runtime: float
    _: KW_ONLY
    durations: DurationMode = "free"
    minimised: str = "cycle_time"
    cycle_time_limit: Fraction | None = None
    cycle_cost: Fraction | None = None
    #: Where the limit on the cycle time was not met, the least cycle time that was found.
    best_cycle_time: Fraction | None = None
    #: From `evaluate`: Cmax(π), and the bounds of Property 1 under the keys "1", "2" and "all".
    makespan: Fraction | None = None
    bounds: dict[str, Fraction | None] | None = None
    history: tuple[Bounds, ...] = ()
    #: Whatever qualifies the verdict, in words.
    notes: tuple[str, ...] = ()
    interrupted: bool = False

    def __post_init__(self) -> None:
        notes = (*self.notes, *self.instance.notes, *self.instance.assumptions)
        object.__setattr__(self, "notes", tuple(dict.fromkeys(notes)))

    @property
    def cycle_time(self) -> Fraction | None:
        return self.schedule.cycle_time if self.schedule else None

    @property
    def cost(self) -> Fraction | None:
        return self.schedule.cost if self.schedule else None

    @property
    def order(self) -> Order | None:
        return self.schedule.order if self.schedule else None

    @property
    def gap(self) -> float | None:
        """The share of the objective that is not proved necessary."""
        return relative_gap(self.objective, self.lower_bound)

    @cached_property
    def analysis(self) -> Analysis | None:
        """Slack, utilisation, flow times and more."""
        return Analysis(self.schedule) if self.schedule else None

    @property
    def critical_cycle(self) -> Cycle | None:
        return self.analysis.critical_cycle if self.analysis else None

    def to_dict(self) -> dict[str, Any]:
        """The result file's content."""
        return outlets.result_document(self)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the result, atomically, as JSON, or as CSV, TSV, a workbook (xlsx) or the report (html)."""
        outlets.write_result(self, path)

    def __repr__(self) -> str:
        return f"<Result for {self.instance.name!r}: {self.status}, T = {self.cycle_time}, cost {self.cost}>"

    def __str__(self) -> str:
        return outlets.describe(self)

    def _repr_html_(self) -> str:
        return outlets.notebook_table(self)


@dataclass(frozen=True)
class Tradeoff:
    """Points from the fastest cycle to the fastest that costs nothing. Each is the result for its ``cycle_time_limit``.

    Over all orders cost is not convex in T, so nothing follows for the cycle times between two points, except that
    their cost is between those of the points. ``ends_proved`` says whether the two ends are proved to be the ends.
    """

    points: tuple[Result, ...]
    ends_proved: bool
    interrupted: bool = False

    def to_dict(self) -> dict[str, Any]:
        points = [point.to_dict() for point in self.points]
        return {
            "format": 1,
            "instance": self.points[0].instance.name,
            "ends_proved": self.ends_proved,
            "points": points,
        }

    def __str__(self) -> str:
        return outlets.describe_tradeoff(self)

    def _repr_html_(self) -> str:
        return outlets.notebook_tradeoff(self)
