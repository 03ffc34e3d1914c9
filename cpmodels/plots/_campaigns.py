"""Figures of a campaign: the gaps, their course over time, the time to a target, and the performance profile."""

from collections.abc import Sequence
from math import inf
from typing import Any, Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter
from numpy.typing import NDArray

from cpmodels._result.campaign import PLAIN, Campaign, Run, grouped, share_above
from cpmodels._show.wording import OBJECTIVES
from cpmodels.plots._canvas import BLUE, RED, axes, finish, literal
from graph_eval import InputError
from graph_eval.shop.exact import Number

# Colour-blind readers and grey print tell the methods apart too.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
_DASHES = ("-", "--", "-.", ":")
# Times below this say more about the start of a process than about a method.
_LEAST_SECONDS = 0.001
_POINTS_IN_TIME = 400
_PERCENTS = (1, 2, 5, 10, 20, 50, 100)


def gaps(campaign: Campaign, ax: Axes | None = None) -> Axes:
    """Each run's gap to the optimum or the best value, with each method's mean and its confidence interval."""
    summaries = campaign.summaries
    ax = axes(ax, 8, 1.4 + 0.5 * len(summaries))
    legend: dict[str, Any] = {}
    for row, summary in enumerate(summaries):
        values = [100 * run.gap for run in campaign.runs if run.method == summary.method and run.gap is not None]
        heights = [row + 0.4 * ((index + 0.5) / len(values) - 0.5) for index in range(len(values))]
        legend["run"] = ax.scatter(values, heights, s=18, color=BLUE, alpha=0.55, linewidths=0)
        if summary.mean_gap is not None:
            legend["mean"] = ax.vlines(100 * summary.mean_gap, row - 0.32, row + 0.32, color=RED)
        if summary.gap_interval:
            ends = [100 * end for end in summary.gap_interval]
            legend["95 % interval"] = ax.fill_between(ends, row - 0.32, row + 0.32, color=RED, alpha=0.15, linewidth=0)
    names = [literal(s.method) + f"\n({s.failures} of {s.runs} failed)" * bool(s.failures) for s in summaries]
    ax.set_yticks(range(len(summaries)), names)
    ax.set_ylim(max(1, len(summaries)) - 0.5, -0.5)
    right = max(1, ax.get_xlim()[1])
    ax.set_xlim(-0.03 * right, right)
    ax.legend(legend.values(), legend.keys(), frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    return finish(ax, _title("Gap of each run", campaign), f"% above the {_reference(campaign)}")


def gap_over_time(campaign: Campaign, ax: Axes | None = None) -> Axes:
    """Each method's median gap at each moment, with a band for the middle half of its runs.

    A run has an infinite gap until it reports an order, so a line begins once most runs have.
    """
    ax = axes(ax, 8, 3.8)
    times = np.geomspace(*_time_span(campaign), _POINTS_IN_TIME)
    for method, runs in grouped(campaign.runs, "method").items():
        courses = np.sort([_course(run, times) for run in runs], axis=0)
        low, median, high = (courses[int(share * len(runs))] for share in (0.25, 0.5, 0.75))
        style = _style(campaign, method)
        ax.step(times, median, where="post", marker="o", markersize=4, markevery=[-1], **style)
        ax.fill_between(times, low, high, step="post", color=style["color"], alpha=0.13, linewidth=0)
    # Gaps fall from a hundred percent to one, and end at 0.
    ax.set_yscale("symlog", linthresh=1, linscale=0.5)
    top = max(1.0, ax.get_ylim()[1])
    ticks = [0, *(step * 10**power for power in range(6) for step in (1, 2, 5) if step * 10**power <= top)]
    ax.set_yticks(ticks, map(str, ticks))
    ax.set_ylim(-0.1, top * 1.1)
    _log_x(ax)
    title = _title("Median gap over time, with the middle half of the runs", campaign)
    return _finish_curves(ax, title, "seconds", f"% above the {_reference(campaign, 'best known')}")


def time_to_target(campaign: Campaign, ax: Axes | None = None, *, percent: Number | None = None) -> Axes:
    """The share of each method's runs that have come within ``percent`` % of the optimum or the best value.

    By default that is the least of 1, 2, 5, 10 and so on that a third of all runs have reached.
    """
    if percent is None:
        reached = (p for p in _PERCENTS if 3 * sum(_seconds(r, p) < inf for r in campaign.runs) >= len(campaign.runs))
        percent = next(reached, _PERCENTS[-1])
    ax = axes(ax, 8, 3.8)
    first, last = _time_span(campaign)
    for method, runs in grouped(campaign.runs, "method").items():
        _distribution(ax, [_seconds(run, percent) for run in runs], first, last, _style(campaign, method))
    _log_x(ax)
    title = _title(f"Time to come within {percent} % of the {_reference(campaign)}", campaign)
    return _finish_curves(ax, title, "seconds", "% of runs")


def performance_profile(
    campaign: Campaign,
    ax: Axes | None = None,
    *,
    measure: Literal["objective", "time"] = "objective",
    percent: Number = 1,
) -> Axes:
    """Dolan and Moré's profile: the share of problems on which a method is within a factor of the best method.

    A problem is an instance with a seed. ``measure`` is the objective, or the time to come within ``percent`` % of the
    optimum or the best value. A run that failed or never came so close is within no factor.
    """
    if measure not in ("objective", "time"):
        raise InputError(f"the measure must be objective or time, not {measure!r}")
    ax = axes(ax, 8, 3.8)
    ratios: dict[str, list[float]] = {method: [] for method in grouped(campaign.runs, "method")}
    for of_instance in grouped(campaign.runs, "instance").values():
        for runs in grouped(of_instance, "seed").values():
            values = [_seconds(run, percent) if measure == "time" else _objective(run) for run in runs]
            for run, value in zip(runs, values, strict=True):
                ratios[run.method].append(_ratio(value, min(values)))
    worst = max((ratio for row in ratios.values() for ratio in row if ratio < inf), default=1)
    last = max(1.01, worst**1.05)
    for method, row in ratios.items():
        _distribution(ax, row, 1, last, _style(campaign, method))
    if last > 10:
        _log_x(ax)
    what = f"time to come within {percent} %" if measure == "time" else _objective_name(campaign)
    title = _title("Performance profile", campaign)
    return _finish_curves(ax, title, f"{what}, as a multiple of the best method's", "% of problems")


def _objective(run: Run) -> float:
    return inf if run.objective is None else float(run.objective)


def _seconds(run: Run, percent: Number) -> float:
    seconds = run.time_to_target(percent)
    return inf if seconds is None else max(seconds, _LEAST_SECONDS)


def _ratio(value: float, best: float) -> float:
    if value == inf or (value and not best):
        return inf
    return value / best if best else 1.0


def _course(run: Run, times: NDArray[np.float64]) -> NDArray[np.float64]:
    """The run's gap at these times, in percent."""
    shares = [share_above(objective, run.reference) for _, objective in run.trace]
    percents = np.array([inf, *(inf if share is None else 100 * share for share in shares)])
    return percents[np.searchsorted([elapsed for elapsed, _ in run.trace], times, side="right")]


def _time_span(campaign: Campaign) -> tuple[float, float]:
    times = [elapsed for run in campaign.runs for elapsed, _ in run.trace]
    last = max([campaign.manifest["settings"]["time_limit"], *times])
    return min(max(0.9 * min(times, default=0), _LEAST_SECONDS), last / 10), 1.02 * last


def _distribution(ax: Axes, values: Sequence[float], first: float, last: float, style: dict[str, Any]) -> None:
    """The share of the values that are at most x. An infinite one never counts."""
    steps = [first, *sorted(value for value in values if first < value < inf), last]
    shares = 100 * np.searchsorted(sorted(values), steps, side="right") / len(values)
    ax.step(steps, shares, where="post", **style)
    ax.set_ylim(-2, 102)


def _style(campaign: Campaign, method: str) -> dict[str, Any]:
    """The same in every figure of a campaign."""
    methods = list(dict.fromkeys([*campaign.manifest.get("methods", ()), *(s.method for s in campaign.summaries)]))
    number = methods.index(method)
    # Matplotlib leaves a label that starts with an underscore out of the legend.
    label = " " * method.startswith("_") + literal(method)
    return {"color": _COLOURS[number % len(_COLOURS)], "linestyle": _DASHES[number % len(_DASHES)], "label": label}


def _log_x(ax: Axes) -> None:
    ax.set_xscale("log")
    ax.xaxis.set_major_locator(LogLocator(subs=(1, 3)))
    ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    ax.xaxis.set_minor_formatter(NullFormatter())


def _finish_curves(ax: Axes, title: str, x: str, y: str) -> Axes:
    ax.grid(alpha=0.2)
    if ax.lines:
        ax.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    return finish(ax, title, x, y)


def _title(title: str, campaign: Campaign) -> str:
    variants = list(campaign.variants)
    has_variants = set(campaign.manifest.get("variants", {}).values()) - {PLAIN}
    return f"{title}: {literal(variants[0])}" if has_variants and len(variants) == 1 else title


def _reference(campaign: Campaign, otherwise: str = "optimum or the best value known") -> str:
    return "optimum" if all(run.reference_is_optimum for run in campaign.runs) else otherwise


def _objective_name(campaign: Campaign) -> str:
    minimised = campaign.manifest["settings"].get("minimised", "cycle_time")
    return OBJECTIVES.get(minimised, "objective")
