"""What a call of `solve` asks for, validated."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from cpmodels._models.problem import pair_count
from cpmodels._result.question import Question
from graph_eval import InputError
from graph_eval.seam.data import suggestion
from graph_eval.seam.engine import BEYOND_THE_HYBRID, Rules, WarmUp, kernels_for

Method = Literal["auto", "cpsat", "milp", "hybrid", "tabu"]
METHODS: tuple[Method, ...] = ("auto", "cpsat", "milp", "hybrid", "tabu")

# Model sizes, as `pair_count` measures them. Beyond the first, `auto` gets more from search than from a model.
MOST_PAIRS_FOR_AUTO = 30_000
MOST_PAIRS_FOR_MILP = 12_000
MOST_PAIRS_FOR_CPSAT = 150_000
MOST_OPERATIONS_FOR_MODELS = 25_000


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
        return self.method in ("auto", "cpsat", "milp")

    def kernels(self, rules: Rules) -> list[WarmUp]:
        """The groups of kernels that a run must have loaded before its clock starts."""
        return kernels_for(rules, minimises_cost=self.question.minimised != "cycle_time") if self.may_compile else []

    def require_suits(self, rules: Rules) -> None:
        """Refuse a method that cannot honour the shop, or whose model would exhaust the memory or outlast the time."""
        if self.method == "hybrid" and not rules.shape.is_plain:
            raise InputError(BEYOND_THE_HYBRID.format(way_out="the method auto or tabu"))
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
