"""Predecessors give a job's route. Where they branch or lead to another job, they give links."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise

from cpmodels._files.account import checked, fault, note, stop_at_faults
from cpmodels._files.files import located
from cpmodels._files.headers import flag
from cpmodels._files.labels import quoted
from cpmodels._files.tables.draft import Draft, DraftStep
from cpmodels._files.tables.links import StepFinder, point_of
from cpmodels._files.tables.records import Listing
from cpmodels._files.vocabulary import IGNORE
from graph_eval import InputError
from graph_eval.shop.errors import shorten
from graph_eval.shop.links import Link
from graph_eval.shop.names import unused_name

# These tie a step to the next one in its own route, or to the one before.
_TO_THE_NEXT = ("blocking", "transport_after", "max_wait_after")
_TO_THE_PREVIOUS = ("vehicle", "stay", "blocking_before")


class BranchedRoutes:
    COLUMNS = ("predecessors", "successors")

    def __init__(self, draft: Draft, listing: Listing) -> None:
        self._draft = draft
        #: The arcs within each product, and those between two. A name stands for the whole of that product.
        self._inner = defaultdict[str, dict[tuple[DraftStep, DraftStep], None]](dict)
        self._outer: dict[tuple[DraftStep | str, DraftStep | str], None] = {}
        if fields := [field for field in listing.labels if field.startswith(self.COLUMNS)]:
            self._read_arcs(fields, StepFinder(draft, listing.labels))
            self._require_every_step(listing.labels[fields[0]])

    def orders(self, product: str) -> bool:
        return product in self._inner

    @staticmethod
    def has_own_setups(step: DraftStep) -> bool:
        """Whether its machines differ in their setups."""
        return len(step.options) > 1 and len({own["setup"] for _, own in step.options if "setup" in own}) > 1

    def jobs(self) -> dict[str, list[DraftStep]]:
        """Each product as one job, or as one for each of its chains. The links between them go to the draft."""
        jobs, taken = {}, set(self._draft.products)
        for product, steps in self._draft.products.items():
            chains = self._chains(product, steps)
            for chain in chains:
                wish = f"{product}/{chain[0].name or steps.index(chain[0]) + 1}" if len(chains) > 1 else ""
                jobs[job := unused_name(wish, taken) if wish else product] = chain
                for number, step in enumerate(chain, 1):
                    step.job, step.number = job, number
            if len(chains) > 1:
                note(f"the job {shorten(product)} became the linked jobs {quoted(chain[0].job for chain in chains)}")
            else:
                steps[:] = chains[0]
        arcs = [arc for inner in self._inner.values() for arc in inner if arc[0].job != arc[1].job]
        arcs += [(a, b) for one, other in self._outer for a in self._ends(one, 0) for b in self._ends(other, 1)]
        self._draft.links += [self._link(*arc) for arc in dict.fromkeys(arcs)]
        for _, second in arcs:
            for _, own in second.options if second.number == 1 else ():
                own.pop("transport", None)
                own.pop("max_wait", None)
        return jobs

    def _read_arcs(self, fields: list[str], finder: StepFinder) -> None:
        for step in (step for steps in self._draft.products.values() for step in steps):
            for record, field in ((r, field) for r, _ in step.options for field in fields if field in r.cells):
                with checked(record.place):
                    for other in finder.listed(record.cells[field], step.product, but=step):
                        is_before = field.startswith("predecessors")
                        if isinstance(other, DraftStep) and other.product == step.product:
                            self._inner[step.product][(other, step) if is_before else (step, other)] = None
                        elif other == step.product:
                            fault(f"{record.place}: job {shorten(other)} cannot wait for itself")
                        else:
                            self._outer[(other, step) if is_before else (step, other)] = None
        stop_at_faults()

    def _require_every_step(self, label: str) -> None:
        """Where predecessors give the routes, a step without any may be free, or may follow the row above it."""
        joined = {end for arc in self._outer for end in arc}
        joined.update(end for arcs in self._inner.values() for arc in arcs for end in arc)
        for product, steps in self._draft.products.items() if self._inner else ():
            is_numbered = steps[0].position is not None and product not in self._inner
            for step in steps if len(steps) > 1 and not is_numbered else ():
                if step not in joined or product not in self._inner:
                    fault(
                        f"{step.record.place}: {shorten(label)} does not place this step in job {shorten(product)}; "
                        f"fill that in, or give it a job of its own, or give {flag(IGNORE, label)} to follow the rows"
                    )
                    break
        stop_at_faults()

    def _chains(self, product: str, steps: list[DraftStep]) -> list[list[DraftStep]]:
        has_own_setups = any(map(self.has_own_setups, steps))
        if product not in self._inner and not has_own_setups:
            return [steps]

        def may_join(chain: list[int], new: int) -> bool:
            """A setup between jobs cannot tell two steps of a job on one machine apart."""
            rivals = (steps[old] for old in chain if self.has_own_setups(steps[old]) or self.has_own_setups(steps[new]))
            return all(_machines(rival).isdisjoint(_machines(steps[new])) for rival in rivals)

        index = {step: number for number, step in enumerate(steps)}
        arcs = self._inner.setdefault(product, dict.fromkeys(pairwise(steps)))
        names = [shorten(step.name or f"step {number}") for number, step in enumerate(steps, 1)]
        with located(f"{steps[0].record.place}, job {shorten(product)}"):
            chains = chains_of(names, [(index[a], index[b]) for a, b in arcs], may_join if has_own_setups else None)
        return [[steps[number] for number in chain] for chain in chains]

    def _ends(self, end: DraftStep | str, side: int) -> list[DraftStep]:
        """The step itself; or a product's last steps for side 0, and its first steps for side 1."""
        if isinstance(end, DraftStep):
            return [end]
        steps = self._draft.products[end]
        within = {arc[side] for arc in self._inner.get(end) or pairwise(steps)}
        return [step for step in steps if step not in within]

    def _link(self, first: DraftStep, second: DraftStep) -> Link:
        """A step's transport and longest wait count from each of its predecessors."""
        for step, keys in ((first, _TO_THE_NEXT), (second, _TO_THE_PREVIOUS)):
            for key in (
                key for _, own in step.options for key in keys if own.get(key) or (key[0] == "m" and key in own)
            ):
                fault(
                    f"{step.record.place}: {key} is for the steps of one route, and this step is joined to another; "
                    "give each part its own job, and join them in a table of links"
                )
        own = {key: value for _, given in second.options for key, value in given.items()}
        least = own.get("transport", 0)
        most = least + own["max_wait"] if "max_wait" in own else None
        with located(second.record.place):
            return Link(point_of(first, "end"), point_of(second, "start"), least, most)


def _machines(step: DraftStep) -> set[str]:
    return {record.cells["machine"] for record, _ in step.options}


def chains_of(
    names: Sequence[str], arcs: Iterable[tuple[int, int]], may_join: Callable[[list[int], int], bool] | None = None
) -> list[list[int]]:
    """Each operation continues the chain of one that it must follow, if such a chain is free.

    >>> chains_of("abcd", [(0, 2), (1, 2), (2, 3)])
    [[0, 2, 3], [1]]
    """
    before: dict[int, list[int]] = {op: [] for op in range(len(names))}
    for first, second in arcs:
        before[second].append(first)
    try:
        sequence = list(TopologicalSorter(before).static_order())
    except CycleError as error:
        circle = " before ".join(names[op] for op in error.args[1][:12])
        raise InputError(f"the predecessors go round in a circle: {circle}") from None
    by_last: dict[int, list[int]] = {}
    for op in sequence:
        free = (last for last in before[op] if last in by_last and (not may_join or may_join(by_last[last], op)))
        by_last[op] = by_last.pop(next(free, -1), [])
        by_last[op].append(op)
    return sorted(by_last.values())
