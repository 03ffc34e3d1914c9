"""What each layout provides."""

from collections.abc import Callable
from typing import NamedTuple

from cpmodels._files.source import Source
from graph_eval import Instance


class Layout(NamedTuple):
    """``read`` gives the shop if the whole file fits, and None if the file is clearly not of this layout.

    It raises `InputError` for a file that looks like its own but has a fault. ``name`` is what `--layout` takes.
    Where several layouts fit, a file name that ends in ``suffix`` speaks for this one.
    """

    name: str
    description: str
    read: Callable[[Source], Instance | None]
    suffix: str | None = None
