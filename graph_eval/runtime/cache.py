"""The cache of compiled kernels on disk.

Numba's own cache looks only at the file that defines a kernel, so it would run stale code after a change to a helper.
It also finds its entries through an index, which a failed or concurrent write can leave pointing at the wrong one.
Here an entry is one file, named after all that its code depends on, and its checksum covers that name. So whatever
has happened to the folder, an entry is either right or missing.
"""

import hashlib
import pickle
import sys
import uuid
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import config, serialize
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys
from numba.core.types.containers import BaseNamedTuple, BaseTuple

from graph_eval.runtime.cache_folders import OWN_FOLDER, cache_folders
from graph_eval.runtime.sources import source_digest

_CHECKSUM_BYTES = hashlib.sha256().digest_size


class KernelCache(NullCache):  # type: ignore[misc]
    """The entries of one kernel. Numba calls `load_overload` before it compiles, and `save_overload` after."""

    def __init__(self, kernel: Any) -> None:
        self._kernel = kernel
        module = kernel.py_func.__module__
        self._name = f"{module.rpartition('.')[2]}.{kernel.py_func.__name__}"
        # Taken at import, as the files may be edited while this process runs.
        self._version = _short_digest(module, source_digest(module))

    @property
    def is_filled(self) -> bool:
        return any(any(folder.glob(f"{self._prefix}-*.nbc")) for folder in cache_folders().to_read)

    def load_overload(self, signature: Any, context: Any) -> Any:
        name = self._file_name(signature)
        for folder in cache_folders().to_read:
            if content := _read(folder / name):
                # Numba would also import all its implementations here, and SciPy, which only a compilation needs.
                rtsys.initialize(context)
                return CompileResult._rebuild(context, *pickle.loads(content))
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        folder = cache_folders().to_write
        # Code with dynamic globals holds addresses of this process.
        if folder is None or compiled.library.has_dynamic_globals:
            return
        with suppress(OSError):  # A full disk costs the next run a compilation, and no more.
            _write(folder / self._file_name(signature), serialize.dumps(compiled._reduce()))
            if folder == OWN_FOLDER:  # Any other folder may also serve other versions of the package.
                self._remove_other_versions(folder)

    def _remove_other_versions(self, folder: Path) -> None:
        for path in folder.glob(f"{self._name}-*"):
            if self._version not in path.name:
                path.unlink()

    @cached_property
    def _prefix(self) -> str:
        processor = self._kernel.targetctx.codegen().magic_tuple()
        tools = sys.implementation.cache_tag, numba.__version__, llvmlite.__version__, np.__version__
        settings = [getattr(config, name) for name in ("OPT", "BOUNDSCHECK", "LOOP_VECTORIZE", "SLP_VECTORIZE")]
        return f"{self._name}-{self._version}-{_short_digest(processor, tools, settings)}"

    def _file_name(self, signature: Any) -> str:
        return f"{self._prefix}-{_short_digest(*(part for kind in signature for part in _describe(kind)))}.nbc"


def _describe(kind: Any) -> Iterator[object]:
    """What compiled code assumes of an argument. The name of its type tells only part of that."""
    yield str(kind)
    if not type(kind).__module__.startswith("numba."):
        yield source_digest(type(kind).__module__)
    if isinstance(kind, BaseNamedTuple):
        yield kind.instance_class.__module__, kind.fields
    if isinstance(kind, BaseTuple):
        for member in kind:
            yield from _describe(member)


def _short_digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


def _checksum(path: Path, content: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + content).digest()


def _read(path: Path) -> bytes | None:
    try:
        stored = path.read_bytes()
    except OSError:
        return None
    checksum, content = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
    return content if checksum == _checksum(path, content) else None


def _write(path: Path, content: bytes) -> None:
    unfinished = path.with_name(f"{uuid.uuid4().hex}.tmp")
    try:
        unfinished.write_bytes(_checksum(path, content) + content)
        unfinished.replace(path)
    finally:
        unfinished.unlink(missing_ok=True)
