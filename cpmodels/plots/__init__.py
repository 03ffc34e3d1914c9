"""Pictures, in Matplotlib. Each function draws on ``ax``, or on a new figure that fits, and returns the axes."""

from cpmodels.plots._canvas import save
from cpmodels.plots._curves import bounds, gaps, tradeoff
from cpmodels.plots._gantt import gantt, time_way
from cpmodels.plots._graphs import g_graph, h_graph

__all__ = ["bounds", "g_graph", "gantt", "gaps", "h_graph", "save", "time_way", "tradeoff"]
