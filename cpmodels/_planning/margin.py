"""Real steps run late: how late each may be in a schedule, and what a reserve for it costs in cycle time."""

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from typing import Any

from cpmodels._files.json_text import with_exact
from cpmodels._files.layouts.shop_json import instance_document
from cpmodels._files.results import FORMAT
from cpmodels._planning.answers import (
    Answer,
    Budget,
    OnProgress,
    Source,
    is_least_cycle_time,
    with_schedule,
)
from cpmodels._planning.drafts import EditableShop, edited, retimed_travel, steps_of, update
from cpmodels._result.lateness import Lateness, lateness
from cpmodels._result.result import Result
from cpmodels._result.units import to_time
from cpmodels._show.tables import Section, lateness_section
from cpmodels._show.wording import listing, percent, step_name, time_in_words
from graph_eval import InputError, Instance
from graph_eval.shop.exact import Number, to_amount
from graph_eval.shop.instance import as_instance
from graph_eval.shop.parts import Option

# The time to find how late each may be grows with their square.
_MOST_OPERATIONS = 2000


@dataclass(frozen=True, repr=False)
class Margin(Answer):
    """``lateness`` has an entry for each operation of ``result``, or none if there are more than 2,000.

    Where a ``margin`` was asked for, ``with_margin`` is the result for the shop that keeps it.
    """

    result: Result
    lateness: tuple[Lateness, ...]
    margin: Fraction | None = None
    with_margin: Result | None = None
    #: Whether each step has the margin too.
    steps: bool = False

    @property
    def cost(self) -> Fraction | None:
        """How much longer the cycle is with the margin."""
        longer = self.with_margin.cycle_time if self.with_margin else None
        return None if longer is None or self.result.cycle_time is None else longer - self.result.cycle_time

    def sections(self) -> list[Section]:
        late = lateness_section(self.result.instance, self.lateness)
        if not self.lateness:
            late = late._replace(text=f"This is found for up to {_MOST_OPERATIONS:,} operations.")
        if self.with_margin is None or self.margin is None:
            return [late]
        return [
            Section("margin", "What a margin costs", [], "\n".join(self._summary(self.margin, self.with_margin))),
            late,
        ]

    def _summary(self, margin: Fraction, changed: Result) -> Iterator[str]:
        instance, before = self.result.instance, self.result.cycle_time
        asked = f"a margin of {time_in_words(margin, instance)} on every {'step, ' * self.steps}wait and move"
        if changed.instance == instance:
            yield "This shop has no move and no wait that could take a margin; --steps gives one to each step."
        elif changed.cycle_time is None or before is None:
            yield f"With {asked}, no schedule {'exists' if changed.status == 'infeasible' else 'was found in time'}."
        else:
            proof = "which is proved optimal" if changed.status == "optimal" else "the best found"
            cost, compared = changed.cycle_time - before, "" if is_least_cycle_time(self.result) else "this schedule's "
            share = f", or {percent(cost / before, 1)}" if before else ""
            yield (
                f"With {asked}, the cycle time is {time_in_words(changed.cycle_time, instance)}, {proof}. Against "
                f"{compared}{time_in_words(before, instance)}, that costs {time_in_words(cost, instance)}{share}."
            )
        if short := _too_narrow(instance, margin):
            yield f"These leave less room than the margin, and keep what they have: {listing(short)}."

    def to_dict(self) -> dict[str, Any]:
        changed = self.with_margin
        document = {
            "format": FORMAT,
            "instance": self.result.instance.name,
            **with_exact(cycle_time=self.result.cycle_time, margin=self.margin, cost=self.cost),
            "lateness": [row._asdict() | with_exact(unnoticed=row.unnoticed, most=row.most) for row in self.lateness],
        }
        if changed is None:
            return document
        return document | {"with_margin": changed.to_dict() | {"instance": instance_document(changed.instance)}}

    def __repr__(self) -> str:
        return f"<Margin for {self.result.instance.name!r}: {self.margin} costs {self.cost}>"


def margin(
    source: Source,
    time: Number | None = None,
    *,
    steps: bool = False,
    time_limit: float | None = 60,
    workers: int | None = None,
    seed: int = 0,
    progress: OnProgress | None = None,
) -> Margin:
    """How late each step may be. ``source`` is the result in hand, or a shop, which is solved first.

    With a ``time``, the shop is solved again with that margin: each move takes so much longer, and each maximum wait,
    window and link is narrower by it. With ``steps``, each step is planned so much longer too.

    >>> answer = margin(Instance.from_routes([[(0, 3), (1, 2)], [(1, 4), (0, 1)]]), 1, steps=True)
    >>> [int(row.most) for row in answer.lateness], answer.cost
    ([2, 0, 0, 2], Fraction(2, 1))
    """
    instance = source.instance if isinstance(source, Result) else as_instance(source, "margin")
    if time is None and steps:
        raise InputError("steps gives the margin to each step too, so it needs a margin")
    reserve = None if time is None else to_amount(to_time(time, "the margin", instance.time_unit), "the margin")
    is_large = len(instance.operations) > _MOST_OPERATIONS
    if is_large and reserve is None:
        raise InputError(
            f"how late each step may be is found for up to {_MOST_OPERATIONS:,} operations; ask for a margin"
        )
    budget = Budget(time_limit, workers, seed, progress)
    result = with_schedule(budget.result_for(source, 1 if reserve is None else 0.5, "margin"), "margin")
    assert result.schedule is not None
    late = () if is_large else tuple(lateness(result.schedule))
    if reserve is None:
        return Margin(result, late)
    budget.tell(0.5, "the shop with the margin")
    changed = edited(instance, partial(_keep_margin, reserve, steps))
    return Margin(result, late, reserve, budget.solve(changed, 1, result.schedule), steps)


def _keep_margin(margin: Fraction, on_steps: bool, draft: EditableShop) -> None:
    for name, vehicle in draft.vehicles.items():
        update(draft.vehicles, name, travel=retimed_travel(vehicle.travel, margin.__add__))
    for name, resource in draft.resources.items():
        update(draft.resources, name, travel=retimed_travel(resource.travel, margin.__add__))
    for number, link in draft.links.items():
        if link.max is not None:
            update(draft.links, number, max=max(link.min, link.max - margin))
    for (job, index), step in draft.steps.items():
        is_timed_by_travel = step.transport is None and draft.vehicles[step.vehicle or ""].travel
        if index and (step.vehicle or step.transport) and not is_timed_by_travel:
            update(draft.steps, (job, index), transport=(step.transport or 0) + margin)
        if index and step.max_wait:
            update(draft.steps, (job, index), max_wait=max(Fraction(0), step.max_wait - margin))
        if index and step.max_wait is not None and step.max_wait < margin:
            # What the wait cannot give, the window of the step before it gives.
            draft.retime((job, index - 1), partial(_narrower, margin - step.max_wait))
    for key in draft.steps if on_steps else ():
        draft.retime(key, partial(_longer, margin))


def _narrower(margin: Fraction, option: Option) -> dict[str, Fraction | None]:
    if option.max is None:
        return {}
    most = max(option.min, option.max - margin)
    return {"suggested": min(option.suggested, most), "max": most}


def _longer(margin: Fraction, option: Option) -> dict[str, Fraction | None]:
    """A window keeps its max, and a fixed duration has none to keep."""
    most = option.min + margin if option.min == option.max else option.max
    least, suggested = (
        time + margin if most is None else min(time + margin, most) for time in (option.min, option.suggested)
    )
    return {"min": least, "suggested": suggested, "max": most}


def _too_narrow(instance: Instance, margin: Fraction) -> list[str]:
    found = []
    for (_, index), step, copies in steps_of(instance):
        if index and step.max_wait is not None:
            windows = (op.max - op.min for op in instance.steps[copies[0] - 1].options if op.max is not None)
            if step.max_wait + min(windows, default=margin) < margin:
                found.append(f"the wait before {step_name(instance, copies[0])}")
    narrow = (link.max is not None and link.max - link.min < margin for link in instance.links)
    return found + [f"link {number}" for number, is_narrow in enumerate(narrow, 1) if is_narrow]
