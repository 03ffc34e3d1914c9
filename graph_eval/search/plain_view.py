"""Shops that turn into the paper's once their machines are chosen and their gate is left out."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from graph_eval.graph.event_arcs import Ring, order_of
from graph_eval.graph.plain_arrays import plain_arrays
from graph_eval.rules.fields import GATE
from graph_eval.rules.rules import Rules
from graph_eval.rules.structure import Hold, Shape, end_of, start_of
from graph_eval.search.dispatch import most_work_remaining
from graph_eval.shop.order import Order

# Balancing lowers the sum of the loads to this power. The highest load then counts most, and the total still counts.
_POWER = 6
# Its first temperature, in mean durations on a machine with the mean load.
_BALANCING_HEAT = 0.1


def has_plain_view(rules: Rules) -> bool:
    """Whether each operation holds just a machine, from its start to its end, and no arc leads backwards."""
    return (
        not rules.shape.mixes
        and all(_is_plain_hold(rules, hold) for hold in rules.holds)
        and all(rules.owners[arc.tail] == GATE or arc.tail == end_of(rules.owners[arc.tail]) for arc in rules.arcs)
    )


def _is_plain_hold(rules: Rules, hold: Hold) -> bool:
    spans_exactly = (hold.take, hold.release) == (start_of(hold.operation), end_of(hold.operation))
    return spans_exactly and rules.resources[hold.resource].kind == "machine"


def plain_view(rules: Rules, machines: Sequence[int]) -> Rules:
    """The rules with each operation on this machine, and with no gate. No order has a longer T there."""
    holds = [hold._replace(when=()) for hold in rules.holds if hold.resource == machines[hold.operation]]
    members: list[list[int]] = [[] for _ in rules.resources]
    for op, machine in enumerate(machines):
        members[machine].append(op)
    least = [rules.timing(op, machine).least for op, machine in enumerate(machines)]
    return replace(
        rules,
        owners=rules.owners[: 2 * rules.size],
        choices=[],
        arcs=[arc for arc in rules.arcs if GATE not in (rules.owners[arc.tail], rules.owners[arc.head])],
        holds=holds,
        resources=[
            resource._replace(holds=tuple(ops), gaps=resource.gaps if ops else None)
            for resource, ops in zip(rules.resources, members, strict=True)
        ],
        shape=Shape(mixes=False, is_monotone=True, is_pairs=True, is_plain=True),
        least=least,
        wished=least,
        most=least,
        timings={},
    )


def dispatched(view: Rules) -> Order:
    flat = most_work_remaining(plain_arrays(view))
    sequences = np.split(flat, np.cumsum([len(resource.holds) for resource in view.resources[:-1]], dtype=np.int64))
    return order_of(view, [Ring(sequence.tolist(), [0] * len(sequence)) for sequence in sequences])


def balanced_machines(rules: Rules, generator: np.random.Generator, sweeps: int) -> list[int]:
    """A machine for each operation, so that the loads are low and even. The last two sweeps are greedy."""
    even_load = max(1, sum(rules.least) / len(rules.busy_resources))
    shares: list[dict[int, float]] = [{} for _ in range(rules.size)]
    for hold in rules.holds:
        shares[hold.operation][hold.resource] = rules.least_length(hold) / even_load
    machines = [min(options, key=options.__getitem__) for options in shares]
    loads = [0.0] * len(rules.resources)
    for op, machine in enumerate(machines):
        loads[machine] += shares[op][machine]
    flexible = sorted((choice.operation for choice in rules.choices), key=lambda op: -rules.least[op])
    heat = _BALANCING_HEAT * _POWER * len(rules.busy_resources) / rules.size
    for sweep in reversed(range(sweeps)):
        noises = iter(generator.gumbel(scale=heat * max(0, sweep - 1) / sweeps, size=len(rules.holds)).tolist())
        for op in flexible:
            loads[machines[op]] -= shares[op][machines[op]]
            cheapest = math.inf
            for machine, share in shares[op].items():
                price = (loads[machine] + share) ** _POWER - loads[machine] ** _POWER - next(noises)
                if price < cheapest:
                    cheapest, machines[op] = price, machine
            loads[machines[op]] += shares[op][machines[op]]
    return machines
