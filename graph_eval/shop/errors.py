"""What goes wrong with the user's data, as opposed to with our code; and words for the messages."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Data or settings that cannot be used. The message names the place and the cause."""


class InputWarning(UserWarning):
    """Data that can be used, but perhaps not as its author meant."""


class InfeasibleOrder(ValueError):  # noqa: N818 - the name is part of the public contract
    """An order that deadlocks. In ``cycle`` each operation waits for the next, the last for the first."""

    def __init__(self, message: str, cycle: tuple[int, ...] = ()) -> None:
        super().__init__(message)
        self.cycle = cycle


class InvalidCertificate(ValueError):  # noqa: N818 - named like `InfeasibleOrder`
    """A certificate that can be read, but does not prove what it claims about this shop."""


def suggestion(word: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown word: the nearest known one, if any is near."""
    by_folded = {name.casefold(): name for name in known}
    nearest = get_close_matches(word[:100].casefold(), by_folded, n=1, cutoff=0.5)
    return f'; did you mean "{by_folded[nearest[0]]}"?' if nearest else ""


def shorten(value: object, width: int = 40) -> str:
    """A value as a message quotes it."""
    text = f'"{value}"' if isinstance(value, str) else repr(value)
    return text if len(text) <= width else text[: width - 3] + "..."


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"
