"""Ha and Tsybulin 2021, against the closed forms (19), (24), (27) and (29) and Fourier collocation in SciPy."""

import math

import pytest
from pytest import approx

MU, GAMMA, D2 = 2, 1.2, 0.28
#: Formula (27).
HOPF_AG = (
    GAMMA
    * (D2 * GAMMA - math.sqrt((D2 * GAMMA) ** 2 + 4 * (D2 * MU - 1) * (D2 * GAMMA - 1)))
    / (2 * (D2 * GAMMA - 1))
)


def gap(mortality, d0):
    """Where 1 + 0.5 sin(2 pi x) is under the density of prey that the predator needs."""
    shift = math.asin(2 * (1 - d0 * mortality / (GAMMA - mortality))) / math.tau
    return [0.5 + shift, 1 - shift]


def test_local_profiles_and_critical_mortalities(run_study):
    study = run_study("ha2021", "fig1").study
    assert study["BDA, λ = 0.8: x at the edges of the predator's range"] == approx(gap(0.8, 0.4))
    assert study["AG, λ = 0.8: v/u"] == approx((GAMMA - 0.8) / (D2 * 0.8))
    assert (study["λ_A"], study["Λ_A"]) == approx((GAMMA, HOPF_AG))
    assert study["Λ_A⁰, where the AG equilibrium vanishes"] == approx(GAMMA * (1 - MU * D2), rel=1e-5)
    for d0 in (0.3, 0.4):
        assert study[f"λ_H = λ_B for d0 = {d0}"] == approx(GAMMA / (1 + d0))
        assert study[f"Λ_H for d0 = {d0}"] == approx(GAMMA * (1 - d0) / (1 + d0))


def test_movement_fills_the_gap(run_study):
    study = run_study("ha2021", "fig2").study
    assert study["BDA, (a): the predator is absent between x ="] == approx(gap(1.05, 0.1))
    assert study["BDA, (b): least v"] > 0.01
    staggered, spectral = study["BDA, (b): mean v, and on a spectral grid"]
    assert staggered == approx(spectral, rel=1e-3)


def test_the_predator_dies_out_at_the_captions_mortality(run_study):
    study = run_study("ha2021", "fig3").study
    assert study["λ = 0.95: cases in which the predator lives"] == 0
    assert study["λ = 0.8: cases in which the predator lives"] == 6
    assert study["that difference shrinks as k1 grows"]


def test_movement_damps_oscillations(run_study):
    assert list(run_study("ha2021", "fig4").study.values.values()) == [
        "oscillating",
        "both die out",
        "stationary",
        "oscillating",
    ]


@pytest.mark.filterwarnings("ignore:a solution is not resolved")
def test_a_small_delta_keeps_oscillating(run_study):
    script = run_study("ha2021", "fig5")
    assert script.study["BDA, k1 = 0.05"] == script.study["BDA, k1 = 0.002"] == "oscillating"
    assert script.study["AG, k1 = 0.05"] == "both die out"
    assert script.study["BDA, k1 = 0.05: least and greatest mean u"] == approx([0.0002, 0.95], rel=0.1)
    assert all(0 < rate.real < abs(rate.imag) for rate in script.growth)


@pytest.mark.filterwarnings("ignore:a solution is not resolved")
def test_critical_curves(run_study):
    study = run_study("ha2021", "fig6").study
    local = [0.43400666, 0.75972035, 0.88047541, GAMMA * 0.9 / 1.1]
    assert study["no movement: Λ_B at δ = 0.1, curves 1 to 4"] == approx(local, abs=1e-7)
    spectral = study["k1 = 0.05: Λ_B at δ = 0.1, curves 1 and 2, spectral grid"]
    assert spectral == approx([0.37136787, 0.73559284], abs=1e-7)
    assert study["no movement: δ at which curve 1 ends"] == approx(0.3, abs=0.02)
    assert study["k1 = 0.05: δ at which curve 1 ends"] == approx(0.2, abs=0.03)
    assert HOPF_AG - 0.02 < study["no movement: λ at which the AG cycle ends"] < HOPF_AG


@pytest.mark.filterwarnings("ignore:a solution is not resolved")
def test_cycles_from_the_hopf_point(run_study):
    study = run_study("ha2021", "extra").study
    assert study["Λ_B, and on a spectral grid"][1] == approx(0.37136787, abs=1e-7)
    assert study["the Hopf point is"] == "supercritical" and study["every cycle is stable"]
    continued, simulated = study["period at λ = 0.15, and by simulation on a spectral grid"]
    assert continued == approx(simulated, rel=1e-3)
