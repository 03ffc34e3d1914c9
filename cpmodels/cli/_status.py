"""The exit statuses."""

OK = 0
#: Proved infeasible, or a failed check.
NEGATIVE = 1
BAD_INPUT = 2
NO_ANSWER = 3
INTERNAL_ERROR = 70
INTERRUPTED = 130
BROKEN_PIPE = 141
