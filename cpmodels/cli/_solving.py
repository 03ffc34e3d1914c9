"""The commands solve, evaluate and tradeoff."""

from argparse import Namespace
from functools import partial
from pathlib import Path

import cpmodels
from cpmodels._files.files import write_atomically
from cpmodels._files.json_text import dump
from cpmodels._files.solutions import read_solution
from cpmodels._result.question import Question
from cpmodels._result.result import Result
from cpmodels._show.saving import save_programme
from cpmodels._show.time_way import chosen_vehicle, used_vehicles
from cpmodels._solve.outputs import ResultFiles
from cpmodels.cli._console import (
    live_progress,
    plotting,
    print_json,
    require_outputs,
    save_all,
    seconds_left,
    tell,
)
from cpmodels.cli._parser import INTERRUPTED, NEGATIVE, OK, exit_status
from cpmodels.cli._reading import read_instance
from graph_eval import InfeasibleOrder, InputError, Instance, Order
from graph_eval.shop.exact import to_count
from graph_eval.shop.order import rotation_names


def solve(options: Namespace) -> int:
    require_outputs(options, options.instance)
    instance = read_instance(options)
    Question.of(options.durations, options.cycle_time, options.cycle_cost, instance.time_unit)
    _require_presentable(instance, options)
    seconds = seconds_left(instance, options)
    names = "durations cycle_time cycle_cost workers seed output log iterations solver first_phase second_phase"
    settings = {name: getattr(options, name) for name in (*names.split(), "certificate", "then")}
    initial = None if options.initial is None else Path(options.initial)
    with live_progress(not options.log) as progress:
        try:
            result = cpmodels.solve(
                instance, options.method, time_limit=seconds, initial=initial, progress=progress, **settings
            )
        except InfeasibleOrder as error:
            raise InputError(f"{initial}: {error}") from None
    return _present(result, options, exit_status(result.status, result.interrupted))


def evaluate(options: Namespace) -> int:
    require_outputs(options, options.instance)
    instance = read_instance(options)
    _require_presentable(instance, options)
    files = ResultFiles(options.output, instance)
    order = read_solution(options.order, instance, options.encoding, options.decimal).order
    try:
        result = cpmodels.evaluate(
            instance, order, durations=options.durations, route=options.route, labeling=options.labeling
        )
    except InfeasibleOrder as error:
        tell(f"error: {options.order}: {error}")
        if options.json:
            refusal = Result(instance, options.route, "infeasible", None, None, None, 0, notes=(str(error),))
            print_json(refusal.to_dict() | {"deadlock": [instance.operations[op].name for op in error.cycle]})
        if options.plot:
            _plot_conflict(instance, order, options)
        return NEGATIVE
    return _present(files.save(result), options, OK)


def tradeoff(options: Namespace) -> int:
    require_outputs(options, options.instance)
    instance = read_instance(options)
    seconds = seconds_left(instance, options)
    settings = {name: getattr(options, name) for name in ("method", "workers", "seed", "exact")}
    with live_progress() as progress:
        curve = cpmodels.tradeoff(instance, options.points, time_limit=seconds, progress=progress, **settings)
    status = INTERRUPTED if curve.interrupted else OK
    status = save_all(lambda path: write_atomically(path, dump(curve.to_dict()) + "\n"), [options.output], status)
    status = save_all(lambda path: plotting().save(plotting().tradeoff(curve), path), [options.plot], status)
    print(dump(curve.to_dict()) if options.json else curve)
    return status


def _require_presentable(instance: Instance, options: Namespace) -> None:
    """Before any work: this shop has all that the flags ask to see."""
    if options.programme is not None and not (used_vehicles(instance) or rotation_names(instance)):
        raise InputError(
            "--programme is for vehicles, holds and places, but no vehicle serves this shop, nor has it those"
        )
    if options.cycles is not None:
        to_count(options.cycles, "--cycles")
        if not (options.plot and options.picture in ("gantt", "time-way")):
            raise InputError("--cycles is for --plot, with the picture gantt or time-way")
    if options.vehicle is not None and not (options.plot and options.picture == "time-way"):
        raise InputError("--vehicle is for --plot, with the picture time-way")
    if options.plot and options.picture == "time-way":
        chosen_vehicle(instance, options.vehicle)
    if options.plot and options.picture in ("g", "h"):
        from cpmodels.plots._graphs import require_drawable

        require_drawable(instance)


def _present(result: Result, options: Namespace, status: int) -> int:
    """The files come first, so that a closed pipe does not cost them."""
    status = save_all(partial(_write_programme, result), [options.programme], status)
    status = save_all(lambda _: _plot(result, options), [options.plot], status)
    print(dump(result.to_dict()) if options.json else result)
    return status


def _write_programme(result: Result, path: str) -> None:
    if result.schedule:
        save_programme(result, path)
    else:
        tell(f"warning: there is no schedule, so {path} was not written")


def _plot_conflict(instance: Instance, order: Order, options: Namespace) -> None:
    """For an order that no cycle time fits, whatever picture was asked for."""
    plots = plotting()
    try:
        ax = plots.g_graph(instance, order, durations=options.durations)
    except InputError:
        tell(f"warning: the conflict cannot be drawn for this shop, so {options.plot} was not written")
    else:
        plots.save(ax, options.plot)


def _plot(result: Result, options: Namespace) -> None:
    plots, schedule, picture = plotting(), result.schedule, options.picture
    if picture == "bounds" and result.history:
        ax = plots.bounds(result)
    elif not schedule:
        tell(f"warning: there is no schedule to draw, so {options.plot} was not written")
        return
    elif picture in ("g", "h"):
        draw = plots.g_graph if picture == "g" else plots.h_graph
        ax = draw(result.instance, schedule.order, durations=schedule.durations)
    elif picture == "time-way":
        ax = plots.time_way(result, vehicle=options.vehicle, cycles=options.cycles)
    else:
        ax = plots.gantt(result, by="job" if picture == "job" else "machine", cycles=options.cycles)
    plots.save(ax, options.plot)
