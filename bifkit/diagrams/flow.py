"""The attractor that a diagram starts from."""

from __future__ import annotations

import numpy as np

from bifkit.arrays import Array
from bifkit.dynamics.settling import settle
from bifkit.fields.scales import estimate_scales
from bifkit.fields.vector_field import VectorField
from bifkit.results.point import Point

#: The part of the usual work that a diagram spends on it: a tenth of a second for a small ODE.
EFFORT = 0.04


def reached(field: VectorField, p: Array) -> Point | None:
    """The equilibrium or cycle that the flow reaches from the initial state with little effort, or None."""
    u = field.initial_state(p)
    if not np.isfinite(u).all():
        return None
    limit = settle(field, p, u, estimate_scales(field, p), effort=EFFORT, irregular=False)
    if limit.kind != "equilibrium":
        return limit.cycle
    return Point(type="EQ", stable=True, eigenvalues=limit.eigenvalues, **field.describe(limit.u, p))
