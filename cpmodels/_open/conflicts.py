"""Shrinking a set of constraints that cannot hold together."""

from collections.abc import Callable, Sequence
from typing import TypeVar

from cpmodels._result.result import Status

Constraint = TypeVar("Constraint")


def small_conflict(
    constraints: Sequence[Constraint], status_without: Callable[[list[Constraint]], Status]
) -> tuple[list[Constraint], bool]:
    """Some of the constraints that are infeasible too, and whether each of them is proved necessary for that.

    A group is dropped if the rest stays infeasible, and is halved if not. So k of n take about 2k log n solves.

    >>> small_conflict(range(9), lambda without: "feasible" if {2, 7} & set(without) else "infeasible")
    ([2, 7], True)
    """
    dropped: list[Constraint] = []
    needed: list[Constraint] = []
    groups, is_minimal = [list(constraints)] if constraints else [], True
    while groups:
        group = groups.pop()
        status = status_without([*dropped, *group])
        if status == "infeasible":
            dropped += group
        elif len(group) == 1:
            needed += group
            is_minimal &= status != "unknown"
        else:
            groups += [group[len(group) // 2 :], group[: len(group) // 2]]
    return needed, is_minimal
