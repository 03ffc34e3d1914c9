"""The rules of a plain shop, laid out as the arrays that its kernels work on."""

from itertools import pairwise

import numpy as np

from graph_eval.graph.kernel_layout import Ints, Nodes, PlainShop
from graph_eval.rules.rules import Rules


def plain_arrays(rules: Rules) -> PlainShop:
    """In a plain shop, hold i is operation i on its machine, and each arc leads from an end to a start."""
    size, machines = rules.size, len(rules.busy_resources)
    within_cycle = [arc for arc in rules.needed_arcs if not arc.height]
    wraps = [arc for arc in rules.needed_arcs if arc.height]
    nodes = size + machines + len(wraps) + 1
    job_prev, job_next = np.full((2, nodes), nodes - 1, np.uint32)
    duration, lag, height = np.zeros((3, nodes), np.int64)
    duration[:size] = rules.least
    height[size : size + machines] = 1

    tails = np.array([arc.tail for arc in within_cycle], np.int64) // 2
    heads = np.array([arc.head for arc in within_cycle], np.int64) // 2
    job_next[tails], job_prev[heads] = heads, tails
    lag[heads] = [arc.lag for arc in within_cycle]
    for node, arc in enumerate(wraps, size + machines):
        height[node] = arc.height
        for before, after in pairwise([arc.tail // 2, node, arc.head // 2]):
            job_next[before], job_prev[after] = after, before

    machine = np.full(nodes, machines, np.uint32)
    machine[:size] = np.searchsorted(rules.busy_resources, [hold.resource for hold in rules.holds])
    offset = np.concatenate([[0], np.bincount(machine[:size]).cumsum()]).astype(np.uint32)
    row, column, gaps = gap_tables(rules, nodes)
    wrap_nodes, has_gaps = machines + len(wraps), len(gaps) > 1
    return PlainShop(
        size,
        machines,
        wrap_nodes,
        has_gaps,
        machine,
        offset,
        job_prev,
        job_next,
        duration,
        lag,
        height,
        row,
        column,
        gaps,
    )


def gap_tables(rules: Rules, nodes: int) -> tuple[Nodes, Nodes, Ints]:
    """Each hold's row and column in all tables of gaps, after a first cell of 0 for the resources without any."""
    row, column = np.zeros((2, nodes), np.uint32)
    tables, corner = [np.zeros(1, np.int64)], 1
    for resource in rules.resources:
        if resource.gaps is not None:
            ops = list(resource.holds)
            column[ops] = [rules.holds[op].gap_class for op in ops]
            row[ops] = corner + column[ops] * len(resource.gaps)
            tables.append(resource.gaps.ravel())
            corner += resource.gaps.size
    return row, column, np.concatenate(tables)
