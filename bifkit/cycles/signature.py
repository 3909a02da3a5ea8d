"""Coordinates of a cycle that do not depend on its mesh or its phase."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from bifkit.arrays import Array
from bifkit.cycles.cycle import PERIOD_WEIGHT, Cycle, Flow, stacked
from bifkit.cycles.mesh import Rule


def signatures(cycles: Sequence[Cycle]) -> Array:
    """For each cycle: the mean and deviation of each unknown, the area that it sweeps with the next, the period.

    The areas tell a wave from its mirror image. On a ring on which cycles slide, each field has only its
    mean and its deviations in space and in time, which no shift or reflection changes.
    """
    flow = cycles[0].flow
    means, variances, areas = np.concatenate([_moments(flow, *stack) for stack in stacked(cycles)], axis=1)
    if flow.slides:
        centres, spreads = (
            np.array([flow.field.nodal_direction(row, cycles[0].p) for row in rows])  # type: ignore[attr-defined]
            for rows in (means, variances)
        )
        deviations = np.sqrt(np.maximum(spreads, 0.0))
        parts = [centres.mean(axis=1), centres.std(axis=1), deviations.mean(axis=1), deviations.std(axis=1)]
    else:
        size = np.sqrt(variances.sum(axis=1, keepdims=True))
        parts = [
            flow.share**0.5 * part for part in (means, np.sqrt(variances), areas / np.maximum(size, 1e-300))
        ]
    periods = PERIOD_WEIGHT * np.log([[cycle.period] for cycle in cycles])
    return np.hstack([np.arcsinh(np.hstack(parts)), periods])


def _moments(flow: Flow, rule: Rule, widths: Array, values: Array) -> Array:
    count, n = len(values), values.shape[-1]
    quadrature = (widths[:, :, None] * rule.weights).reshape(count, 1, -1)
    mean = quadrature @ values.reshape(count, -1, n)
    swing = values - mean[:, None]
    slopes = (rule.weights[:, None] * rule.derivative @ swing).reshape(count, -1, n)
    swing = swing.reshape(count, -1, n)
    before = np.arange(-1, n - 1)
    areas = np.einsum("ijk,ijk->ik", swing, slopes[:, :, before]) / (
        2 * np.pi * flow.scale * flow.scale[before]
    )
    return np.array([mean[:, 0] / flow.scale, (quadrature @ swing**2)[:, 0] / flow.scale**2, areas])
