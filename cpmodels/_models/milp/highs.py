"""HiGHS in this process. Pyomo's interface would take over the output, and could be neither watched nor stopped."""

from concurrent.futures import ThreadPoolExecutor
from itertools import accumulate
from typing import Any

import highspy
import numpy as np

from cpmodels._models.milp.program import Listener, Outcome, Program
from graph_eval import InputError
from graph_eval.runtime.stopping import Stop

_NODES_FOR_A_START = 100
_STATES = highspy.HighsModelStatus
_WITHOUT_A_SOLUTION = {
    _STATES.kInfeasible: Outcome("infeasible"),
    _STATES.kUnbounded: Outcome("unbounded"),
    _STATES.kUnboundedOrInfeasible: Outcome("no optimum"),
}


def load_into_highs(program: Program) -> highspy.Highs:
    lp, columns, lines = highspy.HighsLp(), program.columns, program.lines
    costs = np.zeros(len(columns))
    costs[list(program.costs)] = list(program.costs.values())
    lp.num_col_, lp.num_row_, lp.col_cost_, lp.offset_ = len(columns), len(lines), costs, program.offset
    lp.row_lower_, lp.row_upper_ = [line.low for line in lines], [line.high for line in lines]
    bounds = [column.bounds for column in columns]
    lp.col_lower_, lp.col_upper_ = [low for low, _ in bounds], [high for _, high in bounds]
    if any(column.is_whole for column in columns):
        kinds = highspy.HighsVarType
        lp.integrality_ = [kinds.kInteger if column.is_whole else kinds.kContinuous for column in columns]
    lp.a_matrix_.format_ = highspy.MatrixFormat.kRowwise
    lp.a_matrix_.start_ = list(accumulate((len(line.columns) for line in lines), initial=0))
    lp.a_matrix_.index_ = [place for line in lines for place in line.columns]
    lp.a_matrix_.value_ = [factor for line in lines for factor in line.factors]
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    if highs.passModel(lp) == highspy.HighsStatus.kError:
        raise InputError("HiGHS rejects the model: its numbers are too large or too small; use another unit of time")
    return highs


def run_highs(program: Program, stop: Stop, seed: int, listener: Listener, gap: float) -> Outcome:
    highs = load_into_highs(program)
    options = {
        "threads": 1,
        "random_seed": seed % 2**31,
        "time_limit": stop.remaining,
        "mip_rel_gap": 0.0,
        "mip_abs_gap": gap / program.worth,
        # A binary that is off by e loosens a disjunction by e * big-M.
        "mip_feasibility_tolerance": 1e-7,
        "output_flag": bool(listener.log),
        "log_to_console": False,
    }
    for option, value in options.items():
        highs.setOptionValue(option, value)
    is_integral = any(column.is_whole for column in program.columns)
    if is_integral and (start := _completed_start(program, stop)):
        highs.setSolution(len(start), np.array(list(start), np.int32), np.array(list(start.values()), float))
    _subscribe(highs, program, stop, listener, is_integral)
    ending = _run(highs)

    info, status = highs.getInfo(), highs.getModelStatus()
    if status in _WITHOUT_A_SOLUTION:
        return _WITHOUT_A_SOLUTION[status]
    solved = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
    if ending == highspy.HighsStatus.kError and status == _STATES.kNotset:
        raise InputError("HiGHS failed to start on this model; its log says why")
    if solved:
        program.adopt(highs.getSolution().col_value)
    if status == _STATES.kOptimal:
        bound = info.mip_dual_bound if is_integral else info.objective_function_value
        return Outcome("optimal", solved, bound * program.worth)
    if is_integral and status in (_STATES.kTimeLimit, _STATES.kInterrupt):
        return Outcome("stopped", solved, info.mip_dual_bound * program.worth)
    return Outcome("stopped", solved)


def _run(highs: highspy.Highs) -> Any:
    # HiGHS keeps a pool of workers for each thread, and fails on one that has used another number of them.
    with ThreadPoolExecutor(1, thread_name_prefix="cpmodels-highs") as pool:
        return pool.submit(highs.run).result()


def _completed_start(program: Program, stop: Stop) -> dict[int, float]:
    """HiGHS would complete a partial start itself, but report the bounds of that search as if they held for all."""
    start = program.start()
    whole = [place for place, column in enumerate(program.columns) if column.is_whole]
    if not start or all(place in start for place in whole):
        return start
    highs = load_into_highs(program)
    for place in start.keys() & whole:
        highs.changeColBounds(place, start[place], start[place])
    for option, value in {"threads": 1, "time_limit": stop.remaining, "mip_max_nodes": _NODES_FOR_A_START}.items():
        highs.setOptionValue(option, value)
    highs.cbMipInterrupt.subscribe(lambda event: event.interrupt(bool(stop)))
    _run(highs)
    is_solved = highs.getInfo().primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
    return dict(enumerate(highs.getSolution().col_value)) if is_solved else {}


def _subscribe(highs: highspy.Highs, program: Program, stop: Stop, listener: Listener, is_integral: bool) -> None:
    def on_solution(event: Any) -> None:
        program.adopt(event.data_out.mip_solution)
        listener.solution()

    def on_node(event: Any) -> None:
        listener.bound(event.data_out.mip_dual_bound * program.worth)
        event.interrupt(bool(stop))

    highs.cbMipImprovingSolution.subscribe(on_solution)
    highs.cbMipInterrupt.subscribe(on_node)
    if not is_integral:
        highs.cbSimplexInterrupt.subscribe(lambda event: event.interrupt(bool(stop)))
    if log := listener.log:
        highs.cbLogging.subscribe(lambda event: log(event.message.rstrip("\n")))
