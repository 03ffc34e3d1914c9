"""Tables as Markdown and as LaTeX."""

import re
from collections.abc import Sequence

from cpmodels._show.tables import number_columns
from cpmodels._show.wording import printable

Table = Sequence[Sequence[str]]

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
}


class Bold(str):
    """The text of a cell that is to stand out."""


def markdown_table(rows: Table) -> str:
    header, *body = ([_markdown_cell(cell) for cell in row] for row in rows)
    rule = ["---:" if is_number else "---" for is_number in number_columns(rows)]
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, rule, *body))


def latex_table(rows: Table, footer: Table = ()) -> str:
    """A bare tabular, which needs no package."""
    columns = "".join("r" if is_number else "l" for is_number in number_columns([*rows, *footer]))
    lines = [rf"\begin{{tabular}}{{{columns}}}", r"\hline"]
    for block in filter(None, (rows[:1], rows[1:], footer)):
        lines += [*(" & ".join(map(_latex_cell, row)) + r" \\" for row in block), r"\hline"]
    return "\n".join([*lines, r"\end{tabular}"]) + "\n"


def _markdown_cell(cell: str) -> str:
    text = re.sub(r"([\\`*\[\]<>|&$~]|\b_|_\b)", r"\\\1", printable(cell))
    return f"**{text}**" if isinstance(cell, Bold) else text


def _latex_cell(cell: str) -> str:
    text = "".join(_LATEX.get(sign, sign) for sign in printable(cell))
    return rf"\textbf{{{text}}}" if isinstance(cell, Bold) else text
