"""A campaign for a terminal, and its files: the tables in Markdown and LaTeX, the runs, and the plots."""

import re
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

from cpmodels._bench import tables
from cpmodels._bench.records import run_rows, trace_rows
from cpmodels._bench.tables import Bold, Table
from cpmodels._files.content import save_tables
from cpmodels._files.files import warn, write_atomically
from cpmodels._files.json_text import dump
from cpmodels._result.campaign import Campaign, grouped
from cpmodels._show.tables import number_columns
from cpmodels._show.text import aligned, paragraph
from cpmodels._show.wording import printable
from graph_eval import InputError

_MOST_FAULTS_PRINTED = 20
_HEADINGS = {
    "summary": "Each method",
    "comparison": "Each method on each instance",
    "intervals": "Confidence intervals",
    "significance": "Paired tests",
    "targets": "Time to target",
}
_LATEX = {
    **{sign: "\\" + sign for sign in "&%$#_{}"},
    # After a line break, these would be read as its options.
    **{sign: "{" + sign + "}" for sign in "[]*"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "†": r"$^\dagger$",
    "±": r"$\pm$",
}


def describe(campaign: Campaign) -> str:
    if not campaign.runs:
        return "No run has ended yet."
    shown = [tables.summary(campaign), *([tables.significance(campaign)] if campaign.paired_tests else [])]
    parts = [part for table in shown for part in (aligned(table.rows), paragraph(table.caption))]
    faults = [printable(" ".join(row[:3]) + f": {row[3]}: {row[4]}") for row in tables.faults(campaign).rows[1:]]
    if len(faults) > _MOST_FAULTS_PRINTED:
        faults[_MOST_FAULTS_PRINTED:] = [f"and {len(faults) - _MOST_FAULTS_PRINTED} more"]
    return "\n\n".join(filter(None, [*parts, "\n".join(faults)]))


def write_reports(campaign: Campaign, folder: Path) -> None:
    """A file that cannot be written costs neither the others nor the campaign."""
    for name, write in _writers(campaign):
        try:
            write(folder / name)
        except (InputError, OSError) as error:
            warn(f"{name} was not written: {error}")


def _writers(campaign: Campaign) -> Iterator[tuple[str, Callable[[Path], object]]]:
    """Each file that has something to say about this campaign."""

    def text(content: str) -> Callable[[Path], object]:
        return lambda path: write_atomically(path, content + "\n")

    yield "runs.json", text(dump({**campaign.manifest, "runs": [run.to_dict() for run in campaign.runs]}))
    yield "runs.csv", lambda path: save_tables(path, {"runs": run_rows(campaign.runs)})
    yield "traces.csv", lambda path: save_tables(path, {"traces": trace_rows(campaign.runs)})
    made = {"summary": tables.summary(campaign), "comparison": tables.comparison(campaign)}
    if len(grouped(campaign.runs, "seed")) > 1:
        made["intervals"] = tables.intervals(campaign)
    if campaign.paired_tests:
        made["significance"] = tables.significance(campaign)
    made["targets"] = tables.targets(campaign)
    for name, table in made.items():
        yield f"{name}.md", text(_whole_report(campaign, made) if name == "summary" else _markdown(table))
        yield f"{name}.tex", text(_latex(table))
    pictures = ["gaps"]
    if any(len(run.trace) > 1 for run in campaign.runs):
        pictures += ["gap_over_time", "time_to_target"]
    if len(campaign.summaries) > 1:
        pictures.append("performance_profile")
    for name in pictures if campaign.runs else ():
        yield f"{name.replace('_', '-')}.png", partial(_save_picture, campaign, name)


def _save_picture(campaign: Campaign, name: str, path: Path) -> None:
    """A panel for each variant of the shops."""
    from matplotlib.figure import Figure

    from cpmodels.plots import _campaigns, save

    height = 1.4 + 0.5 * len(campaign.summaries) if name == "gaps" else 3.8
    figure = Figure(figsize=(8, min(80, height * len(campaign.variants))), layout="constrained")
    panels: Any = figure.subplots(len(campaign.variants), squeeze=False)[:, 0]
    for part, panel in zip(campaign.variants.values(), panels, strict=True):
        getattr(_campaigns, name)(part, panel)
    save(panels[0], path)


def _whole_report(campaign: Campaign, made: dict[str, Table]) -> str:
    sections = {_HEADINGS[name]: table for name, table in made.items()}
    sections |= {"Instances": tables.references(campaign), "Faults": tables.faults(campaign)}
    parts = [f"## {heading}\n\n{_markdown(table)}" for heading, table in sections.items() if len(table.rows) > 1]
    manifest = campaign.manifest
    facts = manifest["settings"] | manifest.get("methods", {}) | manifest["versions"]
    facts |= {"seeds": ", ".join(map(str, manifest["seeds"])), "platform": manifest["platform"]}
    listed = "\n".join(f"- {name}: {value}" for name, value in facts.items())
    return "\n\n".join(["# Campaign", *parts, "## Settings and versions", listed])


def _is_right_aligned(table: Table) -> list[bool]:
    header, *body = [*table.rows, *table.footer]
    return number_columns([header, *([cell.replace("±", "") for cell in row] for row in body)])


def _markdown(table: Table) -> str:
    header, *body = ([_markdown_cell(cell) for cell in row] for row in (*table.rows, *table.footer))
    rule = ["---:" if is_number else "---" for is_number in _is_right_aligned(table)]
    lines = "\n".join(f"| {' | '.join(row)} |" for row in (header, rule, *body))
    return f"{lines}\n\n{table.caption}".strip()


def _markdown_cell(cell: str) -> str:
    text = re.sub(r"([\\`*\[\]<>|&$~]|\b_|_\b)", r"\\\1", printable(cell))
    return f"**{text}**" if isinstance(cell, Bold) else text


def _latex(table: Table) -> str:
    """A bare tabular, which needs no package. Its caption is a comment."""
    columns = "".join("r" if is_number else "l" for is_number in _is_right_aligned(table))
    lines = [f"% {table.caption}", rf"\begin{{tabular}}{{{columns}}}", r"\hline"]
    for block in filter(None, (table.rows[:1], table.rows[1:], table.footer)):
        lines += [*(" & ".join(map(_latex_cell, row)) + r" \\" for row in block), r"\hline"]
    return "\n".join([*lines, r"\end{tabular}"])


def _latex_cell(cell: str) -> str:
    text = "".join(_LATEX.get(sign, sign) for sign in printable(cell))
    return rf"\textbf{{{text}}}" if isinstance(cell, Bold) else text
