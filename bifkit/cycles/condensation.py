"""The linearised collocation equations, solved at a cost linear in the number of intervals.

Each interval's own equations give its values from y = dU[0] and the further unknowns q (see `stages`).
Continuity then leaves the interval map, y[i+1] = Phi[i] y[i] + G[i] dq. These maps form a periodic chain,
bordered by the dense rows that make the system square, and their Phi are the factors of the monodromy matrix.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from bifkit.arrays import Array
from bifkit.cycles.mesh import Mesh
from bifkit.cycles.stages import Band, BandedStages, FullStages
from bifkit.linalg.periodic_chain import PeriodicChain, factorise_chain


class IntervalMaps:
    """The collocation points of each interval, eliminated. For the arguments see `BandedStages`.

    `jumps` lists edges and their saltation matrices. At such an edge y is the value before the jump.
    """

    def __init__(
        self, mesh: Mesh, period: float, jacobians: Array, columns: Array, units: Array, band: Band,
        jumps: tuple[Any, Array] | None = None,
    ) -> None:  # fmt: skip
        (count, n), width = units.shape, units.shape[1] + len(columns)
        kind = FullStages if band.is_wide(mesh.rule.degree) else BandedStages
        self.stages = kind(mesh, period, jacobians, columns, units, band)
        #: F for each interval, with a row for each of its values.
        self.responses = self.stages.responses.reshape(count, -1, width)
        for edge, saltation in zip(*jumps, strict=True) if jumps else ():
            self.responses[edge] = self.responses[edge] @ np.vstack([saltation, np.eye(width)[n:]])
        self.end, self.units = mesh.rule.end, units
        #: The units of (y[i], q), and the reciprocals of those of y[i+1].
        self.inputs, self.outputs = np.ones((count, 1, width)), 1 / np.concatenate([units[1:], units[:1]])
        self.inputs[:, 0, :n] = units
        #: [Phi | G] for each interval, in those units.
        self.maps = (self.end @ self.responses.reshape(count, len(self.end), -1)).reshape(count, n, width)
        self.maps *= self.inputs * self.outputs[:, :, None]

    @property
    def transitions(self) -> Array:
        """Phi for each interval."""
        return np.ascontiguousarray(self.maps[:, :, : self.units.shape[1]])


class Condensation:
    """The solver of the collocation equations, bordered by the k dense `rows`.

    A right-hand side holds for each interval the jump to the next and then r[1..m], and at its end those of
    the dense rows.
    """

    def __init__(self, intervals: IntervalMaps, rows: Array) -> None:
        (count, n), k = intervals.units.shape, len(rows)
        self.intervals, self.rows, self._shape = intervals, rows, (count, len(intervals.end), n)
        condensed = rows[:, :-k].reshape(k, count, -1).transpose(1, 0, 2) @ intervals.responses
        condensed *= intervals.inputs
        condensed[0, :, n:] += rows[:, -k:]
        self._condensed, self._chain = condensed, factorise_chain(intervals.maps, condensed)

    def __call__(self, b: Array) -> Array:
        intervals, k = self.intervals, len(self.rows)
        residuals = b[:-k].reshape(self._shape)
        values = intervals.stages.solve(residuals)
        gaps = (residuals[:, 0] - intervals.end @ values) * intervals.outputs
        ends = self._chain.solve(gaps, b[-k:] - self.rows[:, :-k] @ values.ravel()) * intervals.inputs[:, 0]
        return np.concatenate(
            [values.ravel() + (intervals.responses @ ends[:, :, None]).ravel(), ends[0, -k:]]
        )

    def orientation(self) -> float:
        """The sign of the determinant, up to a factor that depends only on the sizes."""
        chain = PeriodicChain(self.intervals.maps, self._condensed.copy())
        return -1.0 if (chain.flips() + self.intervals.stages.flips()) % 2 else 1.0
