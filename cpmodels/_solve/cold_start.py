"""Answering a small shop without waiting for the compiler, when the kernels are not in the cache yet."""

from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from importlib import import_module

from cpmodels._result.result import Result
from cpmodels._solve.settings import Settings
from graph_eval import Instance
from graph_eval.compilation import kernels_for
from graph_eval.proof.encodings import encoding_for, warm_up_matrix
from graph_eval.rules.rules import Rules
from graph_eval.runtime.interpreting import MOST_OPERATIONS_UNCOMPILED
from graph_eval.runtime.loading import load_if_cached
from graph_eval.shop.order import OrderLike

# CP-SAT alone proves most small shops well within this time, and if it does not, that is little beside compiling.
_TRIAL_SECONDS = 5.0
# A program that solves shop after shop gains by compiling, once it has spent this long without.
_MOST_SECONDS_UNCOMPILED = 10.0


#: Runs a solve with these settings from this order.
Runner = Callable[[Settings, OrderLike | None], Result]


class ColdStart:
    """Keeps count of how long this process has been solving without its kernels."""

    def __init__(self) -> None:
        self._seconds = 0.0

    def answer(self, instance: Instance, settings: Settings, start: OrderLike | None, run: Runner) -> Result | None:
        """A proved optimum from a solver alone, if the kernels are missing and a short trial finds one."""
        if not self._is_worth_a_trial(instance, settings):
            return None
        method = "cpsat" if settings.method == "auto" else settings.method
        # A new installation's first import is slow, and is no part of the trial.
        import_module("ortools.sat.python.cp_model" if method == "cpsat" else "pyomo.environ")
        seconds = min(settings.seconds, _TRIAL_SECONDS)
        trial = replace(settings, method=method, seconds=seconds, improve=False, may_compile=False)
        result = run(trial, start)
        chooses_durations = not settings.question.has_cost_stage and result.durations == "free"
        if result.status == "optimal" and chooses_durations and result.cost and result.cycle_time:
            # A solver returns any of the fastest orders, and some of those need far more hurry than a search's.
            question = trial.question._replace(limit=result.cycle_time)
            left = max(seconds - result.runtime, 1e-3)
            cheapest = run(replace(trial, question=question, seconds=left), result.order)
            result = replace(result, schedule=cheapest.schedule, runtime=result.runtime + cheapest.runtime)
        self._seconds += result.runtime
        return replace(result, method=settings.method) if result.status == "optimal" or result.interrupted else None

    def _is_worth_a_trial(self, instance: Instance, settings: Settings) -> bool:
        if len(instance.operations) > MOST_OPERATIONS_UNCOMPILED or self._seconds > _MOST_SECONDS_UNCOMPILED:
            return False
        if settings.method not in ("auto", "cpsat", "milp") or settings.certifies:
            return False
        rules = Rules.of(instance, settings.question.durations)
        groups = kernels_for(rules)
        if settings.method == "auto":
            groups += encoding_for(rules, Fraction(0), rules.time(max(rules.least))).kernels()
            groups += [warm_up_matrix] * settings.question.has_cost_stage
        return not load_if_cached(*groups)


cold_start = ColdStart()
