"""A campaign's folder: its settings, and one file for each run that has ended."""

import hashlib
import json
import platform
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import metadata
from pathlib import Path
from typing import Any

from cpmodels import __version__
from cpmodels._bench.locking import locked
from cpmodels._files.files import PathLike, located, read_bytes, require_writable, write_atomically
from cpmodels._files.json_text import dump, require_known_format
from graph_eval import InputError

REPORTS = ("runs.csv", "runs.json", "summary.md", "summary.tex", "comparison.md", "comparison.tex", "gaps.png")

Record = dict[str, Any]

_LIBRARIES = ("numpy", "numba", "ortools", "pyomo", "highspy")


class Folder:
    def __init__(self, path: PathLike) -> None:
        self.path = Path(path)
        self._manifest = self.path / "campaign.json"

    @contextmanager
    def claimed(self) -> Iterator[None]:
        """Create the folder, and keep a second campaign out of it for as long as this one runs."""
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            if not self._manifest.exists() and (taken := [n for n in (*REPORTS, "runs") if (self.path / n).exists()]):
                raise InputError(f"{self.path}: this is no campaign's folder, and its {taken[0]} would be overwritten")
            require_writable(self._manifest)
        except OSError as error:
            raise InputError(f"{self.path}: cannot use this as a folder: {error.strerror}") from None
        with locked(self.path):
            yield

    def agree(
        self, settings: dict[str, Any], methods: dict[str, str], instances: dict[str, str], seeds: list[int]
    ) -> None:
        """Record what is asked for. More methods, instances and seeds may join, but nothing may change."""
        asked = {"settings": settings, "methods": methods, "instances": instances}
        versions = {"python": platform.python_version(), "cpmodels": __version__}
        versions |= {name: metadata.version(name) for name in _LIBRARIES}
        manifest = {"format": 1, **asked, "seeds": seeds, "versions": versions, "platform": platform.platform()}
        if self._manifest.exists():
            stored = self.manifest()
            for group, entries in (asked | {"versions": versions}).items():
                for name, value in entries.items():
                    if stored[group].get(name, value) != value:
                        raise InputError(
                            f"{self.path} holds runs made with other {group}: {name} was {stored[group][name]}, "
                            f"and is now {value}; use another folder"
                        )
                manifest[group] = stored[group] | entries
            manifest["seeds"] = sorted({*stored["seeds"], *seeds})
        write_atomically(self._manifest, dump(manifest) + "\n")
        for name in ("runs", "references"):
            (self.path / name).mkdir(exist_ok=True)

    def manifest(self) -> dict[str, Any]:
        return _read(self._manifest, ("settings", "methods", "instances", "seeds", "versions", "platform"))

    def runs(self) -> list[dict[str, Any]]:
        keys = ("instance", "method", "seed", "status", "message", "runtime")
        return [_read(path, keys) for path in sorted(self.path.glob("runs/*.json"))]

    def references(self) -> dict[str, dict[str, Any]]:
        records = (_read(path, ("instance", "source", "lower_bound")) for path in self.path.glob("references/*.json"))
        return {record["instance"]: record for record in records}

    def add(self, kind: str, record: dict[str, Any]) -> None:
        key = json.dumps([record.get(name) for name in ("instance", "method", "seed")])
        name = hashlib.sha256(key.encode()).hexdigest()[:20]
        write_atomically(self.path / kind / f"{name}.json", dump({"format": 1, **record}) + "\n")


def _read(path: Path, keys: tuple[str, ...]) -> dict[str, Any]:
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
