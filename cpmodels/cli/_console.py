"""What all commands share: standard error, the instance's file, and the files that they write."""

import math
import os
import shutil
import sys
import threading
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from cpmodels._files.content import suffix_among
from cpmodels._files.files import is_same_file, require_writable
from cpmodels._files.json_text import dump
from cpmodels._show.wording import percent, printable
from cpmodels._solve.solve import Progress
from cpmodels.cli._main import INTERRUPTED
from graph_eval import InputError, compile_kernels


def tell(message: str) -> None:
    print(printable(message), file=sys.stderr, flush=True)


def print_json(document: Any) -> None:
    print(dump(document))


def prepare_kernels() -> bool:
    """Load the kernels, and return whether they had to be compiled."""
    compiling = threading.Event()

    def announce() -> None:
        compiling.set()
        tell("Compiling the evaluator. This takes half a minute, and happens only once.")

    # In a thread, because Ctrl-C gets lost in the callbacks that LLVM makes while it compiles.
    thread = threading.Thread(target=compile_kernels, args=[announce], daemon=True)
    thread.start()
    try:
        thread.join()
    except KeyboardInterrupt:
        # Python cannot shut down cleanly around a running compiler, and there is nothing to save yet.
        tell("interrupted")
        os._exit(INTERRUPTED)
    return compiling.is_set()


def require_outputs(options: Namespace, *inputs: str | None) -> None:
    """Before any work: each output can be written, and none would replace an input."""
    output, plot = getattr(options, "output", None), getattr(options, "plot", None)
    if plot is not None:
        suffix_among(plot, (".png", ".svg", ".pdf"))
    if output is not None and plot is not None and Path(output).resolve() == Path(plot).resolve():
        raise InputError(f"{plot}: -o and --plot name the same file")
    for path in (output, plot):
        if path is not None:
            require_writable(path)
            if any(is_same_file(path, given) for given in filter(None, (*inputs, getattr(options, "setups", None)))):
                raise InputError(f"{path}: this is also an input, and would be overwritten; name another file")


def plotting() -> Any:
    import matplotlib

    matplotlib.use("agg")
    from cpmodels import plots

    return plots


@contextmanager
def live_progress(wanted: bool = True) -> Iterator[Any]:
    """A callback that keeps one line up to date on a terminal, and None elsewhere."""
    if not (wanted and sys.stderr.isatty()):
        yield None
        return

    def draw(progress: Progress) -> None:
        parts = [f"{progress.elapsed:5.1f} s", f"best T {float(progress.cycle_time):.7g}"]
        if progress.objective is not None:
            parts += [f"objective {float(progress.objective):.7g}"] * (progress.objective != progress.cycle_time)
            parts += [
                f"bound {math.floor(progress.lower_bound * 100) / 100:.10g}",
                f"gap {percent(progress.gap or 0, 2)}",
            ]
        print(
            "\r" + "   ".join(parts)[: shutil.get_terminal_size().columns - 1] + "\x1b[K",
            end="",
            file=sys.stderr,
            flush=True,
        )

    try:
        yield draw
    finally:
        print("\r\x1b[K", end="", file=sys.stderr, flush=True)
