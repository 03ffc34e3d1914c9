"""What a file holds, found from its content and not from its name."""

import datetime
import re
import sys
from collections.abc import Iterable, Mapping
from numbers import Number
from pathlib import Path
from typing import Any, NamedTuple

from cpmodels._files import json_text
from cpmodels._files.archives import ZIP, Member, unpack
from cpmodels._files.files import PathLike, decode, read_bytes, write_atomically
from cpmodels._files.headers import MOST_TITLE_ROWS, Header, best_header, header_of
from cpmodels._files.sheets import (
    DELIMITERS,
    Row,
    Sheet,
    Table,
    Typed,
    aligned_under,
    declared_delimiter,
    evident_delimiter,
    join_text,
    split_text,
)
from cpmodels._files.vocabulary import ONE_PRODUCT, Kind, as_told
from graph_eval import InputError

TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx")

_OTHER_FILES = {
    b"\xd0\xcf\x11\xe0": "this is an old Excel file, or one with a password; save it as xlsx or CSV",
    **dict.fromkeys(
        [b"\x1f\x8b", b"BZh91AY", b"\xfd7zXZ", b"7z\xbc\xaf", b"Rar!\x1a"], "this file is compressed; unpack it first"
    ),
    b"%PDF": "this is a PDF; save the table as xlsx or CSV",
}


class Content(NamedTuple):
    """A JSON ``document``, or ``sheets``, or plain ``text``. Text that may be a table comes with its sheet."""

    document: Any = None
    sheets: tuple[Sheet, ...] = ()
    text: str | None = None


def load(path: PathLike, encoding: str | None, kind: Kind) -> Content:
    """The content of a file that holds one thing."""
    members = unpack(read_bytes(path), Path(path).name)
    if len(members) > 1:
        raise InputError(f"the archive holds {len(members)} files; unpack the one that you mean")
    return content_of(members[0], encoding, kind, str(path))


def content_of(member: Member, encoding: str | None, kind: Kind, file: str, sheet: str | None = None) -> Content:
    for mark, advice in _OTHER_FILES.items():
        if member.data.startswith(mark):
            raise InputError(advice)
    if member.data.startswith(ZIP):
        from cpmodels._files.workbooks import read_workbook

        return Content(sheets=tuple(read_workbook(member.data, sheet)))
    text = decode(member.data, encoding, file)
    if json_text.looks_like_json(text):
        return Content(document=json_text.parse(text))
    scores = {}
    for delimiter in declared_delimiter(text[:100]) or DELIMITERS:
        if header := best_header(split_text(text[:200_000], delimiter, MOST_TITLE_ROWS), kind):
            # Spaces also split a description or a header into words, so they count only where nothing else does.
            if delimiter == " " and (other := evident_delimiter(text)) != " " and other in "".join(header.row.cells):
                continue
            scores[delimiter] = not header.lacks(kind), delimiter != " ", len(header.columns)
    if not scores and member.name.lower().endswith(".json") and not text.lstrip()[0].isdigit():
        json_text.parse(text)
    delimiter = max(scores, key=scores.__getitem__, default=" ")
    if (
        delimiter == " "
        and (scores or evident_delimiter(text) == " ")
        and (header := _spaced_header(text[:200_000], kind))
    ):
        return Content(sheets=(aligned_under(split_text(text, " "), header.row, text),), text=text)
    is_table = delimiter != " " and scores[delimiter][0]
    return Content(sheets=(split_text(text, delimiter),)) if is_table else Content(text=text)


def _spaced_header(text: str, kind: Kind) -> Header | None:
    """Its labels may have several words, where more than one space stands between them."""
    narrow = split_text(text, " ", MOST_TITLE_ROWS)
    if evident_delimiter(text) != " ":
        return header_of(narrow, kind)
    kind = as_told(ONE_PRODUCT, kind) if kind.name == ONE_PRODUCT.name else kind
    wide = split_text(re.sub(r"(?m)(?<=\S)  +(?=\S)", "\t", text), "\t", MOST_TITLE_ROWS)
    found = (header_of(sheet, kind) for sheet in (wide, narrow))
    return next(filter(None, found), None)


def content_of_frames(given: object) -> Content | None:
    """A DataFrame as a sheet, or a dict of them as a workbook. None for anything else."""
    pandas = sys.modules.get("pandas")  # Whoever has a DataFrame has imported it.
    frames: dict[Any, Any] = dict(given) if isinstance(given, Mapping) else {None: given}
    if not pandas or not frames or not all(isinstance(frame, pandas.DataFrame) for frame in frames.values()):
        return None
    sheets = []
    for title, frame in frames.items():
        has_header = not isinstance(frame.columns, pandas.RangeIndex)
        has_names = any(frame.index.names) or not pandas.api.types.is_integer_dtype(frame.index)
        columns = (" ".join(map(str, label)) if type(label) is tuple else label for label in frame.columns)
        header = [*frame.index.names, *columns] if has_names else list(columns)
        lines = [header] if has_header else []
        for name, *values in frame.astype(object).where(frame.notna(), None).itertuples(name=None):
            lines.append([*(name if type(name) is tuple else [name]), *values] if has_names else values)
        rows = (Row(number, list(map(as_text, line))) for number, line in enumerate(lines, 1 - has_header))
        sheets.append(Sheet([row for row in rows if any(row.cells)], title and str(title), row_word="row"))
    return Content(sheets=tuple(sheets))


def as_text(value: Any) -> str:
    """A value of Python as a cell."""
    if isinstance(value, list | tuple):
        return "; ".join(map(as_text, value))
    if isinstance(value, datetime.timedelta):
        return Typed(f"{value.total_seconds():f} s")
    if isinstance(value, Number) and not isinstance(value, bool):
        return Typed(str(value).removesuffix(".0"))
    return "" if value is None else str(value).strip()


def save_tables(path: PathLike, tables: Mapping[str, Table]) -> None:
    """As the sheets of a workbook, or as text with a blank line between them."""
    suffix = Path(path).suffix.lower()
    if suffix == ".xlsx":
        from cpmodels._files.workbooks import write_workbook

        write_atomically(path, write_workbook(tables))
    else:
        rows = [row for table in tables.values() for row in (*table, ())]
        write_atomically(path, join_text(rows[:-1], "\t" if suffix == ".tsv" else ","))


def suffix_among(path: PathLike, known: Iterable[str]) -> str:
    suffix = Path(path).suffix.lower()
    if suffix not in known:
        raise InputError(f"{path}: the file's name must end in one of {', '.join(known)}")
    return suffix
