import pytest

import bifkit as bk


@pytest.fixture(scope="session")
def polar():
    """Makes r' = r growth(R), theta' = 1, with R = r^2, whose cycles are the zeros of `growth`."""

    def make(growth, parameters, others=None, **options):
        equations = {"x": "g*x - y", "y": "x + g*y", **(others or {})}
        return bk.Model(equations, parameters, definitions={"R": "x^2 + y^2", "g": growth}, **options)

    return make


@pytest.fixture(scope="session")
def from_hopf():
    """Traces the cycles from the first Hopf point of the equilibria through the initial state."""

    def trace(model, vary, **options):
        return bk.trace_cycles(model, vary, start=bk.trace_equilibria(model, vary)["H1"], **options)

    return trace
