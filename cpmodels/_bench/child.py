"""The process of one run. It finds its assignment in a folder, and answers there."""

import json
import numbers
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterable, Mapping
from functools import reduce
from importlib import import_module
from pathlib import Path
from typing import Any

from cpmodels._bench.heuristics import Contestant
from cpmodels._bench.isolation import Assignment
from cpmodels._files.instances import write
from cpmodels._solve.solve import solve
from graph_eval import InputError, Instance, compile_kernels
from graph_eval.shop.order import rings_of

# Resources, their turns, and a turn's operation and cycle.
_ORDER_DEPTH = 3


class _MissingError(Exception):
    """The function that the user named does not exist."""


def main(name: str) -> None:
    folder = Path(name)
    threading.Thread(target=_end_with_parent, args=[os.dup(0)], daemon=True).start()
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    assignment: Assignment = pickle.loads((folder / "assignment").read_bytes())
    answer: dict[str, Any] = {}
    began = time.monotonic()
    try:
        if assignment.instance and assignment.contestant.kind != "program":
            compile_kernels()
        (folder / "loading").touch()
        run = _prepare(assignment, folder)
        (folder / "started").touch()
        if hasattr(signal, "alarm"):
            # For a loop that holds the interpreter, once its parent has been killed.
            signal.alarm(min(10**8, int(assignment.allowed_seconds) + 10))
        began = time.monotonic()
        answer = run() if assignment.instance else {}
    except _MissingError as error:
        answer = {"error": str(error), "missing": True}
    except subprocess.CalledProcessError as error:
        sys.exit(error.returncode if error.returncode > 0 else 128 - error.returncode)
    except Exception as error:
        frame = traceback.extract_tb(error.__traceback__)[-1]
        place = "" if isinstance(error, InputError) else f" ({Path(frame.filename).name}, line {frame.lineno})"
        answer = {"error": f"{type(error).__name__}: {error}{place}"}
    (folder / "answer").write_text(json.dumps(answer | {"runtime": time.monotonic() - began}))
    # A thread that the heuristic left behind must not keep the run going.
    os._exit(0)


def _end_with_parent(pipe: int) -> None:
    os.read(pipe, 1)
    if hasattr(os, "killpg"):
        os.killpg(0, signal.SIGKILL)
    os._exit(1)


def _prepare(assignment: Assignment, folder: Path) -> Callable[[], dict[str, Any]]:
    """All that does not count as the run's time. What it returns is the run itself."""
    contestant, instance = assignment.contestant, assignment.instance
    if contestant.kind == "method" and instance:
        return lambda: _run_method(assignment, instance)
    if contestant.kind == "program" and instance:
        words = _command(assignment, instance, folder)
        return lambda: _run_program(words, contestant)
    function = _load_function(contestant, folder)
    return lambda: _plain_answer(function(instance, assignment.time_limit, assignment.seed))


def _run_method(assignment: Assignment, instance: Instance) -> dict[str, Any]:
    contestant, _, durations, time_limit, seed, threads = assignment
    try:
        result = solve(
            instance, contestant.target, durations=durations, time_limit=time_limit, seed=seed, workers=threads
        )
    except InputError as error:
        return {"refusal": str(error)}
    return _plain_answer(result) | {"status": result.status, "bound": str(result.lower_bound or 0)}


def _command(assignment: Assignment, instance: Instance, folder: Path) -> list[str]:
    """The program's words, with the placeholders filled in and their files written."""
    words, as_json, as_text = list(assignment.contestant.target), folder / "instance.json", folder / "instance.txt"
    values = {"{instance}": as_json, "{time_limit}": f"{assignment.time_limit:g}", "{seed}": assignment.seed}
    write(instance, as_json)
    if any("{instance_text}" in word for word in words):
        write(instance, as_text)
    elif not any(key in word for key in values for word in words):
        words += values
    for key, value in {**values, "{instance_text}": as_text}.items():
        words = [word.replace(key, str(value)) for word in words]
    return words


def _run_program(words: list[str], contestant: Contestant) -> dict[str, Any]:
    # Another computer may not have the folder that the campaign was started in.
    subprocess.run(words, check=True, cwd=next(filter(os.path.isdir, contestant.folders), None))
    return {"printed": True}


def _load_function(contestant: Contestant, folder: Path) -> Any:
    sys.path[:0] = contestant.folders
    if contestant.kind == "pickle":
        return pickle.loads(contestant.target)
    if contestant.source:
        path, code = Path(contestant.source[0]), contestant.source[1]
        if not path.is_file() or path.read_bytes() != code:
            # Another computer, or the file has changed since the campaign began.
            (folder / path.name).write_bytes(code)
            sys.path.insert(0, str(folder))
    name, function = contestant.target
    try:
        module = import_module(name)
    except ModuleNotFoundError as error:
        if not f"{name}.".startswith(f"{error.name}."):
            raise
        raise _MissingError(f'there is no module "{name}" in the current folder or on Python\'s path') from None
    found = reduce(lambda owner, part: getattr(owner, part, None), function.split("."), module)  # type: ignore[arg-type,return-value]
    if not callable(found):
        raise _MissingError(f'the module "{name}" has no function "{function}"')
    return found


def _plain_answer(returned: Any) -> dict[str, Any]:
    """An order; or with a claimed cycle time, as a pair, a mapping or an object."""
    order, claimed, rings = returned, None, None
    if isinstance(returned, Mapping) and "order" in returned:
        order, claimed, rings = returned["order"], returned.get("cycle_time"), returned.get("rings")
    elif hasattr(returned, "order"):
        order, claimed = returned.order, getattr(returned, "cycle_time", None)
    elif isinstance(returned, tuple | list) and len(returned) == 2:
        for one, other in (returned, returned[::-1]):
            if isinstance(other, numbers.Number | str) and not isinstance(one, numbers.Number | str):
                order, claimed = one, other
    return {
        "order": _plain(order, _ORDER_DEPTH),
        "rings": _plain(rings or rings_of(order), _ORDER_DEPTH),
        "claimed": None if claimed is None else str(claimed),
    }


def _plain(value: Any, depth: int) -> Any:
    if isinstance(value, str | bool | float | None):
        return value
    if isinstance(value, numbers.Integral):
        return int(value)
    if depth and isinstance(value, Mapping):
        return {str(key): _plain(part, depth - 1) for key, part in value.items()}
    if depth and isinstance(value, Iterable) and not isinstance(value, set | frozenset):
        return [_plain(part, depth - 1) for part in value]
    return repr(value)[:100]
