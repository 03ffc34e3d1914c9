"""What a call of `solve` asks for, validated, and all that can be tuned."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from cpmodels._result.question import Question
from graph_eval import InputError
from graph_eval.shop.errors import suggestion

Method = Literal["auto", "graph", "cpsat", "milp", "hybrid", "tabu"]
METHODS: tuple[Method, ...] = ("auto", "graph", "cpsat", "milp", "hybrid", "tabu")


@dataclass(frozen=True)
class Settings:
    question: Question
    method: Method
    seconds: float
    workers: int
    seed: int
    iterations: int | None = None
    improve: bool = True
    solver: str = "highs"
    first_phase: str = "tsab"
    second_phase: str = "graph"
    log: Callable[[str], object] | None = None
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

    @property
    def searches(self) -> bool:
        return self.improve or not self.is_exact


@dataclass(frozen=True)
class Tuning:
    """Set with benchmarks/release.py. Sizes are pairs of operations, as `pair_count` gives them."""

    #: Up to these sizes a whole proof is mostly within reach. A shop of 16 jobs on 16 machines has 1,920 pairs.
    pairs_for_prover: int = 2000
    pairs_for_cpsat: int = 1200
    #: Beyond these, `auto` gets more from the search than from any bound on T, or from CP-SAT's on the cost.
    most_pairs: int = 30_000
    most_pairs_for_costs: int = 5000
    #: Beyond this, preparing the matrix takes more from the search than it gives. Where cycles mix, a quarter of it.
    most_pairs_for_matrix: int = 12_000

    #: Easy shops end within this time: first by the search alone, and then by the prover, before CP-SAT is imported.
    brief_seconds: float = 0.3
    brief_moves_per_operation: int = 300
    #: The most that a step takes of the time that is left, if more important ones follow.
    preliminary_share: float = 1 / 5
    #: The longest that a step takes which mostly pays at once or not at all.
    short_seconds: float = 2
    #: What a worker gives to its sideline, for each second of its main work.
    sideline: float = 0.25

    #: A target of the lower bound aims at this many times the work of the last.
    growth: float = 4
    #: CP-SAT cannot be told of a better incumbent, so it starts again when it is behind by this share.
    lead_for_a_restart: float = 0.01


TUNING = Tuning()
