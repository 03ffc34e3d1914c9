"""What a heuristic is measured against: the table of best known cycle times, and the optimum."""

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from cpmodels._bench.records import order_fields, order_from_fields
from cpmodels._files import json_text
from cpmodels._files.files import PathLike, decode, located, read_bytes, write_atomically
from cpmodels._result.campaign import PLAIN
from cpmodels._result.content_key import content_key
from cpmodels._result.result import Result
from cpmodels._solve.solve import solve
from graph_eval import Evaluator, InfeasibleOrder, InputError, Instance, Order, Schedule, as_order, check, label
from graph_eval.shop.exact import Number, show, to_amount
from graph_eval.shop.instance import Builder, DurationMode, as_instance
from graph_eval.shop.order import OrderLike

SHIPPED = Path(__file__).with_name("cycle_times.json")


@dataclass(frozen=True)
class Reference:
    """The best cycle time known, an order that achieves it, and a proved lower bound."""

    cycle_time: Fraction
    lower_bound: Fraction
    order: Order

    @property
    def proved(self) -> bool:
        return self.cycle_time == self.lower_bound


def best_known(instance: Instance | Builder, durations: DurationMode = "free") -> Reference | None:
    """The shipped table's entry for an instance with this content, whatever its names and its file's format."""
    instance = as_instance(instance, "best_known")
    entry = _shipped().get(table_key(instance, durations))
    return Reference(entry.cycle_time, entry.lower_bound, as_order(instance, entry.order)) if entry else None


def assert_near_optimal(
    instance: Instance | Builder,
    order: OrderLike,
    percent: Number = 0,
    *,
    durations: DurationMode = "free",
    time_limit: float = 60,
) -> None:
    """Fail unless the order's cycle time is proved to be within ``percent`` % of the optimum.

    The optimum comes from the table, or is solved for within ``time_limit``. While it is open, its bound stands in.

    >>> assert_near_optimal(Instance.from_routes([[(0, 3), (1, 2)], [(1, 4), (0, 1)]]), [[0, 3], [2, 1]], percent=5)
    """
    __tracebackhide__ = True
    instance = as_instance(instance, "assert_near_optimal")
    allowed, evaluator = 1 + to_amount(percent, "percent") / 100, Evaluator(instance, durations)
    try:
        value = evaluator.cycle_time(order)
    except InfeasibleOrder as error:
        raise AssertionError(str(error)) from None
    best, bound = value, evaluator.lower_bound
    if known := best_known(instance, durations):
        best, bound = known.cycle_time, known.lower_bound
    elif value > allowed * bound:
        result = solve(instance, durations=durations, time_limit=time_limit, initial=order)
        if result.interrupted:
            raise KeyboardInterrupt
        best, bound = result.cycle_time or best, result.lower_bound or bound
    if value > allowed * best:
        above = f"{float(100 * (value - best) / best):.2f} % above" if best else "above"
        reference = "optimum" if best == bound else "best known"
        raise AssertionError(f"T = {show(value)} is {above} the {reference} of {show(best)}; {percent} % is allowed")
    if value > allowed * bound:
        between = f"the optimum is between {show(bound)} and {show(best)}"
        raise AssertionError(f"T = {show(value)} is not proved to be within {percent} %: {between}")


class TableEntry(NamedTuple):
    name: str
    size: str
    cycle_time: Fraction
    lower_bound: Fraction
    order: Order
    #: Whether a certificate of this lower bound has passed `verify`.
    verified: bool = False
    #: The longest that a rebuild has given it.
    time_limit: float = 0
    variant: str = PLAIN

    @classmethod
    def of(cls, instance: Instance, order: Order, variant: str = PLAIN) -> "TableEntry":
        """An order by itself, with no bound but the load."""
        evaluator, size = Evaluator(instance), f"{len(instance.jobs)}x{len(instance.machines)}"
        return cls(instance.name, size, evaluator.cycle_time(order), evaluator.lower_bound, order, variant=variant)

    @classmethod
    def of_result(cls, result: Result, time_limit: float, variant: str) -> "TableEntry":
        assert result.order and result.lower_bound is not None
        # An interrupted run has not had its time, and JSON cannot hold an infinite one.
        had = 0 if result.interrupted or math.isinf(time_limit) else time_limit
        return cls.of(result.instance, result.order, variant)._replace(lower_bound=result.lower_bound, time_limit=had)

    @property
    def proved(self) -> bool:
        return self.cycle_time == self.lower_bound

    def has_had(self, time_limit: float, verifies: bool) -> bool:
        """Whether a rebuild with this limit would only repeat an earlier one, or could add nothing."""
        return (self.verified or not verifies) if self.proved else self.time_limit >= time_limit


def table_key(instance: Instance, durations: DurationMode = "free") -> str:
    """The key of the instance's content. `blocking` has no effect on a last step, so a file may have it or not."""
    if any(job.operations[-1].blocking for job in instance.jobs):
        routes = ((*job.operations[:-1], replace(job.operations[-1], blocking=False)) for job in instance.jobs)
        jobs = [replace(job, operations=route) for job, route in zip(instance.jobs, routes, strict=True)]
        instance = instance.replace(jobs=jobs)
    return content_key(instance, durations)


@cache
def _shipped() -> dict[str, TableEntry]:
    return load_table(SHIPPED)


def load_table(path: PathLike) -> dict[str, TableEntry]:
    with located(path):
        document = json_text.parse(decode(read_bytes(path), None, str(path)))
        json_text.require_known_format(json_text.members(document, "a table", ("format", "entries"), ["entries"]))
        try:
            return {key: _entry(row) for key, row in document["entries"].items()}
        except (KeyError, TypeError, ValueError, AttributeError, ZeroDivisionError) as error:
            raise InputError(f"an entry is damaged ({error!r})") from None


def _entry(row: dict[str, Any]) -> TableEntry:
    sequences = [list(map(int, sequence.split())) for sequence in row["order"].split("|")]
    return TableEntry(
        str(row["name"]),
        str(row["size"]),
        Fraction(row["cycle_time"]),
        Fraction(row["lower_bound"]),
        order_from_fields(row | {"order": sequences}) or (),
        row.get("verified") is True,
        float(row.get("time_limit", 0)),
        str(row.get("variant", PLAIN)),
    )


def _row(entry: TableEntry) -> dict[str, Any]:
    return {
        "name": entry.name,
        **({} if entry.variant == PLAIN else {"variant": entry.variant}),
        "size": entry.size,
        "cycle_time": str(entry.cycle_time),
        "lower_bound": str(entry.lower_bound),
        "proved": entry.proved,
        "verified": entry.verified,
        "time_limit": entry.time_limit,
        **order_fields(entry.order),
        "order": "|".join(" ".join(map(str, sequence)) for sequence in entry.order),
    }


def improve_table(path: PathLike, offered: dict[str, TableEntry]) -> dict[str, TableEntry]:
    """Enter these under their keys, and return the table. The better order and the higher bound stay.

    The file is read anew each time, so that a long rebuild keeps what others have entered meanwhile.
    """
    entries = load_table(path) if Path(path).exists() else {}
    for key, new in offered.items():
        old = entries.get(key, new)
        bound, verified = max((entry.lower_bound, entry.verified) for entry in (old, new))
        best = min(old, new, key=lambda entry: entry.cycle_time)
        if bound > best.cycle_time:
            raise InputError(f"{path}: for {old.name}, a cycle time of {best.cycle_time} refutes the bound of {bound}")
        time_limit = max(old.time_limit, new.time_limit)
        entries[key] = TableEntry(
            old.name, old.size, best.cycle_time, bound, best.order, verified, time_limit, old.variant
        )
    rows = {key: _row(entry) for key, entry in sorted(entries.items(), key=lambda item: item[1].name)}
    write_atomically(path, json_text.dump({"format": 1, "entries": rows}) + "\n")
    return entries


def keep_if_better(instance: Instance, order: Order, path: PathLike = SHIPPED) -> bool:
    """For the benchmarks: enter an order that beats the table's entry, and say whether it did."""
    key = table_key(instance)
    known = (_shipped() if path == SHIPPED else load_table(path)).get(key)
    if known is None or (new := TableEntry.of(instance, order)).cycle_time >= known.cycle_time or fault(new, instance):
        return False
    improve_table(path, {key: new})
    _shipped.cache_clear()
    return True


def fault(entry: TableEntry, instance: Instance) -> str | None:
    """What is wrong with an entry, if its order does not give a checked schedule at exactly its cycle time."""
    try:
        cycle_time = Evaluator(instance).cycle_time(entry.order)
    except (InputError, InfeasibleOrder) as error:
        return str(error)
    schedule = label(instance, entry.order, entry.cycle_time)
    if cycle_time != entry.cycle_time or not isinstance(schedule, Schedule) or check(schedule):
        return f"the order has a cycle time of {cycle_time}, not {entry.cycle_time}"
    return f"the lower bound of {entry.lower_bound} is above the cycle time" if entry.lower_bound > cycle_time else None
