"""Who takes which machine and vehicle, and who is next to whom, in CP-SAT."""

from itertools import permutations
from typing import Any

from ortools.sat.python import cp_model

from cpmodels._models.problem import Problem, Seat
from graph_eval.rules.structure import Condition

Literal = Any


class Choices:
    """A literal for each option of each choice, and for any condition on them."""

    def __init__(self, model: cp_model.CpModel, problem: Problem) -> None:
        self._model, self._problem, rules = model, problem, problem.rules
        self.options: list[list[Literal]] = []
        #: The literals that stand for more than one option.
        self.derived: dict[Condition, Literal] = {}
        for operation, resources in rules.choices:
            name = rules.instance.operations[operation].name
            self.options.append([model.new_bool_var(f"on[{name},{rules.resources[k].name}]") for k in resources])
            model.add_exactly_one(self.options[-1])

    def given(self, *conditions: Condition) -> list[Literal]:
        """The literals that say that all these conditions hold."""
        return [self._literal(condition) for condition in conditions if condition]

    def count(self, condition: Condition) -> Any:
        """1 if the condition holds, else 0."""
        return self._literal(condition) if condition else 1

    def add_ring(self, resource: int) -> dict[tuple[Seat, Seat], Literal]:
        """A literal for each seat that may follow another. A seat follows itself if it is alone."""
        model, problem, seats = self._model, self._problem, self._problem.seats[resource]
        follows = {
            (one, other): model.new_bool_var(f"follows[{problem.name(one.slot)},{problem.name(other.slot)}]")
            for one, other in permutations(seats, 2)
            if one.slot != other.slot
        }
        node = {seat: place for place, seat in enumerate(seats)}
        arcs = [(node[one], node[other], literal) for (one, other), literal in follows.items()]
        for seat in seats:
            if problem.may_be_alone(resource):
                follows[seat, seat] = alone = model.new_bool_var(f"alone[{problem.name(seat.slot)}]")
                for other in seats:
                    if other.slot != seat.slot:
                        model.add(self.count(other.hold.when) == 0).only_enforce_if(alone)
                skipped = model.new_bool_var("")
                model.add(skipped == alone + 1 - self.count(seat.hold.when))
                arcs.append((node[seat], node[seat], skipped))
            elif seat.hold.when:
                arcs.append((node[seat], node[seat], ~self._literal(seat.hold.when)))
        model.add_circuit(arcs)
        return follows

    def _literal(self, condition: Condition) -> Literal:
        choice, first, stop = condition[0]
        if len(condition) == 1 and stop == first + 1:
            return self.options[choice][first]
        if condition not in self.derived:
            self.derived[condition] = literal = self._model.new_bool_var("")
            if len(condition) == 1:
                self._model.add(literal == sum(self.options[choice][first:stop]))
            else:
                parts = [self._literal((pick,)) for pick in condition]
                self._model.add_bool_and(parts).only_enforce_if(literal)
                self._model.add_bool_or([literal, *(~part for part in parts)])
        return self.derived[condition]
