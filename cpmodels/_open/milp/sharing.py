"""A shared resource in Pyomo."""

from collections.abc import Sequence
from typing import Any

import pyomo.environ as pyo
from pyomo.common.modeling import unique_component_name

from cpmodels._models.milp.formulation import Formulation
from cpmodels._models.milp.shifts import Shifts
from cpmodels._open.sharing import Sharing


class MilpSharing(Sharing):
    """``key`` is the block with all its parts. The ranges of ``shifts`` are set for each solve."""

    def __init__(self, shop: Formulation, operations: Sequence[int], capacity: int, name: str) -> None:
        super().__init__(operations, name)
        self._model, self.key = model, block = shop.model, pyo.Block()
        model.add_component(unique_component_name(model, f"shared_{len(model.component_map(pyo.Block))}"), block)
        block.switch, block.sharing = pyo.VarList(within=pyo.Binary), pyo.ConstraintList()
        first, *others = operations
        self.shifts = Shifts(block, dict.fromkeys(others, (0, 0)), 0)
        self.phases = [0, *(model.start[op] - model.start[first] - self.shifts.time(op) for op in others)]
        for phase in self.phases[1:]:
            self._require(phase >= 0)
            self._require(phase <= model.cycle_time)
        self.state([model.duration[op] for op in operations], model.cycle_time, capacity)

    def _new_switch(self) -> Any:
        return self.key.switch.add()

    def _require(self, constraint: Any) -> None:
        self.key.sharing.add(constraint)

    def _require_if(self, switch: Any, early: Any, late: Any) -> None:
        self._require(early <= late + 2 * self._model.big_m * (1 - switch))
