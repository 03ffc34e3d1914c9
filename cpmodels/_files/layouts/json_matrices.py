"""JSON with a matrix of machines and a matrix of times, or with a flow shop's times alone."""

from cpmodels._files.layouts.layout import Layout
from cpmodels._files.layouts.named_matrices import shop_of_matrices
from cpmodels._files.source import Source
from graph_eval import Instance


def _read(source: Source) -> Instance | None:
    document = source.content.document
    return shop_of_matrices(document, source) if isinstance(document, dict) else None


LAYOUT = Layout("json-matrices", "JSON with matrices of machines and times", _read)
