"""What the scripts of Ha and Tsybulin 2021 share: the grid, the colours, and the pictures of profiles."""

import sys
from pathlib import Path
from typing import Any

import numpy as np

import bifkit as bk

sys.path.append(str(Path(__file__).resolve().parents[1]))

from study import BLUE, INK, RED, Study

__all__ = ["BLUE", "INK", "RED", "Study"]

RING = bk.load("predator_prey").with_space(points=64, harmonic=["p"])
#: The grid that confirms a number. These profiles are so smooth that it gives about eight digits.
SPECTRAL = {"scheme": "spectral", "points": 33}
#: The error allowed in a time step: still a hundredth of the error of the grid.
TOLERANCE = 1e-6
#: A mean density under the first has died out, and one that swings by less than the second is at rest.
EXTINCT, AT_REST = 1e-9, 1e-3
#: That of the titles which bifkit sets.
TITLE_SIZE = 9.5


def ring(mortality: float, **parameters: float) -> bk.Model:
    return RING.with_parameters({"lambda": mortality}, **parameters)


def coexistence(model: bk.Model, lowest: float) -> bk.Branch:
    """The stationary state of both species, from a mortality just under that at which the predator invades."""
    inside = 0.97 * model.parameters["gamma"] / (1 + model.parameters["delta"])
    start = bk.find_attractor(model.with_parameters({"lambda": inside})).point
    return bk.trace_equilibria(model, {"lambda": (lowest, 1.3)}, start=start, max_step=0.05)


def critical(branch: bk.Branch, kind: str) -> bk.Point:
    """The special point of a type that has the highest mortality."""
    return max((point for point in branch.points if point.type == kind), key=lambda point: point["lambda"])


def outcome(run: bk.Trajectory) -> str:
    """What the last quarter of a simulation shows."""
    prey, predator = (run[name][run.t > 0.75 * run.t[-1]] for name in "uv")
    if max(prey.max(), predator.max()) < EXTINCT:
        return "both die out"
    return "stationary" if np.ptp(prey) < AT_REST else "oscillating"


def draw_profiles(ax: Any, x: Any, profile: Any, label: str, color: str) -> None:
    """The prey as a solid line, and the predator as a dashed one."""
    for name, dashes in (("u", "-"), ("v", "--")):
        ax.plot(x, profile[name], dashes, color=color, label=f"${name}$, {label}")


def draw_state(ax: Any, state: Any, label: str, color: str) -> None:
    """The profiles of a stationary state, all the way round the ring."""
    closed = {name: np.append(values, values[0]) for name, values in state.profile.items()}
    draw_profiles(ax, np.append(state.grid, 1), closed, label, color)


def draw_resource(ax: Any, title: str) -> None:
    x = np.linspace(0, 1, 200)
    ax.plot(x, 1 + 0.5 * np.sin(2 * np.pi * x), "-.", color=INK, linewidth=0.8, label="$p$")
    ax.set(xlabel="$x$", ylabel="$u$, $v$", xlim=(0, 1))
    ax.set_title(title, fontsize=TITLE_SIZE)


def draw_local_state(ax: Any, model: bk.Model, label: str, color: str) -> tuple[bk.Diagram, dict[str, Any]]:
    """Draw the stable equilibrium of the kinetics, continued in x. Returns the diagram and the profiles."""
    kinetics = model.local_kinetics().with_parameters(x=0.25)
    diagram = bk.build_diagram(kinetics, {"x": (0, 1)}, start="initial", cycles=False)
    rows = [np.column_stack([b["x"], b["u"], b["v"]])[b.stable] for b in diagram.branches]
    rows += [[[point[name] for name in "xuv"]] for point in diagram.points]
    profile = dict(zip("xuv", np.unique(np.vstack(rows), axis=0).T, strict=True))
    draw_profiles(ax, profile["x"], profile, label, color)
    return diagram, profile


def share_legend(figure: Any) -> None:
    """One legend under the figure, from its first panel."""
    entries = figure.axes[0].get_legend_handles_labels()
    figure.legend(*entries, loc="outside lower center", ncols=5, frameon=False, fontsize=8)
