"""Families of profiles. The tritrophic model is that of Almasri and Tsybulin, CRM 17(5), 923 (2025)."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from bifkit import Model, load, solve_for_family, trace_family


@pytest.mark.parametrize("points", [16, 60], ids=["dense", "sparse"])
def test_the_tritrophic_family_is_equation_8(points):
    family = trace_family(load("tritrophic").with_space(points=points), max_step=0.2)
    resource = 1 - 0.1 * np.cos(2 * np.pi * family.grid) + 0.2 * np.cos(4 * np.pi * family.grid)
    assert (family.dimension, family.cause) == (1, "cosymmetry")
    assert_allclose([point["u"] for point in family.points], [2.2 / 5, 3.2 / 6], atol=1e-10)
    assert_allclose(family.profiles["w"], np.outer(5 * family["u"] - 2.2, resource), atol=1e-9)


@pytest.mark.parametrize("alpha3", [0.078, 0.082])
def test_the_drift_is_quadratic_in_the_taxis(alpha3):
    """The coefficient is from Fourier collocation with SciPy."""
    model = load("tritrophic").with_space(scheme="spectral", points=25)
    member = trace_family(model, where={"u": 0.49}, perturb={"alpha3": alpha3})
    assert member.order == 2 and abs(member.selective["u"][0]) < 1e-13
    assert member["UZ1"].drift["u"] == pytest.approx(-0.0436 * 0.002**2, rel=5e-3)


def test_a_near_miss_in_space_and_the_way_back():
    model = load("tritrophic").with_space(points=16).with_parameters(mu3=3.200001)
    assert trace_family(model, where={"u": 0.49}).dimension == 0
    point = solve_for_family(model.with_parameters(mu3=3.1, eta3=6.2), ["mu3", "eta3"])
    assert_allclose([point["mu3"], point["eta3"]], [3.2, 6], rtol=1e-9)


def test_three_competitors_fill_a_triangle():
    family = trace_family(load("competition").with_space(points=12))
    assert (family.dimension, family.cause) == (2, "cosymmetry")
    assert_allclose(family["u1"] + family["u2"] + family["u3"], 1, atol=1e-10)
    assert_allclose([family[name].max() for name in ("u1", "u2", "u3")], 1, atol=1e-10)


def test_a_conserved_mass():
    model = Model(
        {"u": "v - u*(1 + u)", "v": "u*(1 + u) - v"},
        flux={"u": "-dx(u)", "v": "-2*dx(v)"},
        space={"domain": [0, 1], "boundary": "no-flux", "points": 10},
        initial={"u": "1 + x", "v": 1},
        bounds={"u": (0, 3)},
    )
    family = trace_family(model, max_step=0.2)
    assert (family.cause, family.evidence) == ("conservation", "the integral of u + v is conserved")


def test_a_pattern_that_slides_round_a_ring_is_a_symmetry():
    space = {"domain": [0, 8], "boundary": "periodic", "points": 31, "scheme": "spectral"}
    model = Model({"u": "u - u^3"}, flux={"u": "-dx(u)"}, space=space, initial={"u": "0.7*sin(pi*x/4)"})
    family = trace_family(model, max_step=0.2)
    assert (family.cause, family.closed) == ("symmetry", True)
