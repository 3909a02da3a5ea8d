"""What every curve of cycles has in common: its corrector, its mesh, its limits and its columns."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from bifkit.arrays import Array, ComplexArray
from bifkit.continuation.ranges import Box, Ranges
from bifkit.continuation.system import BOUND_SLACK, DefiningSystem, Event, Node
from bifkit.cycles import adaptation, motion
from bifkit.cycles.bounds import StateBounds
from bifkit.cycles.collocation import PERIOD_WEIGHT, Collocation, Solution, projection
from bifkit.cycles.cycle import Cycle, Flow
from bifkit.cycles.description import cycle_columns, cycle_fields, is_stable, log_noise, observed
from bifkit.cycles.floquet import Floquet, precise_floquet
from bifkit.cycles.indicators import indicators
from bifkit.cycles.mesh import Mesh
from bifkit.cycles.neutral import shift_modes
from bifkit.cycles.signature import signature
from bifkit.fields.scales import Scales
from bifkit.linalg.matrices import Solver
from bifkit.results.branch import End
from bifkit.results.point import Point

#: A step is refused if it leaves an interval this many times as wide as it should be, and wider than it was.
COARSE = 1.8
#: A guess that changes a population in a dip by more than this share is replaced by one made in logarithms.
LINEAR_CHANGE = 0.2


@dataclass(frozen=True, eq=False)
class CycleData:
    """What a node keeps of its cycle."""

    cycle: Cycle
    floquet: Floquet
    #: How many nontrivial multipliers are 1 all along the curve.
    neutral: int = 0
    #: Each interval's share of the error (see `adaptation`), and the refinement that it was taken for.
    shares: Array | None = None
    refinement: float = 1.0
    #: The rate of change of the widths along the tangent, where the mesh moves.
    velocity: Array | None = None
    #: Further directions in which solutions lie, and in which the curve does not go.
    pins: tuple[Array, ...] = ()
    #: Next to the point where the curve branches off, the distance for which its mesh must stay as it is.
    shelter: float = 0.0

    @cached_property
    def logs(self) -> ComplexArray:
        """The logarithms of the multipliers that can cross the unit circle, largest first."""
        return self.floquet.across(self.neutral)

    @cached_property
    def precise(self) -> Floquet:
        return precise_floquet(self.cycle) if self.cycle.flow.small else self.floquet


class CycleCurve(DefiningSystem):
    """A curve of cycles in x = (values on the mesh, T, the varied parameters).

    The equations are those of `Collocation`, with the phase fixed against the origin of the step. The mesh
    is part of each node. It moves with s (see `motion`), and `rebase` replaces it when it no longer suits.
    """

    sameness = 2e-6

    def __init__(self, flow: Flow, scales: Scales, ranges: Ranges) -> None:
        self.flow, self.field, self.scales = flow, flow.field, scales
        self.box = Box(ranges) if ranges else None
        self.vary = tuple(ranges)
        self.free = [flow.field.index(name) for name in ranges]
        self.bounds = StateBounds(flow)
        self._prepared: tuple[Node, Collocation] | None = None

    def constraints(self, origin: Node) -> tuple[list[Array], list[Array]]:
        """The forcings, and the conditions that follow the one on the arclength."""
        cycle = origin.data.cycle
        modes = shift_modes(cycle)
        return modes, [projection(cycle, mode) for mode in modes]

    def equations(self, origin: Node) -> Collocation:
        if self._prepared is None or self._prepared[0] is not origin:
            cycle = origin.data.cycle
            forcings, conditions = self.constraints(origin)
            border = origin.tangent * origin.weights**2
            equations = Collocation(cycle, self.free, forcings, [border, *conditions], origin.weights)
            if not cycle.sizes.amplitude:  # At a Hopf point only the tangent has a phase.
                equations.rows[0, : equations.size] = projection(cycle, cycle.mesh.slopes(shaped(origin)))
            self._prepared = origin, equations
        return self._prepared[1]

    def mesh_at(self, origin: Node, step: float) -> Mesh:
        data = origin.data
        if data.velocity is None or not step:
            return data.cycle.mesh
        return motion.moved_mesh(data.cycle.mesh, data.velocity, growth(origin), step)

    def linearise(self, x: Array, origin: Node, border: Array) -> tuple[Array, Solver]:
        solution = self.linearised(x, origin)
        residual = self.equations(origin).residual(solution.x, solution.cycle, np.zeros(1))
        return residual[:-1], solution.solve

    def linearised(self, x: Array, origin: Node) -> Solution:
        """x, on its way from `origin`, as if it were a solution."""
        equations = self.equations(origin)
        x = equations.padded(x)
        step = float(equations.rows[1] @ (x - equations.anchor))
        return equations.linearised(x, equations.cycle(x, self.mesh_at(origin, step)))

    def predicted(self, origin: Node, step: float, guess: Array) -> Array:
        equations = self.equations(origin)
        n, size = self.field.size, equations.size
        for dip in origin.data.cycle.sizes.dips:
            if np.abs(guess[dip:size:n] / origin.x[dip:size:n] - 1).max() > LINEAR_CHANGE:
                return equations.moved(equations.anchor, equations.padded(step * origin.tangent))
        return equations.padded(guess)

    def solve(self, origin: Node, step: float, guess: Array) -> Solution | None:
        mesh = self.mesh_at(origin, step)
        return self.equations(origin).solve(self.predicted(origin, step, guess), [step], mesh, self.tolerance)

    def derivative(self, solution: Solution, origin: Node, velocity: Array | None) -> Array:
        """dx/ds when the widths change at the rate `velocity`."""
        return solution.response(0, velocity)

    def correct(self, origin: Node, step: float, guess: Array) -> Node | None:
        with np.errstate(all="ignore"):
            solution = self.solve(origin, step, guess)
            if solution is None:
                return None
            data, cycle = origin.data, solution.cycle
            shares = adaptation.shares(solution, data.refinement)
            if step and data.shares is not None and not shares.max() < COARSE * max(data.shares.max(), 1.0):
                return None
            slopes, velocity = cycle.mesh.slopes(cycle.values), data.velocity
            direction = self.derivative(solution, origin, velocity)
            if velocity is not None:
                change = direction[: slopes.size].reshape(slopes.shape)
                velocity, taken = motion.best_motion(cycle, slopes, change, velocity)
                change -= taken  # At a sharp front this difference is mostly error, so it is solved for anew.
                direction = solution.derivative(solution.solve.rows @ direction, velocity)
            change = direction[: slopes.size]
            phase = projection(cycle, slopes)
            change -= slopes.ravel() * ((phase @ change) / (phase @ slopes.ravel()))
            pins, shelter = self.pins(solution, origin), max(data.shelter - abs(step), 0.0)
            neutral = len(self.equations(origin).forcings)
            data = CycleData(
                cycle, solution.floquet, neutral, shares, data.refinement, velocity, pins, shelter
            )
            return self.node(data, direction)

    def settle(self, cycle: Cycle, direction: Array, pins: tuple[Array, ...] = ()) -> Node | None:
        """The node nearest a converged cycle, with its tangent on the side of `direction`."""
        data = CycleData(cycle, precise_floquet(cycle), velocity=motion.at_rest(cycle.mesh), pins=pins)
        rough = self.node(data, direction)
        return None if rough is None else self.correct(rough, 0.0, rough.x)

    def pins(self, solution: Solution, origin: Node) -> tuple[Array, ...]:
        """The origin's pins, carried to a new solution."""
        return tuple(solution.response(1 + place)[: len(origin.x)] for place in range(len(origin.data.pins)))

    def complete(self, x: Array, direction: Array, origin: Node) -> Node | None:
        with np.errstate(all="ignore"):
            data = origin.data
            if x is not origin.x:
                solution = self.linearised(x, origin)
                data = replace(data, cycle=solution.cycle, floquet=solution.floquet, shelter=0.0)
            if data.velocity is not None:
                data = replace(
                    data, velocity=data.velocity * (origin.tangent * origin.weights**2 @ direction)
                )
            return self.node(data, direction)

    def node(self, data: CycleData, direction: Array) -> Node | None:
        """The node of a cycle, with `direction` and the mesh's velocity scaled to a unit tangent."""
        cycle, box = data.cycle, self.box
        parameters = cycle.p[self.free]
        x = np.concatenate([cycle.values.ravel(), [cycle.period], parameters])
        scale = 1 / box.scale(parameters) if box else parameters
        weights = np.concatenate([cycle.weights.ravel(), [PERIOD_WEIGHT / cycle.period], scale])
        weighted = direction[: len(x)] * weights
        length = math.sqrt(weighted @ weighted)
        if not 0 < length < math.inf or not math.isfinite(data.floquet.logs.real.sum()):
            return None
        if data.velocity is not None:
            data = replace(data, velocity=data.velocity / length)
        turn = weighted[-1] / length if box else 0.0
        tests, noise = indicators(data.logs, turn, log_noise(data.floquet), cycle.sizes.amplitude)
        node = Node(x, direction[: len(x)] / length, weights, tests, noise, data=data)
        node.inside = bool(self.margins(node).min(initial=0.0) >= -BOUND_SLACK)
        return node

    def rebase(self, node: Node) -> Node:
        data = node.data
        if data.shelter or data.shares is None:
            return node
        refinement = adaptation.refinement_for(data.cycle.flow, data.floquet, data.refinement)
        shares = data.shares * (data.refinement / refinement) ** (1 / (self.flow.degree + 1))
        if adaptation.adequate(data.cycle, shares):
            if refinement != data.refinement:
                node.data = replace(data, shares=shares, refinement=refinement)
            return node
        node.data = replace(data, shares=shares, refinement=refinement)
        return self.remeshed(node, adaptation.adapted(self.flow, data.cycle.mesh, shares)) or node

    def remeshed(self, node: Node, mesh: Mesh) -> Node | None:
        """The same solution on another mesh."""
        data, old = node.data, node.data.cycle

        def carried(change: Array) -> Array:
            values = old.mesh.evaluate(change[: old.values.size].reshape(old.values.shape), mesh.times)
            return np.concatenate([values.ravel(), change[old.values.size :]])

        velocity = motion.at_rest(mesh)
        if velocity is not None and data.velocity is not None:
            shifts = np.append(0.0, data.velocity.cumsum())
            velocity = np.diff(np.interp(mesh.edges, old.mesh.edges, shifts))
        pins = tuple(map(carried, data.pins))
        rough = self.node(
            replace(data, cycle=old.on(mesh), velocity=velocity, pins=pins), carried(node.tangent)
        )
        new = None if rough is None else self.correct(rough, 0.0, rough.x)
        if rough is None or new is None:
            return None
        return (
            new
            if new.tangent @ (rough.tangent * rough.weights**2) > 0
            else self.complete(new.x, -new.tangent, new)
        )

    def longest_step(self, node: Node) -> float:
        data = node.data
        return (
            np.inf
            if data.velocity is None
            else motion.longest_move(data.cycle.mesh, data.velocity, growth(node))
        )

    def margins(self, node: Node) -> Array:
        states = self.bounds.margins(node.data.cycle)
        return (
            states
            if self.box is None
            else np.concatenate([states, self.box.margins(node.x[-len(self.free) :])])
        )

    def limit(self, index: int) -> End:
        if self.box is None or index < len(self.bounds):
            return self.bounds.limit(index)
        return self.box.limit(index - len(self.bounds))

    def quantities(self, node: Node) -> Mapping[str, float]:
        cycle = node.data.cycle
        means = dict(zip(self.field.model.states, cycle.mesh.mean(observed(cycle)).tolist(), strict=True))
        parameters = {name: float(cycle.p[self.field.index(name)]) for name in self.vary}
        return {"period": cycle.period} | means | parameters

    def describe(self, node: Node) -> dict[str, Any]:
        return {"type": "LC", **cycle_fields(node.data.cycle, node.data.floquet, node.data.neutral)}

    def point(self, node: Node, event: Event | None = None) -> Point:
        point = super().point(node, event)
        if event is None or "multipliers" in event.details:
            return point
        precise = node.data.precise
        return replace(point, multipliers=precise.multipliers, error=precise.error)

    def columns(self, nodes: list[Node]) -> dict[str, Any]:
        data: Sequence[CycleData] = [node.data for node in nodes]
        first = dict(zip(self.field.model.parameters, data[0].cycle.p.tolist(), strict=True))
        return {
            "model": self.field.model.with_parameters(
                {name: first[name] for name in first if name not in self.vary}
            ),
            "vary": self.vary,
            "stable": np.array([is_stable(item.floquet, item.neutral) for item in data]),
            **cycle_columns([item.cycle for item in data], [item.floquet for item in data], self.vary),
        }

    def position(self, node: Node) -> Array:
        cycle = node.data.cycle
        parameters = self.box.place(cycle.p[self.free]) if self.box else np.empty(0)
        return np.concatenate([signature(cycle), parameters])


def shaped(node: Node) -> Array:
    """The tangent's change of the values, shaped as they are."""
    values = node.data.cycle.values
    return node.tangent[: values.size].reshape(values.shape)


def growth(node: Node) -> float:
    """d log T / ds."""
    cycle = node.data.cycle
    return float(node.tangent[cycle.values.size]) / cycle.period
