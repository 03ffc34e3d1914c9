"""What a heuristic is measured against."""

from dataclasses import dataclass
from fractions import Fraction

from cpmodels._bench.table import shipped
from cpmodels._result.content_key import content_key
from cpmodels._solve.solve import solve
from graph_eval import Evaluator, InfeasibleOrder, Instance, Order, as_order
from graph_eval.shop.exact import Number, show, to_amount
from graph_eval.shop.instance import DurationMode
from graph_eval.shop.order import OrderLike


@dataclass(frozen=True)
class Reference:
    """The best cycle time known, an order that achieves it, and a proved lower bound."""

    cycle_time: Fraction
    lower_bound: Fraction
    order: Order

    @property
    def proved(self) -> bool:
        return self.cycle_time == self.lower_bound


def best_known(instance: Instance, durations: DurationMode = "free") -> Reference | None:
    """The shipped table's entry for an instance with this content, whatever its names and its file's format."""
    entry = shipped().get(content_key(instance, durations))
    return Reference(entry.cycle_time, entry.lower_bound, as_order(instance, entry.order)) if entry else None


def assert_near_optimal(
    instance: Instance,
    order: OrderLike,
    percent: Number = 0,
    *,
    durations: DurationMode = "free",
    time_limit: float = 60,
) -> None:
    """Fail unless the order's cycle time is proved to be within ``percent`` % of the optimum.

    The optimum comes from the table, or is solved for within ``time_limit``. While it is open, its bound stands in.

    >>> assert_near_optimal(Instance.from_routes([[(0, 3), (1, 2)], [(1, 4), (0, 1)]]), [[0, 3], [2, 1]], percent=5)
    """
    __tracebackhide__ = True
    allowed, evaluator = 1 + to_amount(percent, "percent") / 100, Evaluator(instance, durations)
    try:
        value = evaluator.cycle_time(order)
    except InfeasibleOrder as error:
        raise AssertionError(str(error)) from None
    best, bound = value, evaluator.lower_bound
    if known := best_known(instance, durations):
        best, bound = known.cycle_time, known.lower_bound
    elif value > allowed * bound:
        result = solve(instance, durations=durations, time_limit=time_limit, initial=order)
        if result.interrupted:
            raise KeyboardInterrupt
        best, bound = result.cycle_time or best, result.lower_bound or bound
    if value > allowed * best:
        above = f"{float(100 * (value - best) / best):.2f} % above" if best else "above"
        reference = "optimum" if best == bound else "best known"
        raise AssertionError(f"T = {show(value)} is {above} the {reference} of {show(best)}; {percent} % is allowed")
    if value > allowed * bound:
        between = f"the optimum is between {show(bound)} and {show(best)}"
        raise AssertionError(f"T = {show(value)} is not proved to be within {percent} %: {between}")
