"""Bellman-Ford relaxation over a list of arcs."""

from graph_eval.graph.kernel_layout import Ints
from graph_eval.runtime.jit import kernel


@kernel
def relax_arcs(tail: Ints, head: Ints, weight: Ints, label: Ints, via: Ints, passes: int) -> int:
    """Raise labels along the arcs, in their order. Returns -1 once they are stable, else the last node raised.

    It calls no other kernel, so that the same code also runs uncompiled on integers of any size.
    """
    raised = -1
    for _ in range(passes):
        raised = -1
        for arc in range(len(tail)):
            if label[tail[arc]] + weight[arc] > label[head[arc]]:
                raised = head[arc]
                label[raised], via[raised] = label[tail[arc]] + weight[arc], arc
        if raised < 0:
            break
    return raised
