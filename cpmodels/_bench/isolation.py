"""Running one assignment in a process of its own, whatever that process does."""

import contextlib
import json
import os
import pickle
import platform
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import psutil

from cpmodels._bench.heuristics import Contestant
from graph_eval import Instance
from graph_eval.shop.instance import DurationMode

# Our own start-up may have to compile the kernels. Importing a heuristic is not part of its time either.
_STARTING_SECONDS, _LOADING_SECONDS = 600, 60
_POLL_SECONDS = 0.02
_MOST_OUTPUT_BYTES = 64 * 2**20
_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS")


class Assignment(NamedTuple):
    """Without an instance, the contestant is only loaded, to see that it exists."""

    contestant: Contestant
    instance: Instance | None
    durations: DurationMode
    time_limit: float
    seed: int
    threads: int

    @property
    def allowed_seconds(self) -> float:
        """When a run counts as hanging."""
        return self.time_limit + max(3, 0.2 * self.time_limit)


def execute(assignment: Assignment, is_cancelled: Callable[[], bool]) -> dict[str, Any]:
    """The child's answer, or an ``error``, with ``timeout`` if it had to be killed. Nothing in it is to be trusted."""
    with tempfile.TemporaryDirectory(prefix="cpmodels-run-", ignore_cleanup_errors=True) as name:
        folder = Path(name)
        (folder / "assignment").write_bytes(pickle.dumps(assignment))
        environment = os.environ | dict.fromkeys(_THREAD_VARIABLES, str(assignment.threads))
        # The child must find this copy of the package, and must not take a user's file for a module that we need.
        home = Path(__file__).parents[2]
        start = f"import sys; sys.path.append({str(home)!r}); from cpmodels._bench.child import main; main(sys.argv[1])"
        with (folder / "out").open("wb") as out, (folder / "err").open("wb") as err:
            child = subprocess.Popen(
                [sys.executable, "-P", "-c", start, name],
                stdin=subprocess.PIPE,
                stdout=out,
                stderr=err,
                env=environment,
                start_new_session=True,
            )
        try:
            answer = _watch(child, folder, assignment, is_cancelled)
        finally:
            _kill_tree(child)
        return answer | {"host": platform.node()}


def _watch(
    child: "subprocess.Popen[bytes]", folder: Path, assignment: Assignment, is_cancelled: Callable[[], bool]
) -> dict[str, Any]:
    stages = [("loading", _LOADING_SECONDS), ("started", assignment.allowed_seconds)]
    began, allowed = time.monotonic(), float(_STARTING_SECONDS)
    while child.poll() is None and not is_cancelled():
        time.sleep(_POLL_SECONDS)
        if stages and (folder / stages[0][0]).exists():
            began, allowed = time.monotonic(), stages.pop(0)[1]
        if (seconds := time.monotonic() - began) > allowed:
            doing = "loading" if stages else f"a limit of {assignment.time_limit:g} s"
            return {"error": f"killed after {seconds:.1f} s of {doing}", "timeout": True, "runtime": seconds}
        if sum((folder / name).stat().st_size for name in ("out", "err")) > _MOST_OUTPUT_BYTES:
            return {"error": f"killed for printing more than {_MOST_OUTPUT_BYTES // 2**20} MiB", "runtime": seconds}
    with contextlib.suppress(OSError, ValueError):
        answer = dict(json.loads((folder / "answer").read_text()))
        return answer | ({"printed": (folder / "out").read_text("utf-8-sig", "replace")} if "printed" in answer else {})
    code = child.returncode or 0
    ending = f"ended by signal {-code} ({signal.strsignal(-code)})" if code < 0 else f"exited with status {code}"
    words = (folder / "err").read_bytes()[-2000:].decode(errors="replace").strip().splitlines()[-3:]
    return {
        "error": f"{ending}, with no answer" + ": " * bool(words) + " ".join(words),
        "runtime": time.monotonic() - began,
    }


def _kill_tree(child: "subprocess.Popen[bytes]") -> None:
    with contextlib.suppress(psutil.Error):
        for process in psutil.Process(child.pid).children(recursive=True) if child.poll() is None else ():
            with contextlib.suppress(psutil.Error):
                process.kill()
    if hasattr(os, "killpg"):
        with contextlib.suppress(OSError):
            os.killpg(child.pid, signal.SIGKILL)
    child.kill()
    child.communicate()
