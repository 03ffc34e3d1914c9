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
from graph_eval.shop.instance import DURATION_MODES, MAX_OPERATIONS, DurationMode, Durations, machine_names
from graph_eval.shop.order import OrderLike, machine_pairs

__all__ = [
    "DURATION_MODES",
    "MAX_OPERATIONS",
    "DurationMode",
    "Durations",
    "Number",
    "OrderLike",
    "Stop",
    "common_denominator",
    "machine_names",
    "machine_pairs",
    "next_fraction",
    "previous_fraction",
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
