"""What to write on a bar: texts from the fullest to the shortest, and the first of them that fits."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from cpmodels._result.timelines import Activity
from cpmodels._show.wording import piece_name, place_name, printable
from graph_eval import Schedule

_LONGEST_CODE = 3
_SUPERSCRIPTS = str.maketrans("+-0123456789", "⁺⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
# In font sizes: the distance between lines, the height of a capital with a little air, and the margin of a text.
LINE_HEIGHT, LETTER_HEIGHT, _MARGIN = 1.2, 1.1, 0.8
#: A text that does not fit is also tried at this share of the font size.
SMALL_PRINT = 0.8


class Label(NamedTuple):
    lines: list[str]
    upright: bool
    size: float


class Captions:
    """The texts for the bars of one schedule."""

    def __init__(self, schedule: Schedule) -> None:
        self._schedule, self._instance = schedule, schedule.instance
        self.job_codes = short_codes([job.name for job in self._instance.jobs])
        self._machine_codes = short_codes(self._instance.machines)
        self._has_one_piece = [job.quantity for job in self._instance.jobs] == [1]

    def naming_the_piece(self, activity: Activity, cycle: int) -> list[list[str]]:
        """For the row of a resource. A raised number is the cycle of a piece that is not from cycle 0."""
        instance, op = self._instance, activity.operation
        task, mark = instance.operations[op], f"{cycle:+}".translate(_SUPERSCRIPTS) if cycle else ""
        if activity.kind == "loaded" and activity.destination is not None:
            # Moves are short and follow closely, so they name only where they lead. The colour tells the piece.
            return [[f"→ {instance.machines[activity.destination]}"], ["→" + self._machine_codes[activity.destination]]]
        job, step = instance.jobs[task.job], instance.steps[op].name or task.name
        if self._has_one_piece:
            return [[step + mark], [task.name + mark], [self._step_code(op) + mark]]
        code = self.job_codes[task.job]
        if job.quantity > 1:
            code += f"#{task.copy + 1}"
        # Where the steps have no names, the tables know an operation by its number alone.
        shortest = task.name if not instance.steps[op].name else code
        return [[step, piece_name(instance, op) + mark], [step, code + mark], [shortest + mark]]

    def _step_code(self, op: int) -> str:
        return _short_code(self._instance.operations[op].name)

    def naming_the_machine(self, activity: Activity) -> list[list[str]]:
        """For the row of a piece."""
        instance, op = self._instance, activity.operation
        unit = self._schedule.machines[op]
        number = activity.place.of_cycle(0) if activity.place else None
        machine, step = (
            place_name(instance.machines[unit], number),
            instance.steps[op].name or instance.operations[op].name,
        )
        return [list(dict.fromkeys([machine, step])), [machine], [self._machine_codes[unit]]]


def short_codes(names: Sequence[str]) -> list[str]:
    """A few letters for each name, all different.

    >>> short_codes(["Gear housing", "Flange", "J12", "lathe#2", "tank10", "Flask"])
    ['GH', 'Fla1', 'J12', 'l2', 't10', 'Fla2']
    """
    codes = [_short_code(name) for name in names]
    repeats, seen = Counter(codes), Counter[str]()
    for index, code in enumerate(codes):
        if repeats[code] > 1:
            seen[code] += 1
            codes[index] = f"{code}{'.' * code[-1].isdigit()}{seen[code]}"
    return codes if len(set(codes)) == len(codes) else [str(number) for number in range(1, len(names) + 1)]


def _short_code(name: str) -> str:
    words = re.findall(r"\d+|[^\W\d_]+", name)
    if len(name) <= _LONGEST_CODE + 1 or not words:
        return name[: _LONGEST_CODE + 1]
    if len(words) == 1:
        return str(words[0][-_LONGEST_CODE - 1 :] if words[0].isdigit() else words[0][:_LONGEST_CODE])
    parts = (word[-_LONGEST_CODE:] if word.isdigit() else word[0] for word in words[:_LONGEST_CODE])
    return "".join(parts).upper() if name[0].isupper() else "".join(parts)


def fitted(texts: Sequence[list[str]], width: float, height: float, size: float) -> Label | None:
    """The fullest text that fits a box, lying down or else standing up. All measures are in one unit."""
    if min(width, height) < LETTER_HEIGHT * SMALL_PRINT * size:
        return None
    for text in texts:
        lines = [printable(line) for line in text]
        length, depth = max(map(text_width, lines)) + _MARGIN, LETTER_HEIGHT + LINE_HEIGHT * (len(lines) - 1)
        # Two lines that stand upright are harder to read than a shorter text.
        for upright in (False, True) if len(lines) == 1 else (False,):
            along, across = (height, width) if upright else (width, height)
            for tried in (size, SMALL_PRINT * size):
                if length * tried <= along and depth * tried <= across:
                    return Label(lines, upright, tried)
    return None


def text_width(text: str) -> float:
    """In font sizes, for a wide sans-serif font."""
    return sum(map(_letter_width, text))


def _letter_width(letter: str) -> float:
    if letter in "mwMW#→" or unicodedata.east_asian_width(letter) in "WF":
        return 0.95
    if letter in "fijlrtIJ .,:;'()-" or ord(letter) in _SUPERSCRIPTS.values():
        return 0.4
    return 0.72 if letter.isupper() else 0.63
