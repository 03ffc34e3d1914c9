"""The prover alone, from the optimum, on one core: against a prototype in C++, and against our CP-SAT model."""

import argparse
import math
import subprocess
import tempfile
import time
from fractions import Fraction
from pathlib import Path

from common import Selection, Table
from graph_eval.checkers.certificate import header
from graph_eval.proof.network import Network
from graph_eval.proof.prover import Prover
from graph_eval.proof.steps import Steps

import cpmodels
from cpmodels._models.cpsat.decision import Attempt, decide
from cpmodels._models.offsets import WindowOffsets
from cpmodels._models.problem import Problem
from cpmodels._models.symmetry import canonical
from graph_eval import Evaluator, Instance
from graph_eval.proof.learner.refutation import Refutation
from graph_eval.rules.rules import Rules
from graph_eval.runtime.stopping import Stop
from graph_eval.shop.exact import previous_fraction

NAMES = ("ta01", "ta02", "ta10", "la22", "la25", "la38")
#: CP-SAT gets this many times as long as the prover on each instance, which is enough to show the ratio of 20.
CPSAT_PATIENCE = 25
METHOD = f"""This table is from `python benchmarks/prover.py FOLDER PROTOTYPE`. It has the CPU time of the proof alone,
from the optimum, on one core. The prototype is a version of the prover in C++ with AVX2, for classic instances only,
and is not part of this project. Our CP-SAT model is stopped after {CPSAT_PATIENCE} times the prover's time."""


class Race(Selection):
    def add_options(self, parser: argparse.ArgumentParser) -> None:
        super().add_options(parser)
        parser.add_argument("prototype", type=Path, help="prover.cpp; it needs g++ and AVX2")


def prove(shop: Instance, optimum: cpmodels.Result, certificate: Path) -> tuple[float, int]:
    """The CPU seconds, with the writing of the steps, and their number."""
    assert optimum.schedule and optimum.cycle_time
    began, network = time.process_time(), Network(Rules.of(shop))
    steps = Steps(network)
    refutation = Refutation(network, optimum.cycle_time, steps)
    prover = Prover(refutation)
    while not refutation.is_over:
        assert prover.step() is None, f"{shop.name}: the table's value is not the optimum"
    seconds = time.process_time() - began
    first_line = header(optimum.schedule, "free", refutation.value, steps.count)
    certificate.write_bytes(b"".join([first_line, *steps.text()]))
    return seconds, steps.count


def verify(shop: Instance, certificate: Path) -> float:
    began = time.process_time()
    assert cpmodels.verify(shop, certificate, workers=1).optimal
    return time.process_time() - began


def run_prototype(program: Path, shop: Path, value: Fraction) -> float:
    """It reports its own CPU seconds."""
    command = [program, shop, str(value.numerator), str(value.denominator), "600"]
    verdict, _, seconds, *_ = subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()
    assert verdict == "none-below"
    return float(seconds)


def run_cpsat(shop: Instance, optimum: cpmodels.Result, limit: float) -> tuple[float, bool]:
    """The CPU seconds, and whether they were enough to refute the last value below the optimum."""
    assert optimum.schedule and optimum.cycle_time
    began, problem = time.process_time(), Problem(Rules.of(shop))
    attempt = Attempt(canonical(problem, optimum.schedule), 0, 0, Stop(limit), None)
    last = previous_fraction(optimum.cycle_time, len(shop.machines))
    verdict = decide(problem, WindowOffsets(problem), Evaluator(shop).lower_bound, last, attempt)
    return time.process_time() - began, verdict is False


def race(instances: Race, folder: Path) -> None:
    program, certificate = folder / "prototype", folder / "proof"
    subprocess.run(
        ["g++", "-O3", "-march=native", "-std=c++17", "-o", program, instances.options.prototype], check=True
    )
    small = cpmodels.generate(8, 8, seed=1)
    prove(small, cpmodels.solve(small), certificate)
    verify(small, certificate)
    columns = "instance", "optimum", "steps", "prover, s", "prototype, s", "CP-SAT, s", "`verify`, s"
    table, times, is_complete = Table("benchmarks.md", "prover", *columns), [], True
    for name in filter(instances.wants, NAMES):
        shop = instances[name]
        known = cpmodels.best_known(shop)
        assert known and known.proved, f"the table has no optimum of {name}"
        optimum = cpmodels.evaluate(shop, known.order)
        ours, steps = prove(shop, optimum, certificate)
        prototype = run_prototype(program, instances.path(name), known.cycle_time)
        cpsat, is_refuted = run_cpsat(shop, optimum, instances.seconds(CPSAT_PATIENCE * ours))
        checking, is_complete = verify(shop, certificate), is_complete and is_refuted
        times.append((ours, prototype, cpsat, checking))
        rival = f"{'' if is_refuted else '> '}{cpsat:.1f}"
        table.add(name, known.cycle_time, f"{steps:,}", f"{ours:.2f}", f"{prototype:.2f}", rival, f"{checking:.2f}")
    ours, prototype, cpsat, checking = map(math.fsum, zip(*times, strict=True))
    summary = (
        f"In sum the prover takes {ours / prototype:.2f} times as long as the prototype. CP-SAT takes "
        f"{'' if is_complete else 'over '}{int(cpsat / ours)} times as long as the prover, and `verify` "
        f"{checking / ours:.1f} times."
    )
    instances.publish(table, f"{METHOD}\n\n{summary}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        race(Race(__doc__, ["race"]), Path(temporary))
