"""Dense solves and spectra inside kernels, where a call through NumPy would cost more than the work."""

from __future__ import annotations

import math
from functools import cache

import numpy as np
from numba.extending import get_cython_function_address

from bifkit.arrays import Array, ComplexArray
from bifkit.linalg.kernel import call, inner_kernel

#: LAPACK's flag "N": no eigenvectors.
_NO_VECTORS = ord("N")


@cache
def dgeev_address() -> int:
    return int(get_cython_function_address("scipy.linalg.cython_lapack", "dgeev"))


@inner_kernel
def solve_in_place(system: Array) -> int:
    """Gaussian elimination with row pivoting on [A | B], which leaves the solutions in place of B.

    Returns the sign of det A.
    """
    (n, width), sign = system.shape, 1
    for k in range(n):
        pivot = k
        for i in range(k + 1, n):
            if abs(system[i, k]) > abs(system[pivot, k]):
                pivot = i
        for j in range(k, width):
            system[k, j], system[pivot, j] = system[pivot, j], system[k, j]
        if (pivot != k) != (system[k, k] < 0):
            sign = -sign
        for i in range(k + 1, n):
            factor = system[i, k] / system[k, k]
            if factor != 0:
                for j in range(k + 1, width):
                    system[i, j] -= factor * system[k, j]
    for j in range(n, width):
        for i in range(n - 1, -1, -1):
            for k in range(i + 1, n):
                system[i, j] -= system[i, k] * system[k, j]
            system[i, j] /= system[i, i]
    return sign


def pair_of_eigenvalues(a: float, b: float, c: float, d: float) -> tuple[complex, complex]:
    """Those of [[a, b], [c, d]], rightmost first."""
    mean, half = (a + d) / 2, (a - d) / 2
    square = half * half + b * c
    root = math.sqrt(abs(square))
    if square < 0:
        return complex(mean, root), complex(mean, -root)
    larger = mean + root if mean > 0 else mean - root
    smaller = (a * d - b * c) / larger if larger != 0 else 0.0  # The determinant does not cancel.
    return (complex(larger), complex(smaller)) if larger > smaller else (complex(smaller), complex(larger))


_pair_of_eigenvalues = inner_kernel(pair_of_eigenvalues)


@inner_kernel
def small_eigenvalues(dgeev: int, matrix: Array, values: ComplexArray) -> None:
    """The eigenvalues of a flattened matrix, which is destroyed, rightmost first."""
    n = len(values)
    if n == 2:
        values[0], values[1] = _pair_of_eigenvalues(matrix[0], matrix[1], matrix[2], matrix[3])
        return
    work = np.zeros((1, 10 * n))[0]
    ints = np.empty(4, np.int32)
    ints[0], ints[1], ints[2], ints[3] = n, 8 * n, _NO_VECTORS, 0
    flag, spare = ints[2:], work[2 * n :]
    call(
        dgeev,
        (flag, flag, ints, matrix, ints, work, work[n:], spare, ints, spare, ints, spare, ints[1:], ints[3:]),
    )
    for i in range(n):
        value = complex(work[i] if ints[3] == 0 else math.nan, work[n + i])
        while i > 0 and values[i - 1].real < value.real:
            values[i] = values[i - 1]
            i -= 1
        values[i] = value
