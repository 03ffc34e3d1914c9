import json
import signal
from pathlib import Path

import matplotlib
import pytest
from hypothesis import HealthCheck, settings

import cpmodels
from cpmodels.cli import main
from graph_eval import compile_kernels
from tests.shops import EXAMPLES

matplotlib.use("agg")
settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=60, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def pytest_sessionstart(session):
    # A shell starts a background job with Ctrl-C ignored, and the commands that we interrupt would inherit that.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    # Before the workers start, so that only one process compiles.
    compile_kernels()


@pytest.fixture(scope="session")
def paper():
    return cpmodels.read(EXAMPLES / "paper.json")


@pytest.fixture(scope="session")
def paper_order(paper):
    return cpmodels.read_order(EXAMPLES / "paper-order.json", paper)


@pytest.fixture(scope="session")
def benchmarks():
    folder = Path(__file__).parents[2] / "shared" / "instances"
    if not folder.is_dir():
        pytest.skip("the public benchmark instances are not in ../shared/instances")
    return folder


@pytest.fixture
def without_pictures(monkeypatch):
    """Most of a small campaign's time goes into its figures."""
    monkeypatch.setattr("cpmodels._bench.reports._save_picture", lambda *_: None)


class Outcome:
    def __init__(self, status, out, err):
        self.status, self.out, self.err = status, out, err

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def cli(capfd, tmp_path, monkeypatch):
    """Runs a command in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("CPMODELS_TRACEBACK", "1")

    def run(*arguments):
        try:
            status = main(list(map(str, arguments)))
        except SystemExit as stop:
            status = stop.code
        return Outcome(status, *capfd.readouterr())

    return run
