"""The planner's questions on the example cells, and the time that a plan takes as it grows. It needs no instances."""

import runpy
import tempfile
import time
from pathlib import Path

from common import Table

import cpmodels
from graph_eval import compile_kernels

EXAMPLES = Path(__file__).parents[1] / "examples"
CELLS = ("robot_cell", "laboratory", "plating_line", "assembly_line", "two_grippers", "batch_oven")
PAGE, START = "planning.md", "2027-01-04 06:00"


def timed(work, *arguments, **keywords):
    began = time.perf_counter()
    return work(*arguments, **keywords), time.perf_counter() - began


def example(name):
    return runpy.run_path(str(EXAMPLES / f"{name}.py"))["shop"]()


def questions() -> None:
    table = Table(PAGE, "Example cells", "cell", "`solve`", "`--then wip`", "`whatif`", "changes proved", "`whynot`")
    for name in CELLS:
        shop = example(name)
        result, solving = timed(cpmodels.solve, shop)
        least, stocking = timed(cpmodels.solve, shop, then="wip")
        answer, changing = timed(cpmodels.whatif, shop)
        cause, explaining = timed(cpmodels.why_not, shop, result.cycle_time * 99 / 100)
        proved = sum(change.status in ("optimal", "infeasible") for change in answer.changes)
        table.add(
            name.replace("_", " "),
            f"{solving:.2f} s" + ", not proved" * (result.status != "optimal"),
            f"{stocking:.2f} s" + ", not proved" * (least.status != "optimal"),
            f"{changing:.1f} s",
            f"{proved} of {len(answer.changes) + len(answer.untried)}",
            f"{explaining:.1f} s" + ", not minimal" * (not (cause.minimal or cause.overloaded)),
        )
    table.publish("`whynot` is asked for a takt 1 % below the least cycle time.")


def plans() -> None:
    table = Table(PAGE, "Long plans", "plating line", "rows", "plan and check", "CSV", "workbook")
    result, totals = cpmodels.solve(example("plating_line")), {}
    with tempfile.TemporaryDirectory() as folder:
        for label, shifts in (("around the clock", []), ("one shift a day", ["06:00-14:00"])):
            for cycles in (1000, 10_000):
                plan, planning = timed(cpmodels.plan, result, cycles, START, shifts=shifts)
                seconds = [planning, *(timed(plan.save, Path(folder, f"plan.{kind}"))[1] for kind in ("csv", "xlsx"))]
                table.add(
                    label, f"{cycles * len(result.instance.operations):,}", *(f"{each:.2f} s" for each in seconds)
                )
                totals[cycles] = totals.get(cycles, 0) + sum(seconds[:2])
    table.publish(f"With its CSV file, ten times the cycles take {totals[10_000] / totals[1000]:.1f} times as long.")


if __name__ == "__main__":
    compile_kernels()
    # The first plan imports SciPy, and the first solve the solvers.
    cpmodels.plan(cpmodels.solve(example("batch_oven")), 1, START, shifts="06:00-14:00")
    questions()
    plans()
