"""The cyclic Gantt chart."""

from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from cpmodels._result.result import Result
from cpmodels._show.bars import Bar, Chart
from cpmodels._show.wording import figure
from cpmodels.plots._canvas import GREY, INK, axes, finish, literal
from graph_eval import InputError, Schedule

_BAR, _SETUP, _PALE = 0.36, 0.12, 0.27
_MOST_JOBS_IN_LEGEND, _MOST_MACHINE_LABELS = 40, 60


def gantt(schedule: Result | Schedule, ax: Axes | None = None, *, cycles: int | None = None) -> Axes:
    """One cycle in full colour among its pale neighbours, with the critical cycle, hurried operations and setups."""
    status = f", {schedule.status}" if isinstance(schedule, Result) else ""
    shown = schedule.schedule if isinstance(schedule, Result) else schedule
    if shown is None:
        raise InputError("there is no schedule to draw")
    chart, instance = Chart(shown, cycles), shown.instance
    rows, busiest = len(instance.machines), max(map(len, shown.order))
    ax = axes(
        ax, min(24, max(10, 3 + 0.42 * busiest * chart.end / (chart.period or chart.end))), min(14, 1.9 + 0.42 * rows)
    )
    ax.set(xlim=(-0.004 * chart.end, 1.004 * chart.end), ylim=(rows - 0.4, -0.6))

    bars, setups = list(chart.operations()), list(chart.setups())
    for alpha, wanted in ((_PALE, False), (1, True)):
        part = [bar for bar in bars if (bar.cycle == 0) == wanted]
        colours = [chart.colours[instance.operations[bar.operation].job] for bar in part]
        _draw(ax, part, _BAR, facecolors=colours, edgecolors="white", linewidths=0.5 * (busiest < 60), alpha=alpha)
        _draw(ax, [bar for bar in setups if (bar.cycle == 0) == wanted], _SETUP, facecolors=GREY, alpha=alpha)
    own = [bar for bar in bars if bar.cycle == 0]
    critical = [bar for bar in own if bar.operation in chart.critical]
    _draw(ax, critical, _BAR, facecolors="none", edgecolors=INK, linewidths=1.5 if busiest < 60 else 0.5, zorder=3)
    hurried = [(bar.start + bar.length / 2, bar.row - _BAR) for bar in own if bar.operation in chart.hurried]
    ax.scatter(
        [x for x, _ in hurried], [y for _, y in hurried], s=24 if busiest < 15 else 12, marker="v", c=INK, zorder=4
    )
    ax.vlines(chart.boundaries, -0.6, rows, colors=GREY, linestyles="dashed", linewidths=0.9, zorder=2)
    _label(ax, chart, own)

    every = -(-rows // _MOST_MACHINE_LABELS)
    ax.set_yticks(range(0, rows, every), [literal(name, 24) for name in instance.machines[::every]])
    if 2 < len(chart.boundaries) <= 16:
        ax.set_xticks(chart.boundaries, [f"{time:.6g}" for time in chart.boundaries])
    ax.tick_params(axis="y", length=0)
    _legend(ax, chart, bool(setups))
    return finish(ax, f"{literal(instance.name, 60)}: cycle time {figure(shown.cycle_time)}{status}", "time")


def _draw(ax: Axes, bars: list[Bar], half_height: float, **style: Any) -> None:
    corners = ((0, -1), (1, -1), (1, 1), (0, 1))
    outlines = [[(bar.start + x * bar.length, bar.row + y * half_height) for x, y in corners] for bar in bars]
    if outlines:
        ax.add_collection(PolyCollection(outlines, **style), autolim=False)


def _label(ax: Axes, chart: Chart, bars: list[Bar]) -> None:
    """Name each operation whose bar has room for it, upright if need be."""
    box, instance = ax.get_window_extent(), chart.schedule.instance
    points = 72 / ax.figure.dpi
    height, size = box.height * points / len(instance.machines) * 2 * _BAR, 8 if len(bars) <= 100 else 6
    for bar in bars if height > size else ():
        name, width = instance.operations[bar.operation].name, bar.length / chart.end * box.width * points
        needed = 0.64 * size * len(name)
        if width > needed or (width > size and height > 1.15 * needed):
            style: dict[str, Any] = {"ha": "center", "va": "center_baseline", "rotation": 90 * (width <= needed)}
            ax.text(bar.start + bar.length / 2, bar.row, literal(name), size=size, rotation_mode="anchor", **style)


def _legend(ax: Axes, chart: Chart, has_setups: bool) -> None:
    jobs = chart.schedule.instance.jobs
    entries: list[tuple[Artist, str]] = []
    if len(jobs) <= _MOST_JOBS_IN_LEGEND:
        entries += [
            (Patch(color=colour), literal(job.name, 16)) for job, colour in zip(jobs, chart.colours, strict=True)
        ]
    entries.append((Patch(facecolor="none", edgecolor=INK, linewidth=1.5), "critical cycle"))
    entries += [(Line2D([], [], marker="v", color=INK, linestyle=""), "hurried")] * bool(chart.hurried)
    entries += [(Line2D([], [], color=GREY, linewidth=4), "setup")] * has_setups
    entries.append((Line2D([], [], color=GREY, linestyle="dashed", linewidth=0.9), "cycle boundary"))
    box = ax.get_window_extent()
    inches, below = box.width / ax.figure.dpi, 0.5 * ax.figure.dpi / box.height
    columns = max(2, int(inches / (0.55 + 0.07 * sum(len(label) for _, label in entries) / len(entries))))
    handles, labels = zip(*entries, strict=True)
    legend = ax.legend(
        handles,
        ["-"] * len(labels),
        loc="upper center",
        bbox_to_anchor=(0.5, -below),
        ncols=columns,
        frameon=False,
        fontsize=8,
        handlelength=1.4,
        columnspacing=1.3,
    )
    # Set afterwards, as Matplotlib would drop a label that starts with an underscore.
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set_text(label)
