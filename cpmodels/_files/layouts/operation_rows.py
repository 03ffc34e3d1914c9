"""A table with a row for each operation, or for each machine that can do it."""

from cpmodels._files.layouts.column_pairs import has_column_pairs
from cpmodels._files.layouts.layout import Layout
from cpmodels._files.layouts.route_lists import lists_routes
from cpmodels._files.source import Source
from cpmodels._files.tables.records import listing_of
from cpmodels._files.tables.shop import shop_of
from graph_eval import Instance


def _read(source: Source) -> Instance | None:
    if not source.operations or "route" in source.operations[1].columns:
        return None
    if not source.reading.layout and (lists_routes(source) == "surely" or has_column_pairs(source)):
        return None
    return shop_of(listing_of(*source.operations, source.reading), source)


LAYOUT = Layout("operations", "a table with a row for each operation", _read)
