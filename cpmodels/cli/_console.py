"""What all commands share: messages and progress on standard error, the time limit, and the files that they write."""

import math
import os
import shutil
import signal
import sys
import threading
import time
from argparse import Namespace
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from cpmodels._files.content import TABLE_SUFFIXES, suffix_among
from cpmodels._files.files import is_same_file, require_writable
from cpmodels._files.json_text import dump
from cpmodels._show.saving import PICTURE_SUFFIXES
from cpmodels._show.wording import percent, printable
from cpmodels._solve.solve import Progress
from cpmodels.cli._parser import BAD_INPUT, INTERRUPTED
from graph_eval import InputError, Instance
from graph_eval.graph.warm_up import warm_up_graphs
from graph_eval.runtime.loading import load_if_cached, on_compiling
from graph_eval.runtime.stopping import to_seconds

_SECONDS_TO_PRINT_AN_OPERATION = 3.5e-5
_OUTPUT_FLAGS = {"output": "-o", "save_shop": "--save-shop"}
_OUTPUT_FLAGS |= {name: f"--{name}" for name in ("plot", "programme", "certificate")}


def tell(message: str) -> None:
    print(printable(message), file=sys.stderr, flush=True)


def print_json(document: Any) -> None:
    print(dump(document))


def require_outputs(options: Namespace, *inputs: str | None) -> None:
    """Before any work: each output can be written, and none would replace an input or another output."""
    if getattr(options, "plot", None) is not None:
        suffix_among(options.plot, PICTURE_SUFFIXES)
    if getattr(options, "programme", None) is not None:
        suffix_among(options.programme, TABLE_SUFFIXES)
    kept = [path for path in (*inputs, getattr(options, "setups", None)) if path]
    flags: dict[Path, str] = {}
    for flag, path in _outputs(options):
        require_writable(path)
        if any(is_same_file(path, given) for given in kept):
            raise InputError(f"{path}: this is also an input, and would be overwritten; name another file")
        if (other := flags.setdefault(Path(path).resolve(), flag)) != flag:
            raise InputError(f"{path}: {other} and {flag} name the same file")


def _outputs(options: Namespace) -> Iterator[tuple[str, str]]:
    for name, flag in _OUTPUT_FLAGS.items():
        given = getattr(options, name, None)
        for path in given if isinstance(given, list) else [given]:
            if path is not None:
                yield flag, path


def save_all(save: Callable[[str], object], paths: Iterable[str | None], status: int) -> int:
    """The exit status after writing those files that are named. One that fails costs no other output."""
    for path in filter(None, paths):
        try:
            save(path)
        except InputError as error:
            tell(f"error: {error}")
            status = status or BAD_INPUT
    return status


def seconds_left(instance: Instance, options: Namespace) -> float:
    """The time that starting, reading and printing leave for solving. Compiling is not counted."""
    seconds = to_seconds(options.time_limit)
    # The first kernel to be loaded also starts the compiler's machinery, which is most of the loading.
    load_if_cached(warm_up_graphs)
    spent = time.monotonic() - options.began
    printing = _SECONDS_TO_PRINT_AN_OPERATION * len(instance.operations)
    # A short limit is not to be eaten up by Python's own start.
    return max(seconds - spent - printing, min(seconds / 2, 0.5))


def plotting() -> Any:
    import matplotlib

    matplotlib.use("agg")
    from cpmodels import plots

    return plots


@contextmanager
def live_progress(wanted: bool = True, line: Callable[..., str] | None = None) -> Iterator[Any]:
    """A callback that keeps one line up to date on a terminal, and None elsewhere. By default it is for `solve`."""
    if not (wanted and sys.stderr.isatty()):
        yield None
        return

    def draw(*state: Any) -> None:
        text = printable((line or _progress_line)(*state))[: shutil.get_terminal_size().columns - 1]
        print(f"\r{text}\x1b[K", end="", file=sys.stderr, flush=True)

    try:
        yield draw
    finally:
        print("\r\x1b[K", end="", file=sys.stderr, flush=True)


def _progress_line(progress: Progress) -> str:
    best = "no schedule yet" if progress.cycle_time is None else f"best T {float(progress.cycle_time):.7g}"
    parts = [f"{progress.elapsed:5.1f} s", best]
    if progress.objective is not None:
        if progress.objective != progress.cycle_time:
            parts.append(f"objective {float(progress.objective):.7g}")
        parts.append(f"bound {math.floor(progress.lower_bound * 100) / 100:.10g}")
        parts.append(f"gap {percent(progress.gap or 0, 2)}")
    return "   ".join(parts)


@contextmanager
def watching_the_compiler() -> Iterator[None]:
    """Say once why there is a wait, and let Ctrl-C end it."""
    watcher = _Watcher()
    with on_compiling(watcher.started, watcher.ended):
        yield


class _Watcher:
    def __init__(self) -> None:
        self._has_told = False
        #: One function's compilation can start another's.
        self._former_handlers: list[Any] = []

    def started(self) -> None:
        if not self._has_told:
            self._has_told = True
            tell("Compiling what this shop needs. That can take a minute, and happens only once.")
        if threading.current_thread() is threading.main_thread():
            self._former_handlers.append(signal.signal(signal.SIGINT, _leave))

    def ended(self) -> None:
        if threading.current_thread() is threading.main_thread() and self._former_handlers:
            signal.signal(signal.SIGINT, self._former_handlers.pop())


def _leave(*_: object) -> None:
    """A KeyboardInterrupt would get lost in the callbacks that LLVM makes, and there is nothing to save yet."""
    tell("interrupted")
    os._exit(INTERRUPTED)
