"""Given an order of the cyclic job shop, everything about it: its cycle time, its schedule, and why."""

import sys

from graph_eval import _former_paths
from graph_eval.certificates.verification import Verified, verify
from graph_eval.checkers.schedules import Violation, check
from graph_eval.compilation import compile_kernels
from graph_eval.graph.analysis import Analysis
from graph_eval.graph.arcs import g_arcs, h_arcs
from graph_eval.graph.bounds import KappaBounds
from graph_eval.graph.cycles import Cycle, Move
from graph_eval.graph.decomposition import decomposed_cycle_time
from graph_eval.graph.evaluator import Evaluator
from graph_eval.graph.labeling import label
from graph_eval.graph.moves import Reassign, Swap
from graph_eval.graph.pricing import cheapest_schedule
from graph_eval.search import SearchResult, cycle_tabu, hybrid, itsab, tsab
from graph_eval.shop.encodings import (
    order_from_job_permutation,
    order_from_job_sequences,
    order_from_priorities,
    order_from_start_times,
)
from graph_eval.shop.equipment import Machine, Resource, Travel, Vehicle
from graph_eval.shop.errors import InfeasibleOrder, InputError, InputWarning, InvalidCertificate
from graph_eval.shop.instance import Arc, Instance, Task
from graph_eval.shop.links import Hold, Link, Point
from graph_eval.shop.occupation import VehicleMove
from graph_eval.shop.order import (
    Arrangement,
    HoldTurn,
    Order,
    Rotation,
    Turn,
    as_order,
    named_order,
    named_rings,
    named_rotations,
)
from graph_eval.shop.parts import Alternative, Job, Operation, Setup
from graph_eval.shop.schedule import Schedule

__all__ = [
    "Alternative",
    "Analysis",
    "Arc",
    "Arrangement",
    "Cycle",
    "Evaluator",
    "Hold",
    "HoldTurn",
    "InfeasibleOrder",
    "InputError",
    "InputWarning",
    "Instance",
    "InvalidCertificate",
    "Job",
    "KappaBounds",
    "Link",
    "Machine",
    "Move",
    "Operation",
    "Order",
    "Point",
    "Reassign",
    "Resource",
    "Rotation",
    "Schedule",
    "SearchResult",
    "Setup",
    "Swap",
    "Task",
    "Travel",
    "Turn",
    "Vehicle",
    "VehicleMove",
    "Verified",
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
    "named_rings",
    "named_rotations",
    "order_from_job_permutation",
    "order_from_job_sequences",
    "order_from_priorities",
    "order_from_start_times",
    "tsab",
    "verify",
]

_former_paths.keep_importable(sys.modules[__name__])
