"""Figures of runs: the bounds over time, and cost against cycle time."""

from matplotlib.axes import Axes

from cpmodels._result.result import Result, Tradeoff
from cpmodels._show.wording import objective_name, with_unit
from cpmodels.plots._canvas import BLUE, GREY, RED, axes, finish, literal
from graph_eval import InputError

_MOST_LABELS = 15


def bounds(result: Result, ax: Axes | None = None) -> Axes:
    """The best objective and the proved bound, over the time of a run."""
    if not result.history:
        raise InputError("this result has no history of bounds: only solve records one")
    ax = axes(ax, 7, 4)
    history = [*result.history, result.history[-1]._replace(elapsed=max(result.runtime, result.history[-1].elapsed))]
    times = [entry.elapsed for entry in history]
    best = [float("nan") if entry.objective is None else float(entry.objective) for entry in history]
    lower = [float(entry.lower_bound) for entry in history]
    ax.fill_between(times, lower, best, step="post", color=GREY, alpha=0.12, linewidth=0)
    ax.step(times, best, where="post", color=BLUE, label="best found", marker="o", markevery=[-1])
    ax.step(times, lower, where="post", color=RED, label="proved bound")
    # The first order is far off, and would flatten all that follows.
    settled = [value for time, value in zip(times, best, strict=True) if time >= 0.02 * times[-1] and value == value]
    if settled and (span := settled[0] - lower[0]) > 0:
        ax.set_ylim(lower[0] - 0.08 * span, settled[0] + 0.5 * span)
    ax.set_xlim(left=0)
    ax.legend(frameon=False)
    objective = objective_name(result)
    if result.minimised == "cycle_time":
        objective = with_unit(objective, result.instance)
    return finish(ax, f"{literal(result.instance.name)}: {result.status}", "seconds", objective)


def tradeoff(curve: Tradeoff, ax: Axes | None = None) -> Axes:
    """Cost against cycle time: the points that were solved, or the exact curve with its jumps."""
    ax = axes(ax, 7, 4)
    if curve.segments:
        _draw_segments(ax, curve)
    else:
        _draw_points(ax, curve)
    ax.margins(0.08)
    # Many segments share each label.
    handles = {label: handle for handle, label in zip(*ax.get_legend_handles_labels(), strict=True)}
    ax.legend(handles.values(), handles.keys(), frameon=False)
    instance = curve.points[0].instance
    return finish(ax, f"{literal(instance.name)}: cost against cycle time", with_unit("cycle time", instance), "cost")


def _draw_points(ax: Axes, curve: Tradeoff) -> None:
    """Between two points only the earlier one's cost is certain, hence the staircase."""
    points = [(float(point.cycle_time_limit or 0), float(point.cost or 0), point) for point in curve.points]
    ax.step(
        [x for x, _, _ in points], [y for _, y, _ in points], where="post", color=GREY, linewidth=0.8, linestyle=":"
    )
    for status, fill, name in (
        ("optimal", BLUE, "proved least cost"),
        ("feasible", "white", "best found, with its bound"),
    ):
        if part := [(x, y) for x, y, point in points if point.status == status]:
            ax.plot(*zip(*part, strict=True), "o", color=BLUE, markerfacecolor=fill, label=name, zorder=3)
    for x, y, point in points:
        ax.vlines(x, float(point.lower_bound or 0), y, color=BLUE, linewidth=1)
        if len(points) <= _MOST_LABELS:
            ax.annotate(f"{y:.5g}", (x, y), xytext=(5, 5), textcoords="offset points", fontsize=8)


def _draw_segments(ax: Axes, curve: Tradeoff) -> None:
    corners: dict[float, float] = {}
    for segment in curve.segments:
        times, costs, lower = (
            [float(end) for end in ends] for ends in (segment.cycle_time, segment.cost, segment.lower_bound)
        )
        if segment.proved:
            ax.plot(times, costs, color=BLUE, label="proved least cost")
        else:
            ax.plot(times, costs, color=BLUE, linestyle="dashed", label="best found")
            ax.fill_between(times, lower, costs, color=BLUE, alpha=0.15, linewidth=0, label="not yet excluded")
        if (above := corners.get(times[0], costs[0])) > costs[0]:
            ax.vlines(times[0], costs[0], above, color=GREY, linestyle="dotted", label="jump: the lower cost holds")
            ax.plot(times[0], above, "o", color=BLUE, markerfacecolor="white", markersize=5, zorder=3)
        corners |= zip(times, costs, strict=True)
    ax.plot(list(corners), list(corners.values()), "o", color=BLUE, markersize=5, zorder=3)
    for time, cost in corners.items() if len(corners) <= _MOST_LABELS else ():
        ax.annotate(f"{cost:.5g}", (time, cost), xytext=(5, 5), textcoords="offset points", fontsize=8)
