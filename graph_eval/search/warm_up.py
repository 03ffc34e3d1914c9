"""A run of the searches' kernels on a tiny shop."""

from fractions import Fraction

import numpy as np

from graph_eval.graph.warm_up import TINY_ORDER, tiny_graph
from graph_eval.runtime.stopping import Stop
from graph_eval.search.makespan import MakespanSearch
from graph_eval.search.orders import relinked
from graph_eval.search.walk import walk


def warm_up_plain_searches() -> None:
    graph, generator, stop = tiny_graph(), np.random.default_rng(0), Stop()
    flat = graph.flatten(TINY_ORDER)
    relinked(graph.shop, flat, flat, 1, generator)
    MakespanSearch(graph.shop, generator, stop, 1).tsab(flat)
    walk(graph, flat, generator, stop, patience=1, budget=1, target=Fraction(0))
