"""The boundary value problem of a cycle, and Newton's method for it.

With time scaled to the period T, a cycle solves

    u' = T f(u, p) + sum_k sigma_k w_k(t),     u(1) = u(0),     <u - u0, u0'> = 0,

at the Gauss points of each interval. The last equation fixes the phase against a nearby function u0. The
forcings w_k are there only where a cycle has neighbours at the same parameters: each makes room for one more
condition, which picks a neighbour, and sigma = 0 confirms that it is a cycle.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bifkit.arrays import Array
from bifkit.continuation.system import TOLERANCE
from bifkit.cycles.condensation import Condensation, IntervalMaps
from bifkit.cycles.cycle import Cycle, advance
from bifkit.cycles.floquet import Floquet, floquet, local_rates
from bifkit.cycles.mesh import Mesh
from bifkit.linalg.kernel import kernel

#: The weight of the period's relative change beside that of the orbit. It lets the period grow by a third in
#: the longest step, which is what makes the approach to a homoclinic orbit quick.
PERIOD_WEIGHT = 0.06
#: Old factors are kept while each update is below this share of the last. Reusing them is far cheaper.
CONTRACTION = 0.25
#: The last factors are made when the error left is expected to be this share of the tolerance.
MARGIN = 0.02
#: The most updates, and the most factorisations, before a shorter step or a better guess is called for.
UPDATES, FACTORISATIONS = 30, 7
#: A population in a dip has converged when it changes by less than this share of itself.
DIP_TOLERANCE = 1e-6


@dataclass(frozen=True, eq=False)
class Solution:
    """A converged cycle with its linearisation."""

    x: Array
    cycle: Cycle
    #: The sigma of each forcing.
    forces: Array
    jacobians: Array
    solve: Condensation
    #: The scaled distance from x to where the linearisation was taken.
    lag: float = 0.0

    @cached_property
    def speeds(self) -> Array:
        """For each interval, its duration times the fastest rate of the linearised flow."""
        return local_rates(self.jacobians) * (self.cycle.period * self.cycle.mesh.widths)

    @cached_property
    def floquet(self) -> Floquet:
        return floquet(self.cycle, self.speeds, self.solve.intervals, self.lag)

    def response(self, condition: int, velocity: Array | None = None) -> Array:
        """dx per unit change in the target of a condition, while the widths change by `velocity`."""
        targets = np.zeros(len(self.solve.rows))
        targets[1 + condition] = 1.0
        return self.derivative(targets, velocity)

    def derivative(self, targets: Array, velocity: Array | None) -> Array:
        """dx when the targets of all conditions, the phase first, and the widths change at these rates."""
        b, cycle = np.zeros(len(self.x)), self.cycle
        b[cycle.values.size :] = targets
        if velocity is not None:
            stretched = b[: cycle.values.size].reshape(cycle.values.shape)
            stretched[:, 1:] = (cycle.period * velocity)[:, None, None] * cycle.rates[:, 1:]
        return self.solve(b)


class Collocation:
    """The equations for x = (values, T, p[free], sigma) near `reference`, whose x is `anchor`.

    After the phase condition come the linear `conditions`, conditions @ (x - anchor) = targets, one for each
    free parameter and each forcing. A condition may leave out trailing zeros.
    """

    def __init__(
        self,
        reference: Cycle,
        free: Sequence[int] = (),
        forcings: Sequence[Array] = (),
        conditions: Sequence[Array] = (),
        weights: Array | None = None,
    ) -> None:
        self.reference, self.free, self.forcings = reference, list(free), forcings
        self.size = size = reference.values.size
        self.anchor = np.zeros(size + 1 + len(conditions))
        self.anchor[:size], self.anchor[size] = reference.values.ravel(), reference.period
        self.weights = np.ones(len(self.anchor))
        self.weights[:size], self.weights[size] = reference.weights.ravel(), PERIOD_WEIGHT / reference.period
        self._parameters = slice(size + 1, size + 1 + len(free))
        self.anchor[self._parameters] = reference.p[self.free]
        if weights is not None:
            self.weights[: len(weights)] = weights
        self.rows = np.zeros((1 + len(conditions), len(self.anchor)))
        self.rows[0, :size] = projection(reference, reference.mesh.slopes(reference.values))
        for row, condition in zip(self.rows[1:], conditions, strict=True):
            row[: len(condition)] = condition

    def padded(self, x: Array) -> Array:
        """x with a zero for each sigma that it leaves out."""
        return x if len(x) == len(self.anchor) else np.append(x, np.zeros(len(self.anchor) - len(x)))

    def cycle(self, x: Array, mesh: Mesh) -> Cycle:
        p = self.reference.p.copy()
        p[self.free] = x[self._parameters]
        values = x[: self.size].reshape(self.reference.values.shape)
        return Cycle(self.reference.flow, mesh, values, float(x[self.size]), p)

    def residual(self, x: Array, cycle: Cycle, targets: Array) -> Array:
        slopes, mesh = cycle.period * cycle.rates, cycle.mesh
        for place, forcing in enumerate(self.forcings, self._parameters.stop):
            slopes += x[place] * forcing
        residual = np.empty(len(x))
        _residual(mesh.rule.derivative, mesh.rule.end, mesh.widths, cycle.values, slopes, residual)
        residual[self.size :] = self.rows @ (x - self.anchor) - targets
        return residual

    def linearised(self, x: Array, cycle: Cycle) -> Solution:
        """x as if it were a solution."""
        flow, values = cycle.flow, cycle.values
        columns = [cycle.period * flow.parameter_derivatives(values, cycle.p, index) for index in self.free]
        jacobians = flow.jacobians(values, cycle.p)
        stacked = np.array([cycle.rates, *columns, *self.forcings])
        intervals = IntervalMaps(cycle.mesh, cycle.period, jacobians, stacked, cycle.sizes.units)
        return Solution(x, cycle, x[self._parameters.stop :], jacobians, Condensation(intervals, self.rows))

    def moved(self, x: Array, change: Array) -> Array:
        """x + change, with dips kept positive."""
        result, dips = x + change, self.reference.sizes.dips
        if dips:
            shape, size = self.reference.values.shape, self.size
            result[:size] = advance(x[:size].reshape(shape), change[:size].reshape(shape), dips).ravel()
        return result

    def solve(
        self,
        guess: Array | None = None,
        targets: Sequence[float] = (),
        mesh: Mesh | None = None,
        tolerance: float = TOLERANCE,
        solver: Condensation | None = None,
    ) -> Solution | None:
        """Newton's method, reusing factors (`solver` at first) while they serve. None if it fails.

        The last factors are those of the solution itself, since its tangent and multipliers come from them.
        """
        x, mesh = self.anchor if guess is None else guess, mesh or self.reference.mesh
        padded = np.zeros(len(self.rows))
        padded[1 : 1 + len(targets)] = targets
        previous, fresh_size, factorisations = math.inf, math.inf, 0
        with np.errstate(all="ignore"):
            for _ in range(UPDATES):
                cycle, fresh = self.cycle(x, mesh), None
                if not cycle.period > 0:
                    return None
                if solver is None:
                    fresh, factorisations = self.linearised(x, cycle), factorisations + 1
                    solver = fresh.solve
                update = solver(self.residual(x, cycle, padded))
                size = self._length(update, x, tolerance)
                if fresh is None and not size < previous:
                    solver = None
                    continue
                x = self.moved(x, -update)
                if fresh is not None:
                    if size <= tolerance:
                        forces = x[self._parameters.stop :]
                        return Solution(x, self.cycle(x, mesh), forces, fresh.jacobians, solver, size)
                    if (
                        not size < (math.inf if factorisations < 3 else fresh_size)
                        or factorisations == FACTORISATIONS
                    ):
                        return None
                    fresh_size = size
                elif size > CONTRACTION * previous or size * size < MARGIN * tolerance * previous < math.inf:
                    solver = None
                previous = size
        return None

    def _length(self, update: Array, x: Array, tolerance: float) -> float:
        weighted = update * self.weights
        length, n = math.sqrt(weighted @ weighted), self.reference.values.shape[2]
        for dip in self.reference.sizes.dips:
            relative = np.abs(update[dip : self.size : n] / x[dip : self.size : n]).max()
            length = max(length, float(relative) * tolerance / DIP_TOLERANCE)
        return length


def projection(cycle: Cycle, direction: Array) -> Array:
    """The row that takes a change in the cycle's values to its length along `direction`."""
    weighted = (direction * cycle.weights).ravel()
    return weighted * cycle.weights.ravel() / math.sqrt(weighted @ weighted or 1.0)


@kernel
def _residual(derivative: Array, end: Array, widths: Array, values: Array, slopes: Array, out: Array) -> None:
    """For each interval the jump to the next, then u' - slopes at its Gauss points, times its width."""
    count, nodes, n = values.shape
    for i in range(count):
        for a in range(n):
            first = values[i, 0, a]
            for j in range(nodes):
                total = -widths[i] * slopes[i, j, a] if j else first - values[(i + 1) % count, 0, a]
                for k in range(1, nodes):
                    total += (derivative[j, k] if j else end[k]) * (values[i, k, a] - first)
                out[(i * nodes + j) * n + a] = total
