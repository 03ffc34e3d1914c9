"""How the prover numbers things. `graph_eval.proof.state` lists the arrays.

Operations are numbered machine by machine, and an operation's *slot* is its place among those of its machine. Node 2i
looks back from the end of operation i to the opening of each window: its paths are the *heads*. Node 2i + 1 looks ahead
from its start to the close of each window: the *tails*. A node's *mates* are the nodes of the same side on its machine.

A literal says that one operation of a machine is before another. ``literal ^ 1`` says the opposite, and
``literal >> 1`` is their pair. Reasons and conflicts are clauses: all their literals are false but the implied one.
"""

NONE = -1

# Why a literal holds.
GIVEN, BY_CLAUSE, TOO_LONG, TRANSITIVE = range(4)

# The words of a clause in the arena. Its first two literals are watched.
SIZE, LAST_USED, GLUE, STEP, LITERALS = range(5)

# A record in the log is these words, its literals, and the earlier steps that it follows from.
LOGGED_SIZE, LOGGED_GLUE, LOGGED_HINTS, LOGGED_LITERALS = range(4)

# How a propagation or a slice of the search ends.
QUIET, CONFLICT, PAUSED, RESTARTED, FOUND, REFUTED, FULL = range(7)
