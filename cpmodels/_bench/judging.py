"""From a run's untrusted answer to its record: every order is valued exactly, and the best passes the checker."""

import json
import re
from contextlib import suppress
from fractions import Fraction
from typing import Any, NamedTuple

from cpmodels._bench.folder import Record
from cpmodels._bench.isolation import Answer, Assignment
from cpmodels._bench.records import order_fields
from graph_eval import (
    Arrangement,
    Evaluator,
    InfeasibleOrder,
    InputError,
    Order,
    Schedule,
    as_order,
    cheapest_schedule,
    check,
    label,
)
from graph_eval.shop.errors import shorten
from graph_eval.shop.exact import show, to_fraction
from graph_eval.shop.order import machine_sequences

_WITHOUT_ORDER = {
    "unknown": ("unsolved", "no feasible order was found in time"),
    "infeasible": ("infeasible", "it is proved that the shop has no schedule"),
}


class _RejectedError(Exception):
    """An answer that has no value. The arguments are the run's status and its message."""


class _Found(NamedTuple):
    elapsed: float
    objective: Fraction
    order: Order


class _Valuer:
    """What an order is worth under the assignment's question, at its best durations."""

    def __init__(self, assignment: Assignment) -> None:
        assert assignment.instance is not None
        self._instance, self._question = assignment.instance, assignment.question
        self._evaluator = Evaluator(self._instance, self._question.durations)

    def value(self, elapsed: float, document: Answer) -> _Found:
        try:
            order = self._order(document)
            cycle_time = self._evaluator.cycle_time(order)
        except InfeasibleOrder as error:
            raise _RejectedError("deadlock", str(error)) from None
        except InputError as error:
            raise _RejectedError("invalid", str(error)) from None
        if not self._question.allows(cycle_time):
            raise _RejectedError("too_slow", f"the order needs a cycle time of {show(cycle_time)}")
        if self._question.minimised == "cycle_time":
            return _Found(elapsed, cycle_time, order)
        return _Found(elapsed, self._question.value(self._cheapest(order)), order)

    def checked_schedule(self, found: _Found) -> Schedule:
        if self._question.minimised == "cycle_time":
            schedule = label(self._instance, found.order, found.objective, self._question.durations)
        else:
            schedule = self._cheapest(found.order)
        if not isinstance(schedule, Schedule) or check(schedule):
            raise RuntimeError("our own schedule fails the checker; please report this")
        return schedule

    def _cheapest(self, order: Order) -> Schedule:
        question = self._question
        return cheapest_schedule(self._instance, order, cycle_time=question.limit, cycle_cost=question.price)

    def _order(self, document: Answer) -> Order:
        order, rings, rotations = document["order"], document.get("rings") or {}, document.get("rotations") or {}
        if not isinstance(rings, dict) or not isinstance(rotations, dict):
            raise InputError('"rings" and "rotations" must each be an object, with a key for each resource')
        if rings or rotations:
            order = Arrangement(machine_sequences(self._instance, order), rings, rotations)
        return as_order(self._instance, order)


def judge(assignment: Assignment, answer: Answer) -> Record:
    """A run is worth the best of the orders that it reported and returned. `Run` lists the statuses."""
    runtime, valuer = float(answer["runtime"]), _Valuer(assignment)
    record: Record = {"seed": assignment.seed, "runtime": round(runtime, 4), "host": answer["host"], "status": "ok"}
    if assignment.contestant.kind == "method" and "bound" in answer:
        # Only our own methods are believed about a bound.
        record["lower_bound"] = answer["bound"]
    found, remarks = _reported_orders(valuer, answer.get("reported", []))
    has_failed = False
    try:
        document = _final_document(assignment, answer)
        if document["order"] is not None or not found:
            found.append(valuer.value(runtime, document))
            if (claimed := document.get(assignment.claim_key)) is not None:
                record["claimed"] = str(claimed)[:100]
                if not _agrees(str(claimed), found[-1].objective):
                    record["status"] = "wrong_claim"
                    remarks.insert(0, f"claimed {record['claimed']}, but the order has {show(found[-1].objective)}")
        if runtime > assignment.time_limit + 1:
            remarks.append(f"took {runtime:.1f} s of a limit of {assignment.time_limit:g} s")
    except _RejectedError as rejection:
        record["status"], has_failed = rejection.args[0], True
        remarks.insert(0, rejection.args[1])
    record["message"] = "; ".join(remarks)
    if found:
        best = min(found, key=lambda entry: entry.objective)
        schedule = valuer.checked_schedule(best)
        if not has_failed:
            record |= {"cycle_time": str(schedule.cycle_time), "objective": str(best.objective)}
        record |= {"trace": _trace(found, answer.get("history", []), best.objective), **order_fields(best.order)}
    return record


def _reported_orders(valuer: _Valuer, lines: list[str]) -> tuple[list[_Found], list[str]]:
    """Those that have a value, and a remark on the others."""
    found, faults = [], []
    for line in lines:
        try:
            elapsed, document = json.loads(line)
        except ValueError:  # A kill has cut the line short.
            continue
        try:
            found.append(valuer.value(float(elapsed), document))
        except _RejectedError as rejection:
            # On the way to a takt, orders that miss it are progress, and no fault.
            if rejection.args[0] != "too_slow":
                faults.append(rejection.args[1])
    remark = [f"{len(faults)} of {len(lines)} reported orders do not count ({faults[0]})"] if faults else []
    return found, remark


def _final_document(assignment: Assignment, answer: Answer) -> Answer:
    if "error" in answer:
        raise _RejectedError("timeout" if answer.get("timeout") else "crash", answer["error"][:1000])
    if assignment.contestant.kind == "method":
        if "refusal" in answer:
            raise _RejectedError("refused", answer["refusal"])
        if answer["status"] in _WITHOUT_ORDER:
            raise _RejectedError(*_WITHOUT_ORDER[answer["status"]])
    return _parse_printed(answer["printed"], bool(answer.get("reported"))) if "printed" in answer else answer


def _trace(found: list[_Found], history: list[Any], best: Fraction) -> list[tuple[float, str]]:
    """The strict improvements. ``history`` is that of one of our methods, which has values without orders."""
    entries = [(elapsed, objective) for elapsed, objective, _ in found]
    entries += [(elapsed, Fraction(text)) for elapsed, text in history if Fraction(text) >= best]
    trace: list[tuple[float, Fraction]] = []
    for elapsed, objective in sorted(entries):
        if not trace or objective < trace[-1][1]:
            trace.append((elapsed, objective))
    return [(round(elapsed, 4), str(objective)) for elapsed, objective in trace]


def _agrees(claimed: str, value: Fraction) -> bool:
    """A float is right if it is the value, up to its own precision or to two decimals or more."""
    with suppress(InputError, ValueError):
        if decimals := re.fullmatch(r"\d+\.(\d{2,})", claimed):
            return abs(Fraction(claimed) - value) <= max(Fraction(1, 2 * 10 ** len(decimals[1])), value / 10**12)
        return to_fraction(claimed, limited=False) == value
    return False


def _parse_printed(text: str, has_reported: bool) -> Answer:
    """JSON, alone or as the last line; or else a line of operation indexes for each machine."""
    lines = text.strip().splitlines()
    for candidate in (text, *lines[-1:]):
        with suppress(ValueError, RecursionError):
            document = json.loads(candidate)
            if isinstance(document, dict | list):
                return document if isinstance(document, dict) and "order" in document else {"order": document}
    rows = [
        line.replace(",", " ").split() for line in lines if re.fullmatch(r"[\s,]*(\d{1,9}([\s,]+|$))+", line, re.ASCII)
    ]
    if not rows and not has_reported:
        raise _RejectedError("invalid", f"the program printed no order, but {shorten(text.strip(), 80)}")
    return {"order": [list(map(int, row)) for row in rows] or None}
