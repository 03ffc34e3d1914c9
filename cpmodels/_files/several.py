"""Files that hold several instances: archives, lists in JSON, tables, and the texts of OR-Library and Taillard."""

import re
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from cpmodels._files.account import Account, kept
from cpmodels._files.archives import unpack
from cpmodels._files.content import Content, content_of
from cpmodels._files.files import read_bytes
from cpmodels._files.headers import header_of
from cpmodels._files.labels import folded
from cpmodels._files.number_lines import CAPTION, NumberLine, Numbers, is_index
from cpmodels._files.sheets import Row
from cpmodels._files.source import Reading, Source
from graph_eval import InputError
from graph_eval.shop.errors import counted, shorten, suggestion

_HEADING = re.compile(r"[\s#+*=-]*+(?:instance|problem)\b[\s:=]*+([^\s:]+)[\s#+*=:-]*", re.IGNORECASE)
_MOST_LISTED = 200
_OF_INSTANCES = ("instance", "instanceid", "instancename", "problem", "problemid", "scenario")
_OF_ROWS = frozenset(["job", "jobid", "product", "part", "operations"])

#: An instance's name if it has one, its content, and the line that this begins on.
_Part = tuple[str, Content, int]


class FileEntry(NamedTuple):
    """One instance of a file, with what was noticed on the way to it. A damaged one matters only if it is wanted."""

    name: str
    source: Source | InputError
    account: Account
    #: Where in the file it is, unless it is all of it.
    place: str | None = None


def entries_of(reading: Reading, encoding: str | None, frames: Content | None = None) -> list[FileEntry]:
    name = Path(reading.file).name
    if frames:
        return [FileEntry(part.name, part, Account()) for part in _parts(Source(frames, name, "", reading))]
    with kept() as shared:
        members = unpack(read_bytes(reading.file), name)
    entries = []
    for member in members:
        place = None if member.name in (name, name.removesuffix(".gz")) else f"member {shorten(member.name, 100)}"
        path = PurePosixPath(member.name)
        with kept() as account:
            account.extend(shared)
            try:
                content = content_of(member, encoding, reading.kind, reading.file, reading.sheet)
                sources = list(_parts(Source(content, path.stem, path.suffix.lower(), reading)))
            except InputError as error:
                entries.append(FileEntry(path.stem, error, account, place))
                continue
        for source in sources:
            own = place if len(sources) == 1 else f"instance {shorten(source.name)}"
            entries.append(FileEntry(source.name, source, account, own))
    return entries


def picked(entries: list[FileEntry], pick: str | int | None) -> FileEntry:
    """By name, or else by number from 1."""
    if pick is None and len(entries) == 1:
        return entries[0]
    wish = str(pick).strip()
    if pick is not None:
        forms = [] if type(pick) is int else [wish.casefold(), PurePosixPath(wish).stem.casefold()]
        named = [entry for entry in entries if forms and entry.name == wish]
        named = named or [entry for entry in entries if entry.name.casefold() in forms]
        if len(named) == 1:
            return named[0]
        if is_index(wish) and 1 <= int(wish) <= len(entries):
            return entries[int(wish) - 1]
    listed = [f"{number} {entry.name}" for number, entry in enumerate(entries[:_MOST_LISTED], 1)]
    holds = f"holds {counted(len(entries), 'instance')}: {', '.join(listed)}"
    if len(entries) > _MOST_LISTED:
        holds += ", ..."
    if pick is None:
        raise InputError(f"the file {holds}; choose one with --pick NAME or --pick NUMBER")
    near = suggestion(wish, [entry.name for entry in entries if entry.name.casefold() != wish.casefold()])
    raise InputError(f"--pick {wish} names no single instance; the file {holds}{near}")


def _parts(whole: Source) -> Iterator[Source]:
    content = whole.content
    parts = list(_listed_shops(content.document) if content.text is None else _texts(content.text, whole.numbers))
    parts = parts or list(_named_rows(whole))
    if not parts:
        yield whole
    for number, (name, part, first_line) in enumerate(parts, 1):
        name = name or (f"{whole.name}-{number}" if len(parts) > 1 else whole.name)
        yield Source(part, name, whole.suffix, whole.reading, first_line)


def _listed_shops(document: object) -> Iterator[_Part]:
    """A list of objects is one of shops if each has lists inside it, and none is an operation or a job."""
    entries = document if isinstance(document, list) else []
    if all(
        isinstance(e, dict) and list in map(type, e.values()) and _OF_ROWS.isdisjoint(map(folded, e)) for e in entries
    ):
        yield from ((str(entry.get("name") or ""), Content(document=entry), 1) for entry in entries)


def _named_rows(source: Source) -> Iterator[_Part]:
    """One table of operations whose column "instance" tells the shops apart."""
    sheets = source.content.sheets
    header = header_of(sheets[0], source.reading.kind) if len(sheets) == 1 else None
    if not header:
        return
    column = next((column for column, label in header.others().items() if folded(label) in _OF_INSTANCES), None)
    if column is None:
        return
    groups, name = dict[str, list[Row]](), ""
    for row in sheets[0].rows[header.first :]:
        name = name if row.cells == header.row.cells else row.cell(column) or name
        groups.setdefault(name, []).append(row)
    if len(groups) > 1 and len(source.all_tables) > 1:
        raise InputError("the table lists several instances, and further tables follow it; give each its own file")
    for name, rows in groups.items() if len(groups) > 1 else ():
        own = (_without_cell(row, column) for row in (*sheets[0].rows[: header.first], *rows))
        yield name, Content(sheets=(sheets[0]._replace(rows=[row for row in own if any(row.cells)]),)), 1


def _without_cell(row: Row, column: int) -> Row:
    return Row(row.number, row.cells[:column] + row.cells[column + 1 :])


def _texts(text: str, numbers: Numbers | None) -> Iterator[_Part]:
    if not numbers:
        return
    lines = text.split("\n")
    starts = _headed_starts(lines, numbers.lines) or _counted_starts(numbers.lines)
    for (start, name), (end, _) in pairwise([*starts, (len(lines), "")]) if len(starts) > 1 else ():
        # An instance's text ends as the file does, so that a cut in its last line shows.
        yield name, Content(text="\n".join(lines[start:end]) + "\n" * (end < len(lines))), start + 1


def _headed_starts(lines: list[str], numeric: list[NumberLine]) -> list[tuple[int, str]]:
    """Where each instance begins, with its name: at "instance la01", or at the caption of its sizes."""
    has_numbers = {line.number - 1 for line in numeric}
    starts, lengths = list[tuple[int, str]](), list[int]()
    heading: tuple[int, str] | None = None
    for index, line in enumerate(lines):
        if index in has_numbers:
            # A caption between the sizes and their rows begins nothing.
            if not starts or (heading and (heading[1] or lengths[-1] > 1)):
                starts.append(heading or (0, ""))
                lengths.append(0)
            lengths[-1] += 1
            heading = None
        elif named := _HEADING.fullmatch(line[:200]):
            heading = index, named[1]
        elif not heading and CAPTION.search(line[:200]):
            heading = index, ""
    if len(starts) > 1 and starts[1][1] and not starts[0][1] and lengths[0] == 1:
        del starts[0]  # That was a stray number in the preface.
    return starts if len(starts) > 1 else []


def _counted_starts(lines: list[NumberLine]) -> list[tuple[int, str]]:
    """Instances that simply follow one another, each with as many lines as its sizes say."""
    starts, at = [], 0
    while at < len(lines):
        words = lines[at].words
        if not (2 <= len(words) <= 6 and all(map(is_index, words[:2]))):
            return []
        jobs, machines = int(words[0]), int(words[1])
        ends = [at + 1 + rows for rows in (jobs, 2 * jobs, machines) if rows]
        is_network = len(words) == 3 and len(lines) == 1 + jobs + machines and len(lines[1].words) == 2
        if not at and (len(lines) in ends[:2] or is_network):
            return []
        # The next line of sizes is as long as this one, and unlike the row above it.
        inner = [end for end in ends if end < len(lines)]
        ends = [end for end in inner if len(lines[end].words) == len(words) != len(lines[end - 1].words)] or [
            end for end in ends if end == len(lines)
        ]
        if not ends:
            return []
        starts.append((lines[at].number - 1, ""))
        at = ends[0]
    return starts
