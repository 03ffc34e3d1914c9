"""The rules of version 1 in plain Python, as docs/certificates.md gives them. It is meant to be read, and is slow."""

from collections.abc import Iterable, Sequence
from fractions import Fraction
from graphlib import CycleError, TopologicalSorter
from itertools import combinations, permutations, product

from graph_eval.certificates.plain import require
from graph_eval.certificates.version1.shop import PairedShop, StatedWindow

#: The first operation is before the second.
Pair = tuple[int, int]


def refute(shop: PairedShop, bound: Fraction, steps: Iterable[str]) -> None:
    """Raises `ProofError` unless the steps show that no order has a cycle time below the bound."""
    rules, known = _Rules(shop, bound / shop.unit), set(shop.copies_in_turn())
    numbered = sorted(pair for machine in shop.machines for pair in combinations(machine, 2))
    clauses: list[list[Pair]] = []
    for number, step in enumerate(steps, 1):
        words = [int(word) for word in step.split()]
        literals, hints = words[: words.index(0)], words[words.index(0) + 1 : -1]
        clause = [numbered[n - 1] if n > 0 else (numbered[-n - 1][1], numbered[-n - 1][0]) for n in literals]
        opposites = {(b, a) for a, b in clause}
        require(rules.contradict(known | opposites, [clauses[n - 1] for n in hints]), f"step {number} does not follow")
        clauses.append(clause)
        known |= set(clause if len(clause) == 1 else ())
    require(
        [] in clauses or rules.contradict(known, []), "its steps end without a contradiction, so they prove no bound"
    )


class _Rules:
    def __init__(self, shop: PairedShop, bound: Fraction) -> None:
        self.shop, self.bound, self.time = shop, bound, shop.durations
        self.mates = {a: machine for machine in shop.machines for a in machine}
        self.load = {a: self.time[a] + shop.least_setup(a, self.mates[a]) for a in self.mates}
        self.lag = {(a, b): shop.setup(a, b) for a in self.mates for b in self.mates[a]}
        for via, a, b in (trio for machine in shop.machines for trio in product(machine, repeat=3)):
            self.lag[a, b] = min(self.lag[a, b], self.lag[a, via] + self.time[via] + self.lag[via, b])

    def contradict(self, before: set[Pair], clauses: Sequence[Sequence[Pair]]) -> bool:
        """Whether these pairs and the rules lead to a contradiction."""
        size = -1
        while size < (size := len(before)):
            before = before | {(a, c) for a, b in before for c in self.mates[b] if (b, c) in before}
            for clause in clauses:
                left = [(a, b) for a, b in clause if (b, a) not in before]
                if not left:
                    return True
                before |= set(left if len(left) == 1 else ())
            arcs = {(a, b): self._gap(before, a, b) for a, b in before}
            for a, (b, transport) in self.shop.successors.items():
                arcs[a, b] = max(transport, arcs.get((a, b), 0))
            try:
                sequence = list(
                    TopologicalSorter({b: [a for a, c in arcs if c == b] for b in self.mates}).static_order()
                )
            except CycleError:
                return True
            paths = [self._paths(window, before, arcs, sequence) for window in self.shop.windows]
            for window, (heads, tails) in zip(self.shop.windows, paths, strict=True):
                allowed = window.height * self.bound
                if any(heads[a] - self.time[a] + tails[a] >= allowed for a in heads.keys() & tails.keys()):
                    return True
                for a, b in self.lag.keys() & product(heads, tails):
                    before |= {(b, a)} if a != b and heads[a] + self.lag[a, b] + tails[b] >= allowed else set()
            if self._windows_overrun([heads for heads, _ in paths]):
                return True
        return False

    def _gap(self, before: set[Pair], a: int, b: int) -> int:
        are_neighbours = all((c, a) in before or (b, c) in before for c in self.mates[a] if c not in (a, b))
        return self.shop.setup(a, b) if are_neighbours else self.lag[a, b]

    def _paths(
        self, window: StatedWindow, before: set[Pair], arcs: dict[Pair, int], sequence: Sequence[int]
    ) -> tuple[dict[int, int], dict[int, int]]:
        heads, tails = ({a: self.time[a] for a in ends} for ends in (window.openers, window.closers))
        machine = window.openers if any(window.openers is own for own in self.shop.machines) else ()
        for a in machine:
            heads[a] = self.load[a] + sum(self.load[c] for c in machine if (c, a) in before)
            tails[a] += sum(self.load[c] for c in machine if (a, c) in before)
        for first, last in permutations(machine, 2):
            if all((first, c) in before or c == first for c in machine) and all(
                (c, last) in before or c == last for c in machine
            ):
                heads[first] = max(heads[first], self.shop.setup(last, first) + self.time[first])
        for a, b in sorted(arcs, key=lambda arc: sequence.index(arc[0])):
            if a in heads:
                heads[b] = max(heads.get(b, 0), heads[a] + arcs[a, b] + self.time[b])
        for a, b in sorted(arcs, key=lambda arc: -sequence.index(arc[1])):
            if b in tails:
                tails[a] = max(tails.get(a, 0), self.time[a] + arcs[a, b] + tails[b])
        return heads, tails

    def _windows_overrun(self, heads: Sequence[dict[int, int]]) -> bool:
        """Whether the paths from window to window make a cycle that is no shorter than the bound allows."""
        windows = range(len(heads))
        excess = {
            (v, w): max(ends) - window.height * self.bound
            for v in windows
            for w, window in enumerate(self.shop.windows)
            if (ends := [heads[v][a] for a in window.closers if a in heads[v]])
        }
        for via, v, w in product(windows, repeat=3):
            if (v, via) in excess and (via, w) in excess:
                through = excess[v, via] + excess[via, w]
                excess[v, w] = max(through, excess.get((v, w), through))
        return any(excess.get((w, w), -1) >= 0 for w in windows)
