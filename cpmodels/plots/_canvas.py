"""What all pictures share: their axes, their labels and their files."""

import io
import warnings
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cpmodels._files.content import suffix_among
from cpmodels._files.files import PathLike, warn, write_atomically
from cpmodels._show.saving import PICTURE_SUFFIXES
from cpmodels._show.wording import printable

INK, GREY, BLUE, RED = "#1d232a", "#6b7580", "#2b6cb0", "#c62828"


def axes(ax: Axes | None, width: float, height: float) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.figure(figsize=(min(width, 40), min(height, 40)), layout="constrained").add_subplot()


def literal(name: str, longest: int = 30) -> str:
    """A name as a label, in which no dollar sign starts a formula."""
    text = printable(name)
    return (text if len(text) <= longest else text[: longest - 1] + "…").replace("$", r"\$")


def finish(ax: Axes, title: str, x: str, y: str = "") -> Axes:
    ax.set_title(title, loc="left", fontsize=11)
    ax.set(xlabel=x, ylabel=y)
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def save(ax: Axes, path: PathLike) -> None:
    """Write the axes' figure, atomically, as PNG, SVG or PDF."""
    # Axes may belong to a subfigure, whose own figure is the whole one.
    figure, output = ax.figure.figure, io.BytesIO()
    assert isinstance(figure, Figure)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        figure.savefig(output, format=suffix_among(path, PICTURE_SUFFIXES)[1:], dpi=130)
    if any("missing from" in str(warning.message) for warning in caught):
        warn(
            f"{Path(path)}: the font lacks some letters of the names; set Matplotlib's font.family to one that has them"
        )
    write_atomically(path, output.getvalue())
