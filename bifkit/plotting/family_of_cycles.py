"""The picture of the averaged drift along a family of cycles."""

from __future__ import annotations

from matplotlib.axes import Axes

from bifkit.plotting.dispatch import draw
from bifkit.plotting.family_drift import draw_flow_on_axis, draw_rate, mark_survivors, rate_axes
from bifkit.plotting.motion import chosen
from bifkit.results.family_of_cycles import CycleDrift
from bifkit.results.point import Point


@draw.register(CycleDrift)
def draw_cycle_drift(
    result: CycleDrift,
    *names: str,
    ax: Axes | None = None,
    label: str | None = None,
    color: str | None = None,
) -> Axes:
    """d/dt of a column against that column: by default the greatest value of the first state that moves."""
    moving = [name for name, rate in result.selective.items() if name.startswith("max(") and rate.any()]
    name = chosen(names or moving or ["period"], result.values, "column")[0]
    axes, overlay = rate_axes(ax, name), label is not None or color is not None
    draw_rate(
        axes, result[name], result.drift[name], None if overlay else result.selective[name], label, color
    )
    if not overlay:
        draw_flow_on_axis(axes, result[name], result.drift[name])
    mark_survivors(axes, result.cycles, [(_measure(cycle, name), 0.0) for cycle in result.cycles], True)
    return axes


def _measure(cycle: Point, name: str) -> float:
    assert cycle.orbit is not None and cycle.period is not None
    if name == "period":
        return cycle.period
    values = cycle.orbit[name[len("max(") : -1]]
    return float(values.max() if name.startswith("max(") else values.min())
