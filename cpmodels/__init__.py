"""The cyclic job shop with bounded processing times: choose the order, the durations and the least cycle time.

Names are imported on first use, so that the command line starts at once and a solver loads only when it is needed.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from cpmodels._bench.bench import bench
    from cpmodels._bench.generate import generate, taillard
    from cpmodels._bench.heuristics import Program
    from cpmodels._bench.reference import Reference, assert_near_optimal, best_known
    from cpmodels._files.instances import read, read_all, write
    from cpmodels._files.solutions import read_order
    from cpmodels._models.milp.lp import lp_model
    from cpmodels._open.cpsat.model import CpSatModel
    from cpmodels._open.export import export
    from cpmodels._open.milp.model import MilpModel
    from cpmodels._planning.margin import Margin, margin
    from cpmodels._planning.plan import Plan, plan
    from cpmodels._planning.whatif import WhatIf, whatif
    from cpmodels._planning.why_not import WhyNot, why_not
    from cpmodels._result.campaign import Campaign
    from cpmodels._result.result import Result, Tradeoff
    from cpmodels._show.saving import programme, report, save_programme
    from cpmodels._solve.checking import read_result
    from cpmodels._solve.evaluate import evaluate
    from cpmodels._solve.solve import Progress, solve
    from cpmodels._solve.tradeoff import tradeoff
    from graph_eval import (
        Alternative,
        Hold,
        InfeasibleOrder,
        InputError,
        InputWarning,
        Instance,
        InvalidCertificate,
        Job,
        Link,
        Machine,
        Operation,
        Point,
        Resource,
        Schedule,
        Setup,
        Travel,
        Vehicle,
        Verified,
        check,
        verify,
    )
    from graph_eval.shop.builder import Route, Shop, Step

__version__ = "0.3.0"

__all__ = [
    "Alternative",
    "Campaign",
    "CpSatModel",
    "Hold",
    "InfeasibleOrder",
    "InputError",
    "InputWarning",
    "Instance",
    "InvalidCertificate",
    "Job",
    "Link",
    "Machine",
    "Margin",
    "MilpModel",
    "Operation",
    "Plan",
    "Point",
    "Program",
    "Progress",
    "Reference",
    "Resource",
    "Result",
    "Route",
    "Schedule",
    "Setup",
    "Shop",
    "Step",
    "Tradeoff",
    "Travel",
    "Vehicle",
    "Verified",
    "WhatIf",
    "WhyNot",
    "assert_near_optimal",
    "bench",
    "best_known",
    "check",
    "evaluate",
    "export",
    "generate",
    "lp_model",
    "margin",
    "plan",
    "programme",
    "read",
    "read_all",
    "read_order",
    "read_result",
    "report",
    "save_programme",
    "solve",
    "taillard",
    "tradeoff",
    "verify",
    "whatif",
    "why_not",
    "write",
]

_HOMES = {
    "graph_eval.shop.builder": ["Route", "Shop", "Step"],
    "._bench.bench": ["bench"],
    "._result.campaign": ["Campaign"],
    "._bench.heuristics": ["Program"],
    "._open.cpsat.model": ["CpSatModel"],
    "._open.export": ["export"],
    "._files.instances": ["read", "read_all", "write"],
    "._files.solutions": ["read_order"],
    "._bench.generate": ["generate", "taillard"],
    "._models.milp.lp": ["lp_model"],
    "._open.milp.model": ["MilpModel"],
    "._show.saving": ["programme", "report", "save_programme"],
    "._planning.margin": ["Margin", "margin"],
    "._planning.plan": ["Plan", "plan"],
    "._planning.whatif": ["WhatIf", "whatif"],
    "._planning.why_not": ["WhyNot", "why_not"],
    "._result.result": ["Result", "Tradeoff"],
    "._solve.evaluate": ["evaluate"],
    "._solve.solve": ["Progress", "solve"],
    "._solve.tradeoff": ["tradeoff"],
    "._bench.reference": ["Reference", "assert_near_optimal", "best_known"],
    "._solve.checking": ["read_result"],
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name == "plots":
            return import_module("cpmodels.plots")
        if name not in __all__:
            raise AttributeError(f"module 'cpmodels' has no attribute {name!r}")
        home = next((module for module, names in _HOMES.items() if name in names), "graph_eval")
        return globals().setdefault(name, getattr(import_module(home, __name__), name))

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
