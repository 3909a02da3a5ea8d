"""The corrector of an ODE's equilibria as one kernel: Newton's method, tangent, spectrum and tests."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from bifkit.arrays import Array, ComplexArray
from bifkit.continuation.ranges import RELATIVE_SCALE
from bifkit.continuation.system import BOUND_SLACK, ITERATIONS
from bifkit.linalg.kernel import call, inner_kernel, kernel
from bifkit.linalg.small import small_eigenvalues, solve_in_place
from bifkit.linalg.spectrum import NOISE

#: The rows of a system's table of constants, which has a column for each unknown and then the parameter.
#: For the parameter, SCALE is its least scale and WIDTH that of its range. WIDTH is unused elsewhere.
SCALE, WIDTH, LOWER, UPPER = range(4)
#: The rows of a solution's array.
X, TANGENT, WEIGHTS, TESTS, NOISES = range(5)
#: The outcomes of the corrector.
FAILED, INSIDE, OUTSIDE = range(3)

#: A state that outgrows its scale is measured against this multiple of itself: 5 % a step at most.
OUTGROWN = 2.5
#: The tangent is known to this at best.
TANGENT_NOISE = 1e-11
#: The error of an equation is taken as this times its rounding bound. Near a branch point the corrector
#: amplifies it in the solution and the eigenvalues, and once more in the tangent. Saying so keeps the
#: stepper from creeping into the last 1e-5 before a pitchfork, where rounding makes folds of its own.
ROUNDING = 4e-16
#: A solution that rounding blurs by more than this, scaled, is none.
MOST_BLUR = 1e-4
#: The equation of an extinct species is scaled up by this, so it is its own pivot and its zero stays exact.
PIVOT_FIRST = 2.0**20


@kernel
def finish(
    out: Array, spectrum: ComplexArray, noise: float, wobble: float, table: Array, share: float
) -> int:
    """Fill in `out` from its x and direction: weights, unit tangent, tests and their noise.

    The tests are the tangent's parameter component and the real parts of the spectrum. `noise` is that of
    the eigenvalues, `wobble` adds to that of the tangent, and `share` is the weight of one unknown in the norm.
    """
    n, length, outcome = out.shape[1] - 1, 0.0, INSIDE
    for i in range(n + 1):
        x = out[X, i]
        if i < n:
            scale = max(table[SCALE, i], OUTGROWN * abs(x))
            out[WEIGHTS, i] = share / scale
        else:
            scale = min(max(table[SCALE, n], RELATIVE_SCALE * abs(x)), table[WIDTH, n])
            out[WEIGHTS, i] = 1 / scale
        length += (out[TANGENT, i] * out[WEIGHTS, i]) ** 2
        if min(x - table[LOWER, i], table[UPPER, i] - x) < -BOUND_SLACK * (
            table[SCALE, i] if i < n else scale
        ):
            outcome = OUTSIDE
    for i in range(n + 1):
        out[TANGENT, i] /= math.sqrt(length)
    out[TESTS, 0], out[NOISES, 0] = out[TANGENT, n] * out[WEIGHTS, n], TANGENT_NOISE + wobble
    for i in range(len(spectrum)):
        out[TESTS, i + 1], out[NOISES, i + 1] = spectrum[i].real, noise
        length += spectrum[i].real
    return outcome if math.isfinite(length) else FAILED


@inner_kernel
def _bordered(
    system: Array, jacobian: Array, f: Array, by_parameter: Array, x: Array, origin: Array,
    tangent: Array, weights: Array, step: float, rounding: Array, iteration: int,
) -> None:  # fmt: skip
    """[J f_p; tangent] in scaled unknowns with rows of size one, and three right sides.

    They are the residual, the last unit vector, and the rounding errors with arbitrary signs.
    One choice of signs may cancel along the singular direction, so the iterations alternate between two.
    """
    n = len(f)
    for i in range(n):
        largest = abs(by_parameter[i]) / weights[n]
        for j in range(n):
            largest = max(largest, abs(jacobian[i * n + j]) / weights[j])
        factor = (PIVOT_FIRST if x[i] == 0 and f[i] == 0 and by_parameter[i] == 0 else 1.0) / largest
        for j in range(n):
            system[i, j] = factor * jacobian[i * n + j] / weights[j]
        system[i, n], system[i, n + 1], system[i, n + 2] = (
            factor * by_parameter[i] / weights[n],
            factor * f[i],
            0.0,
        )
        system[i, n + 3] = (
            math.cos(2.0 * i * (i + iteration % 2 * 2.0)) * ROUNDING * rounding[i] * factor
            if rounding[i] < math.inf
            else 0.0
        )
    system[n, n + 1], system[n, n + 2], system[n, n + 3] = -step, 1.0, 0.0
    for j in range(n + 1):
        system[n, j] = tangent[j] * weights[j]
        system[n, n + 1] += system[n, j] * weights[j] * (x[j] - origin[j])


@kernel
def correct(
    code: NDArray[np.int64], p: Array, table: Array, origin: Array, tangent: Array,
    weights: Array, guess: Array, lead: float, step: float, tolerance: float, slowest: float, out: Array,
    spectrum: ComplexArray,
) -> int:  # fmt: skip
    """Solve f = 0 on the hyperplane at `step` along the tangent, into `out` and `spectrum`.

    The iteration starts `lead` along the tangent from `guess`. `code` holds the addresses of f, J, df/dp
    and LAPACK's dgeev, the index of the parameter, whose entry in p is overwritten, and the address of
    f's rounding bound. The outcome has the sign of the bordered determinant.
    """
    n = len(guess) - 1
    work = np.zeros((n + 4, n + 4))
    x, f, by_parameter, rounding, system = out[X], work[0, :n], work[1, :n], work[2, :n], work[3:]
    jacobian = np.zeros((1, n * n))[0]
    for i in range(n + 1):
        x[i] = guess[i] + lead * tangent[i]
    previous, orientation, blur = math.inf, 0, 0.0
    for iteration in range(ITERATIONS + 1):
        p[code[4]] = x[n]
        call(code[0], (1, x, p, f))
        call(code[1], (1, x, p, jacobian))
        call(code[2], (1, x, p, by_parameter))
        call(code[5], (1, x, p, rounding))
        _bordered(system, jacobian, f, by_parameter, x, origin, tangent, weights, step, rounding, iteration)
        orientation = solve_in_place(system)
        for i in range(n + 1):
            blur = max(blur, abs(system[i, n + 3]))
        if previous <= max(tolerance, min(blur, MOST_BLUR)):
            break
        size = 0.0
        for i in range(n + 1):
            size += system[i, n + 1] ** 2
            x[i] -= system[i, n + 1] / weights[i]
        size = math.sqrt(size)
        # A step along a branch gives up when its updates grow, since a shorter one is cheaper.
        if not size < (previous if iteration > 1 and lead else math.inf) or iteration == ITERATIONS:
            return FAILED
        previous = size
    size = slowest
    for i in range(n + 1):
        out[TANGENT, i] = system[i, n + 2] / weights[i]
    for i in range(n):
        row = 0.0
        for j in range(n):
            row += abs(jacobian[i * n + j]) * weights[i] / weights[j]
        size = max(size, row)
    if not math.isfinite(size + system[n, n + 2]):
        return FAILED
    small_eigenvalues(code[3], jacobian, spectrum)
    noise = NOISE * size + 10 * blur * slowest
    wobble = 10 * blur * min(blur / ROUNDING, 1 / abs(step))
    return orientation * finish(out, spectrum, noise, wobble, table, 1.0)
