"""The prover on cells: against the oracle from poor starts, and with certificates that both checkers judge alike."""

import json
import random
import subprocess
import sys
from dataclasses import replace
from fractions import Fraction

import pytest

import cpmodels
from graph_eval import Instance, InvalidCertificate, Job, Operation, Setup
from graph_eval.certificates import plain, statement
from graph_eval.proof import encodings
from graph_eval.proof.learner import prover as learner
from graph_eval.proof.matrix import prover, state
from graph_eval.proof.matrix.formula import Formula
from tests import cell_oracle
from tests.cells import language_cell
from tests.shops import tiny_shop

UNITS = (None, None, 10**4, 10**10)


def blocking(jobs, machines, seed=1):
    shop = cpmodels.generate(jobs, machines, seed=seed)
    return shop.replace(
        jobs=[replace(j, operations=[replace(op, blocking=True) for op in j.operations]) for j in shop.jobs]
    )


def prove(shop, path, **options):
    return cpmodels.solve(shop, "graph", **{"improve": False, "workers": 1, "certificate": path} | options)


def verdicts(shop, path):
    """The fast checker's, and the plain one's."""
    found = []
    for is_plain in (False, True):
        try:
            verified = cpmodels.verify(shop, path, plain=is_plain, workers=1)
            found.append(verified.optimal or verified.infeasible)
        except InvalidCertificate:
            found.append(False)
    return found


@pytest.mark.parametrize("first", range(0, 120, 20))
def test_cells_agree_with_the_oracle_and_both_checkers_replay_each_explanation(first, tmp_path, monkeypatch):
    monkeypatch.setattr(learner, "LOGS_EXPLANATIONS", True)
    for seed in range(first, first + 20):
        shop, path = language_cell(seed, unit=UNITS[seed % 4]), tmp_path / "proof"
        result, least = prove(shop, path, workers=1 + seed % 2), cell_oracle.least_cycle_time(shop)
        assert (result.status, result.cycle_time) == ("infeasible" if least is None else "optimal", least), seed
        verified = cpmodels.verify(shop, path)
        assert (verified.infeasible, verified.cycle_time, verified.optimal) == (least is None, least, least is not None)
        assert verified.steps > 25 or verdicts(shop, path) == [True, True], seed


@pytest.mark.parametrize("seed", range(12))
def test_costs_and_flow_times_agree_with_the_oracle(seed):
    shop = language_cell(100 + seed, always=["ranges"])
    if (least := cell_oracle.least_cycle_time(shop)) is None:
        assert cpmodels.solve(shop, "graph", then="wip").status == "infeasible"
        return
    takt, options = least + Fraction(7, 2), {"improve": False, "workers": 1 + seed % 2}
    questions = [
        ({"cycle_time": takt}, "objective", cell_oracle.least_cost(shop, takt, 0)),
        ({"cycle_cost": 0.5}, "objective", cell_oracle.least_cost(shop, None, Fraction(1, 2))),
        ({"then": "cost"}, "cost", cell_oracle.least_cost(shop, least, 0)),
        ({"then": "wip"}, "flow_time", cell_oracle.least_flow_time(shop, least)),
        ({"then": "wip", "cycle_time": takt}, "objective", cell_oracle.least_flow_time(shop, takt)),
    ]
    for question, figure, value in questions:
        result = cpmodels.solve(shop, "graph", **question, **options)
        assert (result.status, float(getattr(result, figure))) == ("optimal", pytest.approx(value, abs=1e-6)), question


def test_threads_that_share_and_forget_clauses_agree_with_cpsat(tmp_path, monkeypatch):
    monkeypatch.setattr(learner, "_CONFLICTS_PER_RESTART", 5)
    monkeypatch.setattr(learner, "_FIRST_MOST_CLAUSES", 20)
    shop, path = blocking(6, 5), tmp_path / "proof"
    least = prove(shop, path, workers=3).cycle_time
    assert least == cpmodels.solve(shop, "cpsat").cycle_time == cpmodels.verify(shop, path).lower_bound


def test_paths_that_outgrow_their_lanes_get_wider_ones(tmp_path):
    """Each job waits for the one before, so a path spans many more cycles than the lanes were chosen for."""
    chain = [
        Job([Operation(f"M{k}", 1300 + k, blocking=True) for k in range(first, first + 8)]) for first in (0, 7, 14)
    ]
    shop = Instance([*chain, Job([Operation("M14", 7, blocking=True), Operation("M7", 9)])])
    assert prove(shop, tmp_path / "proof").cycle_time == cpmodels.solve(shop, "cpsat").cycle_time
    assert verdicts(shop, tmp_path / "proof") == [True, True]


def test_a_prover_out_of_room_claims_nothing(monkeypatch):
    monkeypatch.setattr(state, "_HISTORY_BYTES", 1)
    result = cpmodels.solve(blocking(6, 5), "graph", time_limit=0.5)
    assert result.status == "feasible" and "memory" in result.notes[0]


def test_steps_of_no_time_keep_their_setups_and_do_not_deadlock(tmp_path):
    for seed in range(40):
        rng, names = random.Random(seed), "abc"

        def step(machine, rng=rng):
            return Operation(
                machine, rng.choice([0, 0, 0, 2]), blocking=rng.random() < 0.3, max_wait=rng.choice([0, 9])
            )

        jobs = [Job(map(step, rng.sample(["M1", "M2"], 2)), name) for name in names]
        jobs[0] = Job([*jobs[0].operations, Operation("M3", 1)], "a")
        setups = [Setup(m, one, other, rng.choice([0, 0, 7])) for m in ("M1", "M2") for one in names for other in names]
        shop = Instance(jobs, setups, interleave=seed % 4 == 0, cycles_in_shop=rng.choice([1, None]))
        assert prove(shop, tmp_path / "proof").cycle_time == cell_oracle.least_cycle_time(shop), seed
        assert cpmodels.verify(shop, tmp_path / "proof").optimal


def test_the_plain_checker_runs_alone_on_the_certificate(tmp_path):
    least = prove(blocking(3, 3), tmp_path / "proof").cycle_time
    command = [sys.executable, "-I", "-S", plain.__file__, tmp_path / "proof"]
    assert subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()[-1] == str(least)


def test_the_commands_certify_that_a_shop_has_no_schedule(cli):
    shop = cpmodels.Shop()
    oven = shop.machine("oven")
    first, second = shop.job("a").step(oven, 5), shop.job("b").step(oven, 5)
    shop.link(first.start, second.start, max=2)
    cpmodels.write(shop, "shop.json")
    assert cli("solve", "shop.json", "--certificate", "proof").status == 1
    assert "no schedule at any cycle time" in cli("verify", "shop.json", "proof", "--plain").out
    answer = cli("verify", "shop.json", "proof", "--json").json
    assert (answer["valid"], answer["infeasible"], answer["cycle_time"]) == (True, True, None)


def test_each_fault_is_rejected_with_its_cause(tmp_path):
    shop, path = blocking(4, 3), tmp_path / "proof"
    prove(shop, path)
    first, *lines = path.read_text().splitlines()
    claim = json.loads(first)
    (part,), axioms = claim["ranges"], claim["axioms"]
    higher = str(Fraction(part["high"]) + 1)
    slower = {"lower_bound": higher, "schedule": claim["schedule"] | {"cycle_time": higher}}
    faults = [
        ("cut short", lines[:-1], {}),
        ("cut short", lines[:2], {}),
        ("proves only", lines, slower),
        ("does not follow|without a contradiction", lines, slower | {"ranges": [part | {"high": higher}]}),
        ("leave out the cycle time", lines, {"ranges": [part | {"low": part["high"]}]}),
        ("another shop", lines, {"statement": claim["statement"] | {"ample": 0}}),
        ("line 2 is no axiom of this shop: these holds share no resource", ['["ring", 0, 1, 0]', *lines[1:]], {}),
        ("line 2 is no axiom of this shop: there is no axiom", ['["add", []]', *lines[1:]], {}),
        (
            "line 2 is no axiom of this shop: these arcs are no circulation",
            ['["circulation", [[0, 1]]]', *lines[1:]],
            {},
        ),
        ("line 2 is no axiom of this shop", ['["ring", 0, 99, 0.5]', *lines[1:]], {}),
        ("names a Boolean that the shop does not have", [*lines[:axioms], "999 0 0", *lines[axioms + 1 :]], {}),
        ("does not come before it", [*lines[:axioms], "0 -999 0", *lines[axioms + 1 :]], {}),
    ]
    for cause, changed, changes in faults:
        path.write_text("".join(line + "\n" for line in [json.dumps(claim | changes), *changed]))
        for is_plain in (False, True):
            with pytest.raises(InvalidCertificate, match=cause):
                cpmodels.verify(shop, path, plain=is_plain)


def arcs_too_long(monkeypatch):
    of = state.Weights.of
    longer = lambda *arguments: of(*arguments)._replace(values=of(*arguments).values + 30)  # noqa: E731
    monkeypatch.setattr(prover.Weights, "of", longer)


def axiom_from_nowhere(monkeypatch):
    first_axioms = Formula._first_axioms

    def with_a_false_clause(self, *times):
        self.add([self.ring(*self.members[0][:2], 0)])
        self.add([self.ring(*self.members[0][1::-1], 0)])
        return first_axioms(self, *times)

    monkeypatch.setattr(Formula, "_first_axioms", with_a_false_clause)


def load_too_heavy(monkeypatch):
    fields = prover.load_fields
    monkeypatch.setattr(prover, "load_fields", lambda formula, high, is_closed: fields(formula, high / 2, is_closed))


def false_symmetry(monkeypatch):
    arcs = [statement.StatedArc(0, 3, 500, 0), statement.StatedArc(3, 0, 0, 0)]
    monkeypatch.setattr(statement.Statement, "_copies_in_turn", lambda self: arcs)


@pytest.mark.parametrize("sabotage", [arcs_too_long, axiom_from_nowhere, load_too_heavy, false_symmetry])
def test_both_checkers_catch_a_broken_prover(sabotage, tmp_path):
    """It starts at the optimum, so its claim is true, and only the proof can give it away."""
    shop, path = blocking(4, 3), tmp_path / "proof"
    best = prove(shop, path)
    assert verdicts(shop, path) == [True, True] and cpmodels.verify(shop, path).steps
    with pytest.MonkeyPatch.context() as monkeypatch:
        sabotage(monkeypatch)
        assert prove(shop, path, initial=best).status == "optimal"
    assert verdicts(shop, path) == [False, False]


def test_the_warm_up_loads_both_widths_of_lanes(monkeypatch):
    widths, search = [], learner.search
    monkeypatch.setattr(learner, "search", lambda s, *rest: widths.append(s.cells.itemsize) or search(s, *rest))
    encodings.warm_up_matrix()
    assert widths == [2, 4]


def test_a_priced_optimum_at_the_least_cycle_time_is_proved():
    shop = tiny_shop(1, 100, ranges=True, floor=True, steps=(1, 4))
    result = cpmodels.solve(shop, "graph", cycle_cost=1, improve=False, workers=1, time_limit=5)
    assert (result.status, result.objective) == ("optimal", Fraction(125, 4))


def test_auto_falls_back_on_cpsat_when_the_prover_is_stuck(monkeypatch):
    shop = blocking(5, 4)
    optimum = cpmodels.solve(shop).cycle_time
    monkeypatch.setattr(prover.MatrixProver, "_prepare", lambda self: self.refutation.end(prover.TOO_FINE))
    result = cpmodels.solve(shop, improve=False, workers=1, time_limit=20)
    assert (result.status, result.cycle_time) == ("optimal", optimum)
    assert prover.TOO_FINE in result.notes
