"""How large a cycle the machine's memory allows."""

from __future__ import annotations

from functools import cache

from bifkit.cycles.cycle import Flow

#: More intervals than this mean a model that is not smooth or a tolerance lost in rounding.
MOST_INTERVALS = 3000


def most_intervals(flow: Flow) -> int:
    return MOST_INTERVALS
