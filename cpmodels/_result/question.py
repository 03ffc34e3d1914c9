"""Which of the three questions is asked: the least T, the cheapest way to meet a takt time, or a priced T."""

from fractions import Fraction
from typing import NamedTuple

from cpmodels._result.units import to_time
from graph_eval import InputError, Schedule
from graph_eval.shop.exact import Number, show, to_amount
from graph_eval.shop.instance import DURATION_MODES, DurationMode


class Question(NamedTuple):
    durations: DurationMode
    limit: Fraction | None
    price: Fraction | None

    @classmethod
    def of(
        cls, durations: DurationMode, cycle_time: Number | None, cycle_cost: Number | None, unit: str | None = None
    ) -> "Question":
        """``unit`` is the shop's, into which a cycle time such as "0.5h" is converted."""
        if not isinstance(durations, str) or durations not in DURATION_MODES:
            raise InputError(f"durations must be one of {', '.join(DURATION_MODES)}, not {durations!r}")
        if cycle_time is not None and cycle_cost is not None:
            raise InputError("a cycle time to meet and a cycle cost contradict each other: give one of them")
        if durations != "free" and (cycle_time is not None or cycle_cost is not None):
            asked = "a cycle time to meet" if cycle_cost is None else "a cycle cost"
            raise InputError(f"{asked} asks us to choose the durations, so they cannot be fixed at {durations}")
        limit = None if cycle_time is None else to_time(cycle_time, "the cycle time", unit)
        if limit is not None and limit <= 0:
            raise InputError(f"the cycle time must be positive, not {show(limit)}")
        return cls(durations, limit, None if cycle_cost is None else to_amount(cycle_cost, "the cycle cost"))

    @property
    def minimised(self) -> str:
        return "cost" if self.limit is not None else "cycle_time" if self.price is None else "priced"

    def allows(self, cycle_time: Fraction) -> bool:
        return self.limit is None or cycle_time <= self.limit

    def value(self, schedule: Schedule) -> Fraction:
        if self.minimised == "cycle_time":
            return schedule.cycle_time
        return (self.price or 0) * schedule.cycle_time + schedule.cost
