"""From the records in a campaign's folder to its runs, each compared with the best known, and on to JSON and rows."""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

from cpmodels._bench.folder import Folder, Record
from cpmodels._files.files import PathLike
from cpmodels._files.json_text import approximately, with_exact
from cpmodels._result.campaign import PLAIN, Improvement, Run, share_above
from graph_eval import Arrangement, HoldTurn, InputError, Order, Rotation, Turn
from graph_eval.shop.exact import show
from graph_eval.shop.order import rings_of, rotations_of

_COLUMNS = (
    *("instance", "method", "seed", "status", "cycle_time", "reference", "lower_bound", "reference_kind", "gap"),
    *("gap_to_bound", "source", "runtime", "claimed", "message", "host", "exact_cycle_time"),
    *("variant", "objective", "exact_objective", "time_to_reference"),
)


def read_campaign(folder: PathLike) -> tuple[tuple[Run, ...], dict[str, Any]]:
    """The runs that have ended so far, in the sequence in which they were asked for, and the manifest."""
    store = Folder(folder)
    manifest, references = store.manifest(), store.references()
    records: dict[str, list[Record]] = {}
    for record in store.runs():
        records.setdefault(record["instance"], []).append(record)
    runs: list[Run] = []
    try:
        methods = list(manifest["methods"])
        for name in manifest["instances"]:
            variant = manifest.get("variants", {}).get(name, PLAIN)
            compared = _compared(records.get(name, []), references.get(name), variant)
            runs += sorted(compared, key=lambda run: (methods.index(run.method), run.seed))
    except (KeyError, TypeError, ValueError, AttributeError, ZeroDivisionError) as error:
        raise InputError(f"{folder}: a file of the campaign is damaged ({error})") from None
    return tuple(runs), manifest


def _compared(records: list[Record], reference: Record | None, variant: str) -> list[Run]:
    sources = [*filter(None, [reference]), *records]
    found = [(trace[-1].objective, record) for record in sources if (trace := _trace(record))]
    best, leader = min(found, key=lambda pair: pair[0], default=(None, {}))
    bounds = [Fraction(record.get("lower_bound", 0)) for record in sources]
    bound = max((bound for bound in bounds if best is None or bound <= best), default=Fraction(0))
    remark = ""
    if best is not None and max(bounds) > best:
        remark = f"the stored bound of {show(max(bounds))} is false, as an order has {show(best)}, and is not used"
    return [
        Run(
            str(record["instance"]),
            str(record["method"]),
            int(record["seed"]),
            str(record["status"]),
            "; ".join(filter(None, [str(record["message"]), remark])),
            float(record["runtime"]),
            Fraction(record["cycle_time"]) if record.get("cycle_time") else None,
            record.get("claimed"),
            order_from_fields(record),
            best,
            bound,
            leader.get("source", "these runs"),
            record.get("host", ""),
            _objective(record),
            _trace(record),
            variant,
        )
        for record in records
    ]


def _objective(record: Record) -> Fraction | None:
    """A record from before release 0.3.0 has only the cycle time."""
    value = record.get("objective") or record.get("cycle_time")
    return Fraction(value) if value else None


def _trace(record: Record) -> tuple[Improvement, ...]:
    """Where none was stored, the one improvement is the answer."""
    if "trace" in record:
        return tuple(Improvement(float(elapsed), Fraction(value)) for elapsed, value in record["trace"])
    objective = _objective(record)
    return () if objective is None else (Improvement(float(record.get("runtime", 0)), objective),)


def order_fields(order: Order | None) -> Record:
    """An order in JSON, by the indexes of its operations. Only a shop that has rings or rotations gets those keys."""
    fields: Record = {"order": None if order is None else list(map(list, order))}
    if rings := rings_of(order):
        fields["rings"] = {name: list(map(list, ring)) for name, ring in rings.items()}
    if rotations := rotations_of(order):
        fields["rotations"] = {
            name: [{"places": places, "turns": list(map(list, turns))} for places, turns in groups]
            for name, groups in rotations.items()
        }
    return fields


def order_from_fields(record: Record) -> Order | None:
    if not record.get("order"):
        return None
    sequences = tuple(map(tuple, record["order"]))
    rings = {name: tuple(map(Turn._make, ring)) for name, ring in record.get("rings", {}).items()}
    rotations = {
        name: tuple(Rotation(group["places"], tuple(map(HoldTurn._make, group["turns"]))) for group in groups)
        for name, groups in record.get("rotations", {}).items()
    }
    return Arrangement(sequences, rings, rotations) if rings or rotations else sequences


def run_document(run: Run) -> Record:
    values = {name: getattr(run, name) for name in ("cycle_time", "reference", "lower_bound", "objective")}
    return {
        **{name: getattr(run, name) for name in ("instance", "variant", "method", "seed", "status")},
        **with_exact(**values),
        "reference_kind": "optimum" if run.reference_is_optimum else "best known",
        "gap": run.gap,
        "gap_to_bound": run.gap_to_bound,
        "time_to_reference": run.time_to_target(),
        **{name: getattr(run, name) for name in ("source", "runtime", "claimed", "message", "host")},
        "trace": [[elapsed, approximately(objective)] for elapsed, objective in run.trace],
        **order_fields(run.order),
    }


def run_rows(runs: Sequence[Run]) -> list[list[Any]]:
    """A header, and a row for each run."""
    rows: list[list[Any]] = [list(_COLUMNS)]
    for document in map(run_document, runs):
        document |= {f"exact_{name}": value for name, value in document["exact"].items()}
        rows.append([document[name] for name in _COLUMNS])
    return rows


def trace_rows(runs: Sequence[Run]) -> list[list[Any]]:
    """A header, and a row for each improvement."""
    rows: list[list[Any]] = [["instance", "variant", "method", "seed", "elapsed", "objective", "gap"]]
    for run in runs:
        names = run.instance, run.variant, run.method, run.seed
        rows += [[*names, at, approximately(value), share_above(value, run.reference)] for at, value in run.trace]
    return rows
