"""What the answers to a planner's questions share: their text and files, and the time limit over their solves."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from cpmodels._files.content import TABLE_SUFFIXES, suffix_among
from cpmodels._files.files import PathLike, write_atomically
from cpmodels._files.json_text import dump
from cpmodels._result.result import Result
from cpmodels._show import saving, text
from cpmodels._show.tables import Section
from cpmodels._show.wording import printable
from cpmodels._solve.solve import solve
from graph_eval import InfeasibleOrder, InputError, Instance, Order, Schedule
from graph_eval.graph.plain_graph import graph_at_hand
from graph_eval.rules.rules import Rules
from graph_eval.runtime.stopping import to_seconds
from graph_eval.shop.instance import Builder, as_instance
from graph_eval.shop.inventory import inventory_of

SUFFIXES = (".json", ".html", ".htm", *TABLE_SUFFIXES)

#: A shop, which is solved first, or the result in hand.
Source = Instance | Builder | Result
#: Called before each solve, with the share of the work that is done and what is tried next.
OnProgress = Callable[[float, str], object]

_SHORTEST_SOLVE = 0.05
# A solve that takes this much longer than its runtime has waited for the compiler.
_MOST_OVERHEAD = 1.0


class Answer(ABC):
    """It prints, saves and displays itself. ``result`` is the schedule that it is about."""

    result: Result

    @abstractmethod
    def sections(self) -> list[Section]:
        """Its part of the report and the workbook."""

    @abstractmethod
    def to_dict(self) -> dict[str, Any]:
        """The content of its JSON file."""

    def to_frame(self) -> Any:
        """Its table, as a pandas DataFrame."""
        return saving.frame(self.sections()[-1].rows)

    def save(self, path: PathLike) -> None:
        """Write JSON, its table as CSV or TSV, or the result's report (html) or workbook (xlsx) with this answer."""
        suffix = suffix_among(path, SUFFIXES)
        if suffix == ".json":
            write_atomically(path, dump(self.to_dict()) + "\n")
        elif suffix == ".xlsx" or saving.is_page(path):
            saving.write_result(self.result, path, self.sections())
        else:
            saving.write_table(path, Path(path).stem, self.sections()[-1].rows)

    def __str__(self) -> str:
        return self._as_text(self.sections())

    def _as_text(self, sections: list[Section]) -> str:
        parts = []
        for section in sections:
            parts.append(printable(f"{self.result.instance.name}: {section.title[0].lower()}{section.title[1:]}"))
            parts += map(text.paragraph, section.text.splitlines())
            parts += [text.aligned(section.rows)] if len(section.rows) > 1 else []
        return "\n\n".join(filter(None, [*parts, text.bullets("Notes", self.result.notes)]))

    def _repr_html_(self) -> str:
        from cpmodels._show.page import notebook_sections

        return notebook_sections(self.sections())


def is_least_cycle_time(result: Result) -> bool:
    """Whether the result is proved to be the fastest of all schedules, at any durations."""
    return result.proved[:1] == ("cycle_time",) and result.durations == "free" and not result.scope


def with_schedule(result: Result, user: str) -> Result:
    if result.schedule is None:
        cause = " ".join(result.notes[:1]) if result.status == "infeasible" else "None was found within the time limit."
        raise InputError(f"{user} starts from a schedule, and there is none. {cause}")
    return result


class Budget:
    """Runs solves one after the other, within one time limit. After Ctrl-C, no time is left."""

    def __init__(self, time_limit: float | None, workers: int | None, seed: int, progress: OnProgress | None) -> None:
        self._deadline = time.monotonic() + to_seconds(time_limit)
        self._settings: dict[str, Any] = {"workers": workers, "seed": seed}
        self._progress = progress
        self.interrupted = False

    @property
    def remaining(self) -> float:
        return 0 if self.interrupted else max(0, self._deadline - time.monotonic())

    def tell(self, done: float, trying: str) -> None:
        if self._progress:
            self._progress(done, trying)

    def solve(self, instance: Instance, share: float, start: Schedule | None = None, **question: Any) -> Result:
        """In this ``share`` of the remaining time. ``start`` may be a schedule of a similar shop."""
        initial, began = start and _carried_over(start, instance), time.monotonic()
        seconds = max(_SHORTEST_SOLVE, min(1, share) * self.remaining)
        result = solve(instance, time_limit=seconds, initial=initial, **self._settings, **question)
        self._deadline += max(0, time.monotonic() - began - result.runtime - _MOST_OVERHEAD)
        self.interrupted |= result.interrupted
        return result

    def result_for(self, source: Source, share: float, user: str) -> Result:
        """The result in hand, or else the least cycle time of the shop."""
        if not isinstance(source, Result):
            self.tell(0, "the shop as it is")
            return self.solve(as_instance(source, user), share)
        if source.constraints:
            raise InputError(f"{user} solves the shop again, and would drop the constraints of your open model")
        return source


def _carried_over(schedule: Schedule, instance: Instance) -> Order | None:
    """The order that a schedule's times give in a changed shop, if it can run there."""
    old, inventory = schedule.instance, inventory_of(instance)
    if old is instance:
        return schedule.order
    sequences: list[list[int]] = [[] for _ in instance.machines]
    for unit, sequence in enumerate(schedule.order):
        machine = old.machine_type(unit)
        units = instance.units_of(machine)
        sequences[units[min(old.units_of(machine).index(unit), len(units) - 1)]] += sequence
    moves = []
    for op, unit_name, start in schedule.moves:
        vehicle = old.steps[op].vehicle or ""
        fleet, number = inventory.fleets[vehicle], inventory_of(old).fleets[vehicle].index(unit_name)
        moves.append((op, fleet[min(number, len(fleet) - 1)], start))
    with suppress(InputError, InfeasibleOrder):
        times = schedule.cycle_time, schedule.starts, schedule.durations
        order = Schedule(instance, *times, sequences, moves, schedule.leaves).order
        graph_at_hand(Rules.of(instance)).cycle_time(order)
        return order
    return None
