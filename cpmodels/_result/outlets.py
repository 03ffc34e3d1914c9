"""How a result gets saved and shown without knowing any format: the package plugs its writers in here."""

from collections.abc import Callable
from pkgutil import resolve_name
from typing import Any


class Outlets:
    """Each outlet is a function that is named as MODULE:FUNCTION, and imported when it is first used."""

    result_document: Callable[[Any], dict[str, Any]]
    write_result: Callable[[Any, Any], None]
    read_campaign: Callable[[Any], tuple[Any, dict[str, Any]]]
    run_document: Callable[[Any], dict[str, Any]]
    describe: Callable[[Any], str]
    describe_tradeoff: Callable[[Any], str]
    describe_campaign: Callable[[Any], str]
    notebook_table: Callable[[Any], str]
    notebook_tradeoff: Callable[[Any], str]

    def plug_in(self, **functions: str) -> None:
        for name, path in functions.items():
            setattr(self, name, lambda *arguments, path=path: resolve_name(path)(*arguments))


outlets = Outlets()
