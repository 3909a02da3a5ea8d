"""Eigenvalues of a product of matrices, without forming the product.

The periodic Schur form of A[K-1] ... A[0] consists of orthogonal Q[i] and upper triangular R[i] with

    A[i] Q[i] = Q[i+1] R[i],

where W = Q[0]^T Q[K] is block upper triangular. It is reached by orthogonal iteration round the cycle, which
separates two eigenvalues at the rate of their ratio: at once where the product would lose the smaller. An
eigenvalue that stands alone is a product of diagonal entries, taken as a sum of logarithms. Those that share
a block of W are alike in size, so the rescaled product of their blocks of R gives them safely.
"""

from __future__ import annotations

import cmath
import math

import numpy as np
from scipy.linalg import lapack

from bifkit.arrays import Array, ComplexArray
from bifkit.linalg.kernel import kernel
from bifkit.linalg.small_blocks import LARGE_BLOCK, triangularise

#: An entry of W below this is dropped, which changes one factor by as little.
SPLIT = 1e-13
#: Within a block whose logarithms spread less than this, the smallest eigenvalue keeps eleven digits.
SPREAD = 11.0
#: Once the iteration has settled, what couples eigenvalues this far apart in logarithm is rounding.
GAP = 36.0
#: These sweeps split any gap of one decade. A block left over is graded, which QR handles well.
SWEEPS = 14
#: Large factors come from diffusion, whose gaps are wide.
LARGE_SWEEPS = 3
#: The logarithm that stands for an eigenvalue of zero.
LOG_ZERO = -1e4


def log_eigenvalues(factors: Array, invariant: Array | None = None) -> ComplexArray:
    """The complex logarithms of the eigenvalues of factors[-1] @ ... @ factors[0], in no set order.

    `invariant[i]` is a direction that factor i is known to carry into `invariant[i + 1]`, up to a small
    error. Its eigenvalue then comes first, and that error is dropped factor by factor, before the product
    can amplify it. A row of zeros, after the first, says that the direction is not known there.
    """
    count, size, _ = factors.shape
    known = np.zeros((count, size)) if invariant is None else invariant
    large = 2 * size > LARGE_BLOCK
    sweep, sweeps = (_sweep_large, LARGE_SWEEPS) if large else (_sweep, SWEEPS)
    triangles, basis = np.empty((count, 2 * size, size)), _first_basis(known[0])
    taus, blocks, logs = np.empty((count, size)), np.empty((size, size)), np.empty(size)
    stops = np.empty(size, np.int64)
    for done in range(1, sweeps + 1):
        first = basis.copy()
        sweep(factors, known, basis, triangles, taus)
        gap = GAP if done == sweeps else np.inf
        if _gather(triangles, first @ basis.T, gap, stops, logs, blocks) <= SPREAD:
            break
    values: list[complex] = []
    while len(values) < size:
        start = len(values)
        stop = stops[start]
        roots = _eigenvalues(blocks[start:stop, start:stop])
        values += [logs[start] + cmath.log(root) if root else LOG_ZERO for root in roots]
    return np.array(values, dtype=complex)


def _eigenvalues(block: Array) -> list[complex]:
    if len(block) == 1:
        return [float(block[0, 0])]
    if not np.isfinite(block).all():
        return [math.nan] * len(block)
    real, imaginary, *_ = lapack.dgeev(block, compute_vl=0, compute_vr=0)
    return (real + 1j * imaginary).tolist()


def _first_basis(direction: Array) -> Array:
    """Orthonormal rows, of which the first lies along `direction` unless that is zero."""
    basis, length = np.eye(len(direction)), math.sqrt(direction @ direction)
    if length:
        mirror = direction / length
        mirror[0] += math.copysign(1.0, mirror[0])
        basis -= mirror[:, None] * (mirror / abs(mirror[0]))
    return basis


@kernel
def _sweep(factors: Array, known: Array, basis: Array, triangles: Array, taus: Array) -> None:
    """Carry the rows of `basis` once round the cycle, leaving R[i] in `triangles[i]`."""
    count, size, _ = factors.shape
    for i in range(count):
        for column in range(size):
            for row in range(size):
                total = 0.0
                for k in range(size):
                    total += factors[i, row, k] * basis[column, k]
                triangles[i, column, row] = total
                triangles[i, size + column, row] = 1.0 if row == column else 0.0
        following, overlap, square = (i + 1) % count, 0.0, 0.0
        for row in range(size):
            overlap += known[following, row] * triangles[i, 0, row]
            square += known[following, row] * known[following, row]
        if square > 0.0:
            for row in range(size):
                triangles[i, 0, row] = known[following, row] * overlap / square
        triangularise(triangles, i, taus)
        for column in range(size):
            for row in range(size):
                basis[column, row] = triangles[i, size + row, column]


def _sweep_large(factors: Array, known: Array, basis: Array, triangles: Array, taus: Array) -> None:
    size = len(basis)
    for i, direction in enumerate(np.roll(known, -1, axis=0)):
        images = basis @ factors[i].T
        if direction.any():
            images[0] = direction * (direction @ images[0]) / (direction @ direction)
        packed, taus[i], *_ = lapack.dgeqrf(images.T, lwork=64 * size, overwrite_a=True)
        triangles[i, :size] = packed.T
        basis[:] = lapack.dorgqr(packed, taus[i], lwork=64 * size, overwrite_a=True)[0].T


@kernel
def _gather(triangles: Array, closing: Array, gap: float, stops: Array, logs: Array, blocks: Array) -> float:
    """Split W = `closing` into blocks, and return the widest spread of logarithms within one.

    For a block that begins at j and ends before stops[j], the product of R[K-1] ... R[0] W is left in
    `blocks`, divided by exp(logs[j]).
    """
    count, _, size = triangles.shape
    for j in range(size):
        logs[j], product = 0.0, 1.0
        for i in range(count):
            product *= abs(triangles[i, j, j])
            if i == count - 1 or not 1e-100 < product < 1e100:
                logs[j] += math.log(product) if product != 0.0 else LOG_ZERO
                product = 1.0
    start, widest = 0, 0.0
    while start < size:
        stop, j = start + 1, start
        while j < stop:
            for row in range(stop, size):
                if abs(closing[row, j]) > SPLIT and logs[j] - logs[row] < gap:
                    stop = row + 1
            j += 1
        for row in range(start, stop):
            for column in range(start, stop):
                blocks[row, column] = closing[row, column]
                if logs[row] - logs[column] > widest:
                    widest = logs[row] - logs[column]
        stops[start], logs[start] = stop, 0.0
        for i in range(count):
            largest = 0.0
            for row in range(start, stop):
                for column in range(start, stop):
                    blocks[row, column] *= triangles[i, row, row]
                for k in range(row + 1, stop):
                    entry = triangles[i, k, row]
                    for column in range(start, stop):
                        blocks[row, column] += entry * blocks[k, column]
                for column in range(start, stop):
                    if abs(blocks[row, column]) > largest:
                        largest = abs(blocks[row, column])
            if largest > 0.0 and (i == count - 1 or not 1e-30 < largest < 1e30):
                logs[start] += math.log(largest)
                for row in range(start, stop):
                    for column in range(start, stop):
                        blocks[row, column] /= largest
        start = stop
    return widest
