"""Checking a certificate: that no order has a cycle time below its bound, and that its schedule is feasible.

This works from the instance alone. It uses no rules, graph or solver, and docs/proofs.md defines the format.
"""

import json
import os
import re
from array import array
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from graph_eval.checkers.certificate_shop import Shop, fingerprint, uncertifiable
from graph_eval.checkers.schedules import check
from graph_eval.shop.errors import InputError, InvalidCertificate, shorten
from graph_eval.shop.exact import show, to_count, to_fraction
from graph_eval.shop.instance import DURATION_MODES, DurationMode, Instance
from graph_eval.shop.schedule import Schedule

FORMAT, VERSION = "cpmodels certificate", 1
_FIELDS = {"shop": str, "durations": str, "lower_bound": str, "schedule": dict, "steps": int}
#: Each thread checks all steps of a single literal, so that many more would gain little.
_MOST_WORKERS = 16
_STEP = re.compile(rb"(?:-?[1-9][0-9]{0,8} )*+0 (?:[1-9][0-9]{0,8} )*+0\r?\n?")


@dataclass(frozen=True)
class Verified:
    """What a certificate proves: at these ``durations``, the least cycle time lies between the two values."""

    lower_bound: Fraction
    cycle_time: Fraction
    durations: DurationMode
    schedule: Schedule
    steps: int

    @property
    def optimal(self) -> bool:
        return self.lower_bound == self.cycle_time


def header(schedule: Schedule, durations: DurationMode, lower_bound: Fraction, steps: int) -> bytes:
    """The first line of a certificate."""
    times = {"starts": list(map(str, schedule.starts)), "durations": list(map(str, schedule.durations))}
    content = {
        "format": FORMAT,
        "version": VERSION,
        "instance": schedule.instance.name,
        "shop": fingerprint(schedule.instance),
        "durations": durations,
        "lower_bound": str(lower_bound),
        "steps": steps,
        "schedule": {"cycle_time": str(schedule.cycle_time), "order": schedule.order, **times},
    }
    return json.dumps(content).encode() + b"\n"


def verify(instance: Instance, path: str | os.PathLike[str], *, workers: int | None = None) -> Verified:
    """Raises `InvalidCertificate` if it does not prove what it claims, and `InputError` if it cannot be read."""
    if not isinstance(instance, Instance):
        raise InputError(f"verify needs an Instance, not {type(instance).__name__}; cpmodels.read(path) gives one")
    workers = (
        min(os.cpu_count() or 1, _MOST_WORKERS) if workers is None else min(to_count(workers, "workers"), _MOST_WORKERS)
    )
    try:
        with Path(path).open("rb") as file:
            return _verify(instance, file, workers)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    except (InputError, InvalidCertificate) as error:
        raise type(error)(f"{path}: {error}") from None


def _verify(instance: Instance, file: BinaryIO, workers: int) -> Verified:
    claim = _read_header(file)
    if feature := uncertifiable(instance):
        raise InvalidCertificate(f"it is for another shop: this one has {feature}, which no certificate covers")
    if claim["shop"] != fingerprint(instance):
        raise InvalidCertificate(
            f"it is for another shop, named {shorten(claim.get('instance'))}: the routes, times or limits differ"
        )
    bound, mode = to_fraction(claim["lower_bound"], "the lower bound", limited=False), claim["durations"]
    schedule = _feasible_schedule(instance, claim["schedule"], mode)
    if bound > schedule.cycle_time:
        raise InvalidCertificate(f"its bound of {show(bound)} is above its schedule's {show(schedule.cycle_time)}")
    words, shop = _read_steps(file, claim["steps"]), Shop(instance, mode)
    if claim["steps"]:
        # Only steps need the compiler.
        from graph_eval.checkers.certificate_steps import require_refutation

        require_refutation(shop, bound, words, claim["steps"], workers)
    elif bound > shop.load():
        raise InvalidCertificate(
            f"it has no steps, but its bound of {show(bound)} is above the load of {show(shop.load())}"
        )
    return Verified(bound, schedule.cycle_time, mode, schedule, claim["steps"])


def _read_header(file: BinaryIO) -> dict[str, Any]:
    line = file.readline()
    try:
        claim = json.loads(line)
    except (ValueError, RecursionError):
        if FORMAT.encode() not in line:
            claim = None
        elif line.endswith(b"\n"):
            raise InputError("its first line is damaged: it is not JSON") from None
        else:
            raise InvalidCertificate("it is cut short, within its first line") from None
    if not isinstance(claim, dict) or claim.get("format") != FORMAT:
        raise InputError("this is not a certificate; solve --certificate writes one")
    if claim.get("version") != VERSION:
        raise InputError(
            f"it has version {shorten(claim.get('version'))} of the format, and this release reads {VERSION}"
        )
    for name, kind in _FIELDS.items():
        if type(claim.get(name)) is not kind or (name == "durations" and claim[name] not in DURATION_MODES):
            raise InputError(f'in its first line, "{name}" is missing or not valid')
    return claim


def _feasible_schedule(instance: Instance, given: dict[str, Any], mode: DurationMode) -> Schedule:
    try:
        schedule = Schedule(instance, given["cycle_time"], given["starts"], given["durations"], given["order"])
    except (KeyError, TypeError):
        raise InputError("its schedule needs a cycle_time, and lists of starts, durations and the order") from None
    except InputError as error:
        raise InvalidCertificate(f"its schedule is not one of this shop: {error}") from None
    if mode != "free" and schedule.durations != instance.durations(mode):
        raise InvalidCertificate(f"its schedule does not have the durations of the mode {mode}")
    for violation in check(schedule):
        raise InvalidCertificate(f"its schedule is not feasible: {violation}")
    return schedule


def _read_steps(file: BinaryIO, count: int) -> NDArray[np.int32]:
    """All numbers of all lines, in one array. A last line that stops halfway is not counted."""
    words, found = array("i"), 0
    for number, line in enumerate(file, 2):
        if _STEP.fullmatch(line):
            words.frombytes(np.fromstring(line, np.intc, sep=" ").tobytes())
            found += 1
        elif (line.endswith(b"\n") or found >= count) and (line.strip() or found < count):
            raise InputError(f"line {number} is not a step: literals, 0, earlier steps and 0, with spaces between")
    if found < count:
        raise InvalidCertificate(f"it is cut short: it has {found:,} of its {count:,} steps")
    if found > count:
        raise InvalidCertificate(f"it has {found:,} steps, but its first line says {count:,}")
    return np.frombuffer(words, np.int32)
