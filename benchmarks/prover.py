"""The prover against two prototypes in C++: on the paper's shop, and on the classic shops with blocking."""

import argparse
import math
import subprocess
import sys
import tempfile
import time
from fractions import Fraction
from pathlib import Path

from cell_shops import variant
from common import TEN_BY_TEN, Selection, Table, outcome

import cpmodels
from graph_eval import Instance
from graph_eval.proof.encodings import encoding_for
from graph_eval.proof.learner.refutation import Refutation
from graph_eval.rules.rules import Rules

FIFTEEN_JOBS = ("ta01", "ta02", "ta10", "la22", "la25", "la38")


class Options(Selection):
    def add_options(self, parser: argparse.ArgumentParser) -> None:
        super().add_options(parser)
        parser.add_argument("prototypes", type=Path, help="a folder with prover.cpp, matrix.cpp and matrix_input.py")

    def compiled(self, name: str, folder: Path, *flags: str) -> Path:
        source = self.options.prototypes / f"{name}.cpp"
        subprocess.run(["g++", "-O3", "-march=native", "-std=c++17", *flags, "-o", folder / name, source], check=True)
        return folder / name


def prove_and_verify(shop: Instance, optimum: cpmodels.Result, certificate: Path) -> tuple[int, float, float]:
    """The steps of the proof alone on one core, the CPU seconds to make and write them, and those to check them."""
    assert optimum.cycle_time
    began, encoding = time.process_time(), encoding_for(Rules.of(shop), Fraction(0), optimum.cycle_time)
    while not encoding.is_ready():
        pass
    refutation = Refutation(Fraction(0), optimum.cycle_time, encoding.new_steps())
    prover = encoding.prover(refutation)
    while not refutation.is_over:
        assert prover.step() is None, f"{shop.name}: the value is not the optimum"
    proved = time.process_time()
    certificate.write_bytes(b"".join(encoding.certificate([refutation], "free", optimum.schedule)))
    written = time.process_time()
    assert cpmodels.verify(shop, certificate, workers=1).optimal
    return refutation.size, proved - began, time.process_time() - written


def _output(*command: object, given: str = "") -> str:
    return subprocess.run(list(map(str, command)), input=given, capture_output=True, text=True, check=True).stdout


def job_shops(given: Options, folder: Path) -> None:
    program, small = given.compiled("prover", folder), cpmodels.generate(8, 8, seed=1)
    prove_and_verify(small, cpmodels.solve(small), folder / "proof")
    columns = "instance", "optimum", "steps", "prover, s", "prototype, s", "`verify`, s"
    table, times = Table("benchmarks.md", "prover", *columns), []
    for name in filter(given.wants, FIFTEEN_JOBS):
        known = cpmodels.best_known(shop := given[name])
        assert known and known.proved, f"the table has no optimum of {name}"
        steps, ours, checking = prove_and_verify(shop, cpmodels.evaluate(shop, known.order), folder / "proof")
        verdict, _, seconds, *_ = _output(program, given.path(name), *known.cycle_time.as_integer_ratio(), 600).split()
        assert verdict == "none-below"
        times.append((ours, float(seconds), checking))
        table.add(name, known.cycle_time, f"{steps:,}", *(f"{each:.2f}" for each in times[-1]))
    ours, prototype, checking = map(math.fsum, zip(*times, strict=True))
    ratios = f"{ours / prototype:.2f} times as long as the prototype, and `verify` {checking / ours:.1f} times as long"
    given.publish(table, f"In sum the prover takes {ratios} as the prover.")


def blocking(given: Options, folder: Path) -> None:
    program, writer = given.compiled("matrix", folder, "-DEVENTS=100"), given.options.prototypes / "matrix_input.py"
    published = {r["instance"]: int(r["makespan"]) for r in given.rows("variants.csv") if r["variant"] == "blocking"}
    columns = "instance", "`auto`, whole run on two cores", "prototype, proof alone on one core, s"
    table, times = Table("cell-benchmarks.md", "Blocking makespans", *columns), []
    for name in filter(given.wants, TEN_BY_TEN):
        result = cpmodels.solve(variant(given, name, "blocking").replace(cycles_in_shop=1))
        assert result.lower_bound <= published[name] <= result.cycle_time, "this contradicts the literature"
        problem = _output(sys.executable, writer, given.path(name), "blocking", 1, published[name] - 1)
        verdict, seconds, *_ = _output(program, 600, given=problem).split()
        assert verdict == "refuted"
        times.append((result.runtime, float(seconds)))
        table.add(name, outcome(result), seconds)
    ours, prototype = map(math.fsum, zip(*times, strict=True))
    given.publish(table, f"The whole runs take {ours:.1f} s in all, and the prototype's proofs {prototype:.1f} s.")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (job_shops, blocking)}
    with tempfile.TemporaryDirectory() as temporary:
        for chosen in (options := Options(__doc__, list(parts))).parts:
            parts[chosen](options, Path(temporary))
