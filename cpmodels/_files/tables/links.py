"""Cells that name a step: columns of predecessors and successors, and the tables of links and holds."""

import re
from collections import defaultdict
from collections.abc import Iterator
from difflib import get_close_matches
from fractions import Fraction
from functools import cached_property
from typing import Any

from cpmodels._files.account import checked, note, used
from cpmodels._files.finding import Grid
from cpmodels._files.headers import flag, require_complete
from cpmodels._files.labels import loose, quoted, words
from cpmodels._files.notation import Notation, named_unit
from cpmodels._files.sheets import NO, NOTHING, Row, Typed
from cpmodels._files.source import Reading
from cpmodels._files.tables.cells import UNLIMITED, quoted_names
from cpmodels._files.tables.draft import Draft, DraftStep, Names
from cpmodels._files.vocabulary import HOLDS, IGNORE, LINKS, as_told
from graph_eval import InputError
from graph_eval.shop.equipment import Resource
from graph_eval.shop.errors import shorten, suggestion
from graph_eval.shop.links import Hold, Link, Point

_BETWEEN_STEPS = re.compile(r"[,;+&|\n]| and ", re.IGNORECASE)
_EVENTS = {"start": "start", "begin": "start", "end": "end", "finish": "end"}
# Such as "end of paint", "paint.start" and "start + 5".
_POINT = re.compile(
    r"(?:(start|begin|end|finish)\b(?: of\b)? ?)?(.*?)(?:[ .:](start|begin|end|finish))?(?: ?([+−-]) ?([\d.].*))?",
    re.IGNORECASE,
)
_LABELS = ("operation", "id", "step")


class StepFinder:
    """Finds a step by its operation, its id or its step; in another job also as in "leg.paint"."""

    def __init__(self, draft: Draft, labels: dict[str, str]) -> None:
        self._products, self._jobs, self._labels = draft.products, draft.job_names, labels

    def find(
        self, text: str, product: str | None, anywhere: bool = True, but: DraftStep | None = None
    ) -> DraftStep | None:
        steps = self._products[product] if product else []
        if product and (names := quoted_names(text)):
            found = {step: "operation" for step in steps if step.name in names}
        else:
            found = self._labelled(loose(text), product, anywhere, but)
        if not found and anywhere and type(text) is not Typed:
            found = dict.fromkeys(self._by_full_name.get(words(text), ()), "")
        number = loose(text).removeprefix("step")
        if not found and number.isdecimal() and len(number) < 9 and 0 < int(number) <= len(steps):
            step = steps[int(number) - 1]
            found = {step: ""} if dict(_labels_of(step)).get("step", number) == number else {}
        if len(found) > 1:
            places = " or on ".join(step.record.place for step in list(found)[:2] if step.options)
            fields = [field for field in dict.fromkeys(found.values()) if field in self._labels]
            advice = " or ".join(flag(IGNORE, self._labels[field]) for field in fields) if len(fields) > 1 else ""
            raise InputError(f"{shorten(text)} could be the step on {places}; give {advice or 'its job and its step'}")
        return next(iter(found), None)

    def get(self, text: str, product: str | None, anywhere: bool = True, but: DraftStep | None = None) -> DraftStep:
        if step := self.find(text, product, anywhere, but):
            return step
        steps = self._products[product] if product else []
        near = [label for step in steps if step is not but for _, label in _labels_of(step)]
        everyone = [step.name for route in self._products.values() for step in route if anywhere and step is not but]
        hint = suggestion(text, near) or suggestion(text, [*everyone[:2000], *(self._products if anywhere else ())])
        if not product:
            raise InputError(f"there is no step or job {shorten(text)}{hint}")
        raise InputError(f"job {shorten(product)} has no {'other ' * bool(but)}step {shorten(text)}{hint}")

    def listed(self, cell: str, product: str | None, but: DraftStep | None = None) -> list[DraftStep | str]:
        """The steps in a cell, or the jobs where it names no step."""
        if found := self.find(cell, product, True, but) or self._jobs.find(cell):
            return [found]
        if cell.lower() in NO or cell.lower() in _EVENTS:
            return []
        names = list(filter(None, map(str.strip, _BETWEEN_STEPS.split(cell))))
        if len(names) == 1 and all(self.find(name, product, True, but) for name in re.split(r"[\s/]+", cell)):
            names = re.split(r"[\s/]+", cell)
        return [
            self.find(n, product, True, but) or self._jobs.find(n) or self.get(n, product, True, but) for n in names
        ]

    def _labelled(self, key: str, product: str | None, anywhere: bool, but: DraftStep | None) -> dict[DraftStep, str]:
        found: dict[DraftStep, str] = {}
        for field in _LABELS:
            steps = [step for step in self._index.get((field, product, key), ()) if step is not but]
            if not steps and anywhere and (field != "step" or not product):
                steps = [step for step in self._index.get((field, None, key), ())[:3] if step is not but]
            found |= dict.fromkeys(steps, field)
        return found

    @cached_property
    def _index(self) -> dict[tuple[str, str | None, str], list[DraftStep]]:
        index = defaultdict(list)
        for step in (step for steps in self._products.values() for step in steps):
            for field, label in _labels_of(step):
                for product in (step.product, None):
                    index[field, product, loose(label)].append(step)
        return index

    @cached_property
    def _by_full_name(self) -> dict[tuple[str, ...], list[DraftStep]]:
        index = defaultdict(list)
        for product, steps in self._products.items():
            for number, step in enumerate(steps, 1):
                for label in ({"step": str(number)} | dict(_labels_of(step))).values():
                    index[*words(product), *words(label)].append(step)
        return index


def _labels_of(step: DraftStep) -> Iterator[tuple[str, str]]:
    cells = step.record.cells if step.options else {"operation": step.name}
    return ((field, cells[field]) for field in _LABELS if cells.get(field))


def point_of(step: DraftStep, at: str, plus: Fraction = Fraction(0), by_name: bool = False) -> Point:
    return Point(step.job, step.name if by_name else step.number, "start" if at == "start" else "end", plus)


def add_constraints(grid: Grid, draft: Draft, reading: Reading) -> None:
    """A table of links, or one of holds."""
    kind = HOLDS if grid.kind is HOLDS else LINKS
    require_complete(grid.sheet, grid.header, as_told(kind, reading.kind), reading.file, grid.rows)
    reader = _Constraints(grid, draft, reading)
    for row in grid.rows:
        with checked(grid.sheet.place(row)):
            reader.add_hold(row) if kind is HOLDS else reader.add_links(row)
    used(grid.sheet.name, kind.name)


class _Constraints:
    def __init__(self, grid: Grid, draft: Draft, reading: Reading) -> None:
        self._header, self._draft, self._steps = grid.header, draft, StepFinder(draft, {})
        cells = (self._cell(row, field) for row in grid.rows for field in ("min", "max", "from_plus", "to_plus"))
        self._notation = Notation(cells, reading.decimal, grid.sheet.delimiter, reading.file)
        self._has_resources, self._resources = bool(draft.values[Resource]), draft.names(Resource)

    def add_links(self, row: Row) -> None:
        most = self._cell(row, "max")
        limits: dict[str, Any] = {
            "min": self._time(row, "min"),
            "max": self._time(row, "max") if most and most.lower() not in UNLIMITED else None,
            "cycles": self._notation.number(self._cell(row, "cycles") or "0", "cycles"),
        }
        if "to" in self._header.columns:
            sources = [self._point(row, "from", "end")]
        else:  # A list of steps with their predecessors.
            listed = self._steps.listed(self._cell(row, "from"), self._job(row, "from"))
            sources = [point_of(self._end_of(s, "end") if isinstance(s, str) else s, "end") for s in listed]
        self._draft.links += [Link(source, self._point(row, "to", "start"), **limits) for source in sources]

    def add_hold(self, row: Row) -> None:
        name, known = self._cell(row, "resource"), self._resources
        if (
            name
            and not known.find(name)
            and not (self._has_resources or get_close_matches(name, known.all, cutoff=0.8))
        ):
            self._resources = known = Names("resource", [*known.all, name])
            self._draft.values[Resource][name] = {}
            note(f"there is no table of resources, so there is one {shorten(name)}")
        amount = self._notation.number(self._cell(row, "amount") or "1", "amount")
        take, release = self._point(row, "from", "start"), self._point(row, "to", "end")
        self._draft.holds.append(Hold(known.get(name), take, release, amount))

    def _point(self, row: Row, end: str, at: str) -> Point:
        text, product, plus = self._cell(row, end), self._job(row, end), self._time(row, f"{end}_plus")
        own = self._cell(row, "step") if "step" in self._header.columns else None
        anywhere = not product or not (self._cell(row, f"{end}_job") or self._cell(row, "job"))
        is_plain = own is None and (self._steps.find(text, product, anywhere) or self._draft.job_names.find(text))
        if not is_plain and (parsed := _POINT.fullmatch(text)) and (parsed[1] or parsed[3]):
            text, at = parsed[2], parsed[1] or parsed[3]
            plus += self._time(row, f"{end}_plus", (parsed[4] or "") + (parsed[5] or ""))
        if own is not None and text and end in self._header.columns:
            raise InputError(f'beside a step, "{end}" is "start" or "end", or such as "start + 5", not {shorten(text)}')
        if (event := self._cell(row, f"{end}_at") or at).lower() not in _EVENTS:
            raise InputError(f'"{end} at" must be start or end, not {shorten(event)}')
        at, text = _EVENTS[event.lower()], text or own or ""
        if not text and end == "to" and "resource" in self._header.columns and self._cell(row, "from"):
            first = self._point(row, "from", "start")
            if product in (None, self._job(row, "from")):
                return Point(first.job, first.step, "start" if at == "start" else "end", plus)
        if not text and not (product and self._cell(row, f"{end}_job" if "to" in self._header.columns else "job")):
            raise InputError(f'the step is missing under "{end}"')
        whole = self._draft.job_names.find(text) if text and anywhere else None if text else product
        step = self._steps.find(text, product, anywhere) if text else None
        step = step or (self._end_of(whole, at) if whole else self._steps.get(text, product, anywhere))
        return point_of(step, at, plus, by_name=step.name in (quoted_names(text) or [text]) and bool(text))

    def _job(self, row: Row, end: str) -> str | None:
        name = next(filter(None, (self._cell(row, field) for field in (f"{end}_job", "job", "from_job", "to_job"))), "")
        return self._draft.job_names.get(name) if name else None

    def _end_of(self, product: str, at: str) -> DraftStep:
        self._draft.require_unbranched("its start or end", [product])
        return self._draft.products[product][0 if at == "start" else -1]

    def _cell(self, row: Row, field: str) -> str:
        cell = self._header.cell(row, field)
        return "" if cell in NOTHING else cell

    def _time(self, row: Row, field: str, text: str | None = None) -> Fraction:
        cell, unit = self._cell(row, field) if text is None else text, self._cell(row, "unit")
        if unit and not named_unit(unit):
            raise InputError(f"the unit must be ms, s, min, h or d, not {quoted([unit])}")
        time = self._notation.time(cell or "0", field, named_unit(unit) or self._header.units.get(field))
        return self._draft.in_own_unit(time)
