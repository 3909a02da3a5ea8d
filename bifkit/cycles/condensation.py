"""The linearised collocation equations, solved at a cost linear in the number of intervals.

On interval i, of width h, with values U[0..m] at the nodes of the rule and k further unknowns q:

    sum_l D[j, l] dU[l] - h (T J[j] dU[j] + C[j] dq) = r[j],     j = 1..m,
    sum_l e[l] dU[l] - (dU[0] of the next interval) = r[0],

where D differentiates and e extrapolates to the right end. Eliminating dU[1..m] leaves the interval map,
y[i+1] = Phi[i] y[i] + G[i] dq for y = dU[0]. The chain of these is reduced by orthogonal transformations,
since multiplying the maps, or eliminating with partial pivoting, is unstable where solutions grow. The k
dense rows that make the system square are eliminated along the way. Each interval is solved in its own units,
so a population of 1e-30 keeps its relative accuracy.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.linalg import lapack

from bifkit.arrays import Array
from bifkit.cycles.mesh import Mesh
from bifkit.linalg.kernel import kernel
from bifkit.linalg.small_blocks import LARGE_BLOCK, decompose, substitute, triangularise


class IntervalMaps:
    """The collocation points of each interval, eliminated.

    `jacobians` is J at each (interval, node), `columns` holds the k functions C, and `units` is the size of
    each (interval, component).
    """

    def __init__(self, mesh: Mesh, period: float, jacobians: Array, columns: Array, units: Array) -> None:
        count, n = units.shape
        size, k = mesh.rule.degree * n, len(columns)
        self.mesh, self.units = mesh, units
        self.jumps: list[tuple[int, Array]] = []
        self.stages = np.zeros((count, size + n + k, size))
        self.pivots = np.empty((count, size), np.int32)
        small = size < LARGE_BLOCK
        rule = mesh.rule
        _assemble(
            rule.derivative, mesh.widths, period, jacobians, columns, units, self.stages, self.pivots, small
        )
        if not small:
            for block, pivots in zip(self.stages, self.pivots, strict=True):
                factors, pivots[:], _ = lapack.dgetrf(block[:size].T, overwrite_a=True)
                lapack.dgetrs(factors, pivots, block[size:].T, overwrite_b=True)
        #: [Phi | G] for each interval, from its units into those of the next.
        self.maps = np.empty((count, n, n + k))
        _extrapolate(rule.end, self.stages, units, self.maps)

    def jump(self, edges: Any, saltations: Array) -> None:
        """Let y at these edges be the value before a jump, after which it is saltation @ (y, dq)."""
        size, n = self.stages.shape[2], self.units.shape[1]
        self.jumps = list(zip(edges.tolist(), saltations, strict=True))
        for edge, saltation in self.jumps:
            matrix, units = np.eye(saltation.shape[1]), self.units[edge]
            matrix[:n] = saltation / units[:, None]
            matrix[:n, :n] *= units
            self.maps[edge] = self.maps[edge] @ matrix
            self.stages[edge, size:] = matrix.T @ self.stages[edge, size:]

    @property
    def transitions(self) -> Array:
        """Phi for each interval."""
        return np.ascontiguousarray(self.maps[:, :, : self.units.shape[1]])


class Condensation:
    """The solver of the collocation equations bordered by the k dense `rows`."""

    def __init__(self, intervals: IntervalMaps, rows: Array) -> None:
        count, n, width = intervals.maps.shape
        self.intervals, self.rows = intervals, rows
        self._heads = [
            (edge * (intervals.stages.shape[2] + n), saltation) for edge, saltation in intervals.jumps
        ]
        self._rows = rows = rows.copy() if self._heads else rows
        for head, saltation in self._heads:
            carried = rows[:, head : head + n] @ saltation
            rows[:, head : head + n] = carried[:, :n]
            rows[:, n - width :] += carried[:, n:]
        self.panels = np.zeros((count, 2 * n + width, 2 * n))
        self.taus = np.zeros((count, n))
        (_reduce_chain if 2 * n < LARGE_BLOCK else _reduce_large_chain)(
            intervals.maps, self.panels, self.taus
        )
        self.borders = np.zeros((count + 1, len(rows), width))
        self.corner = np.empty((1, width, width))
        self.pivots = np.empty((1, width), np.int32)
        _close(intervals.stages, intervals.units, rows, self.panels, self.borders, self.corner, self.pivots)

    def __call__(self, b: Array) -> Array:
        maps, x = self.intervals, b.copy()
        work = np.empty((len(self.panels) + 1, self.panels.shape[1] + maps.stages.shape[2]))
        factors = (self._rows, self.panels, self.taus, self.borders, self.corner, self.pivots)
        _solve(maps.mesh.rule.end, maps.stages, maps.pivots, maps.units, *factors, work, x)
        for head, saltation in self._heads:
            n = len(saltation)
            x[head : head + n] = saltation @ np.append(x[head : head + n], x[-len(self.rows) :])
        return x

    def orientation(self) -> float:
        """The sign of the determinant, up to a factor that depends only on the sizes."""
        flips = np.count_nonzero(self.taus) + np.count_nonzero(
            np.diagonal(self.panels[1:], 0, 1, 2)[:, : self.taus.shape[1]] < 0
        )
        for factors, pivots in ((self.intervals.stages, self.intervals.pivots), (self.corner, self.pivots)):
            flips += np.count_nonzero(np.diagonal(factors, 0, 1, 2) < 0)
            flips += np.count_nonzero(pivots != np.arange(pivots.shape[1]))
        return -1.0 if flips % 2 else 1.0


@kernel
def _assemble(
    derivative: Array,
    widths: Array,
    period: float,
    jacobians: Array,
    columns: Array,
    units: Array,
    stages: Array,
    pivots: Any,
    eliminate: bool,
) -> None:
    """Fill in each interval's equations, with columns for dU[1..m], then dU[0], then dq."""
    count, n = units.shape
    m = len(derivative) - 1
    for i in range(count):
        for j in range(m):
            for a in range(n):
                row, factor = j * n + a, widths[i] / units[i, a]
                for b in range(n):
                    stages[i, j * n + b, row] = -factor * period * jacobians[i, j + 1, a, b] * units[i, b]
                for node in range(m):
                    stages[i, node * n + a, row] += derivative[j + 1, node + 1]
                stages[i, m * n + a, row] = derivative[j + 1, 0]
                for c in range(len(columns)):
                    stages[i, m * n + n + c, row] = -factor * columns[c, i, j + 1, a]
        if eliminate:
            decompose(stages, i, pivots)


@kernel
def _extrapolate(end: Array, stages: Array, units: Array, maps: Array) -> None:
    count, n, width = maps.shape
    m = len(end) - 1
    for i in range(count):
        following = (i + 1) % count
        for a in range(n):
            ratio = units[i, a] / units[following, a]
            for column in range(width):
                total = end[0] if column == a else 0.0
                for j in range(m):
                    total -= end[j + 1] * stages[i, m * n + column, j * n + a]
                maps[i, a, column] = total * ratio


@kernel
def _reduce_chain(maps: Array, panels: Array, taus: Array) -> None:
    """Eliminate y[1], y[2], ... in turn.

    Panel i has columns for y[i], y[i+1], y[0] and dq. Its upper rows end up giving y[i], and its lower rows
    relate y[i+1] to y[0]: they are the upper rows of the next panel.
    """
    count, n, width = maps.shape
    for i in range(count):
        for a in range(n):
            panels[i, n + a, n + a] = -1.0
            for column in range(width):
                panels[i, column if i and column < n else 2 * n + column, n + a] = maps[i, a, column]
        if i:
            for a in range(n):
                for column in range(n):
                    panels[i, column, a] = panels[i - 1, n + column, n + a]
                for column in range(2 * n, 2 * n + width):
                    panels[i, column, a] = panels[i - 1, column, n + a]
            triangularise(panels, i, taus)


def _reduce_large_chain(maps: Array, panels: Array, taus: Array) -> None:
    count, n, _ = maps.shape
    panels[:, n : 2 * n, n:] = -np.eye(n)
    panels[0, 2 * n :, n:] = maps[0].T
    for i in range(1, count):
        panel, carried = panels[i], panels[i - 1, :, n:]
        panel[:n, :n], panel[2 * n :, :n] = carried[n : 2 * n], carried[2 * n :]
        panel[:n, n:], panel[3 * n :, n:] = maps[i, :, :n].T, maps[i, :, n:].T
        packed, triangle, _ = lapack.dgeqrt(n, panel[:n].T, overwrite_a=True)
        lapack.dgemqrt(packed, triangle, panel[n:].T, "L", "T", overwrite_c=True)
        taus[i] = triangle.diagonal()


@kernel
def _close(
    stages: Array, units: Array, rows: Array, panels: Array, borders: Array, corner: Array, pivots: Any
) -> None:
    """Eliminate everything but y[0] and dq from the dense rows, and decompose the system that is left.

    borders[i] ends up holding the multiples of panel i's upper rows that were taken from each dense row.
    """
    count, n = units.shape
    size, k = stages.shape[2], len(rows)
    for c in range(k):
        for i in range(count):
            for a in range(n):
                borders[i, c, a] = rows[c, i * (size + n) + a] * units[i, a]
            for j in range(size // n):
                for a in range(n):
                    entry = rows[c, i * (size + n) + n + j * n + a] * units[i, a]
                    for column in range(n + k):
                        borders[i if column < n else 0, c, column] -= (
                            entry * stages[i, size + column, j * n + a]
                        )
        for i in range(1, count):
            for j in range(n):
                multiple = borders[i, c, j]
                for a in range(j):
                    multiple -= borders[i, c, a] * panels[i, j, a]
                borders[i, c, j] = multiple / panels[i, j, j]
            for column in range(2 * n + k):
                total = 0.0
                for a in range(n):
                    total += borders[i, c, a] * panels[i, n + column, a]
                if column < n:
                    borders[i + 1, c, column] -= total
                else:
                    borders[0, c, column - n] -= total
        for column in range(n + k):
            own = borders[count, c, column] if column < n else rows[c, count * (size + n) + column - n]
            corner[0, column, n + c] = borders[0, c, column] + own
    for column in range(n + k):
        for a in range(n):
            own = panels[count - 1, n + column, n + a] if column < n else 0.0
            corner[0, column, a] = panels[count - 1, 2 * n + column, n + a] + own
    decompose(corner, 0, pivots)


@kernel
def _solve(
    end: Array,
    stages: Array,
    stage_pivots: Any,
    units: Array,
    rows: Array,
    panels: Array,
    taus: Array,
    borders: Array,
    corner: Array,
    pivots: Any,
    work: Array,
    x: Array,
) -> None:
    """Overwrite the right-hand side x with the solution.

    Row i of `work` holds the interval's inner values, and after them a vector for its panel.
    """
    count, n = units.shape
    size, k = stages.shape[2], len(rows)
    m, last = size // n, count * (size + n)
    for i in range(count):
        first = i * (size + n)
        for j in range(m):
            for a in range(n):
                work[i, j * n + a] = x[first + n + j * n + a] / units[i, a]
        substitute(stages, i, stage_pivots, work[i])
        for a in range(n):
            total = x[first + a]
            for j in range(m):
                value = work[i, j * n + a] * units[i, a]
                total -= end[j + 1] * value
                for c in range(k):
                    x[last + c] -= rows[c, first + n + j * n + a] * value
            work[i, size + n + a] = total / units[(i + 1) % count, a]
            work[i, size + a] = work[i - 1, size + n + a] if i else 0.0
        for j in range(n if i else 0):
            overlap = work[i, size + j]
            for row in range(j + 1, 2 * n):
                overlap += panels[i, j, row] * work[i, size + row]
            overlap *= taus[i, j]
            work[i, size + j] -= overlap
            for row in range(j + 1, 2 * n):
                work[i, size + row] -= overlap * panels[i, j, row]
            for c in range(k):
                x[last + c] -= borders[i, c, j] * work[i, size + j]
    for a in range(n + k):
        work[count, a] = work[count - 1, size + n + a] if a < n else x[last + a - n]
    substitute(corner, 0, pivots, work[count])
    for c in range(k):
        x[last + c] = work[count, n + c]
    for i in range(count - 1, -1, -1):
        # The panel's vector becomes its unknowns: y[i], y[i+1], y[0] and dq.
        for a in range(n + k):
            work[i, size + 2 * n + a] = work[count, a]
        for a in range(n):
            work[i, size + n + a] = work[i + 1, size + a] if i < count - 1 else work[count, a]
        if i:
            for column in range(3 * n + k - 1, -1, -1):
                if column < n:
                    work[i, size + column] /= panels[i, column, column]
                value = work[i, size + column]
                for a in range(column if column < n else n):
                    work[i, size + a] -= panels[i, column, a] * value
        for column in range(n + k):
            value = work[i, size + column] if i and column < n else work[count, column]
            if column < n:
                x[i * (size + n) + column] = value * units[i, column]
            for row in range(size):
                work[i, row] -= stages[i, size + column, row] * value
        for j in range(m):
            for a in range(n):
                x[i * (size + n) + n + j * n + a] = work[i, j * n + a] * units[i, a]
