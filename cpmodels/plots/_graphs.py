"""G(π) and H(π), with a row for each job as in the paper's figure."""

from collections.abc import Sequence
from fractions import Fraction
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch
from numpy.typing import NDArray

from cpmodels._show.bars import job_colour
from cpmodels._show.wording import figure
from cpmodels.plots._canvas import GREY, INK, RED, axes, literal
from graph_eval import Arc, Cycle, Evaluator, InfeasibleOrder, InputError, Instance, g_arcs, h_arcs, label
from graph_eval.seam.data import Durations, Number, OrderLike, show, to_amount

_MOST_OPERATIONS = 1000
_STYLES: dict[str, Any] = {"route": "solid", "machine": "dashed", "wrap": "dotted", "pallet": "dashdot"}
_MEANINGS = {"route": "route", "machine": "machine order", "wrap": "wrap, −T", "pallet": "pallet"}


def g_graph(instance: Instance, order: OrderLike, ax: Axes | None = None, *, durations: Durations = "free") -> Axes:
    """G(π), with a longest path marked, or the cycle that deadlocks it."""
    evaluator, arcs = Evaluator(instance, durations), g_arcs(instance, order)
    try:
        starts = evaluator.earliest_starts(order)
    except InfeasibleOrder as error:
        waits = set(pairwise([*error.cycle[::-1], error.cycle[-1]]))
        return _draw(ax, evaluator, arcs, [arc for arc in arcs if arc[:2] in waits], "G(π) deadlocks", "deadlock")
    ends = [start + duration for start, duration in zip(starts, evaluator.durations, strict=True)]
    tight = {arc.head: arc for arc in arcs if ends[arc.tail] + arc.lag == starts[arc.head]}
    op, path = ends.index(max(ends)), []
    while op in tight:
        path.append(tight[op])
        op = tight[op].tail
    return _draw(ax, evaluator, arcs, path, f"G(π), makespan {figure(max(ends))}", "longest path")


def h_graph(
    instance: Instance,
    order: OrderLike,
    ax: Axes | None = None,
    *,
    durations: Durations = "free",
    cycle_time: Number | None = None,
) -> Axes:
    """H(π), with its critical cycle marked, or the positive cycle that refutes ``cycle_time``."""
    evaluator, arcs = Evaluator(instance, durations), h_arcs(instance, order)
    cycle = evaluator.critical_cycle(order)
    if cycle_time is not None and isinstance(found := label(instance, order, cycle_time, durations), Cycle):
        claimed = to_amount(cycle_time, "the cycle time")
        title = f"H(π) at T = {show(claimed)} has a cycle of length +{show(found.length - found.height * claimed)}"
        return _draw(ax, evaluator, arcs, found.arcs, title, "positive cycle")
    return _draw(ax, evaluator, arcs, cycle.arcs, f"H(π), T(π) = {figure(cycle.cycle_time)}", "critical cycle")


def _draw(ax: Axes | None, evaluator: Evaluator, arcs: list[Arc], marked: Sequence[Arc], title: str, mark: str) -> Axes:
    instance, operations = evaluator.instance, evaluator.instance.operations
    if len(operations) > _MOST_OPERATIONS:
        raise InputError(f"a graph of more than {_MOST_OPERATIONS:,} operations cannot be read; draw the Gantt chart")
    pieces = {piece: row for row, piece in enumerate(dict.fromkeys((op.job, op.copy) for op in operations))}
    places = [(float(op.step), float(pieces[op.job, op.copy])) for op in operations]
    columns, small = max(op.step for op in operations) + 1, len(operations) <= 40
    ax = axes(ax, max(6.5, 1.5 + columns * (1.5 if small else 0.7)), 1.3 + len(pieces) * (1.05 if small else 0.6))
    ax.set(xlim=(-0.5, columns - 0.5), ylim=(len(pieces) - 0.5, -0.5), xticks=[])
    box = ax.get_window_extent()
    diameter = min(36, 0.62 * 72 / ax.figure.dpi * min(box.width / columns, box.height / len(pieces)))
    chosen, nodes = set(marked), np.array([complex(*point) for point in ax.transData.transform(places)])
    for arc in arcs:
        tail, head, hot = places[arc.tail], places[arc.head], arc in chosen
        if tail == head:
            tail, head = (tail[0] + 0.12, tail[1] - 0.15), (tail[0] - 0.12, tail[1] - 0.15)
        reach = abs(tail[0] - head[0]) + abs(tail[1] - head[1])
        bend = 0.0 if arc.kind == "route" else 1.2 if reach < 1 else min(0.3, 0.6 / reach)
        if arc.kind != "route" and reach >= 1 and (small or hot):
            bend = _clearest_bend(nodes, arc)
        shrink = diameter / 2 + 1 if reach >= 1 else 0
        faint = 1 if hot or small or arc.kind == "route" else 0.35
        ax.add_patch(
            FancyArrowPatch(
                tail,
                head,
                arrowstyle="-|>",
                mutation_scale=11 if small or hot else 6,
                shrinkA=shrink,
                shrinkB=shrink,
                connectionstyle=f"arc3,rad={bend}",
                linestyle=_STYLES[arc.kind],
                color=RED if hot else GREY,
                linewidth=2 if hot else 1 if small else 0.6,
                alpha=faint,
                zorder=2 if hot else 1,
            )
        )
    on_cycle = {op for arc in marked for op in arc[:2]}
    ax.scatter(
        [x for x, _ in places],
        [y for _, y in places],
        s=diameter**2,
        c=[job_colour(op.machine) for op in operations],
        zorder=3,
        edgecolors=[RED if op in on_cycle else "white" for op in range(len(places))],
        linewidths=1.8,
    )
    for op, place, duration in zip(operations, places, evaluator.durations, strict=True):
        text = literal(op.name, 9) + (f"\n{_short(duration)}" if small else "")
        ax.text(*place, text, ha="center", va="center", size=min(8, 1.45 * diameter / min(9, len(op.name))), zorder=4)
    names = [instance.jobs[job].name + f" #{copy + 1}" * (instance.jobs[job].quantity > 1) for job, copy in pieces]
    ax.set_yticks(range(len(pieces)), list(map(literal, names)))
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)
    ax.set_title(f"{literal(instance.name)}: {title}", loc="left", fontsize=11, color=INK)
    _legend(ax, instance, [kind for kind in _STYLES if any(arc.kind == kind for arc in arcs)], mark)
    return ax


def _clearest_bend(nodes: NDArray[np.complex128], arc: Arc) -> float:
    """The curvature at which an arc keeps farthest from the other nodes, which are points on the page."""
    tail, head, others = nodes[arc.tail], nodes[arc.head], np.delete(nodes, [arc.tail, arc.head])
    bends, along = np.array([0.1, -0.1, 0.2, -0.2, 0.3, -0.3, 0.42, -0.42]), np.linspace(0, 1, 40)[:, None]
    curves = tail + (head - tail) * (along - 2j * bends * along * (1 - along))
    clearance = np.abs(curves[..., None] - others).min(axis=(0, 2), initial=abs(head - tail))
    beyond = np.maximum(curves.real - nodes.real.max(), nodes.real.min() - curves.real).max(axis=0)
    beyond += np.maximum(curves.imag - nodes.imag.max(), nodes.imag.min() - curves.imag).max(axis=0).clip(0)
    return float(bends[np.argmax(clearance * (1 - np.abs(bends) / 2) - 0.5 * beyond.clip(0))])


def _legend(ax: Axes, instance: Instance, kinds: list[str], mark: str) -> None:
    handles = [Line2D([], [], color=GREY, linestyle=_STYLES[kind]) for kind in kinds] + [
        Line2D([], [], color=RED, lw=2)
    ]
    labels = [*(_MEANINGS[kind] for kind in kinds), mark]
    for machine, name in enumerate(instance.machines if len(instance.machines) <= 30 else ()):
        handles.append(Line2D([], [], color=job_colour(machine), marker="o", markersize=9, linestyle=""))
        labels.append(" " * name.startswith("_") + literal(name, 16))
    ax.legend(handles, labels, loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize=8)


def _short(time: Fraction) -> str:
    return f"{float(time):.4g}"
