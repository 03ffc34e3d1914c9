"""What a solver is asked, and how it reports. Both drivers have one function, ``minimise(problem, goal, run)``."""

from collections.abc import Callable
from fractions import Fraction
from typing import Literal, NamedTuple

from graph_eval import Order, Schedule
from graph_eval.runtime.stopping import Stop

Log = Callable[[str], object] | None


class Goal(NamedTuple):
    """Among the schedules whose T is within ``cycle_times``, find the least value below ``below``.

    The value is T itself, or else ``price * T`` plus the cost or the total flow time.
    """

    minimised: Literal["cycle_time", "cost", "flow_time"]
    cycle_times: tuple[Fraction, Fraction]
    below: Fraction
    price: Fraction = Fraction(0)


class SolverRun(NamedTuple):
    """Only orders and bounds come from a solver. The caller values each order exactly."""

    stop: Stop
    #: Takes an order, and returns the best value that is now known. The solver goes on below that.
    found: Callable[[Order], Fraction | None]
    #: Takes a value that no schedule of the goal is below.
    bounded: Callable[[Fraction], object]
    #: A schedule for the search to begin at.
    start: Schedule | None = None
    seed: int = 0
    log: Log = None
    #: Threads with different variants search differently. Variant 0 is the fastest on average.
    variant: int = 0
    #: (i, n) for the i-th of n parts of the orders, where n is a power of 2. The bounds then hold for that part.
    case: tuple[int, int] = (0, 1)
    #: Pyomo's name of the solver for the MILP.
    solver: str = "highs"


class Ending(NamedTuple):
    """A run that has neither a proof nor an obstacle was stopped."""

    is_proved: bool = False
    #: Why another try would prove no more, as a sentence.
    obstacle: str | None = None


NO_LOAD = Ending(obstacle="No resource has any load, so nothing keeps T away from 0, and no proof was tried.")
