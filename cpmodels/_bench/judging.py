"""From a run's untrusted answer to its record."""

import json
import re
from contextlib import suppress
from fractions import Fraction
from typing import Any

from cpmodels._bench.isolation import Assignment
from cpmodels._bench.records import order_fields
from cpmodels._files.json_solutions import solution_from_json
from graph_eval import Evaluator, InfeasibleOrder, InputError, Order, Schedule, as_order, check, label
from graph_eval.shop.errors import shorten
from graph_eval.shop.exact import show, to_fraction

_WITHOUT_ORDER = {
    "unknown": {"status": "unsolved", "message": "no feasible order was found in time"},
    "infeasible": {"status": "infeasible", "message": "it is proved that the shop has no schedule"},
}


def judge(assignment: Assignment, answer: dict[str, Any]) -> dict[str, Any]:
    """`Run` lists the statuses."""
    record = {"seed": assignment.seed, "runtime": round(float(answer["runtime"]), 4), "host": answer["host"]}
    if "error" in answer:
        return record | {"status": "timeout" if answer.get("timeout") else "crash", "message": answer["error"][:1000]}
    if assignment.contestant.kind == "method":
        if "refusal" in answer:
            return record | {"status": "refused", "message": answer["refusal"]}
        # Only our own methods are believed about a bound.
        record["lower_bound"] = answer["bound"]
        if answer["status"] in _WITHOUT_ORDER:
            return record | _WITHOUT_ORDER[answer["status"]]
    try:
        answer = _parse_printed(answer["printed"]) if "printed" in answer else answer
        order, value = _evaluated(assignment, answer)
    except (InputError, InfeasibleOrder) as error:
        return record | {"status": "invalid" if isinstance(error, InputError) else "deadlock", "message": str(error)}
    record |= {"status": "ok", "message": "", "cycle_time": str(value), **order_fields(order)}
    if record["runtime"] > assignment.time_limit + 1:
        record["message"] = f"took {record['runtime']:.1f} s of a limit of {assignment.time_limit:g} s"
    if (claimed := answer.get("claimed")) is not None:
        record["claimed"] = str(claimed)[:100]
        if not _agrees(str(claimed), value):
            message = f"claimed {record['claimed']}, but the order has {show(value)}"
            record |= {"status": "wrong_claim", "message": message}
    return record


def _evaluated(assignment: Assignment, answer: dict[str, Any]) -> tuple[Order, Fraction]:
    """The answer's order, and its cycle time, at which it has a schedule that passes the checker."""
    instance, given, rings = assignment.instance, answer["order"], answer.get("rings")
    assert instance is not None
    if rings:
        given = solution_from_json({"order": given, "rings": rings}, instance, "the answer").order
    order = as_order(instance, given)
    value = Evaluator(instance, assignment.durations).cycle_time(order)
    schedule = label(instance, order, value, assignment.durations)
    if not isinstance(schedule, Schedule) or check(schedule):
        raise RuntimeError("our own schedule fails the checker; please report this")
    return order, value


def _agrees(claimed: str, value: Fraction) -> bool:
    """A float is right if it is the value, up to its own precision or to two decimals or more."""
    with suppress(InputError, ValueError):
        if decimals := re.fullmatch(r"\d+\.(\d{2,})", claimed):
            return abs(Fraction(claimed) - value) <= max(Fraction(1, 2 * 10 ** len(decimals[1])), value / 10**12)
        return to_fraction(claimed, limited=False) == value
    return False


def _parse_printed(text: str) -> dict[str, Any]:
    """JSON, alone or as the last line; or else a line of operation indexes for each machine."""
    lines = text.strip().splitlines()
    for candidate in (text, *lines[-1:]):
        with suppress(ValueError, RecursionError):
            document = json.loads(candidate)
            if isinstance(document, dict) and "order" in document:
                return {
                    "order": document["order"],
                    "rings": document.get("rings"),
                    "claimed": document.get("cycle_time"),
                }
            if isinstance(document, dict | list):
                return {"order": document}
    rows = [
        line.replace(",", " ").split() for line in lines if re.fullmatch(r"[\s,]*(\d{1,9}([\s,]+|$))+", line, re.ASCII)
    ]
    if not rows:
        raise InputError(f"the program printed no order, but {shorten(text.strip(), 80)}")
    return {"order": [list(map(int, row)) for row in rows]}
