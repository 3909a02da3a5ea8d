"""A mesh that moves with the fronts of a cycle during a step.

On a fixed mesh, a step may move a front by no more than its width. So the change du/ds of a cycle is split
into a shift in time and a remainder, du/ds = alpha(t) u' + v(t), by least squares with a small penalty on
stretching. The mesh takes the shift, and only v has to be predicted. A spike then keeps its intervals while
the pause after it lengthens, and the step is limited by the change in the orbit's shape.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg import lapack

from bifkit.arrays import Array
from bifkit.cycles.cycle import Cycle
from bifkit.cycles.mesh import Mesh

#: Stretching every interval to twice its width costs as much as changing the orbit by this share.
STIFFNESS = 0.05
#: A mesh moves when its widths differ by more than this factor. A smoother cycle has no fronts.
UNEVEN = 4.0
#: No interval shrinks by more than this share in one step.
SHRINKAGE = 0.5


def at_rest(mesh: Mesh) -> Array | None:
    """The velocity that a mesh starts with: zero, or None if it has no need to move."""
    return np.zeros(len(mesh)) if mesh.widths.max() > UNEVEN * mesh.widths.min() else None


def best_motion(cycle: Cycle, slopes: Array, change: Array, velocity: Array) -> tuple[Array, Array]:
    """The best rate of change of the widths, and the part of the values' `change` that it takes over.

    `change` is the one that goes with the present `velocity`.
    """
    mesh, count = cycle.mesh, len(cycle.mesh)
    weighted, right = slopes * cycle.weights, mesh.rule.nodes
    left = 1 - right
    mass = (
        np.einsum("ijk,ijk->ij", weighted, weighted) @ np.array([left * left, right * right, left * right]).T
    )
    load = np.einsum("ijk,ijk->ij", weighted, change * cycle.weights) @ np.array([left, right]).T
    springs = (STIFFNESS * cycle.sizes.amplitude / mesh.widths) ** 2 / count
    previous = np.arange(-1, count - 1)
    diagonal = mass[:, 0] + springs + (mass[:, 1] + springs)[previous]
    coupling, pull = mass[:, 2] - springs, springs * velocity
    forces = load[:, 0] - pull + (load[:, 1] + pull)[previous]
    shifts = _cyclic_solve(diagonal, coupling, forces)
    following = shifts[previous + (2 - count)]
    alpha = shifts[:, None] * left + following[:, None] * right
    return velocity + shifts - following, alpha[:, :, None] * slopes


def _cyclic_solve(diagonal: Array, coupling: Array, b: Array) -> Array:
    """Solve a positive definite system in which `coupling[i]` joins unknown i to the next, cyclically."""
    sides = np.zeros((len(b) - 1, 2), order="F")
    sides[:, 0], sides[0, 1], sides[-1, 1] = b[1:], coupling[0], coupling[-1]
    inner = lapack.dptsv(diagonal[1:], coupling[1:-1], sides)[2]
    taken = sides[:, 1] @ inner
    first = (b[0] - taken[0]) / (diagonal[0] - taken[1])
    return np.concatenate([[first], inner[:, 0] - first * inner[:, 1]])


def moved_mesh(mesh: Mesh, velocity: Array, growth: float, step: float) -> Mesh:
    """The mesh after a step on which the period grows at the relative rate `growth`.

    It is the durations of the intervals that change linearly, so a front can keep its own exactly.
    """
    widths = mesh.widths + velocity * (step / (1 + growth * step))
    edges = np.concatenate([[0.0], widths.cumsum()])
    return Mesh(edges / edges[-1], mesh.rule)


def longest_move(mesh: Mesh, velocity: Array, growth: float) -> float:
    shrinking = -float((velocity / mesh.widths).min()) - growth
    return SHRINKAGE / shrinking if shrinking > 0 else np.inf
