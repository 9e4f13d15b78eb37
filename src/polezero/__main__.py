"""``python -m polezero`` is the polezero command."""

import sys

from polezero.cli import main

if __name__ == "__main__":
    sys.exit(main())
