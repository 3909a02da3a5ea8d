"""A quick sample of the planted models. `python -m benchmarks.trust` runs a thousand."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bifkit as bk
from benchmarks.planted import FORMS, plant


@pytest.mark.parametrize("form", FORMS)
@settings(max_examples=3, deadline=None, derandomize=True)
@given(seed=st.integers(0, 10**9))
def test_each_planted_point_and_no_other(form, seed):
    assert not plant(seed, form).faults()


@pytest.mark.parametrize("seed", [11, 19, 27])
def test_a_steep_valley_far_away_holds_no_equilibrium(seed):
    assert len(bk.find_equilibria(plant(seed, "hopf").model)) == 1


def test_rounding_far_away_makes_no_family():
    assert not plant(14, "bogdanov-takens").faults()


@pytest.mark.parametrize("seed", [10, 50, 82, 98])
def test_rounding_makes_no_folds_beside_a_pitchfork(seed):
    assert not plant(seed, "pitchfork").faults()
