"""Reading an instance as the flags say, and the commands that need no more: show and export."""

import sys
import warnings
from argparse import Namespace
from typing import Any

import cpmodels
from cpmodels._files.instances import understand
from cpmodels._show.understanding import describe_understood, in_brief, understood_document
from cpmodels.cli._console import print_json, require_outputs
from cpmodels.cli._parser import OK
from graph_eval import InputWarning, Instance

_KEYWORDS = (
    *("pick", "columns", "layout", "setups", "sheet", "encoding", "decimal", "time_unit"),
    *("cycles_in_shop", "interleave", "take_turns"),
)


def reading_keywords(options: Namespace) -> dict[str, Any]:
    return {name: getattr(options, name, None) for name in _KEYWORDS}


def read_instance(options: Namespace) -> Instance:
    """Wherever anything was inferred, this says what was understood before any work begins."""
    (understood,) = understand(options.instance, **reading_keywords(options))
    for line in in_brief(understood):
        print(line, file=sys.stderr)
    return understood.instance


def show(options: Namespace) -> int:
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
