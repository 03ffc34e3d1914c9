"""The plain lower bound on T: what each resource, and each group that shares work, must do in one cycle."""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from graph_eval.rules.rules import Rules
from graph_eval.rules.structure import EventHold, ResourceRules

# Every group is compared with every other, so only the commonest are tried.
_MOST_GROUPS = 300


class Demand(NamedTuple):
    """Holds of one operation, of which exactly one applies, and the resources that they are on."""

    holds: tuple[EventHold, ...]
    resources: frozenset[int]


def demands(rules: Rules) -> list[Demand]:
    """Those for a machine come first, in the sequence of their operations."""
    grouped: dict[tuple[int, str | int, int], list[EventHold]] = {}
    for hold in rules.holds:
        kind = rules.resources[hold.resource].kind
        what = kind if kind in ("machine", "vehicle") else hold.resource
        grouped.setdefault((hold.operation, what, hold.number), []).append(hold)
    found = (Demand(tuple(holds), frozenset(hold.resource for hold in holds)) for holds in grouped.values())
    return sorted(found, key=lambda demand: rules.resources[demand.holds[0].resource].kind != "machine")


def certain_load(rules: Rules, resource: ResourceRules) -> int:
    """The holds that the resource has whatever is chosen, and their gaps if no other hold can come between them.

    This is the load of all its places together.
    """
    holds = [hold for hold in map(rules.holds.__getitem__, resource.holds) if not hold.when]
    load = sum(map(rules.least_length, holds))
    return load + _least_gaps(resource, holds) if holds and len(holds) == len(resource.holds) else load


def load_bound(rules: Rules) -> Fraction:
    """No order has a cycle time below this many ticks."""
    bound = max(Fraction(certain_load(rules, resource), resource.capacity) for resource in rules.resources)
    return bound if rules.shape.is_pairs else max(bound, *_shared_loads(rules))


def _least_gaps(resource: ResourceRules, holds: Sequence[EventHold]) -> int:
    """A ring enters and leaves each class at least once: the reduction bound of the travelling salesman problem."""
    if resource.gaps is None:
        return 0
    if len(resource.gaps) == 1 or resource.is_pool:
        shortest = resource.gaps.min(axis=1).tolist()
        return sum(shortest[hold.gap_class] for hold in holds)
    table = resource.gaps.copy()
    np.fill_diagonal(table, table.max())
    leaving = table.min(axis=1)
    entering = (table - leaving[:, None]).min(axis=0)
    return sum(leaving.tolist()) + sum(entering.tolist())


def _shared_loads(rules: Rules) -> Iterator[Fraction]:
    """For groups of resources, an even share of the work that must stay within the group."""
    all_demands = demands(rules)
    spans = _least_spans(rules, all_demands)
    work: dict[frozenset[int], int] = {}
    longest: dict[frozenset[int], int] = {}
    for demand in all_demands:
        least = min(spans[id(hold)] for hold in demand.holds)
        work[demand.resources] = work.get(demand.resources, 0) + least
        longest[demand.resources] = max(longest.get(demand.resources, 0), least)
    for group, least in longest.items():
        yield Fraction(least, max(rules.resources[resource].capacity for resource in group))
    groups = sorted(work, key=lambda group: -work[group] / len(group))[:_MOST_GROUPS]
    flexible = [group for group in work if len(group) > 1 and rules.resources[min(group)].kind == "machine"]
    for group in filter(None, [*groups, frozenset[int]().union(*flexible)]):
        places = sum(rules.resources[resource].capacity for resource in group)
        share = Fraction(sum(load for part, load in work.items() if part <= group), places)
        # A unit has whole holds only, whereas places that take turns share theirs.
        yield Fraction(math.ceil(share)) if places == len(group) else share


def _least_spans(rules: Rules, all_demands: Sequence[Demand]) -> dict[int, int]:
    """By the identity of each hold: its least length, and the least gap to whatever could come next."""
    certain = [0] * len(rules.resources)
    for demand in all_demands:
        certain[min(demand.resources)] += len(demand.resources) == 1
    to_others: dict[int, list[int]] = {}
    spans = {id(hold): rules.least_length(hold) for hold in rules.holds}
    for index, resource in enumerate(rules.resources):
        if resource.gaps is None:
            continue
        holds = [rules.holds[hold] for hold in resource.holds]
        members, gaps = np.bincount([hold.gap_class for hold in holds]), resource.gaps
        if id(gaps) not in to_others:
            to_others[id(gaps)] = [int(np.delete(row, own).min(initial=row.max())) for own, row in enumerate(gaps)]
        # A hold follows itself only when it is alone on its place.
        may_repeat = ((members > 1) | (certain[index] < 2 or resource.is_pool)).tolist()
        to_itself = gaps.diagonal().tolist()
        for hold in holds:
            least = to_others[id(gaps)][hold.gap_class]
            spans[id(hold)] += min(least, to_itself[hold.gap_class]) if may_repeat[hold.gap_class] else least
    return spans
