"""A plain checker for certificates of version 2, and the definition of their axioms and steps.

It needs Python alone: ``python plain.py CERTIFICATE``. It is meant to be read, and is slow. docs/certificates.md
describes the file. A certificate states a shop as events, arcs and holds, and proves that the shop has no schedule
with a cycle time T below a bound.

Think of any one schedule. It gives each Boolean a value, as the Boolean's key says. A literal is the number of a
Boolean, or minus that number for its opposite. Each axiom is true of the schedule, whatever it is. Each step is true of
it if its T lies in a range. So if the steps end in a contradiction, no schedule has its T in that range.
"""

import json
import math
import sys
from collections import Counter
from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

TRUE = 1

#: ``(tail, head, lag, height)`` says that ``time[tail] + lag <= time[head] + height * T``.
Arc = tuple[int, int, int, int]
#: Each ``(choice, first, stop)`` says that a choice falls on one of these options.
Condition = Sequence[Sequence[int]]


class Hold(NamedTuple):
    """If ``when`` is true, the resource is held for at least ``length``. Of the holds of a ``demand``, one applies."""

    resource: int
    demand: int
    when: Condition
    take: Sequence[int]  # an event, and a time after it
    release: Sequence[int]
    length: int
    gap_class: int
    rank: int | None  # an event that orders the holds which take no time


class Resource(NamedTuple):
    places: int
    is_pool: bool
    mixes: bool  # if not, it ends one cycle's holds before it begins the next cycle's
    fifo: bool
    gaps: Sequence[Sequence[int]]  # between two holds that follow each other on a place, by their classes


class ProofError(ValueError):
    pass


def require(condition: object, fault: str) -> None:
    if not condition:
        raise ProofError(fault)


class Theory:
    """The Booleans, the arcs that each literal implies, and the clauses that the axioms have given so far."""

    AXIOMS = ("ring", "window", "neighbours", "queue", "crowd", "assignment", "circulation")

    def __init__(self, shop: dict[str, Any]) -> None:
        self.shop = shop
        self.holds = [Hold(*row) for row in shop["holds"]]
        self.resources = [Resource(*row) for row in shop["resources"]]
        self.members = [
            [a for a, hold in enumerate(self.holds) if hold.resource == r] for r in range(len(self.resources))
        ]
        self.lags = [self._least_lags(r) for r in range(len(self.resources))]
        self.booleans: dict[object, int] = {"true": TRUE}
        self.clauses: dict[tuple[int, ...], None] = {}
        self.arcs: list[tuple[int, Arc]] = []
        for choice, count in enumerate(shop["choices"]):
            picks = [self.picked(choice, option, option + 1) for option in range(count)]
            self.add(picks)
            for option, pick in enumerate(picks):
                for other in picks[:option]:
                    self.add([-pick, -other])
        for premise, *alternatives in shop["symmetries"]:
            self.add([-self.picked(*premise), *(self.picked(*pick) for pick in alternatives)])
        for tail, head, lag, height, when in shop["arcs"]:
            self.arcs.append((self.met(when), (tail, head, lag, height)))
        self.applies = [self.met(hold.when) for hold in self.holds]
        #: For each resource, what each literal adds to the work of its places in one cycle.
        self.loads = [Counter[int]() for _ in self.resources]
        for hold, applies in zip(self.holds, self.applies, strict=True):
            self.loads[hold.resource][applies] += self._least_work(hold)

    def apply(self, name: str, *arguments: Any) -> None:
        require(name in self.AXIOMS, f"there is no axiom {name!r}")
        getattr(self, name)(*arguments)

    def add(self, literals: Iterable[int]) -> None:
        clause = set(literals) - {-TRUE}
        if TRUE not in clause and not any(-literal in clause for literal in clause):
            self.clauses[tuple(sorted(clause))] = None

    # The Booleans.

    def boolean(self, key: object, if_true: Sequence[Arc] = (), if_false: Sequence[Arc] = ()) -> int:
        if key not in self.booleans:
            number = self.booleans[key] = len(self.booleans) + 1
            self.arcs += [(number, arc) for arc in if_true] + [(-number, arc) for arc in if_false]
        return self.booleans[key]

    def picked(self, choice: int, first: int, stop: int) -> int:
        """The choice falls on one of these options."""
        key = "picked", choice, first, stop
        if key not in self.booleans and stop > first + 1:
            any_of, picks = self.boolean(key), [self.picked(choice, n, n + 1) for n in range(first, stop)]
            for clause in [[-any_of, *picks], *([any_of, -pick] for pick in picks)]:
                self.add(clause)
        return self.boolean(key)

    def met(self, condition: Condition) -> int:
        """Each part of the condition is true."""
        parts = tuple(self.picked(*pick) for pick in condition)
        if len(parts) < 2:
            return parts[0] if parts else TRUE
        all_of = self.boolean(("met", parts))
        for clause in [[all_of, *(-part for part in parts)], *([-all_of, part] for part in parts)]:
            self.add(clause)
        return all_of

    def kept(self, *arcs: Arc) -> int:
        """The schedule keeps all these arcs."""
        return self.boolean(("kept", arcs), arcs)

    def kept_or_reversed(self, arc: Arc) -> int:
        """The same for one arc. If that is broken, the arc the other way round is kept."""
        tail, head, lag, height = arc
        return self.boolean(("kept or reversed", arc), [arc], [(head, tail, -lag, -height)])

    def either(self, scope: int, one: tuple[Arc, ...], other: tuple[Arc, ...]) -> tuple[int, int]:
        """For arcs of which one set is kept if ``scope`` is true: a literal that implies each set."""
        if scope != TRUE:
            self.add([-scope, self.kept(*one), self.kept(*other)])
            return self.kept(*one), self.kept(*other)
        first, second = sorted([one, other])
        keeps_first = self.boolean(("kept, or else", first, second), first, second)
        return (keeps_first, -keeps_first) if first == one else (-keeps_first, keeps_first)

    # The axioms. "a before b + k" means that hold a comes before hold b of the piece that is k cycles later.

    def ring(self, a: int, b: int, k: int) -> int:
        """With one place, either a is before b + k, or b + k is before a. Returns a literal that implies the first."""
        require(a != b and not self._resource_of(a, b).is_pool, "a ring needs two holds of one place")
        scope = self._both(a, b, "ring", self._before(a, b, 0), self._before(b, a, 0))
        return self.either(scope, self._before(a, b, k), self._before(b, a, -k))[0]

    def window(self, a: int, b: int) -> None:
        """With one place, a is before a + 1. If cycles do not mix, it is before b + 1 too."""
        resource = self._resource_of(a, b)
        require(not resource.is_pool and (a == b or not resource.mixes), "these holds share no window")
        self.add([-self.applies[a], -self.applies[b], self.kept(*self._before(a, b, 1))])

    def neighbours(self, a: int, b: int, k: int, cycles: Sequence[int | None]) -> None:
        """The whole gap lies between a and b + k, if each other hold c is before a + j and after b + k + j - 1.

        ``cycles`` has that j for each hold of the resource, or None for one that does not apply.
        """
        resource, members = self._resource_of(a, b), self.members[self.holds[a].resource]
        require(not resource.is_pool and len(cycles) == len(members) and (a != b or k == 1), "these are no neighbours")

        def before(one: int, other: int, j: int) -> int:
            return TRUE if j > 0 and not resource.mixes else self.ring(one, other, j)

        premises = [self.applies[a], self.applies[b], *([before(a, b, k), before(b, a, 1 - k)] if a != b else [])]
        for c, j in zip(members, cycles, strict=True):
            if c not in (a, b):
                premises += [-self.applies[c]] if j is None else [before(c, a, j), before(b, c, 1 - j - k)]
        self.add([*(-premise for premise in premises), self.kept(self._arc(a, b, k, resource.gaps))])

    def queue(self, a: int, b: int, k: int) -> None:
        """First in, first out: either a is taken and released no later than b + k, or the other way round."""
        require(a != b and self._resource_of(a, b).fifo, "these holds are in no queue")

        def ahead(one: Hold, other: Hold, j: int) -> tuple[Arc, ...]:
            return _between(one.take, other.take, 0, j), _between(one.release, other.release, 0, j)

        one, other = self.holds[a], self.holds[b]
        scope = self._both(a, b, "queue", ahead(one, other, 0))
        self.either(scope, ahead(one, other, k), ahead(other, one, -k))

    def crowd(self, turns: Sequence[Sequence[int]]) -> None:
        """Of more holds than there are places, each with its cycle, one is released before one is taken."""
        resource = self._resource_of(*(a for a, _ in turns))
        require(len(set(map(tuple, turns))) > resource.places, "these holds are no more than the places")
        arcs = [self._arc(a, b, j - i) for a, i in turns for b, j in turns if a != b or not self.holds[a].length]
        arcs += [self._arc(a, a, j - i) for a, i in turns for b, j in turns if a == b and j > i]
        self.add([*(-self.applies[a] for a, _ in turns), *map(self.kept_or_reversed, arcs)])

    def assignment(self, prices: Sequence[Sequence[int]]) -> None:
        """On its place, each hold a is followed by some b + k, and all those k add up to the places at most.

        So if each hold that applies has two prices u and v, which add up to more, some k is below u(a) + v(b).
        """
        priced = [a for a, _, _ in prices]
        resource, members = self._resource_of(*priced), self.members[self.holds[priced[0]].resource]
        is_too_much = sum(u + v for _, u, v in prices) > resource.places
        require(is_too_much and len(set(priced)) == len(priced), "the prices are no more than the places")
        arcs = [self._arc(a, b, u + v - 1, resource.gaps) for a, u, _ in prices for b, _, v in prices]
        applying = [-self.applies[a] if a in priced else self.applies[a] for a in members]
        self.add([*applying, *map(self.kept_or_reversed, arcs)])

    def circulation(self, rows: Sequence[Sequence[int]]) -> None:
        """Add up arcs, each with a factor, that leave each event as often as they enter it. All times cancel."""
        balance, length, height = Counter[int](), 0, 0
        for row, factor in rows:
            require(row >= 0 and factor > 0, "an arc or a factor is negative")
            tail, head, lag, cycles = self.arcs[row][1]
            balance[tail] += factor
            balance[head] -= factor
            length, height = length + factor * lag, height + factor * cycles
        require(not any(balance.values()), "these arcs are no circulation")
        conclusion = self.kept((0, 0, length, height)) if height or length <= 0 else -TRUE
        self.add([*(-self.arcs[row][0] for row, _ in rows), conclusion])

    def load(self) -> Fraction:
        """A bound that needs no steps: some resources must share the demands that have no others to go to."""
        demands: dict[int, list[Hold]] = {}
        for hold in self.holds:
            demands.setdefault(hold.demand, []).append(hold)
        work = Counter[frozenset[int]]()
        for holds in demands.values():
            work[frozenset(hold.resource for hold in holds)] += min(map(self._least_work, holds))
        bounds = []
        for group in {*work, *(frozenset[int]().union(*(other for other in work if other & one)) for one in work)}:
            places = sum(self.resources[resource].places for resource in group)
            share = Fraction(sum(work[part] for part in work if part <= group), places)
            bounds.append(Fraction(math.ceil(share)) if places == len(group) else share)
        return max(bounds)

    def _resource_of(self, *holds: int) -> Resource:
        require(min(holds) >= 0 and len({self.holds[a].resource for a in holds}) == 1, "these holds share no resource")
        return self.resources[self.holds[holds[0]].resource]

    def _both(self, a: int, b: int, *key: object) -> int:
        """True if both holds apply. Pairs that then have the same arcs to choose from share this Boolean."""
        if self.applies[a] == self.applies[b] == TRUE:
            return TRUE
        self.add([-self.applies[a], -self.applies[b], self.boolean(key)])
        return self.boolean(key)

    def _arc(self, a: int, b: int, k: int, gaps: Sequence[Sequence[int]] = ()) -> Arc:
        one, other = self.holds[a], self.holds[b]
        return _between(one.release, other.take, gaps[one.gap_class][other.gap_class] if gaps else 0, k)

    def _before(self, a: int, b: int, k: int) -> tuple[Arc, ...]:
        """Whatever comes between them. Ranks grow along a ring, and by the number of events in each cycle."""
        one, other = self.holds[a], self.holds[b]
        arc = self._arc(a, b, k, self.lags[one.resource])
        if one.rank is None or other.rank is None:
            return (arc,)
        return arc, (one.rank, other.rank, 1 - k * self.shop["events"], 0)

    def _least_work(self, hold: Hold) -> int:
        return hold.length + min(self.resources[hold.resource].gaps[hold.gap_class])

    def _least_lags(self, resource: int) -> Sequence[Sequence[int]]:
        """The least time from one hold to a later one on its place, directly or by way of others."""
        lags = self.resources[resource].gaps
        for via, length in sorted({(self.holds[a].gap_class, self.holds[a].length) for a in self.members[resource]}):
            onward = [length + lag for lag in lags[via]]
            lags = [[min(direct, row[via] + rest) for direct, rest in zip(row, onward, strict=True)] for row in lags]
        return lags


def _between(earlier: Sequence[int], later: Sequence[int], gap: int, height: int) -> Arc:
    return earlier[0], later[0], earlier[1] + gap - later[1], height


#: ``(x, False)`` says that one event is at least x after another, and ``(x, True)`` that it is more than x after it.
Length = tuple[Fraction, bool]


class Range(NamedTuple):
    """The cycle times from ``low`` up to, but not including, ``high``."""

    low: Fraction
    high: Fraction
    is_stretched: bool

    def length(self, lag: int, height: int) -> Length:
        """What an arc says at every T of the range, either of the schedule or of its times multiplied by high / T."""
        if self.is_stretched:
            return (lag if lag >= 0 else lag * self.high / self.low) - height * self.high, lag > 0
        return lag - height * (self.high if height > 0 else self.low), height > 0


def _plus(*lengths: Length) -> Length:
    return sum((length for length, _ in lengths), Fraction(0)), any(is_strict for _, is_strict in lengths)


class Knowledge:
    """Literals that are true, and the longest path between any two events over the arcs that they imply."""

    def __init__(self, theory: Theory, within: Range, known: "Knowledge | None" = None) -> None:
        self.theory, self.within = theory, within
        self.true: set[int] = set(known.true) if known else set()
        events = range(theory.shop["events"])
        self.longest: dict[tuple[int, int], Length] = (
            dict(known.longest) if known else {(e, e): _plus() for e in events}
        )
        self.is_contradictory: bool = known is not None and known.is_contradictory
        self.assume(TRUE)

    def assume(self, literal: int) -> None:
        self.is_contradictory |= -literal in self.true
        if literal not in self.true:
            self.true.add(literal)
            for arc in (arc for guard, arc in self.theory.arcs if guard == literal):
                self.is_contradictory |= self.is_too_long(arc)
                self._add(arc)

    def is_too_long(self, arc: Arc) -> bool:
        """Whether the arc would close a cycle along which an event is later than itself."""
        back = self.longest.get((arc[1], arc[0]))
        return back is not None and _plus(back, self.within.length(*arc[2:])) > (Fraction(0), False)

    def conclude(self, clauses: Sequence[Sequence[int]]) -> None:
        """Apply three rules until there is a contradiction, or nothing more follows."""
        size = 0
        while size < len(self.true) and not self.is_contradictory:
            size = len(self.true)
            for clause in clauses:
                left = {literal for literal in clause if -literal not in self.true}
                if len(left) < 2:
                    self.assume(left.pop() if left else -TRUE)
            for guard, arc in self.theory.arcs:
                if -guard not in self.true and self.is_too_long(arc):
                    self.assume(-guard)
            for resource, load in zip(self.theory.resources, self.theory.loads, strict=True):
                for literal in load:
                    work = sum(load[other] for other in load if other in self.true or other == literal)
                    if work >= resource.places * self.within.high:
                        self.assume(-literal)

    def _add(self, arc: Arc) -> None:
        into = [(first, length) for (first, last), length in self.longest.items() if last == arc[0]]
        onward = [(last, length) for (first, last), length in self.longest.items() if first == arc[1]]
        for first, before in into:
            for last, after in onward:
                through = _plus(before, self.within.length(*arc[2:]), after)
                self.longest[first, last] = max(through, self.longest.get((first, last), through))


def refute(theory: Theory, within: Range, steps: Iterable[str]) -> None:
    """A step is a clause, 0, hints and 0. A hint n is the n-th step, and a hint -n the theory's n-th clause."""
    known = Knowledge(theory, within)
    known.conclude([])
    hinted: dict[int, Sequence[int]] = {-number: clause for number, clause in enumerate(theory.clauses, 1)}
    for number, step in enumerate(steps, 1):
        words = [int(word) for word in step.split()]
        clause, hints = words[: words.index(0)], words[words.index(0) + 1 : -1]
        require(all(hint in hinted for hint in hints), f"step {number} rests on a step that does not come before it")
        trial = Knowledge(theory, within, known)
        for literal in clause:
            trial.assume(-literal)
        trial.conclude([hinted[hint] for hint in hints])
        require(trial.is_contradictory, f"step {number} does not follow")
        hinted[number] = clause
        if len(clause) < 2:
            known.conclude([clause])
    require(known.is_contradictory, "its steps end without a contradiction, so they prove no bound")


def proved_bound(lines: Iterable[str]) -> Fraction | float:
    """No schedule has a T below the bound, in the shop's unit of time. Infinity says that there is no schedule."""
    lines = iter(lines)
    claim = json.loads(next(lines))
    shop = claim["statement"]
    theory = Theory(shop)
    for _ in range(claim["axioms"]):
        theory.apply(*json.loads(next(lines)))
    bound = theory.load()
    for part in claim["ranges"]:
        within = Range(Fraction(part["low"]), Fraction(part["high"]), part["stretched"])
        require(within.low <= bound and within.low >= 0, "the ranges leave a gap")
        require(within.low > 0 or not within.is_stretched, "a stretched range begins at 0")
        refute(theory, within, [next(lines) for _ in range(part["steps"])])
        bound = max(bound, within.high)
    return math.inf if bound > shop["ample"] else bound / int(shop["scale"])


if __name__ == "__main__":
    with open(sys.argv[1], encoding="ascii") as file:  # noqa: PTH123
        print("No schedule has a cycle time below", proved_bound(file))
