"""JSON with a list of [machine, time] pairs for each job, as the examples of OR-Tools have their data."""

from typing import Any

from cpmodels._files.layouts.layout import Layout
from cpmodels._files.layouts.named_matrices import is_matrix, shop_of_routes
from cpmodels._files.source import Source
from graph_eval import Instance


def _read(source: Source) -> Instance | None:
    document = source.content.document
    values = document if isinstance(document, dict) else {"jobs": document}
    keys = [key for key, value in values.items() if "job" in key.lower() and _are_routes(value)]
    return shop_of_routes(values[keys[0]], values, keys, source) if len(keys) == 1 else None


def _are_routes(value: Any) -> bool:
    routes = value if isinstance(value, list) else []
    return bool(routes) and all(is_matrix(route) and set(map(len, route)) == {2} for route in routes)


LAYOUT = Layout("json-pairs", "JSON with pairs of machine and time for each job", _read)
