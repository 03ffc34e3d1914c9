"""Files that hold several instances: archives, lists in JSON, and the texts of OR-Library and Taillard."""

import re
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from cpmodels._files.account import Account, kept
from cpmodels._files.archives import Member, unpack
from cpmodels._files.content import Content, content_of
from cpmodels._files.files import read_bytes
from cpmodels._files.number_lines import CAPTION, Line, is_index
from cpmodels._files.source import Reading, Source
from graph_eval import InputError
from graph_eval.seam.data import shorten, suggestion

_HEADING = re.compile(r"[\s#+*=-]*+(?:instance|problem)\b[\s:=]*+([^\s:]+)[\s#+*=:-]*", re.IGNORECASE)
_MOST_LISTED = 200


class Entry(NamedTuple):
    """One instance of a file, with what was noticed on the way to it. A damaged one matters only if it is wanted."""

    name: str
    source: Source | InputError
    account: Account
    #: Where in the file it is, unless it is all of it.
    place: str | None = None


def entries_of(reading: Reading, encoding: str | None) -> list[Entry]:
    name = Path(reading.file).name
    with kept() as shared:
        members = unpack(read_bytes(reading.file), name)
    entries = []
    for member in members:
        place = None if member.name in (name, name.removesuffix(".gz")) else f"member {shorten(member.name, 100)}"
        with kept() as account:
            account.extend(shared)
            try:
                sources = list(_sources(member, reading, encoding))
            except InputError as error:
                entries.append(Entry(PurePosixPath(member.name).stem, error, account, place))
                continue
        for source in sources:
            own = place if len(sources) == 1 else f"instance {shorten(source.name)}"
            entries.append(Entry(source.name, source, account, own))
    return entries


def picked(entries: list[Entry], pick: str | int | None) -> Entry:
    """By name, or else by number from 1."""
    if pick is None and len(entries) == 1:
        return entries[0]
    wish = str(pick).strip()
    if pick is not None:
        spellings = [] if type(pick) is int else [wish.casefold(), PurePosixPath(wish).stem.casefold()]
        named = [entry for entry in entries if spellings and entry.name == wish]
        named = named or [entry for entry in entries if entry.name.casefold() in spellings]
        if len(named) == 1:
            return named[0]
        if is_index(wish) and 1 <= int(wish) <= len(entries):
            return entries[int(wish) - 1]
    listed = [f"{number} {entry.name}" for number, entry in enumerate(entries[:_MOST_LISTED], 1)]
    holds = f"holds {len(entries)} instance{'s' * (len(entries) > 1)}: {', '.join(listed)}"
    holds += ", ..." * (len(entries) > _MOST_LISTED)
    if pick is None:
        raise InputError(f"the file {holds}; choose one with --pick NAME or --pick NUMBER")
    near = suggestion(wish, [entry.name for entry in entries if entry.name.casefold() != wish.casefold()])
    raise InputError(f"--pick {wish} names no single instance; the file {holds}{near}")


def _sources(member: Member, reading: Reading, encoding: str | None) -> Iterator[Source]:
    content = content_of(member, encoding, reading.kind, reading.file, reading.sheet)
    path = PurePosixPath(member.name)
    whole = Source(content, path.stem, path.suffix.lower(), reading)
    if _is_list_of_shops(content.document):
        for number, document in enumerate(content.document, 1):
            name = document.get("name") or f"{path.stem}-{number}" if len(content.document) > 1 else path.stem
            yield Source(Content(document=document), str(name), whole.suffix, reading)
        return
    lines = [] if content.text is None or not whole.numbers else content.text.split("\n")
    starts = (
        _headed_starts(lines, whole.numbers.lines) or _counted_starts(whole.numbers.lines)
        if whole.numbers and lines
        else []
    )
    if len(starts) < 2:
        yield whole
        return
    for number, ((start, name), (end, _)) in enumerate(pairwise([*starts, (len(lines), "")]), 1):
        text = "\n".join(lines[start:end]) + "\n"
        yield Source(Content(text=text), name or f"{path.stem}-{number}", whole.suffix, reading, start + 1)


def _is_list_of_shops(document: object) -> bool:
    """A list of operations has no lists inside its objects."""
    if not isinstance(document, list) or not document:
        return False
    return all(
        isinstance(entry, dict) and list in map(type, entry.values()) and "operations" not in entry
        for entry in document
    ) and not any("job" in entry for entry in document)


def _headed_starts(lines: list[str], numeric: list[Line]) -> list[tuple[int, str]]:
    """Where each instance begins, with its name: at "instance la01", or at the caption of its sizes."""
    has_numbers = {line.number - 1 for line in numeric}
    starts: list[tuple[int, str]] = []
    heading: tuple[int, str] | None = None
    for index, line in enumerate(lines):
        if index in has_numbers:
            if heading or not starts:
                starts.append(heading or (0, ""))
            heading = None
        elif named := _HEADING.fullmatch(line[:200]):
            heading = index, named[1]
        elif not heading and CAPTION.search(line[:200]):
            heading = index, ""
    # Stray numbers in a preface are no instance, and a caption between the sizes and their rows begins none.
    counts = [
        sum(index in has_numbers for index in range(a, b)) for (a, _), (b, _) in pairwise([*starts, (len(lines), "")])
    ]
    if counts[0] == 1:
        return starts[1:] if len(starts) > 2 and starts[1][1] else []
    return starts if len(starts) > 1 else []


def _counted_starts(numeric: list[Line]) -> list[tuple[int, str]]:
    """Instances that simply follow one another, each with as many lines as its sizes say."""
    starts, at = [], 0
    while at < len(numeric):
        words = numeric[at].words
        if not (2 <= len(words) <= 6 and all(map(is_index, words[:2]))):
            return []
        jobs, machines = int(words[0]), int(words[1])
        ends = [at + 1 + rows for rows in (jobs, 2 * jobs, machines) if rows]
        followed = (
            end
            for end in ends
            if end < len(numeric) and len(numeric[end].words) == len(words) != len(numeric[end - 1].words)
        )
        end = (
            len(numeric)
            if len(numeric) in ends[:2] and not at
            else next(followed, len(numeric) * (len(numeric) in ends))
        )
        if not end:
            return []
        starts.append((numeric[at].number - 1, ""))
        at = end
    return starts
