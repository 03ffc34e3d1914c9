"""Which kernels a question needs. They are compiled once, and from then on loaded from a cache on disk."""

from collections.abc import Callable

from graph_eval.graph.warm_up import warm_up_graphs, warm_up_moves, warm_up_plain_graphs
from graph_eval.proof.encodings import usual_kernels
from graph_eval.rules.rules import Rules
from graph_eval.runtime.loading import WarmUp, load, on_compiling
from graph_eval.search.warm_up import ALL_SEARCHES, searches_for


def compile_kernels(announce: Callable[[], None] | None = None) -> None:
    """Load every kernel from the disk cache, or else compile it, after calling ``announce`` once."""
    unannounced = [announce] if announce else []

    def announce_once() -> None:
        if unannounced:
            unannounced.pop()()

    with on_compiling(announce_once):
        load(warm_up_graphs, warm_up_plain_graphs, warm_up_moves, *ALL_SEARCHES, *usual_kernels())


def kernels_for(rules: Rules) -> list[WarmUp]:
    """The groups that evaluate and search this shop."""
    return [warm_up_graphs, *searches_for(rules), *[warm_up_plain_graphs] * rules.shape.is_plain]
