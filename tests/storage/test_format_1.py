"""Files saved by bifkit 0.1.0, which every later version must open. Never save them anew."""

from pathlib import Path

import numpy as np
import pytest

import bifkit as bk

pytestmark = pytest.mark.filterwarnings("error::bifkit.errors.BifkitWarning")


def saved(name):
    return bk.load_result(Path(__file__).parent / "format_1" / f"{name}.bifkit")


def test_a_diagram_of_the_hopf_normal_form():
    diagram = saved("diagram")
    (cycles,) = diagram.branches_of("cycle")
    assert (diagram.model.name, diagram.settings["max_step"]) == ("Hopf normal form", 0.5)
    assert diagram["H1"].eigenvalues == pytest.approx([1j, -1j], abs=1e-6)
    assert cycles.maximum["x"] ** 2 == pytest.approx(cycles["mu"], abs=1e-3)
    further = bk.trace_cycles(diagram.model, {"mu": (0.5, 4)}, start=cycles.point(-1))
    assert further.maximum["x"].max() == pytest.approx(2, abs=1e-4)


def test_a_parabola_of_equilibria_and_its_survivor():
    family = saved("family")
    assert family["y"] == pytest.approx(family["x"] ** 2)
    assert [point["x"] for point in family.equilibria] == pytest.approx([0.5])


def test_a_trajectory_of_exponential_decay():
    assert saved("trajectory")(0.37)["x"] == pytest.approx(np.exp(-0.37))


def test_a_map_whose_predator_survives_where_a_exceeds_b():
    regimes = saved("map")
    assert regimes.region_at(a=2, b=1.2).attractors[0].support == ("x", "y")
    assert regimes.boundaries[0].path[:, 0] == pytest.approx(regimes.boundaries[0].path[:, 1])
    assert regimes["UZ1"].attractors[0]["x"] == pytest.approx(1.5 / 1.8)
