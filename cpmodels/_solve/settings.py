"""What a call of `solve` asks for, validated."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from cpmodels._models.problem import pair_count
from cpmodels._result.question import Question
from graph_eval import InputError, Instance
from graph_eval.seam.data import suggestion

Method = Literal["auto", "cpsat", "milp", "hybrid", "tabu"]
METHODS: tuple[Method, ...] = ("auto", "cpsat", "milp", "hybrid", "tabu")

# Model sizes, as `pair_count` measures them. Beyond the first, `auto` gets more from search than from a model.
MOST_PAIRS_FOR_AUTO = 30_000
MOST_PAIRS_FOR_MILP = 12_000
MOST_SETUP_PAIRS_FOR_CPSAT = 150_000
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

    def require_model_fits(self, instance: Instance) -> None:
        """Refuse a model that would exhaust the memory, or could not be stopped in time."""
        pairs, operations = pair_count(instance), len(instance.operations)
        most = {"milp": MOST_PAIRS_FOR_MILP, "cpsat": MOST_SETUP_PAIRS_FOR_CPSAT if instance.setups else pairs}
        if self.method in most and (pairs > most[self.method] or operations > MOST_OPERATIONS_FOR_MODELS):
            size = f"{pairs:,} pairs of operations (limit {most[self.method]:,})"
            if pairs <= most[self.method]:
                size = f"{operations:,} operations (limit {MOST_OPERATIONS_FOR_MODELS:,})"
            raise InputError(f"the {self.method} model would be too large, with {size}; use the method auto or tabu")
