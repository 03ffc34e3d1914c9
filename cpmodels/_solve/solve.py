"""`solve`: the work runs in threads, while the caller's thread reports progress and watches for Ctrl-C."""

import os
import sys
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass
from fractions import Fraction

from cpmodels._files.solutions import read_order
from cpmodels._result.question import Question, Then
from cpmodels._result.result import Result, relative_gap
from cpmodels._solve.cold_start import cold_start
from cpmodels._solve.outputs import Outputs, ResultFiles, save_certificate
from cpmodels._solve.run import Run
from cpmodels._solve.settings import Method, Settings
from graph_eval import Instance, Schedule
from graph_eval.runtime.stopping import to_seconds, to_workers
from graph_eval.shop.exact import Number, to_count, to_seed
from graph_eval.shop.instance import Builder, DurationMode, as_instance
from graph_eval.shop.order import OrderLike

_POLL_SECONDS, _HEARTBEAT_SECONDS, _RETRY_SECONDS = 0.05, 0.5, 1


@dataclass(frozen=True)
class Progress:
    """The state of a run. ``objective`` is None until a schedule meets the limit on the cycle time."""

    elapsed: float
    #: None while no feasible order is known, which can happen only beyond the paper's shop.
    cycle_time: Fraction | None
    objective: Fraction | None
    lower_bound: Fraction

    @property
    def gap(self) -> float | None:
        return relative_gap(self.objective, self.lower_bound)


def solve(
    instance: Instance | Builder,
    method: Method = "auto",
    *,
    durations: DurationMode = "free",
    cycle_time: Number | None = None,
    cycle_cost: Number | None = None,
    time_limit: float | None = 60,
    workers: int | None = None,
    seed: int = 0,
    initial: OrderLike | Result | Schedule | os.PathLike[str] | None = None,
    output: Outputs = None,
    progress: Callable[[Progress], object] | None = None,
    log: bool | Callable[[str], object] = False,
    iterations: int | None = None,
    improve: bool = True,
    solver: str = "highs",
    first_phase: str = "tsab",
    second_phase: str = "graph",
    certificate: str | os.PathLike[str] | None = None,
    then: Then | None = None,
) -> Result:
    """Choose the order, the durations and the cycle time.

    By default this finds the least cycle time, and the cheapest durations for its order. With ``cycle_time`` it finds
    the least cost that meets that takt time, and with ``cycle_cost`` the least ``cycle_cost * T + cost``.
    If the shop has a ``time_unit``, ``cycle_time`` may name its own, as in "0.5h".

    ``then="wip"`` keeps the least cycle time and minimises the flow time, and so the work in process; with
    ``cycle_time`` it is the least flow time at that takt. ``then="cost"`` minimises the cost over all fastest orders.

    ``time_limit`` is wall-clock seconds for the whole call. Ctrl-C also ends it, and sets ``interrupted`` in the
    result. ``initial`` is an order to start from, a result, or the path of a file with either. ``output`` is a result
    file, or a list of them, of which one is kept up to date during the run. ``progress`` is called in the caller's
    thread, on each change and twice a second. ``log`` sends the solver's own log to standard error, or to a function.

    ``iterations`` makes ``tabu`` and ``hybrid`` reproducible. ``improve=False`` hands the hybrid's order to the exact
    methods without a tabu search. ``solver`` is Pyomo's name of a solver for ``milp``. ``first_phase`` (tsab, itsab)
    and ``second_phase`` (graph, lp) are the hybrid's. ``certificate`` is a file for the proof of the least cycle time,
    or of its bound, which `verify` checks.

    >>> result = solve(Instance.from_routes([[(0, 3), (1, 2)], [(1, 4), (0, 1)]]))
    >>> result.status, result.cycle_time
    ('optimal', Fraction(6, 1))
    """
    instance = as_instance(instance, "solve")
    settings = Settings(
        Question.of(durations, cycle_time, cycle_cost, instance.time_unit, then),
        method,
        to_seconds(time_limit),
        to_workers(workers),
        to_seed(seed),
        None if iterations is None else to_count(iterations, "iterations"),
        improve,
        solver,
        first_phase,
        second_phase,
        log if callable(log) else _to_standard_error if log else None,
        certifies=certificate is not None,
    )
    files = ResultFiles(output, instance, initial)
    if certificate is not None:
        files.require_certifiable(settings, certificate)
    if solver != "highs":
        from cpmodels._models.milp.driver import require_solver

        require_solver(solver)
    reading = time.monotonic()
    if isinstance(initial, str | os.PathLike):
        initial = read_order(initial, instance)
    start, reading = initial.order if isinstance(initial, Result | Schedule) else initial, time.monotonic() - reading

    def run_trial(trial: Settings, order: OrderLike | None) -> Result:
        return _watched(Run(instance, trial, order, time.monotonic()), ResultFiles(None, instance), progress)

    if result := cold_start.answer(instance, settings, start, run_trial):
        return files.save(result)
    run = Run(instance, settings, start, time.monotonic() - reading)
    result = files.save(_watched(run, files, progress))
    return result if certificate is None else save_certificate(result, run.certificate(result.schedule), certificate)


def _watched(run: Run, files: ResultFiles, progress: Callable[[Progress], object] | None) -> Result:
    watch = _Watch(run, files, progress)
    with ThreadPoolExecutor(1, thread_name_prefix="cpmodels") as pool:
        try:
            work = pool.submit(run.work)
            while not wait([work], _POLL_SECONDS).done:
                watch.look()
            work.result()
        except KeyboardInterrupt:
            run.interrupt()
        except BaseException:
            run.interrupt()
            raise
    watch.tell()
    return run.result()


class _Watch:
    """Tells the progress callback and the output file about a run."""

    def __init__(self, run: Run, files: ResultFiles, progress: Callable[[Progress], object] | None) -> None:
        self._run, self._files, self._progress = run, files, progress
        self._told: object = None
        self._saved: object = None
        self._next_heartbeat, self._next_save, self._saving_seconds = 0.0, 0.0, 2 * run.finishing_seconds

    def look(self) -> None:
        run, state = self._run, self._run.history[-1:]
        if state != self._told or run.elapsed >= self._next_heartbeat:
            self.tell()
        due = self._files.keeps_interim and state != self._saved and run.elapsed >= self._next_save
        if due and run.stop.remaining > self._saving_seconds:
            began = run.elapsed
            saved = self._files.save_interim(run.result(final=False))
            # Saving holds the interpreter, which the search needs too.
            self._saved, self._saving_seconds = state if saved else None, run.elapsed - began
            self._next_save = run.elapsed + 5 * self._saving_seconds + (0 if saved else _RETRY_SECONDS)

    def tell(self) -> None:
        run = self._run
        self._told, self._next_heartbeat = run.history[-1:], run.elapsed + _HEARTBEAT_SECONDS
        for bounds in run.history[-1:] if self._progress else ():
            assert self._progress is not None
            self._progress(Progress(run.elapsed, run.best_cycle_time, bounds.objective, bounds.lower_bound))


def _to_standard_error(line: str) -> None:
    print(line, file=sys.stderr)
