"""Cycles of H(π): the one that limits T, and the ones that no T can satisfy."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import groupby
from typing import NamedTuple

from graph_eval.shop.errors import InfeasibleOrder
from graph_eval.shop.exact import show
from graph_eval.shop.instance import Arc, Instance

_MOST_WAITS_SHOWN = 30

#: An operation, the one that it waits for, and why.
Wait = tuple[int, int, str]


class Move(NamedTuple):
    """Take ``operation`` out of its machine's sequence, and put it on the other side of ``past``."""

    operation: int
    past: int


@dataclass(frozen=True)
class Cycle:
    """A cycle of H(π). Its ``length`` of durations and lags must fit into ``height`` cycle times."""

    arcs: tuple[Arc, ...]
    length: Fraction
    #: In a shop beyond the paper's: for each arc, the machine, operator or vehicle whose turn it waits for, or "".
    resources: tuple[str, ...] = field(default=(), compare=False)

    @property
    def height(self) -> int:
        """The number of times that it wraps around the cylinder."""
        return sum(arc.height for arc in self.arcs)

    @property
    def cycle_time(self) -> Fraction:
        """The least T that it allows; or with a negative height, the greatest."""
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
        visited = [instance.machines[instance.operations[op].machine] for op in self.operations]
        if instance.has_choices:
            visited = [name for name in self.resources if name in instance.machines]
        return tuple(name for name, _ in groupby(visited))


def closed_cycle(arcs: Sequence[Arc], length: Fraction, resources: Sequence[str] = ()) -> Cycle:
    """The cycle of these arcs, turned so that it ends with a wrap, and so starts with a whole block."""
    wraps = ((arc.head, place) for place, arc in enumerate(arcs) if arc.height)
    cut = min(wraps, default=(0, -1))[1] + 1
    return Cycle((*arcs[cut:], *arcs[:cut]), length, (*resources[cut:], *resources[:cut]))


def deadlock_error(instance: Instance, waits: Sequence[Wait]) -> InfeasibleOrder:
    return InfeasibleOrder("the order deadlocks: " + _in_words(instance, waits), tuple(op for op, _, _ in waits))


def misfit_error(instance: Instance, cycle: Cycle, needed: Fraction) -> InfeasibleOrder:
    """For a cycle that is too long at any T, or that forbids the T which other cycles have shown to be ``needed``."""
    reasons = {"wait": "max_wait", "blocking": "no buffer"}
    waits = []
    for arc, resource in reversed(list(zip(cycle.arcs, cycle.resources, strict=True))):
        reason = resource + {"blocking": ", blocked", "fifo": ", fifo"}.get(arc.kind, "") if resource else ""
        waits.append((arc.head, arc.tail, reason or reasons.get(arc.kind, arc.kind)))
    if not cycle.height and not any(arc.kind in ("wait", "link", "hold") or arc.height for arc in cycle.arcs):
        return deadlock_error(instance, waits)
    if cycle.height:
        cause = f"it needs at least {show(needed)}, but this chain allows at most {show(cycle.cycle_time)}"
    else:
        cause = f"this chain is too long by {show(cycle.length)}"
    message = f"no cycle time fits the order, as {cause}: {_in_words(instance, waits)}"
    return InfeasibleOrder(message, tuple(op for op, _, _ in waits))


def _in_words(instance: Instance, waits: Sequence[Wait]) -> str:
    operations = instance.operations
    parts = [
        f"{operations[op].name} {'for' if place else 'waits for'} {operations[other].name} ({reason})"
        for place, (op, other, reason) in enumerate(waits[:_MOST_WAITS_SHOWN])
    ]
    if len(waits) > _MOST_WAITS_SHOWN:
        parts.append(f"and so on around {len(waits)} operations")
    return ", ".join(parts)
