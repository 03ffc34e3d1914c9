"""Where compiled kernels are kept on disk.

Numba's own cache looks only at the file that defines a kernel, so it would run stale code after a change in a helper's
file. Ours is keyed on all kernel sources, and treats a damaged entry as a missing one.
"""

import contextlib
import hashlib
import os
import pickle
import stat
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache, IndexDataCacheFile

_PACKAGE = Path(__file__).parents[1]
_DIGEST_BYTES = hashlib.sha256().digest_size


def kernel_sources(of_prover: bool) -> list[Path]:
    """Every file that compiled code is made from: those with "kernel" in their path, and the compiler's options.

    The prover's kernels and all others share no helper, so a change to one kind leaves the other in the cache.
    """
    paths = [path for path in _PACKAGE.rglob("*.py") if "kernel" in str(path.relative_to(_PACKAGE))]
    paths = [path for path in paths if path.is_relative_to(_PACKAGE / "proof") == of_prover]
    return sorted([*paths, Path(__file__).with_name("jit.py")])


@cache
def sources_key(of_prover: bool) -> str:
    digest = hashlib.sha256()
    for path in kernel_sources(of_prover):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


class _CheckedFiles(IndexDataCacheFile):  # type: ignore[misc]
    """Machine code with a flipped bit would still load, so each file starts with a checksum."""

    def _save_data(self, name: str, data: Any) -> None:
        content = self._dump(data)
        with self._open_for_write(self._data_path(name)) as file:
            file.write(hashlib.sha256(content).digest() + content)

    def _load_data(self, name: str) -> Any:
        stored = Path(self._data_path(name)).read_bytes()
        checksum, content = stored[:_DIGEST_BYTES], stored[_DIGEST_BYTES:]
        return pickle.loads(content) if hashlib.sha256(content).digest() == checksum else None

    def _load_index(self) -> Any:
        try:
            return super()._load_index()
        except Exception:  # Unpickling damaged bytes can raise anything.
            return {}


class KernelCache(FunctionCache):  # type: ignore[misc]
    """One kernel's files. The key is in their names, so that two versions that run at once never share a file."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._stem = f"{function.__module__.rpartition('.')[2]}.{function.__name__}-"
        self._key = sources_key(function.__module__.startswith("graph_eval.proof."))
        name = f"{self._stem}{self._key}.{self._impl.filename_base.rpartition('.')[2]}"
        self._cache_file = _CheckedFiles(self.cache_path, name, self._key)

    @property
    def is_filled(self) -> bool:
        return bool(self._cache_file._load_index())

    def save_overload(self, signature: Any, compiled: Any) -> None:
        # A full disk costs the next run a compilation, and no more.
        with contextlib.suppress(OSError):
            super().save_overload(signature, compiled)
            for path in Path(self.cache_path).glob(f"{self._stem}*.nb[ic]"):
                if self._key not in path.name:
                    path.unlink()


def find_cache(function: Callable[..., Any]) -> KernelCache | None:
    """Beside the source, or in the user's cache folder, or in a private temporary one; None if all are read-only."""
    with contextlib.suppress(RuntimeError):
        return KernelCache(function)
    settings: Any = numba.config
    configured = settings.CACHE_DIR
    try:
        settings.CACHE_DIR = _private_temporary_folder()
        return KernelCache(function)
    except (OSError, RuntimeError):
        return None
    finally:
        settings.CACHE_DIR = configured


def _private_temporary_folder() -> str:
    """Cached code is executed, so the folder must be one that nobody else can write to."""
    user = os.getuid() if hasattr(os, "getuid") else 0
    folder = Path(tempfile.gettempdir(), f"cpmodels-kernels-{user}")
    folder.mkdir(mode=0o700, exist_ok=True)
    status = folder.lstat()
    if not stat.S_ISDIR(status.st_mode) or (os.name == "posix" and (status.st_uid != user or status.st_mode & 0o022)):
        raise PermissionError(folder)
    return str(folder)
