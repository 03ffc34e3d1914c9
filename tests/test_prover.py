"""The prover against brute force and CP-SAT, in its threads, and at its limits."""

import _thread
import math
from fractions import Fraction
from itertools import permutations

import pytest

import cpmodels
from cpmodels._solve.targets import Forecast
from graph_eval import Evaluator, InputError, Instance, Job, Operation, Setup
from graph_eval.proof.encodings import WindowEncoding
from graph_eval.proof.learner.refutation import Refutation
from graph_eval.proof.windows import propagation, state
from graph_eval.proof.windows.network import Network
from graph_eval.rules.rules import Rules
from tests import brute_force
from tests.cross_check import cross_check, mixed_shop
from tests.shops import random_order, ring_shop, tiny_shop


@pytest.mark.parametrize("first", range(0, 120, 20))
def test_mixed_shops_agree_with_brute_force_or_cpsat_and_their_certificates_verify(first, tmp_path):
    # Times that need lanes of 32 bits are left to the full cross-check, as each width is compiled anew.
    shops = {seed: mixed_shop(seed, units=(1, 1, Fraction(1, 4), 10**10)) for seed in range(first, first + 20)}
    outcomes = [cross_check(shop, seed, tmp_path / "proof") for seed, shop in shops.items()]
    assert all(outcome[0] in ("brute force", "CP-SAT") for outcome in outcomes), outcomes
    assert sum("with steps" in outcome for outcome in outcomes) >= 4


@pytest.mark.parametrize("seed", range(8))
def test_it_agrees_with_the_definitions_alone(seed):
    for shop in (tiny_shop(seed, 60, floor=True), ring_shop(seed)):
        result = cpmodels.solve(shop, "graph", initial=random_order(shop, seed), improve=False)
        assert (result.status, result.cycle_time) == ("optimal", brute_force.least_cycle_time(shop))


@pytest.mark.parametrize(("jobs", "machines"), [(10, 10), (5, 20)])
def test_threads_that_share_and_forget_clauses_agree_with_cpsat(jobs, machines, tmp_path, monkeypatch):
    monkeypatch.setattr("graph_eval.proof.learner.prover._CONFLICTS_PER_RESTART", 5)
    monkeypatch.setattr("graph_eval.proof.learner.prover._FIRST_MOST_CLAUSES", 20)
    shop, path = cpmodels.generate(jobs, machines, seed=3), tmp_path / "proof"
    result = cpmodels.solve(shop, "graph", initial=random_order(shop, 0), improve=False, workers=3, certificate=path)
    assert result.cycle_time == cpmodels.solve(shop, "cpsat").cycle_time == cpmodels.verify(shop, path).lower_bound


def test_windows_without_a_lane_are_still_kept(monkeypatch, tmp_path):
    monkeypatch.setattr(state, "MOST_LANES", 16)
    shop = cpmodels.generate(3, 22, seed=1)
    assert cross_check(shop, 0, tmp_path / "proof") == ("CP-SAT", "with steps")


def test_a_refutation_goes_on_with_its_clauses_as_its_value_falls():
    shop = cpmodels.generate(8, 8, seed=1)
    refutation = Refutation(Fraction(0), Fraction(900))
    prover, values = WindowEncoding(Rules.of(shop), refutation.value).prover(refutation), []
    while not refutation.is_over:
        if order := prover.step():
            values.append(Evaluator(shop).cycle_time(order))
            assert values[-1] < refutation.value
            refutation.lower(values[-1])
    assert refutation.is_proved and len(values) > 1
    assert refutation.value == cpmodels.solve(shop, "cpsat").cycle_time


def test_a_proof_may_outlast_the_numbers_that_fit_in_32_bits():
    shop = cpmodels.generate(10, 10, seed=0)
    refutation = Refutation(Fraction(0), Fraction(687))
    refutation.size = 2**31
    prover = WindowEncoding(Rules.of(shop), refutation.value).prover(refutation)
    while not refutation.is_over:
        assert prover.step() is None
    assert refutation.is_proved


def test_a_time_limit_buys_a_certified_bound_above_the_load(tmp_path):
    shop, path = cpmodels.generate(20, 20, seed=0), tmp_path / "proof"
    result = cpmodels.solve(shop, time_limit=1.5, certificate=path)
    verified = cpmodels.verify(shop, path)
    assert result.status == "feasible" and not verified.optimal
    assert (verified.lower_bound, verified.cycle_time) == (result.lower_bound, result.cycle_time)
    assert result.lower_bound > Evaluator(shop).lower_bound


def test_ctrl_c_keeps_the_schedule_and_the_proof_so_far(tmp_path):
    shop, path, told = cpmodels.generate(20, 20, seed=0), tmp_path / "proof", []

    def interrupt_at_the_first_bound(progress):
        if progress.lower_bound > Evaluator(shop).lower_bound and not told:
            told.append(progress.lower_bound)
            _thread.interrupt_main()

    result = cpmodels.solve(shop, "graph", progress=interrupt_at_the_first_bound, certificate=path)
    assert result.interrupted and cpmodels.verify(shop, path).lower_bound == result.lower_bound >= told[0]


def test_a_prover_out_of_room_claims_nothing(monkeypatch):
    monkeypatch.setattr(state, "_HISTORY_BYTES", 2000)
    shop = cpmodels.generate(6, 6, seed=1)
    result = cpmodels.solve(shop, "graph", time_limit=0.5)
    assert (result.status, result.lower_bound) == ("feasible", Evaluator(shop).lower_bound)
    assert "memory" in result.notes[0]


def test_auto_has_cpsat_beside_the_prover_where_setups_decide():
    """The setups are distances on a line, so the best ring goes there and back. Pairs alone cannot show that."""
    places = {f"J{place}": place for place in (0, 1, 2, 3, 4, 5, 6, 40, 41, 42, 43, 44, 45, 90, 91, 92, 93, 94, 95, 96)}
    setups = [Setup("press", a, b, abs(places[a] - places[b])) for a, b in permutations(places, 2)]
    shop = Instance([Job([Operation("press", 5), Operation("oven", 1)], name) for name in places], setups)
    result = cpmodels.solve(shop)
    assert (result.status, result.cycle_time) == ("optimal", 20 * 5 + 2 * 96)


def test_it_decides_whether_a_takt_can_be_met(paper):
    assert cpmodels.solve(paper, "graph", cycle_time=210, improve=False).status == "infeasible"
    met = cpmodels.solve(paper, "graph", cycle_time=230, improve=False)
    assert (met.status, met.cost, met.method) == ("optimal", 31, "graph")


def test_graph_refuses_a_shop_that_is_too_large_and_auto_solves_it():
    shop = Instance([Job([Operation("a", 1)], quantity=300)])
    with pytest.raises(InputError, match=r"cannot take this shop: it has 44,850 pairs.*limit is 40,000.*method auto"):
        cpmodels.solve(shop, "graph")
    assert cpmodels.solve(shop).status == "optimal"


def test_the_lanes_are_vectors_in_the_generated_code():
    network = Network(Rules.of(cpmodels.generate(3, 3)))
    block = state.new_state(network, state.Widths.of(network, Fraction(1000)))
    # Cached machine code cannot be looked at, so this compiles the one helper that does most of the work.
    offer = propagation._pass_on
    kind = block._numba_type_
    signature = (kind, kind.fields["words"], kind.fields["path"].item)
    offer.compile(signature)
    assert "llvm.smax.v16i16" in offer.inspect_llvm(signature)


@pytest.mark.parametrize(("seconds", "reached"), [(math.inf, 1000), (200, 1000), (10, 970)])
def test_the_targets_spend_the_time_on_the_proof_or_the_best_bound(seconds, reached):
    def work(value):
        return 100 * 2 ** ((value - 1000) / 6)

    forecast, bound, spent = Forecast(850, 1000), 850, 0
    while bound < 1000 and spent < seconds:
        target = forecast.next(bound, 1000, seconds - spent)
        while work(target.value) > target.allowance and spent + target.allowance < seconds:
            spent, target = spent + target.allowance / 2, forecast.lowered(target, bound, seconds - spent)
        spent += work(target.value)
        if spent <= seconds:
            bound = target.value
            forecast.refuted(bound, work(bound))
    assert bound >= reached and spent < 1.6 * work(1000)
