"""Who takes part in a campaign: our methods, Python functions, and programs."""

import ast
import hashlib
import inspect
import os
import re
import shlex
import shutil
import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from importlib.machinery import PathFinder
from pathlib import Path
from typing import Any, Literal

import cloudpickle

from cpmodels import __version__
from cpmodels._solve.settings import METHODS
from graph_eval import InputError
from graph_eval.shop.errors import shorten, suggestion

# Text in quotes; a backslash before what needs no escape; and any other escape.
_QUOTING = re.compile(r"""'[^']*'|"(?:\\.|[^"\\])*"|(?P<in_path>\\[\w.])|\\.""", re.DOTALL)
_NAMED_FUNCTION = re.compile(r"((?P<name>[^=:/\\(]+)=)?(?P<module>.+?):(?P<function>[\w.]+)(?P<call>\(.*\))?")
_CP_SAT = "ortools.sat.python.cp_model"
_LIBRARIES_OF_METHODS = {"auto": (_CP_SAT,), "cpsat": (_CP_SAT,), "milp": (_CP_SAT, "pyomo.environ", "highspy")}


@dataclass(frozen=True)
class Program:
    """A heuristic in any language, which prints an order.

    In ``command``, {instance} becomes the path of the instance as JSON, {instance_text} as OR-Library text, and
    {time_limit} and {seed} their values. Without any of these, the JSON's path, the limit and the seed are appended.
    {cycle_time} and {cycle_cost} become the figures of a question of cost.
    """

    command: str | Sequence[str]
    name: str | None = None


Heuristic = str | Program | Callable[..., Any]


@dataclass(frozen=True)
class Contestant:
    """All that another process, perhaps on another computer, needs for a run. ``identity`` changes with the code."""

    name: str
    kind: Literal["method", "function", "pickle", "program"]
    target: Any
    identity: str
    #: Where Python looks for modules, and the path and content of the function's file.
    folders: tuple[str, ...] = ()
    source: tuple[str, bytes] | None = None
    #: Modules that the launcher imports once, so that no run has to.
    libraries: tuple[str, ...] = ()
    #: What releases before 0.3.0 stored as its identity, where that differs.
    former_identity: str | None = None

    def was(self, identity: str) -> bool:
        """Whether runs that were stored under this identity are its own. Our methods stay themselves in any release."""
        if self.kind == "method":
            return identity.startswith("cpmodels ")
        return identity in (self.identity, self.former_identity)


def method_contestant(name: str) -> Contestant:
    if name not in METHODS:
        raise InputError(
            f"the method must be one of {', '.join(METHODS)}, not {shorten(name)}{suggestion(name, METHODS)}"
        )
    return Contestant(name, "method", name, f"cpmodels {__version__}", libraries=_LIBRARIES_OF_METHODS.get(name, ()))


def named_contestants(heuristics: Mapping[str, Heuristic]) -> list[Contestant]:
    return [replace(heuristic_contestant(heuristic), name=str(name)) for name, heuristic in heuristics.items()]


def heuristic_contestant(heuristic: Heuristic) -> Contestant:
    folders = (str(Path.cwd()), *filter(None, sys.path))
    if isinstance(heuristic, Program):
        return _program(heuristic)
    if isinstance(heuristic, str):
        return _named_function(heuristic, folders)
    if not callable(heuristic):
        raise InputError(f"a heuristic is a function, MODULE:FUNCTION or a Program, not {shorten(heuristic)}")
    name = getattr(heuristic, "__name__", None) or getattr(getattr(heuristic, "func", type(heuristic)), "__name__", "")
    try:
        pickled = cloudpickle.dumps(heuristic)
    except Exception as error:  # Whatever it refers to may refuse in its own way.
        raise InputError(f"the heuristic {name} cannot be sent to another process: {error}") from None
    if not isinstance(heuristic, partial):
        return Contestant(name, "pickle", pickled, _digest(_source(heuristic) or pickled), folders)
    identity = _digest(_source(heuristic.func) or pickled) + _in_words(heuristic.args, heuristic.keywords)
    return Contestant(name, "pickle", pickled, identity, folders, former_identity=_digest(pickled))


def _source(function: Callable[..., Any]) -> bytes | None:
    try:
        return inspect.getsource(function).encode()
    except (OSError, TypeError):
        return None


def _in_words(arguments: Sequence[Any], keywords: Mapping[str, Any]) -> str:
    """Without the addresses of objects, which change from one process to the next."""
    words = [*map(repr, arguments), *(f"{name}={value!r}" for name, value in sorted(keywords.items()))]
    return re.sub(r" at 0x\w+", "", f" with {', '.join(words)}") if words else ""


def _keywords(call: str) -> dict[str, Any]:
    """Python's literals; a bare word is text.

    >>> _keywords("(heat=0.5, moves=n7)")
    {'heat': 0.5, 'moves': 'n7'}
    """
    try:
        tree = ast.parse(f"function{call}", mode="eval").body
        if isinstance(tree, ast.Call) and isinstance(tree.func, ast.Name) and not tree.args:
            values = {str(keyword.arg): keyword.value for keyword in tree.keywords}
            return {name: v.id if isinstance(v, ast.Name) else ast.literal_eval(v) for name, v in values.items()}
    except (SyntaxError, ValueError):
        pass
    raise InputError(f"a heuristic's parameters are written as (heat=0.5, moves='n7'), not {shorten(call)}")


def _named_function(text: str, folders: tuple[str, ...]) -> Contestant:
    """From MODULE:FUNCTION, with NAME= before it and (parameters) after it if the user likes."""
    if not (parts := _NAMED_FUNCTION.fullmatch(text)):
        raise InputError(f"a heuristic is named as MODULE:FUNCTION, not {shorten(text)}; for a program use --program")
    module, keywords = parts["module"], _keywords(parts["call"] or "()")
    if module.endswith(".py") or "/" in module or os.sep in module:
        folders, module = (str(Path(module).resolve().parent), *folders), Path(module).stem
    places, spec = list(folders), None
    # Step by step, since finding a package's module the usual way would run the package here.
    for part in module.split("."):
        spec = PathFinder.find_spec(part, places)
        places = [str(Path(place, part)) for place in places if Path(place, part).is_dir()]
    code = Path(spec.origin).read_bytes() if spec and spec.origin and Path(spec.origin).is_file() else b""
    single_file = spec and spec.origin and "." not in module and spec.submodule_search_locations is None
    source = (str(spec.origin), code) if spec and single_file else None
    target = module, parts["function"], keywords
    identity = f"{_digest(code)} of {parts['function']}{_in_words((), keywords)}"
    return Contestant(parts["name"] or text, "function", target, identity, folders, source, (), _digest(code))


def _program(program: Program) -> Contestant:
    try:
        words = split_command(program.command) if isinstance(program.command, str) else list(map(str, program.command))
    except ValueError as error:
        raise InputError(f"the command {shorten(program.command)} is not complete: {error}") from None
    if not words or not shutil.which(words[0]):
        raise InputError(f"there is no program {shorten(words[0] if words else '')} that may be run")
    scripts = [Path(word).read_bytes() for word in words if os.path.isfile(word)]  # noqa: PTH113 - never raises
    identity = _digest(b"\0".join([shlex.join(words).encode(), *scripts]))
    return Contestant(program.name or shlex.join(words), "program", words, identity, (str(Path.cwd()),))


def split_command(command: str, is_windows: bool = os.name == "nt") -> list[str]:
    r"""As a POSIX shell splits it, except that the backslashes of a path stay.

    >>> split_command(r'python C:\work\h.py "my file" a\ b', is_windows=False)
    ['python', 'C:\\work\\h.py', 'my file', 'a b']
    """
    lexer = shlex.shlex(command if is_windows else _QUOTING.sub(_keep_backslash, command), posix=True)
    lexer.whitespace_split, lexer.commenters = True, ""
    if is_windows:
        # There a backslash escapes nothing, and may end a folder's name.
        lexer.escape = ""
    return list(lexer)


def _keep_backslash(found: re.Match[str]) -> str:
    return "\\" + found[0] if found["in_path"] else found[0]


def _digest(code: bytes) -> str:
    return "code " + hashlib.sha256(code).hexdigest()[:12]
