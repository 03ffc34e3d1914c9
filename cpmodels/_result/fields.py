"""Every field of a shop, once. JSON, the columns of tables, the content key and `show` are all made from this."""

from collections.abc import Callable
from fractions import Fraction
from typing import Any, Literal, NamedTuple

from graph_eval import Alternative, Instance, Job, Machine, Operation, Setup, Travel, Vehicle
from graph_eval.shop.equipment import Resource
from graph_eval.shop.instance import default_machines
from graph_eval.shop.links import Hold, Link, Point

#: A "label" names its own part. A "machine", "job", "step" or "resource" names another. "parts" have fields themselves.
Type = Literal["time", "number", "count", "flag", "word", "label", "machine", "job", "step", "resource", "parts"]


class Field(NamedTuple):
    """``key`` is its name in JSON and in tables. A value that equals ``default`` is not written.

    ``headers`` are the words that people put above its column, in small letters and without their spaces.
    """

    key: str
    type: Type
    default: object = None
    headers: str = ""


_TIMES = (
    Field(
        "duration", "time", None, "time processingtime processtime proctime runtime operationtime optime machinetime p"
    ),
    Field("min", "time", None, "minimum optimistic shortest fastest lower low lowerbound bestcase"),
    Field("suggested", "time", None, "mostlikely likely nominal normal expected typical standard usual mode"),
    Field("max", "time", None, "maximum pessimistic longest slowest upper high upperbound worstcase"),
)
_SETUP = Field("setup", "time", 0, "changeover machinesetup preparation prep rüstzeit ruestzeit przezbrojenie")
_COUNT = Field(
    "count",
    "count",
    1,
    "machinecount numberofmachines noofmachines nrofmachines nomachines nummachines nmachines nbmachines machineqty "
    "machinequantity qtymachines parallelmachines identicalmachines availablemachines machinesavailable machineunits "
    "parallelunits numberofunits numberofstations stationcount resourcecount numberofresources anzahlmaschinen",
)
_CAPACITY = Field("capacity", "count", 1, "places slots numberofplaces numberofslots machinecapacity plätze")

FIELDS: dict[type, tuple[Field, ...]] = {
    Instance: (
        Field("name", "label"),
        Field("cycles_in_shop", "count", None, "cyclesintheshop"),
        Field("interleave", "flag", False),
        Field("take_turns", "flag", False, "unitstaketurns"),
        Field("time_unit", "label"),
        Field("jobs", "parts"),
        *(Field(key, "parts", ()) for key in ("machines", "vehicles", "resources", "setups", "links", "holds")),
    ),
    Job: (
        Field("name", "label"),
        Field(
            "quantity",
            "count",
            1,
            "qty copies quantitypercycle qtypercycle demand demandqty demandquantity orderqty orderquantity pieces pcs "
            "piecespercycle partspercycle unitspercycle percycle numberofpieces numberofparts requiredqty "
            "requiredquantity productionquantity plannedquantity menge stückzahl bedarf cantidad quantité ilość",
        ),
        Field(
            "pallets",
            "count",
            None,
            "pallet fixtures carriers palletlimit numberofpallets numberoffixtures palletcount",
        ),
        Field("operations", "parts"),
    ),
    Operation: (
        Field("name", "label", ""),
        Field("alternatives", "parts", ()),
        Field("machine", "machine"),
        *_TIMES,
        Field("cost", "number", 1, "price crashcost hurrycost unitcost costperunit"),
        Field("transport", "time", 0, "transfer travel transit move transportation transportzeit"),
        Field(
            "max_wait",
            "time",
            None,
            "maximumwait maxwaiting maximumwaiting waitmax waitlimit waitinglimit maxdelay maximumdelay maxlag "
            "maximumlag maxqueue maximumqueue queuelimit maxhold maxwartezeit",
        ),
        _SETUP,
        Field("blocking", "flag", False, "blocks blocked isblocking nobuffer nobufferafter bufferless"),
        Field("stay", "flag", False, "stays stayonmachine staysonmachine samemachine"),
        Field(
            "needs",
            "resource",
            (),
            "operator worker tool tooling labour labor staff requires personnel requiredresource secondaryresource "
            "additionalresource needsoperator operatorneeded operatorrequired requiredtool requiredoperator "
            "toolrequired technician employee bediener werkzeug",
        ),
        Field(
            "vehicle",
            "resource",
            None,
            "robot agv hoist crane carriedby movedby transportedby broughtby deliveredby transporter "
            "transportresource transportvehicle fahrzeug roboter",
        ),
    ),
    Alternative: (Field("machine", "machine"), *_TIMES),
    Machine: (
        Field("name", "machine"),
        _COUNT,
        _CAPACITY,
        Field("fifo", "flag", False, "firstinfirstout"),
        Field(
            "buffer", "count", None, "bufferafter buffersize buffercapacity bufferplaces outputbuffer hasbuffer puffer"
        ),
    ),
    Vehicle: (Field("name", "resource"), _COUNT, Field("travel", "parts", ())),
    Resource: (Field("name", "resource"), _CAPACITY, Field("travel", "parts", ())),
    Travel: (Field("from", "machine"), Field("to", "machine"), Field("time", "time")),
    Setup: (Field("machine", "machine"), Field("from", "job"), Field("to", "job"), Field("time", "time")),
    Point: (Field("job", "job"), Field("step", "step"), Field("at", "word"), Field("plus", "time", 0)),
    Link: (
        Field("from", "parts"),
        Field("to", "parts"),
        Field("min", "time", 0, "minimum lag minlag minimumlag delay mindelay minwait minimumwait mingap atleast"),
        Field("max", "time", None, "maximum maxlag maximumlag maxdelay maxwait maximumwait maxgap atmost"),
        Field("cycles", "count", 0, "cycleslater"),
    ),
    Hold: (
        Field("resource", "resource"),
        Field("from", "parts"),
        Field("to", "parts"),
        Field("amount", "count", 1, "howmany quantity qty units"),
    ),
}

# "from" and "to" cannot be attributes, so those have these endings.
_ENDS = {Travel: "machine", Setup: "job", Link: "point", Hold: "point"}


def keys_of(kind: type, *types: Type) -> list[str]:
    """The keys of a kind of part: all, or those of these types."""
    return [field.key for field in FIELDS[kind] if not types or field.type in types]


def value_of(part: Any, key: str) -> Any:
    return getattr(part, f"{key}_{_ENDS[type(part)]}" if key in ("from", "to") else key)


def stated(part: Any) -> dict[str, Any]:
    """The fields that differ from their defaults.

    >>> stated(Operation("saw", 3, blocking=True))
    {'machine': 'saw', 'duration': Fraction(3, 1), 'blocking': True}
    """
    special, given = _special_values(part), {}
    for key, _, default, _ in FIELDS[type(part)]:
        value, default = (special[key], None) if key in special else (value_of(part, key), default)
        if value is not None and value != default:
            given[key] = value
    return given


def _special_values(part: Any) -> dict[str, Any]:
    """Where the attribute alone does not say what to write. None is not written."""
    if isinstance(part, Instance):
        return {"machines": None if part.machine_types == default_machines(part.jobs) else part.machine_types}
    if not isinstance(part, Operation | Alternative):
        return {}
    if part.min == part.max:
        values = {"duration": part.min, "min": None, "suggested": None, "max": None}
    else:
        values = {"duration": None}
    if isinstance(part, Operation) and part.alternatives:
        values = dict.fromkeys(["machine", "duration", "min", "suggested", "max"])
    if isinstance(part, Operation) and part.vehicle:
        values["transport"] = part.transport  # Even 0, as the default is the vehicle's travel time.
    return values


def document(part: Any, number: Callable[[Fraction], object]) -> Any:
    """A part as nested dicts and lists, with each fraction as ``number`` gives it."""
    if type(part) in FIELDS:
        given = {key: document(value, number) for key, value in stated(part).items()}
        return given["name"] if type(part) is Machine and len(given) == 1 else given
    if type(part) is tuple:
        return [document(member, number) for member in part]
    return number(part) if isinstance(part, Fraction) else part
