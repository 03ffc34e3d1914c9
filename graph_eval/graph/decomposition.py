"""T(π) by the decomposition (10): a search on T alone, over a check of feasibility."""

from fractions import Fraction

from graph_eval.graph.evaluator import Evaluator
from graph_eval.graph.labeling import Labeling, LabelingGraph
from graph_eval.shop.exact import next_fraction
from graph_eval.shop.instance import Durations, Instance
from graph_eval.shop.order import OrderLike
from graph_eval.shop.schedule import Schedule


def decomposed_cycle_time(
    instance: Instance, order: OrderLike, durations: Durations = "free", procedure: Labeling = "ac*"
) -> Fraction:
    """T(π) by bisection, with a labelling of H(π) as the check.

    T(π) is a length over a height of at most m, so the bisection ends, exactly, once one such fraction is left.

    >>> decomposed_cycle_time(Instance.from_routes([[(0, 3), (1, 2)], [(1, 4), (0, 1)]]), [[0, 3], [2, 1]])
    Fraction(6, 1)
    """
    evaluator = Evaluator(instance, durations)
    graph, shop = LabelingGraph(evaluator, order, procedure), evaluator._shop
    low, high = Fraction(0), Fraction(shop.total)
    while low < high:
        middle = ((low + high) / 2).limit_denominator(shop.height)
        trial = middle if middle < high else low
        if isinstance(graph.label(trial / shop.scale, evaluator.durations), Schedule):
            high = trial
        else:
            low = next_fraction(trial, shop.height)
    return high / shop.scale
