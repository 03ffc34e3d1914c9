"""What a MILP solver tells, during its run and at the end."""

import math
from collections.abc import Callable
from typing import Literal, NamedTuple

Log = Callable[[str], object] | None


class Outcome(NamedTuple):
    """If ``solved``, the model's variables hold the best solution. ``bound`` is on the objective as minimised.

    A solver that cannot tell ``infeasible`` from ``unbounded`` says ``no optimum``.
    """

    status: Literal["optimal", "infeasible", "unbounded", "no optimum", "stopped"]
    solved: bool = False
    bound: float = -math.inf


class Listener(NamedTuple):
    """Who hears from HiGHS during the search. When ``solution`` is called, the variables hold it."""

    solution: Callable[[], object] = bool
    bound: Callable[[float], object] = bool
    log: Log = None
