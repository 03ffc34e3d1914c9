"""Durations that are not given for one piece: rates, times for a hundred, and a planning system's base quantity."""

from fractions import Fraction

from cpmodels._files.account import note
from cpmodels._files.files import located, warn
from cpmodels._files.headers import flag
from cpmodels._files.labels import is_for_a_lot, pieces_in, rate_unit
from cpmodels._files.notation import Notation, Time
from cpmodels._files.tables.records import Listing, Record
from cpmodels._files.vocabulary import DURATIONS, IGNORE
from graph_eval import InputError
from graph_eval.shop.errors import shorten
from graph_eval.shop.exact import to_count


def bring_to_one_piece(
    listing: Listing, records: list[Record], times: list[dict[str, Time]], notation: Notation
) -> None:
    """``times`` has the times of each record, and is changed in place."""
    for field in filter(listing.labels.__contains__, DURATIONS):
        label = listing.labels[field]
        _doubt_lots(label, listing)
        is_rate, pieces = rate_unit(label) is not None, pieces_in(label)
        if not is_rate and not pieces and "base_quantity" not in listing.labels:
            continue
        for record, own in zip(records, times, strict=True):
            if field not in own:
                continue
            with located(record.place):
                if is_rate:
                    value = _time_at_rate(own[field].value, label)
                else:
                    value = own[field].value / (pieces or _base_quantity(record, notation))
            if value != own[field].value:
                note(f"the column {shorten(label)} was converted to the time of one piece")
            own[field] = own[field]._replace(value=value)


def _time_at_rate(rate: Fraction, label: str) -> Fraction:
    if rate <= 0:
        raise InputError(f"the rate under {shorten(label)} must be above 0")
    return 1 / rate


def _base_quantity(record: Record, notation: Notation) -> int:
    return to_count(notation.number(record.cells.get("base_quantity", "1"), "base quantity"), "base quantity")


def _doubt_lots(label: str, listing: Listing) -> None:
    if is_for_a_lot(label) and (quantity := listing.labels.get("quantity")):
        warn(
            f"{shorten(quantity)} was read as a number of lots, each of which takes {shorten(label)}; "
            f"if it is the pieces in one lot, give {flag(IGNORE, quantity)}"
        )
