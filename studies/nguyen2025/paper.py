"""What the scripts of Nguyen and Tsybulin 2025 share: the grids, the rows of its tables, and its starts."""

import sys
from pathlib import Path
from typing import Any

import numpy as np

import bifkit as bk

sys.path.append(str(Path(__file__).resolve().parents[1]))

from study import BLUE, GREEN, INK, RED, Study

__all__ = ["Study"]

COLORS = {"u1": BLUE, "u2": RED, "u3": INK, "S": GREEN}
OUTPUTS = {"S": "u1 + u2 + u3", "resource": "p"}
#: The bundled parameters are those of Table 1, row 3.
MODEL = bk.Model.from_dict(bk.load("competition").to_dict() | {"outputs": OUTPUTS}).with_space(
    scheme="compact", points=20
)
COARSE = MODEL.with_space(points=10)
SPECTRAL = MODEL.with_space(scheme="spectral", points=21)

#: By the numbers of their equations.
STARTS: dict[int, dict[str, Any]] = {
    34: {"u1": 0.1, "u2": 0.2, "u3": 0.3},
    35: {"u1": "1.35 - p", "u2": "1.45 - p", "u3": "1.55 - p"},
    38: {"u1": "0.25*p", "u2": "0.25*p", "u3": "0.7*p"},
    39: {"u1": "0.1*p", "u2": "0.1*p", "u3": "p"},
}
_RESOURCE_TAXIS = {"a1": 0.01, "a2": 0.02, "a3": 0.03, "b13": 0, "b31": 0}
TABLE_1: dict[int, dict[str, float]] = {
    1: _RESOURCE_TAXIS,
    2: _RESOURCE_TAXIS | {"b12": 0.01, "b13": -0.01},
    3: {},
    4: _RESOURCE_TAXIS | {"r2": 2, "r3": 3, "k1": 0.02, "k2": 0.04, "k3": 0.06},
}
_WEAK = {"alpha12": 0.8, "alpha23": 0.8, "alpha31": 0.8}
TABLE_2 = {
    1: _WEAK | {"alpha13": 1.2, "alpha21": 1.2, "alpha32": 1.2},
    2: _WEAK | {"alpha13": 1.1, "alpha21": 1.2, "alpha32": 1.4},
    3: _WEAK | {"alpha13": 1.1, "alpha21": 1.2, "alpha32": 1.4, "r3": 0.5},
}
#: The cosymmetry (8), (9), for any number nu.
L1 = ["(1 - nu)*r2*u2 + nu*r3*u3", "-(1 - nu)*r1*u1", "-nu*r1*u1"]


def setup(parameters: dict[str, float], start: int, model: bk.Model = MODEL) -> bk.Model:
    """The model with the parameters of a row, and the start with that number."""
    return model.with_parameters(parameters).with_initial(STARTS[start])


def broken(start: int, model: bk.Model = MODEL) -> bk.Model:
    """The state of Fig. 3 at t = 6, with every growth rate then set to 1."""
    whole = setup(TABLE_1[4], start, model)
    last = bk.simulate(whole, 6)(6)
    return whole.with_initial({name: last[name] for name in whole.states}).with_parameters(r2=1, r3=1)


def draw_profiles(trajectory: bk.Trajectory, ax: Any, title: str) -> None:
    """The last distributions of the species and their sum, with the resource."""
    last = {"at": trajectory.t[-1], "ax": ax, "title": title, "ylabel": "density", "ylim": (0, 1.3)}
    for name, color in COLORS.items():
        trajectory.plot(name, color=color, label=name, **last)
    trajectory.plot("resource", color=INK, linestyle=":", label="p", **last)


def imbalance(solution: Any) -> float:
    """The largest |u1 + u2 + u3 - p| of an attractor, or at the end of a trajectory."""
    total = solution.profile["u1"] + solution.profile["u2"] + solution.profile["u3"]
    return float(abs(total - 1 - 0.25 * np.sin(2 * np.pi * solution.grid)).max())
