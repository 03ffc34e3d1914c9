"""One run of the tabu search on T(π), driven in slices."""

from collections.abc import Callable
from fractions import Fraction

import numpy as np

from graph_eval.graph.kernel_layout import Ints, Links
from graph_eval.graph.plain_graph import PlainGraph
from graph_eval.runtime.stopping import WORK_PER_SLICE, Stop
from graph_eval.search import walk_kernel as kernel
from graph_eval.search.moves_kernel import Paths, load

_SETTLING_ROUNDS = 12
# A reversed pair is tabu for between one and two tenures. Below 4 the search goes round in circles.
_TENURES = (4, 7)
# The farthest that an operation moves. With setups every pair within a block is a move, so there are many more.
_REACH, _REACH_WITH_SETUPS = 24, 8


def walk(
    graph: PlainGraph,
    start: Ints,
    generator: np.random.Generator,
    stop: Stop,
    *,
    patience: int,
    budget: float,
    target: Fraction,
    report: Callable[[Fraction, Ints], None] | None = None,
) -> tuple[Fraction, Ints, int]:
    """Search until ``patience`` moves bring no gain. Returns the best T, its order and the number of moves."""
    shop, scale, workspace = graph.shop, graph.rules.scale, graph.workspace
    links, paths = Links.allocate(shop), Paths.allocate(shop, int(generator.integers(2**63)))
    state = kernel.Walk.allocate(shop)
    best, best_order = graph.flat_cycle_time(start), start
    counts = state.counts
    counts[kernel.TENURE] = generator.integers(*_TENURES)
    counts[kernel.REACH] = _REACH_WITH_SETUPS if shop.has_setups else _REACH
    state.values[:] = float(best * scale)
    load(shop, start, links, paths)
    kernel.settle_windows(shop, links, paths, float(best * scale), _SETTLING_ROUNDS)
    at_once = max(1, WORK_PER_SLICE // (shop.operations + 100) // (8 if shop.has_setups else 1))
    while best > target and not stop:
        done, last_gain = int(counts[kernel.ITERATION]), int(counts[kernel.LAST_GAIN])
        steps = int(min(at_once, budget - done, last_gain + patience - done))
        if steps <= 0:
            break
        kernel.tabu_steps(shop, links, paths, state, workspace.table, workspace.policy, steps, float(target * scale))
        if counts[kernel.LAST_GAIN] > last_gain and (value := graph.flat_cycle_time(state.best)) < best:
            best, best_order = value, state.best.copy()
            if report:
                report(best, best_order)
    return best, best_order, int(counts[kernel.ITERATION])
