"""The first node of a branch of cycles: at a Hopf point, a period doubling, a branch point or any cycle."""

from __future__ import annotations

import math

import numpy as np

from bifkit.arrays import Array, ComplexArray
from bifkit.continuation.ranges import Ranges
from bifkit.continuation.system import Node
from bifkit.cycles.collocation import Collocation, projection
from bifkit.cycles.curve import CycleCurve, CycleData
from bifkit.cycles.cycle import Cycle, Flow
from bifkit.cycles.floquet import precise_floquet
from bifkit.cycles.hopf import hopf_cycle, hopf_waves
from bifkit.cycles.memory import require_memory
from bifkit.cycles.neutral import held, neutral_directions, shift_modes
from bifkit.cycles.refine import converged_cycle
from bifkit.cycles.system import CycleFamily, CycleSystem
from bifkit.fields.scales import Scales

#: A branch and its first node.
Departure = tuple[CycleSystem, Node]

#: The distances at which a new branch is tested for being a family. It is one if it lasts to the end of them,
#: or until it has bent away from its tangent by this share of the distance.
PROBES, BENT = (1e-4, 4e-4, 1.5e-3, 5e-3, 0.015, 0.05), 0.03
#: For this share of the amplitude, a branch that splits off keeps its mesh and reports no fold. That near
#: the parent, the error of the mesh is enough to bend it.
SHELTER = 2e-3
#: The radius, as a share of the amplitude, at which the two tangents at a branch point are measured.
RADIUS = 1e-3


class Departures:
    """Starts the branches of cycles of one field over one range."""

    def __init__(self, flow: Flow, scales: Scales, ranges: Ranges) -> None:
        require_memory(flow)
        self.flow = flow
        self.system = CycleSystem(flow, scales, ranges)
        self.family = CycleFamily(flow, scales, tuple(ranges))

    def from_hopf(self, u: Array, p: Array, omega: float, multiplicity: int = 1) -> list[Departure]:
        """The cycles of amplitude zero: one, or for a symmetric pair a standing and a travelling wave."""
        cycle = hopf_cycle(self.flow, u, p, omega)
        waves = hopf_waves(self.flow, u, p, omega, multiplicity)
        return self._branching([(cycle, _oscillation(cycle, wave)) for wave in waves], np.finfo(float).tiny)

    def from_doubling(self, cycle: Cycle) -> list[Departure]:
        """The cycle taken twice, with the change that reverses from one turn to the next."""
        twice = cycle.doubled()
        return self._branching([(twice, neutral_directions(twice, 1)[0])], SHELTER * cycle.sizes.amplitude)

    def from_branch_point(self, cycle: Cycle) -> list[Departure]:
        """Both branches through a branch point, in both senses; first the one that changes the parameter less."""
        tangents = crossing_tangents(self.system, cycle)
        senses = [(cycle, sense * tangent) for tangent in tangents for sense in (1, -1)]
        return self._branching(senses, SHELTER * cycle.sizes.amplitude)

    def from_guess(self, guess: Cycle) -> Departure | None:
        """The branch or the family through the cycle near `guess`, with the parameter growing."""
        found = converged_cycle(guess)
        solution, dimension = found or (held(guess, 1), 0)
        if solution is None:
            return None
        cycle, system = solution.cycle, self.family if dimension else self.system
        if dimension:
            along, *pins = neutral_directions(cycle, dimension)
            outward = np.vdot(cycle.shaped(along) * cycle.weights**2, cycle.values - cycle.mean) > 0
            node = system.settle(cycle, along if outward else -along, pins)
        else:
            node = None if found is None else system.settle(cycle, np.append(0 * cycle.x, 1.0))
            # At a fold, the branch runs along the neutral direction instead.
            node = node or system.settle(cycle, neutral_directions(cycle, 1)[0])
        return None if node is None else (system, node)

    def _branching(self, tangents: list[tuple[Cycle, Array]], shelter: float) -> list[Departure]:
        departures: list[Departure] = []
        for cycle, tangent in tangents:
            data = CycleData(cycle, precise_floquet(cycle), shelter=shelter)
            node, member = self.system.node(data, tangent), self.family.node(data, tangent)
            if node is None:
                continue
            if (
                member is not None
                and abs(node.tangent[-1] * node.weights[-1]) < RADIUS
                and self._continues(member)
            ):
                departures.append((self.family, member))
            else:
                departures.append((self.system, node))
        return departures

    def _continues(self, member: Node) -> bool:
        """Whether cycles lie along a tangent at these same parameters, out to where nonlinear terms tell."""
        size = member.data.cycle.sizes.amplitude or 1.0
        for step in np.array(PROBES) * size:
            guess = member.x + step * member.tangent
            solution = self.family.solve(member, step, guess)
            if solution is None:
                return False
            if np.linalg.norm((solution.x - guess) * member.weights) > BENT * step:
                break
        return True


def _oscillation(cycle: Cycle, wave: ComplexArray) -> Array:
    return (np.exp(2j * np.pi * cycle.mesh.times)[..., None] * wave).real.ravel()


def crossing_tangents(system: CycleCurve, cycle: Cycle) -> list[Array]:
    """The tangents of the two branches through a branch point of cycles.

    Unfolded by a forcing along the neutral direction, the solutions form a surface over that direction and
    the parameter. On it the forcing is a quadratic form to leading order, and the branches are its zeros.
    """
    neutral, modes = neutral_directions(cycle, 1)[0], shift_modes(cycle)
    assert system.box is not None
    scale = system.box.scale(cycle.p[system.free])
    conditions = [projection(cycle, neutral), np.append(0 * cycle.x, 1 / scale)]
    conditions += [projection(cycle, mode) for mode in modes]
    equations = Collocation(
        cycle, system.free, [neutral, *modes], conditions, np.append(cycle.metric, 1 / scale)
    )
    centre = equations.solve()
    if centre is None:
        return []
    basis = np.array([centre.response(0), centre.response(1)])
    lengths = np.linalg.norm(basis * equations.weights, axis=1)

    def curvature(a: float, b: float) -> float:
        total = -2 * centre.forces[0]
        for target in np.outer([1, -1], RADIUS * cycle.sizes.amplitude * np.array([a, b]) / lengths):
            solution = equations.solve(centre.x + target @ basis, list(target))
            total += math.nan if solution is None else solution.forces[0]
        return total

    aa, bb, mixed = curvature(1, 0), curvature(0, 1), (curvature(1, 1) - curvature(1, -1)) / 4
    if not mixed * mixed > aa * bb:
        return [basis[0]]
    larger = -(mixed + math.copysign(math.sqrt(mixed * mixed - aa * bb), mixed))
    roots = sorted([(larger, aa), (bb, larger)], key=lambda root: abs(root[1]) / math.hypot(*root))
    return [np.array(root) / math.hypot(*root) / lengths @ basis for root in roots]
