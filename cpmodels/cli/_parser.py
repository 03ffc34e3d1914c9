"""The commands, their flags and their exit statuses.

This module imports nothing heavy, and leaves numbers as text for the library.
"""

import argparse
from typing import Any

from cpmodels import __version__

OK = 0
#: Proved infeasible, or a failed check.
NEGATIVE = 1
BAD_INPUT = 2
NO_ANSWER = 3
INTERNAL_ERROR = 70
INTERRUPTED = 130
BROKEN_PIPE = 141

_METHODS = ("auto", "graph", "cpsat", "milp", "hybrid", "tabu")
_EXIT = (
    "exit status: 0 a schedule, or a passed check; 1 proved infeasible, or a failed check; 2 bad input; "
    "3 no answer in the time limit; 130 interrupted"
)


def exit_status(verdict: str, interrupted: bool) -> int:
    return INTERRUPTED if interrupted else {"infeasible": NEGATIVE, "unknown": NO_ANSWER}.get(verdict, OK)


def build_parser() -> argparse.ArgumentParser:
    description = "The cyclic job shop with bounded processing times: the least cycle time, proved."
    parser = argparse.ArgumentParser(prog="cpmodels", description=description, epilog=_EXIT, allow_abbrev=False)
    parser.add_argument("--version", action="version", version=f"cpmodels {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for add in (
        _show,
        _solve,
        _evaluate,
        _check,
        _verify,
        _analyze,
        _tradeoff,
        _whatif,
        _whynot,
        _margin,
        _plan,
        _report,
        _bench,
        _generate,
        _export,
        _table,
    ):
        add(commands)
    return parser


def _command(commands: Any, target: str, summary: str, *files: str) -> Any:
    name = target.rpartition(":")[2].removesuffix("_table")
    parser = commands.add_parser(
        name, help=summary, description=summary[0].upper() + summary[1:] + ".", allow_abbrev=False
    )
    parser.set_defaults(command=target)
    meanings = {
        "instance": "a shop, as CSV, TSV, xlsx, JSON, MiniZinc data or benchmark text; may be zipped",
        "certificate": "a file that solve --certificate wrote",
        "order": "an order file, or a result file",
        "solution": "a result file, a schedule as a table, or an order with a cycle_time",
    }
    for file in files:
        parser.add_argument(file, metavar=file.upper(), help=meanings[file])
    if files:
        _reading_flags(parser)
    return parser


def _durations(parser: Any) -> None:
    choices = ("free", "min", "suggested", "max", "pert")
    parser.add_argument(
        "--durations", choices=choices, default="free", help="choose them (free, the default), or fix them"
    )


def _question(parser: Any) -> None:
    _durations(parser)
    parser.add_argument(
        "--cycle-time", metavar="T", help="meet this takt time at the least cost; 245.5, 491/2, 0.5h or 90s"
    )
    parser.add_argument("--cycle-cost", metavar="C", help="minimise C * T + cost")


def _effort(parser: Any, scope: str) -> None:
    parser.add_argument(
        "--method", choices=_METHODS, default="auto", help="hybrid and tabu are heuristics (default: auto)"
    )
    _limits(parser, scope)


def _limits(parser: Any, scope: str) -> None:
    parser.add_argument("--time-limit", metavar="SECONDS", type=float, default=60, help=f"for {scope} (default: 60)")
    parser.add_argument("--workers", metavar="N", type=int, help="threads (default: all cores)")
    parser.add_argument("--seed", metavar="N", type=int, default=0, help="of the random choices (default: 0)")


def _variants(parser: Any) -> None:
    meaning = "plain, blocking, no-wait, or fields for the whole shop, as in max_wait=20,pallets=2"
    parser.add_argument("--variant", metavar="NAME", nargs="+", action="extend", default=[], help=meaning)


def _json(parser: Any) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON document")


def _outputs(parser: Any, pictures: tuple[str, ...]) -> None:
    _json(parser)
    formats = "write JSON, a table (.csv, .tsv), a workbook (.xlsx) or the report (.html); may be repeated"
    parser.add_argument("-o", "--output", metavar="FILE", action="append", help=formats)
    parser.add_argument("--plot", metavar="FILE", help="draw a picture as .png, .svg or .pdf")
    parser.add_argument("--picture", choices=pictures, default="gantt", help="what --plot draws (default: gantt)")
    parser.add_argument("--cycles", metavar="N", type=int, help="how many cycles the picture shows (default: 1)")
    parser.add_argument("--vehicle", metavar="NAME", help="whose time-way diagram, if the shop has several vehicles")
    parser.add_argument("--programme", metavar="FILE", help="write what vehicles, operators and places do, as a table")


def _tolerance(parser: Any) -> None:
    _durations(parser)
    parser.add_argument("--tolerance", metavar="TIME", help="for rounded times (default: from their decimals, else 0)")


def _show(commands: Any) -> None:
    _json(_command(commands, "_reading:show", "print what was understood of a shop's file", "instance"))


def _solve(commands: Any) -> None:
    parser = _command(
        commands, "_solving:solve", "find the least cycle time, or the cheapest way to meet one", "instance"
    )
    _question(parser)
    then = "keep the least cycle time, and then minimise the cost, or the work in process, over all orders"
    parser.add_argument("--then", choices=("cost", "wip"), help=then)
    _effort(parser, "the whole run")
    parser.add_argument("--initial", metavar="ORDER", help="start from this order or result file")
    parser.add_argument("--certificate", metavar="FILE", help="write the proof of the least cycle time, for verify")
    _outputs(parser, ("gantt", "job", "time-way", "g", "h", "bounds"))
    group = parser.add_argument_group("methods")
    group.add_argument(
        "--solver", default="highs", metavar="NAME", help="milp: any solver that Pyomo knows (default: highs)"
    )
    group.add_argument("--iterations", metavar="N", type=int, help="tabu, hybrid: stop after N moves, reproducibly")
    group.add_argument("--first-phase", choices=("tsab", "itsab"), default="tsab", help="of hybrid (default: tsab)")
    group.add_argument("--second-phase", choices=("graph", "lp"), default="graph", help="of hybrid (default: graph)")
    group.add_argument("--log", action="store_true", help="show the solver's own log on standard error")


def _evaluate(commands: Any) -> None:
    parser = _command(
        commands, "_solving:evaluate", "give an order's cycle time, makespan and bounds", "instance", "order"
    )
    _durations(parser)
    parser.add_argument(
        "--route", choices=("graph", "decomposition", "lp"), default="graph", help="to T (default: graph)"
    )
    parser.add_argument("--labeling", choices=("ac", "ac*"), default="ac*", help="of H (default: ac*)")
    _outputs(parser, ("gantt", "job", "time-way", "g", "h"))


def _check(commands: Any) -> None:
    summary = "check a schedule, or an order with a claimed cycle time"
    parser = _command(commands, "_checking:check", summary, "instance", "solution")
    _tolerance(parser)
    _json(parser)
    parser.add_argument(
        "--plot", metavar="FILE", help="draw H, with the critical cycle or the one that refutes the claim"
    )


def _verify(commands: Any) -> None:
    summary = "check the proof of a least cycle time, or of its bound"
    parser = _command(commands, "_checking:verify", summary, "instance", "certificate")
    parser.add_argument("--workers", metavar="N", type=int, help="threads (default: all cores)")
    parser.add_argument("--plain", action="store_true", help="check the steps in plain Python, which is far slower")
    _json(parser)


def _analyze(commands: Any) -> None:
    summary = "give a schedule's slack, utilisation, flow times and work in process"
    parser = _command(commands, "_checking:analyze", summary, "instance", "solution")
    _tolerance(parser)
    _json(parser)


def _tradeoff(commands: Any) -> None:
    parser = _command(commands, "_solving:tradeoff", "list cost against cycle time", "instance")
    parser.add_argument("--points", metavar="N", type=int, default=6, help="evenly spaced cycle times (default: 6)")
    parser.add_argument("--exact", action="store_true", help="the whole curve, as straight stretches and jumps")
    _effort(parser, "all points together")
    _json(parser)
    parser.add_argument("-o", "--output", metavar="FILE", help="write the curve, with its schedules, as JSON")
    parser.add_argument("--plot", metavar="FILE", help="draw the curve as .png, .svg or .pdf")


def _answer(parser: Any, further_formats: str = "") -> None:
    _json(parser)
    formats = f"write JSON, a table (.csv, .tsv), {further_formats}a workbook (.xlsx) or the report (.html)"
    parser.add_argument("-o", "--output", metavar="FILE", action="append", help=f"{formats}; may be repeated")


def _question_with_solves(commands: Any, name: str, summary: str) -> Any:
    parser = _command(commands, f"_planning:{name}", summary, "instance")
    parser.add_argument("solution", metavar="SOLUTION", nargs="?", help="the schedule in hand (default: solve first)")
    parser.set_defaults(durations="free", tolerance=None)
    _limits(parser, "all solves together")
    _answer(parser)
    return parser


def _whatif(commands: Any) -> None:
    parser = _question_with_solves(commands, "whatif", "rank changes to the shop by how much they shorten the cycle")
    parser.add_argument("--faster", metavar="PERCENT", default="10", help="for a faster step or move (default: 10)")


def _whynot(commands: Any) -> None:
    parser = _question_with_solves(commands, "whynot", "say what keeps the shop from meeting a takt time")
    parser.add_argument("--cycle-time", metavar="T", required=True, help="the takt time; 245.5, 491/2, 0.5h or 90s")


def _margin(commands: Any) -> None:
    parser = _question_with_solves(commands, "margin", "say how late each step may be, and what a margin costs")
    parser.add_argument("--margin", metavar="TIME", help="solve again with this reserve on every wait and move")
    parser.add_argument("--steps", action="store_true", help="give each step the margin too")
    parser.add_argument("--save-shop", metavar="FILE", help="write the shop with the margin, to solve and to plan")


def _calendar(parser: Any, required: bool) -> None:
    parser.add_argument("--cycles", metavar="N", required=required, help="how many cycles the plan makes")
    parser.add_argument("--start", metavar="DATE", required=required, help='as in "2027-01-04 06:00"')
    shift = 'as in 06:00-14:00 or "Mon-Fri 22:00-06:00"; may be repeated (default: around the clock)'
    parser.add_argument("--shift", metavar="FROM-TO", action="append", default=[], help=shift)


def _plan(commands: Any) -> None:
    parser = _command(commands, "_planning:plan", "unroll a schedule into dated work", "instance", "solution")
    _calendar(parser, required=True)
    _answer(parser, "a picture (.png, .svg, .pdf), ")
    parser.add_argument("--plot", metavar="FILE", help="draw the plan as .png, .svg or .pdf")
    _tolerance(parser)


def _report(commands: Any) -> None:
    summary = "write a schedule's report as one HTML file, or its workbook"
    parser = _command(commands, "_planning:report", summary, "instance", "solution")
    parser.add_argument("-o", "--output", metavar="FILE", action="append", required=True, help=".html or .xlsx")
    _tolerance(parser)
    group = parser.add_argument_group("adding the answers of other commands")
    group.add_argument("--whatif", action="store_true", help="the changes that shorten the cycle")
    group.add_argument("--whynot", metavar="T", help="what keeps the shop from meeting this takt time")
    group.add_argument("--margin", metavar="TIME", help="what this reserve on every wait and move costs")
    _calendar(group, required=False)
    _limits(group, "all solves together")


def _bench(commands: Any) -> None:
    parser = _command(commands, "_research:bench", "measure methods and your own heuristics against the optimum")
    parser.add_argument("instances", metavar="INSTANCE", nargs="+", help="files, or folders of them")
    several: dict[str, Any] = {"nargs": "+", "action": "extend", "default": []}
    parser.add_argument("--method", metavar="NAME", choices=_METHODS, help=", ".join(_METHODS), **several)
    heuristic = 'takes (instance, time_limit, seed); with a name and parameters, "hot=mine:anneal(heat=9)"'
    parser.add_argument("--heuristic", metavar="MODULE:FUNCTION", help=heuristic, **several)
    parser.add_argument(
        "--program", metavar="COMMAND", action="append", default=[], help="a command that prints an order"
    )
    parser.add_argument("-o", "--output", metavar="FOLDER", required=True, help="the same command resumes there")
    parser.add_argument("--time-limit", metavar="SECONDS", type=float, default=60, help="for each run (default: 60)")
    parser.add_argument("--seeds", "--seed", metavar="N", type=int, help="the seeds to run (default: 0)", **several)
    _question(parser)
    _variants(parser)
    parser.add_argument("--workers", metavar="N", type=int, default=1, help="cores for each run (default: 1)")
    parser.add_argument("--parallel", metavar="N", type=int, help="runs at once (default: as the cores allow)")
    proof = "for an optimum that the table lacks (default: 60)"
    parser.add_argument("--proof-time-limit", metavar="SECONDS", type=float, default=60, help=proof)
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler")
    _json(parser)
    _reading_flags(parser)


def _generate(commands: Any) -> None:
    parser = _command(commands, "_research:generate", "write a random instance")
    parser.add_argument("--jobs", metavar="N", type=int, required=True, help="each visits every machine once")
    parser.add_argument("--machines", metavar="M", type=int, required=True, help="numbered from 0")
    seeds = parser.add_mutually_exclusive_group()
    seeds.add_argument("--seed", metavar="N", type=int, help="(default: 0)")
    seeds.add_argument(
        "--taillard", metavar=("TIME_SEED", "MACHINE_SEED"), type=int, nargs=2, help="his published seeds"
    )
    parser.add_argument(
        "--spread", metavar="FRACTION", default="0", help="0.2 gives ranges of 20 %% each way (default: 0)"
    )
    parser.add_argument("--independent", action="store_true", help="draw each operation's range and cost on its own")
    fields = "fields to draw, as in blocking=0.3 vehicle"
    parser.add_argument("--cell", metavar="FIELD[=SHARE]", nargs="+", action="extend", default=[], help=fields)
    parser.add_argument("--operators", metavar="N", type=int, default=1, help="for needs and holds (default: 1)")
    parser.add_argument("--vehicles", metavar="N", type=int, default=1, help="for vehicle (default: 1)")
    parser.add_argument("-o", "--output", metavar="FILE", required=True, help=".json, .csv, .tsv, .xlsx or .txt")


def _export(commands: Any) -> None:
    parser = _command(
        commands, "_reading:export", "write a model for another solver, or convert an instance", "instance"
    )
    formats = "a model as .lp, .mps or .pbtxt; the instance as .json, .csv, .tsv, .xlsx, .txt or .fjs"
    parser.add_argument("-o", "--output", metavar="FILE", required=True, help=formats)
    _question(parser)
    parser.add_argument("--grid", metavar="1/N", help="make the model's times multiples of this")


def _table(commands: Any) -> None:
    summary = "show, check or rebuild the table of best known cycle times"
    parser = commands.add_parser("table", help=summary)
    actions = parser.add_subparsers(title="actions", metavar="ACTION", required=True)
    show = _command(actions, "_research:show_table", "list the entries")
    _json(show)
    check = _command(actions, "_research:check_table", "evaluate and check the stored order of each instance")
    rebuild = _command(actions, "_research:rebuild_table", "solve each instance afresh, and keep what is better")
    merge = _command(actions, "_research:merge_table", "check another table's orders, and keep those that are better")
    merge.add_argument("--table", metavar="FILE", required=True, help="such as a campaign's best-orders.json")
    merge.add_argument("-o", "--output", metavar="FILE", required=True, help="the table to improve")
    for action in (show, check, rebuild, merge):
        _variants(action)
    for action in (check, rebuild, merge):
        action.add_argument("instances", metavar="INSTANCE", nargs="+", help="files, or folders of them")
        _reading_flags(action)
    for action in (show, check):
        action.add_argument("--table", metavar="FILE", help="(default: the one that comes with cpmodels)")
    rebuild.add_argument("-o", "--output", metavar="FILE", required=True, help="the table to create or to improve")
    _effort(rebuild, "each instance")
    rebuild.add_argument("--verify", action="store_true", help="verify a certificate of each optimum, and record that")
    rebuild.add_argument("--resume", action="store_true", help="skip what is proved, or has had this time limit")


def _reading_flags(parser: Any) -> None:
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
