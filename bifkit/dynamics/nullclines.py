"""The lines in a plane on which a state is at rest."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from contourpy import contour_generator

from bifkit.arrays import Array

#: A grid line on which a rate vanishes, or is undefined, is evaluated this part of the window off it.
OFF_AXIS = 1e-9
#: Across a pole the rate changes sign too. At a true zero it is under this part of its size a cell away.
AT_ZERO = 0.1


def nullclines(rate: Callable[[Array], Array], axes: list[Array], own: int) -> tuple[Array, ...]:
    """The zeros of the rate of the state on axis `own`. `rate` maps rows of both states to that rate.

    A population is at rest on its whole axis. That line is given exactly, and the others are found from the
    rate per head, whose contours do not cross it.
    """
    lines = []
    axis = np.column_stack([np.zeros_like(axes[1 - own]), axes[1 - own]])[:, :: 1 - 2 * own]
    invariant = not np.nan_to_num(rate(axis.copy())).any()
    if invariant and axes[own][0] <= 0 <= axes[own][-1]:
        lines.append(axis[[0, -1]])

    def height(points: Array) -> Array:
        points = np.where(points == 0, [OFF_AXIS * np.ptp(values) for values in axes], points)
        return rate(points) / points[..., own] if invariant else rate(points)

    cell = np.diag([values[1] - values[0] for values in axes])
    heights = np.ma.masked_invalid(height(np.stack(np.meshgrid(*axes), axis=-1)))
    for line in map(
        np.asarray, contour_generator(axes[0], axes[1], heights, line_type="Separate").lines(0.0)
    ):
        beside = np.abs([height(line + shift) for shift in (*cell, *-cell)])
        at_rest = np.abs(height(line)) <= AT_ZERO * np.fmax.reduce(beside, axis=0)
        runs = np.flatnonzero(np.diff(at_rest, prepend=False, append=False)).reshape(-1, 2)
        lines += [line[first:last] for first, last in runs if last - first > 2]
    return tuple(lines)
