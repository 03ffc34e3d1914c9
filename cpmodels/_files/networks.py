"""Operations that form a network, as in an assembly, become chains. Each is a job, and links join them."""

from collections.abc import Callable, Iterable, Sequence
from graphlib import CycleError, TopologicalSorter

from graph_eval import InputError


def chains_of(
    names: Sequence[str], arcs: Iterable[tuple[int, int]], may_join: Callable[[list[int], int], bool] | None = None
) -> list[list[int]]:
    """Each operation continues the chain of one that it must follow, if such a chain is free.

    >>> chains_of("abcd", [(0, 2), (1, 2), (2, 3)])
    [[0, 2, 3], [1]]
    """
    before: dict[int, list[int]] = {op: [] for op in range(len(names))}
    for first, second in arcs:
        before[second].append(first)
    try:
        sequence = list(TopologicalSorter(before).static_order())
    except CycleError as error:
        circle = " before ".join(names[op] for op in error.args[1][:12])
        raise InputError(f"the predecessors go round in a circle: {circle}") from None
    by_last: dict[int, list[int]] = {}
    for op in sequence:
        free = (last for last in before[op] if last in by_last and (not may_join or may_join(by_last[last], op)))
        by_last[op] = by_last.pop(next(free, -1), [])
        by_last[op].append(op)
    return sorted(by_last.values())
