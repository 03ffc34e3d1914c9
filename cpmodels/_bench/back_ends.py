"""Where assignments run: on this computer's cores, or on a Dask cluster. Answers come back as they end."""

import logging
import threading
from collections.abc import Generator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from typing import Any

from cpmodels._bench.isolation import Assignment, execute
from graph_eval import InputError

Answers = Generator[tuple[int, dict[str, Any]], None, None]

_CONNECTING_SECONDS, _WAITING_SECONDS = 10, 60


def run_locally(assignments: Sequence[Assignment], parallel: int) -> Answers:
    cancelled = threading.Event()
    pool = ThreadPoolExecutor(parallel, thread_name_prefix="cpmodels")
    try:
        futures = {pool.submit(execute, assignment, cancelled): index for index, assignment in enumerate(assignments)}
        for future in as_completed(futures):
            yield futures[future], future.result()
    finally:
        cancelled.set()
        pool.shutdown(cancel_futures=True)


def run_on_cluster(assignments: Sequence[Assignment], scheduler: str) -> Answers:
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
    with client:
        try:
            client.wait_for_workers(1, timeout=_WAITING_SECONDS)
            futures = {client.submit(execute, assignment, pure=False): i for i, assignment in enumerate(assignments)}
            for future in distributed.as_completed(futures, loop=client.loop):
                yield futures[future], future.result()
        except Exception as error:  # A lost scheduler, no workers, or workers without this package.
            cause = f"{type(error).__name__}: {error}"[:300]
            raise InputError(f"the cluster at {scheduler} failed ({cause}); run the same command to resume") from None
