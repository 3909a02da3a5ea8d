"""The first node of a branch of cycles: at a Hopf point, a period doubling, a branch point or any cycle."""

from __future__ import annotations

import math

import numpy as np

from bifkit.arrays import Array, ComplexArray
from bifkit.continuation.ranges import Ranges
from bifkit.continuation.system import Node
from bifkit.cycles import motion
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

#: The distances at which a new branch is tested for being a family. The first that can be reached decides.
PROBES = (0.05, 0.015, 0.004)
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
        first, second = np.split(neutral_directions(twice, 1)[0], 2)
        change = np.concatenate([first - second, second - first])
        return self._branching([(twice, np.append(change, [0.0, 0.0]))], SHELTER * cycle.sizes.amplitude)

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
            along, *pins = (np.append(change, 0.0) for change in neutral_directions(cycle, dimension))
            outward = np.sign(projection(cycle, cycle.values - cycle.mean) @ along[:-1]) or 1.0
            node = system.settle(cycle, outward * along, tuple(pins))
        else:
            across = np.append(np.zeros(cycle.values.size), [0.0, 1.0])
            node = None if found is None else system.settle(cycle, across)
            # At a fold, the branch runs along the neutral direction instead.
            node = node or system.settle(cycle, np.append(neutral_directions(cycle, 1)[0], [0.0, 0.0]))
        return None if node is None else (system, node)

    def _branching(self, tangents: list[tuple[Cycle, Array]], shelter: float) -> list[Departure]:
        departures: list[Departure] = []
        for cycle, tangent in tangents:
            data = CycleData(
                cycle, precise_floquet(cycle), velocity=motion.at_rest(cycle.mesh), shelter=shelter
            )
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
        """Whether cycles lie along a tangent at these same parameters."""
        equations = self.family.equations(member)
        for step in np.array(PROBES) * (member.data.cycle.sizes.amplitude or 1.0):
            solution = equations.solve(equations.padded(member.x + step * member.tangent), [step])
            if solution is not None:
                return self.family.solve(member, step, solution.x) is not None
        return False


def _oscillation(cycle: Cycle, wave: ComplexArray) -> Array:
    return np.append((np.exp(2j * np.pi * cycle.mesh.times)[..., None] * wave).real, [0.0, 0.0])


def crossing_tangents(system: CycleCurve, cycle: Cycle) -> list[Array]:
    """The tangents of the two branches through a branch point of cycles.

    Unfolded by a forcing along the neutral direction, the solutions form a surface over that direction and
    the parameter. On it the forcing is a quadratic form to leading order, and the branches are its zeros.
    """
    neutral, modes = neutral_directions(cycle, 1)[0], shift_modes(cycle)
    assert system.box is not None
    size, scale = cycle.values.size, float(system.box.scale(cycle.p[system.free])[0])
    conditions = [projection(cycle, neutral), np.append(np.zeros(size + 1), 1 / scale)]
    conditions += [projection(cycle, mode) for mode in modes]
    equations = Collocation(cycle, system.free, [neutral, *modes], conditions)
    centre = equations.solve()
    if centre is None:
        return []
    basis = np.array([centre.response(0), centre.response(1)])
    lengths = np.array(
        [math.hypot(cycle.norm(v[:size].reshape(neutral.shape)), v[size + 1] / scale) for v in basis]
    )

    def curvature(a: float, b: float) -> float:
        total = -2 * centre.forces[0]
        for target in np.outer([1, -1], RADIUS * cycle.sizes.amplitude * np.array([a, b]) / lengths):
            solution = equations.solve(centre.x + target @ basis, list(target))
            total += math.nan if solution is None else solution.forces[0]
        return total

    aa, bb, mixed = curvature(1, 0), curvature(0, 1), (curvature(1, 1) - curvature(1, -1)) / 4
    if not mixed * mixed > aa * bb:
        return [basis[0, : size + 2]]
    larger = -(mixed + math.copysign(math.sqrt(mixed * mixed - aa * bb), mixed))
    roots = sorted([(larger, aa), (bb, larger)], key=lambda root: abs(root[1]) / math.hypot(*root))
    return [(np.array(root) / math.hypot(*root) / lengths @ basis)[: size + 2] for root in roots]
