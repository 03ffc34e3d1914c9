"""JSON with exact numbers, and with errors that say where."""

import json
import re
from collections import Counter
from collections.abc import Collection
from decimal import Decimal
from fractions import Fraction
from typing import Any

from graph_eval import InputError
from graph_eval.shop.errors import shorten, suggestion
from graph_eval.shop.exact import show

MAX_NESTING = 50

_STRING = r'"[^"\\\n]*(?:\\.[^"\\\n]*)*"'
_COMMENT = re.compile(rf"({_STRING})|//[^\n]*|/\*.*?(?:\*/|\Z)", re.DOTALL)
_TRAILING_COMMA = re.compile(rf"({_STRING})|,(?=\s*[\]}}])")
_OPENING = re.compile(r'\s*(?:(?://[^\n]*\n|/\*.*?\*/)\s*)*+(\{|\[\s*[\[{"\]])', re.DOTALL)


def looks_like_json(text: str) -> bool:
    return bool(_OPENING.match(text[:10_000]))


def parse(text: str) -> Any:
    """Comments and trailing commas are forgiven, as they leave no doubt."""
    try:
        try:
            return _load(text)
        except json.JSONDecodeError:
            for pattern in (_COMMENT, _TRAILING_COMMA):
                text = pattern.sub(lambda found: found[1] or re.sub(r"[^\n]", " ", found[0]), text)
            return _load(text)
    except json.JSONDecodeError as error:
        cause = "the file is cut short" if error.pos >= len(text.rstrip()) else error.msg.removesuffix(" at").lower()
        raise InputError(f"line {error.lineno}, column {error.colno}: this is not valid JSON: {cause}") from None
    except RecursionError:
        raise InputError(f"the JSON is nested deeper than the limit of {MAX_NESTING} levels") from None
    except InputError:
        raise
    except (ValueError, ArithmeticError):
        raise InputError("a number has far more digits than the limit of 1e12 allows") from None


def _load(text: str) -> Any:
    document = json.loads(text, parse_float=_Number, parse_constant=str, object_pairs_hook=_without_repeats)
    level = [document]
    for _ in range(MAX_NESTING + 1):
        members = (part.values() if type(part) is dict else part for part in level if type(part) in (dict, list))
        level = [member for group in members for member in group if type(member) in (dict, list)]
    if level:
        raise RecursionError
    return document


class _Number(Decimal):
    def __repr__(self) -> str:
        return str(self)


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members = dict(pairs)
    if len(members) < len(pairs):
        key = Counter(key for key, _ in pairs).most_common(1)[0][0]
        first, second, *_ = (shorten(value, 20) for name, value in pairs if name == key)
        raise InputError(f"the key {shorten(key)} appears twice in one object, with {first} and {second}")
    return members


def members(value: Any, what: str, known: Collection[str], required: Collection[str] = ()) -> dict[str, Any]:
    """An object's members that are not null."""
    if not isinstance(value, dict):
        raise InputError(f"{what} must be an object in braces, not {shorten(value)}")
    for key in value:
        if key not in known:
            hint = suggestion(key, known) or f"; the keys are {', '.join(known)}"
            raise InputError(f"unknown key {shorten(key)}{hint}")
    for key in required:
        if value.get(key) is None:
            raise InputError(f'{what} has no "{key}"')
    return {key: member for key, member in value.items() if member is not None}


def items(value: Any, what: str) -> list[Any]:
    if not isinstance(value, list):
        raise InputError(f'"{what}" must be a list in brackets, not {shorten(value)}')
    return value


def require_known_format(document: dict[str, Any]) -> None:
    if document.get("format") not in (None, 1):
        raise InputError(f"the file has format {shorten(document['format'])}; this version reads format 1, so upgrade")


def approximately(value: Fraction | None) -> int | float | None:
    return None if value is None else value.numerator if value.denominator == 1 else value.numerator / value.denominator


def exactly(value: Fraction) -> int | float | str:
    """A JSON number where one is exact, and otherwise a ratio as text."""
    if value.denominator == 1:
        return int(value)
    return float(value) if "/" not in show(value) and len(show(value)) < 15 else str(value)


def dump(value: Any, indent: str = "") -> str:
    """JSON in which each innermost list or object takes one line."""
    inner, parts = indent + "  ", value.values() if isinstance(value, dict) else value
    if not isinstance(value, dict | list) or {dict, list}.isdisjoint(map(type, parts)):
        return json.dumps(value)
    if isinstance(value, list):
        return "[\n" + ",\n".join(inner + dump(part, inner) for part in value) + f"\n{indent}]"
    lines = (f"{inner}{json.dumps(key)}: {dump(part, inner)}" for key, part in value.items())
    return "{\n" + ",\n".join(lines) + f"\n{indent}}}"


def with_exact(**values: Fraction | None) -> dict[str, Any]:
    """Figures as JSON has them: plain, and again as fractions under "exact"."""
    exact = {name: None if value is None else str(value) for name, value in values.items()}
    return {name: approximately(value) for name, value in values.items()} | {"exact": exact}
