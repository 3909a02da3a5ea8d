"""Regimes can be given colours of their own."""

import pytest
from matplotlib import pyplot

import bifkit as bk


def test_a_named_regime_takes_its_hue_and_a_wrong_name_is_refused(two_regimes):
    regime = two_regimes.regions[0].regime
    first, second = two_regimes.plot(colors={regime: "red", "of another map": "blue"}).patches
    assert first.get_facecolor() == pytest.approx((1, 0.6, 0.6, 1))
    assert second.get_facecolor() != first.get_facecolor()
    with pytest.raises(bk.InputError, match="regime"):
        two_regimes.plot(colors={"no such": "red"})
    with pytest.raises(bk.InputError, match="colour"):
        two_regimes.plot(colors={regime: "no such"})
    pyplot.close("all")
