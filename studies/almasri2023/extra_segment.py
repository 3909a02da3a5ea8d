"""The whole diagram along the segment AF of Fig. 1a, which the paper describes in words.

The paper does not give A. The line is taken through C2 = (1, 3) and F = (2, 11), so that η2 = 8 μ2 − 5,
from A = (0.75, 1) to a little beyond F. Along it E4 does not move. It is stable from the Hopf point H1 (the
paper's B) to F, where it meets the family and E2 and E3 gain stability together. (a) Equilibria, the
family and the extremes of the cycles. (b) The cycles. (c) Their period. (d) Their multipliers.
"""

from paper import BAZYKIN, XYZ, Study

import bifkit as bk

study = Study(__file__)
model = BAZYKIN.with_parameters(mu2=1).with_definitions(eta2="8*mu2 - 5")
diagram = bk.build_diagram(model, {"mu2": (0.75, 2.25)}, max_step=0.005)
(hopf,), (cycles,), (family,) = (
    diagram.points_of("H"),
    diagram.branches_of("cycle"),
    diagram.branches_of("family"),
)

figure, (a, b, c, d) = bk.panels(2, 2, three_d="b", size=(3.9, 3.1))
diagram.plot("z", ax=a)
cycles.plot("orbits", *XYZ, ax=b, legend=False)
cycles.plot("period", ax=c, legend=False)
cycles.plot("spectrum", ax=d, yscale="linear")

study.record("μ2 at the Hopf point B", hopf["mu2"], digits=10)
study.record("first Lyapunov coefficient at B", hopf.l1)
study.compare(
    "a stable focus gives way to stable cycles at B", "yes", hopf.l1 < 0 and cycles.stable[1:].all()
)
study.compare("μ2 at the family F", "2.000000", family["mu2"][0])
study.record("period at B and at A", cycles.period[[0, -1]])
study.record("moduli of the multipliers at A", abs(cycles.multipliers[-1]), digits=5)
study.save(figure)
