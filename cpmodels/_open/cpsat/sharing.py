"""A shared resource in CP-SAT."""

from collections.abc import Sequence
from typing import Any

from cpmodels._models.cpsat.formulation import Formulation
from cpmodels._open.sharing import Sharing


class CpSatSharing(Sharing):
    """``key`` is the range of its constraints. The ranges of ``whole_cycles`` are set for each solve."""

    def __init__(self, shop: Formulation, operations: Sequence[int], capacity: int, name: str) -> None:
        super().__init__(operations, name)
        self._model = model = shop.model
        first_constraint, first_variable = len(model.proto.constraints), len(model.proto.variables)
        width, origin = shop.frame.width, shop.start(operations[0])
        self.phases, self.whole_cycles = [0], {}
        for op in operations[1:]:
            label = f"[{name},{shop.problem.name(op)}]"
            self.whole_cycles[op] = cycles = model.new_int_var(-1, 1, "cycles" + label)
            shift = model.new_int_var(-width, width, "shift" + label)
            self.phases.append(phase := model.new_int_var(0, shop.frame.period[1], "phase" + label))
            model.add_multiplication_equality(shift, [cycles, shop.period])
            model.add(phase == shop.start(op) - origin - shift)
            model.add(phase <= shop.period)
        self.state([shop.duration[op] for op in operations], shop.period, capacity)
        self.key = range(first_constraint, len(model.proto.constraints))
        self.variables = range(first_variable, len(model.proto.variables))

    def _new_switch(self) -> Any:
        return self._model.new_bool_var("")

    def _require(self, constraint: Any) -> None:
        self._model.add(constraint)

    def _require_if(self, switch: Any, early: Any, late: Any) -> None:
        self._model.add(early <= late).only_enforce_if(switch)
