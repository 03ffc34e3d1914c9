"""The account of one reading: what was taken from the file, what was left out or guessed, and what is wrong."""

import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import NamedTuple

from graph_eval import InputError
from graph_eval.shop.names import natural_key

MOST_FAULTS = 15


class Remark(NamedTuple):
    """Each one becomes a note of the instance. A doubt is also a warning."""

    text: str
    is_doubt: bool


@dataclass
class Account:
    remarks: list[Remark] = field(default_factory=list)
    #: Parts of the file, such as a column or a sheet, each with what it was taken for.
    uses: list[tuple[str, str]] = field(default_factory=list)
    faults: dict[str, None] = field(default_factory=dict)

    def extend(self, other: "Account") -> None:
        self.remarks += other.remarks
        self.uses += other.uses


class _Stop(Exception):  # noqa: N818 - the errors are in the account
    """Reading on would only find what follows from the faults so far."""


current: ContextVar[Account | None] = ContextVar("account", default=None)


@contextmanager
def kept() -> Iterator[Account]:
    """Hold back what a reader says, since the file may turn out not to be its own. Its faults become one error."""
    account = Account()
    token = current.set(account)
    try:
        yield account
    except InputError as error:
        if not account.faults:
            raise
        account.faults[str(error)] = None
    except _Stop:
        pass
    finally:
        current.reset(token)
    if account.faults:
        messages = sorted(account.faults, key=lambda message: natural_key(message.partition(":")[0]))
        if len(messages) >= MOST_FAULTS:
            messages.append("there may be more faults")
        raise error_of(messages)


def error_of(messages: Iterable[str]) -> InputError:
    """One error with a line for each message. `messages_of` takes it apart again."""
    listed = list(messages)
    error = InputError("\n".join(listed))
    vars(error)["_messages"] = listed
    return error


def messages_of(error: Exception) -> list[str]:
    return list(vars(error).get("_messages", [str(error)]))


def at(place: object, message: str) -> str:
    joined = re.match(
        r"(line|row|sheet|job|setup|operation|instance|member) (\d|\")(?![^,:]* (has|is|cannot) )", message
    )
    return f"{place}{',' if joined else ':'} {message}"


def fault(message: str) -> None:
    """An error that lets the reading go on, so that all are told at once."""
    if not (account := current.get()):
        raise InputError(message)
    account.faults[message] = None
    if len(account.faults) >= MOST_FAULTS:
        raise _Stop


@contextmanager
def checked(place: str) -> Iterator[None]:
    """An error in this block becomes a fault at this place."""
    try:
        yield
    except InputError as error:
        fault(at(place, str(error)))


def has_faults() -> bool:
    return bool((account := current.get()) and account.faults)


def stop_at_faults() -> None:
    if has_faults():
        raise _Stop


def question(doubt: str, readings: Mapping[str, str]) -> str:
    """The message for readings that all fit: a line for each, with the flags that choose it."""
    return f"{doubt}; say which is meant:" + "".join(f"\n  {flags}  {text}" for flags, text in readings.items())


def note(text: str) -> None:
    """A guess that is very likely right."""
    if account := current.get():
        account.remarks.append(Remark(text, is_doubt=False))


def used(part: str, meaning: str) -> None:
    if account := current.get():
        account.uses.append((part, meaning))
