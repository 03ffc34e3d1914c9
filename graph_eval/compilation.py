"""One-time compilation, done up front so that it never eats into a time limit."""

from collections.abc import Callable

from graph_eval.costs.warm_up import warm_up_cost_tree
from graph_eval.graph.warm_up import warm_up_graphs
from graph_eval.runtime.loading import load
from graph_eval.search.warm_up import warm_up_plain_searches


def compile_kernels(announce: Callable[[], None] | None = None) -> None:
    """Load every kernel from the disk cache, or else compile it, after calling ``announce`` once."""
    load(warm_up_graphs, warm_up_plain_searches, warm_up_cost_tree, announce=announce)
