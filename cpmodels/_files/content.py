"""What a file holds, found from its content and not from its name."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from cpmodels._files import json_text
from cpmodels._files.files import PathLike, decode, read_bytes, write_atomically
from cpmodels._files.headers import MOST_TITLE_ROWS, Kind, best_header
from cpmodels._files.sheets import DELIMITERS, Sheet, Table, declared_delimiter, join_text, split_text
from graph_eval import InputError

TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx")

_OTHER_FILES = {
    b"\xd0\xcf\x11\xe0": "this is an old Excel file, or one with a password; save it as xlsx or CSV",
    b"\x1f\x8b": "this file is compressed; unpack it first",
    b"%PDF": "this is a PDF; save the table as xlsx or CSV",
}


class Content(NamedTuple):
    """A JSON ``document``, or ``sheets``, or plain ``text``. Text with only part of a header comes with its sheet."""

    document: Any = None
    sheets: tuple[Sheet, ...] = ()
    text: str | None = None


def load(path: PathLike, encoding: str | None, kind: Kind, with_hidden: bool = False) -> Content:
    data = read_bytes(path)
    for mark, advice in _OTHER_FILES.items():
        if data.startswith(mark):
            raise InputError(advice)
    if data.startswith(b"PK\x03\x04"):
        from cpmodels._files.workbooks import read_workbook

        return Content(sheets=tuple(read_workbook(data, with_hidden)))
    text = decode(data, encoding, str(path))
    if json_text.looks_like_json(text):
        return Content(document=json_text.parse(text))
    scores = {}
    for delimiter in declared_delimiter(text[:100]) or DELIMITERS:
        if header := best_header(split_text(text[:200_000], delimiter, MOST_TITLE_ROWS), kind):
            # Spaces also split a description into words, so they count only where nothing else does.
            scores[delimiter] = not header.lacks(kind), delimiter != " ", len(header.columns)
    if not scores:
        if Path(path).suffix.lower() == ".json" and not text.lstrip()[0].isdigit():
            json_text.parse(text)
        return Content(text=text)
    delimiter = max(scores, key=scores.__getitem__)
    if scores[delimiter][:2] == (True, True):
        return Content(sheets=(split_text(text, delimiter),))
    return Content(sheets=(split_text(text, delimiter, None if scores[delimiter][0] else MOST_TITLE_ROWS),), text=text)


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
