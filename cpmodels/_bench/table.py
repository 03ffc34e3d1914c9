"""The table's file: one entry for each instance, under the key of its content."""

import math
from fractions import Fraction
from functools import cache
from pathlib import Path
from typing import NamedTuple

from cpmodels._files import json_text
from cpmodels._files.files import PathLike, decode, located, read_bytes, write_atomically
from cpmodels._result.content_key import content_key
from cpmodels._result.result import Result
from graph_eval import Evaluator, InfeasibleOrder, InputError, Instance, Order, Schedule, check, label
from graph_eval.shop.order import ring_names

SHIPPED = Path(__file__).with_name("cycle_times.json")


class Entry(NamedTuple):
    name: str
    size: str
    cycle_time: Fraction
    lower_bound: Fraction
    order: Order
    #: Whether a certificate of this lower bound has passed `verify`.
    verified: bool = False
    #: The longest that a rebuild has given it.
    time_limit: float = 0

    @property
    def proved(self) -> bool:
        return self.cycle_time == self.lower_bound

    def has_had(self, time_limit: float, verifies: bool) -> bool:
        """Whether a rebuild with this limit would only repeat an earlier one, or could add nothing."""
        return (self.verified or not verifies) if self.proved else self.time_limit >= time_limit


@cache
def shipped() -> dict[str, Entry]:
    return load(SHIPPED)


def load(path: PathLike) -> dict[str, Entry]:
    with located(path):
        document = json_text.parse(decode(read_bytes(path), None, str(path)))
        json_text.require_known_format(json_text.members(document, "a table", ("format", "entries"), ["entries"]))
        try:
            return {
                key: Entry(
                    str(row["name"]),
                    str(row["size"]),
                    Fraction(row["cycle_time"]),
                    Fraction(row["lower_bound"]),
                    tuple(tuple(map(int, sequence.split())) for sequence in row["order"].split("|")),
                    row.get("verified") is True,
                    float(row.get("time_limit", 0)),
                )
                for key, row in document["entries"].items()
            }
        except (KeyError, TypeError, ValueError, AttributeError, ZeroDivisionError) as error:
            raise InputError(f"an entry is damaged ({error!r})") from None


def save(entries: dict[str, Entry], path: PathLike) -> None:
    rows = {
        key: {
            "name": entry.name,
            "size": entry.size,
            "cycle_time": str(entry.cycle_time),
            "lower_bound": str(entry.lower_bound),
            "proved": entry.proved,
            "verified": entry.verified,
            "time_limit": entry.time_limit,
            "order": "|".join(" ".join(map(str, sequence)) for sequence in entry.order),
        }
        for key, entry in sorted(entries.items(), key=lambda item: item[1].name)
    }
    write_atomically(path, json_text.dump({"format": 1, "entries": rows}) + "\n")


def require_storable(instance: Instance) -> None:
    if names := ring_names(instance):
        raise InputError(f'{instance.name}: the table stores plain sequences, and not the turns of "{names[0]}"')


def merge(entries: dict[str, Entry], result: Result, time_limit: float, verified: bool) -> Entry:
    """Enter a result for the least cycle time. The better order and the higher bound stay."""
    instance, key = result.instance, content_key(result.instance, result.durations)
    if not result.order or result.cycle_time is None or result.lower_bound is None:
        raise InputError(f"{instance.name}: there is no order to enter, as the status is {result.status}")
    size = f"{len(instance.jobs)}x{len(instance.machines)}"
    new = Entry(instance.name, size, result.cycle_time, result.lower_bound, result.order, verified)
    old = entries.get(key, new)
    lower_bound, verified = max((entry.lower_bound, entry.verified) for entry in (old, new))
    # An interrupted run has not had its time, and JSON cannot hold an infinite one.
    had = 0 if result.interrupted or math.isinf(time_limit) else time_limit
    best = min(old, new, key=lambda entry: entry.cycle_time)
    merged = best._replace(lower_bound=lower_bound, verified=verified, time_limit=max(old.time_limit, had))
    if merged.lower_bound > merged.cycle_time:
        raise InputError(
            f"{instance.name}: a cycle time of {merged.cycle_time} refutes the bound of {merged.lower_bound}"
        )
    entries[key] = merged
    return merged


def fault(entry: Entry, instance: Instance) -> str | None:
    """What is wrong with an entry, if its order does not give a checked schedule at exactly its cycle time."""
    try:
        cycle_time = Evaluator(instance).cycle_time(entry.order)
    except (InputError, InfeasibleOrder) as error:
        return str(error)
    schedule = label(instance, entry.order, entry.cycle_time)
    if cycle_time != entry.cycle_time or not isinstance(schedule, Schedule) or check(schedule):
        return f"the order has a cycle time of {cycle_time}, not {entry.cycle_time}"
    return f"the lower bound of {entry.lower_bound} is above the cycle time" if entry.lower_bound > cycle_time else None
