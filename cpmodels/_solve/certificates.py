"""Writing the certificate of a run, and verifying one."""

import os
import warnings
from dataclasses import replace
from itertools import chain

from cpmodels._files.files import PathLike, require_writable, write_atomically
from cpmodels._result.result import Result
from cpmodels._solve.result_files import ResultFiles, UnsavedWarning
from cpmodels._solve.settings import Settings
from graph_eval import InputError, Instance
from graph_eval.checkers.certificate import header
from graph_eval.checkers.certificate_shop import certified_load, uncertifiable
from graph_eval.proof.refutation import Refutation
from graph_eval.shop.errors import shorten


def require_certifiable(instance: Instance, settings: Settings, path: PathLike, files: ResultFiles) -> None:
    """Say before the solve that there will be no certificate."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"certificate must be a path, not {shorten(path)}")
    if settings.question.minimised != "cycle_time":
        raise InputError("only the least cycle time has a certificate, and a question of cost has none")
    if settings.method not in ("auto", "graph"):
        raise InputError(f"the method {settings.method} writes no certificate; use the method auto or graph")
    if feature := uncertifiable(instance):
        raise InputError(f"a shop with {feature} has no certificate; solve it without one")
    require_writable(path)
    if files.includes(path):
        raise InputError(f"{path}: the certificate needs a file of its own, and this is the output or the start")


def save_certificate(result: Result, proof: Refutation | None, path: PathLike) -> Result:
    """Returns the result, with a note if the file could not be written. Up to the load, a bound needs no steps."""
    assert result.schedule is not None
    load = certified_load(result.instance, result.durations)
    bound, steps = (proof.value, proof.steps) if proof and proof.value > load else (load, None)
    try:
        first_line = header(result.schedule, result.durations, bound, steps.count if steps else 0)
        write_atomically(path, chain([first_line], steps.text() if steps else ()))
    except InputError as error:
        note = f"{error}; there is no certificate."
        warnings.warn(note, UnsavedWarning, stacklevel=3)
        return replace(result, notes=(*result.notes, note))
    return result
