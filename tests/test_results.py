"""What results and analyses answer to the slips of a first day."""

import pytest

import bifkit as bk


def test_results_know_their_names(bautin):
    assert "H1" in bautin and "H2" not in bautin
    assert "x" in bautin["E1"] and "mu" in bautin["H1"] and "z" not in bautin["H1"]
    equilibria = bk.find_equilibria(bautin.model)
    assert "EQ1" in equilibria and equilibria[0] in equilibria and bautin["H1"] not in equilibria
    with pytest.raises(TypeError, match="not iterable"):
        list(bautin)


@pytest.mark.parametrize(
    ("slip", "advice"),
    [
        (lambda diagram: diagram.points_of("HB"), "did you mean 'H'"),
        (lambda diagram: diagram.points_of("lpc"), "did you mean 'LPC'"),
        (lambda diagram: diagram.branches_of("cycles"), "did you mean 'cycle'"),
        (lambda diagram: diagram["E1"][-1], r"use \.point\(-1\)"),
        (lambda diagram: diagram["E1"].point(10**6), "the rows run from 0"),
        (lambda diagram: bk.find_attractor(diagram), r"its `\.model`"),
        (lambda _: bk.simulate("lorenz", 1), r"bifkit\.load\('lorenz'\)"),
    ],
)
def test_a_slip_gets_advice(bautin, slip, advice):
    with pytest.raises(bk.InputError, match=advice):
        slip(bautin)


def test_a_type_that_does_not_occur_gives_no_points(bautin):
    assert bautin.points_of("PD") == bautin.branches_of("family", "LP") == ()


def test_load_tells_a_saved_result_from_a_model(bautin, tmp_path):
    bautin.save(tmp_path / "saved.bifkit")
    with pytest.raises(bk.InputError, match="load_result"):
        bk.load(tmp_path / "saved.bifkit")


def test_a_marked_period_is_printed_once():
    point = bk.Point(type="UZ", parameters={}, state={}, period=10.0, note="period = 10")
    assert repr(point).count("period") == 1
