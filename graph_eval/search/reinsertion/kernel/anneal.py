"""Simulated annealing over rounds of ruin and recreate.

A round draws the T that it would accept before it starts. So the search for slots works at a fixed T, at which most
of them are ruled out at once.
"""

import numpy as np

from graph_eval.runtime.jit import helper, kernel
from graph_eval.search.common_kernel import NONE, Record, Records, random_below, random_share
from graph_eval.search.reinsertion.kernel.labels import copy_labels, find_latest_times, settle
from graph_eval.search.reinsertion.kernel.layout import MOST_AT_ONCE, Journal, Labels, Network, Tree
from graph_eval.search.reinsertion.kernel.rings import place_with_cases
from graph_eval.search.reinsertion.kernel.ruin import lift_all, restore, ruin
from graph_eval.search.reinsertion.kernel.spread import tolerance
from graph_eval.search.reinsertion.kernel.tree import place_batch

# Two values of T differ if they are this many tolerances apart.
_DISTINCT = 64
# The temperature falls by this share with each round that makes T longer, and never passes this share of T.
_COOLING, _HOTTEST = 0.1, 0.25
_DRAWS_OF_A_ROOT = 3


@helper
def _recreate(network: Network, labels: Labels, tree: Tree, journal: Journal, task: Record) -> bool:
    """Place the free demands batch by batch, at the task's T or at the nearest that the other demands allow."""
    state, freed = labels.state[0], journal.freed
    if settle(network, labels, task.period, task.root, journal.cycle) == NONE:
        return False
    if state.period > max(task.period, state.value) or not find_latest_times(network, labels, task.root):
        return False
    first = 0
    for stop in range(1, task.demands + 1):
        is_full = stop == task.demands or stop - first == MOST_AT_ONCE
        if is_full or network.demands[freed[stop]].batch != network.demands[freed[first]].batch:
            if not place_batch(network, labels, tree, freed[first:stop], task.effort * (stop - first)):
                return False
            first = stop
    return True


@helper
def _has_changed(network: Network, journal: Journal) -> bool:
    for index in range(len(network.demands)):
        now, before = network.demands[index], journal.current[index]
        if now.next != before.next or now.hold != before.hold or now.height != before.height:
            return True
    return False


@helper
def _take_as_current(network: Network, labels: Labels, journal: Journal) -> bool:
    """Find T(π) and the critical cycle of the rings as they are, if they are feasible."""
    state = labels.state[0]
    copy_labels(labels.values[0], labels.guide)
    count = settle(network, labels, state.lower_bound, np.int64(NONE), journal.cycle)
    if count == NONE:
        return False
    state.value, state.critical = state.period, count
    for rank in range(count):
        journal.critical[rank] = journal.cycle[rank]
    copy_labels(labels.values[0], labels.guide)
    is_best = state.value < state.best - tolerance(state.value)
    state.best = min(state.best, state.value)
    for index in range(len(network.demands)):
        journal.current[index] = network.demands[index]
        if is_best:
            journal.best[index] = network.demands[index]
    return True


@helper
def _draw_seed(network: Network, state: Record, tree: Tree, journal: Journal) -> int:
    """The demand that the ruin starts from, which may also be barred from going back to its slot."""
    demands, style, barred = network.demands, tree.style[0], tree.barred[0]
    seed = random_below(tree.random, len(demands))
    if state.critical and random_share(tree.random) < style.critical_share:
        seed = np.int64(journal.critical[random_below(tree.random, state.critical)])
        seed = demands[seed].next if random_share(tree.random) < 0.5 else seed
    barred.demand = seed if random_share(tree.random) < style.barred_share else NONE
    barred.previous, barred.height = demands[seed].previous, demands[demands[seed].previous].height
    return seed


@helper
def _draw_root(network: Network, state: Record, tree: Tree, journal: Journal) -> int:
    """The event that times are measured from. They see only the cycles through it, so it had better be critical."""
    if state.gate != NONE:
        return state.gate
    demand = network.demands[0]
    for _ in range(_DRAWS_OF_A_ROOT if state.critical else 0):
        demand = network.demands[journal.critical[random_below(tree.random, state.critical)]]
        if demand.hold != NONE:
            break
    return np.int64(demand.release)


@helper
def _draw_period(state: Record, tree: Tree) -> float:
    style, lot, share = tree.style[0], random_share(tree.random), random_share(tree.random)
    if lot < style.leap_share:
        # Where feasibility is not monotone, better orders may fit only well below the present T. Often they fit
        # only at one whole number of ticks.
        period = state.value - (state.value - state.lower_bound) * share**2
        return max(np.floor(period), state.lower_bound) if random_share(tree.random) < 0.5 else period
    if lot < style.leap_share + style.strict_share:
        return max(state.value - _DISTINCT * tolerance(state.value), state.lower_bound)
    return state.value - state.temperature * np.log(share)


@helper
def _least_used(kinds: Records) -> Record:
    """Each kind of ruin gets the same amount of work."""
    least = kinds[0]
    for kind in kinds:
        if kind.work < least.work:
            least = kind
    return least


@kernel
def load(network: Network, labels: Labels, journal: Journal, slots: Records) -> bool:
    """Take these slots, which place all demands that are still free. Returns whether the order is feasible."""
    for rank in range(len(slots)):
        place_with_cases(network, slots[rank])
    return _take_as_current(network, labels, journal)


@kernel
def extend(network: Network, labels: Labels, tree: Tree, journal: Journal) -> bool:
    """Add the free demands of the journal's task to an unfinished order. If that fails, they all stay free."""
    task = journal.task[0]
    if not _recreate(network, labels, tree, journal, task):
        lift_all(network, journal, task.demands)
        return False
    copy_labels(labels.values[0], labels.guide)
    return True


@kernel
def anneal(network: Network, labels: Labels, tree: Tree, journal: Journal, work: int, trials: int) -> None:
    """Make rounds until that much work is done, or that many trials are."""
    state, task = labels.state[0], journal.task[0]
    last_work, last_trial = state.work + work, state.trials + trials
    while state.work < last_work and state.trials < last_trial:
        kind, work_before, value_before = _least_used(journal.kinds), state.work, state.value
        task.demands = ruin(network, tree, journal, kind, _draw_seed(network, state, tree, journal))
        task.root, task.period = _draw_root(network, state, tree, journal), _draw_period(state, tree)
        task.effort = kind.effort
        is_new = _recreate(network, labels, tree, journal, task) and _has_changed(network, journal)
        if not (is_new and _take_as_current(network, labels, journal)):
            restore(network, journal, task.demands)
        state.trials += 1
        kind.work += state.work - work_before
        # The temperature finds its own level, at which T rises as often as the style asks for.
        rises = state.value > value_before + _DISTINCT * tolerance(value_before)
        state.temperature *= np.exp(_COOLING * ((state.work - work_before) * tree.style[0].rises_per_work - rises))
        state.temperature = min(max(state.temperature, tolerance(state.value)), _HOTTEST * state.value)
        if state.best <= state.lower_bound:
            return
