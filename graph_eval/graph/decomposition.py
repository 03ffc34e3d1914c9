"""T(π) by the decomposition (10): a search on T alone, over a check of feasibility."""

from fractions import Fraction

from graph_eval.graph.labeling import Labeling, labeling_graph
from graph_eval.graph.plain_graph import graph_at_hand
from graph_eval.graph.positive_cycles import Loop
from graph_eval.rules.rules import Rules
from graph_eval.shop.errors import InputError
from graph_eval.shop.exact import next_fraction
from graph_eval.shop.instance import Builder, Durations, Instance, as_instance
from graph_eval.shop.order import OrderLike


def decomposed_cycle_time(
    instance: Instance | Builder, order: OrderLike, durations: Durations = "free", procedure: Labeling = "ac*"
) -> Fraction:
    """T(π) by bisection, with a labelling of H(π) as the check.

    T(π) is a length over a height of at most m, so the bisection ends, exactly, once one such fraction is left.

    >>> decomposed_cycle_time(Instance.from_routes([[(0, 3), (1, 2)], [(1, 4), (0, 1)]]), [[0, 3], [2, 1]])
    Fraction(6, 1)
    """
    instance = as_instance(instance, "decomposed_cycle_time")
    rules = Rules.of(instance, durations)
    if rules.shape.mixes or not rules.shape.is_monotone:
        raise InputError("where cycles mix, a longer T may not fit, so bisection cannot find T(π); use the graph route")
    graph = labeling_graph(graph_at_hand(rules), order, procedure)
    low, high = Fraction(0), Fraction(rules.total)
    while low < high:
        middle = ((low + high) / 2).limit_denominator(rules.height)
        trial = middle if middle < high else low
        if isinstance(graph.times(trial), Loop):
            low = next_fraction(trial, rules.height)
        else:
            high = trial
    return high / rules.scale
