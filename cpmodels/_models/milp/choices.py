"""Who takes which machine and vehicle, in Pyomo."""

from collections.abc import Iterator
from typing import Any

import pyomo.environ as pyo

from cpmodels._models.problem import Problem
from cpmodels._models.symmetry import twins_in_sequence
from graph_eval.rules.structure import Condition, is_met


class Choices:
    """A binary for each option of each choice, and an expression that is 0 or 1 for any condition on them."""

    def __init__(self, model: Any, problem: Problem) -> None:
        self._model, self._problem = model, problem
        self._sizes = [len(choice.resources) for choice in problem.rules.choices]
        self._joint: dict[Condition, Any] = {}
        model.option = pyo.Var([(c, k) for c, size in enumerate(self._sizes) for k in range(size)], within=pyo.Binary)
        model.joint = pyo.VarList(bounds=(0, 1))
        model.chooses = pyo.ConstraintList()
        for choice, size in enumerate(self._sizes):
            model.chooses.add(sum(model.option[choice, place] for place in range(size)) == 1)
        for slot, earlier, unit in twins_in_sequence(problem):
            model.chooses.add(self.on(slot, unit) <= sum(self.on(other, unit - 1) for other in earlier))

    def on(self, slot: int, resource: int) -> Any:
        """1 if the slot is on this resource, else 0."""
        where = self._problem.slots[slot].where
        return self.count(where[resource]) if resource in where else 0

    def count(self, condition: Condition) -> Any:
        """1 if the condition holds, else 0."""
        model = self._model
        picks = [sum(model.option[choice, k] for k in range(first, stop)) for choice, first, stop in condition]
        if len(picks) < 2:
            return picks[0] if picks else 1
        if condition not in self._joint:
            self._joint[condition] = joint = model.joint.add()
            model.chooses.add(joint >= sum(picks) - len(picks) + 1)
            for pick in picks:
                model.chooses.add(joint <= pick)
        return self._joint[condition]

    def misses(self, *conditions: Condition) -> Any:
        """How many of the conditions do not hold."""
        return sum(1 - self.count(condition) for condition in conditions)

    def values(self, options: list[int]) -> Iterator[tuple[Any, int]]:
        """Each variable, with its value if these options are taken."""
        yield from ((variable, options[choice] == place) for (choice, place), variable in self._model.option.items())
        yield from ((variable, is_met(condition, options)) for condition, variable in self._joint.items())

    def chosen(self) -> list[int]:
        """The option of each choice in the variables' values."""
        shares = ([self._model.option[c, k].value for k in range(size)] for c, size in enumerate(self._sizes))
        return [row.index(max(row)) for row in shares]
