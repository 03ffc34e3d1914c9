"""The flags that say how to read an instance. The parser imports this, so it imports nothing heavy."""

import sys
from argparse import Namespace
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from graph_eval import Instance

_KEYWORDS = (
    *("pick", "columns", "layout", "setups", "sheet", "encoding", "decimal", "time_unit"),
    *("cycles_in_shop", "interleave", "take_turns"),
)


def add_reading_flags(parser: Any) -> None:
    group = parser.add_argument_group("reading files")
    group.add_argument("--pick", metavar="NAME|NUMBER", help="one of the file's instances; numbers count from 1")
    group.add_argument(
        "--column",
        metavar="FIELD=HEADER",
        dest="columns",
        action="append",
        help='what a column holds, as in "job=Routing ID" or ignore=Tool; may be repeated',
    )
    group.add_argument("--layout", metavar="NAME", help="for a file that can be read in two ways (default: detected)")
    group.add_argument("--setups", metavar="FILE", help="setups or travel times: a from/to matrix, or a list of pairs")
    group.add_argument("--sheet", metavar="NAME", help="the workbook's sheet with the operations")
    group.add_argument("--encoding", metavar="NAME", help="such as cp1250 (default: detected)")
    group.add_argument("--decimal", metavar="point|comma", help="the decimal mark (default: detected)")
    group.add_argument("--time-unit", metavar="s|min|h", help="the unit of plain numbers, and of the result")
    group = parser.add_argument_group("changing the shop")
    group.add_argument("--cycles-in-shop", metavar="H", help="at most H cycles at once; with 1, T is the makespan")
    group.add_argument("--interleave", action="store_true", default=None, help="let machines mix cycles")
    group.add_argument("--take-turns", action="store_true", default=None, help="any free unit serves any piece")


def reading_keywords(options: Namespace) -> dict[str, Any]:
    return {name: getattr(options, name, None) for name in _KEYWORDS}


def read_instance(options: Namespace) -> "Instance":
    """Wherever anything was inferred, this says what was understood before any work begins."""
    from cpmodels._files.instances import understand
    from cpmodels._show.understanding import in_brief

    (understood,) = understand(options.instance, **reading_keywords(options))
    for line in in_brief(understood):
        print(line, file=sys.stderr)
    return understood.instance
