"""The exact trade-off against single solves, and the second stage of a solve."""

import random
from fractions import Fraction
from itertools import pairwise

import pytest

import cpmodels
from tests import cell_oracle
from tests.cells import LANGUAGE_ANSWERS, answer_shop, language_cell


def cost_at(segments, takt, field="cost"):
    """Where two segments meet at a jump, the lower one holds."""

    def on(segment):
        (first, last), (high, low) = segment.cycle_time, getattr(segment, field)
        return low if first == last else high + (low - high) * (takt - first) / (last - first)

    return min(on(segment) for segment in segments if segment.cycle_time[0] <= takt <= segment.cycle_time[1])


def takts(segments, seed, count):
    rng, first, last = random.Random(seed), segments[0].cycle_time[0], segments[-1].cycle_time[1]
    corners = [end for segment in segments for end in segment.cycle_time]
    return [*rng.sample(corners, 2), *(first + (last - first) * Fraction(rng.randint(0, 60), 60) for _ in range(count))]


def test_the_papers_curve(paper):
    curve = cpmodels.tradeoff(paper, exact=True)
    assert curve.ends_proved and all(segment.proved for segment in curve.segments)
    assert (curve.segments[0].cycle_time[0], curve.segments[0].cost[0]) == (211, 59)
    assert all(one.cycle_time[1] == other.cycle_time[0] for one, other in pairwise(curve.segments))
    assert all(point.status == "optimal" for point in curve.points)
    for takt in takts(curve.segments, 0, 4):
        assert cost_at(curve.segments, takt) == cpmodels.solve(paper, "cpsat", cycle_time=takt).cost
    for segment in curve.segments:
        middle = sum(segment.cycle_time) / 2
        assert (
            cpmodels.solve(paper, "hybrid", cycle_time=middle, initial=segment.order, iterations=1).cost
            <= sum(segment.cost) / 2
        )


@pytest.mark.parametrize("first", range(0, 40, 10))
def test_the_curves_of_cells_agree_with_the_oracle(first):
    for seed in range(first, first + 10):
        shop = language_cell(seed, always=["ranges"])
        if cell_oracle.least_cycle_time(shop) is not None:
            segments = cpmodels.tradeoff(shop, exact=True, workers=1 + seed % 2).segments
            assert all(segment.proved for segment in segments), seed
            for takt in takts(segments, seed, 3):
                assert float(cost_at(segments, takt)) == pytest.approx(cell_oracle.least_cost(shop, takt, 0), abs=1e-6)


def test_a_time_limit_leaves_a_band_around_the_curve():
    shop = cpmodels.generate(10, 10, seed=0, spread=0.2)
    segments = cpmodels.tradeoff(shop, exact=True, time_limit=1.5).segments
    assert not all(segment.proved for segment in segments)
    assert all(
        0 <= low <= cost for segment in segments for low, cost in zip(segment.lower_bound, segment.cost, strict=True)
    )
    # The least cost at this takt time is 205 or less.
    assert cost_at(segments, 618, "lower_bound") <= 205


@pytest.mark.parametrize("case", LANGUAGE_ANSWERS, ids=lambda case: case["kind"])
def test_the_least_flow_time_at_the_least_cycle_time(case):
    result = cpmodels.solve(answer_shop(case), then="wip")
    if case["cycle_time"] is None:
        assert result.status == "infeasible"
    else:
        assert (result.cycle_time, result.flow_time) == (Fraction(case["cycle_time"]), Fraction(case["flow_time"]))
        assert (result.status, result.proved) == ("optimal", ("cycle_time", "flow_time"))


def test_a_second_stage_is_stored_and_read_again(paper, tmp_path):
    result = cpmodels.solve(paper, then="cost", output=tmp_path / "result.json")
    assert (result.cycle_time, result.cost, result.proved) == (211, 59, ("cycle_time", "cost"))
    again = cpmodels.read_result(tmp_path / "result.json", paper)
    assert (again.status, again.then) == ("optimal", result.then)
