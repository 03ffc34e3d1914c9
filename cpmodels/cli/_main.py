"""From the command line to a command, and from whatever goes wrong to a message and an exit status."""

import contextlib
import io
import os
import re
import sys
import time
import warnings
from argparse import Namespace
from collections.abc import Sequence
from importlib import import_module

from cpmodels.cli._parser import BAD_INPUT, BROKEN_PIPE, INTERNAL_ERROR, INTERRUPTED, NO_ANSWER, OK, build_parser


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    options = build_parser().parse_args(arguments, Namespace(began=time.monotonic()))
    try:
        return _run(options)
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
        return INTERRUPTED
    except BrokenPipeError:
        # The reader has gone, as `head` does. Python would complain again on flushing at its exit.
        with contextlib.suppress(OSError):
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return BROKEN_PIPE


def _run(options: Namespace) -> int:
    # Imported only now, so that --help and usage errors come at once.
    from cpmodels._files.account import messages_of
    from cpmodels._solve.outputs import UnsavedWarning
    from cpmodels.cli._console import tell, watching_the_compiler
    from graph_eval import InfeasibleOrder, InputError, InputWarning

    unsaved = []

    def show_warning(message: Warning | str, *_: object, **__: object) -> None:
        if isinstance(message, UnsavedWarning):
            unsaved.append(message)
            tell(f"error: {message}")
        else:
            tell(f"warning: {message}")

    module, function = options.command.split(":")
    with warnings.catch_warnings(), watching_the_compiler():
        warnings.simplefilter("default", InputWarning)
        warnings.simplefilter("always", UnsavedWarning)
        warnings.showwarning = show_warning
        try:
            status = int(getattr(import_module(f"cpmodels.cli.{module}"), function)(options))
            sys.stdout.flush()
            return BAD_INPUT if unsaved and status == OK else status
        except BrokenPipeError:
            raise
        except (InputError, InfeasibleOrder, OSError) as error:
            for message in messages_of(error):
                # A question has a line for each answer.
                for line in re.split(r"\n(?=  --)", f"error: {message}"):
                    tell(line)
            return BAD_INPUT
        except MemoryError:
            tell("error: there is not enough memory for this instance; try --method tabu")
            return NO_ANSWER
        except Exception as error:
            if os.environ.get("CPMODELS_TRACEBACK"):
                raise
            tell(f"internal error: {error!r}; please report it, with the output under CPMODELS_TRACEBACK=1")
            return INTERNAL_ERROR
