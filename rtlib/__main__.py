"""`python -m rtlib` is the `rtlib` command."""

import sys

from rtlib.tool.cli import main

if __name__ == "__main__":
    sys.exit(main())
