"""What a worker of a race can spend its time on, and how several such things share one thread."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from functools import partial

from graph_eval.runtime.stopping import Stop, run_together


class Activity(ABC):
    """Something that brings the best value down, or the bound up. It posts what it finds to its race's board."""

    #: The seconds that it has had in `take_turns`.
    spent = 0.0

    @abstractmethod
    def turn(self, stop: Stop) -> None:
        """Do one stretch of the work, and no more than until ``stop``."""


def take_turns(shares: Mapping[Activity, float], stop: Stop) -> None:
    """Share this thread among activities, in these proportions. The one that has had least of its share goes next."""
    while shares and not stop:
        activity = min(shares, key=lambda activity: activity.spent / shares[activity])
        began = time.monotonic()
        activity.turn(stop)
        activity.spent += time.monotonic() - began


def on_each_worker(workers: int, work: Callable[[int], object], stop: Stop) -> None:
    """Call ``work`` with each worker's number, all at once."""
    run_together([partial(work, worker) for worker in range(workers)], stop)


class Until(Stop):
    """A deadline that also passes when a question has been overtaken by other threads' results."""

    def __init__(self, parent: Stop, overtaken: Callable[[], bool]) -> None:
        super().__init__(parent=parent)
        self._overtaken = overtaken

    @property
    def remaining(self) -> float:
        return 0.0 if self._overtaken() else super().remaining
