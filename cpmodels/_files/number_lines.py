"""Text that is lines of bare numbers, as benchmarks are published: its sizes, its labels, and its machines."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from cpmodels._files.files import warn
from cpmodels._files.labels import matrix_subject
from cpmodels._files.notation import Notation
from cpmodels._files.sheets import Sheet
from graph_eval import InputError
from graph_eval.shop.errors import shorten
from graph_eval.shop.instance import MAX_OPERATIONS

#: Such as "Nb of jobs, Nb of Machines, Time seed", above the line of sizes.
CAPTION = re.compile(r"jobs\b.{0,40}machines\b", re.IGNORECASE)

_NUMBER = re.compile(r"[+-]?[.,]?\d[\d.,/]*(?:[eE][+-]?\d+)?", re.ASCII)
_REPEATED = re.compile(r"\b(machine|mach|mc?)\s+([a-z]+)\s+\1\s+\2\b", re.IGNORECASE)
_COMMENT = re.compile(r"#|//|%")
# Numbers with nothing but a delimiter between them, as a spreadsheet saves them.
_DELIMITED = re.compile(r"^ *-?[\d.]++ *+([,;]) *+-?\d[\d.,; -]*$", re.MULTILINE)
_SPACED = re.compile(r"^[^\S\n]*+\d++[^\S\n]++\d[\d\s.,/-]*?$", re.MULTILINE)
# A flexible shop lists several machines and times for each operation.
_MOST_NUMBERS = 20 * MAX_OPERATIONS
# In words. A remark with a number, or one that explains pairs, labels no matrix.
_LONGEST_LABEL = 6
_NO_LABEL = re.compile(r"\d|pair|job.*machine.*(time|duration)|machine.{1,12}(time|duration)s?\W*\w", re.IGNORECASE)

_NO_SUCH_FIELD = "but bare numbers cannot say that; export the shop as a table, and add the column"
# Other kinds of shop are published as the same bare numbers. Only a remark can tell them apart.
_OTHER_KINDS = {
    # Taillard's job shops have "Nb of jobs" and no colon in that caption.
    r"\bopen[ _-]?shop|number of machines, time seed, machine seed, upper bound, lower bound :": (
        "this looks like an open shop, but it was read as a job shop: each job visits its machines as they are listed"
    ),
    r"\bno[ _-]?wait\b": f"the file speaks of no waits, {_NO_SUCH_FIELD} max_wait",
    r"(?<!non-)(?<!no )\bblocking\b": f"the file speaks of blocking, {_NO_SUCH_FIELD} blocking",
    r"(?<!non-)(?<!non )\bpermutation flow": (
        "the file speaks of a permutation flow shop, but each machine is free to have its own sequence of jobs"
    ),
}


class NumberLine(NamedTuple):
    number: int
    words: list[str]


class Sizes(NamedTuple):
    """The first line, if it can be the numbers of jobs and machines. Some formats add seeds and bounds."""

    line: int
    jobs: int
    machines: int
    extras: list[str]


@dataclass
class Numbers:
    """``labels`` says before which of the ``lines`` the words "times" and "machines" stand."""

    lines: list[NumberLine] = field(default_factory=list)
    labels: dict[str, int] = field(default_factory=dict)
    has_caption: bool = False
    ends_in_newline: bool = True
    #: The first line among the numbers that is neither numbers nor a remark.
    damage: str | None = None
    #: The lines of words, by their numbers.
    remarks: dict[int, str] = field(default_factory=dict)

    @property
    def sizes(self) -> Sizes | None:
        line, words = self.lines[0]
        if 2 <= len(words) <= 6 and all(map(is_index, words[:2])):
            return Sizes(line, int(words[0]), int(words[1]), words[2:])
        return None

    @property
    def is_bare(self) -> bool:
        """Whether the first line is one row of a matrix among others, and no line of sizes."""
        width = len(self.lines[0].words)
        if self.sizes is None or 0 in self.labels.values():
            return width > 2 or self.sizes is None
        is_set_apart = self.has_caption or 1 in self.labels.values() or any(len(word) > 6 for word in self.sizes.extras)
        return width > 2 and not is_set_apart and all(len(line.words) == width for line in self.lines)

    def notation(self, times: Iterable[str], decimal: str | None, file: str) -> Notation:
        """To be called when the layout is known, and the file is to be read in earnest."""
        if self.damage:
            raise InputError(self.damage)
        for pattern, doubt in _OTHER_KINDS.items():
            lines = (line for line, remark in self.remarks.items() if re.search(pattern, remark[:500], re.IGNORECASE))
            if line := next(lines, None):
                warn(f"line {line}: {doubt}")
        return Notation(times, decimal, ",", file)


def numbers_in(text: str, first_line: int = 1) -> Numbers | None:
    """None if the text has no line of numbers, or if it is a table with a header."""
    numbers, above, count = Numbers(ends_in_newline=text.endswith("\n")), "", 0
    text = unicodedata.normalize("NFKC", text)
    delimiter = None if _SPACED.search(text[:100_000]) else _DELIMITED.search(text[:100_000])
    for number, line in enumerate(text.split("\n"), first_line):
        line = line.replace(delimiter[1], "\t") if delimiter else line
        words = _COMMENT.split(line, maxsplit=1)[0].split()
        others = [word for word in words if not (word.isascii() and word.isdigit()) and not _NUMBER.fullmatch(word)]
        if words and not others:
            if len(numbers.lines) == 1 and _is_header(above, numbers.lines[0].words, words):
                return None
            if len(words) % 2 and _REPEATED.search(numbers.remarks.get(number - 1, "")[:200]):
                return None  # Each row begins with its job.
            numbers.lines.append(NumberLine(number, words))
            if (count := count + len(words)) > _MOST_NUMBERS:
                raise InputError(f"there are more operations than the limit of {MAX_OPERATIONS:,}")
        elif numbers.lines and words and (words[0].isdigit() or 2 * len(others) <= len(words)):
            numbers.damage = numbers.damage or f"line {number}: expected a number, not {shorten(others[0])}"
        elif line.strip():
            numbers.remarks[number] = line
            _take_remark(numbers, line)
            above = line if words and not numbers.lines else above
    _join_sizes(numbers)
    # A lone number is a title or a total. So are numbers that head a table's columns.
    is_table = numbers.damage and len(numbers.lines) == 1
    return numbers if any(len(line.words) > 1 for line in numbers.lines) and not is_table else None


def text_of(sheet: Sheet) -> str:
    """A sheet as lines with the same numbers as its rows."""
    rows = {row.number: "\t".join(" ".join(cell.split()) for cell in row.cells) for row in sheet.rows}
    return "".join(rows.get(number, "") + "\n" for number in range(1, max(rows) + 1))


def is_index(word: str) -> bool:
    return word.isascii() and word.isdigit() and len(word) < 9


def require_sizes(sizes: Sizes | None, line: NumberLine) -> Sizes:
    if sizes is None:
        raise InputError(f'line {line.number}: expected a header with the numbers of jobs and machines, as in "10 5"')
    if not (0 < sizes.jobs <= MAX_OPERATIONS and 0 < sizes.machines <= MAX_OPERATIONS):
        raise InputError(f"line {sizes.line}: the numbers of jobs and machines must be from 1 to {MAX_OPERATIONS:,}")
    return sizes


def require_count(rows: list[NumberLine], sizes: Sizes, what: str = "jobs") -> None:
    """There is a row for each job."""
    says = f"the header on line {sizes.line} says {sizes.jobs} jobs"
    if len(rows) < sizes.jobs:
        last = rows[-1].number if rows else sizes.line
        raise InputError(f"line {last}: only {len(rows)} {what}, but {says}; is the file cut short?")
    if rest := rows[sizes.jobs :]:
        width = len(rest[-1].words)
        matrices, left_over = divmod(sum(len(row.words) == width for row in rest), width)
        if matrices and not left_over and width > 1:
            raise InputError(
                f"line {rest[0].number}: the {sizes.jobs} jobs are followed by matrices of {width} by {width}, which "
                "look like setup times; bare numbers do not say between what they lie. Delete them, and give those "
                "between jobs as a table with --setups"
            )
        raise InputError(f"line {rest[0].number}: more {what} follow, but {says}")


def machine_numbers(visits: list[NumberLine], count: int) -> range:
    """The machines of these lines of machine numbers, which count from 0 or from 1."""
    distinct = {word for line in visits for word in line.words}
    first = 0 if any(not word.strip("0") for word in distinct) else 1
    strays = {word for word in distinct if not (is_index(word) and int(word) < first + count)}
    for line in visits if strays else ():
        for word in filter(strays.__contains__, line.words):
            known = f"the header's {count} machines, {first} to {first + count - 1}"
            raise InputError(f"line {line.number}: machine {word[:20]} is not one of {known}")
    return range(first, first + count)


def _is_header(above: str, first: list[str], second: list[str]) -> bool:
    """Whether the line above the numbers has a label for each of their columns, or for all but the row's name."""
    labels = above.split()
    cells = list(filter(str.strip, above.split("\t")))
    if len(cells) >= max(len(first) - 1, len(second) - 1, 3) and not CAPTION.search(above):
        return True
    if len(first) != len(second) or len(labels) < 2:
        return False
    are_numbered = sum(any(map(str.isdigit, label)) for label in labels) >= len(first) - 1 > 1
    return are_numbered or (len(labels) == len(first) and not CAPTION.search(above) and _label(above) is None)


def _take_remark(numbers: Numbers, line: str) -> None:
    if CAPTION.search(line[:200]):
        numbers.has_caption |= not numbers.lines
    elif label := _label(line):
        numbers.labels[label] = len(numbers.lines)


def _label(line: str) -> str | None:
    """The matrix that a remark announces, if any."""
    is_short = len(line.strip("#/%: \t").split()) <= _LONGEST_LABEL
    return matrix_subject(line) if is_short and not _NO_LABEL.search(line[:200]) else None


def _join_sizes(numbers: Numbers) -> None:
    """Some files give the jobs on one line and the machines on the next."""
    lines = numbers.lines
    if len(lines) > 2 and len(lines[0].words) == len(lines[1].words) == 1 < len(lines[2].words):
        lines[:2] = [NumberLine(lines[0].number, lines[0].words + lines[1].words)]
        numbers.labels = {label: index - 1 for label, index in numbers.labels.items() if index > 1}
    elif numbers.labels and min(numbers.labels.values()) == 0 and lines and len(lines[0].words) == 2:
        # Words above a line of sizes are a title, and label no matrix.
        numbers.labels = {label: index for label, index in numbers.labels.items() if index}
