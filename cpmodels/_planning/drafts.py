"""A shop that can be edited in place, to try changes on."""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from fractions import Fraction
from typing import Any

from graph_eval import Alternative, InputWarning, Instance, Operation, Travel
from graph_eval.shop.equipment import Resource
from graph_eval.shop.parts import Option

#: A job's name, and the index of a step in its route.
StepKey = tuple[str, int]
Edit = Callable[["EditableShop"], object]


class EditableShop:
    """Links and holds keep their numbers. A job that is taken out of ``jobs`` takes along all that names it."""

    def __init__(self, instance: Instance) -> None:
        self._instance = instance
        self.jobs = {job.name: job for job in instance.jobs}
        self.steps = {(job.name, index): step for job in instance.jobs for index, step in enumerate(job.operations)}
        self.machines = {machine.name: machine for machine in instance.machine_types}
        self.vehicles = {vehicle.name: vehicle for vehicle in instance.vehicles}
        self.resources = {resource.name: resource for resource in instance.resources}
        self.links, self.holds = dict(enumerate(instance.links, 1)), dict(enumerate(instance.holds, 1))
        self.setups = list(instance.setups)
        self.settings: dict[str, Any] = {}

    def resource(self, name: str) -> Resource:
        """One that only ``needs`` names is declared by this."""
        return self.resources.setdefault(name, Resource(name))

    def retime(self, key: StepKey, times: Callable[[Option], dict[str, Fraction | None]], machine: str = "") -> None:
        """Replace some of a step's min, suggested and max: on each of its machines, or on this one."""
        options = [
            Alternative(op.machine, **{"min": op.min, "suggested": op.suggested, "max": op.max} | changes)
            for op in self.steps[key].options
            for changes in [times(op) if machine in ("", op.machine) else {}]
        ]
        cleared: dict[str, Any] = dict.fromkeys(("machine", "min", "suggested", "max"))
        update(self.steps, key, alternatives=options, **cleared)

    def build(self) -> Instance:
        jobs = [
            replace(job, operations=tuple(self.steps[name, index] for index in range(len(job.operations))))
            for name, job in self.jobs.items()
        ]
        links, holds = (
            [each for each in group.values() if {each.from_point.job, each.to_point.job} <= self.jobs.keys()]
            for group in (self.links, self.holds)
        )
        # The shop has given its warnings already.
        with warnings.catch_warnings(action="ignore", category=InputWarning):
            return self._instance.replace(
                jobs=jobs,
                setups=[setup for setup in self.setups if {setup.from_job, setup.to_job} <= self.jobs.keys()],
                machines=self.machines.values(),
                vehicles=self.vehicles.values(),
                resources=self.resources.values(),
                links=links,
                holds=holds,
                **self.settings,
            )


def edited(instance: Instance, *edits: Edit) -> Instance:
    draft = EditableShop(instance)
    for edit in edits:
        edit(draft)
    return draft.build()


def update(parts: dict[Any, Any], key: Any, **fields: Any) -> None:
    if key in parts:
        parts[key] = replace(parts[key], **fields)


def setting(group: str, key: Any, **fields: Any) -> Edit:
    """The edit that gives one of a draft's steps, machines or other parts these fields."""
    return lambda draft: update(getattr(draft, group), key, **fields)


def retimed_travel(travel: tuple[Travel, ...], time: Callable[[Fraction], Fraction]) -> tuple[Travel, ...]:
    return tuple(run if run.from_machine == run.to_machine else replace(run, time=time(run.time)) for run in travel)


def steps_of(instance: Instance) -> Iterator[tuple[StepKey, Operation, range]]:
    """Each step of each route, with its operations: one in each copy."""
    first = 0
    for job in instance.jobs:
        length = len(job.operations)
        for index, step in enumerate(job.operations):
            yield (job.name, index), step, range(first + index, first + length * job.quantity, length)
        first += length * job.quantity
