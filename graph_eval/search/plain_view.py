"""Shops that turn into the paper's once their machines are chosen and their gate is left out."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from graph_eval.graph.event_arcs import Ring, order_of
from graph_eval.graph.plain_arrays import plain_arrays
from graph_eval.rules.rules import Rules
from graph_eval.rules.structure import GATE, EventHold, end_of, start_of
from graph_eval.search.dispatch import most_work_remaining
from graph_eval.shop.order import Order


def has_plain_view(rules: Rules) -> bool:
    """Whether each operation holds just a machine, from its start to its end, and no arc leads backwards."""
    return (
        not rules.shape.mixes
        and not any(resource.is_pool for resource in rules.resources)
        and all(arc.kind in ("route", "pallet", "cycles_in_shop") for arc in rules.arcs)
        and all(_is_plain_hold(rules, hold) for hold in rules.holds)
    )


def _is_plain_hold(rules: Rules, hold: EventHold) -> bool:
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
        machine_choices={},
        arcs=[arc for arc in rules.arcs if GATE not in (rules.owners[arc.tail], rules.owners[arc.head])],
        holds=holds,
        resources=[
            resource._replace(holds=tuple(ops), gaps=resource.gaps if ops else None)
            for resource, ops in zip(rules.resources, members, strict=True)
        ],
        least=least,
        wished=least,
        most=least,
        timings={},
    )


def dispatched(view: Rules) -> Order:
    flat = most_work_remaining(plain_arrays(view))
    sequences = np.split(flat, np.cumsum([len(resource.holds) for resource in view.resources[:-1]], dtype=np.int64))
    return order_of(view, [Ring(sequence.tolist(), [0] * len(sequence)) for sequence in sequences])
