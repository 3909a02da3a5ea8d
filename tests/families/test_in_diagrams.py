import pytest
from numpy.testing import assert_allclose

from bifkit import Model, build_diagram


def families(diagram):
    return [branch for branch in diagram.branches if branch.kind == "family"]


@pytest.mark.parametrize("mu2", [2, 1.7])
def test_a_family_at_one_value_is_one_branch(intraguild, mu2):
    diagram = build_diagram(intraguild.with_parameters(mu2=mu2), {"mu2": (1.5, 2.5)}, cycles=False)
    (family,) = families(diagram)
    assert_allclose(family["mu2"], 2, atol=1e-11)
    assert [(point.type, len(point.branches)) for point in diagram.points] == [("FAM", 2)] * 2


def test_a_branch_meets_the_family_at_the_zero_of_its_selective_function(competitors):
    diagram = build_diagram(competitors(2, 0.8), {"a": (0.5, 1.6)}, start="initial", cycles=False)
    assert len(families(diagram)) == 1
    assert [point.type for point in diagram.points] == ["FAM"] * 3
    assert_allclose([point["x"] for point in diagram.points], [0, 0.5, 1], atol=1e-9)


def test_a_family_at_every_value_gives_no_false_points():
    model = Model({name: f"{name}*(r - x^2 - y^2)" for name in "xy"}, {"r": 0.5}, initial={"x": 0.5})
    diagram = build_diagram(model, {"r": (-1, 1)}, cycles=False, max_step=0.1)
    assert [(point.type, point.multiplicity) for point in diagram.points] == [("BP", 2)]
    assert len(diagram.branches) == len(families(diagram)) + 1 > 1
    for family in families(diagram):
        assert_allclose(family["x"] ** 2 + family["y"] ** 2, family["r"], atol=1e-11)
