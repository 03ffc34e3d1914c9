"""A known schedule as a hint for CP-SAT."""

from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import Any

from ortools.sat.python import cp_model

from cpmodels._models.cpsat.formulation import Formulation
from cpmodels._models.values import Values
from graph_eval import Schedule
from graph_eval.rules.structure import is_met

Hint = tuple[Any, Fraction | int]


def hint_order(shop: Formulation, schedule: Schedule) -> None:
    """Only the decisions, so that the search begins near this schedule although its times no longer fit."""
    _add(shop.model, _decisions(shop, Values(shop.problem, shop.frame, schedule)))


def hint_schedule(shop: Formulation, schedule: Schedule) -> None:
    """The times too if they are on the grid, so that the solver has a solution at once."""
    values = Values(shop.problem, shop.frame, schedule)
    is_on_grid = all(time.denominator == 1 for time in (values.period, *values.times))
    _add(shop.model, [*_decisions(shop, values), *(_times(shop, values) if is_on_grid else ())])


def _decisions(shop: Formulation, values: Values) -> Iterator[Hint]:
    for options, chosen in zip(shop.choices.options, values.options, strict=True):
        yield from ((option, place == chosen) for place, option in enumerate(options))
    yield from ((literal, is_met(when, values.options)) for when, literal in shop.choices.derived.items())
    yield from ((literal, values.is_before(*pair)) for pair, literal in shop.before.items())
    yield from ((literal, values.is_next(*pair)) for pair, literal in shop.follows.items())
    yield from ((literal, values.places.get(seat) == 0) for seat, literal in shop.opens.items())
    for slot, cycles in shop.cycles.items():
        fewest, most = shop.frame.cycles[slot]
        yield cycles, min(max(values.cycles[slot], fewest), most)


def _times(shop: Formulation, values: Values) -> Iterator[Hint]:
    yield shop.period, values.period
    yield from zip(shop.time, values.times, strict=True)
    yield from ((window, values.window(resource)) for resource, window in shop.window.items())
    for op, duration in enumerate(shop.duration):
        ticks = values.times[2 * op + 1] - values.times[2 * op]
        yield duration, ticks
        wished = shop.rules.timing(op, values.seat_of[op].hold.resource).wished
        yield shop.hurry.get(op), max(Fraction(0), wished - ticks)
    for slot, (taken, released) in enumerate(zip(shop.taken, shop.released, strict=True)):
        yield from ((taken, values.taken(slot)), (released, values.released(slot)))
    yield from ((shift, values.cycles[slot] * values.period) for slot, shift in shop.shift.items())
    yield from ((shop.rank[slot], rank) for slot, rank in values.ranks().items() if slot in shop.rank)


def _add(model: cp_model.CpModel, hints: Iterable[Hint]) -> None:
    """Some of the model's terms are constants, expressions or negations, and one variable may stand for several."""
    variables = {term.index: (term, value) for term, value in hints if isinstance(term, cp_model.IntVar)}
    for variable, value in variables.values():
        model.add_hint(variable, int(value))
