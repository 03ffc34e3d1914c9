"""Other kinds of shop are published as the same bare numbers. Only a remark in the file can tell them apart."""

import re

from cpmodels._files.files import warn

_NO_SUCH_FIELD = "but bare numbers cannot say that; export the shop as a table, and add the column"

_DOUBTS = {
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


def warn_of_other_kinds(remarks: dict[int, str]) -> None:
    """Say how the shop that is read differs from each kind that a remark names, at the first line that does."""
    told = set()
    for line, remark in remarks.items():
        for pattern, doubt in _DOUBTS.items():
            if doubt not in told and re.search(pattern, remark[:500], re.IGNORECASE):
                told.add(doubt)
                warn(f"line {line}: {doubt}")
