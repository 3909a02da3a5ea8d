"""States in which the equations are periodic. Every branch has endless copies, of which one turn is shown."""

from __future__ import annotations

import numpy as np

from bifkit.continuation.ranges import Ranges
from bifkit.fields.ode import OdeField
from bifkit.fields.scales import LARGEST_PROBED
from bifkit.model import Model
from bifkit.results.point import Point

#: The periods that are looked for: those of angles in turns, radians and degrees.
TURNS = (1.0, 2 * np.pi, 360.0)
#: The share of a turn that is shown on each side of the start. The overlap keeps points off the edge.
SHOWN = 0.55
#: Rates that agree to this share of their change within a turn are equal but for rounding.
EQUAL = 1e-9
SAMPLES = 6


def angle_bounds(model: Model, ranges: Ranges, start: Point | None) -> dict[str, tuple[float, float]]:
    """Bounds of one turn about the start for each angle that has none."""
    if model.space is not None or len(model.states) > LARGEST_PROBED:
        return {}
    field, random = OdeField(model), np.random.default_rng(0)
    p = field.parameters
    for name, (low, high) in ranges.items():
        p[field.index(name)] = random.uniform(low, high)
    centre = field.initial_state(p)
    if start is not None and tuple(start.state) == model.states:
        centre = field.unknowns(start.state, p)
    samples, bounds = centre + random.uniform(size=(SAMPLES, field.size)), {}
    for index in np.flatnonzero(np.isinf(field.lower) & np.isinf(field.upper)):
        for turn in TURNS:
            shifts = turn * np.outer([0.0, 1.0, -1.0, random.uniform(0.3, 0.4)], np.eye(field.size)[index])
            here, *others = field.rates(samples + shifts[:, None], p)
            with np.errstate(invalid="ignore"):
                ahead, behind, between = np.abs(others - here).max(axis=1)
            if between.any() and (np.maximum(ahead, behind) <= EQUAL * between).all():
                bounds[model.states[index]] = centre[index] - SHOWN * turn, centre[index] + SHOWN * turn
                break
    return bounds
