"""The tables that a paper prints about a campaign, as rows of text."""

from collections.abc import Callable, Sequence
from fractions import Fraction
from math import inf
from statistics import fmean, median_high
from typing import NamedTuple

from cpmodels._result.campaign import Campaign, Run, gap_interval, grouped, mean_objective
from cpmodels._show.wording import figure

Rows = list[list[str]]

TARGET_PERCENTS = (5, 1, 0)

_NOTHING, _SOME_FAILED = "-", "†"
_LEAST_DECIMALS, _MOST_DECIMALS = 2, 12
_OBJECTIVES = {"cycle_time": "cycle times", "cost": "costs", "priced": "sums of cost and the price of the cycle time"}
_INTERVAL = "± is half the width of the 95 % confidence interval over the seeds, by Student's t."


class Bold(str):
    """The text of a cell that is to stand out."""


class Table(NamedTuple):
    """``rows`` begins with the header. ``footer`` sums up each column."""

    rows: Rows
    caption: str = ""
    footer: Sequence[list[str]] = ()


def summary(campaign: Campaign) -> Table:
    """A row for each method."""
    has_intervals = any(s.gap_interval for part in campaign.variants.values() for s in part.summaries)

    def rows(part: Campaign) -> Rows:
        return [
            [
                s.method,
                *map(str, (s.runs, s.failures, s.wrong_claims, s.optima)),
                _percent(s.mean_gap),
                *([_margin(s.gap_interval)] if has_intervals else []),
                _percent(s.worst_gap),
                _NOTHING if s.mean_runtime is None else f"{s.mean_runtime:.2f}",
            ]
            for s in part.summaries
        ]

    header = ["method", "runs", "failed", "wrong claims", "optima hit", "mean gap %"]
    caption = _basis_of_gaps(campaign)
    if has_intervals:
        header.append("±")
        caption.append(_INTERVAL)
    header += ["worst gap %", "mean time s"]
    caption += _changes_of_version(campaign)
    return Table(_by_variant(campaign, header, rows), " ".join(caption))


def comparison(campaign: Campaign) -> Table:
    """A row for each instance, and a column for each method."""
    seeds = len(grouped(campaign.runs, "seed"))
    rows = [_comparison_row(name, columns, seeds) for name, columns in _grid(campaign).items()]
    header = ["instance", "lower bound", "best known", *(s.method for s in campaign.summaries)]
    wins = [str(sum(isinstance(row[column], Bold) for row in rows)) for column in range(3, len(header))]
    gaps = [_percent(s.mean_gap) for s in campaign.summaries]
    settings = campaign.manifest["settings"]
    values = _OBJECTIVES[settings.get("minimised", "cycle_time")]
    what = f"Mean {values} over {seeds} seeds" if seeds > 1 else values.capitalize()
    caption = f"{what}, with {settings['time_limit']:g} s for each run."
    caption += " The best method of a row is bold; * marks a proved optimum."
    if any(cell.endswith((_SOME_FAILED, _NOTHING)) for row in rows for cell in row[1:]):
        caption += f" With {_SOME_FAILED}, some seeds gave no value and are left out; with {_NOTHING}, none gave one."
    return Table([header, *rows], caption, [["times best", "", "", *wins], ["mean gap %", "", "", *gaps]])


def intervals(campaign: Campaign) -> Table:
    """The mean gap of each method on each instance, with its confidence interval."""

    def cell(runs: list[Run]) -> str:
        gaps = [run.gap for run in runs if run.gap is not None]
        if interval := gap_interval(runs):
            return f"{_percent(fmean(gaps))} ± {_margin(interval)}"
        return _percent(fmean(gaps)) + _SOME_FAILED * (len(gaps) < len(runs)) if gaps else _NOTHING

    by_method = grouped(campaign.runs, "method")
    rows = [[name, *map(cell, columns)] for name, columns in _grid(campaign).items()]
    caption = f"Mean gaps in %. {_INTERVAL}"
    if any(run.gap is None for run in campaign.runs):
        caption += f" With {_SOME_FAILED}, some runs have no gap and are left out; with {_NOTHING}, none has one."
    return Table([["instance", *by_method], *rows], caption, [["all", *map(cell, by_method.values())]])


def significance(campaign: Campaign) -> Table:
    tests = campaign.paired_tests

    def rows(part: Campaign) -> Rows:
        return [
            [
                *(test.first, test.second, str(test.wins), str(test.ties), str(test.losses)),
                *(_probability(test.p_value), _probability(test.adjusted_p_value), test.better or "undecided"),
            ]
            for test in tests
            if test.variant in part.variants
        ]

    header = ["method", "against", "wins", "ties", "losses", "Wilcoxon p", "Holm p", "better"]
    pairing = {"instance": "by instance, on the means over the seeds", "seed": "by seed, where there is one instance"}
    pairs = ", or ".join(dict.fromkeys(pairing[test.paired_by] for test in tests))
    caption = f"Wilcoxon's two-sided signed-rank test, paired {pairs}, with Holm's correction over all rows."
    caption += " A method is called better if the corrected p is at most 0.05."
    if all(test.wins + test.ties + test.losses < 6 for test in tests):
        caption += " That takes six pairs or more."
    return Table(_by_variant(campaign, header, rows), caption)


def targets(campaign: Campaign) -> Table:
    """How many runs came within each distance of the reference, and how soon."""

    def cells(runs: list[Run], percent: int) -> list[str]:
        times = [inf if (time := run.time_to_target(percent)) is None else time for run in runs]
        median = median_high(times)
        return [f"{sum(time < inf for time in times)}/{len(runs)}", _NOTHING if median == inf else f"{median:.3f}"]

    def rows(part: Campaign) -> Rows:
        return [
            [method, *(cell for percent in TARGET_PERCENTS for cell in cells(runs, percent))]
            for method, runs in grouped(part.runs, "method").items()
        ]

    header = ["method", *(title for percent in TARGET_PERCENTS for title in (f"within {percent} %", "median s"))]
    caption = "The runs that came this close to the optimum or the best value known, and the median time of all runs"
    return Table(_by_variant(campaign, header, rows), f"{caption} to get there, if more than half did.")


def references(campaign: Campaign) -> Table:
    rows = [["instance", "reference", "value", "lower bound"]]
    for name, (run, *_) in grouped(campaign.runs, "instance").items():
        kind = "optimum" if run.reference_is_optimum else "best known"
        rows.append([name, f"{kind}, from {run.source}", figure(run.reference), figure(run.lower_bound)])
    return Table(rows)


def faults(campaign: Campaign) -> Table:
    rows = [[r.instance, r.method, f"seed {r.seed}", r.status, r.message] for r in campaign.runs if r.message]
    return Table([["instance", "method", "seed", "status", "message"], *rows])


def _by_variant(campaign: Campaign, header: list[str], rows: Callable[[Campaign], Rows]) -> Rows:
    if len(campaign.variants) < 2:
        return [header, *rows(campaign)]
    return [["variant", *header], *([name, *row] for name, part in campaign.variants.items() for row in rows(part))]


def _grid(campaign: Campaign) -> dict[str, list[list[Run]]]:
    """For each instance, the runs of each method."""
    methods = grouped(campaign.runs, "method")
    by_instance = {name: grouped(runs, "method") for name, runs in grouped(campaign.runs, "instance").items()}
    return {name: [runs.get(method, []) for method in methods] for name, runs in by_instance.items()}


def _basis_of_gaps(campaign: Campaign) -> list[str]:
    proved = {run.instance: run.reference_is_optimum for run in campaign.runs}
    count, rest = sum(proved.values()), len(proved) - sum(proved.values())
    others = f", and to the best value known on the other {rest}" if rest else ""
    sentences = [f"Gaps are to the proved optimum on {count} of {len(proved)} instances{others}."]
    if undefined := sum(run.objective is not None and run.gap is None for run in campaign.runs):
        sentences.append(f"The gaps leave out runs that are above a reference of 0, which are {undefined}.")
    return sentences


def _changes_of_version(campaign: Campaign) -> list[str]:
    now = campaign.manifest["versions"]
    changes = dict.fromkeys(
        f"{name} {version}"
        for earlier in campaign.manifest.get("earlier_versions", [])
        for name, version in earlier.items()
        if now.get(name) != version
    )
    return [f"Earlier runs were made with {', '.join(changes)}, whose speed may differ."] if changes else []


def _comparison_row(instance: str, columns: list[list[Run]], seeds: int) -> list[str]:
    """A method without a value for some seed is not called best, however well it did for the others."""
    means = list(map(mean_objective, columns))
    is_sound = [sum(run.objective is not None for run in runs) == seeds for runs in columns]
    best = min((mean for mean, sound in zip(means, is_sound, strict=True) if sound and mean is not None), default=None)
    known = next(run for runs in columns for run in runs)
    bound, reference, *cells = _decimals([known.lower_bound, known.reference, *means])
    for column, mean in enumerate(means):
        if mean is not None and not is_sound[column]:
            cells[column] += _SOME_FAILED
        elif mean is not None and mean == best:
            cells[column] = Bold(cells[column])
    return [instance, bound, reference + "*" if known.reference_is_optimum else reference, *cells]


def _decimals(values: Sequence[Fraction | None]) -> list[str]:
    """With as many decimals as it takes for different values to look different."""
    distinct = {value for value in values if value is not None}
    places = _LEAST_DECIMALS
    while places < _MOST_DECIMALS and len({round(value, places) for value in distinct}) < len(distinct):
        places += 1
    texts = {value: f"{float(round(value, places)):.{places}f}".rstrip("0").rstrip(".") for value in distinct}
    return [_NOTHING if value is None else texts[value] for value in values]


def _percent(share: float | None) -> str:
    return _NOTHING if share is None else f"{100 * share:.2f}"


def _margin(interval: tuple[float, float] | None) -> str:
    return _percent((interval[1] - interval[0]) / 2 if interval else None)


def _probability(value: float) -> str:
    return "< 0.0001" if value < 0.0001 else f"{value:.4f}"
