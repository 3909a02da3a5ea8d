"""`python -m bifkit` is the `bifkit` command."""

import sys

from bifkit.cli import main

if __name__ == "__main__":
    sys.exit(main())
