"""Which of the things that make `solve` fast a user's changes leave valid."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from fractions import Fraction
from itertools import pairwise

from cpmodels._models.frame import closed_frame
from cpmodels._models.offsets import WindowOffsets
from cpmodels._models.problem import Problem
from cpmodels._models.symmetry import interchangeable_pieces, twins_in_sequence
from cpmodels._open.changes import Changes, Row, Variable
from graph_eval.shop.exact import show


@dataclass(frozen=True)
class Aids:
    """Each keeps at least one best solution. With none of them, a model is the safe one."""

    least_cycle_time: Fraction = Fraction(0)
    #: A bound on our objective of cost.
    least_objective: Fraction | None = None
    #: Rows of (k, l, distance), for ``window[k] + distance <= window[l] + T``.
    window_distances: list[tuple[int, int, int]] = field(default_factory=list)
    #: The point in time that may be fixed.
    anchor: Variable | None = None
    #: Pairs of operations of which the first may be taken to start no later.
    copies: list[tuple[int, int]] = field(default_factory=list)
    #: Rows of (slot, earlier slots, unit): the slot takes this unit only if an earlier one has the unit before.
    twins: list[tuple[int, list[int], int]] = field(default_factory=list)
    #: The operations that may be taken to run at their least duration, for as long as only T counts.
    fastest: list[int] = field(default_factory=list)
    #: Whether every constraint is an arc. Any feasible order then has a T and times that are sums of their numbers.
    has_only_arcs: bool = False
    #: What was left out, and why.
    refusals: tuple[str, ...] = ()

    def for_any_part(self) -> "Aids":
        """Those that also hold if some of the user's constraints are left out."""
        return replace(self, copies=[])

    def described(self) -> list[str]:
        bound = self.least_objective
        uses = {
            f"the unchanged shop's bound T >= {show(self.least_cycle_time)}": self.least_cycle_time,
            f"the unchanged shop's bound of {show(bound or 0)} on the objective": bound,
            "the least distances between the machines' windows": self.window_distances,
            "an anchor, which fixes one point in time": self.anchor,
            "a fixed sequence among identical copies": self.copies,
            "a fixed sequence among identical units": self.twins,
            "the least durations while T is minimised, where no constraint of yours gains by longer ones": self.fastest,
        }
        return [words for words, is_used in uses.items() if is_used]


def aids_for(
    problem: Problem,
    changes: Changes,
    least_cycle_time: Fraction,
    *,
    only_cycle_time_counts: bool,
    obstacle_to_anchor: str | None,
) -> Aids:
    """For a model that still has all our constraints, so that what holds for every schedule holds for its own."""
    offsets, closed, rows = WindowOffsets(problem), Problem(problem.rules), changes.with_objective
    least = max(least_cycle_time, offsets.lower_bound())
    refusals = []
    if absolute := next((row for row in rows if not row.is_relative), None):
        obstacle_to_anchor = f'"{absolute.text(problem, changes.unit)}" may depend on more than differences of times'
    if obstacle_to_anchor:
        refusals.append(f"an anchor, as {obstacle_to_anchor}")

    copies = []
    for job, pairs in _copies_in_sequence(problem, rows):
        copies += pairs
        if not pairs:
            refusals.append(f'a sequence among the copies of "{job}", as your changes may tell them apart')
    all_twins = list(twins_in_sequence(closed))
    named = _named_units(problem, rows)
    twins = [twin for twin in all_twins if twin[2] not in named]
    if twins != all_twins:
        refusals.append("a sequence among the identical units that your changes name")

    return Aids(
        least_cycle_time=least,
        window_distances=[] if problem.rules.is_makespan else offsets.distances(problem),
        anchor=None if obstacle_to_anchor else _anchor(closed, offsets, least),
        copies=copies,
        twins=twins,
        fastest=_never_better_slower(problem, rows) if only_cycle_time_counts else [],
        has_only_arcs=all(row.is_arc for row in changes.rows),
        refusals=tuple(refusals),
    )


def _anchor(closed: Problem, offsets: WindowOffsets, cycle_time: Fraction) -> Variable:
    period = max(1, math.ceil(cycle_time * closed.rules.scale))
    frame = closed_frame(closed, offsets, (period, period))
    if frame.anchored_window is not None:
        return Variable("window", resource=frame.anchored_window)
    assert frame.anchored_event is not None
    if closed.rules.gate and frame.anchored_event == closed.rules.gate[0]:
        return Variable("gate")
    return Variable("start", (closed.rules.owners[frame.anchored_event],))


def _never_better_slower(problem: Problem, rows: list[Row]) -> list[int]:
    """The operations with a range of durations that could end sooner in any solution."""
    rules = problem.rules
    if not rules.shape.is_pairs or any(row.has("cost", "hurry", "inner") for row in rows):
        return []
    held_back = set()
    for row in rows:
        growth: dict[int, float] = defaultdict(float)
        for variable, factor, _ in row.terms:
            if variable.role in ("end", "duration"):
                growth[variable.operations[0]] += factor
        has_floor, has_ceiling = (math.isfinite(limit) for limit in (row.ranges or (0, 0))[:2])
        is_one_range = len(row.ranges or ()) == 2
        for op, rate in growth.items():
            if not (is_one_range and (rate <= 0 or not has_floor) and (rate >= 0 or not has_ceiling)):
                held_back.add(op)
    return [op for op in range(rules.size) if rules.least[op] < rules.most[op] and op not in held_back]


def _copies_in_sequence(problem: Problem, rows: list[Row]) -> Iterator[tuple[str, list[tuple[int, int]]]]:
    """Each job whose copies could be put in sequence, with the pairs that these rows allow."""
    rules, instance = problem.rules, problem.rules.instance
    variables = {term.variable for row in rows for term in row.terms}
    named_jobs = {instance.operations[op].job for variable in variables for op in variable.operations}
    is_in_doubt = any(_depends_on_names(problem, variable) for variable in variables)
    free_pieces = {instance.operations[firsts[0]].job for firsts in interchangeable_pieces(rules)}
    firsts = [op for op, task in enumerate(instance.operations) if (task.copy, task.step) == (0, 0)]
    for index, (job, first) in enumerate(zip(instance.jobs, firsts, strict=True)):
        if job.quantity == 1 or not (rules.shape.is_pairs or index in free_pieces):
            continue
        steps, pairs = len(job.operations), []
        pieces = [range(first + copy * steps, first + (copy + 1) * steps) for copy in range(job.quantity)]
        if not is_in_doubt and rules.shape.is_pairs and index not in named_jobs:
            # The first to reach any step may be called copy 1.
            pairs = [pair for one, other in pairwise(pieces) for pair in zip(one, other, strict=True)]
        elif not is_in_doubt and index in free_pieces and all(_may_swap(rows, *two) for two in pairwise(pieces)):
            pairs = [(one[0], other[0]) for one, other in pairwise(pieces)]
        yield str(job.name), pairs


def _may_swap(rows: list[Row], one: range, other: range) -> bool:
    names = dict(zip([*one, *other], [*other, *one], strict=True))
    return {row.meaning(names) for row in rows} == {row.meaning({}) for row in rows}


def _depends_on_names(problem: Problem, variable: Variable) -> bool:
    """The window of a resource that mixes cycles opens with its first operation, whichever copy that is."""
    if variable.role == "before":
        return problem.slots[variable.operations[0]].holds[0].resource in problem.mixing
    return variable.role == "inner" or (variable.role == "window" and variable.resource in problem.mixing)


def _named_units(problem: Problem, rows: list[Row]) -> set[int]:
    """The units that the rows name, each with all that are identical to it."""
    resources = problem.rules.resources
    if any(row.has("inner") for row in rows):
        return set(range(len(resources)))
    named = {term.variable.resource for row in rows for term in row.terms}
    groups: list[set[int]] = []
    for index, resource in enumerate(resources):
        groups += [] if resource.is_twin else [set()]
        groups[-1].add(index)
    return {unit for group in groups if group & named for unit in group}
