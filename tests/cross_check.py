"""Every exact method against the oracle, on seeded small shops and cells, from poor starts, with one worker and two.

    python -m tests.cross_check FAMILY [FIRST_SEED] [STOP_SEED]

scales        shops and cells with times from 1e-6 to 1e12, of up to 1e15 ticks, and from floats;
              under `solve` and both open models
solvers       the same shops on CP-SAT and HiGHS alone, with no start, so that each bound of theirs is tested
language      cells that mix links, holds and places with the other fields, likewise
flow          the least flow time of such cells
certificates  the prover on larger shops, with each certificate verified
cells         the prover alone on cells with every field and huge times, likewise

A disagreement is printed, and ends the run with status 1 once all seeds are done.
"""

import math
import random
import sys
import tempfile
import traceback
import warnings
from collections import Counter
from fractions import Fraction
from itertools import permutations, product
from pathlib import Path

import cpmodels
from cpmodels._models.cpsat import driver as cpsat
from cpmodels._models.goal import Goal, SolverRun
from cpmodels._models.milp import driver as milp
from cpmodels._models.problem import Problem
from graph_eval import Evaluator, InputError, Instance, Job, Operation, Setup
from graph_eval.graph.shop_graph import ShopGraph
from graph_eval.rules.rules import Rules
from graph_eval.runtime.stopping import Stop
from tests import cell_oracle as oracle
from tests.cells import LANGUAGE, at_most_1e12, language_cell, oracle_accepts, order_of, random_plan
from tests.shops import random_order

MOST_ORDERS_FOR_BRUTE_FORCE, MOST_ORDERS_FOR_THE_ORACLE = 300, 3000
SEEDS = {"scales": 20_000, "solvers": 20_000, "language": 5000, "flow": 1000, "certificates": 20_000, "cells": 20_000}
UNITS = (Fraction(1, 10**6), 1, 10**3, 10**5, 10**7, 10**9, 10**10, 10**11, 10**12, 10**13, 1.0)
METHODS = ("auto", "graph", "cpsat", "milp")
SECONDS = 5


def mixed_shop(seed, units=(1, 1, 1, Fraction(1, 4), 10**5, 10**10)):
    """Each feature is in some shops and not in others, so that they also meet in every mixture."""
    rng = random.Random(seed)
    machines, unit = rng.randint(2, 6), rng.choice(units)
    revisits, zeros, transport, copies, pallets, setups, own_setups, gate = (rng.random() < 0.35 for _ in range(8))

    def time(most):
        return at_most_1e12(rng.randint(1, most) * unit + (rng.randrange(100) if unit > 1 else 0), unit)

    def route():
        steps = rng.randint(max(2, machines - 2), machines)
        visited = rng.choices(range(machines), k=steps) if revisits else rng.sample(range(machines), steps)
        return [
            Operation(
                machine,
                0 if zeros and rng.random() < 0.3 else time(30),
                transport=time(15) if transport and step and rng.random() < 0.5 else 0,
                setup=time(8) if own_setups and rng.random() < 0.4 else 0,
            )
            for step, machine in enumerate(visited)
        ]

    jobs = [
        Job(
            route(),
            f"J{job}",
            rng.choice([1, 2, 3]) if copies and job < 2 else 1,
            rng.choice([None, 1, 2, 3]) if pallets else None,
        )
        for job in range(rng.randint(2, 3) if copies else rng.randint(2, 5))
    ]
    # Mostly small and sometimes large, so that the triangle inequality fails.
    changes = [
        Setup(machine, one.name, other.name, time(rng.choice([3, 3, 40])))
        for machine, one, other in product(range(machines * setups), jobs, jobs)
        if rng.random() < 0.5
    ]
    return Instance(
        jobs, changes, f"mixed{seed}", range(machines), cycles_in_shop=rng.choice([1, 2, 3]) if gate else None
    )


def number_of_orders(shop):
    return math.prod(math.factorial(len(ops)) for ops in shop.machine_operations)


def independent_optimum(shop, start):
    """Two values around the least cycle time, and their source. CP-SAT must beat ``start``, or prove it best."""
    if number_of_orders(shop) > MOST_ORDERS_FOR_BRUTE_FORCE:
        result = cpmodels.solve(shop, "cpsat", workers=1, initial=start, improve=False)
        return result.lower_bound, result.cycle_time, "CP-SAT"
    values = Evaluator(shop).exact_cycle_times(product(*map(permutations, shop.machine_operations)))
    optimum = min(value for value in values if value is not None)
    return optimum, optimum, "brute force"


def cross_check(shop, seed, certificate):
    """Returns what the prover was compared with, and whether its proof had steps; or else who ran out of time."""
    start = max((random_order(shop, f"{seed}/{n}") for n in range(3)), key=Evaluator(shop).cycle_time)
    result = cpmodels.solve(shop, "graph", initial=start, improve=False, workers=1 + seed % 2, certificate=certificate)
    low, high, rival = independent_optimum(shop, result.order)
    verified = cpmodels.verify(shop, certificate, workers=1)
    assert (verified.lower_bound, verified.cycle_time) == (result.lower_bound, result.cycle_time), shop
    assert max(low, result.lower_bound) <= min(high, result.cycle_time), shop
    if low < high or not verified.optimal:
        return (f"out of time: {rival if verified.optimal else 'the prover'} on {shop.name}",)
    return rival, "with steps" if verified.steps else "at the load"


def scaled_shop(seed):
    """In turn the paper's shop, a cell with waits, vehicles and the like, and a cell with any field."""
    unit = UNITS[seed // 3 % len(UNITS)]
    if seed % 3:
        # Floats are rounded, with a warning.
        with warnings.catch_warnings(action="ignore", category=cpmodels.InputWarning):
            return language_cell(f"scaled {seed}", unit=unit, never=LANGUAGE if seed % 3 == 1 else ())
    shops = (
        mixed_shop(f"{seed}/{attempt}", [10**6 + 1 if isinstance(unit, float) else unit]) for attempt in range(1000)
    )
    fitting = (shop for shop in shops if 24 <= number_of_orders(shop) <= MOST_ORDERS_FOR_THE_ORACLE)
    return next(shop for shop in fitting if any(op.min for op in shop.operations))


class Case:
    """A shop, a question, and the oracle's answer: ``expected`` is exact for T, and else a float."""

    def __init__(self, shop, seed, flow_time=False):
        self.shop, self.seed, self.rng = shop, seed, random.Random(f"case {seed}")
        self.least = self.expected = oracle.least_cycle_time(shop)
        self.question, draw = {}, self.rng.random()
        limit = (self.least or 100) * self.rng.choice([1, 1, Fraction(8, 7), Fraction(99, 100), Fraction(13, 10), 2])
        if flow_time:
            self.question = {"then": "wip"} | ({"cycle_time": limit} if draw < 0.5 else {})
            self.expected = self.least and oracle.least_flow_time(shop, self.question.get("cycle_time", self.least))
        elif draw < 0.2 and limit.numerator < 10**17:
            self.question, self.expected = {"cycle_time": limit}, oracle.least_cost(shop, limit)
        elif draw < 0.4:
            price = self.rng.choice([Fraction(1, 2), Fraction(5, 2), 1, 7])
            self.question, self.expected = {"cycle_cost": price}, oracle.least_cost(shop, price=price)
        #: The results that claim an optimum.
        self.proved = []

    def outcomes(self, open_models=True):
        runs = dict.fromkeys(METHODS, self.solve)
        runs |= dict.fromkeys(("CpSatModel", "MilpModel") if open_models else (), self.solve_open)
        for name, run in runs.items():
            try:
                yield name, self.judge(run(name))
            except InputError as error:
                assert any(cause in str(error) for cause in ("64-bit", "too large", "method graph")), error
                yield name, "refused"

    def poor_start(self):
        """A good start would hide a model that cuts off too much. Without one, the first order is built greedily."""
        shop = self.shop
        has_places = oracle.Cell(shop, *next(oracle.choices(shop))).pools
        if self.rng.random() < 0.5 or has_places or shop.holds or any(step.stay for step in shop.steps):
            return None
        plan = random_plan(shop, self.seed)
        return order_of(shop, plan) if plan else None

    def options(self):
        return {"initial": self.poor_start(), "workers": self.rng.choice([1, 2]), "time_limit": SECONDS}

    def solve(self, method):
        return cpmodels.solve(self.shop, method, improve=False, **self.question, **self.options())

    def solve_open(self, kind):
        grid = None
        if kind == "CpSatModel":
            times = [self.least, self.question.get("cycle_time"), *(result.cycle_time for result in self.proved)]
            coarsest = cpmodels.CpSatModel(self.shop).grid.denominator
            grid = Fraction(1, math.lcm(coarsest, *(time.denominator for time in times if time)))
        model = getattr(cpmodels, kind)(self.shop, grid=grid, **self.question)
        return model.solve(aids=self.rng.random() < 0.6, warm_start=self.rng.random() < 0.2, **self.options())

    def judge(self, result):
        """No claim may be false. One that is missing must have a cause."""
        assert result.schedule is None or oracle_accepts(result.schedule)
        if self.expected is None or result.status == "infeasible":
            assert (self.expected, result.schedule) == (None, None), (self.expected, result)
        else:
            stage = result.then or result
            slack = 0 if isinstance(self.expected, Fraction) else 1e-7 * max(self.expected, float(self.least))
            assert stage.lower_bound is None or stage.lower_bound <= self.expected + slack, (self.expected, stage)
            assert stage.objective is None or stage.objective >= self.expected - slack, (self.expected, stage)
            if result.status == "optimal":
                assert stage.objective <= self.expected + slack, (self.expected, stage.objective)
                assert result.then is None or result.cycle_time == self.least
                self.proved.append(result)
                assert len({(each.then or each).objective for each in self.proved}) == 1
        if result.status in ("optimal", "infeasible"):
            return "agree"
        return "unproved, with the cause" if any("too large" in note for note in result.notes) else "out of time"


def solvers_alone(shop, seed):
    """No bound may be above the oracle's value, and a proof must end at that value."""
    rng, least = random.Random(f"solvers {seed}"), oracle.least_cycle_time(shop)
    minimised = rng.choice(["cycle_time", "cycle_time", "cost", "flow_time"]) if least else "cycle_time"
    rules = Rules.of(shop, purpose="cost" if minimised == "cost" else "cycle_time")
    graph, above_all = ShopGraph(rules), rules.time(rules.total + 1)
    low = min(graph.lower_bound, above_all)
    goal, expected = Goal(minimised, (low, above_all), above_all), least or above_all
    if minimised != "cycle_time":
        high, price = (
            least * rng.choice([1, Fraction(5, 4), 2]),
            Fraction(rng.choice([0, 0, 1, 7]) * (minimised == "cost")),
        )
        expected = oracle.least_cost(shop, high, price) if minimised == "cost" else oracle.least_flow_time(shop, high)
        goal = Goal(minimised, (least, high), Fraction(expected) * 2 + least, price)
    slack = 0 if minimised == "cycle_time" else 1e-7 * max(expected, float(least))

    def found(order):
        return graph.cycle_time_if_feasible(order) if minimised == "cycle_time" else None

    for name, driver in {"CP-SAT": cpsat, "HiGHS": milp}.items():
        bounds = [0]
        run = SolverRun(Stop(SECONDS), found, bounds.append, seed=seed, variant=rng.choice([0, 0, 1, 2]))
        if driver is cpsat and minimised == "cycle_time" and least:
            cpsat.balance(Problem(rules), low, run)
        ending = driver.minimise(Problem(rules), goal, run)
        assert max(bounds) <= expected + slack, (name, goal, expected, max(bounds))
        assert not ending.is_proved or max(bounds) >= expected - slack, (name, goal, expected, max(bounds))
        is_close = max(bounds) >= expected - 1e-4 * max(expected, low)
        yield name, "agree" if ending.is_proved or is_close else "refused" if ending.obstacle else "out of time"


def certified_cell(seed, certificate):
    case = Case(language_cell(f"cell {seed}", unit=(None, None, 10**4, 10**10)[seed % 4]), seed)
    case.expected = case.least
    result = cpmodels.solve(case.shop, "graph", improve=False, certificate=certificate, **case.options())
    if (outcome := case.judge(result)) == "agree":
        verified = cpmodels.verify(case.shop, certificate, workers=1)
        assert verified.infeasible if case.least is None else verified.optimal and verified.cycle_time == case.least
    return outcome


def outcomes(family, seed):
    """Pairs of a method and how it ended. Raises `AssertionError` if one is wrong."""
    if family == "certificates":
        with tempfile.TemporaryDirectory() as folder:
            return [("graph", outcome) for outcome in cross_check(mixed_shop(seed), seed, Path(folder, "proof"))]
    if family == "cells":
        with tempfile.TemporaryDirectory() as folder:
            return [("graph", certified_cell(seed, Path(folder, "proof")))]
    if family == "solvers":
        return list(solvers_alone(scaled_shop(seed), seed))
    if family == "flow":
        return list(Case(language_cell(f"flow {seed}"), seed, flow_time=True).outcomes(open_models=False))
    return list(Case(scaled_shop(seed) if family == "scales" else language_cell(seed), seed).outcomes())


def main(family, first=0, stop=None):
    counts, wrong, seeds = Counter(), [], range(int(first), int(stop or SEEDS[family]))
    warnings.simplefilter("error", RuntimeWarning)
    for seed in seeds:
        try:
            counts.update(ended := outcomes(family, seed))
            if late := [method for method, outcome in ended if outcome == "out of time"]:
                print(f"{family} {seed}: out of time: {', '.join(late)}", flush=True)
        except Exception:
            wrong.append(seed)
            print(f"{family} {seed}: WRONG\n{traceback.format_exc(limit=-2)}", flush=True)
        if (seed + 1) % 250 == 0 or seed == seeds[-1]:
            ends = "; ".join(f"{method} {outcome}: {count}" for (method, outcome), count in sorted(counts.items()))
            print(f"{family} {seeds[0]} to {seed}: {len(wrong)} wrong. {ends}", flush=True)
    return bool(wrong)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]) if sys.argv[1:] and sys.argv[1] in SEEDS else __doc__)
