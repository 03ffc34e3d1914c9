"""Given an order of the cyclic job shop, everything about it: its cycle time, its schedule, and why."""

from graph_eval.analysis import Analysis
from graph_eval.bounds import KappaBounds
from graph_eval.checker import Violation, check
from graph_eval.compilation import compile_kernels
from graph_eval.decomposition import decomposed_cycle_time
from graph_eval.errors import InfeasibleOrder, InputError, InputWarning
from graph_eval.evaluator import Evaluator
from graph_eval.graphs import Cycle, Move, g_arcs, h_arcs
from graph_eval.instance import Arc, Instance, Task
from graph_eval.labeling import label
from graph_eval.order import (
    Order,
    as_order,
    named_order,
    order_from_job_permutation,
    order_from_job_sequences,
    order_from_priorities,
    order_from_start_times,
)
from graph_eval.parts import Job, Operation, Setup
from graph_eval.pricing import cheapest_schedule
from graph_eval.schedule import Schedule
from graph_eval.search import SearchResult, cycle_tabu, hybrid, itsab, tsab

__all__ = [
    "Analysis",
    "Arc",
    "Cycle",
    "Evaluator",
    "InfeasibleOrder",
    "InputError",
    "InputWarning",
    "Instance",
    "Job",
    "KappaBounds",
    "Move",
    "Operation",
    "Order",
    "Schedule",
    "SearchResult",
    "Setup",
    "Task",
    "Violation",
    "as_order",
    "cheapest_schedule",
    "check",
    "compile_kernels",
    "cycle_tabu",
    "decomposed_cycle_time",
    "g_arcs",
    "h_arcs",
    "hybrid",
    "itsab",
    "label",
    "named_order",
    "order_from_job_permutation",
    "order_from_job_sequences",
    "order_from_priorities",
    "order_from_start_times",
    "tsab",
]
