"""The account of one reading: what was taken from the file, what was left out, and what was guessed."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import NamedTuple


class Remark(NamedTuple):
    """Each one becomes a note of the instance. A doubt is also a warning."""

    text: str
    is_doubt: bool


@dataclass
class Account:
    remarks: list[Remark] = field(default_factory=list)
    #: Parts of the file, such as a column or a sheet, each with what it was taken for.
    uses: list[tuple[str, str]] = field(default_factory=list)

    def extend(self, other: "Account") -> None:
        self.remarks += other.remarks
        self.uses += other.uses


_current: ContextVar[Account | None] = ContextVar("account", default=None)


@contextmanager
def kept() -> Iterator[Account]:
    """Hold back what a reader says, since the file may turn out not to be its own."""
    account = Account()
    token = _current.set(account)
    try:
        yield account
    finally:
        _current.reset(token)


def current() -> Account | None:
    return _current.get()


def note(text: str) -> None:
    """A guess that is very likely right."""
    if account := current():
        account.remarks.append(Remark(text, is_doubt=False))


def used(part: str, meaning: str) -> None:
    if account := current():
        account.uses.append((part, meaning))
