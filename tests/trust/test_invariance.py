"""A diagram does not depend on the order of the states, the direction of a range or the starting value."""

import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import bifkit as bk

#: Two reactions in series in a stirred tank: four Hopf points, and two branches of cycles with three folds.
REACTOR = {
    "u": "-u + p*(1 - u)*exp(w)",
    "v": "-v + p*exp(w)*(1 - u - 0.04*v)",
    "w": "-2.55*w + 8*p*exp(w)*(1 - u + 0.04*v)",
}


def reactor(order, ends, value):
    return bk.build_diagram(bk.Model({name: REACTOR[name] for name in order}, {"p": value}), {"p": ends})


@pytest.fixture(scope="module")
def reference():
    diagram = reactor("uvw", (0, 0.5), 0)
    assert [point.type for point in diagram.points] == ["H", "LPC", "LPC", "LPC", "H", "H", "H"]
    return diagram


@settings(max_examples=3, derandomize=True, deadline=None, phases=[Phase.generate])
@given(st.permutations("wuv"), st.permutations([0.5, 0]), st.sampled_from([0.213, 0.1, 0.225, 0.3, 0.5]))
def test_equilibria_and_cycles(reference, order, ends, value):
    other = reactor(order, ends, value)
    assert [point.label for point in other.points] == [point.label for point in reference.points]
    assert [p["p"] for p in other.points] == pytest.approx([p["p"] for p in reference.points], abs=1e-8)
    assert sorted(branch.kind for branch in other.branches) == ["cycle", "cycle", "equilibrium"]


@pytest.mark.parametrize(
    ("order", "vary", "start"),
    [
        ("uv", {"F": (0.001, 0.3), "k": (0.001, 0.08)}, {"F": 0.04, "k": 0.06}),
        ("vu", {"k": (0.08, 0.001), "F": (0.3, 0.001)}, {"F": 0.25, "k": 0.075}),
    ],
)
def test_curves_in_two_parameters(order, vary, start):
    gray_scott = {"u": "F*(1 - u) - u*v^2", "v": "u*v^2 - (F + k)*v"}
    model = bk.Model({name: gray_scott[name] for name in order}, start, initial={"u": 1})
    diagram = bk.build_diagram(model, vary, cycles=False)
    assert {point.label: (point["F"], point["k"]) for point in diagram.points} == {
        "BT1": pytest.approx((1 / 16, 1 / 16), abs=1e-9),
        "GH1": pytest.approx((3 / 256, 9 / 256), abs=1e-9),
    }
    assert sorted(branch.locus for branch in diagram.branches) == ["H", "LP"]
