"""H(π) as the network that the flow kernels work on."""

from fractions import Fraction
from typing import NamedTuple

import numpy as np

from graph_eval.graph.event_arcs import Arcs
from graph_eval.graph.flow_kernel import UNLIMITED, Network
from graph_eval.graph.kernel_layout import Ints
from graph_eval.graph.order_graph import OrderGraph
from graph_eval.graph.positive_cycles import Loop, weights
from graph_eval.rules.rules import Rules
from graph_eval.shop.errors import InputError

#: Each arc is two edges, and each operation has two arcs of its own.
EDGES_PER_OPERATION = 4


class OrderNetwork(NamedTuple):
    """The network of an order at one T, in ticks that are ``refinement`` times finer than the rules'.

    After the operations' own arcs come those whose ``heights`` are given, then the pulled operations' longest
    durations, their suggested durations as upper limits that may be broken at a price, and last any further arcs.
    """

    network: Network
    heights: Ints
    refinement: int
    longest_edges: Ints
    stretch_edges: Ints
    further_edges: Ints


def require_room(rules: Rules, refinement: int) -> None:
    longest = rules.total + 1 + (0 if rules.shape.is_pairs else max(rules.most))
    if longest * refinement * (rules.height + 2) * 4 >= UNLIMITED:
        raise InputError(
            "the durations and the cycle time together are too large or too fine to compute with exactly: their sum, "
            f"in units of 1/{rules.scale * refinement}, times {rules.height + 2} wraps, is above the limit of 2^59; "
            "round them, or use another unit"
        )


def order_network(
    graph: OrderGraph, period: Fraction, prices: Ints, stretch_price: int = 0, further: Arcs | None = None
) -> OrderNetwork:
    """At the earliest schedule for a feasible ``period``, in ticks."""
    refinement, pulled = period.denominator, graph.pulled
    require_room(graph.rules, refinement)
    times = graph.times(period)
    if isinstance(times, Loop):
        raise InputError(f"the order does not fit a cycle time of {period / graph.rules.scale}")
    # An arc that is slack by more than the kernels can count is as good as one that is slack by just that much.
    arcs = graph.arcs._replace(lag=np.maximum(weights(graph.arcs, period), -UNLIMITED // 4).astype(np.int64))
    if len(pulled):
        limits = (Arcs.of(2 * pulled + 1, 2 * pulled, -t[pulled] * refinement) for t in (graph.most, graph.wished))
        arcs = Arcs.join(arcs, *limits)
    arcs = Arcs.join(arcs, further) if further else arcs
    network = _assemble(graph.wished * refinement, graph.least * refinement, prices, arcs, times.astype(np.int64))
    edges, count = len(network.room) - 2 * np.arange(len(arcs.tail) - len(graph.arcs.tail), 0, -1), len(pulled)
    longest_edges, stretch_edges, further_edges = edges[:count], edges[count : 2 * count], edges[2 * count :]
    network.room[stretch_edges] = stretch_price
    network.room[longest_edges[graph.most[pulled] == graph.rules.no_limit]] = 0
    return OrderNetwork(network, graph.arcs.height, refinement, longest_edges, stretch_edges, further_edges)


def _assemble(wished: Ints, least: Ints, prices: Ints, arcs: Arcs, time: Ints) -> Network:
    """The operations' own arcs, and then these arcs between events."""
    own_tails = np.repeat(2 * np.arange(len(least)), 2)
    tails, heads = np.concatenate([own_tails, arcs.tail]), np.concatenate([own_tails + 1, arcs.head])
    lengths = np.concatenate([_alternating(wished, least), arcs.lag])
    room = _alternating(np.full(len(lengths), UNLIMITED), np.zeros_like(lengths))
    room[: EDGES_PER_OPERATION * len(least) : EDGES_PER_OPERATION] = prices
    next_edge, first_edge = _edge_lists(_alternating(tails, heads), len(time))
    return Network(_alternating(heads, tails), _alternating(lengths, -lengths), room, next_edge, first_edge, time)


def _edge_lists(source: Ints, events: int) -> tuple[Ints, Ints]:
    """A linked list of the edges that leave each event."""
    by_source = source.astype(np.min_scalar_type(events)).argsort(kind="stable")
    next_edge, first_edge = np.full(len(source), -1), np.full(events, -1)
    same = source[by_source[1:]] == source[by_source[:-1]]
    next_edge[by_source[1:][same]] = by_source[:-1][same]
    lasts = by_source[np.append(~same, True)]
    first_edge[source[lasts]] = lasts
    return next_edge, first_edge


def _alternating(even: Ints, odd: Ints) -> Ints:
    both = np.empty(2 * len(even), np.int64)
    both[::2], both[1::2] = even, odd
    return both
