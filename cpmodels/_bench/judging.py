"""From a run's untrusted answer to its record."""

import json
import re
from contextlib import suppress
from fractions import Fraction
from typing import Any

from cpmodels._bench.isolation import Assignment
from graph_eval import Evaluator, InfeasibleOrder, InputError, Schedule, as_order, check, label
from graph_eval.seam.data import shorten, show, to_fraction


def judge(assignment: Assignment, answer: dict[str, Any]) -> dict[str, Any]:
    """``status`` is ok, wrong_claim, crash, timeout, invalid or deadlock. Only the first two have a cycle time."""
    instance = assignment.instance
    assert instance is not None
    record = {"seed": assignment.seed, "runtime": round(float(answer["runtime"]), 4), "host": answer["host"]}
    if "error" in answer:
        return record | {"status": "timeout" if answer.get("timeout") else "crash", "message": answer["error"][:1000]}
    try:
        answer = _parse_printed(answer["printed"]) if "printed" in answer else answer
        order = as_order(instance, answer["order"])
        value = Evaluator(instance, assignment.durations).cycle_time(order)
    except (InputError, InfeasibleOrder) as error:
        return record | {"status": "invalid" if isinstance(error, InputError) else "deadlock", "message": str(error)}
    schedule = label(instance, order, value, assignment.durations)
    if not isinstance(schedule, Schedule) or check(schedule):
        raise RuntimeError("our own schedule fails the checker; please report this")
    record |= {"status": "ok", "message": "", "cycle_time": str(value), "order": [list(ops) for ops in order]}
    if record["runtime"] > assignment.time_limit + 1:
        record["message"] = f"took {record['runtime']:.1f} s of a limit of {assignment.time_limit:g} s"
    if assignment.contestant.kind == "method":
        record["lower_bound"] = answer["bound"]
    if (claimed := answer.get("claimed")) is not None:
        record["claimed"] = str(claimed)[:100]
        if not _agrees(str(claimed), value):
            record |= {
                "status": "wrong_claim",
                "message": f"claimed {record['claimed']}, but the order has {show(value)}",
            }
    return record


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
                return {"order": document["order"], "claimed": document.get("cycle_time")}
            if isinstance(document, dict | list):
                return {"order": document}
    rows = [
        line.replace(",", " ").split() for line in lines if re.fullmatch(r"[\s,]*(\d{1,9}([\s,]+|$))+", line, re.ASCII)
    ]
    if not rows:
        raise InputError(f"the program printed no order, but {shorten(text.strip(), 80)}")
    return {"order": [list(map(int, row)) for row in rows]}
