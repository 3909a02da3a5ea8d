"""The cycle of amplitude zero at a Hopf point, and the shapes in which it starts to grow."""

from __future__ import annotations

import numpy as np

from bifkit.arrays import Array, ComplexArray
from bifkit.cycles.cycle import Cycle, Flow
from bifkit.cycles.mesh import Mesh
from bifkit.linalg.matrices import rescaled
from bifkit.linalg.spectrum import eigenvectors

#: Enough intervals for a sine, at the degree of a small system and of a large one.
INTERVALS, LARGE_INTERVALS = 12, 10


def hopf_cycle(flow: Flow, u: Array, p: Array, omega: float) -> Cycle:
    mesh = Mesh.uniform(flow.intervals or (INTERVALS if flow.small else LARGE_INTERVALS), flow.degree)
    return Cycle(flow, mesh, np.tile(u, (*mesh.times.shape, 1)), 2 * np.pi / omega, p)


def hopf_waves(flow: Flow, u: Array, p: Array, omega: float, multiplicity: int) -> list[ComplexArray]:
    """The vectors q for which a branch starts as u + s Re(q exp(i omega t))."""
    scale = np.maximum(flow.scale, np.abs(u))
    basis = eigenvectors(rescaled(flow.field.jacobian(u, p), 1 / scale, scale), 1j * omega, multiplicity)[0]
    return list(basis.T * scale)
