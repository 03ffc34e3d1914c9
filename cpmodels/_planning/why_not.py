"""Why a takt time cannot be met: an overloaded resource, or the few parts of the shop that together forbid it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from typing import Any, NamedTuple

from cpmodels._files.json_text import with_exact
from cpmodels._files.results import FORMAT
from cpmodels._planning.answers import Answer, Budget, OnProgress, Source, is_least_cycle_time
from cpmodels._planning.drafts import Edit, EditableShop, StepKey, edited, setting, steps_of, update
from cpmodels._result.question import Question
from cpmodels._result.result import Result, Status
from cpmodels._show.causes import overloads
from cpmodels._show.tables import Section, Values
from cpmodels._show.wording import point_name, step_name, time_figure, time_in_words
from graph_eval import InputError, Instance, Operation
from graph_eval.rules.rules import Rules
from graph_eval.shop.errors import counted
from graph_eval.shop.exact import Number, show
from graph_eval.shop.instance import as_instance

_SHARE_FOR_THE_SHOP, _SHARE_FOR_A_TEST = 0.4, 0.2


@dataclass(frozen=True, repr=False)
class WhyNot(Answer):
    """Whether the ``takt`` is ``feasible``, ``infeasible`` or ``unknown``. ``result`` is the fastest schedule found.

    An infeasible takt has ``causes``: the overloaded resources, or else parts of the shop that are proved to forbid it
    without any of the others. They are ``minimal`` if it is also proved that each of them is needed for that.
    """

    result: Result
    takt: Fraction
    status: Status
    causes: tuple[str, ...] = ()
    overloaded: bool = False
    minimal: bool = False
    interrupted: bool = False

    def sections(self) -> list[Section]:
        rows: Values = [[line] for line in ("cause", *self.causes)]
        title = f"Why not {time_figure(self.takt, self.result.instance)}"
        return [Section("why not", title, rows, "\n".join(self._summary()))]

    def _summary(self) -> Iterator[str]:
        result, takt = self.result, f"A cycle time of {time_in_words(self.takt, self.result.instance)}"
        verdicts = {"feasible": "can be met.", "infeasible": "cannot be met. This is proved."}
        verdict = verdicts.get(self.status, "was not reached in time, nor proved impossible; raise --time-limit.")
        if result.cycle_time is None:
            best = "The shop has no schedule at all." if result.status == "infeasible" else "No schedule was found."
        elif is_least_cycle_time(result):
            best = f"The best that can be met is {time_in_words(result.cycle_time, result.instance)}."
        else:
            best = f"The best found is {time_in_words(result.cycle_time, result.instance)}."
        yield f"{takt} {verdict} {best}"
        if self.causes and not self.overloaded:
            rest = "Each is needed for that." if self.minimal else "With more time, fewer of them may prove enough."
            yield f"These together forbid it, even if every other step took no time and had no rules. {rest}"

    def to_dict(self) -> dict[str, Any]:
        return {
            "format": FORMAT,
            "instance": self.result.instance.name,
            "status": self.status,
            **with_exact(
                cycle_time_limit=self.takt, best_cycle_time=self.result.cycle_time, lower_bound=self.result.lower_bound
            ),
            "causes": list(self.causes),
            "overloaded": self.overloaded,
            "minimal": self.minimal,
            "notes": list(self.result.notes),
            "interrupted": self.interrupted,
        }

    def __repr__(self) -> str:
        return f"<WhyNot for {self.result.instance.name!r}: {self.takt} is {self.status}>"


def why_not(
    source: Source,
    cycle_time: Number,
    *,
    time_limit: float | None = 60,
    workers: int | None = None,
    seed: int = 0,
    progress: OnProgress | None = None,
) -> WhyNot:
    """The best cycle time that can be met, and what forbids this one. ``source`` is a shop, or the result in hand.

    >>> why_not(Instance.from_routes([[(0, 3), (1, 2)], [(1, 4), (0, 1)]]), 5).causes
    ('Overloaded: machine M1, with work for at least 6 time units in each cycle.',)
    """
    instance = source.instance if isinstance(source, Result) else as_instance(source, "why_not")
    takt = Question.of("free", cycle_time, None, instance.time_unit).limit
    if takt is None:
        raise InputError("why_not needs the cycle time that is to be met")
    budget = Budget(time_limit, workers, seed, progress)
    result = budget.result_for(source, _SHARE_FOR_THE_SHOP, "why_not")
    if isinstance(source, Result) and not is_least_cycle_time(result):
        result = budget.solve(instance, _SHARE_FOR_THE_SHOP, result.schedule)
    status: Status = "infeasible"
    if result.cycle_time is not None and result.cycle_time <= takt:
        status = "feasible"
    elif result.status != "infeasible" and (result.lower_bound or 0) <= takt:
        trial = budget.solve(instance, _SHARE_FOR_THE_SHOP, result.schedule, cycle_time=takt)
        result, status = (trial, "feasible") if trial.schedule else (result, trial.status)
    if status != "infeasible":
        return WhyNot(result, takt, status, interrupted=budget.interrupted)
    if overloaded := overloads(instance, takt):
        return WhyNot(result, takt, status, tuple(overloaded), overloaded=True, interrupted=budget.interrupted)
    conflict = _Conflict(instance, takt, budget)
    try:
        conflict.reduce()
    except KeyboardInterrupt:
        budget.interrupted = True
    is_minimal = conflict.is_minimal and not budget.interrupted
    return WhyNot(result, takt, status, conflict.in_words(), minimal=is_minimal, interrupted=budget.interrupted)


class _Part(NamedTuple):
    """Something that the shop asks for. It goes when any of its ``jobs`` does."""

    words: str
    drop: Edit
    jobs: tuple[str, ...] = ()


class _Conflict:
    """A deletion filter: parts are dropped, in ever smaller batches, for as long as the takt stays impossible."""

    def __init__(self, instance: Instance, takt: Fraction, budget: Budget) -> None:
        self._instance, self._takt, self._budget = instance, takt, budget
        self._jobs = [_Part("", partial(_drop, "jobs", job.name), (job.name,)) for job in instance.jobs]
        self._times, self._rules = list(_times(instance)), [*_step_rules(instance), *_shop_rules(instance)]
        # Mixed cycles make every test harder, so they come last.
        mixing = _Part("machines do not mix cycles (interleave)", lambda d: d.settings.update(interleave=True))
        self._mixing = [] if instance.interleave else [mixing]
        self._dropped: list[_Part] = []
        self.is_minimal = True

    def reduce(self) -> None:
        groups = [self._jobs, self._rules, self._times, self._mixing]
        for number, group in enumerate(groups):
            parts = self._left_of(group)
            batches = [parts] if parts else []
            while batches:
                batch = batches.pop()
                self._budget.tell(
                    (number + 1 - sum(map(len, [*batches, batch])) / len(parts)) / len(groups), "fewer parts"
                )
                status = self._status_without(batch)
                if status == "infeasible":
                    self._dropped += batch
                elif len(batch) > 1 and self._budget.remaining:
                    batches += [batch[len(batch) // 2 :], batch[: len(batch) // 2]]
                elif status == "unknown" or len(batch) > 1:
                    self.is_minimal = False

    def in_words(self) -> tuple[str, ...]:
        return tuple(part.words for part in self._left_of([*self._times, *self._rules, *self._mixing]))

    def _left_of(self, parts: Sequence[_Part]) -> list[_Part]:
        dropped = set(self._dropped)
        gone = {part.jobs[0] for part in self._jobs if part in dropped}
        return [part for part in parts if part not in dropped and gone.isdisjoint(part.jobs)]

    def _status_without(self, parts: list[_Part]) -> Status:
        dropped = [*self._dropped, *parts]
        if set(self._jobs) <= set(dropped):
            return "feasible"
        if not self._budget.remaining:
            return "unknown"
        # At no cost, the first schedule that meets the takt ends the solve.
        rest = edited(self._instance, *(part.drop for part in dropped), _without_costs)
        return self._budget.solve(rest, _SHARE_FOR_A_TEST, cycle_time=self._takt).status


def _times(instance: Instance) -> Iterator[_Part]:
    for key, step, copies in steps_of(instance):
        if any(option.min for option in step.options):
            least = "at least " * any(option.min != option.max for option in step.options)
            times = " or ".join(f"{time_figure(op.min, instance)} on {op.machine}" for op in step.options)
            each = f", for each of {len(copies)} pieces" if len(copies) > 1 else ""
            drop = partial(EditableShop.retime, key=key, times=lambda _: {"min": Fraction(0)})
            yield _Part(f"{step_name(instance, copies[0])} takes {least}{times}{each}", drop, key[:1])


def _step_rules(instance: Instance) -> Iterator[_Part]:
    pulled = set(Rules.of(instance).pulled)
    for key, step, copies in steps_of(instance):
        for words, drop in _rules_of_step(instance, key, step, copies[0], copies[0] in pulled):
            yield _Part(words, drop, key[:1])


def _rules_of_step(
    instance: Instance, key: StepKey, step: Operation, op: int, is_pulled: bool
) -> Iterator[tuple[str, Edit]]:
    name = step_name(instance, op)
    if step.vehicle:
        yield f"{step.vehicle} brings the piece to {name}", setting("steps", key, vehicle=None, transport=0)
    elif key[1] and step.transport:
        yield (
            f"the transport to {name} takes {time_figure(step.transport, instance)}",
            setting("steps", key, transport=0),
        )
    if key[1] and step.max_wait is not None:
        wait = f"waits at most {time_figure(step.max_wait, instance)}" if step.max_wait else "may not wait"
        yield f"the piece {wait} before {name}", setting("steps", key, max_wait=None)
    if is_pulled and any(option.max is not None for option in step.options):
        most = " or ".join(dict.fromkeys(time_figure(option.max, instance) for option in step.options))
        yield (
            f"{name} may not take longer than {most}",
            partial(EditableShop.retime, key=key, times=lambda _: {"max": None}),
        )
    if step.blocking:
        yield f"there is no buffer after {name}", setting("steps", key, blocking=False)
    if step.stay:
        yield f"the piece stays on its machine for {name}", setting("steps", key, stay=False)
    if step.setup:
        yield f"{name} has a setup of {time_figure(step.setup, instance)}", setting("steps", key, setup=0)
    for need in step.needs:
        yield f"{name} needs {need}", partial(_drop_need, key, need)


def _shop_rules(instance: Instance) -> Iterator[_Part]:
    for job in (job for job in instance.jobs if job.pallets):
        words = f"{job.name} has {counted(job.pallets or 0, 'pallet')}"
        yield _Part(words, setting("jobs", job.name, pallets=None), (job.name,))
    for number, link in enumerate(instance.links, 1):
        later = f", {counted(link.cycles, 'cycle')} later" if link.cycles else ""
        span = f"at least {time_figure(link.min, instance)}"
        span = span if link.max is None else f"{show(link.min)} to {time_figure(link.max, instance)}"
        ends = f"from {point_name(instance, link.from_point)} to {point_name(instance, link.to_point)}{later}"
        jobs = link.from_point.job, link.to_point.job
        yield _Part(f"link {number}: {span} {ends}", partial(_drop, "links", number), jobs)
    for number, hold in enumerate(instance.holds, 1):
        ends = f"from {point_name(instance, hold.from_point)} to {point_name(instance, hold.to_point)}"
        jobs = hold.from_point.job, hold.to_point.job
        yield _Part(f"hold {number}: {hold.resource} is needed {ends}", partial(_drop, "holds", number), jobs)
    for machine in instance.machine_types:
        name = machine.name
        if machine.buffer is not None:
            yield _Part(f"{name} has {counted(machine.buffer, 'buffer place')}", setting("machines", name, buffer=None))
        if machine.fifo:
            yield _Part(f"{name} is first in, first out", setting("machines", name, fifo=False))
        if any(setup.machine == name for setup in instance.setups):
            yield _Part(f"{name} needs setups between jobs", partial(_drop_setups, name))
    for name in (resource.name for resource in instance.resources if resource.travel):
        yield _Part(f"{name} needs time to walk", setting("resources", name, travel=()))
    if cycles := instance.cycles_in_shop:
        words = f"at most {counted(cycles, 'cycle')} may be in the shop"
        yield _Part(words, lambda draft: draft.settings.update(cycles_in_shop=None))


def _drop(group: str, key: int | str, draft: EditableShop) -> None:
    del getattr(draft, group)[key]


def _drop_need(key: StepKey, need: str, draft: EditableShop) -> None:
    update(draft.steps, key, needs=[name for name in draft.steps[key].needs if name != need])


def _drop_setups(machine: str, draft: EditableShop) -> None:
    draft.setups = [setup for setup in draft.setups if setup.machine != machine]


def _without_costs(draft: EditableShop) -> None:
    for key in draft.steps:
        update(draft.steps, key, cost=0)
