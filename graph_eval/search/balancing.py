"""A choice of machines and vehicles that keeps their loads low and even."""

import math

import numpy as np

from graph_eval.rules.rules import Rules

#: Balancing lowers the sum of the loads to a power. With a low one the total still counts, and with a high one hardly
#: anything but the highest load does.
POWERS = (6, 12, 24)
# No ratio of loads counts as more than this, so that its power cannot overflow.
_HOPELESS = 1e6
# Its first temperature, in mean durations on a machine with the mean load.
_HEAT = 0.1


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
