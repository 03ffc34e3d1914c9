"""The changes that a planner would weigh, picked from a schedule's critical cycle and its loads."""

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import NamedTuple

from cpmodels._planning.drafts import Edit, EditableShop, StepKey, retimed_travel, setting, steps_of, update
from cpmodels._show.wording import point_name, step_name, time_figure
from graph_eval import Analysis, Machine, Operation
from graph_eval.graph.plain_graph import graph_at_hand
from graph_eval.rules.rules import Rules
from graph_eval.shop.exact import show
from graph_eval.shop.inventory import inventory_of

# The weight of a change says how likely it is to help. A resource has the share of the cycle in which it is taken.
# The first of these is for what lies on the critical cycle. The second, which is the least that is tried, is for a rule
# that this order does not feel, but that may keep out a better one.
_CRITICAL, _POSSIBLE = Fraction(95, 100), Fraction(1, 2)
# The many changes to single steps come after those to equipment that is as busy.
_SINGLE_STEP = Fraction(9, 10)


class Candidate(NamedTuple):
    weight: Fraction
    words: str
    edit: Edit


def candidates(analysis: Analysis, percent_faster: Fraction) -> list[Candidate]:
    """The most promising first."""
    finder = _Finder(analysis, percent_faster)
    found = [*finder.equipment(), *finder.rules(), *finder.waits(), *finder.speeds()]
    return sorted((each for each in found if each.weight >= _POSSIBLE), key=lambda each: -each.weight)


class _Finder:
    def __init__(self, analysis: Analysis, percent_faster: Fraction) -> None:
        self.schedule, self.instance = analysis.schedule, analysis.schedule.instance
        self.steps = list(steps_of(self.instance))
        self.factor, self.percent = 1 - percent_faster / 100, f"{show(percent_faster)} %"
        rules = Rules.of(self.instance)
        # At the shortest durations: a schedule that saves cost has stretched many other cycles to the same length.
        self.cycle = graph_at_hand(rules).critical_cycle(self.schedule.order)
        self.critical = set(self.cycle.operations)
        self.weights = self._weights(analysis)

    def _weights(self, analysis: Analysis) -> dict[str, Fraction]:
        """For each machine, operator and vehicle, that of its busiest unit."""
        on_cycle = {
            *self.cycle.resources,
            *(self.instance.machines[self.schedule.machines[op]] for op in self.critical),
        }
        weights: dict[str, Fraction] = {}
        for name, entry in inventory_of(self.instance).entries.items():
            taken = analysis.utilisation[name] + analysis.setup_share[name] + analysis.blocked_share[name]
            weights[entry.owner] = max(weights.get(entry.owner, taken), taken, _CRITICAL * (name in on_cycle))
        return weights

    def _rule_weight(self, kind: str, operations: range | None = None) -> Fraction:
        arcs = (arc for arc in self.cycle.arcs if arc.kind == kind)
        is_felt = any(operations is None or arc.tail in operations or arc.head in operations for arc in arcs)
        return _CRITICAL if is_felt else _POSSIBLE

    def equipment(self) -> Iterator[Candidate]:
        instance = self.instance
        for machine in instance.machine_types:
            yield from self._more_of(machine)
            yield from self._buffers(machine)
        for name, resource in inventory_of(instance).operators.items():
            words = f"another {name} ({resource.capacity + 1} in all)"
            yield Candidate(self.weights[name], words, partial(_add_operator, name))
        for name, count in ((vehicle.name, vehicle.count + 1) for vehicle in instance.vehicles):
            yield Candidate(
                self.weights[name], f"another {name} ({count} in all)", setting("vehicles", name, count=count)
            )
        for (job, index), _, operations in self.steps:
            if not index and (pallets := instance.jobs[instance.job_index(job)].pallets):
                words = f"another pallet for {job} ({pallets + 1} in all)"
                edit = setting("jobs", job, pallets=pallets + 1)
                yield Candidate(self._rule_weight("pallet", operations), words, edit)

    def _more_of(self, machine: Machine) -> Iterator[Candidate]:
        name, weight = machine.name, self.weights[machine.name]
        if machine.capacity > 1:
            words = f"another place on {name} ({machine.capacity + 1} in all)"
            yield Candidate(weight, words, setting("machines", name, capacity=machine.capacity + 1))
            return
        count = machine.count + 1
        visits = sum(len(copies) for _, step, copies in self.steps if not step.stay and _runs_on(step, name))
        # Each operation keeps its unit, so a unit more than there are operations would stand idle.
        if visits >= count or self.instance.take_turns:
            yield Candidate(weight, f"another {name} ({count} in all)", setting("machines", name, count=count))
        if not self.instance.take_turns:
            words = f"another {name} ({count} in all), taking turns"
            yield Candidate(weight, words, setting("machines", name, count=1, capacity=count))

    def _buffers(self, machine: Machine) -> Iterator[Candidate]:
        name, inventory = machine.name, inventory_of(self.instance)
        leaving = [
            (key, step, copies)
            for key, step, copies in self.steps
            if _runs_on(step, name) and copies[0] + 1 < len(self.instance.steps)
            if self.instance.operations[copies[0] + 1].step and not inventory.stays_after(copies[0])
        ]
        weight, blocking = max(self.weights[name], _POSSIBLE), [entry for entry in leaving if entry[1].blocking]
        if machine.buffer is not None and len(blocking) < len(leaving):
            words = f"another buffer place after {name} ({machine.buffer + 1} in all)"
            yield Candidate(weight, words, setting("machines", name, buffer=machine.buffer + 1))
        # A piece that may not wait has no use for a buffer.
        blocking = [entry for entry in blocking if self.instance.steps[entry[2][0] + 1].max_wait != 0]
        if blocking and len(blocking) == len(leaving) and not any(step.alternatives for _, step, _ in blocking):
            edit = partial(_add_buffer, name, [key for key, _, _ in blocking])
            yield Candidate(weight, f"a buffer of one place after {name}", edit)
            return
        for key, step, copies in blocking:
            if step.machine == name:
                words = f"a buffer after {step_name(self.instance, copies[0])}"
                yield Candidate(weight * _SINGLE_STEP, words, setting("steps", key, blocking=False))

    def rules(self) -> Iterator[Candidate]:
        instance = self.instance
        fleets = [machine.name for machine in instance.machine_types if machine.count > 1]
        fleets += [vehicle.name for vehicle in instance.vehicles if vehicle.count > 1]
        if fleets and not instance.take_turns:
            weight = max(_POSSIBLE, *(self.weights[name] for name in fleets))
            yield Candidate(weight, "units take turns (take_turns)", lambda d: d.settings.update(take_turns=True))
        if not instance.interleave and instance.cycles_in_shop != 1:
            yield Candidate(_CRITICAL, "machines mix cycles (interleave)", lambda d: d.settings.update(interleave=True))
        if cycles := instance.cycles_in_shop:
            words, weight = f"{cycles + 1} cycles in the shop", self._rule_weight("cycles_in_shop")
            yield Candidate(weight, words, lambda draft: draft.settings.update(cycles_in_shop=cycles + 1))
        for name in (machine.name for machine in instance.machine_types if machine.fifo):
            edit = setting("machines", name, fifo=False)
            yield Candidate(self._rule_weight("fifo"), f"pieces may overtake on {name}", edit)

    def waits(self) -> Iterator[Candidate]:
        instance = self.instance
        for key, step, copies in self.steps:
            name = step_name(instance, copies[0])
            if key[1] and step.max_wait is not None:
                words = f"no limit on the wait before {name} (now {time_figure(step.max_wait, instance)})"
                yield Candidate(self._rule_weight("wait", copies), words, setting("steps", key, max_wait=None))
        for number, link in enumerate(instance.links, 1):
            ends = f"from {point_name(instance, link.from_point)} to {point_name(instance, link.to_point)}"
            if link.max is not None:
                weight = _CRITICAL if f"the max of link {number}" in self.cycle.resources else _POSSIBLE
                words = f"no limit {ends} (now {time_figure(link.max, instance)})"
                yield Candidate(weight, words, setting("links", number, max=None))
            if link.min > 0 and f"link {number}" in self.cycle.resources:
                edit = setting("links", number, min=link.min * self.factor)
                yield Candidate(_CRITICAL, f"{self.percent} less time {ends}", edit)

    def speeds(self) -> Iterator[Candidate]:
        instance, faster = self.instance, f"{self.percent} faster"
        for name in (machine.name for machine in instance.machine_types):
            own = [(key, step) for key, step, _ in self.steps if _runs_on(step, name)]
            if len(own) > 1 and self.weights[name] >= _CRITICAL:
                edit: Edit = partial(self._speed_up, [key for key, _ in own], name)
                yield Candidate(self.weights[name], f"all steps on {name} {faster}", edit)
            if any(step.setup for _, step in own) or any(setup.machine == name for setup in instance.setups):
                edit = partial(self._shorten_setups, name, [key for key, _ in own])
                yield Candidate(self.weights[name] * _SINGLE_STEP, f"setups on {name} {faster}", edit)
        for name in (vehicle.name for vehicle in instance.vehicles):
            yield Candidate(self.weights[name], f"{name} {faster}", partial(self._speed_up_vehicle, name))
        for key, step, copies in self.steps:
            used = [*step.needs, *(instance.machine_type(self.schedule.machines[op]) for op in copies)]
            is_critical = not self.critical.isdisjoint(copies)
            if is_critical or max(self.weights[name] for name in used) == 1:
                name, weight = step_name(instance, copies[0]), _CRITICAL * _SINGLE_STEP
                if any(option.min for option in step.options):
                    yield Candidate(weight, f"{name} {faster}", partial(self._speed_up, [key], ""))
                if is_critical and key[1] and step.transport and not step.vehicle:
                    edit = setting("steps", key, transport=step.transport * self.factor)
                    yield Candidate(weight, f"the transport to {name} {faster}", edit)
        for number, hold in enumerate(instance.holds, 1):
            first, last = hold.from_point, hold.to_point
            if first == replace(last, plus=first.plus) and self.weights[hold.resource] >= _CRITICAL:
                shorter = replace(last, plus=first.plus + (last.plus - first.plus) * self.factor)
                words = f"{hold.resource} {faster} from {point_name(instance, first)}"
                yield Candidate(
                    self.weights[hold.resource] * _SINGLE_STEP, words, setting("holds", number, to_point=shorter)
                )

    def _speed_up(self, keys: list[StepKey], machine: str, draft: EditableShop) -> None:
        """A step may still take as long as before, which a maximum wait can make useful."""
        for key in keys:
            draft.retime(
                key, lambda op: {"min": op.min * self.factor, "suggested": op.suggested * self.factor}, machine
            )

    def _shorten_setups(self, machine: str, keys: list[StepKey], draft: EditableShop) -> None:
        draft.setups = [replace(s, time=s.time * self.factor) if s.machine == machine else s for s in draft.setups]
        for key in keys:
            update(draft.steps, key, setup=draft.steps[key].setup * self.factor)

    def _speed_up_vehicle(self, name: str, draft: EditableShop) -> None:
        update(draft.vehicles, name, travel=retimed_travel(draft.vehicles[name].travel, self.factor.__mul__))
        for key, step in draft.steps.items():
            if step.vehicle == name and step.transport:
                update(draft.steps, key, transport=step.transport * self.factor)


def _runs_on(step: Operation, machine: str) -> bool:
    return any(option.machine == machine for option in step.options)


def _add_operator(name: str, draft: EditableShop) -> None:
    update(draft.resources, name, capacity=draft.resource(name).capacity + 1)


def _add_buffer(machine: str, keys: list[StepKey], draft: EditableShop) -> None:
    update(draft.machines, machine, buffer=1)
    for key in keys:
        update(draft.steps, key, blocking=False)
