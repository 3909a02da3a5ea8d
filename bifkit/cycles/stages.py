"""The linearised collocation equations of each interval by itself.

On an interval of width h, with values U[0..m] at the nodes of the rule and k further unknowns q,

    sum_l D[j, l] dU[l] - h (T J[j] dU[j] + C[j] dq) = r[j],     j = 1..m,

where D differentiates. Solving them gives dU = F (dU[0], dq) + a part that is linear in r. Each interval is
solved in its own units, so a population of 1e-30 keeps its relative accuracy.

With the m values of each unknown side by side, the matrix has the band of J. One kernel factorises it for
small systems and for the narrow bands of a grid, all intervals in step, so that its innermost loops are long.
Large full matrices go to LAPACK.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numba import uintp
from scipy.linalg import lapack

from bifkit.arrays import Array
from bifkit.cycles.mesh import Mesh
from bifkit.linalg.kernel import inner_kernel, kernel

#: Beyond this half-width of the band, LAPACK does better on the full matrix, unless that is this much wider.
WIDE_BAND, NARROW_SHARE = 40, 0.15
#: Rows are exchanged only for a pivot below this share of its column. Exchanges cannot be vectorised.
THRESHOLD = 0.05
#: The length from which a vectorised loop runs at full speed.
LANES = 48


@dataclass(frozen=True)
class Band:
    """An order of the unknowns in which J has no entries further than `reach` from its diagonal."""

    order: Any
    reach: int

    @classmethod
    def full(cls, size: int) -> Band:
        return cls(np.arange(size), size - 1)

    @classmethod
    def of(cls, pattern: Any) -> Band:
        """For a matrix of where J may have entries. A ring is folded, so that its ends are neighbours."""
        from scipy.sparse import csgraph, csr_array

        rows, columns = np.nonzero(pattern)
        bands = []
        for order in (
            np.arange(len(pattern)),
            csgraph.reverse_cuthill_mckee(csr_array(pattern | pattern.T), True),
        ):
            places = np.argsort(order)
            bands.append(
                cls(order.astype(np.int64), int(np.abs(places[rows] - places[columns]).max(initial=0)))
            )
        return min(bands, key=lambda band: band.reach)

    def is_wide(self, degree: int) -> bool:
        return degree * self.reach > WIDE_BAND and self.reach > NARROW_SHARE * len(self.order)


class BandedStages:
    """`jacobians` is J at each (interval, node), `columns` holds the k functions C, and `units` is the size of
    each (interval, unknown). `responses` is F for each (interval, node)."""

    def __init__(
        self, mesh: Mesh, period: float, jacobians: Array, columns: Array, units: Array, band: Band
    ) -> None:
        (count, n), m = units.shape, mesh.rule.degree
        half, width = max(m * band.reach, m - 1), n + len(columns)
        self._units, self._order = units, band.order
        self._factors, self._pivots = (
            np.zeros((m * n, 3 * half + 1, count)),
            np.empty((m * n, count + 1), np.uint64),
        )
        self.responses = np.zeros((count, m + 1, n, width))
        spread = np.empty(count * (1 if width < LANES else 4 * -(-LANES // (2 * count))))
        given = (mesh.rule.derivative, mesh.widths, period, jacobians, columns, units, band.order)
        _factorise(
            *given, self._factors, self._pivots, np.zeros((m * n, width * count)), spread, self.responses
        )

    def solve(self, residuals: Array) -> Array:
        """dU for the right-hand sides r, when dU[0] and dq are zero."""
        values, work = np.zeros(residuals.shape), np.empty((len(self._factors), len(residuals)))
        _substitute(self._factors, self._pivots, self._units, self._order, residuals, work, values)
        return values

    def flips(self) -> int:
        """A count whose parity is the sign of the product of the determinants."""
        diagonals = self._factors[:, self._factors.shape[1] // 3]
        exchanges = self._pivots[:, :-1] != np.arange(len(diagonals))[:, None]
        return int(np.count_nonzero(diagonals < 0) + np.count_nonzero(exchanges))


class FullStages:
    """The same for a large J without a narrow band."""

    def __init__(
        self, mesh: Mesh, period: float, jacobians: Array, columns: Array, units: Array, band: Band
    ) -> None:
        (count, n), m, derivative = units.shape, mesh.rule.degree, mesh.rule.derivative
        self._units, self._factors, nodes = units, [], np.arange(m)
        self.responses = np.zeros((count, m + 1, n, n + len(columns)))
        self.responses[:, 0, :, :n] = np.eye(n)
        coupling = np.kron(derivative[1:, 1:].T, np.eye(n))
        sides = np.empty((n + len(columns), m, n))
        for i, (width, unit) in enumerate(zip(mesh.widths, units, strict=True)):
            transposed = coupling.copy()
            blocks = jacobians[i, 1:].transpose(0, 2, 1) * (width * period * unit[:, None] / unit)
            transposed.reshape(m, n, m, n)[nodes, :, nodes] -= blocks
            factors, pivots, _ = lapack.dgetrf(transposed.T, overwrite_a=True)
            sides[:n], sides[n:] = (
                -derivative[1:, :1] * np.diag(1 / unit)[:, None],
                width * columns[:, i, 1:] / unit,
            )
            solved = lapack.dgetrs(factors, pivots, sides.reshape(len(sides), -1).T, overwrite_b=True)[0]
            self.responses[i, 1:] = solved.reshape(m, n, -1) * unit[:, None]
            self._factors.append((factors, pivots))

    def solve(self, residuals: Array) -> Array:
        values = np.zeros(residuals.shape)
        for value, residual, unit, factors in zip(values, residuals, self._units, self._factors, strict=True):
            value[1:] = (
                lapack.dgetrs(*factors, (residual[1:] / unit).ravel())[0].reshape(-1, len(unit)) * unit
            )
        return values

    def flips(self) -> int:
        swaps = (np.count_nonzero(pivots != np.arange(len(pivots))) for _, pivots in self._factors)
        return int(sum(swaps) + sum(np.count_nonzero(factors.diagonal() < 0) for factors, _ in self._factors))


@inner_kernel
def _subtract(sides: Array, row: int, source: int, factors: Array, column: int, spread: Array) -> None:
    """Take factors[row, column] times one row of the right-hand sides from another.

    A row holds each side for all intervals in turn. `spread` repeats the factors to make the loop long.
    """
    count, lanes, total = uintp(factors.shape[2]), uintp(len(spread)), uintp(sides.shape[1])
    first, needed = uintp(0), False
    while first < lanes:
        for i in range(count):
            spread[first + i] = factors[row, column, i]
            needed |= factors[row, column, i] != 0.0
        first += count
    first = uintp(0)
    while needed and first < total:
        for lane in range(min(lanes, total - first)):
            sides[row, first + lane] -= spread[lane] * sides[source, first + lane]
        first += lanes


@kernel
def _factorise(
    derivative: Array, widths: Array, period: float, jacobians: Array, columns: Array, units: Array, order: Any,
    factors: Array, pivots: Any, sides: Array, spread: Array, responses: Array,
) -> None:  # fmt: skip
    """Gaussian elimination. Entry (row, column) of interval i is at factors[row, half + column - row, i].

    pivots[j, i] is the row that was exchanged with row j, and pivots[j, -1] the column at which row j ends.
    Indices are unsigned, since a test for a negative one would keep the loops from being vectorised.
    """
    count, n, m, one = uintp(len(widths)), uintp(len(order)), uintp(len(derivative) - 1), uintp(1)
    size, width, half = m * n, uintp(responses.shape[3]), uintp(factors.shape[1] // 3)
    reach, end = half // m, one
    for row in range(size):
        place, j = row // m, row % m
        a = uintp(order[place])
        for other in range(place - reach if place > reach else uintp(0), min(place + reach + one, n)):
            b, column = uintp(order[other]), half + other * m + j - row
            for i in range(count):
                factors[row, column, i] = (
                    -widths[i] * period * jacobians[i, j + one, a, b] * units[i, b] / units[i, a]
                )
        for i in range(count):
            reciprocal, responses[i, 0, a, a] = 1.0 / units[i, a], 1.0
            sides[row, a * count + i] = -derivative[j + one, 0] * reciprocal
            for node in range(m):
                factors[row, half + node - j, i] += derivative[j + one, node + one]
            for c in range(n, width):
                sides[row, c * count + i] = widths[i] * reciprocal * columns[c - n, i, j + one, a]
    for j in range(size):
        stop = min(j + half + one, size)
        end = max(end, stop)
        for i in range(count):
            pivot, largest = j, abs(factors[j, half, i]) / THRESHOLD
            for row in range(j + one, stop):
                if abs(factors[row, half + j - row, i]) > largest:
                    pivot, largest = row, abs(factors[row, half + j - row, i])
            pivots[j, i] = pivot
            if pivot != j:
                end = max(end, min(pivot + half + one, size))
                for c in range(end - j):
                    kept = factors[j, half + c, i]
                    factors[j, half + c, i] = factors[pivot, half + j - pivot + c, i]
                    factors[pivot, half + j - pivot + c, i] = kept
                for c in range(width):
                    sides[j, c * count + i], sides[pivot, c * count + i] = (
                        sides[pivot, c * count + i],
                        sides[j, c * count + i],
                    )
            factors[j, half, i] = 1.0 / factors[j, half, i]
        pivots[j, count] = end
        for row in range(j + one, stop):
            first, largest = half + j - row, 0.0
            for i in range(count):
                factors[row, first, i] *= factors[j, half, i]
                largest += abs(factors[row, first, i])
            if largest != 0.0:
                for c in range(one, end - j):
                    for i in range(count):
                        factors[row, first + c, i] -= factors[row, first, i] * factors[j, half + c, i]
                _subtract(sides, row, j, factors, first, spread)
    for back in range(size):
        j = size - one - back
        a, node = uintp(order[j // m]), j % m + one
        for row in range(j + one, pivots[j, count]):
            _subtract(sides, j, row, factors, half + row - j, spread)
        for c in range(width):
            for i in range(count):
                sides[j, c * count + i] *= factors[j, half, i]
                responses[i, node, a, c] = sides[j, c * count + i] * units[i, a]


@kernel
def _substitute(
    factors: Array, pivots: Any, units: Array, order: Any, residuals: Array, b: Array, values: Array
) -> None:
    count, size, half, one = uintp(len(units)), uintp(len(b)), uintp(factors.shape[1] // 3), uintp(1)
    m = size // uintp(len(order))
    for j in range(size):
        a, node = uintp(order[j // m]), j % m + one
        for i in range(count):
            b[j, i] = residuals[i, node, a] / units[i, a]
    for j in range(size):
        for i in range(count):
            b[j, i], b[pivots[j, i], i] = b[pivots[j, i], i], b[j, i]
        for row in range(j + one, min(j + half + one, size)):
            for i in range(count):
                b[row, i] -= factors[row, half + j - row, i] * b[j, i]
    for back in range(size):
        j = size - one - back
        a, node = uintp(order[j // m]), j % m + one
        for column in range(j + one, pivots[j, count]):
            for i in range(count):
                b[j, i] -= factors[j, half + column - j, i] * b[column, i]
        for i in range(count):
            b[j, i] *= factors[j, half, i]
            values[i, node, a] = b[j, i] * units[i, a]
