"""The checker, on schedules that are wrong in each way; and the data's own validation."""

import dataclasses
from fractions import Fraction

import pytest

from graph_eval import InputError, InputWarning, Instance, Job, Operation, Schedule, Setup, check

SHOP = Instance(
    [
        Job([Operation("A", min=2, max=4, name="a"), Operation("B", 3, transport=1, name="b")], "gear", pallets=1),
        Job([Operation("A", 1, name="c")], "pin"),
    ],
    [Setup("A", "gear", "pin", 2), Setup("A", "pin", "gear", 1)],
)


@pytest.mark.parametrize(
    ("period", "starts", "durations", "expected"),
    [
        (9, [0, 4, 5], [3, 3, 1], []),
        (9, [0, 4, 5], [1.5, 3, 1], [("duration", 0.5)]),
        (9, [0, 4, 5], [3, 3.25, 1], [("duration", 0.25)]),
        (9, [0, 3.5, 5], [3, 3, 1], [("route", 0.5)]),
        (9, [0, 4, 4], [3, 3, 1], [("machine", 1)]),
        (9, [0, 4, 7.5], [3, 3, 1], [("window", 0.5)]),
        (9, [0, 8, 5], [3, 3, 1], [("pallets", 2)]),
        (9, [-1, 4, 5], [3, 3, 1], [("start", 1)]),
        (6, [0, 4, 5], [3, 3, 1], [("pallets", 1), ("window", 1)]),
        (9, [0, "3.999999999999", 5], [3, 3, 1], [("route", Fraction(1, 10**12))]),
    ],
)
def test_each_violation_has_its_name_and_amount(period, starts, durations, expected):
    assert [(v.constraint, v.amount) for v in check(Schedule(SHOP, period, starts, durations))] == expected


def test_a_tolerance_forgives_only_that_much():
    schedule = Schedule(SHOP, 9, [0, 3.99, 5], [3, 3, 1])
    assert not check(schedule, 0.01)
    assert check(schedule, 0.009)


def test_a_deadlock_that_takes_no_time():
    shop = Instance.from_routes([[(0, 0), (1, 0)], [(1, 0), (0, 0)]])
    assert [v.constraint for v in check(Schedule(shop, 0, [0] * 4, [0] * 4, [[3, 0], [1, 2]]))] == ["deadlock"]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Operation("A", min=5, max=4), r"min \(5\) is above max \(4\)"),
        (lambda: Operation("A", -1), "negative"),
        (lambda: Operation("A", float("nan")), "finite number"),
        (lambda: Operation("A", True), "finite number"),
        (lambda: Operation("A", 10**13), "limit of 1e12"),
        (lambda: Operation("A", 1, min=1, max=2), "not both"),
        (lambda: Job([Operation("A", 1)], pallets=0), "pallets must be a whole number of at least 1"),
        (lambda: Instance([Job([Operation("A", 1)], quantity=10**6)]), "limit is 250,000"),
        (lambda: Instance(SHOP.jobs, [Setup("A", "gear", "pim", 1)]), 'no job "pim"; did you mean "pin"'),
        (lambda: Instance(SHOP.jobs, [Setup("C", "gear", "pin", 1)]), 'no machine "C"'),
        (lambda: Instance([]), "no jobs"),
    ],
)
def test_bad_data_is_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()


def test_the_rule_for_floats():
    assert [Operation("A", time).min for time in (1 / 3, 0.1 + 0.2, 0.1)] == [
        Fraction(1, 3),
        Fraction(3, 10),
        Fraction(1, 10),
    ]
    with pytest.warns(InputWarning, match="rounded to 6 decimals"):
        assert Operation("A", 2**0.5).min == Fraction("1.414214")


def test_data_is_immutable_and_names_are_unique():
    shop = Instance([Job([Operation("A", 1, name="cut"), Operation("A", 1, name="cut")], quantity=2), *SHOP.jobs])
    names = [op.name for op in shop.operations]
    assert len(set(names)) == len(names)
    assert names[-3:] == ["a", "b", "c"]
    with pytest.raises(dataclasses.FrozenInstanceError):
        shop.name = "other"
