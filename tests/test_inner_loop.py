"""What a heuristic calls again and again: decoders, populations, moves and repairs, on every field of a cell."""

import heapq
import os
import random
from fractions import Fraction
from functools import partial
from itertools import combinations

import numpy as np
import pytest

import cpmodels
import graph_eval
from graph_eval import (
    Cycle,
    Evaluator,
    InfeasibleOrder,
    InputError,
    Instance,
    Job,
    Link,
    Move,
    Operation,
    Point,
    Reassign,
    Swap,
    Vehicle,
    as_order,
    check,
    label,
    order_from_job_permutation,
    order_from_priorities,
    order_from_start_times,
)
from graph_eval.graph import evaluator as evaluator_module
from graph_eval.graph import positive_cycles
from tests.shops import random_order, random_shop

FLAT_FIELDS = ["blocking", "max_wait", "transport", "setup", "quantity", "pallets", "links"]
FIELDS = [*FLAT_FIELDS, "alternatives", "needs", "vehicle", "stay", "holds", "count", "capacity", "fifo", "buffer"]
SEEDS = range(int(os.environ.get("CPMODELS_SEEDS", 40)))


def drawn_cell(seed, fields=FIELDS):
    """One in three has steps that take no time, and one in ten has times of twelve decimals."""
    rng = random.Random(seed)
    cell = {field: rng.choice([0.3, 1]) for field in rng.sample(fields, rng.randint(1, 5))}
    spread = 1 if seed % 3 == 0 else Fraction(1, 10**12) if seed % 10 == 2 else 0.5
    crew = {"operators": rng.randint(1, 2), "vehicles": rng.randint(1, 2)}
    shop = cpmodels.generate(rng.randint(2, 4), 3, seed=seed, spread=spread, independent=seed % 2, cell=cell, **crew)
    is_mixed = fields is FIELDS and rng.random() < 0.3
    takes_turns = fields is FIELDS and rng.random() < 0.3
    return shop.replace(interleave=is_mixed, take_turns=takes_turns, cycles_in_shop=rng.choice([None, None, 1, 2]))


def permutations_of(shop, seed, count):
    return np.random.default_rng(seed).permuted(np.tile([op.job for op in shop.operations], (count, 1)), axis=1)


def assert_least_cycle_time(shop, order, cycle_time):
    """By Bellman-Ford and the checker, which share nothing with the evaluator's kernels."""
    assert not check(label(shop, order, cycle_time))
    assert isinstance(label(shop, order, cycle_time - Fraction(1, 10**16)), Cycle)


def inverted_pairs(one, other):
    return sum(b.index(x) > b.index(y) for a, b in zip(one, other, strict=True) for x, y in combinations(a, 2))


@pytest.mark.parametrize("fields", [FLAT_FIELDS, FIELDS], ids=["flat", "any"])
@pytest.mark.parametrize("seed", SEEDS)
def test_a_walk_of_repaired_moves_stays_feasible(seed, fields, monkeypatch):
    if seed % 20 == 2:
        # As if 64 bits were too few.
        monkeypatch.setattr(positive_cycles, "_INT64_ROOM", 0)
    shop, rng = drawn_cell(seed, fields), random.Random(seed)
    evaluator = Evaluator(shop)
    order = evaluator.decode(permutations_of(shop, seed, 1)[0])
    for step in range(6):
        assert evaluator.repair(order) == order == as_order(shop, order)
        moves = evaluator.moves(order, "all", repair=True)
        if step % 5 == 0:
            assert_least_cycle_time(shop, order, evaluator.cycle_time(order))
            neighbours = {evaluator.apply(order, move) for move in moves}
            feasible = {evaluator.apply(order, move) for move in evaluator.moves(order, "all")}
            assert feasible <= set(filter(evaluator.is_feasible, neighbours))
            # Between a machine's last operation and its first, the two ways give different orders.
            one_way = [move for k, move in enumerate(moves) if type(move) is not Move or move[::-1] not in moves[:k]]
            assert all(
                o in feasible or not evaluator.is_feasible(o) for o in map(partial(evaluator.apply, order), one_way)
            )
            assert all(type(move) is Move for move in evaluator.moves(order))
        if moves:
            move = rng.choice(moves)
            moved, repaired = evaluator.apply(order, move), evaluator.apply(order, move, repair=True)
            assert repaired == moved or not evaluator.is_feasible(moved)
            order = repaired


@pytest.mark.parametrize("seed", SEEDS)
def test_flat_orders_have_the_value_that_the_general_graph_gives(seed):
    shop = drawn_cell(seed, FLAT_FIELDS)
    evaluator, jobs = Evaluator(shop), permutations_of(shop, seed, 6)
    rows = np.concatenate([order_from_job_permutation(shop, jobs), evaluator.decode(jobs)])
    for row, value in zip(rows, evaluator.exact_cycle_times(rows), strict=True):
        try:
            assert (
                evaluator.critical_cycle(row).cycle_time
                == value
                == evaluator._graph.of(as_order(shop, row)).cycle_time()
            )
        except InfeasibleOrder:
            assert value is None
    assert np.isfinite(evaluator.cycle_times(rows[6:])).all()


@pytest.mark.parametrize("field", ["blocking", "max_wait"])
def test_a_repair_keeps_the_move_and_the_other_jobs(field):
    shop = cpmodels.generate(6, 6, seed=3, cell=[field])
    evaluator, repairs = Evaluator(shop), 0
    for jobs in permutations_of(shop, 0, 10):
        order = evaluator.decode(jobs)
        for move in evaluator.moves(order, repair=True):
            moved, repaired = evaluator.apply(order, move), evaluator.apply(order, move, repair=True)
            pair, job = set(move), shop.operations[move.operation].job
            for wanted, kept in zip(moved, repaired, strict=True):
                assert [op for op in wanted if op in pair] == [op for op in kept if op in pair]
                others = [[op for op in row if shop.operations[op].job != job] for row in (wanted, kept)]
                assert others[0] == others[1]
            repairs += moved != repaired
    assert repairs > 20


def test_a_repair_changes_less_than_making_one_job_after_the_other():
    shop = cpmodels.generate(8, 8, seed=1, cell={"blocking": 0.3})
    evaluator, changed, serial = Evaluator(shop), 0, 0
    for jobs in permutations_of(shop, 1, 20):
        order = order_from_job_permutation(shop, jobs)
        by_mean_place = np.argsort([np.flatnonzero(jobs == job).mean() for job in range(8)])
        changed += inverted_pairs(order, evaluator.repair(order))
        serial += inverted_pairs(order, order_from_job_permutation(shop, by_mean_place.repeat(8)))
    assert 0 < changed < serial / 2


def test_a_deadlock_of_the_plain_shop_is_repaired(paper):
    order = {"M1": ["O10", "O2", "O8", "O6"], "M2": ["O4", "O3", "O11", "O9"], "M3": ["O7", "O12", "O1", "O5"]}
    evaluator = Evaluator(paper)
    assert evaluator.is_feasible(repaired := evaluator.repair(order))
    assert 0 < inverted_pairs(as_order(paper, order), repaired) <= 3


def test_swaps_let_a_hoist_mix_cycles():
    baths = [Operation(k, min=10, max=30, blocking=True, max_wait=0, vehicle="hoist" if k else None) for k in range(4)]
    line = Instance(
        [Job(baths)], vehicles=[Vehicle("hoist", travel=[(a, b, b - a) for a, b in combinations(range(4), 2)])]
    )
    evaluator, rng = Evaluator(line), random.Random(0)
    order, seen = evaluator.decode([0] * 4), set()
    assert evaluator.moves(order) == []
    for _ in range(40):
        seen.add(evaluator.cycle_time(order))
        order = evaluator.apply(order, rng.choice(evaluator.moves(order, "all", repair=True)), repair=True)
    assert min(seen) == cpmodels.solve(line).cycle_time < max(seen)


def test_a_second_unit_gets_work():
    shop = cpmodels.generate(2, 1, cell="count")
    evaluator = Evaluator(shop)
    order = evaluator.decode([0, 1])
    move = next(move for move in evaluator.moves(order, "all") if isinstance(move, Reassign))
    assert evaluator.cycle_time(evaluator.apply(order, move)) == max(op.min for op in shop.operations)
    with pytest.raises(InputError, match="no resource"):
        evaluator.apply(order, Reassign(0, "oven", 0))
    with pytest.raises(InputError, match="does not mix cycles"):
        evaluator.apply(order, Swap("M0#1", (0, 0, 0), (1, 1, 0)))


def test_a_repair_takes_another_unit_where_it_must():
    together = Link(Point("J1", 1, "start"), Point("J2", 1, "start"), 0, 0)
    shop = cpmodels.generate(2, 1, cell="count").replace(links=[together])
    assert max(map(len, Evaluator(shop).decode([0, 1]))) == 1


def test_a_step_that_stays_takes_the_unit_of_the_one_before():
    route = [Operation(alternatives=[("a", 1), ("b", 2)]), Operation(alternatives=[("b", 3), ("a", 4)], stay=True)]
    assert order_from_job_permutation(Instance([Job(route), Job(route)]), [0, 1, 1, 0]) == ((0, 1, 2, 3), ())


def test_links_that_no_serial_order_keeps():
    jobs = [Job([Operation(0, 2), Operation(1 + k, 5)], name) for k, name in enumerate("ab")]
    jobs[0] = Job([*jobs[0].operations, Operation(0, 1)], "a")
    together = Link(Point("a", 2, "start"), Point("b", 2, "start"), 0, 0)
    evaluator = Evaluator(Instance(jobs, links=[together]))
    assert not evaluator.is_feasible(order_from_job_permutation(evaluator.instance, [0, 0, 0, 1, 1]))
    assert evaluator.cycle_time(evaluator.decode([0, 0, 0, 1, 1])) == 10
    impossible = Instance(jobs, links=[Link(Point("a", 1, "start"), Point("b", 1, "start"), 0, 0)])
    with pytest.raises(InfeasibleOrder, match="no repair was found"):
        Evaluator(impossible).decode([0, 0, 0, 1, 1])


@pytest.mark.parametrize("seed", range(20))
def test_moves_are_those_in_the_blocks_that_do_not_deadlock(seed):
    shop = random_shop(seed, jobs=6, floor=seed % 2)
    order, evaluator = random_order(shop, seed), Evaluator(shop)
    expected = []
    for block in evaluator.critical_cycle(order).blocks:
        for far in range(1, len(block)):
            for one, other in ((block[0], block[far]), (block[-1 - far], block[-1])):
                expected += [Move(one, other), Move(other, one)][: 1 + (far > 1)]
    assert evaluator.moves(order, repair=True) == list(dict.fromkeys(expected))
    feasible = [move for move in dict.fromkeys(expected) if evaluator.is_feasible(evaluator.apply(order, move))]
    assert evaluator.moves(order) == evaluator.moves(evaluator.flatten(order)) == feasible


def dispatched(shop, keys):
    successors = {arc.tail: arc.head for arc in shop.job_arcs if not arc.height}
    ready = sorted((key, op) for op, key in enumerate(keys) if op not in successors.values())
    order = [[] for _ in shop.machines]
    while ready:
        op = heapq.heappop(ready)[1]
        order[shop.operations[op].machine].append(op)
        if op in successors:
            heapq.heappush(ready, (keys[successors[op]], successors[op]))
    return tuple(map(tuple, order))


@pytest.mark.parametrize("seed", range(20))
def test_decoders_dispatch_by_any_kind_of_key(seed):
    shop = random_shop(seed, jobs=5, floor=seed % 2)
    keys = np.random.default_rng(seed).integers(6, size=(3, len(shop.operations)))
    expected = [dispatched(shop, row) for row in keys.tolist()]
    assert [as_order(shop, row) for row in order_from_priorities(shop, keys)] == expected
    for convert in (float, lambda key: Fraction(key, 3), lambda key: Fraction(key * 10**30), lambda key: (key, 1), str):
        assert order_from_priorities(shop, list(map(convert, keys[0].tolist()))) == expected[0]
    by_time = dispatched(shop, list(zip(keys[0], shop.durations("min"), strict=True)))
    assert order_from_start_times(shop, keys[0]) == as_order(shop, order_from_start_times(shop, keys)[0]) == by_time


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda shop: order_from_job_permutation(shop, [0, 0, 0, 1]), "more often"),
        (lambda shop: order_from_job_permutation(shop, [0, 0, 1]), "misses O4"),
        (lambda shop: order_from_job_permutation(shop, np.array([0, 0, 1, 2**16 + 1])), "no job"),
        (lambda shop: order_from_job_permutation(shop, np.array([[0, 0, 1, 1], [0, 0, 1, -1]])), "no job"),
        (lambda shop: order_from_job_permutation(shop, [0, 0, 1, 1], [1, 1, 1, 0]), 'runs on "M0"'),
        (lambda shop: order_from_priorities(shop, [0, 1, 2, float("nan")]), "NaN"),
        (lambda shop: order_from_priorities(shop, []), "0 priorities"),
        (lambda shop: graph_eval.order_from_job_sequences(shop, [[0, 2], [-1, 1]]), "no job"),
        (lambda shop: graph_eval.order_from_job_sequences(shop, [[0, 0], [1, 1]]), "more often"),
        (lambda shop: Evaluator(shop).repair(np.array([0, 3, 2, 9])), "no operation"),
        (lambda shop: Evaluator(shop).cycle_times(np.array([[0, 3, 2, 1], [0, 0, 2, 1]])), "row 1: .* repeats"),
        (lambda shop: Evaluator(shop).apply([[0, 3], [2, 1]], Move(0, 1)), "another machine"),
    ],
)
@pytest.mark.parametrize("blocking", [False, True])
def test_faults_are_named(call, message, blocking):
    routes = [[(0, 3), (1, 2)], [(1, 4), (0, 1)]]
    shop = Instance(Job(Operation(*step, blocking=blocking) for step in route) for route in routes)
    with pytest.raises(InputError, match=message):
        call(shop)


@pytest.mark.parametrize("cell", [(), "blocking"])
def test_a_population_gives_the_same_on_any_number_of_cores(cell, monkeypatch):
    monkeypatch.setattr(evaluator_module, "_OPERATIONS_PER_THREAD", 50)
    shop = cpmodels.generate(5, 5, cell=cell)
    evaluator, jobs = Evaluator(shop), permutations_of(shop, 0, 41)
    rows = evaluator.decode(jobs, workers=3)
    assert [as_order(shop, row) for row in rows] == [evaluator.decode(row) for row in jobs]
    assert evaluator.exact_cycle_times(rows, workers=3) == list(map(evaluator.cycle_time, rows))
    assert evaluator.cycle_times(rows[:0]).shape == (0,)
    moved = evaluator.apply(rows[0], evaluator.moves(rows[0], repair=True)[0], repair=True)
    assert moved.shape == rows[0].shape
    assert not check(graph_eval.cheapest_schedule(shop, moved))
