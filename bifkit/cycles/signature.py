"""Coordinates of a cycle that do not depend on its mesh or its phase."""

from __future__ import annotations

import math

import numpy as np

from bifkit.arrays import Array
from bifkit.cycles.cycle import PERIOD_WEIGHT, Cycle


def signature(cycle: Cycle) -> Array:
    """The mean and the deviation of each unknown, the area that it sweeps with the next, and the period.

    The areas tell a wave from its mirror image. On a ring on which cycles slide, each field has only its
    mean and its deviations in time and in space, which no shift or reflection changes.
    """
    flow, mesh = cycle.flow, cycle.mesh
    mean, swing = cycle.mean / flow.scale, (cycle.values - cycle.mean) / flow.scale
    variances = mesh.mean(swing * swing)
    if flow.slides:
        means, spreads = (flow.field.nodal_direction(v, cycle.p) for v in (mean, variances))  # type: ignore[attr-defined]
        lagged = mesh.mean(swing * swing * swing * swing)
        parts = [
            means.mean(axis=0),
            means.std(axis=0),
            np.sqrt(spreads.mean(axis=0)),
            [lagged.mean() ** 0.25],
        ]
    else:
        areas = mesh.mean(swing * np.roll(mesh.slopes(swing), 1, axis=2)) / (2 * np.pi)
        share = math.sqrt(len(flow.field.model.states) / len(mean))
        parts = [
            share * mean,
            share * np.sqrt(variances),
            share * areas / (math.sqrt(variances.sum()) or 1.0),
        ]
    return np.append(np.arcsinh(np.concatenate(parts)), PERIOD_WEIGHT * math.log(cycle.period))
