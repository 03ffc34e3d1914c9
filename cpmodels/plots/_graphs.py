"""G(π) and H(π), with a row for each job as in the paper's figure."""

from collections.abc import Sequence
from fractions import Fraction
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch
from numpy.typing import NDArray

from cpmodels._result.units import to_time
from cpmodels._show.chart import job_colour
from cpmodels._show.wording import piece_name, time_figure
from cpmodels.plots._canvas import BLUE, GREY, INK, RED, axes, literal
from graph_eval import Arc, Cycle, Evaluator, InfeasibleOrder, InputError, Instance, as_order, label
from graph_eval.graph.event_arcs import ArcTables
from graph_eval.graph.order_graph import OrderGraph
from graph_eval.rules.rules import Rules
from graph_eval.shop.exact import Number, show, to_amount
from graph_eval.shop.instance import Durations, durations_in_mode
from graph_eval.shop.order import OrderLike, machines_of

_MOST_OPERATIONS, _MOST_ARCS = 1000, 5000
# Up to this many operations, each gets a large node with its duration, and each arc finds its own way.
_SMALL = 40
_MOST_MACHINES_IN_LEGEND = 30
_GREEN = "#1b7a3d"


class _Style(NamedTuple):
    meaning: str
    line: Any
    colour: str = GREY


_STYLES = {
    "route": _Style("route", "solid"),
    "machine": _Style("machine order", "dashed"),
    "wrap": _Style("wrap, −T", "dotted"),
    "pallet": _Style("pallet", "dashdot"),
    "wait": _Style("maximum wait", "solid", BLUE),
    "blocking": _Style("machine order, no buffer", "dashed", BLUE),
    "shared": _Style("shared resource's turn", "dashdot", BLUE),
    "fifo": _Style("first in, first out", (0, (1, 3)), _GREEN),
    "link": _Style("link", "solid", _GREEN),
    "hold": _Style("a hold's end follows its start", "dashed", _GREEN),
    "cycles_in_shop": _Style("cycles in the shop", "dotted", BLUE),
}


class _Graph:
    """H(π), with the machine and the duration of each node."""

    def __init__(self, instance: Instance, order: OrderLike, durations: Durations) -> None:
        require_drawable(instance)
        self.instance, self.evaluator, self.order = instance, Evaluator(instance, durations), as_order(instance, order)
        rules, self.machines = Rules.of(instance, durations), machines_of(self.order)
        arcs = OrderGraph(ArcTables(rules, rules.arcs), self.order).between_operations()
        # A pick-up or a move into a buffer is drawn as part of its operation.
        self.arcs = [arc for arc in arcs if arc.tail != arc.head or arc.height or arc.kind == "link"]
        self.hides_events = len(rules.owners) > 2 * rules.size + len(rules.offsets) + (rules.gate is not None)
        self.durations = self.evaluator.durations
        if instance.has_choices and isinstance(durations, str):
            options = filter(None, (instance.option(op, unit) for op, unit in enumerate(self.machines)))
            self.durations = durations_in_mode(options, durations)  # type: ignore[arg-type]

    def conflict(self, error: InfeasibleOrder) -> list[Arc]:
        """For each wait that the error names, the arc of the least height."""
        waits = set(pairwise([*error.cycle[::-1], *error.cycle[-1:]]))
        lowest_last = sorted((arc for arc in self.arcs if arc[:2] in waits), key=lambda arc: -arc.height)
        return list({arc[:2]: arc for arc in lowest_last}.values())


def require_drawable(instance: Instance) -> None:
    if len(instance.operations) > _MOST_OPERATIONS:
        raise InputError(f"a graph of more than {_MOST_OPERATIONS:,} operations cannot be read; draw the Gantt chart")


def g_graph(instance: Instance, order: OrderLike, ax: Axes | None = None, *, durations: Durations = "free") -> Axes:
    """G(π), with a longest path marked, or the cycle that deadlocks it."""
    graph = _Graph(instance, order, durations)
    arcs = [arc for arc in graph.arcs if arc.height == 0]
    try:
        starts = graph.evaluator.earliest_starts(graph.order)
    except InfeasibleOrder as error:
        if graph.evaluator.is_feasible(graph.order):
            return _draw(ax, graph, arcs, [], "G(π), which needs the cycles around it", "")
        conflict = graph.conflict(error)
        if conflict and all(arc.height == 0 and arc.kind != "wait" for arc in conflict):
            return _draw(ax, graph, arcs, conflict, "G(π) deadlocks", "deadlock")
        return _draw(ax, graph, graph.arcs, conflict, "no T fits H(π)", "conflict")
    makespan = graph.evaluator.makespan(graph.order)
    path = [] if graph.hides_events else _longest_path(arcs, starts, graph.durations)
    return _draw(ax, graph, arcs, path, f"G(π), makespan {time_figure(makespan, instance)}", "longest path")


def h_graph(
    instance: Instance,
    order: OrderLike,
    ax: Axes | None = None,
    *,
    durations: Durations = "free",
    cycle_time: Number | None = None,
) -> Axes:
    """H(π), with its critical cycle marked, or the positive cycle that refutes ``cycle_time``."""
    graph = _Graph(instance, order, durations)
    critical = graph.evaluator.critical_cycle(graph.order)
    if cycle_time is not None:
        claimed = to_amount(to_time(cycle_time, "the cycle time", instance.time_unit), "the cycle time")
        if isinstance(found := label(instance, graph.order, claimed, durations), Cycle):
            title = f"H(π) at T = {show(claimed)} has a cycle of length +{show(found.length - found.height * claimed)}"
            return _draw(ax, graph, graph.arcs, found.arcs, title, "positive cycle")
    title = f"H(π), T(π) = {time_figure(critical.cycle_time, instance)}"
    return _draw(ax, graph, graph.arcs, critical.arcs, title, "critical cycle")


def _longest_path(arcs: list[Arc], starts: Sequence[Fraction], durations: Sequence[Fraction]) -> list[Arc]:
    """Back from the last end, along arcs without any room, to an operation that starts at 0."""
    ends = [start + duration for start, duration in zip(starts, durations, strict=True)]
    tight: dict[int, list[Arc]] = {}
    for arc in arcs:
        if ends[arc.tail] + arc.lag == starts[arc.head]:
            tight.setdefault(arc.head, []).append(arc)
    last = ends.index(max(ends))
    # A maximum wait leads backwards, so tight arcs can form circles.
    onward, reached = dict[int, Arc](), [last]
    for op in reached:
        for arc in tight.get(op, ()):
            if arc.tail != last and onward.setdefault(arc.tail, arc) is arc:
                reached.append(arc.tail)
    op, path = min(reached, key=starts.__getitem__), []
    while op != last:
        path.append(onward[op])
        op = onward[op].head
    return path


def _draw(ax: Axes | None, graph: _Graph, arcs: list[Arc], marked: Sequence[Arc], title: str, mark: str) -> Axes:
    instance, operations = graph.instance, graph.instance.operations
    if len(arcs) > _MOST_ARCS:
        raise InputError(f"a graph of more than {_MOST_ARCS:,} arcs cannot be read; draw the Gantt chart")
    pieces = [piece_name(instance, op) for op, task in enumerate(operations) if task.step == 0]
    rows = np.cumsum([task.step == 0 for task in operations]) - 1
    places = [(float(task.step), float(row)) for task, row in zip(operations, rows, strict=True)]
    columns = max(task.step for task in operations) + 1
    column_inches, row_inches = (1.5, 1.05) if len(operations) <= _SMALL else (0.7, 0.6)
    ax = axes(ax, max(6.5, 1.5 + columns * column_inches), 1.3 + len(pieces) * row_inches)
    ax.set(xlim=(-0.5, columns - 0.5), ylim=(len(pieces) - 0.5, -0.5), xticks=[])
    box = ax.get_window_extent()
    diameter = min(36, 0.62 * 72 / ax.figure.dpi * min(box.width / columns, box.height / len(pieces)))
    _draw_arcs(ax, places, diameter, arcs, marked)
    _draw_nodes(ax, places, diameter, graph, {op for arc in marked for op in arc[:2]})
    ax.set_yticks(range(len(pieces)), list(map(literal, pieces)))
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)
    ax.set_title(f"{literal(instance.name)}: {title}", loc="left", fontsize=11, color=INK)
    _legend(ax, instance, {arc.kind for arc in arcs}, mark if marked else "")
    return ax


def _draw_arcs(
    ax: Axes, places: list[tuple[float, float]], diameter: float, arcs: list[Arc], marked: Sequence[Arc]
) -> None:
    # In a real cell an arc's lag depends on the durations, so it does not identify the arc.
    chosen = {arc._replace(lag=Fraction(0)) for arc in marked}
    nodes, is_small = np.array([complex(*point) for point in ax.transData.transform(places)]), len(places) <= _SMALL
    for arc in dict.fromkeys(arc._replace(lag=Fraction(0)) for arc in arcs):
        is_marked, style = arc in chosen, _STYLES[arc.kind]
        tail, head, shrink = places[arc.tail], places[arc.head], diameter / 2 + 1
        if arc.tail == arc.head:
            tail, head, shrink, bend = (tail[0] + 0.12, tail[1] - 0.15), (tail[0] - 0.12, tail[1] - 0.15), 0, 1.2
        elif arc.kind == "route":
            bend = 0
        elif arc.kind == "wait":
            # It runs back along a route's arc.
            bend = -0.35
        elif is_small or is_marked:
            bend = _clearest_bend(nodes, arc)
        else:
            bend = min(0.3, 0.6 / (abs(tail[0] - head[0]) + abs(tail[1] - head[1])))
        is_prominent = is_small or is_marked
        arrow = FancyArrowPatch(
            tail,
            head,
            arrowstyle="-|>",
            mutation_scale=11 if is_prominent else 6,
            shrinkA=shrink,
            shrinkB=shrink,
            connectionstyle=f"arc3,rad={bend}",
            linestyle=style.line,
            color=RED if is_marked else style.colour,
            linewidth=2 if is_marked else 1 if is_small else 0.6,
            alpha=1 if is_prominent or arc.kind == "route" else 0.35,
            zorder=2 if is_marked else 1,
        )
        ax.add_patch(arrow)


def _draw_nodes(ax: Axes, places: list[tuple[float, float]], diameter: float, graph: _Graph, marked: set[int]) -> None:
    ax.scatter(
        [x for x, _ in places],
        [y for _, y in places],
        s=diameter**2,
        c=[job_colour(machine) for machine in graph.machines],
        zorder=3,
        edgecolors=[RED if op in marked else "white" for op in range(len(places))],
        linewidths=1.8,
    )
    for op, task in enumerate(graph.instance.operations):
        # The row says the rest of a long name.
        name = graph.instance.steps[op].name or task.name
        text = literal(name, 9) + (f"\n{float(graph.durations[op]):.4g}" if len(places) <= _SMALL else "")
        size = min(8, 1.45 * diameter / min(9, len(name)))
        ax.text(*places[op], text, ha="center", va="center", size=size, zorder=4)


def _clearest_bend(nodes: NDArray[np.complex128], arc: Arc) -> float:
    """The curvature at which an arc keeps farthest from the other nodes, which are points on the page."""
    tail, head, others = nodes[arc.tail], nodes[arc.head], np.delete(nodes, [arc.tail, arc.head])
    bends, along = np.array([0.1, -0.1, 0.2, -0.2, 0.3, -0.3, 0.42, -0.42]), np.linspace(0, 1, 40)[:, None]
    curves = tail + (head - tail) * (along - 2j * bends * along * (1 - along))
    clearance = np.abs(curves[..., None] - others).min(axis=(0, 2), initial=abs(head - tail))
    beyond = np.maximum(curves.real - nodes.real.max(), nodes.real.min() - curves.real).max(axis=0)
    beyond += np.maximum(curves.imag - nodes.imag.max(), nodes.imag.min() - curves.imag).max(axis=0).clip(0)
    return float(bends[np.argmax(clearance * (1 - np.abs(bends) / 2) - 0.5 * beyond.clip(0))])


def _legend(ax: Axes, instance: Instance, kinds: set[Any], mark: str) -> None:
    styles = [style for kind, style in _STYLES.items() if kind in kinds]
    handles = [Line2D([], [], color=style.colour, linestyle=style.line) for style in styles]
    handles += [Line2D([], [], color=RED, linewidth=2)] if mark else []
    labels = [*(style.meaning for style in styles), *filter(None, [mark])]
    for machine, name in enumerate(instance.machines if len(instance.machines) <= _MOST_MACHINES_IN_LEGEND else ()):
        handles.append(Line2D([], [], color=job_colour(machine), marker="o", markersize=9, linestyle=""))
        # Matplotlib would drop a label that starts with an underscore.
        labels.append(" " * name.startswith("_") + literal(name, 16))
    ax.legend(handles, labels, loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize=8)
