"""Which question is asked: the least T, the best way to meet a takt time, or a priced T; and what comes second."""

from fractions import Fraction
from typing import Literal, NamedTuple

from cpmodels._result.result import total_flow_time
from cpmodels._result.units import to_time
from graph_eval import InputError, Schedule
from graph_eval.shop.exact import Number, show, to_amount
from graph_eval.shop.instance import DURATION_MODES, DurationMode

Then = Literal["cost", "wip"]


class Question(NamedTuple):
    durations: DurationMode
    limit: Fraction | None
    price: Fraction | None
    then: Then | None = None

    @classmethod
    def of(
        cls,
        durations: DurationMode,
        cycle_time: Number | None,
        cycle_cost: Number | None,
        unit: str | None = None,
        then: Then | None = None,
    ) -> "Question":
        """``unit`` is the shop's, into which a cycle time such as "0.5h" is converted."""
        if not isinstance(durations, str) or durations not in DURATION_MODES:
            raise InputError(f"durations must be one of {', '.join(DURATION_MODES)}, not {durations!r}")
        if cycle_time is not None and cycle_cost is not None:
            raise InputError("a cycle time to meet and a cycle cost contradict each other: give one of them")
        if durations != "free" and ((cycle_time is not None and then != "wip") or cycle_cost is not None):
            asked = "a cycle time to meet" if cycle_cost is None else "a cycle cost"
            raise InputError(f"{asked} asks us to choose the durations, so they cannot be fixed at {durations}")
        if then not in (None, "cost", "wip"):
            raise InputError(f"then must be cost or wip, not {then!r}")
        if then is not None and cycle_cost is not None:
            raise InputError(
                f"a cycle cost leaves T open, so there is none to keep for the least {then}; give one of them"
            )
        if then == "cost" and durations != "free":
            raise InputError(f"the least cost asks us to choose the durations, so they cannot be fixed at {durations}")
        limit = None if cycle_time is None else to_time(cycle_time, "the cycle time", unit)
        if limit is not None and limit <= 0:
            raise InputError(f"the cycle time must be positive, not {show(limit)}")
        return cls(durations, limit, None if cycle_cost is None else to_amount(cycle_cost, "the cycle cost"), then)

    @property
    def minimised(self) -> str:
        """The first objective."""
        if self.price is not None:
            return "priced"
        return "cycle_time" if self.limit is None else self.besides_cycle_time

    @property
    def besides_cycle_time(self) -> Literal["cost", "flow_time"]:
        return "flow_time" if self.then == "wip" else "cost"

    @property
    def has_cost_stage(self) -> bool:
        """Whether more than T is minimised over all orders."""
        return self.minimised != "cycle_time" or self.then is not None

    def allows(self, cycle_time: Fraction) -> bool:
        return self.limit is None or cycle_time <= self.limit

    def value(self, schedule: Schedule) -> Fraction:
        if self.minimised == "cycle_time":
            return schedule.cycle_time
        if self.minimised == "flow_time":
            return total_flow_time(schedule)
        return (self.price or 0) * schedule.cycle_time + schedule.cost
