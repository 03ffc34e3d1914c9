"""All that programs can rely on. ``python -m tests.interface`` prints it, to be stored at a release."""

import argparse
import dataclasses
import importlib
import inspect
import json
import pkgutil

import cpmodels
import graph_eval
from cpmodels import plots
from cpmodels.cli._parser import build_parser


def parameters(function):
    """Each parameter's name, kind and default, in sequence."""
    try:
        listed = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return None
    return [[p.name, p.kind.name, "required" if p.default is p.empty else repr(p.default)] for p in listed]


def describe(thing):
    if inspect.isfunction(thing):
        return {"parameters": parameters(thing)}
    if not inspect.isclass(thing):
        return {}
    fields = [field.name for field in dataclasses.fields(thing)] if dataclasses.is_dataclass(thing) else []
    members = dict.fromkeys(fields)
    for name in dir(thing):
        if not name.startswith("_"):
            member = getattr(thing, name)
            members[name] = parameters(member) if inspect.isfunction(member) or inspect.ismethod(member) else None
    return {"parameters": parameters(thing), "members": members, "tuple": list(getattr(thing, "_fields", ()))}


def public_names():
    names = {
        f"{package.__name__}:{name}": describe(getattr(package, name))
        for package in (cpmodels, graph_eval, plots, graph_eval.search)
        for name in package.__all__
    }
    # A name may also have been imported from the module that defines it.
    for found in pkgutil.walk_packages(graph_eval.__path__, "graph_eval."):
        if "._" not in found.name:
            module = importlib.import_module(found.name)
            defined = (name for name in graph_eval.__all__ if getattr(module, name, None) is getattr(graph_eval, name))
            names |= {f"{found.name}:{name}": {} for name in defined if name in names_defined_in(module)}
    return names


def names_defined_in(module):
    return [name for name, thing in vars(module).items() if getattr(thing, "__module__", None) == module.__name__]


def commands(parser=None, words="cpmodels"):
    """For each command, its arguments and flags."""
    found = {words: {}}
    for action in (parser or build_parser())._actions:
        if isinstance(action, argparse._SubParsersAction):
            for name, child in action.choices.items():
                found |= commands(child, f"{words} {name}")
            continue
        for name in action.option_strings or [action.dest]:
            found[words][name] = {
                "values": action.nargs,
                "required": action.required,
                "choices": list(action.choices or ()),
                "default": action.default or None,
            }
    return found


if __name__ == "__main__":
    lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in (public_names() | commands()).items())
    print("{\n" + ",\n".join(lines) + "\n}")
