"""The two baselines for cells: the short models that an expert would write first."""

import time
from itertools import combinations, product

import highspy
from ortools.sat.python import cp_model
from textbook import Outcome

from graph_eval import Instance


def short_cpsat(shop: Instance, seconds: float) -> Outcome:
    """A Boolean for each pair, and a whole T to minimise. It knows waits, blocking, choices and the makespan."""
    began, solver = time.monotonic(), cp_model.CpSolver()
    # The defaults take several times as long on these shops.
    solver.parameters.num_workers, solver.parameters.linearization_level = 1, 0
    solver.parameters.new_linear_propagation, solver.parameters.max_time_in_seconds = False, seconds
    status = solver.solve(_short_model(shop))
    value = solver.objective_value if status in (cp_model.OPTIMAL, cp_model.FEASIBLE) else None
    return Outcome(value, solver.best_objective_bound, status == cp_model.OPTIMAL, time.monotonic() - began)


def _short_model(shop: Instance) -> cp_model.CpModel:
    model, steps = cp_model.CpModel(), shop.steps
    times = [{unit: int(shop.option(op, unit).min) for unit in shop.eligible_machines(op)} for op in range(len(steps))]
    horizon = sum(max(by_unit.values()) for by_unit in times)
    # Time 0 is the start of the cycle if only one is in the shop, and else the start of the busiest machine's window.
    is_makespan = shop.cycles_in_shop == 1
    busiest = max(range(len(shop.machines)), key=lambda unit: sum(by_unit.get(unit, 0) for by_unit in times))
    period = model.new_int_var(0, horizon, "T")
    start, end = ([model.new_int_var(0 if is_makespan else -horizon, horizon, "") for _ in steps] for _ in range(2))
    follows = [task.step > 0 for task in shop.operations] + [False]
    leave = [start[op + 1] if step.blocking and follows[op + 1] else end[op] for op, step in enumerate(steps)]
    on = [{unit: model.new_bool_var("") for unit in by_unit} for by_unit in times]
    for op, step in enumerate(steps):
        model.add_exactly_one(on[op].values())
        model.add(end[op] == start[op] + sum(times[op][unit] * on[op][unit] for unit in on[op]))
        if follows[op]:
            model.add(end[op - 1] <= start[op])
        if follows[op] and step.max_wait is not None:
            model.add(start[op] <= end[op - 1] + int(step.max_wait))
    for unit in range(len(shop.machines)):
        operations = [op for op in range(len(steps)) if unit in on[op]]
        model.add(sum(times[op][unit] * on[op][unit] for op in operations) <= period)
        for a, b in combinations(operations, 2):
            a_first = model.new_bool_var("")
            model.add(leave[a] <= start[b]).only_enforce_if(a_first, on[a][unit], on[b][unit])
            model.add(leave[b] <= start[a]).only_enforce_if(~a_first, on[a][unit], on[b][unit])
        window = 0 if is_makespan or unit == busiest else model.new_int_var(-horizon, horizon, "")
        for op in operations:
            when = [] if is_makespan else [on[op][unit]]
            model.add(window <= start[op]).only_enforce_if(when)
            model.add(leave[op] <= window + period).only_enforce_if(when)
    model.minimize(period)
    return model


def plain_milp(shop: Instance, seconds: float) -> Outcome:
    """All times are divided by T, which makes K·T linear, and 1/T is maximised by HiGHS at its default parameters."""
    began, model = time.monotonic(), _PlainMilp(shop)
    highs = model.highs
    highs.setOptionValue("time_limit", float(seconds))
    highs.maximize(model.speed)
    info = highs.getInfo()
    speed = info.objective_function_value if info.primal_solution_status else 0
    value = model.unit / speed if speed > 1e-9 else None
    proved = value is not None and highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return Outcome(value, model.unit / min(1, info.mip_dual_bound or 1), proved, time.monotonic() - began)


class _PlainMilp:
    """``speed`` is ``unit`` / T, which keeps it near 1. Gaps are kept between all pairs, not only between neighbours.

    An operation's alternatives must have the same times and travel times.
    """

    def __init__(self, shop: Instance) -> None:
        assert all(len({(o.min, o.max) for o in step.options}) == 1 for step in shop.steps)
        self.shop, self.highs = shop, highspy.Highs()
        self.highs.silent()
        self.unit = self._largest_load()
        self.speed = self.highs.addVariable(0, 1)
        # In cycles: no step, and no wait for a resource, need last longer than one.
        self.horizon = shop.cycles_in_shop or 2 * max(len(job.operations) for job in shop.jobs) + len(shop.machines)
        events = ([self.highs.addVariable(0, self.horizon) for _ in shop.steps] for _ in range(3))
        self.start, self.end, self.pick_up = events
        self._add_routes()
        self._add_machines()
        for name in shop.operators:
            needing = [op for op, step in enumerate(shop.steps) if name in step.needs]
            self._add_ring({op: (self.start[op], self.end[op], 1) for op in needing}, lambda a, b: 0)
        for vehicle in shop.vehicles:
            self._add_vehicle(vehicle)

    def _largest_load(self) -> float:
        loads = dict.fromkeys(self.shop.machine_types, 0.0)
        for step, machine in product(self.shop.steps, loads):
            loads[machine] += float(step.min) / machine.count * (step.machine == machine.name and not step.alternatives)
        return max(loads.values())

    def _add(self, constraint) -> None:
        # Terms that cancel leave a rounding error, which HiGHS drops with a warning; addConstr would raise it.
        columns, values = constraint.unique_elements()
        self.highs.addRow(*constraint.bounds, len(columns), columns, values)

    def _time(self, time):
        return float(time) / self.unit * self.speed

    def _is_unbuffered(self, op: int) -> bool:
        return op < len(self.shop.steps) and self.shop.operations[op].step > 0 and self.shop.steps[op - 1].blocking

    def _add_routes(self) -> None:
        add, start, end, pick_up = self._add, self.start, self.end, self.pick_up
        for op, (task, step) in enumerate(zip(self.shop.operations, self.shop.steps, strict=True)):
            add(end[op] - start[op] >= self._time(step.min))
            add(end[op] - start[op] <= self._time(step.max))
            if task.step:
                arrival = pick_up[op] + self._time(task.transport)
                add(end[op - 1] <= pick_up[op])
                add(arrival == start[op] if self._is_unbuffered(op) else arrival <= start[op])
            if task.step and step.max_wait is not None:
                add(start[op] <= end[op - 1] + self._time(task.transport + step.max_wait))
        for arc in self.shop.job_arcs:
            if arc.kind == "pallet":
                add(end[arc.tail] <= start[arc.head] + arc.height)

    def _choose(self, units) -> dict:
        if len(units) == 1:
            return {units[0]: 1}
        chosen = {unit: self.highs.addBinary() for unit in units}
        self._add(sum(chosen.values()) == 1)
        return chosen

    def _add_machines(self) -> None:
        shop = self.shop
        holds: list[dict] = [{} for _ in shop.machines]
        for op, step in enumerate(shop.steps):
            take = self.pick_up[op] if step.vehicle and self._is_unbuffered(op) else self.start[op]
            release = self.pick_up[op + 1] if self._is_unbuffered(op + 1) else self.end[op]
            for unit, chosen in self._choose(shop.eligible_machines(op)).items():
                holds[unit][op] = take, release, chosen
        for unit, held in enumerate(holds):
            self._add_ring(held, lambda a, b, unit=unit: shop.setup_time(a, b, unit), mixes=shop.interleave)

    def _add_vehicle(self, vehicle) -> None:
        steps = self.shop.steps
        holds: dict[str, dict] = {unit: {} for unit in vehicle.units}
        for op in (op for op, step in enumerate(steps) if step.vehicle == vehicle.name):
            arrival = self.pick_up[op] + self._time(self.shop.operations[op].transport)
            for unit, chosen in self._choose(vehicle.units).items():
                holds[unit][op] = self.pick_up[op], arrival, chosen
        for held in holds.values():
            self._add_ring(held, lambda a, b: vehicle.travel_time(steps[a].machine, steps[b - 1].machine))

    def _add_ring(self, holds: dict, gap, mixes: bool = True) -> None:
        """``holds`` has for each operation its take, its release, and whether it is on this resource."""
        add = self._add
        for take, release, _ in holds.values():
            add(release - take <= 1)
        for (a, (take_a, release_a, has_a)), (b, (take_b, release_b, has_b)) in combinations(holds.items(), 2):
            k = self.highs.addIntegral(1 - self.horizon, self.horizon) if mixes else self.highs.addBinary()
            apart = (self.horizon + 1 + float(max(gap(a, b), gap(b, a))) / self.unit) * (2 - has_a - has_b)
            add(release_a + self._time(gap(a, b)) <= take_b + k + apart)
            add(release_b + self._time(gap(b, a)) <= take_a + 1 - k + apart)
