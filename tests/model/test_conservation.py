import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

from bifkit.errors import InputError
from bifkit.model import Model, load
from bifkit.model.conservation import conservation_laws


def test_epidemic_total():
    (law,) = conservation_laws(load("sirs"), free=["beta"])
    assert list(law.items()) == [("R", 1), ("S", 1), ("I", 1)]


@pytest.mark.parametrize("name", ["lorenz", "intraguild", "hodgkin_huxley", "omnivory"])
def test_no_law(name):
    assert conservation_laws(load(name)) == []


def test_enzyme_has_two_laws_in_echelon_form():
    model = Model(
        {"S": "-bind", "E": "-bind + k3*C", "C": "bind - k3*C", "P": "k3*C"},
        {"k1": 1.1, "k2": 0.3, "k3": 0.7},
        definitions={"bind": "k1*S*E - k2*C"},
    )
    laws = conservation_laws(model)
    assert laws == [{"C": 1, "E": 1}, {"P": 1, "S": 1, "E": -1}]
    assert [next(iter(law)) for law in laws] == ["C", "P"]


def test_a_law_that_holds_at_one_parameter_value():
    model = Model({"x": "-0.1*x*y - 0.2*x*y", "y": "a*x*y - d*y"}, {"a": 0.3, "d": 0})
    assert conservation_laws(model) == [{"y": 1, "x": 1}]
    assert conservation_laws(model, free=["d"]) == []
    assert conservation_laws(model.with_parameters(d=1e-12)) == []
    assert conservation_laws(model, free=["a"]) == [{"y": 1, "x": 10 * sympy.Symbol("a") / 3}]


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("x/(K + x) - y", "K/(K + x) - 1 + y"),
        ("x^2/(K^2 + x^2) - y", "y - 2*x^2/(2*x^2 + 2*K^2)"),
        ("x^n/(K^n + x^n) - y", "y - x^n/(K^n + x^n)"),
        ("(x + y)^2 - exp(K*x)", "exp(K*x) - x^2 - 2*x*y - y^2"),
        ("max(x, K) - sqrt(K)*y", "sqrt(K)*y - max(K, x)"),
        ("pi*x - y/(1 + K*x + y)", "y/(1 + K*x + y) - pi*x"),
    ],
)
@pytest.mark.parametrize("free", [[], ["K", "n"]])
def test_the_same_rate_spelt_two_ways(first, second, free):
    model = Model({"x": first, "y": second}, {"K": 12.3, "n": 2.123456789})
    assert conservation_laws(model, free) == [{"y": 1, "x": 1}]


def test_a_constant_state_is_a_law():
    assert conservation_laws(Model({"x": 0, "y": "x - y"})) == [{"x": 1}]
    assert conservation_laws(Model({"x": 0})) == [{"x": 1}]


def test_unknown_free_parameter():
    with pytest.raises(InputError, match="did you mean 'beta'"):
        conservation_laws(load("sirs"), free=["bta"])


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.lists(st.lists(st.integers(-2, 2), min_size=3, max_size=3), min_size=5, max_size=5))
def test_laws_span_the_left_null_space_of_the_stoichiometry(stoichiometry):
    rates = ["u0*u1", "u2/(1 + u2)", "exp(-u3)*u4"]
    equations = {
        f"u{i}": " + ".join(f"{n}*{rate}" for n, rate in zip(row, rates, strict=True))
        for i, row in enumerate(stoichiometry)
    }
    laws = conservation_laws(Model(equations))
    matrix = sympy.Matrix(stoichiometry)
    assert len(laws) == 5 - matrix.rank()
    for law in laws:
        assert (sympy.Matrix([[law.get(state, 0) for state in equations]]) * matrix).is_zero_matrix
