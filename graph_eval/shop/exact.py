"""Exact numbers: how they come in, how they are shown, and their neighbours among the fractions."""

import math
import numbers
import re
import warnings
from collections.abc import Iterable
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache

from graph_eval.shop.errors import InputError, InputWarning, shorten

Number = int | float | str | Fraction | Decimal

MAX_MAGNITUDE = 10**12
MAX_DENOMINATOR = 10**12

# A decimal went through floating point if it has this many digits, or the second many and is too fine to keep.
_FLOAT_DIGITS, _FINE_FLOAT_DIGITS = 15, 10
_FLOAT_NOISE = Fraction(1, 10**14)
_SIMPLE_DENOMINATOR = 10**4
_KEPT_DECIMALS = 6
# Six decimals would change a smaller number by more than half a percent.
_TINY = Fraction(1, 10**4)
_DECIMAL = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,3})?", re.ASCII)
_RATIO = re.compile(r"([+-]?\d+)\s*/\s*(0*[1-9]\d*)", re.ASCII)


class Rounded(Fraction):
    """A time that came from floating point and was rounded, so that a result can say so."""

    __slots__ = ()


def to_fraction(value: object, what: str = "a number", *, limited: bool = True) -> Fraction:
    """The exact value of a number, or of its text.

    Decimals are exact. One with 15 digits or more went through floating point, and is read as the simple number
    that it stands for; where there is none it is rounded to six decimals, or a tiny one to twelve, with a warning.

    >>> [str(to_fraction(x)) for x in (0.1, "491/2", 1 / 3, 0.1 + 0.2, "0.333333333333333")]
    ['1/10', '491/2', '1/3', '3/10', '1/3']
    """
    try:
        exact = value if isinstance(value, Fraction) else _convert(value)
    except (TypeError, ValueError):
        raise InputError(f"{what} must be a finite number, not {shorten(value)}") from None
    if type(exact) is Rounded and exact is not value:
        message = f"floating-point numbers that are no simple fraction are rounded to {_KEPT_DECIMALS} decimals"
        warnings.warn(message, InputWarning, stacklevel=1)
    if limited and abs(exact.numerator) > MAX_MAGNITUDE * exact.denominator:
        raise InputError(f"{what} is above the limit of 1e12; use a larger unit")
    if limited and exact.denominator > MAX_DENOMINATOR:
        raise InputError(f"{what} is finer than the limit of 12 decimals; round it or use a smaller unit")
    return exact


def to_amount(value: object, what: str) -> Fraction:
    """A time or a price, which cannot be negative."""
    if type(value) is int and 0 <= value <= MAX_MAGNITUDE:
        return _whole(value)
    exact = to_fraction(value, what)
    if exact.numerator < 0:
        raise InputError(f"{what} ({show(exact)}) is negative")
    return exact


@lru_cache(maxsize=4096)  # A large shop has the same times over and over, and a Fraction is slow to make.
def _whole(value: int) -> Fraction:
    return Fraction(value)


def to_seed(value: object) -> int:
    """A seed, which may have any number of bits."""
    return value if type(value) is int and value >= 0 else to_count(value, "the seed", least=0)


def to_count(value: object, what: str, least: int = 1) -> int:
    """A whole number of things."""
    exact = to_fraction(value, what)
    if exact.denominator != 1 or exact < least:
        raise InputError(f"{what} must be a whole number of at least {least}, not {show(exact)}")
    return int(exact)


@lru_cache(maxsize=1 << 14, typed=True)
def _convert(value: object) -> Fraction:
    if isinstance(value, bool):
        raise TypeError(value)
    if isinstance(value, numbers.Rational):
        return Fraction(int(value.numerator), int(value.denominator))
    if not isinstance(value, str | Decimal | numbers.Real):
        raise TypeError(value)
    text = str(value).strip()
    if len(text) > 200:
        raise ValueError(text)
    if ratio := _RATIO.fullmatch(text):
        return Fraction(int(ratio[1]), int(ratio[2]))
    if not (decimal := _DECIMAL.fullmatch(text)):
        raise ValueError(text)
    exact = Fraction(text)
    digits = len(decimal[1].replace(".", "").strip("0"))
    if (
        digits < (_FINE_FLOAT_DIGITS if exact.denominator > MAX_DENOMINATOR else _FLOAT_DIGITS)
        or exact.denominator == 1
    ):
        return exact
    return _without_float_noise(exact)


def _without_float_noise(value: Fraction) -> Fraction:
    rounded = round(value, _KEPT_DECIMALS)
    ten_digits = Fraction(f"{Decimal(value.numerator) / value.denominator:.9e}")
    for simple in (rounded, value.limit_denominator(_SIMPLE_DENOMINATOR)):
        if abs(simple - value) <= _FLOAT_NOISE * max(abs(value), Fraction(1)):
            return simple
    if abs(ten_digits - value) <= _FLOAT_NOISE * abs(value) / 10 and ten_digits.denominator <= 10**9:
        return ten_digits
    return Rounded(rounded if abs(value) >= _TINY else round(value, 2 * _KEPT_DECIMALS))


def show(value: Fraction | int) -> str:
    """A number, exactly: as a decimal where a short one exists, else as a ratio.

    >>> show(Fraction(675, 2)), show(Fraction(284, 3))
    ('337.5', '284/3')
    """
    if value.denominator == 1 or 10**6 % value.denominator:
        return str(value)
    whole, millionths = divmod(abs(value.numerator) * (10**6 // value.denominator), 10**6)
    return f"{'-' * (value < 0)}{whole}.{millionths:06}".rstrip("0")


def common_denominator(values: Iterable[Fraction]) -> int:
    """The least scale that makes all the values whole."""
    return math.lcm(*{value.denominator for value in values})


def scaled(values: Iterable[Fraction], scale: int) -> list[int]:
    """The values as integers, for a scale that makes them whole."""
    return [value.numerator * (scale // value.denominator) for value in values]


def next_fraction(value: Fraction, max_denominator: int) -> Fraction:
    """The least fraction above ``value`` whose denominator is at most ``max_denominator``.

    >>> next_fraction(Fraction(675, 2), 10)
    Fraction(3038, 9)
    """
    nearest = value.limit_denominator(max_denominator)
    if nearest > value:
        return nearest
    # Neighbours a/b < c/d of a Farey sequence have bc - ad = 1, with d as large as the limit allows.
    a, b = nearest.numerator, nearest.denominator
    d = -pow(a, -1, b) % b
    d += (max_denominator - d) // b * b
    return Fraction((1 + a * d) // b, d)


def previous_fraction(value: Fraction, max_denominator: int) -> Fraction:
    """The largest fraction below ``value`` whose denominator is at most ``max_denominator``."""
    return -next_fraction(-value, max_denominator)
