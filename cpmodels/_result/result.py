"""The one kind of answer that every method gives.

Writers and pages are built on these classes, so the methods that save or show one import them when they are called.
"""

import os
from dataclasses import KW_ONLY, dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any, Literal, NamedTuple, Protocol

from graph_eval import Analysis, Cycle, InputError, Instance, Order, Schedule, named_order
from graph_eval.shop.errors import shorten
from graph_eval.shop.instance import DurationMode

Status = Literal["optimal", "feasible", "infeasible", "unknown"]


class Bounds(NamedTuple):
    """The best objective and the proved bound on it, after ``elapsed`` seconds."""

    elapsed: float
    objective: Fraction | None
    lower_bound: Fraction


class SecondStage(NamedTuple):
    """What ``then`` minimised while T was kept: ``cost`` or ``flow_time``, with its value and the proved bound."""

    minimised: str
    objective: Fraction
    lower_bound: Fraction


class StepTimes(NamedTuple):
    """When and where one copy of a step runs."""

    start: Fraction
    end: Fraction
    machine: str
    operation: str


class StepHandle(Protocol):
    """A step by its job's name and its number in the route, from 1."""

    @property
    def job(self) -> str: ...

    @property
    def step(self) -> int: ...


def total_flow_time(schedule: Schedule) -> Fraction:
    """The last end less the first start, summed over the pieces of one cycle."""
    means = Analysis(schedule).flow_times
    return sum((means[job.name] * job.quantity for job in schedule.instance.jobs), Fraction(0))


def relative_gap(objective: Fraction | None, lower_bound: Fraction | None) -> float | None:
    if objective is None or lower_bound is None:
        return None
    return float((objective - lower_bound) / (abs(objective) or abs(lower_bound) or 1))


@dataclass(frozen=True, repr=False)
class Result:
    """A verdict, and the checked schedule behind it. Without a schedule, the fields that describe it are None.

    ``optimal`` and ``infeasible`` are proved. ``objective`` is what was minimised, which ``minimised`` names:
    ``cycle_time``, ``cost`` or ``flow_time`` (with ``cycle_time_limit``), ``priced`` (with ``cycle_cost``) or
    ``custom``. Where there is a second stage, ``then``, the status is ``optimal`` only if both are proved.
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
    then: SecondStage | None = None
    #: From an open model: what narrowed the schedules that the verdict is about, such as a grid, as a phrase.
    scope: str = ""
    #: From an open model: a line for each of the user's own constraints.
    constraints: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        notes = (*self.notes, *self.instance.notes, *self.instance.assumptions)
        object.__setattr__(self, "notes", tuple(dict.fromkeys(notes)))

    @property
    def cycle_time(self) -> Fraction | None:
        return self.schedule.cycle_time if self.schedule else None

    @property
    def cost(self) -> Fraction | None:
        return self.schedule.cost if self.schedule else None

    @cached_property
    def flow_time(self) -> Fraction | None:
        """The time in the shop, summed over the pieces of one cycle. Divided by T, it is the mean work in process."""
        return total_flow_time(self.schedule) if self.schedule else None

    @property
    def order(self) -> Order | None:
        return self.schedule.order if self.schedule else None

    @property
    def gap(self) -> float | None:
        """The share of the objective that is not proved necessary."""
        return relative_gap(self.objective, self.lower_bound)

    @property
    def proved(self) -> tuple[str, ...]:
        """The objectives whose least value is proved, such as ``("cycle_time", "flow_time")``."""
        if self.then is None:
            return (self.minimised,) if self.status == "optimal" else ()
        stages = ((self.minimised, self.objective, self.lower_bound), self.then)
        return tuple(name for name, objective, lower_bound in stages if objective == lower_bound)

    @cached_property
    def analysis(self) -> Analysis | None:
        """Slack, utilisation, flow times and more."""
        return Analysis(self.schedule) if self.schedule else None

    @property
    def critical_cycle(self) -> Cycle | None:
        return self.analysis.critical_cycle if self.analysis else None

    def times(self, step: StepHandle | str) -> tuple[StepTimes, ...]:
        """An entry for each copy of a step, which is a handle from `Shop` or an operation's name."""
        instance, schedule = self.instance, self.schedule
        if schedule is None:
            raise InputError(f"the result is {self.status}, so it has no times")
        return tuple(
            StepTimes(
                schedule.starts[op],
                schedule.ends[op],
                instance.machines[schedule.machines[op]],
                instance.operations[op].name,
            )
            for op in _copies_of(instance, step)
        )

    def to_dict(self) -> dict[str, Any]:
        """The result file's content."""
        from cpmodels._files.results import result_document

        return result_document(self)

    def to_frame(self) -> Any:
        """The schedule as a pandas DataFrame, with a row for each operation."""
        from cpmodels._show.saving import result_frame

        return result_frame(self)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the result, atomically, as JSON, or as CSV, TSV, a workbook (xlsx) or the report (html)."""
        from cpmodels._show.saving import write_result

        write_result(self, path)

    def __setstate__(self, state: dict[str, Any]) -> None:
        # What an earlier release had cached in its pickle may not suit this one.
        vars(self).update({name: value for name, value in state.items() if name in self.__dataclass_fields__})

    def __repr__(self) -> str:
        return f"<Result for {self.instance.name!r}: {self.status}, T = {self.cycle_time}, cost {self.cost}>"

    def __str__(self) -> str:
        from cpmodels._show.text import describe

        return describe(self)

    def _repr_html_(self) -> str:
        from cpmodels._show.page import notebook_table

        return notebook_table(self)


def _copies_of(instance: Instance, step: StepHandle | str) -> list[int]:
    tasks = instance.operations
    if isinstance(step, str):
        # The copies of a step "turn" are the operations "turn#1", "turn#2" and so on.
        copies = [op for op, task in enumerate(tasks) if task.name in (step, f"{step}#{task.copy + 1}")]
        jobs = [job.name for job in instance.jobs if any(op.name == step for op in job.operations)]
        if jobs and not copies:
            raise InputError(f'several steps are named "{step}"; name the job too, as in "{jobs[0]}.{step}"')
        return copies or [instance.operation_index(step)]
    if not (hasattr(step, "job") and hasattr(step, "step")):
        raise InputError(f"times needs a step of a Shop or an operation's name, not {shorten(step)}")
    place = instance.job_index(step.job), step.step - 1
    copies = [op for op, task in enumerate(tasks) if (task.job, task.step) == place]
    if not copies:
        raise InputError(f'job "{step.job}" had no step {step.step} when the shop was solved')
    return copies


class Segment(NamedTuple):
    """A straight stretch of the least cost against T, which ``order`` reaches. Each pair is at its two ends.

    No schedule lies below the straight line through ``lower_bound``.
    """

    cycle_time: tuple[Fraction, Fraction]
    cost: tuple[Fraction, Fraction]
    lower_bound: tuple[Fraction, Fraction]
    order: Order

    @property
    def proved(self) -> bool:
        return self.lower_bound == self.cost


@dataclass(frozen=True)
class Tradeoff:
    """Points from the fastest cycle to the fastest that costs nothing. Each is the result for its ``cycle_time_limit``.

    Over all orders cost is not convex in T, so nothing follows for the cycle times between two points, except that
    their cost is between those of the points. ``ends_proved`` says whether the two ends are proved to be the ends.

    The exact trade-off also has ``segments``, which cover every cycle time between the ends, and its points are their
    corners. Where two segments meet at different costs, the lower one holds.
    """

    points: tuple[Result, ...]
    ends_proved: bool
    interrupted: bool = False
    segments: tuple[Segment, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        instance = self.points[0].instance
        document = {"format": 1, "instance": instance.name, "ends_proved": self.ends_proved}
        if self.segments:
            document["segments"] = [_segment_document(instance, segment) for segment in self.segments]
        return document | {"points": [point.to_dict() for point in self.points]}

    def to_frame(self) -> Any:
        """The curve as a pandas DataFrame."""
        from cpmodels._show.saving import tradeoff_frame

        return tradeoff_frame(self)

    def __str__(self) -> str:
        from cpmodels._show.text import describe_tradeoff

        return describe_tradeoff(self)

    def _repr_html_(self) -> str:
        from cpmodels._show.page import notebook_tradeoff

        return notebook_tradeoff(self)


def _segment_document(instance: Instance, segment: Segment) -> dict[str, Any]:
    ends = {name: list(map(str, getattr(segment, name))) for name in ("cycle_time", "cost", "lower_bound")}
    return ends | {"proved": segment.proved, "order": named_order(instance, segment.order)}
