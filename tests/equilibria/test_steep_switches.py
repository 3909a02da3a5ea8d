"""Folds inside a switch that is far narrower than a step."""

import numpy as np
import pytest

import bifkit as bk


@pytest.mark.parametrize("width", [1e-3, 1e-4])
def test_both_folds_of_a_narrow_switch(width):
    model = bk.Model({"x": "p - x + 2*w*tanh((x - 0.37)/w)"}, {"p": 0, "w": width})
    branch = bk.trace_equilibria(model, {"p": (-1, 1)})
    half = width * (np.sqrt(2) - np.arccosh(np.sqrt(2)))
    assert sorted(point["p"] for point in branch.points) == pytest.approx(
        [0.37 - half, 0.37 + half], abs=1e-10
    )
