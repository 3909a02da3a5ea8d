"""Cycles as the fields of a `Point` or a `Branch`, and back."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from itertools import groupby
from typing import Any

import numpy as np

from bifkit.arrays import Array
from bifkit.cycles.cycle import Cycle
from bifkit.cycles.floquet import Floquet, multipliers
from bifkit.cycles.mesh import Rule
from bifkit.fields.vector_field import VectorField
from bifkit.results.point import Orbit, Point

#: A multiplier's logarithm is known to this much at best, and to this multiple of the trivial one's.
NOISE, ERROR_MARGIN = 1e-10, 10.0
#: Extremes are sought among this many samples of each interval, and finished by a parabola.
SAMPLES = 24


def log_noise(floquet: Floquet) -> float:
    """How near the unit circle a multiplier must be for its side to be unknown."""
    return NOISE + ERROR_MARGIN * (floquet.error + ERROR_MARGIN * floquet.lag)


def is_stable(floquet: Floquet, neutral: int) -> bool:
    logs = floquet.across(neutral)
    return not len(logs) or bool(logs[0].real < 0)


def present(cycle: Cycle) -> Array:
    """The cycle's values, with exact zeros for an unknown that is rounding noise all round it."""
    if not cycle.sizes.absent:
        return cycle.values
    values = cycle.values.copy()
    values[..., cycle.sizes.absent] = 0.0
    return values


def observed(cycle: Cycle) -> Array:
    """The model's states at each (interval, node)."""
    rows = present(cycle).reshape(-1, cycle.flow.field.size)
    return cycle.flow.field.observe(rows, cycle.p).reshape(*cycle.values.shape[:2], -1)


def orbits(cycles: Sequence[Cycle], states: Array) -> list[Orbit]:
    """Cycles of one size, whose `states` are stacked, at the nodes of their meshes: densest where they are fast."""
    field, count = cycles[0].flow.field, len(cycles)
    widths = np.array([cycle.mesh.widths for cycle in cycles])[:, :, None]
    times = (widths.cumsum(axis=1) - widths + widths * cycles[0].mesh.rule.nodes).reshape(count, -1)
    times = np.column_stack([times, np.ones(count)]) * [[cycle.period] for cycle in cycles]
    rows = states.reshape(count, -1, states.shape[-1])
    closed = np.concatenate([rows, rows[:, :1]], axis=1).transpose(0, 2, 1)
    return [
        Orbit(t=t, values=dict(zip(field.model.states, values, strict=True)), **_in_space(cycle))
        for cycle, t, values in zip(cycles, times, closed, strict=True)
    ]


def _in_space(cycle: Cycle) -> dict[str, Any]:
    field = cycle.flow.field
    if field.model.space is None:
        return {}
    values = present(cycle)
    return {
        "profiles": field.profiles(np.concatenate([*values, values[0, :1]]), cycle.p),
        "grid": field.grid(cycle.p),
    }


def orbit_unknowns(field: VectorField, p: Array, orbit: Any) -> Array:
    """A row of unknowns for each time of an orbit or a trajectory."""
    columns = orbit.profiles or orbit.values
    rows = ({name: values[row] for name, values in columns.items()} for row in range(len(orbit.t)))
    return np.array([field.unknowns(row, p, orbit.grid) for row in rows])


def details_of(point: Point) -> dict[str, Any]:
    """The fields that make an event of another branch the same point."""
    return {name: value for name, value in vars(point).items() if name not in ("type", "label", "branches")}


def check_resolution(cycle: Cycle) -> None:
    """Warn if a cycle in space varies on the scale of its grid."""
    if cycle.flow.field.model.space is not None:
        cycle.flow.field.check_resolution(cycle.values[:, 0], cycle.p)  # type: ignore[attr-defined]


def cycle_fields(cycle: Cycle, floquet: Floquet, neutral: int) -> dict[str, Any]:
    """The fields of the `Point` that a cycle is."""
    model, states = cycle.flow.field.model, observed(cycle)
    return {
        "parameters": dict(zip(model.parameters, cycle.p.tolist(), strict=True)),
        "state": dict(zip(model.states, cycle.mesh.mean(states).tolist(), strict=True)),
        "stable": is_stable(floquet, neutral),
        "period": cycle.period,
        "multipliers": floquet.multipliers,
        "error": floquet.error,
        "orbit": orbits([cycle], states[None])[0],
        "grid": cycle.flow.field.grid(cycle.p),
    }


def cycle_columns(
    cycles: Sequence[Cycle], floquets: Sequence[Floquet], vary: Sequence[str]
) -> dict[str, Any]:
    """The fields of a `Branch` that hold its cycles."""
    field = cycles[0].flow.field
    names, summaries, paths = field.model.states, [], []
    for _, alike in groupby(cycles, lambda cycle: len(cycle.values)):
        run, rule = list(alike), cycles[0].mesh.rule
        states = np.array([observed(cycle) for cycle in run])
        means = np.array([cycle.mesh.widths for cycle in run])[:, None] @ (rule.weights @ states)
        summaries.append(np.concatenate([means[None, :, 0], extremes(rule, states)]))
        paths += orbits(run, states)
    means, low, high = np.concatenate(summaries, axis=1).transpose(0, 2, 1)
    parameters = np.array([cycle.p for cycle in cycles])
    return {
        "values": dict(zip(names, means, strict=True))
        | {name: parameters[:, field.index(name)] for name in vary},
        "measures": {
            "period": np.array([cycle.period for cycle in cycles]),
            "error": np.array([floquet.error for floquet in floquets]),
        },
        "multipliers": multipliers(floquets),
        "minimum": dict(zip(names, low, strict=True)),
        "maximum": dict(zip(names, high, strict=True)),
        "orbits": tuple(paths),
        "grid": field.grid(cycles[0].p),
    }


@cache
def _sampler(rule: Rule) -> Array:
    return rule.basis(np.arange(-1, SAMPLES + 2) / SAMPLES)


def extremes(rule: Rule, values: Array) -> Array:
    """The least and the greatest value of each component of a function on a mesh, or of a stack of them.

    Each is sought on the interval of the extreme node and on its two neighbours.
    """
    *stack, count, nodes, n = values.shape
    lines = np.moveaxis(values, -1, -3).reshape(-1, count, nodes)
    flat, rows = lines.reshape(len(lines), -1), np.arange(len(lines))[:, None]
    intervals = np.array([flat.argmin(axis=1), flat.argmax(axis=1)])[..., None] // nodes + [-1, 0, 1]
    signs = np.array([-1.0, 1.0])[:, None]
    samples = (lines[rows, intervals % count] * signs[..., None, None]).reshape(-1, nodes) @ _sampler(rule).T
    samples = samples.reshape(2 * len(lines), 3, -1)
    interval, place = np.divmod(samples[:, :, 1:-1].reshape(len(samples), -1).argmax(axis=1), SAMPLES + 1)
    before, peak, after = samples[np.arange(len(samples)), interval, place + np.arange(3)[:, None]]
    bend = 2 * peak - before - after
    summit = bend > np.abs(after - before) / 2
    peak = peak + np.where(summit, (after - before) ** 2 / (8 * np.where(summit, bend, 1.0)), 0.0)
    return (peak.reshape(2, -1) * signs).reshape(2, *stack, n)
