"""A campaign's summary, for a terminal, in Markdown and in LaTeX, and its files."""

from pathlib import Path

from matplotlib.figure import Figure

from cpmodels import plots
from cpmodels._bench.comparison import Comparison, comparison
from cpmodels._bench.markup import latex_table, markdown_table
from cpmodels._bench.records import run_rows
from cpmodels._files.content import save_tables
from cpmodels._files.files import write_atomically
from cpmodels._files.json_text import dump
from cpmodels._result.campaign import Campaign
from cpmodels._show.tables import Rows
from cpmodels._show.text import aligned
from cpmodels._show.wording import figure, printable

_MOST_FAULTS_PRINTED = 20


def write_reports(campaign: Campaign, folder: Path) -> None:
    runs = [run.to_dict() for run in campaign.runs]
    write_atomically(folder / "runs.json", dump({**campaign.manifest, "runs": runs}) + "\n")
    save_tables(folder / "runs.csv", {"runs": run_rows(campaign.runs)})
    compared = comparison(campaign)
    write_atomically(folder / "summary.md", _markdown(campaign, compared))
    write_atomically(folder / "summary.tex", latex_table(_method_rows(campaign)))
    write_atomically(folder / "comparison.md", _comparison_markdown(compared) + "\n")
    write_atomically(folder / "comparison.tex", f"% {compared.caption}\n{latex_table(compared.rows, compared.footer)}")
    ax = Figure(figsize=(8, 1.4 + 0.5 * len(campaign.summaries)), layout="constrained").add_subplot()
    plots.save(plots.gaps(campaign, ax), folder / "gaps.png")


def describe(campaign: Campaign) -> str:
    if not campaign.runs:
        return "No run has ended yet."
    faults = [printable(" ".join(row[:3]) + f": {row[3]}: {row[4]}") for row in _fault_rows(campaign)[1:]]
    if len(faults) > _MOST_FAULTS_PRINTED:
        faults[_MOST_FAULTS_PRINTED:] = [f"and {len(faults) - _MOST_FAULTS_PRINTED} more"]
    parts = [aligned(_method_rows(campaign)), _basis(campaign), "\n".join(faults)]
    return "\n\n".join(filter(None, parts))


def _basis(campaign: Campaign) -> str:
    proved = {run.instance: run.reference_is_optimum for run in campaign.runs}
    count, rest = sum(proved.values()), len(proved) - sum(proved.values())
    others = f", and to the best value known on the other {rest}" if rest else ""
    return f"Gaps are to the proved optimum on {count} of {len(proved)} instances{others}."


def _method_rows(campaign: Campaign) -> Rows:
    rows = [["method", "runs", "failed", "wrong claims", "optima hit", "mean gap %", "worst gap %", "mean time s"]]
    for s in campaign.summaries:
        gaps = ("-" if gap is None else f"{100 * gap:.2f}" for gap in (s.mean_gap, s.worst_gap))
        time = "-" if s.mean_runtime is None else f"{s.mean_runtime:.2f}"
        rows.append([s.method, *map(str, (s.runs, s.failures, s.wrong_claims, s.optima)), *gaps, time])
    return rows


def _instance_rows(campaign: Campaign) -> Rows:
    rows = [["instance", "reference", "cycle time", "lower bound"]]
    for run in {run.instance: run for run in campaign.runs}.values():
        kind = "optimum" if run.reference_is_optimum else "best known"
        rows.append([run.instance, f"{kind}, from {run.source}", figure(run.reference), figure(run.lower_bound)])
    return rows


def _fault_rows(campaign: Campaign) -> Rows:
    faults = (
        [run.instance, run.method, f"seed {run.seed}", run.status, run.message] for run in campaign.runs if run.message
    )
    return [["instance", "method", "seed", "status", "message"], *faults]


def _comparison_markdown(compared: Comparison) -> str:
    return f"{markdown_table([*compared.rows, *compared.footer])}\n\n{compared.caption}"


def _markdown(campaign: Campaign, compared: Comparison) -> str:
    manifest, faults = campaign.manifest, _fault_rows(campaign)
    parts = ["# Campaign", markdown_table(_method_rows(campaign)), _basis(campaign)]
    parts += ["## Each method on each instance", _comparison_markdown(compared)]
    parts += ["## Instances", markdown_table(_instance_rows(campaign))]
    if len(faults) > 1:
        parts += ["## Faults", markdown_table(faults)]
    facts = [f"- {name}: {value}" for name, value in (manifest["settings"] | manifest["versions"]).items()]
    facts += [f"- seeds: {', '.join(map(str, manifest['seeds']))}", f"- platform: {manifest['platform']}"]
    return "\n\n".join([*parts, "## Settings and versions", "\n".join(facts)]) + "\n"
