"""What a call of `solve` asks for, validated."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from cpmodels._models.problem import pair_count
from cpmodels._result.question import Question
from graph_eval import InputError
from graph_eval.compilation import kernels_for
from graph_eval.proof.network import Network, obstacle_to_prover
from graph_eval.proof.state import MOST_LANES
from graph_eval.proof.warm_up import prover_kernels
from graph_eval.rules.rules import Rules
from graph_eval.runtime.loading import WarmUp, load_if_cached
from graph_eval.search.methods import BEYOND_THE_HYBRID
from graph_eval.shop.errors import suggestion

Method = Literal["auto", "graph", "cpsat", "milp", "hybrid", "tabu"]
METHODS: tuple[Method, ...] = ("auto", "graph", "cpsat", "milp", "hybrid", "tabu")

# Model sizes, as `pair_count` measures them. Beyond the first, `auto` gets more from search than from a model.
MOST_PAIRS_FOR_AUTO = 30_000
MOST_PAIRS_FOR_MILP = 12_000
MOST_PAIRS_FOR_CPSAT = 150_000
MOST_OPERATIONS_FOR_MODELS = 25_000
# CP-SAT proves a shop of up to this many pairs in far less time than the prover takes to compile.
_MOST_PAIRS_UNCOMPILED = 200
#: Up to this size the prover's proof is mostly within reach. A shop of 16 jobs on 16 machines has 1,920 pairs.
MOST_PAIRS_FOR_A_PROOF = 2000


@dataclass(frozen=True)
class Settings:
    question: Question
    method: Method
    seconds: float
    workers: int
    seed: int
    iterations: int | None
    improve: bool
    solver: str
    first_phase: str
    second_phase: str
    log: Callable[[str], object] | None
    #: False for a trial with CP-SAT or the MILP alone, while the kernels are not in the cache.
    may_compile: bool = True
    #: Whether the bound on T must come with a certificate, so that only the prover may raise it.
    certifies: bool = False

    def __post_init__(self) -> None:
        choices = {
            "method": (self.method, METHODS),
            "first phase": (self.first_phase, ("tsab", "itsab")),
            "second phase": (self.second_phase, ("graph", "lp")),
        }
        for what, (given, known) in choices.items():
            if given not in known:
                hint = suggestion(str(given), known)
                raise InputError(f"the {what} must be one of {', '.join(known)}, not {given!r}{hint}")
        if self.solver != "highs" and self.method != "milp":
            raise InputError(f'the solver "{self.solver}" is for the method milp, not {self.method}')
        if (self.first_phase, self.second_phase) != ("tsab", "graph") and self.method != "hybrid":
            raise InputError(f"the phases belong to the method hybrid, not {self.method}")
        if self.iterations is not None and self.is_exact:
            raise InputError(f"an iteration limit is for the methods tabu and hybrid, not {self.method}")

    @property
    def is_exact(self) -> bool:
        return self.method in ("auto", "graph", "cpsat", "milp")

    def kernels(self, rules: Rules) -> list[WarmUp]:
        """The groups of kernels that a run must have loaded before its clock starts."""
        if not self.may_compile:
            return []
        groups = kernels_for(rules, minimises_cost=self.question.minimised != "cycle_time")
        return groups + prover_kernels(Network(rules), certifies=self.certifies) if self.uses_prover(rules) else groups

    def uses_prover(self, rules: Rules) -> bool:
        """`auto` does wherever the prover is faster than CP-SAT."""
        if self.method not in ("auto", "graph") or self.question.minimised == "priced" or obstacle_to_prover(rules):
            return False
        if self.method == "graph" or self.certifies:
            return True
        network = Network(rules)
        # CP-SAT's edge finding bounds the makespan of a larger shop, for which pairs are not enough.
        most_pairs = MOST_PAIRS_FOR_A_PROOF if rules.is_makespan else MOST_PAIRS_FOR_AUTO
        if network.pairs > most_pairs or len(network.windows) > MOST_LANES:
            return False
        return network.pairs > _MOST_PAIRS_UNCOMPILED or load_if_cached(*prover_kernels(network))

    def require_suits(self, rules: Rules) -> None:
        """Refuse a method that cannot honour the shop, or whose model would exhaust the memory or outlast the time."""
        if self.method == "hybrid" and not rules.shape.is_plain:
            raise InputError(BEYOND_THE_HYBRID.format(way_out="the method auto or tabu"))
        if self.method == "graph" and (obstacle := obstacle_to_prover(rules)):
            raise InputError(f"the method graph cannot take this shop: {obstacle}; use the method auto")
        if self.method not in ("cpsat", "milp"):
            return
        pairs, most = pair_count(rules), MOST_PAIRS_FOR_MILP if self.method == "milp" else MOST_PAIRS_FOR_CPSAT
        # With neither gaps nor choices, CP-SAT can do without a Boolean for each pair.
        needs_pairs = not rules.shape.is_pairs or any(resource.gaps is not None for resource in rules.resources)
        if pairs > most and (self.method == "milp" or needs_pairs):
            size = f"{pairs:,} pairs of operations (limit {most:,})"
        elif rules.size > MOST_OPERATIONS_FOR_MODELS:
            size = f"{rules.size:,} operations (limit {MOST_OPERATIONS_FOR_MODELS:,})"
        else:
            return
        raise InputError(f"the {self.method} model would be too large, with {size}; use the method auto or tabu")
