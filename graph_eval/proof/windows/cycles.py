"""Cycles that no single lane shows: through several windows, deadlocks, and any at all in a complete order.

Each function that finds one blames its pairs.
"""

from graph_eval.proof.block import Block
from graph_eval.proof.learner.clauses import blame
from graph_eval.proof.learner.state import NONE
from graph_eval.proof.vectors import upper
from graph_eval.proof.windows.explanation import trace
from graph_eval.runtime.jit import helper


@helper
def overruns_windows(s: Block) -> bool:
    """Bellman and Ford on the table of longest paths from each window's opening to each window's close."""
    windows, last = s.windows, NONE
    for window in range(windows):
        longest = s.path[s.closers[s.closers_start[window]]]
        for place in range(s.closers_start[window] + 1, s.closers_start[window + 1]):
            longest = upper(longest, s.path[s.closers[place]])
        s.table[window], s.distance[window] = longest, 0
    for _ in range(windows + 1):
        last = NONE
        for window in range(windows):
            allowed = s.height[window] * s.numerator
            farthest, parent = s.distance[window] + allowed, NONE
            for lane in range(windows):
                length = s.table[window, lane]
                if length >= 0 and s.distance[lane] + length * s.denominator > farthest:
                    farthest, parent = s.distance[lane] + length * s.denominator, lane
            if parent != NONE:
                s.distance[window], s.parent[window], last = farthest - allowed, parent, window
        if last == NONE:
            return False
    for _ in range(windows):
        last = s.parent[last]
    window = last
    while True:
        lane, place = s.parent[window], s.closers_start[window]
        while s.path[s.closers[place], lane] < s.table[window, lane]:
            place += 1
        trace(s, s.closers[place], lane, s.table[window, lane])
        window = lane
        if window == last:
            return True


@helper
def _blame_neighbours(s: Block, before: int, after: int, wraps: bool) -> None:
    """Blame the pairs that keep all other operations of the machine from coming between these two."""
    row_before, row_after = 2 * before * s.stride, (2 * after + 1) * s.stride
    for mate in s.settled[2 * before] & s.settled[2 * after + 1] if wraps else s.settled[2 * before]:
        blame(s, s.arc[row_before + mate])
    for mate in s.settled[2 * before] & s.settled[2 * after + 1] if wraps else s.settled[2 * after + 1]:
        blame(s, s.arc[row_after + mate])


@helper
def _blame_cycle(s: Block, op: int, is_exact: bool) -> None:
    """Follow ``parent`` from an operation that leads to a cycle, and blame the pairs along that cycle."""
    for _ in range(s.operations + 1):
        op = s.parent[op]
    after = op
    while True:
        before = s.parent[after]
        if s.by_machine[after]:
            cell = 2 * after * s.stride + s.slot[before]
            wraps = before == after or not s.holds[s.arc[cell]]
            if not wraps:
                blame(s, s.arc[cell])
            assumed = s.load[after] if wraps else s.gain_in[cell]
            if is_exact and s.gap[cell] + s.duration[after] > assumed:
                _blame_neighbours(s, before, after, wraps)
        after = before
        if after == op:
            return


@helper
def deadlocks(s: Block) -> bool:
    """Sort the operations into ``topological`` along routes and settled pairs, by depth-first search."""
    unseen, on_stack, done = 0, 1, 2
    for op in range(s.operations):
        s.colour[op] = unseen
    count = 0
    for root in range(s.operations):
        depth = 0
        s.stack[0] = root
        while depth >= 0 and s.colour[root] != done:
            op, before = s.stack[depth], NONE
            s.colour[op] = on_stack
            for mate in s.settled[2 * op]:
                if s.colour[op - s.slot[op] + mate] != done:
                    before, s.by_machine[op] = op - s.slot[op] + mate, 1
            if s.source[2 * op] != NONE and s.colour[s.source[2 * op] >> 1] != done:
                before, s.by_machine[op] = s.source[2 * op] >> 1, 0
            s.parent[op] = before
            if before == NONE:
                s.colour[op], s.topological[count] = done, op
                count, depth = count + 1, depth - 1
            elif s.colour[before] == on_stack:
                _blame_cycle(s, op, False)
                return True
            else:
                depth += 1
                s.stack[depth] = before
    return False


@helper
def _relax(s: Block, op: int, before: int, lag: int, height: int, by_machine: bool) -> bool:
    distance = s.distance[before] + (lag + s.duration[op]) * s.denominator - height * s.numerator
    if distance <= s.distance[op]:
        return False
    s.distance[op], s.parent[op], s.by_machine[op] = distance, before, by_machine
    return True


@helper
def overruns_exactly(s: Block) -> bool:
    """Bellman and Ford on H(π) of a complete order that `deadlocks` has sorted, with every window and exact setups."""
    gate = s.topological[s.operations] = s.operations
    for place in range(gate):
        op = s.topological[place]
        s.last_on[op - s.slot[op]] = op
    for op in range(gate + 1):
        s.distance[op], s.parent[op] = 0, NONE
    while True:
        farthest = NONE
        for place in range(gate + 1):
            op, has_grown = s.topological[place], False
            if op != gate:
                before, s.last_on[op - s.slot[op]] = s.last_on[op - s.slot[op]], op
                cell = 2 * op * s.stride + s.slot[before]
                wraps = before == op or not s.holds[s.arc[cell]]
                has_grown = _relax(s, op, before, s.gap[cell], 1 if wraps else 0, True)
            for arc in range(s.fixed_start[op], s.fixed_start[op + 1]):
                has_grown |= _relax(s, op, s.fixed_tail[arc], s.fixed_lag[arc], s.fixed_height[arc], False)
            if has_grown and (farthest == NONE or s.distance[op] > s.distance[farthest]):
                farthest = op
        if farthest == NONE:
            return False
        for _ in range(gate + 1):
            if farthest != NONE:
                farthest = s.parent[farthest]
        if farthest != NONE:
            _blame_cycle(s, farthest, True)
            return True
