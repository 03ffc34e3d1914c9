"""A table saved as JSON: a list with an object for each operation, whose keys are the headers."""

from decimal import Decimal
from typing import Any

from cpmodels._files.headers import read_header
from cpmodels._files.layouts.layout import Layout
from cpmodels._files.sheets import Row, Sheet, Typed
from cpmodels._files.source import Source
from cpmodels._files.tables.records import listing_of
from cpmodels._files.tables.shop import shop_of
from graph_eval import Instance

_MOST_KEYS = 200


def _read(source: Source) -> Instance | None:
    document = source.content.document
    if not isinstance(document, list) or not document or not all(isinstance(entry, dict) for entry in document):
        return None
    keys = list(dict.fromkeys(key for entry in document for key in entry))[:_MOST_KEYS]
    rows = [Row(number, [_cell(entry.get(key)) for key in keys]) for number, entry in enumerate(document, 1)]
    sheet = Sheet([Row(1, keys), *rows], row_word="row")
    return shop_of(listing_of(sheet, read_header(sheet.rows[0], 1, source.reading.kind), source.reading), source)


def _cell(value: Any) -> str:
    if isinstance(value, list):
        return "; ".join(map(_cell, value))
    if type(value) is int or isinstance(value, Decimal):
        return Typed(value)
    return "" if value is None else str(value).strip()


LAYOUT = Layout("json-rows", "JSON with an object for each operation", _read)
