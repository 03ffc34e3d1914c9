"""Open models on cells, against the oracle; and with random constraints, against the safe model and each other."""

import math
import random
from dataclasses import replace
from fractions import Fraction
from itertools import product

import pytest

from cpmodels import CpSatModel, Instance, Job, Machine, MilpModel, Operation
from cpmodels._open import stages
from tests import cell_oracle as oracle
from tests.cells import (
    ANSWERS,
    answer_limit,
    answer_name,
    answer_shop,
    oracle_accepts,
    order_of,
    random_plan,
    tiny_cell,
)
from tests.shops import tiny_shop

KINDS = (CpSatModel, MilpModel)
BOTH = pytest.mark.parametrize("kind", KINDS)
ANCHOR, COPIES, UNITS, DURATIONS = "an anchor", "among identical copies", "among identical units", "least durations"


@pytest.fixture(autouse=True)
def ample_time_for_the_cost(monkeypatch):
    """So that a busy computer gives the same answers."""
    monkeypatch.setattr(stages, "_EXTRA_SECONDS", 60)


def reductions_of(result):
    return next(note for note in result.notes if note.startswith("Reductions used"))


def poor_start(shop, seed):
    plan = random_plan(shop, seed)
    is_feasible = plan and oracle.plan_cycle_time(shop, plan) is not None
    return {"initial": order_of(shop, plan)} if is_feasible else {"warm_start": False}


def grid_for(kind, shop, *times):
    """CP-SAT needs one that holds these times."""
    if kind is MilpModel:
        return None
    denominators = (Fraction(time).denominator for time in times if time)
    return Fraction(1, math.lcm(CpSatModel(shop).grid.denominator, *denominators))


@BOTH
@pytest.mark.parametrize("case", ANSWERS[::3], ids=answer_name)
def test_known_answers(case, kind):
    shop, limit = answer_shop(case), answer_limit(case)
    model = kind(shop, cycle_time=limit, grid=grid_for(kind, shop, case["value"], limit))
    result = model.solve(warm_start=False, workers=1)
    assert (result.status, result.objective) == ("optimal", Fraction(case["value"]))


@BOTH
@pytest.mark.parametrize("seed", range(8))
def test_the_least_cycle_time_and_then_the_least_cost(seed, kind):
    shop = tiny_cell(seed, most_plans=500)
    least = oracle.least_cycle_time(shop)
    result = kind(shop, grid=grid_for(kind, shop, least)).solve(workers=1, aids=seed % 4 > 0, **poor_start(shop, seed))
    assert (result.status, result.cycle_time) == ("infeasible" if least is None else "optimal", least)
    if least is not None:
        assert oracle_accepts(result.schedule)
        assert result.cost == pytest.approx(oracle.least_cost(shop, least), abs=1e-6)


@BOTH
@pytest.mark.parametrize("seed", range(4))
def test_a_shared_resource_is_what_an_operator_is(seed, kind):
    shop = tiny_cell(seed, most_plans=100, never=["needs", "quantity", "zeros"])
    sharers = random.Random(seed).sample(range(len(shop.operations)), min(3, len(shop.operations)))
    needs = iter(["tool"] * (op in sharers) for op in range(len(shop.operations)))
    jobs = [replace(job, operations=[replace(op, needs=next(needs)) for op in job.operations]) for job in shop.jobs]
    least = oracle.least_cycle_time(shop.replace(jobs=jobs))
    model = kind(shop, grid=grid_for(kind, shop, least))
    model.share(sharers)
    assert model.solve(workers=1, **poor_start(shop, seed)).cycle_time == least


@BOTH
@pytest.mark.parametrize("seed", [1, 2])
def test_a_resource_with_two_units(seed, kind):
    rng = random.Random(seed)
    lengths, waits = [rng.randint(2, 6) for _ in range(4)], [rng.randint(0, 9) for _ in range(2)]

    def peak(starts, period):
        running = [0] * period
        for start, length in zip(starts, lengths, strict=True):
            for time in range(start, start + length):
                running[time % period] += 1
        return max(running)

    def fits(period):
        rigid = ([0, lengths[0] + waits[0], x, x + lengths[2] + waits[1]] for x in range(period))
        return any(peak(starts, period) <= 2 for starts in rigid)

    model = kind(Instance.from_routes([list(enumerate(lengths))[:2], list(enumerate(lengths))[2:]]), grid=1)
    model.add(model.start(1) == model.end(0) + waits[0])
    model.add(model.start(3) == model.end(2) + waits[1])
    model.share(range(4), capacity=2)
    result = model.solve(workers=1)
    assert result.cycle_time == next(period for period in range(max(lengths), 99) if fits(period))
    assert peak(map(int, result.schedule.starts), int(result.cycle_time)) <= 2


@BOTH
def test_a_wait_of_many_cycles_leaves_the_cycle_time_alone(kind):
    shop = Instance([Job([Operation("A", 3), Operation("B", 2), Operation("A", 4)])], interleave=True)
    model = kind(shop)
    model.add(model.start(2) >= model.end(0) + 500)
    result = model.solve(warm_start=False)
    assert (result.status, result.cycle_time) == ("optimal", 7)


@BOTH
def test_a_long_wait_between_two_choices_of_machine(kind):
    shop = Instance([Job([Operation("A", 3), Operation("A", 4)])], machines=[Machine("A", 2)])
    model = kind(shop)
    model.add(model.start(1) >= model.end(0) + 500)
    assert model.solve(warm_start=False).cycle_time == 4


@BOTH
def test_a_lower_limit_on_the_cycle_time_may_skip_a_gap(kind):
    shop = answer_shop(next(case for case in ANSWERS if answer_name(case) == "gap"))
    model = kind(shop)
    model.add(model.cycle_time >= 21)
    assert model.solve().cycle_time == 40


class Changer:
    """Draws changes. Each is a function of a model, so that every model gets the same."""

    def __init__(self, shop, seed):
        self.shop, self.rng, self.ops = shop, random.Random(seed), range(len(shop.operations))

    def time(self, most=12):
        return self.rng.randint(0, most) * CpSatModel(self.shop).grid * self.rng.choice([1, 4])

    def flow_time_of_every_copy(self, copies=None):
        index = self.rng.randrange(len(self.shop.jobs))
        job = self.shop.jobs[index]
        limit = sum(op.min + op.transport for op in self.shop.operations if (op.job, op.copy) == (index, 0))
        limit += self.time(5)
        copies = copies or range(1, job.quantity + 1)
        return lambda m: [m.flow_time(index, copy) <= m.ticks(limit) for copy in copies]

    def flow_time_of_one_copy(self):
        return self.flow_time_of_every_copy([1])

    def lag(self):
        (one, other), lag = self.rng.choices(self.ops, k=2), self.time()
        return lambda m: [m.start(one) >= m.end(other) + m.ticks(lag) - int(one <= other) * m.cycle_time]

    def start_together(self):
        one, other = self.rng.choices(self.ops, k=2)
        return lambda m: [m.end(one) == m.start(other)] * (one != other)

    def later_copy_first(self):
        op = self.rng.choice([op for op in self.ops if self.shop.operations[op].copy] or [0])
        steps = len(self.shop.jobs[self.shop.operations[op].job].operations)
        return lambda m: [m.start(op) + 1 <= m.start(op - steps)] if op else []

    def machine(self):
        op = self.rng.choice(self.ops)
        return lambda m: [m.on(op, self.shop.eligible_machines(op)[-1]) == 1]

    def pause(self):
        op, length = self.rng.choice(self.ops), self.time()
        unit = self.shop.eligible_machines(op)[-1]
        return lambda m: [m.end(op) + m.ticks(length) <= m.window(unit) + m.cycle_time]

    def release(self):
        op, time = self.rng.choice(self.ops), self.time(30)
        return lambda m: [m.start(op) >= m.ticks(time)]

    def deadline(self):
        op, time = self.rng.choice(self.ops), self.time(30)
        return lambda m: [m.end(op) <= m.ticks(time + self.shop.operations[op].max)]

    def least_cycle_time(self):
        time = self.time(30)
        return lambda m: [m.cycle_time >= m.ticks(time)]

    def other_objective(self):
        (one, other), is_relative = self.rng.choices(self.ops, k=2), self.rng.random() < 0.5
        first = next(op for op in reversed(range(one + 1)) if not self.shop.operations[op].step)
        return lambda m: (
            m.minimize(2 * m.cycle_time + m.end(one) - (m.start(first) if is_relative else -m.end(other))) or []
        )

    def draw(self):
        allowing = [self.flow_time_of_every_copy, self.lag, self.start_together, self.pause]
        forbidding = [self.flow_time_of_one_copy, self.later_copy_first, self.machine, self.release, self.deadline]
        forbidding += [self.least_cycle_time, self.other_objective]
        return [
            kind()
            for kind in self.rng.sample(allowing, self.rng.randint(1, 2))
            + self.rng.sample(forbidding, self.rng.randint(0, 2))
        ]


@pytest.mark.parametrize("seed", range(13))
def test_the_reductions_change_no_answer(seed):
    shop = tiny_shop(seed, floor=True, ranges=True) if seed % 2 else tiny_cell(seed, most_plans=60)
    changes, answers = Changer(shop, seed).draw(), {}
    starts = [{"aids": False, "warm_start": False}, poor_start(shop, seed), {}]
    question = {"cycle_cost": 2} if seed % 5 == 4 else {}
    for kind, (place, start) in product(KINDS, enumerate(starts)):
        # The safe model would creep through its default horizon, which is millions of times what these shops need.
        horizon = {"horizon": 3000} if kind is CpSatModel and not place else {}
        model = kind(shop, grid=CpSatModel(shop).grid, **question, **horizon)
        for change in changes:
            for constraint in change(model):
                model.add(constraint)
        result = model.solve(workers=1, **start)
        answers[kind.__name__, place] = (
            result.status,
            result.objective,
            result.minimised == "cycle_time" and result.cost,
        )
        if result.schedule:
            assert all(all(change(Solved(model))) for change in changes)
            assert oracle_accepts(result.schedule)
    assert len(set(answers.values())) == 1, answers
    assert result.status in ("optimal", "infeasible")


class Solved:
    """A model whose helpers give values, so that a constraint on it is true or false."""

    def __init__(self, model):
        self.model, self.cycle_time = model, model.in_shop_units(model.cycle_time)

    def ticks(self, time):
        return time

    def minimize(self, value):
        return None

    def __getattr__(self, helper):
        return lambda *arguments: self.model.in_shop_units(getattr(self.model, helper)(*arguments))


GEARS = Instance([Job([Operation("A", min=2, max=3), Operation("B", 3)], "gear", quantity=2), Job([Operation("B", 1)])])
LATHES = Instance([Job([Operation("A", 2), Operation("B", 3)], "gear", quantity=2)], machines=[Machine("A", 2), "B"])


@BOTH
@pytest.mark.parametrize(
    ("shop", "change", "kept"),
    [
        (GEARS, lambda m: None, {ANCHOR, COPIES, DURATIONS}),
        (GEARS, lambda m: [m.add(m.flow_time("gear", c) <= 5) for c in (1, 2)], {ANCHOR, COPIES, DURATIONS}),
        (GEARS, lambda m: m.add(m.flow_time("gear", 2) <= 5), {ANCHOR, DURATIONS}),
        (GEARS, lambda m: m.add(m.start(4) >= 5), {COPIES, DURATIONS}),
        (GEARS, lambda m: [m.add(m.start(op + 1) == m.end(op)) for op in (0, 2)], {ANCHOR, COPIES}),
        (GEARS, lambda m: m.minimize(m.cycle_time + m.end(4)), {COPIES}),
        (LATHES, lambda m: m.add(m.cycle_time >= 7), {ANCHOR, COPIES, UNITS}),
        (LATHES, lambda m: m.add(m.on(0, "A#2") == 1), {ANCHOR}),
    ],
)
def test_the_notes_name_the_reductions_that_stay_valid(kind, shop, change, kept):
    change(model := kind(shop))
    used = reductions_of(model.solve(workers=1, warm_start=False))
    assert {name for name in (ANCHOR, COPIES, UNITS, DURATIONS) if name in used} == kept


@BOTH
def test_no_reduction_is_used_once_a_constraint_of_ours_is_gone(kind):
    model = kind(GEARS)
    if kind is MilpModel:
        model.model.load_fits.deactivate()
    else:
        model.model.proto.variables[model.cycle_time.index].domain[1] += 1
    result = model.solve()
    assert (result.status, result.cycle_time) == ("optimal", 7)
    assert "No reduction was used, as a constraint or a range of ours is gone." in result.notes
