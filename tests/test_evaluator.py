"""One order at a time: every route to T(π) against the definition."""

import pickle
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction
from itertools import permutations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import cpmodels
import graph_eval
from graph_eval import Analysis, Cycle, Evaluator, InfeasibleOrder, InputError, Instance, KappaBounds, Schedule, label
from tests import brute_force
from tests.shops import random_order, random_shop, tiny_shop

SEEDS = st.integers(0, 10**6)


@given(SEEDS, st.booleans())
def test_every_order_has_the_value_of_the_definition(seed, floor):
    shop = tiny_shop(seed, 50, floor=floor)
    orders = list(brute_force.orders(shop))
    expected = [brute_force.cycle_time(shop, order, shop.durations()) for order in orders]
    for algorithm in ("auto", "howard"):
        evaluator = Evaluator(shop, algorithm=algorithm)
        assert evaluator.exact_cycle_times(orders) == expected
        assert [evaluator.is_feasible(order) for order in orders] == [value is not None for value in expected]
        floats = evaluator.cycle_times(np.array([evaluator.flatten(order) for order in orders]))
        assert floats.tolist() == pytest.approx([np.inf if value is None else float(value) for value in expected])


@pytest.mark.parametrize("seed", range(6))
def test_all_routes_agree(seed):
    shop = random_shop(seed, jobs=8, machines=[5, 12, 40][seed % 3], steps=(3, 14), ranges=True, floor=seed % 2)
    order = random_order(shop, seed)
    results = [
        cpmodels.evaluate(shop, order, durations="pert", route=route, labeling=labeling)
        for route in ("graph", "decomposition", "lp")
        for labeling in ("ac", "ac*")
    ]
    assert len({(result.cycle_time, result.schedule.starts) for result in results}) == 1
    assert results[0].bounds["1"] <= results[0].bounds["2"] <= results[0].cycle_time


@given(SEEDS, st.booleans(), st.sampled_from(["ac", "ac*"]))
def test_h_gives_a_schedule_or_a_refutation(seed, floor, procedure):
    shop = random_shop(seed, jobs=5, floor=floor)
    order, evaluator = random_order(shop, seed), Evaluator(shop)
    least = evaluator.cycle_time(order)
    assert evaluator.critical_cycle(order).cycle_time == least
    assert not graph_eval.check(label(shop, order, least, procedure=procedure))
    refutation = label(shop, order, least - Fraction(1, 10**9), procedure=procedure)
    assert isinstance(refutation, Cycle)
    assert refutation.cycle_time == least
    assert set(refutation.arcs) <= set(graph_eval.h_arcs(shop, order))


@given(SEEDS)
def test_the_largest_kappa_bound_is_the_cycle_time(seed):
    shop = random_shop(seed, jobs=4)
    order = random_order(shop, seed)
    bounds = KappaBounds(shop, order)
    by_size = [[bounds.of(kappa) or 0 for kappa in permutations(range(4), size)] for size in (1, 2, 3, 4)]
    assert bounds.up_to(1) == max(by_size[0])
    assert bounds.up_to(2) == max(by_size[0] + by_size[1])
    assert bounds.all() == max(map(max, by_size)) <= Evaluator(shop).makespan(order)


@given(SEEDS, st.permutations(range(4)), st.integers(1, 1000))
def test_relabelling_changes_nothing_and_scaling_scales(seed, labels, factor):
    shop = random_shop(seed)
    routes = [[(labels[shop.machine_index(op.machine)], op.min * factor) for op in job.operations] for job in shop.jobs]
    order = random_order(shop, seed)
    assert Evaluator(Instance.from_routes(routes)).cycle_time(order) == factor * Evaluator(shop).cycle_time(order)


@given(SEEDS, st.booleans())
def test_slack_can_be_added_and_no_more(seed, floor):
    shop = random_shop(seed, ranges=True, floor=floor)
    schedule = cpmodels.evaluate(shop, random_order(shop, seed)).schedule
    for op, slack in enumerate(Analysis(schedule).slack):
        for extra, rises in ((0, False), (Fraction(1, 1000), True)):
            longer = [time + (slack + extra) * (index == op) for index, time in enumerate(schedule.durations)]
            assert (Evaluator(shop, longer).cycle_time(schedule.order) > schedule.cycle_time) == rises


@given(SEEDS, st.booleans())
def test_the_cheapest_durations_are_those_of_the_lp(seed, floor):
    shop = random_shop(seed, ranges=True, floor=floor)
    order = random_order(shop, seed)
    fastest = graph_eval.cheapest_schedule(shop, order)
    assert fastest.cost == pytest.approx(brute_force.order_cost(shop, order, limit=fastest.cycle_time), abs=1e-6)
    priced = graph_eval.cheapest_schedule(shop, order, cycle_cost=1.5)
    assert 1.5 * priced.cycle_time + priced.cost == pytest.approx(brute_force.order_cost(shop, order, price=1.5))


def test_analysis_of_a_small_schedule():
    shop = Instance.from_routes([[(0, 3), (1, 2)], [(1, 4), (0, 1)]])
    analysis = Analysis(Schedule(shop, 6, [0, 4, 0, 4], [3, 2, 4, 1]))
    assert analysis.utilisation == {"M0": Fraction(2, 3), "M1": 1}
    assert analysis.flow_times == {"J1": 6, "J2": 5}
    assert analysis.work_in_process == Fraction(11, 6)


@given(SEEDS, st.booleans())
def test_moves_keep_an_order_feasible(seed, floor):
    shop = random_shop(seed, jobs=5, floor=floor)
    order, evaluator = random_order(shop, seed), Evaluator(shop)
    assert set(evaluator.moves(order, "n5")) <= set(evaluator.moves(order))
    for move in evaluator.moves(order):
        moved = evaluator.apply(order, move)
        assert moved != order
        assert brute_force.arcs_of(shop, moved)


@given(SEEDS, st.booleans())
def test_orders_from_what_heuristics_produce(seed, floor):
    shop = random_shop(seed, floor=floor)
    jobs = np.random.default_rng(seed).permutation([op.job for op in shop.operations])
    order, evaluator = graph_eval.order_from_job_permutation(shop, jobs), Evaluator(shop)
    assert (
        graph_eval.order_from_job_sequences(shop, [[shop.operations[op].job for op in ops] for ops in order]) == order
    )
    assert graph_eval.as_order(shop, graph_eval.named_order(shop, order)) == order
    assert evaluator.is_feasible(order)
    assert evaluator.is_feasible(graph_eval.order_from_start_times(shop, evaluator.earliest_starts(order)))


def test_a_deadlock_is_named(paper):
    order = {"M1": ["O10", "O2", "O8", "O6"], "M2": ["O4", "O3", "O11", "O9"], "M3": ["O7", "O12", "O1", "O5"]}
    with pytest.raises(InfeasibleOrder, match=r"O1 waits for O12 \(M3\), O12 for O11 \(route\)") as caught:
        Evaluator(paper).cycle_time(order)
    assert {paper.operations[op].name for op in caught.value.cycle} == {"O1", "O2", "O3", "O11", "O12"}


@pytest.mark.parametrize(
    "order",
    [
        [[0, 3]],
        [[0, 0], [2, 1]],
        [[0, 4], [2, 1]],
        [[0, -1], [2, 1]],
        [[0, 2], [3, 1]],
        [[0, 2**70], [2, 1]],
        [[0, 3.5], [2, 1]],
        [[0, None], [2, 1]],
        [{0, 3}, {2, 1}],
        [[0, 3], {2, 1}],
        "0321",
        None,
        7,
    ],
)
def test_a_malformed_order_is_refused(order):
    evaluator = Evaluator(Instance.from_routes([[(0, 3), (1, 2)], [(1, 4), (0, 1)]]))
    with pytest.raises(InputError):
        evaluator.cycle_time(order)


@pytest.mark.parametrize("row", [[0, 3, 2, 99], [0, 3, 2, -1], [0, 0, 2, 1], [0, 3, 2], [0.0, 3.0, 2.0, 1.0]])
def test_a_malformed_batch_is_refused(row):
    with pytest.raises(InputError):
        Evaluator(Instance.from_routes([[(0, 3), (1, 2)], [(1, 4), (0, 1)]])).cycle_times(np.array([row]))


def test_threads_and_processes_can_share_an_evaluator():
    shop = cpmodels.generate(8, 8)
    evaluator, orders = Evaluator(shop), [random_order(shop, seed) for seed in range(300)]
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(evaluator.cycle_time, orders)) == pickle.loads(pickle.dumps(evaluator)).exact_cycle_times(
            orders
        )


def test_times_that_would_overflow_are_refused():
    with pytest.raises(InputError, match="too large or too fine"):
        Evaluator(Instance.from_routes([[(0, 10**12), (1, Fraction(1, 10**12))]]))
