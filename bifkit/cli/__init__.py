"""The `bifkit` command: a thin caller of the public API."""

from __future__ import annotations

import gc
import sys
from collections.abc import Sequence

#: Importing SymPy and Numba makes several hundred thousand objects that live to the end. With the default
#: threshold of 700 the collector walks them again and again, for a fifth of a short command's time.
COLLECT_AFTER = 200_000


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, by default the one that started the process, and return its exit status."""
    owns_process = arguments is None
    if owns_process:
        gc.set_threshold(COLLECT_AFTER)
        for stream in (sys.stdout, sys.stderr):
            if hasattr(stream, "reconfigure"):  # A Greek name must not fail on a legacy code page.
                stream.reconfigure(errors="backslashreplace")
    from bifkit.cli.app import app

    status = 0
    try:
        app(args=arguments, prog_name="bifkit")
    except SystemExit as finished:
        status = int(finished.code or 0)
    if owns_process:
        gc.freeze()  # The interpreter would walk those objects once more as it exits.
    return status
