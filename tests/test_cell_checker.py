"""The checker on schedules of cells that are wrong in each way, and what the evaluator says of impossible orders."""

from fractions import Fraction

import pytest

from graph_eval import (
    Evaluator,
    InfeasibleOrder,
    Instance,
    Job,
    Machine,
    Operation,
    Schedule,
    Setup,
    Vehicle,
    check,
    label,
)
from tests.cells import ANSWERS, answer_shop, oracle_accepts

ROBOT = Vehicle("robot", travel=[("A", "B", 2), ("A", "C", 3), ("B", "C", 1), ("C", "B", 5)])
GAP = answer_shop(ANSWERS[-1])


def shop(*routes, **keywords):
    return Instance(map(Job, routes), **keywords)


WAIT = shop([Operation("A", 4), Operation("B", 3, transport=1, max_wait=2)])
BLOCKED = shop([Operation("A", 4, blocking=True), Operation("B", 3, transport=1)], [Operation("A", 2)])
SWAP = shop(
    [Operation("A", 4, blocking=True), Operation("B", 4)], [Operation("B", 4, blocking=True), Operation("A", 4)]
)
SET_UP = shop([Operation("A", 4, setup=3)], [Operation("A", 2, setup=1)], setups=[Setup("A", "J1", "J2", 2)])
LIMITED = shop([Operation("A", 4), Operation("B", 4)], [Operation("C", 1)], cycles_in_shop=2)
TENDED = shop([Operation("A", 4, needs=["Ann"])], [Operation("B", 3, needs=["Ann"])])
MIXED = shop([Operation("A", 2), Operation("B", 5), Operation("A", 3)], interleave=True)
CARRIED = shop([Operation("A", 1), Operation("B", 1, vehicle="robot")], machines=["A", "B", "C"], vehicles=[ROBOT])
TWICE = shop(
    [*CARRIED.steps],
    [Operation("B", 1), Operation("C", 1, vehicle="robot")],
    machines=["A", "B", "C"],
    vehicles=[ROBOT],
)
HOIST = shop(
    [Operation("A", 4, blocking=True), Operation("B", 5, vehicle="robot")], machines=["A", "B", "C"], vehicles=[ROBOT]
)

#: The shop; a right and a wrong (T, starts, pick-ups); and the constraint, the amount and the words of the violation.
CASES = {
    "a wait too long": (WAIT, (9, [0, 7]), (9, [0, 8]), "max_wait", 1, "between O1 and O2 than its max_wait of 2"),
    "a blocked machine is used": (BLOCKED, (20, [0, 7, 6]), (20, [0, 7, 5]), "blocking", 1, "no buffer to go to"),
    "blocked into the next cycle": (BLOCKED, (9, [2, 10, 0]), (8, [2, 10, 0]), "blocking", 1, "the next cycle's O3"),
    "a swap is out of step": (SWAP, (9, [0, 4, 0, 4]), (9, [0, 4, 0, 5]), "blocking", 1, "O2 starts on B"),
    "setups do not add up": (SET_UP, (20, [0, 7]), (20, [0, 6]), "machine", 1, "the setup is done"),
    "no setup across the boundary": (SET_UP, (12, [0, 7]), (11, [0, 7]), "window", 1, "the next cycle's O1"),
    "a third cycle enters": (LIMITED, (5, [2, 6, 0]), (5, [2, 7, 0]), "cycles_in_shop", 1, "O3 of the cycle 2 later"),
    "an operator in two places": (TENDED, (9, [0, 4]), (9, [0, 3]), "needs", 1, "O2 needs Ann while O1 still has it"),
    "an operator across the boundary": (TENDED, (9, [0, 6]), (9, [0, 7]), "needs", 1, "O1 of the next cycle needs Ann"),
    "an operator, cycles apart": (TENDED, (9, [0, 31]), (9, [0, 30]), "needs", 1, "O2 of the cycle 3 earlier"),
    "mixed cycles meet": (MIXED, (5, [0, 2, 7]), (5, [0, 2, 8]), "machine", 1, "O1 of the cycle 2 later starts on A"),
    "a pick-up too early": (CARRIED, (9, [1, 4], [2]), (9, [1, 4], [1]), "move", 1, "before O1 has ended"),
    "a start before the arrival": (CARRIED, (9, [0, 5], [3]), (9, [0, 5], [4]), "move", 1, "has brought the piece"),
    "no time to run back": (CARRIED, (4, [0, 3], [1]), (3, [0, 3], [1]), "vehicle", 1, "has run there empty"),
    "a double load": (TWICE, (20, [0, 3, 0, 9], [1, 3]), (20, [0, 3, 0, 9], [1, 2]), "vehicle", 1, "for O4 before"),
    "no empty run across the boundary": (
        TWICE, (9, [0, 3, 0, 9], [1, 6]), (9, [0, 3, 0, 9], [1, 7]), "vehicle", 1, "O2 of the next cycle"
    ),
    "a piece set down early": (HOIST, (9, [0, 6], [4]), (9, [0, 7], [4]), "blocking", 1, "no buffer after O1"),
    "setting out for a full tank": (HOIST, (7, [0, 6], [4]), (6, [0, 6], [4]), "blocking", 1, "is sent off to B"),
}  # fmt: skip


def timed(instance, period, starts, pick_ups=()):
    moved = [op for op, step in enumerate(instance.steps) if step.vehicle]
    moves = [(op, "robot", at) for op, at in zip(moved, pick_ups, strict=True)]
    return Schedule(instance, period, starts, instance.durations(), moves=moves)


@pytest.mark.parametrize("case", CASES)
def test_each_fault_is_named(case):
    instance, right, wrong, constraint, amount, words = CASES[case]
    assert check(timed(instance, *right)) == []
    assert oracle_accepts(timed(instance, *right))
    assert not oracle_accepts(timed(instance, *wrong))
    (violation,) = check(timed(instance, *wrong))
    assert (violation.constraint, violation.amount) == (constraint, amount)
    assert words in violation.message
    assert check(timed(instance, *wrong), tolerance=amount) == []


def test_machines_mix_cycles_only_if_they_may():
    assert [v.constraint for v in check(timed(MIXED.replace(interleave=False), 5, [0, 2, 7]))] == ["window"]


def test_a_copy_of_the_same_step_needs_no_setup():
    copies = Instance([Job([Operation("A", 4, setup=3)], quantity=2)])
    assert check(timed(copies, 8, [0, 4])) == []


def test_times_are_those_of_the_chosen_unit():
    either = Operation(alternatives=[("lathe", 4), ("mill", 7)])
    instance = Instance([Job([either], quantity=2)], machines=[Machine("lathe", 2), "mill"])

    def broken(durations, order):
        return [violation.constraint for violation in check(Schedule(instance, 9, [0, 0], durations, order))]

    assert broken([4, 4], {"lathe#1": [0], "lathe#2": [1]}) == broken([4, 7], {"lathe#2": [0], "mill": [1]}) == []
    assert broken([4, 4], {"lathe#1": [0], "mill": [1]}) == ["duration"]
    assert broken([4, 4], {"lathe#2": [0, 1]}) == ["machine"]


def test_each_vehicle_of_a_fleet_has_its_own_turns():
    fleet = TWICE.replace(vehicles=[Vehicle("robot", 2, ROBOT.travel)])

    def broken(second):
        moves = [(1, "robot#1", 1), (3, second, 1)]
        return {violation.constraint for violation in check(Schedule(fleet, 9, [0, 3, 0, 3], [1] * 4, moves=moves))}

    assert (broken("robot#2"), broken("robot#1")) == (set(), {"vehicle"})


@pytest.mark.parametrize("spared", ["J2", "J3"])
def test_the_neighbours_decide_a_tie_between_operations_that_take_no_time(spared):
    setups = [Setup("A", "J1", job, 5) for job in ("J2", "J3") if job != spared]
    instance = shop([Operation("A", 4)], [Operation("A", 0)], [Operation("A", 0)], setups=setups, interleave=True)
    assert check(timed(instance, 6, [0, 4, 4])) == []


def test_an_order_may_fit_only_an_interval_of_cycle_times():
    order = {"A": [0], "B": [1], "C": [2], "operator": [0, (2, -1)]}
    assert Evaluator(GAP).cycle_time(order) == 20
    assert check(label(GAP, order, 20)) == []
    too_long = label(GAP, order, Fraction(41, 2))
    assert (too_long.height, too_long.cycle_time) == (-1, 20)
    assert Evaluator(GAP).cycle_time(order | {"operator": [0, 2]}) == 40


def test_an_order_that_no_cycle_time_fits_has_a_witness():
    instance = shop([Operation("A", 2), Operation("A", 3, max_wait=1)], [Operation("A", 4)])
    with pytest.raises(InfeasibleOrder, match=r"too long by 3: .*\(max_wait\)") as refusal:
        Evaluator(instance).cycle_time([[0, 2, 1]])
    assert sorted(refusal.value.cycle) == [0, 1, 2]


def test_an_order_whose_limits_on_the_cycle_time_cross_has_a_witness():
    instance = GAP.replace(jobs=[*GAP.jobs, Job([Operation("D", 25)])], machines=None)
    with pytest.raises(InfeasibleOrder, match=r"needs at least 25, but this chain allows at most 20: .*\(operator\)"):
        Evaluator(instance).cycle_time({"A": [0], "B": [1], "C": [2], "D": [3], "operator": [0, (2, -1)]})
