"""The activities that raise the bound on T with CP-SAT or the MILP. A solver is imported only once it is needed."""

import math
from fractions import Fraction

from cpmodels._solve.activity import Activity, Until
from cpmodels._solve.cycle_time.race import Race
from cpmodels._solve.ladder import Ladder
from graph_eval import Order
from graph_eval.runtime.stopping import Stop

# A descent cannot be told of a better order. It starts again if the search gets ahead of it by more than this share.
_LEAD_FOR_A_RESTART = Fraction(1, 100)


def obstacle_to_cpsat(race: Race) -> str | None:
    """Why CP-SAT can prove nothing here, if it cannot."""
    from cpmodels._models.cpsat.decision import can_decide

    if race.height is None:
        return "No resource has any load, so nothing keeps T away from 0, and no proof was tried."
    if not can_decide(race.problem, race.height):
        return "The times are too large or too fine for CP-SAT's 64-bit integers, so no proof was tried."
    return None


def decide_with_cpsat(race: Race, value: Fraction, variant: int, stop: Stop) -> bool:
    """Ask for an order with this T or less. Returns whether that question is now answered, by whomever."""
    from cpmodels._models.cpsat.decision import Attempt, decide

    settings, wanted = race.settings, Until(stop, lambda: not race.is_open(value))
    attempt = Attempt(race.best_schedule(), variant, settings.seed, wanted, settings.log)
    verdict = decide(race.problem, race.offsets, race.board.bound, value, attempt)
    if verdict is False:
        race.refute(value)
    elif verdict is not True:
        race.take(verdict, polish_until=None if settings.method == "milp" else race.board.stop)
    return not race.is_open(value)


def descend_with_cpsat(race: Race, stop: Stop) -> None:
    """Take a case of the proof, and ask for ever better orders of it until the solver proves that there is none."""
    from cpmodels._models.cpsat.decision import Attempt, descend

    settings, board, cases = race.settings, race.board, race.cases
    reached, goal = board.best.value, race.last_value()

    def found(order: Order) -> None:
        nonlocal reached
        reached = race.graph.cycle_time_if_feasible(order) or reached
        race.take(order, polish_until=None if settings.method == "milp" else board.stop)

    with cases.work_on_one(goal) as (case, others):

        def is_overtaken() -> bool:
            return board.best.value < reached * (1 - _LEAD_FOR_A_RESTART) or cases.is_refuted(case, race.last_value())

        attempt = Attempt(race.best_schedule(), others, settings.seed, Until(stop, is_overtaken), settings.log, case)
        refuted = descend(race.problem, race.offsets, board.bound, goal, attempt, found)
        if refuted is not None:
            race.refute(cases.refute(case, refuted))


class Prove(Activity):
    """Refute the last value below the best, or beat the best.

    A proof cannot be resumed. So one that shares its thread gets ``first_seconds``, and each further try twice as long
    as all before it.
    """

    def __init__(self, race: Race, variant: int, first_seconds: float = math.inf) -> None:
        self._race, self._variant, self._first_seconds = race, variant, first_seconds

    def turn(self, stop: Stop) -> None:
        from cpmodels._models.cpsat.decision import descent_pays

        race, stop = self._race, stop.within(max(self._first_seconds, 2 * self.spent))
        if race.board.threshold is None and descent_pays(race.problem):
            descend_with_cpsat(race, stop)
        else:
            decide_with_cpsat(race, race.last_value(), self._variant, stop)


class RaiseBound(Ladder):
    """Refute ever higher values of T. Whole numbers of ticks are the easiest."""

    def __init__(self, race: Race) -> None:
        super().__init__(race.board)
        self._race = race

    def attempt(self, value: Fraction, stop: Stop) -> bool:
        race = self._race
        whole = race.rules.time(math.floor(value * race.rules.scale))
        return decide_with_cpsat(race, min(max(whole, race.board.bound), race.last_value()), 0, stop)


class Balance(Activity):
    """Bound T by the best sharing of the work among machines and vehicles, and by the shortest rings."""

    def __init__(self, race: Race) -> None:
        self._race = race

    def turn(self, stop: Stop) -> None:
        from cpmodels._models.cpsat.balance import balance, can_balance

        race = self._race
        if can_balance(race.problem):
            balance(race.problem, race.board.bound, race.raise_bound, race.settings.seed, stop, race.settings.log)


class SolveMilp(Activity):
    """Minimise T with the MILP. ``ended`` says that the solver did, and left a gap only because of its tolerance."""

    def __init__(self, race: Race) -> None:
        self._race, self.ended = race, False

    def turn(self, stop: Stop) -> None:
        from cpmodels._models.milp.proof import minimise

        race, board, settings = self._race, self._race.board, self._race.settings
        self.ended = race.height is None or minimise(
            race.problem,
            race.offsets,
            None,
            (board.bound, board.best.value),
            race.best_schedule(),
            spacing=Fraction(1, race.rules.scale * race.height**2),
            found=race.take,
            bounded=race.refute,
            solver=settings.solver,
            seed=settings.seed,
            stop=stop,
            log=settings.log,
        )
