"""The answers for a tiny cell from the definitions. This shares no code with the product but the instance's fields.

A *plan* gives each resource its turns, ``{name: [(operation, cycle), ...]}``, and so makes every choice. A plan is a
set of arcs ``(a, b, lag, height)``, each saying ``a + lag <= b + height * T`` of two events. The search goes through
all plans, and leaves a partial one only if it is infeasible or no better than the best so far. It gives a resource
with several places any number of rings, each with its share of the places.
"""

import math
from fractions import Fraction
from itertools import count, pairwise, permutations, product
from typing import NamedTuple

import highspy

_LP_TOLERANCE = 1e-9
_EVENTS = 5


def start(op):
    return _EVENTS * op


def end(op):
    return _EVENTS * op + 1


def pick_up(op):
    return _EVENTS * op + 2


def leave(op):
    return _EVENTS * op + 3


def _rank(op):
    return _EVENTS * op + 4


class Held(NamedTuple):
    """From ``take + early`` at the machine of the operation ``first``, to ``release + late`` at that of ``last``."""

    take: int
    early: Fraction
    release: int
    late: Fraction
    first: int
    last: int


def _units(shop, part):
    return [part.name] if part.count == 1 or shop.take_turns else [f"{part.name}#{k + 1}" for k in range(part.count)]


class Cell:
    """A shop in which every choice is made: ``machines`` and ``vehicles`` name a unit for each operation.

    ``holds`` has each resource's holds, and ``pools`` the places of those on which any free place serves any hold.
    """

    def __init__(self, shop, machines, vehicles, mode="free"):
        self.shop, self.mode = shop, mode
        self.places = _places(shop)
        self.steps = [job.operations[step] for job, _, step in self.places]
        kinds = {unit: machine for machine in shop.machine_types for unit in _units(shop, machine)}
        self.types = [kinds[unit] for unit in machines]
        self.kinds = [machine.name for machine in self.types]
        self.times = [
            next(option for option in step.alternatives or [step] if option.machine == kind)
            for step, kind in zip(self.steps, self.kinds, strict=True)
        ]
        self.machines, self.vehicles, self.pools = set(machines), set(vehicles), _pools(shop)
        self.holds, self.queues = {}, set()
        for op, step in enumerate(self.steps):
            if not step.stay:
                self._hold_machine(op, machines[op])
            if self._room_after(op):
                self._hold(f"{self.kinds[op]} buffer", op, Held(leave(op), 0, *self._departure(op), op, op))
            for name in step.needs:
                self._hold(name, op, Held(start(op), 0, end(op), 0, op, op))
            if step.vehicle:
                self._hold(vehicles[op], op, Held(pick_up(op), 0, pick_up(op), self._transport(op), op - 1, op))
        self.fixed_arcs = [*self._durations(), *self._routes(), *self._pallets(), *self._cycles_in_shop()]
        self.fixed_arcs += self._links()
        for number, hold in enumerate(shop.holds):
            for one, other in zip(self._copies(hold.from_point), self._copies(hold.to_point), strict=True):
                held = Held(*_point(hold.from_point, one), *_point(hold.to_point, other), one, other)
                self.fixed_arcs.append((held.take, held.release, held.early - held.late, 0))
                for place in range(hold.amount):
                    self._hold(hold.resource, (one, number, place), held)

    @classmethod
    def of_plan(cls, shop, plan, mode="free"):
        def chosen(parts):
            unit_of = {op: unit for part in parts for unit in _units(shop, part) for op, _ in plan.get(unit, ())}
            return [unit_of.get(op) for op in range(len(_places(shop)))]

        return cls(shop, chosen(shop.machine_types), chosen(shop.vehicles), mode)

    def mixes_cycles(self, resource):
        return self.shop.interleave or resource not in self.machines or resource in self.pools

    def arcs(self, plan):
        return self.fixed_arcs + [arc for name, turns in plan.items() for arc in self.ring(name, turns)]

    def ring(self, resource, turns, places=1, full=None):
        """Each turn ends before the next begins. Who is a neighbour, and so needs a gap, only a full ring tells."""
        full = len(turns) == len(self.holds.get(resource, ())) if full is None else full
        pairs = zip(turns, [*turns[1:], *((key, cycle + places) for key, cycle in turns[:1])], strict=True)
        arcs = [arc for one, other in pairs for arc in self.precedes(resource, one, other, full)]
        in_sequence = () if self.mixes_cycles(resource) else pairwise(self.holds[resource][key] for key, _ in turns)
        return arcs + [arc for one, other in in_sequence for arc in self._no_deadlock(one.last, other.first)]

    def precedes(self, resource, one, other, neighbours=False):
        first, second, height = self.holds[resource][one[0]], self.holds[resource][other[0]], other[1] - one[1]
        if resource in self.queues:
            return [
                (first.take, second.take, first.early - second.early, height),
                (first.release, second.release, first.late - second.late, height),
            ]
        gap = self.gap(resource, first, second) if neighbours else 0
        return [(first.release, second.take, first.late + gap - second.early, height)]

    def gap(self, resource, before, after):
        if resource in self.vehicles:
            return self._travel(self._vehicle(after.last), before.last, after.first)
        if resource not in self.machines:
            walker = next((given for given in self.shop.resources if given.name == resource), None)
            return self._travel(walker, before.last, after.first) if walker else 0
        (job, _, step), (next_job, _, next_step) = self.places[before.first], self.places[after.first]
        pair = self.kinds[after.first], job.name, next_job.name
        listed = next((s.time for s in self.shop.setups if (s.machine, s.from_job, s.to_job) == pair), 0)
        return listed + (0 if job is next_job and step == next_step else self.steps[after.first].setup)

    def pieces(self):
        """The first and the last operation of each, by its job's name and its copy."""
        firsts = ((op, job, copy) for op, (job, copy, step) in enumerate(self.places) if step == 0)
        return {(job.name, copy): (op, op + len(job.operations) - 1) for op, job, copy in firsts}

    def _hold(self, resource, key, held):
        self.holds.setdefault(resource, {})[key] = held

    def _hold_machine(self, op, unit):
        last = op
        while self._has_next_step(last) and self.steps[last + 1].stay:
            last += 1
        take = pick_up(op) if self.steps[op].vehicle and self._room_after(op - 1) is not None else start(op)
        room = self._room_after(last)
        release = (end(last), 0) if room is None else (leave(last), 0) if room else self._departure(last)
        self._hold(unit, op, Held(take, 0, *release, op, last))
        if self.types[op].fifo and unit in self.pools:
            self.queues.add(f"{unit} queue")
            self._hold(f"{unit} queue", op, self.holds[unit][op])

    def _has_next_step(self, op):
        return op + 1 < len(self.steps) and self.places[op + 1][2] > 0

    def _room_after(self, op):
        """The places in which the piece can wait. None is any number."""
        if not self._has_next_step(op) or self.steps[op + 1].stay:
            return None
        return 0 if self.steps[op].blocking else self.types[op].buffer

    def _departure(self, op):
        return (pick_up(op + 1), 0) if self.steps[op + 1].vehicle else (start(op + 1), -self._transport(op + 1))

    def _no_deadlock(self, before, after):
        """G(π) has no cycle, not even one of operations that take no time. Ranks, which are no times, rule it out."""
        return [] if self.times[before].min else [(_rank(before), _rank(after), 1, 0)]

    def _vehicle(self, op):
        return next(vehicle for vehicle in self.shop.vehicles if vehicle.name == self.steps[op].vehicle)

    def _travel(self, who, one, other):
        origin, destination = self.kinds[one], self.kinds[other]
        times = {(run.from_machine, run.to_machine): run.time for run in who.travel}
        if origin == destination or not times:
            return 0
        # A way that is missing could never be needed.
        return times.get((origin, destination), times.get((destination, origin), 0))

    def _transport(self, op):
        given = self.steps[op].transport
        return self._travel(self._vehicle(op), op - 1, op) if given is None else given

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
            yield from () if most is None else [(end(op), start(op), -most, 0)]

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
            if step.vehicle and self._room_after(op - 1) is not None:
                yield start(op), pick_up(op), -transport, 0
            if self._room_after(op - 1):
                departure, late = self._departure(op - 1)
                yield end(op - 1), leave(op - 1), 0, 0
                yield leave(op - 1), departure, -late, 0
            if step.max_wait is not None:
                yield start(op), end(op - 1), -transport - step.max_wait, 0

    def _pallets(self):
        pieces = self.pieces()
        for job in self.shop.jobs:
            for copy in range(job.quantity if job.pallets else 0):
                height, heir = divmod(copy + job.pallets, job.quantity)
                last, first = pieces[job.name, copy][1], pieces[job.name, heir][0]
                yield end(last), start(first), 0, height
                yield from () if height else self._no_deadlock(last, first)

    def _cycles_in_shop(self):
        pieces = self.pieces().values() if self.shop.cycles_in_shop else ()
        for (_, last), (first, _) in product(pieces, repeat=2):
            yield end(last), start(first), 0, self.shop.cycles_in_shop

    def _copies(self, point):
        job = next(job for job in self.shop.jobs if job.name == point.job)
        step = point.step - 1 if isinstance(point.step, int) else [op.name for op in job.operations].index(point.step)
        return [op for op, place in enumerate(self.places) if place[0] is job and place[2] == step]

    def _links(self):
        for link in self.shop.links:
            sources, targets = self._copies(link.from_point), self._copies(link.to_point)
            p, q = len(sources), len(targets)
            for i, j in product(range(p), range(q)):
                if max(Fraction(i, p), Fraction(j, q)) < min(Fraction(i + 1, p), Fraction(j + 1, q)):
                    (tail, early), (head, late) = _point(link.from_point, sources[i]), _point(link.to_point, targets[j])
                    yield tail, head, early + link.min - late, link.cycles
                    yield from () if link.max is None else [(head, tail, late - early - link.max, -link.cycles)]


def _point(point, op):
    return start(op) if point.at == "start" else end(op), point.plus


def _places(shop):
    return [
        (job, copy, step) for job in shop.jobs for copy in range(job.quantity) for step in range(len(job.operations))
    ]


def _pools(shop):
    places = {part.name: part.count for part in [*shop.machine_types, *shop.vehicles] if shop.take_turns}
    places |= {part.name: part.capacity for part in [*shop.machine_types, *shop.resources] if part.capacity > 1}
    buffers = {f"{machine.name} buffer": machine.buffer for machine in shop.machine_types if machine.buffer}
    return {name: capacity for name, capacity in places.items() if capacity > 1} | buffers


def choices(shop):
    """Each way to give every operation a machine's unit, and a vehicle's unit or None."""
    units = {part.name: _units(shop, part) for part in [*shop.machine_types, *shop.vehicles]}
    steps = [job.operations[step] for job, _, step in _places(shop)]
    machines = [[unit for option in step.alternatives or [step] for unit in units[option.machine]] for step in steps]
    stays = [op for op, step in enumerate(steps) if step.stay]
    allowed = (chosen for chosen in product(*machines) if all(chosen[op] == chosen[op - 1] for op in stays))
    return product(allowed, product(*(units.get(step.vehicle, [None]) for step in steps)))


def positive_cycle(arcs, period):
    """Bellman and Ford: the arcs of a cycle that rules this T out, or None."""
    scale = math.lcm(*{lag.denominator for _, _, lag, _ in arcs})
    step, scale = period.numerator * scale, period.denominator * scale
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


def least_price(cell, arcs, limit=None, price=0, flow_time=False):
    """The LP's least ``price * T`` plus the cost or the flow time, as a float. The arcs allow a T up to ``limit``."""
    events, unit, lp = _EVENTS * len(cell.steps), _unit(cell.shop), highspy.Highs()
    lp.silent()
    lp.setOptionValue("presolve", "off")
    lp.addVars(events, [0] * events, [highspy.kHighsInf] * events)
    lp.addCol(float(price), 0, highspy.kHighsInf if limit is None else float(limit) / unit, 0, [], [])
    for tail, head, lag, height in arcs:
        if tail % _EVENTS != _rank(0):
            terms = {events: height} | ({} if tail == head else {head: 1, tail: -1})
            lp.addRow(float(lag) / unit, highspy.kHighsInf, len(terms), list(terms), list(terms.values()))
    for first, last in cell.pieces().values() if flow_time else ():
        lp.changeColsCost(2, [start(first), end(last)], [-1, 1])
    for op, (step, times) in enumerate(zip(cell.steps, cell.times, strict=True)) if not flow_time else ():
        lp.addCol(float(step.cost), 0, highspy.kHighsInf, 0, [], [])
        wished = float(times.suggested) / unit
        lp.addRow(wished, highspy.kHighsInf, 3, [end(op), start(op), events + 1 + op], [1, -1, 1])
    lp.run()
    assert lp.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return lp.getObjectiveValue() * unit


def _unit(shop):
    """The LP's tolerances are absolute, so it counts in hundredths of the longest step."""
    return float(max(step.suggested for job in shop.jobs for step in job.operations) or 100) / 100


def plan_cycle_time(shop, plan, mode="free"):
    return least_period(Cell.of_plan(shop, plan, mode).arcs(plan))


def plan_allows(shop, plan, period, mode="free"):
    return positive_cycle(Cell.of_plan(shop, plan, mode).arcs(plan), Fraction(period)) is None


def plan_cost(shop, plan, limit=None, price=0):
    cell = Cell.of_plan(shop, plan)
    return least_price(cell, cell.arcs(plan), limit, price)


def allows_times(shop, plan, period, starts, durations, pick_ups, leaves=()):
    """Whether the times keep every rule. Of a resource that mixes cycles, the plan only says what it serves."""
    cell = Cell.of_plan(shop, plan)
    time = {start(op): at for op, at in enumerate(starts)} | {pick_up(op): at for op, at in pick_ups.items()}
    time |= {end(op): at + duration for op, (at, duration) in enumerate(zip(starts, durations, strict=True))}
    time |= {leave(op): at for op, at in enumerate(leaves)}

    def cycles_needed(tail, head, lag, _):
        return math.ceil((time[tail] + lag - time[head]) / period)

    def has_places_enough(name):
        keys = list(cell.holds[name])
        needed = {
            (one, other): max(cycles_needed(*arc) for arc in cell.precedes(name, (one, 0), (other, 0), True))
            for one, other in product(keys, repeat=2)
        }
        if name in cell.pools:
            ways = (zip(keys, following, strict=True) for following in permutations(keys))
        else:
            ways = (pairwise([keys[0], *others, keys[0]]) for others in permutations(keys[1:]))
        return any(sum(needed[pair] for pair in way) <= cell.pools.get(name, 1) for way in ways)

    in_windows = (name for name in cell.holds if not cell.mixes_cycles(name))
    arcs = cell.arcs({name: [turn for turn in plan[name] if turn[0] in cell.holds[name]] for name in in_windows})
    return (
        min(starts) >= 0
        and all(cycles_needed(*arc) <= arc[3] for arc in arcs if arc[0] in time)
        and not positive_cycle([arc for arc in arcs if arc[0] not in time], period)
        and all(has_places_enough(name) for name in cell.holds if cell.mixes_cycles(name))
    )


def least_cycle_time(shop, mode="free"):
    """The least T of the shop, exactly, or None."""
    return _Search(shop, mode).run()


def least_cost(shop, limit=None, price=0):
    """The least ``price * T + cost`` of the shop with T <= ``limit``, as a float, or None."""
    return _CostSearch(shop, limit, price).run()


def least_flow_time(shop, limit):
    """The least flow time, summed over the pieces, with T <= ``limit``, as a float, or None."""
    least = least_cycle_time(shop)
    if least is None or least > limit:
        return None
    shortest = min(sum(_shortest_flows(Cell(shop, *chosen)).values()) for chosen in choices(shop))
    ceilings = (shortest + Fraction(limit) * 2**power / 8 for power in count())
    return next(value for ceiling in ceilings if (value := _FlowSearch(shop, limit, ceiling).run()) is not None)


def _shortest_flows(cell):
    pieces = cell.pieces().values()
    return {(first, last): sum(times.min for times in cell.times[first : last + 1]) for first, last in pieces}


class _Search:
    """Puts one hold after another into the rings of its resource, in every place and for every cycle.

    ``rings`` are those of the first resource in ``names``, each as its places and its turns.
    """

    def __init__(self, shop, mode):
        self.shop, self.mode, self.best = shop, mode, None

    def run(self):
        for machines, vehicles in choices(self.shop):
            self.cell = cell = Cell(self.shop, machines, vehicles, self.mode)
            names = sorted(cell.holds, key=lambda r: (cell.mixes_cycles(r), r in cell.pools, -len(cell.holds[r])))
            alone = [
                arc
                for name in set(names) - cell.queues
                for key in cell.holds[name]
                for arc in cell.precedes(name, (key, 0), (key, cell.pools.get(name, 1)))
            ]
            self._extend(_whole(cell.fixed_arcs + alone + self.own_arcs()), Fraction(0), names, [], None)
        return self.best

    def own_arcs(self):
        return []

    def is_of_interest(self, period):
        return self.best is None or period < self.best

    def value(self, arcs, period):
        """The objective under these arcs, or None if it is no better than the best."""
        return period

    def _feasible(self, arcs, period):
        period = least_period(arcs, period)
        return period if period is not None and self.is_of_interest(period) else None

    def _extend(self, arcs, period, names, rings, groups):
        cell, placed = self.cell, sum(len(turns) for _, turns in rings)
        is_full = placed == len(cell.holds[names[0]])
        around = _whole(arc for places, turns in rings for arc in cell.ring(names[0], turns, places, is_full))
        if (period := self._feasible(arcs + around, period)) is None:
            return
        if is_full:
            arcs, around, names, rings, placed = arcs + around, [], names[1:], [], 0
            if (value := self.value(arcs, period)) is None:
                return
            if not names:
                self.best = value
                return
        name = names[0]
        key = list(cell.holds[name])[placed]
        if not cell.mixes_cycles(name):
            turns = rings[0][1] if rings else []
            for place in range(len(turns) + 1):
                self._extend(arcs, period, names, [(1, [*turns[:place], (key, 0), *turns[place:]])], None)
            return
        if groups is None:
            arcs, groups = _cut_into_groups(arcs)
        free = cell.pools.get(name, 1) - sum(places for places, _ in rings)
        for places in range(free, -1, -1) if name in cell.pools else [1] * free:
            self._extend(arcs, period, names, [*rings, (places, [(key, 0)])], groups)
        for index, (places, turns) in enumerate(rings):
            own, joined = (groups[cell.holds[name][k].take] for k in (key, turns[0][0]))
            merged = {event: joined if group == own else group for event, group in groups.items()}
            for place, after in enumerate([*turns[1:], (turns[0][0], turns[0][1] + places)], 1):
                # A group that nothing ties to this ring yet can be shifted by whole cycles, so any one cycle will do.
                cycles = self._cycles(arcs + around, period, name, turns[place - 1], key, after)
                for cycle in cycles if own == joined else [0]:
                    longer = places, [*turns[:place], (key, cycle), *turns[place:]]
                    self._extend(arcs, period, names, [*rings[:index], longer, *rings[index + 1 :]], merged)

    def _cycles(self, arcs, period, name, before, key, after):
        """Upwards until the turn is too late for the one after it, then downwards until it is too early."""
        for cycle in count(0):
            if self._feasible(arcs + self.cell.precedes(name, (key, cycle), after), period) is None:
                break
            yield cycle
        for cycle in count(-1, -1):
            if self._feasible(arcs + self.cell.precedes(name, before, (key, cycle)), period) is None:
                break
            yield cycle


class _CostSearch(_Search):
    def __init__(self, shop, limit, price):
        super().__init__(shop, "free")
        self.limit, self.price, self.tolerance = limit, price, 100 * _LP_TOLERANCE * _unit(shop)

    def is_of_interest(self, period):
        return (self.limit is None or period <= self.limit) and self.is_better(self.price * period)

    def value(self, arcs, period):
        value = least_price(self.cell, arcs, self.limit, self.price)
        return value if self.is_better(value) else None

    def is_better(self, value):
        return self.best is None or value < self.best - self.tolerance


class _FlowSearch(_CostSearch):
    """Among the schedules with a flow time up to ``ceiling``. That keeps the steps of each piece in one group."""

    def __init__(self, shop, limit, ceiling):
        super().__init__(shop, limit, 0)
        self.ceiling = ceiling

    def own_arcs(self):
        flows = _shortest_flows(self.cell)
        spare = self.ceiling - sum(flows.values())
        return [(end(last), start(first), -flow - spare, 0) for (first, last), flow in flows.items()]

    def value(self, arcs, period):
        value = least_price(self.cell, arcs, self.limit, flow_time=True)
        return value if value <= self.ceiling and self.is_better(value) else None


def _whole(arcs):
    """Whole numbers are faster than fractions."""
    return [(tail, head, lag.numerator if lag.denominator == 1 else lag, height) for tail, head, lag, height in arcs]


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
