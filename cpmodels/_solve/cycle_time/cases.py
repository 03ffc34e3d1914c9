"""A proof split into cases by the sequence of a few pairs of operations, so that threads can share it."""

import threading
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from fractions import Fraction
from itertools import product

from cpmodels._models.problem import Problem

#: Pairs of operations on one machine, each with the earlier one first.
Case = tuple[tuple[int, int], ...]


class Cases:
    """Every order falls under one case. Two cases take about a fifth longer together than the whole proof."""

    def __init__(self, problem: Problem, workers: int) -> None:
        pairs = _weighty_pairs(problem)[: workers.bit_length() - 1]
        cases = product(*([(one, other), (other, one)] for one, other in pairs))
        #: No order of the case has this T or less.
        self._refuted = dict.fromkeys(cases, Fraction(-1))
        self._threads = Counter[Case]()
        self._lock = threading.Lock()

    @contextmanager
    def work_on_one(self, goal: Fraction) -> Iterator[tuple[Case, int]]:
        """A case that is not yet refuted up to ``goal``, and how many other threads are already at it."""
        with self._lock:
            case = min(self._refuted, key=lambda case: (self.is_refuted(case, goal), self._threads[case]))
            others = self._threads[case]
            self._threads[case] += 1
        try:
            yield case, others
        finally:
            with self._lock:
                self._threads[case] -= 1

    def is_refuted(self, case: Case, value: Fraction) -> bool:
        return self._refuted[case] >= value

    def refute(self, case: Case, value: Fraction) -> Fraction:
        """Returns the value up to which all cases are now refuted."""
        with self._lock:
            self._refuted[case] = max(self._refuted[case], value)
            return min(self._refuted.values())


def _weighty_pairs(problem: Problem) -> list[tuple[int, int]]:
    """The longest operations of the busiest machine, one from each job, two by two. Their sequence matters most.

    Where cycles mix, a pair's sequence depends on T, so refutations of different values would not add up.
    """
    if problem.mixing:
        return []
    least, tasks = problem.rules.least, problem.rules.instance.operations
    machines = ([op for op in slots if op < len(tasks)] for slots in problem.certain_users.values())
    busiest = max(machines, key=lambda ops: sum(least[op] for op in ops))
    longest_of_job = {tasks[op].job: op for op in sorted(busiest, key=least.__getitem__)}
    ops = sorted(longest_of_job.values(), key=lambda op: -least[op])
    return list(zip(ops[::2], ops[1::2], strict=False))
