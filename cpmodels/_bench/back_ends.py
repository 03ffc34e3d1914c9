"""Where assignments run: on this computer's cores, or on a Dask cluster. Answers come back as they end."""

import logging
import queue
import threading
import time
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from functools import cache
from typing import Any

from cpmodels._bench.isolation import Answer, Assignment, Launcher
from graph_eval import InputError

Answers = Generator[tuple[int, Answer], None, None]

_CONNECTING_SECONDS = 10
# Long enough for a worker's nanny, or a batch system, to start another.
_SECONDS_WITHOUT_WORKERS = 60
# On Windows, Ctrl-C cannot interrupt a wait that has no timeout.
_POLL_SECONDS = 0.1

_worker_lock = threading.Lock()


def run_locally(assignments: Sequence[Assignment], launcher: Launcher, parallel: int) -> Answers:
    cancelled, ended = threading.Event(), queue.SimpleQueue[Future[Answer]]()
    pool = ThreadPoolExecutor(parallel, thread_name_prefix="cpmodels")
    try:
        futures = {pool.submit(launcher.execute, work, cancelled.is_set): i for i, work in enumerate(assignments)}
        for future in futures:
            future.add_done_callback(ended.put)
        while futures:
            with suppress(queue.Empty):
                future = ended.get(timeout=_POLL_SECONDS)
                yield futures.pop(future), future.result()
    finally:
        cancelled.set()
        pool.shutdown(cancel_futures=True)


def run_on_cluster(assignments: Sequence[Assignment], scheduler: str, tell: Callable[[str], object]) -> Answers:
    """Dask hands the runs of a lost worker to another. A fault of the cluster is never recorded against a heuristic."""
    try:
        import distributed
    except ImportError:
        raise InputError('a scheduler needs the cluster extra: pip install ".[cluster]"') from None
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        client = distributed.Client(scheduler, timeout=_CONNECTING_SECONDS, set_as_default=False)
    except (OSError, ValueError, AssertionError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {scheduler}: {error}") from None
    # Leaving the client, for whatever reason, cancels all that it has submitted.
    with client:
        try:
            futures = {client.submit(_execute_on_worker, work, pure=False): i for i, work in enumerate(assignments)}
            ended = distributed.as_completed(futures, loop=client.loop)
            for _ in futures:
                _wait_until(ended.has_ready, client, tell)
                future = next(ended)
                yield futures[future], future.result()
        except Exception as error:  # A lost scheduler, no workers, or workers without this package.
            cause = f"{type(error).__name__}: {error}"[:300]
            raise InputError(f"the cluster at {scheduler} failed ({cause}); run the same command to resume") from None


def _wait_until(is_ready: Callable[[], bool], client: Any, tell: Callable[[str], object]) -> None:
    """Dask itself would wait for ever for a worker."""
    deserted_since = None
    while not is_ready():
        if client.nthreads():
            deserted_since = None
        elif deserted_since is None:
            deserted_since = time.monotonic()
            tell(f"the cluster has no worker; waiting up to {_SECONDS_WITHOUT_WORKERS} s for one")
        elif time.monotonic() - deserted_since > _SECONDS_WITHOUT_WORKERS:
            raise TimeoutError(f"it has had no worker for {_SECONDS_WITHOUT_WORKERS} s")
        time.sleep(_POLL_SECONDS)


def _execute_on_worker(assignment: Assignment) -> Answer:
    """Dask cannot stop a task that has begun, and only marks it as cancelled. So the task looks for that mark."""
    import distributed

    worker = distributed.get_worker()
    task = worker.state.tasks[worker.get_current_task()]
    with _worker_lock:
        launcher = _launcher_of_worker(assignment.threads)
    return launcher.execute(assignment, lambda: task.state == "cancelled")


@cache
def _launcher_of_worker(threads: int) -> Launcher:
    """It serves all of the worker's runs, and ends with the worker."""
    return Launcher(threads)
