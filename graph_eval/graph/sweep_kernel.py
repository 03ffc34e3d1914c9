"""T(π) for few machines: all paths between machines in one vectorised sweep, then Karp's maximum cycle mean.

The table has a row per node and a lane per source machine. O(om + m³) time and O(om) memory.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from graph_eval.graph.kernel_layout import UNREACHED, Ints, Links, PlainShop
from graph_eval.graph.links_kernel import link
from graph_eval.runtime.jit import helper, kernel

LANES = 8
MAX_WIDTH = 32


def allocate_table(shop: PlainShop, width: int) -> Ints:
    """Rows for the nodes and then for Karp's walks, each starting on a cache line."""
    width = -(-width // LANES) * LANES
    rows = len(shop.duration) + width + 1
    memory = np.full(rows * width + LANES, UNREACHED, np.int64)
    skip = -memory.ctypes.data % 64 // 8
    table = memory[skip : skip + rows * width].reshape(rows, width)
    table[len(shop.duration)] = 0
    return table


def select_sources(shop: PlainShop, table: Ints, first: int) -> None:
    """Let lane k measure the paths from the first operation of machine ``first + k``."""
    rings = table[shop.operations : shop.operations + shop.machines]
    rings[:] = UNREACHED
    np.fill_diagonal(rings[first:], 0)


@intrinsic  # type: ignore[untyped-decorator]
def _relax_lanes(_context: Any, table: Any, target: Any, left: Any, left_gain: Any, right: Any, right_gain: Any) -> Any:
    """``table.flat[target:][:8] = maximum(table.flat[left:][:8] + left_gain, table.flat[right:][:8] + right_gain)``.

    LLVM will not vectorise this by itself, since it cannot tell that the rows of one table do not overlap.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        vector = ir.VectorType(ir.IntType(64), LANES)

        def address(cell: Any) -> Any:
            return builder.bitcast(builder.gep(data, [cell]), vector.as_pointer())

        def lanes_plus(cell: Any, gain: Any) -> Any:
            single = builder.insert_element(vector(ir.Undefined), gain, ir.IntType(32)(0))
            spread = builder.shuffle_vector(single, single, ir.VectorType(ir.IntType(32), LANES)(None))
            return builder.add(builder.load(address(cell), align=8), spread)

        one, other = lanes_plus(*arguments[2:4]), lanes_plus(*arguments[4:6])
        larger = builder.select(builder.icmp_signed(">", one, other), one, other)
        builder.store(larger, address(arguments[1]), align=8)

    return types.void(table, *[types.int64] * 5), generate


@helper
def _relax(table: Ints, target: int, left: int, left_gain: int, right: int, right_gain: int) -> None:
    width = table.shape[1]
    _relax_lanes(table, target * width, left * width, left_gain, right * width, right_gain)
    # Written out, as a loop this short costs more than its body.
    if width > 8:
        _relax_lanes(table, target * width + 8, left * width + 8, left_gain, right * width + 8, right_gain)
        if width > 16:
            _relax_lanes(table, target * width + 16, left * width + 16, left_gain, right * width + 16, right_gain)
            if width > 24:
                _relax_lanes(table, target * width + 24, left * width + 24, left_gain, right * width + 24, right_gain)


@kernel
def sweep(shop: PlainShop, links: Links, table: Ints) -> None:
    """Equation (13): each row becomes the longest paths to that operation's end, the wrap's setup included."""
    for place in range(shop.operations):
        op = links.topological[place]
        duration = shop.duration[op]
        by_job, by_machine = shop.lag[op] + duration, links.setup_in[op] + duration
        _relax(table, np.int64(op), np.int64(shop.job_prev[op]), by_job, np.int64(links.machine_prev[op]), by_machine)


@helper
def _karp(shop: PlainShop, links: Links, table: Ints) -> tuple[int, int]:
    """The maximum over machines of the minimum over k of (walk of m arcs - walk of k arcs) / (m - k)."""
    machines, walks, nowhere = shop.machines, len(shop.duration), len(shop.duration) - 1
    for steps in range(machines):
        row, so_far = walks + steps + 1, nowhere
        for machine in range(machines):
            last = np.int64(links.machine_prev[np.uint32(shop.operations + machine)])
            _relax(table, row, so_far, np.int64(0), last, table[np.uint32(row - 1), np.uint32(machine)])
            so_far = row
    length, height = 0, 1
    for machine in range(machines):
        full = table[walks + machines, machine]
        least, over = full, machines
        for steps in range(machines - 1, 0, -1):
            if least * height <= length * over:
                break
            gain = full - table[np.uint32(walks + steps), machine]
            if gain * over < least * (machines - steps):
                least, over = gain, machines - steps
        if least * height > length * over:
            length, height = least, over
    return length, height


@helper
def swept_cycle_time(shop: PlainShop, links: Links, table: Ints) -> tuple[int, int]:
    sweep(shop, links, table)
    return _karp(shop, links, table)


@kernel
def sweep_orders(shop: PlainShop, orders: Ints, links: Links, table: Ints, ratios: Ints) -> None:
    """For each order, T(π) as a length and a height. A height below 1 is the verdict of `link`."""
    for row in range(len(orders)):
        verdict = link(shop, orders[row], links)
        ratios[row, 0], ratios[row, 1] = (0, verdict) if verdict else swept_cycle_time(shop, links, table)
