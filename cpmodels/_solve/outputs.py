"""The files that a run writes. One that cannot be written costs neither the result nor the other files."""

import os
import warnings
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from itertools import count
from pathlib import Path

from cpmodels._files.files import PathLike, is_same_file, require_writable, write_atomically
from cpmodels._result.result import Result
from cpmodels._show.saving import is_page, require_reportable
from cpmodels._solve.settings import Settings
from graph_eval import InputError, InputWarning, Instance
from graph_eval.shop.errors import shorten

Outputs = PathLike | Iterable[PathLike] | None


class UnsavedWarning(InputWarning):
    """A result did not get into a file that was named for it."""


class ResultFiles:
    """Refuses, before any work, a file that cannot be written. ``initial`` is what the run starts from."""

    def __init__(self, outputs: Outputs, instance: Instance, initial: object = None) -> None:
        self._paths = _as_paths(outputs)
        for path in self._paths:
            require_writable(path)
            if is_page(path):
                require_reportable(instance)
        self._initial = initial if isinstance(initial, str | os.PathLike) else None
        # One file is enough to resume from, so take the quickest to write. A page cannot be read back.
        readable = [path for path in self._paths if not is_page(path)]
        self._interim = min(readable, key=lambda path: Path(path).suffix.lower() == ".xlsx", default=None)

    @property
    def keeps_interim(self) -> bool:
        return self._interim is not None

    def require_certifiable(self, settings: Settings, path: PathLike) -> None:
        """Say before the solve that there will be no certificate."""
        if not isinstance(path, str | os.PathLike):
            raise InputError(f"certificate must be a path, not {shorten(path)}")
        if settings.question.minimised != "cycle_time":
            raise InputError(
                "only the least cycle time has a certificate, and a question of cost has none; "
                "that certificate also shows which takt times cannot be met"
            )
        if settings.method not in ("auto", "graph"):
            raise InputError(f"the method {settings.method} writes no certificate; use the method auto or graph")
        require_writable(path)
        others = (other for other in [*self._paths, self._initial] if other is not None)
        if any(os.path.realpath(path) == os.path.realpath(other) for other in others):
            raise InputError(f"{path}: the certificate needs a file of its own, and this is the output or the start")

    def save_interim(self, result: Result) -> bool:
        """Return whether it worked. Windows refuses for as long as a spreadsheet has the file open."""
        try:
            if result.schedule and self._interim is not None:
                result.save(self._interim)
        except (InputError, OSError):
            return False
        return True

    def save(self, result: Result) -> Result:
        """Write every file, and return the result with a note for each that does not have it."""
        notes = []
        for path in self._paths:
            if not result.schedule and self._initial is not None and is_same_file(self._initial, path):
                notes.append(f"{path} keeps the schedule that this run started from.")
                continue
            try:
                result.save(path)
            except (InputError, OSError) as error:
                cause = error if isinstance(error, InputError) else f"{path}: cannot be written: {error.strerror}"
                notes.append(f"{cause}; {_save_beside(result, Path(path))}.")
                warnings.warn(notes[-1], UnsavedWarning, stacklevel=3)
        return replace(result, notes=(*result.notes, *notes)) if notes else result


def save_certificate(result: Result, text: Iterable[bytes], path: PathLike) -> Result:
    """Returns the result, with a note if the file could not be written."""
    try:
        write_atomically(path, text)
    except InputError as error:
        note = f"{error}; there is no certificate."
        warnings.warn(note, UnsavedWarning, stacklevel=3)
        return replace(result, notes=(*result.notes, note))
    return result


def _save_beside(result: Result, path: Path) -> str:
    """Try a name that is still free, and say how that went."""
    with suppress(InputError, OSError):
        names = (path.with_stem(f"{path.stem}-{number}") for number in count(2))
        free = next(name for name in names if not os.path.lexists(name))
        result.save(free)
        return f"the result is in {free} instead"
    return "the result is not in that file"


def _as_paths(outputs: Outputs) -> list[PathLike]:
    if outputs is None:
        return []
    paths = list(outputs) if isinstance(outputs, Iterable) and not isinstance(outputs, str) else [outputs]
    if not all(isinstance(path, str | os.PathLike) for path in paths):
        raise InputError(f"output must be a path or a list of paths, not {shorten(outputs)}")
    return paths
