"""A verdict says what it assumed, hides no contradiction, and outlives whatever fails around it."""

import errno
import mmap
import subprocess
import sys
import tempfile
from fractions import Fraction
from pathlib import Path

import pytest

import cpmodels
from cpmodels import Instance, Job, Machine, Operation, Vehicle
from cpmodels._solve.stage import FalseBoundWarning
from graph_eval import Arrangement, Turn
from graph_eval.proof.proof import ProofThread


def notes(result, word):
    return [note for note in result.notes if word in note]


def test_the_papers_example_stays_quiet(paper):
    assert cpmodels.solve(paper).notes == ()


def test_steps_that_are_tied_to_one_unit_say_so(cli):
    lathes = Instance(
        [Job([Operation("lathe", 20), Operation("mill", 8)], "gear")], machines=[Machine("lathe", 2), "mill"]
    )
    tied, in_turns = cpmodels.solve(lathes), cpmodels.solve(lathes.replace(take_turns=True))
    assert (tied.cycle_time, in_turns.cycle_time, in_turns.notes) == (20, 10, ())
    (note,) = notes(tied, "take_turns")
    cpmodels.write(lathes, "lathes.json")
    assert note in " ".join(cli("solve", "lathes.json", "-o", "report.html").out.split())
    assert (
        "take_turns" in Path("report.html").read_text() and note in cli("solve", "lathes.json", "--json").json["notes"]
    )
    slow_mill = lathes.replace(jobs=[Job([Operation("lathe", 20), Operation("mill", 30)])])
    assert cpmodels.solve(slow_mill).notes == ()


def test_the_rule_against_mixing_cycles_is_named_where_it_can_cost_time():
    shop = Instance.from_routes([[(0, 5), (1, 5), (0, 5)]])
    apart, mixed = cpmodels.solve(shop), cpmodels.solve(shop.replace(interleave=True))
    assert (apart.cycle_time, len(notes(apart, "interleave")), mixed.cycle_time, mixed.notes) == (15, 1, 10, ())
    assert notes(cpmodels.solve(shop, cycle_time=12), "interleave")
    assert not notes(cpmodels.solve(shop, cycle_time=9), "interleave")


def test_vehicles_that_pass_each_other_are_named():
    route = [Operation("A", 5), Operation("B", 5, vehicle="hoist"), Operation("C", 5, vehicle="hoist")]
    travel = [("A", "B", 4), ("B", "C", 4), ("A", "C", 8)]
    one, two = (Instance([Job(route)], vehicles=[Vehicle("hoist", count, travel)]) for count in (1, 2))
    assert not notes(cpmodels.solve(one), "pass") and notes(cpmodels.solve(two), "can pass each other")


def test_a_piece_that_outstays_its_max_is_named():
    def line(max_wait):
        bath = Operation("bath", min=600, max=840, blocking=True, name="soak")
        return Instance([Job([bath, Operation("dryer", 1171, max_wait=max_wait)], quantity=2)])

    (note,) = notes(cpmodels.solve(line(None)), "max_wait")
    assert "soak#2 (1171, with a max of 840)" in note and not notes(cpmodels.solve(line(0)), "max_wait")


def test_orders_that_differ_in_their_rings_are_different():
    one, other, again = (
        Arrangement([(0,), (1,)], {"crew": turns})
        for turns in [(Turn(0, 0), Turn(1, 0)), (Turn(0, 0), Turn(1, -1)), (Turn(1, 0), Turn(0, 1))]
    )
    assert one != other and one == again and len({one, other, again}) == 2


def test_a_bound_that_contradicts_a_schedule_is_dropped_with_a_note(monkeypatch):
    def boast(self, stop):
        self._stage.raise_bound(self._stage.best.value + 1, "CP-SAT")
        self.is_over = True

    monkeypatch.setattr("cpmodels._solve.proofs.SolveWithCpSat.run", boast)
    with pytest.warns(FalseBoundWarning):
        result = cpmodels.solve(cpmodels.generate(6, 6, seed=1), "cpsat", time_limit=0.5)
    assert result.status == "feasible" and notes(result, "contradicts a schedule")


def test_times_from_floats_solve_with_a_note():
    with pytest.warns(cpmodels.InputWarning):
        shop = Instance.from_routes([[(0, 5.0339126442118), (1, 2.718281828459045)], [(1, 3.3), (0, 1.1)]])
    result = cpmodels.solve(shop)
    assert (result.status, result.cycle_time) == ("optimal", Fraction("6.133913")) and notes(result, "rounded")


def test_a_result_outlives_a_temporary_folder_that_is_gone(paper, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "gone"))
    outputs = [tmp_path / "p.xlsx", tmp_path / "p.json"]
    with pytest.warns(cpmodels.InputWarning):
        result = cpmodels.solve(cpmodels.generate(8, 8, seed=1), output=outputs, certificate=tmp_path / "proof")
    assert result.status == cpmodels.read_result(outputs[1], result.instance).status == "optimal"
    assert notes(result, "there is no certificate") and (outputs[0].exists() or notes(result, "p.xlsx"))


def test_a_result_outlives_a_lack_of_address_space(monkeypatch):
    def refuse(*arguments, **keywords):
        raise OSError(errno.ENOMEM, "Cannot allocate memory")

    monkeypatch.setattr(mmap, "mmap", refuse)
    result = cpmodels.solve(cpmodels.generate(8, 8, seed=1), time_limit=0.5)
    assert result.status == "feasible" and notes(result, "Memory ran out")


def test_the_size_of_the_numbers_does_not_change_the_work(monkeypatch):
    steps, step = [], ProofThread.step
    monkeypatch.setattr(ProofThread, "step", lambda *arguments: steps.append(1) or step(*arguments))
    result = cpmodels.solve(cpmodels.read(Path(__file__).parent / "data/claims/six-decimals.json"), workers=1)
    assert result.status == "optimal" and len(steps) < 100


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="there is no device that is always full")
def test_a_full_disk_under_a_certificate_ends_without_a_traceback(tmp_path):
    program = (
        "import tempfile, cpmodels; tempfile.TemporaryFile = lambda prefix: open('/dev/full', 'w+b');"
        "print(cpmodels.solve(cpmodels.generate(8, 8, seed=1), certificate='proof').status)"
    )
    ended = subprocess.run([sys.executable, "-c", program], cwd=tmp_path, capture_output=True, text=True, check=True)
    assert ended.stdout == "optimal\n" and "there is no certificate" in ended.stderr and "Traceback" not in ended.stderr


@pytest.mark.parametrize("method", ["auto", "hybrid", "tabu", "cpsat", "milp"])
def test_every_method_takes_a_min_without_a_max(method):
    routes = [[("A", 3), ("B", 2)], [("B", 4), ("A", 1)]]
    shop = Instance([Job([Operation(machine, min=time) for machine, time in route]) for route in routes])
    assert cpmodels.solve(shop, method, time_limit=1).cycle_time == 6
