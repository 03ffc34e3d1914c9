"""The modules of earlier releases that have moved. Programs and pickles that name them still find their content."""

import sys
from importlib import import_module
from types import ModuleType

_NEW_HOMES = {
    "analysis": "graph.analysis",
    "bounds": "graph.bounds",
    "checker": "checkers.schedules",
    "checkers.certificate": "certificates.verification",
    "decomposition": "graph.decomposition",
    "errors": "shop.errors",
    "evaluator": "graph.evaluator",
    "exact": "shop.exact",
    "graphs": "graph.arcs graph.cycles",
    "instance": "shop.instance",
    "labeling": "graph.labeling",
    "order": "shop.order shop.encodings",
    "parts": "shop.parts",
    "pricing": "graph.pricing",
    "schedule": "shop.schedule",
}


def keep_importable(package: ModuleType) -> None:
    for former, homes in _NEW_HOMES.items():
        module = ModuleType(f"{package.__name__}.{former}")
        for home in homes.split():
            content = vars(import_module(f"{package.__name__}.{home}"))
            vars(module).update({name: thing for name, thing in content.items() if not name.startswith("_")})
        sys.modules[module.__name__] = module
        parent, _, name = module.__name__.rpartition(".")
        setattr(sys.modules[parent], name, module)
