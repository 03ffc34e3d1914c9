"""Which method takes which shop, and which solvers it then uses."""

import math
from typing import NamedTuple

from cpmodels._models.problem import pair_count
from cpmodels._solve.settings import TUNING, Settings
from graph_eval import InputError, Instance
from graph_eval.certificates.version1.shop import is_covered
from graph_eval.proof.encodings import has_windows, obstacle_to_prover
from graph_eval.proof.matrix.formula import obstacle_to_matrix
from graph_eval.proof.windows.state import MOST_LANES
from graph_eval.rules.rules import Rules
from graph_eval.search.methods import BEYOND_THE_HYBRID

# A larger model would exhaust the memory, or outlast the time while it is built.
_MOST_PAIRS = {"milp": 12_000, "cpsat": 150_000}
_MOST_OPERATIONS = 25_000
_UNITS_PER_SECOND = 50_000


class Solvers(NamedTuple):
    """Who works on one stage beside the search. ``neighbourhoods`` is the prover on parts of the best order."""

    prover: bool = False
    cpsat: bool = False
    milp: bool = False
    neighbourhoods: bool = False


def require_time_for_units(settings: Settings, instance: Instance) -> None:
    """Each unit that an operation could take gets rules of its own, and no time limit interrupts their making."""
    units = 0
    for job in () if instance.take_turns else instance.jobs:
        for step in job.operations:
            units += job.quantity * sum(len(instance.units_of(option.machine)) - 1 for option in step.options)
            units += job.quantity * (instance.vehicle(step.vehicle).count - 1 if step.vehicle else 0)
    if units > (most := _UNITS_PER_SECOND * (settings.seconds + 2)):
        raise InputError(
            f"the operations have {units:,} further units to choose from in all, and this time limit allows "
            f"{most:,.0f}; give it {math.ceil(units / _UNITS_PER_SECOND)} seconds, or set take_turns"
        )


def require_suits(settings: Settings, rules: Rules) -> None:
    """Refuse a method that cannot honour the shop, or for which it is too large."""
    method = settings.method
    if method == "hybrid" and not rules.shape.is_plain:
        raise InputError(BEYOND_THE_HYBRID.format(way_out="the method auto or tabu"))
    if method == "graph" and (obstacle := obstacle_to_prover(rules)):
        raise InputError(f"the method graph cannot take this shop: {obstacle}; use the method auto")
    if settings.certifies and not is_covered(rules.instance) and (obstacle := obstacle_to_matrix(rules)):
        raise InputError(f"this shop is too large for a certificate: {obstacle}; solve it without one")
    if method not in _MOST_PAIRS:
        return
    pairs, most = pair_count(rules), _MOST_PAIRS[method]
    # With neither gaps nor choices, CP-SAT can do without a Boolean for each pair.
    if pairs > most and (method == "milp" or not rules.shape.is_pairs or has_gaps(rules)):
        size = f"{pairs:,} pairs of operations (limit {most:,})"
    elif rules.size > _MOST_OPERATIONS:
        size = f"{rules.size:,} operations (limit {_MOST_OPERATIONS:,})"
    else:
        return
    raise InputError(f"the {method} model would be too large, with {size}; use the method auto or tabu")


def solvers_for_cycle_time(settings: Settings, rules: Rules) -> Solvers:
    """`auto` takes whichever measured faster, and both where that depends on the shop."""
    if settings.method in ("cpsat", "milp", "hybrid"):
        return _named_solvers(settings)
    pairs, is_paired = pair_count(rules), has_windows(rules)
    has_matrix = not is_paired and _suits_the_matrix(settings, rules, pairs)
    searching = Solvers(neighbourhoods=has_matrix and settings.searches and settings.iterations is None)
    if settings.method == "graph" or settings.certifies:
        return searching._replace(prover=is_paired or has_matrix)
    if settings.method == "tabu" or pairs > TUNING.most_pairs or rules.size > _MOST_OPERATIONS:
        return searching
    # CP-SAT's edge finding bounds the makespan of a large shop, for which pairs are not enough.
    is_long = is_paired and rules.is_makespan and pairs > TUNING.pairs_for_prover
    if is_long or not (has_matrix or (is_paired and len(rules.busy_resources) < MOST_LANES)):
        return Solvers(cpsat=True)
    return searching._replace(prover=True, cpsat=_loads_may_decide(rules) or (is_paired and rules.is_makespan))


def solvers_for_cost(settings: Settings, rules: Rules) -> Solvers:
    if settings.method in ("cpsat", "milp", "hybrid"):
        return _named_solvers(settings)
    pairs = pair_count(rules)
    has_matrix = _suits_the_matrix(settings, rules, pairs)
    searching = Solvers(neighbourhoods=has_matrix and settings.searches and settings.iterations is None)
    if settings.method == "tabu" or pairs > TUNING.most_pairs_for_costs:
        return searching._replace(prover=has_matrix and settings.method == "graph")
    return searching._replace(
        prover=has_matrix, cpsat=not has_matrix or (settings.method == "auto" and _loads_may_decide(rules))
    )


def has_gaps(rules: Rules) -> bool:
    return any(resource.gaps is not None for resource in rules.resources)


def _loads_may_decide(rules: Rules) -> bool:
    """Paths say little about how work is best shared out, or in which sequence it has the least setups."""
    return bool(rules.choices) or has_gaps(rules) or any(resource.is_pool for resource in rules.resources)


def _suits_the_matrix(settings: Settings, rules: Rules, pairs: int) -> bool:
    is_small = pairs * (4 if rules.shape.mixes else 1) <= TUNING.most_pairs_for_matrix
    return (is_small or settings.method == "graph" or settings.certifies) and obstacle_to_matrix(rules) is None


def _named_solvers(settings: Settings) -> Solvers:
    return Solvers(cpsat=settings.is_exact, milp=settings.method == "milp")
