"""The whole curve of least cost against cycle time.

One order's cost is convex in T, and made of straight segments. The curve in hand is the lower envelope of the orders
that are known. To prove a segment of it is to show that no order is below its line there, and that is a question with
a price for T. An order that is below joins the envelope.
"""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

from cpmodels._result.assumptions import assumptions
from cpmodels._result.result import Result, Segment, Tradeoff
from cpmodels._solve.cost import CostStage, load_cost_bound
from cpmodels._solve.methods import solvers_for_cost
from cpmodels._solve.portfolio import Portfolio
from cpmodels._solve.settings import Settings
from cpmodels._solve.solve import Progress
from cpmodels._solve.stage import Context
from graph_eval import Order, check
from graph_eval.graph.plain_graph import graph_of
from graph_eval.graph.pricing import PricedOrder, Pricer
from graph_eval.rules.rules import Rules
from graph_eval.runtime.stopping import Stop
from graph_eval.search.costs import CostGoal

#: A first pass gives each segment its share of this part of the time, so that a hard one cannot starve the others.
_FIRST_PASS = 1 / 2


class _Line(NamedTuple):
    """``cost = value - price * T``, from ``start`` up to, but not including, ``end``."""

    start: Fraction
    end: Fraction
    price: Fraction
    value: Fraction
    order: Order

    def at(self, cycle_time: Fraction) -> Fraction:
        return self.value - self.price * cycle_time


def exact_curve(
    fastest: Result, costless: Result, settings: Settings, stop: Stop, progress: Callable[[Progress], object] | None
) -> Tradeoff:
    """Between two results, of which the second has the least cost."""
    assert fastest.order and costless.order and costless.cycle_time is not None
    curve, interrupted = _Curve(fastest, costless.cycle_time, settings), fastest.interrupted or costless.interrupted
    for order in (fastest.order, costless.order):
        curve.add(order)
    try:
        for deadline in (stop.within(stop.remaining * _FIRST_PASS), stop):
            tried = curve.envelope[0].start if curve.envelope else curve.end
            while not deadline and (lines := [line for line in curve.unproved() if line.end > tried]):
                stage = curve.prove(lines[0], deadline.within(deadline.remaining / min(len(lines), 8)))
                tried = max(tried, lines[0].start if stage.best.value < lines[0].value else lines[0].end)
                if progress:
                    progress(
                        Progress(time.monotonic() - curve.began, lines[0].start, stage.best.value, stage.lower_bound)
                    )
    except KeyboardInterrupt:
        interrupted = True
    ends_proved = fastest.status == costless.status == "optimal"
    segments = curve.segments(costless.status == "optimal")
    return Tradeoff(tuple(curve.corners(segments)), ends_proved, interrupted, tuple(segments))


class _Curve:
    def __init__(self, fastest: Result, end: Fraction, settings: Settings) -> None:
        self._fastest, self._settings, self.end, self.began = fastest, settings, end, time.monotonic()
        self._pricer = Pricer(graph_of(Rules.of(fastest.instance)))
        self._solvers = solvers_for_cost(settings, self._pricer.rules)._replace(cpsat=False)
        self._last: PricedOrder | None = None
        self.envelope: list[_Line] = []
        #: No schedule is below any of these lines.
        self._floors: list[_Line] = []

    def add(self, order: Order) -> None:
        least = self._pricer.fastest.cycle_time(order)
        if least > self.end:
            return
        plans = self._pricer.curve(order, least, self.end)
        # A takt time allows any shorter cycle, so the cost stays at its least from there on.
        cheapest = min(plans, key=lambda plan: plan.cost)
        self._last = min(self._last or cheapest, cheapest, key=lambda plan: plan.cost)
        lines = [_Line(cheapest.cycle_time, self.end, Fraction(0), cheapest.cost, order)]
        for low, high in pairwise(plan for plan in plans if plan.cycle_time <= cheapest.cycle_time):
            price = (low.cost - high.cost) / (high.cycle_time - low.cycle_time)
            lines.append(_Line(low.cycle_time, high.cycle_time, price, low.value(price), order))
        self.envelope = list(_joined(_lower_envelope([*self.envelope, *lines])))

    def unproved(self) -> Iterator[_Line]:
        return (part for part, floor in self._with_floors() if floor != (part.at(part.start), part.at(part.end)))

    def prove(self, line: _Line, stop: Stop) -> CostStage:
        """An earlier segment is no higher than this line where it lies, so only cycle times on this one matter."""
        goal = CostGoal(self._pricer, line.end, line.price, line.start, is_open=True)
        plan = self._pricer.at(line.order, self._pricer.fastest.cycle_time(line.order))
        # The line's own order is on the line, but perhaps only by a shorter cycle.
        stage = CostStage(Context(self._settings, [], bool), goal, plan, line.start, stop, line.value)
        Portfolio(stage, self._solvers).run()
        self._floors.append(line._replace(value=stage.lower_bound))
        if stage.best.value < line.value:
            self.add(stage.best.solution.order)
        return stage

    def segments(self, is_end_proved: bool) -> list[Segment]:
        """The last is a single point if the curve ends with a jump."""
        assert self._last is not None
        segments, floor_so_far = [], None
        for line, (first, last) in self._with_floors():
            # A schedule of a shorter cycle meets this takt time too.
            first, last = (floor if floor_so_far is None else min(floor, floor_so_far) for floor in (first, last))
            floor_so_far = last
            segments.append(
                Segment((line.start, line.end), (line.at(line.start), line.at(line.end)), (first, last), line.order)
            )
        cost = self._last.cost
        if not segments or segments[-1].cost[1] > cost:
            floor = cost if is_end_proved else Fraction(0)
            segments.append(Segment((self.end, self.end), (cost, cost), (floor, floor), self._last.order))
        return segments

    def corners(self, segments: Sequence[Segment]) -> Iterator[Result]:
        """The result at the start of each segment, and at the end of the curve."""
        corners = {segment.cycle_time[side]: (segment, side) for side in (1, 0) for segment in segments}
        for limit, (segment, side) in sorted(corners.items()):
            plan = CostGoal(self._pricer, limit, Fraction(0)).plan(segment.order)
            assert plan is not None
            schedule = self._pricer.schedule(plan)
            if violations := check(schedule):
                raise RuntimeError(f"our own schedule fails the checker ({violations[0]}); please report this")
            bound = min(segment.lower_bound[side], schedule.cost) if self._fastest.status == "optimal" else Fraction(0)
            result = Result(
                self._fastest.instance,
                self._settings.method,
                "optimal" if bound == schedule.cost else "feasible",
                schedule,
                schedule.cost,
                bound,
                time.monotonic() - self.began,
                minimised="cost",
                cycle_time_limit=limit,
            )
            yield replace(result, notes=tuple(assumptions(result, self._pricer.fastest, not schedule.cost)))

    def _with_floors(self) -> Iterator[tuple[_Line, tuple[Fraction, Fraction]]]:
        """Each line of the envelope, with the ends of the highest line that is known to be a floor for all of it."""
        for line in self.envelope:
            load = load_cost_bound(CostGoal(self._pricer, line.end, Fraction(0)), line.start)
            floors = [(load, load)]
            floors += [
                (f.at(line.start), f.at(line.end)) for f in self._floors if f.start <= line.start and f.end >= line.end
            ]
            yield line, max((floor for floor in floors if min(floor) >= 0), key=sum)


def _lower_envelope(lines: Sequence[_Line]) -> Iterator[_Line]:
    """At most two lines lie over any cycle time. Where they are equal, the earlier in the list stays."""
    for start, end in pairwise(sorted({end for line in lines for end in (line.start, line.end)})):
        over = [line for line in lines if line.start <= start and line.end >= end]
        if not over:
            continue
        first = min(over, key=lambda line: (line.at(start), line.at(end)))
        last = min(over, key=lambda line: (line.at(end), line.at(start)))
        crossing = end if first is last else (first.value - last.value) / (first.price - last.price)
        yield first._replace(start=start, end=crossing)
        if crossing < end:
            yield last._replace(start=crossing, end=end)


def _joined(lines: Iterator[_Line]) -> list[_Line]:
    joined: list[_Line] = []
    for line in lines:
        if joined and joined[-1][2:] == line[2:]:
            joined[-1] = joined[-1]._replace(end=line.end)
        else:
            joined.append(line)
    return joined
