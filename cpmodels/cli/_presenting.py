"""What solve and evaluate give beside their result: its text, a picture, and the vehicles' programme."""

from argparse import Namespace

from cpmodels._files.json_text import dump
from cpmodels._result.result import Result
from cpmodels._show.chart import chosen_vehicle, used_vehicles
from cpmodels._show.saving import save_programme
from cpmodels.cli._console import plotting, tell
from graph_eval import InputError, Instance, Order
from graph_eval.shop.exact import to_count


def require_presentable(instance: Instance, options: Namespace) -> None:
    """Before any work: this shop has all that the flags ask to see."""
    if options.programme is not None and not used_vehicles(instance):
        raise InputError("--programme lists the runs of vehicles, but no vehicle serves this shop")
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


def present(result: Result, options: Namespace) -> None:
    """A closed pipe must not cost the files, and a file that cannot be written must cost no other output."""
    try:
        try:
            if options.programme is not None:
                _write_programme(result, options.programme)
        finally:
            if options.plot:
                _plot(result, options)
    finally:
        print(dump(result.to_dict()) if options.json else result)


def _write_programme(result: Result, path: str) -> None:
    if result.schedule:
        save_programme(result, path)
    else:
        tell(f"warning: there is no schedule, so {path} was not written")


def plot_conflict(instance: Instance, order: Order, options: Namespace) -> None:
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
