"""Moving a slot by a whole number of cycles, which is a product of two variables, in linear constraints."""

from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import pyomo.environ as pyo

from cpmodels._models.frame import Range


class Shifts:
    """The number of cycles is written in binary digits, and each digit times T is a variable of its own."""

    def __init__(self, model: Any, ranges: dict[int, Range], shortest_period: float) -> None:
        self._model, self._ranges = model, ranges
        self._digits = {slot: range((most - fewest).bit_length()) for slot, (fewest, most) in ranges.items()}
        places = [(slot, digit) for slot, digits in self._digits.items() for digit in digits]
        model.cycle_digit = pyo.Var(places, within=pyo.Binary)
        model.digit_time = pyo.Var(places, bounds=(0, None))
        model.shifted = pyo.ConstraintList()
        for place in places:
            digit, product = model.cycle_digit[place], model.digit_time[place]
            for part, is_on in ((product, digit), (model.cycle_time - product, 1 - digit)):
                model.shifted.add(part <= model.big_m * is_on)
                model.shifted.add(part >= shortest_period * is_on)

    def time(self, slot: int) -> Any:
        """How far the slot is moved back."""
        if slot not in self._ranges:
            return 0
        digits = sum(2**digit * self._model.digit_time[slot, digit] for digit in self._digits[slot])
        return self._ranges[slot][0] * self._model.cycle_time + digits

    def values(self, cycles: dict[int, int], period: Fraction) -> Iterator[tuple[Any, Fraction | int]]:
        for (slot, digit), variable in self._model.cycle_digit.items():
            value = (cycles[slot] - self._ranges[slot][0]) >> digit & 1
            yield from ((variable, value), (self._model.digit_time[slot, digit], value * period))

    def cycles(self) -> dict[int, int]:
        """By how many cycles each slot is moved, in the variables' values."""
        digit = self._model.cycle_digit
        return {
            slot: fewest + sum(2**place * round(digit[slot, place].value) for place in self._digits[slot])
            for slot, (fewest, _) in self._ranges.items()
        }
