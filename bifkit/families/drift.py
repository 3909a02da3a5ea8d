"""The slow motion along a family that a perturbation has destroyed."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.polynomial import chebyshev

from bifkit.arrays import Array
from bifkit.families.chart import Chart
from bifkit.families.member import Member
from bifkit.linalg.matrices import factorise_bordered, rescaled

#: The degrees to try. The expansion is asymptotic: a large perturbation admits only its first terms.
DEGREES = (6, 4, 2)
SWEEPS = 60
#: The iteration has settled when the velocity changes by this share of itself, or only by rounding.
SETTLED = 1e-9
FLOOR = 1e-15
#: The most pieces that a perturbation is cut into when Newton's method cannot take it whole.
MOST_STAGES = 16


@dataclass(frozen=True, eq=False)
class Drift:
    """A point of the slow manifold, and the velocity there."""

    u: Array
    velocity: Array
    #: False where no polynomial settled, and the velocity is that of the reduced equation alone.
    refined: bool


def displaced(chart: Chart, p: Array) -> tuple[Array, Array] | None:
    """u and sigma with f(u, p) + W sigma = 0 abreast of the chart's point, for other parameters p."""
    origin, stages = np.zeros(chart.dimension), 1
    while stages <= MOST_STAGES:
        u, sigma = chart.u, chart.sigma
        for share in np.arange(1, stages + 1) / stages:
            found = chart.solve(origin, p if share == 1 else chart.p + share * (p - chart.p), u)
            if found is None:
                break
            u, sigma, _ = found
        else:
            return u, sigma
        stages *= 4
    return None


def drift_at(member: Member, p: Array, anchor: Array) -> Drift | None:
    """The slow motion for the parameters p, at the point u with anchor (u - member) = 0.

    A trajectory on the slow manifold has no fast part, so over the time in which fast parts would decay it
    is a polynomial. Collocation of degree m finds the one trajectory that is, with an error of the order of
    the drift to the power m + 1, and with no expansion in the perturbation. The reduced equation starts it.
    """
    found = displaced(member.chart, p)
    chart = found and member.chart.moved(*found, p)
    if not chart:
        return None
    if chart.dimension == len(chart.u):
        return Drift(member.chart.u, chart.field.rate(member.chart.u, p), refined=True)
    for degree in DEGREES:
        with np.errstate(all="ignore"):
            drift = _collocate(
                chart,
                anchor,
                anchor @ (member.chart.u - chart.u),
                degree,
                1 / np.float64(member.slowest_across),
            )
        if drift is not None:
            return drift
    return Drift(chart.u, chart.tangents @ chart.slow_velocity(chart.field.rate(chart.u, p)), refined=False)


@cache
def _calculus(degree: int) -> tuple[Array, Array]:
    """Differentiation, and integration from the middle, of values at the Chebyshev points of [-1, 1]."""
    nodes = chebyshev.chebpts2(degree + 1)
    vandermonde = chebyshev.chebvander(nodes, degree)
    series = np.linalg.inv(vandermonde)
    derivative = vandermonde[:, :-1] @ chebyshev.chebder(series)
    integral = vandermonde @ chebyshev.chebint(series[:-1])
    return derivative, integral - integral[degree // 2]


def _collocate(chart: Chart, anchor: Array, target: Array, degree: int, span: float) -> Drift | None:
    """Solve u' = f(u) at the nodes by sweeps: fast parts by Newton's chord method, slow ones by Picard's."""
    field, p, size, middle = chart.field, chart.p, len(chart.u), degree // 2
    derivative, integral = _calculus(degree)
    jacobian = rescaled(field.jacobian(chart.u, p), 1 / chart.rates, chart.units)
    along = chart.tangents / chart.rates[:, None]
    length = np.linalg.norm(along)
    # Corrections keep to the fast directions, which the left null vectors annihilate.
    rows = (chart.covectors * chart.units[:, None]).T
    zeros = np.zeros((chart.dimension, max(chart.dimension, degree + 1)))
    solve = factorise_bordered(
        jacobian, along / length, rows / np.linalg.norm(rows), zeros[:, : chart.dimension]
    )
    recentre = chart.tangents @ np.linalg.pinv(anchor @ chart.tangents)
    offsets, velocity = np.zeros((degree + 1, size)), np.zeros(size)
    for _ in range(SWEEPS):
        residuals = (field.rates(chart.u + offsets, p) - derivative @ offsets / span) / chart.rates
        update = solve(np.vstack([residuals.T, zeros[:, : degree + 1]])).T
        change = (
            span * integral @ update[:, size:] @ chart.tangents.T / length - update[:, :size] * chart.units
        )
        change += recentre @ (target - anchor @ (offsets + change)[middle])
        offsets += change
        velocity, previous = derivative[middle] @ offsets / span, velocity
        moved = np.linalg.norm(change[middle] / chart.units)
        if not moved < 1:
            return None
        error, speed = (np.linalg.norm(v / chart.rates) for v in (velocity - previous, velocity))
        if error <= SETTLED * speed + FLOOR and moved <= SETTLED:
            return Drift(chart.u + offsets[middle], velocity, refined=True)
    return None
