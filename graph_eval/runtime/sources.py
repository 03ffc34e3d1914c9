"""The source files that a kernel is made from."""

import hashlib
import re
import sys
from collections.abc import Iterator
from functools import cache
from pathlib import Path

#: It decides where compiled code is kept, and nothing of what that code does.
_CACHE_MODULE = "graph_eval.runtime.cache"

_IMPORT = re.compile(r"^[ \t]*(?:from ([\w.]+) )?import (\([^)]*\)|.*)", re.MULTILINE)


@cache
def source_digest(module: str) -> str:
    """The same wherever the package is installed, and different after any edit that could change the module's code."""
    sources = [(name, _source(name)) for name in modules_behind(module)]
    return hashlib.sha256(repr(sources).encode()).hexdigest()


def modules_behind(module: str) -> list[str]:
    """This module, and those of its package that it imports, directly or through others."""
    package = module.partition(".")[0]
    found = [module]
    for importer in found:
        for name in _imported_names(importer):
            if name.partition(".")[0] == package and name not in (*found, _CACHE_MODULE) and _source(name):
                found.append(name)
    return sorted(found)


def _imported_names(module: str) -> Iterator[str]:
    """Found by a pattern, as parsing every kernel would slow each start."""
    for origin, listed in _IMPORT.findall(_source(module)):
        yield origin
        for name in re.findall(r"[\w.]+", listed):
            yield f"{origin}.{name}" if origin else name


@cache
def _source(module: str) -> str:
    """Empty if no module has this name."""
    package, *parts = module.split(".")
    top = Path(sys.modules[package].__file__ or "")
    place = top.parent.joinpath(*parts)
    for path in [place.with_suffix(".py"), place / "__init__.py"] if parts else [top]:
        if path.is_file():
            return path.read_text(encoding="utf-8", errors="replace")
    return ""
