"""Certificates that are right, and ones that are wrong in each way that `verify` must catch."""

import json
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

import cpmodels
from graph_eval import InputError, Instance, InvalidCertificate, Job, Operation, Setup
from graph_eval.proof.learner.refutation import Steps
from graph_eval.proof.learner.state import LOGGED_HINTS, LOGGED_LITERALS, LOGGED_SIZE
from graph_eval.proof.windows import prover
from graph_eval.proof.windows.network import Network
from tests.cross_check import mixed_shop
from tests.shops import PAPER, ROOT

SHOP = cpmodels.generate(10, 10, seed=0)


@pytest.fixture(scope="module")
def proof(tmp_path_factory):
    """The first line of the shop's certificate, and its steps."""
    path = tmp_path_factory.mktemp("proof") / "proof"
    cpmodels.solve(SHOP, "graph", workers=1, improve=False, certificate=path)
    first, *steps = path.read_text().splitlines()
    assert len(steps) > 50
    return json.loads(first), steps


def verify(path, claim, lines, shop=SHOP, **changes):
    path.write_text("".join(line + "\n" for line in [json.dumps(claim | changes), *lines]))
    return cpmodels.verify(shop, path)


def test_the_commands_write_and_verify(cli):
    assert cli("solve", PAPER, "--durations", "suggested", "--certificate", "proof").status == 0
    verified = cli("verify", PAPER, "proof")
    assert verified.status == 0 and "the least cycle time at the suggested durations is 261." in verified.out
    answer = cli("verify", PAPER, "proof", "--json").json
    assert (answer["valid"], answer["optimal"], answer["exact"]["lower_bound"]) == (True, True, "261")

    other = cli("verify", PAPER, "proof", "--cycles-in-shop", 1)
    assert other.status == 1 and "another shop" in other.out
    Path("short").write_bytes(Path("proof").read_bytes()[:-2])
    assert cli("verify", PAPER, "short", "--json").json["reason"].startswith("short: it is cut short")
    for unreadable, cause in [(PAPER, "not a certificate"), ("missing", "cannot be read"), (".", "cannot be read")]:
        outcome = cli("verify", PAPER, unreadable)
        assert outcome.status == 2 and cause in outcome.err


def test_an_optimum_at_the_load_needs_no_steps_at_any_size(tmp_path):
    shop, path = Instance([Job([Operation("a", 2), Operation("b", 1)], quantity=400)]), tmp_path / "proof"
    cpmodels.solve(shop, certificate=path)
    verified = cpmodels.verify(shop, path)
    assert (verified.optimal, verified.cycle_time, verified.steps) == (True, 800, 0)


def test_names_and_the_sequence_of_the_machines_do_not_matter(proof, tmp_path):
    renamed = SHOP.replace(name="other", machines=SHOP.machines[::-1], jobs=[replace(j, name="") for j in SHOP.jobs])
    assert verify(tmp_path / "proof", *proof, renamed).optimal


@pytest.mark.parametrize(
    ("arguments", "changes", "cause"),
    [
        ({"cycle_time": 230}, {}, "a question of cost has none"),
        ({"cycle_cost": 1}, {}, "a question of cost has none"),
        ({"method": "cpsat"}, {}, "the method cpsat writes no certificate"),
        ({}, {"jobs": [Job([Operation("M1", 1, blocking=True)] * 2, quantity=200)]}, "too large for a certificate"),
        ({"certificate": "no/such/folder"}, {}, "does not exist"),
    ],
)
def test_a_question_without_a_certificate_says_so_before_the_solve(paper, arguments, changes, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        cpmodels.solve(paper.replace(**changes), progress=pytest.fail, **{"certificate": tmp_path / "p"} | arguments)
    assert list(tmp_path.iterdir()) == []


def test_a_certificate_never_replaces_the_result(paper, tmp_path):
    with pytest.raises(InputError, match="a file of its own"):
        cpmodels.solve(paper, output=tmp_path / "plan.json", certificate=str(tmp_path / "plan.json"))


def test_a_full_disk_costs_the_certificate_but_not_the_result(tmp_path, monkeypatch):
    if not Path("/dev/full").exists():
        pytest.skip("there is no device that is always full")
    monkeypatch.setattr("tempfile.TemporaryFile", lambda prefix: Path("/dev/full").open("wb", buffering=0))  # noqa: SIM115
    with pytest.warns(cpmodels.InputWarning, match="there is no certificate"):
        result = cpmodels.solve(SHOP, certificate=tmp_path / "proof")
    assert (result.status, list(tmp_path.iterdir())) == ("optimal", [])


def test_each_fault_is_rejected_with_its_cause(proof, tmp_path):
    claim, steps = proof
    schedule, count = claim["schedule"], len(steps)
    slower = schedule | {"cycle_time": str(Fraction(schedule["cycle_time"]) + 5)}
    faster = schedule | {"cycle_time": str(Fraction(schedule["cycle_time"]) - 1)}
    faults = [
        ("cut short", steps[:-1], {}),
        (f"it has {count} steps, but its first line says 3", steps, {"steps": 3}),
        ("end without a contradiction", steps[:3], {"steps": 3}),
        ("step 1, on line 2, does not follow", ["0 0"], {"steps": 1}),
        ("does not follow|without a contradiction", steps, {"lower_bound": slower["cycle_time"], "schedule": slower}),
        ("no steps, but its bound .* is above the load", [], {"steps": 0}),
        ("above its schedule's", steps, {"lower_bound": "9999"}),
        ("schedule is not feasible", steps, {"schedule": faster, "lower_bound": faster["cycle_time"]}),
        ("not one of this shop", steps, {"schedule": schedule | {"starts": ["0"]}}),
        ("step 1, on line 2, names a pair that the shop does not have", ["-451 0 0", *steps[1:]], {}),
        ("step 2, on line 3, rests on a step that does not come before it", [steps[0], "0 2 0", *steps[2:]], {}),
    ]
    for cause, lines, changes in faults:
        with pytest.raises(InvalidCertificate, match=cause):
            verify(tmp_path / "proof", claim, lines, **changes)
    with pytest.raises(InvalidCertificate, match="another shop"):
        verify(tmp_path / "proof", claim, steps, SHOP.replace(setups=[Setup("M0", "J1", "J2", 1)]))


def test_what_cannot_be_read_is_bad_input(proof, tmp_path):
    claim, steps = proof
    faults = [
        ("version 3 of the format", steps, {"version": 3}),
        ('"steps" is missing or not valid', steps, {"steps": "many"}),
        ('"durations" is missing or not valid', steps, {"durations": "quick"}),
        ("the lower bound must be a finite number", steps, {"lower_bound": "1/0"}),
        ("its schedule needs", steps, {"schedule": {}}),
        *(("line 3 is not a step", [steps[0], line, *steps[2:]], {}) for line in ("1 x 0 0", "1 0", "", "0 -1 0")),
    ]
    for cause, lines, changes in faults:
        with pytest.raises(InputError, match=cause):
            verify(tmp_path / "proof", claim, lines, **changes)


@pytest.mark.parametrize("first", range(0, 60, 20))
def test_no_steps_prove_more_than_is_true(first, tmp_path):
    """A proof of the optimum is offered for a bound just above it, with a schedule that is slow enough."""
    path = tmp_path / "proof"
    for seed in range(first, first + 20):
        shop = mixed_shop(seed, units=[1])
        too_high = str(cpmodels.solve(shop, "graph", certificate=path).cycle_time + Fraction(1, 1000))
        claim, *steps = path.read_text().splitlines()
        slower = json.loads(claim)["schedule"] | {"cycle_time": too_high}
        with pytest.raises(InvalidCertificate, match=r"does not follow|without a contradiction|above the load"):
            verify(path, json.loads(claim), steps, shop, lower_bound=too_high, schedule=slower)


def one_literal_short(monkeypatch):
    """Each clause is written down without its last literal."""
    append = Steps.append

    def shortened(self, log, count):
        words, at = [], 0
        while at < len(log):
            size, end = log[at + LOGGED_SIZE], at + LOGGED_LITERALS + log[at + LOGGED_SIZE] + log[at + LOGGED_HINTS]
            record = list(log[at:end])
            if size > 1:
                del record[LOGGED_LITERALS + size - 1]
                record[LOGGED_SIZE] -= 1
            words, at = words + record, end
        append(self, np.array(words, np.int32), count)

    monkeypatch.setattr(Steps, "append", shortened)


def add_to_table(monkeypatch, name, amount):
    new_state = prover.new_state

    def changed(*arguments):
        state = new_state(*arguments)
        getattr(state, name)[:] += amount
        return state

    monkeypatch.setattr(prover, "new_state", changed)


def explanations_stop_early(monkeypatch):
    """Only explanations read this table. They take each arc for longer than it is, and so blame too few."""
    add_to_table(monkeypatch, "gain_in", 40)


def loads_too_heavy(monkeypatch):
    add_to_table(monkeypatch, "load", 9)


def false_symmetry(monkeypatch):
    in_turn = lambda network: [(a, a + 1) for ops, *_ in network.machines for a in ops[:-1]]  # noqa: E731
    monkeypatch.setattr(Network, "copies_in_turn", in_turn)


@pytest.mark.parametrize("sabotage", [one_literal_short, explanations_stop_early, loads_too_heavy, false_symmetry])
def test_a_broken_prover_is_caught(sabotage, proof, monkeypatch, tmp_path):
    """It starts at the optimum, so its claim is true, and only the steps can give it away."""
    sabotage(monkeypatch)
    path, start = tmp_path / "proof", proof[0]["schedule"]["order"]
    assert cpmodels.solve(SHOP, "graph", initial=start, improve=False, workers=1, certificate=path).status == "optimal"
    with pytest.raises(InvalidCertificate, match="does not follow"):
        cpmodels.verify(SHOP, path)


@pytest.mark.parametrize("path", sorted(ROOT.glob("tests/data/release-*/certificates/*.proof")), ids=lambda p: p.stem)
@pytest.mark.parametrize("plain", [False, True])
def test_the_certificates_of_each_release_verify(path, plain):
    verified = cpmodels.verify(cpmodels.read(path.with_suffix(".json")), path, plain=plain)
    assert verified.lower_bound == Fraction(json.loads(path.read_text().splitlines()[0])["lower_bound"])
    assert verified.optimal or verified.infeasible


def test_the_plain_checker_agrees_with_the_fast_one_on_version_1(tmp_path):
    path, verdicts = tmp_path / "proof", []
    for seed in range(40):
        shop = mixed_shop(seed, units=[1])
        cpmodels.solve(shop, "graph", certificate=path, workers=1)
        claim, *steps = path.read_text().splitlines()
        if 0 < len(steps) < 30 and len(shop.steps) < 30:
            for lines in (steps, [" ".join(line.split()[line[0] != "0" :]) for line in steps]):
                path.write_text("\n".join([claim, *lines, ""]))
                verdicts.append([is_valid(shop, path, plain=plain) for plain in (False, True)])
    assert all(fast == plain for fast, plain in verdicts)
    assert verdicts.count([True, True]) >= 8 and [False, False] in verdicts


def is_valid(shop, path, **options):
    try:
        return cpmodels.verify(shop, path, **options).optimal
    except InvalidCertificate:
        return False
