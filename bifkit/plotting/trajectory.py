"""The pictures of a trajectory."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from bifkit.errors import InputError
from bifkit.plotting.dispatch import draw
from bifkit.plotting.motion import chosen, draw_motion, draw_series
from bifkit.plotting.typesetting import typeset
from bifkit.results.trajectory import Trajectory

#: Rows of a space-time map, evenly spaced in time whatever the solver's steps were.
MAP_ROWS = 1000


@draw.register(Trajectory)
def draw_trajectory(
    trajectory: Trajectory,
    *names: str,
    ax: Axes | None = None,
    label: str | None = None,
    color: str | None = None,
    linestyle: Any = None,
    linewidth: float | None = None,
    during: tuple[float, float] | None = None,
    at: ArrayLike | None = None,
    surface: bool = False,
) -> Axes:
    """`during` limits the picture to an interval of time. `at` draws profiles in space at those times."""
    style = {"linestyle": linestyle, "linewidth": linewidth}
    look: dict[str, Any] = {key: value for key, value in style.items() if value is not None}
    look |= {"ax": ax, "label": label, "color": color}
    space = trajectory.model.space
    if at is not None:
        return _draw_profiles(trajectory, names, np.atleast_1d(np.asarray(at, dtype=float)), look)
    start, end = during or (trajectory.t[0], trajectory.t[-1])
    rows = slice(np.searchsorted(trajectory.t, start), np.searchsorted(trajectory.t, end, "right"))
    t = trajectory.t[rows]
    if not len(t):
        raise InputError(f"the trajectory has no sample from t = {start:g} to {end:g}")
    values = {
        name: trajectory.values[name][rows]
        for name in (trajectory.values if names else trajectory.model.states)
    }
    if space is None:
        return draw_motion(t, values, names, surface=surface, **look)
    profiles = trajectory.profiles
    if len(names) <= 1 and names != ("t",):
        t = np.linspace(t[0], t[-1], MAP_ROWS)
        profiles = trajectory(t)
    where: dict[str, Any] = {"profiles": profiles, "grid": trajectory.grid, "coordinate": space.coordinate}
    return draw_motion(t, values, names, surface=surface, **where, **look)


def _draw_profiles(trajectory: Trajectory, names: tuple[str, ...], times: Any, look: dict[str, Any]) -> Axes:
    space, grid = trajectory.model.space, trajectory.grid
    if space is None or grid is None:
        raise InputError(
            "at= draws profiles, and the model has no [space] table; trajectory(t) gives the states"
        )
    fields = chosen(names or trajectory.model.states, trajectory.values)
    for index, time in enumerate(times):
        profiles = trajectory(time)
        own = dict(look)
        if len(times) > 1:
            own["label"] = ", ".join(filter(None, [look["label"], f"{typeset('t')} = {time:g}"]))
            if len(fields) > 1:
                own.setdefault("linestyle", (0, (2 * index + 1, 1.5)) if index else "-")
        look["ax"] = draw_series(grid, space.coordinate, {name: profiles[name] for name in fields}, **own)
    return look["ax"]
