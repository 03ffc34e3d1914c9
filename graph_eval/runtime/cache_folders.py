"""The folders in which compiled kernels are kept."""

import os
import stat
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import NamedTuple

from numba.core import config
from numba.misc.appdirs import AppDirs

OWN_FOLDER = Path(__file__).parents[1] / "__pycache__" / "kernels"


class CacheFolders(NamedTuple):
    to_read: list[Path]
    to_write: Path | None


@cache
def cache_folders() -> CacheFolders:
    """The first candidate that can be written takes new kernels. Those before it are read, as they may be filled."""
    to_read = []
    for folder in _candidates():
        can_write = _can_write(folder)
        if os.access(folder, os.R_OK | os.X_OK):
            to_read.append(folder)
        if can_write:
            return CacheFolders(to_read, folder)
    return CacheFolders(to_read, None)


def _candidates() -> Iterator[Path]:
    if configured := getattr(config, "CACHE_DIR", ""):
        yield Path(configured, "cpmodels").absolute()
    yield OWN_FOLDER
    yield Path(AppDirs(appname="cpmodels", appauthor=False).user_cache_dir)
    with suppress(OSError):
        yield _private_temporary_folder()


def _can_write(folder: Path) -> bool:
    """By one attempt. On Windows `tempfile` takes a refusal for a clash of names, and tries another without end."""
    probe = folder / f"{uuid.uuid4().hex}.tmp"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        probe.touch()
        probe.unlink()
    except OSError:
        return False
    return True


def _private_temporary_folder() -> Path:
    """Cached code is executed, so the folder must be one that nobody else can write to."""
    user = os.getuid() if hasattr(os, "getuid") else 0
    folder = Path(tempfile.gettempdir(), f"cpmodels-kernels-{user}")
    folder.mkdir(mode=0o700, exist_ok=True)
    status = folder.lstat()
    if not stat.S_ISDIR(status.st_mode) or (os.name == "posix" and (status.st_uid != user or status.st_mode & 0o022)):
        raise PermissionError(folder)
    return folder
