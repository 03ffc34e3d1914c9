"""Constraints that follow from the rules, and that let CP-SAT see a dead end sooner. Only for a closed model."""

from cpmodels._models.cpsat.formulation import CpSatFormulation
from cpmodels._models.revisits import Revisit, revisits

# A piece that can be away for more cycles than this gets one case for all the rest.
_MOST_CASES = 8
# More cases than this for one shift would swamp the LP.
_MOST_SHIFTS = 64


def add_revisits(shop: CpSatFormulation) -> None:
    """A case for each number of cycles between two visits of a piece. It proves a hoist line fifty times sooner."""
    if shop.problem.mixing and shop.frame.period[0] > 0:
        for revisit in revisits(shop.problem):
            _add_cases(shop, revisit)


def spell_out_shifts(shop: CpSatFormulation) -> None:
    """The LP does not see a product of cycles and T. Without this, a cost would creep to its optimum tick by tick."""
    model = shop.model
    for shift in () if isinstance(shop.period, int) else shop.shifts:
        fewest, most = shift.range
        if most - fewest < _MOST_SHIFTS:
            cases = {count: model.new_bool_var("") for count in range(fewest, most + 1)}
            model.add_exactly_one(cases.values())
            for count, case in cases.items():
                model.add(shift.count == count).only_enforce_if(case)
                model.add(shift.time == count * shop.period).only_enforce_if(case)


def _add_cases(shop: CpSatFormulation, revisit: Revisit) -> None:
    model, (earlier, later, least, most) = shop.model, revisit
    shortest, longest = shop.frame.period
    laps = sum(sign * shop.moved[slot].count for sign, slot in ((1, later), (-1, earlier)) if slot in shop.moved)
    # Within the window the two are at most one cycle apart, either way.
    fewest = -(-least // (longest if least > 0 else shortest)) - 1
    limits = [height + length // (shortest if length > 0 else longest) + 1 for height, length in most.items()]
    # Without a limit, more laps than it takes to be sure of the least time need no case.
    last = min(limits, default=least // shortest + 1)
    cases = {count: model.new_bool_var("") for count in range(fewest, min(last, fewest + _MOST_CASES) + 1)}
    for count, case in cases.items():
        away = shop.taken[later] - shop.taken[earlier] + count * shop.period
        model.add(laps == count).only_enforce_if(case)
        model.add(away >= least).only_enforce_if(case)
        for height, length in most.items():
            model.add(away <= length + height * shop.period).only_enforce_if(case)
    rest = []
    if not limits or last not in cases:
        rest.append(model.new_bool_var(""))
        model.add(laps >= fewest + len(cases)).only_enforce_if(rest)
    model.add_exactly_one([*cases.values(), *rest])
