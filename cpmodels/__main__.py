"""``python -m cpmodels``."""

import sys

from cpmodels.cli import main

if __name__ == "__main__":
    sys.exit(main())
