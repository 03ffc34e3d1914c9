"""What the searches on cells work out from the rules before they begin, such as a balanced choice of machines."""

import math
from collections.abc import Iterator, Sequence
from itertools import accumulate

import numpy as np

from graph_eval.graph.event_arcs import Ring
from graph_eval.graph.kernel_layout import Floats
from graph_eval.rules.rules import Rules
from graph_eval.rules.structure import Condition, Pick

#: Balancing lowers the sum of the loads to a power. With a low one the total still counts, and with a high one hardly
#: anything but the highest load does.
POWERS = (6, 12, 24)
# No ratio of loads counts as more than this, so that its power cannot overflow.
_HOPELESS = 1e6
# Its first temperature, in mean durations on a machine with the mean load.
_HEAT = 0.1


def piece_numbers(rules: Rules) -> list[int]:
    """Each operation's piece. A piece's operations have consecutive numbers."""
    return [count - 1 for count in accumulate(int(task.step == 0) for task in rules.instance.operations)]


def durations_of(rules: Rules) -> Iterator[tuple[int, int, int, Condition]]:
    """Each operation with its least and its most duration, and again for each machine that narrows them."""
    for op in range(rules.size):
        yield op, rules.least[op], rules.most[op], ()
    for op, by_unit in rules.timings.items():
        choice = rules.machine_choices[op]
        for option, unit in enumerate(rules.choices[choice].resources):
            yield op, by_unit[unit].least, by_unit[unit].most, (Pick(choice, option, option + 1),)


def ring_of_rotations(rotations: Sequence[Ring]) -> Ring:
    """A resource's ring, given those of its groups of places."""
    holds = [hold for ring in rotations for hold in ring.holds]
    return Ring(holds, [cycle for ring in rotations for cycle in ring.cycles], rotations=rotations)


def gap_tables(rules: Rules) -> tuple[Floats, list[int]]:
    """All tables of gaps in one array, and the row of each hold. Where a resource has none, that is a first 0."""
    # The units of a fleet share one table.
    tables = {id(resource.gaps): resource.gaps for resource in rules.resources if resource.gaps is not None}
    corners = dict(zip(tables, accumulate((table.size for table in tables.values()), initial=1), strict=False))
    rows = []
    for hold in rules.holds:
        gaps = rules.resources[hold.resource].gaps
        rows.append(0 if gaps is None else corners[id(gaps)] + hold.gap_class * len(gaps))
    return np.concatenate([np.zeros(1), *(table.ravel() for table in tables.values())]), rows


def balanced_options(
    rules: Rules, generator: np.random.Generator, sweeps: int = 2, power: int = POWERS[0]
) -> list[int]:
    """An option for each choice, by annealing. The last two sweeps are greedy."""
    if not rules.choices:
        return []
    even_load = max(1, sum(rules.least) / len(rules.busy_resources))
    share_of = {(hold.operation, hold.resource): rules.least_length(hold) / even_load for hold in rules.holds}
    shares = [{unit: share_of.pop((op, unit)) for unit in units} for op, units in rules.choices]
    taken = [min(options, key=options.__getitem__) for options in shares]
    loads = [0.0] * len(rules.resources)
    for (_, unit), share in share_of.items():
        loads[unit] += share
    for unit, options in zip(taken, shares, strict=True):
        loads[unit] += options[unit]
    longest_first = sorted(range(len(shares)), key=lambda choice: -shares[choice][taken[choice]])
    heat = _HEAT * power * len(rules.busy_resources) / rules.size
    for sweep in reversed(range(sweeps)):
        noises = iter(generator.gumbel(scale=heat * max(0, sweep - 1) / sweeps, size=len(rules.holds)).tolist())
        highest = max(1.0, *loads)
        for choice in longest_first:
            loads[taken[choice]] -= shares[choice][taken[choice]]
            cheapest = math.inf
            for unit, share in shares[choice].items():
                rise = min((loads[unit] + share) / highest, _HOPELESS) ** power - (loads[unit] / highest) ** power
                price = rise - next(noises)
                if price < cheapest:
                    cheapest, taken[choice] = price, unit
            loads[taken[choice]] += shares[choice][taken[choice]]
    return [choice.resources.index(unit) for choice, unit in zip(rules.choices, taken, strict=True)]


def chosen_machines(rules: Rules, options: list[int]) -> list[int]:
    """Each operation's machine under these options."""
    machines = [task.machine for task in rules.instance.operations]
    for op, choice in rules.machine_choices.items():
        machines[op] = rules.choices[choice].resources[options[choice]]
    return machines
