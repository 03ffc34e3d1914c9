"""The kinds of table, and the words that people and planning systems put above their columns.

A synonym is a header in small letters, without its spaces and punctuation. Plurals, units and words such as "name",
"id" and "time" need no entry. The synonyms of the shop's own fields are in the table of fields.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache

from cpmodels._result.fields import FIELDS, keys_of
from graph_eval import Instance, Job, Machine, Operation
from graph_eval.shop.links import Hold, Link

#: What `--column` calls a column, a row or a table that is to be left out.
IGNORE = "ignore"


@dataclass(frozen=True, eq=False)
class Kind:
    """A kind of table: the synonyms of each field, and for each group of fields of which it needs one.

    A ``fallback`` is a synonym that counts only if no other column has the field. ``chosen`` has the user's own
    headers, each with its field.
    """

    name: str
    synonyms: Mapping[str, str]
    needs: tuple[tuple[str, ...], ...]
    fallbacks: Mapping[str, str] = field(default_factory=dict)
    chosen: Mapping[str, str] = field(default_factory=dict)

    @cached_property
    def fields(self) -> dict[str, str]:
        """The field of each word."""
        pairs = [*self.fallbacks.items(), *reversed(list(self.synonyms.items()))]
        return {word: name for name, words in pairs for word in [name.replace("_", ""), *words.split()]}


@lru_cache(maxsize=64)
def as_told(kind: Kind, operations: Kind) -> Kind:
    """A kind with those of the user's own headers that concern it."""
    chosen = {header: name for header, name in operations.chosen.items() if name in (IGNORE, *kind.synonyms)}
    return replace(kind, chosen=chosen) if chosen else kind


def _columns(*parts: type) -> dict[str, str]:
    fields = (field for part in parts for field in FIELDS[part])
    return {
        field.key: field.headers for field in fields if field.key != "name" and field.type not in ("parts", "label")
    }


#: The fields that hold a time: of the operation itself, and of what comes before or after it.
DURATIONS = ("duration", "min", "suggested", "max")
TIMES = (*keys_of(Operation, "time"), "transport_after", "max_wait_after")

_JOB = "product part item order article sku workpiece workorder"
_MACHINE = "workstation station resource workcenter workcentre equipment"
_OPERATION = "op task activity process name"
_UNIT = "unit timeunit unitoftime uom timeuom unitofmeasure durationunit einheit zeiteinheit"
_PREDECESSOR = (
    "predecessor pred precedence precededby preceding immediatepredecessor prerequisite dependson dependency "
    "dependencies after startafter startsafter follows comesafter previous prev previousop previousoperation "
    "previousstep previoustask prevop precedingtask precedingoperation predecessortask predecessoroperation "
    "predecessorop predecessorstep predecessorjob prevtask prevstep prevoperation vorgänger"
)
_SUCCESSOR = (
    "successor succ immediatesuccessor followedby precedes before next nextop nextoperation nextstep nexttask "
    "goesinto feeds assembledinto parent parentpart parentitem "
    "successortask successoroperation nachfolger"
)
_OF_OPERATIONS = _columns(Operation)

OPERATIONS = Kind(
    "operations",
    {
        "job": _JOB,
        "operation": _OPERATION,
        "step": "seq sequence position pos routestep operationsequence operationseq opseq oprseq operseq",
        **_columns(Operation, Job, Machine, Instance),
        "machine": _MACHINE,
        # These say in other words what the fields above say.
        "no_wait": "zerowait",
        "transport_after": "",
        "max_wait_after": "",
        "buffer_before": "inputbuffer",
        "base_quantity": "baseqty basismenge",
        "alternatives": "alternativemachine altmachine alternatemachine eligiblemachine candidatemachine "
        "possiblemachine allowedmachine machineoptions alternativeresource alternateresource alternativeworkcenter "
        "alternateworkcenter altworkcenter alternativeworkcentre alternativestation",
        "alternative_time": "alttime alternatetime alternativeduration altduration alternativeprocessingtime "
        "altprocessingtime",
        "alternative_setup": "altsetup alternatesetup",
        "together": "",
        "resource_type": "type kind category resourcekind resourcecategory resourceclass capacitycategory",
        "id": "",
        "route": "routing machinesequence machineorder machineroute",
        "predecessors": _PREDECESSOR,
        "successors": _SUCCESSOR,
        "unit": _UNIT,
    },
    (("job",), ("machine", "alternatives", "together", "route"), (*DURATIONS, "route", "alternatives")),
    {
        "job": "billofmaterial material productionorder shoporder mo wo component model recipe assay protocol sample "
        "auftrag produkt artikel teil trabajo producto pieza produit pièce zlecenie zadanie",
        "machine": "wc workctr mach mc machinegroup machinetype resourcegroup resourcegrp tank bath instrument device "
        "maschine arbeitsplatz máquina maquina poste macchina maszyna stanowisko",
        "operation": "oper opn vorgang arbeitsgang operación opération operacja",
        "step": "stage phase operationorder operationindex opindex taskorder steporder schritt reihenfolge étape paso "
        "krok",
        "duration": "cycletime run unittime piecetime machining stdtime pt dur dwell soak immersion dauer zeit "
        "bearbeitungszeit stückzeit tiempo duración duracion durée duree temps durata czas",
    },
)
ONE_PRODUCT = replace(OPERATIONS, needs=(("machine", "alternatives", "together"), (*DURATIONS, "alternatives")))
BETWEEN = Kind(
    "setups or travel times",
    {
        "machine": _MACHINE,
        "vehicle": f"{_OF_OPERATIONS['vehicle']} operator worker",
        "from": "fromjob fromproduct frompart fromitem previous previousjob previousproduct predecessor "
        "frommachine fromstation fromtank origin source von",
        "to": "tojob toproduct topart toitem next nextjob nextproduct successor tomachine tostation totank "
        "destination target nach",
        "time": f"duration travel transport transfer move emptytravel zeit dauer setup {_OF_OPERATIONS['setup']}",
        "unit": _UNIT,
    },
    (("from",), ("to",), ("time",)),
)


def _point(end: str, synonyms: str) -> dict[str, str]:
    """The columns of one end of a link or a hold, such as "from job" and "from step"."""
    nouns = {"_job": _JOB, "": "step operation op task", "_at": "event point", "_plus": "offset"}
    columns = {end + part: " ".join(end + noun for noun in words.split()) for part, words in nouns.items()}
    return columns | {end: f"{columns[end]} {synonyms}"}


_POINTS = {"job": _JOB, "step": "operation op task activity", "unit": _UNIT}
_POINTS |= _point("from", _PREDECESSOR.replace(" after ", " ")) | _point("to", "until successor next")
HOLDS = Kind(
    "holds",
    _POINTS | _columns(Hold) | {"resource": "operator worker tool fixture"},
    (("resource",), ("from", "step"), ("to", "step"), ("job", "from_job", "to", "amount")),
)
LINKS = Kind("links", _POINTS | _columns(Link), (("from", "from_job"), ("to", "to_job", "step", "job")))
EQUIPMENT = Kind(
    "machines",
    {
        "machine": _MACHINE,
        "vehicle": _OF_OPERATIONS["vehicle"],
        "needs": "operator worker tool fixture",
        **_columns(Machine),
        "count": f"{_columns(Machine)['count']} number howmany units quantity qty fleet fleetsize numberofvehicles "
        "headcount people anzahl",
    },
    (("machine", "vehicle", "needs"), tuple(_columns(Machine))),
    {"machine": OPERATIONS.fallbacks["machine"]},
)
PRODUCTS = Kind(
    "quantities", {"job": _JOB, **_columns(Job)}, (("job",), tuple(_columns(Job))), {"job": "recipe assay protocol"}
)
SETTINGS = Kind("settings", {"setting": "parameter option key", "value": ""}, (("setting",), ("value",)))
#: A header is of the first kind that it fits.
KINDS = (OPERATIONS, BETWEEN, ONE_PRODUCT, HOLDS, LINKS, EQUIPMENT, PRODUCTS, SETTINGS)
#: What the rows of a table of settings may be called.
SHOP_SETTINGS = Kind("shop", {**_columns(Instance), "time_unit": _UNIT}, ())
SCHEDULE = Kind(
    "schedule",
    {
        "operation": _OPERATION,
        "job": _JOB,
        "machine": _MACHINE,
        "position": "",
        "start": "begin",
        "duration": _OF_OPERATIONS["duration"],
        "end": "finish",
        "hurried_by": "",
        "cycle_time": "cycle t takt period",
        "status": "",
        "vehicle": "",
        "pick_up": "",
        "leaves": "",
        "place": "",
        "rotation": "",
        "unit": "",
    },
    (("operation",), ("start", "position", "machine")),
)
