"""Profiles reach both ends of their domain, whose coordinate has the model's name."""

import numpy as np
import pytest

import bifkit as bk


def medium(boundary):
    return bk.Model(
        {"u": "a*(2 + sin(2*pi*r/5)) - u"},
        {"a": 1},
        flux={"u": "-dx(u)"},
        space={"domain": [0, 5], "boundary": boundary, "points": 16, "coordinate": "r"},
    )


@pytest.mark.parametrize("boundary", ["periodic", "no-flux"])
def test_every_picture_of_a_profile_spans_the_domain(boundary, tmp_path):
    model = medium(boundary)
    branch, trajectory = bk.trace_equilibria(model, {"a": (1, 2)}, at={"a": 1.5}), bk.simulate(model, 1)
    branch.save(tmp_path / "branch.bifkit")
    points = [branch["UZ1"], branch.point(1), bk.load_result(tmp_path / "branch.bifkit")["UZ1"]]
    pictures = [result.plot() for result in (*points, bk.find_equilibria(model), bk.find_attractor(model))]
    for ax in (*pictures, branch.plot("profiles"), trajectory.plot("u", at=1)):
        r, u = ax.lines[0].get_data()
        assert ax.get_xlabel() == "$r$" and (r[0], r[-1]) == pytest.approx((0, 5))
        assert (u[0] == u[-1]) == (boundary == "periodic")
    assert trajectory.plot("u").images[0].get_extent()[:2] == pytest.approx([0, 5])
    assert list(points[0].to_frame()) == ["r", "u"]


def test_the_orbit_of_a_point_lies_in_the_space_of_its_diagram():
    t, grid = np.arange(3.0), np.arange(16) * 5 / 16
    orbit = bk.Orbit(t=t, values={"u": t}, profiles={"u": np.outer(t, grid)}, grid=grid)
    point = bk.Point(type="UZ", label="UZ1", parameters={}, state={}, orbit=orbit)
    diagram = bk.Diagram(model=medium("periodic"), vary={}, branches=(), points=(point,))
    assert diagram["UZ1"].plot("u").images[0].get_extent()[:2] == pytest.approx([0, 5])
