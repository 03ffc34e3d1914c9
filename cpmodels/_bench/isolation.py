"""Running one assignment in a process of its own, whatever that process does.

Loading Python and the kernels takes seconds. So one *launcher* process loads them, and forks a copy of itself for each
run. Where there is no fork, as on Windows, each run gets a launcher of its own. `child.py` is the other side, and the
two talk through files in a temporary folder.
"""

import json
import os
import pickle
import platform
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import psutil

from cpmodels._bench.heuristics import Contestant
from cpmodels._result.question import Question
from graph_eval import InputError, Instance

# Our own start-up may have to compile the kernels. Importing a heuristic is not part of its time either.
_STARTING_SECONDS, _LOADING_SECONDS = 1800, 60
POLL_SECONDS = 0.01
_MOST_OUTPUT_BYTES = 64 * 2**20
_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS")

Answer = dict[str, Any]
_Process = subprocess.Popen[bytes]


class Assignment(NamedTuple):
    """Without an instance, the contestant is only loaded, to see that it exists."""

    contestant: Contestant
    instance: Instance | None
    question: Question
    time_limit: float
    seed: int
    threads: int

    @property
    def allowed_seconds(self) -> float:
        """When a run counts as hanging."""
        return self.time_limit + max(3, 0.2 * self.time_limit)

    @property
    def claim_key(self) -> str:
        """Where an answer has the value that it claims."""
        return "cycle_time" if self.question.minimised == "cycle_time" else "objective"


class Launcher:
    """Carries out assignments that have ``threads`` cores each. Several threads may call `execute` at once."""

    def __init__(self, threads: int, forks: bool = hasattr(os, "fork")) -> None:
        self._threads, self._forks = threads, forks
        self._lock = threading.Lock()
        self._waiting: _Process | None = self._start()

    def execute(self, assignment: Assignment, is_cancelled: Callable[[], bool]) -> Answer:
        """The run's answer, or an ``error``, with ``timeout`` if it had to be killed. None of it is to be trusted."""
        with tempfile.TemporaryDirectory(prefix="cpmodels-run-", ignore_cleanup_errors=True) as name:
            folder = Path(name)
            (folder / "assignment").write_bytes(pickle.dumps(assignment))
            launcher = self._request([name, assignment.contestant.libraries])
            try:
                answer = _watch(launcher, folder, assignment, is_cancelled)
            finally:
                _kill_run(folder)
                if not self._forks:
                    _end(launcher)
            return answer | {"host": platform.node(), "reported": _text(folder / "reported").splitlines()}

    def close(self) -> None:
        if self._waiting:
            _end(self._waiting)

    def _request(self, request: list[Any]) -> _Process:
        with self._lock:
            launcher = self._waiting if self._waiting and self._waiting.poll() is None else self._start()
            self._waiting = launcher if self._forks else None
            assert launcher.stdin is not None
            with suppress(OSError):  # The watch finds that it has ended.
                launcher.stdin.write(json.dumps(request).encode() + b"\n")
            return launcher

    def _start(self) -> _Process:
        # It must find this copy of the package, and must not take a user's file for a module that we need.
        home, task = Path(__file__).parents[2], "fork_each_run()" if self._forks else f"become_one_run({os.getpid()})"
        code = f"import sys; sys.path.append({str(home)!r}); from cpmodels._bench import child; child.{task}"
        return subprocess.Popen(
            [sys.executable, "-P", "-c", code],
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            env=os.environ | dict.fromkeys(_THREAD_VARIABLES, str(self._threads)),
            # Ctrl-C is for the campaign. A run that received it would be recorded as a crash.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )


def _watch(launcher: _Process, folder: Path, assignment: Assignment, is_cancelled: Callable[[], bool]) -> Answer:
    stages = [("pid", _LOADING_SECONDS), ("started", assignment.allowed_seconds)]
    began, allowed = time.monotonic(), float(_STARTING_SECONDS)
    while not _has_ended(launcher, folder):
        if is_cancelled():
            return {"error": "cancelled", "runtime": 0}
        time.sleep(POLL_SECONDS)
        if stages and (folder / stages[0][0]).exists():
            began, allowed = time.monotonic(), stages.pop(0)[1]
        if (seconds := time.monotonic() - began) > allowed:
            doing = "loading" if stages else f"a limit of {assignment.time_limit:g} s"
            return {"error": f"killed after {seconds:.1f} s of {doing}", "timeout": True, "runtime": seconds}
        if _output_bytes(folder) > _MOST_OUTPUT_BYTES:
            return {"error": f"killed for writing more than {_MOST_OUTPUT_BYTES // 2**20} MiB", "runtime": seconds}
    with suppress(ValueError):
        answer = dict(json.loads(_text(folder / "answer")))
        return answer | ({"printed": _text(folder / "out")} if "printed" in answer else {})
    code = int(_text(folder / "status") or launcher.returncode)
    ending = f"ended by signal {-code} ({signal.strsignal(-code)})" if code < 0 else f"exited with status {code}"
    if not (folder / "pid").exists():
        raise InputError(f"a run could not be started: its process {ending}; run the same command to resume")
    words = _text(folder / "err")[-2000:].strip().splitlines()[-3:]
    last_words = f": {' '.join(words)}" if words else ""
    return {"error": f"{ending}, with no answer{last_words}", "runtime": time.monotonic() - began}


def _has_ended(launcher: _Process, folder: Path) -> bool:
    if (folder / "answer").exists() or (folder / "status").exists():
        return True
    if launcher.poll() is None:
        return False
    # A run goes on if its launcher is killed.
    try:
        return bool(psutil.Process(int(_text(folder / "pid"))).status() == psutil.STATUS_ZOMBIE)
    except (ValueError, psutil.Error):
        return True


def _output_bytes(folder: Path) -> int:
    paths = (folder / name for name in ("out", "err", "reported"))
    return sum(path.stat().st_size for path in paths if path.exists())


def _text(path: Path) -> str:
    try:
        return path.read_text("utf-8-sig", "replace")
    except OSError:
        return ""


def _kill_run(folder: Path) -> None:
    """With all that it has started. A run that has not written its pid yet will find no assignment, and end."""
    with suppress(OSError):
        (folder / "assignment").unlink()
    if not (pid := _text(folder / "pid")):
        return
    if not (folder / "answer").exists():
        with suppress(psutil.Error):
            for process in psutil.Process(int(pid)).children(recursive=True):
                with suppress(psutil.Error):
                    process.kill()
    if hasattr(os, "killpg"):
        with suppress(OSError):
            os.killpg(int(pid), signal.SIGKILL)


def _end(launcher: _Process) -> None:
    launcher.kill()
    launcher.communicate()
