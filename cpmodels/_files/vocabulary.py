"""The kinds of table, and the words that people and planning systems put above their columns.

A synonym is a header in small letters, without its spaces and punctuation. Plurals, units and words such as "name",
"id" and "time" need no entry.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

#: What `--column` calls a column that is to be left out.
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
        return {word: name for name, words in pairs for word in words.split()}


#: The fields that hold a time: of the operation itself, and of what comes before or after it.
DURATIONS = ("duration", "min", "suggested", "max")
TIMES = (*DURATIONS, "transport", "max_wait", "setup", "transport_after", "max_wait_after")

_JOB = "job product part item order article sku workpiece workorder"
_MACHINE = "machine workstation station resource workcenter workcentre equipment"
_OPERATION = "operation op task activity process name"
_DURATION = "duration time processingtime processtime proctime runtime operationtime optime machinetime p"
_QUANTITY = (
    "quantity qty copies quantitypercycle qtypercycle demand demandqty demandquantity orderqty orderquantity pieces "
    "pcs piecespercycle partspercycle unitspercycle percycle numberofpieces numberofparts requiredqty "
    "requiredquantity productionquantity plannedquantity menge stückzahl bedarf cantidad quantité ilość"
)
_PALLETS = "pallets pallet fixtures carriers palletlimit numberofpallets numberoffixtures palletcount"
_COUNT = (
    "count machinecount numberofmachines noofmachines nrofmachines nomachines nummachines nmachines nbmachines "
    "machineqty machinequantity qtymachines parallelmachines identicalmachines availablemachines machinesavailable "
    "machineunits "
    "parallelunits numberofunits numberofstations stationcount resourcecount numberofresources anzahlmaschinen"
)
_VEHICLE = (
    "vehicle robot agv hoist crane carriedby movedby transportedby broughtby deliveredby transporter "
    "transportresource transportvehicle fahrzeug roboter"
)
_SETUP = "setup changeover machinesetup preparation prep rüstzeit ruestzeit przezbrojenie"
_UNIT = "unit timeunit unitoftime uom timeuom unitofmeasure durationunit einheit zeiteinheit"
_CYCLES = "cyclesinshop cyclesintheshop"

OPERATIONS = Kind(
    "operations",
    {
        "job": _JOB,
        "machine": _MACHINE,
        "operation": _OPERATION,
        "step": "step seq sequence position pos stage routestep operationsequence opseq oprseq operseq",
        "duration": _DURATION,
        "min": "min minimum optimistic shortest fastest lower low lowerbound bestcase",
        "suggested": "suggested mostlikely likely nominal normal expected typical standard usual mode",
        "max": "max maximum pessimistic longest slowest upper high upperbound worstcase",
        "cost": "cost price crashcost hurrycost unitcost costperunit",
        "transport": "transport transfer travel transit move transportation transportzeit",
        "quantity": _QUANTITY,
        "pallets": _PALLETS,
        "max_wait": "maxwait maximumwait maxwaiting maximumwaiting waitmax waitlimit waitinglimit maxdelay "
        "maximumdelay maxlag maximumlag maxqueue maximumqueue queuelimit maxhold maxwartezeit",
        "no_wait": "nowait zerowait",
        "blocking": "blocking blocks blocked isblocking nobuffer nobufferafter bufferless",
        "buffer": "buffer bufferafter buffersize buffercapacity bufferplaces outputbuffer hasbuffer puffer",
        "transport_after": "transportafter",
        "max_wait_after": "maxwaitafter",
        "buffer_before": "bufferbefore inputbuffer",
        "base_quantity": "basequantity baseqty basismenge",
        "setup": _SETUP,
        "needs": "needs operator worker tool tooling labour labor staff requires personnel requiredresource "
        "secondaryresource additionalresource needsoperator operatorneeded operatorrequired requiredtool "
        "requiredoperator toolrequired bediener werkzeug",
        "vehicle": _VEHICLE,
        "count": _COUNT,
        "alternatives": "alternatives alternativemachine altmachine alternatemachine eligiblemachine "
        "candidatemachine possiblemachine allowedmachine machineoptions alternativeresource alternateresource "
        "alternativeworkcenter alternateworkcenter altworkcenter alternativeworkcentre alternativestation",
        "alternative_time": "alternativetime alttime alternatetime alternativeduration altduration "
        "alternativeprocessingtime altprocessingtime",
        "route": "route routing machinesequence machineorder machineroute",
        "unit": _UNIT,
        "cycles_in_shop": _CYCLES,
        "interleave": "interleave",
    },
    (("job",), ("machine", "alternatives", "route"), (*DURATIONS, "route", "alternatives")),
    {
        "job": "billofmaterial material productionorder shoporder mo wo component model auftrag produkt artikel "
        "teil trabajo producto pieza produit pièce zlecenie zadanie",
        "machine": "wc workctr mach mc machinegroup machinetype resourcegroup resourcegrp tank maschine "
        "arbeitsplatz máquina maquina poste macchina maszyna stanowisko",
        "operation": "oper opn vorgang arbeitsgang operación opération operacja",
        "step": "operationorder operationindex opindex taskorder steporder schritt reihenfolge étape paso krok",
        "duration": "cycletime run unittime piecetime machining runhours stdtime pt dur dauer zeit "
        "bearbeitungszeit stückzeit tiempo duración duracion durée duree temps durata czas",
    },
)
BETWEEN = Kind(
    "setups or travel times",
    {
        "machine": _MACHINE,
        "vehicle": _VEHICLE,
        "from": "from fromjob fromproduct frompart fromitem previous previousjob previousproduct predecessor "
        "frommachine fromstation fromtank origin source von",
        "to": "to tojob toproduct topart toitem next nextjob nextproduct successor tomachine tostation totank "
        "destination target nach",
        "time": f"time duration travel transport transfer move emptytravel zeit dauer {_SETUP}",
        "unit": _UNIT,
    },
    (("from",), ("to",), ("time",)),
)
MACHINES = Kind(
    "machines",
    {"machine": _MACHINE, "count": f"{_COUNT} number howmany units quantity qty anzahl"},
    (("machine",), ("count",)),
    {"count": "capacity"},
)
VEHICLES = Kind(
    "vehicles",
    {"vehicle": _VEHICLE, "count": "count number howmany units quantity qty fleet fleetsize numberofvehicles anzahl"},
    (("vehicle",), ("count",)),
)
PRODUCTS = Kind(
    "quantities", {"job": _JOB, "quantity": _QUANTITY, "pallets": _PALLETS}, (("job",), ("quantity", "pallets"))
)
SETTINGS = Kind("settings", {"setting": "setting parameter option key", "value": "value"}, (("setting",), ("value",)))
#: What the rows of a table of settings may be called.
SHOP_SETTINGS = Kind("shop", {"cycles_in_shop": _CYCLES, "interleave": "interleave", "time_unit": _UNIT}, ())
SCHEDULE = Kind(
    "schedule",
    {
        "operation": _OPERATION,
        "job": _JOB,
        "machine": _MACHINE,
        "position": "position",
        "start": "start begin",
        "duration": _DURATION,
        "end": "end finish",
        "hurried_by": "hurriedby",
        "cycle_time": "cycletime cycle t takt period",
        "status": "status",
        "vehicle": "vehicle",
        "pick_up": "pickup",
        "leaves": "leaves",
        "place": "place",
        "rotation": "rotation",
        "unit": "unit",
    },
    (("operation",), ("start", "position", "machine")),
)
