"""What a layout is, and what it is handed: one instance's content, in each of the forms that layouts look at."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

from cpmodels._files.content import Content
from cpmodels._files.files import PathLike
from cpmodels._files.finding import Grid, begins_from_to_matrix, is_title, tables_of
from cpmodels._files.headers import MOST_TITLE_ROWS, header_of
from cpmodels._files.labels import folded, is_harmless
from cpmodels._files.notation import UNITS
from cpmodels._files.number_lines import Numbers, numbers_in, text_of
from cpmodels._files.sheets import declared_delimiter, evident_delimiter, is_numeric, split_text
from cpmodels._files.vocabulary import IGNORE, ONE_PRODUCT, OPERATIONS, PRODUCTS, Kind
from graph_eval import InputError, Instance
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
    #: Whether each time stands where its machine is expected.
    is_time_first: bool = False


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
    def all_tables(self) -> list[Grid]:
        """Each sheet, or each of the tables that stand below one another on it."""
        sheets, text = self.content.sheets, self.content.text
        if not sheets and text is not None:
            sheets = (split_text(text, declared_delimiter(text[:100]) or evident_delimiter(text)),)
        titles, chosen = [sheet.title for sheet in sheets if sheet.title], self.reading.sheet
        if chosen is not None and titles and chosen not in titles:
            raise InputError(f'there is no sheet "{chosen}"{suggestion(chosen, titles)}')
        return [grid for sheet in sheets if sheet.rows for grid in tables_of(sheet, self.reading.kind)]

    @property
    def tables(self) -> list[Grid]:
        """None where the content is bare numbers."""
        return [] if self.numbers else self.all_tables

    @cached_property
    def candidates(self) -> list[Grid]:
        """The tables that may hold the operations."""
        return [
            grid for grid in self.tables if self.reading.sheet is None or grid.sheet.title in (self.reading.sheet, None)
        ]

    @cached_property
    def operations(self) -> Grid | None:
        """The table whose header names a job, a machine and a time; or else one of a single product."""
        found = [grid for grid in self.candidates if grid.kind is OPERATIONS]
        found = found or [grid for grid in self.candidates if grid.kind is ONE_PRODUCT]
        if len(found) > 1:
            one, other = (grid.sheet for grid in found[:2])
            advice = "choose one with --sheet" if one.title != other.title else "keep one"
            raise InputError(
                f'{one.name} and {other.name} both list operations; {advice}, or join them under a "job" column'
            )
        return found[0] if found else None

    @cached_property
    def matrices(self) -> list[Grid]:
        """The tables that may have a row for each job, since they are of no known kind."""

        def may_be_one(grid: Grid) -> bool:
            labels = grid.header.row.cells
            if is_title(grid.header.row) or (grid.kind and (grid.kind is not PRODUCTS or sum(map(bool, labels)) < 4)):
                return False
            if all(map(is_harmless, labels[1:])):
                return False
            is_about_jobs = all(map(is_numeric, labels[1:])) and (len(self.tables) == 1 or grid.subject)
            return bool(is_about_jobs) or not begins_from_to_matrix(grid.matrix, 0)

        return list(filter(may_be_one, self.tables))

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
        labels = re.findall(r"\b(\w++)\s*+=", self.content.text or "")
        for grid in self.tables:
            rows = [grid.header.row, *grid.sheet.rows[:MOST_TITLE_ROWS], *grid.sheet.rows[-MOST_TITLE_ROWS:]]
            labels += [*(cell for row in rows for cell in row.cells if cell), *grid.captions]
        return labels


class Layout(NamedTuple):
    """``read`` gives the shop if the whole file fits, and None if the file is clearly not of this layout.

    It raises `InputError` for a file that looks like its own but has a fault. ``name`` is what `--layout` takes.
    Where several layouts fit, a file name that ends in ``suffix`` speaks for this one.
    """

    name: str
    description: str
    read: Callable[[Source], Instance | None]
    suffix: str | None = None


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
