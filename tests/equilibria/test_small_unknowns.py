"""A state far below its scale is solved for to its own accuracy."""

import bifkit as bk


def test_no_hopf_points_where_one_state_vanishes_as_another_grows():
    # At the equilibrium (a, 1/a) the trace is -a^2, so it is stable for every a > 0.
    model = bk.Model({"x": "a - 2*x + x^2*y", "y": "x - x^2*y"}, {"a": 1}, initial={"x": 1, "y": 1})
    branch = bk.trace_equilibria(model.with_bounds(y=(0, 2e6)), {"a": (0, 3)})
    assert branch["a"].min() < 1e-6
    assert not branch.points
