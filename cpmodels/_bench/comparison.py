"""The table that papers print: a row for each instance, and a column for each method."""

from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

from cpmodels._bench.markup import Bold
from cpmodels._result.campaign import Campaign, Run
from cpmodels._show.tables import Rows

_NOTHING, _SOME_FAILED = "-", "†"
_LEAST_DECIMALS, _MOST_DECIMALS = 2, 12


class Comparison(NamedTuple):
    """``rows`` begins with the header. ``footer`` sums up each method."""

    rows: Rows
    footer: Rows
    caption: str


def comparison(campaign: Campaign) -> Comparison:
    methods = [summary.method for summary in campaign.summaries]
    runs: dict[str, dict[str, list[Run]]] = {}
    for run in campaign.runs:
        runs.setdefault(run.instance, {method: [] for method in methods})[run.method].append(run)
    seeds = len({run.seed for run in campaign.runs})
    rows = [_row(instance, list(by_method.values()), seeds) for instance, by_method in runs.items()]
    header = ["instance", "lower bound", "best known", *methods]
    first = len(header) - len(methods)
    wins = [str(sum(isinstance(row[column], Bold) for row in rows)) for column in range(first, len(header))]
    gaps = [_NOTHING if summary.mean_gap is None else f"{100 * summary.mean_gap:.2f}" for summary in campaign.summaries]
    footer = [["times best", "", "", *wins], ["mean gap %", "", "", *gaps]]
    return Comparison([header, *rows], footer, _caption(campaign, seeds, rows))


def _row(instance: str, columns: list[list[Run]], seeds: int) -> list[str]:
    """A method without a value for some seed is not called best, however well it did for the others."""
    means = [_mean(runs) for runs in columns]
    is_sound = [sum(run.cycle_time is not None for run in runs) == seeds for runs in columns]
    best = min((mean for mean, sound in zip(means, is_sound, strict=True) if sound and mean is not None), default=None)
    known = next(run for runs in columns for run in runs)
    bound, reference, *cells = _decimals([known.lower_bound, known.reference, *means])
    for column, mean in enumerate(means):
        if mean is not None and not is_sound[column]:
            cells[column] += _SOME_FAILED
        elif mean is not None and mean == best:
            cells[column] = Bold(cells[column])
    return [instance, bound, reference + "*" if known.reference_is_optimum else reference, *cells]


def _mean(runs: list[Run]) -> Fraction | None:
    times = [run.cycle_time for run in runs if run.cycle_time is not None]
    return sum(times, Fraction(0)) / len(times) if times else None


def _decimals(values: Sequence[Fraction | None]) -> list[str]:
    """With as many decimals as it takes for different values to look different."""
    distinct = {value for value in values if value is not None}
    places = _LEAST_DECIMALS
    while places < _MOST_DECIMALS and len({round(value, places) for value in distinct}) < len(distinct):
        places += 1
    texts = {value: f"{float(round(value, places)):.{places}f}".rstrip("0").rstrip(".") for value in distinct}
    return [_NOTHING if value is None else texts[value] for value in values]


def _caption(campaign: Campaign, seeds: int, rows: Rows) -> str:
    limit = campaign.manifest["settings"]["time_limit"]
    what = f"Mean cycle times over {seeds} seeds" if seeds > 1 else "Cycle times"
    sentences = [
        f"{what}, with {limit:g} s for each run.",
        "The best method of a row is bold; * marks a proved optimum.",
    ]
    if any(cell.endswith((_SOME_FAILED, _NOTHING)) for row in rows for cell in row[1:]):
        sentences.append(
            f"With {_SOME_FAILED}, some seeds gave no value and are left out; with {_NOTHING}, none gave one."
        )
    return " ".join(sentences)
