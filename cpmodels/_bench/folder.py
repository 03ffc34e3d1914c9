"""A campaign's folder: its settings, one file for each run that has ended, and the lock that keeps others out."""

import errno
import hashlib
import json
import platform
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from importlib import metadata
from pathlib import Path
from typing import Any

import psutil

from cpmodels import __version__
from cpmodels._bench.heuristics import Contestant
from cpmodels._files.files import PathLike, located, read_bytes, require_writable, write_atomically
from cpmodels._files.json_text import dump, require_known_format
from graph_eval import InputError

BEST_ORDERS = "best-orders.json"
_TABLES = ("summary", "comparison", "intervals", "significance", "targets")
_OUR_FILES = (
    *("runs", "runs.csv", "runs.json", "traces.csv", BEST_ORDERS),
    *(table + suffix for table in _TABLES for suffix in (".md", ".tex")),
    *("gaps.png", "gap-over-time.png", "time-to-target.png", "performance-profile.png"),
)

Record = dict[str, Any]

_LIBRARIES = ("numpy", "numba", "ortools", "pyomo", "highspy", "scipy")
# What the system answers when another process has the lock. Any other failure means that it has no locks here.
_TAKEN = (errno.EAGAIN, errno.EACCES, errno.EDEADLK)
# The system derives a process's start from its clock, which may have been corrected since.
_CLOCK_DRIFT_SECONDS = 5


class Folder:
    def __init__(self, path: PathLike) -> None:
        self.path = Path(path)
        self._manifest = self.path / "campaign.json"

    @contextmanager
    def claimed(self) -> Iterator[None]:
        """Create the folder, and keep a second campaign out of it for as long as this one runs."""
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            if not self._manifest.exists() and (taken := [n for n in _OUR_FILES if (self.path / n).exists()]):
                raise InputError(f"{self.path}: this is no campaign's folder, and its {taken[0]} would be overwritten")
            require_writable(self._manifest)
        except OSError as error:
            raise InputError(f"{self.path}: cannot use this as a folder: {error.strerror}") from None
        with locked(self.path):
            yield

    def agree(self, asked: dict[str, dict[str, Any]], contestants: Sequence[Contestant], seeds: list[int]) -> None:
        """Record what is asked for. More methods, instances and seeds may join, but nothing may change.

        ``asked`` has groups of entries: the settings, and for each instance its key, variant and question.
        """
        versions = {"python": platform.python_version(), "cpmodels": __version__}
        versions |= {name: metadata.version(name) for name in _LIBRARIES}
        empty: Record = {"methods": {}, "seeds": [], "versions": versions}
        stored = self.manifest() if self._manifest.exists() else empty
        known = stored["methods"]
        methods = {c.name: known[c.name] if c.was(known.get(c.name, "")) else c.identity for c in contestants}
        manifest: Record = {"format": 1}
        for group, entries in (asked | {"methods": methods}).items():
            for name, value in entries.items():
                if stored.get(group, {}).get(name, value) != value:
                    raise InputError(
                        f"{self.path} holds runs made with other {group}: {name} was {stored[group][name]}, "
                        f"and is now {value}; use another folder"
                    )
            manifest[group] = stored.get(group, {}) | entries
        earlier = stored.get("earlier_versions", [])
        if stored["versions"] != versions:
            earlier = [*earlier, stored["versions"]]
        manifest |= {"seeds": sorted({*stored["seeds"], *seeds}), "versions": versions, "earlier_versions": earlier}
        manifest["platform"] = platform.platform()
        write_atomically(self._manifest, dump(manifest) + "\n")
        for name in ("runs", "references"):
            (self.path / name).mkdir(exist_ok=True)

    def manifest(self) -> Record:
        manifest = _read(self._manifest, ("settings", "methods", "instances", "seeds", "versions", "platform"))
        # Releases before 0.3.0 asked only this question.
        manifest["settings"].setdefault("minimised", "cycle_time")
        return manifest

    def runs(self) -> list[Record]:
        keys = ("instance", "method", "seed", "status", "message", "runtime")
        return [_read(path, keys) for path in sorted(self.path.glob("runs/*.json"))]

    def references(self) -> dict[str, Record]:
        records = (_read(path, ("instance", "source", "lower_bound")) for path in self.path.glob("references/*.json"))
        return {record["instance"]: record for record in records}

    def add(self, kind: str, record: Record) -> None:
        key = json.dumps([record.get(name) for name in ("instance", "method", "seed")])
        name = hashlib.sha256(key.encode()).hexdigest()[:20]
        write_atomically(self.path / kind / f"{name}.json", dump({"format": 1, **record}) + "\n")


def _read(path: Path, keys: tuple[str, ...]) -> Record:
    with located(path):
        data = read_bytes(path)
        try:
            document = dict(json.loads(data))
        except (ValueError, TypeError, RecursionError):
            document = {}
        require_known_format(document)
        if not all(key in document for key in keys):
            raise InputError("the file is damaged; restore it, or if it is a run's, delete it to repeat that run")
        return document


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """The system's lock ends with its process. Where there is none, as on some network drives, a file stands in."""
    try:
        file = (folder / ".lock").open("a")
    except OSError as error:
        raise InputError(f"{folder}: cannot use this as a folder: {error.strerror}") from None
    with file:
        try:
            _lock(file.fileno())
            has_lock = True
        except OSError as error:
            if error.errno in _TAKEN:
                raise InputError(f"{folder}: another campaign is running in this folder") from None
            has_lock = False
        with nullcontext() if has_lock else _owned(folder):
            yield


def _lock(descriptor: int) -> None:
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)


@contextmanager
def _owned(folder: Path) -> Iterator[None]:
    path, process = folder / ".owner", psutil.Process()
    if _owner_has_ended(path):
        path.unlink(missing_ok=True)
    try:
        with path.open("x") as file:
            json.dump([platform.node(), process.pid, process.create_time()], file)
    except FileExistsError:
        raise InputError(f"{folder}: another campaign is running in this folder; if none is, delete {path}") from None
    try:
        yield
    finally:
        path.unlink(missing_ok=True)


def _owner_has_ended(path: Path) -> bool:
    """That can be known only of a process on this computer."""
    try:
        host, pid, began = json.loads(path.read_text())
        return bool(host == platform.node() and abs(psutil.Process(pid).create_time() - began) > _CLOCK_DRIFT_SECONDS)
    except psutil.NoSuchProcess:
        return True
    except (OSError, ValueError, TypeError, psutil.Error):
        return False
