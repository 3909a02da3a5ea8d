"""What is left of a family when the parameters change: the selective function and the survivors."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from bifkit.arrays import Array
from bifkit.continuation.system import BOUND_SLACK
from bifkit.families.chart import CONVERGED, ROUNDING, Chart, spread
from bifkit.families.drift import displaced
from bifkit.families.member import ON_BOUND, snapped
from bifkit.families.nearest import descend
from bifkit.families.recognition import NULL

#: The scaled step of a difference along the family: the functions may be tiny, and they are smooth.
DIFFERENCE = 1e-4
#: A double zero halves its distance at each step, and needs about this many.
NEWTON_STEPS = 30
#: Newton's method may go this many times the distance to a neighbouring member.
LEASH = 3.0
#: Zeros closer than this, scaled, are one.
SAME = 1e-7
#: A survivor on a bound lies no further from its member than this, plus twice the shift of the manifold.
NEAR = 0.1

Function = Callable[[Chart], Array]
Edges = Sequence[tuple[int, int]]


class Breakdown:
    """The members of a family under other parameters `p`. Its functions have one entry for each dimension."""

    def __init__(self, p: Array) -> None:
        self.p = p

    def selective(self, chart: Chart) -> Array:
        """Yudovich's selective function <L, f(u, p)> on the family, with L the unit left null vectors."""
        return chart.covectors.T @ chart.field.rate(chart.u, self.p)

    def reduced(self, chart: Chart) -> Array:
        """The same off the family, where the other equations hold: its zeros are exactly the equilibria."""
        found = displaced(chart, self.p)
        return np.full(chart.dimension, np.nan) if found is None else -found[1]

    def both(self, chart: Chart) -> Array:
        return np.append(self.selective(chart), self.reduced(chart))

    def order(self, charts: Sequence[Chart]) -> int | None:
        """The power of the perturbation with which the drift starts; None if the family persists."""
        sizes = [(np.nan_to_num(np.linalg.norm(self.reduced(chart))), chart) for chart in charts]
        largest, chart = max(sizes, key=lambda entry: entry[0])
        if largest <= ROUNDING:
            return None
        if chart.fast_rate or any(np.linalg.norm(self._linear(member)) > ROUNDING for member in charts):
            return 1
        shares = 0.5 ** np.arange(8)
        values = [np.linalg.norm(Breakdown(chart.p + s * (self.p - chart.p)).reduced(chart)) for s in shares]
        values = values[:2] + [value for value in values[2:] if value > ROUNDING]
        return max(2, round(np.log2(values[-2] / values[-1]))) if 0 < values[-1] < values[-2] else 2

    def _linear(self, chart: Chart) -> Array:
        """The part of the selective function that is linear in the change of the parameters."""
        change, rate = self.p - chart.p, np.zeros(len(chart.u))
        for index in np.flatnonzero(change).tolist():
            rate += change[index] * chart.field.parameter_derivative(chart.u, chart.p, index)
        return chart.covectors.T @ rate

    def selective_zeros(self, charts: Sequence[Chart], edges: Edges) -> list[Chart]:
        """The members, away from the bounds that the family ends on, at which the first order vanishes."""
        active = _active_bounds(charts)
        found = zeros(self.selective, charts, edges)
        return [chart for chart in found if chart.margins[active].min(initial=np.inf) > DIFFERENCE**1.5]

    def survivors(self, charts: Sequence[Chart], edges: Edges) -> list[Array]:
        """The equilibria at the parameters p that continue members of the family.

        Those on an invariant bound are solved for within it: their zero of the reduced equation is often
        a double one.
        """
        active = _active_bounds(charts)
        on_bounds = [chart for chart in charts if (chart.margins[active] <= BOUND_SLACK).any()]
        states = [u for u in map(self._survivor_on_bound, on_bounds) if u is not None]
        starts = [(i, j) for i, j in edges if not (charts[i] in on_bounds and charts[j] in on_bounds)]
        for chart in zeros(self.reduced, charts, starts, within=False):
            found = displaced(chart, self.p)
            if found is not None:
                states.append(found[0])
        first, distinct = charts[0], list[Array]()
        for u in states:
            inside = first.field.margins(u, self.p, first.units / spread(first.field)).min() >= -BOUND_SLACK
            if inside and all(first.distance(first.u + u - other) > SAME for other in distinct):
                distinct.append(u)
        return distinct

    def _survivor_on_bound(self, chart: Chart) -> Array | None:
        field, u = chart.field, snapped(chart)
        frozen = np.minimum(u - field.lower, field.upper - u) <= ON_BOUND * chart.units
        if np.linalg.norm(np.where(frozen, field.rate(u, self.p), 0.0) / chart.rates) > ROUNDING:
            return None
        survivor, residual = descend(field, u, self.p, chart.typical, frozen)
        shifted = displaced(chart, self.p)
        reach = NEAR + 2 * (NEAR if shifted is None else chart.distance(shifted[0]))
        return survivor if residual <= ROUNDING and chart.distance(survivor) <= reach else None


def _active_bounds(charts: Sequence[Chart]) -> Array:
    """The places of the bounds that some member is away from; the family lies in the others."""
    return np.flatnonzero(np.max([chart.margins for chart in charts], axis=0) > BOUND_SLACK)  # type: ignore[return-value]


def zeros(function: Function, charts: Sequence[Chart], edges: Edges, within: bool = True) -> list[Chart]:
    """The simple zeros of a function on the manifold, by Newton's method from the members next to them.

    A member is next to a zero when the function is smaller there than its change to a neighbour. The
    comparison is made on vectors in the space of the equations, since each chart has a basis of its own.
    """
    values = [chart.left @ function(chart) for chart in charts]
    sizes = np.linalg.norm(values, axis=1)
    leashes: dict[int, float] = {}
    for i, j in edges:
        low = i if sizes[i] <= sizes[j] else j
        if max(sizes[i], sizes[j]) > ROUNDING and sizes[low] <= np.linalg.norm(values[i] - values[j]):
            leashes[low] = max(leashes.get(low, 0.0), LEASH * charts[i].distance(charts[j].u))
    found: list[Chart] = []
    for row, leash in leashes.items():
        zero = _newton(function, charts[row], leash)
        if zero is not None and (zero.inside or not within) and all(zero.distance(z.u) > SAME for z in found):
            found.append(zero)
    return found


def _newton(function: Function, start: Chart, leash: float) -> Chart | None:
    """A zero near `start`. One whose place rounding leaves open is no simple zero, and gives None."""
    chart: Chart | None = start
    difference = min(DIFFERENCE, leash / LEASH)
    for _ in range(NEWTON_STEPS):
        if chart is None or start.distance(chart.u) > leash:
            return None
        here = chart

        def beside(move: Array, here: Chart = here) -> Array:
            other = here.step(move)
            return move * np.nan if other is None else here.left.T @ other.left @ function(other)

        moves = difference * np.eye(here.dimension)
        slopes = np.transpose([beside(move) - beside(-move) for move in moves]) / (2 * difference)
        value = function(here)
        if not (np.isfinite(slopes).all() and np.isfinite(value).all()):
            return None
        move = -np.linalg.lstsq(slopes, value, rcond=NULL)[0]
        chart, length = here.step(move), np.linalg.norm(move)
        if np.linalg.norm(value) <= ROUNDING:
            steepness = np.linalg.norm(slopes, 2)
            return chart if length <= CONVERGED or steepness * DIFFERENCE > 10 * ROUNDING else None
    return None
