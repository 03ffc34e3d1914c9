"""One-time compilation, done up front so that it never eats into a time limit."""

import threading
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np
from numba.core import event

from graph_eval.graph.analysis import Analysis
from graph_eval.graph.bounds import KappaBounds
from graph_eval.graph.evaluator import Evaluator
from graph_eval.graph.pricing import Pricer
from graph_eval.shop.instance import Instance

_lock = threading.Lock()
_ready: set[str] = set()


class _Announcer(event.Listener):  # type: ignore[misc]
    """Numba sends this event only when it has to compile, and not when it finds a kernel in its cache."""

    def __init__(self, announce: Callable[[], None] | None) -> None:
        self._announce = announce

    def on_start(self, _event: Any) -> None:
        if self._announce:
            announce, self._announce = self._announce, None
            announce()

    def on_end(self, _event: Any) -> None:
        pass


def compile_kernels(announce: Callable[[], None] | None = None) -> None:
    """Load every kernel from the disk cache, or else compile it, after calling ``announce`` once."""
    with _lock, event.install_listener("numba:compile", _Announcer(announce)):
        if not _ready:
            _run_every_kernel()
            _ready.add("all")


def _run_every_kernel() -> None:
    # The searches import this module.
    from graph_eval.costs import tree as _branching
    from graph_eval.runtime import stopping as _stopping
    from graph_eval.search import makespan as _tsab
    from graph_eval.search import orders as _orders
    from graph_eval.search import walk as _walker

    instance, order = Instance.from_routes([[(0, 1, 2, 2), (1, 2)], [(1, 4), (0, 1)]]), [[0, 3], [2, 1]]
    evaluator, generator, stop = Evaluator(instance), np.random.default_rng(0), _stopping.Stop()
    shop, flat, pricer, six = evaluator._shop.arrays, evaluator.flatten(order), Pricer(evaluator), Fraction(6)
    KappaBounds(instance, order).all()
    Evaluator(instance, algorithm="howard").cycle_time(order)
    _ = Analysis(pricer.schedule(pricer.at(flat, six))).slack
    _orders.relinked(shop, flat, flat, 1, generator)
    _tsab.MakespanSearch(shop, generator, stop, 1).tsab(flat)
    _walker.walk(evaluator, flat, generator, stop, patience=1, budget=1, target=Fraction(0))
    _branching.CostTree(pricer, Fraction(0), six, six, 1).search(Fraction, print, stop)
