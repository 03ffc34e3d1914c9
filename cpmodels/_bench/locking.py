"""Keeping a second campaign out of a folder, in a way that a kill leaves nothing to clean up."""

import errno
import json
import platform
import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path

import psutil

from graph_eval import InputError

# What the system answers when another process has the lock. Any other failure means that it has no locks here.
_TAKEN = (errno.EAGAIN, errno.EACCES, errno.EDEADLK)
# The system derives a process's start from its clock, which may have been corrected since.
_CLOCK_DRIFT_SECONDS = 5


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
