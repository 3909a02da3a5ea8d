import math

import pytest

from bifkit import Model, load, trace_family


@pytest.fixture(scope="session")
def intraguild():
    """At the values of Almasri and Tsybulin (2023) that give the family y = 2 - 11 x, z = 10 x - 1."""
    return load("intraguild")


@pytest.fixture(scope="session")
def gentle(intraguild):
    """At the values of that paper's Fig. 3."""
    return intraguild.with_parameters(mu1=0.02, eta1=1.1, d1=2, d2=1.1, mu2=1.111, eta2=1.705)


@pytest.fixture(scope="session")
def competitors():
    """Lotka-Volterra competition of n species, neutral at a = 1: then every state of total 1 is at rest."""

    def build(count, a=1.0):
        names = "xyzw"[:count]
        equations = {
            name: f"{rate}*{name}*(1 - {name} - a*({' + '.join(names.replace(name, ''))}))"
            for rate, name in enumerate(names, 1)
        }
        bounds = dict.fromkeys(names, (0, math.inf))
        return Model(equations, {"a": a}, initial=dict.fromkeys(names, 0.8 / count), bounds=bounds)

    return build


@pytest.fixture(scope="session")
def simplex(competitors):
    return trace_family(competitors(3), perturb={"a": 0.98})
