"""Checking a certificate: that no schedule has a cycle time below its bound, and that its own schedule is feasible.

docs/certificates.md defines the formats.
"""

import json
import math
import os
import re
from array import array
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from graph_eval.certificates.plain import ProofError, Range, Theory, refute
from graph_eval.certificates.statement import Statement
from graph_eval.certificates.version1 import plain as version1
from graph_eval.certificates.version1.shop import PairedShop, fingerprint, is_covered
from graph_eval.checkers.schedules import check
from graph_eval.rules.rules import Rules
from graph_eval.runtime.stopping import Stop, run_together, to_workers
from graph_eval.shop.errors import InputError, InvalidCertificate, shorten
from graph_eval.shop.exact import show, to_fraction
from graph_eval.shop.instance import DURATION_MODES, Builder, DurationMode, Instance, as_instance, durations_in_mode
from graph_eval.shop.order import Arrangement, Rotation
from graph_eval.shop.schedule import Schedule

FORMAT = "cpmodels certificate"

Words = NDArray[Any]

_MEMBERS: dict[int, dict[str, type]] = {
    1: {"durations": str, "lower_bound": str, "shop": str, "schedule": dict, "steps": int},
    2: {"durations": str, "lower_bound": str, "statement": dict, "axioms": int, "ranges": list},
}
#: Each thread checks all steps of a single literal, so that many more would gain little.
_MOST_WORKERS = 16
#: Between this many steps a thread looks whether it should stop.
_SLICE = 256
_STEP = {
    1: re.compile(rb"(?:-?[1-9][0-9]{0,8} )*+0 (?:[1-9][0-9]{0,8} )*+0\r?\n?"),
    2: re.compile(rb"(?:-?[1-9][0-9]{0,8} )*+0 (?:-?[1-9][0-9]{0,8} )*+0\r?\n?"),
}


@dataclass(frozen=True)
class Verified:
    """What a certificate proves: at these ``durations``, the least cycle time lies between the two values.

    Without a schedule, ``cycle_time`` is None too. ``infeasible`` says that no schedule exists at any cycle time.
    """

    lower_bound: Fraction
    cycle_time: Fraction | None
    durations: DurationMode
    schedule: Schedule | None
    steps: int
    infeasible: bool = False

    @property
    def optimal(self) -> bool:
        return self.lower_bound == self.cycle_time


def schedule_document(schedule: Schedule) -> dict[str, Any]:
    document = {
        "cycle_time": str(schedule.cycle_time),
        "order": schedule.order,
        "starts": list(map(str, schedule.starts)),
        "durations": list(map(str, schedule.durations)),
    }
    if is_covered(schedule.instance):
        return document
    moves = [(op, vehicle, str(start)) for op, vehicle, start in schedule.moves]
    turns = {name: getattr(schedule.order, name, {}) for name in ("rings", "rotations")}
    return document | turns | {"moves": moves, "leaves": list(map(str, schedule.leaves))}


def verify(
    instance: Instance | Builder, path: str | os.PathLike[str], *, workers: int | None = None, plain: bool = False
) -> Verified:
    """Raises `InvalidCertificate` if it does not prove what it claims, and `InputError` if it cannot be read.

    With ``plain``, the steps are checked by plain Python, which is easy to read and far slower.
    """
    instance, workers = as_instance(instance, "verify"), min(to_workers(workers), _MOST_WORKERS)
    try:
        with Path(path).open("rb") as file:
            claim = _read_header(file)
            check_version = _verify_version_1 if claim["version"] == 1 else _verify_version_2
            return check_version(instance, claim, _Lines(file, claim["version"]), None if plain else workers)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    except (InvalidCertificate, ProofError) as error:
        raise InvalidCertificate(f"{path}: {error}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


class _Lines:
    """The lines after the first."""

    def __init__(self, file: BinaryIO, version: int) -> None:
        self._lines, self._step = enumerate(file, 2), _STEP[version]
        #: The number of the line that was read last.
        self.last = 1

    def axioms(self, count: int) -> Iterator[Any]:
        for number, line in islice(self._lines, count):
            self.last = number
            try:
                yield json.loads(line)
            except (ValueError, RecursionError):
                if line.endswith(b"\n"):
                    raise InputError(f"line {self.last} is not an axiom: it is not JSON") from None
                self.last -= 1
        if self.last <= count:
            raise InvalidCertificate(f"it is cut short: it has {self.last - 1:,} of its {count:,} axioms")

    def steps(self, count: int) -> Words:
        """All numbers of that many lines, in one array. A last line that stops halfway is not counted."""
        words, found = array("i"), 0
        for number, line in islice(self._lines, max(count, 0)):
            self.last = number
            if self._step.fullmatch(line):
                words.frombytes(np.fromstring(line, np.intc, sep=" ").tobytes())
                found += 1
            elif line.endswith(b"\n"):
                raise InputError(f"line {self.last} is not a step: literals, 0, hints and 0, with spaces between")
        if found != count:
            raise InvalidCertificate(f"it is cut short: it has {found:,} of its {count:,} steps")
        return np.frombuffer(words, np.int32)

    def require_end(self, steps: int) -> None:
        if more := sum(bool(line.strip()) for _, line in self._lines):
            raise InvalidCertificate(f"it has {steps + more:,} steps, but its first line says {steps:,}")


def _verify_version_1(instance: Instance, claim: dict[str, Any], lines: _Lines, workers: int | None) -> Verified:
    if not is_covered(instance) or claim["shop"] != fingerprint(instance):
        raise _another_shop(claim)
    verified = _claimed(instance, claim, claim["steps"])
    words, shop, bound = lines.steps(claim["steps"]), PairedShop(instance, claim["durations"]), verified.lower_bound
    lines.require_end(claim["steps"])
    if claim["steps"]:
        # Only steps need the compiler.
        from graph_eval.certificates.version1.tables import step_checker

        pairs = sum(math.comb(len(operations), 2) for operations in shop.machines)
        starts = _starts(words, 2, pairs, "a pair", axioms=0)
        if workers is None:
            version1.refute(shop, bound, _as_text(words, starts))
        else:
            _check_steps(partial(step_checker, shop, bound, words, starts), words, starts, 2, workers)
    elif bound > shop.load():
        raise InvalidCertificate(
            f"it has no steps, but its bound of {show(bound)} is above the load of {show(shop.load())}"
        )
    return verified


def _verify_version_2(instance: Instance, claim: dict[str, Any], lines: _Lines, workers: int | None) -> Verified:
    rules = Rules.of(instance, claim["durations"])
    statement = json.loads(json.dumps(Statement(rules).document))
    if claim["statement"] != statement:
        raise _another_shop(claim)
    ranges = list(map(_to_range, claim["ranges"]))
    verified = _claimed(instance, claim, sum(count for _, count in ranges), rules.time(rules.total))
    theory = Theory(statement)
    for axiom in lines.axioms(max(claim["axioms"], 0)):
        try:
            if not _is_whole_numbers(axiom[1:]):
                raise TypeError
            theory.apply(*axiom)
        except (ValueError, TypeError, LookupError) as error:
            cause = f": {error}" if isinstance(error, ProofError) else ""
            raise InvalidCertificate(f"line {lines.last} is no axiom of this shop{cause}") from None
    bound = theory.load()
    for within, count in ranges:
        if not 0 <= within.low <= bound or (within.is_stretched and not within.low):
            raise InvalidCertificate(f"its ranges leave out the cycle time {show(bound / rules.scale)}")
        _refute(theory, within, lines.last + 1, lines.steps(count), workers)
        bound = max(bound, within.high)
    lines.require_end(verified.steps)
    if verified.lower_bound > bound / rules.scale:
        raise InvalidCertificate(f"it claims {show(verified.lower_bound)}, but proves only {show(bound / rules.scale)}")
    return verified


def _refute(theory: Theory, within: Range, first_line: int, words: Words, workers: int | None) -> None:
    """Without workers, or with numbers beyond 64 bits, this is plain Python's work."""
    from graph_eval.certificates.fast import step_checker

    if not len(words):
        raise InvalidCertificate("a range has no steps")
    starts = _starts(words, first_line, len(theory.booleans), "a Boolean", len(theory.clauses))
    if workers is None or step_checker(theory, within, words, starts) is None:
        refute(theory, within, _as_text(words, starts))
    else:
        _check_steps(partial(step_checker, theory, within, words, starts), words, starts, first_line, workers)


def _as_text(words: Words, starts: Words) -> Iterator[str]:
    return (" ".join(map(str, step)) for step in np.split(words, starts[1:-1]))


def _check_steps(new_checker: Callable[[], Any], words: Words, starts: Words, first_line: int, workers: int) -> None:
    """The threads share the steps, but each needs all that are a single literal."""
    steps, outcomes, stop = np.arange(1, len(starts)), [], Stop()
    is_fact = (words[starts[:-1]] == 0) | (words[starts[:-1] + 1] == 0)

    def check_share(worker: int) -> None:
        share, check_slice, outcome = steps[is_fact | (steps % workers == worker)], new_checker(), 0
        for first in range(0, len(share), _SLICE):
            outcome = outcome or (0 if stop else check_slice(share[first : first + _SLICE]))
        outcomes.append(outcome)

    run_together([partial(check_share, worker) for worker in range(workers)], stop)
    if failed := [step for step in outcomes if step > 0]:
        raise InvalidCertificate(f"step {min(failed)}, on line {min(failed) + first_line - 1}, does not follow")
    if 0 in outcomes:
        raise InvalidCertificate("its steps end without a contradiction, so they prove no bound")


def _starts(words: Words, first_line: int, booleans: int, boolean: str, axioms: int) -> Words:
    """Where each step starts. A literal must name a Boolean, and a hint an earlier step: the kernels rely on that."""
    zeros = np.flatnonzero(words == 0)
    starts: Words = np.append(0, zeros[1::2] + 1)
    edges = np.column_stack([starts[:-1], zeros[::2]]).ravel()
    least, most = (extreme.reduceat(words, edges).reshape(-1, 2) for extreme in (np.minimum, np.maximum))
    faults = {
        f"names {boolean} that the shop does not have": (least[:, 0] < -booleans) | (most[:, 0] > booleans),
        "rests on a step that does not come before it": (least[:, 1] < -axioms) | (most[:, 1] > np.arange(len(most))),
    }
    for fault, steps in faults.items():
        if steps.any():
            raise InvalidCertificate(f"step {steps.argmax() + 1}, on line {steps.argmax() + first_line}, {fault}")
    return starts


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
    if claim.get("version") not in tuple(_MEMBERS):
        raise InputError(
            f"it has version {shorten(claim.get('version'))} of the format, and this release reads 1 and 2"
        )
    for name, kind in _MEMBERS[claim["version"]].items():
        if type(claim.get(name)) is not kind or (name == "durations" and claim[name] not in DURATION_MODES):
            raise InputError(f'in its first line, "{name}" is missing or not valid')
    return claim


def _to_range(part: Any) -> tuple[Range, int]:
    if not isinstance(part, dict) or type(part.get("stretched")) is not bool or type(part.get("steps")) is not int:
        raise InputError('in its first line, "ranges" is not valid')
    low, high = (to_fraction(part.get(end), f"a range's {end} end", limited=False) for end in ("low", "high"))
    return Range(low, high, part["stretched"]), part["steps"]


def _is_whole_numbers(value: Any) -> bool:
    return all(map(_is_whole_numbers, value)) if isinstance(value, list) else value is None or type(value) is int


def _another_shop(claim: dict[str, Any]) -> InvalidCertificate:
    name = shorten(claim.get("instance"))
    return InvalidCertificate(f"it is for another shop, named {name}: the routes, times or limits differ")


def _claimed(instance: Instance, claim: dict[str, Any], steps: int, ample: Fraction | None = None) -> Verified:
    """What the certificate says, with its schedule checked. A shop that has any schedule has one within ``ample``."""
    bound, mode = to_fraction(claim["lower_bound"], "the lower bound", limited=False), claim["durations"]
    if claim.get("schedule") is None:
        return Verified(bound, None, mode, None, steps, infeasible=ample is not None and bound > ample)
    schedule = _feasible_schedule(instance, claim["schedule"], mode)
    if bound > schedule.cycle_time:
        raise InvalidCertificate(f"its bound of {show(bound)} is above its schedule's {show(schedule.cycle_time)}")
    return Verified(bound, schedule.cycle_time, mode, schedule, steps)


def _feasible_schedule(instance: Instance, given: dict[str, Any], mode: DurationMode) -> Schedule:
    try:
        rotations = {
            name: tuple(Rotation(*group) for group in groups) for name, groups in given.get("rotations", {}).items()
        }
        order = Arrangement(given["order"], given.get("rings"), rotations)
        times = given["cycle_time"], given["starts"], given["durations"]
        schedule = Schedule(instance, *times, order, given.get("moves", ()), given.get("leaves"))
    except InputError as error:
        raise InvalidCertificate(f"its schedule is not one of this shop: {error}") from None
    except (LookupError, TypeError, AttributeError, ValueError):
        raise InputError("its schedule needs a cycle_time, and lists of starts, durations and the order") from None
    if mode != "free" and schedule.durations != durations_in_mode(schedule.options, mode):
        raise InvalidCertificate(f"its schedule does not have the durations of the mode {mode}")
    for violation in check(schedule):
        raise InvalidCertificate(f"its schedule is not feasible: {violation}")
    return schedule
