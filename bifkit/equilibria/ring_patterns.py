"""Equilibria on a homogeneous ring, where every shift of a pattern is an equilibrium too."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from bifkit.arrays import Array
from bifkit.continuation.arc import Arc, signs
from bifkit.continuation.ranges import Ranges
from bifkit.continuation.system import Event, Node, sketch
from bifkit.equilibria import starts
from bifkit.equilibria.normal_forms import (
    CANCELLED,
    Expansion,
    branch_point_form,
    criticality,
    lyapunov_terms,
)
from bifkit.equilibria.pattern_spectrum import NEARLY_UNIFORM
from bifkit.equilibria.patterns import PatternSystem
from bifkit.equilibria.ring import SYMMETRIC, PinnedExpansion, Ring
from bifkit.equilibria.system import EquilibriumSystem
from bifkit.fields.scales import Scales
from bifkit.fields.spatial_field import SpatialField
from bifkit.linalg.matrices import Solver, factorise_bordered, rescaled
from bifkit.linalg.spectrum import eigenvectors
from bifkit.results.branch import End
from bifkit.results.point import Point

#: A part of a unit vector that is shorter than this is there by the error of the grid alone.
ABSENT = 0.05
#: A solution that needs a push of this scaled size to stay in place is a travelling wave.
TRAVELS = 1e-7

MEETS = End("point", "ends in a branch point, beyond which lie its own translates")


class RingSystem(PatternSystem):
    """f(u) + c u' = 0, with the phase condition that no update has a part along the shift u'.

    The speed c is zero at an equilibrium, and is there to make the system square. A symmetric pattern is
    kept symmetric about the first node, where the grid, which breaks the symmetry slightly, exerts no force
    on it. The zero eigenvalue of the shift is left out of the spectrum, and positions ignore the phase, so
    one branch stands for all its translates.
    """

    #: Translates by a part of a cell differ by the error of the grid.
    sameness = 1e-5

    def __init__(self, field: SpatialField, p: Array, ranges: Ranges, scales: Scales) -> None:
        super().__init__(field, p, ranges, scales)
        self.ring = Ring(field)

    def _is_even(self, x: Array) -> bool:
        u, p = self.split(x)
        odd, whole = u - self.ring.even(u, p), u - self.levelled(x)[:-1]
        return bool(
            np.linalg.norm(odd / self.scales.state) <= SYMMETRIC * np.linalg.norm(whole / self.scales.state)
        )

    def _evened(self, change: Array, p: Array) -> Array:
        return np.append(self.ring.even_direction(change[:-1], p), change[-1])

    def linearise(self, x: Array, origin: Node, border: Array) -> tuple[Array, Solver]:
        if self.is_uniform(x):
            return super().linearise(x, origin, border)
        field, (u, p) = self.field, self.split(x)
        rows, columns = 1 / self.scales.rate, np.append(self.scales.at(u), 1 / origin.weights[-1])
        slide = self.ring.generator(u, p) / columns[:-1]
        slide /= np.linalg.norm(slide)
        push = rows * columns[:-1] * slide
        right = np.column_stack(
            [rows * field.parameter_derivative(u, p, self.index) * columns[-1], push / np.abs(push).max()]
        )
        below = np.array([np.append(border * columns, 0.0), np.append(slide, [0.0, 0.0])])
        bordered = factorise_bordered(
            rescaled(field.jacobian(u, p), rows, columns[:-1]), right, below[:, :-2], below[:, -2:]
        )
        even = self._is_even(x)

        def solve(b: Array) -> Array:
            change = columns * bordered(np.append(rows * b[:-1], [b[-1], 0.0]))[:-1]
            return self._evened(change, p) if even else change

        return field.rate(u, p), solve

    def complete(self, x: Array, direction: Array, origin: Node) -> Node | None:
        if not self._is_even(x) and not self.is_uniform(x, NEARLY_UNIFORM):
            u, p = self.split(x)
            if np.abs(self.field.rate(u, p) / self.scales.at(u)).max() > TRAVELS * self.slowest / len(u):
                return None
        return super().complete(x, direction, origin)

    def expansion(self, x: Array) -> Expansion:
        if self.is_uniform(x, NEARLY_UNIFORM):
            return super().expansion(x)
        u, p = self.split(x)
        return PinnedExpansion(self.ring, u, p, self.scales.at(u), self.ring.generator(u, p))

    def place(self, u: Array, values: Array) -> Array:
        if u.ndim > 1:
            return np.array([self.place(*row) for row in zip(u, values, strict=True)])
        return super().place(self.ring.phaseless(*self.split(np.append(u, values))), values)

    def characterise(self, event: Event, arc: Arc) -> None:
        super().characterise(event, arc)
        details, uniform = event.details, self.is_uniform(event.node.x, NEARLY_UNIFORM)
        if (
            event.type == "BP"
            and signs(arc.start)[0] * signs(arc.end)[0] < 0
            and not self.is_uniform(arc.start.x)
        ):
            event.end = MEETS
        if uniform and details.get("multiplicity") == 2 and details["mode"]:
            details |= self._steady_form(event) if event.type == "BP" else self._wave_form(event)
        elif event.type == "BP" and not uniform and self._is_even(event.node.x):
            if not any(len(self._directions(x, event)) for x in self._centres(event.node.x)):
                details |= {"note": "the pattern starts to drift", "criticality": None, "coefficients": {}}

    def _even_parts(self, vectors: Any, x: Array) -> Any:
        """A basis, in rows, of the symmetric directions in the span of `vectors`."""
        p, scale = self.split(x)[1], self.scales.state
        basis = np.linalg.qr((vectors / scale).T)[0].T
        _, lengths, parts = np.linalg.svd(
            [self.ring.even_direction(v * scale, p) / scale for v in basis], full_matrices=False
        )
        return parts[lengths > ABSENT] * scale

    def _steady_form(self, event: Event) -> dict[str, Any]:
        """A circle of patterns is born, in a pitchfork that is that of the cosine with the sine held."""
        u, p = self.split(event.node.x)
        cosines = self._even_parts(self.critical_vectors(event).real, event.node.x)
        if len(cosines) != 1:
            return {}
        expansion = PinnedExpansion(self.ring, u, p, self.scales.at(u), self.ring.slope(cosines[0], p))
        return branch_point_form(expansion, self.slowest)

    def _wave_form(self, event: Event) -> dict[str, Any]:
        """Standing and travelling waves are born together. l1 is that of the standing ones."""
        expansion, omega = self.expansion(event.node.x), event.details["omega"]
        right, left = eigenvectors(expansion.jacobian, 1j * omega, 2)
        cosines = self._even_parts(right.T * expansion.scale, event.node.x)
        if len(cosines) != 1:
            return {}
        cosine = cosines[0]
        sine = sum(
            unit * self.ring.slope(part, expansion.p) for unit, part in ((1, cosine.real), (1j, cosine.imag))
        )
        basis = (
            np.column_stack([cosine, sine / (2 * np.pi * event.details["mode"])]) / expansion.scale[:, None]
        )
        forms = []
        for shapes in (basis, basis @ np.array([[1, 1], [1j, -1j]])):
            terms = lyapunov_terms(
                expansion, omega, shapes[:, 0], np.linalg.solve(left.T @ shapes, left.T)[0]
            )
            value = float(terms.sum().real)
            forms.append(
                (
                    value / expansion.length(shapes[:, 0]) ** 2,
                    criticality(value, CANCELLED * np.abs(terms).sum()),
                )
            )
        (standing, verdict), (travelling, _) = forms
        return {"l1": standing, "criticality": verdict, "coefficients": {"l1_travelling": travelling}}

    def starts_at(self, u: Array, value: float) -> list[tuple[EquilibriumSystem, Node]]:
        x = np.append(u, value)
        if self.is_uniform(x, NEARLY_UNIFORM):
            return super().starts_at(self.levelled(x)[:-1], value)
        centred = self.ring.centred(u, self.split(x)[1], self.sizes)
        return super().starts_at(u if centred is None else centred, value)

    def starts_beside(self, event: Event) -> list[tuple[EquilibriumSystem, Node]]:
        """Only symmetric patterns are steady, so branches are sought about each centre of symmetry."""
        x, weights = event.node.x, event.node.weights
        uniform = self.is_uniform(x, NEARLY_UNIFORM)
        if not uniform and not self._is_even(x):
            return super().starts_beside(event)
        if uniform and not event.details.get("mode"):
            return super().starts_beside(event)
        along = np.eye(1, len(x), len(x) - 1)[0]
        centres = [self.levelled(x)] if uniform else self._centres(x)
        rays = [(centres[0], sign * along) for sign in (1, -1) if event.end is not None]
        for centre in centres:
            for direction in self._directions(centre, event):
                across = np.append(direction, 0.0)
                if centre is x and event.end is None:
                    across -= event.node.tangent * (event.node.tangent @ (across * weights**2))
                rays += [(centre, across), (centre, -across)][: 1 if uniform else 2]
        found = (self._along(sketch(centre, direction, weights)) for centre, direction in rays)
        return [(self, node) for node in found if node is not None]

    def _along(self, origin: Node) -> Node | None:
        """The solution a little way from a branch point in the direction of the tangent of `origin`."""
        for radius in starts.RADII:
            node = self.correct(origin, radius, origin.x + radius * origin.tangent)
            if (
                node is not None
                and np.linalg.norm((node.x - origin.x) * origin.weights) <= starts.REACH * radius
            ):
                return node
        return None

    def _directions(self, x: Array, event: Event) -> Array:
        """The symmetric null vectors at x, which is the event's solution or a translate of it."""
        expansion = self.expansion(x)
        vectors = eigenvectors(expansion.jacobian, 0j, event.details.get("multiplicity") or 1)[0].real
        return self._even_parts(vectors.T * expansion.scale, x)

    def point(self, node: Node, event: Event | None = None) -> Point:
        """A branch point is given about the centre with the higher crest, so that all its branches agree."""
        if (
            event is not None
            and event.type == "BP"
            and self._is_even(node.x)
            and not self.is_uniform(node.x, NEARLY_UNIFORM)
        ):
            crest = max(
                self._centres(node.x),
                key=lambda x: (
                    self.field.nodal(*self.split(x))[0] @ (np.pi ** -np.arange(len(self.sizes)) / self.sizes)
                ),
            )
            node = replace(node, x=crest)
        return super().point(node, event)

    def _centres(self, x: Array) -> list[Array]:
        """A symmetric pattern, and its translate by half a period, which is symmetric too."""
        u, p = self.split(x)
        other = self.ring.even(self.ring.shifted(u, p, 0.5 / self.ring.repeats(u, p, self.sizes)), p)
        return [x, np.append(other, x[-1])]
