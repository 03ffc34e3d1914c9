"""What a layout is handed: one instance's content, in each of the forms that layouts look at."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

from cpmodels._files.blocks import cut_into_tables
from cpmodels._files.content import Content
from cpmodels._files.files import PathLike
from cpmodels._files.headers import MOST_TITLE_ROWS, Header, best_header, header_of
from cpmodels._files.labels import folded
from cpmodels._files.notation import UNITS
from cpmodels._files.number_lines import Numbers, numbers_in, text_of
from cpmodels._files.sheets import Sheet, declared_delimiter, evident_delimiter, split_text
from cpmodels._files.vocabulary import IGNORE, OPERATIONS, Kind
from graph_eval import InputError
from graph_eval.shop.errors import shorten, suggestion

#: Each field with its header, or with several; or texts of the form FIELD=HEADER.
Columns = Mapping[str, str | Iterable[str]] | Iterable[str]

_MARKS = {None: None, "point": ".", ".": ".", "comma": ",", ",": ","}


class Reading(NamedTuple):
    """What the user has said about a file, and its name for warnings. ``kind`` has the user's own headers."""

    file: str
    decimal: str | None
    unit: Fraction | None
    kind: Kind = OPERATIONS
    sheet: str | None = None
    layout: str | None = None


@dataclass
class Source:
    """``name`` is for the instance, ``suffix`` is its file's, and its text begins on the file's line ``first_line``."""

    content: Content
    name: str
    suffix: str
    reading: Reading
    first_line: int = 1

    @cached_property
    def numbers(self) -> Numbers | None:
        """Lines of bare numbers, in text or pasted into a workbook."""
        sheets = [sheet for sheet in self.content.sheets if sheet.rows]
        if self.content.text is not None:
            return numbers_in(self.content.text, self.first_line)
        if len(sheets) == 1 and sheets[0].title and not header_of(sheets[0], self.reading.kind):
            return numbers_in(text_of(sheets[0]))
        return None

    @cached_property
    def all_tables(self) -> list[Sheet]:
        """Each sheet, or each of the tables that stand below one another on it."""
        sheets, text = self.content.sheets, self.content.text
        if not sheets and text is not None:
            sheets = (split_text(text, declared_delimiter(text[:100]) or evident_delimiter(text)),)
        titles, chosen = [sheet.title for sheet in sheets if sheet.title], self.reading.sheet
        if chosen is not None and titles and chosen not in titles:
            raise InputError(f'there is no sheet "{chosen}"{suggestion(chosen, titles)}')
        return [table for sheet in sheets if sheet.rows for table in cut_into_tables(sheet, self.reading.kind)]

    @property
    def tables(self) -> list[Sheet]:
        """None where the content is bare numbers."""
        return [] if self.numbers else self.all_tables

    @cached_property
    def candidates(self) -> list[Sheet]:
        """The tables that may hold the operations."""
        return [
            table for table in self.tables if self.reading.sheet is None or table.title in (self.reading.sheet, None)
        ]

    @cached_property
    def operations(self) -> tuple[Sheet, Header] | None:
        """The table whose header names a job, a machine and a time."""
        found = [(table, header) for table in self.candidates if (header := header_of(table, self.reading.kind))]
        if len(found) > 1:
            (one, _), (other, _) = found[:2]
            advice = "choose one with --sheet" if one.title != other.title else "keep one"
            raise InputError(f"{one.name} and {other.name} both list operations; {advice}")
        return found[0] if found else None

    def require_chosen_headers(self) -> None:
        """A slip in --column must not pass for a correction."""
        chosen = self.reading.kind.chosen
        labels = self._possible_headers() if chosen else []
        for header in chosen.keys() - set(map(folded, labels)):
            hint = suggestion(header, labels[:1000])
            raise InputError(f'--column gives "{chosen[header]}" to a header that the file does not have{hint}')

    def _possible_headers(self) -> list[str]:
        document = self.content.document
        if document is not None:
            objects = document if isinstance(document, list) else [document]
            return [key for entry in objects if isinstance(entry, dict) for key in entry]
        headers = [header.row for table in self.tables if (header := best_header(table, self.reading.kind))]
        rows = [*headers, *(row for table in self.tables for row in table.rows[:MOST_TITLE_ROWS])]
        names = re.findall(r"\b(\w++)\s*+=", self.content.text or "")
        return [*names, *(cell for row in rows for cell in row.cells if cell)]


def reading_options(
    path: PathLike, decimal: str | None, time_unit: str | None = None, columns: Columns | None = None
) -> Reading:
    if decimal not in _MARKS:
        raise InputError(f"the decimal mark must be point or comma, not {shorten(decimal)}")
    if time_unit is not None and time_unit not in UNITS:
        raise InputError(f"the time unit must be ms, s, min, h or d, not {shorten(time_unit)}")
    kind = replace(OPERATIONS, chosen=_chosen_headers(columns)) if columns else OPERATIONS
    return Reading(str(path), _MARKS[decimal], UNITS.get(time_unit or ""), kind)


def _chosen_headers(columns: Columns) -> dict[str, str]:
    if isinstance(columns, Mapping):
        listed = {
            field: given if isinstance(given, list | tuple | set) else [given] for field, given in columns.items()
        }
        columns = [f"{field}={header}" for field, headers in listed.items() for header in headers]
    chosen: dict[str, str] = {}
    known = [*OPERATIONS.synonyms, IGNORE]
    for entry in columns if isinstance(columns, Iterable) and not isinstance(columns, str) else [columns]:
        field, _, header = str(entry).partition("=")
        field = field.strip().lower().replace("-", "_").replace(" ", "_")
        if not header.strip():
            raise InputError(f'a column is given as FIELD=HEADER, such as "job=Routing ID", not as {shorten(entry)}')
        if field not in known:
            hint = suggestion(field, known) or f"; the fields are {', '.join(known)}"
            raise InputError(f"--column {entry}: there is no field {shorten(field)}{hint}")
        if chosen.setdefault(folded(header.strip()), field) != field:
            raise InputError(f"--column gives the column {shorten(header)} two fields")
    return chosen
