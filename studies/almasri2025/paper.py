"""What the scripts of Almasri and Tsybulin 2025 share: the model, its starts, and the species' colours."""

import sys
from pathlib import Path
from typing import Any

import bifkit as bk

sys.path.append(str(Path(__file__).resolve().parents[1]))

from study import BLUE, GREEN, INK, RED, Study

__all__ = ["INK", "Study"]

COLORS = {"u": GREEN, "v": BLUE, "w": RED}
OUTPUTS = {"resource": "p", "ratio": "v/w", "total": "u + v + w"}
MODEL = bk.load("tritrophic")
SPECTRAL = MODEL.with_space(scheme="spectral")


def started(model: bk.Model, s: float, nu: float = 0.0) -> bk.Model:
    """The model with the start (29): the member s of the family (9), plus nu*p."""
    shares = {"u": s, "v": 3.2 - 6 * s, "w": 5 * s - 2.2}
    return model.with_initial({name: f"{share + nu!r}*p" for name, share in shares.items()})


def settle(s: float, until: float = 150) -> bk.Trajectory:
    """The motion from (29) with nu = 0.1, with the `OUTPUTS` beside the states."""
    return bk.simulate(bk.Model.from_dict(started(MODEL, s, 0.1).to_dict() | {"outputs": OUTPUTS}), until)


def draw_species(trajectory: bk.Trajectory, **look: Any) -> None:
    """The three species in the paper's colours."""
    for name, color in COLORS.items():
        trajectory.plot(name, color=color, **look)


def draw_profiles(trajectory: bk.Trajectory, ax: Any, title: str) -> None:
    """The last distributions of the species, under the resource."""
    last = {"at": trajectory.t[-1], "ax": ax, "title": title, "ylabel": "density", "ylim": (0, 1.4)}
    for name, color in COLORS.items():
        trajectory.plot(name, color=color, label=name, **last)
    trajectory.plot("resource", color=INK, linestyle=":", label="p", **last)


def loser(trajectory: bk.Trajectory) -> str:
    """The predator that has fallen below a tenth of its start and is still falling, or "neither"."""
    for name, species in (("v", "predator"), ("w", "superpredator")):
        mean, half = trajectory[name], trajectory(trajectory.t[-1] / 2)[name].mean()
        if mean[-1] < 0.1 * mean[0] and mean[-1] < max(0.75 * half, 1e-9):
            return species
    return "neither"
