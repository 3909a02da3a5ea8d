"""The first planted models, two of each form. `python -m benchmarks.trust` runs a thousand."""

import pytest

import bifkit as bk
from benchmarks.planted import FORMS, plant


@pytest.mark.parametrize("seed", range(2 * len(FORMS)))
def test_each_planted_point_and_no_other(seed):
    assert not plant(seed).faults()


@pytest.mark.parametrize("seed", [11, 19, 27])
def test_a_steep_valley_far_away_holds_no_equilibrium(seed):
    assert len(bk.find_equilibria(plant(seed, "hopf").model)) == 1


def test_rounding_far_away_makes_no_family():
    assert not plant(158).faults()


@pytest.mark.parametrize("seed", [10, 50, 82, 98, 378])
def test_rounding_makes_no_folds_beside_a_pitchfork(seed):
    assert not plant(seed, "pitchfork").faults()
