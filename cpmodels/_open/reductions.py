"""Which of the reductions that make `solve` fast a user's changes leave valid."""

import math
from collections import defaultdict
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import pairwise

from cpmodels._models.frame import closed_frame
from cpmodels._models.problem import Problem
from cpmodels._models.symmetry import Reductions, twins_in_sequence
from cpmodels._open.changes import Changes, Row, Variable
from graph_eval.shop.exact import show


@dataclass(frozen=True)
class OpenReductions(Reductions):
    """Each keeps at least one best solution. Without any, a model is just as the user left it."""

    least_cycle_time: Fraction = Fraction(0)
    #: A bound on our objective of cost.
    least_objective: Fraction | None = None
    #: The point in time that may be fixed.
    anchor: Variable | None = None
    #: Whether every constraint is an arc. Any feasible order then has a T and times that are sums of their numbers.
    has_only_arcs: bool = False
    #: What was left out, and why.
    refusals: tuple[str, ...] = ()

    def for_any_part(self) -> "OpenReductions":
        """Those that also hold if some of the user's constraints are left out."""
        return replace(self, copies=())

    def described(self) -> list[str]:
        bound = self.least_objective
        uses = {
            f"the unchanged shop's bound T >= {show(self.least_cycle_time)}": self.least_cycle_time,
            f"the unchanged shop's bound of {show(bound or 0)} on the objective": bound,
            "the least distances between the machines' windows": self.window_distances,
            "an anchor, which fixes one point in time": self.anchor,
            "a fixed sequence among identical copies": self.copies or self.first_in_first_out,
            "a fixed sequence among identical units": self.twins,
            "the least durations while T is minimised, where no constraint of yours gains by longer ones": self.fastest,
        }
        return [words for words, is_used in uses.items() if is_used]


def valid_reductions(
    problem: Problem,
    changes: Changes,
    least_cycle_time: Fraction,
    *,
    only_cycle_time_counts: bool,
    obstacle_to_anchor: str | None,
) -> OpenReductions:
    """For a model that still has all our constraints, so that what holds for every schedule holds for its own."""
    rules, rows, refusals = problem.rules, changes.with_objective, []
    least = max(least_cycle_time, problem.offsets.lower_bound())
    if absolute := next((row for row in rows if not row.is_relative), None):
        obstacle_to_anchor = f'"{absolute.text(problem, changes.unit)}" may depend on more than differences of times'
    if obstacle_to_anchor:
        refusals.append(f"an anchor, as {obstacle_to_anchor}")

    first_in_first_out, copies, others = _copies_in_sequence(problem, rows)
    refusals += [f'a sequence among the copies of "{job}", as your changes may tell them apart' for job in others]
    all_twins, named = list(twins_in_sequence(problem)), _named_units(problem, rows)
    twins = [twin for twin in all_twins if twin[2] not in named]
    if twins != all_twins:
        refusals.append("a sequence among the identical units that your changes name")

    return OpenReductions(
        first_in_first_out,
        copies,
        twins,
        window_distances=() if rules.is_makespan else problem.offsets.distances(problem.rules),
        fastest=_never_better_slower(problem, rows) if only_cycle_time_counts else (),
        least_cycle_time=least,
        anchor=None if obstacle_to_anchor else _anchor(problem, least),
        has_only_arcs=all(row.is_arc for row in changes.rows),
        refusals=tuple(refusals),
    )


def _anchor(problem: Problem, cycle_time: Fraction) -> Variable:
    """The one that a closed model has."""
    rules, period = problem.rules, max(1, math.ceil(cycle_time * problem.rules.scale))
    frame = closed_frame(problem, problem.offsets, (period, period))
    if frame.anchored_event is None:
        return Variable("window", resource=frame.anchored_window)
    is_gate = rules.gate and frame.anchored_event == rules.gate[0]
    return Variable("gate") if is_gate else Variable("start", (rules.owners[frame.anchored_event],))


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


def _copies_in_sequence(problem: Problem, rows: list[Row]) -> tuple[list[int], list[tuple[int, int]], list[str]]:
    """The jobs that are first in, first out; pairs of pieces that start in sequence; the jobs that get neither."""
    rules, instance = problem.rules, problem.rules.instance
    variables = {term.variable for row in rows for term in row.terms}
    named_jobs = {instance.operations[op].job for variable in variables for op in variable.operations}
    is_in_doubt = any(_depends_on_names(problem, variable) for variable in variables)
    free_pieces = {instance.operations[firsts[0]].job: firsts for firsts in rules.interchangeable_pieces}
    first_in_first_out, pairs, others = [], list[tuple[int, int]](), []
    for index, job in enumerate(instance.jobs):
        if job.quantity == 1 or not (rules.shape.is_pairs or index in free_pieces):
            continue
        pieces = [range(first, first + len(job.operations)) for first in free_pieces.get(index, ())]
        if not is_in_doubt and rules.shape.is_pairs and index not in named_jobs:
            first_in_first_out.append(index)
        elif not is_in_doubt and pieces and all(_may_swap(rows, *two) for two in pairwise(pieces)):
            pairs += pairwise(free_pieces[index])
        else:
            others.append(str(job.name))
    return first_in_first_out, pairs, others


def _may_swap(rows: list[Row], one: range, other: range) -> bool:
    names = dict(zip([*one, *other], [*other, *one], strict=True))
    return {row.meaning(names) for row in rows} == {row.meaning({}) for row in rows}


def _depends_on_names(problem: Problem, variable: Variable) -> bool:
    """The window of a resource that mixes cycles opens with its first operation, whichever copy that is."""
    if variable.role == "before":
        return problem.slots[problem.machine_slots[variable.operations[0]]].holds[0].resource in problem.mixing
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
