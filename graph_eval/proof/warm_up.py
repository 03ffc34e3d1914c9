"""The groups of the prover's kernels. There is one for each combination of widths, and a shop needs only one."""

from functools import cache

import numpy as np

from graph_eval.proof.kernel.clauses import tidy
from graph_eval.proof.kernel.layout import NONE
from graph_eval.proof.kernel.search import search
from graph_eval.proof.kernel.spelling import spell
from graph_eval.proof.network import Network
from graph_eval.proof.state import Widths, new_state
from graph_eval.rules.rules import Rules
from graph_eval.runtime.loading import WarmUp
from graph_eval.shop.instance import Instance


def prover_kernels(network: Network, *, certifies: bool = False) -> list[WarmUp]:
    return [_warm_up_for(Widths.of(network)), *[_warm_up_spelling] * certifies]


def usual_prover_kernels() -> list[WarmUp]:
    """Those for up to 32 machines, with times of two or three digits."""
    return [_warm_up_for(Widths(16, 16, 1)), _warm_up_for(Widths(32, 16, 1)), _warm_up_spelling]


@cache
def _warm_up_for(widths: Widths) -> WarmUp:
    def warm_up() -> None:
        state = new_state(Network(Rules.of(Instance.from_routes([[(0, 1)], [(0, 1)]]))), widths)
        state.is_refuted = 1
        tidy(state, NONE, 0, 0, 0)
        search(state, 0, 0)

    return warm_up


def _warm_up_spelling() -> None:
    spell(np.zeros(0, np.int32), 0, np.zeros(0, np.int64), np.zeros(0, np.uint8))
