"""The cyclic Gantt chart, by machine or by job, and the time-way diagram."""

from itertools import pairwise
from typing import Any, Literal

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import ScaledTranslation

from cpmodels._result.result import Result
from cpmodels._result.timelines import Kind
from cpmodels._show.causes import limiting_cycle
from cpmodels._show.chart import HATCHED, MEANINGS, Bar, Chart, JobChart, MachineChart, vehicle_colour
from cpmodels._show.labels import LINE_HEIGHT, text_width
from cpmodels._show.time_way import TimeWayChart
from cpmodels._show.verdicts import status_in_words
from cpmodels._show.wording import time_figure
from cpmodels.plots._canvas import GREY, INK, axes, finish, literal
from graph_eval import Analysis, InputError, Schedule
from graph_eval.shop.errors import shorten

_FONT_POINTS, _POINTS_PER_INCH = 8, 72
# In inches. Up to some rows are tall enough for two lines of text and for upright labels; further ones add less.
_NARROWEST, _WIDEST, _TALLEST, _MARGIN = 11, 22, 16, 1.7
_TALL_ROWS, _TALL_ROW, _FURTHER_ROW = 8, 0.56, 0.3
_PALE = 0.3
_MOST_JOBS_IN_LEGEND, _MOST_ROW_LABELS, _MOST_CYCLE_TICKS = 40, 60, 16
# With more bars than this in a row, their outlines would hide their colours.
_CROWDED = 60

_STYLES: dict[Kind, dict[str, Any]] = {
    "setup": {"facecolor": GREY, "linewidth": 0},
    "empty": {"facecolor": "#c3cad2", "linewidth": 0},
    "walk": {"facecolor": "#c3cad2", "linewidth": 0},
    "buffered": {"facecolor": "white", "hatch": "------", "linewidth": 0.5},
    "blocked": {"facecolor": "white", "hatch": "//////", "linewidth": 0.5},
    "reserved": {"facecolor": "white", "hatch": "......", "linewidth": 0.5},
}
_WAYS: dict[str, dict[str, Any]] = {
    "loaded run": {"linestyle": "solid", "linewidth": 2},
    "empty run": {"linestyle": "dashed", "linewidth": 1},
    "waiting": {"linestyle": "dotted", "linewidth": 1},
}


def gantt(
    schedule: Result | Schedule,
    ax: Axes | None = None,
    *,
    cycles: int | None = None,
    by: Literal["machine", "job"] = "machine",
) -> Axes:
    """One cycle of the steady state, with a row for each machine, place, operator and vehicle.

    With more ``cycles``, one cycle's pieces are in full colour and the others pale. ``by="job"`` has a row for each
    piece instead, from its first step to its last.
    """
    if by not in ("machine", "job"):
        raise InputError(f"a Gantt chart is by machine or by job, not by {shorten(by)}")
    if by == "job" and cycles is not None:
        raise InputError("the view by job follows the pieces of one cycle, so it takes no number of cycles")
    timed = _schedule_of(schedule)
    critical = limiting_cycle(schedule) if isinstance(schedule, Result) else Analysis(timed).critical_cycle
    return _draw(JobChart(timed, critical) if by == "job" else MachineChart(timed, critical, cycles), schedule, ax)


def time_way(
    schedule: Result | Schedule, ax: Axes | None = None, *, vehicle: str | None = None, cycles: int | None = None
) -> Axes:
    """The stations along a hoist's track, and its way between them. Name the ``vehicle`` if the shop has several."""
    return _draw(TimeWayChart(_schedule_of(schedule), vehicle, cycles), schedule, ax)


def _schedule_of(source: Result | Schedule) -> Schedule:
    schedule = source.schedule if isinstance(source, Result) else source
    if schedule is None:
        raise InputError("there is no schedule to draw")
    return schedule


def _draw(chart: Chart, source: Result | Schedule, given: Axes | None) -> Axes:
    status = f", {status_in_words(source)}" if isinstance(source, Result) else ""
    return draw_chart(chart, f"cycle time {time_figure(chart.schedule.cycle_time, chart.instance)}{status}", given)


def draw_chart(chart: Chart, title: str, given: Axes | None) -> Axes:
    rows = len(chart.rows)
    width = _MARGIN + 1.1 * chart.width_for_labels(_FONT_POINTS) / _POINTS_PER_INCH
    height = _MARGIN + _TALL_ROW * min(rows, _TALL_ROWS) + _FURTHER_ROW * max(0, rows - _TALL_ROWS)
    ax = axes(given, min(_WIDEST, max(_NARROWEST, width)), min(_TALLEST, height))
    _set_axes(ax, chart)
    _draw_bars(ax, chart)
    _draw_ways(ax, chart)
    for link in chart.connectors:
        ax.plot(*zip(*link.corners[:-1], strict=True), color=INK, linewidth=0.8, zorder=5)
        arrow = {"arrowstyle": "-|>", "color": INK, "linewidth": 0.8, "shrinkA": 0, "shrinkB": 0}
        ax.annotate("", link.corners[-1], link.corners[-2], arrowprops=arrow, zorder=5)
    finish(ax, f"{literal(chart.instance.name, 60)}: {title}", chart.axis_title)
    if entries := _legend_entries(chart):
        _add_legend(ax, entries)
    # Labels are fitted to the bars, so the axes must have their final size.
    if given is None:
        ax.figure.figure.draw_without_rendering()
    _label_bars(ax, chart)
    return ax


def _set_axes(ax: Axes, chart: Chart) -> None:
    rows, boundaries = len(chart.rows), chart.boundaries
    ax.set(xlim=(-0.003 * chart.end, 1.003 * chart.end), ylim=(rows - 0.4, -0.6))
    every = -(-rows // _MOST_ROW_LABELS)
    ax.set_yticks(range(0, rows, every), [literal(name, 24) for name in chart.rows[::every]])
    ax.tick_params(axis="y", length=0)
    for start, end in chart.breaks:
        ax.axvspan(start, end, color="#dfe3e8", linewidth=0, zorder=0)
    if chart.ticks:
        ax.set_xticks(*zip(*chart.ticks, strict=True))
    elif chart.fades and 2 < len(boundaries) <= _MOST_CYCLE_TICKS:
        ax.set_xticks(boundaries, [f"{time:.6g}" for time in boundaries])
    else:
        ax.xaxis.set_major_locator(MaxNLocator(14, steps=[1, 2, 5, 10]))
        ax.grid(axis="x", color="#e6e9ed")
        ax.set_axisbelow(True)
    ax.vlines(boundaries, -0.6, rows, colors=GREY, linestyles="dashed", linewidths=0.9, zorder=2)
    ax.hlines([row - 0.5 for row in chart.dividers], 0, chart.end, colors=GREY, linewidths=0.6)


def _draw_bars(ax: Axes, chart: Chart) -> None:
    is_crowded = len(chart.bars) > _CROWDED * len(chart.rows)
    groups: dict[tuple[Kind, bool], list[Bar]] = {}
    for bar in chart.bars:
        groups.setdefault((bar.activity.kind, chart.is_pale(bar)), []).append(bar)
    for (kind, is_pale), bars in groups.items():
        colours = [chart.colour(bar.activity) for bar in bars]
        if kind in _STYLES:
            style = {"edgecolor": colours, **_STYLES[kind]}
        else:
            style = {"facecolor": colours, "edgecolor": "white", "linewidth": 0 if is_crowded else 0.5}
        _add_boxes(ax, chart, bars, alpha=_PALE if is_pale else 1, **style)
    instant = [bar for bar in chart.bars if not bar.length]
    _add_boxes(ax, chart, instant, edgecolor=[chart.colour(bar.activity) for bar in instant], linewidth=1.5)
    critical = [bar for bar in chart.bars if chart.is_critical(bar)]
    _add_boxes(ax, chart, critical, facecolor="none", edgecolor=INK, linewidth=0.5 if is_crowded else 1.2, zorder=3)
    hurried = [bar for bar in chart.bars if chart.is_hurried(bar)]
    tops = [bar.row - chart.height(bar) / 2 - 0.03 for bar in hurried]
    ax.scatter([bar.middle for bar in hurried], tops, s=8 if is_crowded else 18, marker="v", c=INK, zorder=4)


def _add_boxes(ax: Axes, chart: Chart, bars: list[Bar], **style: Any) -> None:
    outlines = []
    for bar in bars:
        left, right, half = bar.start, bar.start + bar.length, chart.height(bar) / 2
        outlines.append(
            [(left, bar.row - half), (right, bar.row - half), (right, bar.row + half), (left, bar.row + half)]
        )
    if outlines:
        ax.add_collection(PolyCollection(outlines, **style), autolim=False)


def _draw_ways(ax: Axes, chart: Chart) -> None:
    for meaning, style in _WAYS.items():
        if strokes := [stroke for stroke in chart.strokes if stroke.meaning == meaning]:
            lines = [list(zip(stroke.times, stroke.rows, strict=True)) for stroke in strokes]
            colours = [vehicle_colour(stroke.vehicle) for stroke in strokes]
            ax.add_collection(LineCollection(lines, colors=colours, zorder=5, **style), autolim=False)


def _label_bars(ax: Axes, chart: Chart) -> None:
    box, points_per_pixel = ax.get_window_extent(), _POINTS_PER_INCH / ax.figure.dpi
    width, row_height = box.width * points_per_pixel, box.height * points_per_pixel / len(chart.rows)
    for bar in chart.bars:
        if label := chart.label(bar, width, row_height, _FONT_POINTS):
            ax.text(
                bar.middle,
                bar.row,
                "\n".join(literal(line, 200) for line in label.lines),
                size=label.size,
                color=GREY if chart.is_pale(bar) else "black",
                rotation=90 if label.upright else 0,
                ha="center",
                va="center" if len(label.lines) > 1 else "center_baseline",
                rotation_mode="anchor",
                linespacing=LINE_HEIGHT,
                in_layout=False,
            )


def _legend_entries(chart: Chart) -> list[tuple[Artist, str]]:
    entries: list[tuple[Artist, str]] = []
    if len(jobs := chart.jobs()) <= _MOST_JOBS_IN_LEGEND:
        entries += [(Patch(color=colour), literal(name, 24)) for colour, name in jobs]
    for kind in chart.kinds:
        if kind in HATCHED:
            entries.append((Patch(**{"edgecolor": GREY, **_STYLES[kind]}), MEANINGS[kind]))
        else:
            entries.append(
                (Line2D([], [], color=_STYLES.get(kind, _STYLES["setup"])["facecolor"], linewidth=4), MEANINGS[kind])
            )
    if isinstance(chart, TimeWayChart):
        entries += [(Line2D([], [], color=INK, **style), meaning) for meaning, style in _WAYS.items()]
        units = chart.fleet if len(chart.fleet) > 1 else ()
        entries += [(Line2D([], [], color=vehicle_colour(number)), literal(unit)) for number, unit in enumerate(units)]
    if any(map(chart.is_critical, chart.bars)):
        entries.append((Patch(facecolor="none", edgecolor=INK, linewidth=1.2), "critical cycle"))
    if any(map(chart.is_hurried, chart.bars)):
        entries.append((Line2D([], [], marker="v", markersize=5, color=INK, linestyle=""), "hurried"))
    if any(bar.cycle < 0 for bar in chart.bars):
        entries.append((Line2D([], [], linestyle=""), "⁻¹ a piece of the cycle before"))
    if chart.rotates:
        entries.append((Line2D([], [], linestyle=""), "[2] a place; the places take turns"))
    if chart.connectors:
        entries.append((Line2D([], [], color=INK, linewidth=0.8, marker=">", markersize=4), "link"))
    if chart.breaks:
        entries.append((Patch(color="#dfe3e8"), "between shifts"))
    if chart.boundaries:
        entries.append((Line2D([], [], color=GREY, linestyle="dashed", linewidth=0.9), "cycle boundary"))
    return entries


def _add_legend(ax: Axes, entries: list[tuple[Artist, str]]) -> None:
    handles, labels = zip(*entries, strict=True)
    room = ax.get_window_extent().width * _POINTS_PER_INCH / ax.figure.dpi / _FONT_POINTS
    # In font sizes, as is the room. A column is as wide as its longest entry, and a handle takes about three more.
    widths = [3 + text_width(label) for label in labels]
    columns = len(labels)
    while columns > 1 and _legend_width(widths, columns) > room:
        columns -= 1
    below = ax.transAxes + ScaledTranslation(0, -0.45, ax.figure.figure.dpi_scale_trans)
    legend = ax.legend(
        handles,
        ["-"] * len(labels),
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=below,
        ncols=columns,
        frameon=False,
        fontsize=_FONT_POINTS,
        handlelength=1.6,
        handletextpad=0.5,
        columnspacing=1.2,
    )
    # Set afterwards, as Matplotlib would drop a label that starts with an underscore.
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set_text(label)


def _legend_width(widths: list[float], columns: int) -> float:
    """Matplotlib fills the columns in turn, and gives the first ones an entry more."""
    depth, longer = divmod(len(widths), columns)
    starts = [column * depth + min(column, longer) for column in range(columns + 1)]
    return sum(max(widths[start:stop]) for start, stop in pairwise(starts))
