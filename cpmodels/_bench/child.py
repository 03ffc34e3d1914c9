"""The processes that `isolation.py` starts: the launcher, and a run, which answers in its assignment's folder."""

import gc
import inspect
import json
import numbers
import os
import pickle
import select
import signal
import subprocess
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any, NoReturn

import numpy as np
import psutil

from cpmodels._bench.heuristics import Contestant
from cpmodels._bench.isolation import POLL_SECONDS, Answer, Assignment
from cpmodels._files.instances import write
from cpmodels._files.json_text import exactly
from cpmodels._solve.solve import solve
from graph_eval import InputError, Instance, Rotation, compile_kernels
from graph_eval.shop.order import rings_of, rotations_of

# Resources, their rotations, a rotation's fields, its turns, and a turn's numbers.
_ORDER_DEPTH = 5
# Slow to import, and known to bear a fork. A user's own modules never enter the launcher, as they could break it.
_SHARED_LIBRARIES = ("numpy", "scipy", "pandas", "matplotlib", "networkx", "ortools", "pyomo", "highspy")


class _MisnamedError(Exception):
    """The function that the user named does not exist, or lacks a parameter."""


def fork_each_run() -> None:
    """Serve requests until the campaign ends, and then kill the runs that are left."""
    compile_kernels()
    running: dict[int, Path] = {}
    while True:
        if select.select([0], [], [], POLL_SECONDS if running else None)[0]:
            if (folder := _next_request()) is None:
                break
            if (pid := os.fork()) == 0:
                os.setsid()
                _run_and_exit(folder)
            running[pid] = folder
        while running and (ended := os.waitpid(-1, os.WNOHANG))[0]:
            with suppress(OSError, KeyError):
                _publish(running.pop(ended[0]) / "status", os.waitstatus_to_exitcode(ended[1]))
    for pid in running:
        with suppress(OSError):
            os.killpg(pid, signal.SIGKILL)


def become_one_run(campaign_pid: int) -> None:
    compile_kernels()
    if (folder := _next_request()) is not None:
        threading.Thread(target=_exit_with, args=[campaign_pid], daemon=True).start()
        _run_and_exit(folder)


def _exit_with(pid: int) -> None:
    """On Windows, a thread that waited on the standard input instead could block the loading of a library."""
    with suppress(psutil.NoSuchProcess):
        psutil.Process(pid).wait()
    os._exit(1)


def _next_request() -> Path | None:
    """The folder of the next run, once the libraries that it needs are loaded."""
    # Without a buffer, which would hide further requests from `select`.
    with open(0, "rb", buffering=0, closefd=False) as requests:
        if not (line := requests.readline()):
            return None
    folder, libraries = json.loads(line)
    for library in libraries:
        with suppress(ImportError):
            import_module(library)
    # Or else a run's collections would copy all of the launcher's memory.
    gc.freeze()
    return Path(folder)


def _publish(path: Path, value: Any) -> None:
    draft = path.with_suffix(".draft")
    draft.write_text(json.dumps(value))
    draft.replace(path)


def _run_and_exit(folder: Path) -> NoReturn:
    """Neither the launcher's loop nor a thread that the heuristic left behind may go on after it."""
    status = 1
    try:
        _publish(folder / "pid", os.getpid())
        for descriptor, path in enumerate([Path(os.devnull), folder / "out", folder / "err"]):
            with path.open("ab" if descriptor else "rb") as file:
                os.dup2(file.fileno(), descriptor)
        # A copy of a process would draw the same numbers as every other.
        np.random.seed()
        _publish(folder / "answer", _answer(pickle.loads((folder / "assignment").read_bytes()), folder))
        status = 0
    except subprocess.CalledProcessError as error:
        status = error.returncode if error.returncode > 0 else 128 - error.returncode
    except SystemExit as error:
        status = error.code if isinstance(error.code, int) else int(error.code is not None)
        if isinstance(error.code, str):
            print(error.code, file=sys.stderr, flush=True)
    finally:
        os._exit(status)


class _Reporter:
    """The run's clock, and the file of its improvements. Each is written at once, and so outlives a crash."""

    def __init__(self, folder: Path) -> None:
        self._file = (folder / "reported").open("ab", buffering=0)
        self.began = time.monotonic()

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self.began

    def __call__(self, order: Any) -> None:
        self._file.write(json.dumps([self.elapsed, _document(order, "claimed")]).encode() + b"\n")


def _answer(assignment: Assignment, folder: Path) -> Answer:
    reporter = _Reporter(folder)
    try:
        run = _prepare(assignment, folder, reporter)
        (folder / "started").touch()
        if hasattr(signal, "alarm"):
            # For a run that outlives both its campaign and its launcher.
            signal.alarm(min(10**8, int(assignment.allowed_seconds) + 10))
        reporter.began = time.monotonic()
        answer = run()
    except _MisnamedError as error:
        answer = {"error": str(error), "misnamed": True}
    except Exception as error:
        if isinstance(error, subprocess.CalledProcessError) and assignment.contestant.kind == "program":
            raise
        frame = traceback.extract_tb(error.__traceback__)[-1]
        place = "" if isinstance(error, InputError) else f" ({Path(frame.filename).name}, line {frame.lineno})"
        answer = {"error": f"{type(error).__name__}: {error}{place}"}
    return answer | {"runtime": reporter.elapsed}


def _prepare(assignment: Assignment, folder: Path, reporter: _Reporter) -> Callable[[], Answer]:
    """All that does not count as the run's time. What it returns is the run itself."""
    contestant, instance, question = assignment.contestant, assignment.instance, assignment.question
    if contestant.kind == "method" and instance:
        return partial(_run_method, assignment, instance)
    if contestant.kind == "program" and instance:
        return partial(_run_program, _command(assignment, instance, folder), contestant, folder / "out", reporter)
    function = _load_function(contestant, folder)
    offers = {"on_improvement": reporter, "cycle_time": question.limit, "cycle_cost": question.price}
    keywords = {name: offers[name] for name in _parameters(function) if offers.get(name) is not None}
    if instance is None:
        return lambda: {"libraries": _libraries_in_use()}
    arguments = instance, assignment.time_limit, assignment.seed
    return lambda: _document(function(*arguments, **keywords), assignment.claim_key)


def _libraries_in_use() -> list[str]:
    packages = (name for name, module in list(sys.modules.items()) if hasattr(module, "__path__"))
    return [name for name in packages if name.partition(".")[0] in _SHARED_LIBRARIES and "._" not in name]


def _run_method(assignment: Assignment, instance: Instance) -> Answer:
    question = assignment.question
    try:
        result = solve(
            instance,
            assignment.contestant.target,
            durations=question.durations,
            cycle_time=question.limit,
            cycle_cost=question.price,
            time_limit=assignment.time_limit,
            seed=assignment.seed,
            workers=assignment.threads,
        )
    except InputError as error:
        return {"refusal": str(error)}
    history = [(entry.elapsed, str(entry.objective)) for entry in result.history if entry.objective is not None]
    verdict = {"status": result.status, "bound": str(result.lower_bound or 0), "history": history}
    # A method that ran out of time may not have found the cheapest durations of its order, so it claims no cost.
    return _document(result, "cycle_time") | verdict


def _command(assignment: Assignment, instance: Instance, folder: Path) -> list[str]:
    """The program's words, with the placeholders filled in and their files written."""
    words, as_json, as_text = list(assignment.contestant.target), folder / "instance.json", folder / "instance.txt"
    values = {"{instance}": as_json, "{time_limit}": f"{assignment.time_limit:g}", "{seed}": assignment.seed}
    write(instance, as_json)
    if any("{instance_text}" in word for word in words):
        write(instance, as_text)
    elif not any(key in word for key in values for word in words):
        words += values
    asked = {"{cycle_time}": assignment.question.limit, "{cycle_cost}": assignment.question.price}
    values |= {key: "none" if value is None else exactly(value) for key, value in asked.items()}
    for key, value in {**values, "{instance_text}": as_text}.items():
        words = [word.replace(key, str(value)) for word in words]
    return words


def _run_program(words: list[str], contestant: Contestant, output: Path, reporter: _Reporter) -> Answer:
    """Each line of JSON with an order is an improvement, at the time when it appears."""
    # Another computer may not have the folder that the campaign was started in.
    folder = next(filter(os.path.isdir, contestant.folders), None)
    # A pipe would stay open for as long as any process that the program left behind.
    with subprocess.Popen(words, cwd=folder, stdout=1, stderr=2) as program, output.open("rb") as printed:
        unfinished, has_ended = b"", False
        while not has_ended:
            time.sleep(POLL_SECONDS / 2)
            has_ended = program.poll() is not None
            *lines, unfinished = (unfinished + printed.read()).split(b"\n")
            for line in lines:
                with suppress(ValueError, RecursionError):
                    if isinstance(document := json.loads(line), dict) and "order" in document:
                        reporter(document)
    if program.returncode:
        raise subprocess.CalledProcessError(program.returncode, words)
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
    name, function, keywords = contestant.target
    try:
        found: Any = import_module(name)
    except ModuleNotFoundError as error:
        if not f"{name}.".startswith(f"{error.name}."):
            raise
        raise _MisnamedError(f'there is no module "{name}" in the current folder or on Python\'s path') from None
    for part in function.split("."):
        found = getattr(found, part, None)
    if not callable(found):
        raise _MisnamedError(f'the module "{name}" has no function "{function}"')
    return partial(found, **keywords)


def _parameters(function: Any) -> list[str]:
    """Those after the first three. Also makes sure that the function takes the keywords that the user has bound."""
    try:
        if isinstance(function, partial):
            inspect.signature(function.func).bind_partial(*function.args, **function.keywords)
        return list(inspect.signature(function).parameters)[3:]
    except TypeError as error:
        raise _MisnamedError(str(error)) from None
    except ValueError:  # A compiled function may have no signature.
        return []


def _document(returned: Any, claim_key: str) -> Answer:
    """What a function gives, as a program would print it: an order; or with a claim, a pair, a mapping or an object."""
    order, claimed, rings, rotations = returned, None, None, None
    if isinstance(returned, Mapping) and "order" in returned:
        order, claimed, rings, rotations = map(returned.get, ("order", claim_key, "rings", "rotations"))
    elif hasattr(returned, "order"):
        order, claimed = returned.order, getattr(returned, claim_key, None)
    elif isinstance(returned, tuple | list) and len(returned) == 2:
        for one, other in (returned, returned[::-1]):
            if isinstance(other, numbers.Number | str) and not isinstance(one, numbers.Number | str):
                order, claimed = one, other
    return {
        "order": _plain(order, _ORDER_DEPTH),
        "rings": _plain(rings or rings_of(order), _ORDER_DEPTH),
        "rotations": _plain(rotations or rotations_of(order), _ORDER_DEPTH),
        claim_key: None if claimed is None else str(claimed),
    }


def _plain(value: Any, depth: int) -> Any:
    if value is None or isinstance(value, (str, int, float)):
        return value
    if isinstance(value, numbers.Integral):
        return int(value)
    if isinstance(value, Rotation):
        value = value._asdict()
    if depth and isinstance(value, Mapping):
        return {str(key): _plain(part, depth - 1) for key, part in value.items()}
    if depth and isinstance(value, Iterable) and not isinstance(value, set | frozenset):
        parts = value.tolist() if isinstance(value, np.ndarray) else value
        return [part if type(part) is int else _plain(part, depth - 1) for part in parts]
    return repr(value)[:100]
