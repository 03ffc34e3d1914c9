"""MiniZinc data (.dzn), or OPL data (.dat), with a matrix of machines and a matrix of times."""

import re
from typing import Any

from cpmodels._files.labels import quoted
from cpmodels._files.layouts.named_values import declared_size, shop_of_matrices, subject_of
from cpmodels._files.number_lines import is_index
from cpmodels._files.source import Layout, Source
from graph_eval import InputError, Instance
from graph_eval.shop.errors import shorten

_COMMENT = re.compile(r"(?:%|(?<!:)//)[^\n]*|/\*.*?(?:\*/|\Z)", re.DOTALL)
_ASSIGNMENT = re.compile(r"\s*+(?:[^=:]*+:)?\s*+([A-Za-z_]\w*+)\s*+=(.*)", re.DOTALL)
_ARRAY = re.compile(r"(?:array([123])d\s*\(([^\[]*))?\[(.*)\]\s*\)?", re.DOTALL)
_OPL_TUPLES = re.compile(r"=\s*+[\[{][\s\[{]*+#?<")
_SPACED_NUMBERS = re.compile(r"[\d\s.]+")
_RANGE = re.compile(r"(\d{1,9})\s*\.\.\s*(\w+)")


def _read(source: Source) -> Instance | None:
    text = source.content.text or ""
    if "=" not in text or ("[" not in text and "<" not in text):
        return None
    statements = _COMMENT.sub(lambda found: "\n" * found[0].count("\n"), text).split(";")
    if not _ASSIGNMENT.match(statements[0]):
        return None
    if any(map(_OPL_TUPLES.search, statements)):
        raise InputError(
            "this is OPL data with tuples such as <1, 13>, and only its model says what their parts mean; "
            "write the machines and the times as two matrices, or as a table with job, machine and duration"
        )
    texts, line = {}, 1
    for statement in statements:
        first = line + statement.count("\n", 0, len(statement) - len(statement.lstrip()))
        line += statement.count("\n")
        if not statement.strip():
            continue
        found = _ASSIGNMENT.match(statement)
        if not found or "=" in found[2] or found[2].count("[") != found[2].count("]"):
            raise InputError(f'line {first}: expected "name = value;" with its brackets closed; is the file cut short?')
        if found[1] in texts:
            raise InputError(f"line {first}: {shorten(found[1])} has a value already")
        texts[found[1]] = found[2].strip()
    scalars = {key: _item(value) for key, value in texts.items() if not _ARRAY.fullmatch(value)}
    arrays = [key for key in texts if key not in scalars]
    # Flat lists beside other lists are tasks with options, as in the flexible shop's data, and no matrices.
    may_fold = all(subject_of(key, source.reading.kind) for key in arrays)
    values = {key: scalars[key] if key in scalars else _array(key, texts[key], scalars, may_fold) for key in texts}
    if instance := shop_of_matrices(values, source):
        return instance
    raise InputError(
        f"found no matrix of times among {quoted(values)}; if one of them is it, give --column duration=NAME"
    )


def _array(key: str, text: str, scalars: dict[str, Any], may_fold: bool) -> list[Any]:
    found = _ARRAY.fullmatch(text)
    assert found
    dimensions, index_sets, body = found.groups()
    if "|" in body or "[" in body:
        return [_items(row) for row in re.split(r"\||\]\s*,?|\[", body) if row.strip()]
    items = _items(body)
    is_flat = dimensions not in ("2", "3")
    if is_flat and not may_fold:
        return items
    rows = _row_count(index_sets or "", scalars, len(items))
    if not rows and is_flat:
        return items
    if not rows or not items or len(items) % rows:
        cause = f"do not make {rows} equal rows" if rows else 'have no number of rows; add "n_jobs = ...;"'
        raise InputError(f"the {len(items)} values of {shorten(key)} {cause}")
    width = len(items) // rows
    return [items[start : start + width] for start in range(0, len(items), width)]


def _row_count(index_sets: str, scalars: dict[str, Any], length: int) -> int | None:
    """From the first index set. Its name is often defined in the model, and then tells only what it counts."""
    first = index_sets.split(",")[0].strip()
    if span := _RANGE.fullmatch(str(scalars.get(first, first))):
        last = scalars.get(span[2], _item(span[2]))
        if type(last) is int:
            return max(last - int(span[1]) + 1, 0)
    size = declared_size(scalars, "machines" if "mach" in first.lower() else "jobs")
    if not size and type(side := scalars.get("size")) is int and side * side == length:
        return side
    return size[1] if size else None


def _items(text: str) -> list[Any]:
    """OPL may leave out the commas between numbers."""
    items = text.split() if _SPACED_NUMBERS.fullmatch(text) else text.strip().removesuffix(",").split(",")
    return list(map(_item, items)) if text.strip() else []


def _item(text: str) -> int | str:
    text = text.strip()
    return int(text) if is_index(text.removeprefix("-")) else text.strip('"')


LAYOUT = Layout("minizinc", "MiniZinc or OPL data with matrices of machines and times", _read)
