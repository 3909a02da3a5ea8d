"""The solution in a saved result that a label on the command line names."""

from __future__ import annotations

from typing import Any

from bifkit.errors import InputError
from bifkit.model.names import unknown_name
from bifkit.results.attractor import Attractor
from bifkit.results.branch import Branch
from bifkit.results.family import Family
from bifkit.results.point import Point
from bifkit.results.trajectory import Trajectory


def saved_point(result: Any, label: str) -> Point:
    """A labelled point, or a row of a branch: `E1.start`, `E1.end` or `E1.25`.

    A result that is one curve needs no branch's name, and a motion has only its `end`.
    """
    groups = (getattr(result, name, ()) for name in ("points", "equilibria", "cycles"))
    points = {point.label: point for group in groups for point in group}
    if isinstance(result, Trajectory | Attractor):
        points["end"] = _end_of(result)
    if label in points:
        return points[label]
    curves = {branch.label: branch for branch in getattr(result, "branches", ())}
    if isinstance(result, Branch | Family):
        curves |= {"": result, getattr(result, "label", ""): result}
    name, _, place = label.rpartition(".")
    if name in curves:
        rows = {"start": 0, "end": -1} | {str(row): row for row in range(len(curves[name]))}
        if place in rows:
            return curves[name].point(rows[place])
        if name or place.isdigit():
            raise InputError(f"{label}: give start, end, or a row from 0 to {len(curves[name]) - 1}")
    raise unknown_name(label, [*points, *(f"{name}.end".lstrip(".") for name in curves)], "point")


def _end_of(motion: Trajectory | Attractor) -> Point:
    if isinstance(motion, Attractor) and motion.point is not None:
        return motion.point
    state = motion.state
    if isinstance(motion, Attractor) and motion.orbit is not None:  # Its own state is the mean.
        state = {name: float(motion.orbit[name][-1]) for name in motion.model.states}
    parameters = motion.model.parameters
    return Point(type="END", parameters=parameters, state=state, profile=motion.profile, grid=motion.grid)
