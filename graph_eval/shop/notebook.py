"""How a notebook shows a shop: a table of its steps, and one for each further kind of part that it has."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import fields, is_dataclass
from fractions import Fraction
from html import escape
from typing import TYPE_CHECKING, Any

from graph_eval.shop.exact import show
from graph_eval.shop.links import Point

if TYPE_CHECKING:
    from graph_eval.shop.instance import Instance

_MOST_ROWS = 200
# A column that holds nothing but this, or nothing at all, says nothing.
_USUAL = dict.fromkeys(("quantity", "cost", "count", "capacity", "amount"), "1")
_USUAL |= dict.fromkeys(("transport", "setup", "cycles"), "0")


def instance_html(instance: "Instance") -> str:
    settings = _cells(instance, ("time_unit", "cycles_in_shop", "interleave", "take_turns"))
    title = ", ".join([repr(instance)[1:-1], *(f"{name} {value}" for name, value in settings.items() if value)])
    tables = [_table("steps", _steps(instance))]
    if any(_cells(machine) != _cells(type(machine)(machine.name)) for machine in instance.machine_types):
        tables.append(_table("machines", map(_cells, instance.machine_types)))
    for name in ("setups", "vehicles", "resources", "links", "holds"):
        tables.append(_table(name, map(_cells, getattr(instance, name, ()))))
    return f'<div class="tex2jax_ignore mathjax_ignore"><p>{escape(title)}</p>{"".join(tables)}</div>'


def _steps(instance: "Instance") -> Iterator[dict[str, str]]:
    for job in instance.jobs:
        for number, step in enumerate(job.operations, 1):
            cells = {
                "job": job.name,
                **_cells(job, ("quantity", "pallets")),
                "step": str(number),
                "name": "",
                "machine": "",
            }
            fixed = {"duration": show(step.min), "min": "", "suggested": "", "max": ""}
            yield cells | {"duration": ""} | _cells(step) | (fixed if step.min == step.max else {})


def _cells(part: Any, names: Sequence[str] = ()) -> dict[str, str]:
    return {name: _text(getattr(part, name, None)) for name in names or [f.name for f in fields(part) if f.compare]}


def _text(value: Any) -> str:
    if is_dataclass(value) and not isinstance(value, Point):
        return " ".join(text for text in _cells(value).values() if text not in ("", "0"))
    if isinstance(value, tuple):
        return ", ".join(map(_text, value))
    if isinstance(value, Fraction):
        return show(value)
    return "" if value is None or value is False else "yes" if value is True else str(value)


def _table(caption: str, records: Iterable[dict[str, str]]) -> str:
    if not (rows := list(records)):
        return ""
    columns = [name for name in rows[0] if any(row[name] not in ("", _USUAL.get(name)) for row in rows)]
    lines = ["".join(f"<th>{name}</th>" for name in columns)]
    lines += ["".join(f"<td>{escape(row[name])}</td>" for name in columns) for row in rows[:_MOST_ROWS]]
    caption += f": the first {_MOST_ROWS} of {len(rows):,}" if len(rows) > _MOST_ROWS else ""
    return f"<table><caption>{caption}</caption>{''.join(f'<tr>{line}</tr>' for line in lines)}</table>"
