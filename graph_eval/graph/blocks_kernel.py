"""The moves in the blocks of the critical cycle of a plain shop, without those that deadlock."""

from graph_eval.graph.howard_kernel import Policy, howard
from graph_eval.graph.kernel_layout import Ints, Links, PlainShop
from graph_eval.graph.links_kernel import link
from graph_eval.runtime.jit import helper, kernel


@helper
def _deadlocks(shop: PlainShop, links: Links, policy: Policy, op: int, past: int) -> bool:
    """Whether a path that leaves ``op`` by its job comes back to its machine no later than at ``past``."""
    rank, marked = policy.label, policy.visit
    forward = rank[op] < rank[past]
    job_before = shop.job_prev if forward else shop.job_next
    machine_before = links.machine_prev if forward else links.machine_next
    step, mark = 1 if forward else -1, op * shop.operations + past
    marked[op] = mark
    for place in range(rank[op] + step, rank[past] + step, step):
        node = links.topological[place]
        if marked[job_before[node]] == mark or (marked[machine_before[node]] == mark and machine_before[node] != op):
            if shop.machine[node] == shop.machine[op]:
                return True
            marked[node] = mark
    return False


@helper
def _continues_block(shop: PlainShop, links: Links, tail: int, head: int) -> bool:
    if tail >= shop.operations or head >= shop.operations or tail != links.machine_prev[head]:
        return False
    return tail != shop.job_prev[head] or shop.lag[head] < links.setup_in[head]


@helper
def _unroll_cycle(shop: PlainShop, policy: Policy) -> int:
    """Put the critical cycle on the stack, in its direction, from the least operation that follows a wrap."""
    count = 0
    while policy.cycle[count] >= 0:
        count += 1
    first = -1
    for place in range(count):
        follows_wrap = policy.cycle[(place + 1) % count] >= shop.operations
        if follows_wrap and (first < 0 or policy.cycle[place] < policy.cycle[first]):
            first = place
    for place in range(count):
        policy.stack[place] = policy.cycle[(first + count - place) % count]
    return count


@helper
def _list_moves(block: Ints, reach: int, moves: Ints, count: int) -> int:
    """Each end of the block past the operations within ``reach`` of it, and each of those past that end."""
    last = len(block) - 1
    for far in range(1, min(reach, last) + 1):
        for first in range(0, last - far + 1, max(1, last - far)):
            moves[0, count], moves[1, count] = block[first], block[first + far]
            moves[0, count + 1], moves[1, count + 1] = block[first + far], block[first]
            count += 1 if far == 1 else 2
    return count


@kernel
def block_moves(
    shop: PlainShop, order: Ints, links: Links, policy: Policy, reach: int, tests: bool, moves: Ints
) -> int:
    """Fill the two rows of ``moves`` with operations and those that they pass. Returns how many, or `link`'s fault."""
    verdict = link(shop, order, links)
    if verdict:
        return verdict
    howard(shop, links, policy)
    nodes, count, first = _unroll_cycle(shop, policy), 0, 0
    for place in range(1, nodes + 1):
        if place == nodes or not _continues_block(shop, links, policy.stack[place - 1], policy.stack[place]):
            count, first = _list_moves(policy.stack[first:place], reach, moves, count), place
    if not tests:
        return count
    # Howard's arrays are free now, and serve for the ranks and the marks.
    for node in range(len(policy.visit)):
        policy.visit[node] = -1
    for place in range(shop.operations):
        policy.label[links.topological[place]] = place
    kept = 0
    for move in range(count):
        if not _deadlocks(shop, links, policy, moves[0, move], moves[1, move]):
            moves[0, kept], moves[1, kept] = moves[0, move], moves[1, move]
            kept += 1
    return kept
