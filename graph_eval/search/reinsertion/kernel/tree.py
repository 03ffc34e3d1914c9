"""Placing a batch of demands at a fixed T: a bounded depth-first search for the slots that leave the most slack."""

import numpy as np

from graph_eval.graph.kernel_layout import Floats, Nodes
from graph_eval.runtime.jit import helper
from graph_eval.search.common_kernel import NONE, random_share
from graph_eval.search.reinsertion.kernel.labels import copy_labels, try_slot
from graph_eval.search.reinsertion.kernel.layout import MOST_SLOTS, Labels, Network, Tree
from graph_eval.search.reinsertion.kernel.rings import is_met, lift, place_with_cases
from graph_eval.search.reinsertion.kernel.spread import tolerance

_NOT_YET = 1 << 40


@helper
def _list_slot(
    tree: Tree, depth: int, demand: int, hold: int, previous: int, height: float, slack: float, waste: float
) -> None:
    """Sort a slot into its level's list, from which the worst drops out."""
    level, slots = tree.levels[depth], tree.slots[depth]
    merit = slack - waste + tree.style[0].noise * random_share(tree.random)
    free = level.slots
    while free > 0 and slots[free - 1].merit < merit:
        slots[free] = slots[free - 1]
        free -= 1
    slot = slots[free]
    slot.demand, slot.hold, slot.previous, slot.height = demand, hold, previous, height
    slot.slack, slot.waste, slot.merit = slack, waste, merit
    level.slots = min(level.slots + 1, MOST_SLOTS)


@helper
def _scan(network: Network, labels: Labels, tree: Tree, depth: int, index: int, floor: float, enough: int) -> int:
    """Count a demand's slots that fit and could beat the floor, up to ``enough``. If that is NONE, list them.

    Returns _NOT_YET for a demand whose holds all depend on a choice that is still open.
    """
    state, values, level, barred = labels.state[0], labels.values[depth], tree.levels[depth], tree.barred[0]
    demand, period, count, is_ready = network.demands[index], state.period, 0, False
    slop = tolerance(period)
    for number in range(demand.first_hold, demand.stop_hold):
        hold = network.holds[number]
        if not is_met(network, hold):
            continue
        is_ready, resource = True, network.resources[hold.resource]
        # The longest paths to the hold's end, and from its start, whatever its neighbours will be.
        to_end = max(values[demand.release] + hold.delay, values[demand.take] + hold.length)
        from_start = max(values[demand.take + 1], values[demand.release + 1] + hold.length - hold.delay)
        own_slack = -values[demand.take] - from_start
        idle = resource.places * period - resource.load - hold.length if resource.places else np.inf
        longer = hold.length - demand.shortest
        if resource.member == NONE:
            slack, waste = min(own_slack, idle), tree.style[0].length_weight * longer
            if slack >= -slop and min(slack, level.slack) - waste - level.waste > floor:
                count += 1
                if enough == NONE:
                    _list_slot(tree, depth, index, number, np.int64(NONE), 1.0, slack, waste)
            continue
        following, is_last = resource.member, False
        while not is_last:
            previous, before = following, network.demands[np.uint32(following)]
            following, is_last = before.next, before.next == resource.member
            after, held = network.demands[np.uint32(following)], network.holds[np.uint32(before.hold)]
            state.work += 1
            gap_in = gap_out = detour = 0.0
            if hold.gap_row:
                column = network.holds[np.uint32(after.hold)].gap_column
                gap_in, gap_out = network.gaps[held.gap_row + hold.gap_column], network.gaps[hold.gap_row + column]
                detour = gap_in + gap_out - network.gaps[held.gap_row + column]
            # The same paths by way of the neighbours, if the arc from the one before has height 0.
            to_start = values[before.release] + held.delay + gap_in
            from_end = values[np.uint32(after.take + 1)] + gap_out - before.height * period
            room = min(own_slack, idle - detour, -to_start - hold.length - from_end)
            waste = tree.style[0].length_weight * longer + tree.style[0].detour_weight * max(detour, 0.0)
            needed = max(-slop, floor + level.waste + waste)
            if min(room, level.slack) < needed:
                continue
            height, highest = 0.0, before.height
            if resource.mixes:
                height = np.ceil((to_start + from_start + needed) / period)
                highest = np.floor((-to_end - from_end - needed) / period)
                # Of many cycles only two are tried: the first that does not delay the next hold, and the one before.
                unhurried = np.floor((values[after.take] - gap_out - to_end) / period) + before.height
                count += int(min(max(highest - height - 1, 0), MOST_SLOTS)) if enough != NONE else 0
                highest = min(highest, max(unhurried, height) + 1)
                height = max(height, highest - 1)
            for _ in range(2):
                if height > highest:
                    break
                slack = min(room, height * period - to_start - from_start, -height * period - to_end - from_end)
                is_barred = index == barred.demand and previous == barred.previous and height == barred.height
                if slack >= needed and not is_barred:
                    count += 1
                    if enough == NONE:
                        _list_slot(tree, depth, index, number, previous, height, slack, waste)
                height += 1
            if count >= enough != NONE:
                return count
    return count if is_ready else _NOT_YET


@helper
def _branch(network: Network, labels: Labels, tree: Tree, batch: Nodes, depth: int, floor: float) -> None:
    """List the slots of the demand that has the fewest."""
    level, fewest = tree.levels[depth], np.int64(_NOT_YET)
    level.slots, level.tried, level.demand = 0, 0, NONE
    for index in batch:
        if network.demands[index].hold == NONE:
            count = _scan(network, labels, tree, depth, np.int64(index), floor, fewest)
            if count == 0:
                return
            if count < fewest:
                fewest, level.demand = count, index
    if level.demand != NONE:
        _scan(network, labels, tree, depth, level.demand, floor, np.int64(NONE))


@helper
def _least_slack(network: Network, values: Floats, batch: Nodes) -> float:
    least = np.inf
    for index in batch:
        demand = network.demands[index]
        least = min(least, -values[demand.take] - values[demand.take + 1])
    return least


@helper
def place_batch(network: Network, labels: Labels, tree: Tree, batch: Nodes, trials: int) -> bool:
    """Returns whether all demands found a place within that many trials. The first row of labels then includes them."""
    state, levels = labels.state[0], tree.levels
    floor, depth, last_trial = -np.inf, np.int64(0), state.trials + trials
    levels[0].slack, levels[0].waste = np.inf, 0.0
    _branch(network, labels, tree, batch, depth, floor)
    while depth >= 0:
        level, deeper = levels[depth], levels[depth + 1]
        if level.tried and network.demands[level.demand].hold != NONE:
            lift(network, level.demand)
        if level.tried == level.slots or state.trials >= last_trial:
            depth -= 1
            continue
        slot = tree.slots[depth, level.tried]
        level.tried += 1
        deeper.slack, deeper.waste = min(level.slack, slot.slack), level.waste + slot.waste
        if deeper.slack - deeper.waste <= floor:
            continue
        values = labels.values[depth + 1]
        state.trials += 1
        state.work += len(values) // 32
        if not try_slot(network, labels, depth, slot):
            continue
        deeper.slack = min(deeper.slack, _least_slack(network, values, batch))
        if deeper.slack - deeper.waste <= floor:
            continue
        if depth + 1 < len(batch):
            depth += 1
            _branch(network, labels, tree, batch, depth, floor)
            continue
        floor = deeper.slack - deeper.waste + 4 * tolerance(state.period)
        for step in range(len(batch)):
            tree.chosen[step] = tree.slots[step, levels[step].tried - 1]
        copy_labels(values, labels.values[-1])
    if floor == -np.inf:
        return False
    for step in range(len(batch)):
        place_with_cases(network, tree.chosen[step])
    copy_labels(labels.values[-1], labels.values[0])
    return True
