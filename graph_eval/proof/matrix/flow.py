"""The bound on a cost: a minimum-cost flow over the arcs that hold, mended as arcs are added.

An arc enters the network only once the flow's own times break it. Any flow bounds ``price * T + cost`` by a line in T.
Where that line reaches the cutoff, it cuts off one end of the range of T, and the flow moves on to another T. When
nothing is left, the arcs that carry the flows of the last cut at each end are the conflict.
"""

from graph_eval.graph.flow_kernel import mend_step, shortfall
from graph_eval.proof.block import Block
from graph_eval.proof.learner.clauses import blame
from graph_eval.proof.matrix.paths import OUT_OF_GRID, OUT_OF_ROOM
from graph_eval.runtime.jit import helper, inlined

#: The numbers in ``flow``. No T up to ``CUT_BELOW`` or from ``CUT_ABOVE`` on is left. ``cut_literals`` has the reasons
#: of both cuts, each from its start to its stop.
EDGES, VALUE, PERIOD, CUT_BELOW, CUT_ABOVE, BELOW_START, BELOW_STOP, ABOVE_START, ABOVE_STOP, LEVEL, SAVED_AT = range(
    11
)
FLOW_NUMBERS = 11

#: A positive cycle that nothing can shorten raises the value by this many cutoffs: a line that is nearly upright.
OVERKILL = 64


@inlined
def excess(s: Block, arc: int) -> int:
    """By how much the flow's times break an arc."""
    return s.time[s.flow_tail[arc]] + s.lag[arc] - s.height[arc] * s.flow[PERIOD] - s.time[s.flow_head[arc]]


@helper
def _save(s: Block) -> None:
    """Once on each level, before the flow changes."""
    if s.flow[LEVEL] == s.level:
        return
    at = s.saved_size
    for place in range(FLOW_NUMBERS):
        s.saved[at + place] = s.flow[place]
    for node in range(s.flow_nodes):
        s.saved[at + FLOW_NUMBERS + node] = s.time[node]
    rooms = at + FLOW_NUMBERS + s.flow_nodes
    for edge in range(s.flow[EDGES]):
        s.saved[rooms + edge] = s.room[edge]
    s.saved_size, s.flow[LEVEL], s.flow[SAVED_AT] = rooms + s.flow[EDGES], s.level, at
    if s.saved_size > s.saved_room:
        s.trouble = OUT_OF_ROOM


@helper
def undo_flow(s: Block, level: int) -> None:
    if s.flow[LEVEL] <= level:
        return
    at, period = s.flow[SAVED_AT], s.flow[PERIOD]
    while s.saved[at + LEVEL] > level:
        at = s.saved[at + SAVED_AT]
    for edge in range(s.flow[EDGES] - 2, s.saved[at + EDGES] - 1, -2):
        s.first_edge[s.target[edge]], s.first_edge[s.target[edge + 1]] = s.next_edge[edge + 1], s.next_edge[edge]
        s.is_in_network[s.arc_of_edge[edge]] = 0
    for place in range(FLOW_NUMBERS):
        s.flow[place] = s.saved[at + place]
    for node in range(s.flow_nodes):
        s.time[node] = s.saved[at + FLOW_NUMBERS + node]
    for edge in range(s.flow[EDGES]):
        s.room[edge] = s.saved[at + FLOW_NUMBERS + s.flow_nodes + edge]
    s.saved_size = at
    if s.flow[PERIOD] != period:
        _set_lengths(s, 0)


@helper
def _set_lengths(s: Block, first_edge: int) -> None:
    for edge in range(first_edge, s.flow[EDGES], 2):
        arc = s.arc_of_edge[edge]
        s.length[edge] = s.lag[arc] - s.height[arc] * s.flow[PERIOD]
        s.length[edge + 1] = -s.length[edge]


@helper
def _enter(s: Block, arc: int) -> int:
    edge, tail, head = s.flow[EDGES], s.flow_tail[arc], s.flow_head[arc]
    s.flow[EDGES], s.arc_of_edge[edge], s.is_in_network[arc] = edge + 2, arc, 1
    s.target[edge], s.room[edge], s.next_edge[edge] = head, s.capacity[arc], s.first_edge[tail]
    s.first_edge[tail] = edge
    s.target[edge + 1], s.room[edge + 1], s.next_edge[edge + 1] = tail, 0, s.first_edge[head]
    s.first_edge[head] = edge + 1
    _set_lengths(s, edge)
    return edge


@helper
def _mend(s: Block, edge: int) -> None:
    # Where T can still move, going on past the cutoff gives a line that cuts off more of it.
    enough = s.cutoff if s.shortest == s.longest else 2 * s.cutoff
    while s.flow[VALUE] < enough and s.room[edge] > 0 and shortfall(s, edge) > 0:
        s.flow[VALUE] += mend_step(s, s, edge, OVERKILL * s.cutoff)[0]


@helper
def _is_below_cutoff(s: Block) -> bool:
    """Mend the arcs that hold but are broken, the latest first."""
    place, clean = 0, 0
    while clean < s.true_count and s.flow[VALUE] < s.cutoff and not s.trouble:
        place, clean = (place or s.true_count) - 1, clean + 1
        arc = s.true_arcs[place]
        if not s.is_in_network[arc] and excess(s, arc) > 0:
            _save(s)
            _mend(s, _enter(s, arc))
            clean = 0
    return s.flow[VALUE] < s.cutoff


@helper
def _cut(s: Block) -> int:
    """Note where the flow's line is at the cutoff or above, with the arcs that carry it. Returns its slope."""
    _save(s)
    start = stop = max(s.flow[BELOW_STOP], s.flow[ABOVE_STOP])
    slope = s.price
    for edge in range(0, s.flow[EDGES], 2):
        if s.room[edge + 1]:
            arc = s.arc_of_edge[edge]
            slope -= s.height[arc] * s.room[edge + 1]
            s.cut_literals[stop] = s.guard[arc]
            stop += s.level_of[s.guard[arc] >> 1] > 0
    surplus = s.flow[VALUE] - s.cutoff
    if slope <= 0:
        s.flow[CUT_BELOW] = s.flow[PERIOD] + surplus // -slope if slope else s.longest
        s.flow[BELOW_START], s.flow[BELOW_STOP] = start, stop
    else:
        s.flow[CUT_ABOVE] = s.flow[PERIOD] - surplus // slope
        s.flow[ABOVE_START], s.flow[ABOVE_STOP] = start, stop
    if stop > s.cut_room:
        s.trouble = OUT_OF_ROOM
    return slope


@helper
def _blame_cut(s: Block, start: int, stop: int) -> None:
    for place in range(start, stop):
        blame(s, s.cut_literals[place])


@helper
def may_improve(s: Block) -> bool:
    """Whether the arcs that hold allow a value below the cutoff at some T. If not, this blames the conflict."""
    ends_tried = 0
    while not _is_below_cutoff(s) and not s.trouble:
        slope = _cut(s)
        below, above = s.flow[CUT_BELOW], s.flow[CUT_ABOVE]
        if below >= min(above, s.longest) or above <= s.shortest:
            if below >= s.longest or above > s.shortest:
                _blame_cut(s, s.flow[BELOW_START], s.flow[BELOW_STOP])
            if below < s.longest:
                _blame_cut(s, s.flow[ABOVE_START], s.flow[ABOVE_STOP])
            return False
        period = (max(below, s.shortest - 1) + min(above, s.longest + 1)) >> 1
        if above - below == 1:
            # A flow that was mended at one end, and then at the other, can give a line that covers the gap between.
            period, ends_tried = above - ends_tried, ends_tried + 1
        if ends_tried > 2:
            s.trouble = OUT_OF_GRID
        else:
            s.flow[VALUE] += slope * (period - s.flow[PERIOD])
            s.flow[PERIOD] = period
            _set_lengths(s, 0)
            for edge in range(s.flow[EDGES] - 1, -1, -1):
                _mend(s, edge)
    return True
