"""Pictures, in Matplotlib. Each function draws on ``ax``, or on a new figure that fits, and returns the axes."""

from cpmodels.plots._campaigns import gap_over_time, gaps, performance_profile, time_to_target
from cpmodels.plots._canvas import save
from cpmodels.plots._curves import bounds, tradeoff
from cpmodels.plots._gantt import gantt, time_way
from cpmodels.plots._graphs import g_graph, h_graph

__all__ = [
    "bounds",
    "g_graph",
    "gantt",
    "gap_over_time",
    "gaps",
    "h_graph",
    "performance_profile",
    "save",
    "time_to_target",
    "time_way",
    "tradeoff",
]
