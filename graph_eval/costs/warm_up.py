"""A run of the tree search's kernel on a tiny shop."""

from fractions import Fraction

from graph_eval.costs.tree import CostTree
from graph_eval.graph.pricing import Pricer
from graph_eval.graph.warm_up import TINY_CYCLE_TIME, tiny_graph
from graph_eval.runtime.stopping import Stop


def warm_up_cost_tree() -> None:
    tree = CostTree(Pricer(tiny_graph()), Fraction(0), TINY_CYCLE_TIME, TINY_CYCLE_TIME, 1)
    tree.search(cutoff=Fraction, found=print, stop=Stop())
