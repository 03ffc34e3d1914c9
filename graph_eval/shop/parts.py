"""What a shop makes: operations, jobs and setups."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from graph_eval.shop.errors import InputError
from graph_eval.shop.exact import Number, show, to_amount, to_count
from graph_eval.shop.names import keywords, listed, machine_name, to_flag, to_name

_ZERO, _ONE = Fraction(0), Fraction(1)
_set = object.__setattr__


@dataclass(frozen=True, init=False, slots=True)
class Alternative:
    """A machine that can do an operation, with the times that it takes there."""

    machine: str
    min: Fraction
    suggested: Fraction
    max: Fraction | None

    def __init__(
        self,
        machine: str | int,
        duration: Number | None = None,
        *,
        min: Number | None = None,
        suggested: Number | None = None,
        max: Number | None = None,
    ) -> None:
        _set_machine_and_times(self, machine, duration, min, suggested, max)


@dataclass(frozen=True, init=False, slots=True)
class Operation:
    """One step of a route: a machine, and a ``duration`` or a range from ``min`` to ``max``.

    ``suggested`` defaults to the midpoint. A ``min`` alone sets no upper limit: ``max`` is then None, and ``suggested``
    defaults to the ``min``. ``cost`` is the price of each time unit by which the operation runs faster than suggested.

    ``transport`` is the least time from the end of the previous step to the start of this one.
    It defaults to 0; with a ``vehicle`` it stays None, and the vehicle's travel time stands for it.

    ``max_wait`` is how long the piece may wait before this step, beyond its transport. A ``blocking`` operation has no
    buffer after it, so the piece stays on the machine until it can leave. ``setup`` is the time that the machine needs
    before it, unless it has just done the same step. ``needs`` names operators or tools that it holds while it runs.
    With ``stay``, the piece remains on the unit or place of the previous step.

    ``alternatives`` are machines to choose from, in place of ``machine`` and the times. Those attributes then repeat
    the first alternative.

    >>> Operation(alternatives=[("mill", 7), {"machine": "lathe", "min": 9, "max": 11}]).options[1].suggested
    Fraction(10, 1)
    """

    machine: str
    min: Fraction
    suggested: Fraction
    max: Fraction | None
    cost: Fraction
    transport: Fraction | None
    name: str
    max_wait: Fraction | None
    blocking: bool
    setup: Fraction
    alternatives: tuple[Alternative, ...]
    needs: tuple[str, ...]
    vehicle: str | None
    stay: bool

    def __init__(
        self,
        machine: str | int | None = None,
        duration: Number | None = None,
        *,
        min: Number | None = None,
        suggested: Number | None = None,
        max: Number | None = None,
        cost: Number = _ONE,
        transport: Number | None = None,
        name: str = "",
        max_wait: Number | None = None,
        blocking: bool = False,
        setup: Number = _ZERO,
        alternatives: Iterable[Alternative | Mapping[str, Any] | Sequence[Number]] | None = None,
        needs: Iterable[str] = (),
        vehicle: str | None = None,
        stay: bool = False,
    ) -> None:
        options = () if alternatives is None else _to_alternatives(alternatives)
        if options:
            first = options[0]
            repeated = (first.machine, None, first.min, first.suggested, first.max)
            # `dataclasses.replace` hands the first alternative back in.
            if (machine, duration, min, suggested, max) not in (repeated, (None,) * 5):
                raise InputError("give either alternatives, or a machine and its times, but not both")
            _set_machine_and_times(self, *repeated)
        elif machine is None:
            raise InputError("there is no machine, nor any alternative")
        else:
            _set_machine_and_times(self, machine, duration, min, suggested, max)
        if transport is None:
            _set(self, "transport", _ZERO if vehicle is None else None)
        else:
            _set(self, "transport", to_amount(transport, "transport"))
        _set(self, "cost", cost if cost is _ONE else to_amount(cost, "cost"))
        _set(self, "name", name if name == "" else to_name(name, "an operation's name"))
        _set(self, "max_wait", None if max_wait is None else to_amount(max_wait, "max_wait"))
        _set(self, "blocking", False if blocking is False else to_flag(blocking, "blocking"))
        _set(self, "setup", setup if setup is _ZERO else to_amount(setup, "setup"))
        _set(self, "alternatives", options if len(options) > 1 else ())
        _set(self, "needs", () if needs == () else _to_needs(needs))
        _set(self, "vehicle", None if vehicle is None else to_name(vehicle, "a vehicle's name"))
        _set(self, "stay", False if stay is False else to_flag(stay, "stay"))
        if self.stay and (self.vehicle or self.transport or self.setup):
            field = "vehicle" if self.vehicle else "transport" if self.transport else "setup"
            raise InputError(f"the piece stays on the machine of the previous step, so this step can have no {field}")

    @property
    def options(self) -> "tuple[Option, ...]":
        """The machines that can do it, each with its times: the alternatives, or else the operation itself."""
        return self.alternatives or (self,)

    def __setstate__(self, state: list[Any]) -> None:
        # A pickle of an earlier release lacks the last of these.
        defaults = [None, False, _ZERO, (), (), None, False]
        missing = len(self.__slots__) - len(state)
        for field, value in zip(self.__slots__, state + defaults[len(defaults) - missing :], strict=True):
            _set(self, field, value)


Option = Alternative | Operation


@dataclass(frozen=True, init=False, slots=True)
class Job:
    """A product: its route, the copies made per cycle, and the most pieces that may be in the shop at once."""

    operations: tuple[Operation, ...]
    name: str
    quantity: int
    pallets: int | None

    def __init__(
        self, operations: Iterable[Operation], name: str = "", quantity: Number = 1, pallets: Number | None = None
    ) -> None:
        _set(self, "operations", tuple(operations))
        _set(self, "name", name if name == "" else to_name(name, "a job's name"))
        _set(self, "quantity", to_count(quantity, "quantity"))
        _set(self, "pallets", None if pallets is None else to_count(pallets, "pallets"))
        if not self.operations:
            raise InputError("a job needs at least one operation")
        if not all(isinstance(op, Operation) for op in self.operations):
            raise InputError("a job's operations must be Operation objects")
        if vehicle := self.operations[0].vehicle:
            raise InputError(f'operation 1 has the vehicle "{vehicle}", but a first step has no place to come from')
        for number, op in enumerate(self.operations, 1):
            if op.stay:
                require_can_stay(op, self.operations[: number - 1])


@dataclass(frozen=True, init=False, slots=True)
class Setup:
    """The time that a machine needs when an operation of ``to_job`` directly follows one of ``from_job``."""

    machine: str
    from_job: str
    to_job: str
    time: Fraction

    def __init__(self, machine: str | int, from_job: str, to_job: str, time: Number) -> None:
        _set(self, "machine", machine_name(machine))
        _set(self, "from_job", to_name(from_job, "a setup's job"))
        _set(self, "to_job", to_name(to_job, "a setup's job"))
        _set(self, "time", to_amount(time, "the setup time"))


def require_can_stay(op: Operation, earlier: Sequence[Operation]) -> None:
    if not earlier:
        raise InputError("operation 1 has stay, but a first step has no machine to stay on")
    here, before = ([option.machine for option in step.options] for step in (op, earlier[-1]))
    if set(here) != set(before):
        raise InputError(
            f"operation {len(earlier) + 1} has stay, so it must name the same machines as the step before it: "
            f"{', '.join(before)}, not {', '.join(here)}"
        )


def to_alternative(given: Any) -> Alternative:
    """From a mapping, from ``(machine, duration)``, or from ``(machine, min, suggested, max)``."""
    if isinstance(given, Alternative):
        return given
    if isinstance(given, tuple | list) and len(given) == 2:
        return Alternative(*given)
    if isinstance(given, tuple | list) and len(given) == 4:
        return Alternative(given[0], min=given[1], suggested=given[2], max=given[3])
    return Alternative(
        **keywords(given, "an alternative", ("machine", "duration", "min", "suggested", "max"), ["machine"])
    )


def _to_alternatives(given: Any) -> tuple[Alternative, ...]:
    by_machine: dict[str, Alternative] = {}
    for number, entry in enumerate(listed(given, "alternatives"), 1):
        try:
            alternative = to_alternative(entry)
        except InputError as error:
            raise InputError(f"alternative {number}: {error}") from None
        if alternative.machine in by_machine:
            raise InputError(f'machine "{alternative.machine}" is among the alternatives twice')
        by_machine[alternative.machine] = alternative
    return tuple(by_machine.values())


def _to_needs(given: Any) -> tuple[str, ...]:
    names = [given] if isinstance(given, str) else listed(given, "needs")
    needs = tuple(to_name(name, "a name in needs") for name in names)
    if len(set(needs)) < len(needs):
        twice = next(name for name in needs if needs.count(name) > 1)
        raise InputError(f'needs has "{twice}" twice, but there is one resource of each name')
    return needs


def _set_machine_and_times(
    option: Option,
    machine: str | int,
    duration: Number | None,
    least: Number | None,
    suggested: Number | None,
    most: Number | None,
) -> None:
    high: Fraction | None
    if duration is None:
        low, usual, high = _time_range(least, suggested, most)
    elif least is None and suggested is None and most is None:
        low = usual = high = to_amount(duration, "duration")
    else:
        raise InputError("give either duration, or min, suggested and max, but not both")
    _set(option, "machine", machine_name(machine))
    _set(option, "min", low)
    _set(option, "suggested", usual)
    _set(option, "max", high)


def _time_range(
    least: Number | None, suggested: Number | None, most: Number | None
) -> tuple[Fraction, Fraction, Fraction | None]:
    if least is None:
        if most is None and suggested is None:
            raise InputError("there is no duration, nor min and max")
        raise InputError("min is missing: give min and max, or duration")
    if most is None:
        low = to_amount(least, "min")
        usual = low if suggested is None else to_amount(suggested, "suggested")
        if low > usual:
            raise InputError(f"min ({show(low)}) is above suggested ({show(usual)})")
        return low, low if low == usual else usual, None
    low, high = to_amount(least, "min"), to_amount(most, "max")
    if suggested is not None and low < (usual := to_amount(suggested, "suggested")) < high:
        return low, usual, high
    if low > high:
        raise InputError(f"min ({show(low)}) is above max ({show(high)})")
    if low == high and (suggested is None or to_amount(suggested, "suggested") == low):
        return low, low, low
    usual = (low + high) / 2 if suggested is None else to_amount(suggested, "suggested")
    if low > usual:
        raise InputError(f"min ({show(low)}) is above suggested ({show(usual)})")
    if usual > high:
        raise InputError(f"suggested ({show(usual)}) is above max ({show(high)})")
    return low, usual, high
