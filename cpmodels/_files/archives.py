"""The files inside zip, gzip and tar archives, unpacked in memory and within the limit on a file's size."""

import gzip
import io
import re
import tarfile
import zipfile
from pathlib import PurePosixPath
from typing import NamedTuple

from cpmodels._files.account import note
from cpmodels._files.files import MAX_FILE_BYTES
from graph_eval import InputError
from graph_eval.shop.errors import shorten

ZIP, GZIP = b"PK\x03\x04", b"\x1f\x8b"
MAX_MEMBERS = 10_000

_EMPTY_ZIP = b"PK\x05\x06"
_CLUTTER = re.compile(r"(^|/)(\.[^/.]|__MACOSX/|~\$|thumbs\.db$|desktop\.ini$)", re.IGNORECASE)
_ABOUT = re.compile(r"(read.?me|licen[cs]e|copying)\b.*|.*\.(md|pdf|html?|png|jpe?g|docx?)", re.IGNORECASE)


class Member(NamedTuple):
    name: str
    data: bytes


def unpack(data: bytes, name: str) -> list[Member]:
    """What an archive holds. Any other file, a workbook included, is its own only member."""
    try:
        if data.startswith(GZIP):
            with gzip.GzipFile(fileobj=io.BytesIO(data)) as stream:
                data, name = stream.read(MAX_FILE_BYTES + 1), name.removesuffix(".gz")
            _require_within_limits([len(data)])
        if data.startswith((ZIP, _EMPTY_ZIP)) and not _is_workbook(data):
            return _without_clutter(_zip_members(data))
        if data[257:262] == b"ustar" and b"\0" in data[:100]:
            return _without_clutter(_tar_members(data))
    except InputError:
        raise
    except Exception as error:  # Damage can show anywhere in zipfile, tarfile, gzip or zlib.
        what = "workbook" if name.lower().endswith(".xlsx") else "archive"
        raise InputError(f"the {what} is damaged or cut short ({str(error)[:100]})") from None
    return [Member(name, data)]


def is_documentation(name: str) -> bool:
    """Whether a file in a collection of instances is one about them, such as its licence."""
    return bool(_ABOUT.fullmatch(PurePosixPath(name).name))


def _is_workbook(data: bytes) -> bool:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        return not {"[Content_Types].xml", "xl/workbook.xml", "content.xml"}.isdisjoint(archive.namelist())


def _zip_members(data: bytes) -> list[Member]:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        entries = [entry for entry in archive.infolist() if not entry.is_dir()]
        _require_within_limits([entry.file_size for entry in entries])
        members = []
        for entry in entries:
            if entry.flag_bits & 1:
                raise InputError("the archive has a password; unpack it first")
            # Only these are unpacked piece by piece, so that a false size cannot exhaust the memory.
            if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise InputError("the archive is compressed in an unusual way; unpack it first")
            with archive.open(entry) as stream:
                members.append(Member(entry.filename, stream.read(entry.file_size + 1)))
        return members


def _tar_members(data: bytes) -> list[Member]:
    with tarfile.open(fileobj=io.BytesIO(data), mode="r:") as archive:
        entries = [entry for entry in archive if entry.isfile()]
        _require_within_limits([entry.size for entry in entries])
        return [Member(entry.name, stream.read()) for entry in entries if (stream := archive.extractfile(entry))]


def _require_within_limits(sizes: list[int]) -> None:
    if sum(sizes) > MAX_FILE_BYTES:
        raise InputError(f"the archive unpacks to more than the limit of {MAX_FILE_BYTES // 2**20} MiB")
    if len(sizes) > MAX_MEMBERS:
        raise InputError(f"the archive has more files than the limit of {MAX_MEMBERS:,}")


def _without_clutter(members: list[Member]) -> list[Member]:
    kept = []
    for member in members:
        if _CLUTTER.search(member.name):
            continue
        if is_documentation(member.name):
            note(f"ignoring the archive's file {shorten(member.name)}")
        else:
            kept.append(member)
    if not kept:
        raise InputError("the archive holds no file with data")
    return kept
