"""The first runs of a new installation, whose cache of kernels is empty."""

import json
import os
import subprocess
import sys
from fractions import Fraction

import pytest

from graph_eval import Analysis, Evaluator, cheapest_schedule
from graph_eval.runtime import interpreting
from tests.shops import PAPER, ROOT, random_order, random_shop


def command(cache, *arguments):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(cache), "PYTHONPATH": str(ROOT)}
    words = [sys.executable, "-m", "cpmodels", *map(str, arguments)]
    return subprocess.Popen(words, env=environment, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


def test_a_small_shop_is_answered_and_reported_without_compiling(tmp_path):
    cache = tmp_path / "cache"
    fastest = command(cache, "solve", PAPER, "--json", "-o", tmp_path / "plan.json", "-o", tmp_path / "plan.html")
    cheapest = command(cache, "solve", PAPER, "--json", "--cycle-time", 230)
    answers = [json.loads(run.communicate()[0]) for run in (fastest, cheapest)]
    figures = [[answer[key] for key in ("method", "status", "cycle_time", "cost")] for answer in answers]
    assert figures == [["auto", "optimal", 211, 59], ["auto", "optimal", 230, 31]]
    said, complained = command(cache, "analyze", PAPER, tmp_path / "plan.json").communicate()
    assert ("O12" in said, complained) == (True, "")
    assert [path for path in cache.rglob("*") if path.is_file()] == []


@pytest.mark.parametrize("seed", range(10))
def test_plain_python_gives_what_the_kernels_give(seed, monkeypatch):
    shop = random_shop(seed, ranges=True, floor=True)
    order = random_order(shop, seed)
    limit = Evaluator(shop).cycle_time(order) + Fraction(7, 3)

    def figures():
        schedule = cheapest_schedule(shop, order, cycle_time=limit)
        return schedule, Analysis(schedule).slack

    compiled = figures()
    monkeypatch.setattr(interpreting, "is_at_hand", lambda kernel: False)
    assert figures() == compiled
