"""The ``cpmodels`` program, which is also ``python -m cpmodels``."""

import gc
import sys

from cpmodels.cli import main

# Loading Numba makes 100,000 objects that last, and at Python's default of 700 the collector scans them over and over.
_OBJECTS_BETWEEN_COLLECTIONS = 20_000


def program() -> int:
    """Run a command as the only work of this process. Other programs call `cpmodels.cli.main`."""
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    status = main()
    # Python's last collection would take a tenth of a short run, to free memory that is about to be given back.
    gc.freeze()
    return status


if __name__ == "__main__":
    sys.exit(program())
