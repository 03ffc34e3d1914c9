"""Putting a demand on a ring, and taking it off."""

import numpy as np

from graph_eval.runtime.jit import helper
from graph_eval.search.common_kernel import NONE, Record
from graph_eval.search.reinsertion.kernel.layout import Network


@helper
def is_met(network: Network, conditional: Record) -> bool:
    """Whether all the picks of a hold or a case are met."""
    for index in range(conditional.first_pick, conditional.stop_pick):
        pick = network.picks[index]
        if not pick.first <= network.demands[pick.demand].option < pick.stop:
            return False
    return True


@helper
def _join(network: Network, before: int, after: int, height: float) -> float:
    """Make two demands neighbours. Returns the gap between them."""
    one, other = network.demands[before], network.demands[after]
    hold = network.holds[one.hold]
    gap = network.gaps[hold.gap_row + network.holds[other.hold].gap_column]
    one.next, one.height, other.previous = after, height, before
    forward, backward = network.arcs[one.arc_out], network.arcs[other.arc_in]
    forward.to, forward.lag, forward.height = other.take, hold.delay + gap, height
    backward.to, backward.lag, backward.height = one.release + 1, hold.delay + gap, height
    return gap


@helper
def _gap_after(network: Network, demand: Record) -> float:
    return network.arcs[demand.arc_out].lag - network.holds[demand.hold].delay


@helper
def place(network: Network, slot: Record) -> None:
    """The arcs that depend on the demand's option stay as weak as they were."""
    demand, hold = network.demands[slot.demand], network.holds[slot.hold]
    resource = network.resources[hold.resource]
    demand.hold, demand.option, resource.member = slot.hold, hold.option, slot.demand
    if slot.previous == NONE:
        resource.load = hold.length + _join(network, slot.demand, slot.demand, resource.places)
        return
    previous = network.demands[slot.previous]
    resource.load += hold.length - _gap_after(network, previous)
    resource.load += _join(network, slot.demand, previous.next, previous.height - slot.height)
    resource.load += _join(network, slot.previous, slot.demand, slot.height)


@helper
def lift(network: Network, index: int) -> None:
    demand = network.demands[index]
    hold, previous = network.holds[demand.hold], network.demands[demand.previous]
    resource = network.resources[hold.resource]
    if demand.next == index:
        resource.member, resource.load = NONE, 0.0
    else:
        resource.member = demand.next
        resource.load -= hold.length + _gap_after(network, previous) + _gap_after(network, demand)
        resource.load += _join(network, demand.previous, demand.next, previous.height + demand.height)
    demand.hold = demand.option = NONE
    network.arcs[demand.arc_out].lag = network.arcs[demand.arc_in].lag = -np.inf
    for number in range(demand.first_case, demand.stop_case):
        case = network.cases[number]
        network.arcs[case.arc_out].lag = network.arcs[case.arc_in].lag = case.weakest


@helper
def apply_case(network: Network, case: Record) -> bool:
    """Give an arc the lag of this case, if the case has come about."""
    if case.lag <= network.arcs[case.arc_out].lag or not is_met(network, case):
        return False
    network.arcs[case.arc_out].lag = network.arcs[case.arc_in].lag = case.lag
    return True


@helper
def place_with_cases(network: Network, slot: Record) -> None:
    place(network, slot)
    demand = network.demands[slot.demand]
    for number in range(demand.first_case, demand.stop_case):
        apply_case(network, network.cases[number])
