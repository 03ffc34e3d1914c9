"""The plain lower bound on T: what each resource, and each group that shares work, must do in one cycle."""

from collections.abc import Iterator, Sequence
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
    grouped: dict[tuple[int, str | int], list[EventHold]] = {}
    for hold in rules.holds:
        kind = rules.resources[hold.resource].kind
        grouped.setdefault((hold.operation, hold.resource if kind == "operator" else kind), []).append(hold)
    return [Demand(tuple(holds), frozenset(hold.resource for hold in holds)) for holds in grouped.values()]


def certain_load(rules: Rules, resource: ResourceRules) -> int:
    """The holds that the resource has whatever is chosen, and their gaps if no other hold can come between them."""
    holds = [hold for hold in map(rules.holds.__getitem__, resource.holds) if not hold.when]
    load = sum(map(rules.least_length, holds))
    return load + _least_gaps(resource, holds) if holds and len(holds) == len(resource.holds) else load


def load_bound(rules: Rules) -> int:
    """No order has a cycle time below this many ticks."""
    bound = max(certain_load(rules, resource) for resource in rules.resources)
    return bound if rules.shape.is_pairs else max(bound, *_shared_loads(rules))


def _least_gaps(resource: ResourceRules, holds: Sequence[EventHold]) -> int:
    """A ring enters and leaves each class at least once: the reduction bound of the travelling salesman problem."""
    if resource.gaps is None:
        return 0
    if len(resource.gaps) == 1:
        return int(resource.gaps[0, 0]) * len(holds)
    table = resource.gaps.copy()
    np.fill_diagonal(table, table.max())
    leaving = table.min(axis=1)
    entering = (table - leaving[:, None]).min(axis=0)
    return sum(leaving.tolist()) + sum(entering.tolist())


def _shared_loads(rules: Rules) -> Iterator[int]:
    """For groups of resources, an even share of the work that must stay within the group."""
    all_demands = demands(rules)
    spans = _least_spans(rules, all_demands)
    work: dict[frozenset[int], int] = {}
    for demand in all_demands:
        least = min(spans[id(hold)] for hold in demand.holds)
        work[demand.resources] = work.get(demand.resources, 0) + least
        yield least
    groups = sorted(work, key=lambda group: -work[group] / len(group))[:_MOST_GROUPS]
    flexible = [group for group in work if len(group) > 1 and rules.resources[min(group)].kind == "machine"]
    for group in filter(None, [*groups, frozenset[int]().union(*flexible)]):
        yield -(-sum(load for part, load in work.items() if part <= group) // len(group))


def _least_spans(rules: Rules, all_demands: Sequence[Demand]) -> dict[int, int]:
    """By the identity of each hold: its least length, and the least gap to whatever could come next."""
    certain = [0] * len(rules.resources)
    for demand in all_demands:
        certain[min(demand.resources)] += len(demand.resources) == 1
    spans = {id(hold): rules.least_length(hold) for hold in rules.holds}
    for index, resource in enumerate(rules.resources):
        if resource.gaps is None:
            continue
        holds = [rules.holds[hold] for hold in resource.holds]
        members = np.bincount([hold.gap_class for hold in holds])
        for hold in holds:
            may_follow = np.ones(len(members), bool)
            # A hold follows itself only when it is alone.
            may_follow[hold.gap_class] = members[hold.gap_class] > 1 or certain[index] < 2
            spans[id(hold)] += int(resource.gaps[hold.gap_class, may_follow].min())
    return spans
