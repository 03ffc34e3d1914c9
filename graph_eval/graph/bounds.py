"""The bounds T_κ of Property 1, equations (16) and (17)."""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from graph_eval.graph.kernel_layout import Ints
from graph_eval.graph.plain_graph import PlainGraph
from graph_eval.graph.sweep_kernel import MAX_WIDTH, allocate_table, select_sources, sweep
from graph_eval.rules.rules import Rules
from graph_eval.shop.errors import InputError
from graph_eval.shop.instance import Durations, Instance
from graph_eval.shop.order import OrderLike

MAX_MACHINES = 5000


class KappaBounds:
    """The longest paths of G(π) between machines, and the bounds on T(π) that they give.

    A path runs from the first operation of one machine to the end of the last one of another, and includes the
    setup before the first. O(mo) time and O(m²) memory.

    >>> shop = Instance.from_routes([[(0, 3), (1, 2)], [(1, 4), (0, 1)]])
    >>> bounds = KappaBounds(shop, [[0, 3], [2, 1]])
    >>> bounds.of(["M0", "M1"]), bounds.up_to(1)
    (Fraction(5, 1), Fraction(6, 1))
    """

    def __init__(self, instance: Instance, order: OrderLike, durations: Durations = "free") -> None:
        self._instance, self._rules = instance, Rules.of(instance, durations)
        if not self._rules.shape.is_plain:
            raise InputError("the bounds for κ are for the paper's shop; Evaluator.cycle_time gives T(π) in any shop")
        self._graph = PlainGraph(self._rules)
        if self._graph.shop.machines > MAX_MACHINES:
            raise InputError(f"the bounds for κ need a table of all pairs of machines, and stop at {MAX_MACHINES:,}")
        self._order = self._graph.unflatten(self._graph.link(order))
        self._paths = self._all_paths()

    def path(self, source: str | int, target: str | int) -> Fraction | None:
        """The d of equation (13) between two machines, or None if no path leads from one to the other."""
        ends = [self._instance.machine_index(machine) for machine in (source, target)]
        if not all(self._order[machine] for machine in ends):
            return None
        length = self._paths[tuple(np.searchsorted(self._rules.busy_resources, ends))]
        return self._rules.time(length) if length >= 0 else None

    def of(self, kappa: Sequence[str | int]) -> Fraction | None:
        """T_κ for a sequence of distinct machines, or None if one of its paths does not exist."""
        machines = [self._instance.machine_index(machine) for machine in kappa]
        if not machines or len(set(machines)) < len(machines):
            raise InputError("κ must be a sequence of one or more distinct machines")
        paths = [self.path(machines[place - 1], machine) for place, machine in enumerate(machines)]
        return None if None in paths else sum(filter(None, paths), Fraction(0)) / len(paths)

    def up_to(self, size: int) -> Fraction:
        """The largest T_κ with |κ| at most ``size``, which is 1 or 2."""
        if size not in (1, 2):
            raise InputError(f"the size of κ must be 1 or 2, not {size!r}; all() covers every κ")
        if size == 1:
            return self._rules.time(self._paths.diagonal().max())
        return self._rules.time((self._paths + self._paths.T).max(), 2)

    def all(self) -> Fraction:
        """T(π). Without pallet limits this is the largest T_κ over every κ; pallets add cycles of their own."""
        return self._graph.cycle_time(self._order)

    def _all_paths(self) -> Ints:
        shop, links = self._graph.shop, self._graph.workspace.links
        table = allocate_table(shop, min(shop.machines, MAX_WIDTH))
        last_operations = links.machine_prev[shop.operations : shop.operations + shop.machines]
        paths = np.empty((shop.machines, shop.machines), np.int64)
        for first in range(0, shop.machines, MAX_WIDTH):
            select_sources(shop, table, first)
            sweep(shop, links, table)
            sources = paths[first : first + MAX_WIDTH]
            sources[:] = table[last_operations, : len(sources)].T
        return paths
