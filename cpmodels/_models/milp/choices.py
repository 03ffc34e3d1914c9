"""Who takes which machine and vehicle, in Pyomo."""

from typing import Any

import pyomo.environ as pyo

from cpmodels._models.problem import Problem
from graph_eval.rules.structure import Condition


class Choices:
    """A binary for each option of each choice, and an expression that is 0 or 1 for any condition on them."""

    def __init__(self, model: Any, problem: Problem) -> None:
        self._model, sizes = model, [len(choice.resources) for choice in problem.rules.choices]
        #: The variables that stand for options of several choices together.
        self.derived: dict[Condition, Any] = {}
        model.option = pyo.Var([(c, k) for c, size in enumerate(sizes) for k in range(size)], within=pyo.Binary)
        model.joint = pyo.VarList(bounds=(0, 1))
        model.chooses = pyo.ConstraintList()
        self.options = [[model.option[choice, place] for place in range(size)] for choice, size in enumerate(sizes)]
        for options in self.options:
            model.chooses.add(sum(options) == 1)

    def given(self, *conditions: Condition) -> list[Any]:
        """The expressions that are all 1 if all these conditions hold."""
        return [self.count(condition) for condition in conditions if condition]

    def count(self, condition: Condition) -> Any:
        """1 if the condition holds, else 0."""
        model = self._model
        picks = [sum(self.options[choice][first:stop]) for choice, first, stop in condition]
        if len(picks) < 2:
            return picks[0] if picks else 1
        if condition not in self.derived:
            self.derived[condition] = joint = model.joint.add()
            model.chooses.add(joint >= sum(picks) - len(picks) + 1)
            for pick in picks:
                model.chooses.add(joint <= pick)
        return self.derived[condition]
