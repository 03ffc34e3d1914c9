"""Bytes in and out: size limits, text encodings, and writing that loses nothing."""

import codecs
import os
import re
import secrets
import stat
import unicodedata
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from cpmodels._files.account import Remark, at, current, error_of, messages_of
from graph_eval import InputError, InputWarning

PathLike = str | os.PathLike[str]

MAX_FILE_BYTES = 128 * 2**20

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
]
_CODE_PAGES = [
    "cp1252",
    "cp1250",
    "cp1251",
    "cp1253",
    "cp1254",
    "cp932",
    "gb18030",
    "cp949",
    "big5",
    "mac_roman",
    "cp850",
]
_FENCE = re.compile(r"\A(\s*)```[\w-]*[ \t]*(\n.*?)\n?```\s*\Z", re.DOTALL)


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put a place in front of an input error's message."""
    try:
        yield
    except InputError as error:
        raise error_of(at(place, message) for message in messages_of(error)) from None


def warn(message: str) -> None:
    """While an instance is read, the warning waits in its account."""
    if account := current.get():
        account.remarks.append(Remark(message, is_doubt=True))
    else:
        warnings.warn(message, InputWarning, stacklevel=2)


def read_bytes(path: PathLike) -> bytes:
    try:
        with Path(path).open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except FileNotFoundError:
        raise InputError("there is no such file") from None
    except IsADirectoryError:
        raise InputError("this is a folder, not a file") from None
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read the file: {getattr(error, 'strerror', None) or error}") from None
    if len(data) > MAX_FILE_BYTES:
        raise InputError(f"the file is larger than the limit of {MAX_FILE_BYTES // 2**20} MiB")
    return data


def decode(data: bytes, encoding: str | None, name: str) -> str:
    """The text of a file, with Unix line ends and composed accents."""
    encoding = encoding or next((known for mark, known in _MARKS if data.startswith(mark)), None) or _guess(data, name)
    try:
        text = data.decode(encoding)
    except LookupError:
        raise InputError(f'there is no encoding "{encoding}"') from None
    except UnicodeError as error:
        line = data[: getattr(error, "start", 0)].count(b"\n") + 1
        raise InputError(f"line {line}: this is not valid {encoding} text; name the encoding with --encoding") from None
    text = text.lstrip("\ufeff").rstrip("\0\x1a").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"line {line}: a NUL character; the file is damaged, or is not text")
    if not text.strip():
        raise InputError("the file is empty")
    if fenced := _FENCE.match(text):
        text = fenced[1] + fenced[2]
    return text if text.isascii() else unicodedata.normalize("NFC", text)


def _guess(data: bytes, name: str) -> str:
    head = data[:2000].rstrip(b"\0")
    if head.count(0) > len(head) // 4:
        return "utf-16-be" if head[::2].count(0) > head[1::2].count(0) else "utf-16-le"
    with suppress(UnicodeError):
        data.decode()
        return "utf-8"
    # A code page would spell the same name in two ways if the file is UTF-8 apart from some damage.
    lenient = data.decode(errors="replace")
    if len(re.findall("[^\0-\x7f\ufffd]", lenient)) > lenient.count("\ufffd"):
        return "utf-8"
    from charset_normalizer import from_bytes

    sample = b"\n".join([line for line in data.splitlines() if not line.isascii()][:500])
    matches = list(from_bytes(sample, cp_isolation=_CODE_PAGES))
    # A few names are little evidence, so among equally plausible code pages the commonest wins.
    plausible = {e for m in matches if m.chaos <= matches[0].chaos + 0.02 for e in m.could_be_from_charset}
    guess = next((page for page in _CODE_PAGES if page in plausible), "latin-1")
    if _reads_as_western(sample):
        guess = "cp1252"
    warn(f"{name} is not UTF-8, and was read as {guess}; if names look wrong, name the encoding with --encoding")
    return guess


def _reads_as_western(sample: bytes) -> bool:
    """Western text has its accented letters one or two at a time, among plain ones."""
    text = sample.decode("cp1252", errors="replace")
    runs = re.findall(r"[^\0-\x7f]+", text)
    return all(len(run) <= 2 and all(c.isalpha() or c in "\xa0°€–’" for c in run) for run in runs)


def is_same_file(one: PathLike, other: PathLike) -> bool:
    try:
        return Path(one).samefile(other)
    except (OSError, ValueError):
        return False


def require_writable(path: PathLike) -> None:
    """Fail now, and not after a long run."""
    with _writing(path) as target:
        if not _is_stream(target):
            probe = _beside(target)
            probe.touch(exist_ok=False)
            probe.unlink()


def write_atomically(path: PathLike, data: bytes | str | Iterable[bytes]) -> None:
    """A reader, or a kill at any moment, sees either the old file or the whole new one."""
    pieces = [data.encode()] if isinstance(data, str) else [data] if isinstance(data, bytes) else data
    with _writing(path) as target:
        if _is_stream(target):
            with target.open("wb") as stream:
                stream.writelines(pieces)
            return
        draft = _beside(target)
        try:
            with draft.open("xb") as file:
                file.writelines(pieces)
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                draft.chmod(stat.S_IMODE(target.stat().st_mode))
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)


@contextmanager
def _writing(path: PathLike) -> Iterator[Path]:
    try:
        target = Path(path) if _is_stream(Path(path)) else Path(path).resolve()
        if target.is_dir():
            raise InputError(f"{path}: this is a folder; name a file to write")
        if not target.parent.is_dir():
            raise InputError(f"{path}: the folder {Path(path).parent} does not exist")
        if target.exists() and not os.access(target, os.W_OK):
            raise InputError(f"{path}: the file is read-only")
        yield target
    except InputError:
        raise
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot write the file: {getattr(error, 'strerror', None) or error}") from None


def _is_stream(path: Path) -> bool:
    """A device or a pipe, which must be written to and never replaced."""
    return path.exists() and not (path.is_file() or path.is_dir())


def _beside(target: Path) -> Path:
    return target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}.tmp")
