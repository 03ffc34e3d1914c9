"""Exact numbers, the shop's data, and deadlines."""

from graph_eval.runtime.stopping import Stop, run_together, to_seconds, to_workers
from graph_eval.shop.errors import shorten, suggestion
from graph_eval.shop.exact import (
    Number,
    common_denominator,
    next_fraction,
    previous_fraction,
    scaled,
    show,
    to_amount,
    to_count,
    to_fraction,
    to_seed,
)
from graph_eval.shop.instance import (
    DURATION_MODES,
    MAX_OPERATIONS,
    TIME_UNITS,
    DurationMode,
    Durations,
    default_machines,
    durations_in_mode,
)
from graph_eval.shop.names import machine_name, natural_key
from graph_eval.shop.occupation import Resource
from graph_eval.shop.order import (
    OrderLike,
    machine_pairs,
    machine_sequences,
    machines_of,
    ring_names,
    ring_pairs,
    rings_of,
)

__all__ = [
    "DURATION_MODES",
    "MAX_OPERATIONS",
    "TIME_UNITS",
    "DurationMode",
    "Durations",
    "Number",
    "OrderLike",
    "Resource",
    "Stop",
    "common_denominator",
    "default_machines",
    "durations_in_mode",
    "machine_name",
    "machine_pairs",
    "machine_sequences",
    "machines_of",
    "natural_key",
    "next_fraction",
    "previous_fraction",
    "ring_names",
    "ring_pairs",
    "rings_of",
    "run_together",
    "scaled",
    "shorten",
    "show",
    "suggestion",
    "to_amount",
    "to_count",
    "to_fraction",
    "to_seconds",
    "to_seed",
    "to_workers",
]
