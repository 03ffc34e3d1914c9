"""Which demands a round takes off their rings, and how it puts them back if it fails."""

import numpy as np

from graph_eval.runtime.jit import helper
from graph_eval.search.common_kernel import NONE, Record, random_below, random_share
from graph_eval.search.reinsertion.kernel.layout import Journal, Network, Tree
from graph_eval.search.reinsertion.kernel.rings import is_met, lift, place_with_cases

_BATCH_KEYS = 1 << 30
# Draws of a next seed, any of which may hit a demand that is free already.
_DRAWS = 8


@helper
def _free(network: Network, journal: Journal, count: int, index: int, batch: int) -> int:
    """Add a demand to the ``count`` that are free, unless it is among them. Returns the new count."""
    demand, slot = network.demands[index], journal.vacated[count]
    if demand.hold == NONE:
        return count
    slot.demand, slot.hold, slot.height = index, demand.hold, network.demands[demand.previous].height
    slot.previous = NONE if demand.previous == index else demand.previous
    journal.freed[count], demand.batch = index, batch
    lift(network, index)
    return count + 1


@helper
def _sort_into_batches(network: Network, journal: Journal, count: int) -> None:
    """Within a batch the demands keep their sequence, so none comes before a choice that it depends on."""
    freed = journal.freed
    for rank in range(1, count):
        index, free = freed[rank], rank
        key = network.demands[index].batch, index
        while free > 0 and (network.demands[freed[free - 1]].batch, freed[free - 1]) > key:
            freed[free] = freed[free - 1]
            free -= 1
        freed[free] = index


@helper
def ruin(network: Network, tree: Tree, journal: Journal, kind: Record, seed: int) -> int:
    """Free a stretch of the seed's route, and then stretches of other pieces. Returns the number of free demands."""
    demands, count = network.demands, np.int64(0)
    salt = random_below(tree.random, np.int64(_BATCH_KEYS)) | 1
    for _ in range(kind.stretches):
        first_of_piece, stop_of_piece = demands[seed].first_of_piece, demands[seed].stop_of_piece
        # The pieces come back in a random sequence, and two stretches of one piece come back together.
        batch = 0 if kind.is_joint else (first_of_piece + salt) ** 2 * salt % _BATCH_KEYS
        first = seed - random_below(tree.random, kind.length)
        first = max(first_of_piece, min(first, stop_of_piece - kind.length))
        for index in range(first, stop_of_piece):
            hold = demands[index].hold
            if hold != NONE and (index < first + kind.length or not is_met(network, network.holds[hold])):
                count = _free(network, journal, count, index, batch)
        for _ in range(_DRAWS):
            freed: Record = demands[journal.freed[random_below(tree.random, count)]]
            seed = freed.next if random_share(tree.random) < 0.5 else freed.previous
            if random_share(tree.random) < tree.style[0].far_share:
                seed = random_below(tree.random, len(demands))
            if demands[seed].hold != NONE:
                break
    _sort_into_batches(network, journal, count)
    return count


@helper
def lift_all(network: Network, journal: Journal, count: int) -> None:
    """Free again whichever of this round's demands have found a place."""
    for index in journal.freed[:count]:
        if network.demands[index].hold != NONE:
            lift(network, np.int64(index))


@helper
def restore(network: Network, journal: Journal, count: int) -> None:
    lift_all(network, journal, count)
    for rank in range(count - 1, -1, -1):
        place_with_cases(network, journal.vacated[rank])
