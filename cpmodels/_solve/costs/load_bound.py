"""The plain lower bound on the cost."""

from fractions import Fraction

from graph_eval.costs.search import CostGoal
from graph_eval.rules.load import certain_load


def load_cost_bound(goal: CostGoal, least: Fraction) -> Fraction:
    """Each machine must shed its load above T, and at best sheds its cheapest time first. T is at least ``least``."""
    pricer, bends = goal.pricer, _bends(goal)
    period = (goal.limit or least) * pricer.rules.scale
    if goal.limit is None:
        # A longer cycle pays for as long as it saves more than its price.
        slope = 0
        for level, steepening in sorted(bends, reverse=True):
            slope += steepening
            if slope > goal.price * pricer.price_scale:
                period = max(period, Fraction(level))
                break
    cost = sum(steepening * (level - period) for level, steepening in bends if level > period)
    return (goal.price * period + Fraction(cost) / pricer.price_scale) / pricer.rules.scale


def _bends(goal: CostGoal) -> list[tuple[int, int]]:
    """Pairs of a level and a steepening. The cost is at least the sum of ``steepening * max(0, level - T)``."""
    rules, prices, bends = goal.pricer.rules, goal.pricer.prices.tolist(), []
    for machine in rules.resources[: len(rules.instance.machines)]:
        ops = [hold.operation for hold in map(rules.holds.__getitem__, machine.holds) if not hold.when]
        level, slope = certain_load(rules, machine) + sum(rules.wished[op] - rules.least[op] for op in ops), 0
        for op in sorted(ops, key=prices.__getitem__):
            if prices[op] > slope:
                bends.append((level, prices[op] - slope))
            level, slope = level - (rules.wished[op] - rules.least[op]), prices[op]
    return bends
