"""How much memory a computation may ask for."""

from __future__ import annotations

import os
from contextlib import suppress
from pathlib import Path

#: What a modest laptop has to spare: assumed where the system does not say.
ASSUMED = 8 * 10**9


def available_memory() -> int:
    """In bytes: the physical memory, or a lower limit on this process or its container."""
    limits = [ASSUMED]
    with suppress(AttributeError, ValueError, OSError):
        limits = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    for path in ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    with suppress(ImportError):
        import resource

        limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    return min(limit for limit in limits if limit > 0)
