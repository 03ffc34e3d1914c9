"""When a search stops."""

import gc
import math
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from contextlib import contextmanager

from graph_eval.runtime.cores import usable_cores
from graph_eval.shop.errors import InputError
from graph_eval.shop.exact import to_count, to_fraction

#: Kernels cannot see a deadline or Ctrl-C, so they run in slices of about this many visits to an operation.
WORK_PER_SLICE = 1_000_000


class Stop:
    """A wall-clock deadline that any thread may bring forward. It also passes when its parent does."""

    def __init__(self, seconds: float | None = None, parent: "Stop | None" = None) -> None:
        self._deadline = math.inf if seconds is None else time.monotonic() + seconds
        self._parent = parent

    def __bool__(self) -> bool:
        return self.remaining <= 0

    @property
    def remaining(self) -> float:
        own = max(0.0, self._deadline - time.monotonic())
        return own if self._parent is None else min(own, self._parent.remaining)

    def now(self) -> None:
        self._deadline = -math.inf

    def within(self, seconds: float | None = None) -> "Stop":
        """A deadline for a part of the work."""
        return Stop(seconds, self)


def to_seconds(value: object) -> float:
    """A time limit; None and infinity mean that there is none."""
    if value is None or value == math.inf:
        return math.inf
    seconds = value if isinstance(value, float) and math.isfinite(value) else to_fraction(value, "the time limit")
    if seconds <= 0:
        raise InputError(f"the time limit must be positive, not {value}")
    return float(seconds)


def to_workers(workers: object) -> int:
    """A number of threads; None means the cores that this process may use."""
    if workers is not None:
        return min(to_count(workers, "workers"), 256)
    return usable_cores()


def run_together(jobs: Sequence[Callable[[], object]], stop: Stop) -> None:
    """Run each job in a thread. An error or Ctrl-C stops all of them, and none outlives the call."""
    if len(jobs) == 1 and threading.current_thread() is not threading.main_thread():
        jobs[0]()
        return
    with ThreadPoolExecutor(len(jobs), thread_name_prefix="cpmodels") as pool:
        try:
            pending = {pool.submit(job) for job in jobs}
            while pending:
                done, pending = wait(pending, 0.2, FIRST_EXCEPTION)
                for future in done:
                    future.result()
        except BaseException:
            stop.now()
            raise


@contextmanager
def collector_paused() -> Iterator[None]:
    """A large shop makes a million objects that all stay alive. Searching them for garbage only takes time."""
    was_running = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_running:
            gc.enable()
