"""The rules, the graphs and the searches."""

from graph_eval.costs.search import CostGoal, CostSearch
from graph_eval.graph.bounds import MAX_MACHINES
from graph_eval.graph.kernel_layout import Ints
from graph_eval.graph.labeling import Labeling, LabelingGraph
from graph_eval.graph.load_bound import machine_loads
from graph_eval.graph.pricing import Plan, Pricer
from graph_eval.search.dispatch import most_work_remaining
from graph_eval.search.makespan import Elite, MakespanSearch
from graph_eval.search.population import Population

__all__ = [
    "MAX_MACHINES",
    "CostGoal",
    "CostSearch",
    "Elite",
    "Ints",
    "Labeling",
    "LabelingGraph",
    "MakespanSearch",
    "Plan",
    "Population",
    "Pricer",
    "machine_loads",
    "most_work_remaining",
]
