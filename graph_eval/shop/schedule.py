"""A cyclic schedule: when each operation starts and how long it takes, repeated every T."""

from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

from graph_eval.shop.errors import InputError
from graph_eval.shop.exact import Number, to_fraction
from graph_eval.shop.instance import Instance
from graph_eval.shop.order import Order, OrderLike, as_order, order_from_start_times


@dataclass(frozen=True, init=False, repr=False)
class Schedule:
    """Times for one cycle. Starts are not reduced modulo ``cycle_time``, so a job may span several cycles.

    The constructor checks the shape only, and takes the order from the starts if none is given. Whether the times
    are feasible is for `check` to say.
    """

    instance: Instance
    cycle_time: Fraction
    starts: tuple[Fraction, ...]
    durations: tuple[Fraction, ...]
    order: Order

    def __init__(
        self,
        instance: Instance,
        cycle_time: Number,
        starts: Iterable[Number],
        durations: Iterable[Number],
        order: OrderLike | None = None,
    ) -> None:
        object.__setattr__(self, "instance", instance)
        object.__setattr__(self, "cycle_time", to_fraction(cycle_time, "the cycle time", limited=False))
        for field, values in (("starts", starts), ("durations", durations)):
            times = tuple(v if type(v) is Fraction else to_fraction(v, "a time", limited=False) for v in values)
            if len(times) != len(instance.operations):
                raise InputError(f"{len(times)} {field} were given for {len(instance.operations)} operations")
            object.__setattr__(self, field, times)
        if order is None:
            order = order_from_start_times(instance, self.starts, self.durations)
        object.__setattr__(self, "order", as_order(instance, order))

    def __repr__(self) -> str:
        return f"<Schedule of {self.instance.name!r}: T = {self.cycle_time}, cost {self.cost}>"

    @cached_property
    def ends(self) -> tuple[Fraction, ...]:
        """When each operation ends."""
        return tuple(start + duration for start, duration in zip(self.starts, self.durations, strict=True))

    @cached_property
    def hurried(self) -> tuple[tuple[int, Fraction], ...]:
        """Each operation that runs faster than suggested, with the time that it saves."""
        pairs = enumerate(zip(self.instance.operations, self.durations, strict=True))
        return tuple((i, op.suggested - p) for i, (op, p) in pairs if p is not op.suggested and p < op.suggested)

    @cached_property
    def cost(self) -> Fraction:
        """The sum of ``cost * (suggested - duration)`` over the hurried operations."""
        return sum((self.instance.operations[op].cost * saved for op, saved in self.hurried), Fraction(0))
