"""A population of tabu searches on T(π), which any number of threads advance together."""

import math
import threading
from collections.abc import Callable
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from graph_eval.graph.kernel_layout import Ints, Links
from graph_eval.graph.plain_graph import PlainGraph
from graph_eval.runtime.stopping import WORK_PER_SLICE, Stop
from graph_eval.search import walk_kernel as kernel
from graph_eval.search.moves_kernel import Paths, load
from graph_eval.search.orders import distance, random_order, relinked
from graph_eval.search.protocol import Found, Report
from graph_eval.shop.order import Order

_SETTLING_ROUNDS = 12
# A reversed pair is tabu for between one and two tenures. Below 4 the search goes round in circles.
_TENURES = (4, 7)
# The farthest that an operation moves. With setups every pair within a block is a move, so there are many more.
_REACH, _REACH_WITH_SETUPS = 24, 8
# The first epoch's members, and its moves without gain per operation. Both grow with each epoch.
_FIRST_SIZE, _FIRST_PATIENCE, _GROWTH = 5, 10, 1.5
_MOST_MEMBERS, _LAST_EPOCH_TO_GROW = 30, 8
_GENERATIONS = 8
# The distance that members keep at first, as a share of the distance between unrelated local optima.
_RADIUS = 0.3
# An epoch goes on for this share longer once members may be alike, so that it converges.
_CONVERGING_SHARE = 0.2
# Beyond these sizes a run would outlast any usual time limit, or spend all of it on the way down from a random order.
_MOST_OPERATIONS_FOR_PATIENCE, _MOST_OPERATIONS_FOR_RANDOM_STARTS = 2000, 1000


def walk(
    graph: PlainGraph,
    start: Ints,
    generator: np.random.Generator,
    stop: Stop,
    *,
    patience: int,
    budget: float,
    target: Fraction,
    report: Callable[[Fraction, Ints], None] | None = None,
) -> tuple[Fraction, Ints, int]:
    """Search until ``patience`` moves bring no gain. Returns the best T, its order and the number of moves."""
    shop, scale, workspace = graph.shop, graph.rules.scale, graph.workspace
    links, paths = Links.allocate(shop), Paths.allocate(shop, int(generator.integers(2**63)))
    state = kernel.Walk.allocate(shop)
    best, best_order = graph.flat_cycle_time(start), start
    counts = state.counts
    counts[kernel.TENURE] = generator.integers(*_TENURES)
    counts[kernel.REACH] = _REACH_WITH_SETUPS if shop.has_setups else _REACH
    state.values[:] = float(best * scale)
    load(shop, start, links, paths)
    kernel.settle_windows(shop, links, paths, float(best * scale), _SETTLING_ROUNDS)
    at_once = max(1, WORK_PER_SLICE // (shop.operations + 100) // (8 if shop.has_setups else 1))
    while best > target and not stop:
        done, last_gain = int(counts[kernel.ITERATION]), int(counts[kernel.LAST_GAIN])
        steps = int(min(at_once, budget - done, last_gain + patience - done))
        if steps <= 0:
            break
        kernel.tabu_steps(shop, links, paths, state, workspace.table, workspace.policy, steps, float(target * scale))
        if counts[kernel.LAST_GAIN] > last_gain and (value := graph.flat_cycle_time(state.best)) < best:
            best, best_order = value, state.best.copy()
            if report:
                report(best, best_order)
    return best, best_order, int(counts[kernel.ITERATION])


class _Member(NamedTuple):
    value: Fraction
    order: Ints


class Population:
    """Each run starts midway between two members, and its result competes for a place.

    Members must keep a distance, which shrinks to nothing over an epoch, so that the population explores first and
    converges last. Each epoch starts afresh, larger and more patient than the one before: an easy instance ends
    early, and a hard one uses whatever time it gets.

    Runs are numbered, and run t starts from the population as it was after run t - ``lag``. So the outcome of a
    number of iterations does not depend on how fast each thread happens to be.
    """

    def __init__(
        self,
        graph: PlainGraph,
        start: Order,
        *,
        seed: int,
        workers: int,
        iterations: int | None = None,
        report: Report | None = None,
    ) -> None:
        self._graph, self._shop, self._seed, self._report = graph, graph.shop, seed, report
        self._lag = max(4, 2 * workers)
        self._limit = math.inf if iterations is None else iterations
        self._turn = threading.Condition()
        self._issued = self._merged = 0
        self._finished: dict[int, tuple[_Member, int]] = {}
        self._members: list[_Member] = []
        self._epoch, self._age, self._spread = 0, 0, 0.0
        flat = graph.link(start)
        self._best = _Member(graph.flat_cycle_time(flat), flat)
        #: The search ends on reaching this value. Raise it as better bounds become known.
        self.target = graph.lower_bound
        self.iterations = 0
        self.last_gain = 0

    @property
    def best(self) -> Found:
        value, flat = self._best
        return Found(value, self._graph.unflatten(flat))

    @property
    def done(self) -> bool:
        return self._best.value <= self.target or self.iterations >= self._limit

    @property
    def settled(self) -> bool:
        """Whether a whole epoch has ended, and the last gain is long past."""
        return self._epoch > 0 and self.iterations > 2 * self.last_gain

    def run(self, stop: Stop) -> None:
        while not (stop or self.done):
            self.step(stop)

    def offer(self, value: Fraction, order: Order) -> None:
        self._take_in(_Member(value, self._graph.flatten(order)))

    def _take_in(self, member: _Member) -> None:
        with self._turn:
            self._record(member)
            if len(self._members) >= self._size:
                self._admit(member)

    def polish(self, order: Order, stop: Stop) -> None:
        generator, start = np.random.default_rng(self._seed), self._graph.flatten(order)
        value, flat, _ = walk(
            self._graph, start, generator, stop, patience=self._patience, budget=math.inf, target=self.target
        )
        self._take_in(_Member(value, flat))

    def step(self, stop: Stop) -> None:
        """Make one run."""
        with self._turn:
            while not self._caught_up():
                self._turn.wait(0.05)
                if stop:
                    return
            if self.done:
                return
            ticket, self._issued = self._issued, self._issued + 1
            generator = np.random.default_rng([self._seed, ticket])
            start, goal = self._parents(ticket, generator)
            budget = math.inf if self._limit == math.inf else -((self.iterations - self._limit) // self._lag)
            patience = self._patience
        if goal is not start:
            start = relinked(self._shop, start, goal, self._swaps(start, goal), generator)
        live = self._improved if self._limit == math.inf else None
        value, order, moves = walk(
            self._graph, start, generator, stop, patience=patience, budget=budget, target=self.target, report=live
        )
        with self._turn:
            self._finished[ticket] = _Member(value, order), max(moves, 1)
            if live or stop:
                self._record(_Member(value, order))
            self._turn.notify_all()

    @property
    def _growth(self) -> float:
        return float(_GROWTH ** min(self._epoch, _LAST_EPOCH_TO_GROW))

    @property
    def _size(self) -> int:
        return min(_MOST_MEMBERS, round(_FIRST_SIZE * self._growth))

    @property
    def _patience(self) -> int:
        return round(_FIRST_PATIENCE * min(self._shop.operations, _MOST_OPERATIONS_FOR_PATIENCE) * self._growth)

    def _caught_up(self) -> bool:
        # Without an iteration limit the clock decides the outcome anyway, so nobody needs to wait.
        timed = self._limit == math.inf
        while not self.done and (self._finished if timed else self._merged <= self._issued - self._lag):
            ticket = min(self._finished) if timed else self._merged
            if ticket not in self._finished:
                return False
            member, moves = self._finished.pop(ticket)
            self._merged += 1
            self.iterations += moves
            self._record(member)
            self._admit(member)
            self._turn.notify_all()
        return True

    def _improved(self, value: Fraction, order: Ints) -> None:
        with self._turn:
            self._record(_Member(value, order))

    def _record(self, member: _Member) -> None:
        if member.value < self._best.value:
            self._best, self.last_gain = member, self.iterations
            if self._report:
                self._report(member.value, self._graph.unflatten(member.order))

    def _parents(self, ticket: int, generator: np.random.Generator) -> tuple[Ints, Ints]:
        if ticket == 0:
            return self._best.order, self._best.order
        if len(self._members) >= self._size:
            one, other = generator.choice(len(self._members), 2, replace=False)
            return self._members[one].order, self._members[other].order
        fresh = random_order(self._shop, generator)
        is_small = self._shop.operations <= _MOST_OPERATIONS_FOR_RANDOM_STARTS
        return fresh if is_small else self._best.order, fresh

    def _swaps(self, start: Ints, goal: Ints) -> int:
        return min(distance(self._shop, start, goal) // 2 + 1, 2 * self._shop.operations)

    def _admit(self, child: _Member) -> None:
        members = self._members
        distances = [distance(self._shop, child.order, member.order) for member in members]
        if len(members) < self._size:
            self._spread = sum(distances) / max(1, len(members))
            members.append(child)
            return
        self._age += 1
        left = 1 - self._age / (_GENERATIONS * self._size)
        radius = _RADIUS * self._spread * left
        near = [index for index, apart in enumerate(distances) if apart <= radius]
        rival = max(near or range(len(members)), key=lambda index: members[index].value)
        if child.value <= min(members[index].value for index in near or [rival]):
            members[rival] = child
        if left <= -_CONVERGING_SHARE:
            self._epoch, self._age, self._members = self._epoch + 1, 0, []
