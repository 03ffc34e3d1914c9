"""The prover, and what the writer of a certificate needs of its format."""

from graph_eval.checkers.certificate import header
from graph_eval.checkers.certificate_shop import certified_load, uncertifiable
from graph_eval.proof.network import Network, obstacle_to_prover
from graph_eval.proof.prover import Prover
from graph_eval.proof.refutation import Refutation
from graph_eval.proof.state import MOST_LANES
from graph_eval.proof.steps import Steps
from graph_eval.proof.warm_up import prover_kernels

__all__ = [
    "MOST_LANES",
    "Network",
    "Prover",
    "Refutation",
    "Steps",
    "certified_load",
    "header",
    "obstacle_to_prover",
    "prover_kernels",
    "uncertifiable",
]
