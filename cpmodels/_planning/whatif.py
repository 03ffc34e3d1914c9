"""What to buy or change for a shorter cycle: each change is solved, and ranked by what it gains."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import combinations, islice
from typing import Any, NamedTuple

from cpmodels._files.json_text import with_exact
from cpmodels._files.layouts.shop_json import instance_document
from cpmodels._files.results import FORMAT
from cpmodels._planning.answers import (
    Answer,
    Budget,
    OnProgress,
    Source,
    is_least_cycle_time,
    with_schedule,
)
from cpmodels._planning.changes import Candidate, candidates
from cpmodels._planning.drafts import edited
from cpmodels._result.result import Result, Status
from cpmodels._show.tables import Section, Share, Values, without_empty_columns
from cpmodels._show.wording import time_in_words, with_unit
from graph_eval import InputError, Instance
from graph_eval.graph.plain_graph import graph_at_hand
from graph_eval.rules.rules import Rules
from graph_eval.shop.errors import counted
from graph_eval.shop.exact import Number, show, to_amount

_MOST_SINGLES, _MOST_PAIRS, _MOST_CHANGES_IN_PAIRS = 30, 12, 16
_SHARE_FOR_THE_SHOP = 0.25


class Change(NamedTuple):
    """A change in words, the ``result`` of solving the shop with it, and how much shorter the cycle is there."""

    change: str
    result: Result
    gain: Fraction | None

    @property
    def instance(self) -> Instance:
        return self.result.instance

    @property
    def status(self) -> Status:
        return self.result.status

    @property
    def cycle_time(self) -> Fraction | None:
        return self.result.cycle_time


@dataclass(frozen=True, repr=False)
class WhatIf(Answer):
    """``changes`` has the best first. ``result`` is the shop as it is, and ``untried`` what there was no time for."""

    result: Result
    changes: tuple[Change, ...]
    untried: tuple[str, ...] = ()
    interrupted: bool = False

    def sections(self) -> list[Section]:
        instance, before = self.result.instance, self.result.cycle_time
        times = [with_unit(label, instance) for label in ("cycle time", "gain")]
        rows: Values = [["change", *times, "more output", "status", with_unit("lower bound", instance)]]
        for words, result, gain in self.changes:
            output = Share(before / result.cycle_time - 1) if before and result.cycle_time else None
            bound = result.lower_bound if result.status in ("feasible", "unknown") else None
            rows.append([words, result.cycle_time, gain, output, result.status, bound])
        rows = without_empty_columns(rows) if self.changes else rows
        return [Section("what if", "What if", rows, "\n".join(self._summary()))]

    def _summary(self) -> Iterator[str]:
        result, instance = self.result, self.result.instance
        assert result.cycle_time is not None
        now = f"As it is, the shop repeats every {time_in_words(result.cycle_time, instance)}"
        if is_least_cycle_time(result):
            yield f"{now}, which is proved optimal. Each row is the shop solved again with that change alone."
        else:
            yield f"{now}. That is not proved optimal, so part of a gain may come from the further search."
        if self.changes and not _any_gains(self.changes):
            yield "None of the changes that were tried gave a shorter cycle."
        if any(change.status in ("feasible", "unknown") for change in self.changes):
            yield "A change that is not optimal may gain more than its row says, but not go below its lower bound."
        # A further vehicle brings an assumption that the shop as it is did not need.
        before = set(result.notes)
        for words, changed, gain in self.changes:
            if gain and gain > 0 and _fleet(changed.instance) > _fleet(instance):
                yield from (f"With {words}: {note}" for note in changed.notes if note not in before)
        if self.untried:
            yield f"There was no time for {counted(len(self.untried), 'further change')}" + (
                ", as the run was interrupted." if self.interrupted else "; raise --time-limit for them."
            )

    def to_dict(self) -> dict[str, Any]:
        changes = [
            {
                "change": words,
                "status": result.status,
                **with_exact(cycle_time=result.cycle_time, gain=gain, lower_bound=result.lower_bound),
                "notes": list(result.notes),
                "instance": instance_document(result.instance),
            }
            for words, result, gain in self.changes
        ]
        return {
            "format": FORMAT,
            "instance": self.result.instance.name,
            "status": self.result.status,
            **with_exact(cycle_time=self.result.cycle_time, lower_bound=self.result.lower_bound),
            "notes": list(self.result.notes),
            "interrupted": self.interrupted,
            "untried": list(self.untried),
            "changes": changes,
        }

    def __repr__(self) -> str:
        return f"<WhatIf for {self.result.instance.name!r}: {counted(len(self.changes), 'change')}>"


def whatif(
    source: Source,
    *,
    faster: Number = 10,
    time_limit: float | None = 60,
    workers: int | None = None,
    seed: int = 0,
    progress: OnProgress | None = None,
) -> WhatIf:
    """Solve the changes that a planner would weigh, and rank them by how much they shorten the cycle.

    ``source`` is a shop, or the result in hand. A faster step or move takes ``faster`` per cent less time. Where no
    single change helps, pairs are tried. ``time_limit`` is for all solves together. ``progress`` is called before
    each, with the share of the work that is done and the change in words.

    >>> best = whatif(Instance.from_routes([[(0, 3), (1, 2)], [(1, 4), (0, 1)]])).changes[0]
    >>> best.change, best.cycle_time
    ('another M1 (2 in all)', Fraction(4, 1))
    """
    if not 0 < (percent := to_amount(faster, "faster")) < 100:
        raise InputError(f"faster is a percentage above 0 and below 100, not {show(percent)}")
    budget = Budget(time_limit, workers, seed, progress)
    result = budget.result_for(source, _SHARE_FOR_THE_SHOP, "whatif")
    if result.schedule and isinstance(source, Result) and not is_least_cycle_time(result):
        # Gains are measured from the least cycle time, and not from a takt or from fixed durations.
        result = budget.solve(result.instance, _SHARE_FOR_THE_SHOP, result.schedule)
    analysis = with_schedule(result, "whatif").analysis
    assert analysis is not None
    trials, found = _Trials(result, budget), candidates(analysis, percent)
    try:
        trials.solve_all([(single,) for single in found[:_MOST_SINGLES]])
        if not _any_gains(trials.changes):
            trials.solve_all(list(islice(trials.promising_pairs(found[:_MOST_CHANGES_IN_PAIRS]), _MOST_PAIRS)))
        trials.solve_unproved_again()
    except KeyboardInterrupt:
        budget.interrupted = True
    ranked = sorted(trials.changes, key=lambda change: (change.gain is None, -(change.gain or 0)))
    return WhatIf(result, tuple(ranked), tuple(trials.untried), budget.interrupted)


def _any_gains(changes: Sequence[Change]) -> bool:
    return any(change.gain is not None and change.gain > 0 for change in changes)


def _fleet(instance: Instance) -> int:
    return sum(vehicle.count for vehicle in instance.vehicles)


class _Trials:
    def __init__(self, result: Result, budget: Budget) -> None:
        assert result.schedule is not None
        self._schedule, self._budget = result.schedule, budget
        self.changes: list[Change] = []
        self.untried: list[str] = []

    def solve_all(self, groups: Sequence[Sequence[Candidate]]) -> None:
        self.untried += [" and ".join(candidate.words for candidate in group) for group in groups]
        for done, (group, words) in enumerate(zip(groups, self.untried[-len(groups) :], strict=False)):
            if not self._budget.remaining:
                return
            self._budget.tell(done / len(groups), words)
            if instance := self._changed(group):
                # Pairs may follow, and need their time too.
                share = 1 / (len(groups) - done + 1)
                self.changes.append(self._change(words, self._budget.solve(instance, share, self._schedule)))
            self.untried.remove(words)

    def solve_unproved_again(self) -> None:
        """With the time that the others have left over."""
        unproved = [row for row, change in enumerate(self.changes) if change.status in ("feasible", "unknown")]
        for done, row in enumerate(unproved):
            words, first, _ = self.changes[row]
            share = 1 / (len(unproved) - done)
            if share * self._budget.remaining > 2 * first.runtime:
                self._budget.tell(done / len(unproved), f"once more: {words}")
                again = self._budget.solve(first.instance, share, first.schedule or self._schedule)
                if again.schedule or not first.schedule:
                    self.changes[row] = self._change(words, again)

    def promising_pairs(self, singles: Sequence[Candidate]) -> Iterator[tuple[Candidate, Candidate]]:
        """Those whose loads allow a shorter cycle, the lowest bound first."""
        bounds = []
        for pair in combinations(singles, 2):
            if self._budget.remaining and (instance := self._changed(pair)):
                bounds.append((graph_at_hand(Rules.of(instance)).lower_bound, pair))
        bounds.sort(key=lambda entry: entry[0])
        return (pair for bound, pair in bounds if bound < self._schedule.cycle_time)

    def _changed(self, group: Sequence[Candidate]) -> Instance | None:
        """None where the changes make no valid shop, or one of them undoes the other."""
        instance = self._schedule.instance
        try:
            changed = edited(instance, *(candidate.edit for candidate in group))
            is_undone = len(group) > 1 and any(changed == edited(instance, candidate.edit) for candidate in group)
            graph_at_hand(Rules.of(changed))
        except InputError:
            return None
        return None if is_undone else changed

    def _change(self, words: str, result: Result) -> Change:
        return Change(
            words, result, None if result.cycle_time is None else self._schedule.cycle_time - result.cycle_time
        )
