"""A periodic orbit on a mesh, and the flow that it belongs to."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby

import numpy as np
from numpy.typing import NDArray

from bifkit.arrays import Array
from bifkit.cycles.mesh import Mesh, Rule
from bifkit.cycles.stages import Band
from bifkit.errors import InputError
from bifkit.fields.vector_field import VectorField
from bifkit.linalg.kernel import kernel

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
#: About so many values are stacked at a time, which keeps the work in the processor's cache.
STACKED = 20_000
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

    @cached_property
    def populations(self) -> Array:
        """Which unknowns stay zero once they are zero, judged at a state and parameters of no special kind."""
        field, random = self.field, np.random.default_rng(0)
        if field.model.space is not None:
            return np.zeros(field.size, bool)
        states = self.scale * random.uniform(0.3, 0.6, field.size) * (1 - np.eye(field.size))
        return field.rates(states, field.parameters * random.uniform(1.01, 1.02)).diagonal() == 0

    @cached_property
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

    def rates(self, values: Array, p: Array) -> Array:
        return self.field.rates(values.reshape(-1, self.field.size), p).reshape(values.shape)

    def jacobians(self, values: Array, p: Array) -> Array:
        return self.field.jacobians(values.reshape(-1, self.field.size), p).reshape(*values.shape, -1)

    def parameter_derivatives(self, values: Array, p: Array, index: int) -> Array:
        return self.field.parameter_derivatives(values.reshape(-1, self.field.size), p, index).reshape(
            values.shape
        )


@dataclass(frozen=True)
class Sizes:
    """The units in which a cycle is measured."""

    #: For each unknown, its typical size or its greatest on the cycle.
    scale: Array
    #: The same for each (interval, unknown), or less where an unknown that keeps its sign is small.
    units: Array
    #: The range of each unknown: what an error is compared with, unless its unit is smaller.
    spans: Array
    #: The largest range of an unknown, over its scale.
    amplitude: float
    #: The populations that fall by orders of magnitude.
    dips: list[int]
    #: Which unknowns are zero but for rounding.
    absent: NDArray[np.bool_]


@dataclass(frozen=True, eq=False)
class Cycle:
    """u(t) = values(t / period), exact or approximate."""

    flow: Flow
    mesh: Mesh
    values: Array
    period: float
    p: Array

    @cached_property
    def sizes(self) -> Sizes:
        flow, (count, _, n) = self.flow, self.values.shape
        scale, units, spans, depths = np.empty(n), np.empty((count, n)), np.empty(n), np.empty(n)
        amplitude = _measure(self.values, flow.scale, flow.populations, scale, units, spans, depths)
        return Sizes(scale, units, spans, amplitude, (depths < DIP).nonzero()[0].tolist(), depths > 1)

    @cached_property
    def rates(self) -> Array:
        return self.flow.rates(self.values, self.p)

    @cached_property
    def mean(self) -> Array:
        return self.mesh.mean(self.values)

    @cached_property
    def weights(self) -> Array:
        """The weights of the norm of a change in `values`: its root mean square, in scaled units.

        Every interval counts alike, so a spike counts for its shape and not for its short duration.
        """
        roots = self.mesh.rule.roots * (self.flow.share / len(self.values)) ** 0.5
        return (roots / self.sizes.scale).repeat(len(self.values), axis=0)

    @cached_property
    def durations(self) -> Array:
        return self.period * self.mesh.widths

    @cached_property
    def velocities(self) -> Array:
        """du/dt of the polynomials. Unlike `rates`, it does not magnify their error in a stiff system."""
        return self.mesh.rule.derivative @ self.values / self.durations[:, None, None]

    @cached_property
    def phase(self) -> Array:
        """The row that measures a shift in time: <du, u'>, to some scale."""
        return (self.velocities * self.weights * self.weights).ravel()

    @cached_property
    def x(self) -> Array:
        """The unknowns: the values, the period and, if the mesh moves, the durations of its intervals."""
        return np.concatenate(
            [self.values.ravel(), [self.period], self.durations[: len(self.mesh) * self.mesh.moves]]
        )

    @cached_property
    def metric(self) -> Array:
        """The weights of the norm of a change in x."""
        parts = [self.weights.ravel(), np.array([PERIOD_WEIGHT / self.period])]
        if self.mesh.moves:
            parts.append(
                DURATION_WEIGHT * min(self.sizes.amplitude, 1.0) / len(self.mesh) ** 0.5 / self.durations
            )
        return np.concatenate(parts)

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
        vars(other).update(sizes=self.sizes)
        return other

    def on(self, mesh: Mesh) -> Cycle:
        """The same function on another mesh."""
        return replace(self, mesh=mesh, values=self.mesh.evaluate(self.values, mesh.times))

    def doubled(self) -> Cycle:
        return Cycle(
            self.flow, self.mesh.doubled(), np.concatenate([self.values] * 2), 2 * self.period, self.p
        )


def stacked(cycles: Sequence[Cycle]) -> Iterator[tuple[Rule, Array, Array]]:
    """The rule, the widths and the values of each run of cycles of one size, to be treated at once."""
    for _, run in groupby(cycles, lambda cycle: len(cycle.values)):
        alike = list(run)
        count = 1 + STACKED // alike[0].values.size
        for part in (alike[first : first + count] for first in range(0, len(alike), count)):
            yield (
                part[0].mesh.rule,
                np.array([c.mesh.widths for c in part]),
                np.array([c.values for c in part]),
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
def _measure(
    values: Array, typical: Array, populations: Array, scale: Array, units: Array, spans: Array, depths: Array
) -> float:
    """Fill in the arrays of `Sizes`, and return the amplitude.

    The depth is a population's least unit over its greatest, 1 for another unknown and inf for an absent one.
    """
    count, nodes, n = values.shape
    amplitude = 0.0
    for a in range(n):
        low = high = values[0, 0, a]
        for i in range(count):
            largest = abs(values[(i + 1) % count, 0, a])
            for j in range(nodes):
                value = values[i, j, a]
                low, high = (value if value < low else low), (value if value > high else high)
                largest = abs(value) if abs(value) > largest else largest
            units[i, a] = largest
        peak = high if high > -low else -low
        scale[a], spans[a], depths[a] = (peak if peak > typical[a] else typical[a]), high - low, 1.0
        floor = STATE_FLOOR if low * high > 0 else 1.0
        if populations[a]:
            floor = POPULATION_FLOOR
        if peak <= ABSENT * scale[a]:
            floor, depths[a] = 1.0, np.inf
        for i in range(count):
            if not units[i, a] > floor * scale[a]:
                units[i, a] = floor * scale[a]
            if populations[a] and floor < 1 and units[i, a] < depths[a] * peak:
                depths[a] = units[i, a] / peak
        if spans[a] > amplitude * scale[a]:
            amplitude = spans[a] / scale[a]
    for a in range(n):
        least = (QUIET * amplitude if QUIET * amplitude > STILL else STILL) * scale[a]
        if spans[a] < least:
            spans[a] = least
    return amplitude
