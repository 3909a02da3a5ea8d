"""Fig. 1. Settling on an ideal free distribution, with the parameters of Table 1, row 3.

The first species (blue) and the sum S of all three (green), from the starts (a) (34) and (b) (35). The range
of time, which the caption leaves open, ends at the t = 6 of the text.
"""

from paper import COLORS, TABLE_1, Study, setup

import bifkit as bk

study = Study(__file__)
figure, axes = bk.panels(1, 2, three_d=True, size=(3.8, 3.3))

shares = []
for ax, start in zip(axes, (34, 35), strict=True):
    model = setup(TABLE_1[3], start)
    trajectory = bk.simulate(model, 6)
    for name in ("u1", "S"):
        trajectory.plot(
            name, ax=ax, color=COLORS[name], title=f"from ({start})", zlabel="$S$\n$u_1$", zlim=(0, 2)
        )
    shares.append(list(bk.find_attractor(model).state.values()))
    study.record(f"final mean u1, u2, u3, from ({start})", shares[-1])

study.compare("the two starts end in different solutions", "yes", abs(shares[0][0] - shares[1][0]) > 0.01)
study.save(figure)
