"""From the records in a campaign's folder to its runs, each compared with the best known, and on to JSON."""

from fractions import Fraction
from typing import Any

from cpmodels._bench.folder import Folder
from cpmodels._files.files import PathLike
from cpmodels._files.json_text import approximately
from cpmodels._result.campaign import Run
from graph_eval import Arrangement, InputError, Order, Turn
from graph_eval.shop.order import rings_of

Record = dict[str, Any]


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
            compared = _compared(records.get(name, []), references.get(name))
            runs += sorted(compared, key=lambda run: (methods.index(run.method), run.seed))
    except (TypeError, ValueError, AttributeError, ZeroDivisionError) as error:
        raise InputError(f"{folder}: a file of the campaign is damaged ({error})") from None
    return tuple(runs), manifest


def _compared(records: list[Record], reference: Record | None) -> list[Run]:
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
            _order(record),
            best,
            bound,
            (leader or {}).get("source", "these runs"),
            record.get("host", ""),
        )
        for record in records
    ]


def _order(record: Record) -> Order | None:
    if not record.get("order"):
        return None
    sequences = tuple(map(tuple, record["order"]))
    rings = {name: tuple(map(Turn._make, ring)) for name, ring in record.get("rings", {}).items()}
    return Arrangement(sequences, rings) if rings else sequences


def order_fields(order: Order | None) -> Record:
    """An order in JSON, by the indexes of its operations. Only a shop that has rings gets that key."""
    fields: Record = {"order": None if order is None else list(map(list, order))}
    if rings := rings_of(order):
        fields["rings"] = {name: list(map(list, ring)) for name, ring in rings.items()}
    return fields


def run_document(run: Run) -> dict[str, Any]:
    times = {"cycle_time": run.cycle_time, "reference": run.reference, "lower_bound": run.lower_bound}
    return {
        **{name: getattr(run, name) for name in ("instance", "method", "seed", "status")},
        **{name: approximately(value) for name, value in times.items()},
        "reference_kind": "optimum" if run.reference_is_optimum else "best known",
        "gap": run.gap,
        "gap_to_bound": run.gap_to_bound,
        **{name: getattr(run, name) for name in ("source", "runtime", "claimed", "message", "host")},
        "exact": {name: None if value is None else str(value) for name, value in times.items()},
        **order_fields(run.order),
    }
