"""The answers for a tiny cell from the definitions. This shares no code with the product but the instance's fields.

A *plan* gives each resource its turns, ``{name: [(operation, cycle), ...]}``, and so makes every choice. A plan is a
set of arcs ``(a, b, lag, height)``, each saying ``a + lag <= b + height * T`` of two events. The search goes through
all plans, and leaves a partial one only if it is infeasible or no better than the best so far.
"""

import math
from fractions import Fraction
from itertools import count, pairwise, permutations, product

import highspy

_LP_TOLERANCE = 1e-7


def start(op):
    return 4 * op


def end(op):
    return 4 * op + 1


def pick_up(op):
    return 4 * op + 2


def _rank(op):
    return 4 * op + 3


def _units(part):
    return [part.name] if part.count == 1 else [f"{part.name}#{k + 1}" for k in range(part.count)]


class Cell:
    """A shop in which every choice is made: ``machines`` and ``vehicles`` name a unit for each operation."""

    def __init__(self, shop, machines, vehicles, mode="free"):
        self.shop, self.mode = shop, mode
        self.places = _places(shop)
        self.steps = [job.operations[step] for job, _, step in self.places]
        kinds = {unit: machine.name for machine in shop.machine_types for unit in _units(machine)}
        self.kinds = [kinds[unit] for unit in machines]
        self.times = [
            next(option for option in step.alternatives or [step] if option.machine == kind)
            for step, kind in zip(self.steps, self.kinds, strict=True)
        ]
        #: For each resource and operation: the event that takes it, and the event and the delay that release it.
        self.holds = {}
        for op, step in enumerate(self.steps):
            self.holds.setdefault(machines[op], {})[op] = self._machine_hold(op)
            for name in step.needs:
                self.holds.setdefault(name, {})[op] = start(op), end(op), 0
            if step.vehicle:
                self.holds.setdefault(vehicles[op], {})[op] = pick_up(op), pick_up(op), self._transport(op)
        self.machines, self.vehicles = set(machines), set(vehicles)
        self.fixed_arcs = [*self._durations(), *self._routes(), *self._pallets(), *self._cycles_in_shop()]

    @classmethod
    def of_plan(cls, shop, plan, mode="free"):
        def chosen(parts):
            unit_of = {op: unit for part in parts for unit in _units(part) for op, _ in plan.get(unit, ())}
            return [unit_of.get(op) for op in range(len(_places(shop)))]

        return cls(shop, chosen(shop.machine_types), chosen(shop.vehicles), mode)

    def mixes_cycles(self, resource):
        return self.shop.interleave or resource not in self.machines

    def arcs(self, plan):
        return self.fixed_arcs + [arc for name, turns in plan.items() for arc in self.ring(name, turns)]

    def ring(self, resource, turns):
        """Each turn ends before the next begins. Who is a neighbour, and so needs a gap, only a full ring tells."""
        full = len(turns) == len(self.holds.get(resource, ()))
        following = [*turns[1:], *((op, cycle + 1) for op, cycle in turns[:1])]
        arcs = [self.precedes(resource, one, other, full) for one, other in zip(turns, following, strict=True)]
        in_sequence = () if self.mixes_cycles(resource) else pairwise(op for op, _ in turns)
        return arcs + [arc for pair in in_sequence for arc in self._no_deadlock(*pair)]

    def _no_deadlock(self, before, after):
        """G(π) has no cycle, not even one of operations that take no time. Ranks, which are no times, rule it out."""
        return [] if self.times[before].min else [(_rank(before), _rank(after), 1, 0)]

    def precedes(self, resource, one, other, neighbours=False):
        (_, release, delay), (take, _, _) = self.holds[resource][one[0]], self.holds[resource][other[0]]
        gap = self._gap(resource, one[0], other[0]) if neighbours else 0
        return release, take, delay + gap, other[1] - one[1]

    def _gap(self, resource, before, after):
        if resource in self.vehicles:
            return self._travel(after, self.kinds[before], self.kinds[after - 1])
        if resource not in self.machines:
            return 0
        (job, _, step), (next_job, _, next_step) = self.places[before], self.places[after]
        pair = self.kinds[after], job.name, next_job.name
        listed = next((s.time for s in self.shop.setups if (s.machine, s.from_job, s.to_job) == pair), 0)
        return listed + (0 if job is next_job and step == next_step else self.steps[after].setup)

    def _travel(self, op, origin, destination):
        vehicle = next(vehicle for vehicle in self.shop.vehicles if vehicle.name == self.steps[op].vehicle)
        times = {(run.from_machine, run.to_machine): run.time for run in vehicle.travel}
        if origin == destination or not times:
            return 0
        return times[origin, destination] if (origin, destination) in times else times[destination, origin]

    def _transport(self, op):
        given = self.steps[op].transport
        return self._travel(op, self.kinds[op - 1], self.kinds[op]) if given is None else given

    def _has_no_buffer_before(self, op):
        return op < len(self.steps) and self.places[op][2] > 0 and self.steps[op - 1].blocking

    def _machine_hold(self, op):
        take = pick_up(op) if self.steps[op].vehicle and self._has_no_buffer_before(op) else start(op)
        if not self._has_no_buffer_before(op + 1):
            return take, end(op), 0
        if self.steps[op + 1].vehicle:
            return take, pick_up(op + 1), 0
        return take, start(op + 1), -self._transport(op + 1)

    def _durations(self):
        for op, times in enumerate(self.times):
            least, most = times.min, times.max
            if not isinstance(self.mode, str):
                least = most = self.mode[op]
            elif self.mode == "pert":
                least = most = (times.min + 4 * times.suggested + times.max) / 6
            elif self.mode != "free":
                least = most = getattr(times, self.mode)
            yield start(op), end(op), least, 0
            yield end(op), start(op), -most, 0

    def _routes(self):
        for op, step in enumerate(self.steps):
            if self.places[op][2] == 0:
                continue
            yield from self._no_deadlock(op - 1, op)
            transport = self._transport(op)
            if step.vehicle:
                yield end(op - 1), pick_up(op), 0, 0
                yield pick_up(op), start(op), transport, 0
            else:
                yield end(op - 1), start(op), transport, 0
            if step.vehicle and self._has_no_buffer_before(op):
                yield start(op), pick_up(op), -transport, 0
            if step.max_wait is not None:
                yield start(op), end(op - 1), -transport - step.max_wait, 0

    def _pieces(self):
        firsts = ((op, job, copy) for op, (job, copy, step) in enumerate(self.places) if step == 0)
        return {(job.name, copy): (op, op + len(job.operations) - 1) for op, job, copy in firsts}

    def _pallets(self):
        pieces = self._pieces()
        for job in self.shop.jobs:
            for copy in range(job.quantity if job.pallets else 0):
                height, heir = divmod(copy + job.pallets, job.quantity)
                last, first = pieces[job.name, copy][1], pieces[job.name, heir][0]
                yield end(last), start(first), 0, height
                yield from () if height else self._no_deadlock(last, first)

    def _cycles_in_shop(self):
        pieces = self._pieces().values() if self.shop.cycles_in_shop else ()
        for (_, last), (first, _) in product(pieces, repeat=2):
            yield end(last), start(first), 0, self.shop.cycles_in_shop


def _places(shop):
    return [
        (job, copy, step) for job in shop.jobs for copy in range(job.quantity) for step in range(len(job.operations))
    ]


def choices(shop):
    """Each way to give every operation a machine's unit, and a vehicle's unit or None."""
    units = {part.name: _units(part) for part in [*shop.machine_types, *shop.vehicles]}
    steps = [job.operations[step] for job, _, step in _places(shop)]
    machines = [[unit for option in step.alternatives or [step] for unit in units[option.machine]] for step in steps]
    return product(product(*machines), product(*(units.get(step.vehicle, [None]) for step in steps)))


def positive_cycle(arcs, period):
    """Bellman and Ford: the arcs of a cycle that rules this T out, or None."""
    scale = period.denominator * math.lcm(*{lag.denominator for _, _, lag, _ in arcs})
    step = int(period * scale)
    weighted = [(arc[0], arc[1], arc[2].numerator * scale // arc[2].denominator - arc[3] * step, arc) for arc in arcs]
    time, reason = {event: 0 for arc in arcs for event in arc[:2]}, {}
    while True:
        raised = None
        for tail, head, weight, arc in weighted:
            if time[tail] + weight > time[head]:
                time[head], reason[head], raised = time[tail] + weight, arc, head
        if raised is None:
            return None
        trail = {}
        while raised in reason and raised not in trail:
            trail[raised] = reason[raised]
            raised = reason[raised][0]
        if raised in trail:
            return list(trail.values())[list(trail).index(raised) :]


def least_period(arcs, period=Fraction(0)):
    """The least T from ``period`` on that the arcs allow, or None."""
    while cycle := positive_cycle(arcs, period):
        height = sum(arc[3] for arc in cycle)
        if height <= 0:
            return None
        period = Fraction(sum(arc[2] for arc in cycle), height)
    return period


def least_price(cell, arcs, limit=None, price=0):
    """The LP's least ``price * T + cost`` with T <= ``limit``, as a float. The arcs must allow such a T."""
    events, lp = 4 * len(cell.steps), highspy.Highs()
    lp.silent()
    lp.addVars(events, [0] * events, [highspy.kHighsInf] * events)
    lp.addCol(float(price), 0, highspy.kHighsInf if limit is None else float(limit), 0, [], [])
    for tail, head, lag, height in arcs:
        terms = {events: height} | ({} if tail == head else {head: 1, tail: -1})
        lp.addRow(float(lag), highspy.kHighsInf, len(terms), list(terms), list(terms.values()))
    for op, (step, times) in enumerate(zip(cell.steps, cell.times, strict=True)):
        lp.addCol(float(step.cost), 0, highspy.kHighsInf, 0, [], [])
        lp.addRow(float(times.suggested), highspy.kHighsInf, 3, [end(op), start(op), events + 1 + op], [1, -1, 1])
    lp.run()
    assert lp.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return lp.getObjectiveValue()


def plan_cycle_time(shop, plan, mode="free"):
    return least_period(Cell.of_plan(shop, plan, mode).arcs(plan))


def plan_allows(shop, plan, period, mode="free"):
    return positive_cycle(Cell.of_plan(shop, plan, mode).arcs(plan), Fraction(period)) is None


def plan_cost(shop, plan, limit=None, price=0):
    cell = Cell.of_plan(shop, plan)
    return least_price(cell, cell.arcs(plan), limit, price)


def allows_times(shop, plan, period, starts, durations, pick_ups):
    """Whether the times keep every rule. Of a resource that mixes cycles, the plan only says what it serves."""
    cell = Cell.of_plan(shop, plan)
    time = {start(op): at for op, at in enumerate(starts)} | {pick_up(op): at for op, at in pick_ups.items()}
    time |= {end(op): at + duration for op, (at, duration) in enumerate(zip(starts, durations, strict=True))}

    def cycles_needed(tail, head, lag, _):
        return math.ceil((time[tail] + lag - time[head]) / period)

    def fits_one_cycle(name, operations):
        return sum(cycles_needed(*arc) for arc in cell.ring(name, [(op, 0) for op in operations])) <= 1

    mixing = [name for name in plan if cell.mixes_cycles(name)]
    arcs = cell.arcs({name: turns for name, turns in plan.items() if name not in mixing})
    return (
        min(starts) >= 0
        and all(cycles_needed(*arc) <= arc[3] for arc in arcs if arc[0] in time)
        and not positive_cycle([arc for arc in arcs if arc[0] not in time], period)
        and all(any(fits_one_cycle(name, ring) for ring in permutations(cell.holds[name])) for name in mixing)
    )


def least_cycle_time(shop, mode="free"):
    """The least T of the shop, exactly, or None."""
    return _Search(shop, mode).run()


def least_cost(shop, limit=None, price=0):
    """The least ``price * T + cost`` of the shop with T <= ``limit``, as a float, or None."""
    return _CostSearch(shop, limit, price).run()


class _Search:
    """Puts one operation after another into the turns of its resources, in every place and for every cycle."""

    def __init__(self, shop, mode):
        self.shop, self.mode, self.best = shop, mode, None

    def run(self):
        for machines, vehicles in choices(self.shop):
            self.cell = cell = Cell(self.shop, machines, vehicles, self.mode)
            names = sorted(cell.holds, key=lambda name: (cell.mixes_cycles(name), -len(cell.holds[name])))
            alone = [arc for name in names for op in cell.holds[name] for arc in self._at_most_a_cycle(name, op)]
            self._extend(cell.fixed_arcs + alone, Fraction(0), names, [], None)
        return self.best

    def _at_most_a_cycle(self, name, op):
        return [self.cell.precedes(name, (op, 0), (op, 1))]

    def is_of_interest(self, period):
        return self.best is None or period < self.best

    def value(self, arcs, period):
        """The objective under these arcs, or None if it is no better than the best."""
        return period

    def _feasible(self, arcs, period):
        period = least_period(arcs, period)
        return period if period is not None and self.is_of_interest(period) else None

    def _extend(self, arcs, period, names, turns, groups):
        ring = self.cell.ring(names[0], turns)
        if (period := self._feasible(arcs + ring, period)) is None:
            return
        if len(turns) == len(self.cell.holds[names[0]]):
            arcs, ring, names, turns = arcs + ring, [], names[1:], []
            if (value := self.value(arcs, period)) is None:
                return
            if not names:
                self.best = value
                return
        name = names[0]
        op = list(self.cell.holds[name])[len(turns)]
        if not self.cell.mixes_cycles(name):
            for place in range(len(turns) + 1):
                self._extend(arcs, period, names, [*turns[:place], (op, 0), *turns[place:]], None)
            return
        if groups is None:
            arcs, groups = _cut_into_groups(arcs)
        first = turns[0][0] if turns else op
        own, joined = (groups[self.cell.holds[name][k][0]] for k in (op, first))
        merged = {event: joined if group == own else group for event, group in groups.items()}
        for place in range(bool(turns), len(turns) + 1):
            # A group that nothing ties to this ring yet can be shifted by whole cycles, so any one cycle will do.
            tied = turns and own == joined
            for cycle in self._cycles(arcs + ring, period, name, turns, place, op) if tied else [0]:
                self._extend(arcs, period, names, [*turns[:place], (op, cycle), *turns[place:]], merged)

    def _cycles(self, arcs, period, name, turns, place, op):
        """Upwards until the turn is too late for the one after it, then downwards until it is too early."""
        before, after = turns[place - 1], turns[place] if place < len(turns) else (turns[0][0], turns[0][1] + 1)
        for cycle in count(0):
            if self._feasible([*arcs, self.cell.precedes(name, (op, cycle), after)], period) is None:
                break
            yield cycle
        for cycle in count(-1, -1):
            if self._feasible([*arcs, self.cell.precedes(name, before, (op, cycle))], period) is None:
                break
            yield cycle


class _CostSearch(_Search):
    def __init__(self, shop, limit, price):
        super().__init__(shop, "free")
        self.limit, self.price = limit, price

    def is_of_interest(self, period):
        return (self.limit is None or period <= self.limit) and self._is_better(self.price * period)

    def value(self, arcs, period):
        value = least_price(self.cell, arcs, self.limit, self.price)
        return value if self._is_better(value) else None

    def _is_better(self, value):
        return self.best is None or value < self.best - _LP_TOLERANCE


def _cut_into_groups(arcs):
    """The arcs within strongly connected groups of events, and each event's group.

    The resources that are left serve any cycle, so an arc between groups is met by putting its head's group enough
    whole cycles later. Within a group, only finitely many cycles are possible for a turn. So no bound on K is assumed.
    """
    reached = {event: {event} for arc in arcs for event in arc[:2]}
    for tail, head, _, _ in arcs:
        reached[tail].add(head)
    for middle, event in product(reached, repeat=2):
        if middle in reached[event]:
            reached[event] |= reached[middle]
    groups = {event: min(other for other in reached[event] if event in reached[other]) for event in reached}
    return [arc for arc in arcs if groups[arc[0]] == groups[arc[1]]], groups
