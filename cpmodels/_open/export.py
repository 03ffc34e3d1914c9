"""Models and instances as files for other programs."""

from pathlib import Path

from cpmodels._files.content import suffix_among
from cpmodels._files.files import PathLike, require_writable
from cpmodels._files.instances import INSTANCE_SUFFIXES, write
from cpmodels._result.question import Question
from graph_eval import InputError, Instance
from graph_eval.shop.builder import Shop
from graph_eval.shop.exact import Number
from graph_eval.shop.instance import DurationMode, as_instance


def export(
    instance: Instance | Shop,
    path: PathLike,
    *,
    durations: DurationMode = "free",
    cycle_time: Number | None = None,
    cycle_cost: Number | None = None,
    grid: Number | None = None,
) -> None:
    """Write the MILP (lp, mps), the CP-SAT model (pbtxt) or the instance (json, csv, tsv, xlsx, txt).

    The keywords are those of the open models, whose own ``export`` writes a model that you have changed.
    """
    instance = as_instance(instance, "export")
    suffix = suffix_among(path, (".lp", ".mps", ".pbtxt", *INSTANCE_SUFFIXES))
    question = Question.of(durations, cycle_time, cycle_cost, instance.time_unit)
    require_writable(path)
    if suffix == ".pbtxt":
        from cpmodels._open.cpsat.model import self_contained

        self_contained(instance, question, grid).export(path)
    elif suffix in (".lp", ".mps"):
        from cpmodels._open.milp.model import MilpModel

        MilpModel(instance, durations=durations, cycle_time=cycle_time, cycle_cost=cycle_cost, grid=grid).export(path)
    elif question != Question("free", None, None) or grid is not None:
        raise InputError(f"{Path(path)}: durations, an objective and a grid belong to a model: write lp, mps or pbtxt")
    else:
        write(instance, path)
