"""The cyclic job shop with bounded processing times: choose the order, the durations and the least cycle time.

Names are imported on first use, so that the command line starts at once and a solver loads only when it is needed.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from cpmodels._bench.bench import bench
    from cpmodels._bench.campaign import Campaign
    from cpmodels._bench.heuristics import Program
    from cpmodels._cpsat.open_model import CpSatModel
    from cpmodels._export import export
    from cpmodels._formats.instances import read, write
    from cpmodels._formats.solutions import read_order
    from cpmodels._generate import generate, taillard
    from cpmodels._milp.lp import lp_model
    from cpmodels._milp.open_model import MilpModel
    from cpmodels._report.page import report
    from cpmodels._result import Result, Tradeoff
    from cpmodels._solve.evaluate import evaluate
    from cpmodels._solve.solve import Progress, solve
    from cpmodels._solve.tradeoff import tradeoff
    from cpmodels._table.reference import Reference, assert_near_optimal, best_known
    from cpmodels._verdict import read_result
    from graph_eval import InfeasibleOrder, InputError, InputWarning, Instance, Job, Operation, Schedule, Setup, check

__version__ = "0.1.0"

__all__ = [
    "Campaign",
    "CpSatModel",
    "InfeasibleOrder",
    "InputError",
    "InputWarning",
    "Instance",
    "Job",
    "MilpModel",
    "Operation",
    "Program",
    "Progress",
    "Reference",
    "Result",
    "Schedule",
    "Setup",
    "Tradeoff",
    "assert_near_optimal",
    "bench",
    "best_known",
    "check",
    "evaluate",
    "export",
    "generate",
    "lp_model",
    "read",
    "read_order",
    "read_result",
    "report",
    "solve",
    "taillard",
    "tradeoff",
    "write",
]

_HOMES = {
    "_bench.bench": ["bench"],
    "_bench.campaign": ["Campaign"],
    "_bench.heuristics": ["Program"],
    "_cpsat.open_model": ["CpSatModel"],
    "_export": ["export"],
    "_formats.instances": ["read", "write"],
    "_formats.solutions": ["read_order"],
    "_generate": ["generate", "taillard"],
    "_milp.lp": ["lp_model"],
    "_milp.open_model": ["MilpModel"],
    "_report.page": ["report"],
    "_result": ["Result", "Tradeoff"],
    "_solve.evaluate": ["evaluate"],
    "_solve.solve": ["Progress", "solve"],
    "_solve.tradeoff": ["tradeoff"],
    "_table.reference": ["Reference", "assert_near_optimal", "best_known"],
    "_verdict": ["read_result"],
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name == "plots":
            return import_module("cpmodels.plots")
        if name not in __all__:
            raise AttributeError(f"module 'cpmodels' has no attribute {name!r}")
        home = next((f"cpmodels.{module}" for module, names in _HOMES.items() if name in names), "graph_eval")
        return globals().setdefault(name, getattr(import_module(home), name))

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
