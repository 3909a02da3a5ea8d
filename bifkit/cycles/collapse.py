"""The ends at which a branch would turn round and retrace itself.

A cycle may shrink into a Hopf point, or its two loops may merge into a cycle of half the period. Either way
some part of it, the swing about its mean or the difference between its halves, falls linearly to zero. Steps
are cut so that it never gets there, and when it is small the bifurcation itself is solved for.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from bifkit.arrays import Array
from bifkit.continuation.system import Event, Node
from bifkit.cycles.curve import CycleCurve, CycleData, shaped
from bifkit.cycles.cycle import Cycle
from bifkit.cycles.floquet import precise_floquet
from bifkit.cycles.hopf import hopf_cycle
from bifkit.cycles.indicators import distance
from bifkit.cycles.landmarks import hopf_near, zero_near
from bifkit.cycles.neutral import held
from bifkit.cycles.sampling import sampled_cycle
from bifkit.results.branch import End

#: The share of the way to zero that one step may go.
APPROACH = 0.7
#: The bifurcation is solved for within this distance of it, and this share of the length of the branch.
ARRIVED, OF_LENGTH = 1.5e-3, 0.03
#: Two loops can be about to merge only when a multiplier's logarithm is within this of zero, and they differ
#: by less than this share of the amplitude.
MERGING = 0.3
#: A cycle of this amplitude that is at no Hopf point has shrunk into a kink of the model.
VANISHED = 1e-7


def _remaining(cycle: Cycle, part: Array, change: Array) -> float:
    """The distance along the branch at which `part` would vanish; inf if it is not on the way there."""
    size, rate = cycle.norm(part), -float(np.vdot(part * cycle.weights, change * cycle.weights))
    return size * size / rate if rate > 0 else np.inf


def _to_hopf(node: Node) -> float:
    cycle = node.data.cycle
    change = shaped(node)
    return _remaining(cycle, cycle.values - cycle.mean, change - cycle.mesh.mean(change))


def _to_halving(node: Node) -> float:
    data, cycle = node.data, node.data.cycle
    if data.shelter or not len(data.logs) or np.abs(data.logs).min() > MERGING:
        return np.inf
    mesh = cycle.mesh
    later = mesh.evaluate(cycle.values, np.array([0.5]))[0]
    if (np.abs(later - cycle.values[0, 0]) > MERGING * cycle.sizes.spans).any():
        return np.inf
    change = shaped(node)
    if data.velocity is not None:
        shifts = np.interp(mesh.times, mesh.edges, np.append(0.0, data.velocity.cumsum()))
        change = change - shifts[..., None] * mesh.slopes(cycle.values)
    both = np.concatenate([cycle.values, change], axis=2)
    return _remaining(cycle, *np.split(both - mesh.evaluate(both, mesh.times + 0.5), 2, axis=2))


def longest_step(node: Node) -> float:
    return APPROACH * min(_to_hopf(node), _to_halving(node))


def arrival(system: CycleCurve, nodes: list[Node]) -> Event | End | None:
    node = nodes[-1]
    ends: list[tuple[Callable[[Node], float], Callable[[CycleCurve, Node], Event | None]]]
    ends = [(_to_hopf, _hopf), (_to_halving, _halving)]
    for remaining, solve in ends:
        left = remaining(node)
        if (
            left < ARRIVED
            and left
            < OF_LENGTH * np.linalg.norm(np.diff(system.positions(nodes[-30:]), axis=0), axis=1).sum()
        ):
            event = solve(system, node)
            if (
                event is not None
                and np.linalg.norm(system.position(event.node) - system.position(node)) < 30 * left
            ):
                return event
    if node.data.cycle.sizes.amplitude < VANISHED and _to_hopf(node) < VANISHED:
        return End("singular", "shrinks into an equilibrium at which the model is not smooth")
    return None


def _hopf(system: CycleCurve, node: Node) -> Event | None:
    cycle = node.data.cycle
    found = hopf_near(system, cycle)
    if found is None:
        return None
    u, p, details = found
    last = hopf_cycle(system.flow, u, p, details["omega"])
    swing = -cycle.mesh.evaluate(cycle.values - cycle.mean, last.mesh.times)
    end = _singular_node(system, last, swing, node)
    details |= {"orbit": None, "period": None, "multipliers": None, "error": None, "dimension": None}
    if system.box is None:
        return end and Event("", end, end=End("family", "shrinks into a centre"))
    return end and Event("H", end, details=details, end=End("point", "shrinks into a Hopf point"))


def _halving(system: CycleCurve, node: Node) -> Event | None:
    cycle, times = node.data.cycle, node.data.cycle.mesh.times
    half = np.append(times[times < 0.5], 0.5)
    loops = cycle.mesh.evaluate(cycle.values, np.array([half, half + 0.5]))
    single = held(sampled_cycle(cycle.flow, cycle.p, half * cycle.period, loops.mean(axis=0)), 0)
    if single is None or system.box is None:
        return None
    parent = system.settle(single.cycle, np.append(np.zeros(single.cycle.values.size), [0.0, 1.0]))
    flip = partial(distance, target=-1.0)
    found = parent and zero_near(
        system, parent, lambda node: flip(node.data.precise.across(node.data.neutral))
    )
    if found is None:
        return None
    twice = found.data.cycle.doubled()
    end = _singular_node(system, twice, twice.values - cycle.on(twice.mesh).values, node)
    details = system.describe(found) | {
        "multipliers": found.data.precise.multipliers,
        "stable": False,
        "type": "PD",
    }
    return end and Event(
        "PD", end, details=details, end=End("point", "merges with a cycle of half its period")
    )


def _singular_node(system: CycleCurve, cycle: Cycle, change: Array, before: Node) -> Node | None:
    data = CycleData(cycle, precise_floquet(cycle), before.data.neutral)
    return system.node(replace(data, shelter=ARRIVED), np.append(change, [0.0, 0.0]))
