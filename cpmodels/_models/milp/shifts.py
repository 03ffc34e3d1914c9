"""Moving a slot by a whole number of cycles, which is a product of two variables, in linear constraints."""

from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import pyomo.environ as pyo

from cpmodels._models.frame import Range


class Shifts:
    """The number of cycles is written in binary digits, and each digit times T is a variable of its own.

    All of it lives in the block ``shifts`` of ``home``, which is a model or one of its blocks.
    """

    def __init__(self, home: Any, ranges: dict[int, Range], shortest_period: float) -> None:
        self._model, self._shortest_period = home.model(), shortest_period
        home.shifts = self.block = pyo.Block()
        self.block.time = pyo.Expression(list(ranges))
        self.restate(ranges)

    def restate(self, ranges: dict[int, Range]) -> None:
        """Allow other numbers of cycles. The constraints that use `time` follow."""
        block, period, self._ranges = self.block, self._model.cycle_time, ranges
        self._digits = {slot: range((most - fewest).bit_length()) for slot, (fewest, most) in ranges.items()}
        places = [(slot, digit) for slot, digits in self._digits.items() for digit in digits]
        for name in ("shifted", "cycle_digit", "digit_time"):
            block.del_component(name)
        block.cycle_digit = pyo.Var(places, within=pyo.Binary)
        block.digit_time = pyo.Var(places, bounds=(0, None))
        block.shifted = pyo.ConstraintList()
        for place in places:
            digit, product = block.cycle_digit[place], block.digit_time[place]
            for part, is_on in ((product, digit), (period - product, 1 - digit)):
                block.shifted.add(part <= self._model.big_m * is_on)
                block.shifted.add(part >= self._shortest_period * is_on)
        for slot, (fewest, _) in ranges.items():
            digits = sum(2**digit * block.digit_time[slot, digit] for digit in self._digits[slot])
            block.time[slot] = fewest * period + digits

    def time(self, slot: int) -> Any:
        """How far the slot is moved back."""
        return self.block.time[slot] if slot in self._ranges else 0

    def values(self, cycles: dict[int, int], period: Fraction) -> Iterator[tuple[Any, Fraction | int]]:
        for (slot, digit), variable in self.block.cycle_digit.items():
            value = (cycles[slot] - self._ranges[slot][0]) >> digit & 1
            yield from ((variable, value), (self.block.digit_time[slot, digit], value * period))

    def cycles(self) -> dict[int, int]:
        """By how many cycles each slot is moved, in the variables' values."""
        digit = self.block.cycle_digit
        return {
            slot: fewest + sum(2**place * round(digit[slot, place].value) for place in self._digits[slot])
            for slot, (fewest, _) in self._ranges.items()
        }
