"""Everything about a given order of a cell, against the oracle; and the oracle against the known answers."""

import random
from fractions import Fraction

import pytest

from graph_eval import (
    Analysis,
    Cycle,
    Evaluator,
    InfeasibleOrder,
    Schedule,
    as_order,
    cheapest_schedule,
    check,
    decomposed_cycle_time,
    label,
)
from graph_eval.rules.rules import Rules
from tests import cell_oracle as oracle
from tests.cells import (
    ANSWERS,
    answer_limit,
    answer_name,
    answer_shop,
    cell_with_plan,
    oracle_accepts,
    order_of,
    plan_of,
    random_plan,
    times_alone,
    tiny_cell,
)

SEEDS = range(16)
MODES = ("free", "min", "suggested", "pert", "max")
HAIR = Fraction(1, 1000)


def assert_valid(schedule):
    assert oracle_accepts(schedule)
    assert check(schedule) == []
    assert check(times_alone(schedule)) == []


def assert_is_closed(cycle):
    assert [arc.head for arc in cycle.arcs] == [*cycle.operations[1:], cycle.operations[0]]


@pytest.mark.parametrize("case", ANSWERS, ids=answer_name)
def test_the_oracle_gives_the_known_answers(case):
    shop, limit = answer_shop(case), answer_limit(case)
    if limit is None:
        assert oracle.least_cycle_time(shop) == Fraction(case["value"])
    else:
        assert oracle.least_cost(shop, limit) == pytest.approx(Fraction(case["value"]))


@pytest.mark.parametrize("seed", SEEDS)
def test_cycle_times_of_orders(seed):
    shop = tiny_cell(seed)
    plans = filter(None, (random_plan(shop, f"{seed}/{k}", feasible=k % 2) for k in range(len(MODES) * 2)))
    for plan, mode in zip(plans, MODES * 2, strict=False):
        evaluator, order = Evaluator(shop, mode), order_of(shop, plan)
        expected = oracle.plan_cycle_time(shop, plan, mode)
        assert evaluator.exact_cycle_times([order]) == [expected]
        assert evaluator.is_feasible(order) == (expected is not None)
        if expected is None:
            with pytest.raises(InfeasibleOrder) as refusal:
                evaluator.cycle_time(order)
            assert refusal.value.cycle
            assert all(shop.operations[op].name in str(refusal.value) for op in refusal.value.cycle)
        else:
            cycle = evaluator.critical_cycle(order)
            assert_is_closed(cycle)
            assert cycle.cycle_time == expected


@pytest.mark.parametrize("seed", SEEDS)
def test_the_bound_and_the_denominator_hold_for_the_optimum(seed):
    shop, mode = tiny_cell(seed), MODES[seed % 2 * 2]
    bound, rules = Evaluator(shop, mode).lower_bound, Rules.of(shop, mode)
    if (least := oracle.least_cycle_time(shop, mode)) is not None:
        assert 0 < bound <= least <= rules.time(rules.total)
        assert (least * rules.scale).denominator <= rules.max_denominator(bound)


@pytest.mark.parametrize("seed", SEEDS)
def test_labelling_gives_a_schedule_or_a_cycle_that_refutes_the_time(seed):
    shop, plan = cell_with_plan(seed)
    order, least = order_of(shop, plan), oracle.plan_cycle_time(shop, plan)
    for period in (least - HAIR, least, least + Fraction(1, 3), least * 2, least * 50):
        found = label(shop, order, period, procedure="ac" if seed % 2 else "ac*")
        if oracle.plan_allows(shop, plan, period):
            assert found.cycle_time == period
            assert_valid(found)
        else:
            assert isinstance(found, Cycle)
            assert_is_closed(found)
            assert found.length > found.height * period
            assert period < least or not Rules.of(shop).shape.is_monotone


@pytest.mark.parametrize("seed", SEEDS)
def test_bisection_finds_the_cycle_time_where_no_cycles_mix(seed):
    shop, plan = cell_with_plan(seed, never=("needs", "vehicle", "interleave"))
    assert decomposed_cycle_time(shop, order_of(shop, plan)) == oracle.plan_cycle_time(shop, plan)


@pytest.mark.parametrize("seed", SEEDS)
def test_cheapest_schedules_cost_what_the_lp_says(seed):
    shop, plan = cell_with_plan(seed)
    order, least = order_of(shop, plan), oracle.plan_cycle_time(shop, plan)
    for limit in (None, least + Fraction(7, 3), least * 3):
        schedule = cheapest_schedule(shop, order, cycle_time=limit)
        assert_valid(schedule)
        assert schedule.cycle_time <= (limit or least)
        assert schedule.cost == pytest.approx(oracle.plan_cost(shop, plan, limit or least), abs=1e-6)
    for price in (0, Fraction(1, 2), Fraction(5, 2)):
        schedule = cheapest_schedule(shop, order, cycle_cost=price)
        assert_valid(schedule)
        value = price * schedule.cycle_time + schedule.cost
        assert value == pytest.approx(oracle.plan_cost(shop, plan, price=price), abs=1e-6)


@pytest.mark.parametrize("seed", SEEDS)
def test_slack_is_the_most_that_an_operation_can_gain(seed):
    shop, plan = cell_with_plan(seed)
    schedule = cheapest_schedule(shop, order_of(shop, plan), cycle_cost=seed % 3)
    for op, slack in enumerate(Analysis(schedule).slack):
        for gain in (slack, slack + HAIR):
            durations = [time + gain * (other == op) for other, time in enumerate(schedule.durations)]
            assert oracle.plan_allows(shop, plan, schedule.cycle_time, durations) == (gain == slack)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_analysis_adds_up(seed):
    shop, plan = cell_with_plan(seed)
    schedule = cheapest_schedule(shop, order_of(shop, plan))
    analysis = Analysis(schedule)
    assert analysis.critical_cycle.cycle_time == schedule.cycle_time
    for name, busy in analysis.utilisation.items():
        shares = busy, analysis.setup_share[name], analysis.blocked_share[name]
        assert min(shares) >= 0
        assert sum(shares) <= 1
    assert sum(analysis.utilisation[name] for name in shop.machines) * schedule.cycle_time == sum(schedule.durations)
    expected = {mode: oracle.plan_cycle_time(shop, plan, mode) for mode in MODES[1:]}
    assert analysis.cycle_times == {mode: time for mode, time in expected.items() if time is not None}


@pytest.mark.parametrize("seed", SEEDS)
def test_moves_lead_to_feasible_orders(seed):
    shop, plan = cell_with_plan(seed)
    evaluator, order = Evaluator(shop), as_order(shop, order_of(shop, plan))
    assert plan_of(shop, order) == plan
    for move in evaluator.moves(order):
        neighbour = evaluator.apply(order, move)
        assert evaluator.cycle_time(neighbour) == oracle.plan_cycle_time(shop, plan_of(shop, neighbour))


@pytest.mark.parametrize("seed", SEEDS)
def test_the_checker_agrees_with_the_oracle_on_disturbed_times(seed):
    shop, plan = cell_with_plan(seed)
    rng, valid = random.Random(seed), cheapest_schedule(shop, order_of(shop, plan), cycle_cost=0)
    for _ in range(25):
        schedule = _disturbed(valid, rng)
        assert (check(schedule) == []) == oracle_accepts(schedule)


def _disturbed(schedule, rng):
    """With one time changed, or the rest of a route shifted: by a little, by some way, or by a whole cycle."""
    shop, period, op = schedule.instance, schedule.cycle_time, rng.randrange(len(schedule.starts))
    shift = rng.choice([HAIR, period / 7, period / 2, period]) * rng.choice([-1, 1, 1])
    what = rng.choice(["period", "start", "duration", "move", "rest", "rest"])
    route = shop.operations[op].job, shop.operations[op].copy
    rest = {
        k for k, task in enumerate(shop.operations) if what == "rest" and k >= op and (task.job, task.copy) == route
    }
    starts = [time + shift * (k in rest or (what, k) == ("start", op)) for k, time in enumerate(schedule.starts)]
    durations = [time + shift * ((what, k) == ("duration", op)) for k, time in enumerate(schedule.durations)]
    moves = [(k, unit, at + shift * (k in rest or (what, k) == ("move", op))) for k, unit, at in schedule.moves]
    period += shift / 2 * (what == "period")
    return Schedule(shop, period, starts, durations, tuple(schedule.order), moves)
