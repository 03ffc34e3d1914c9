"""The commands show and export."""

import warnings
from argparse import Namespace

import cpmodels
from cpmodels._files.instances import understand
from cpmodels.cli._console import print_json, require_outputs
from cpmodels.cli._parser import OK
from cpmodels.cli._reading import read_instance, reading_keywords
from graph_eval import InputWarning


def show(options: Namespace) -> int:
    from cpmodels._show.understanding import describe_understood, understood_document

    # The output ends with the same words as the warnings.
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        (understood,) = understand(options.instance, **reading_keywords(options))
    if options.json:
        print_json(understood_document(understood))
    else:
        print(describe_understood(understood))
    return OK


def export(options: Namespace) -> int:
    require_outputs(options, options.instance)
    settings = {name: getattr(options, name) for name in ("durations", "cycle_time", "cycle_cost", "grid")}
    cpmodels.export(read_instance(options), options.output, **settings)
    return OK
