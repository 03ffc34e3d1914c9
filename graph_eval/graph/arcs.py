"""The graphs G(π) of equation (11) and H(π) of equation (18), as lists of arcs."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import groupby
from typing import NamedTuple

from graph_eval.graph.kernel_layout import Links, Shop
from graph_eval.shop.errors import InfeasibleOrder
from graph_eval.shop.instance import Arc, Instance
from graph_eval.shop.order import OrderLike, as_order, machine_pairs

_MOST_WAITS_SHOWN = 30


def h_arcs(instance: Instance, order: OrderLike) -> list[Arc]:
    """The arcs of H(π): routes R, machine sequences E(π), wraps F(π) of equation (19), and pallets."""
    machine_arcs = (
        Arc(before, after, instance.setup_time(before, after), height, "wrap" if height else "machine")
        for before, after, height in machine_pairs(as_order(instance, order))
    )
    return [*instance.job_arcs, *machine_arcs]


def g_arcs(instance: Instance, order: OrderLike) -> list[Arc]:
    """The arcs of G(π), equation (12): those of H(π) that stay within one cycle."""
    return [arc for arc in h_arcs(instance, order) if arc.height == 0]


class Move(NamedTuple):
    """Take ``operation`` out of its machine's sequence, and put it on the other side of ``past``."""

    operation: int
    past: int


@dataclass(frozen=True)
class Cycle:
    """A cycle of H(π). Its ``length`` of durations and lags must fit into ``height`` cycle times."""

    arcs: tuple[Arc, ...]
    length: Fraction

    @property
    def height(self) -> int:
        """The number of times that it wraps around the cylinder."""
        return sum(arc.height for arc in self.arcs)

    @property
    def cycle_time(self) -> Fraction:
        """The least T that it allows."""
        return self.length / self.height

    @property
    def operations(self) -> tuple[int, ...]:
        """Its operations, in the direction of the arcs."""
        return tuple(arc.tail for arc in self.arcs)

    @property
    def blocks(self) -> tuple[tuple[int, ...], ...]:
        """Its operations, cut wherever it leaves a machine's sequence or wraps."""
        blocks: list[list[int]] = [[]]
        for arc in self.arcs:
            blocks[-1].append(arc.tail)
            if arc.kind != "machine":
                blocks.append([])
        return tuple(tuple(block) for block in blocks if block)

    def machines(self, instance: Instance) -> tuple[str, ...]:
        """The names of the machines that it passes, in turn."""
        visited = (instance.machines[instance.operations[op].machine] for op in self.operations)
        return tuple(name for name, _ in groupby(visited))


def closed_cycle(arcs: Sequence[Arc], length: Fraction) -> Cycle:
    """The cycle of these arcs, turned so that it ends with a wrap, and so starts with a whole block."""
    cut = min((arc.head, place) for place, arc in enumerate(arcs) if arc.height)[1] + 1
    return Cycle((*arcs[cut:], *arcs[:cut]), length)


def deadlock_error(instance: Instance, shop: Shop, links: Links) -> InfeasibleOrder:
    """Name a cycle of G(π), among the operations that the topological sort left waiting."""
    stuck = set((links.waiting[: shop.operations] > 1).nonzero()[0].tolist())
    op, reasons = min(stuck), {}
    while op not in reasons:
        task = instance.operations[op]
        if (before := int(shop.job_prev[op])) in stuck:
            reasons[op] = before, "route" if task.step else "pallet"
        else:
            reasons[op] = int(links.machine_prev[op]), instance.machines[task.machine]
        op = reasons[op][0]
    cycle = tuple(reasons)[tuple(reasons).index(op) :]
    waits = [
        f"{instance.operations[op].name} {'for' if place else 'waits for'} "
        f"{instance.operations[reasons[op][0]].name} ({reasons[op][1]})"
        for place, op in enumerate(cycle[:_MOST_WAITS_SHOWN])
    ]
    if len(cycle) > _MOST_WAITS_SHOWN:
        waits.append(f"and so on around {len(cycle)} operations")
    return InfeasibleOrder("the order deadlocks: " + ", ".join(waits), cycle)
