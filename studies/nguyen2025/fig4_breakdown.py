"""Fig. 4. The family of Table 1, row 4, breaks down when every r_i is set to 1: the mean densities U_i.

The starts are the states of (a) Fig. 3a and (b) Fig. 3b. The range of time, which the caption leaves open,
is 5000.
"""

from paper import COLORS, SPECTRAL, Study, broken

import bifkit as bk

study = Study(__file__)
figure, axes = bk.panels(1, 2, sharey=True, share_legend=True)

for ax, start in zip(axes, (34, 35), strict=True):
    model = broken(start)
    trajectory = bk.simulate(model, 5000)
    for i, name in enumerate(model.states, 1):
        trajectory.plot("t", name, ax=ax, color=COLORS[name], label=f"U{i}", ylabel="mean density")
    limit = bk.find_attractor(model)
    study.compare(f"survivors, from ({start})", "u1", limit.support)
    study.record(f"U1, U2, U3 at t = 5000, from ({start})", list(trajectory.state.values()), digits=4)

spectral = bk.find_attractor(broken(35, SPECTRAL))
study.compare("dimension of the family that is left", "0", limit.dimension)
study.record("rates at which u2 and u3 die out", -limit.eigenvalues[:2].real, digits=5)
study.record("rates at which u2 and u3 die out, spectral", -spectral.eigenvalues[:2].real, digits=5)
study.save(figure)
