"""The interval along which a result's profiles are shown."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from bifkit.arrays import Array
from bifkit.results.result import Result, space_of


class Profiles(NamedTuple):
    """Fields along their last axis, from one end of the domain to the other."""

    coordinate: str
    grid: Array
    fields: Mapping[str, Array]


def coordinate_of(result: Result) -> str:
    space = space_of(result)
    return "x" if space is None else space.coordinate


def end_to_end(result: Result, grid: Array, fields: Mapping[str, Array]) -> Profiles:
    """The grid of a ring leaves out the right end, which is the left one again. A picture must not."""
    space = space_of(result)
    if space is not None and space.boundary == "periodic":
        grid = np.append(grid, 2 * grid[-1] - grid[-2])
        fields = {name: np.concatenate([u, u[..., :1]], axis=-1) for name, u in fields.items()}
    return Profiles(coordinate_of(result), grid, fields)
