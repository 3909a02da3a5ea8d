import io

import matplotlib.pyplot as plt
import pytest

from bifkit import InputError, Model, trace_family


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def legend(ax):
    ax.figure.savefig(io.BytesIO(), format="png", dpi=30)
    return set(ax.get_legend_handles_labels()[1])


def test_the_views_of_a_broken_family(gentle):
    family = trace_family(gentle, coordinate="x", perturb={"b1": 0.05}, max_step=0.1)
    assert legend(family.plot()) == {"stable family", "stable survivor", "unstable survivor"}
    assert legend(family.plot("spectrum")) == {"real", "complex pair"}
    ax = family.plot("drift")
    assert {"drift", "first order"} <= legend(ax)
    arrows = [patch.get_path().vertices for patch in ax.patches]
    assert len(arrows) > 5
    assert "first order" in family.plot("selective").get_ylabel()


def test_an_unbounded_family_is_drawn_where_something_happens():
    model = Model({"x": "-x*y", "y": "y*(x - 1)"}, initial={"x": 2, "y": 0.1})
    family = trace_family(model, max_step=0.2)
    ax = family.plot("x", "y")
    assert legend(ax) == {"stable family", "unstable family"} and ax.get_xlim()[1] < 10 < family["x"].max()
    with pytest.raises(InputError, match="perturb"):
        family.plot("drift")


def test_a_mesh(simplex):
    family = simplex
    assert legend(family.plot()) == {"stable family", "stable survivor", "unstable survivor"}
    assert len(family.plot("x", "y").collections[0].get_paths()) == len(family.triangles)
    assert family.plot("spectrum").collections[0].get_array().max() == pytest.approx(-1)
