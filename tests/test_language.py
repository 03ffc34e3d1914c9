"""Links, holds and places: the exact methods against known answers and the oracle, and what the fields promise."""

import random
from dataclasses import replace
from fractions import Fraction

import highspy
import pytest
from ortools.sat.python import cp_model

import cpmodels
import graph_eval
from graph_eval import Hold, Instance, Job, Link, Machine, Operation, Point, Resource, Schedule, check
from tests import cell_oracle as oracle
from tests.cells import LANGUAGE, LANGUAGE_ANSWERS, answer_name, answer_shop, language_cell, oracle_accepts
from tests.cross_check import outcomes

SEEDS = pytest.mark.parametrize("seed", range(6))


def least(shop, method="cpsat"):
    result = cpmodels.solve(shop, method, improve=False, workers=1)
    assert result.status in ("optimal", "infeasible")
    return result.cycle_time


def with_steps(shop, change, **fields):
    """``change`` takes a job, a step's number and the step, and gives a new step."""
    jobs = [replace(job, operations=[change(job, *step) for step in enumerate(job.operations, 1)]) for job in shop.jobs]
    return shop.replace(jobs=jobs, **fields)


def steps_of(shop):
    return [(job, number, step) for job in shop.jobs for number, step in enumerate(job.operations, 1)]


@pytest.mark.parametrize("case", LANGUAGE_ANSWERS, ids=answer_name)
def test_known_answers(case):
    """The methods take turns, so that each meets each kind of field."""
    method = ("auto", "cpsat", "milp")[int(answer_name(case)[-1]) - 1]
    result = cpmodels.solve(answer_shop(case), method, then="wip", improve=False, workers=1)
    expected = [case[key] and Fraction(case[key]) for key in ("cycle_time", "flow_time")]
    assert [result.cycle_time, result.flow_time] == expected
    assert result.status == ("infeasible" if expected[0] is None else "optimal")


@pytest.mark.parametrize(
    ("family", "seed"),
    [(family, seed) for family in ("language", "flow") for seed in range(1, 7)]
    + [("solvers", seed) for seed in range(18, 40)]
    + [("scales", seed) for seed in (1, 4, 8, 10, 15, 19, 23, 25, 31)],
)
def test_all_exact_methods_agree_with_the_oracle(family, seed):
    assert "agree" in [outcome for _, outcome in outcomes(family, seed)]


def test_a_takt_above_all_times_together_is_met():
    shop = language_cell(33)
    for method in ("auto", "cpsat", "milp"):
        assert cpmodels.solve(shop, method, cycle_time=1000, improve=False).status == "optimal"


@pytest.mark.parametrize("case", [case for case in LANGUAGE_ANSWERS[::3] if case["cycle_time"]], ids=answer_name)
def test_an_exported_model_has_the_known_answer(case, tmp_path):
    shop, least = answer_shop(case), Fraction(case["cycle_time"])
    cpmodels.export(shop, path := tmp_path / "model.lp")
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(path))
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(float(least))
    cpmodels.export(shop, path := tmp_path / "model.pbtxt", grid=Fraction(1, least.denominator))
    model, solver = cp_model.CpModel(), cp_model.CpSolver()
    assert model.proto.parse_text_format(path.read_text())
    solver.parameters.num_workers, solver.parameters.linearization_level = 1, 2
    solver.parameters.max_time_in_seconds = 10
    assert solver.solve(model) == cp_model.OPTIMAL
    assert solver.objective_value == pytest.approx(float(least))


@pytest.mark.parametrize("seed", range(25))
def test_the_checker_and_the_oracle_judge_alike(seed):
    rng, best = random.Random(seed), cpmodels.solve(language_cell(seed, never=["zeros"]), workers=1).schedule
    for _ in range(20 if best else 0):
        op, cycle_time = rng.randrange(len(best.starts)), best.cycle_time * rng.choice([1, 1, Fraction(9, 10), 2])
        shift = rng.choice([0, best.cycle_time, Fraction(rng.randint(-8, 8), 2)])
        piece = range(op, op + len(best.instance.jobs[best.instance.operations[op].job].operations))
        starts, leaves = (
            [t + shift * (k in piece) for k, t in enumerate(times)] for times in (best.starts, best.leaves)
        )
        moves = [move._replace(start=move.start + shift * (move.operation in piece)) for move in best.moves]
        moved = Schedule(best.instance, cycle_time, starts, best.durations, tuple(best.order), moves, leaves)
        assert (check(moved) == []) == oracle_accepts(moved)


@SEEDS
def test_a_need_is_a_hold_from_start_to_end(seed):
    shop = language_cell(seed, always=["needs", "pool", "walks"][: 1 + seed % 3])
    holds = [
        Hold(name, Point(job.name, number, "start"), Point(job.name, number, "end"))
        for job, number, step in steps_of(shop)
        for name in step.needs
    ]
    assert least(with_steps(shop, lambda _, __, step: replace(step, needs=()), holds=[*shop.holds, *holds])) == least(
        shop
    )


@SEEDS
def test_a_wait_and_a_transport_are_a_link(seed):
    shop = language_cell(seed, always=["max_wait", "transport"], never=["vehicle", "blocking", "buffer"])
    links = [
        Link(Point(job.name, number - 1, "end"), Point(job.name, number, "start"), step.transport, most)
        for job, number, step in steps_of(shop)
        if number > 1
        for most in [None if step.max_wait is None else step.transport + step.max_wait]
    ]
    bare = with_steps(shop, lambda _, __, step: replace(step, max_wait=None, transport=0), links=[*shop.links, *links])
    assert least(bare) == least(shop)


@SEEDS
def test_places_stays_and_blocking_are_holds(seed):
    """Each machine becomes a resource, and each step runs on a machine with places enough."""
    others = {"alternatives", "count", "take_turns", "setup", "setups", "vehicle", "zeros", "fifo", "buffer"}
    shop = language_cell(seed, always=["capacity", "stay", "blocking", "interleave"], never=others)
    holds = []
    for job, number, step in steps_of(shop):
        last = next(k for k in range(number, 99) if k == len(job.operations) or not job.operations[k].stay)
        release = Point(job.name, last, "end")
        if job.operations[last - 1].blocking and last < len(job.operations):
            release = Point(job.name, last + 1, "start") - job.operations[last].transport
        holds += [Hold(f"the {step.machine}", Point(job.name, number, "start"), release)] * (not step.stay)
    spelled_out = with_steps(
        shop,
        lambda _, __, step: replace(step, stay=False, blocking=False),
        machines=[Machine(machine.name, capacity=50) for machine in shop.machine_types],
        resources=[*shop.resources, *(Resource(f"the {each.name}", each.capacity) for each in shop.machine_types)],
        holds=[*shop.holds, *holds],
    )
    assert least(spelled_out) == least(shop)


@SEEDS
def test_a_buffer_is_a_step_without_a_max_on_a_machine_with_places(seed):
    """It has two places. A step of no length would wait for a single one, whereas a piece may pass a buffer."""
    never = {*LANGUAGE, "alternatives", "vehicle", "max_wait", "zeros", "setups", "blocking"} - {"buffer"}
    shop = language_cell(seed, always=["buffer"], never=never)
    shop = shop.replace(machines=[replace(each, buffer=each.buffer and 2) for each in shop.machine_types])
    places = {machine.name: machine.buffer for machine in shop.machine_types}

    def route(job):
        for number, step in enumerate(job.operations, 1):
            room = places[step.machine] if number < len(job.operations) else None
            yield replace(step, blocking=room is not None)
            if room == 2:
                yield Operation(f"after {step.machine}", min=0, blocking=True)

    machines = [replace(each, buffer=None) for each in shop.machine_types]
    machines += [Machine(f"after {name}", capacity=2) for name in places]
    jobs = [replace(job, operations=list(route(job))) for job in shop.jobs]
    assert least(shop.replace(jobs=jobs, machines=machines)) == least(shop)


@SEEDS
def test_units_that_take_turns_are_places(seed):
    shop = language_cell(seed, always=["take_turns"], never=["vehicle"])
    machines = [replace(each, count=1, capacity=each.count * each.capacity) for each in shop.machine_types]
    assert least(shop.replace(machines=machines, take_turns=False)) == least(shop)


@SEEDS
def test_first_in_first_out_changes_nothing_among_equal_stays(seed):
    rng = random.Random(seed)
    routes = [
        [Operation("saw", rng.randint(2, 9)), Operation("oven", 20, max_wait=rng.randint(0, 3))] for _ in range(3)
    ]
    plain, tunnel = (
        Instance(map(Job, routes), machines=["saw", Machine("oven", 1, 3, fifo)]) for fifo in (False, True)
    )
    assert least(tunnel) == least(plain)


@SEEDS
def test_another_place_or_a_looser_link_never_lengthens_the_cycle(seed):
    shop = language_cell(seed, always=["links", "pool", "capacity", "buffer"], never=["count", "take_turns"])
    machines = [
        replace(each, capacity=each.capacity + 1, fifo=each.fifo and each.capacity > 1) for each in shop.machine_types
    ]
    eased = [
        shop.replace(machines=machines),
        shop.replace(
            machines=[replace(m, buffer=None if m.buffer is None else m.buffer + 1) for m in shop.machine_types]
        ),
        shop.replace(resources=[replace(each, capacity=each.capacity + 1) for each in shop.resources]),
        shop.replace(links=[replace(link, min=link.min - 3, max=link.max and link.max + 3) for link in shop.links]),
    ]
    before = least(shop)
    assert before is None or all(least(other) <= before for other in eased)


def test_a_single_hold_that_reaches_into_the_next_cycle_can_halve_a_makespan():
    hold = Hold("crane", Point("A", 1, "start") - 5, Point("B", 1, "end") + 5)
    jobs = [Job([Operation("lathe", 8)], "A"), Job([Operation("mill", 7)], "B")]
    shop = Instance(jobs, resources=["crane"], holds=[hold], cycles_in_shop=1)
    assert least(shop) == least(shop, "milp") == oracle.least_cycle_time(shop) == Fraction(25, 2)


def test_the_graphs_and_searches_take_a_shop():
    shop, order = cpmodels.Shop(), {"saw": [0, 3], "drill": [2, 1]}
    saw, drill = shop.machine("saw"), shop.machine("drill")
    for name, route in {"A": [(saw, 3), (drill, 2)], "B": [(drill, 4), (saw, 1)]}.items():
        job = shop.job(name)
        for machine, time in route:
            job.step(machine, time)
    for search in (graph_eval.tsab, graph_eval.itsab, graph_eval.hybrid, graph_eval.cycle_tabu):
        assert search(shop, iterations=100).cycle_time == 6
    assert graph_eval.decomposed_cycle_time(shop, order) == graph_eval.label(shop, order, 6).cycle_time == 6
    assert graph_eval.h_arcs(shop, order) == graph_eval.h_arcs(shop.build(), order)
    assert list(graph_eval.named_order(shop, graph_eval.as_order(shop, order))) == ["saw", "drill"]
    assert len(cpmodels.lp_model(shop, order).start) >= 4
