"""What one label says: the field and the unit in a header, the subject of a title, and whether it may be left out."""

import re
import unicodedata
from collections.abc import Collection, Iterable, Iterator, Mapping
from fractions import Fraction
from functools import lru_cache
from typing import Literal, NamedTuple

from cpmodels._files.notation import MINUTE, UNITS, named_unit
from cpmodels._files.vocabulary import DURATIONS, OPERATIONS, TIMES, Kind
from graph_eval.shop.errors import shorten

TIME_WORDS = frozenset(["time", "times", "duration", "durations", "processing", "proc", "p"])
NUMBER_WORDS = frozenset(["id", "no", "nr", "num", "number", "code"])
_STEP_WORD = "(?:o|op|oper|operation|step|task|stage)"
#: The label of one step of a route, with its number.
STEP = re.compile(rf"(?:{_STEP_WORD}[\W_]*)?(\d{{1,6}})(?:st|nd|rd|th)?(?: {_STEP_WORD})?", re.IGNORECASE)
A_MACHINE = re.compile(r"(m|mc|machine|station|stage|maschine)[\W_]*(\d+|[\W_][a-z])", re.IGNORECASE)
#: The labels beside a matrix that are no machine and no step.
BESIDE_A_MATRIX = re.compile(
    r"\b(total|sum|average|mean|due|date|deadline|release|arrival|priority|weight|cost|price|profit|notes?|comments?|"
    r"remarks?|description|customer|status|makespan|rank|size|lot|index|unnamed)\b|^(id|no|nr)$"
)

_FILLERS = NUMBER_WORDS | {"name", "value", "the"}
_TIMED = (
    *TIMES,
    "alternative_time",
    "alternative_setup",
    "time",
    "start",
    "end",
    "pick_up",
    "hurried_by",
    "cycle_time",
    "cost",
)
_TIMED += ("from_plus", "to_plus")
_PIECES = ("unit", "piece", "part", "item", "pc", "pcs", "each", "cycle")
# Databases write headers in one case, and without spaces.
_GLUED = re.compile(
    r"\b(job|product|part|item|order|routing|machine|resource|station|workcenter|workcentre|operation|op|task|step)"
    r"(id|no|nr|num|number|name|code)\b"
)
_OF_TIMES = re.compile(r"\b(times?|durations?|dur|proc|processing|pt|p|d|t|zeiten|dauer)\b")
_OF_MACHINES = re.compile(
    r"\b(machines?|mach|mc|ms?|routes?|routings?|sequences?|orders?|ordering|resources?|stations?|maschinen)\b"
)
#: Words for a time that is not that of processing.
_OF_OTHERS = re.compile(r"set ?up|change ?over|rüst|transport|travel|release|due|wait|lag|start|cost|seed")

# What cannot change a cyclic schedule: remarks, money, dates, calendars and the sizes of things.
_HARMLESS = re.compile(
    r"\b(totals?|sum|average|mean|due|dates?|deadline|release|arrival|priority|weights?|costs?|prices?|profit|revenue|"
    r"margin|notes?|comments?|remarks?|description|desc|customer|client|status|makespan|index|unnamed|colou?r|drawing|"
    r"revision|life|supplier|shifts?|calendar|position|distances?|location|utili[sz]ation|"
    r"(lot|batch) (id|no|number|code)|(h|hrs|hours|min|minutes) (per |a )?(day|week|shift|month)|readme|about|"
    r"capacit\w+ (\w+ )?(h|hrs?|hours?|min|minutes)|"
    r"(daily|weekly|monthly) (capacity|hours)|available (h|m|t|c)\w*)\b|^(id|no|nr)$"
)
_OF_THE_SHOP = re.compile(
    r"\b(pred|succ|preced|depend|prereq|follow|after|before|prev|next|parent|assembl|wait|delay|lag\b|queue|dwell|cool|"
    r"overlap|set ?up|change ?over|teardown|clean|transport|travel|transfer|buffer|blocking|operators?\b|workers?\b|"
    r"crew|staff|people|persons|headcount|manpower|skill|tool|fixture|pallet|mou?ld|jig|resource|robot|vehicle|lots?\b|"
    r"batch|quantit|qty|demand|volume|cavit|yield|scrap|efficien|oee|speed|factor|rework|repeat|parallel|capacit|slots|"
    r"links?\b|holds?\b|machines\b|alternat)"
)
_FACTOR = re.compile(r"efficien|oee|yield|speed|factor|\blots?\b|batch|cavit|repeat|parallel|capacit|quantit|qty")
_WORKER = re.compile(
    r"\b(operator|worker|setter|helper|labou?r(er)?|technician|machinist|turner|fitter|mechanic|attendant|assistant|"
    r"analyst|crew|staff|person(nel)?|human|employee|bediener|werker)s?\d*( \w{1,2})?$"
)
# Times that report on a plan or on costs, and bind nothing.
_REPORTED = re.compile(r"\b(start|end|finish|completion|lead|flow|actual|labou?r|available|idle|created|updated)\b")
# A unit in brackets that makes a number a measure, and no count or step.
_MEASURE = re.compile(r"[/%°]|\b(per|[mck]?m|met(er|re)s?|ft|inch|kg|t|l|lit(er|re)s?|kw)\b", re.IGNORECASE)

_PIECE = r"(?:pcs?|pieces?|parts?|units?|items?|stk|ea)"
_RATE = re.compile(rf"\b{_PIECE}\.? ?(?:/|per) ?([a-z]+)", re.IGNORECASE)
_RATE_WORDS = frozenset(["rate", "run", "output", "production", "speed", "throughput", "standard", "std", "in"])
_FOR_SEVERAL = re.compile(rf"(?:/|\bper) ?([1-9]\d{{0,5}})(?: ?{_PIECE})?\b", re.IGNORECASE)
_FOR_A_LOT = re.compile(r"(?:/|\bper) ?(?:lot|batch)\b", re.IGNORECASE)
_SIDE = re.compile(
    r"\b(?:(?:(?:before|after|to|from|until|since) )?(?:the )?(next|previous|prev)|(before|after))\b\.?"
    r"(?: (?:this |the )?(?:op|operation|step|station|machine|process)\b)?",
    re.IGNORECASE,
)
#: The field that a column has if it speaks of what comes before its operation, and if of what comes after.
_BY_SIDE = {
    "transport": ("transport", "transport_after"),
    "max_wait": ("max_wait", "max_wait_after"),
    "buffer": ("buffer_before", "buffer"),
    "blocking": (None, "blocking"),
    "setup": ("setup", None),
    "vehicle": ("vehicle", None),
}


class Meaning(NamedTuple):
    """Of two columns for one field, the one with the lower ``rank`` has it."""

    field: str | None = None
    unit: Fraction | None = None
    rank: int = 0


CHOSEN, OWN_NAME, SYNONYM, FALLBACK, LAST_RESORT = range(5)


@lru_cache(maxsize=4096)
def words(label: str) -> tuple[str, ...]:
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-zD])", " ", unicodedata.normalize("NFKC", label[:100]))
    return tuple(re.findall(r"[^\W_]+", _GLUED.sub(r"\1 \2", spaced.casefold())))


def folded(label: str) -> str:
    """The same for all ways to type one label."""
    return "".join(words(label)) or label


def loose(name: str) -> str:
    """The same for names that differ only in case or spacing. Unlike a label's, a name's other marks matter."""
    return re.sub(r"[\s_]+|(?<=[^\W\d])-", "", unicodedata.normalize("NFKC", name).casefold()).rstrip(".")


def quoted(labels: Iterable[str], most: int = 12) -> str:
    shown = [shorten(label) for label in labels]
    rest = f" and {len(shown) - most} more" if len(shown) > most else ""
    return ", ".join(shown[:most]) + rest


def are_siblings(names: Collection[str]) -> bool:
    """Whether names differ only in a number or a last letter, as M1 and M2 do, or "lathe A" and "lathe B"."""
    stems = {re.sub(r"\d+|(?<=[ _-])[a-z]$", "0", name[:200].lower()) for name in names}
    return len(stems) == 1 and "0" in stems.pop()


def near_misses(uses: Mapping[str, int]) -> Iterator[tuple[str, str]]:
    """Each name that is used once, with one that a slip of a single key would turn into it.

    >>> list(near_misses({"setter": 3, "seter": 1, "lathe 1": 1, "lathe 2": 4}))
    [('seter', 'setter')]
    """
    shortened: dict[str, str] = {}
    for name in sorted(uses, key=uses.__getitem__, reverse=True):
        key = name.casefold()
        # Names of one series differ in a digit, or in a last letter that stands apart.
        places = range(len(key) - bool(re.search(r"[\W\d_][^\W\d]$|[a-z][A-Z]$", name))) if len(key) > 3 else ()
        forms = [key, *(key[:place] + key[place + 1 :] for place in places if key[place].isalpha())]
        for other in dict.fromkeys(shortened.setdefault(form, name) for form in forms):
            if uses[name] == 1 and loose(other) != loose(name):
                yield name, other


def matrix_subject(title: str) -> Literal["times", "machines"] | None:
    """Which of a job shop's two matrices a title or a key names.

    >>> [matrix_subject(title) for title in ("Machines Sequence", "job_task_duration", "setup times")]
    ['machines', 'times', None]
    """
    text = " ".join(words(title))
    if _OF_OTHERS.search(text):
        return None
    return "times" if _OF_TIMES.search(text) else "machines" if _OF_MACHINES.search(text) else None


def unit_in(label: str) -> Fraction | None:
    """The unit of time at the end of a label, or in its brackets."""
    if bracketed := re.search(r"[(\[]([^()\[\]]*)[)\]]", label[:100]):
        return named_unit(bracketed[1])
    said = _without_per_piece(words(label))
    return UNITS.get(said[-1]) if said and (len(said) > 1 or len(said[0]) > 3) else None


def is_harmless(label: str) -> bool:
    return bool(_HARMLESS.search(" ".join(words(label))))


def may_change_the_shop(label: str) -> bool:
    """Whether a label that is no field speaks of a sequence, a time, a resource or an amount.

    >>> [may_change_the_shop(label) for label in ("Queue time", "Lot size", "Setup cost", "Lead time", "Family")]
    [True, True, False, False, False]
    """
    return not is_harmless(label) and (bool(_OF_THE_SHOP.search(" ".join(words(label)))) or is_a_time(label))


def is_a_factor(label: str) -> bool:
    """Whether 1 under this label changes nothing."""
    return bool(_FACTOR.search(" ".join(words(label))))


def is_worker(name: str) -> bool:
    return not name.startswith('"') and bool(_WORKER.search(" ".join(words(name))))


def is_a_time(label: str) -> bool:
    said = words(label)
    has_word = any(word in ("time", "times", "runtime", "duration") or (word[1:] and word in UNITS) for word in said)
    return (has_word or bool(unit_in(label) and said[-1] != "m")) and not _REPORTED.search(" ".join(said))


def is_a_run_time(label: str) -> bool:
    """Whether a label such as "Task runtime" or "Bake time" can stand for the duration."""
    is_other = _OF_THE_SHOP.search(" ".join(words(label))) or not {"from", "to"}.isdisjoint(words(label))
    return is_a_time(label) and not is_harmless(label) and not is_other


def stated_unit(label: str) -> Fraction | None:
    """The unit of time in a label, wherever it stands: "Hours per piece", "run hrs", "time (s)"."""
    label = _without(_FOR_A_LOT, _without(_FOR_SEVERAL, label))
    units = {UNITS[word] for word in words(label) if word in UNITS and len(word) > 1 and word != "min"}
    return unit_in(label) or (units.pop() if len(units) == 1 else None)


def rate_unit(label: str) -> Fraction | None:
    """The hour of "pcs/h"."""
    rate = _RATE.search(_spaced(label))
    return UNITS.get(rate[1].lower()) if rate else None


def pieces_in(label: str) -> int | None:
    """The 100 of "min/100 pcs"."""
    several = _FOR_SEVERAL.search(_spaced(label))
    return int(several[1]) if several else None


def is_for_a_lot(label: str) -> bool:
    return bool(_FOR_A_LOT.search(_spaced(label)))


def without_unit(label: str) -> str:
    return re.sub(r"[(\[][^()\[\]]*[)\]]", "", label[:200]).strip() if unit_in(label) else label


@lru_cache(maxsize=4096)
def meaning(label: str, kind: Kind) -> Meaning:
    """The field and the unit that a column's header names."""
    label = label[:100]
    if label.isdigit() and not kind.chosen:
        return Meaning()
    if chosen := kind.chosen.get(folded(label)):
        unit = rate_unit(label) or stated_unit(label)
        return Meaning(chosen, unit if chosen in _TIMED else None, CHOSEN)
    found = _qualified(label, kind) if kind.name == OPERATIONS.name else None
    return _plain_meaning(label, kind) if found is None else found


def _qualified(label: str, kind: Kind) -> Meaning | None:
    """Words that change what a field's name says: a rate, a time for several pieces, and "before" or "after"."""
    if unit := rate_unit(label):
        if _RATE_WORDS.issuperset(words(_without(_RATE, label))):
            return Meaning("duration", unit, LAST_RESORT)
        return Meaning() if _plain_meaning(label, kind).field in _TIMED else None
    if pieces_in(label) or is_for_a_lot(label):
        found = _plain_meaning(_without(_FOR_A_LOT, _without(_FOR_SEVERAL, label)), kind)
        if found.field in DURATIONS:
            return found._replace(rank=LAST_RESORT)
        if found.field in TIMES:
            return Meaning() if pieces_in(label) else found
    if side := _SIDE.search(_spaced(label)):
        found = _plain_meaning(_without(_SIDE, label), kind)
        if found.field in _BY_SIDE:
            is_after = (side[1] or side[2]).lower() in ("next", "after")
            return found._replace(field=_BY_SIDE[found.field][is_after])
    return None


def _spaced(label: str) -> str:
    return label[:100].replace("_", " ")


def _without(pattern: re.Pattern[str], label: str) -> str:
    rest = re.sub(r"(?<=[(\[])[ ,]+|[ ,]+(?=[)\]])", "", pattern.sub("", _spaced(label)))
    return re.sub(r"\(\)|\[\]", "", rest).strip()


def _plain_meaning(label: str, kind: Kind) -> Meaning:
    said = _without_per_piece(words(label.replace("/", " per ")))
    for form in (words(label), said):
        if (found := _named(form, kind)).field:
            return found
    if bracketed := re.fullmatch(r"(.+?)[(\[](.*)[)\]]\W*", label, re.DOTALL):
        found, unit = _named(_without_per_piece(words(bracketed[1])), kind), named_unit(bracketed[2])
        # Brackets that hold anything but a unit may change the meaning, as in "time (cleaning)".
        if not unit and bracketed[2].isalpha() and found.field in ("duration", "time"):
            return Meaning()
        if found.field in ("step", "count", "capacity", "buffer") and (unit or _MEASURE.search(bracketed[2])):
            return Meaning()
        return found._replace(unit=unit if found.field in _TIMED else None)
    if unit := unit_in(label):
        rest = tuple(word for word in said[:-1] if word not in ("in", "per"))
        found = _named(_without_per_piece(said[:-1]), kind)
        found = found if found.field else _named(rest or ("time",), kind)
        if found.field in _TIMED:
            return found._replace(unit=unit)
    if unit := stated_unit(label):
        found = _named((*(word for word in said if word not in UNITS and word != "in"), "time"), kind)
        if found.field in _TIMED and not is_harmless(label):
            return Meaning(found.field, unit, max(found.rank, FALLBACK))
    if "demand" in said and "quantity" in kind.synonyms and _FILLERS.isdisjoint(said) and "date" not in said:
        return Meaning("quantity", None, FALLBACK)
    return Meaning()


def is_own_name(label: str, field: str) -> bool:
    return words(without_unit(label.strip('"'))) == words(field)


def chosen_field(label: str, kind: Kind) -> str | None:
    """What --column says that a label is."""
    return kind.chosen.get(folded(label)) if label else None


def in_minutes(label: str, found: Meaning) -> Meaning:
    """With no maximum beside it, "time (min)" is a time in minutes."""
    if found.field != "min" or found.rank == CHOSEN or words(label)[0] not in TIME_WORDS:
        return found
    return Meaning("duration", MINUTE, OWN_NAME if words(label)[0] == "duration" else SYNONYM)


def _without_per_piece(said: tuple[str, ...]) -> tuple[str, ...]:
    """Without the end of "time per piece", or of "time (min/pc)"."""
    if len(said) < 3 or said[-1] not in _PIECES:
        return said
    return said[:-2] if said[-2] == "per" else said[:-1] if said[-2] in UNITS and said[-1] != "unit" else said


def _named(said: tuple[str, ...], kind: Kind) -> Meaning:
    # The s of "time (s)" is a unit, and not a plural.
    for dropped in (frozenset[str](), _FILLERS, _FILLERS | TIME_WORDS) if "s" not in said else ():
        key = "".join(word for word in said if word not in dropped)
        key = key if key in kind.fields else key.removesuffix("s")
        if not (field := kind.fields.get(key)):
            continue
        # "Machine time" is no machine, and "setup code" is no time.
        misfits = NUMBER_WORDS | {"name"} if field in _TIMED else TIME_WORDS
        if misfits & dropped.intersection(said):
            return Meaning()
        is_fallback = key in kind.fallbacks.get(field, "").split()
        return Meaning(field, None, FALLBACK if is_fallback else OWN_NAME if said[0] == field else SYNONYM)
    return Meaning()
