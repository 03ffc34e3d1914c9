"""The paper's searches, for shops that become the paper's once their machines are chosen and their gate is left out."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from graph_eval.graph.event_arcs import Ring, order_of
from graph_eval.graph.plain_arrays import plain_arrays
from graph_eval.graph.plain_graph import PlainGraph
from graph_eval.graph.shop_graph import ShopGraph
from graph_eval.rules.rules import Rules
from graph_eval.rules.structure import GATE, EventHold, end_of, start_of
from graph_eval.runtime.stopping import Stop
from graph_eval.search.makespan import MakespanSearch
from graph_eval.search.orders import most_work_remaining
from graph_eval.search.parallel import Progress
from graph_eval.search.population import Population
from graph_eval.search.preparation import POWERS, balanced_options, chosen_machines
from graph_eval.search.protocol import Found
from graph_eval.shop.order import Order, machines_of

# Balancing makes this many sweeps, or fewer where they would look at more holds than this.
_SWEEPS, _MOST_HOLDS_VISITED = 100, 100_000
# Beginning a run takes about as long as this many moves, which on a tiny shop is more than the run itself.
_MOVES_TO_BEGIN = 200
# Balancing visits this many holds in the time of a move.
_VISITS_PER_MOVE = 3


def has_plain_view(rules: Rules) -> bool:
    """Whether each operation holds just a machine, from its start to its end, and no arc leads backwards."""
    return (
        not rules.shape.mixes
        and not any(resource.is_pool for resource in rules.resources)
        and all(arc.kind in ("route", "pallet", "cycles_in_shop") for arc in rules.arcs)
        and all(_is_plain_hold(rules, hold) for hold in rules.holds)
    )


def _is_plain_hold(rules: Rules, hold: EventHold) -> bool:
    spans_exactly = (hold.take, hold.release) == (start_of(hold.operation), end_of(hold.operation))
    return spans_exactly and rules.resources[hold.resource].kind == "machine"


def plain_view(rules: Rules, machines: Sequence[int]) -> Rules:
    """The rules with each operation on this machine, and with no gate. No order has a longer T there."""
    holds = [hold._replace(when=()) for hold in rules.holds if hold.resource == machines[hold.operation]]
    members: list[list[int]] = [[] for _ in rules.resources]
    for op, machine in enumerate(machines):
        members[machine].append(op)
    least = [rules.timing(op, machine).least for op, machine in enumerate(machines)]
    return replace(
        rules,
        owners=rules.owners[: 2 * rules.size],
        choices=[],
        machine_choices={},
        arcs=[arc for arc in rules.arcs if GATE not in (rules.owners[arc.tail], rules.owners[arc.head])],
        holds=holds,
        resources=[
            resource._replace(holds=tuple(ops), gaps=resource.gaps if ops else None)
            for resource, ops in zip(rules.resources, members, strict=True)
        ],
        least=least,
        wished=least,
        most=least,
        timings={},
    )


def dispatched(view: Rules) -> Order:
    flat = most_work_remaining(plain_arrays(view))
    sequences = np.split(flat, np.cumsum([len(resource.holds) for resource in view.resources[:-1]], dtype=np.int64))
    return order_of(view, [Ring(sequence.tolist(), [0] * len(sequence)) for sequence in sequences])


class PlainSearcher:
    """It keeps the machines fixed: a balanced choice, or that of any better order that it hears of. Once it reaches
    their load, it balances them anew.

    With one cycle in the shop it is i-TSAB on the makespan, and else the tabu search on T(π) without the gate. What
    either finds is valued under the full rules.
    """

    def __init__(self, graph: ShopGraph, generator: np.random.Generator) -> None:
        self._graph, self._generator = graph, generator
        self._runs: Iterator[tuple[Order, int]] = iter(())
        self._machines: list[int] = []
        self._last: Found | None = None
        self._stop = Stop()
        self.runs = self._balancings = self._unreported = 0

    def advance(self, best: Found | None, iterations: float, stop: Stop) -> Progress:
        self._stop = stop
        if best and self._last and best.value < self._last.value and machines_of(best.order) != self._machines:
            self._begin(machines_of(best.order), best.order, iterations)
        while (run := next(self._runs, None)) is None:
            if best and not self._graph.rules.choices:
                self._begin(machines_of(best.order), best.order, iterations)
            else:
                self._begin(self._balance(), None, iterations)
            if stop:
                return Progress(None, 0)
        order, moves = run
        self.runs += 1
        if self._last is None or order != self._last.order:
            self._last = Found(self._graph.cycle_time(order), order)
        moves, self._unreported = moves + self._unreported, 0
        return Progress(self._last, moves + _MOVES_TO_BEGIN)

    def _balance(self) -> list[int]:
        rules, power = self._graph.rules, POWERS[self._balancings % len(POWERS)]
        sweeps = max(2, min(_SWEEPS, _MOST_HOLDS_VISITED // len(rules.holds)))
        self._balancings += 1
        self._unreported += sweeps * len(rules.holds) // _VISITS_PER_MOVE if rules.choices else 0
        return chosen_machines(rules, balanced_options(rules, self._generator, sweeps, power))

    def _begin(self, machines: list[int], start: Order | None, iterations: float) -> None:
        if self._stop:
            return
        rules, self._machines = self._graph.rules, machines
        view = PlainGraph(plain_view(rules, self._machines))
        search = self._on_the_makespan if rules.gate is not None and rules.gate[1] == 1 else self._on_the_cycle_time
        self._runs = search(view, dispatched(view.rules) if start is None else start, iterations)

    def _on_the_makespan(self, view: PlainGraph, start: Order, iterations: float) -> Iterator[tuple[Order, int]]:
        """After each run, the best order so far and the run's moves."""
        target = float(self._graph.lower_bound * view.rules.scale)
        search, before = MakespanSearch(view.shop, self._generator, self._stop, iterations, target), 0
        for _ in search.itsab_runs(view.flatten(start)):
            yield view.unflatten(search.best.order), search.iterations - before
            search.stop, before = self._stop, search.iterations

    def _on_the_cycle_time(self, view: PlainGraph, start: Order, iterations: float) -> Iterator[tuple[Order, int]]:
        limit = None if iterations == math.inf else math.ceil(iterations)
        search = Population(view, start, seed=int(self._generator.integers(2**63)), workers=1, iterations=limit)
        while True:
            before = search.iterations
            while search.iterations == before and not (search.done or self._stop):
                search.step(self._stop)
            yield search.best.order, search.iterations - before
            if search.done:
                return
