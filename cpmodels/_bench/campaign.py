"""A campaign's runs, each compared with its instance's optimum or best value."""

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from statistics import fmean
from typing import Any, Self

from cpmodels._bench.folder import Folder
from cpmodels._files.files import PathLike
from cpmodels._files.json_text import approximately
from cpmodels._result.outlets import outlets
from graph_eval import InputError, Order


@dataclass(frozen=True)
class Run:
    """``status`` is ok, wrong_claim, crash, timeout, invalid or deadlock. Only the first two have a cycle time.

    ``reference`` is the best cycle time known, these runs included. ``source`` says where it and the bound come from.
    """

    instance: str
    method: str
    seed: int
    status: str
    message: str
    runtime: float
    cycle_time: Fraction | None
    claimed: str | None
    order: Order | None
    reference: Fraction | None
    lower_bound: Fraction
    source: str
    host: str

    @property
    def reference_is_optimum(self) -> bool:
        return self.reference == self.lower_bound

    @property
    def gap(self) -> float | None:
        """The share by which the cycle time is above the reference."""
        return _above(self.cycle_time, self.reference)

    def to_dict(self) -> dict[str, Any]:
        times = {"cycle_time": self.cycle_time, "reference": self.reference, "lower_bound": self.lower_bound}
        return {
            **{name: getattr(self, name) for name in ("instance", "method", "seed", "status")},
            **{name: approximately(value) for name, value in times.items()},
            "reference_kind": "optimum" if self.reference_is_optimum else "best known",
            "gap": self.gap,
            "gap_to_bound": _above(self.cycle_time, self.lower_bound),
            **{name: getattr(self, name) for name in ("source", "runtime", "claimed", "message", "host")},
            "exact": {name: None if value is None else str(value) for name, value in times.items()},
            "order": self.order and list(map(list, self.order)),
        }


@dataclass(frozen=True)
class Summary:
    """One method over all of its runs. Gaps and times are over those that gave a feasible order."""

    method: str
    runs: int
    failures: int
    wrong_claims: int
    optima: int
    mean_gap: float | None
    worst_gap: float | None
    mean_runtime: float | None


@dataclass(frozen=True)
class Campaign:
    """All runs in a folder. ``manifest`` has the settings, seeds and versions."""

    runs: tuple[Run, ...]
    manifest: dict[str, Any]
    interrupted: bool = False

    @classmethod
    def load(cls, folder: PathLike) -> Self:
        """The runs that have ended so far."""
        store = Folder(folder)
        manifest, references, records = store.manifest(), store.references(), dict[str, list[dict[str, Any]]]()
        for record in store.runs():
            records.setdefault(record["instance"], []).append(record)
        try:
            runs = [
                run for name in manifest["instances"] for run in _compared(records.get(name, []), references.get(name))
            ]
            methods, instances = list(manifest["methods"]), {name: i for i, name in enumerate(manifest["instances"])}
            runs.sort(key=lambda run: (instances[run.instance], methods.index(run.method), run.seed))
        except (TypeError, ValueError, ZeroDivisionError) as error:
            raise InputError(f"{folder}: a file of the campaign is damaged ({error})") from None
        return cls(tuple(runs), manifest)

    @cached_property
    def summaries(self) -> tuple[Summary, ...]:
        methods = dict.fromkeys(run.method for run in self.runs)
        return tuple(_summary(method, [run for run in self.runs if run.method == method]) for method in methods)

    def __str__(self) -> str:
        return outlets.describe_campaign(self)


def _compared(records: list[dict[str, Any]], reference: dict[str, Any] | None) -> list[Run]:
    sources = [*filter(None, [reference]), *records]
    bound = max((Fraction(record.get("lower_bound", 0)) for record in sources), default=Fraction(0))
    leader = min((r for r in sources if r.get("cycle_time")), key=lambda r: Fraction(r["cycle_time"]), default=None)
    best = Fraction(leader["cycle_time"]) if leader else None
    if best is not None and best < bound:
        raise ValueError(f"a cycle time of {best} is below the proved bound of {bound}")
    return [
        Run(
            str(record["instance"]),
            str(record["method"]),
            int(record["seed"]),
            str(record["status"]),
            str(record["message"]),
            float(record["runtime"]),
            Fraction(record["cycle_time"]) if record.get("cycle_time") else None,
            record.get("claimed"),
            tuple(map(tuple, record["order"])) if record.get("order") else None,
            best,
            bound,
            (leader or {}).get("source", "these runs"),
            record.get("host", ""),
        )
        for record in records
    ]


def _summary(method: str, runs: list[Run]) -> Summary:
    sound = [run for run in runs if run.cycle_time is not None]
    gaps = [run.gap for run in sound if run.gap is not None]
    return Summary(
        method,
        len(runs),
        len(runs) - len(sound),
        sum(run.status == "wrong_claim" for run in runs),
        sum(run.cycle_time == run.lower_bound for run in sound),
        fmean(gaps) if gaps else None,
        max(gaps, default=None),
        fmean(run.runtime for run in sound) if sound else None,
    )


def _above(value: Fraction | None, reference: Fraction | None) -> float | None:
    if value is None or reference is None or (value and not reference):
        return None
    return float(value / reference - 1) if reference else 0.0
