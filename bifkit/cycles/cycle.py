"""A periodic orbit on a mesh, and the flow that it belongs to."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numba import uintp

from bifkit.arrays import Array
from bifkit.cycles.mesh import Mesh
from bifkit.cycles.stages import Band
from bifkit.errors import InputError
from bifkit.fields.vector_field import VectorField
from bifkit.lazy import lazy
from bifkit.linalg.kernel import kernel, short_loops

#: Up to this many unknowns a high degree and a fine mesh cost little. Beyond it their cubes count.
SMALL_SYSTEM = 12
#: An unknown below this share of its scale, all round the cycle, is rounding noise about zero.
ABSENT = 1e-12
#: The smallest share of its scale at which a state is followed in relative terms. A population's rate
#: vanishes with it, so only underflow limits that; another state's rate carries the rounding of larger terms.
POPULATION_FLOOR, STATE_FLOOR = 1e-280, 1e-5
#: A state that hardly oscillates is held to the accuracy of one with this share of the cycle's amplitude.
QUIET = 1e-2
#: Nor is any held to that of less than this share of its scale, which rounding would not allow.
STILL = 1e-4
#: A population whose least size is below this share of its greatest is updated in logarithms.
DIP = 1e-2
#: The most that one update multiplies such a population by, as a logarithm.
LOG_STEP = 30.0
#: The weights of the relative change in the period, and in the durations of the intervals, beside that of the
#: orbit. They let the period grow by a third in the longest step, so a homoclinic orbit is neared quickly.
PERIOD_WEIGHT, DURATION_WEIGHT = 0.06, 0.12
#: Higher degrees lose more to rounding than they gain.
DEGREES = range(2, 8)


class Flow:
    """A vector field, the typical size of its unknowns, and how its cycles are discretised."""

    def __init__(
        self, field: VectorField, scale: Array, *, intervals: int | None = None, degree: int | None = None
    ) -> None:
        if intervals is not None and not (isinstance(intervals, int | np.integer) and intervals >= 4):
            raise InputError(f"intervals must be a whole number from 4 up, not {intervals!r}")
        if degree is not None and not (isinstance(degree, int | np.integer) and degree in DEGREES):
            raise InputError(
                f"degree must be a whole number from {DEGREES[0]} to {DEGREES[-1]}, not {degree!r}"
            )
        self.field, self.scale = field, scale
        #: f and J at each of a stack of states, for the parameters p.
        self.rates, self.jacobians = field.batch("values"), field.batch("jacobian")
        self._by_parameter: dict[int, Callable[[Array, Array], Array]] = {}
        self.small = field.size <= SMALL_SYSTEM
        #: Whether the model is a ring on which every translate of a solution is a solution.
        self.slides: bool = getattr(field, "slides", False)
        #: Whether f has kinks or jumps that an orbit may cross. In space they are too many to follow.
        self.kinked = field.model.space is None and bool(len(field.switches(scale, field.parameters)))
        #: What an unknown counts for in a norm, which so does not grow with a grid.
        self.share = len(field.model.states) / field.size
        #: The number of intervals, where the user has fixed it.
        self.intervals = intervals
        self.degree = degree or (6 if self.small else 4)

    @lazy
    def populations(self) -> Array:
        """Which unknowns stay zero once they are zero, judged at a state and parameters of no special kind."""
        field, random = self.field, np.random.default_rng(0)
        if field.model.space is not None:
            return np.zeros(field.size, bool)
        states = self.scale * random.uniform(0.3, 0.6, field.size) * (1 - np.eye(field.size))
        return field.rates(states, field.parameters * random.uniform(1.01, 1.02)).diagonal() == 0

    @lazy
    def band(self) -> Band:
        """Where J has entries, at any of a few states of no special kind."""
        field, random = self.field, np.random.default_rng(0)
        if self.small or self.kinked:
            return Band.full(field.size)
        p = field.parameters + random.uniform(0.01, 0.02, len(field.parameters)) * (
            np.abs(field.parameters) + 1e-3
        )
        states = self.scale * random.uniform(0.3, 0.9, (3, field.size))
        return Band.of((field.jacobians(states, p) != 0).any(axis=0))

    def parameter_derivatives(self, values: Array, p: Array, index: int) -> Array:
        if index not in self._by_parameter:
            self._by_parameter[index] = self.field.batch("parameter", index)
        return self._by_parameter[index](values, p)


@dataclass(slots=True)
class Sizes:
    """The units in which a cycle is measured."""

    #: For each unknown, its typical size or its greatest on the cycle.
    scale: Array
    #: The same for each (unknown, interval), or less where an unknown that keeps its sign is small.
    units: Array
    #: The range of each unknown: what an error is compared with, unless its unit is smaller.
    spans: Array
    #: The largest range of an unknown, over its scale.
    amplitude: float
    #: The populations that fall by orders of magnitude.
    dips: list[int]
    #: The unknowns that are zero but for rounding.
    absent: list[int]


@dataclass(eq=False)
class Cycle:
    """u(t) = values(t / period), exact or approximate."""

    flow: Flow
    mesh: Mesh
    values: Array
    period: float
    p: Array

    @lazy
    def sizes(self) -> Sizes:
        flow, (count, _, n) = self.flow, self.values.shape
        units, table = np.empty((n, count)), np.empty((3, n))
        amplitude = _measure(self.values, flow.scale, flow.populations, units, table)
        dips, absent = [], []
        for place, depth in enumerate(table[2].tolist()):
            if depth < DIP:
                dips.append(place)
            elif depth > 1:
                absent.append(place)
        return Sizes(table[0], units, table[1], amplitude, dips, absent)

    @lazy
    def rates(self) -> Array:
        return self.flow.rates(self.values, self.p)

    @lazy
    def mean(self) -> Array:
        return self.mesh.mean(self.values)

    @lazy
    def weights(self) -> Array:
        """The weights of the norm of a change in `values`: its root mean square, in scaled units.

        Every interval counts alike, so a spike counts for its shape and not for its short duration.
        """
        return self.shaped(self.metric)

    @lazy
    def durations(self) -> Array:
        return self.period * self.mesh.widths

    @lazy
    def velocities(self) -> Array:
        """du/dt of the polynomials. Unlike `rates`, it does not magnify their error in a stiff system."""
        velocities = np.empty(self.values.shape)
        _differentiate(self.mesh.rule.derivative, self.mesh.widths, self.period, self.values, velocities)
        return velocities

    @lazy
    def x(self) -> Array:
        """The unknowns: the values, the period and, if the mesh moves, the durations of its intervals."""
        return np.concatenate(
            [self.values.ravel(), [self.period], self.durations[: len(self.mesh) * self.mesh.moves]]
        )

    @lazy
    def metric(self) -> Array:
        """The weights of the norm of a change in x."""
        mesh, sizes = self.mesh, self.sizes
        metric = np.empty(self.values.size + 1 + len(self.values) * mesh.moves)
        pace = min(sizes.amplitude, 1.0) if mesh.moves else -1.0
        _weigh(mesh.rule.roots, self.flow.share, sizes.scale, mesh.widths, self.period, pace, metric)
        return metric

    def shaped(self, x: Array) -> Array:
        """The values at the head of x, or of a change in it."""
        return x[: self.values.size].reshape(self.values.shape)

    def slides(self, change: Array) -> Array:
        """How far a change of x moves each edge of the mesh, as a share of the period."""
        size, mesh = self.values.size, self.mesh
        if not mesh.moves:
            return np.zeros(len(mesh) + 1)
        return (
            np.append(0.0, (change[size + 1 : len(self.x)] - mesh.widths * change[size]).cumsum())
            / self.period
        )

    def carried(self, change: Array, mesh: Mesh) -> Array:
        """A change of x, and of whatever follows x, for the same cycle on another mesh."""
        lengthening = change[self.values.size]
        values = self.mesh.evaluate(self.shaped(change), mesh.times).ravel()
        durations = self.period * np.diff(np.interp(mesh.edges, self.mesh.edges, self.slides(change)))
        durations = (durations + mesh.widths * lengthening)[: len(mesh) * mesh.moves]
        return np.concatenate([values, [lengthening], durations, change[len(self.x) :]])

    def norm(self, change: Array) -> float:
        weighted = (change * self.weights).ravel()
        return float(np.sqrt(weighted @ weighted))

    def nudged(self, other: Cycle) -> Cycle:
        """`other`, which differs from this cycle by a converged update, in the units of this one."""
        other.sizes = self.sizes
        return other

    def forget(self) -> None:
        """Free the large arrays that can be computed again."""
        for name in ("rates", "velocities", "metric", "weights"):
            self.__dict__.pop(name, None)

    def on(self, mesh: Mesh) -> Cycle:
        """The same function on another mesh."""
        return replace(self, mesh=mesh, values=self.mesh.evaluate(self.values, mesh.times))

    def doubled(self) -> Cycle:
        return Cycle(
            self.flow, self.mesh.doubled(), np.concatenate([self.values] * 2), 2 * self.period, self.p
        )


def advance(values: Array, change: Array, dips: list[int]) -> Array:
    """values + change, to first order, in a way that keeps the sign of the populations in `dips`.

    What such a population gains or loses at its peak it does everywhere. The rest of its change is made to
    its logarithm, in which its equation is nearly linear.
    """
    result = values + change
    for dip in dips:
        old = values[..., dip]
        peak = np.abs(old).argmax()
        if (old * old.flat[peak] > 0).all():
            relative = change[..., dip] / old
            overall = relative.flat[peak]
            result[..., dip] = old * (1 + overall) * np.exp(np.clip(relative - overall, -LOG_STEP, LOG_STEP))
    return result


@kernel
def _measure(values: Array, typical: Array, populations: Array, units: Array, table: Array) -> float:
    """Fill in the units and a row each of scales, spans and depths, and return the amplitude.

    The depth is a population's least unit over its greatest, 1 for another unknown and inf for an absent one.
    """
    short_loops()
    count, nodes, n = uintp(len(values)), uintp(values.shape[1]), uintp(values.shape[2])
    amplitude = 0.0
    for a in range(n):
        low = high = following = values[0, 0, a]
        for back in range(count):
            i = count - uintp(1) - back
            least = most = following
            for j in range(nodes):
                value = values[i, j, a]
                least, most = (value if value < least else least), (value if value > most else most)
            units[a, i], following = (most if most > -least else -least), values[i, 0, a]
            low, high = (least if least < low else low), (most if most > high else high)
        peak = high if high > -low else -low
        scale, depth = (peak if peak > typical[a] else typical[a]), 1.0
        floor = STATE_FLOOR if low * high > 0 else 1.0
        if populations[a]:
            floor = POPULATION_FLOOR
        if peak <= ABSENT * scale:
            floor, depth = 1.0, math.inf
        least = math.inf
        for i in range(count):
            units[a, i] = units[a, i] if units[a, i] > floor * scale else floor * scale
            least = units[a, i] if units[a, i] < least else least
        if populations[a] and floor < 1 and least < peak:
            depth = least / peak
        table[0, a], table[1, a], table[2, a] = scale, high - low, depth
        if high - low > amplitude * scale:
            amplitude = (high - low) / scale
    for a in range(n):
        least = (QUIET * amplitude if QUIET * amplitude > STILL else STILL) * table[0, a]
        if table[1, a] < least:
            table[1, a] = least
    return amplitude


@kernel
def _differentiate(derivative: Array, widths: Array, period: float, values: Array, out: Array) -> None:
    short_loops()
    count, nodes, n = uintp(len(values)), uintp(values.shape[1]), uintp(values.shape[2])
    for i in range(count):
        speed = 1.0 / (period * widths[i])
        for j in range(nodes):
            for a in range(n):
                total = 0.0
                for k in range(uintp(1), nodes):
                    total += derivative[j, k] * (values[i, k, a] - values[i, 0, a])
                out[i, j, a] = speed * total


@kernel
def _weigh(
    roots: Array, share: float, scale: Array, widths: Array, period: float, pace: float, out: Array
) -> None:
    """The weights of the values and of the period; and with a `pace`, those of the durations."""
    short_loops()
    count, nodes, n = uintp(len(widths)), uintp(len(roots)), uintp(len(scale))
    block = nodes * n
    for j in range(nodes):
        for a in range(n):
            weight = roots[j] * math.sqrt(share / count) / scale[a]
            for i in range(count):
                out[i * block + j * n + a] = weight
    out[count * block] = PERIOD_WEIGHT / period
    for i in range(count if pace >= 0 else uintp(0)):
        out[count * block + uintp(1) + i] = DURATION_WEIGHT * pace / math.sqrt(count) / (period * widths[i])
