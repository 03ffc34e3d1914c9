"""The commands generate and export."""

from argparse import Namespace

import cpmodels
from cpmodels.cli._console import require_outputs
from cpmodels.cli._reading import read_instance
from cpmodels.cli._status import OK


def generate(options: Namespace) -> int:
    require_outputs(options)
    if options.taillard:
        instance = cpmodels.taillard(options.jobs, options.machines, *options.taillard, spread=options.spread)
    else:
        instance = cpmodels.generate(options.jobs, options.machines, seed=options.seed or 0, spread=options.spread)
    cpmodels.write(instance, options.output)
    return OK


def export(options: Namespace) -> int:
    require_outputs(options, options.instance)
    settings = {name: getattr(options, name) for name in ("durations", "cycle_time", "cycle_cost", "grid")}
    cpmodels.export(read_instance(options), options.output, **settings)
    return OK
